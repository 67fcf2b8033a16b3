"""Running a loop: once with SciPy's solvers, or many times compiled. Both are judged by the same rules."""
