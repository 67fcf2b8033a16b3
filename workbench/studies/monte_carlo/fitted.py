"""Parameters drawn from the covariance of the plant's fit, for `parameters = "fit"`.

A dead time shapes the loop's blocks, so it cannot differ within a batch of runs. The runs are split into
groups, each with one quantile of the dead time, and the other parameters are drawn given that value.
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import ndtri

from workbench.plants import Plant
from workbench.support.arrays import Array
from workbench.support.errors import DesignError, listed

GROUPS = 8
_QUANTILES = ndtri((np.arange(GROUPS) + 0.5) / GROUPS)
_SCORES = _QUANTILES / _QUANTILES.std()
_REDRAWS = 200


@dataclass(frozen=True, eq=False)
class FittedSpread:
    """A normal distribution about the plant's own values, cut off at the fit's ranges."""

    places: dict[str, slice]  # of each parameter's entries
    centre: Array
    covariance: Array
    low: Array
    high: Array
    dead_time: str | None

    @classmethod
    def of(cls, plant: Plant) -> "FittedSpread":
        """Raises a DesignError unless the plant has a fit that determines its parameters."""
        if (fit := plant.fit_to_logs) is None:
            raise DesignError(
                "the plant has no fit to logs; add [plant.fit], or give each parameter its spread"
            )
        if undetermined := [
            name for name, error in fit.standard_errors.items() if not np.isfinite(error).all()
        ]:
            raise DesignError(f"the logs do not determine {listed(undetermined)}; fit fewer parameters")
        values = [np.ravel(plant.parameters[name]) for name in fit.parameters]
        ends = np.cumsum([0, *map(len, values)]).tolist()
        places = {name: slice(ends[i], ends[i + 1]) for i, name in enumerate(fit.parameters)}
        centre = np.concatenate(values)
        low, high = np.transpose(fit.ranges)
        dead_time = next(
            (name for name in places if name in plant.structural and fit.standard_errors[name]), None
        )
        return cls(
            places, centre, fit.covariance, np.minimum(low, centre), np.maximum(high, centre), dead_time
        )

    def dead_times(self, group: int) -> dict[str, float]:
        """The dead time of this group of runs, if one was fitted."""
        if self.dead_time is None:
            return {}
        i = self.places[self.dead_time].start
        value = self.centre[i] + _SCORES[group % GROUPS] * np.sqrt(self.covariance[i, i])
        return {self.dead_time: float(np.clip(value, self.low[i], self.high[i]))}

    def draw(self, generator: np.random.Generator, group: int, runs: int) -> dict[str, Array]:
        """(entries, runs) for each parameter but the dead time."""
        centre = self.centre
        covariance = self.covariance
        for name, value in self.dead_times(group).items():
            i = self.places[name].start
            slopes = covariance[i] / covariance[i, i]
            centre = centre + slopes * (value - centre[i])
            covariance = covariance - np.outer(slopes, covariance[i])
        sizes = np.sqrt(np.abs(np.diag(covariance)))
        divisors = np.where(sizes, sizes, 1)
        variances, axes = np.linalg.eigh(covariance / np.outer(divisors, divisors))
        root = sizes[:, None] * (axes * np.sqrt(variances.clip(0))) @ axes.T
        drawn = np.empty((runs, len(centre)))
        outside = np.ones(runs, bool)
        for _ in range(_REDRAWS):
            drawn[outside] = centre + generator.standard_normal((outside.sum(), len(centre))) @ root.T
            outside = (((drawn < self.low) | (drawn > self.high)) & (sizes > 0)).any(axis=1)
        drawn = drawn.clip(self.low, self.high).T
        return {name: drawn[place] for name, place in self.places.items() if name != self.dead_time}

    def in_words(self) -> str:
        """For the report."""
        words = (
            f"{listed(self.places)} from a normal distribution with the fit's covariance, within its ranges"
        )
        if self.dead_time:
            least, most = (self.dead_times(group)[self.dead_time] for group in (0, GROUPS - 1))
            words += (
                f"; {self.dead_time} takes only {GROUPS} of its quantiles, from {least:.4g} to {most:.4g}"
            )
        return words
