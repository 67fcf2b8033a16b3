"""The operating point: the equilibrium that the controllers hold."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Annotated, NamedTuple, Protocol, runtime_checkable

import numpy as np

from workbench.plants.closed_form import best_input, input_for
from workbench.plants.equilibrium import Equilibria
from workbench.plants.plant import Plant
from workbench.plants.trim import open_in_words, trim
from workbench.support.arrays import Array
from workbench.support.errors import DesignError, Problems, under, unknown
from workbench.support.validation import Number, Positive, Settings, Text, about, one_of, without_none

StateValues = Annotated[
    list[Number] | dict[str, Number], one_of("a list of numbers, or a table of name = number")
]


class _Found(NamedTuple):
    """The first fields of an `OperatingPoint`, as one of the methods finds them."""

    state: Array
    input: Array
    method: str
    others: Sequence[str] = ()
    kept: Sequence[str] = ()


class PointSettings(Settings):
    """The `[operating_point]` table of a design file."""

    inputs: Annotated[dict[str, Number], about("inputs to hold, by name")] = {}
    states: Annotated[dict[str, Number], about("states to hold, by name")] = {}
    outputs: Annotated[dict[str, Number], about("outputs to hold, by name")] = {}
    maximize: Annotated[Text | None, about("the output to make largest at rest")] = None
    guess: Annotated[StateValues | None, about("where to search, if the model has no closed form")] = None
    scale: Annotated[
        dict[str, Positive], about("typical size of a signal, in place of |x*| (or 1 at 0)")
    ] = {}


@runtime_checkable
class CompletesPoint(Protocol):
    """A model that knows how to choose what the settings of an operating point leave open."""

    def complete_point(self, settings: PointSettings) -> tuple[PointSettings, str | None]:
        """The settings to solve for, and if they differ, in words how the point is then found."""


@dataclass(frozen=True, eq=False)
class OperatingPoint:
    """An equilibrium of a plant, as `operating_point` finds it.

    Parameters
    ----------
    state, input, output : ndarray
        x*, u* and y*, in the plant's order.
    scale : ndarray
        The typical size of each state, by which its deviations are divided.
    method : str
        How the point was found, in words.
    settings : PointSettings
        What was asked for.
    others : sequence of str, optional
        Further rest points at the same settings, in words.
    given_input_scale, given_output_scale : ndarray, optional
        The typical sizes that the settings give, and 0 for the others.
    kept : sequence of str, optional
        The states and inputs that nothing determined, and that stay at their guess.

    Examples
    --------
    >>> import workbench as wb
    >>> plant = wb.plants.equations({"x": "-a*x + u"}, inputs=["u"], parameters={"a": 2})
    >>> point = wb.operating_point(plant, inputs={"u": 4})
    >>> point.state.round(6).tolist(), point.input.tolist()
    ([2.0], [4.0])
    """

    state: Array
    input: Array
    output: Array
    scale: Array
    method: str
    settings: PointSettings = field(repr=False)
    others: Sequence[str] = ()
    given_input_scale: Array | float = field(default=0.0, repr=False)
    given_output_scale: Array | float = field(default=0.0, repr=False)
    kept: Sequence[str] = ()

    @property
    def input_scale(self) -> Array:
        """What deviations of the input are divided by: its given scale, else |u*|, or 1 where that is 0."""
        return _scale(self.given_input_scale, magnitude(self.input))

    @property
    def output_scale(self) -> Array:
        """What deviations of the output are divided by: its given scale, else |y*|, or 1 where that is 0."""
        return _scale(self.given_output_scale, magnitude(self.output))


def _scale(given: Array | float, default: Array) -> Array:
    return np.where(given, given, default)


def magnitude(values: Array) -> Array:
    """|value|, and 1 where the value is 0."""
    return np.where(values != 0, np.abs(values), 1.0)


def operating_point(
    plant: Plant,
    *,
    inputs: Mapping[str, float] | None = None,
    states: Mapping[str, float] | None = None,
    outputs: Mapping[str, float] | None = None,
    maximize: str | None = None,
    guess: Sequence[float] | Mapping[str, float] | None = None,
    scale: Mapping[str, float] | None = None,
) -> OperatingPoint:
    """The equilibrium at given `inputs`, at target `states` or `outputs`, or where `maximize` is largest.

    It solves f(x, u) = 0, or f(x, u) = x in discrete time. Any mix of inputs, states and outputs may be
    fixed; if they are too few, the rest stay at their guess. By default a linear plant rests at the origin.
    A model's closed form is used if it has one, with one target for each free input. Other searches
    are local.

    Parameters
    ----------
    plant : Plant
    inputs : mapping of float, optional
        The inputs to hold, by name. The others are free.
    states, outputs : mapping of float, optional
        Target values, by name; by default none.
    maximize : str, optional
        An output to make largest at rest, over the free inputs within their limits.
    guess : sequence or mapping of float, optional
        Where the search starts: all the states, or some states and inputs by name. By default the model's own
        guess, or else 0 for each state (1 in a positive plant).
    scale : mapping of float, optional
        The typical size of a state, input or output, by name. By default its size at rest, or 1 where
        that is 0.

    Returns
    -------
    OperatingPoint

    Raises
    ------
    DesignError
        The fixed values conflict, or no equilibrium is found in the plant's domain and within
        its limits.

    Examples
    --------
    >>> import workbench as wb
    >>> plant = wb.plants.equations({"x": "-a*x + u"}, inputs=["u"], parameters={"a": 2})
    >>> wb.operating_point(plant, states={"x": 3}).input.round(6).tolist()
    [6.0]
    """
    given = {"inputs": inputs, "states": states, "outputs": outputs, "maximize": maximize, "guess": guess}
    return find_point(plant, PointSettings(**without_none(given | {"scale": scale})))


def find_point(plant: Plant, settings: PointSettings) -> OperatingPoint:
    """`operating_point`, from settings that are already a table."""
    _check_names(plant, settings)
    asked, how = plant.complete_point(settings) if isinstance(plant, CompletesPoint) else (settings, None)
    _check_counts(plant, asked)
    x, u, method, others, kept = _origin(plant, asked) or _closed_form(plant, asked) or _search(plant, asked)
    y = _outputs_at_rest(plant, x, u, accuracy=1e-12 if settings.maximize is None else 1e-7)
    values = dict(zip(plant.signals, np.concatenate([x, u, y]), strict=True))
    if not np.isfinite(list(values.values())).all() or (plant.positive and not (x > 1e-150).all()):
        raise DesignError("the equilibrium is undefined, or beyond floating point; check the parameters")
    check_limits(plant, values)
    of_states, of_inputs, of_outputs = (
        np.array([settings.scale.get(name, 0.0) for name in names])
        for names in (plant.states, plant.inputs, plant.outputs)
    )
    scale = _scale(of_states, magnitude(plant.state_sizes(x, _scale(of_outputs, magnitude(y)))))
    return OperatingPoint(x, u, y, scale, how or method, settings, others, of_inputs, of_outputs, kept)


def _outputs_at_rest(plant: Plant, x: Array, u: Array, accuracy: float) -> Array:
    """An output that is 0 to the `accuracy` of its terms is exactly 0, or that error would be its scale."""
    y = plant.measure(x, u)
    if not np.isfinite(np.concatenate([x, u, y])).all() or not y.any():
        return y
    return np.where(np.abs(y) <= accuracy * plant.sensitivity(x, u)[len(x) :], 0.0, y)


def rests_at(plant: Plant, point: OperatingPoint) -> bool:
    """False for a point that was found for another plant, unless this one has it too."""
    x = point.state
    u = point.input
    if (len(x), len(u), len(point.output)) != (len(plant.x), len(plant.u), len(plant.y)):
        return False
    with np.errstate(all="ignore"):
        found = np.append(plant.update(x, u) - (x if plant.dt else 0), plant.measure(x, u) - point.output)
        if not found.any():
            return True
        slopes = np.abs(np.nan_to_num(plant.jacobian(x, u)))
        if plant.dt:
            slopes += np.eye(*slopes.shape)
        sizes = np.append(np.maximum(point.scale, np.abs(x)), point.input_scale)
        return bool((np.abs(found) <= 1e-7 * slopes @ sizes).all())


def check_rest(plant: Plant, point: OperatingPoint) -> None:
    """Raise a DesignError unless the point is an equilibrium of this plant."""
    if not rests_at(plant, point):
        raise DesignError("this point is no equilibrium of this plant; find it again with operating_point")


def _check_names(plant: Plant, settings: PointSettings) -> None:
    problems = Problems()
    for key, kind, given, known in (
        ("inputs", "input", settings.inputs, plant.inputs),
        ("states", "state", settings.states, plant.states),
        ("outputs", "output", settings.outputs, plant.outputs),
        ("scale", "signal", settings.scale, plant.signals),
    ):
        for name in given:
            if name not in known:
                problems.add(unknown(kind, name, known), key, name)
    if settings.maximize is not None and settings.maximize not in plant.outputs:
        problems.add(unknown("output", settings.maximize, plant.outputs), "maximize")
    problems.check()


def _check_counts(plant: Plant, settings: PointSettings) -> None:
    free = [name for name in plant.inputs if name not in settings.inputs]
    targets = len(settings.states) + len(settings.outputs)
    if free and not plant.input_sets_rest:
        raise DesignError(
            f"{free[0]} does not move this model's equilibrium; give inputs = {{ {free[0]} = 1 }} alone"
        )
    if settings.maximize is not None and targets >= len(free):
        raise DesignError("no input is left free to maximize over; remove inputs or targets", "maximize")
    has_closed_form = type(plant).equilibrium is not Plant.equilibrium
    says_where = plant.rests_at_origin or settings.inputs or targets or settings.guess
    if settings.maximize is None and targets < len(free) and (has_closed_form or not says_where):
        raise DesignError(
            f"give inputs = {{ {free[0]} = ... }}, or a target in states for each free input, or maximize"
        )
    if targets > len(free) and has_closed_form:
        raise DesignError("each target needs a free input; remove an input or a target", "states")
    with under("inputs"):
        check_limits(plant, settings.inputs)


def check_limits(plant: Plant, values: Mapping[str, float]) -> None:
    """Raise a DesignError that lists each of these signals that is outside the plant's limits."""
    problems = Problems()
    for name, (lower, upper) in plant.limits.items():
        if name in values and not lower <= values[name] <= upper:
            problems.add(
                f"the operating point has {name} = {values[name]:.6g}, outside its limits "
                f"[{lower:g}, {upper:g}]; move the point or widen the limits"
            )
    problems.check()


