"""A loop's diagram as the simulators take it: one program, and what its runs are judged against."""

from functools import cached_property, partial
from typing import Any

import numpy as np
import sympy as sp

from workbench.blocks.plant import plant_block
from workbench.controllers.controller import Controller
from workbench.diagram import Block, Diagram
from workbench.diagram.in_python import PythonProgram
from workbench.loop.approximation import Approximation
from workbench.loop.assembly import assemble
from workbench.loop.edges import slack_of_edges, under_a_root
from workbench.loop.events import InputSignals
from workbench.loop.linearized import LinearizedLoop
from workbench.plants.exhaustion import stopping_at_zero
from workbench.plants.plant import Plant
from workbench.plants.switching import with_ramps
from workbench.plants.timing import Timing
from workbench.simulation.dynamics import Dynamics, Functions
from workbench.simulation.planning import Planning
from workbench.support.arrays import Array
from workbench.support.errors import Refused
from workbench.symbolic import Program, Step
from workbench.symbolic.domain import forgiving


class Wiring:
    """The loop that is simulated. Unlike its `diagram`, it stops at the edges of the plant's domain.

    The arguments are those of `assemble`.
    """

    def __init__(
        self,
        plant: Plant,
        controller: Controller,
        timing: Timing,
        noisy: bool = False,
        input_signals: InputSignals | None = None,
        approximation: Approximation | None = None,
    ) -> None:
        self.plant = plant
        self.controller = controller
        self.timing = timing
        self.input_signals = input_signals or InputSignals()
        self.assembly = assemble(
            plant, controller, timing, noisy, self.input_signals, approximation or Approximation()
        )
        self.diagram = self.assembly.diagram
        recorded = {
            name: signal.recorded for name, signal in controller.signals.named.items() if signal.recorded
        }
        self.signals = (*plant.signals, *recorded)
        self.outputs = [*plant.u, *plant.y, *recorded.values()]  # the symbols of those after the states

    def __getstate__(self) -> dict[str, Any]:
        return {key: value for key, value in vars(self).items() if key != "_in_python"}

    @property
    def compilable(self) -> bool:
        """Whether `dynamics` is the loop itself, and not the linearization of a Python function."""
        return not any(block.python for block in self.diagram.blocks)

    @cached_property
    def _slack(self) -> dict[sp.Expr, float]:
        return {} if self.plant.dt else slack_of_edges(self.diagram)

    @cached_property
    def stopping_plant(self) -> Plant:
        """The plant, made to stop at the edges of its domain."""
        plant = with_ramps(self.plant, self.assembly.point)
        if self._slack and plant.equations:
            plant = plant.with_equations(plant.equations.rewritten(partial(forgiving, slack=self._slack)))
        return stopping_at_zero(plant, self.assembly.point.scale)

    @cached_property
    def simulated(self) -> Diagram:
        """The diagram with that plant, and with every block made to stop likewise."""
        others = self.diagram.blocks[1:]
        if self._slack:
            others = [block.rewritten(partial(forgiving, slack=self._slack)) for block in others]
        elif self.stopping_plant is self.plant:
            return self.diagram
        plant = plant_block(
            self.stopping_plant, self.assembly.point, self.assembly.pushes, self.assembly.loaded
        )
        return Diagram([plant, *others], self.plant.dt)

    @property
    def _signals(self) -> list[sp.Symbol]:
        return [*self.outputs, *self.assembly.errors]

    @cached_property
    def dynamics(self) -> Dynamics:
        """The loop as one program."""
        plant = self.plant
        point = self.assembly.point
        diagram = self.simulated
        size = len(plant.states)
        setpoints = self.input_signals.setpoints
        scale = self.controller.point.scale  # of the model's states, which the setpoints are for
        rate = self.timing.rate
        flow, jump = diagram.program(self._signals)
        is_plain = self.timing.is_ideal and diagram.is_plain and not self.input_signals.signals
        return Dynamics(
            program=flow,
            constants=np.array(list(diagram.constants.values()), float),
            slots=diagram.slots,
            dt=plant.dt,
            rest=diagram.rest,
            scale=diagram.scale,
            size=size,
            inputs=len(plant.inputs),
            signals=self.signals,
            limits=np.transpose([plant.limits.get(name, (-np.inf, np.inf)) for name in self.signals]),
            input_scale=point.input_scale,
            vanishing=np.isin(plant.states, plant.vanishing),
            positive=plant.positive,
            floored=np.array(under_a_root(plant.x, self._slack, self.diagram.definitions)) | plant.positive,
            totalled=plant.signals.index(plant.roles.totalled) if plant.roles.totalled else None,
            discontinuous=self.diagram.discontinuous,
            regular=not any(block.tangent for block in diagram.blocks),
            known_unstable=None if is_plain and not self.diagram.discontinuous else self._is_unstable(),
            has_relay=self.diagram.discontinuous and any(map(_switches, self.controller.blocks)),
            held=len(diagram.held),
            jump=jump,
            spacing=0.0 if plant.dt else diagram.spacing,
            corners=sum(block.ticks for block in diagram.blocks),
            period=min(
                filter(None, self.controller.signals.periods or [self.timing.period or 0.0]), default=0.0
            ),
            rate_limits=np.array([rate.get(name, np.inf) for name in plant.inputs]) if rate else None,
            errors=len(self.assembly.errors),
            excursion=float((setpoints.reach[: len(scale)] / scale).max()) if setpoints else 0.0,
            varies=self.input_signals.varies,
            planning=self._planning(),
        )

    def _planning(self) -> Planning | None:
        diagram = self.simulated
        for block in diagram.blocks:
            if block.planner:
                places = [diagram.states.index(symbol) for symbol in block.planner.written]
                return Planning(
                    block.planner.following(list(self.input_signals.references)),
                    diagram.evaluator(block.readings),
                    places,
                    block.period or diagram.dt,
                )
        return None

    def _is_unstable(self) -> bool:
        try:
            plain = Wiring(self.plant, self.controller, self.timing)
            return LinearizedLoop(self.plant, self.controller, plain.assembly).clearly_unstable
        except Refused:
            return False

    @cached_property
    def _in_python(self) -> list[Program | PythonProgram | None]:
        """The flow, the signals and the jump."""
        if self.compilable:
            return [self.dynamics.program, None, self.dynamics.jump]
        diagram = self.simulated
        arguments = [*diagram.states, *diagram.constants]
        return [
            PythonProgram(arguments, results, diagram.definitions, diagram.blocks, results is diagram.flow)
            for results in (diagram.flow, self._signals, diagram.jump)
        ]

    def functions(self, constants: Array) -> Functions:
        """The loop in Python, with these constants."""
        dynamics = self.dynamics
        numbers = constants.tolist()
        flow, one_at_a_time, jump = self._in_python

        def call(program: Program | PythonProgram | None, count: int | None, state: Array) -> Array:
            return np.array(program([*state.tolist(), *numbers])[:count]) if program else state

        def signals(states: Array) -> Array:
            if one_at_a_time:
                results = np.apply_along_axis(partial(call, one_at_a_time, None), 0, states)
            else:
                results = dynamics.program.at_points(states, numbers)[dynamics.flowing :]
            return np.vstack([states[: dynamics.size], results])

        if self.compilable:
            update = dynamics.program.with_constants(numbers)
            after = dynamics.jump.with_constants(numbers) if dynamics.jump else list
            return Functions(
                lambda state: np.array(update(state.tolist())[: dynamics.flowing]),
                signals,
                lambda state: np.array(after(state.tolist())),
            )
        return Functions(partial(call, flow, dynamics.flowing), signals, partial(call, jump, None))


def _switches(block: Block) -> bool:
    values = [*block.outputs.values(), *block.update.values(), *dict(block.definitions).values()]
    return any(value.has(Step) for value in values)
