"""The checker: it decides whether a certificate proves its claim of a saved loop.

It designs nothing and searches for nothing, and it imports no other package of the workbench but `support`.
Goals and constraints are derived from the loop, and never read from a certificate. A step that fails raises
`Unproved`. Read it in this order:

1. `report`: what is read from a report folder; `kinds` says which check each certificate gets.
2. `saved_loop`: the format of a loop. `syntax` and `formulas` turn its text into `terms`, whose numbers are
   exact, and `loop` derives from them what the proofs need.
3. The argument of one kind, at the top of its file: `level_sets/argument`, `ellipsoids/argument`, `cells`,
   `as_run/argument`, `tubes/argument` or `tubes/bounds`. Each ends in a `Proved`, which `claims` holds
   against `results.json`.
4. `arithmetic/`: how a term is bounded on a set. `arithmetic/rounding` says what is assumed of the machine.

Besides its own code it trusts Python's integers, SymPy's exact polynomials and matrices, and SciPy's sparse
products and graph searches. LAPACK and SciPy's least squares only make suggestions, which are then proved.
"""
