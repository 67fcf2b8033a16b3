"""The gain that keeps a linear controller from winding up."""

import math

import numpy as np
from scipy import linalg

from workbench.linear.structure import balancing
from workbench.support.arrays import Array


def unwinding_gain(A: Array, C: Array, dt: float, rate: float) -> Array:
    """The least W for which A - WC has no slow pole: it is the controller's A while an input is limited.

    Each pole to the right of -rate / 2 is mirrored in that line, and the others stay. So an integrator
    decays at `rate`. This is the Kalman gain with no process noise, for A shifted by rate / 2.

    Parameters
    ----------
    A : (n, n) array
    C : (m, n) array
        Of the controller.
    dt : float
        Its step, or 0.
    rate : float

    Returns
    -------
    (n, m) array
        A pole that the output does not show is left where it is.

    Examples
    --------
    >>> unwinding_gain(np.diag([0, -9.0]), np.ones((1, 2)), 0, 4).round(9).ravel()
    array([4., 0.])
    """
    shift = min(rate * dt, 10) / 2 if dt else rate / 2
    # In these units the output shows each state about equally, within the time 1 / rate.
    change = (A - np.eye(len(A))) / shift if dt else A / shift
    shown = np.abs(C).max(axis=0)
    for _ in A:
        shown = np.where(shown > 0, shown, shown @ np.abs(change))
    units = 1 / np.where(shown > 0, shown, 1)
    units = units * balancing(A * units / units[:, None])

    def is_slow(real: float, imaginary: float) -> bool:
        return math.hypot(real, imaginary) > math.exp(-0.9 * shift) if dt else real > -0.9 * shift

    upper, basis, count = linalg.schur(A * units / units[:, None], sort=is_slow)
    if not count:
        return np.zeros(C.T.shape)
    slow = upper[:count, :count]
    seen = C * units @ basis[:, :count]
    if dt:
        F = slow * math.exp(shift)
        gramian = linalg.solve_discrete_lyapunov(F.T, -seen.T @ seen, method="bilinear")
        pull = math.exp(-shift) * np.linalg.solve(F.T, seen.T)
    else:
        gramian = linalg.solve_continuous_lyapunov(slow.T + shift * np.eye(count), seen.T @ seen)
        pull = seen.T
    sizes = np.sqrt(np.abs(np.diag(gramian)))[:, None]
    sizes[sizes == 0] = 1
    gain = np.linalg.lstsq(gramian / sizes / sizes.T, pull / sizes, rcond=1e-13)[0] / sizes
    return units[:, None] * basis[:, :count] @ gain
