"""A [requirements.<name>] table: a bound on a metric, and the verdict on it."""

import math
from collections.abc import Sequence
from typing import Annotated

from workbench.metrics.metric import MetricValue
from workbench.records import Verdict
from workbench.support.errors import DesignError
from workbench.support.validation import Number, Settings, Text, about


class Requirement(Settings):
    """A bound on a figure."""

    metric: Annotated[Text, about("such as settling_time, minimum.X4, margins.phase or risk.any")]
    min: Annotated[Number | None, about("the least that is accepted")] = None
    max: Annotated[Number | None, about("the most that is accepted")] = None
    scenario: Annotated[Text | None, about("default: every scenario; for a risk, that of [uncertainty]")] = (
        None
    )
    variant: Annotated[Text | None, about("its name, or nominal; default: the worst of all")] = None

    def check_together(self) -> None:
        if self.min is None and self.max is None:
            raise DesignError("give min, max or both")
        if self.min is not None and self.max is not None and self.min > self.max:
            raise DesignError(f"the range is empty; give a max of at least {self.min:g}", "max")

    def slack(self, value: float) -> float:
        """The distance to the nearest bound, which is negative where that is broken."""
        above = math.inf if self.min is None else value - self.min
        below = math.inf if self.max is None else self.max - value
        return min(above, below)

    def verdict(self, figures: Sequence[MetricValue]) -> Verdict:
        """The verdict on the figure with the least slack. One that does not exist fails."""
        verdicts = []
        for value, note, interval, variant in figures:
            if value is None:
                return Verdict(None, None, False, note, variant)
            slack = self.slack(value)
            if interval and slack >= 0 and self.slack(end := min(interval, key=self.slack)) < 0:
                note = "; ".join(filter(None, [note, f"its 95% interval reaches {end:.3g}"]))
            verdicts.append(Verdict(value, slack, slack >= 0, note, variant))
        return min(verdicts, key=lambda verdict: verdict.slack or 0)
