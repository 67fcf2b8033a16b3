"""Check a tube: a sequence of boxes, each of which holds all the runs from the one before it.

To follow the check, read these files in order:

1. `certificate`: what is saved. That is the boxes, and the time from each to the next.
2. `argument`: what a tube proves about convergence and limits; `bounds`: about the range of each signal.
3. `steps`: one step from a box to the next, in discrete and in continuous time.
4. `extremes`: the least value of a term on a box, by `rewriting` it and evaluating it on intervals.
5. `logarithms`: for a positive map, boxes that need not be saved, found by affine arithmetic.
6. `slanted`: for a loop that oscillates or integrates, boxes whose faces follow its modes.
"""
