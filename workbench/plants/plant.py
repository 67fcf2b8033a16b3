"""What a plant is. A model subclasses `Plant`, writes its equations, and offers whatever else it knows."""

import copy
import math
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any, ClassVar, Self, TypeVar

import control
import numpy as np
import sympy as sp

from workbench.linear.sampled_data import split_delay
from workbench.plants.roles import Roles
from workbench.plants.timing import Timing
from workbench.records import FitRecord, Formula, Hypothesis
from workbench.support.arrays import Array, Interval
from workbench.support.errors import DesignError, Problems, Refused, unknown
from workbench.support.old_paths import ReleasedPlantNames
from workbench.symbolic import Definitions, Program, inline
from workbench.symbolic.matrices import nodes_of

Law = TypeVar("Law")


@dataclass(frozen=True)
class Equations:
    """A plant's equations in SymPy: `update`, `outputs`, and the `definitions` of names that they use."""

    update: Sequence[sp.Expr]  # dx/dt, or the next state in discrete time
    outputs: Sequence[sp.Expr]
    definitions: Definitions = ()

    def has(self, *kinds: type[sp.Function]) -> bool:
        """Whether some expression has a node of one of these kinds."""
        parts = [*self.update, *self.outputs, *dict(self.definitions).values()]
        return bool(nodes_of(parts, *kinds))

    def rewritten(self, rewrite: Callable[[sp.Expr], sp.Expr]) -> "Equations":
        """These equations, with `rewrite` applied to each expression."""
        definitions = [(symbol, rewrite(value)) for symbol, value in self.definitions]
        return Equations(list(map(rewrite, self.update)), list(map(rewrite, self.outputs)), definitions)


