"""The [plant], [limits] and [units] tables, to a plant and back."""

from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any

from workbench.plants import Plant
from workbench.plants.registry import MODELS, FileReader, Model
from workbench.support.errors import DesignError, Problems, under, unknown
from workbench.support.validation import Limit, Settings, Text, about, as_table, plain
from workbench.tables.parameters import read_table


class ModelSettings(Settings):
    """The [plant] table of a built-in model."""

    parameters: Annotated[dict[str, Any], about("see `workbench list`")] = {}
    table: Annotated[
        Text | None, about("a CSV, TSV or xlsx file of per-stage parameters, beside the design")
    ] = None
    sheet: Annotated[Text | None, about("the worksheet that holds the table, if several could")] = None
    ignore_columns: Annotated[list[Text], about("headers of columns in the table to leave unread")] = []
    columns: Annotated[dict[str, Text], about("parameter = its header in the table, if that differs")] = {}
    form: Annotated[
        Text | None, about("two-zone: aggregated or full; it may also stand among the parameters")
    ] = None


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
    if MODELS[model].under_plant:
        return MODELS[model].build(**rest), {}
    names = MODELS[model].parameters.model_fields
    problems = Problems()
    misplaced = {key: rest.pop(key) for key in list(rest) if key in names and key != "form"}
    for key in misplaced:
        problems.add("this is a parameter; move it under [plant.parameters]", key)
    if reader := MODELS[model].reader:
        problems.check()
        return _from_own_files(MODELS[model], reader, rest, folder)
    with problems.at():
        settings = ModelSettings(**rest)
        columns = _columns(settings, model, folder)
        form = {} if settings.form is None else {"form": settings.form}
        try:
            plant = MODELS[model].build(**misplaced | columns | settings.parameters | form)
        except DesignError as error:
            for problem in error.problems:
                name = problem.key[0] if problem.key else ""
                if name in columns:
                    indices = [index for index in problem.key[1:] if isinstance(index, int)]
                    stage = "".join(f", entry {index + 1}" for index in indices)
                    problems.add(f"{name} in {settings.table}{stage}: {problem.message}", "table")
                else:
                    problems.add(problem.message, *([] if name in form else ["parameters"]), *problem.key)
    problems.check()
    return plant, columns


def _from_own_files(
    model: Model, reader: FileReader, keys: dict[str, Any], folder: Path
) -> tuple[Plant, dict[str, Any]]:
    with under("parameters"):
        given = as_table(keys.pop("parameters", {}))
    arguments = reader.read(reader.keys(**keys), given, folder) if keys else given
    problems = Problems()
    try:
        plant = model.build(**arguments)
    except DesignError as error:
        for problem in error.problems:
            if not keys or (problem.key and problem.key[0] in given):
                problems.add(problem.message, "parameters", *problem.key)
            else:  # it came from a file
                problems.add(problem.describe(None), next(iter(keys)))
    problems.check()
    return plant, plain(plant.arguments) if keys else {}


def _columns(settings: ModelSettings, model: str, folder: Path) -> dict[str, list[float]]:
    fields = MODELS[model].parameters.model_fields
    listed = [name for name, field in fields.items() if "list" in str(field.annotation)]
    for name in settings.columns:
        if name not in listed:
            raise DesignError(unknown("per-stage parameter", name, listed), "columns", name)
        if name in settings.parameters or settings.table is None:
            raise DesignError(
                "this needs a table, and no value under parameters; remove one", "columns", name
            )
    if settings.table is None:
        for key, value in (("sheet", settings.sheet), ("ignore_columns", settings.ignore_columns)):
            if value:
                raise DesignError("this needs a table; name one, or remove this key", key)
        return {}
    if not listed:
        raise DesignError(f"{model} has no per-stage parameters; remove this key", "table")
    if not (wanted := [name for name in listed if name not in settings.parameters]):
        raise DesignError("[plant.parameters] already gives every column; remove them, or this key", "table")
    defaults = {name: fields[name].default for name in wanted if not fields[name].is_required()}
    with under("table"):
        return read_table(
            folder / settings.table.replace("\\", "/"),
            wanted,
            settings.columns,
            sheet=settings.sheet,
            ignore=settings.ignore_columns,
            vocabulary=MODELS[model].vocabulary,
            defaults={name: value for name, value in defaults.items() if value is not None},
        )


def plant_tables(plant: Plant) -> dict[str, Any]:
    """The tables that describe this plant in a design file."""
    arguments = plant.arguments or plant.parameters
    under_plant = plant.model in MODELS and MODELS[plant.model].under_plant
    own = arguments if under_plant else {"parameters": arguments}
    labels = {"limits": dict(plant.limits) or None, "units": plant.units or None}
    return plain({"plant": {"model": plant.model, **own}, **labels})
