"""The equations of a python-control system, by tracing its functions. It may be a plant or a controller.

Tracing is right by construction only for what the recorded numbers see. So the system is refused if it
changes any data that it can reach, draws a random number or reads the time; and the equations are then held
against the functions themselves at many points.
"""

import contextlib
import math
import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import control
import numpy as np
import sympy as sp

from workbench.plants.plant import Equations
from workbench.plants.user_function import FunctionError, Role, function_in_words
from workbench.plants.user_system import UserSystem, is_numeric
from workbench.support.arrays import Array
from workbench.support.errors import Refused
from workbench.symbolic import Program
from workbench.symbolic.tracing.arrays import as_recorded
from workbench.symbolic.tracing.expressions import TracedExpressions
from workbench.symbolic.tracing.paths import on_every_path
from workbench.symbolic.tracing.reach import Reach
from workbench.symbolic.tracing.scalar import Recorded, Tape, Untraceable, Value, record, refuse
from workbench.symbolic.tracing.stand_ins import standing_in

_TIME = sp.Symbol("t")
_MOST_ENTRIES = 2000  # of one parameter; a larger table is taken as it is
_FEWEST_CHECKED = 3  # points at which the functions are defined
_RANDOM = "it is random"
_HIDDEN = "it keeps a state of its own from one call to the next"


@dataclass(frozen=True, eq=False)
class TracedSystem:
    """A system's equations, in symbols with the names of its states and inputs, and of its parameters."""

    source: UserSystem
    equations: Equations
    parameters: Mapping[str, Any]
    symbols: Mapping[str, list[sp.Symbol]]  # of each parameter's entries, row by row
    not_negative: Sequence[sp.Expr]  # the room between each pair of limits that are parameters

    @property
    def constants(self) -> dict[sp.Symbol, float]:
        """The value of each parameter's symbol."""
        return _by_symbol(self.symbols, self.parameters)


def trace_system(source: UserSystem) -> TracedSystem:
    """The system's equations.

    Raises
    ------
    Refused
        If it cannot be traced. The message is a clause that says why.
    """
    with warnings.catch_warnings(), np.errstate(all="ignore"):
        warnings.simplefilter("ignore")
        tracer = _Tracer(source)
        try:
            traced = tracer.traced()
            _compare(traced)
        except (Untraceable, RecursionError) as error:
            reason = "its expressions nest too deeply" if isinstance(error, RecursionError) else str(error)
            tracer.refuse_side_effects()
            raise Refused(reason) from None
        tracer.refuse_side_effects()
    return traced


class _Parameters(dict[str, Any]):
    """The `params` of one call. It notes each number that is asked for as the default of a missing name."""

    def __init__(self, values: Mapping[str, Any], defaults: dict[str, set[float]]) -> None:
        super().__init__(values)
        self.defaults = defaults

    def get(self, name: str, default: Any = None) -> Any:
        if isinstance(name, str) and is_numeric(default) and np.ndim(default) == 0:
            self.defaults.setdefault(name, set()).add(float(default))
        elif isinstance(name, str):
            self.defaults.setdefault(name, set()).add(math.nan)
        return super().get(name, default)


class _Tracer:
    def __init__(self, source: UserSystem) -> None:
        self.source = source
        self.reach = Reach(source.source)
        self.values = dict(source.parameters)
        self.frozen = {  # parameters that are passed as plain numbers
            name
            for name, value in source.parameters.items()
            if not (0 < np.size(value) <= _MOST_ENTRIES and np.isfinite(value).all())
        }
        self.defaults: dict[str, set[float]] = {}

    def refuse_side_effects(self) -> None:
        changed = self.reach.put_back()
        if self.reach.drew_numbers() or changed:
            raise Refused(_HIDDEN if changed else _RANDOM)

    def traced(self) -> TracedSystem:
        """Tried again whenever a parameter is found in a `get`, or a whole number must stay one."""
        while True:
            free = {name: value for name, value in self.values.items() if name not in self.frozen}
            symbols = _symbols(self.source, free)
            try:
                update, outputs = self._record(symbols)
            except Untraceable as refusal:
                blamed = {name for name, own in symbols.items() if refusal.symbols & set(own)}
                if not (
                    whole := {name for name in blamed or symbols if self._may_freeze(name, name in blamed)}
                ):
                    raise
                self.frozen |= whole
                continue
            known = {*self.values, *self.source.source.params, *self.source.fixed}
            found = {name: min(given) for name, given in self.defaults.items() if len(given) == 1}
            if not (found := {k: v for k, v in found.items() if k not in known and math.isfinite(v)}):
                return self._in_sympy(update, outputs, free, symbols)
            self.values |= found

    def _may_freeze(self, name: str, blamed: bool) -> bool:
        """An integer may be an index or a count. A default of `get` is a parameter only where it can be."""
        own = self.source.source.params
        return name not in own or (blamed and np.asarray(own[name]).dtype.kind == "i")

    def _record(self, symbols: Mapping[str, list[sp.Symbol]]) -> tuple[list[Value], list[Value]]:
        with standing_in(self.reach.functions), Tape() as tape:
            watched = Reach(self.source.source)  # with the stand-ins, which are no change

            def paths(role: Role) -> list[Value]:
                def call() -> list[Value]:
                    try:
                        return self._call(role, symbols)
                    finally:
                        if watched.put_back():
                            refuse(_HIDDEN)

                return on_every_path(call, tape)

            return paths("update"), paths("output") if self.source.rows else []

    def _call(self, role: Role, symbols: Mapping[str, list[sp.Symbol]]) -> list[Value]:
        source = self.source
        system = source.source
        x, u = (
            [record("symbol", sp.Symbol(name)) for name in names] for names in (source.states, source.inputs)
        )
        params = _Parameters(system.params | source.changed({}), self.defaults)
        for name, own in symbols.items():
            entries = _array([record("symbol", one) for one in own]).reshape(np.shape(self.values[name]))
            params[name] = (
                entries.tolist() if isinstance(system.params.get(name), list | tuple) else entries[()]
            )
        function = system.updfcn if role == "update" else system.outfcn
        if isinstance(system, control.InterconnectedSystem | control.StateSpace):
            function = system.dynamics if role == "update" else system.output
        try:
            results = function(record("symbol", _TIME), _array(x), _array(source.all_inputs(u)), params)
            values = np.asarray(results, object).ravel().tolist()
            values = [value if isinstance(value, Recorded) else _number(value) for value in values]
        except Exception as error:
            refuse(f"{function_in_words(system, role, error)} raises {type(error).__name__}: {error}")
        if len(values) != (len(x) if role == "update" else system.noutputs):
            refuse(f"{function_in_words(system, role)} returns {len(values)} values")
        return values if role == "update" else [values[row] for row in source.rows]

    def _in_sympy(
        self,
        update: list[Value],
        outputs: list[Value],
        free: Mapping[str, Any],
        symbols: Mapping[str, list[sp.Symbol]],
    ) -> TracedSystem:
        source = self.source
        if any(isinstance(value, Recorded) and _TIME in value.symbols for value in (*update, *outputs)):
            refuse("it depends on time")
        constants = _by_symbol(symbols, free)
        taken = {*source.states, *source.inputs, *source.outputs, *(symbol.name for symbol in constants)}
        found = TracedExpressions([*update, *outputs], constants, taken)
        parts = [*found.results, *dict(found.definitions).values()]
        if any(part.has(sp.nan, sp.zoo, sp.oo, -sp.oo, sp.I) for part in parts):
            refuse("one of its branches has no finite value")
        equations = Equations(found.results[: len(update)], found.results[len(update) :], found.definitions)
        return TracedSystem(source, equations, free, symbols, found.not_negative)


