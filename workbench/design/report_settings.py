"""The [report] table: how the report picks a controller."""

from typing import Annotated

from workbench.metrics.catalogue import Metrics
from workbench.metrics.metric import Direction, Metric
from workbench.support.errors import DesignError
from workbench.support.validation import Settings, Text, about

_EXTREMES: dict[str, Direction] = {"minimum": "max", "maximum": "min"}


class ReportSettings(Settings):
    """How the report picks a controller."""

    prefer: Annotated[
        Text | None, about("the metric that decides among the controllers that meet the requirements")
    ] = None

    def check(self, metrics: Metrics) -> None:
        """Raise a DesignError unless the design has the metric, and one way is better."""
        if self.prefer is None:
            return
        metrics.check([("prefer", self.prefer)], None)
        if better_way(metrics[self.prefer]) is None:
            raise DesignError(
                f"neither more nor less of {self.prefer} is better; name a metric such as settling_time, "
                "and bound this one under [requirements]",
                "prefer",
            )


def better_way(metric: Metric) -> Direction | None:
    """A signal's lowest value is better when it is higher, and its highest when it is lower."""
    return metric.goal or next((_EXTREMES[part] for part in metric.path[:-1] if part in _EXTREMES), None)
