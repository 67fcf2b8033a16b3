"""A loop as linear equations in its states and in a few nonlinear parts, found from its terms.

A part is a `Curve`, any function of one linear form, or a `Pair`, the product of two. A saturation, a square
root and S / (1 + b S) are curves. Between any two states x and y,

    g(a(x)) - g(a(y))     = slope * (a(x) - a(y))
    a(x) b(x) - a(y) b(y) = a(x) * (b(x) - b(y)) + b(y) * (a(x) - a(y))

So f(x) - f(y) = A (x - y), where A depends on a few scalars: the slope of each curve, and the first factor
of each pair. The coefficients are exact, so equal parts are found to be equal, and share their scalar.
"""

from collections import Counter, defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property
from typing import NamedTuple

from workbench.checker.loop import ExactLoop
from workbench.checker.terms import Arithmetic, Number, Term, Unproved, call, jacobian, linear, number

VARIABLE = Term("state")  # of every curve


class Form(NamedTuple):
    """offset + the sum of weight * item. Items are numbered: first the states, then the parts."""

    offset: Fraction
    weights: tuple[tuple[int, Fraction], ...]

    @property
    def lead(self) -> Fraction:
        return self.weights[0][1]

    @property
    def direction(self) -> "Form":
        """The form d with self = offset + lead * d."""
        return Form(Fraction(0), tuple((item, weight / self.lead) for item, weight in self.weights))


def _item(index: int) -> Form:
    return Form(Fraction(0), ((index, Fraction(1)),))


def combined(parts: Iterable[tuple[Number, Form]], offset: Number = 0) -> Form:
    """offset + the sum of factor * form."""
    total = Fraction(offset)
    weights = defaultdict[int, Fraction](Fraction)
    for factor, form in parts:
        total += Fraction(factor) * form.offset
        for item, weight in form.weights:
            weights[item] += Fraction(factor) * weight
    return Form(total, tuple(sorted((item, weight) for item, weight in weights.items() if weight)))


@dataclass(frozen=True)
class Curve:
    """`term`, with `argument` put in for VARIABLE. With no argument it is a constant, such as sqrt(2)."""

    argument: Form | None
    term: Term

    @cached_property
    def slope(self) -> Term:
        return jacobian([self.term], [VARIABLE])[0][0]


class Pair(NamedTuple):
    """first * second."""

    first: Form
    second: Form


class Scalar(NamedTuple):
    """The slope of the curve that is the item `part`; or else the value of `form`."""

    part: int | None
    form: Form | None = None


class _Splitter(Arithmetic):
    """Evaluates terms as forms, and lists the parts that it meets."""

    def __init__(self, states: Sequence[Term], switches: bool) -> None:
        super().__init__({state: _item(index) for index, state in enumerate(states)})
        self.switches = switches
        self.n = len(states)
        self.parts: dict[int, Curve | Pair] = {}
        self.items: dict[tuple[str, tuple[Form, ...]], int] = {}

    def listed(self, part: Curve | Pair, operation: str, *operands: Form) -> Form:
        index = self.items.setdefault((operation, operands), self.n + len(self.items))
        self.parts.setdefault(index, part)
        return _item(index)

    def as_curve(self, form: Form) -> Curve:
        """The form as a function of one argument, which at worst is its own direction."""
        curves = {item: part for item, _ in form.weights if isinstance(part := self.parts.get(item), Curve)}
        others = Form(Fraction(0), tuple(entry for entry in form.weights if entry[0] not in curves))
        arguments = {curve.argument for curve in curves.values()} - {None}
        terms = [(weight, curves[item].term) for item, weight in form.weights if item in curves]
        if others.weights:
            arguments.add(others.direction)
            terms.append((others.lead, VARIABLE))
        if len(arguments) > 1:
            return Curve(form.direction, linear([(form.lead, VARIABLE)], form.offset))
        return Curve(next(iter(arguments), None), linear(terms, form.offset))

    def sum(self, offset: Number, weights: Sequence[Number], values: Sequence[Form]) -> Form:
        return combined(zip(weights, values, strict=True), offset)

    def unknown(self) -> Form:
        return self.listed(Curve(None, Term("unknown")), f"unknown {len(self.items)}")

    def function(self, name: str, value: Form) -> Form:
        inner = self.as_curve(value)
        return self.listed(Curve(inner.argument, call(name, inner.term)), name, value)

    def maximum(self, a: Form, b: Form) -> Form:
        """b + max(a - b, 0), but max(a, b) itself where one is a number: that keeps a limit of 0 exact."""
        if not a.weights:
            a, b = b, a
        if not b.weights:
            inner = self.as_curve(a)
            limited = Curve(inner.argument, call("maximum", inner.term, number(b.offset)))
            return self.listed(limited, "maximum", a, b)
        excess = self.maximum(combined([(1, a), (-1, b)]), combined([]))
        return combined([(1, b), (1, excess)])

    def product(self, a: Form, b: Form) -> Form:
        if not (a.weights and b.weights):
            return combined([(b.offset, a)] if a.weights else [(a.offset, b)])
        whole = self.as_curve(a), self.as_curve(b)
        if whole[0].argument == whole[1].argument:
            term = whole[0].term * whole[a != b].term
            return self.listed(Curve(whole[0].argument, term), "product", *sorted([a, b]))
        pair = Pair(*sorted([a.direction, b.direction]))
        parts = [(a.lead * b.lead, self.listed(pair, "product", *pair)), (a.offset, b), (b.offset, a)]
        return combined(parts, -a.offset * b.offset)

    def choose(self, test: Form, above: Form, below: Form) -> Form:
        """below + step(test) (above - below). The step's `slope` is 0, and says nothing of its jump."""
        if not self.switches:
            raise Unproved("the equations hold a switch")
        inner = self.as_curve(test)
        step = self.listed(
            Curve(inner.argument, call("choose", inner.term, number(1), number(0))), "step", test
        )
        return combined([(1, below), (1, self.product(step, combined([(1, above), (-1, below)])))])

    def require_none_lost(self, update: Sequence[Form]) -> None:
        """A part that cancels is never bounded, yet a simulation gives NaN where it is undefined."""
        needed = {item for form in update for item, _ in form.weights}
        for (operation, operands), item in reversed(self.items.items()):
            if item in needed:
                needed |= {inner for form in operands for inner, _ in form.weights}
            elif operation in ("log", "inverse") and (operands[0].weights or operands[0].offset <= 0):
                raise Unproved("a quotient, root or logarithm cancels out of the equations; remove it")

    def gathered(self, form: Form, state: int) -> Form:
        """With x a + x b written x (a + b), for the equation's own state x: one scalar in place of two."""
        own = _item(state)
        rates = {}
        for item, weight in form.weights:
            if isinstance(pair := self.parts.get(item), Pair) and own in pair:
                rate = pair[pair.first == own]
                if rate.weights[-1][0] < self.n:
                    rates[item] = (weight, rate)
        if len(rates) < 2:
            return form
        rest = Form(form.offset, tuple(entry for entry in form.weights if entry[0] not in rates))
        return combined([(1, rest), (1, self.product(own, combined(rates.values())))])


