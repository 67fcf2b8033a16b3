"""Least squares on the error of the simulated signals, for any kind of model."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np
from scipy.optimize import least_squares

from workbench.identification.covariance import Linearized, covariance
from workbench.identification.experiments import Experiment
from workbench.support.arrays import Array
from workbench.support.errors import DesignError

_FAILED = 1e6  # the residual of a value that could not be simulated, in units of its signal's spread
_STEP = 1e-5


@dataclass(frozen=True, eq=False)
class Optimum:
    """Where a search ended."""

    values: Array
    cost: float  # the sum of the squared residuals
    converged: bool


class OutputError:
    """A model's errors on some logs. A subclass sets the bounds and typical sizes of its unknowns.

    Each signal is weighted by its own size, so the result does not depend on units.
    """

    lower: Array
    upper: Array
    sizes: Array

    def __init__(self, experiments: Sequence[Experiment]) -> None:
        self.experiments = experiments
        logged = np.vstack([experiment.measured for experiment in experiments])
        self.known = np.isfinite(logged)
        self.logged = logged[self.known]
        self.signal = np.nonzero(self.known)[1]
        spread = np.nanstd(logged, axis=0)
        self.spread = np.where(spread > 0, spread, 1.0)
        self.weights = 1 / self.spread[self.signal]
        self.offsets = np.cumsum([0, *(len(experiment.time) for experiment in experiments)])

    def simulate(self, points: Array) -> Array:
        """The measured signals as (points, the rows of all logs, signals)."""
        raise NotImplementedError

    def anchors(self, values: Array) -> Iterable[tuple[int, int, Array]]:
        """Each logged value that starts a simulation: its row, its signal, and the signals' slopes by it."""
        raise NotImplementedError

    def residuals(self, points: Array) -> Array:
        """Weighted, with a row for each point."""
        with np.errstate(all="ignore"):
            errors = (self.simulate(points)[:, self.known] - self.logged) * self.weights
        most = _FAILED * (self.weights * self.spread[self.signal]).max()
        return np.fmax(np.fmin(errors, most), -most)

    def slopes(self, values: Array, central: bool = False) -> Array:
        """Of the residuals, by differences that stay within the bounds."""
        steps = np.minimum(_STEP * np.maximum(np.abs(values), self.sizes), (self.upper - self.lower) / 4)
        if central:
            above = np.minimum(values + steps, self.upper)
            below = np.maximum(values - steps, self.lower)
            others = values + np.diag(below - values)
        else:
            above = np.where(values + steps > self.upper, values - steps, values + steps)
            below = values
            others = values[None]
        residuals = self.residuals(np.vstack([values + np.diag(above - values), others]))
        return (residuals[: len(values)] - residuals[len(values) :]).T / (above - below)

    def polished(self, start: Array, evaluations: int = 200) -> Optimum:
        """The optimum that is reached from `start`."""
        if len(self.logged) < len(start) + 3:
            raise DesignError(
                f"{len(self.logged)} measured values are too few for {len(start)} unknowns", "table"
            )
        sizes = np.maximum(np.abs(start), self.sizes)
        with np.errstate(all="ignore"):
            found = least_squares(
                lambda scaled: self.residuals(scaled[None] * sizes)[0],
                np.clip(start, self.lower, self.upper) / sizes,
                lambda scaled: self.slopes(scaled * sizes) * sizes,
                (self.lower / sizes, self.upper / sizes),
                max_nfev=evaluations,
                ftol=1e-8,
                gtol=1e-12,
            )
        return Optimum(np.clip(found.x * sizes, self.lower, self.upper), 2 * found.cost, found.status > 0)

    def reweighted(self, optimum: Optimum) -> Optimum:
        """With several signals, the optimum once each is weighted by its own residuals."""
        for _ in range(3 if len(self.spread) > 1 else 0):
            errors = self.residuals(optimum.values[None])[0] / self.weights
            rms = np.sqrt(np.bincount(self.signal, errors**2) / np.bincount(self.signal))
            weights = 1 / np.maximum(rms, 1e-5 * self.spread)[self.signal]
            if np.ptp(np.log(weights / self.weights)) < 0.02:
                break
            self.weights = weights
            optimum = self.polished(optimum.values)
        return optimum

    def covariance(self, values: Array) -> Array:
        """Of the unknowns at this optimum."""
        steps = np.zeros(self.known.shape)
        for experiment, offset in zip(self.experiments, self.offsets, strict=False):
            for signal, known in enumerate(np.isfinite(experiment.measured).T):
                steps[offset + np.flatnonzero(known), signal] = np.diff(
                    experiment.time[known], prepend=-np.inf
                )
        places = np.cumsum(self.known).reshape(self.known.shape) - 1
        anchors = {
            int(places[row, signal]): np.nan_to_num(slopes[self.known])
            * self.weights
            / self.weights[places[row, signal]]
            for row, signal, slopes in self.anchors(values)
        }
        residuals = self.residuals(values[None])[0]
        slopes = self.slopes(values, central=True)
        return covariance(Linearized(residuals, slopes, self.signal, steps[self.known], anchors))
