"""How well a signal follows its reference."""

import numpy as np

from workbench.records import Tracking
from workbench.simulation.band import BAND, last_outside
from workbench.support.arrays import Array


def tracking(
    time: Array, error: Array, step: tuple[float, float, float] | None, steady: float, dt: float
) -> Tracking:
    """The figures of a whole run.

    Parameters
    ----------
    time, error : ndarray
        The reference less the signal, at these times.
    step : (float, float, float) or None
        When the reference steps, from what, and to what; None unless it is one step.
    steady : float
        The `steady_error`.
    dt : float
        The plant's time step, or 0. In discrete time nothing is interpolated.
    """
    size = np.abs(error)
    iae = float(size[:-1].sum() * dt if dt else np.trapezoid(size, time))
    if step is None:
        return Tracking(None, None, None, steady, iae)
    when, before, after = step
    since = time >= when - 1e-6 * dt
    time = time[since] - when
    left = error[since] / (after - before)  # the share of the step that is to go
    low, high = (_first_below(time, left, share, dt) for share in (0.9, 0.1))
    outside = last_outside(time, np.abs(left), dt)
    # As python-control has it, a discrete run has settled at its first step inside the band.
    settling = outside + dt if dt and (np.abs(left) > BAND).any() else outside
    return Tracking(
        overshoot=100 * max(0.0, float(-left.min())),
        rise_time=None if low is None or high is None else high - low,
        settling_time=settling if outside <= 0.95 * time[-1] else None,
        steady_error=steady,
        iae=iae,
    )


def steady_error(time: Array, error: Array, since: float, cycle: float, converged: bool) -> float:
    """The error's size at the end; or, if it keeps going up and down, its largest late in the run.

    `since` is the time of the last event. `cycle` covers a period of whatever still drives the loop, or is 0.
    """
    quarter = (time[-1] - since) / 4
    last = error[time >= time[-1] - max(quarter, cycle)]
    earlier = error[(time >= time[-1] - 2 * quarter) & (time <= time[-1] - quarter)]
    travel = np.abs(np.diff(last)).sum()
    if converged:  # within the band, only ringing that lasts counts
        moving = travel > 2.5 * np.ptp(last) and len(earlier) > 0 and np.ptp(last) > 0.5 * np.ptp(earlier)
    else:
        moving = travel > 1.001 * abs(last[-1] - last[0])
    return float(np.abs(last).max() if cycle or moving else abs(error[-1]))


def _first_below(time: Array, values: Array, level: float, dt: float) -> float | None:
    if not len(reached := np.flatnonzero(values <= level)):
        return None
    first = reached[0]
    if dt or not first:
        return float(time[first])
    return float(np.interp(level, values[[first, first - 1]], time[[first, first - 1]]))