class Structure:
    """The loop's `update` as forms, the `parts` that they use, and the scalar of each part.

    A is affine in each scalar, so over a box of scalars it lies in the convex hull of its values at the
    corners. To keep it so, a factor that would multiply itself gets a second scalar.
    """

    def __init__(self, dynamics: ExactLoop) -> None:
        self.dynamics = dynamics
        self.n = len(dynamics.states)
        self.update, self.parts = split(dynamics.update, dynamics.states)
        self._still = set(dynamics.detached)
        for item, part in self.parts.items():
            self._still |= {item} if all(map(self.is_still, inputs_of(part))) else set()
        self.scalar_of: dict[int, Scalar] = {}
        self._within: dict[int, set[Scalar]] = defaultdict(set)
        uses = Counter(factor for part in self.parts.values() if isinstance(part, Pair) for factor in part)

        def preference(factor: Form) -> tuple[bool, int, bool]:
            bare_state = len(factor.weights) == 1 and factor.weights[0][0] < self.n
            return self.is_still(factor), uses[factor], not bare_state

        for item, part in self.parts.items():
            if isinstance(part, Pair):
                self.parts[item] = part = Pair(*sorted(part, key=preference, reverse=True))
                repeated = Scalar(None, part.first) in self._scalars_in([part.second])
                self.scalar_of[item] = Scalar(item if repeated else None, part.first)
            elif part.argument is not None:
                self.scalar_of[item] = Scalar(item)
            else:
                continue
            self._within[item] = {self.scalar_of[item]} | self._scalars_in(inputs_of(part))
        self.scalars = list(dict.fromkeys(self.scalar_of.values()))
        self.varying = [
            s for s in self.scalars if not (self.is_still(s.form) if s.form else s.part in self._still)
        ]

    def _scalars_in(self, forms: Iterable[Form]) -> set[Scalar]:
        return {scalar for form in forms for item, _ in form.weights for scalar in self._within[item]}

    def is_still(self, form: Form) -> bool:
        """Whether the plant never moves the form. Its range can be kept narrow, so it needs no corners."""
        return all(item in self._still for item, _ in form.weights)


def inputs_of(part: Curve | Pair) -> list[Form]:
    """The forms of which a part is a function."""
    if isinstance(part, Pair):
        return list(part)
    return [] if part.argument is None else [part.argument]


def split(
    terms: Sequence[Term], states: Sequence[Term], *, switches: bool = False
) -> tuple[list[Form], dict[int, Curve | Pair]]:
    """The terms as forms, and the parts that no longer curve has absorbed, each after those that it uses."""
    splitter = _Splitter(states, switches)
    forms = [splitter.gathered(splitter(term), i) for i, term in enumerate(terms)]
    splitter.require_none_lost(forms)
    needed = {item for form in forms for item, _ in form.weights}
    for item, part in reversed(splitter.parts.items()):
        if item in needed:
            needed |= {inner for form in inputs_of(part) for inner, _ in form.weights}
    return forms, {item: part for item, part in splitter.parts.items() if item in needed}
