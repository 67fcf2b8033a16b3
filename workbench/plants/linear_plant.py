"""What transfer functions and state-space plants share: their names, and their rest at the origin."""

from collections.abc import Sequence
from typing import Annotated

from pydantic import Field

from workbench.plants.plant import Plant
from workbench.plants.roles import OwnPlantSettings
from workbench.support import size_limits
from workbench.support.errors import Problems
from workbench.support.validation import NonNegative, Text, about
from workbench.symbolic import check_name

SignalNames = Annotated[list[Text], Field(max_length=size_limits.STATES)]


class LinearPlantSettings(OwnPlantSettings):
    """The keys that every linear plant takes."""

    dt: Annotated[NonNegative, about("the time step; 0 for continuous time")] = 0
    states: Annotated[SignalNames | None, about("their names; default: x1, x2, ...")] = None
    inputs: Annotated[SignalNames | None, about("their names; default: u, or u1, u2, ...")] = None
    outputs: Annotated[SignalNames | None, about("their names; default: y, or y1, y2, ...")] = None


class LinearPlant(Plant):
    """A plant that is linear in its states and inputs, and whose coefficients are its parameters."""

    rests_at_origin = True

    def __init__(
        self, settings: LinearPlantSettings, sizes: tuple[int, int, int], parameters: dict[str, object]
    ) -> None:
        names = {}
        problems = Problems()
        for key, given, letter, size in (
            ("states", settings.states, "x", sizes[0]),
            ("inputs", settings.inputs, "u", sizes[1]),
            ("outputs", settings.outputs, "y", sizes[2]),
        ):
            names[key] = _numbered(letter, size) if given is None else given
            if len(names[key]) != size:
                problems.add(f"the plant has {size} of these; give as many names, not {len(names[key])}", key)
        problems.check()
        super().__init__(names["states"], names["inputs"], names["outputs"], parameters, settings.dt)
        self.arguments = settings.given()
        self.positive = settings.positive
        taken = {"t": "the time"} | {symbol.name: "a coefficient" for symbol in self.parameter_symbols}
        # Default names come first, so that a clash is reported at the name that the user gave.
        for key in sorted(names, key=lambda key: key in self.arguments):
            for index, name in enumerate(names[key]):
                with problems.at(key, index):
                    check_name(name)
                if name in taken:
                    problems.add(f"{name!r} is already {taken[name]}; choose another name", key, index)
                taken[name] = f"one of the {key}"
        problems.check()
        self.roles = settings.roles(self)


def _numbered(letter: str, size: int) -> Sequence[str]:
    if size == 1 and letter != "x":
        return [letter]
    return [f"{letter}{i + 1}" for i in range(size)]