def _origin(plant: Plant, settings: PointSettings) -> _Found | None:
    guess = list(settings.guess.values()) if isinstance(settings.guess, dict) else settings.guess or []
    asked = settings.inputs or settings.states or settings.outputs or settings.maximize or any(guess)
    if asked or not plant.rests_at_origin or plant.positive or any(plant.disturbances.values()):
        return None
    return _Found(np.zeros(len(plant.x)), np.zeros(len(plant.u)), "the origin, where a linear plant rests")


def _closed_form(plant: Plant, settings: PointSettings) -> _Found | None:
    if type(plant).equilibrium is Plant.equilibrium:
        return None
    if settings.maximize is not None:
        with under("maximize"):
            u = [best_input(plant, settings.maximize, plant.limits[plant.inputs[0]])]
        method = f"closed form, at the largest sustained {settings.maximize} within the limits"
    elif targets := settings.states | settings.outputs:
        ((name, value),) = targets.items()
        with under("states" if settings.states else "outputs", name):
            u = [input_for(plant, name, value)]
        method = f"closed form, at the input that holds {name} = {value:g}"
    else:
        u = [settings.inputs[name] for name in plant.inputs]
        method = "closed form, at the given input"
    with under("inputs"):
        x = plant.equilibrium(np.array(u))
    assert x is not None
    return _Found(x, np.array(u), method)


