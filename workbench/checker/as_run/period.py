"""Carry sets of states over one period: the jump at the tick, and then the flow, in steps.

The values that the flow reads of the jumping states, such as a limited command, are worked out in the jump
and held as further variables. A delay that ends between ticks gives the period two phases, each with its own.

One step of length h from a set X has two parts.

1. Guess each run's mean rate v, as a linear function of its start. Let Y hold x(0) + t v + e, for t up to h
   and |e| <= h s. If |f - v| < s at all those points, no run can be the first to leave them.
2. On Y, f(x) = f0 + A (x - c) + E w. With r = f0 + A (x(0) - c), integration by parts K times gives

       x(h) = x(0) + sum over k < K of h^(k+1) / (k+1)! A^k (r + E w_k)  +  h^(K+1) / (K+1)! A^K f_K

   where each w_k is a weighted mean of w over the step, and f_K one of f.
"""

from dataclasses import replace
from fractions import Fraction
from itertools import pairwise

import numpy as np

from workbench.checker.arithmetic.rounding import LONG_SUM, padded
from workbench.checker.as_run.linearization import EnclosedTerms, Linear
from workbench.checker.as_run.zonotopes import Zonotopes
from workbench.checker.ellipsoids.argument import without_a_floor
from workbench.checker.ellipsoids.floors import floors_of
from workbench.checker.loop import ExactLoop
from workbench.checker.saved_loop import SavedLoop
from workbench.checker.terms import Term, Unproved, linear, walk
from workbench.support.arrays import Array

_ORDER = 5  # K
_MOST_GAPS = 1500  # in a period; each adds up to 4 segments, and LONG_SUM allows for sums of 8,000 terms


class RunningLoop(ExactLoop):
    """A loop of any timing. Its `update` is the flow, or the jump if it has no flow."""

    def __init__(self, saved: SavedLoop) -> None:
        super().__init__(saved, 40, uncertain=True)

    def _equations(self, variables: dict[str, Term]) -> list[Term]:
        saved = self.saved
        self.discrete = not saved.flow
        if saved.flow and saved.jump.keys() & {*saved.flow, *self.names[: saved.plant_states]}:
            raise Unproved("a state of the loop both flows and jumps")
        for name, (low, high) in saved.unknowns.items():
            middle = (Fraction(low) + Fraction(high)) / 2
            variables[name] = linear([(Fraction(high) - middle, Term("unknown"))], middle)
        self.jump = saved.terms(saved.next_values, variables)
        return saved.terms([*(saved.rates if saved.flow else saved.next_values), *saved.signals], variables)


