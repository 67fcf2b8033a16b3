"""Fit the free parameters of a plant's equations, and the starting states that no column gives."""

import math
from collections.abc import Iterable, Sequence

import numpy as np
import sympy as sp

from workbench.identification.experiments import Experiment, Experiments, refuse_still
from workbench.identification.judging import Estimate, Outcome
from workbench.identification.problem import Optimum, OutputError
from workbench.identification.settings import EquationFitKeys
from workbench.plants import Plant
from workbench.simulation.compiled.replay import Replay
from workbench.support import size_limits
from workbench.support.arrays import Array
from workbench.support.errors import DesignError, listed

_SCREENED = 16  # starts for each free parameter
_POLISHED = 10  # at most; the search ends once the best optimum has been reached from several
_AGREEING = 3


class EquationError(OutputError):
    """The unknowns are the free parameters, and then the starting states that are not known."""

    def __init__(
        self, plant: Plant, keys: EquationFitKeys, logs: Experiments, experiments: Sequence[Experiment]
    ) -> None:
        super().__init__(experiments)
        self.plant = plant
        self.count = len(keys.free)
        driven = [sp.Symbol(name) for name in logs.inputs]
        given = dict(zip(plant.parameter_symbols, plant.pack(), strict=True))
        given |= {sp.Symbol(name): value for name, value in keys.constant.items()}
        constants = [symbol for symbol in given if symbol not in driven]
        self.constants = np.array([given[symbol] for symbol in constants])
        self.free = [constants.index(plant.symbol(name)) for name in keys.free]
        self.replay = Replay(plant, driven, constants)
        self.recorded = [(plant.states + plant.outputs).index(name) for name in logs.measured]
        self.starts = np.tile(
            [keys.initial.get(name, math.nan) for name in plant.states], (len(experiments), 1)
        )
        self.guesses = np.full(self.starts.shape, math.nan)
        self.anchored = []  # (log, signal, state)
        for index, log in enumerate(experiments):
            for signal, state in enumerate(self.recorded):
                if state < len(plant.states) and plant.states[state] not in keys.initial:
                    self.guesses[index, state] = log.measured[log.first_rows[signal], signal]
                    if keys.start == "first-row" and not log.first_rows[signal]:
                        self.starts[index, state] = self.guesses[index, state]
                        self.anchored.append((index, signal, state))
        self.unknown = np.isnan(self.starts)
        self.level = float(np.abs(self.logged).max()) or 1.0
        low, high = np.array(list(keys.free.values())).T
        self.lower = np.append(low, np.full(self.unknown.sum(), 0 if plant.positive else -math.inf))
        self.upper = np.append(high, np.full(self.unknown.sum(), math.inf))
        self.size_states(np.full(len(plant.states), 1e-2 * min(self.spread.min(), 1)))

    def size_states(self, sizes: Array) -> None:
        self.state_sizes = sizes
        low = self.lower[: self.count]
        width = self.upper[: self.count] - low
        self.sizes = np.append(
            np.where(low > 0, np.minimum(low, width), 1e-3 * width), sizes[np.nonzero(self.unknown)[1]]
        )

    def _signals(self, points: Array, shift: Array | float = 0.0) -> Array:
        """Every state and output, with `shift` added to the starts."""
        constants = np.tile(self.constants, (len(points), 1))
        constants[:, self.free] = points[:, : self.count]
        starts = np.tile(self.starts, (len(points), 1, 1))
        starts[:, self.unknown] = points[:, self.count :]
        starts += shift
        signals = []
        for index, log in enumerate(self.experiments):
            time, inputs, rows = (
                _on_steps(log, self.plant.dt) if self.plant.dt else (log.time, log.inputs, slice(None))
            )
            signals.append(self.replay(time, inputs, starts[:, index], constants, self.state_sizes)[:, rows])
        return np.concatenate(signals, axis=1)

    def simulate(self, points: Array) -> Array:
        return self._signals(points)[:, :, self.recorded]

    def anchors(self, values: Array) -> Iterable[tuple[int, int, Array]]:
        for index, signal, state in self.anchored:
            shift = np.zeros((2, *self.starts.shape))
            shift[1, index, state] = step = 1e-5 * self.state_sizes[state]
            before, after = self._signals(np.array([values, values]), shift)[:, :, self.recorded]
            yield self.offsets[index], signal, (after - before) / step

    def with_starting_states(self, parameters: Array) -> Array:
        """Points for these sets of parameters. A state that nothing measures takes turns at likely values."""
        firsts = np.array([log.measured[log.first_rows[0], 0] for log in self.experiments])[:, None]
        choices = np.array(
            [
                np.where(np.isnan(self.guesses), guess, self.guesses)[self.unknown]
                for guess in (firsts, 0, firsts / 2, 1)
            ]
        )
        return np.hstack([parameters, choices[np.arange(len(parameters)) % len(choices)]])

    def search(self, points: Array) -> list[Optimum]:
        """The optima from the most promising of these points, the best first."""
        costs = np.concatenate(
            [
                (self.residuals(some) ** 2).sum(axis=1)
                for some in np.array_split(points, -(-len(points) // 16))
            ]
        )
        points = points[np.argsort(costs)]
        reached = np.nan_to_num(
            np.abs(self._signals(points[:1])[0, :, : len(self.state_sizes)]), posinf=0
        ).max(axis=0)
        self.size_states(np.where(reached > 0, np.minimum(reached, 1e6 * self.level), self.state_sizes))
        found: list[Optimum] = []
        for point in points[:_POLISHED]:
            found = sorted([*found, self.polished(point, 60)], key=lambda optimum: optimum.cost)
            agree = sum(one.cost <= 1.000001 * found[0].cost + 1e-12 for one in found) >= _AGREEING
            if agree and found[0].cost < 0.25 * len(self.logged):  # a poor optimum may just have a wide basin
                break
        return found if found[0].converged else [self.polished(found[0].values, 400), *found[1:]]


def _on_steps(log: Experiment, dt: float) -> tuple[Array, Array, Array]:
    """A row for each step of a discrete plant, and the step of each row of the log."""
    rows = np.rint(log.time / dt).astype(int)
    if np.abs(log.time / dt - rows).max() > 0.25 or rows[-1] > 10 * size_limits.DISCRETE_STEPS:
        raise DesignError(f"the rows of {log.name} are not on the plant's steps of {dt:g}; check dt", "table")
    steps = np.arange(rows[-1] + 1)
    return steps * dt, log.inputs[np.searchsorted(rows, steps, side="right") - 1], rows


def _spread_over(low: Array, high: Array, count: int) -> Array:
    """A Latin hypercube. Half of it is even in the logarithm, for a range that spans decades."""
    generator = np.random.default_rng(0)
    shares = (np.array([generator.permutation(count) for _ in low]).T + 0.5) / count
    points = low + shares * (high - low)
    for i in np.flatnonzero(low >= 0):
        least = low[i] or 1e-4 * high[i]
        points[count // 2 :, i] = least * (high[i] / least) ** shares[count // 2 :, i]
    return points


def fit_equations(plant: Plant, keys: EquationFitKeys, logs: Experiments) -> Outcome:
    """The best values of the free parameters, within their ranges."""
    moves = np.ptp(np.vstack([log.inputs for log in logs.fitted]), axis=0) > 0
    still = [name for name, moving in zip(logs.inputs, moves, strict=True) if not moving]
    if still and not moves.any():
        raise refuse_still(still, f". To fit a free response, give constant = {{ {still[0]} = its value }}")
    problem = EquationError(plant, keys, logs, logs.fitted)
    count = problem.count
    given = np.tile([plant.parameters[name] for name in keys.free], (4, 1))
    low = problem.lower[:count]
    high = problem.upper[:count]
    candidates = np.vstack([given.clip(low, high), _spread_over(low, high, _SCREENED * max(count, 4) - 4)])
    optima = problem.search(problem.with_starting_states(candidates))
    rivals = [one for one in optima[1:] if one.cost < optima[0].cost * (1 + 4 / len(problem.logged)) + 1e-12]
    best = problem.reweighted(optima[0])
    simulated = problem.simulate(best.values[None])[0]
    if not np.isfinite(simulated).all():
        raise DesignError(
            "no values in these ranges could be simulated to the end of the log; check the ranges and the "
            "equations' domain, or give the starting states under initial",
            "free",
        )
    values = best.values[:count]
    covariance = problem.covariance(best.values)[:count, :count]
    ranges = [(lower, upper) for lower, upper in keys.free.values()]
    estimate = Estimate(dict(zip(keys.free, values.tolist(), strict=True)), covariance, ranges)
    outcome = Outcome(estimate, simulated, best.converged)
    if still:
        outcome.warnings.append(
            f"The input {listed(still)} never moves, so the logs do not test what it does"
        )
    apart = 4 * np.sqrt(np.diag(covariance)) + 0.01 * np.abs(values)
    for rival in [
        one for one in rivals if (np.abs(one.values[:count] - optima[0].values[:count]) > apart).any()
    ][:1]:
        others = ", ".join(
            f"{name} = {value:.4g}" for name, value in zip(keys.free, rival.values, strict=False)
        )
        outcome.warnings.append(
            f"The logs do not determine the parameters: {others} fit as well; narrow the ranges"
        )
    if logs.validation:
        outcome.validation = _validated(
            EquationError(plant, keys, logs, logs.validation), values, problem.state_sizes
        )
    return outcome


def _validated(problem: EquationError, parameters: Array, state_sizes: Array) -> Array:
    """The signals on other logs, in which only the unknown starting states are fitted."""
    problem.constants[problem.free] = parameters
    problem.free = []
    problem.lower = problem.lower[problem.count :]
    problem.upper = problem.upper[problem.count :]
    problem.count = 0
    problem.size_states(state_sizes)
    points = problem.with_starting_states(np.empty((4, 0)))
    return problem.simulate(problem.search(points)[0].values[None] if points.size else points[:1])[0]
