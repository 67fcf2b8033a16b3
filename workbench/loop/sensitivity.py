"""The four sensitivity functions of a loop as it runs, with its hold and its exact delay.

A disturbance d is added at the plant input. The plant then gets S d, the controller sends -T d, and the
chosen signals move by G S d, where G leads from the input to those signals. So S + T = I.

KS = T G^+ is what the controller sends for an error in those signals. For a law u = -K y that reads just
them, it is K (I + G K)^-1. For a law that reads others, it is that of the K which gives the same loop.
"""

import math
from collections.abc import Sequence

import numpy as np

from workbench.linear.peaks import around_resonances, as_rates
from workbench.linear.sampled_data import sinusoids
from workbench.linear.system import LinearSystem
from workbench.loop.loop import Loop
from workbench.records import Sensitivities
from workbench.support.arrays import Array
from workbench.support.errors import Refused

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
    near = loop.linearized
    if near is None or not loop.stable or not len(near.gain.closed.poles):
        return None
    try:
        opened = near.diagram.linearize(at=near.assembly.arriving, outputs=signals, before_tick=True)
    except Refused:  # one of the signals has a kink
        return None
    frequency = _frequencies(near.gain.closed)
    L, G = np.split(opened.response(frequency), [len(opened.inputs)], axis=1)
    if not L.any():
        return None
    waves = sinusoids(opened.inputs, opened.dt, frequency)  # the identity, unless blocks have several periods
    reached = np.linalg.solve(np.eye(len(opened.inputs)) + L, waves)
    T = waves.conj().mT @ L @ reached
    parts = {"S": waves.conj().mT @ reached, "T": T, "KS": T @ np.linalg.pinv(G @ waves), "GS": G @ reached}
    gains = {name: np.linalg.norm(part, 2, axis=(1, 2)) for name, part in parts.items()}
    return Sensitivities(list(signals), frequency, gains)


def _frequencies(closed: LinearSystem) -> Array:
    """A grid around the closed loop's poles, which resolves each resonance."""
    poles = as_rates(closed.poles - bool(closed.dt), closed.dt)
    if closed.dt:
        top = math.pi / closed.dt
    else:  # the poles that a delay adds go on without end
        top = _BEYOND * max(np.abs(closed.without_delays().poles).max(initial=0), np.abs(poles).min())
    grid = np.geomspace(np.abs(poles).min(initial=top) / _BEYOND, top, _POINTS)
    peaks = around_resonances(poles)
    # Just beside the round numbers, where G may have a pole or, at the Nyquist frequency, a zero.
    return 0.997 * np.union1d(grid, peaks[(grid[0] < peaks) & (peaks < top)])
