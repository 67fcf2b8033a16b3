"""A sampled, delayed or rate-limited loop as one `control.NonlinearIOSystem`."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import control
import numpy as np

from workbench.loop.wiring import Wiring
from workbench.simulation.planning import Plans
from workbench.simulation.schedule import Segment
from workbench.simulation.single import RTOL, SolverRun
from workbench.support.arrays import Array


def as_one_system(wiring: Wiring, names: Sequence[str]) -> control.NonlinearIOSystem:
    """The loop with these states. If it has ticks, the system steps from one tick to the next.

    Its state is then that just before a tick, and its outputs are those just after it. In between, the
    plant's own equations are integrated under the held input.
    """
    dynamics = wiring.dynamics
    plant = wiring.plant
    places = [dynamics.slots[f"signal.{name}"][0] for name in wiring.incoming]
    kept = [[symbol.name for symbol in wiring.states].index(name) for name in names]
    # Only a discrete plant under a period has steps that are no ticks.
    phase = [i for i, symbol in enumerate(wiring.states) if symbol == wiring.transport.between_ticks]
    unplanned = replace(dynamics, planning=None)  # `prepared` has planned the only tick of a step

    def prepared(x: Array, u: Array, params: dict[str, Any]) -> tuple[Any, Array]:
        constants = dynamics.constants.copy()
        constants[: len(plant.parameter_symbols)] = plant.pack(params)
        constants[places] = u
        state = wiring.placed(names, np.reshape(x, (1, -1)))[0]
        if dynamics.planning and not state[phase].any():
            state = Plans(dynamics.planning, 1).planned(state, constants)
        return wiring.functions(constants), state

    def update(t: float, x: Array, u: Array, params: dict[str, Any]) -> Array:
        functions, state = prepared(x, u, params)
        if not dynamics.held:
            return functions.update(state)
        run = SolverRun(unplanned, state, RTOL, 100_000)
        run.solve(functions, Segment(0.0, dynamics.period, {}))
        return run.state[kept] * (np.nan if run.code else 1)

    def output(t: float, x: Array, u: Array, params: dict[str, Any]) -> Array:
        functions, state = prepared(x, u, params)
        return functions.signals(functions.jump(state)[:, None] if dynamics.held else state[:, None])[:, 0]

    return control.nlsys(
        update,
        output,
        states=list(names),
        inputs=[symbol.name for symbol in wiring.incoming.values()],
        outputs=list(plant.signals),
        params=dict(plant.parameters),
        dt=plant.dt or dynamics.period,
        name="loop",
    )
