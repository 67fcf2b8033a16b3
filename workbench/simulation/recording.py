"""A reference or a disturbance that was recorded: values at given times, with straight lines between."""

from functools import cached_property
from pathlib import Path
from typing import Annotated

import numpy as np

from workbench.blocks.playback import Pieces
from workbench.simulation.time_signal import TimeSignal
from workbench.support import size_limits
from workbench.support.arrays import Array
from workbench.support.errors import DesignError, under
from workbench.support.validation import Number, Settings, Text, about
from workbench.tables.time_series import read_time_series, why_out_of_order

_STILL = 0.02  # a signal has come to rest if it moves by less than this share of its late range


class Recording(Settings):
    """A column of a table, or its numbers written out."""

    table: Annotated[Text | None, about("a CSV or xlsx file, with the time in its first column")] = None
    column: Annotated[Text | None, about("the header of the values; default: the only other column")] = None
    sheet: Annotated[Text | None, about("of a workbook")] = None
    times: Annotated[
        list[Number] | None,
        about(
            "in place of a table; a time that is given twice is a jump", max_length=size_limits.RECORDED_ROWS
        ),
    ] = None
    values: Annotated[list[Number] | None, about("one for each of the times")] = None
    source: Annotated[Text | None, about("where those came from, for the report")] = None

    def check_together(self) -> None:
        if self.table is not None:
            for key in self.model_fields_set & {"times", "values", "source"}:
                raise DesignError("the table gives the numbers; remove this key, or the table", key)
            return
        if self.times is None or self.values is None or self.model_fields_set & {"column", "sheet"}:
            raise DesignError(
                'give { table = "road.csv", column = "grade" }, or { times = [..], values = [..] }'
            )
        if len(self.times) < 2:
            raise DesignError("give at least two times; for a constant, give its number alone", "times")
        if len(self.values) != len(self.times):
            raise DesignError(
                f"give {len(self.times)} values, one for each time, not {len(self.values)}", "values"
            )
        if fault := why_out_of_order(np.array(self.times)):
            raise DesignError(fault.reason, "times", fault.place)

    def read(self) -> "Recording":
        """With the numbers in place of the table."""
        if self.table is None:
            return self
        with under("table"):
            found = read_time_series(Path(self.table), self.column, self.sheet)
        return Recording(
            times=found.times.tolist(), values=found.values.tolist(), source=f"{found.header} of {found.file}"
        )

    def __str__(self) -> str:
        assert self.times is not None
        details = [self.source, f"t = {self.times[0]:g} to {self.times[-1]:g}"]
        return f"{len(self.times):,} recorded values ({'; '.join(filter(None, details))})"


class RecordedSignal(TimeSignal):
    """A recording as a function of time. Before its first row and after its last, it keeps their values."""

    varies = True
    has_corners = True

    def __init__(self, recording: Recording) -> None:
        super().__init__("t")
        self.times = np.array(recording.times, float)
        self.values = np.array(recording.values, float)

    def at(self, times: Array) -> Array:
        """Its values. At a jump, that is the later one."""
        return np.interp(times, self.times, self.values)

    def corners(self, duration: float) -> Array:
        """The times of its rows within a run, among which are those of its extremes."""
        return self.times[(self.times > 0) & (self.times < duration)]

    @cached_property
    def pieces(self) -> Pieces:
        """Its straight lines from t = 0 on. Rows that only rounding keeps apart make a jump."""
        starts = np.union1d(0.0, self.times[self.times > 0])
        starts = starts[np.append(np.diff(starts) > 1e-10 * starts[1:], True)]
        values = self.at(starts)
        half = np.diff(starts) / 2
        slopes = (self.at(starts[:-1] + half) - values[:-1]) / half
        return Pieces(starts, values, np.append(slopes, 0.0))

    def frequency(self, duration: float) -> float:
        """The ratio of its typical slope to its typical swing: for a sine wave, its angular frequency."""
        starts, values, slopes = (row[self.pieces.starts < duration] for row in self.pieces)
        widths = np.diff(starts, append=duration)
        middles = values + slopes * widths / 2
        spread = (middles - np.average(middles, weights=widths)) ** 2 + (slopes * widths) ** 2 / 12
        return float(np.sqrt((slopes**2 @ widths) / (spread @ widths))) if spread.any() else 0.0

    def _range(self, start: float, end: float) -> float:
        inside = self.values[(self.times > start) & (self.times < end)]
        return float(np.ptp(np.append(inside, self.at(np.array([start, np.nextafter(end, 0)])))))

    def amplitude(self, start: float, end: float) -> float:
        """Half its range in the last half of this span; 0 if it is still in the last tenth."""
        late = self._range((start + end) / 2, end)
        return late / 2 if self._range(end - (end - start) / 10, end) > _STILL * late else 0.0


def time_signal(given: float | str | Recording) -> TimeSignal:
    """The function of time that a design gives in one of these forms."""
    return RecordedSignal(given) if isinstance(given, Recording) else TimeSignal(given)
