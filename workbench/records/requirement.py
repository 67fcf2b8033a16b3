"""Requirements, and the searches that are held to them: sweeps and tuning."""

from dataclasses import dataclass, field
from typing import Any, Literal

from workbench.support.arrays import Interval


@dataclass
class Verdict:
    """Whether one controller meets one requirement, and by how much."""

    value: float | None  # the worst over the scenarios concerned; None when there is no such figure
    slack: float | None  # distance to the nearest bound, negative when it is broken
    passed: bool
    note: str | None = None
    variant: str | None = None  # the one that sets it, or "nominal"; None in a design without variants
    interval: Interval | None = None  # of 95%, around a value from random draws
    straddles: bool = False  # such an interval lies across a bound, so more runs could reverse the verdict
    runs_to_settle: int | None = None  # if the values stay as they are; None for one that is on the bound


@dataclass
class RequirementRecord:
    """A bound on a metric, and each controller's verdict."""

    metric: str
    label: str  # the metric in words
    scenario: str | None  # None: every scenario
    min: float | None
    max: float | None
    verdicts: dict[str, Verdict]  # by controller
    unit: str | None = None
    variant: str | None = None  # the only one that it is about; None: all, and the nominal plant


@dataclass
class SweepPoint:
    """One controller at one point of a sweep's grid."""

    controller: str
    values: list[float]  # one for each axis
    status: str  # "ok", "refused", or the plant's own word for having no equilibrium
    reason: str | None
    figures: dict[str, float | None]  # None where the run did not converge or the figure does not exist
    pareto: bool = False
    peak_risk: float | None = (
        None  # of breaking any limit, in a Monte Carlo study, or in the goals' windows of it
    )
    variants: dict[str, str] = field(default_factory=dict)  # metric -> the variant that sets its figure


@dataclass
class SweepRecord:
    """A sweep's grid, and the figures at each of its points."""

    axes: dict[str, list[float]]  # one or two
    logarithmic: list[bool]
    labels: dict[str, str]  # metric -> the metric in words; the front is over all of them
    goals: dict[str, Literal["min", "max"]]
    scenario: str | None
    points: list[SweepPoint]
    variant: str | None = None  # as for a requirement
    units: dict[str, str] = field(default_factory=dict)  # of the metrics that have one


@dataclass
class TuningRecord:
    """The settings that tuning found, beside those that it started from."""

    controller: str
    objective: str  # in words
    met: bool
    settings: dict[str, Any]
    toml: str
    start_value: float | None  # the objective with the settings of the design file
    value: float | None
    start: dict[str, Verdict]  # by requirement
    verdicts: dict[str, Verdict]  # with the tuned settings, at full accuracy
    conflicts: list[str]  # when not met: requirements that the search could not meet together
    evaluations: int
    seed: int
    variant: str | None = None  # the one that sets `value`
