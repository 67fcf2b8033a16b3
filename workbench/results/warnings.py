"""What the studies found that a reader could miss among the figures, as notes."""

from collections.abc import Iterator, Mapping

from workbench.records import Findings
from workbench.studies.assessment import Assessment
from workbench.support.errors import listed


def warnings(findings: Findings, assessments: Mapping[str, Assessment]) -> list[str]:
    """The notes, for the terminal, `results.json` and the report."""
    return [
        *_failed_solves(findings),
        *_clipped_disturbances(findings),
        *_unstable_draws(findings),
        *_partial_requirements(findings, assessments),
        *_flat_sweeps(findings),
    ]


def _failed_solves(findings: Findings) -> Iterator[str]:
    for name in findings.controllers:
        for place, solves in findings.solves(name).items():
            if solves.failed:
                yield (
                    f"In {place}, {solves.failed:,} of the {solves.count:,} solves of “{name}” failed, and "
                    "its fallback gave the command"
                )


def _clipped_disturbances(findings: Findings) -> Iterator[str]:
    for scenario in findings.scenarios:
        runs = {name: record.scenarios.get(scenario) for name, record in findings.controllers.items()}
        if clipped := {name: run.clipped for name, run in runs.items() if run and run.clipped}:
            inputs = listed(dict.fromkeys(signal for signals in clipped.values() for signal in signals))
            yield (
                f"In “{scenario}”, the disturbance on {inputs} is clipped together with the command, which "
                f"changes the run of {listed(f'“{name}”' for name in clipped)}. If it is a load, which acts "
                'after the limits, add at = "plant"'
            )


def _unstable_draws(findings: Findings) -> Iterator[str]:
    for name, futures in findings.uncertainty.controllers.items() if findings.uncertainty else ():
        if (found := futures.unstable) and found.probability and found.interval:
            restless = (
                f", or has no rest point ({found.without_rest:,} of them)" if found.without_rest else ""
            )
            yield (
                f"On {100 * found.probability:.3g}% of the {found.draws:,} drawn plants, the loop of "
                f"“{name}” is unstable{restless}. The runs need not show it; require risk.unstable"
            )


def _partial_requirements(findings: Findings, assessments: Mapping[str, Assessment]) -> Iterator[str]:
    """Where a pass says less than it seems to."""
    if not (requirements := findings.requirements):
        return
    if not any(record.checked for record in findings.controllers.values()):
        yield "Every controller has check = false, so none is held to the requirements"
    for name, assessment in assessments.items():
        passes = all(requirement.verdicts[name].passed for requirement in requirements.values())
        if passes and findings.controllers[name].checked and assessment.unstable:
            yield (
                f"“{name}” meets the requirements, but its loop is unstable at the operating point; to fail "
                "such a loop, require slowest_pole"
            )
    if not (findings.uncertainty and assessments):
        return
    setup = next(iter(assessments.values())).setup
    drawn: dict[str, set[str | None]] = {}
    for requirement in requirements.values():
        if setup.metrics[requirement.metric].source == "monte_carlo":
            drawn.setdefault(requirement.metric, set()).add(requirement.scenario)
    for metric, scenarios in drawn.items():
        if others := [f"“{name}”" for name in findings.scenarios if name not in scenarios]:
            yield (
                f"No requirement on {metric} covers {', '.join(others)}, since the futures are drawn in one "
                "scenario at a time. To cover another, add a requirement that names it as its scenario"
            )


def _flat_sweeps(findings: Findings) -> Iterator[str]:
    for name, sweep in findings.sweeps.items():
        for index, (axis, values) in enumerate(sweep.axes.items()):
            lines: dict[tuple[object, ...], set[tuple[float | None, ...]]] = {}
            for point in sweep.points:
                others = (point.controller, *point.values[:index], *point.values[index + 1 :])
                lines.setdefault(others, set()).add(tuple(point.figures.values()))
            if len(values) > 1 and all(len(figures) == 1 for figures in lines.values()):
                yield f"In the sweep “{name}”, {axis} has no effect on {' or '.join(sweep.goals)}"
