"""Tuning: SciPy's differential evolution over the compiled simulator, confirmed through python-control."""

import math
from dataclasses import dataclass

import numpy as np
from scipy import optimize
from scipy.stats import qmc

from workbench.arrays import Array
from workbench.design.design import Design
from workbench.design.metrics import Requirement
from workbench.design.recipe import Recipe
from workbench.design.searches import Tuning
from workbench.design.writing import to_toml
from workbench.errors import DesignError, Refused
from workbench.progress import announce, listening
from workbench.records import TuningRecord, Verdict
from workbench.studies.assessment import Assessment

DIGITS = 4  # settings are rounded before they are tried, so what is printed is what was judged
_MISSING = 100.0  # the shortfall of a figure that does not exist, which is worse than any that does
_UNMET = 1000.0  # above asinh of any objective


@dataclass(frozen=True)
class _Trial:
    recipe: Recipe
    value: float | None
    verdicts: dict[str, Verdict]
    cost: float  # any design that meets the requirements costs less than any that does not

    @property
    def met(self) -> bool:
        return self.cost < _UNMET


def tune(design: Design, tuning: Tuning) -> TuningRecord:
    own, ((metric, goal),) = design.recipes[tuning.controller], tuning.goals(design.plant).items()
    trials: dict[tuple[float, ...], _Trial] = {}

    def cost(shares: Array) -> float:
        pairs = [(span, span.rounded(share, DIGITS)) for span, share in zip(tuning.free, shares, strict=True)]
        if (key := tuple(value for _, value in pairs)) not in trials:
            announce(f"tuning: {len(trials)} of about {tuning.evaluations} designs")
            recipe = own
            try:
                for span, value in pairs:
                    recipe = span.applied(recipe, value)
            except DesignError:
                return math.inf
            trials[key] = _judge(design, tuning, recipe, quick=True)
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
    start, ranked = (
        _judge(design, tuning, own, quick=False),
        sorted(trials.values(), key=lambda trial: trial.cost),
    )
    best = _confirmed(design, tuning, ranked) or start
    if start.met and start.cost < best.cost and all(span.holds(own) for span in tuning.free):
        best = start
    table = best.recipe.table()
    return TuningRecord(
        controller=tuning.controller,
        objective=f"{goal.capitalize()}imize the {design.metrics[metric].label}"
        + (f" in “{tuning.scenario}”" if tuning.scenario else ""),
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
    )


def _judge(design: Design, tuning: Tuning, recipe: Recipe, quick: bool) -> _Trial:
    ((metric, goal),) = tuning.goals(design.plant).items()
    try:
        assessment = Assessment.of(design, recipe, quick)
    except (Refused, DesignError):
        return _Trial(
            recipe, None, dict.fromkeys(design.requirements, Verdict(None, None, False, "refused")), 1e9
        )
    with listening(lambda message: None):
        value, verdicts = assessment.worst(metric, tuning.scenario, goal), assessment.verdicts()
    shortfalls = [_shortfall(design.requirements[name], v) for name, v in verdicts.items() if not v.passed]
    if shortfalls or value is None:
        return _Trial(recipe, value, verdicts, _UNMET + sum(shortfalls) + _MISSING * (value is None))
    return _Trial(
        recipe, value, verdicts, math.asinh(np.clip(value, -1e300, 1e300)) * (1 if goal == "min" else -1)
    )


def _shortfall(requirement: Requirement, verdict: Verdict) -> float:
    """By how much a bound is missed, relative to its size."""
    if verdict.slack is None:
        return _MISSING
    size = max(abs(requirement.min or 0), abs(requirement.max or 0)) or 1.0
    return min(math.log1p(-verdict.slack / size), _MISSING / 2)


def _confirmed(design: Design, tuning: Tuning, ranked: list[_Trial]) -> _Trial | None:
    """The two simulators differ in their last digits, so a design right on a bound may fail here."""
    feasible = [trial for trial in ranked if trial.met]
    places = sorted({0, *(min(2**k, len(feasible)) - 1 for k in range(1, 18) if feasible)})
    judged = []
    for trial in (ranked[place] for place in places if ranked):
        judged.append(_judge(design, tuning, trial.recipe, quick=False))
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
