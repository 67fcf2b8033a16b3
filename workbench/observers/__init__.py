"""Observers: estimates of the state, on which any law can run."""
