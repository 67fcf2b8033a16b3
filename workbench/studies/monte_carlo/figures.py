"""What is kept of each run, for the whole of it or for one window."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from workbench.records import Totalled
from workbench.simulation.batch import Batch
from workbench.simulation.dynamics import Dynamics
from workbench.simulation.outcome import COLLAPSE
from workbench.support.arrays import Array
from workbench.support.confidence import Z


@dataclass
class RunFigures:
    """Runs lie along the first axis. One that fails at any time has failed in every window."""

    failed: Array
    collapsed: Array
    broken: Array  # (runs, signals)
    mean: Array  # of the totalled output, like the next
    variation: Array
    last: Array  # the signals at the start of the last interval

    @classmethod
    def of_the_whole(cls, batch: Batch, dynamics: Dynamics, duration: float, stride: int) -> "RunFigures":
        """`stride` of the recorded times make one interval."""
        totalled = batch.trajectory[:, :-1:stride, dynamics.totalled or 0]
        mean = batch.total / duration
        return cls._of(
            batch, dynamics, batch.final_state, batch.broken, mean, totalled, batch.trajectory[:, -2]
        )

    @classmethod
    def of_a_window(cls, batch: Batch, dynamics: Dynamics, rows: slice, stride: int) -> "RunFigures":
        """From these `rows` of the recorded times. The first change is that from before the window."""
        inside = batch.trajectory[:, rows]
        broken = dynamics.breaks(inside.min(axis=1), inside.max(axis=1))
        column = dynamics.totalled or 0
        before = max((rows.start - 1) // stride, 0) * stride
        totalled = batch.trajectory[:, before : rows.stop : stride, column]
        last = inside[:, -1].copy()
        return cls._of(batch, dynamics, last, broken, inside[:, :, column].mean(axis=1), totalled, last)

    @classmethod
    def _of(
        cls,
        batch: Batch,
        dynamics: Dynamics,
        ends: Array,
        broken: Array,
        mean: Array,
        totalled: Array,
        last: Array,
    ) -> "RunFigures":
        failed = batch.code != 0
        left = (ends[:, : dynamics.size] / dynamics.scale[: dynamics.size])[:, dynamics.vanishing]
        totalled = np.nan_to_num(totalled)
        with np.errstate(all="ignore"):
            variation = np.abs(np.diff(totalled)).sum(axis=1) / totalled[:, 1:].sum(axis=1)
        return cls(
            failed,
            dynamics.vanishing.any() & (left < COLLAPSE).all(axis=1) & ~failed,
            broken | failed[:, None],
            np.where(failed, 0.0, mean),  # what a diverging run gave on its way out would swamp the mean
            np.where(np.isfinite(variation) & ~failed, variation, np.nan),
            last,
        )

    @classmethod
    def joined(cls, parts: Sequence["RunFigures"]) -> "RunFigures":
        """Those of several chunks of runs, as one."""
        return cls(*map(np.concatenate, zip(*(vars(part).values() for part in parts), strict=True)))

    @property
    def totalled(self) -> Totalled:
        """The totalled output, over the runs."""
        mean = float(self.mean.mean())
        half = Z * float(self.mean.std(ddof=1)) / math.sqrt(len(self.mean))
        variations = self.variation[np.isfinite(self.variation)]
        return Totalled(
            mean, (mean - half, mean + half), float(variations.mean()) if len(variations) else None
        )