def _search(plant: Plant, settings: PointSettings) -> _Found:
    lower, upper = plant.input_limits()
    typical = 1.0 if plant.positive else 0.0
    with np.errstate(invalid="ignore"):
        between = np.isfinite(upper - lower) & (not plant.rests_at_origin)
        middle = np.where(between, (lower + upper) / 2, np.clip(typical, lower, upper))
    guess = settings.guess if settings.guess is not None else {}
    named = (guess if isinstance(guess, dict) else {}) | settings.inputs
    u = np.array([named.get(name, value) for name, value in zip(plant.inputs, middle, strict=True)], float)
    if isinstance(guess, dict):
        guess = {name: value for name, value in guess.items() if name not in plant.inputs}
    default = plant.first_guess(u)
    with under("guess"):
        x = plant.state_vector(guess, np.full(len(plant.states), typical) if default is None else default)
    equilibria = Equilibria(plant, np.append(x, u), settings.inputs | settings.states | settings.outputs)
    method = "the nearest root that was found from the guess, with its residual checked"
    if settings.maximize is not None:
        best = equilibria.maximize(settings.maximize)
        equilibria = Equilibria(plant, best, dict(zip(plant.inputs, best[len(x) :], strict=True)))
        method = f"the highest peak of {settings.maximize} at rest that was found, with its residual checked"
    elif len(equilibria.fixed) != len(plant.inputs):
        z, method, kept = trim(equilibria, guessed=list(named))
        return _Found(z[: len(x)], z[len(x) :], method, kept=kept)
    elif not len(guess) and default is None and (plant.positive or not equilibria.is_root(equilibria.guess)):
        # Equations that rest at the origin are written around it, so it needs no guess.
        return _preferring_stable(plant, equilibria, method)
    z = equilibria.reachable(equilibria.nearest())
    method += open_in_words(equilibria.undetermined(z))
    return _Found(z[: len(x)], z[len(x) :], method)


def _preferring_stable(plant: Plant, equilibria: Equilibria, method: str) -> _Found:
    size = len(plant.states)
    roots = equilibria.several()
    stable = [equilibria.is_stable(z) for z in roots]
    chosen = stable.index(True) if any(stable) else 0
    others = [
        ", ".join(f"{name} = {value:.6g}" for name, value in zip(plant.states[:6], z, strict=False))
        + (", ..." if size > 6 else "")
        + (" (stable)" if stable[index] else " (not stable)")
        for index, z in enumerate(roots)
        if index != chosen
    ]
    if others:
        kind = "stable root" if stable[chosen] else "root"
        method = (
            f"the first {kind} of several, with its residual checked; the plant also rests at {others[0]}"
        )
    z = equilibria.reachable(roots[chosen])
    method += open_in_words(equilibria.undetermined(z))
    return _Found(z[:size], z[size:], method, others[:3])
