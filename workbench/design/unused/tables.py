"""Keys that only some studies read, in a design that has none of those."""

import re
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from workbench.design.design import Design
from workbench.plants import Plant
from workbench.regions.methods import methods_for
from workbench.studies.scenario import Scenario
from workbench.support.toml_text import texts_in

Unused = Iterator[tuple[str, str]]  # (key, reason)

_READ_BY = {  # a key of [regions] -> the methods that read it
    "samples": ["sampled"],
    "duration": ["sampled"],
    "seed": ["sampled"],
    "degree": ["search"],
    "time_budget": ["search"],
    "candidate": ["level-set", "search", "safe"],
}


def unused_keys(design: Design) -> Unused:
    """(key, reason) for each of them."""
    yield from _of_the_plant(design)
    yield from _of_the_loop(design)
    for name, scenario in design.scenarios.items():
        yield from ((f"scenarios.{name}.{key}", reason) for key, reason in _of_a_start(design, scenario))
    yield from ((f"regions.{key}", reason) for key, reason in _of_regions(design))
    yield from ((f"uncertainty.{key}", reason) for key, reason in _of_monte_carlo(design))
    if design.cost and not design.scenarios:
        yield "cost", "it measures the runs of scenarios, and the design has none"
    for name, spec in design.specs.items():
        if not spec.common.check and not design.requirements:
            yield f"controllers.{name}.check", "the design has no requirements"


def _of_the_plant(design: Design) -> Unused:
    plant = design.plant
    used = set(re.findall(r"\w+", " ".join(texts_in([plant.arguments, design.tables]))))
    for table in ("parameters", "definitions") if "equations" in plant.arguments else ():
        for name in plant.arguments.get(table, ()):
            if name not in used:
                yield f"plant.{table}.{name}", "no equation, output or law uses it"
    if "equations" in plant.arguments:
        for name in plant.disturbances.keys() - set(re.findall(r"\w+", " ".join(texts_in(plant.arguments)))):
            yield f"plant.disturbances.{name}", "no equation or output of the plant uses it"
    settings = design.point.settings
    if settings.guess and type(plant).equilibrium is not Plant.equilibrium:
        yield "operating_point.guess", "the model's equilibrium has a closed form"
    elif isinstance(settings.guess, dict):
        for name in settings.guess:
            if name in settings.inputs | settings.states:
                yield f"operating_point.guess.{name}", "the operating point holds it at a given value"
    if not (design.scenarios or design.uncertainty or design.bounds or _methods(design)):
        for name in plant.watched:
            yield f"limits.{name}", "it holds at the operating point, and there is no run or region to watch"


def _of_the_loop(design: Design) -> Unused:
    own = [table.get("loop") or {} for table in design.tables["controllers"].values()]
    for path, _ in _leaves(design.tables.get("loop") or {}):
        if all(_replaces(table, path) for table in own):
            yield ".".join(("loop", *path)), "every controller has a value of its own"


def _leaves(table: Mapping[str, Any]) -> Iterator[tuple[tuple[str, ...], Any]]:
    for key, value in table.items():
        if isinstance(value, Mapping) and value:
            yield from (((key, *path), leaf) for path, leaf in _leaves(value))
        else:
            yield (key,), value


def _replaces(table: Mapping[str, Any], path: tuple[str, ...]) -> bool:
    return any(path[: len(own)] == own for own, _ in _leaves(table))


def _of_a_start(design: Design, scenario: Scenario) -> Unused:
    start = scenario.plant_start(design.plant, design.point)
    doubled = scenario.model_copy(update={"fraction": 2 * scenario.fraction + 3})
    if np.array_equal(start, doubled.plant_start(design.plant, design.point)):
        keys = ["fraction"] if scenario.fraction != 1 else []
        if len(scenario.initial) == len(design.plant.states):
            yield from ((key, "initial gives every state") for key in (*keys, *scenario.start_keys))
        else:
            yield from ((key, "it multiplies states that are 0; give the start as initial") for key in keys)


def _methods(design: Design) -> set[str]:
    return {method for loop in design.loops.values() for method in methods_for(loop, design.regions)}


def _of_regions(design: Design) -> Unused:
    methods = _methods(design)
    given = design.regions.given()
    for key, readers in _READ_BY.items():
        if key in given and design.loops and methods.isdisjoint(readers):
            yield key, f"it is for the method {readers[0]!r}; add that to regions.methods"
    if not methods and given.get("slices"):
        yield "slices", "no method of finding regions is run"
    if not methods and given.get("box") and not design.bounds and len(design.plant.states) != 2:
        yield "box", "no method of finding regions is run"


def _of_monte_carlo(design: Design) -> Unused:
    if (study := design.uncertainty) is None:
        return
    given = study.given()
    scenario = study.scenario_of(design.scenarios)
    if not (study.has_noise or study.parameters):
        for key in [key for key in ("runs", "seed") if key in given]:
            yield key, "nothing is drawn at random, so every run is the same"
    if "bias_correction" in given and not any(
        noise.is_factor for noise in study.parameter_noises(design.plant)
    ):
        yield "bias_correction", "it is for a log-normal factor that is drawn anew on a parameter"
    if study.risk_from and not design.plant.watched:
        yield "risk_from", "no state or output has a limit"
    for event in (*scenario.disturbances, *scenario.changes):
        if event.start >= scenario.duration:
            yield "scenario", f"the runs end at {scenario.duration:g}, before {event}"
    for name in study.drawn(design.plant):
        if name in scenario.parameters:
            yield f"parameters.{name}", f"the runs take its value from the scenario “{study.scenario}”"
    for change in scenario.all_changes:
        if isinstance(study.parameter_noise.get(change.parameter), list):
            yield (
                "scenario",
                f"its change of {change.parameter} is replaced by the range under parameter_noise",
            )
