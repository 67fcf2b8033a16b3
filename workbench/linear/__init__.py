"""Linear design: matrices in, matrices out, with every answer checked.

A period `dt` of 0 means continuous time. A sampled model is handled in increments, x+ - x = (A - I) x + B u,
as with the delta operator (Middleton and Goodwin, 1990): at fast sampling A is nearly I, and the dynamics
are all in the difference.
"""
