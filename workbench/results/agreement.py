"""Whether what a report saved follows from its design file.

An operating point and a law are found in floating point, so their last digits differ between processors.
A saved number stands if it is the design's own but for rounding, and is then used in its place. Every
tolerance is a share of the number itself, or of the scale of its signal.
"""

import re
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np

from workbench.checker.arithmetic.intervals import IntervalArithmetic, Intervals, point
from workbench.checker.saved_loop import SavedLoop
from workbench.checker.terms import Term
from workbench.plants import Plant
from workbench.plants.operating_point import OperatingPoint, PointSettings, find_point, rests_at
from workbench.support.arrays import Array
from workbench.support.errors import DesignError

ROUNDING = 1e-6  # the share by which a derived number may differ between machines
_NOISE = 1e-9  # beside the terms around it, a number this small may be rounding through and through
_FLAT_TOP = 1e-3  # of its scale: how far the place of a maximum may move while its height stays
_SAMPLES = 2000
_DECIMAL = re.compile(r"(\d+\.\d+(?:e[-+]\d+)?|\d+e[-+]\d+)")


def near(saved: Any, derived: Any, scale: Any = 0.0, tolerance: float = ROUNDING) -> bool:
    """Whether each saved number is within a share of the derived one, or of its `scale` if that is larger."""
    if saved is None or derived is None:
        return saved is derived
    try:
        claimed = np.array(saved, float)
        true = np.array(derived, float)
    except (TypeError, ValueError):
        return False
    if claimed.shape != true.shape:
        return False
    with np.errstate(all="ignore"):
        close = np.isfinite(true) & (abs(claimed - true) <= tolerance * np.maximum(abs(true), scale))
    return bool((close | (claimed == true)).all())


def same_text(saved: Any, derived: Any) -> bool:
    """Whether two formulas differ only in the last digits of their decimals."""
    given, own = (_DECIMAL.split(str(text)) for text in (saved, derived))
    return given[::2] == own[::2] and near(given[1::2], own[1::2])


def same_matrix(saved: Any, derived: Any, rows: Array, columns: Array) -> bool:
    """For a matrix that is free of units once its rows and columns are multiplied by these sizes."""
    if derived is None:
        return saved is None
    height, width = np.shape(derived)
    units = np.outer(rows[:height], columns[:width])
    return near(saved, derived, _NOISE / ROUNDING * abs(units * derived).max(initial=0) / units)


def point_as_saved(saved: Mapping[str, Any], plant: Plant, settings: PointSettings) -> OperatingPoint:
    """The design's operating point, with the saved digits if they are of the same point."""
    try:
        own = find_point(plant, settings)
    except DesignError:
        if found := _from_the_saved_point(saved, plant, settings):
            return found
        raise
    return _with_saved_digits(saved, plant, own) or _from_the_saved_point(saved, plant, settings) or own


def _from_the_saved_point(
    saved: Mapping[str, Any], plant: Plant, settings: PointSettings
) -> OperatingPoint | None:
    """Where the design guesses no state, releases may choose different equilibria."""
    guess = settings.guess or {}
    if isinstance(guess, list) or any(name in plant.states for name in guess):
        return None
    with suppress(DesignError, KeyError, TypeError, ValueError), np.errstate(all="ignore"):
        values = dict(zip(plant.states + plant.inputs, saved["state"] + saved["input"], strict=True))
        table: dict[str, Any] = settings.given() | {"guess": values}
        return _with_saved_digits(saved, plant, find_point(plant, PointSettings(**table)))
    return None


def _with_saved_digits(saved: Mapping[str, Any], plant: Plant, own: OperatingPoint) -> OperatingPoint | None:
    settings = own.settings
    tolerance = ROUNDING if settings.maximize is None else _FLAT_TOP
    scales = {"state": own.scale, "input": own.input_scale, "output": own.output_scale, "scale": own.scale}
    digits: dict[str, Any] = {
        key: np.array(saved[key], float)
        for key, scale in scales.items()
        if near(saved.get(key), getattr(own, key), scale, tolerance)
    }
    found = replace(own, **digits)
    if not ({"state", "input"} <= digits.keys() and rests_at(plant, found)):
        return None
    if settings.maximize is None:
        return found
    # A maximum fixes its height far better than its place.
    names = [settings.maximize, *settings.states, *settings.inputs, *settings.outputs]
    fixed = [index for index, name in enumerate(plant.signals) if name in names]
    here, there = (np.concatenate([p.state, p.input, plant.measure(p.state, p.input)]) for p in (own, found))
    sizes = np.concatenate([own.scale, own.input_scale, own.output_scale])
    level = near(there[fixed], here[fixed], sizes[fixed], _NOISE)
    return found if level or near(there, here, sizes) else None


