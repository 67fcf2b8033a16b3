"""Find the boxes of starts that are carried into a core, with a fixed amount of work.

Work is counted, and not timed, so the result is the same on a slow machine.
"""

import math
from typing import NamedTuple

import numpy as np

from workbench.checker.as_run.argument import FUNNEL_RATIO, Core
from workbench.regions.as_run_search.pieces import Piece
from workbench.support.arrays import Array

_OVERHEAD = 120  # a pass costs as much as so many further boxes
_BATCH = 512
_FUNNELS = 48
_PILOTS = 8
_PILOT_DEPTHS = np.arange(6)
_ENOUGH = 0.86  # of the starts that converge
_LITTLE = 0.01  # of what is proved; two rounds in a row that add no more end the search


class Trial(NamedTuple):
    """What a few boxes about converging starts have shown."""

    success: float  # the share of single starts that are carried in
    depths: Array  # how often the box has to be halved in each state, if it is thin in the others
    periods: int  # that nearly all of them need at most


class StartSearch:
    """The search for one core. `work` is in evaluations of one nonlinear part on one box."""

    def __init__(self, core: Core, time_constant: float, work: float) -> None:
        self.core = core
        self.work = work
        period = core.period
        self.cost = 2 + len(period.jump.parts)  # of a period
        self.cost += sum(count * (5 + 2 * len(equations.parts)) for equations, _, count in period.phases)
        self.time_constant = time_constant
        self.longest = 0  # the most periods that a proved set takes
        radii = FUNNEL_RATIO ** np.arange(_FUNNELS + 1)
        taken = core.carried(core.ball(radii[1:]), radii[:-1], self._affordable(2 * time_constant + 4))
        self.funnels = int(np.append(taken, -1).argmin())
        self.longest = int(taken[: self.funnels].max(initial=0))

    def _affordable(self, periods: float) -> int:
        return math.ceil(min(periods, self.work / (4 * _OVERHEAD * self.cost)))

    def _carried(self, boxes: Array, periods: int) -> Array:
        taken = self.core.carried(self.core.starts(boxes), FUNNEL_RATIO**self.funnels, periods)
        spent = np.where(taken < 0, periods / 2, taken)
        self.work -= self.cost * (spent.sum() + _OVERHEAD * spent.max())
        return taken

    def trial(self, whole: Piece, duration: float) -> Trial:
        """Carry single starts, and boxes that are wide in one state. A period lasts for `duration`."""
        starts = whole.samples[whole.converged][: 3 * _PILOTS]
        m = len(whole.box)
        if not len(starts):
            return Trial(0.0, np.zeros(m), 0)
        settled = np.nanquantile(whole.settled, 0.9) / duration
        few = starts[: max(2, min(_PILOTS, 48 // m))]
        widths = 0.5 ** _PILOT_DEPTHS[:, None, None] * np.diag(whole.box[:, 1] - whole.box[:, 0])
        lows = (few[:, None, None] - widths / 2).clip(whole.box[:, 0], whole.box[:, 1] - widths)
        wide = np.stack([lows, lows + widths], axis=-1).reshape(-1, m, 2)
        boxes = np.vstack([np.stack([starts, starts], axis=-1), wide])
        taken = self._carried(boxes, self._affordable(1.5 * settled + 5 * self.time_constant + 8))
        single, reached = np.split(taken >= 0, [len(starts)])
        counted = reached.reshape(len(few), -1, m)[single[: len(few)]]
        depths = (1 - counted.mean(0)).sum(0) if len(counted) else np.full(m, len(_PILOT_DEPTHS) / m)
        periods = 1.25 * np.quantile(taken[taken >= 0], 0.97) + 8 if (taken >= 0).any() else 0
        return Trial(single.mean(), depths, int(periods))

    def prove(self, whole: Piece, trial: Trial) -> None:
        """Mark the pieces that are proved. The largest are tried first, and one that fails is quartered."""
        if not trial.success:
            return
        weights = 2**trial.depths / (whole.box[:, 1] - whole.box[:, 0])
        waiting = whole.worth_trying(weights, min(math.ceil(1.3 * trial.depths.sum()), 11))
        proved = [0.0]
        patience = trial.periods
        while waiting and self.work > 0 and proved[-1] < _ENOUGH * whole.converged.mean():
            if len(proved) > 3 and proved[-1] - proved[-3] < _LITTLE * proved[-1]:
                break
            waiting.sort(key=lambda piece: piece.depth)
            tried, waiting = waiting[:_BATCH], waiting[_BATCH:]
            taken = self._carried(np.array([piece.box for piece in tried]), patience)
            patience = max(patience, int(1.25 * taken.max()))
            self.longest = max(self.longest, int(taken.max()))
            for piece, periods in zip(tried, taken, strict=True):
                piece.proved = periods >= 0
                waiting += [] if piece.proved else piece.worth_trying(weights, piece.depth + 2)
            proved.append(proved[-1] + sum(0.5**piece.depth for piece in tried if piece.proved))
