"""One yardstick for all controllers: the cost of each run, and the least that a search over inputs finds.

settings.py   the [cost] table                 task.py       what the search solves
of_run.py     the cost of a controller's run   shooting.py   a planned input, interval by interval
best.py       the search, from start to end    descent.py    improving a plan
                                               replay.py     simulating a plan
"""
