"""Arithmetics that enclose the true value of a term. Each trades tightness against cost in its own way.

| file | encloses with | for |
|---|---|---|
| `intervals` | a low and a high end | ellipsoids and cells |
| `interval_program` | the same, with all the operations of one kind done at once | tubes |
| `taylor`, `matrices` | a quadratic and an error | level sets |
| `affine` | a linear form and an error | tubes in logarithms |
| `signs`, `exponential` | exact rationals | signs on unbounded sets; a sampled plant's step |

All the rounding of the first four rows comes from `rounding`, which also says what is assumed of the machine.
"""
