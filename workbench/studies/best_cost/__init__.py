"""The least cost that a search over all inputs finds in a scenario.

best.py    what is tried, and what counts     shooting.py  a planned input, interval by interval
task.py    what the search solves             descent.py   improving a plan
search.py  the search, from start to end      replay.py    simulating a plan
"""
