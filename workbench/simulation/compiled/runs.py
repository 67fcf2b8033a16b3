"""Drives the kernels over one chunk of runs: segments, windows, recorded times, and stiffness."""

import math
from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise

import numpy as np

from workbench.simulation.band import SCALES, Band, BandSizes
from workbench.simulation.batch import Batch
from workbench.simulation.compiled.kernel import Kind, kernel
from workbench.simulation.compiled.layout import Layout, length
from workbench.simulation.dynamics import SAME_TIME, Dynamics
from workbench.simulation.outcome import FINER, Ending, Tally, judge, marks, nearly_settled, too_coarse
from workbench.simulation.planning import Plans
from workbench.simulation.schedule import Segment, prolonged, watched_from
from workbench.support.arrays import Array
from workbench.symbolic.native.vectors import WIDTH

_MANY_SEGMENTS = 10
ROUND = 500  # attempts; then the unfinished runs are packed together, so that they hold up no others
STIFF_STEPS = 1500  # a run that stability holds back moves to the stiff method if it has more steps to go
STEPS_IN_A_TICK = 6  # and, if it has ticks, more than these in each


def run_compiled(
    dynamics: Dynamics,
    starts: Array,
    segments: Sequence[Segment],
    band: Band,
    rtol: float,
    times: Array,
    max_steps: int,
) -> Batch:
    """`starts` is (states, runs). Memory grows with the `times` asked for, and not with the steps taken."""

    def rerun(chosen: Array, others: Array) -> Tally:
        own = [segment.for_runs(chosen) for segment in segments]
        scales = SCALES.sizes(dynamics, others, rtol)
        return _tally(_prepared(dynamics, others, own, rtol, max_steps, scales), own, scales, times[:0])[0]

    sizes = band.sizes(dynamics, starts, rtol)
    runs = _prepared(dynamics, starts, segments, rtol, max_steps, sizes)
    tally, trajectory = _tally(runs, segments, sizes, times)
    outcome = judge(tally, dynamics, segments, band, runs.rtol, rerun)
    again = np.flatnonzero(too_coarse(tally, dynamics, rtol))
    late = np.flatnonzero(nearly_settled(tally, outcome, dynamics, band))
    batch = Batch.of(tally, outcome, dynamics, segments, trajectory, runs.plans)
    if len(late):
        own = prolonged([segment.for_runs(late) for segment in segments])
        once = replace(band, patient=False)
        batch.settle_as(late, run_compiled(dynamics, starts[:, late], own, once, rtol, times[:0], max_steps))
    if len(again):
        own = [segment.for_runs(again) for segment in segments]
        finer = run_compiled(dynamics, starts[:, again], own, band, FINER * rtol, times, max_steps)
        finished = finer.code == Ending.FINISHED
        batch.put(again[finished], finer, finished)
    return batch


def _tally(runs: "Runs", segments: Sequence[Segment], sizes: BandSizes, times: Array) -> tuple[Tally, Array]:
    """Take the runs through their segments. Also gives their signals at `times`."""
    dynamics = runs.dynamics
    edges, times = (_snapped(some, segments) for some in (marks(segments, dynamics.dt), times))
    judged = [*range(dynamics.size), *range(len(dynamics.signals), runs.layout.signals)]
    count = runs.count
    end = segments[-1].end
    trajectory = np.empty((runs.layout.signals, len(times), count))
    windows = np.empty((2, 3, len(judged), count))
    at_marks = np.empty((4, len(judged), count))
    low, high = runs["low"].copy(), runs["high"].copy()
    beginning = {segment.start: segment for segment in segments}
    since = watched_from(segments)
    outside = []
    stops = sorted({*beginning, *edges, *times})
    steps_plainly = dynamics.dt and not (dynamics.held or dynamics.planning or dynamics.errors)
    owed = (
        None  # a time whose signals the coming step works out anyway, its state, and the runs that reached it
    )
    for time, following in pairwise([*stops, np.inf]):
        if time > 0:
            runs.advance(time)
        if owed:
            rows, state, reached = owed
            signals = np.vstack([state, runs["result"][runs.layout.states :]])
            signals[:, ~(reached & np.isfinite(signals).all(axis=0))] = np.nan
            trajectory[:, rows] = signals[:, None]
            owed = None
        if time in beginning:
            runs.begin(beginning[time])
            if beginning[time].event:
                outside.append(runs["last_outside"][0].copy())
        if time == since:
            runs.forget_extremes()
            low, high = runs["low"].copy(), runs["high"].copy()
        if dynamics.errors and time in edges:
            runs.advance(time)
        for index in (index for index, edge in enumerate(edges) if edge == time):
            if index:
                windows[:, index - 1] = runs["low"][judged], runs["high"][judged]
            low, high = np.fmin(low, runs["low"]), np.fmax(high, runs["high"])
            runs["low"][judged] = runs["high"][judged] = at_marks[index] = (
                runs.signals()[judged] if dynamics.errors else runs["state"][: dynamics.size]
            )
        recorded = times == time
        if recorded.any() and steps_plainly and math.isclose(following - time, dynamics.dt):
            owed = recorded, runs["state"][: dynamics.size].copy(), runs["code"][0] == Ending.FINISHED
        elif recorded.any() or (time == end and (dynamics.dt or dynamics.held)):
            runs.advance(time)  # no step: this evaluates the signals with the constants from now on
            trajectory[:, recorded] = np.where(runs["code"] == Ending.FINISHED, runs.signals(), np.nan)[
                :, None
            ]
    tally = Tally(
        code=runs["code"][0],
        start=runs.starts,
        final=runs["state"].copy(),
        final_signals=runs.signals(),
        low=np.fmin(low, runs["low"]),
        high=np.fmax(high, runs["high"]),
        window_low=windows[0],
        window_high=windows[1],
        at_marks=at_marks,
        sizes=sizes if sizes.are_scales else replace(sizes, share=runs["share"]),
        last_outside=np.array([*outside, runs["last_outside"][0]]),
        total=runs["total"][0].copy(),
        saturated=runs["saturated"][0].copy(),
        rate=runs["rate"].copy(),
    )
    return tally, trajectory


