"""Pick the controller to take, by a rule that the report states.

The candidates are the controllers that pass. Each metric of the rule in turn keeps those that are best on it,
or too near the best to tell apart, until one is left.
"""

import math
from collections.abc import Mapping
from typing import NamedTuple

from workbench.design.design import Design
from workbench.design.report_settings import better_way
from workbench.metrics.metric import Metric
from workbench.records import GOOD_OUTCOMES, Findings, Recommendation
from workbench.report.ties import TIE, are_tied
from workbench.report.wording import every, listing, number, percent, quoted
from workbench.results.failed_variants import failed_variants
from workbench.studies.assessment import Assessment
from workbench.support.arrays import Interval

_RUINOUS = ("diverged", "collapsed", "failed")
_NOISE = 1e-4  # of the range of a signal, or of a run's duration: a difference below it may be the solver's


class _Figure(NamedTuple):
    """A controller's worst value of one metric."""

    value: float
    size: float  # the same, measured from where it means nothing, so that units do not matter
    interval: Interval | None
    noise: float


def recommend(design: Design, findings: Findings, assessments: Mapping[str, Assessment]) -> Recommendation:
    """The recommendation, once the findings hold every run, region and verdict."""
    candidates = [name for name in assessments if _passes(findings, name, assessments[name])]
    metrics = _deciding(design, findings, candidates)
    rule = _rule(design, findings, metrics)
    if not candidates:
        return Recommendation(None, _why_none(findings), rule, [], [])
    if len(candidates) == 1:
        return Recommendation(candidates[0], _why_alone(findings), rule, candidates, [])
    left = candidates
    among = f"the {len(left)} that pass"
    compared: list[str] = []
    for metric in metrics:
        figures = {name: figure for name in left if (figure := _figure(metric, assessments[name]))}
        # A law without margins, such as mpc, is not the worse for it, unless the design asks for them.
        is_unfair = len(figures) < len(left) and metric.source == "loop" and not design.report.prefer
        if is_unfair or not figures:
            continue
        ranked = sorted(figures, key=lambda name: figures[name].size, reverse=better_way(metric) == "max")
        best = [name for name in left if name in figures and _tied(figures[name], figures[ranked[0]])]
        if len(best) == 1:
            reason = f"Of {among}, it {_lead(metric, figures, ranked)}."
            return Recommendation(best[0], reason, rule, candidates, [])
        compared.append(metric.label)
        if best != left:
            among = f"the {len(best)} that tie for best on {metric.label}"
        left = best
    if compared:
        how = f"they tie on {listing(compared, 8)}"
    else:
        how = f"they have no {listing(metric.label for metric in metrics)} to compare"
    return Recommendation(None, f"Nothing separates {quoted(left, 4)}: {how}.", rule, candidates, left)


def _passes(findings: Findings, name: str, assessment: Assessment) -> bool:
    """Requirements may allow a run to stall, but no loop that is unstable or comes to ruin is picked."""
    record = findings.controllers[name]
    outcomes = [run.outcome for run in record.scenarios.values()]
    if not record.checked or assessment.unstable or any(outcome in _RUINOUS for outcome in outcomes):
        return False
    variants = record.variants.values()
    is_ruined = any(run.outcome in _RUINOUS for variant in variants for run in variant.scenarios.values())
    if (is_ruined or failed_variants(record)) and _covers_every_variant(findings):
        return False
    if findings.requirements:
        return name in _meeting(findings)
    if outcomes:
        outcomes += [run.outcome for variant in variants for run in variant.scenarios.values()]
        return all(outcome in GOOD_OUTCOMES for outcome in outcomes)
    return bool(assessment.loop.stable)


def _covers_every_variant(findings: Findings) -> bool:
    """False if each requirement names its variant, so that the others are only shown."""
    requirements = findings.requirements.values()
    return not requirements or any(item.variant is None for item in requirements)


def _meeting(findings: Findings) -> list[str]:
    """The checked controllers that meet every requirement; none in a design without any."""
    requirements = findings.requirements.values()
    return [
        name
        for name, record in findings.controllers.items()
        if requirements and record.checked and all(item.verdicts[name].passed for item in requirements)
    ]


def _deciding(design: Design, findings: Findings, candidates: list[str]) -> list[Metric]:
    """The design's own choice; or else safety, then what the design measures, then speed and reserves."""
    if design.report.prefer:
        return [design.metrics[design.report.prefer]]
    plant = design.plant
    names = ["limits_broken", "risk.any"] if plant.watched else []
    names += ["cost", *plant.roles.preferred]
    names += [f"tracking.{signal}.iae" for signal in plant.states + plant.outputs]
    names += ["settling_time", "time_saturated"]
    sampled = [findings.controllers[name].regions.get("sampled") for name in candidates]
    if sampled and all(region and region.samples for region in sampled):
        names.append("regions.sampled.safe_share" if plant.watched else "regions.sampled.box_share")
    names.append("margins.disk")
    return [metric for name in names if not (metric := design.metrics[name]).lacks]


