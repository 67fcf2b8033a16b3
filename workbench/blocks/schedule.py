"""A value that follows a signal: straight lines between given points, and held beyond them."""

from collections.abc import Callable, Iterable, Sequence
from itertools import pairwise
from typing import Annotated, Any

import numpy as np
import sympy as sp
from pydantic import WrapValidator

from workbench.diagram import BlockBuilder
from workbench.support import size_limits
from workbench.support.errors import DesignError
from workbench.support.validation import Number, Settings, Text, about
from workbench.symbolic import clip


class Schedule(Settings):
    """The values of a signal at which something is given, or designed."""

    on: Annotated[Text, about("the signal that it follows")]
    at: Annotated[
        list[Number],
        about("values of that signal, rising", min_length=2, max_length=size_limits.SCHEDULE_POINTS),
    ]

    def check_together(self) -> None:
        if any(low >= high for low, high in pairwise(self.at)):
            raise DesignError("give values that rise from each to the next", "at")


class ScheduledGain(Schedule):
    """A gain that follows a signal."""

    values: Annotated[list[Number], about("the gain at each of those values")]

    def check_together(self) -> None:
        super().check_together()
        if len(self.values) != len(self.at):
            raise DesignError(
                f"give {len(self.at)} gains, one for each value of at; not {len(self.values)}", "values"
            )

    @property
    def typical(self) -> float:
        """One gain that stands for all in a default: their mean, or the largest if that is 0."""
        return float(np.mean(self.values)) or max(self.values, key=abs)


def _table_is_a_schedule(value: Any, handler: Callable[[Any], Any]) -> Any:
    """Read a table as a schedule alone, so that a fault in it is named by its own key."""
    return ScheduledGain(**value) if isinstance(value, dict) else handler(value)


OR_A_SCHEDULE = WrapValidator(_table_is_a_schedule)


def interpolated(
    builder: BlockBuilder, name: str, signal: sp.Expr, at: Sequence[float], values: Sequence[sp.Expr]
) -> sp.Expr:
    """The first value, plus each step to the next times the share of its interval that is passed."""
    total = values[0]
    for index, ((low, high), (before, after)) in enumerate(
        zip(pairwise(at), pairwise(values), strict=True), 1
    ):
        passed = (signal - builder.constant(f"{name}_from_{index}", low)) / builder.constant(
            f"{name}_span_{index}", high - low
        )
        total += (after - before) * builder.define(f"{name}_share_{index}", clip(passed, 0, 1))
    return total


def by_signal(schedules: Iterable[Schedule]) -> dict[str, list[float]]:
    """Each signal that these follow -> every value of it that any of them has."""
    values: dict[str, set[float]] = {}
    for schedule in schedules:
        values.setdefault(schedule.on.strip(), set()).update(schedule.at)
    return {name: sorted(found) for name, found in values.items()}