def end_compiled(
    dynamics: Dynamics, starts: Array, segments: Sequence[Segment], rtol: float, max_steps: int
) -> Array:
    """The final states alone, as (states, runs), and NaN for a run that ends early."""
    runs = _prepared(dynamics, starts, segments, rtol, max_steps, None)
    for segment in segments:
        runs.begin(segment)
        runs.advance(segment.end)
    finals = np.where(runs["code"] == Ending.FINISHED, runs["state"], np.nan)
    dynamics.lift(finals)
    return finals


def _prepared(
    dynamics: Dynamics,
    starts: Array,
    segments: Sequence[Segment],
    rtol: float,
    max_steps: int,
    sizes: BandSizes | None,
) -> "Runs":
    """Without the `sizes` of their band, the runs gather no figures."""
    alike = all(value.shape[1] == 1 for segment in segments for value in segment.values.values())
    own_sizes = sizes is not None and not sizes.are_scales
    layout = replace(Layout.of(dynamics, alike), figures=sizes is not None, own_sizes=own_sizes)
    if not (alike or dynamics.planning):  # a planner reads every constant of each run
        layout = replace(layout, shared=_shared_constants(dynamics, segments))
    end = segments[-1].end
    runs = Runs(dynamics, layout, starts, rtol, max_steps + dynamics.ticks(end))
    runs["longest"][:] = dynamics.longest_step(end)
    if sizes and own_sizes:
        runs["share"][:] = sizes.share
        runs["grows"][:] = sizes.grows
    return runs


def _shared_constants(dynamics: Dynamics, segments: Sequence[Segment]) -> tuple[range, ...]:
    """The places of the matrices that no segment sets, so that one copy serves all the runs.

    Where a discrete run has many segments, copying the constants costs as much as the steps. Every constant
    that no segment sets is then shared.
    """
    programs = filter(None, (dynamics.program, dynamics.jump))
    spans: list[range] = []
    for matrix in sorted(
        (matrix for program in programs for matrix in program.matrices), key=lambda span: span[0]
    ):
        if spans and matrix.start < spans[-1].stop:
            spans[-1] = range(spans[-1].start, max(spans[-1].stop, matrix.stop))
        else:
            spans.append(matrix)
    all_unset = dynamics.dt and len(segments) >= _MANY_SEGMENTS
    if not (spans or all_unset):
        return ()
    is_set = np.zeros(len(dynamics.constants), bool)
    for slot in {slot for segment in segments for slot in segment.values}:
        is_set[dynamics.slots[slot]] = True
    if not all_unset:
        return tuple(span for span in spans if not is_set[span.start : span.stop].any())
    for span in spans:  # a matrix stays in one piece
        is_set[span.start : span.stop] = is_set[span.start : span.stop].any()
    edges = np.flatnonzero(np.diff(np.r_[True, is_set, True])).tolist()
    return tuple(map(range, edges[::2], edges[1::2]))


def _snapped(times: Sequence[float] | Array, segments: Sequence[Segment]) -> Array:
    """With a time that is the start of a segment but for rounding made equal to it."""
    starts = np.array([segment.start for segment in segments])
    times = np.asarray(times, float)
    nearest = starts[np.searchsorted(starts, times * (1 + SAME_TIME), side="right") - 1]
    return np.where(np.abs(times - nearest) <= SAME_TIME * times, nearest, times)


