"""A design and its loops as records: all that is known before anything is simulated."""

import platform
from dataclasses import replace
from importlib import metadata

import numpy as np

from workbench.controllers.family import FAMILIES
from workbench.design.design import Design
from workbench.linear.controllability import stuck_pole
from workbench.linear.relative_gains import relative_gains
from workbench.linear.stability import poles
from workbench.linear.system import LinearSystem
from workbench.loop import Loop
from workbench.loop.linearized import holds_the_point
from workbench.loop.specification import ControllerSpec
from workbench.plants.kinks import kink_notes
from workbench.plants.linearization import matrices
from workbench.plants.traced import Traced
from workbench.records import (
    ControllerRecord,
    Findings,
    LinearRecord,
    PlantRecord,
    PointRecord,
    ScenarioRecord,
)
from workbench.simulation.band import BAND, has_given_scale
from workbench.simulation.many import SLOW
from workbench.studies.scenario import Scenario
from workbench.support.arrays import Array
from workbench.support.errors import DesignError
from workbench.support.validation import plain, summary
from workbench.symbolic import LAYER

_LIBRARIES = (
    "fishery-workbench",
    "control",
    "numpy",
    "scipy",
    "slycot",
    "sympy",
    "llvmlite",
    "clarabel",
    "daqp",
)


def describe(design: Design) -> Findings:
    """The findings that need no simulation: the plant, its operating point, and each law."""
    plant = design.plant
    point = design.point
    A, B, _, _ = matrices(plant, point)
    return Findings(
        name=design.name,
        title=design.title,
        plant=_plant(design),
        operating_point=PointRecord(point.state, point.input, point.output, point.scale, point.method),
        linearization=LinearRecord(
            A, B, poles(A, plant.dt), stuck_pole(A, B, plant.dt) is None, _rga(design)
        ),
        scenarios={name: _scenario(design, scenario) for name, scenario in design.scenarios.items()},
        controllers={name: _controller(design, name) for name in design.specs},
        box={name: (low, high) for name, (low, high) in zip(plant.states, design.box.tolist(), strict=True)},
        seed=design.regions.seed,
        versions={"python": platform.python_version(), **{name: _version(name) for name in _LIBRARIES}},
        notes=([] if plant.equations else [SLOW])
        + _choices_made(design)
        + _idle_scenarios(design)
        + _references_beyond_limits(design),
        design_text=design.text,
        cost=design.cost.model_dump() if design.cost else None,
        variants={name: variant.record for name, variant in design.variants.items()},
    )


def _rga(design: Design) -> Array | None:
    """Of the outputs or, if the plant has none, of its states."""
    plant = design.plant
    A, B, C, D = matrices(plant, design.point)
    if not plant.outputs:
        C, D = np.eye(len(A)), 0 * B
    return relative_gains(LinearSystem(A, B, C, D, plant.dt)) if len(plant.inputs) > 1 else None


def _scenario(design: Design, scenario: Scenario) -> ScenarioRecord:
    events = [f"{state} starts at {value:g}" for state, value in scenario.controller_initial.items()]
    events += [str(event) for event in (*scenario.disturbances, *scenario.all_changes)]
    references = {
        name: given if isinstance(given, float) else str(given) for name, given in scenario.reference.items()
    }
    return ScenarioRecord(
        scenario.plant_start(design.plant, design.point),
        scenario.duration,
        events,
        references,
        calendar=scenario.calendar,
    )


def _choices_made(design: Design) -> list[str]:
    """What the design left open, where the choice matters."""
    plant = design.plant
    study = design.uncertainty
    notes = [*plant.notes, *kink_notes(plant, design.point)]
    if others := design.point.others:
        notes.append(
            f"The plant also rests at {'; and at '.join(others)}. To design for another rest point, give "
            "operating_point.guess"
        )
    if study and study.is_stretched(study.scenario_of(design.scenarios).duration, plant.dt):
        notes.append(
            "The runs are so long that noise is drawn less often than the plant's time constants ask for, so "
            "its effect depends on the duration; give uncertainty.interval"
        )
    return notes


def _references_beyond_limits(design: Design) -> list[str]:
    """A note for each law that plans within its limits, and each scenario that asks for more."""
    notes = []
    for name, loop in design.loops.items():
        if not (planner := loop.controller.planner) or planner.target_limits is None:
            continue
        plant = design.plant.with_limits(**planner.target_limits)
        for scenario, table in design.scenarios.items():
            try:
                if table.reference:
                    replace(table.events, others=()).setpoints(plant, design.point)
            except DesignError as error:
                notes.append(
                    f"In “{scenario}”, “{name}” goes as near to the reference as its limits and margins "
                    f"allow, and the error is still measured from the reference: {error.problems[0].message}"
                )
    return notes


