"""Tuning: SciPy's differential evolution over the compiled simulator, confirmed at full accuracy."""

import math
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from typing import Annotated

import numpy as np
from pydantic import Field
from scipy import optimize
from scipy.stats import qmc

from workbench.loop.specification import ControllerSpec
from workbench.metrics.catalogue import Metrics
from workbench.metrics.requirement import Requirement
from workbench.plants import Plant
from workbench.records import NOMINAL, TuningRecord, Verdict
from workbench.studies.axes import Span
from workbench.studies.goals import Goal, listed
from workbench.studies.robust_assessment import RobustAssessment
from workbench.studies.setup import Setup
from workbench.support import size_limits
from workbench.support.arrays import Array
from workbench.support.errors import DesignError, Refused, unknown
from workbench.support.progress import announce, listening
from workbench.support.toml_text import to_toml
from workbench.support.validation import Count, Seed, Text, about


class Tuning(Goal):
    """The [tuning] table."""

    controller: Annotated[Text, about("its name")]
    free: Annotated[list[Span], about("the settings to search over", min_length=1, max_length=30)]
    evaluations: Annotated[
        Count, Field(ge=10, le=size_limits.TUNING_EVALUATIONS), about("about how many designs to try")
    ] = 300
    seed: Annotated[Seed, about("of the search")] = 0

    def check_together(self) -> None:
        if len(listed(self.minimize) + listed(self.maximize)) != 1:
            raise DesignError("give one metric, under either minimize or maximize")
        if not all(span.setting for span in self.free) or len({s.name for s in self.free}) < len(self.free):
            raise DesignError("give each entry a setting of its own", "free")

    def check(
        self, plant: Plant, specs: Mapping[str, ControllerSpec], names: Collection[str], metrics: Metrics
    ) -> None:
        """Raise a DesignError with every fault. `names` includes controllers with a faulty table."""
        problems = self.goal_problems(plant, metrics)
        if self.controller not in names:
            problems.add(unknown("controller", self.controller, names), "controller")
        for index, span in enumerate(self.free if self.controller in specs else []):
            with problems.at("free", index):
                span.check_setting(specs[self.controller], [span.at(0), span.at(1)])
        problems.check()


DIGITS = 4  # settings are rounded before they are tried, so what is printed is what was judged
_MISSING = 100.0  # the shortfall of a figure that does not exist, which is worse than any that does
_UNMET = 1000.0  # above asinh of any objective


@dataclass(frozen=True)
class _Trial:
    spec: ControllerSpec
    value: float | None
    verdicts: dict[str, Verdict]
    cost: float  # any design that meets the requirements costs less than any that does not
    variant: str | None = None  # the one that sets the value

    @property
    def met(self) -> bool:
        return self.cost < _UNMET


