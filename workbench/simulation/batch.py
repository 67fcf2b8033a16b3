"""The results of many runs."""

from dataclasses import dataclass, fields

import numpy as np

from workbench.records import OUTCOMES
from workbench.simulation.dynamics import Dynamics
from workbench.simulation.outcome import Tally
from workbench.support.arrays import Array
from workbench.support.errors import DesignError, unknown


@dataclass(eq=False)
class Batch:
    """Runs lie along the first axis of every array."""

    signals: tuple[str, ...]  # the columns of `minimum`, `maximum`, `final` and `trajectory`
    final_state: Array  # as wide as the starts were; of a run that ended early, its last state
    outcome_index: Array
    code: Array  # why each run ended: 0 if it reached the end
    settling_time: Array  # NaN unless the run converged
    peak_deviation: Array
    minimum: Array
    maximum: Array
    final_others: Array  # the last inputs and outputs
    input_rate: Array
    time_saturated: Array
    total: Array  # the integral of the signal that the loop totals; NaN if there is none
    broken: Array  # (runs, signals): whether that state or output left its limits
    trajectory: Array  # (runs, times, signals) at the times asked for; NaN once a run has ended early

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

    @property
    def total_catch(self) -> Array:
        """The total of a fishery, whose totalled signal is its catch."""
        return self.total

    def had(self, *outcomes: str) -> Array:
        for name in set(outcomes) - set(OUTCOMES):
            raise DesignError(unknown("outcome", name, OUTCOMES))
        return np.isin(self.outcome_index, [OUTCOMES.index(name) for name in outcomes])

    @classmethod
    def of(cls, tally: Tally, outcome: Array, dynamics: Dynamics, trajectory: Array) -> "Batch":
        for values in (tally.final, tally.low, tally.high, trajectory):
            dynamics.lift(values)
        return cls(
            dynamics.signals,
            tally.final.T,
            outcome,
            tally.code.astype(np.int8),
            np.where(outcome == OUTCOMES.index("converged"), tally.last_outside, np.nan),
            dynamics.reach(tally.low, tally.high),
            tally.low.T,
            tally.high.T,
            tally.final_signals[dynamics.size :].T,
            tally.rate.T,
            tally.saturated,
            tally.total if dynamics.totalled is not None else np.full(len(outcome), np.nan),
            dynamics.breaks(tally.low.T, tally.high.T),
            trajectory.T,
        )

    def blank(self, runs: int) -> "Batch":
        """Room for `runs` runs like these. In a large batch, only states are in double precision."""
        arrays = {}
        for name, array in self._arrays().items():
            single = runs > 100_000 and array.dtype == float and name not in ("final_state", "trajectory")
            arrays[name] = np.empty((runs, *array.shape[1:]), np.float32 if single else array.dtype)
        return Batch(self.signals, **arrays)

    def put(self, runs: slice | Array, part: "Batch", chosen: slice | Array = slice(None)) -> None:
        with np.errstate(over="ignore"):
            for name, array in self._arrays().items():
                array[runs] = getattr(part, name)[chosen]

    def _arrays(self) -> dict[str, Array]:
        return {field.name: getattr(self, field.name) for field in fields(self)[1:]}
