"""Find the boxes of starts that are carried into a core, with a fixed amount of work.

Work is counted, and not timed, so the result is the same on a slow machine.
"""

import itertools
import math
from heapq import heappop, heappush
from typing import NamedTuple

import numpy as np

from workbench.checker.as_run.argument import FUNNEL_RATIO, Core
from workbench.checker.as_run.zonotopes import Zonotopes
from workbench.regions.as_run_search.pieces import StartBox
from workbench.support.arrays import Array

_OVERHEAD = 120  # a layer of parts costs as much as a part on so many boxes
_FIRST_ROUND = 192  # boxes
_FUNNELS = 32
_PILOTS = 8
_PILOT_DEPTHS = np.arange(6)
_NESTED = 14
_DEEPEST_START = 12
_DEEPEST = 16  # halvings in each state
_HARDLY_ANY = 0.04
_ENOUGH = 0.84  # of the starts that converge
_LITTLE = 0.01  # of what is proved; two rounds in a row that add no more end the search


class PilotRuns(NamedTuple):
    """What a few boxes about converging starts have shown."""

    success: float  # the share of single starts that are carried in
    weights: Array  # of each state's width: a piece does best if the products are alike
    least_depth: int  # how often the box has to be halved, at least
    periods: int  # that nearly all of them need at most


class StartSearch:
    """The search for one core. `work` is in evaluations of one nonlinear part on one box."""

    def __init__(self, core: Core, whole: StartBox, time_constant: float, work: float) -> None:
        self.core = core
        self.whole = whole
        self.time_constant = time_constant
        self.work = work
        period = core.period
        evaluations = [(period.jump, 1), *((equations, 2 * count) for equations, _, count in period.phases)]
        self.cost = sum(
            times * (2 + len(each.parts) * (1 + len(each.parts) / 30)) for each, times in evaluations
        )
        self.overhead = _OVERHEAD * sum(times * (2 + len(each.layers)) for each, times in evaluations)
        self.widest = np.full(len(core.rest), np.inf)
        self.widest[: len(whole.box)] = 2 * (whole.box[:, 1] - whole.box[:, 0])
        radii = FUNNEL_RATIO ** np.arange(_FUNNELS + 1)
        taken = self._carried(core.ball(radii[1:]), radii[:-1], self._affordable(2 * time_constant + 4))
        self.funnels = int(np.append(taken, -1).argmin())
        self.longest = int(taken[: self.funnels].max(initial=0))  # the most periods that a proved set takes

    def _affordable(self, periods: float) -> int:
        return math.ceil(min(periods, max(self.work, 0) / (4 * self.overhead + 200 * self.cost)))

    def _carried(self, sets: Zonotopes, radius: Array | float, periods: int) -> Array:
        taken = self.core.carried(sets, radius, periods, self.widest)
        spent = np.where(taken < 0, periods / 2, taken)
        self.work -= self.cost * spent.sum() + self.overhead * spent.max()
        return taken

    def _carried_boxes(self, boxes: Array, periods: int) -> Array:
        return self._carried(self.core.starts(boxes), FUNNEL_RATIO**self.funnels, periods)

    def trial(self, duration: float) -> PilotRuns:
        """Carry single starts, boxes that are wide in one state, and ever smaller boxes about rest.

        A period lasts for `duration`.
        """
        whole = self.whole
        m = len(whole.box)
        low, high = whole.box.T
        rest = self.core.rest[:m].clip(low, high)
        starts = np.vstack([whole.samples[whole.converged][: 3 * _PILOTS], rest])
        few = starts[: max(2, min(_PILOTS, 32 // m))]

        def boxes(centres: Array, widths: Array) -> Array:
            lows = (centres - widths / 2).clip(low, high - widths)
            return np.stack([lows, lows + widths], axis=-1).reshape(-1, m, 2)

        groups = [
            boxes(starts, np.zeros(m)),
            boxes(few[:, None, None], 0.5 ** _PILOT_DEPTHS[:, None, None] * np.diag(high - low)),
            boxes(rest, 0.5 ** np.arange(_NESTED)[:, None] * (high - low)),
        ]
        settled = np.quantile(whole.settled[whole.converged], 0.9) / duration if len(starts) > 1 else 0
        taken = self._carried_boxes(
            np.vstack(groups), self._affordable(1.5 * settled + 5 * self.time_constant + 8)
        )
        single, wide, nested = np.split(taken >= 0, np.cumsum([len(group) for group in groups[:2]]))
        counted = wide.reshape(len(few), -1, m)[single[: len(few)]]
        depths = (1 - counted.mean(0)).sum(0) if len(counted) else np.zeros(m)
        least = max(
            min(math.ceil(depths.sum() + min(m, depths.sum())), _DEEPEST_START),
            m * (np.count_nonzero(~nested) - 2),
        )
        periods = 1.4 * taken.max() + 8 if taken.max() >= 0 else 0
        return PilotRuns(single.mean(), 2**depths / (high - low), int(least), int(periods))

    def prove(self, trial: PilotRuns) -> None:
        """Mark the pieces that are proved.

        The largest are tried first, and of those the nearest to rest. One that fails is quartered. If nearly
        a whole round fails, so are those of its size that lie farther out.
        """
        whole = self.whole
        rest = self.core.rest[: len(whole.box)]
        waiting: list[tuple[int, float, int, StartBox]] = []  # a heap, by the depth that each is to be cut to
        order = itertools.count()

        def put(piece: StartBox, depth: int) -> None:
            gap = (rest - rest.clip(piece.box[:, 0], piece.box[:, 1])) * trial.weights
            if depth <= _DEEPEST * len(rest):
                heappush(waiting, (max(depth, piece.depth), gap @ gap, next(order), piece))

        def next_round(least: int, count: int) -> list[StartBox]:
            pieces: list[StartBox] = []
            while waiting and len(pieces) < count:
                depth, _, _, piece = heappop(waiting)
                if depth < least:
                    put(piece, least)
                elif piece.depth >= depth and piece.converged.all():
                    pieces.append(piece)
                else:
                    for half in piece.halved(trial.weights):
                        put(half, depth)
            return pieces

        put(whole, 0)
        least = trial.least_depth
        patience = trial.periods
        proved = [0.0]
        while patience and self.work > 0 and proved[-1] < _ENOUGH * (whole.converged.mean() or 1):
            if len(proved) > 3 and proved[-1] - proved[-3] < _LITTLE * proved[-1]:
                break
            affordable = int(self.work / (self.cost * patience))
            if not (
                tried := next_round(
                    least, min(self.core.period.batch if proved[-1] else _FIRST_ROUND, max(affordable, 32))
                )
            ):
                break
            taken = self._carried_boxes(np.array([piece.box for piece in tried]), patience)
            self.longest = max(self.longest, int(taken.max()))
            patience = max(patience, int(1.25 * taken.max()))
            for piece, periods in zip(tried, taken, strict=True):
                piece.proved = periods >= 0
                if not piece.proved:
                    put(piece, piece.depth + 2)
            if (taken >= 0).mean() < _HARDLY_ANY:
                least = tried[0].depth + 2
            proved.append(proved[-1] + sum(0.5**piece.depth for piece in tried if piece.proved))
