"""What a controller is, and how a family of them is registered."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, partial, wraps
from typing import Any, Concatenate, ParamSpec, cast

import control
import sympy as sp

from workbench.controllers.block import Block
from workbench.controllers.builder import LawBuilder
from workbench.plants.operating_point import OperatingPoint, check_rest
from workbench.plants.plant import Plant
from workbench.support.arrays import Array
from workbench.support.errors import Refused
from workbench.support.validation import Settings, settings_of, summary

Arguments = ParamSpec("Arguments")


@dataclass(frozen=True)
class State:
    """A state of a controller or an observer."""

    symbol: sp.Symbol
    update: sp.Expr
    rest: float
    scale: float


@dataclass(frozen=True, eq=False)
class Observer:
    description: str
    settings: Settings
    block: Block
    own_states: Sequence[State]  # the estimates, then any covariances
    estimates: dict[sp.Symbol, sp.Symbol]  # plant signal -> what the law reads in its place
    measured: Sequence[sp.Symbol]
    L: Array


@dataclass(frozen=True, eq=False, repr=False)
class Controller:
    """A feedback law for a plant at an operating point. Its output is the command, before the limits."""

    plant: Plant
    point: OperatingPoint
    block: Block
    own_states: Sequence[State]
    groups: Mapping[str, Sequence[sp.Symbol]]
    K: Array | None = None  # u = u* - K (x - x*), over the plant's states and then the controller's
    P: Array | None = None
    excess: Sequence[sp.Symbol] = ()  # signals that it reads: what the limits cut off each input
    integrated: Sequence[sp.Symbol] = ()  # signals whose error its states sum, and so bring to 0
    tangent: Sequence[sp.Expr] | None = None  # the command's linearization, where its formula is 0/0 at rest
    lyapunov: sp.Expr | None = None  # the law's own V, in numbers
    theorem: str | None = None  # why the point attracts the whole open orthant
    no_theorem: str = "no theorem covers this law on this plant"
    decay: Array | None = None  # on the linearization, x'Px falls at least as fast as x' decay x
    claim: str | None = None  # what its paper claims without a valid proof
    notes: Sequence[str] = ()
    observer: Observer | None = None
    own_limits: Mapping[str, list[float]] = field(default_factory=dict)  # from its table in a design
    family: str = ""
    settings: Mapping[str, Any] = field(default_factory=dict)

    @classmethod
    def of(
        cls, builder: LawBuilder, command: Sequence[sp.Expr], states: Sequence[State] = (), **facts: Any
    ) -> "Controller":
        signals = [builder.names.fresh(f"{name}_command") for name in builder.plant.inputs]
        outputs = dict(zip(signals, command, strict=True))
        update = {state.symbol: state.update for state in states}
        block = Block("controller", outputs, update, builder.definitions, builder.constants)
        return cls(builder.plant, builder.point, block, states, builder.groups, **facts)

    def __repr__(self) -> str:
        return f"<{self.family} controller {dict(self.settings)}>"

    @property
    def states(self) -> tuple[str, ...]:
        return tuple(state.symbol.name for state in self.own_states)

    @property
    def constants(self) -> dict[str, float]:
        """The numbers in the law, by the names that `simulate_many` takes as `gains`."""
        used = self.block.used
        return {symbol.name: value for symbol, value in self.block.constants.items() if symbol in used}

    @cached_property
    def system(self) -> control.NonlinearIOSystem:
        """The law for python-control: from the plant's states, and whatever else it reads, to the command."""
        others = [symbol for symbol in self.block.reads if symbol not in self.plant.x]
        return self.block.system(self.plant.dt, [*self.plant.x, *others])


@dataclass(frozen=True)
class Family:
    description: str
    settings: type[Settings]
    design: Callable[..., Controller]


FAMILIES: dict[str, Family] = {}
Designer = Callable[Concatenate[Plant, OperatingPoint, Arguments], Controller]


def family(name: str, *, any_plant: bool = False) -> Callable[[Designer[Arguments]], Designer[Arguments]]:
    """Register a function `(plant, point, *, settings...)`; its keyword-only arguments are the file's keys.

    Unless `any_plant`, the plant needs an input, and its model may have the law designed on a reduced form.
    """

    def register(function: Callable[..., Controller]) -> Designer[Arguments]:
        settings = settings_of(function)

        @wraps(function)
        def design(plant: Plant, point: OperatingPoint, /, **arguments: Any) -> Controller:
            checked = settings(**arguments)
            check_rest(plant, point)
            if not any_plant and not plant.inputs:
                raise Refused("the plant has no input")
            with_settings = partial(function, **dict(checked))
            controller = with_settings(plant, point) if any_plant else plant.designed(with_settings, point)
            return replace(controller, family=name, settings=checked.given())

        FAMILIES[name] = Family(summary(function), settings, design)
        return cast(Designer[Arguments], design)

    return register
