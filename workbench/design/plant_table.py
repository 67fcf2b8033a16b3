"""The [plant], [limits] and [units] tables, to a plant and back."""

from collections.abc import Collection, Mapping
from pathlib import Path
from typing import Annotated, Any

from workbench.plants import Plant
from workbench.plants.registry import MODELS, Model, Reading
from workbench.plants.traced import Traced
from workbench.support.errors import DesignError, Problem, Problems, unknown
from workbench.support.validation import Limit, Settings, Text, about, as_table, plain


class Labels(Settings):
    """The title, and the [limits] and [units] tables."""

    title: Annotated[Text | None, about("of the report; default: the file's name", max_length=300)] = None
    limits: Annotated[
        dict[str, Limit], about("inputs are clipped to them; states and outputs are watched")
    ] = {}
    units: Annotated[dict[str, Text], about("of signals, and of the time t, for the report")] = {}


def read_plant(table: Mapping[str, Any], folder: Path) -> tuple[Plant, dict[str, Any]]:
    """The plant, and the parameters that came from its files."""
    model = table.get("model")
    rest = {key: value for key, value in table.items() if key != "model"}
    if not isinstance(model, str) or model not in MODELS:
        known = list(MODELS)
        missing = f"this key is required; choose from {', '.join(known)}"
        raise DesignError(missing if model is None else unknown("model", model, known), "model")
    read = _with_own_keys if MODELS[model].under_plant else _with_parameters
    plant, from_files = read(MODELS[model], rest, folder)
    plant.origin = table, folder
    plant.from_files = bool(from_files)
    return plant, from_files


def _with_own_keys(model: Model, keys: dict[str, Any], folder: Path) -> tuple[Plant, dict[str, Any]]:
    """A plant whose keys stand under [plant] itself, or in the files that some of them name."""
    reader = model.files
    files = {key: keys.pop(key) for key in reader.keys.model_fields if key in keys} if reader else {}
    if not (reader and files):
        return model.build(**keys), {}
    reading = reader.read(reader.keys(**files), keys, folder)
    found = {name: value for name, value in reading.arguments.items() if value != keys.get(name)}
    try:
        plant = model.build(**reading.arguments)
    except DesignError as error:
        in_file = (next(iter(files)),)
        raise DesignError(
            Problem(in_file, problem.describe(None))
            if problem.key[:1] and problem.key[0] in found
            else problem
            for problem in error.problems
        ) from None
    plant.notes = [*reading.notes, *plant.notes]
    plant.fit = reading.fit
    return plant, found | _fitted(plant) if "fit" in files else found


def _fitted(plant: Plant) -> dict[str, Any]:
    """The table [plant.fitted], with which a design needs no logs."""
    return {"fitted": plain(plant.fit.without_data())} if plant.fit_to_logs else {}


def _with_parameters(model: Model, keys: dict[str, Any], folder: Path) -> tuple[Plant, dict[str, Any]]:
    """A plant whose parameters stand under [plant.parameters], or in the files that the other keys name."""
    reader = model.files
    file_keys = reader.keys if reader else Settings
    problems = Problems()
    given: dict[str, Any] = {}
    with problems.at("parameters"):
        given = as_table(keys.pop("parameters", {}))
    for key in list(keys):
        if key in model.parameters.model_fields and key not in file_keys.model_fields:
            problems.add("this is a parameter; move it under [plant.parameters]", key)
            given.setdefault(key, keys.pop(key))
    with problems.at():
        files = file_keys(**keys) if keys else None
        reading = reader.read(files, given, folder) if reader and files else Reading(given)
        try:
            plant = model.build(**reading.arguments)
        except DesignError as error:
            from_files = reading.arguments.keys() - given.keys()
            problems.found += [_placed(problem, keys, from_files) for problem in error.problems]
    problems.check()
    plant.notes = [*reading.notes, *plant.notes]
    found = {name: value for name, value in plain(plant.arguments).items() if value != given.get(name)}
    return plant, found if keys and found.keys() - keys.keys() else {}


def _placed(problem: Problem, keys: Mapping[str, Any], from_files: Collection[str]) -> Problem:
    """A fault of a model's arguments, under the key of [plant] that it came from."""
    name = problem.key[0] if problem.key else None
    if name in keys:
        return problem
    if not from_files or (name is not None and name not in from_files):
        return Problem(("parameters", *problem.key), problem.message)
    key = "table" if "table" in keys else next(iter(keys))
    if name is None or not isinstance(keys[key], str):
        return Problem((key,), problem.describe(None))
    entry = "".join(f", entry {index + 1}" for index in problem.key[1:] if isinstance(index, int))
    return Problem((key,), f"{name} in {keys[key]}{entry}: {problem.message}")


def plant_tables(plant: Plant) -> dict[str, Any]:
    """The tables that describe this plant in a design file."""
    arguments = plant.as_typed() if isinstance(plant, Traced) else plant.arguments or plant.parameters
    under_plant = plant.model in MODELS and MODELS[plant.model].under_plant
    own = arguments if under_plant else {"parameters": arguments}
    labels = {"limits": dict(plant.limits) or None, "units": plant.units or None}

    return plain({"plant": {"model": plant.model, **own, **_fitted(plant)}, **labels})
