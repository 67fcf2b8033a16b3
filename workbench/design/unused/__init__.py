"""Settings that a design gives and that change nothing. Each gets a note, so that nobody relies on it.

`signals` asks the loop's equations what each error and parameter reaches, `controllers` changes each
number of a controller and compares the loops, and `tables` has the keys that only some studies read.
"""
