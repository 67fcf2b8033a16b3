"""The blocks of a loop, joined into one set of equations.

    ideal:   x, y -> [observer] -> law -> + disturbance -> limits -> u -> plant
    else:    x, y -> [observer] -> law -> limits -> rate limit -> hold, delay -> + disturbance -> limits -> u

Under a quota, a catch is held and delayed in place of the command, and the fleet turns it back into one.

Blocks are connected wherever they share a symbol. A noisy loop has more signals coming in: a relative and
an absolute error on each measurement and each applied input, and a push on each state.
"""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np
import sympy as sp

from workbench.controllers.block import Block
from workbench.controllers.builder import LawBuilder
from workbench.controllers.controller import Controller, State
from workbench.loop.cells import ONE_CELL, Cells
from workbench.loop.course import Drive
from workbench.loop.quota import CatchControl
from workbench.loop.transport import Transport, continuously, in_steps
from workbench.plants.linearization import linear_equations
from workbench.plants.plant import Plant
from workbench.simulation.time_signal import TIME, TimeSignal
from workbench.support.arrays import Array
from workbench.support.errors import DesignError
from workbench.symbolic import Choose, Definitions, Step, clip, inline


class Connections:
    """A closed loop, as symbols.

    Parameters
    ----------
    plant : Plant
    controller : Controller
    noisy : bool, optional
        With the incoming signals of a Monte Carlo study.
    drive : Drive, optional
        The references, and the disturbances that vary.
    pace : float, optional
        The fastest rate of the ideal loop, which sets the lag of a continuous rate limit.
    cells : Cells, optional
        How a delay without a period keeps its history; None for Padé's approximation.
    """

    def __init__(
        self,
        plant: Plant,
        controller: Controller,
        noisy: bool = False,
        drive: Drive | None = None,
        pace: float = 1.0,
        cells: Cells | None = ONE_CELL,
    ) -> None:
        self.plant = plant
        self.controller = controller
        self.drive = drive or Drive()
        observer = controller.observer
        self.timing = controller.plant.timing
        self.own_states = list(controller.own_states)
        self.own_states += observer.own_states if observer else []
        taken = {*controller.block.names, *(observer.block.names if observer else ())}
        self.builder = LawBuilder(controller.plant, controller.point, taken)
        self.names = self.builder.names
        self.transport = Transport(self.builder)
        self.incoming: dict[str, sp.Symbol] = {}  # "<kind>.<signal>" -> the loop's input
        self.groups: dict[str, Sequence[sp.Symbol]] = {}  # further constants that a run sets, by slot
        self.clock = [State(self.names.fresh("time"), sp.S.One, 0, 1 / pace)] if self.drive.varies else []
        self.limited = [self.names.fresh(f"{name}_limited") for name in plant.inputs]
        readings = self._readings() if noisy else {}
        if self.timing.quota:
            self.transport.quota = CatchControl(plant, self.builder, self._seen(readings))
        limits, sources = self._limits(noisy, pace, cells)
        sources |= readings
        self.pushes = [self._incoming("push", name) for name in plant.states] if noisy else []
        self.wanted = self._references()  # signal -> its reference
        law, setpoints = self._following(self._law(sources))
        self.blocks = [law, limits, *([observer.block.rewired(sources)] if observer else []), *setpoints]
        self._refuse_an_algebraic_loop(law)

    # The states.

    @cached_property
    def flowing(self) -> list[State]:
        """Those after the plant's that have a rate; on a discrete plant, all of them."""
        transport = self.transport
        if self.plant.dt:
            return [*self.own_states, *transport.ticking, *transport.timers, *self.clock]
        return [*([] if self.timing.period else self.own_states), *transport.flowing, *self.clock]

    @cached_property
    def held(self) -> list[State]:
        """Those of a continuous loop that change only by jumps. The last is the time of the next jump."""
        if self.plant.dt:
            return []
        return [
            *(self.own_states if self.timing.period else []),
            *self.transport.ticking,
            *self.transport.timers,
        ]

    @cached_property
    def states(self) -> list[sp.Symbol]:
        """Every state, with the plant's first."""
        return [*self.plant.x, *(state.symbol for state in (*self.flowing, *self.held))]

    @property
    def rest(self) -> Array:
        """Their values at the operating point."""
        return np.append(self.controller.point.state, [state.rest for state in (*self.flowing, *self.held)])

    @property
    def scale(self) -> Array:
        """Their usual sizes."""
        return np.append(self.controller.point.scale, [state.scale for state in (*self.flowing, *self.held)])

    @property
    def measured(self) -> list[sp.Symbol]:
        """The plant's signals that are fed back."""
        if self.controller.observer:
            return list(self.controller.observer.measured)
        reads = set(self.controller.block.reads)
        if self.timing.quota:
            reads |= {self._surveyed} if self._surveyed else set(self.plant.x)
        return [signal for signal in (*self.plant.x, *self.plant.y) if signal in reads]

    @cached_property
    def _surveyed(self) -> sp.Symbol | None:
        """The output that tells a quota the size of the stock, where the law reads no state."""
        plant = self.plant
        name = self.plant.fishery.biomass
        if name in plant.outputs and name not in plant.fishery.foreseen:
            return None if set(self.controller.block.reads) & set(plant.x) else sp.Symbol(name)
        return None

    @cached_property
    def _foreseen(self) -> sp.Symbol | None:
        """The size of the stock, where it depends on the input and the states are read only for its sake."""
        plant = self.plant
        controller = self.controller
        name = self.plant.fishery.biomass
        if name not in plant.fishery.foreseen or controller.observer or not {*self.measured} & {*plant.x}:
            return None
        reads_states = set(controller.block.reads) & set(plant.x)
        return sp.Symbol(name) if controller.reads_only_foreseen or not reads_states else None

    @property
    def erring(self) -> list[sp.Symbol]:
        """The signals on which a measurement error acts."""
        if self._foreseen is None:
            return self.measured
        return [y for y in self.plant.y if y == self._foreseen or y in self.measured]

    def _readings(self) -> dict[sp.Symbol, sp.Expr]:
        """What is read for each signal. A foreseen size is linear in the states, so they share its error."""
        readings = {y: self._with_error(y, y.name, "measurement") for y in self.erring}
        if (size := self._foreseen) is not None:
            relative, absolute = (
                self.incoming[f"measurement_{how}.{size}"] for how in ("relative", "absolute")
            )
            point = self.controller.point
            shares = point.state / point.output[self.plant.y.index(size)]
            for x, share in zip(self.plant.x, shares, strict=True):
                readings[x] = x * (1 + relative) + self.builder.constant(f"{x}_share", share) * absolute
        return readings

    def _seen(self, readings: Mapping[sp.Symbol, sp.Expr]) -> list[sp.Expr]:
        """The state from which a quota is set. An error in the size of the stock is one in all its parts."""
        if observer := self.controller.observer:
            return [observer.estimates[x] for x in self.plant.x]
        if (size := self._surveyed) in readings:
            factor = self.builder.define("survey_factor", Choose(size, readings[size] / size, 1))
            return [factor * x for x in self.plant.x]
        return [readings.get(x, x) for x in self.plant.x]

    # The blocks.

    def _incoming(self, kind: str, signal: str) -> sp.Symbol:
        self.incoming[f"{kind}.{signal}"] = self.names.fresh(f"{signal}_{kind}")
        return self.incoming[f"{kind}.{signal}"]

    def _with_error(self, value: sp.Expr, signal: str, kind: str) -> sp.Expr:
        relative, absolute = (self._incoming(f"{kind}_{how}", signal) for how in ("relative", "absolute"))
        return value * (1 + relative) + absolute

    def _in_time(self, signal: TimeSignal, slot: str, gated: bool = False) -> sp.Expr:
        """The signal on the loop's clock. A gate is one more switch, which turns it on."""
        switches = [self.builder.constant("switch", 0) for _ in range(len(signal.switches) + gated)]
        self.groups[f"switches.{slot}"] = switches
        value = signal.smooth.xreplace(
            {TIME: self.clock[0].symbol, **dict(zip(signal.switches, switches, strict=False))}
        )
        return Choose(switches[-1], value, 0) if gated else value

    def _limits(
        self, noisy: bool, pace: float, cells: Cells | None
    ) -> tuple[Block, dict[sp.Symbol, sp.Expr]]:
        """The block from the commands to the plant's inputs, and what an observer reads for those inputs."""
        plant = self.plant
        builder = self.builder
        transport = self.transport
        limited = self.limited
        commands = list(self.controller.block.outputs)
        ideal = self.timing.is_ideal
        bounds = [
            (
                builder.constant(f"{name}_lower", plant.limits[name][0]),
                builder.constant(f"{name}_upper", plant.limits[name][1]),
            )
            for name in plant.inputs
        ]
        added: dict[str, sp.Expr] = {name: self._incoming("disturbance", name) for name in plant.inputs}
        for index, (name, signal) in enumerate(self.drive.disturbances):
            added[name] += self._in_time(signal, str(index), gated=True)
        asked = [c + added[name] if ideal else c for c, name in zip(commands, plant.inputs, strict=True)]
        builder.definitions += [(limited[i], clip(value, *bounds[i])) for i, value in enumerate(asked)]
        if ideal:
            transport.sent = transport.arriving = transport.coming = list(limited)
        elif self.controller.plant.law_dt:
            in_steps(transport, commands, limited)
        else:
            continuously(transport, commands, limited, pace, cells)

        def within(values: Sequence[sp.Expr]) -> list[sp.Expr]:
            return list(values) if ideal else [clip(value, *bounds[i]) for i, value in enumerate(values)]

        def efforts(values: Sequence[sp.Expr]) -> list[sp.Expr]:
            return [transport.quota.effort(value) for value in values] if transport.quota else list(values)

        self.coming = within(efforts(transport.coming))
        outputs: dict[sp.Symbol, sp.Expr] = {}
        arriving = transport.arriving
        if noisy and transport.quota:  # the fleet misses its catch, and not its effort
            arriving = [arriving[0] * (1 + self._incoming("implementation_relative", plant.inputs[0]))]
        applied = within(
            [v if ideal else v + added[u] for v, u in zip(efforts(arriving), plant.inputs, strict=True)]
        )
        for i, name in enumerate(plant.inputs):
            # An implementation error comes last, so that no observer is told of it.
            erring = applied[i]
            if noisy and transport.quota:
                erring = clip(erring + self._incoming("implementation_absolute", name), *bounds[i])
            elif noisy:
                erring = clip(self._with_error(erring, name, "implementation"), *bounds[i])
            outputs |= {plant.u[i]: erring, limited[i]: limited[i]}
            if self.controller.excess:
                outputs[self.controller.excess[i]] = asked[i] - transport.sent[i]
        sources = dict(zip(plant.u, self.coming, strict=True))
        if self.controller.observer and self.controller.observer.earlier_inputs:
            sources |= dict(
                zip(self.controller.observer.earlier_inputs, within(efforts(transport.earlier)), strict=True)
            )
        return Block("limits", outputs, {}, builder.definitions, builder.constants), sources

    def _law(self, sources: Mapping[sp.Symbol, sp.Expr]) -> Block:
        """An integral takes the measurement where there is one: that of an estimate would keep its bias."""
        controller = self.controller
        estimates = controller.observer.estimates if controller.observer else {}
        unseen = {
            x: hat for x, hat in estimates.items() if x not in controller.integrated or x not in self.measured
        }
        law = controller.block.rewired({**sources, **estimates})
        if unseen == estimates:
            return law
        return replace(law, update=controller.block.rewired({**sources, **unseen}).update)

    def _references(self) -> dict[str, sp.Expr]:
        """How far each reference lies from the operating value. A law that has its own always takes one."""
        own = [name for name in self.controller.references if not self.drive.references]
        moves: dict[str, sp.Expr] = {
            name: self._incoming("reference", name) for name in (*own, *self.drive.references)
        }
        point = self.controller.point
        self.errors = []
        rest = dict(zip(self.plant.signals, [*point.state, *point.input, *point.output], strict=True))
        for name, signal in self.drive.references.items():
            self.groups[f"operating.{name}"] = [
                operating := self.builder.constant(f"{name}_operating", rest[name])
            ]
            if signal.varies:
                moves[name] += self._in_time(signal, name) - operating
            per_size = self.builder.constant(f"{name}_per_size", 1 / self.drive.sizes[name])
            self.errors.append((operating + moves[name] - sp.Symbol(name)) * per_size)
        return moves

    def _following(self, law: Block) -> tuple[Block, list[Block]]:
        """The law on the error, or moved to the rest point of the references; and that point's block."""
        controller = self.controller
        moves = self.wanted
        blocks = []
        integrated = {
            signal.name: controller.stars[signal.name]
            for signal in controller.integrated
            if not (controller.references or controller.planner)
        }
        followed = controller.references or integrated or controller.stars
        if self.drive.setpoints and (followed is controller.stars or not set(moves) <= set(followed)):
            block, moves = self.drive.setpoints.block(self.plant, list(moves.values()), self.names)
            blocks.append(block)
        shifted = {symbol: symbol + moves[name] for name, symbol in followed.items() if name in moves}
        moved = law.rewired(shifted)
        return replace(law, update=moved.update) if integrated else moved, blocks

    def _refuse_an_algebraic_loop(self, law: Block) -> None:
        plant = self.plant
        timing = self.timing
        if (timing.delay if plant.dt else timing.period) or not (
            read := law.needs(list(law.outputs.values())) & set(plant.y)
        ):
            return
        own = plant.equations or linear_equations(plant, self.controller.point)
        for y, value in zip(plant.y, inline(own.outputs, own.definitions), strict=True):
            if y in read and value.has(*plant.u):
                remedy = f"a delay of {plant.dt:g}" if plant.dt else "a period"
                raise DesignError(
                    f"{y} depends directly on the input, and the law directly on {y}, which is an algebraic "
                    f"loop; give the loop {remedy}, or measure a signal that lags the input"
                )

    # The equations.

    @cached_property
    def equations(self) -> tuple[list[sp.Expr], Definitions]:
        """The update of the plant's and the flowing states, and the definition of each signal."""
        return self.joined(self.plant, self.blocks)

    def joined(self, plant: Plant, blocks: Sequence[Block]) -> tuple[list[sp.Expr], Definitions]:
        """`equations`, for these versions of the plant and blocks. One without any is linearized."""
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
        return [*update, *self._updates(self.flowing, blocks, gated=bool(plant.dt))], definitions

    def at_a_tick(self, states: Sequence[State]) -> list[sp.Expr]:
        """The values of these states after a tick."""
        return self._updates(states, self.blocks, gated=False)

    def jumped(self, blocks: Sequence[Block]) -> list[sp.Expr]:
        """Every state of a continuous loop, after the jump that is due."""
        kept = self.states[: len(self.plant.x) + len(self.flowing)]
        return [
            *(sp.S.Zero if s in self.transport.resets else s for s in kept),
            *self._updates(self.held, blocks, gated=True),
        ]

    def _updates(self, states: Sequence[State], blocks: Sequence[Block], gated: bool) -> list[sp.Expr]:
        values = {state.symbol: state.update for state in states}
        values |= {
            symbol: value for block in blocks for symbol, value in block.update.items() if symbol in values
        }
        if self.plant.dt:
            values |= {s.symbol: s.symbol + self.plant.dt for s in self.clock if s.symbol in values}
        if gated and (between := self.transport.between_ticks) is not None:
            ticking = [state.symbol for state in (*self.own_states, *self.transport.ticking)]
            values |= {symbol: Choose(between, symbol, values[symbol]) for symbol in ticking}
        return list(values.values())

    @cached_property
    def constants(self) -> dict[sp.Symbol, float]:
        """The value of every other symbol: the plant's parameters first, and the incoming signals last."""
        values = dict(zip(self.plant.parameter_symbols, self.plant.pack(), strict=True))
        for block in self.blocks:
            used = block.used if block.name in ("controller", "observer") else block.constants
            values |= {symbol: value for symbol, value in block.constants.items() if symbol in used}
        return values | dict.fromkeys(self.incoming.values(), 0.0)

    @cached_property
    def discontinuous(self) -> bool:
        """Whether it has a switch. One in a sampled law is read only at the ticks, and counts too."""
        update, definitions = self.equations
        values = [*update, *dict(definitions).values(), *self.at_a_tick(self.held)]
        return any(value.has(Step) for value in values)