def tune(setup: Setup, tuning: Tuning) -> TuningRecord:
    """Search for the settings that best serve the objective while they meet every requirement."""
    own = setup.specs[tuning.controller]
    ((metric, goal),) = tuning.goals(setup.plant).items()
    trials: dict[tuple[float, ...], _Trial] = {}

    def cost(shares: Array) -> float:
        pairs = [(span, span.rounded(share, DIGITS)) for span, share in zip(tuning.free, shares, strict=True)]
        pairs = [(span, round(v) if span.is_whole(own) and not span.relative else v) for span, v in pairs]
        if (key := tuple(value for _, value in pairs)) not in trials:
            announce(f"tuning: {len(trials)} of about {tuning.evaluations} designs")
            spec = own
            try:
                for span, value in pairs:
                    spec = span.applied(spec, value)
            except DesignError:
                return math.inf
            trials[key] = _judge(setup, tuning, spec, quick=True)
        return trials[key].cost

    size = max(5, min(10 * len(tuning.free), tuning.evaluations // 10))
    optimize.differential_evolution(
        cost,
        [(0, 1)] * len(tuning.free),
        init=qmc.LatinHypercube(len(tuning.free), rng=tuning.seed).random(size),
        maxiter=max(1, tuning.evaluations // size - 1),
        tol=0,
        polish=False,
        rng=tuning.seed,
    )
    start = _judge(setup, tuning, own, quick=False)
    ranked = sorted(trials.values(), key=lambda trial: trial.cost)
    best = _confirmed(setup, tuning, ranked) or start
    if start.met and start.cost < best.cost and all(span.holds(own) for span in tuning.free):
        best = start
    table = best.spec.table()
    return TuningRecord(
        controller=tuning.controller,
        objective=f"{goal.capitalize()}imize the {setup.metrics[metric].label}"
        + (f" in “{tuning.scenario}”" if tuning.scenario else "")
        + _on_which_plants(setup, tuning),
        met=best.met,
        settings={key: value for key, value in table.items() if key not in ("family", "check")},
        toml=to_toml({"controllers": {tuning.controller: {k: v for k, v in table.items() if k != "check"}}}),
        start_value=start.value,
        value=best.value,
        start=start.verdicts,
        verdicts=best.verdicts,
        conflicts=[] if best.met else _conflicts(ranked, best),
        evaluations=len(trials),
        seed=tuning.seed,
        variant=best.variant,
    )


def _on_which_plants(setup: Setup, tuning: Tuning) -> str:
    if not setup.variants:
        return ""
    if tuning.variant is None:
        return " on the worst variant"
    return " on the nominal plant" if tuning.variant == NOMINAL else f" on “{tuning.variant}”"


def _judge(setup: Setup, tuning: Tuning, spec: ControllerSpec, quick: bool) -> _Trial:
    ((metric, goal),) = tuning.goals(setup.plant).items()
    try:
        assessment = RobustAssessment(setup, spec.loop(setup.plant, setup.point), quick=quick)
    except (Refused, DesignError):
        refused = dict.fromkeys(setup.requirements, Verdict(None, None, False, "refused"))
        return _Trial(spec, None, refused, 1e9)
    with listening(lambda message: None):
        worst = assessment.worst(metric, tuning.scenario, tuning.variant, goal)
        verdicts = assessment.verdicts()
    value = worst.value
    shortfalls = [_shortfall(setup.requirements[name], v) for name, v in verdicts.items() if not v.passed]
    if shortfalls or value is None:
        cost = _UNMET + sum(shortfalls) + (_MISSING if value is None else 0)
        return _Trial(spec, value, verdicts, cost, worst.variant)
    cost = math.asinh(np.clip(value, -1e300, 1e300))
    return _Trial(spec, value, verdicts, cost if goal == "min" else -cost, worst.variant)


def _shortfall(requirement: Requirement, verdict: Verdict) -> float:
    """By how much a bound is missed, relative to its size."""
    if verdict.slack is None:
        return _MISSING
    size = max(abs(requirement.min or 0), abs(requirement.max or 0)) or 1.0
    return min(math.log1p(-verdict.slack / size), _MISSING / 2)


def _confirmed(setup: Setup, tuning: Tuning, ranked: list[_Trial]) -> _Trial | None:
    """The two simulators differ in their last digits, so a design right on a bound may fail here."""
    feasible = [trial for trial in ranked if trial.met]
    places = sorted({0, *(min(2**k, len(feasible)) - 1 for k in range(1, 18) if feasible)})
    judged = []
    for trial in (ranked[place] for place in places if ranked):
        judged.append(_judge(setup, tuning, trial.spec, quick=False))
        if judged[-1].met:
            break
    return min(judged, key=lambda trial: trial.cost, default=None)


def _conflicts(trials: list[_Trial], nearest: _Trial) -> list[str]:
    """Requirements that no design met together, though some design met them with any one left out."""

    def met_together(names: list[str]) -> bool:
        return any(all(trial.verdicts[name].passed for name in names) for trial in trials)

    names = sorted(nearest.verdicts, key=lambda name: not nearest.verdicts[name].passed)
    if met_together(names):
        return [name for name in names if not nearest.verdicts[name].passed]
    for name in list(names):
        if not met_together(rest := [other for other in names if other != name]):
            names = rest
    return names
