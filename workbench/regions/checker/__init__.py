"""Check a certificate of a region of attraction, with no solver.

`check(ExactLoop(loop), certificate)` returns if the certificate proves its claim for that loop, and raises
`Unproved` if not. To follow it, read these files in order:

1. `certificate`: what is saved. That is V, a level, some ellipsoids, and a proof for each inequality.
2. `claims`: the loop and V as exact expressions (`terms`, made by `lowering`), and from them -dV/dt.
   Goals and constraints are derived here, and never read from the certificate. `ranges` bounds signs.
3. `argument`: the six steps of the proof, and `check`, which takes them in turn.
4. `core`: steps 2 and 4, next to the operating point, where dV/dt goes to 0. It bounds the Jacobian there
   with `matrices`.
5. `inequality`: steps 3, 5 and 6, each "goal > 0 wherever the given terms are >= 0", in one of two ways:

   - sums of squares: `pieces` splits the claim into polynomial ones, and `squares` expands the identity
     of each in exact integers. Step 1 is one such identity;
   - intervals: `boxes` halves boxes until the Taylor models of `taylor` settle each one.

Two other kinds of certificate have arguments of their own, in the plain intervals of `spans`:

- `corners` checks those of `quadratic`. `scalars` finds the loop's nonlinear scalars, `sectors` bounds them,
  `floors` finds the states that stay positive, and `equilibrium` locates the rest point. For a sampled loop
  it reads the map of `ticks`, whose matrices `exponential` bounds;
- `grid` checks those of `cells`.

docs/reference/certificates.md says what the checker trusts, and lists the fields of a certificate file.
"""

from workbench.regions.checker.argument import check
from workbench.regions.checker.certificate import Certificate
from workbench.regions.checker.claims import ExactLoop, Lyapunov
from workbench.regions.checker.terms import Unproved

__all__ = ["Certificate", "ExactLoop", "Lyapunov", "Unproved", "check"]
