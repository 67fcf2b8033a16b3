"""What the page shows of one controller. These run in worker processes, and return plain data."""

from dataclasses import asdict, dataclass, replace
from functools import lru_cache
from pathlib import Path
from typing import Any

import numpy as np

from workbench.design.design import Design
from workbench.design.editing import changed_tables
from workbench.design.loading import load_text
from workbench.loop import Loop
from workbench.loop.specification import ControllerSpec
from workbench.plants.timing import Timing
from workbench.records import OUTCOMES, Region, Response
from workbench.regions.request import Request
from workbench.regions.sampled import SECOND_LOOKS, horizon
from workbench.regions.slices import slices
from workbench.studies.assessment import Assessment
from workbench.studies.responses import respond
from workbench.studies.scenario import Scenario
from workbench.support.arrays import Array
from workbench.support.errors import DesignError, Key, Refused, under

View = dict[str, Any]
_QUICK_SOURCES = ("response", "loop", "margins")
_MARGINS = ("gain_lower", "gain_upper", "phase", "delay", "disk", "disk_all", "reason")


@dataclass(frozen=True)
class Proposal:
    """A controller of a design file, with some of the file's values changed."""

    path: Path
    text: str  # the saved design, which needs no other file
    tables: dict[str, Any]  # those of it that follow the plant and its operating point
    controller: str
    edits: dict[Key, Any]

    @property
    def design(self) -> Design:
        """The design as it is saved."""
        return _loaded(self.text, self.path)

    def loop(self) -> Loop:
        """Raises Refused or DesignError if there is no such loop."""
        return changed_loop(self.design, changed_tables(self.tables, self.edits), self.controller)


def changed_loop(design: Design, tables: dict[str, Any], controller: str) -> Loop:
    """One loop of a design whose tables have changed, without the work of designing the others."""
    with under("loop"):
        timing = Timing(**tables.get("loop", {}))
        timing.fitted(design.plant.inputs, design.plant.dt)
    with under("controllers", controller):
        spec = ControllerSpec.read(**tables["controllers"][controller]).within(timing)
        loop = spec.loop(design.plant, design.point)
    for name, scenario in design.scenarios.items():
        with under("scenarios", name):
            loop.check_duration(scenario.duration)
    return loop


@lru_cache(maxsize=2)
def _loaded(text: str, path: Path) -> Design:
    return load_text(text, path)


def is_quick(design: Design, requirement: str) -> bool:
    """Whether the verdict needs no more than the scenarios and the linearization."""
    return design.metrics[design.requirements[requirement].metric].source in _QUICK_SOURCES


def compared(view: Any, proposal: Proposal, with_saved: bool, *arguments: Any) -> View:
    """A view of the proposal as `now` and, if asked for, of the saved design. Either may be a refusal."""

    def attempt(proposal: Proposal) -> View:
        try:
            return view(proposal, *arguments)
        except (DesignError, Refused) as refusal:
            return {"refused": str(refusal)}

    views = {"now": attempt(proposal)}
    if with_saved:
        views["saved"] = attempt(replace(proposal, edits={})) if proposal.edits else views["now"]
    return views


def quick_view(proposal: Proposal, start: dict[str, float] | None) -> View:
    """Responses, poles, margins and the quick verdicts; with `start`, also a run from those states."""
    design = proposal.design
    loop = proposal.loop()
    assessment = Assessment(design, loop)
    margins = loop.margins
    poles = loop.poles
    runs = []
    for name in design.scenarios:
        with under("scenarios", name):
            runs.append(_run(loop, assessment.response(name)))
    return {
        "runs": runs,
        "from_start": None if start is None else _run(loop, _from_start(assessment.request, start)),
        "limits": loop.plant.limits,
        "poles": None if poles is None else {"re": poles.real, "im": poles.imag},
        "stable": loop.stable,
        "in_z": bool(loop.law_dt),
        "stepped": bool(loop.dt),
        "margins": {name: getattr(margins, name) for name in _MARGINS},
        "loop_gain": [
            _bode(name, np.asarray(margins.frequency), gain) for name, gain in margins.responses.items()
        ],
        "constants": loop.controller.constants,
        "gamma": loop.controller.gamma,
        "notes": list(loop.controller.notes),
        "verdicts": _verdicts(assessment, design, quick=True),
    }


def slice_view(proposal: Proposal, axes: list[str], rough: bool) -> View:
    """The outcome of a run from each cell of a plane through the operating point."""
    design = proposal.design
    request = Request(proposal.loop(), design.regions.model_copy(update={"slices": [axes]}), design.box)
    (plane,) = slices(request, {"sampled": Region("sampled")}, rough)
    return {"axes": axes, "x": plane.x, "y": plane.y, "outcome": plane.outcome, "names": OUTCOMES}


def slow_view(proposal: Proposal) -> View:
    """The verdicts that need a proof, a sampled region or a Monte Carlo study.

    The whole design is made again, since the step of a Monte Carlo study depends on every controller.
    """
    design = Design(
        proposal.design.plant, proposal.design.point, **changed_tables(proposal.tables, proposal.edits)
    )
    return {"verdicts": _verdicts(Assessment(design, design.loop(proposal.controller)), design, quick=False)}


def write_report(path: Path, text: str, folder: Path) -> View:
    """Run the design that `text` holds, and write its report."""
    from workbench.results.folder import Folder
    from workbench.results.runner import run  # only this worker needs the plotting libraries

    Folder(folder, path).check({"report.html": None, "results.json": None})
    return {"report": str(run(load_text(text, path)).write(folder).resolve())}


def _verdicts(assessment: Assessment, design: Design, quick: bool) -> list[View | None]:
    """In the order of the requirements, with None for those of the other speed."""
    return [
        asdict(assessment.verdict(wanted)) if is_quick(design, name) == quick else None
        for name, wanted in design.requirements.items()
    ]


def _from_start(request: Request, start: dict[str, float]) -> Response:
    """As a cell of the slice is run: again for longer, while the outcome is in doubt."""
    loop = request.loop
    duration = horizon(request)
    scenario = Scenario(duration=duration, initial=start)
    scenario.check(loop.plant, None)
    response = respond(loop, scenario)
    for factor, doubtful in SECOND_LOOKS.items():
        if response.outcome in doubtful:
            longer = respond(
                loop, Scenario(duration=min(factor * duration, loop.longest_duration), initial=start)
            )
            response = response if longer.outcome == "failed" else longer
    return response


def _run(loop: Loop, response: Response) -> View:
    return {
        "time": response.time,
        "signals": {name: response.signals[name] for name in loop.plant.signals},
        "references": response.references,
        "outcome": response.outcome,
        "message": response.message,
        "settling_time": response.settling_time,
        "limits_broken": response.limits_broken,
        "total_catch": response.total_catch,
        "cost": response.cost,
        "tracking": {name: asdict(figures) for name, figures in response.tracking.items()},
    }


def _bode(name: str, frequency: Array, gain: Array) -> View:
    """The phase is unwrapped, and lies between -360 and 0 degrees where the gain is nearest to 1."""
    known = np.isfinite(gain) & (gain != 0)
    decibels = 20 * np.log10(np.abs(gain[known]))
    phase = np.degrees(np.unwrap(np.angle(gain[known])))
    if known.any():
        phase -= 360 * np.ceil(phase[np.abs(decibels).argmin()] / 360)
    return {"input": name, "frequency": frequency[known], "decibels": decibels, "phase": phase}
