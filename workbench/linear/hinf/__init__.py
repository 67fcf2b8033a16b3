"""Mixed-sensitivity H-infinity design: the K that makes gamma = ||[Ws S; Wu KS; Wt T]|| least.

    problem.py      the weighted loop, and its gamma     synthesis.py   the search over gamma
    assumptions.py  what the synthesis needs of it       modal_form.py  a controller, mode by mode

All is in continuous time. A plant in steps of T is taken to w = 2 (z - 1) / (T (z + 1)), which keeps
every gain, and Tustin's rule takes the controller back.
"""
