"""What the page shows of one controller, now and as saved. These run in worker processes.

Each gives `now` and `saved`, either of which may be a refusal, and `parts`: the report's own charts and
tables as HTML, by the id of their place on the page.
"""

from collections.abc import Callable
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any, TypeVar

import numpy as np

from workbench import report
from workbench.design.design import Design
from workbench.design.loading import load_text
from workbench.live.answers import faults_of
from workbench.live.slice_chart import slice_chart
from workbench.live.trials import Proposal, Trial, trial_of
from workbench.records import OUTCOMES, Findings, Response, ScenarioRecord
from workbench.report.charts.blocks import block_signal_charts
from workbench.report.charts.monte_carlo import fan_chart
from workbench.report.charts.responses import response_chart
from workbench.report.charts.signals import limits_of
from workbench.report.charts.stability import pole_chart
from workbench.report.document import Block, Facts, Paragraph
from workbench.report.outcomes import outcome_notes
from workbench.report.sections.blocks import inner_margin_tables
from workbench.report.sections.responses import figures_of_merit
from workbench.report.sections.stability import frequency_charts, margin_table, margins_of
from workbench.report.sections.tracking import tracking_table
from workbench.report.sections.uncertainty import risk_table
from workbench.report.tables import transposed
from workbench.report.wording import duration, number
from workbench.results.folder import ReportFolder
from workbench.results.runner import run
from workbench.studies.assessment import Assessment
from workbench.support.errors import DesignError, Refused, under

View = dict[str, Any]
Found = TypeVar("Found")
Start = dict[str, float]  # of some of the plant's states; the others start at rest

_QUICK_SOURCES = ("response", "loop")
_MOST_FANS = 2
_SMALL_PANEL = 140, 100  # in points, as are the next two
_FREQUENCY_PANEL = 170, 120
_SIDE_PANEL = 200, 120


def is_quick(design: Design, requirement: str) -> bool:
    """Whether the verdict needs no more than the scenarios and the linearization."""
    metric = design.metrics[design.requirements[requirement].metric]
    is_searched = metric.path[0] == "margins" and any(variant.place for variant in design.variants.values())
    return metric.source in _QUICK_SOURCES and not is_searched


def quick_view(proposal: Proposal, shown: str | Start | None, signals: list[str]) -> View:
    """Poles, margins, the quick verdicts, and the run that is `shown`: a scenario, or one from a start."""

    def work(trial: Trial) -> tuple[Trial, View]:
        if isinstance(shown, str):  # here, since a fault of the run is a refusal
            with under("scenarios", shown):
                trial.assessment.response(shown)
        return trial, {
            "verdicts": _verdicts(trial.assessment, trial.design, quick=True),
            "constants": trial.record.constants,
            "stable": None if trial.loop.poles is None else trial.loop.stable,
        }

    found, view = _both(proposal, work)
    if not found:
        return view
    trials = {name: trial for name, (trial, _) in found.items()}
    records = {name: trial.record for name, trial in trials.items()}
    if "now" in trials:  # a second band, of the saved design, would hide this one
        records["now"] = trials["now"].with_variants(shown if isinstance(shown, str) else None)
    findings = proposal.findings(records)
    parts = _linear_parts(findings)
    if isinstance(shown, str):
        runs = {name: trial.assessment.response(shown) for name, trial in trials.items()}
        parts |= _run_parts(findings, shown, runs, signals)
    elif shown:
        parts |= _start_parts(findings, trials, shown, signals)
    if "now" in trials:
        parts["notes"] = [Paragraph(note, "muted") for note in trials["now"].loop.controller.notes]
    return view | {name: figures for name, (_, figures) in found.items()} | {"parts": _excerpts(parts)}


def slice_view(proposal: Proposal, axes: tuple[str, ...], rough: bool, start: Start | None) -> View:
    """The outcome from each cell of a plane, the edge of the saved design's, and the run from a start."""

    def work(trial: Trial) -> Trial:
        if not rough or trial is trial_of(proposal):  # the saved edge can wait for the fine slice
            trial.slice(axes, rough)
        return trial

    trials, view = _both(proposal, work)
    if not (now := trials.get("now")):
        return view
    saved = trials["saved"].slices.get((axes, False)) if "saved" in trials else None
    path = now.run_for(start, now.duration_from(start)) if start else None
    plane = now.slice(axes, rough)
    chart = slice_chart(proposal.findings(), plane, saved, path)
    seen = (OUTCOMES[index] for index in np.unique(np.asarray(plane.outcome)))
    outcomes = [Paragraph(chart.caption, "muted"), *outcome_notes(seen)]
    return view | {"parts": _excerpts({"slice": [chart], "outcomes": list(outcomes)})}


def slow_view(proposal: Proposal) -> View:
    """The Monte Carlo study, and the verdicts that need it, a proof or a sampled region."""

    def work(trial: Trial) -> tuple[Trial, View]:
        if trial.design.uncertainty:
            trial.whole.monte_carlo()  # here, since a fault of it is a refusal
        return trial, {"verdicts": _verdicts(trial.whole, trial.design, quick=False)}

    found, view = _both(proposal, work)
    trials = {name: trial for name, (trial, _) in found.items()}
    parts = {"futures": _futures(proposal, trials)} if trials and proposal.design.uncertainty else {}
    return view | {name: figures for name, (_, figures) in found.items()} | {"parts": _excerpts(parts)}


