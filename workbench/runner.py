"""Run a design: everything that its report shows."""

from threadpoolctl import threadpool_limits

from workbench.design.design import Design
from workbench.errors import DesignError
from workbench.loop import Loop
from workbench.progress import announce, heading
from workbench.records import (
    ControllerRecord,
    Findings,
    RequirementRecord,
    Verdict,
)
from workbench.regions.slices import slices
from workbench.regions.survey import methods_for
from workbench.results import Results
from workbench.results.chunks import Chunks, start_afresh
from workbench.simulation.cluster import Workers, connect
from workbench.studies.assessment import Assessment
from workbench.studies.description import describe
from workbench.studies.futures import uncertainty_record
from workbench.studies.portrait import portrait, window
from workbench.studies.responses import gap, twin_loop
from workbench.studies.sweeps import run_sweep
from workbench.studies.tuning import tune


def run(design: Design, *, scheduler: str | None = None) -> Results:
    """Simulate, certify and study every controller of a design.

    With the address of a dask `scheduler`, sweeps, Monte Carlo and sampled regions run on its workers. A run
    that is interrupted, or whose report cannot be written, keeps its finished chunks, and the next run of the
    same design takes them up.
    """
    if not isinstance(design, Design):
        raise DesignError("give a Design, such as the one that `load(path)` returns")
    start_afresh(design.text)
    # The matrices are small, and BLAS threads would only spin in the way of the simulator's.
    with threadpool_limits(1), connect(scheduler, design.text) as workers:
        findings = _findings(design, workers)
    return Results(findings, design.source, Chunks(design.text, workers.kept))


def _findings(design: Design, workers: Workers) -> Findings:
    findings, plant = describe(design), design.plant
    assessments = {
        name: Assessment(design, design.loop(name), workers.about(name)) for name in design.controllers
    }
    for name, assessment in assessments.items():
        with heading(name):
            _assess(
                findings.controllers[name], assessment, twin_loop(design.loop(name), design.recipes[name])
            )
    if len(plant.states) == 2 and assessments:
        runs = [run for record in findings.controllers.values() for run in record.scenarios.values()]
        for name in assessments:
            findings.controllers[name].portrait = portrait(
                design.loop(name), window(design.loop(name), design.box, runs)
            )
    if design.uncertainty:
        futures = {}
        for name, assessment in assessments.items():
            with heading(name):
                futures[name] = assessment.futures
        findings.uncertainty = uncertainty_record(design, futures)
    for key, wanted in design.requirements.items():
        verdicts = dict.fromkeys(design.recipes, Verdict(None, None, False, "refused"))
        verdicts |= {name: assessment.verdict(wanted) for name, assessment in assessments.items()}
        label = design.metrics[wanted.metric].label
        findings.requirements[key] = RequirementRecord(
            wanted.metric, label, wanted.scenario, wanted.min, wanted.max, verdicts
        )
    for name, sweep in design.sweeps.items():
        with heading(name):
            findings.sweeps[name] = run_sweep(design, sweep, workers.about(name))
    if design.tuning:
        findings.tuning = tune(design, design.tuning)
    return findings


def _assess(record: ControllerRecord, assessment: Assessment, twin: Loop | None) -> None:
    design, loop = assessment.design, assessment.loop
    for name, scenario in design.scenarios.items():
        announce(f"scenario {name}")
        response = record.scenarios[name] = assessment.response(name)
        response.gap = gap(loop, twin, scenario, response) if twin else None
    paths = [design.metrics[requirement.metric].path for requirement in design.requirements.values()]
    required = [path[1] for path in paths if path[0] == "regions"]
    record.regions = assessment.regions([*methods_for(loop, design.regions), *required])
    announce("slices")
    record.slices = slices(assessment.request, record.regions)
