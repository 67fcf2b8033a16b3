"""How far each signal of a run strays from its reference, or else from its operating value."""

from collections.abc import Mapping

import numpy as np

from workbench.loop import Loop
from workbench.loop.events import RunEvents
from workbench.loop.wiring import Wiring
from workbench.records import Deviation
from workbench.simulation.band import last_outside
from workbench.simulation.quadrature import quadrature
from workbench.simulation.schedule import on_grid
from workbench.simulation.trace import Trace
from workbench.support.arrays import Array


def deviations(
    loop: Loop, wiring: Wiring, events: RunEvents, run: Trace, references: Mapping[str, Array]
) -> dict[str, Deviation]:
    """The figures of each signal, in a run that has reached its end. `references` are at its times."""
    dt = wiring.plant.dt
    rests, scales = _at_rest(loop)
    centres = [
        references.get(name, np.full(len(run.time), rest))
        for name, rest in zip(wiring.signals, rests, strict=True)
    ]
    errors = run.signals[: len(centres)] - centres
    absolute = np.zeros(len(errors))
    squared = np.zeros(len(errors))
    for values, weights in quadrature(wiring.dynamics, run, errors.T):
        absolute += weights @ np.abs(values)
        squared += weights @ values**2
    rounding = 1e-8 * np.abs(centres).max(axis=1) + 1e-13 * scales
    since = on_grid(min((event.start for event in (*events.disturbances, *events.changes)), default=0.0), dt)
    figures = {}
    for row, name in enumerate(wiring.signals):
        distance = np.abs(errors[row])
        peak = float(distance.max())
        figures[name] = Deviation(
            peak=peak,
            rms=float(np.sqrt(squared[row] / run.time[-1])),
            iae=float(absolute[row]),
            recovery_time=_recovery_time(run.time, distance / peak, since, dt)
            if peak > rounding[row]
            else 0.0,
        )
    return figures


def _at_rest(loop: Loop) -> tuple[Array, Array]:
    """The operating value and the scale of each signal. A block's signal is given no scale."""
    point = loop.point
    nominal = loop.controller.plant
    of_blocks = loop.wiring.outputs[len(point.input) + len(point.output) :]
    rests = [*point.state, *point.input, *point.output]
    if of_blocks:
        is_nominal = loop.plant.pack() == nominal.pack()
        plain = loop.wiring if is_nominal else Wiring(nominal, loop.controller, loop.timing)
        rests += plain.diagram.at_rest(of_blocks).tolist()
    scales = [*point.scale, *point.input_scale, *point.output_scale, *np.zeros(len(of_blocks))]
    return np.array(rests), np.array(scales)


def _recovery_time(time: Array, share: Array, since: float, dt: float) -> float | None:
    """None unless it stays in the band for the last 5% of the time: an oscillation may just pass through."""
    taken = last_outside(time, share, dt) - since
    if taken > 0.95 * (time[-1] - since):
        return None
    return max(taken + dt, 0.0)  # a discrete run has recovered at its first step inside the band
