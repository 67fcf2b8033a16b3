"""The [bounds] table: what is unknown, and within what range."""

from collections.abc import Collection, Sequence
from typing import Annotated

import numpy as np
from pydantic import Field

from workbench.plants import Plant
from workbench.support.arrays import Interval
from workbench.support.errors import DesignError, Problems, unknown
from workbench.support.validation import NonNegative, Positive, Range, Settings, about, one_of

_Time = Annotated[NonNegative, Field(le=1e100)]
_Size = Annotated[Positive | Range, one_of("a positive number, or [low, high]")]
_Sizes = Annotated[
    Positive | Range | dict[str, _Size] | None,
    one_of("a positive number, [low, high], or a table of name = one of those"),
]


class BoundsSettings(Settings):
    """Each unknown may take any value in its range, and change at any time."""

    factors: Annotated[dict[str, _Size], about("on parameters, or their aliases; 0.1 is [0.9, 1.1]")] = {}
    measurement: Annotated[_Sizes, about("a factor on each measured signal; 0.1 is [0.9, 1.1]")] = None
    measurement_absolute: Annotated[_Sizes, about("an error added to it; 2 is [-2, 2]")] = None
    implementation: Annotated[_Sizes, about("a factor on each applied input; 0.1 is [0.9, 1.1]")] = None
    implementation_absolute: Annotated[_Sizes, about("an error added to it; 2 is [-2, 2]")] = None
    starts: Annotated[dict[str, Range], about("by state; default: as much of regions.box as is proved")] = {}
    after: Annotated[_Time | None, about("from when the bounds hold; default: once they settle")] = None

    def errors(self, plant: Plant) -> dict[tuple[str, str], Interval]:
        """(key, signal) -> the range of the factor on that signal, or of the error added to it."""
        ranges = {}
        for key, signals in _signals(plant).items():
            given = getattr(self, key)
            centre = 0 if key.endswith("absolute") else 1
            for name, size in (given if isinstance(given, dict) else dict.fromkeys(signals, given)).items():
                if size is not None:
                    ranges[key, name] = range_around(centre, size)
        return ranges

    def check(self, plant: Plant, fed_back: Collection[str] | None) -> None:
        """Raise for every setting that does not fit. `fed_back` are the signals that any controller reads."""
        problems = Problems()
        for name, size in self.factors.items():
            with problems.at("factors", name):
                _check_factor(plant, parameter_of(plant, name), range_around(1, size))
        for key, signals in _signals(plant).items():
            given = getattr(self, key)
            if isinstance(given, dict):
                for name, size in given.items():
                    with problems.at(key, name):
                        _check_signal(name, signals, fed_back if key.startswith("measurement") else None)
                        _check_error(key, size)
            elif given is not None:
                with problems.at(key):
                    _check_error(key, given)
        for name, bounds in self.starts.items():
            if name not in plant.states:
                problems.add(unknown("state", name, plant.states), "starts", name)
            elif plant.positive and bounds[0] < 0:
                problems.add("this state cannot be negative; start the range at 0 or above", "starts", name)
        problems.check()


def range_around(centre: float, size: float | list[float]) -> Interval:
    """A range as it is given, or one that reaches so far to either side."""
    low, high = size if isinstance(size, list) else (centre - size, centre + size)
    return low, high


def parameter_of(plant: Plant, name: str) -> str:
    """The parameter that a name stands for: itself, or that of which it is an alias."""
    return name if name in plant.parameters else plant.roles.aliases.get(name, name)


def _check_signal(name: str, signals: Sequence[str], fed_back: Collection[str] | None) -> None:
    if name not in signals:
        raise DesignError(unknown("signal", name, signals))
    if fed_back and name not in fed_back:
        read = ", ".join(signal for signal in signals if signal in fed_back)
        raise DesignError(f"no controller reads {name}, so its error would change nothing; they read {read}")


def _check_error(key: str, size: float | list[float]) -> None:
    if not key.endswith("absolute") and range_around(1, size)[0] < 0:
        raise DesignError(
            f"this factor could turn the signal's sign; for 10% either way give 0.1 or [0.9, 1.1], "
            f"and for an error that is added use {key}_absolute"
        )


def _signals(plant: Plant) -> dict[str, Sequence[str]]:
    """Key -> the signals that can have that kind of error."""
    measurable = plant.states + plant.outputs
    return {
        "measurement": measurable,
        "measurement_absolute": measurable,
        "implementation": plant.inputs,
        "implementation_absolute": plant.inputs,
    }


def _check_factor(plant: Plant, name: str, bounds: Interval) -> None:
    if name not in plant.parameters:
        raise DesignError(unknown("parameter", name, plant.parameters))
    plant.check_can_vary(name)
    if not np.any(plant.parameters[name]):
        raise DesignError("a factor cannot move a parameter that is 0; give it a typical value")
    for factor in bounds:
        try:
            plant.with_parameters(**{name: plant.parameters[name] * factor})
        except DesignError as error:
            raise DesignError(f"a factor of {factor:g} does not fit the model; narrow it ({error})") from None
