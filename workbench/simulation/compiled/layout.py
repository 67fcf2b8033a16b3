"""What Python and the machine code share: a table with a column for each run, and the common values."""

from dataclasses import dataclass
from functools import cached_property
from itertools import accumulate

from workbench.simulation.dynamics import Dynamics


@dataclass(frozen=True)
class Layout:
    """The sizes of a loop, and where each quantity lies in a kernel's memory."""

    states: int  # those that have an update
    size: int  # the plant's states, which come first
    inputs: int
    signals: int
    constants: int
    totalled: int | None
    alike: bool  # every run has the same constants
    held: int = 0  # further states, which only jump
    errors: int = 0  # the last of the signals
    figures: bool = True  # whether a run's extremes, integrals and settling are gathered
    own_sizes: bool = False  # whether each run has its own band, in place of 2% of the scales
    shared: tuple[
        range, ...
    ] = ()  # unless `alike`: the constants, such as large matrices, that are the same in every run

    @classmethod
    def of(cls, dynamics: Dynamics, alike: bool) -> "Layout":
        return cls(
            dynamics.flowing,
            dynamics.size,
            dynamics.inputs,
            len(dynamics.signals) + dynamics.errors,
            len(dynamics.constants),
            dynamics.totalled,
            alike,
            dynamics.held,
            dynamics.errors,
        )

    @property
    def results(self) -> int:
        """Of the program: the update, then the inputs and outputs."""
        return self.states + self.signals - self.size

    @property
    def judged(self) -> int:
        """The number of signals that have a band."""
        return self.errors or self.size

    @property
    def band_is_on_scales(self) -> bool:
        """Whether the band's deviation is that of the states from rest, which also tells an escape."""
        return not (self.errors or self.own_sizes)

    @property
    def shared_count(self) -> int:
        """The number of constants that are `shared`."""
        return sum(map(len, self.shared))

    def locate(self, constant: int) -> tuple[str, int]:
        """Whether this constant is kept in "constant" or in "shared", and its place there."""
        before = sum(len(range(part.start, min(part.stop, constant))) for part in self.shared)
        if any(constant in part for part in self.shared):
            return "shared", before
        return "constant", constant - before

    @cached_property
    def rows(self) -> dict[str, slice]:
        sized = self.judged if self.own_sizes else 0
        written = {
            "state": self.states + self.held,
            "result": self.results,
            **dict.fromkeys(("low", "high"), self.signals if self.figures else 0),
            "rate": self.inputs,
            **dict.fromkeys(("code", "time", "step", "steps", "hard_steps", "last_error"), 1),
            **dict.fromkeys(("last_outside", "total", "saturated"), 1),
            "share": sized,
        }
        constants = {} if self.alike else {"constant": self.constants - self.shared_count}
        return _places(written | {"escape": 1, "atol": self.states, "grows": sized} | constants)

    @cached_property
    def common(self) -> dict[str, slice]:
        """The places of the values that every run shares."""
        scales = dict.fromkeys(("rest", "per_scale"), self.size) | dict.fromkeys(
            ("lower", "upper"), self.inputs
        )
        return _places(
            scales
            | dict.fromkeys(("end", "rtol", "longest", "per_period"), 1)
            | ({"constant": self.constants} if self.alike else {"shared": self.shared_count})
        )

    @property
    def written(self) -> int:
        """The rows before this one are changed by the kernel."""
        return self.rows["escape"].start


def length(places: dict[str, slice]) -> int:
    return max(place.stop for place in places.values())


def _places(counts: dict[str, int]) -> dict[str, slice]:
    stops = zip(counts.items(), accumulate(counts.values()), strict=True)
    return {name: slice(stop - count, stop) for (name, count), stop in stops}
