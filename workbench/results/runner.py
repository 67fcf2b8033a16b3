"""Run a design: everything that its report shows."""

from threadpoolctl import threadpool_limits

from workbench.design.design import Design
from workbench.design.unused.notes import unused_settings
from workbench.loop.sensitivity import sensitivities
from workbench.records import ControllerRecord, Findings, RequirementRecord, Verdict
from workbench.regions.methods import methods_for
from workbench.regions.slices import slices
from workbench.results.c_code.export import add_c_code
from workbench.results.chunks import Chunks, start_afresh
from workbench.results.description import describe
from workbench.results.failed_variants import notes_on_variants
from workbench.results.recommendation import recommend
from workbench.results.results import Results
from workbench.results.reuse import KeptRegions
from workbench.results.warnings import warnings
from workbench.studies.assessment import Assessment
from workbench.studies.best_cost import best_cost
from workbench.studies.cluster import connect
from workbench.studies.cost import Cost
from workbench.studies.monte_carlo.runs import uncertainty_record
from workbench.studies.portrait import portrait, window
from workbench.studies.robust_assessment import RobustAssessment
from workbench.studies.setup import ADDITIONS
from workbench.studies.sweeps import run_sweep
from workbench.studies.tuning import tune
from workbench.support.errors import DesignError
from workbench.support.progress import announce, heading
from workbench.support.workers import Workers


def run(design: Design, *, scheduler: str | None = None, reuse: bool = False) -> Results:
    """Simulate, certify and study every controller of a design.

    A run that is interrupted, or whose report cannot be written, keeps the finished chunks of its studies,
    and the next run of the same design takes them up.

    Parameters
    ----------
    design : Design
        From `load`, or built in Python.
    scheduler : str, optional
        The address of a dask scheduler, on whose workers sweeps, Monte Carlo and sampled regions run.
        Default: all runs on this machine.
    reuse : bool, optional
        Take the proofs of each unchanged loop from the cache, as `workbench run` does. Leave it off while you
        change a model or a family of your own, since the cache knows only the workbench's code.

    Returns
    -------
    Results
        The findings. `Results.write` makes the report folder.

    Raises
    ------
    DesignError
        If `design` is not a Design, or the cluster cannot be reached or fails.

    Examples
    --------
    >>> import workbench as wb
    >>> plant = wb.plants.equations({"x": "u"}, inputs=["u"])
    >>> point = wb.operating_point(plant, states={"x": 0})
    >>> scenarios = {"off": {"initial": [1], "duration": 10}}
    >>> controllers = {"a": {"family": "lqr"}}
    >>> design = wb.Design(plant, point, controllers, scenarios=scenarios, regions={"methods": []})
    >>> wb.run(design).findings.controllers["a"].scenarios["off"].outcome
    'converged'
    """
    if not isinstance(design, Design):
        raise DesignError("give a Design, such as the one that `load(path)` returns")
    start_afresh(design.text)
    # The matrices are small, and BLAS threads would only spin in the way of the simulator's.
    with threadpool_limits(1), connect(scheduler, design.text) as workers:
        findings = _findings(design, workers, reuse and design.text is not None)
    return Results(findings, design.source, Chunks(design.text, workers.kept))


def _findings(design: Design, workers: Workers, reuse: bool) -> Findings:
    findings = describe(design)
    plant = design.plant
    assessments = {
        name: RobustAssessment(design, loop, workers.about(name)) for name, loop in design.loops.items()
    }
    for name, assessment in assessments.items():
        with heading(name):
            _assess(findings.controllers[name], assessment)
            _survey(findings.controllers[name], assessment, design, name, reuse)
            assessment.add_to(findings.controllers[name])
    if design.cost and assessments:
        _find_best_costs(design, design.cost, findings)
    if len(plant.states) == 2 and assessments:
        runs = [run for record in findings.controllers.values() for run in record.scenarios.values()]
        for name, loop in design.loops.items():
            if loop.is_ideal:  # otherwise the plant's two states do not tell its motion
                findings.controllers[name].portrait = portrait(loop, window(loop, design.box, runs))
    if design.uncertainty:
        monte_carlo = {}
        for name, assessment in assessments.items():
            with heading(name):
                monte_carlo[name] = assessment.monte_carlo()
                announce("stability of the drawn plants")
                monte_carlo[name].unstable = assessment.stability
        followed = design.uncertainty.scenario_of(design.scenarios)
        findings.uncertainty = uncertainty_record(design.uncertainty, followed, plant, monte_carlo)
    for key, wanted in design.requirements.items():
        verdicts = dict.fromkeys(design.specs, Verdict(None, None, False, "refused"))
        verdicts |= {name: assessment.verdict(wanted) for name, assessment in assessments.items()}
        metric = design.metrics[wanted.metric]
        scenario = wanted.scenario
        if design.uncertainty and metric.source == "monte_carlo":
            scenario = design.uncertainty.in_scenario(scenario).scenario
        findings.requirements[key] = RequirementRecord(
            metric.name, metric.label, scenario, wanted.min, wanted.max, verdicts, metric.unit, wanted.variant
        )
    for name, sweep in design.sweeps.items():
        with heading(name):
            findings.sweeps[name] = run_sweep(design, sweep, workers.about(name))
    if design.tuning:
        findings.tuning = tune(design, design.tuning)
    findings.notes += notes_on_variants(findings)
    findings.notes += unused_settings(design) + warnings(findings, assessments)
    findings.recommendation = recommend(design, findings, assessments)
    add_c_code(design, findings)
    for add in ADDITIONS:
        add(design, findings)
    return findings


def _find_best_costs(design: Design, cost: Cost, findings: Findings) -> None:
    for name, record in findings.scenarios.items():
        announce(f"best cost in {name}")
        runs = {controller: findings.controllers[controller].scenarios[name] for controller in design.loops}
        record.best_cost, record.best_cost_note = best_cost(
            cost, design.plant, design.scenarios[name], list(design.loops.values()), runs
        )


def _assess(record: ControllerRecord, assessment: Assessment) -> None:
    design = assessment.setup
    loop = assessment.loop
    for name in design.scenarios:
        announce(f"scenario {name}")
        record.scenarios[name] = assessment.response(name)
    followed = sorted({signal for item in design.scenarios.values() for signal in item.reference})
    if design.plant.inputs:
        record.sensitivities = sensitivities(loop, followed or design.plant.outputs or design.plant.states)
    if design.bounds:
        announce("bounds")
        record.bounds = assessment.bounds


def _survey(record: ControllerRecord, assessment: Assessment, design: Design, name: str, reuse: bool) -> None:
    named = [requirement.metric for requirement in design.requirements.values()] + [design.report.prefer]
    paths = [design.metrics[metric].path for metric in named if metric]
    required = [path[1] for path in paths if path[0] == "regions"]
    methods = [*methods_for(assessment.loop, design.regions), *required]
    request = assessment.request
    kept = KeptRegions(design, name, methods) if reuse and methods else None
    if earlier := kept and kept.read():
        request.found.update(earlier.found)
        record.regions = assessment.regions(methods)
        record.slices = earlier.slices
        return
    record.regions = assessment.regions(methods)
    announce("slices")
    record.slices = slices(request, record.regions)
    if kept:
        kept.write(request.found, record.slices)
