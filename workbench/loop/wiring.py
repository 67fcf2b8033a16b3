"""The blocks of a loop and their connections, as one program and as one python-control system.

    x, y -> [observer] -> controller -> command + disturbance -> limits -> u -> plant -> x, y

Blocks are connected wherever they share a symbol. A noisy wiring has more signals coming in: a relative and
an absolute error on each measurement and each applied input, and a push on each state.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import cached_property, partial
from typing import Any

import control
import numpy as np
import sympy as sp

from workbench.controllers.block import Block
from workbench.controllers.builder import Names
from workbench.controllers.controller import Controller
from workbench.loop.edges import slack_of_edges, under_a_root
from workbench.loop.interconnection import interconnect
from workbench.plants.exhaustion import stopping_at_zero
from workbench.plants.linearization import linear_equations
from workbench.plants.plant import Plant
from workbench.simulation.dynamics import Dynamics
from workbench.support.arrays import Array
from workbench.symbolic import Definitions, StagedProgram, Step, clip
from workbench.symbolic.domain import forgiving


class Wiring:
    def __init__(self, plant: Plant, controller: Controller, noisy: bool = False) -> None:
        self.plant, self.controller, observer = plant, controller, controller.observer
        self.own_states = [*controller.own_states, *(observer.own_states if observer else ())]
        self.states = [*plant.x, *(state.symbol for state in self.own_states)]
        self.names = Names(
            {*plant.signals, *controller.block.names, *(observer.block.names if observer else ())}
        )
        self.incoming: dict[str, sp.Symbol] = {}  # "<kind>.<signal>" -> the loop's input
        limited = [self.names.fresh(f"{name}_limited") for name in plant.inputs]
        self.limited, limits = limited, self._limits(limited, noisy)
        sources: dict[sp.Symbol, sp.Expr] = dict(zip(plant.u, limited, strict=True))
        if noisy:
            sources |= {
                signal: self._with_error(signal, signal.name, "measurement") for signal in self.measured
            }
        self.pushes = [self._incoming("push", name) for name in plant.states] if noisy else []
        self.blocks = [self._law(sources), limits, *([observer.block.rewired(sources)] if observer else [])]

    def _law(self, sources: Mapping[sp.Symbol, sp.Expr]) -> Block:
        """An integral takes the measurement where there is one: that of an estimate would keep its bias."""
        controller = self.controller
        estimates = controller.observer.estimates if controller.observer else {}
        unseen = {
            x: hat for x, hat in estimates.items() if x not in controller.integrated or x not in self.measured
        }
        law = controller.block.rewired({**sources, **estimates})
        return (
            replace(law, update=controller.block.rewired({**sources, **unseen}).update)
            if unseen != estimates
            else law
        )

    @property
    def compilable(self) -> bool:
        return self.plant.equations is not None

    def __getstate__(self) -> dict[str, Any]:
        return {key: value for key, value in vars(self).items() if key != "system"}

    @property
    def measured(self) -> list[sp.Symbol]:
        """The plant's signals that are fed back."""
        if self.controller.observer:
            return list(self.controller.observer.measured)
        reads = self.controller.block.reads
        return [signal for signal in (*self.plant.x, *self.plant.y) if signal in reads]

    def _incoming(self, kind: str, signal: str) -> sp.Symbol:
        self.incoming[f"{kind}.{signal}"] = self.names.fresh(f"{signal}_{kind}")
        return self.incoming[f"{kind}.{signal}"]

    def _with_error(self, value: sp.Expr, signal: str, kind: str) -> sp.Expr:
        return value * (1 + self._incoming(f"{kind}_relative", signal)) + self._incoming(
            f"{kind}_absolute", signal
        )

    def _limits(self, limited: Sequence[sp.Symbol], noisy: bool) -> Block:
        """An observer is told the limited input. An implementation error follows, and is limited again."""
        plant, outputs, definitions = self.plant, {}, []
        constants: dict[sp.Symbol, float] = {}
        for i, (name, command) in enumerate(zip(plant.inputs, self.controller.block.outputs, strict=True)):
            bounds = [self.names.fresh(f"{name}_{side}") for side in ("lower", "upper")]
            constants |= dict(zip(bounds, plant.limits[name], strict=True))
            asked = command + self._incoming("disturbance", name)
            definitions.append((limited[i], clip(asked, *bounds)))
            outputs[plant.u[i]] = (
                clip(self._with_error(limited[i], name, "implementation"), *bounds) if noisy else limited[i]
            )
            outputs[limited[i]] = limited[i]
            if self.controller.excess:
                outputs[self.controller.excess[i]] = asked - limited[i]
        return Block("limits", outputs, {}, definitions, constants)

    @cached_property
    def equations(self) -> tuple[list[sp.Expr], Definitions]:
        """The update of each state and the definition of each signal; a plant without any is linearized."""
        return self._joined(self.plant, self.blocks)

    def _joined(self, plant: Plant, blocks: Sequence[Block]) -> tuple[list[sp.Expr], Definitions]:
        own = plant.equations or linear_equations(plant, self.controller.point)
        definitions = [*own.definitions, *zip(plant.y, own.outputs, strict=True)]
        for block in blocks:
            definitions += [
                *block.definitions,
                *((s, value) for s, value in block.outputs.items() if s != value),
            ]
        update = [
            rate + push for rate, push in zip(own.update, self.pushes or [0] * len(plant.x), strict=True)
        ]
        return [*update, *(value for block in blocks for value in block.update.values())], definitions

    @property
    def rest(self) -> Array:
        return np.append(self.controller.point.state, [state.rest for state in self.own_states])

    @property
    def scale(self) -> Array:
        return np.append(self.controller.point.scale, [state.scale for state in self.own_states])

    @cached_property
    def _slack(self) -> dict[sp.Expr, float]:
        if self.plant.dt:
            return {}
        update, definitions = self.equations
        rest = dict(zip(self.states, self.rest, strict=True))
        expressions = [*update, *dict(definitions).values()]
        return slack_of_edges(expressions, definitions, rest, self.scale, self.constants)

    @cached_property
    def _simulated(self) -> tuple[Plant, list[Block]]:
        """The plant and the blocks, made to stop at the edges of their domain."""
        plant, blocks = self.plant, self.blocks
        if self._slack:
            rewrite = partial(forgiving, slack=self._slack)
            plant = plant.with_equations(plant.equations.rewritten(rewrite)) if plant.equations else plant
            blocks = [block.rewritten(rewrite) for block in blocks]
        return stopping_at_zero(plant, self.controller.point.scale), blocks

    @cached_property
    def constants(self) -> dict[sp.Symbol, float]:
        values = dict(zip(self.plant.parameter_symbols, self.plant.pack(), strict=True))
        for block in self.blocks:
            used = block.used
            values |= {symbol: value for symbol, value in block.constants.items() if symbol in used}
        return values | dict.fromkeys(self.incoming.values(), 0.0)

    @cached_property
    def dynamics(self) -> Dynamics:
        plant, point, (update, definitions) = (
            self.plant,
            self.controller.point,
            self._joined(*self._simulated),
        )
        place = {symbol: index for index, symbol in enumerate(self.constants)}
        groups: dict[str, Sequence[sp.Symbol]] = {
            **{f"plant.{name}": sp.flatten([plant.symbol(name)]) for name in plant.parameters},
            **{f"gain.{symbol.name}": [symbol] for symbol in self.controller.block.constants},
            **{f"gain.{name}": symbols for name, symbols in self.controller.groups.items()},
            **{f"signal.{name}": [symbol] for name, symbol in self.incoming.items()},
        }
        return Dynamics(
            program=StagedProgram(
                self.states, list(self.constants), [*update, *plant.u, *plant.y], definitions
            ),
            constants=np.array(list(self.constants.values()), float),
            slots={
                name: np.array([place[s] for s in group])
                for name, group in groups.items()
                if group[0] in place
            },
            dt=plant.dt,
            rest=self.rest,
            scale=self.scale,
            size=len(plant.states),
            inputs=len(plant.inputs),
            signals=plant.signals,
            limits=np.transpose([plant.limits.get(name, (-np.inf, np.inf)) for name in plant.signals]),
            input_scale=point.input_scale,
            vanishing=np.isin(plant.states, plant.vanishing),
            positive=plant.positive,
            floored=np.array(under_a_root(plant.x, self._slack, self.equations[1])) | plant.positive,
            totalled=plant.signals.index(plant.fishery.catch) if plant.fishery.catch else None,
            discontinuous=any(value.has(Step) for value in (*update, *dict(definitions).values())),
            regular=self.controller.tangent is None,
        )

    @cached_property
    def system(self) -> control.InterconnectedSystem:
        return self._system(self._simulated[1])

    def _system(self, blocks: Sequence[Block]) -> control.InterconnectedSystem:
        return interconnect(self._simulated[0], blocks, list(self.incoming.values()), self.pushes)

    def functions(self, constants: Array) -> tuple[Callable[[Array], Array], Callable[[Array], Array]]:
        """With these constants: state -> its update by python-control, and (states, times) -> the signals."""
        values: Mapping[sp.Symbol, float] = dict(zip(self.constants, constants.tolist(), strict=True))
        blocks = [
            replace(block, constants={s: values.get(s, v) for s, v in block.constants.items()})
            for block in self._simulated[1]
        ]
        same = all(new.constants == old.constants for new, old in zip(blocks, self.blocks, strict=True))
        system = self.system if same else self._system(blocks)
        incoming, parameters = (
            [values[symbol] for symbol in self.incoming.values()],
            self.plant.unpack(constants),
        )

        def signals(states: Array) -> Array:
            if self.plant.equations is None:
                return np.transpose([system.output(0, state, incoming, parameters) for state in states.T])
            results = self.dynamics.program.on_arrays([*states, *constants])
            return np.vstack([states[: len(self.plant.states)], results[len(states) :]])

        return lambda state: system.dynamics(0, state, incoming, parameters), signals
