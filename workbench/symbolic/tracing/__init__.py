"""Turns a Python function into expressions, by calling it with symbols in place of numbers.

| file | job |
|---|---|
| `scalar.py` | the number that records what is done to it |
| `paths.py` | one call for each way through the function's `if`s, joined into one result |
| `arrays.py` | NumPy's functions on such numbers |
| `stand_ins.py` | what `math`, `float` and `np.zeros` mean inside the function while it is traced |
| `reach.py` | the functions and the data that the function can reach |
| `expressions.py` | the record as SymPy expressions |
"""