class Plant(ReleasedPlantNames):
    """A controlled system with named states, inputs and outputs. Treat it as immutable.

    ::

        dx/dt = f(x, u)   or   x[k+1] = f(x[k], u[k]),      y = h(x, u)

    A disturbance is an input that no controller sets. To a design it is one more of the `parameters`, with
    its value at rest; in a loop it is a signal.

    Get one from a function of `workbench.plants`, such as `equations`. A new model subclasses this, sets
    `model` and `equations`, and is registered with `workbench.plants.registry.model`.

    Parameters
    ----------
    states, inputs, outputs : sequence of str
        The names of x, u and y, in order.
    parameters : mapping
        Each parameter's name -> a number, or a list of numbers.
    dt : float, optional
        The time step; by default 0, for continuous time.
    disturbances : mapping, optional
        Each disturbance's name -> its value at rest.

    Attributes
    ----------
    x, u, y, d : list of sympy.Symbol
        The symbols of the states, inputs, outputs and disturbances.
    equations : Equations or None
        f and h; None for a plant that is a Python function.
    limits : dict
        Signal -> (lower, upper).
    system : control.NonlinearIOSystem
        The plant for python-control.

    Examples
    --------
    >>> import workbench as wb
    >>> plant = wb.plants.equations({"x": "-a*x + u"}, inputs=["u"], parameters={"a": 2})
    >>> plant
    <equations plant: states ['x'], inputs ['u']>
    >>> plant.system.dynamics(0, [1], [5]).tolist()
    [3.0]
    """

    model: ClassVar[str]
    letters: Mapping[str, str] = {}  # parameter -> its letter in the equations, where that is not its name
    first_index = 0  # of the entries of a parameter that is a list
    positive = False  # no state can be negative
    stays_positive = False  # the equations themselves see to that, whatever the input
    input_sets_rest = True  # so that an operating point can be asked for by a target
    has_matrices = False  # it is large, so its equations and those of its laws multiply by whole matrices
    rests_at_origin = False  # so that a design needs no operating point
    parts: Mapping[str, sp.Expr] = {}  # the definitions that a law may use by name, written out
    notes: Sequence[str] = ()  # what the report should say of this plant
    fit: Any = None  # how its parameters were found from data: a FitRecord, or a record of the model's own
    roles: Roles = Roles()
    timing = Timing()  # of the loop that a law is designed for
    equations: Equations | None = None
    # A definition of `equations` that stands for a delayed input -> that input, and its dead time. The
    # definition
    # itself leaves the delay out, which is right at rest; a loop puts a block in its place.
    dead_times: Mapping[sp.Symbol, tuple[sp.Symbol, float]] = {}
    structural: Collection[str] = ()  # parameters that shape a loop's blocks, and so are fixed within a run
    origin: tuple[Mapping[str, Any], Path] | None = None  # the [plant] table that it was read from, and where
    from_files = False  # that table names files, whose values a saved design holds in their place
    _remade: tuple[str, ...] = ("system",)  # cached properties that a copy works out again

    def __init__(
        self,
        states: Sequence[str],
        inputs: Sequence[str],
        outputs: Sequence[str],
        parameters: Mapping[str, Any],
        dt: float = 0,
        disturbances: Mapping[str, float] = {},
    ) -> None:
        self.states = tuple(states)
        self.inputs = tuple(inputs)
        self.outputs = tuple(outputs)
        self.disturbances = {name: float(value) for name, value in disturbances.items()}
        self.parameters: dict[str, Any] = {
            name: np.array(value, float) if np.ndim(value) else float(value)
            for name, value in {**parameters, **disturbances}.items()
        }
        self.dt = dt
        self.x, self.u, self.y = ([sp.Symbol(name) for name in names] for names in (states, inputs, outputs))
        self.d = [sp.Symbol(name) for name in disturbances]
        self.limits: dict[str, Interval] = dict.fromkeys(self.inputs, (-math.inf, math.inf))
        self.units: dict[str, str] = {}
        self.arguments: dict[str, Any] = {}  # what the model's function was called with

    def __repr__(self) -> str:
        return f"<{self.model} plant: states {list(self.states)}, inputs {list(self.inputs)}>"

    def __getstate__(self) -> dict[str, Any]:
        return {key: value for key, value in vars(self).items() if key not in self._remade}

    @property
    def signals(self) -> tuple[str, ...]:
        """The names of the states, the inputs and the outputs, in that order."""
        return self.states + self.inputs + self.outputs

    @property
    def fit_to_logs(self) -> FitRecord | None:
        """Its `fit`, if that is one to logged runs."""
        return self.fit if isinstance(self.fit, FitRecord) else None

    @property
    def watched(self) -> list[str]:
        """The states and outputs that have a limit."""
        limited = {name for name, limit in self.limits.items() if np.isfinite(limit).any()}
        return [name for name in self.states + self.outputs if name in limited]

    @property
    def law_dt(self) -> float:
        """The step of a law: the loop's period, or else the plant's `dt`; 0 for a continuous law."""
        return self.timing.period or self.dt

    @property
    def delay_parts(self) -> tuple[int, float]:
        """The loop's delay, as whole steps of `law_dt` and the time that remains."""
        return split_delay(self.timing.delay, self.law_dt)

    @property
    def vanishing(self) -> Sequence[str]:
        """The states that all go to 0 in a collapse."""
        return self.roles.vanishing or (self.states if self.positive else ())

    @property
    def common_dead_time(self) -> float:
        """The dead time that every path from an input has at least."""
        if not self.dead_times:
            return 0.0
        assert self.equations is not None
        if any(value.has(*self.u) for value in (*self.equations.update, *self.equations.outputs)):
            return 0.0
        return min(delay for source, delay in self.dead_times.values() if source in self.u)

    @property
    def has_unequal_dead_times(self) -> bool:
        """Whether some path from an input has more dead time than the common one."""
        return any(
            delay > self.common_dead_time for source, delay in self.dead_times.values() if source in self.u
        )

    def check_can_vary(self, parameter: str) -> None:
        """Raise a DesignError if this parameter cannot differ within a run, or within a batch of runs."""
        if parameter in self.structural:
            raise DesignError(
                f"{parameter} is a dead time, which is fixed within a run and a batch; vary it by a "
                "scenario's parameters, by [variants] or by a sweep"
            )

    # What a model may know.

    def equilibrium(self, inputs: Array) -> Array | None:
        """The equilibrium in closed form, for a model that has one.

        Parameters
        ----------
        inputs : ndarray
            The constant input.

        Returns
        -------
        ndarray or None
            The state at rest; None if the model has no closed form.

        Raises
        ------
        NoEquilibrium
            No positive equilibrium exists at this input.
        """
        return None

    def states_shared_with(self, other: "Plant") -> Sequence[str]:
        """Its states that mean the same in another plant: by default, those of the same name."""
        return self.states if self.states == other.states else [x for x in self.states if x in other.states]

    def first_guess(self, inputs: Array) -> Array | None:
        """Where to search for the equilibrium when the user gives no guess."""
        return None

    def state_sizes(self, state: Array, output_sizes: Array) -> Array:
        """The typical size of each state at this operating point; 0 where it is not known."""
        return np.abs(state)

    def hypotheses(self, inputs: Array) -> list[Hypothesis]:
        """The conditions under which `lyapunov_weights` proves that the equilibrium attracts the orthant."""
        return []

    def lyapunov_weights(self, inputs: Array) -> Array | None:
        """The w of the model's own Lyapunov function at constant input, a multiple of sum w (x - x*)^2."""
        return None

    def designed(self, design: Callable[["Plant", Any], Law], point: Any) -> Law:
        """`design(self, point)`. A model whose laws are designed on a reduced form of it overrides this."""
        return design(self, point)

    # Variations.

    def with_limits(self, /, **limits: Sequence[float]) -> Self:
        """A copy with these limits: inputs are clipped to them, states and outputs are watched.

        Parameters
        ----------
        **limits : pair of float
            Signal = [lower, upper], in absolute values; either may be infinite. Other limits are kept.

        Returns
        -------
        Plant

        Raises
        ------
        DesignError
            A name is no signal, or lower is not below upper.

        Examples
        --------
        >>> import workbench as wb
        >>> plant = wb.plants.equations({"x": "-a*x + u"}, inputs=["u"], parameters={"a": 2})
        >>> plant.with_limits(u=[-1, 1]).limits
        {'u': (-1.0, 1.0)}
        """
        problems = Problems()
        for name, pair in limits.items():
            if name not in self.signals:
                problems.add(unknown("signal", name, self.signals), name)
            elif np.shape(pair) != (2,) or np.array(pair).dtype.kind not in "if" or not pair[0] < pair[1]:
                problems.add("give [lower, upper] with lower below upper; inf is allowed", name)
        problems.check()
        plant = copy.copy(self)
        plant.limits = self.limits | {name: (float(lo), float(hi)) for name, (lo, hi) in limits.items()}
        return plant

    def unwatched(self) -> Self:
        """A copy with no limit on a state or an output."""
        return self.with_limits(**dict.fromkeys(self.watched, (-math.inf, math.inf)))

    def with_units(self, /, **units: str) -> Self:
        """A copy whose signals, and time `t`, carry these units in the report.

        Parameters
        ----------
        **units : str
            Signal = its unit. It is a label: nothing is converted.

        Returns
        -------
        Plant

        Raises
        ------
        DesignError
            A name is no signal, or a unit is not text.

        Examples
        --------
        >>> import workbench as wb
        >>> plant = wb.plants.equations({"x": "-a*x + u"}, inputs=["u"], parameters={"a": 2})
        >>> plant.with_units(x="m", t="s").units
        {'x': 'm', 't': 's'}
        """
        problems = Problems()
        known = ("t", *self.signals, *self.disturbances)
        for name in units.keys() - set(known):
            problems.add(unknown("signal", name, known), name)
        for name in [name for name, unit in units.items() if not isinstance(unit, str)]:
            problems.add("give text in quotes", name)
        problems.check()
        plant = copy.copy(self)
        plant.units = self.units | units
        return plant

    def with_parameters(self, /, **changes: Any) -> "Plant":
        """A copy with other parameter values, checked as the first ones were.

        Parameters
        ----------
        **changes : float or list of float
            Parameter = its value. One number stands for every entry of a list.

        Returns
        -------
        Plant

        Raises
        ------
        DesignError
            A name is no parameter, or the model does not accept a value.

        Examples
        --------
        >>> import workbench as wb
        >>> plant = wb.plants.equations({"x": "-a*x + u"}, inputs=["u"], parameters={"a": 2})
        >>> plant.with_parameters(a=5).parameters
        {'a': 5.0}
        """
        problems = Problems()
        values = dict(self.parameters)
        for name, value in changes.items():
            if name not in values:
                problems.add(unknown("parameter", name, values), name)
            elif np.shape(value) not in ((), np.shape(values[name])):
                size = f" or a list of {np.size(values[name])}" if np.ndim(values[name]) else ""
                problems.add(f"give one number{size}", name)
            else:
                values[name] = np.broadcast_to(value, np.shape(values[name])).tolist()
        problems.check()
        plant = self.rebuild(values)
        plant.limits = self.limits
        plant.units = self.units
        plant.timing = self.timing
        plant.fit = self.fit_to_logs or plant.fit
        return plant

    def with_timing(self, timing: Timing) -> Self:
        """A copy for which laws are designed with this period, delay and these rate limits."""
        plant = copy.copy(self)
        plant.timing = timing.fitted(self.inputs, self.dt)
        return plant

    def with_equations(self, equations: Equations) -> Self:
        """A copy with other equations in the same names."""
        plant = copy.copy(self)
        plant.equations = equations
        for program in ("_update", "_outputs"):
            vars(plant).pop(program, None)
        return plant

    def rebuild(self, parameters: Mapping[str, Any]) -> "Plant":
        """The same model with these values of all its parameters, and its default limits."""
        return type(self).build(
            **self.arguments | self.without_disturbances(parameters) | self.disturbances_key(parameters)
        )

    def without_disturbances(self, parameters: Mapping[str, Any]) -> dict[str, Any]:
        """These parameters, without the disturbances."""
        return {name: value for name, value in parameters.items() if name not in self.disturbances}

    def disturbances_key(self, parameters: Mapping[str, Any]) -> dict[str, Any]:
        """The key `disturbances` of the plant that has these parameters; no key if it has none."""
        return {"disturbances": {name: parameters[name] for name in self.disturbances}} if self.d else {}

    build: ClassVar[Callable[..., "Plant"]]  # the model's function, set by `plants.registry.model`

    # Parameters, as symbols and as one vector.

    def symbol(self, parameter: str) -> Any:
        """The symbol of a parameter, or the list of symbols of its entries."""
        letter = self.letters.get(parameter, parameter)
        value = self.parameters[parameter]
        if not np.ndim(value):
            return sp.Symbol(letter)
        return [sp.Symbol(f"{letter}_{self.first_index + i}") for i in range(np.size(value))]

    @cached_property
    def parameter_symbols(self) -> list[sp.Symbol]:
        """A symbol for each entry of `pack`'s vector."""
        return list(sp.flatten([self.symbol(name) for name in self.parameters]))

    @cached_property
    def slots(self) -> dict[str, slice]:
        """Where each parameter lies in `pack`'s vector."""
        ends = np.cumsum([0, *(np.size(value) for value in self.parameters.values())]).tolist()
        return {name: slice(ends[i], ends[i + 1]) for i, name in enumerate(self.parameters)}

    def pack(self, parameters: Mapping[str, Any] | None = None) -> list[float]:
        """The values of `parameters` (by default the plant's own) as one flat list."""
        values = self.parameters if parameters is None else parameters
        return [entry for name in self.parameters for entry in np.ravel(values[name]).tolist()]

    def unpack(self, vector: Array) -> dict[str, Any]:
        """The parameters by name, from a vector in the order of `pack`."""
        shapes = {name: np.shape(value) for name, value in self.parameters.items()}
        return {name: vector[slot].reshape(shapes[name])[()] for name, slot in self.slots.items()}

    # The equations at work.

    def written_out(self, purpose: str) -> Equations:
        """The equations without intermediate names. Refuses `purpose` for a plant that has none."""
        if self.equations is None:
            raise Refused(f'{purpose} needs the plant\'s equations; type them with model = "equations"')
        parts = (self.equations.update, self.equations.outputs)
        return Equations(*(inline(part, self.equations.definitions) for part in parts))

    def formulas(self) -> list[Formula]:
        """The equations for a reader: definitions, updates, then outputs. Empty if it has none."""
        if self.equations is None:
            return []
        pairs = zip(self.states, self.equations.update, strict=True)
        return [
            *(Formula(symbol.name, value) for symbol, value in self.equations.definitions),
            *(Formula(name, value, "next" if self.dt else "rate") for name, value in pairs),
            *map(Formula, self.outputs, self.equations.outputs),
        ]

    def _lower(self, results: Callable[[Equations], Sequence[sp.Expr]]) -> Program:
        assert self.equations is not None
        arguments = [*self.x, *self.u, *self.parameter_symbols]
        return Program(arguments, results(self.equations), self.equations.definitions)

    @cached_property
    def _update(self) -> Program:
        return self._lower(lambda equations: equations.update)

    @cached_property
    def _outputs(self) -> Program:
        return self._lower(lambda equations: equations.outputs)

    def update(self, x: Array, u: Array, parameters: Mapping[str, Any] | None = None) -> Array:
        """f(x, u): the rate of the state, or in discrete time its next value.

        Parameters
        ----------
        x, u : ndarray
            The state and the input. The input is not clipped to its limits.
        parameters : mapping, optional
            A value for every parameter; by default the plant's own.

        Returns
        -------
        ndarray
            One entry for each state.
        """
        return np.array(self._update([*x.tolist(), *u.tolist(), *self.pack(parameters)]), float)

    def measure(self, x: Array, u: Array, parameters: Mapping[str, Any] | None = None) -> Array:
        """h(x, u): the outputs.

        Parameters
        ----------
        x, u : ndarray
            The state and the input. The input is not clipped to its limits.
        parameters : mapping, optional
            A value for every parameter; by default the plant's own.

        Returns
        -------
        ndarray
            One entry for each output.
        """
        return np.array(self._outputs([*x.tolist(), *u.tolist(), *self.pack(parameters)]), float)

    def jacobian(self, x: Array, u: Array) -> Array:
        """The exact slopes of f and h by x and u.

        Parameters
        ----------
        x, u : ndarray
            The state and the input. The input is not clipped to its limits.

        Returns
        -------
        ndarray, shape (states + outputs, states + inputs)
            [[A, B], [C, D]].
        """
        values = [*x, *u, *self.pack()]
        columns = len(x) + len(u)
        return np.vstack([program.jacobian(values, columns) for program in (self._update, self._outputs)])

    def sensitivity(self, x: Array, u: Array) -> Array:
        """For each update and output, the sum of |its slope times the value| over x, u and the parameters.

        Rounding those values moves it by this times 1e-16.
        """
        if self.equations is None:
            values = np.append(x, u)
            slopes = self.jacobian(x, u)
        else:
            values = np.array([*x, *u, *self.pack()])
            programs = (self._update, self._outputs)
            slopes = np.vstack([program.jacobian(values.tolist(), len(values)) for program in programs])
        return np.abs(np.nan_to_num(slopes, posinf=0, neginf=0)) @ np.abs(values)

    @cached_property
    def system(self) -> control.NonlinearIOSystem:
        """The plant for python-control, from its inputs and disturbances to its states and outputs."""

        def arguments(x: Array, u: Array, params: dict[str, Any]) -> tuple[Array, Array, dict[str, Any]]:
            inputs, disturbances = np.split(np.array(u, float, ndmin=1), [len(self.inputs)])
            return (
                np.asarray(x, float),
                inputs,
                params | dict(zip(self.disturbances, disturbances, strict=True)),
            )

        return control.nlsys(
            lambda t, x, u, params: self.update(*arguments(x, u, params)),
            lambda t, x, u, params: np.append(x, self.measure(*arguments(x, u, params))),
            states=list(self.states),
            inputs=[*self.inputs, *self.disturbances],
            outputs=[*self.states, *self.outputs],
            params=copy.deepcopy(self.without_disturbances(self.parameters)),
            dt=self.dt,
            name="plant",
        )

    def input_limits(self) -> Array:
        """An array of shape (2, inputs): the lower limits, then the upper."""
        return np.array([self.limits[name] for name in self.inputs], float).reshape(-1, 2).T

    def state_vector(self, values: Sequence[float] | Mapping[str, float], default: Array) -> Array:
        """A state from a list of all its entries, or from some of them by name.

        Parameters
        ----------
        values : sequence or mapping of float
        default : ndarray
            The state whose entries stand for those that a mapping leaves out.

        Returns
        -------
        ndarray

        Raises
        ------
        DesignError
            A name is no state, or the list has the wrong length.
        """
        if isinstance(values, Mapping):
            for name in values.keys() - set(self.states):
                raise DesignError(unknown("state", name, self.states), name)
            return np.array([values.get(name, rest) for name, rest in zip(self.states, default, strict=True)])
        if np.shape(values) != (len(self.states),):
            names = ", ".join(self.states[:8]) + (", ..." if len(self.states) > 8 else "")
            raise DesignError(
                f"give {len(self.states)} numbers, one for each of {names}; not {np.size(values)}"
            )
        return np.array(values, float)
