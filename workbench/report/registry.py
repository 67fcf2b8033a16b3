"""Where sections are registered, and where a kind of plant adds to the general ones.

A section is a function of the findings under `@section(place)`. Anything smaller is a generator under
`@SLOT.add`, for one of the slots below. Both are asked about every design, and give nothing for one that
they do not suit.
"""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any, Generic, ParamSpec, TypeVar

from workbench.records import ControllerRecord, Findings, Response, SweepRecord, UncertaintyRecord
from workbench.report.document import Block, Column, Section
from workbench.report.line_styles import LIMIT, LineStyle
from workbench.support.arrays import Interval

Arguments = ParamSpec("Arguments")
Item = TypeVar("Item")
SectionBuilder = Callable[[Findings], Section]

SECTIONS: list[tuple[int, SectionBuilder]] = []


def section(place: int) -> Callable[[SectionBuilder], SectionBuilder]:
    """Register a section of the report.

    Parameters
    ----------
    place : int
        Sections stand in the order of their places, which `sections/__init__.py` lists. One without blocks
        is left out.
    """

    def register(build: SectionBuilder) -> SectionBuilder:
        SECTIONS.append((place, build))
        return build

    return register


class Slot(Generic[Arguments, Item]):
    """A place in a general section. Calling it gathers what every registered function gives."""

    def __init__(self) -> None:
        self._functions: list[Callable[Arguments, Iterable[Item]]] = []

    def add(self, function: Callable[Arguments, Iterable[Item]]) -> Callable[Arguments, Iterable[Item]]:
        """Register a function; use it as a decorator."""
        self._functions.append(function)
        return function

    def __call__(self, *arguments: Arguments.args, **options: Arguments.kwargs) -> list[Item]:
        return [item for function in self._functions for item in function(*arguments, **options)]


@dataclass(frozen=True)
class Ranking:
    """A figure by which the summary says which controller is best."""

    title: str  # such as "Settles fastest"
    figure: str  # such as "settling time"
    best: Callable[..., Any]  # min or max
    amount: Callable[[float], str]  # a value with its unit
    figures: Mapping[str, float | None]  # by controller
    scope: str = ""  # to follow the best value
    intervals: dict[str, Interval | None] = field(default_factory=dict)  # of figures that rest on samples


@dataclass(frozen=True)
class LoopElement:
    """Something in a loop besides its limits, hold and delay. A box of the diagram is (title, detail)."""

    words: str  # to follow "The loop has"
    before_hold: tuple[str, str]
    after_delay: tuple[str, str]


@dataclass(frozen=True)
class SweepStatus:
    """Why a point of a sweep has no design."""

    heading: str
    key: str
    mark: LineStyle


Runs = dict[str, Response]  # by controller, in one scenario

OPENING: Slot[[Findings], Block] = (
    Slot()
)  # the first screen, before the decision and in place of its pictures
WARNINGS: Slot[[Findings], str] = Slot()  # to stand right under the decision
RANKINGS: Slot[[Findings], Ranking] = Slot()
COMPARISON_COLUMNS: Slot[[Findings], Column] = Slot()
POINT_BLOCKS: Slot[[Findings], Block] = Slot()
LOOP_ELEMENTS: Slot[[ControllerRecord], LoopElement] = Slot()
SCENARIO_COLUMNS: Slot[[Findings, Runs], Column] = Slot()
SCENARIO_BLOCKS: Slot[[Findings, str, Runs], Block] = Slot()
SWEEP_BLOCKS: Slot[[Findings, str, SweepRecord], Block] = Slot()  # in place of the map of a single metric
MONTE_CARLO_COLUMNS: Slot[[Findings, UncertaintyRecord], Column] = Slot()
MONTE_CARLO_BLOCKS: Slot[[Findings, UncertaintyRecord], Block] = Slot()
SWEEP_STATUSES = {
    "refused": SweepStatus("Refused", "design refused", LineStyle(LIMIT.colour, None, "x", 0.9))
}