def _passing(findings: Findings) -> str:
    """What a candidate does, to follow "a controller that"."""
    if findings.requirements:
        return f"meets {every(len(findings.requirements), 'requirement')}"
    if not findings.scenarios:
        return "gives a stable loop"
    is_followed = any(scenario.reference for scenario in findings.scenarios.values())
    verb = "converges, or follows the reference," if is_followed else "converges"
    return f"{verb} in {every(len(findings.scenarios), 'scenario')}"


def _rule(design: Design, findings: Findings, metrics: list[Metric]) -> str:
    sound = ", and no run of it diverges, collapses or fails" if findings.requirements else ""
    rule = f"A stable loop passes if it {_passing(findings)}{sound}."
    if not (findings.requirements or findings.scenarios):
        rule = "A stable loop passes."
    if findings.variants and _covers_every_variant(findings):
        rule += " It must be stable on every variant too, and each figure is the worst of them."
    if design.report.prefer:
        rule += f" Among those, {metrics[0].label} decides, as [report] prefer asks."
    else:
        labels = ", ".join(metric.label for metric in metrics)
        rule += f" Among those, these decide in turn, unless [report] prefer names a metric: {labels}."
    return f"{rule} A lead within {TIE:.0%}, or within the sampling error, is a tie."


def _why_none(findings: Findings) -> str:
    records = findings.controllers.values()
    if not any(record.checked for record in records):
        return "Every controller has check = false, and is shown for comparison only."
    if met := _meeting(findings):
        return f"Only {quoted(met, 4)} would pass, with a loop that is unstable or has a ruined run."
    which = "controller" if all(record.checked for record in records) else "checked controller"
    sound = " and holds on every variant" if findings.variants and not findings.requirements else ""
    return f"No {which} {_passing(findings)}{sound}."


def _why_alone(findings: Findings) -> str:
    if len(findings.controllers) == 1:
        return f"It is the design's only controller, and it {_passing(findings)}."
    which = "one" if all(record.checked for record in findings.controllers.values()) else "checked controller"
    sound = " with a sound loop" if len(_meeting(findings)) > 1 else ""
    return f"It is the only {which} that {_passing(findings)}{sound}."


def _figure(metric: Metric, assessment: Assessment) -> _Figure | None:
    """None if it is missing in any scenario."""
    found = assessment.figures(metric, None)
    values = [figure.value for figure in found if figure.value is not None]
    if len(values) < len(found):
        return None
    value = max(values) if better_way(metric) == "min" else min(values)
    interval = found[values.index(value)].interval
    loop = assessment.loop
    last = metric.path[-1]
    if last == "slowest_pole" and loop.law_dt:  # as a rate, like that of a continuous loop
        return _Figure(value, math.log(value) / loop.law_dt if value else -math.inf, None, 0)
    if metric.goal is None:  # a level of a signal
        at_rest = assessment.setup.metrics.known.get(f"operating.{last}")  # a block's signal has none
        rest = (at_rest and at_rest.of(loop).value) or 0
        return _Figure(value, value - rest, None, _NOISE * _range(assessment, last))
    if last == "time_saturated":  # a limit that is only touched
        longest = max(scenario.duration for scenario in assessment.setup.scenarios.values())
        return _from_zero(value, _NOISE * longest)
    if last == "steady_error":
        return _from_zero(value, _NOISE * _range(assessment, metric.path[1]))
    return _from_zero(value, 100 * _NOISE) if last == "overshoot" else _Figure(value, value, interval, 0)


def _from_zero(value: float, noise: float) -> _Figure:
    """A figure that reads 0 below the noise."""
    return _Figure(value if value > noise else 0, value, None, noise)


def _range(assessment: Assessment, signal: str) -> float:
    runs = [assessment.response(name) for name in assessment.setup.scenarios]
    return max((run.maximum[signal] - run.minimum[signal] for run in runs), default=0)


def _tied(one: _Figure, other: _Figure) -> bool:
    is_noise = abs(one.size - other.size) <= max(one.noise, other.noise)
    return is_noise or are_tied(one.size, other.size, one.interval, other.interval)


def _lead(metric: Metric, figures: dict[str, _Figure], ranked: list[str]) -> str:
    first, *others = ranked
    if not others:
        return f"alone has a value for {metric.label}: {_amount(metric, figures[first].value)}"
    second = figures[others[0]].value
    digits = next((n for n in range(4, 12) if number(figures[first].value, n) != number(second, n)), 4)
    lead = f"{_amount(metric, figures[first].value, digits)}, against {_amount(metric, second, digits)}"
    return f"is best on {metric.label}: {lead} for “{others[0]}”"


def _amount(metric: Metric, value: float, digits: int = 4) -> str:
    is_share = metric.path[0] in ("risk", "peak_deviation") or metric.name.endswith("_share")
    return percent(value) if is_share else f"{number(value, digits)} {metric.unit or ''}".rstrip()
