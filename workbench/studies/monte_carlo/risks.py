"""The risk of breaking each limit: at any time in a run, and time by time."""

import numpy as np

from workbench.plants import Plant
from workbench.records import Risk
from workbench.simulation.dynamics import Dynamics
from workbench.support.arrays import Array
from workbench.support.confidence import share_interval


def count_breaks(plant: Plant, dynamics: Dynamics, trajectory: Array) -> Array:
    """How many runs are beyond each watched limit at each time, and last, beyond any: (times, limits + 1).

    `trajectory` is (runs, times, signals). A run that has ended early is beyond every limit.
    """
    beyond = dynamics.breaks(trajectory, trajectory) | np.isnan(trajectory)
    watched = beyond[:, :, [plant.signals.index(name) for name in plant.watched]]
    return np.column_stack([watched.sum(axis=0), watched.any(axis=2).sum(axis=0)])


def risks(plant: Plant, broken: Array, counts: Array, times: Array, since: float) -> dict[str, Risk]:
    """The risk for each watched signal, and for "any".

    Parameters
    ----------
    plant : Plant
    broken : ndarray, shape (runs, signals)
        Whether each run ever broke each limit.
    counts : ndarray
        Those of `count_breaks`, for all the runs.
    times : ndarray
        When the runs were recorded.
    since : float
        Limits count from this time on.
    """
    if not plant.watched:
        return {}
    hits = [broken[:, plant.signals.index(name)] for name in plant.watched]
    hits.append(np.any(hits, axis=0))
    runs = len(broken)
    counted = times >= since * (1 - 1e-12)
    found = {}
    for name, hit, by_time in zip([*plant.watched, "any"], hits, counts.T / runs, strict=True):
        worst = np.flatnonzero(counted)[by_time[counted].argmax()]
        interval = share_interval(int(hit.sum()), runs)
        peak = float(by_time[worst])
        peak_interval = share_interval(round(peak * runs), runs)
        found[name] = Risk(float(hit.mean()), interval, peak, float(times[worst]), by_time, peak_interval)
    return found
