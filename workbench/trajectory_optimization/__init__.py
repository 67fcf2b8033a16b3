"""Finds the inputs that minimize a cost within the limits, for `mpc` and for the best cost.

`sqp.py` is the optimizer. It works on a transcription, which turns a trajectory into finitely many numbers:

single_shooting/    the inputs alone, in machine code: for short plans, many runs at once, at every tick
multiple_shooting/  states and inputs on a mesh, sparse: for a whole scenario, however long or stiff
"""
