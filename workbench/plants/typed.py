"""A plant from equations that the user types."""

from collections.abc import Mapping, Sequence
from typing import Annotated, Any, Literal

import sympy as sp
from pydantic import Field

from workbench.plants.named_parts import NamedParts
from workbench.plants.plant import Equations, Plant
from workbench.plants.registry import keys_under_plant
from workbench.plants.roles import OwnPlantSettings
from workbench.records import Formula
from workbench.support import size_limits
from workbench.support.errors import Key, Problems
from workbench.support.old_paths import with_released_keywords
from workbench.support.validation import NonNegative, Number, Text, about, one_of, without_none
from workbench.symbolic import check_name

Expression = Annotated[Text | Number, one_of("an expression in quotes")]


class TypedSettings(OwnPlantSettings):
    """The `[plant]` table of a design file with typed equations."""

    equations: Annotated[
        dict[str, Expression],
        Field(min_length=1, max_length=size_limits.STATES),
        about("state = its derivative, or its next value when dt is given; the order is the state order"),
    ]
    inputs: Annotated[list[Text], Field(max_length=size_limits.STATES), about("names of the inputs")] = []
    disturbances: Annotated[
        dict[str, Number],
        Field(max_length=size_limits.STATES),
        about("an input that no controller sets = its value at rest"),
    ] = {}
    outputs: Annotated[
        dict[str, Expression], Field(max_length=size_limits.STATES), about("output = expression")
    ] = {}
    definitions: Annotated[
        dict[str, Expression],
        Field(max_length=size_limits.STATES),
        about("name = expression: a part that equations, outputs and laws may use, in any order"),
    ] = {}
    parameters: Annotated[dict[str, Number], about("name = value")] = {}
    dt: Annotated[NonNegative, about("the time step; 0 for continuous time")] = 0


@keys_under_plant(TypedSettings)
class Typed(Plant):
    """Equations typed in the design."""

    model = "equations"

    def __init__(self, settings: TypedSettings) -> None:
        states = list(settings.equations)
        outputs = list(settings.outputs)
        inputs = [name for name in settings.inputs if name not in settings.disturbances]
        super().__init__(states, inputs, outputs, settings.parameters, settings.dt, settings.disturbances)
        self.arguments = settings.given()
        self.positive = settings.positive
        problems = Problems()
        self._check_names(settings, problems)
        names = {symbol.name: symbol for symbol in (*self.x, *self.u, *self.parameter_symbols)}
        texts: dict[Key, str] = {
            ("definitions", name): str(text) for name, text in settings.definitions.items()
        }
        texts |= {("outputs", name): str(text) for name, text in settings.outputs.items()}
        parts = NamedParts(texts, names, problems)
        self._typed_update = []
        for name, text in settings.equations.items():
            with problems.at("equations", name):
                self._typed_update.append(parts.read(str(text)))
        problems.check()
        self._typed_parts = parts.typed
        self.parts = {name: parts.written_out[name] for name in settings.definitions}
        self.equations = self._equations({y: parts.written_out[y.name] for y in self.y})
        self.roles = settings.roles(self)

    def _equations(self, outputs: Mapping[sp.Symbol, sp.Expr]) -> Equations:
        """With each output written out where it is used: in a loop, its symbol is the measured signal.

        A definition that no equation or output uses is left out, so it cannot restrict the plant's domain.
        """
        update = [value.xreplace(outputs) for value in self._typed_update]
        own = [self._typed_parts[name].xreplace(outputs) for name in self.outputs]
        needed = set().union(*(value.free_symbols for value in (*update, *own)))
        definitions = []
        for name, typed in reversed(self._typed_parts.items()):
            if sp.Symbol(name) in needed:
                definitions.append((sp.Symbol(name), typed.xreplace(outputs)))
                needed |= definitions[-1][1].free_symbols
        return Equations(update, own, definitions[::-1] or ())

    def formulas(self) -> list[Formula]:
        """The definitions, updates and outputs, as they were typed."""
        kind: Literal["next", "rate"] = "next" if self.dt else "rate"
        return [
            *(Formula(name, value) for name, value in self._typed_parts.items() if name in self.parts),
            *(
                Formula(name, value, kind)
                for name, value in zip(self.states, self._typed_update, strict=True)
            ),
            *(Formula(name, self._typed_parts[name]) for name in self.outputs),
        ]

    def _check_names(self, settings: TypedSettings, problems: Problems) -> None:
        declared: list[tuple[str, Key]] = [(name, ("equations", name)) for name in self.states]
        declared += [
            (name, ("inputs", index)) for index, name in enumerate(settings.inputs) if name in self.inputs
        ]
        declared += [(name, ("outputs", name)) for name in self.outputs]
        declared += [(name, ("parameters", name)) for name in settings.parameters]
        declared += [(name, ("disturbances", name)) for name in self.disturbances]
        declared += [(name, ("definitions", name)) for name in settings.definitions]
        taken: dict[str, str | int] = {}
        for name, key in declared:
            with problems.at(*key):
                check_name(name)
            if name in taken:
                problems.add(f"{name!r} is already a name in {taken[name]}; choose another", *key)
            elif name == "t" and key[0] != "parameters":
                problems.add("'t' is the time in responses; choose another name", *key)
            taken[name] = key[0]

    def rebuild(self, parameters: Mapping[str, Any]) -> Plant:
        """The same equations with these parameter values."""
        arguments: dict[str, Any] = {**self.arguments, "parameters": self.without_disturbances(parameters)}
        return equations(**arguments | self.disturbances_key(parameters))


