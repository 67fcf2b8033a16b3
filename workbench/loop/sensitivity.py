"""The four sensitivity functions of a loop as it runs, with its hold and its exact delay.

A disturbance d is added at the plant input. The plant then gets S d, the controller sends -T d, and the
chosen signals move by G S d, where G leads from the input to those signals. So S + T = I.

KS = T G^+ is what the controller sends for an error in those signals. For a law u = -K y that reads just
them, it is K (I + G K)^-1. For a law that reads others, it is that of the K which gives the same loop.
"""

import math
from collections.abc import Sequence

import numpy as np

from workbench.linear.peaks import around_resonances
from workbench.linear.sampling import held
from workbench.loop.linearized import OpenLoop, driven_plant
from workbench.loop.loop import Loop
from workbench.plants.timing import split_delay
from workbench.records import Sensitivities
from workbench.support.arrays import Array

_POINTS = 300
_BEYOND = 30  # how far the frequencies reach past the slowest and the fastest pole


def sensitivities(loop: Loop, signals: Sequence[str]) -> Sensitivities | None:
    """The gains of S, T, KS and GS against frequency.

    Parameters
    ----------
    loop : Loop
    signals : sequence of str
        The states and outputs that G leads to.

    Returns
    -------
    Sensitivities or None
        Largest singular values, up to the Nyquist frequency if the law runs in steps. None unless the loop
        has a stable linearization and feeds something back.

    Examples
    --------
    >>> import workbench as wb
    >>> plant = wb.plants.equations({"x": "u"}, inputs=["u"])
    >>> point = wb.operating_point(plant, states={"x": 0})
    >>> found = sensitivities(wb.Loop(plant, wb.controllers.lqr(plant, point)), ["x"])
    >>> np.allclose(found.gains["T"], 1 / np.hypot(1, found.frequency))  # T = 1 / (s + 1)
    True
    """
    opened = loop.open_loop
    if opened is None or not loop.stable:
        return None
    plant = loop.plant
    fraction = split_delay(loop.timing.delay, loop.law_dt)[1]
    A, B, C, D = driven_plant(loop.wiring)
    rows = [(plant.states + plant.outputs).index(name) for name in signals]
    C, D = np.vstack([np.eye(len(A)), C])[rows], np.vstack([0 * B, D])[rows]
    B_before, D_before = 0 * B, 0 * D  # on the input of the tick before
    if loop.timing.period:
        first, early = held(A, B, plant.dt, fraction)
        second, B = held(A, B, plant.dt, opened.dt - fraction)
        A = second @ first
        B_before = second @ early
        if fraction or not plant.dt:  # the outputs are read before the new input arrives
            D, D_before = D_before, D

    frequency = _frequencies(opened)
    fed_back = opened.closed - opened.A
    gains = np.empty((4, len(frequency)))
    for i, omega in enumerate(frequency):
        s = np.exp(1j * omega * opened.dt) if opened.dt else 1j * omega  # z, in steps
        lag = np.exp(-1j * omega * opened.delay)
        through = D + D_before / s
        states = np.linalg.solve(s * np.eye(len(opened.A)) - opened.A - lag * fed_back, opened.B)
        T = lag * opened.C @ states
        S = np.eye(len(T)) - T
        G = C @ np.linalg.solve(s * np.eye(len(A)) - A, B + B_before / s) + through
        GS = C @ states[: len(A)] + through @ S
        gains[:, i] = [np.linalg.norm(part, 2) for part in (S, T, T @ np.linalg.pinv(G), GS)]
    if not gains[1].any():  # T = 0
        return None
    return Sensitivities(list(signals), frequency, dict(zip(("S", "T", "KS", "GS"), gains, strict=True)))


def _frequencies(opened: OpenLoop) -> Array:
    """A grid around the closed loop's poles, which resolves each resonance."""
    poles = np.asarray(opened.poles, complex)
    if opened.dt:
        poles = np.log(poles[np.abs(poles) > 1e-12]) / opened.dt
        top = math.pi / opened.dt
    else:  # the poles that a delay adds go on without end
        top = _BEYOND * max(np.abs(np.linalg.eigvals(opened.closed)).max(), np.abs(poles).min())
    grid = np.geomspace(np.abs(poles).min(initial=top) / _BEYOND, top, _POINTS)
    peaks = around_resonances(poles)
    # Just beside the round numbers, where G may have a pole or, at the Nyquist frequency, a zero.
    return 0.997 * np.union1d(grid, peaks[(grid[0] < peaks) & (peaks < top)])
