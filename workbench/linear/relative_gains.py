"""Bristol's relative gain array, which says which input to pair with which output."""

import numpy as np

from workbench.linear.structure import increments
from workbench.linear.system import LinearSystem
from workbench.support.arrays import Array

_SLOW = 1e-7  # as a share of the slowest pole: the frequency that stands for rest, where the plant integrates


def relative_gains(plant: LinearSystem) -> Array | None:
    """G * inv(G)' at rest, with a row for each output; None unless G is square and has an inverse.

    Examples
    --------
    >>> relative_gains(LinearSystem.static([[12.8, -18.9], [6.6, -19.4]])).round(2).tolist()
    [[2.01, -1.01], [-1.01, 2.01]]
    """
    if len(plant.inputs) != len(plant.outputs):
        return None
    own = plant.balanced()
    change = increments(own.A, own.dt)
    speeds = np.abs(np.linalg.eigvals(change))
    moving = speeds > 1e-12 * speeds.max(initial=0)
    s = 0.0 if moving.all() else _SLOW * speeds[moving].min(initial=1.0)
    gain = own.C @ np.linalg.solve(s * np.eye(len(change)) - change, own.B) + own.D
    # The array does not depend on the units of the signals, so nor may the test for an inverse.
    for axis in (1, 0):
        sizes = np.abs(gain).max(axis=axis, keepdims=True)
        gain = gain / np.where(sizes > 0, sizes, 1)
    if not np.isfinite(gain).all() or np.linalg.cond(gain) > (1e12 if moving.all() else 0.01 / _SLOW):
        return None
    return gain * np.linalg.inv(gain).T
