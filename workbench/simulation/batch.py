"""The results of many runs."""

from collections.abc import Sequence
from dataclasses import dataclass, field, fields

import numpy as np

from workbench.records import OUTCOMES
from workbench.simulation.band import settling_time
from workbench.simulation.dynamics import Dynamics
from workbench.simulation.outcome import Tally
from workbench.simulation.planning import Plans
from workbench.simulation.schedule import Segment
from workbench.support.arrays import Array
from workbench.support.errors import DesignError, unknown
from workbench.support.old_paths import ReleasedBatchNames


@dataclass(eq=False)
class Batch(ReleasedBatchNames):
    """The results of `Loop.simulate_many`. Runs lie along the first axis of every array.

    Attributes
    ----------
    signals : tuple of str
        The plant's states, inputs and outputs: the columns of `minimum`, `maximum`, `final` and `broken`.
    final_state : ndarray
        As wide as the starts were. Of a run that ended early, its last state.
    outcome_index : ndarray
        Each `outcome`, as an index into `records.OUTCOMES`.
    code : ndarray
        Why each run ended, as an `Ending`: 0 if it reached the end.
    settling_time : ndarray
        How long the run takes to come within its band for good, from its start or from an event that finds it
        settled. NaN unless the run converged.
    peak_deviation : ndarray
        The largest deviation, ``max_i |x_i - x*_i| / scale_i``.
    minimum, maximum : ndarray
        The extremes of each signal.
    final_others : ndarray
        The last inputs and outputs.
    input_rate : ndarray
        The fastest change of each input, in a unit of time.
    time_saturated : ndarray
        How long some input was at a limit.
    total : ndarray
        The integral of the signal that the loop totals; NaN if there is none.
    broken : ndarray
        Whether each signal left its limits.
    trajectory : ndarray
        (runs, times, signals) at the times asked for; NaN once a run has ended early.
    solves : ndarray
        For `mpc`, four columns: how many solves a run had, in how many a limit gave, how many were
        unfinished, and how many failed. A law with a formula has no columns.
    solve_seconds : ndarray
        Likewise two columns or none: the time of all those solves, and of the slowest, by the clock.

    Examples
    --------
    >>> import workbench as wb
    >>> plant = wb.plants.equations({"x": "u"}, inputs=["u"])
    >>> point = wb.operating_point(plant, states={"x": 0})
    >>> loop = wb.Loop(plant, wb.controllers.lqr(plant, point))  # dx/dt = -x
    >>> loop.simulate_many([[1], [2]], 10).settling_time.round(1)  # log(x0 / 0.02)
    array([3.9, 4.6])
    """

    signals: tuple[str, ...]
    final_state: Array
    outcome_index: Array
    code: Array
    settling_time: Array
    peak_deviation: Array
    minimum: Array
    maximum: Array
    final_others: Array
    input_rate: Array
    time_saturated: Array
    total: Array
    broken: Array
    trajectory: Array
    solves: Array = field(default_factory=lambda: np.empty((0, 0), int))
    solve_seconds: Array = field(default_factory=lambda: np.empty((0, 0)))

    def __len__(self) -> int:
        return len(self.code)

    @property
    def outcome(self) -> Array:
        """The name of each run's outcome."""
        return np.array(OUTCOMES, object)[self.outcome_index]

    @property
    def final(self) -> Array:
        """The last value of each signal."""
        size = len(self.signals) - self.final_others.shape[1]
        return np.hstack([self.final_state[:, :size], self.final_others])

    def had(self, *outcomes: str) -> Array:
        """Which runs had one of these outcomes.

        Parameters
        ----------
        *outcomes : str
            Any of "converged", "stalled", "oscillating", "collapsed", "diverged", "undecided", "failed",
            "following" and "forced".

        Returns
        -------
        ndarray of bool
            One for each run.

        Raises
        ------
        DesignError
            If a name is none of these.

        Examples
        --------
        >>> import workbench as wb
        >>> plant = wb.plants.equations({"x": "u"}, inputs=["u"])
        >>> point = wb.operating_point(plant, states={"x": 0})
        >>> loop = wb.Loop(plant, wb.controllers.lqr(plant, point))  # dx/dt = -x
        >>> loop.simulate_many([[1], [2]], 10).had("diverged", "failed")
        array([False, False])
        """
        for name in set(outcomes) - set(OUTCOMES):
            raise DesignError(unknown("outcome", name, OUTCOMES))
        return np.isin(self.outcome_index, [OUTCOMES.index(name) for name in outcomes])

    @classmethod
    def of(
        cls,
        tally: Tally,
        outcome: Array,
        dynamics: Dynamics,
        segments: Sequence[Segment],
        trajectory: Array,
        plans: Plans | None = None,
    ) -> "Batch":
        """The batch of a simulator's tally, whose runs lie along the last axis."""
        for values in (tally.final, tally.low, tally.high, trajectory):
            dynamics.lift(values)
        count = len(dynamics.signals)
        low = tally.low[:count]
        high = tally.high[:count]
        peak = dynamics.reach(tally.low, tally.high)
        if dynamics.errors:
            peak = np.maximum(tally.high[count:], -tally.low[count:]).max(axis=0, initial=0)
        settled = settling_time(segments, tally.last_outside, dynamics.dt)
        return cls(
            dynamics.signals,
            tally.final.T,
            outcome,
            tally.code.astype(np.int8),
            np.where(outcome == OUTCOMES.index("converged"), settled, np.nan),
            peak,
            low.T,
            high.T,
            tally.final_signals[dynamics.size : count].T,
            dynamics.within_rate_limits(tally.rate).T,
            tally.saturated,
            tally.total if dynamics.totalled is not None else np.full(len(outcome), np.nan),
            dynamics.breaks(low.T, high.T),
            trajectory[:count].T,
            plans.counts if plans else np.empty((len(outcome), 0), int),
            plans.seconds if plans else np.empty((len(outcome), 0)),
        )

    def blank(self, runs: int) -> "Batch":
        """Room for `runs` runs like these. In a large batch, only states are in double precision."""
        arrays = {}
        for name, array in self._arrays().items():
            single = runs > 100_000 and array.dtype == float and name not in ("final_state", "trajectory")
            arrays[name] = np.empty((runs, *array.shape[1:]), np.float32 if single else array.dtype)
        return Batch(self.signals, **arrays)

    def put(self, runs: slice | Array, part: "Batch", chosen: slice | Array = slice(None)) -> None:
        """Copy the `chosen` runs of `part` to the places `runs`."""
        with np.errstate(over="ignore"):
            for name, array in self._arrays().items():
                array[runs] = getattr(part, name)[chosen]

    def settle_as(self, runs: Array, longer: "Batch") -> None:
        """These `runs` have converged if they do so in their `longer` ones, at the time that those give."""
        converged = longer.had("converged")
        self.outcome_index[runs[converged]] = OUTCOMES.index("converged")
        self.settling_time[runs] = longer.settling_time

    def _arrays(self) -> dict[str, Array]:
        return {entry.name: getattr(self, entry.name) for entry in fields(self)[1:]}
