"""One run with its figures, which are taken from its trace."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from workbench.simulation.band import Band, BandSizes, judged_rows, last_outside
from workbench.simulation.batch import Batch
from workbench.simulation.dynamics import Dynamics, Simulable
from workbench.simulation.outcome import FINER, Ending, Tally, judge, marks, nearly_settled, too_coarse
from workbench.simulation.schedule import Segment, prolonged, watched_from
from workbench.simulation.single import MAX_STEPS, RTOL
from workbench.simulation.trace import Trace, trace
from workbench.support.arrays import Array


def measured_trace(
    wiring: Simulable,
    start: Array,
    segments: Sequence[Segment],
    band: Band,
    rtol: float = RTOL,
    times: Sequence[float] | Array = (),
    max_steps: int = MAX_STEPS,
    compiled: bool = False,
) -> tuple[Trace, Batch]:
    """A `trace`, and the batch of this one run."""
    dynamics = wiring.dynamics

    def run(start: Array, rtol: float) -> tuple[Trace, Tally]:
        traced = trace(wiring, start, segments, rtol, times, max_steps, compiled, band)
        return traced, _tally(traced, dynamics, segments, band.sizes(dynamics, start[:, None], rtol))

    traced, tally = run(start, rtol)
    if too_coarse(tally, dynamics, rtol)[0]:
        finer, batch = measured_trace(wiring, start, segments, band, FINER * rtol, times, max_steps, compiled)
        if finer.code == Ending.FINISHED:
            return finer, batch
    reached = dynamics.tolerances(tally.start, rtol)[0]
    outcome = judge(tally, dynamics, segments, band, reached, lambda _, starts: run(starts[:, 0], rtol)[1])
    trajectory = traced.at(np.asarray(times, float), traced.signals)[:, :, None]
    batch = Batch.of(tally, outcome, dynamics, segments, trajectory, traced.plans)
    if len(late := np.flatnonzero(nearly_settled(tally, outcome, dynamics, band))):
        once = replace(band, patient=False)
        _, longer = measured_trace(wiring, start, prolonged(segments), once, rtol, (), max_steps, compiled)
        batch.settle_as(late, longer)
    return traced, batch


def _tally(trace: Trace, dynamics: Dynamics, segments: Sequence[Segment], sizes: BandSizes) -> Tally:
    time = trace.time
    signals = trace.signals
    edges = marks(segments, dynamics.dt)
    inputs = signals[dynamics.input_rows]
    lower, upper = dynamics.saturation[:, :, None]

    def integral(values: Array) -> Array:
        return np.array([values[:-1] @ np.diff(time) if dynamics.dt else np.trapezoid(values, time)])

    judged = np.vstack([signals[: dynamics.size], signals[len(dynamics.signals) :]])
    windows = [_between(time, judged, *edges[i : i + 2]) for i in range(3)]
    # In continuous time a disturbance's own jump is left out, and so are intervals of rounding size.
    steady = bool(dynamics.dt) | ((np.diff(trace.segment) == 0) & (np.diff(time) > 1e-12 * time[-1]))
    watched = signals[:, time >= min(watched_from(segments), time[-1])]
    input_rates = np.abs(np.diff(inputs))[:, steady] / (
        (dynamics.dt and dynamics.period) or np.diff(time)[steady]
    )
    if dynamics.period and dynamics.held:  # a held input changes by jumps, one in each period
        jumped = np.abs(np.diff(trace.states[-1])) > 1e-9 * dynamics.period
        input_rates = np.hstack([input_rates, np.abs(np.diff(inputs))[:, jumped] / dynamics.period])
    deviation, _ = sizes.along(signals[judged_rows(dynamics)])
    before_events = [trace.segment < index for index, segment in enumerate(segments) if segment.event]
    outside = [last_outside(time[kept], deviation[kept], dynamics.dt) for kept in (*before_events, time >= 0)]
    return Tally(
        code=np.array([trace.code]),
        start=trace.states[:, :1],
        final=trace.states[:, -1:],
        final_signals=signals[:, -1:],
        low=watched.min(axis=1, keepdims=True),
        high=watched.max(axis=1, keepdims=True),
        window_low=np.array([window.min(axis=1, keepdims=True) for window in windows]),
        window_high=np.array([window.max(axis=1, keepdims=True) for window in windows]),
        at_marks=trace.at(np.minimum(edges, time[-1]), judged).T[:, :, None],
        sizes=trace.sizes,
        last_outside=np.array(outside)[:, None],
        total=integral(signals[dynamics.totalled or 0]),
        saturated=integral(((inputs <= lower) | (inputs >= upper)).any(axis=0).astype(float)),
        rate=input_rates.max(axis=1, initial=0, keepdims=True),
    )


def _between(time: Array, states: Array, start: float, end: float) -> Array:
    ends = [np.interp([start, end], time, row) for row in states]
    return np.hstack([ends, states[:, (time > start) & (time < end)]])
