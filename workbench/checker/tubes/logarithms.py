"""Follow a positive map in the logarithms of its states, by affine arithmetic.

Under strong feedback a box grows, since it forgets that a large state meets a strong input. Affine forms
remember that. In logarithms a decay such as x exp(-a - b u) is a sum, so that products lose nothing; what
is left to bound are functions of one scalar, and log(exp(a) + exp(b)) = a + log(1 + exp(b - a)).
"""

from collections.abc import Iterator, Sequence
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from workbench.checker.arithmetic.affine import AffineForm, SymbolPool, combined, constant_form, reduced
from workbench.checker.arithmetic.interval_program import IntervalProgram
from workbench.checker.arithmetic.rounding import LIBRARY, down, library_error, up
from workbench.checker.terms import Term, Unproved, call, linear
from workbench.checker.tubes.rewriting import Rewriter
from workbench.support.arrays import Array

_SYMBOLS_PER_STATE = 20
_T = Term("state")


class _Curve(NamedTuple):
    """A term as a function of one argument."""

    program: IntervalProgram
    argument: Term
    of_logarithm: bool  # the function takes the argument's logarithm
    remainders: IntervalProgram | None  # of the states: the program's further variables


class LogarithmicMap:
    """A map whose states are all positive."""

    def __init__(self, update: Sequence[Term], states: Sequence[Term]) -> None:
        self._rewritten = Rewriter()
        self._states = states
        self._update = [self._rewritten(term) for term in update]
        self._exp = IntervalProgram([call("exp", _T)], [_T])
        self._soft = IntervalProgram([call("log", linear([(1, call("exp", _T))], 1))], [_T])
        self._curves: dict[tuple[Term, bool], _Curve] = {}
        self._summands: dict[Term, list[tuple[Fraction, Term]]] = {}

    def boxes(self, faces: Array) -> Iterator[Array]:
        """For each step, the faces of a box that holds all the runs from the box `faces`."""
        n = len(self._states)
        self._pool = SymbolPool()
        if not (faces[:n] > 0).all():
            raise Unproved("a start is not positive")
        ends = zip(down(np.log(faces[:n]), LIBRARY), up(np.log(-faces[n:]), LIBRARY), strict=True)
        forms = [self._pool.anywhere_in(low, high) for low, high in ends]
        while True:
            self._faces = faces
            self._logs = dict(zip(self._states, forms, strict=True))
            self._values: dict[Term, AffineForm] = {}
            forms, self._pool = reduced([self._log(term) for term in self._update], _SYMBOLS_PER_STATE * n)
            low, high = np.exp([[form.low, form.high] for form in forms]).T
            yield (faces := np.append(down(low, LIBRARY).clip(min=0), down(-high, LIBRARY)))

    def _log(self, term: Term) -> AffineForm:
        """The logarithm of a term, which is thereby shown to be positive."""
        if term not in self._logs:
            scalar = self._rewritten.scalar_of(term)
            if term.operation == "exp":
                form = self._value(term.arguments[0])
            elif scalar is None or (scalar is not term and not _is_plain_sum(term)):
                form = self._on_curve(term, logarithm=True)
            elif term.operation == "product":
                form = combined(*((1, self._log(factor)) for factor in term.arguments))
            elif term.operation == "inverse":
                form = combined((-1, self._log(term.arguments[0])))
            elif term.operation == "sum":
                form = self._log_of_sum(self._positive_parts(term))
            else:
                raise Unproved("the equations are not sums and products of positive terms")
            self._logs[term] = form
        return self._logs[term]

    def _value(self, term: Term) -> AffineForm:
        if term not in self._values:
            if term.operation == "sum":
                parts = zip(map(float, term.weights), map(self._value, term.arguments), strict=True)
                form = combined((float(term.offset), constant_form(1)), *parts)
            elif self._rewritten.scalar_of(term) is term:
                form = self._pool.curve(self._exp, self._log(term))
            else:
                form = self._on_curve(term, logarithm=False)
            self._values[term] = form
        return self._values[term]

    def _positive_parts(self, term: Term) -> list[tuple[Fraction, Term]]:
        """A sum as weight * part. The offset and the parts in the scalar of a negative one are joined."""
        if term not in self._summands:
            scalar_of = self._rewritten.scalar_of
            parts = list(zip(term.weights, term.arguments, strict=True))
            mixed = {scalar_of(part) for weight, part in parts if weight <= 0}
            joined = linear([part for part in parts if scalar_of(part[1]) in mixed], term.offset)
            joined = self._rewritten(joined)
            parts = [part for part in parts if scalar_of(part[1]) not in mixed]
            if len(mixed) > 1 or joined is term or 0 in term.weights:
                raise Unproved("the equations are not sums and products of positive terms")
            self._summands[term] = parts + ([(Fraction(1), joined)] if mixed or term.offset else [])
        return self._summands[term]

    def _log_of_sum(self, parts: Sequence[tuple[Fraction, Term]]) -> AffineForm:
        if len(parts) == 1:
            [(weight, part)] = parts
            shift = float(np.log(float(weight)))
            return combined((1, self._log(part)), (1, constant_form(shift, library_error(1 + abs(shift)))))
        a, b = self._log_of_sum(parts[: len(parts) // 2]), self._log_of_sum(parts[len(parts) // 2 :])
        form = combined((1, a), (1, self._pool.curve(self._soft, combined((1, b), (-1, a)))))
        low, high = np.logaddexp([a.low, a.high], [b.low, b.high])
        return form.within(low - library_error(1 + abs(low)), high + library_error(1 + abs(high)))

    def _on_curve(self, term: Term, *, logarithm: bool) -> AffineForm:
        if (term, logarithm) not in self._curves:
            self._curves[term, logarithm] = self._curve(term, logarithm)
        curve = self._curves[term, logarithm]
        n = len(self._states)
        others = []
        if curve.remainders:
            found = curve.remainders(self._faces[:n, None], -self._faces[n:, None])[..., 0]
            others = [(low, -minus_high) for low, minus_high in found]
        t = self._log(curve.argument) if curve.of_logarithm else self._value(curve.argument)
        return self._pool.curve(curve.program, t, others)

    def _curve(self, term: Term, logarithm: bool) -> _Curve:
        """A scalar that is an offset, plus or minus a positive sum, is read through that sum's logarithm."""
        scalar = self._rewritten.scalar_of(term) or self._states[0]
        signs = {1 if weight > 0 else -1 for weight in scalar.weights} or {1}
        argument = scalar
        meaning = _T
        if of_logarithm := len(signs) == 1:
            [sign] = signs
            argument = self._rewritten(linear([(sign, scalar)], -sign * scalar.offset))
            meaning = linear([(sign, call("exp", _T))], scalar.offset)
        body, remainders = self._rewritten.in_scalar(term, scalar, meaning)
        program = IntervalProgram([call("log", body) if logarithm else body], [_T, *remainders.values()])
        bounded = IntervalProgram(list(remainders), self._states) if remainders else None
        return _Curve(program, argument, of_logarithm, bounded)


def _is_plain_sum(term: Term) -> bool:
    """Whether it is a sum of positive multiples, with no offset."""
    return term.operation == "sum" and not term.offset and all(weight > 0 for weight in term.weights)
