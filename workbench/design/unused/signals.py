"""Errors, noise and parameters that do not reach the plant, as the equations of each loop tell."""

from collections.abc import Iterator, Sequence

from workbench.design.design import Design
from workbench.simulation.influence import Influence
from workbench.studies.bounds.settings import parameter_of
from workbench.studies.scenario import Scenario
from workbench.support.errors import listed

_NO_EQUATION = "no equation of the plant depends on it"


def unused_signals(design: Design) -> Iterator[tuple[str, str, str]]:
    """(key, reason, controller) for each setting that cannot change a signal of the plant."""
    plant = design.plant
    yield from _unread_sensors(design)
    parameters = dict(_parameters(design))
    errors = dict(_errors(design))
    if not (parameters or errors):
        return
    for name, loop in design.loops.items():
        study = design.uncertainty
        scenario = study.scenario_of(design.scenarios) if study else Scenario(duration=plant.dt or 1.0)
        wiring = scenario.wired(loop, noisy=True)[0] if errors else loop.wiring
        slots = set(wiring.dynamics.slots)
        reaching = slots & Influence(wiring.dynamics).on_the_plant() if wiring.compilable else slots
        for key, parameter in parameters.items():
            if f"plant.{parameter}" not in reaching:
                yield key, _NO_EQUATION, name
        read = [signal for signal in plant.signals if f"signal.measurement_relative.{signal}" in reaching]
        for key, wanted in errors.items():
            if not reaching.intersection(wanted):
                reason = f"the command depends on the measured {listed(read)} alone"
                yield key, reason if read else "the command depends on no measurement", name


def _unread_sensors(design: Design) -> Iterator[tuple[str, str, str]]:
    for scenario_name, scenario in design.scenarios.items():
        errors = {index: event for index, event in enumerate(scenario.disturbances) if event.measured}
        for name, loop in design.loops.items() if errors else ():
            wiring = scenario.wired(loop)[0]
            reaching = Influence(wiring.dynamics).on_the_plant()
            for index, event in errors.items():
                if event.place(design.plant.inputs).slot not in reaching:
                    reason = f"the command does not depend on the measured {event.measured}"
                    yield f"scenarios.{scenario_name}.disturbances[{index}]", reason, name


def _parameters(design: Design) -> Iterator[tuple[str, str]]:
    """(key, the parameter that it changes)."""
    for name, scenario in design.scenarios.items():
        yield from ((f"scenarios.{name}.parameters.{key}", key) for key in scenario.parameters)
        for index, change in enumerate(scenario.changes):
            yield f"scenarios.{name}.changes[{index}]", change.parameter
    if study := design.uncertainty:
        yield from ((f"uncertainty.parameters.{key}", key) for key in study.spreads)
        yield from ((f"uncertainty.parameter_noise.{key}", key) for key in study.parameter_noise)
    for key in design.bounds.factors if design.bounds else ():
        yield f"bounds.factors.{key}", parameter_of(design.plant, key)


def _errors(design: Design) -> Iterator[tuple[str, Sequence[str]]]:
    """(key, the slots of the loop through which it acts) for each error of a measurement."""
    signals = design.plant.states + design.plant.outputs
    for table, settings in (("uncertainty", design.uncertainty), ("bounds", design.bounds)):
        for key, kind in (("measurement", "relative"), ("measurement_absolute", "absolute")):
            sizes = getattr(settings, key, None)
            slots = {name: f"signal.measurement_{kind}.{name}" for name in signals}
            if isinstance(sizes, dict):
                yield from ((f"{table}.{key}.{name}", [slots[name]]) for name in sizes if sizes[name])
            elif sizes:
                yield f"{table}.{key}", list(slots.values())