def _array(values: list[Value]) -> Any:
    return as_recorded(np.array(values, object))


def _number(value: Any) -> Value:
    """An entry of a result, which may itself be an array of one."""
    value = np.asarray(value, object).item()
    return value if isinstance(value, Recorded) else float(value)


def _symbols(source: UserSystem, parameters: Mapping[str, Any]) -> dict[str, list[sp.Symbol]]:
    """As `Plant.symbol` names them."""
    symbols = {}
    for name, letter in source.letters(parameters).items():
        entries = [f"{letter}_{i}" for i in range(np.size(parameters[name]))]
        symbols[name] = [sp.Symbol(one) for one in (entries if np.ndim(parameters[name]) else [letter])]
    return symbols


def _by_symbol(symbols: Mapping[str, list[sp.Symbol]], values: Mapping[str, Any]) -> dict[sp.Symbol, float]:
    pairs = (zip(own, np.ravel(values[name]).tolist(), strict=True) for name, own in symbols.items())
    return {symbol: float(value) for pair in pairs for symbol, value in pair}


def _compare(traced: TracedSystem) -> None:
    """Refuse unless the equations give what the functions do, but for rounding, where those are finite."""
    source = traced.source
    equations = traced.equations
    arguments = [*map(sp.Symbol, (*source.states, *source.inputs)), *traced.constants]
    program = Program(arguments, [*equations.update, *equations.outputs], equations.definitions)
    places = []
    wanted = []
    for x, u, parameters in source.probes(traced.parameters):
        with contextlib.suppress(FunctionError):
            wanted.append(
                np.append(source.call("update", x, u, parameters), source.call("output", x, u, parameters))
            )
            places.append([*x, *u, *_by_symbol(traced.symbols, parameters).values()])
    if sum(np.isfinite(values).all() for values in wanted) < _FEWEST_CHECKED:
        refuse("it is defined at too few of the points at which its equations are checked")
    if (wrong := np.argwhere(_disagree(program, np.transpose(places), np.transpose(wanted)))).size:
        row, column = wrong[0]
        point = ", ".join(
            f"{one} = {value:.6g}" for one, value in zip(arguments[:8], places[column], strict=False)
        )
        refuse(f"the traced equation of {[*source.states, *source.outputs][row]} differs from it at {point}")


def _disagree(program: Program, places: Array, wanted: Array) -> Array:
    """For each result and place. Rounding is gauged by moving the arguments in their last digits."""
    found = program.on_arrays(places)
    nudges = 1 + 1e-15 * np.random.default_rng(0).integers(-4, 5, (4, *places.shape))
    spread = np.fmax.reduce([np.abs(program.on_arrays(places * nudge) - found) for nudge in nudges])
    sizes = np.abs(np.nan_to_num(wanted, posinf=0, neginf=0))
    ordinary = np.quantile(sizes, 0.3, axis=1, keepdims=True)
    allowed = (
        1e-9 * sizes + 1e-12 * ordinary + np.minimum(1e3 * np.nan_to_num(spread), 1e-3 * (sizes + ordinary))
    )
    return np.asarray(np.isfinite(wanted) & ~(np.abs(found - wanted) <= allowed))
