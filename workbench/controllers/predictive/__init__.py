"""The parts of `mpc`. Read `receding.py` first: it is what runs at each tick."""
