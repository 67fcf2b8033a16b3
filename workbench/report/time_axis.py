"""The time of a run, as a reader is shown it: from 0, or on the calendar of its scenario."""

from dataclasses import dataclass

from workbench.records import Calendar, Findings
from workbench.report.wording import number, span, timed
from workbench.support.arrays import Interval


@dataclass(frozen=True)
class TimeAxis:
    """Add `start` to a run's time, to draw it."""

    label: str
    calendar: Calendar | None = None

    @classmethod
    def of(cls, findings: Findings, scenario: str | None) -> "TimeAxis":
        """That of the named scenario; with None, of a run from the operating point."""
        known = findings.scenarios.get(scenario or "")
        calendar = known.calendar if known else None
        return cls(calendar.unit if calendar else timed("time", findings.plant), calendar)

    @property
    def start(self) -> float:
        return self.calendar.start if self.calendar else 0

    def up_to(self, end: float) -> tuple[str, Interval]:
        """The label and the limits of an axis that shows a run until this time."""
        return self.label, (self.start, self.start + end)

    def moment(self, time: float, digits: int = 4) -> str:
        """Such as "t = 3", or "2016"."""
        return number(self.start + time, 6) if self.calendar else f"t = {number(time, digits)}"

    def at(self, time: float) -> str:
        """Such as "at t = 3", or "in 2016"."""
        return f"{'in' if self.calendar else 'at'} {self.moment(time)}"

    def since(self, time: float) -> str:
        """Such as " from 2016 on"; nothing for the start."""
        return f" from {self.moment(time, 6)} on" if time else ""

    def window(self, ends: Interval) -> str:
        """For times that are on the calendar already."""
        return span(ends, 6) if self.calendar else f"t = {span(ends, 6)}"
