"""What a controller is, and how a family of them is registered."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, partial, wraps
from typing import Any, Concatenate, ParamSpec, cast

import control
import sympy as sp

from workbench.controllers.block import Block
from workbench.controllers.builder import LawBuilder
from workbench.controllers.planner import Planner, planned_system
from workbench.plants.operating_point import OperatingPoint, check_rest
from workbench.plants.plant import Plant
from workbench.plants.timing import Timing
from workbench.support.arrays import Array
from workbench.support.errors import Refused, under
from workbench.support.validation import Settings, as_table, settings_of, summary

Arguments = ParamSpec("Arguments")


@dataclass(frozen=True)
class State:
    """A state of a controller or an observer.

    Parameters
    ----------
    symbol : sympy.Symbol
    update : sympy.Expr
        Its rate, or in discrete time its next value.
    rest : float
        Its value at the operating point.
    scale : float
        Its typical size.
    """

    symbol: sp.Symbol
    update: sp.Expr
    rest: float
    scale: float


@dataclass(frozen=True, eq=False)
class Observer:
    """An estimator of the plant's state. `L` is its gain at the operating point."""

    description: str
    settings: Settings
    block: Block
    own_states: Sequence[State]  # the estimates, then any covariances
    estimates: dict[sp.Symbol, sp.Symbol]  # plant signal -> what the law reads in its place
    measured: Sequence[sp.Symbol]
    L: Array
    earlier_inputs: Sequence[sp.Symbol] = ()  # with a period: what it reads for the input held up to a tick


@dataclass(frozen=True, eq=False, repr=False)
class Controller:
    """A feedback law for a plant at an operating point. Its output is the command, before the limits.

    A family such as `lqr` returns one, and `workbench.Loop` joins it to a plant. To write a family, see
    `family` and `Controller.of`.

    Parameters
    ----------
    plant : Plant
        The plant that it was designed for.
    point : OperatingPoint
        The equilibrium (x*, u*) to hold, from `workbench.operating_point`.
    block : Block
        The law's equations.
    own_states : sequence of State
        The controller's states.
    groups : mapping
        The name of each matrix of constants -> its entries, row by row.
    K : ndarray, optional
        The gain in u = u* - K (x - x*), over the plant's states and then the controller's.
    P : ndarray, optional
        The solution of the design's Riccati or Lyapunov equation.
    gamma : float, optional
        The H-infinity norm of the weighted closed loop.
    excess : sequence of Symbol, optional
        Signals that it reads for anti-windup: what the limits cut off each input.
    integrated : sequence of Symbol, optional
        Signals whose error its states sum, and so bring to 0.
    stars, references : dict, optional
        By signal, the law's constant for its operating value, and for its reference. A scenario's reference
        moves the `references`, or else the stars of the `integrated` signals, or else every star.
    shown : sequence of Symbol, optional
        Constants to list although the law does not use them, such as a gain of 0.
    tangent : sequence of Expr, optional
        The command's linearization, for a formula that is 0 / 0 at rest.
    lyapunov : Expr, optional
        The law's own Lyapunov function, in numbers.
    theorem : str, optional
        Why the point attracts every start with positive states, if that is proved.
    no_theorem : str, optional
        Otherwise, why it is not.
    decay : ndarray, optional
        On the linearization, x'Px falls at least as fast as x' decay x.
    claim : str, optional
        What the law's paper claims without a valid proof.
    notes : sequence of str, optional
        Remarks for the report.
    observer : Observer, optional
        What estimates the state; by default the law reads the true state.
    own_limits : mapping, optional
        The limits in the controller's own table of a design file.
    family : str, optional
        The family's name, which the `family` decorator sets.
    settings : mapping, optional
        The settings that were given, likewise.
    planner : Planner, optional
        For a law with no formula: what sets its command, by solving a problem at each tick.
    reads_only_foreseen : bool, optional
        It reads the states only to work out a `foreseen` output, so a measurement error is that output's.

    Examples
    --------
    >>> import workbench as wb
    >>> plant = wb.plants.equations({"x": "v", "v": "u"}, inputs=["u"])
    >>> point = wb.operating_point(plant, inputs={"u": 0})
    >>> law = wb.controllers.lqr(plant, point, R=4)
    >>> law
    <lqr controller {'R': 4.0}>
    >>> law.system.input_labels, law.system.output_labels
    (['x', 'v'], ['u_command'])
    """

    plant: Plant
    point: OperatingPoint
    block: Block
    own_states: Sequence[State]
    groups: Mapping[str, Sequence[sp.Symbol]]
    K: Array | None = None
    P: Array | None = None
    excess: Sequence[sp.Symbol] = ()
    integrated: Sequence[sp.Symbol] = ()
    tangent: Sequence[sp.Expr] | None = None
    lyapunov: sp.Expr | None = None
    theorem: str | None = None
    no_theorem: str = "no theorem covers this law on this plant"
    decay: Array | None = None
    claim: str | None = None
    notes: Sequence[str] = ()
    observer: Observer | None = None
    own_limits: Mapping[str, list[float]] = field(default_factory=dict)
    stars: Mapping[str, sp.Symbol] = field(
        default_factory=dict
    )  # signal -> the constant for its operating value
    references: Mapping[str, sp.Symbol] = field(default_factory=dict)  # signal -> the one for its reference
    shown: Sequence[sp.Symbol] = ()
    family: str = ""
    settings: Mapping[str, Any] = field(default_factory=dict)
    planner: Planner | None = None
    gamma: float | None = None
    reads_only_foreseen: bool = False

    @classmethod
    def of(
        cls,
        builder: LawBuilder,
        command: Sequence[sp.Expr],
        states: Sequence[State] = (),
        stepped: bool = False,
        readings: Sequence[sp.Expr] = (),
        **facts: Any,
    ) -> "Controller":
        """The controller whose law was written with `builder`.

        Parameters
        ----------
        builder : LawBuilder
            It holds the law's constants and definitions.
        command : sequence of Expr
            The whole value of each input, u* included, before the limits.
        states : sequence of State, optional
            The controller's own states; by default none.
        stepped : bool, optional
            The states' updates are written for `plant.law_dt`. Otherwise they are written for the plant's own
            time, and under a period a rate is stepped by Euler's method.
        readings : sequence of Expr, optional
            What a `planner` is given at each tick.
        **facts
            Optional fields of `Controller`, such as `K` or `notes`.

        Returns
        -------
        Controller
        """
        if states and builder.plant.timing.period and not (stepped or builder.plant.dt):
            period = builder.constant("period", builder.plant.timing.period)
            states = [replace(state, update=state.symbol + period * state.update) for state in states]
        signals = [builder.names.fresh(f"{name}_command") for name in builder.plant.inputs]
        outputs = dict(zip(signals, command, strict=True))
        update = {state.symbol: state.update for state in states}
        block = Block("controller", outputs, update, builder.definitions, builder.constants, readings)
        facts |= {"stars": builder.stars, "references": builder.references}
        facts["reads_only_foreseen"] = bool(builder.typed) and builder.typed.isdisjoint(builder.plant.x)
        return cls(builder.plant, builder.point, block, states, builder.groups, **facts)

    def __repr__(self) -> str:
        return f"<{self.family} controller {dict(self.settings)}>"

    @property
    def states(self) -> tuple[str, ...]:
        """The names of the controller's own states; none for static feedback."""
        return tuple(state.symbol.name for state in self.own_states)

    @property
    def constants(self) -> dict[str, float]:
        """The numbers in the law, by the names that `simulate_many` takes as `gains`."""
        used = self.block.used | set(self.shown)
        return {symbol.name: value for symbol, value in self.block.constants.items() if symbol in used}

    @cached_property
    def system(self) -> control.NonlinearIOSystem:
        """The law for python-control: from the plant's states, and whatever else it reads, to the command."""
        others = [symbol for symbol in self.block.reads if symbol not in self.plant.x]
        if self.planner:
            return planned_system(self.block, self.planner, self.plant.law_dt, [*self.plant.x, *others])
        return self.block.system(self.plant.law_dt, [*self.plant.x, *others])