def _idle_scenarios(design: Design) -> list[str]:
    """A note for each scenario that is never disturbed, and starts at rest or within a given scale's band."""
    point = design.point
    notes = []
    for name, scenario in design.scenarios.items():
        start = scenario.plant_start(design.plant, point)
        driven = (
            scenario.reference or scenario.disturbances or scenario.all_changes or scenario.controller_initial
        )
        band = np.where(has_given_scale(design.plant, point), BAND * point.scale, 0)
        if not driven and (np.abs(start - point.state) <= band).all():
            notes.append(
                f"“{name}” starts within the {BAND:.0%} band that counts as settled, so its outcome says "
                "little; start farther out, or give a smaller operating_point.scale"
            )
    return notes


def _version(distribution: str) -> str:
    try:
        return metadata.version(distribution)
    except metadata.PackageNotFoundError:
        return "not installed"


def _plant(design: Design) -> PlantRecord:
    plant = design.plant
    parameters = plant.as_typed().get("parameters", {}) if isinstance(plant, Traced) else plant.parameters
    parameters = plant.without_disturbances(parameters)
    return PlantRecord(
        model=plant.model,
        description=summary(type(plant)),
        states=list(plant.states),
        inputs=list(plant.inputs),
        outputs=list(plant.outputs),
        disturbances=dict(plant.disturbances),
        dt=plant.dt,
        equations=plant.formulas(),
        parameters=plain(parameters),
        symbols={name: plant.letters.get(name, name) for name in parameters},
        first_index=plant.first_index,
        hypotheses=plant.hypotheses(design.point.input),
        limits=dict(plant.limits),
        units=dict(plant.units),
        positive=plant.positive,
        totalled=plant.roles.totalled,
        fit=plant.fit_to_logs,
    )


def _controller(design: Design, name: str) -> ControllerRecord:
    if name in design.refusals:
        return replace(_undesigned(design.specs[name]), status="refused", reason=design.refusals[name])
    return describe_loop(design.specs[name], design.loop(name))


def _undesigned(spec: ControllerSpec) -> ControllerRecord:
    table = spec.table(defaults=True)
    description = FAMILIES[spec.family].description
    settings = {key: value for key, value in table.items() if key not in ("family", "check")}
    return ControllerRecord(spec.family, settings, "ok", checked=spec.common.check, description=description)


def describe_loop(spec: ControllerSpec, loop: Loop) -> ControllerRecord:
    """A controller's law, poles and margins."""
    controller = loop.controller
    observer = loop.controller.observer
    record = replace(
        _undesigned(spec),
        observer=observer.description if observer else None,
        measured=[signal.name for signal in loop.wiring.assembly.measured],
        states=list(controller.states),
        law=[] if controller.planner else controller.block.formulas(),
        constants=controller.constants,
        notes=_notes(loop),
        claim=controller.claim,
        K=controller.K,
        P=controller.P,
        gamma=controller.gamma,
        schedule=loop.schedule,
        blocks=dict(controller.design.diagram),
        L=observer.L if observer else None,
        poles=loop.poles,
        margins=loop.margins,
        period=loop.timing.period,
        delay=loop.timing.delay,
        rate=dict(loop.timing.rate),
    )
    if part := loop.timing.part_in_use:
        vars(record).update(part.record())  # the fields that its package has added
    return record


def _notes(loop: Loop) -> list[str]:
    notes = list(loop.controller.notes)
    if loop.approximations.delays:
        accuracy = "which is right to 1%, except that a jump of the input inside a cell is smeared over it"
        if loop.approximations.outruns_its_cells:
            accuracy = "which here smooths the loop's fastest motion; with a period, the delay is exact"
        notes.append(
            "The delay is simulated from the command's own history, kept as the best-fitting line or cubic "
            f"in each of several cells, {accuracy}. Poles and margins use the exact delay."
        )
    if loop.timing.rate or any(block.rate for block in loop.controller.design.diagram.values()):
        notes.append(
            "The rate limit does not act near the operating point, so the poles and margins leave it out."
        )
    if part := loop.timing.part_in_use:
        notes += part.notes(loop)
    if loop.linearized:
        notes += loop.linearized.notes
    if unstable := [
        f"{one.on} = {one.value:g}" for one in loop.schedule if one.poles is not None and not one.stable
    ]:
        notes.append(f"Along its schedule the loop is not stable at rest at {', '.join(unstable)}.")
    if loop.discontinuous:
        notes.append(
            f"Each switch is simulated as a ramp over a boundary layer {LAYER:g} wide, which follows any "
            "sliding motion without chatter."
        )
    elif not holds_the_point(loop.controller, loop.wiring.assembly):
        notes.append(
            "At the operating point this law does not give the operating input, so it cannot rest there."
        )
    return notes
