"""A sampled loop whose flow is linear, as the exact map from one tick to the next.

Let dx/dt = f(x, z) = A x + g(z), where z are the states that jump. Let Psi(t) be the integral of exp(A s)
from 0 to t. At the times 0 = t_0 < t_1 < ... of the lags the flow comes to read z_0, z_1, ..., the last of
which has every state's value after the tick. Over the period T,

    x(T) = x + Psi(T) f(x, z_0) + sum over k >= 1 of Psi(T - t_k) (f(x, z_k) - f(x, z_{k-1}))

Each entry of Psi is a rational plus a tiny multiple of an unknown. Between ticks x is a continuous function
of the state at the last one, and stays put at rest, so it converges if the ticks do.
"""

from fractions import Fraction

from workbench.checker.arithmetic.exponential import integral_of_exponential
from workbench.checker.loop import ExactLoop
from workbench.checker.terms import ZERO, Term, Unproved, dot, jacobian, linear


class TickMap(ExactLoop):
    """The state is that just before a tick. It says nothing of limits, which may be broken between ticks."""

    def _equations(self, variables: dict[str, Term]) -> list[Term]:
        saved = self.saved
        if saved.positive:
            raise Unproved("a sampled plant has to be continuous, and have no states that stop at 0")
        if saved.flow.keys() & saved.jump.keys():
            raise Unproved("a state of the loop both flows and jumps")
        x = [variables[name] for name in saved.flow]
        flow = list(saved.flow.values())
        slopes = jacobian(saved.terms(flow, variables), x)
        if not all(entry.is_number for row in slopes for entry in row):
            raise Unproved("a sampled plant has to be linear in its states, with plain numbers as factors")
        A = [[entry.offset for entry in row] for row in slopes]

        jumped = dict(zip(saved.jump, saved.terms(list(saved.jump.values()), variables), strict=True))
        moves = [x]
        earlier = [ZERO] * len(x)
        for time in sorted({0.0, *saved.lags.values()}):
            arrived = {name: value for name, value in jumped.items() if saved.lags.get(name, 0) <= time}
            rates = saved.terms(flow, variables | arrived)
            changes = [rate - before for rate, before in zip(rates, earlier, strict=True)]
            moves.append(_integrated(A, Fraction(saved.period) - Fraction(time), changes))
            earlier = rates
        flowed = [linear((1, part) for part in parts) for parts in zip(*moves, strict=True)]
        following = variables | jumped | dict(zip(saved.flow, flowed, strict=True))
        return [*(following[name] for name in self.names), *saved.terms(saved.signals, variables)]


def _integrated(A: list[list[Fraction]], duration: Fraction, rates: list[Term]) -> list[Term]:
    """Psi(duration) rates."""
    Psi, error = integral_of_exponential(A, duration)
    return [dot([linear([(error, Term("unknown"))], entry) for entry in row], rates) for row in Psi]
