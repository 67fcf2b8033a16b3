"""What a controller is."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, fields, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any, NamedTuple

import control
import sympy as sp

from workbench.controllers.builder import LawBuilder
from workbench.controllers.planner import Planner, planned_system
from workbench.controllers.record import DesignRecord
from workbench.diagram import Block, State
from workbench.diagram.clock import common_period
from workbench.diagram.systems import block_system
from workbench.plants.operating_point import OperatingPoint
from workbench.plants.plant import Plant
from workbench.plants.timing import Timing
from workbench.support.arrays import Array
from workbench.support.errors import Refused
from workbench.support.old_paths import moved_from
from workbench.support.released_labels import LawSystem
from workbench.support.validation import Settings


@dataclass(frozen=True, eq=False)
class Observer:
    """An estimator of the plant's state. `L` is its gain at the operating point."""

    description: str
    settings: Settings
    block: Block  # its states are the estimates, then any covariances
    estimates: dict[sp.Symbol, sp.Symbol]  # plant signal -> what the law reads in its place
    measured: Sequence[sp.Symbol]
    L: Array
    earlier_inputs: Sequence[sp.Symbol] = ()  # with a period: what it reads for the input held up to a tick


class NamedSignal(NamedTuple):
    """The signal of a block that the user named."""

    symbol: sp.Symbol  # as the block gives it, and where the loop is opened for its margins
    recorded: (
        sp.Symbol | None
    )  # the same, held between ticks; None for a command, since the input is recorded
    rests_on: Sequence[sp.Symbol] = ()  # the constant for a limit of its own, if it is at that limit at rest


@dataclass(frozen=True, eq=False)
class LawSignals:
    """The symbols by which a loop joins a law's blocks to the rest.

    A scenario's reference moves the `references`, or else the operating values of the `integrated` signals,
    or else every operating value.
    """

    commands: Sequence[sp.Symbol]  # for each input, before the limits
    excess: Sequence[sp.Symbol] = ()  # which it reads for anti-windup: what the limits cut off each input
    integrated: Sequence[sp.Symbol] = ()  # signals whose error its states sum, and so bring to 0
    references: Mapping[str, sp.Symbol] = field(default_factory=dict)  # signal -> the law's constant for that
    operating_values: Mapping[str, sp.Symbol] = field(default_factory=dict)  # likewise
    reads_states_to_predict: bool = False  # an output, and for nothing else; so they share its sensor's error
    periods: Sequence[float] = ()  # of each command, if it is not the loop's; 0 for a continuous one
    named: Mapping[str, NamedSignal] = field(default_factory=dict)


