"""The keys of [plant] with which a model reads its lists by stage from a table."""

from collections.abc import Mapping
from functools import partial
from pathlib import Path
from typing import Annotated, Any

from workbench.fisheries.tables.by_stage import named_in_table, read_table
from workbench.fisheries.tables.vocabulary import Vocabulary
from workbench.plants.registry import FileReader, Model, Reading
from workbench.support.errors import DesignError, under, unknown
from workbench.support.validation import Settings, Text, about
from workbench.tables.sheets import beside


class StageFile(Settings):
    """The table of a model's parameters by stage."""

    table: Annotated[
        Text | None, about("a CSV, TSV or xlsx file of per-stage parameters, beside the design")
    ] = None
    sheet: Annotated[Text | None, about("the worksheet that holds the table, if several could")] = None
    ignore_columns: Annotated[list[Text], about("headers of columns in the table to leave unread")] = []
    columns: Annotated[dict[str, Text], about("parameter = its header in the table, if that differs")] = {}
    form: Annotated[
        Text | None, about("two-zone: aggregated or full; it may also stand among the parameters")
    ] = None

    def check_together(self) -> None:
        for key in ("sheet", "ignore_columns"):
            if self.table is None and getattr(self, key):
                raise DesignError("this needs a table; name one, or remove this key", key)


def stage_reader(model: Model) -> FileReader | None:
    """The reader of a model's parameters that are lists."""
    return None if model.under_plant else FileReader(StageFile, partial(_read, model))


def _read(model: Model, file: StageFile, given: Mapping[str, Any], folder: Path) -> Reading:
    fields = model.parameters.model_fields
    lists = [name for name, field in fields.items() if "list" in str(field.annotation)]
    for name in file.columns:
        if name not in lists:
            raise DesignError(unknown("per-stage parameter", name, lists), "columns", name)
        if name in given or file.table is None:
            raise DesignError(
                "this needs a table, and no value under parameters; remove one", "columns", name
            )
    arguments = dict(given)
    if file.form is not None and arguments.setdefault("form", file.form) != file.form:
        raise DesignError("[plant.parameters] gives another form; keep one", "form")
    if file.table is None:
        return Reading(arguments)
    if not lists:
        raise DesignError("this model has no per-stage parameters; remove this key", "table")
    if not (wanted := [name for name in lists if name not in given]):
        raise DesignError("[plant.parameters] already gives every column; remove them, or this key", "table")
    optional = {name: fields[name].default for name in wanted if not fields[name].is_required()}
    vocabulary = model.vocabulary or Vocabulary()
    path = beside(folder, file.table)
    with under("table"):
        columns = read_table(
            path,
            wanted,
            file.columns,
            sheet=file.sheet,
            ignore=file.ignore_columns,
            vocabulary=vocabulary,
            defaults={name: value for name, value in optional.items() if value is not None},
        )
    replaced = {name: (name, *vocabulary.headers(name)) for name in lists if name in given}
    notes = [
        f"[plant.parameters] gives {name}, so the {name} of {path.name} has no effect"
        for name in named_in_table(path, replaced, file.sheet, [*file.ignore_columns, *file.columns.values()])
    ]
    return Reading(columns | arguments, notes)
