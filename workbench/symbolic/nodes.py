"""The nodes that we add to SymPy's.

SymPy's own Min, Max, Abs and Piecewise reason about their arguments on every rebuild, which is slow and
brings in complex parts. These only hold their arguments, and are the only nodes that are not smooth.
"""

import numpy as np
import sympy as sp
from numpy.typing import ArrayLike
from sympy.core.symbol import Str

LAYER = 1e-6
"""Width of the boundary layer in which a `Step` rises from 0 to 1."""


class Constant(sp.Symbol):
    """A symbol of a controller or of the loop. It never equals a plant's symbol of the same name."""


class Choose(sp.Function):
    """Choose(s, a, b) is a where s > 0, else b."""

    nargs = 3

    def _eval_derivative(self, symbol: sp.Symbol) -> sp.Expr:
        test, above, below = self.args
        above, below = above.diff(symbol), below.diff(symbol)
        return above if above == below else Choose(test, above, below)


class Minimum(sp.Function):
    """min(a, b), with the derivative of whichever is selected."""

    nargs = 2

    def _eval_derivative(self, symbol: sp.Symbol) -> sp.Expr:
        a, b = self.args
        return Choose(a - b, b, a).diff(symbol)


class Maximum(sp.Function):
    """max(a, b), with the derivative of whichever is selected."""

    nargs = 2

    def _eval_derivative(self, symbol: sp.Symbol) -> sp.Expr:
        a, b = self.args
        return Choose(b - a, b, a).diff(symbol)


class Magnitude(sp.Function):
    """|x|, whose derivative is 1 for x > 0 and -1 otherwise."""

    nargs = 1

    def fdiff(self, argindex: int = 1) -> sp.Expr:
        return Choose(self.args[0], 1, -1)


class Step(sp.Function):
    """1 where s > 0, else 0: the switch of a discontinuous law.

    It is simulated as a ramp over 0 < s < LAYER. For a law that enters affinely this tends to Filippov's
    solution, sliding included, without chatter. The ramp is one-sided so that "0 on the surface" stays exact.
    """

    nargs = 1

    def fdiff(self, argindex: int = 1) -> sp.Expr:
        return sp.S.Zero


class Jump(Step):
    """1 where s > 0, else 0, with no ramp. Choose(Jump(s), a, b) is a choice whose branches may not meet."""


class Lookup(sp.Function):
    """An entry of a column of numbers, by its index from 0. Beyond either end it is the nearest entry.

    The column is the hexadecimal text of its doubles. So a program's source holds it, and can be cached or
    sent to another process like any other.
    """

    nargs = 2

    @classmethod
    def of(cls, column: ArrayLike, index: sp.Expr) -> "Lookup":
        """column[index]."""
        return cls(Str(np.asarray(column, "<f8").tobytes().hex()), index)

    def _eval_derivative(self, symbol: sp.Symbol) -> sp.Expr:
        return sp.S.Zero


class atan2(sp.Function):
    """atan2(y, x): the angle of the point (x, y), in (-pi, pi], and 0 at the origin.

    SymPy's own turns into Piecewise or a complex logarithm. This one is printed by its class's name.
    """

    nargs = 2

    def fdiff(self, argindex: int = 1) -> sp.Expr:
        y, x = self.args
        return (x if argindex == 1 else -y) / (x**2 + y**2)

    def in_pieces(self) -> sp.Expr:
        """The same function from atan and Choose.

        Returns
        -------
        sympy.Expr
            It divides by the larger of x and y, so that its value and slopes are right on both axes.
        """
        y, x = self.args
        wide = Magnitude(x) - Magnitude(y)
        size = Magnitude(x) + Magnitude(y)
        nearest_axis = Choose(wide, Choose(x, 0, Choose(-y, -sp.pi, sp.pi)), Choose(y, sp.pi / 2, -sp.pi / 2))
        angle = nearest_axis + sp.atan(Choose(wide, y, -x) / Choose(wide, x, y))
        # The root is 0 at the origin and has no finite slope there, like atan2. It also passes a NaN on.
        return Choose(size, angle, sp.sqrt(Choose(size, 1, x + y)))


def clip(value: sp.Expr, lower: sp.Expr, upper: sp.Expr) -> sp.Expr:
    """min(max(value, lower), upper)."""
    return Minimum(Maximum(value, lower), upper)