@dataclass(frozen=True, eq=False, repr=False)
class Controller:
    """A feedback law for a plant at an operating point: its blocks, and a record of how it was designed.

    A family such as `lqr` returns one, and `workbench.Loop` joins it to a plant. To write a family, see
    `family` and `Controller.of`.

    Parameters
    ----------
    plant : Plant
        The plant that it was designed for.
    point : OperatingPoint
        The equilibrium (x*, u*) to hold, from `workbench.operating_point`.
    timing : Timing
        The period, delay and rate limits that it was designed for.
    blocks : sequence of Block
        The law's equations. They give the commands, before the limits.
    signals : LawSignals
        Which of their symbols are the commands, the references and so on.
    design : DesignRecord
        Its fields, such as `K`, `P`, `gamma`, `notes`, `family` and `settings`, are the controller's too.
    observer : Observer, optional
        What estimates the state; by default the law reads the true state.

    Examples
    --------
    >>> import workbench as wb
    >>> plant = wb.plants.equations({"x": "v", "v": "u"}, inputs=["u"])
    >>> point = wb.operating_point(plant, inputs={"u": 0})
    >>> law = wb.controllers.lqr(plant, point, R=4)
    >>> law
    <lqr controller {'R': 4.0}>
    >>> law.system.input_labels, law.system.output_labels
    (['x', 'v'], ['u'])
    """

    plant: Plant
    point: OperatingPoint
    timing: Timing
    blocks: Sequence[Block]
    signals: LawSignals
    design: DesignRecord
    observer: Observer | None = None

    @classmethod
    def of(
        cls,
        builder: LawBuilder,
        command: Sequence[sp.Expr],
        states: Sequence[State] = (),
        stepped: bool = False,
        readings: Sequence[sp.Expr] = (),
        *,
        planner: Planner | None = None,
        tangent: Sequence[sp.Expr] | None = None,
        excess: Sequence[sp.Symbol] = (),
        integrated: Sequence[sp.Symbol] = (),
        **facts: Any,
    ) -> "Controller":
        """The controller whose law was written with `builder`, as one block.

        Parameters
        ----------
        builder : LawBuilder
            It holds the law's constants and definitions.
        command : sequence of Expr
            The whole value of each input, u* included, before the limits.
        states : sequence of State, optional
            The controller's own states; by default none.
        stepped : bool, optional
            The states' updates are written for the law's step. Otherwise they are written for the plant's own
            time, and under a period a rate is stepped by Euler's method.
        readings, planner : optional
            For a law with no formula: what is given at each tick to the planner, which sets the command.
        tangent : sequence of Expr, optional
            The command's linearization, for a formula that is 0 / 0 at rest.
        excess, integrated : sequence of Symbol, optional
            As in `LawSignals`.
        **facts
            Fields of the `DesignRecord`, such as `K` or `notes`.

        Returns
        -------
        Controller
        """
        plant = builder.plant
        if states and builder.timing.period and not (stepped or plant.dt):
            period = builder.constant("period", builder.timing.period)
            states = [replace(state, update=state.symbol + period * state.update) for state in states]
        commands = [builder.names.fresh(f"{name}_command") for name in plant.inputs]
        gains = {symbol.name: [symbol] for symbol in builder.constants} | builder.groups
        block = builder.with_states(
            states,
            outputs=dict(zip(commands, command, strict=True)),
            slots={f"gain.{name}": symbols for name, symbols in gains.items()},
            tangent=dict(zip(commands, tangent or (), strict=False)),
            planner=planner,
            readings=readings,
        )
        to_predict = bool(builder.typed) and builder.typed.isdisjoint(plant.x)
        signals = LawSignals(commands, excess, integrated, builder.references, builder.stars, to_predict)
        return cls(plant, builder.point, builder.timing, [block], signals, DesignRecord(**facts))

    def __getattr__(self, name: str) -> Any:
        if name in _RECORDED:
            return getattr(self.design, name)
        raise AttributeError(f"a controller has no attribute {name!r}")

    def __repr__(self) -> str:
        return f"<{self.family} controller {dict(self.settings)}>"

    def with_design(self, **facts: Any) -> "Controller":
        """A copy with these fields of its `design` replaced."""
        return replace(self, design=replace(self.design, **facts))

    @property
    def design_timing(self) -> Timing:
        """Its `timing`, with the dead time that all the plant's paths have as a part of the delay."""
        return self.timing.before(self.plant.common_dead_time)

    @property
    def period(self) -> float:
        """The time after which the ticks of all its blocks repeat; 0 if none has a period."""
        return common_period([block.period for block in self.blocks if block.period])

    @property
    def commands(self) -> Sequence[sp.Symbol]:
        """The signal that it gives for each input."""
        return self.signals.commands

    @cached_property
    def block(self) -> Block:
        """All the law's blocks as one, whatever their periods: for a reader, and not for a run."""
        return Block.joined(
            "controller", [block for block in self.blocks if block.offset or not block.hidden]
        )

    @property
    def planner(self) -> Planner | None:
        """For a law with no formula: what sets its command, by solving a problem at each tick."""
        return next((block.planner for block in self.blocks if block.planner), None)

    @property
    def reads(self) -> set[sp.Symbol]:
        """The signals that the law reads."""
        return set(self.block.reads)

    @property
    def names(self) -> set[str]:
        """Every name that the law and its observer take up."""
        blocks = [*self.blocks, *([self.observer.block] if self.observer else [])]
        return set().union(*(block.names for block in blocks))

    @property
    def states(self) -> tuple[str, ...]:
        """The names of the controller's own states; none for static feedback."""
        return tuple(state.symbol.name for block in self.blocks if not block.hidden for state in block.states)

    @property
    def all_states(self) -> tuple[str, ...]:
        """Those, and then the observer's."""
        estimating = self.observer.block.update if self.observer else {}
        return (*self.states, *(symbol.name for symbol in estimating))

    @property
    def constants(self) -> dict[str, float]:
        """The numbers in the law, by the names that `simulate_many` takes as `gains`."""
        used = self.block.used | set(self.design.shown)
        return {symbol.name: value for symbol, value in self.block.constants.items() if symbol in used}

    @cached_property
    def system(self) -> control.NonlinearIOSystem:
        """The law for python-control, which `control.interconnect` joins to `plant.system` by name.

        It reads the plant's states, and whatever else it needs. Its outputs are the commands, before the
        limits and under the names of the plant's inputs. Its `params` are its references, such as
        ``y_reference``.
        """
        if len({block.period for block in self.blocks}) > 1 or any(
            b.is_approximate or b.offset for b in self.blocks
        ):
            raise Refused(
                "no one python-control system has several periods, a delay or a rate limit; use the loop's "
                "`system`"
            )
        references = {symbol: self.block.constants[symbol] for symbol in self.signals.references.values()}
        block = replace(
            self.block,
            constants=references | dict(self.block.constants),
            parameters={symbol.name: value for symbol, value in references.items()},
        )
        inputs = [*self.plant.x, *(symbol for symbol in block.reads if symbol not in self.plant.x)]
        step = self.period or self.plant.dt
        if self.planner:
            system = planned_system(block, self.planner, step, inputs)
        else:
            system = block_system(block, step, inputs, self.commands)
        return LawSystem.of(system, list(self.plant.inputs))


_RECORDED = {entry.name for entry in fields(DesignRecord)}


if not TYPE_CHECKING:
    __getattr__ = moved_from(__name__, "workbench.controllers.family", ["FAMILIES", "Family", "family"])
