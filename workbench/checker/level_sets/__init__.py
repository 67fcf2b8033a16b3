"""Check a level set of a function V. Read the files in this order:

1. `certificate`: what is saved. That is V, a level, some ellipsoids, and a proof for each inequality.
2. `argument`: the six steps of the proof, and `check_level_set`, which takes them in turn.
3. `core`: steps 2 and 4, next to the operating point, where dV/dt goes to 0. It bounds the Jacobian there.
4. `inequality`: steps 3, 5 and 6, each "goal > 0 wherever the given terms are >= 0", in one of two ways:

   - sums of squares: `pieces` splits the claim into polynomial ones, and `squares` expands the identity
     of each in exact integers. Step 1 is one such identity;
   - intervals: `bisection` halves boxes until Taylor models settle each one.
"""
