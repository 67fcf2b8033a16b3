"""The figures of one run, from its trace."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from workbench.simulation.batch import Batch
from workbench.simulation.dynamics import BAND, Dynamics
from workbench.simulation.outcome import Tally, judge, marks
from workbench.simulation.schedule import Segment, watched_from
from workbench.simulation.trace import Trace
from workbench.support.arrays import Array


def measure(
    trace: Trace, dynamics: Dynamics, segments: Sequence[Segment], rtol: float, times: ArrayLike = ()
) -> Batch:
    """A batch of this one run."""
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
    tally = Tally(
        code=np.array([trace.code]),
        start=trace.states[:, :1],
        final=trace.states[:, -1:],
        final_signals=signals[:, -1:],
        low=watched.min(axis=1, keepdims=True),
        high=watched.max(axis=1, keepdims=True),
        window_low=np.array([window.min(axis=1, keepdims=True) for window in windows]),
        window_high=np.array([window.max(axis=1, keepdims=True) for window in windows]),
        at_marks=trace.at(np.minimum(edges, time[-1]), judged).T[:, :, None],
        last_outside=np.array([last_outside(time, dynamics.band_deviation(signals), dynamics.dt)]),
        total=integral(signals[dynamics.totalled or 0]),
        saturated=integral(((inputs <= lower) | (inputs >= upper)).any(axis=0).astype(float)),
        rate=input_rates.max(axis=1, initial=0, keepdims=True),
    )
    outcome = judge(tally, dynamics, segments, dynamics.tolerances(tally.start, rtol)[0])
    return Batch.of(
        tally, outcome, dynamics, trace.at(np.asarray(times, float), signals)[:, :, None], trace.plans
    )


def _between(time: Array, states: Array, start: float, end: float) -> Array:
    ends = [np.interp([start, end], time, row) for row in states]
    return np.hstack([ends, states[:, (time > start) & (time < end)]])


def last_outside(time: Array, deviation: Array, dt: float) -> float:
    """The last time at which the deviation is outside the band; 0 if it never is."""
    outside = np.flatnonzero(deviation > BAND)
    if not len(outside):
        return 0.0
    last = outside[-1]
    if dt or last == len(time) - 1:
        return float(time[last])
    return float(np.interp(BAND, deviation[[last + 1, last]], time[[last + 1, last]]))