class Runs:
    """The table that the kernels work on, with a column for each run."""

    def __init__(
        self, dynamics: Dynamics, layout: Layout, starts: Array, rtol: float, max_steps: int
    ) -> None:
        self.dynamics = dynamics
        self.layout = layout
        self.max_steps = max_steps
        self.starts = starts
        self.count = starts.shape[1]
        size = dynamics.size
        self.table = self.padded(self.count)
        self.common = np.zeros((length(layout.common), 1))
        # A continuous rate limit without a delay is a very short lag, whenever it does not act.
        self.stiff = np.full(self.count, dynamics.rate_limits is not None and not dynamics.spacing)
        self.rtol, atol = dynamics.tolerances(starts, rtol)
        self["atol"][:] = atol[: layout.states]
        self["longest"][:] = math.inf
        self["per_period"][:] = 1 / (dynamics.period or dynamics.dt or math.inf)
        self.log: list[Array] | None = None  # of the first run, if it is wanted
        self.plans = Plans(dynamics.planning, self.count) if dynamics.planning else None
        self.now = 0.0
        self["state"][:] = starts
        self["result"][:] = math.nan
        if layout.figures:
            self.forget_extremes()
        self["rest"][:] = dynamics.rest[:size, None]
        self["per_scale"][:] = 1 / dynamics.scale[:size, None]
        self["lower"][:], self["upper"][:] = dynamics.saturation[:, :, None]
        self["step"][:] = dynamics.dt
        self["rtol"][:] = self.rtol
        self["escape"][:] = dynamics.escape(starts)
        self["code"][0, ~np.isfinite(starts).all(axis=0)] = Ending.UNDEFINED

    def __getitem__(self, name: str) -> Array:
        if name in self.layout.common:
            return self.common[self.layout.common[name]]
        return self.table[self.layout.rows[name], : self.count]

    def begin(self, segment: Segment) -> None:
        """Take up this segment's constants."""
        dynamics = self.dynamics
        if not self.layout.shared:
            segment.fill(dynamics, self["constant"])
            return
        own = np.ones(len(dynamics.constants), bool)
        for matrix in self.layout.shared:
            own[matrix.start : matrix.stop] = False
        self["shared"][:, 0] = dynamics.constants[~own]
        self["constant"][:] = dynamics.constants[own, None]
        rows = np.cumsum(own) - 1
        for slot, value in segment.values.items():
            self["constant"][rows[dynamics.slots[slot]]] = value

    def forget_extremes(self) -> None:
        size = self.layout.size
        self["low"][:] = math.inf
        self["high"][:] = -math.inf
        self["low"][:size] = self["high"][:size] = self["state"][:size]

    def padded(self, count: int) -> Array:
        """A table of whole blocks. The spare columns are 0, which marks them as finished."""
        # An odd number: rows a power of two apart would evict each other from the cache.
        blocks = -(-count // WIDTH) | 1
        return np.zeros((length(self.layout.rows), blocks * WIDTH))

    def signals(self) -> Array:
        return np.vstack([self["state"][: self.layout.size], self["result"][self.layout.states :]])

    def advance(self, end: float) -> None:
        """Move every run to `end`. A tick at that time is left to the next call, with its constants."""
        while plans := self.plans:
            if plans.is_due(self.now):
                plans.write(self["state"], self["constant"], self["code"][0] == Ending.FINISHED)
            if plans.next_tick >= end * (1 - SAME_TIME):
                break
            self.integrate(plans.next_tick)
        self.integrate(end)

    def integrate(self, end: float) -> None:
        self.now = end
        code = self["code"][0]
        self["end"][:] = end
        code[code == Ending.FINISHED] = Ending.RUNNING
        while (running := code == Ending.RUNNING).any():
            if self.dynamics.dt:
                self.step("discrete", running, 100 * ROUND)
                continue
            before = self["time"][0].copy()
            self["hard_steps"][:] = 0
            self.step("explicit", running & ~self.stiff, ROUND)
            self.step("stiff", running & self.stiff, ROUND)
            time = self["time"][0]
            running = code == Ending.RUNNING
            slow = (end - time) * ROUND > STIFF_STEPS * (time - before)
            if self.dynamics.spacing:  # no method takes fewer steps than there are ticks
                slow &= ROUND * self.dynamics.spacing > STEPS_IN_A_TICK * (time - before)
            self.stiff |= running & slow & (self["hard_steps"][0] > ROUND / 4)
            code[running & (self["steps"][0] >= self.max_steps)] = Ending.TOO_MANY_STEPS

    def step(self, kind: Kind, chosen: Array, attempts: int) -> None:
        if not (count := int(chosen.sum())):
            return
        advance = kernel(self.dynamics.program, self.layout, kind, self.dynamics.jump)
        attempts = min(attempts, self.max_steps)
        if count > self.count / 2 and count == (self["code"] == Ending.RUNNING).sum():
            if self.log is not None:
                self.log.append(
                    np.full((2 * attempts, 1 + 2 * self.layout.states + self.layout.held), np.nan)
                )
            advance(self.table, self.common, attempts, self.log[-1] if self.log else None)
            if self.log:
                self.log[-1] = self.log[-1][~np.isnan(self.log[-1][:, 0])]
            return
        columns = np.flatnonzero(chosen)
        packed = self.padded(count)
        packed[:, :count] = self.table[:, columns]
        advance(packed, self.common, attempts)
        self.table[: self.layout.written, columns] = packed[: self.layout.written, :count]