class Period:
    """The map from just before one tick to just before the next. A set that cannot be followed becomes NaN.

    A loop without ticks is followed for `duration`. The flow takes about so many `steps`.
    """

    def __init__(self, dynamics: RunningLoop, duration: float, steps: int, keeps_limits: bool) -> None:
        saved = dynamics.saved
        states = dynamics.states
        self.floors = floors_of(dynamics)
        # Each of these has to stay above 0.
        guards = [states[index] for index in without_a_floor(dynamics, self.floors)]
        guards += dynamics.slacks.values() if keeps_limits else []
        self.moving = [index for index, name in enumerate(dynamics.names) if name in saved.flow]
        duration = saved.period or duration
        held: dict[Term, Term] = {}
        phases = []
        for start, end in pairwise(sorted({0.0, duration, *saved.lags.values()}) if saved.flow else []):
            arrived = [saved.lags.get(name, 0) <= start for name in dynamics.names]
            read = {x: new if due else x for x, new, due in zip(states, dynamics.jump, arrived, strict=True)}
            flow = [dynamics.update[index] for index in self.moving]
            count = int(np.ceil(steps * (end - start) / duration - 1e-6)) or 1
            terms = _holding([*flow, *guards], {states[index] for index in self.moving}, read, held)
            phases.append((terms, (end - start) / count, count))
        self.jump = EnclosedTerms(
            [*dynamics.jump, *held.values(), *([] if phases else guards)], states, self.floors
        )
        self.size = len(states) + len(held)
        self.phases = [(EnclosedTerms(terms, [*states, *held], self.floors), h, k) for terms, h, k in phases]
        if sum(count * len(equations.parts) for equations, _, count in self.phases) > _MOST_GAPS:
            raise Unproved("a period takes too many steps, for a plant with so many nonlinear terms")
        self.equations = [self.jump, *(phase[0] for phase in self.phases)]
        self.batch = min(
            512, 2**23 // max(1 + len(each.place) for each in self.equations) ** 2
        )  # of sets at once

    def __call__(self, sets: Zonotopes, differences: bool = False) -> Zonotopes:
        """With `differences`, the sets are of x - y, for runs from the sets that were carried before."""
        n = sets.n
        sets = _guarded(self.jump.on(sets, differences), self.size, differences).values
        for equations, h, count in self.phases:
            for _ in range(count):
                sets = self._step(equations, sets, h, differences)
        return sets[:, :n]

    def _step(self, equations: EnclosedTerms, sets: Zonotopes, h: float, differences: bool) -> Zonotopes:
        """With a guess of v and s, from the rates on X."""
        rates, A, _ = _guarded(equations.on(sets, differences), len(self.moving), True)
        A = h * A[..., self.moving]
        v = rates.columns[..., : sets.columns.shape[2]]
        bend = A @ v / 2
        s = 2 * (_size(bend) + _size(rates.columns) - _size(v) + rates.error) + _size(v) / 16
        return self._tried(equations, sets, h, differences, v + bend, s + 2 * _times(abs(A), s))

    def _tried(
        self,
        equations: EnclosedTerms,
        sets: Zonotopes,
        h: float,
        differences: bool,
        v: Array,
        s: Array,
        tries: int = 3,
    ) -> Zonotopes:
        moving = self.moving
        width = sets.columns.shape[2]
        rounding = LONG_SUM * _size(sets.columns[:, moving])
        tube = sets.plus(np.zeros(sets.columns.shape))  # t v = h/2 v + (t - h/2) v, which takes new segments
        tube.columns[:, moving] += np.tile(h / 2 * v, 2)
        tube.error[:, moving] += padded(h * s + rounding + LONG_SUM * h * _size(v))
        rates, A, lost = _guarded(equations.on(tube, differences), len(moving), differences)
        mean, sweep, E = np.split(rates.columns, [width, 2 * width], axis=2)
        spread = _size(sweep) + _size(E) + rates.error
        needed = padded(_size(mean - v) + spread)

        term = h * np.concatenate([mean - sweep, E], axis=2)  # r, and then E
        error = h * (_times(abs(A), sets.error) + lost + LONG_SUM * _size(rates.columns))
        tail = h * (_size(v) + s)
        A = h * A[..., moving]
        terms = []
        for k in range(_ORDER):
            terms.append(term)
            rounding += error
            term = A @ term / (k + 2)
            error, tail = np.einsum("sij,bsj->bsi", abs(A), [error, tail]) / (k + 2)
        gaps = [term[..., width:] for term in terms]  # two are segments, and the smaller ones join the box
        moved = sets.plus(np.zeros((*sets.error.shape, 2 * E.shape[2])))
        moved.columns[:, moving] += np.concatenate([np.sum(terms, axis=0)[..., :width], *gaps[:2]], axis=2)
        moved.error[:, moving] += padded(rounding + tail + sum(map(_size, gaps[2:])))

        failed = ~(needed < s).all(1)
        moved.columns[failed] = np.nan
        if tries > 1 and (again := failed & np.isfinite(needed).all(1)).any():
            wider = np.maximum(s, needed + spread)[again]
            retried = self._tried(equations, sets[again], h, differences, mean[again], wider, tries - 1)
            moved.columns[again], moved.error[again] = retried.columns, retried.error
        return moved


def _size(columns: Array) -> Array:
    return np.einsum("sij->si", abs(columns))


def _times(matrices: Array, vectors: Array) -> Array:
    return np.einsum("sij,sj->si", matrices, vectors)


def _guarded(rows: Linear, count: int, ignored: bool) -> Linear:
    """The first `count` values. The others are guards, and a set on which one may fail becomes NaN."""
    if not ignored and rows.A.shape[1] > count:
        rows.values.columns[~(rows.values[:, count:].ranges.low > 0).all(1)] = np.nan
    return Linear(rows.values[:, :count], rows.A[:, :count], rows.rounding[:, :count])


def _holding(
    terms: list[Term], moving: set[Term], read: dict[Term, Term], held: dict[Term, Term]
) -> list[Term]:
    """With a new variable for each largest part that only jumps. `held` gains its value, from `read`."""
    known = {state: state for state in moving}

    def with_values(term: Term, values: dict[Term, Term]) -> Term:
        if term not in values:
            reads = {part for part in walk(term) if part in read} if values is known else moving
            if reads and not reads & moving:
                held[variable := Term("state")] = with_values(term, jumped)
                values[term] = variable
            else:
                values[term] = replace(term, arguments=tuple(with_values(a, values) for a in term.arguments))
        return values[term]

    jumped = dict(read)
    return [with_values(term, known) for term in terms]
