"""Terms rewritten, exactly, into a form in which interval arithmetic loses little.

Nested sums are merged, so that linear combinations cancel. A model is often nonlinear in only a few such
combinations, such as a total S; these are its scalars. The factors of a product are grouped by the
scalar that they depend on, and S / (1 + b S) becomes (1 - 1 / (1 + b S)) / b, which reads S once.
"""

from collections import Counter
from collections.abc import Mapping
from dataclasses import replace
from fractions import Fraction
from functools import reduce
from itertools import product
from typing import Any

from workbench.checker.arithmetic.interval_program import ScalarFunction
from workbench.checker.terms import Term, call, linear


class Rewriter:
    """Gives an equal term that is undefined at the same points. Equal parts are shared."""

    def __init__(self) -> None:
        self._rewritten: dict[Term, Term] = {}
        self._shared: dict[Any, Term] = {}
        self._combinations: dict[Any, Term] = {}  # the first sum in each direction
        self._order: dict[Term, int] = {}
        self._scalar: dict[Term, Term | None] = {}  # all that a term depends on; None for a constant

    def __call__(self, term: Term) -> Term:
        if term not in self._rewritten:
            arguments = [self(argument) for argument in term.arguments]
            if term.operation == "state":
                self._order[term] = len(self._order)
                self._scalar[term] = term
                new = term
            elif term.operation == "sum":
                new = self._sum(term.offset, *zip(term.weights, arguments, strict=True))
            elif term.operation == "product":
                new = self._product(*arguments)
            else:
                new = self._call(term.operation, *arguments)
            self._rewritten[term] = self._rewritten[new] = new
        return self._rewritten[term]

    def _made(self, term: Term) -> Term:
        key = (term.operation, term.arguments, term.weights, term.offset)
        if key not in self._shared:
            self._shared[key] = term
            self._order[term] = len(self._order)
            scalars = {self._scalar[argument] for argument in term.arguments} - {None}
            self._scalar[term] = term if len(scalars) > 1 else next(iter(scalars), None)
            if len(scalars) > 1 and term.operation == "sum" and (direction := _direction(term)):
                self._scalar[term] = self._combinations.setdefault(direction, term)
        return self._shared[key]

    def _call(self, operation: str, *arguments: Term) -> Term:
        return self._made(call(operation, *arguments))

    def _sum(self, offset: Fraction, *parts: tuple[Fraction, Term]) -> Term:
        """A part that cancels is kept with the weight 0, unless it is a state, since it may be undefined."""
        weights: dict[Term, Fraction] = {}
        for weight, part in parts:
            offset += weight * part.offset
            for atom, own in _weights(part).items():
                weights[atom] = weights.get(atom, 0) + weight * own
        kept = [atom for atom, weight in weights.items() if weight or atom.operation != "state"]
        kept.sort(key=self._order.__getitem__)
        if len(kept) == 1 and weights[kept[0]] == 1 and not offset:
            return kept[0]
        return self._made(Term("sum", tuple(kept), tuple(weights[atom] for atom in kept), offset))

    def _product(self, *factors: Term) -> Term:
        constant = Fraction(1)
        powers = Counter[Term]()
        waiting = list(factors)
        while waiting:
            factor = waiting.pop()
            if factor.operation == "sum" and len(factor.arguments) == 1 and not factor.offset:
                constant *= factor.weights[0]
                waiting += factor.arguments
            elif factor.operation == "product" and factor.arguments[0] is not factor.arguments[1]:
                waiting += factor.arguments
            else:
                powers[factor] += 1
        for above, below in product(list(powers), repeat=2):
            if powers[above] == powers[below] == 1 and (quotient := self._divided(above, below)):
                powers.update({above: -1, below: -1, quotient: 1})
        groups: dict[Term | None, list[Term]] = {}
        for factor in sorted(+powers, key=self._order.__getitem__):
            squares = [self._times(factor, factor) for _ in range(powers[factor] // 2)]
            groups.setdefault(self._scalar[factor], []).extend(squares + [factor] * (powers[factor] % 2))
        whole = reduce(self._times, [reduce(self._times, group) for group in groups.values()])
        return self._sum(Fraction(0), (constant, whole))

    def _times(self, a: Term, b: Term) -> Term:
        return self._call("product", a, b)

    def _divided(self, above: Term, inverse: Term) -> Term | None:
        """(a d + c + r) / d as a + c / d + r / d, where r is next to nothing."""
        if inverse.operation != "inverse" or not (line := self._along(above, inverse.arguments[0])):
            return None
        slope, offset, remainder = line
        parts = [] if remainder.is_number else [(Fraction(1), self._times(remainder, inverse))]
        return self._sum(slope, (offset, inverse), *parts)

    def _along(self, term: Term, base: Term) -> tuple[Fraction, Fraction, Term] | None:
        """(a, c, r) with term = a base + c + r exactly, if r can be as small as a rounding error."""
        direction = _direction(term)
        if not direction or direction != _direction(base):
            return None
        first, _ = direction[0]
        slope = _weights(term)[first] / _weights(base)[first]
        offset = term.offset - slope * base.offset
        left = [(weight - slope * _weights(base)[atom], atom) for atom, weight in _weights(term).items()]
        return slope, offset, self._sum(Fraction(0), *(part for part in left if part[0]))

    def with_scalar_functions(self, terms: list[Term]) -> list[Term]:
        """The rewritten terms, with each product that reads one scalar twice as a `ScalarFunction`."""
        known: dict[Term, Term] = {}

        def marked(term: Term) -> Term:
            if term not in known and term.arguments:
                first, *others = (self._scalar[argument] for argument in set(term.arguments))
                if term.operation == "product" and first and others == [first]:
                    variables = {first: Term("state")}
                    body, remainders = self.in_scalar(term, first, variables[first])
                    variables |= remainders
                    arguments = tuple(map(marked, variables))
                    names = tuple(variables.values())
                    known[term] = ScalarFunction("scalar", arguments, variables=names, body=body)
                else:
                    known[term] = replace(term, arguments=tuple(map(marked, term.arguments)))
            return known.get(term, term)

        return [marked(self(term)) for term in terms]

    def scalar_of(self, term: Term) -> Term | None:
        """The one scalar that a rewritten term depends on; itself if there is none, and None if constant."""
        return self._scalar[term]

    def in_scalar(self, term: Term, scalar: Term, meaning: Term) -> tuple[Term, dict[Term, Term]]:
        """The term with `meaning` for its scalar, and the variable that stands in it for each remainder."""
        variables = {scalar: meaning}
        body = self._in_scalar(term, scalar, variables, {})
        del variables[scalar]
        return body, variables

    def _in_scalar(
        self, term: Term, scalar: Term, variables: dict[Term, Term], known: dict[Term, Term]
    ) -> Term:
        if term in variables:
            return variables[term]
        if term not in known:
            if line := self._along(term, scalar):
                slope, offset, remainder = line
                small = remainder if remainder.is_number else variables.setdefault(remainder, Term("state"))
                known[term] = linear([(slope, variables[scalar]), (1, small)], offset)
            else:
                arguments = [self._in_scalar(part, scalar, variables, known) for part in term.arguments]
                known[term] = replace(term, arguments=tuple(arguments))
        return known[term]


def _weights(term: Term) -> Mapping[Term, Fraction]:
    if term.operation == "sum":
        return dict(zip(term.arguments, term.weights, strict=True))
    return {term: Fraction(1)}


def _direction(term: Term) -> tuple[tuple[Term, str], ...]:
    """The ratios of a sum's weights, to ten digits: the parser rounds as it multiplies a sum out."""
    weights = _weights(term)
    if not all(weights.values()):
        return ()
    first = next(iter(weights.values()), 1)
    return tuple((atom, f"{float(weight / first):.9e}") for atom, weight in weights.items())
