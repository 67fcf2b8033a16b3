"""A [requirements.<name>] table: a bound on a metric, and the verdict on it."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Annotated

from workbench.metrics.metric import MetricValue
from workbench.records import Verdict
from workbench.support.confidence import Z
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

    def verdict(self, figures: Sequence[MetricValue], runs: int | None = None) -> Verdict:
        """The verdict on the figure with the least slack. One that does not exist fails.

        `runs` is the number of random runs that the figures' intervals rest on.
        """
        verdicts = []
        for figure in figures:
            if figure.value is None:
                return Verdict(None, None, False, figure.note, figure.variant)
            verdicts.append(self._on_one(figure, runs))
        return together(verdicts)

    def _on_one(self, figure: MetricValue, runs: int | None) -> Verdict:
        assert figure.value is not None
        slack = self.slack(figure.value)
        verdict = Verdict(figure.value, slack, slack >= 0, figure.note, figure.variant, figure.interval)
        low, high = figure.interval or (figure.value, figure.value)
        crossed = [bound for bound in (self.min, self.max) if bound is not None and low < bound < high]
        if not crossed:
            return verdict
        bound = min(crossed, key=lambda bound: abs(bound - (figure.value or 0)))
        end = high if bound > figure.value or (bound == figure.value == self.max) else low
        verdict.note = "; ".join(filter(None, [figure.note, f"its 95% interval reaches {end:.3g}"]))
        verdict.straddles = True
        if runs and slack and "risk" in self.metric.split("."):  # a share, with Wilson's interval
            verdict.runs_to_settle = _rounded_up(Z**2 * bound * (1 - bound) / slack**2)
        elif runs and slack:  # an interval narrows with the square root of the runs
            verdict.runs_to_settle = _rounded_up(runs * ((end - figure.value) / slack) ** 2)
        return verdict


def together(verdicts: Sequence[Verdict]) -> Verdict:
    """The one with the least slack. To be settled, a pass needs them all settled, and a failure just one."""
    worst = min(verdicts, key=lambda verdict: -math.inf if verdict.slack is None else verdict.slack)
    deciding = [verdict for verdict in verdicts if verdict.passed == worst.passed]
    open_ones = [verdict for verdict in deciding if verdict.straddles]
    if not open_ones or (not worst.passed and len(open_ones) < len(deciding)):
        return replace(worst, straddles=False, runs_to_settle=None)
    hardest = (max if worst.passed else min)(
        open_ones, key=lambda verdict: verdict.runs_to_settle or math.inf
    )
    return replace(worst, straddles=True, runs_to_settle=hardest.runs_to_settle)


def _rounded_up(runs: float) -> int:
    """To two digits."""
    unit = 10 ** max(math.floor(math.log10(runs)) - 1, 0)
    return math.ceil(runs / unit) * unit
