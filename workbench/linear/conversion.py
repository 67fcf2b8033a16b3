"""Tustin's rule, from continuous time to steps and back."""

import math
from dataclasses import replace

import numpy as np

from workbench.linear.stability import poles
from workbench.linear.structure import balancing
from workbench.linear.system import LinearSystem
from workbench.support.errors import Refused


def bilinear(system: LinearSystem, period: float, prewarp: float = 0.0) -> LinearSystem:
    """Tustin's rule: the system with 2 (z - 1) / (period (z + 1)) in place of s.

    Parameters
    ----------
    system : LinearSystem
        In continuous time. A delay must be a whole number of periods.
    period : float
    prewarp : float, optional
        A frequency below pi / period at which the response is to stay exactly as it is. Then
        prewarp / tan(prewarp period / 2) stands for 2 / period.

    Returns
    -------
    LinearSystem
        A stable system stays stable, and an integrator stays exactly at z = 1.

    Raises
    ------
    Refused
        If the system has a pole at 2 / period.

    Examples
    --------
    >>> stepped = bilinear(LinearSystem.from_fraction([1], [1, 0]), 0.5)
    >>> [part.item() for part in (stepped.A, stepped.B, stepped.C, stepped.D)]
    [1.0, 0.5, 1.0, 0.25]
    """
    A, B, C, D = system.A, system.B, system.C, system.D
    if not len(A):
        return replace(system, dt=period)
    step = 2 * math.tan(prewarp * period / 2) / prewarp if prewarp else period
    if (np.abs(poles(A) * step / 2 - 1) < 1e-9).any():
        place = f"{2 / step:g}" if prewarp else "2 / period"
        raise Refused(f"the controller has a pole at {place}, where Tustin's rule fails; change the period")
    identity = np.eye(len(A))
    units = balancing(A)
    half = np.linalg.inv(identity - step / 2 * A * units / units[:, None]) / units * units[:, None]
    return replace(
        system,
        A=identity + step * half @ A,
        B=step * half @ B,
        C=C @ half,
        D=D + step / 2 * C @ half @ B,
        dt=period,
    )


def in_w_plane(system: LinearSystem) -> LinearSystem:
    """The continuous system that Tustin's rule turns into this one, which has no pole at z = -1.

    Its response at 2 tan(frequency dt / 2) / dt is this one's at that frequency, but for the delays: they are
    left as they are, for the caller to replace.
    """
    own = system.balanced()
    A, B, C, D = own.A, own.B, own.C, own.D
    identity = np.eye(len(A))
    inverse = np.linalg.inv(A + identity)
    rate = 2 / system.dt
    return replace(
        own,
        A=rate * inverse @ (A - identity),
        B=rate * inverse @ B,
        C=2 * C @ inverse,
        D=D - C @ inverse @ B,
        dt=0.0,
    )
