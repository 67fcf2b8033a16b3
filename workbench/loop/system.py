"""A closed loop as a python-control system."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import control
import numpy as np

from workbench.diagram.systems import interconnected
from workbench.loop.wiring import Wiring
from workbench.simulation.planning import Plans
from workbench.simulation.schedule import Segment
from workbench.simulation.single import RTOL, SolverRun
from workbench.support.arrays import Array


def as_interconnection(wiring: Wiring) -> control.InterconnectedSystem:
    """A loop with no ticks and no planner, as the interconnection of its parts."""
    return interconnected(wiring.simulated, [*wiring.plant.x, *wiring.outputs], "loop")


def as_one_system(wiring: Wiring, names: Sequence[str]) -> control.NonlinearIOSystem:
    """The loop with these states. If it has ticks, the system steps over their common period.

    Its state is then that just before a tick, and its outputs are those just after it. In between, the
    plant's own equations are integrated under the held input.
    """
    dynamics = wiring.dynamics
    diagram = wiring.simulated
    plant = wiring.plant
    places = [dynamics.slots[f"signal.{name}"][0] for name in diagram.incoming]
    count = len(diagram.blocks[0].constants)  # the plant's parameters
    kept = diagram.places(names)
    # Beside a discrete plant, a planner with a period has steps that are none of its ticks.
    waiting = diagram.evaluator([diagram.between_ticks(block) for block in diagram.blocks if block.planner])
    unplanned = replace(dynamics, planning=None)  # `prepared` has planned the only tick of a step

    def prepared(x: Array, u: Array, params: dict[str, Any]) -> tuple[Any, Array]:
        constants = dynamics.constants.copy()
        constants[:count] = plant.pack(plant.parameters | params)[:count]
        constants[places] = u
        state = diagram.starts(names, np.reshape(x, (1, -1)))[0]
        if dynamics.planning and waiting([*state, *constants])[0] <= 0:
            state = Plans(dynamics.planning, 1).planned(state, constants)
        return wiring.functions(constants), state

    def update(t: float, x: Array, u: Array, params: dict[str, Any]) -> Array:
        functions, state = prepared(x, u, params)
        if not dynamics.held:
            return functions.update(state)[kept]
        run = SolverRun(unplanned, state, RTOL, 100_000)
        run.solve(functions, Segment(0.0, diagram.common_period, {}))
        return run.state[kept] * (np.nan if run.code else 1)

    def output(t: float, x: Array, u: Array, params: dict[str, Any]) -> Array:
        functions, state = prepared(x, u, params)
        return functions.signals(functions.jump(state)[:, None] if dynamics.held else state[:, None])[:, 0]

    return control.nlsys(
        update,
        output,
        states=list(names),
        inputs=[symbol.name for symbol in diagram.incoming.values()],
        outputs=list(wiring.signals),
        params=plant.without_disturbances(plant.parameters),
        dt=plant.dt or diagram.common_period,
        name="loop",
    )
