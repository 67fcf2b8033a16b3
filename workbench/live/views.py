"""What the page shows of one controller, now and as saved. These run in worker processes.

Each gives `now` and `saved`, either of which may be a refusal, and `parts`: the report's own charts and
tables as HTML, by the id of their place on the page.
"""

from collections.abc import Callable
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any, TypeVar

from workbench import report
from workbench.design.design import Design
from workbench.design.loading import load_text
from workbench.live.slice_chart import slice_chart
from workbench.live.trials import Proposal, Trial, trial_of
from workbench.records import Findings, Response, ScenarioRecord
from workbench.report.charts.responses import response_chart
from workbench.report.charts.stability import pole_chart
from workbench.report.document import Block, Facts, Paragraph
from workbench.report.sections.responses import figures_of_merit
from workbench.report.sections.stability import frequency_charts, margin_table, margins_of
from workbench.report.sections.tracking import tracking_table
from workbench.report.tables import transposed
from workbench.report.wording import number
from workbench.results.folder import ReportFolder
from workbench.results.runner import run
from workbench.studies.assessment import Assessment
from workbench.support.errors import DesignError, Refused, under

View = dict[str, Any]
Found = TypeVar("Found")
Start = dict[str, float]  # of some of the plant's states; the others start at rest

_QUICK_SOURCES = ("response", "loop")
_SMALL_PANEL = 140, 100  # in points, as are the next two
_FREQUENCY_PANEL = 170, 120
_SIDE_PANEL = 200, 120


def is_quick(design: Design, requirement: str) -> bool:
    """Whether the verdict needs no more than the scenarios and the linearization."""
    return design.metrics[design.requirements[requirement].metric].source in _QUICK_SOURCES


def quick_view(proposal: Proposal, shown: str | Start | None, signals: list[str]) -> View:
    """Poles, margins, the quick verdicts, and the run that is `shown`: a scenario, or one from a start."""

    def work(trial: Trial) -> tuple[Trial, View, Response | None]:
        figures = {"verdicts": _verdicts(trial.assessment, trial.design, quick=True)}
        return trial, figures | {"constants": trial.record.constants}, _response(trial, shown)

    found, view = _both(proposal, work)
    view |= {name: figures for name, (_, figures, _) in found.items()}
    findings = proposal.findings({name: trial.record for name, (trial, _, _) in found.items()})
    runs = {name: response for name, (_, _, response) in found.items() if response}
    parts = _linear_parts(findings) if found else {}
    if runs and shown is not None:
        parts |= _run_parts(findings, shown, runs, signals)
    if "now" in found:
        loop = found["now"][0].loop
        parts["notes"] = [Paragraph(note, "muted") for note in loop.controller.notes]
        view["now"]["stable"] = None if loop.poles is None else loop.stable
    return view | {"parts": _excerpts(parts)}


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
    path = now.run_from(start) if start else None
    chart = slice_chart(proposal.findings(), now.slice(axes, rough), saved, path)
    return view | {"parts": _excerpts({"slice": [chart], "outcomes": [Paragraph(chart.caption, "muted")]})}


def slow_view(proposal: Proposal) -> View:
    """The verdicts that need a proof, a sampled region or a Monte Carlo study."""
    verdicts, view = _both(proposal, lambda trial: _verdicts(trial.whole, trial.design, quick=False))
    return view | {name: {"verdicts": found} for name, found in verdicts.items()}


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
        except (DesignError, Refused) as refusal:
            view[name] = {"refused": str(refusal)}
    return found, view


def _verdicts(assessment: Assessment, design: Design, quick: bool) -> list[View | None]:
    """In the order of the requirements, with None for those of the other speed."""
    return [
        asdict(assessment.verdict(wanted)) if is_quick(design, name) == quick else None
        for name, wanted in design.requirements.items()
    ]


def _response(trial: Trial, shown: str | Start | None) -> Response | None:
    if not isinstance(shown, str):
        return trial.run_from(shown) if shown else None
    with under("scenarios", shown):
        return trial.assessment.response(shown)


def _run_parts(
    findings: Findings, shown: str | Start, runs: dict[str, Response], signals: list[str]
) -> dict[str, list[Block]]:
    name = shown if isinstance(shown, str) else "start"
    if not isinstance(shown, str):
        duration = max(float(run.time[-1]) for run in runs.values()) or 1
        scenario = ScenarioRecord(findings.operating_point.state, duration, [])
        findings = replace(findings, scenarios={name: scenario})
    tables: list[Block] = [figures_of_merit(findings, name, runs)]
    if any(run.tracking for run in runs.values()):
        tables.append(tracking_table(findings, name, runs))
    if not signals or all(len(run.time) < 2 for run in runs.values()):
        return {"figures": tables}
    behind_first = dict(reversed(runs.items()))
    size = _SMALL_PANEL if len(signals) > 2 else _SIDE_PANEL
    return {"figures": tables, "responses": [response_chart(findings, name, behind_first, signals, size)]}


def _linear_parts(findings: Findings) -> dict[str, list[Block]]:
    behind_first = replace(findings, controllers=dict(reversed(findings.controllers.items())))
    margins: list[Block] = [transposed(margin_table(findings, margins_of(findings)))]
    gammas = [
        f"{name} {number(record.gamma)}" for name, record in findings.controllers.items() if record.gamma
    ]
    if gammas:
        margins.append(Facts([("H∞ gamma", ", ".join(gammas))]))
    return {
        "poles": [pole_chart(behind_first, _SIDE_PANEL)],
        "margins": margins,
        "loop-gain": list(frequency_charts(behind_first, _FREQUENCY_PANEL)),
    }


def _excerpts(parts: dict[str, list[Block]]) -> dict[str, str]:
    return {name: report.excerpt(blocks, name) for name, blocks in parts.items()}
