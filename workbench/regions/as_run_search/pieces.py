"""Boxes of starts that are halved again and again, with the simulated runs that say where to look."""

from dataclasses import dataclass, field
from typing import Literal

import numpy as np
from scipy.stats import qmc

from workbench.checker.as_run.argument import halves
from workbench.regions.request import Request
from workbench.regions.run_budget import FEW_STEPS
from workbench.regions.sampled import horizon
from workbench.support.arrays import Array

_SAMPLES = 4096
_FEW = 100  # of them that converge; with fewer, a smaller box is sampled
_ZOOMS = 5


@dataclass
class StartBox:
    """A box of starts, with the sampled starts in it, and when each run settled: NaN if it did not."""

    box: Array
    samples: Array
    settled: Array
    depth: int = 0
    proved: bool = False
    cut: int = 0  # the state across which it is halved
    halves: list["StartBox"] = field(default_factory=list)

    @property
    def converged(self) -> Array:
        return ~np.isnan(self.settled)

    def halved(self, weights: Array) -> list["StartBox"]:
        """Across the state in which it is widest, by these weights; without a half whose runs all fail."""
        self.cut = int(np.argmax((self.box[:, 1] - self.box[:, 0]) * weights))
        lower, upper = halves(self.box, self.cut)
        below = self.samples[:, self.cut] < lower[self.cut, 1]
        for box, inside in ((lower, below), (upper, ~below)):
            self.halves.append(StartBox(box, self.samples[inside], self.settled[inside], self.depth + 1))
        return [half for half in self.halves if half.converged.any() or not len(half.samples)]

    def tree(self) -> list[int | Literal["in", "out"]]:
        """As a certificate lists it."""
        below = [node for half in self.halves for node in half.tree()]
        return [self.cut, *below] if "in" in below else ["in" if self.proved else "out"]


def sampled_piece(request: Request, box: Array, keeps_limits: bool) -> StartBox:
    """The box; or, if few runs from it converge, the part of it in which they do."""
    loop = request.loop
    cube = qmc.Sobol(len(box), rng=0).random(_SAMPLES) + 2.0**-31
    duration = min(3 * horizon(request), loop.longest_duration)
    for _ in range(_ZOOMS):
        starts = box[:, 0] + cube * (box[:, 1] - box[:, 0])
        runs = loop.simulate_many(
            starts, duration, rtol=1e-5, max_steps=4 * FEW_STEPS, coarse=True, fixed_band=True
        )
        good = runs.had("converged") & ~(keeps_limits & runs.broken.any(axis=1))
        piece = StartBox(box, starts, np.where(good, np.nan_to_num(runs.settling_time), np.nan))
        if good.sum() >= _FEW:
            break
        found = np.vstack([starts[good], loop.point.state.clip(*box.T)])
        margin = (box[:, 1] - box[:, 0]) / 16
        box = np.column_stack([found.min(0) - margin, found.max(0) + margin]).clip(box[:, :1], box[:, 1:])
    return piece
