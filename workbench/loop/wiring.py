"""A connected loop as the simulators and python-control take it: one program, and one system."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import cached_property, lru_cache, partial
from typing import Any

import control
import numpy as np
import sympy as sp

from workbench.controllers.block import Block
from workbench.loop.connections import Connections
from workbench.loop.edges import slack_of_edges, under_a_root
from workbench.loop.interconnection import interconnect
from workbench.loop.linearized import break_loop
from workbench.plants.exhaustion import stopping_at_zero
from workbench.plants.plant import Plant
from workbench.simulation.dynamics import Dynamics, Functions
from workbench.simulation.planning import Planning
from workbench.support.arrays import Array
from workbench.support.errors import Refused
from workbench.symbolic import Definitions, Program, StagedProgram
from workbench.symbolic.domain import forgiving


@lru_cache(maxsize=8)
def _staged(
    states: Sequence[sp.Symbol], constants: Sequence[sp.Symbol], definitions: Definitions, *results: sp.Expr
) -> StagedProgram:
    """Loops that differ only in their numbers, as those of a sweep do, share one program."""
    return StagedProgram(states, constants, results, definitions)


class Wiring(Connections):
    """The loop that is simulated. Unlike its `equations`, it stops at the edges of the plant's domain."""

    def __getstate__(self) -> dict[str, Any]:
        return {key: value for key, value in vars(self).items() if key != "system"}

    @property
    def compilable(self) -> bool:
        """Whether `dynamics` is the loop itself, and not the linearization of a Python function."""
        return self.plant.equations is not None

    @property
    def is_plain(self) -> bool:
        """Whether it is ideal, undriven and all formulas, so that python-control can interconnect it."""
        driven = self.drive.references or self.drive.varies
        return self.timing.is_ideal and not (driven or self.controller.planner)

    def placed(self, names: Sequence[str], rows: Array) -> Array:
        """Starts for all its states, as (runs, states), from those with these names.

        The others rest, except for the quotas from before the start.
        """
        own = {symbol.name: index for index, symbol in enumerate(self.states)}
        whole = np.tile(self.rest, (len(rows), 1))
        whole[:, [own[name] for name in names]] = rows
        if quota := self.transport.quota:
            unset = [own[state.symbol.name] for state in quota.states if state.symbol.name not in names]
            whole[:, unset] = quota.before_the_start(whole[:, : len(self.plant.x)].T)[:, None]
        return whole

    @cached_property
    def _slack(self) -> dict[sp.Expr, float]:
        if self.plant.dt:
            return {}
        update, definitions = self.equations
        rest = dict(zip(self.states, self.rest, strict=True))
        expressions = [*update, *dict(definitions).values(), *self.at_a_tick(self.held)]
        return slack_of_edges(expressions, definitions, rest, self.scale, self.constants)

    @cached_property
    def simulated(self) -> tuple[Plant, list[Block]]:
        """The plant and the blocks, made to stop at the edges of their domain."""
        plant = self.plant
        blocks = self.blocks
        if self._slack:
            rewrite = partial(forgiving, slack=self._slack)
            plant = plant.with_equations(plant.equations.rewritten(rewrite)) if plant.equations else plant
            blocks = [block.rewritten(rewrite) for block in blocks]
        return stopping_at_zero(plant, self.controller.point.scale), blocks

    @cached_property
    def dynamics(self) -> Dynamics:
        """The loop as one program."""
        plant = self.plant
        point = self.controller.point
        update, definitions = self.joined(*self.simulated)
        place = {symbol: index for index, symbol in enumerate(self.constants)}
        groups: dict[str, Sequence[sp.Symbol]] = {
            **{f"plant.{name}": sp.flatten([plant.symbol(name)]) for name in plant.parameters},
            **{f"gain.{symbol.name}": [symbol] for symbol in self.controller.block.constants},
            **{f"gain.{name}": symbols for name, symbols in self.controller.groups.items()},
            **{f"signal.{name}": [symbol] for name, symbol in self.incoming.items()},
            **self.groups,
        }
        staged = partial(_staged, tuple(self.states), tuple(self.constants), tuple(definitions))
        size = len(plant.states)
        setpoints = self.drive.setpoints
        rate = self.timing.rate
        return Dynamics(
            program=staged(*update, *plant.u, *plant.y, *self.errors),
            constants=np.array(list(self.constants.values()), float),
            slots={
                name: np.array([place[s] for s in group])
                for name, group in groups.items()
                if group and all(s in place for s in group)
            },
            dt=plant.dt,
            rest=self.rest,
            scale=self.scale,
            size=size,
            inputs=len(plant.inputs),
            signals=plant.signals,
            limits=np.transpose([plant.limits.get(name, (-np.inf, np.inf)) for name in plant.signals]),
            input_scale=point.input_scale,
            vanishing=np.isin(plant.states, plant.vanishing),
            positive=plant.positive,
            floored=np.array(under_a_root(plant.x, self._slack, self.equations[1])) | plant.positive,
            totalled=plant.signals.index(plant.fishery.catch) if plant.fishery.catch else None,
            discontinuous=self.discontinuous,
            regular=self.controller.tangent is None,
            known_unstable=None if self.is_plain else self._is_unstable(),
            held=len(self.held),
            jump=staged(*self.jumped(self.simulated[1])) if self.held else None,
            spacing=self.transport.spacing,
            period=self.timing.period or 0.0,
            rate_limits=np.array([rate.get(name, np.inf) for name in plant.inputs]) if rate else None,
            errors=len(self.errors),
            excursion=float((setpoints.reach[:size] / point.scale).max()) if setpoints else 0.0,
            varies=self.drive.varies,
            planning=self._planning(definitions),
        )

    def _planning(self, definitions: Definitions) -> Planning | None:
        if not (planner := self.controller.planner):
            return None
        readings = Program([*self.states, *self.constants], self.blocks[0].readings, definitions)
        places = [self.states.index(symbol) for symbol in planner.written]
        return Planning(
            planner.following(list(self.drive.references)), readings, places, self.controller.plant.law_dt
        )

    def _is_unstable(self) -> bool:
        try:
            return break_loop(Connections(self.plant, self.controller)).clearly_unstable
        except Refused:
            return False

    @cached_property
    def system(self) -> control.InterconnectedSystem:
        """The blocks of a plain loop, interconnected by python-control."""
        return self._system(self.simulated[1])

    def _system(self, blocks: Sequence[Block]) -> control.InterconnectedSystem:
        return interconnect(self.simulated[0], blocks, list(self.incoming.values()), self.pushes)

    def functions(self, constants: Array, directly: bool = False) -> Functions:
        """The loop in Python, with these constants; a plain one through python-control unless `directly`."""
        if not (self.compilable or self.is_plain):
            return self._by_parts(constants)
        dynamics = self.dynamics
        numbers = constants.tolist()

        def signals(states: Array) -> Array:
            results = dynamics.program.on_arrays([*states, *numbers])
            return np.vstack([states[: dynamics.size], results[dynamics.flowing :]])

        def call(program: Program | None, count: int, state: Array) -> Array:
            return np.array(program([*state.tolist(), *numbers])[:count]) if program else state

        if not self.is_plain or (directly and self.compilable):
            return Functions(
                partial(call, dynamics.program, dynamics.flowing),
                signals,
                partial(call, dynamics.jump, len(self.states)),
            )
        return self._interconnected(constants, signals if self.compilable else None)

    def _interconnected(self, constants: Array, signals: Callable[[Array], Array] | None) -> Functions:
        values: Mapping[sp.Symbol, float] = dict(zip(self.constants, constants.tolist(), strict=True))
        blocks = [
            replace(b, constants={s: values.get(s, v) for s, v in b.constants.items()})
            for b in self.simulated[1]
        ]
        same = all(new.constants == old.constants for new, old in zip(blocks, self.blocks, strict=True))
        system = self.system if same else self._system(blocks)
        incoming = [values[symbol] for symbol in self.incoming.values()]
        parameters = self.plant.unpack(constants)

        def outputs(states: Array) -> Array:
            return np.transpose([system.output(0, state, incoming, parameters) for state in states.T])

        return Functions(
            lambda state: system.dynamics(0, state, incoming, parameters), signals or outputs, np.copy
        )

    @cached_property
    def _around_the_plant(self) -> list[Program]:
        """From the states and the plant's outputs: its inputs, the other updates, the errors, the jump."""
        update, definitions = self.equations
        plant = self.plant
        others = [*(self.pushes or [sp.S.Zero] * len(plant.x)), *update[len(plant.x) :]]
        parts = (plant.u, others, self.errors, self.jumped(self.blocks))
        return [Program([*self.states, *plant.y, *self.constants], part, definitions) for part in parts]

    def _by_parts(self, constants: Array) -> Functions:
        """For a plant that is a Python function. No input depends on an output that depends on it."""
        plant = self.simulated[0]
        size = len(self.plant.x)
        inputs, others, errors, jump = self._around_the_plant
        parameters = plant.unpack(constants)
        numbers = constants.tolist()

        def settled(state: Array) -> tuple[Array, Array, list[float]]:
            y = plant.measure(state[:size], self.controller.point.input, parameters)
            u = np.array(inputs([*state, *y, *numbers]))
            y = plant.measure(state[:size], u, parameters)
            return u, y, [*state, *y, *numbers]

        def update(state: Array) -> Array:
            u, _, values = settled(state)
            rates = np.array(others(values))
            rates[:size] += plant.update(state[:size], u, parameters)
            return rates

        def signals(state: Array) -> Array:
            u, y, values = settled(state)
            return np.concatenate([state[:size], u, y, errors(values)])

        return Functions(
            update, partial(np.apply_along_axis, signals, 0), lambda state: np.array(jump(settled(state)[2]))
        )
