"""A sampled loop of a linear, continuous plant, as the exact map from one tick to the next.

Let dx/dt = f(x, u) = A x + g(u), and let Psi(t) be the integral of exp(A s) from 0 to t. After a tick the old
input u0 acts for the fraction of the delay, and the new one, u1, for the rest of the period T. Then

    x(T) = x + Psi(T) f(x, u0) + Psi(T - fraction) (f(x, u1) - f(x, u0))

Each entry of Psi is a rational plus a tiny multiple of an unknown. Between ticks x is a continuous function
of the state at the last one, and stays put at rest, so it converges if the ticks do.
"""

from fractions import Fraction
from typing import TYPE_CHECKING

import sympy as sp

from workbench.regions.checker.claims import ExactLoop
from workbench.regions.checker.exponential import integral_of_exponential
from workbench.regions.checker.lowering import lower
from workbench.regions.checker.terms import Term, Unproved, dot, jacobian, linear

if TYPE_CHECKING:
    from workbench.loop import Loop


class TickMap(ExactLoop):
    """The state is that just before a tick. Only `corners` can check it, and it says nothing of limits."""

    def _equations(self, loop: "Loop", meaning: dict[sp.Expr, Term]) -> tuple[list[Term], list[Term]]:
        plant = loop.plant
        wiring = loop.wiring
        update, definitions = wiring.equations
        size = len(plant.x)
        if loop.why_no_formulas:
            raise Unproved(loop.why_no_formulas)
        if plant.dt or plant.positive or not loop.timing.period:
            raise Unproved("a sampled plant has to be continuous, and have no states that stop at 0")

        def rates(inputs: list[Term]) -> list[Term]:
            return lower(update[:size], meaning | dict(zip(plant.u, inputs, strict=True)), definitions)

        def with_held(given: dict[sp.Expr, Term]) -> dict[sp.Expr, Term]:
            """By the next tick, the input that was held back for the fraction has taken over."""
            return given | {s.symbol: given[s.update] for s in wiring.transport.timers if s.update in given}

        x = self.states[:size]
        ticking = [*wiring.own_states, *wiring.transport.ticking]
        slopes = jacobian(rates([Term("state") for _ in plant.u]), x)
        if not all(entry.is_number for row in slopes for entry in row):
            raise Unproved("a sampled plant has to be linear in its states, with plain numbers as factors")
        A = [[entry.offset for entry in row] for row in slopes]

        before = with_held(meaning)
        following = lower(wiring.at_a_tick(ticking), before, definitions)
        after = with_held(meaning | dict(zip(loop.symbols[size:], following, strict=True)))
        old, new = (rates(lower(plant.u, given, definitions)) for given in (before, after))
        period = Fraction(loop.timing.period)
        fraction = Fraction(plant.delay_parts[1])
        steps = [(period, new)]
        if fraction:
            steps = [(period, old), (period - fraction, [b - a for a, b in zip(old, new, strict=True)])]
        moves = zip(x, *(_integrated(A, span, rate) for span, rate in steps), strict=True)
        watched = lower([*plant.x, *plant.y], before, definitions)
        return [*(linear((1, part) for part in parts) for parts in moves), *following], watched


def _integrated(A: list[list[Fraction]], span: Fraction, rates: list[Term]) -> list[Term]:
    """Psi(span) rates."""
    Psi, error = integral_of_exponential(A, span)
    return [dot([linear([(error, Term("unknown"))], entry) for entry in row], rates) for row in Psi]
