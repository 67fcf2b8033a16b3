"""The keys of [plant.fit]."""

from typing import Annotated, Any, Literal

from pydantic import Field, Strict

from workbench.support.errors import DesignError
from workbench.support.validation import Count, Flag, Number, Positive, Range, Seed, Settings, Text, about


class LogKeys(Settings):
    """What every fit takes: the logs, and what their columns are."""

    table: Annotated[Any, about("the log: a csv, xlsx or mat file, or a list of them")]
    check_on: Annotated[Any, about("logs that the fit is judged on and not fitted to", alias="validate")] = (
        None
    )
    sheet: Annotated[Text | None, about("of a workbook; default: the one that has the columns")] = None
    time: Annotated[Text | None, about("the header of the times or timestamps")] = None
    period: Annotated[Positive | None, about("the time between rows, for a log without times")] = None
    columns: Annotated[dict[str, Text], about("signal = its header; default: the signals' names")] = {}
    start: Annotated[
        Literal["first-row", "fit"], about("whether measured signals start at the first row, or are fitted")
    ] = "first-row"

    def check_together(self) -> None:
        if (self.time is None) == (self.period is None):
            raise DesignError("give either time, the header of the times, or period, the time between rows")


class TransferFitKeys(LogKeys):
    """[plant.fit] of a transfer function."""

    poles: Annotated[Count, Field(le=8), about("how many")] = 1
    zeros: Annotated[Seed, about("how many")] = 0
    delay: Annotated[Flag, about("fit a dead time")] = False
    integrating: Annotated[Flag, about("one of the poles is at 0")] = False

    def check_together(self) -> None:
        super().check_together()
        if self.zeros > self.poles:
            raise DesignError(f"give at most as many zeros as poles, which is {self.poles}", "zeros")


class EquationFitKeys(LogKeys):
    """[plant.fit] of typed or traced equations."""

    free: Annotated[dict[str, Range], Field(min_length=1, max_length=50), about("parameter = its range")]
    initial: Annotated[
        dict[str, Number], about("state = its value at the first row, where that is known")
    ] = {}
    constant: Annotated[dict[str, Number], about("input = its value throughout, in place of a column")] = {}


Unbounded = Annotated[float, Strict()]  # may be infinite
Pair = Annotated[list[Unbounded], Field(min_length=2, max_length=2)]


class SavedMisfit(Settings):
    """How far a fitted plant was from some logs."""

    logs: Annotated[list[Text], about("their names")]
    rows: Annotated[Count, about("in all")]
    rms: Annotated[Unbounded, about("of the error, over every measured value")]
    rms_by_signal: Annotated[dict[str, Unbounded], about("likewise")]


class SavedFit(SavedMisfit):
    """[plant.fitted]: what a fit found, without the data."""

    parameters: Annotated[dict[str, Number | list[Number]], Field(min_length=1), about("as fitted")]
    covariance: Annotated[list[list[Unbounded]], about("of their entries, in order")]
    ranges: Annotated[list[Pair], about("of those entries")]
    derived: Annotated[dict[str, Pair], about("name = [value, standard error]")] = {}
    validation: Annotated[SavedMisfit | None, about("on the logs that were not fitted to")] = None
    warnings: Annotated[list[Text], about("of the fit")] = []

    def check_together(self) -> None:
        size = sum(len(value) if isinstance(value, list) else 1 for value in self.parameters.values())
        if {len(self.ranges), len(self.covariance), *map(len, self.covariance)} != {size}:
            raise DesignError(f"give {size} ranges and a covariance of {size} by {size}; or fit again")
