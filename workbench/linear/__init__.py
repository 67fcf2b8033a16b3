"""Linear systems and linear design, with every answer checked. Start at `system.py`, the one linear type.

    poles    stability.py, and delay.py with continuous delays
    margins  margins.py, on crossings.py, frequency_grids.py, high_frequency.py and disk.py
    ticks    sampling.py for one hold, sampled_data.py for a whole period, conversion.py for Tustin's rule
    design   riccati.py, lyapunov.py, placement.py, pid_tuning.py, hinf/ and anti_windup.py

A, B and `dt` always stand for dx/dt = A x + B u if `dt` is 0, and else for x+ = A x + B u.
A sampled model is handled in increments, x+ - x = (A - I) x + B u, as with the delta operator (Middleton and
Goodwin, 1990): at fast sampling A is nearly I, and the dynamics are all in the difference.
"""
