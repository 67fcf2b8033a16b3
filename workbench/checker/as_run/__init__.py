"""Check a certificate of the method `as-run`. `argument` has the proof.

`period` carries `zonotopes` from one tick to the next. For that, `linearization` encloses the loop's
equations on them, with a table from `curves` for each nonlinear function.
"""