@dataclass(frozen=True)
class Family:
    """A registered family: its one-line description, its settings, and the function that designs it."""

    description: str
    settings: type[Settings]
    design: Callable[..., Controller]


FAMILIES: dict[str, Family] = {}
Designer = Callable[Concatenate[Plant, OperatingPoint, Arguments], Controller]


def family(name: str, *, any_plant: bool = False) -> Callable[[Designer[Arguments]], Designer[Arguments]]:
    """A decorator that registers a family of controllers, for design files and for Python.

    It takes a function ``(plant, point, *, settings...)`` that returns a `Controller`. The keyword-only
    arguments are the keys in a design file, and are checked against their annotations. The first line of its
    docstring describes the family in `workbench list` and in the results. Every family also takes
    ``loop={...}``, the keys of `[loop]`, which the function finds as `plant.timing`.

    Parameters
    ----------
    name : str
        What a design file calls the family.
    any_plant : bool, optional
        By default a plant with no input is refused, and a model may have the law designed on a reduced form
        of it (`Plant.designed`). True skips both.

    Returns
    -------
    callable
        The decorator. The function that it returns checks the settings and the point, and then designs.

    Examples
    --------
    >>> import workbench as wb
    >>> from workbench.controllers.builder import LawBuilder
    >>> from workbench.controllers.controller import FAMILIES, Controller, family
    >>> @family("proportional")
    ... def proportional(plant, point, *, gain: float = 1.0):
    ...     '''Feedback of the first state.'''
    ...     builder = LawBuilder(plant, point)
    ...     return Controller.of(builder, builder.feedback([[gain]]))
    >>> plant = wb.plants.equations({"x": "-a*x + u"}, inputs=["u"], parameters={"a": 2})
    >>> point = wb.operating_point(plant, inputs={"u": 0})
    >>> proportional(plant, point, gain=3).constants["K_1"]
    3.0
    >>> del FAMILIES["proportional"]
    """

    def register(function: Callable[..., Controller]) -> Designer[Arguments]:
        settings = settings_of(function)

        @wraps(function)
        def design(plant: Plant, point: OperatingPoint, /, **arguments: Any) -> Controller:
            if (timing := arguments.pop("loop", None)) is not None:
                with under("loop"):
                    plant = plant.with_timing(Timing(**as_table(timing)))
            checked = settings(**arguments)
            check_rest(plant, point)
            if not any_plant and not plant.inputs:
                raise Refused("the plant has no input")
            with_settings = partial(function, **dict(checked))
            controller = with_settings(plant, point) if any_plant else plant.designed(with_settings, point)
            if not plant.timing.is_ideal:
                reason = f"a guarantee for the ideal loop does not hold for a {plant.timing.in_words()} one"
                controller = replace(controller, theorem=None, no_theorem=reason, decay=None, claim=None)
            return replace(controller, family=name, settings=checked.given())

        FAMILIES[name] = Family(summary(function), settings, design)
        return cast(Designer[Arguments], design)

    return register