def write_report(path: Path, text: str, folder: Path) -> View:
    """Run the design that `text` holds, and write its report."""
    ReportFolder(folder, path).check({"report.html": None, "results.json": None})
    return {"report": str(run(load_text(text, path)).write(folder).resolve())}


def _both(proposal: Proposal, work: Callable[[Trial], Found]) -> tuple[dict[str, Found], View]:
    """What `work` finds "now" and as "saved", and a view with the reason for each that is missing."""
    found = {}
    view: View = {"now": {}, "saved": {}, "parts": {}}
    for name, one in (("now", proposal), ("saved", proposal.saved)):
        try:
            found[name] = work(trial_of(one))
        except DesignError as error:
            view[name] = {"refused": str(error), "faults": faults_of(error)}
        except Refused as refusal:
            view[name] = {
                "refused": str(refusal),
                "faults": [(("controllers", one.controller), str(refusal))],
            }
    return found, view


def _verdicts(assessment: Assessment, design: Design, quick: bool) -> list[View | None]:
    """In the order of the requirements, with None for those of the other speed."""
    return [
        asdict(assessment.verdict(wanted)) if is_quick(design, name) == quick else None
        for name, wanted in design.requirements.items()
    ]


def _start_parts(
    findings: Findings, trials: dict[str, Trial], start: Start, signals: list[str]
) -> dict[str, list[Block]]:
    """Both runs last as long as the slower needs, or their totals could not be compared."""
    length = max(trial.duration_from(start) for trial in trials.values())
    length = min(length, *(trial.loop.longest_duration for trial in trials.values()))
    runs = {name: trial.run_for(start, length) for name, trial in trials.items()}
    scenario = ScenarioRecord(findings.operating_point.state, length, [])
    parts = _run_parts(replace(findings, scenarios={"start": scenario}), "start", runs, signals)
    parts["figures"].append(Paragraph(f"Each is run for {duration(length, findings.plant)}.", "muted"))
    return parts


def _run_parts(
    findings: Findings, name: str, runs: dict[str, Response], signals: list[str]
) -> dict[str, list[Block]]:
    tables: list[Block] = [figures_of_merit(findings, name, runs)]
    if any(run.tracking for run in runs.values()):
        tables.append(tracking_table(findings, name, runs))
    tables += outcome_notes(run.outcome for run in runs.values())
    if not signals or all(len(run.time) < 2 for run in runs.values()):
        return {"figures": tables}
    behind_first = dict(reversed(runs.items()))
    size = _SMALL_PANEL if len(signals) > 2 else _SIDE_PANEL
    charts: list[Block] = [response_chart(findings, name, behind_first, signals, size)]
    charts += block_signal_charts(findings, name, behind_first, size)
    return {"figures": tables, "responses": charts}


def _linear_parts(findings: Findings) -> dict[str, list[Block]]:
    behind_first = replace(findings, controllers=dict(reversed(findings.controllers.items())))
    every = margins_of(findings)
    known = {name: item for name, item in every.items() if not item.reason}
    margins: list[Block] = [transposed(margin_table(findings, known))] if known else []
    reasons = dict.fromkeys(item.reason for item in every.values() if item.reason)
    who = "" if not known else " now" if "saved" in known else " as saved"
    margins += [Paragraph(f"None{who}: {reason}.", "muted") for reason in reasons]
    gammas = [
        f"{name} {number(record.gamma)}" for name, record in findings.controllers.items() if record.gamma
    ]
    if gammas:
        margins.append(Facts([("H∞ gamma", ", ".join(gammas))]))
    return {
        "poles": [pole_chart(behind_first, _SIDE_PANEL)],
        "margins": margins,
        "loop-gain": [*inner_margin_tables(findings), *frequency_charts(behind_first, _FREQUENCY_PANEL)],
    }


def _futures(proposal: Proposal, trials: dict[str, Trial]) -> list[Block]:
    findings = proposal.findings({name: trial.record for name, trial in trials.items()})
    name, trial = next(iter(trials.items()))
    study = trial.study(name)
    both = replace(study, controllers={name: trial.whole.monte_carlo() for name, trial in trials.items()})
    plant = findings.plant
    watched = [signal for signal in plant.states if limits_of(findings, signal)]
    fanned = [
        signal
        for signal in [*plant.outputs, *watched, *plant.states]
        if signal in study.controllers[name].fans
    ]
    # The two studies may be recorded at different times, so only the first is drawn.
    fans = [
        fan_chart(findings, study, signal, _SIDE_PANEL) for signal in list(dict.fromkeys(fanned))[:_MOST_FANS]
    ]
    return [risk_table(findings, both), *fans]


def _excerpts(parts: dict[str, list[Block]]) -> dict[str, str]:
    return {name: report.excerpt(blocks, name) for name, blocks in parts.items()}
