"""Finds the inputs that minimize a cost within the limits, for `mpc` and for the best cost."""