def same_constants(saved: Mapping[str, Any], derived: Mapping[str, Any], loop: SavedLoop | None) -> bool:
    """Whether each is near its derived value, or else it is only rounding that keeps it from 0 in `loop`."""
    if saved.keys() != derived.keys():
        return False
    if not (far := {name: value for name, value in saved.items() if not near(value, derived[name])}):
        return True
    if loop is None or None in far.values() or not far.keys() <= loop.constants.keys():
        return False
    return all(same_values(with_constants(loop, other), loop) for other in (far, dict.fromkeys(far, 0.0)))


def with_constants(loop: SavedLoop, constants: Mapping[str, Any]) -> SavedLoop:
    """The loop, with these values for those of its constants that they name."""
    given = {name: value for name, value in constants.items() if name in loop.constants and value is not None}
    return loop.model_copy(update={"constants": loop.constants | given})


def differences(saved: SavedLoop, derived: SavedLoop) -> list[str]:
    """The parts of a saved loop that are not those of the design's, whichever way each is written."""
    exact = ("state_names", "plant_states", "positive", "signals", "limits", "unknowns", "period", "sampled")
    if differing := [key for key in exact if getattr(saved, key) != getattr(derived, key)]:
        return differing
    rest, scale = _rest_and_scale(derived)
    shared = saved.constants.keys() & derived.constants.keys()
    constants, own_constants = [{name: loop.constants[name] for name in shared} for loop in (saved, derived)]
    lags, own_lags = [[loop.lags.get(name, 0) for name in derived.state_names] for loop in (saved, derived)]
    same = {
        "rest point": near(_rest_and_scale(saved)[0], rest, scale),
        "delay": saved.delay == derived.delay,
        "lags": near(lags, own_lags, derived.period),
        "constants": same_constants(constants, own_constants, derived),
    }
    adopted = with_constants(derived, saved.constants)
    same["formulas"] = is_the_same_loop(saved, adopted) or same_values(saved, adopted)
    return [key for key, holds in same.items() if not holds]


def is_the_same_loop(saved: SavedLoop, derived: SavedLoop) -> bool:
    """Whether the two are written alike, and differ only by rounding, so that one proof does for both."""
    numbers = {"constants", "states"}
    return (
        same_text(saved.model_dump(exclude=numbers), derived.model_dump(exclude=numbers))
        and saved.constants == derived.constants
        and saved.state_names == derived.state_names
        and near(_rest_and_scale(saved), _rest_and_scale(derived), _rest_and_scale(derived)[1])
    )


def _rest_and_scale(loop: SavedLoop) -> Array:
    return np.array([[state.rest, state.scale] for state in loop.states]).T


@np.errstate(all="ignore")
def same_values(loop: SavedLoop, derived: SavedLoop) -> bool:
    """Whether `loop` gives what `derived` gives a rounding error away, at points near and far from rest."""
    rng = np.random.default_rng(0)
    rest, scale = _rest_and_scale(derived)[..., None]
    reach = 10 ** rng.uniform(-3, 3, _SAMPLES)
    states = rest + scale * reach * rng.standard_normal((len(rest), _SAMPLES))
    if derived.positive:
        states[: derived.plant_states] = abs(states[: derived.plant_states])
    unknowns = {
        name: point(rng.uniform(low, high, _SAMPLES)) for name, (low, high) in derived.unknowns.items()
    }

    def values(of: SavedLoop, margin: Array | float) -> list[Intervals]:
        given = dict(zip(of.state_names, map(Intervals, states - margin, states + margin), strict=True))
        variables = {name: Term("state") for name in given | unknowns}
        bounds = IntervalArithmetic({variables[name]: value for name, value in (given | unknowns).items()})
        starts = [of.starts.get(name, name) for name in of.state_names]
        return list(map(bounds, of.terms([*of.rates, *of.next_values, *starts, *of.signals], variables)))

    for found, own in zip(values(loop, 0), values(derived, _NOISE * (abs(states) + scale)), strict=True):
        margin = _NOISE * np.maximum(abs(own.low), abs(own.high))
        overlap = (found.low <= own.high + margin) & (found.high >= own.low - margin)
        if np.any(own.finite & ~overlap):
            return False
    return True