@with_released_keywords
def equations(
    equations: Mapping[str, str],
    *,
    inputs: Sequence[str] = (),
    outputs: Mapping[str, str] | None = None,
    parameters: Mapping[str, float] | None = None,
    dt: float = 0,
    positive: bool = False,
    definitions: Mapping[str, str] | None = None,
    disturbances: Mapping[str, float] | None = None,
    **roles: Any,
) -> Plant:
    """A plant from typed equations, which are parsed as mathematics and never run as code.

    Parameters
    ----------
    equations : mapping of str
        Each state -> its derivative, or its next value when `dt` is above 0, in states, inputs,
        parameters, outputs and definitions. Their order is the order of the states.
    inputs : sequence of str, optional
        The names of the inputs; by default none.
    outputs : mapping of str, optional
        Each output -> its expression; by default none.
    parameters : mapping of float, optional
        Each parameter -> its value; by default none.
    dt : float, optional
        The time step; by default 0, for continuous time.
    positive : bool, optional
        Declare that no state can be negative: the operating point must be positive, and in a run a state
        stops at 0. By default states have any sign.
    definitions : mapping of str, optional
        Each named part -> its expression, in any order. Equations, outputs and laws may use them by name.
    disturbances : mapping of float, optional
        Each input that no controller sets -> its value at rest; by default none.
    **roles
        The keys by which a plug-in says what the signals mean.

    Returns
    -------
    Plant

    Raises
    ------
    DesignError
        An expression cannot be read, a name is unknown, invalid or used twice, or a part uses itself.

    Examples
    --------
    >>> import workbench as wb
    >>> pendulum = wb.plants.equations(
    ...     {"theta": "omega", "omega": "-g*sin(theta) + u"}, inputs=["u"], parameters={"g": 9.81}
    ... )
    >>> pendulum.states
    ('theta', 'omega')
    """
    tables = {"equations": equations, "inputs": inputs, "outputs": outputs, "parameters": parameters}
    options = {
        "dt": dt,
        "positive": positive,
        "definitions": definitions,
        "disturbances": disturbances,
        **roles,
    }
    return Typed(TypedSettings(**without_none({**tables, **options})))
