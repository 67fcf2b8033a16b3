"""Read a design file. It is data: nothing in it is ever run."""

import re
import tomllib
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from os import PathLike
from pathlib import Path
from typing import Any

from workbench.design.contents import TABLES, Contents
from workbench.design.design import Design
from workbench.design.lines import Lines
from workbench.design.plant_table import Labels, read_plant
from workbench.design.variants import without_files
from workbench.design.writing import (
    with_parameters_written_out,
    with_recordings_written_out,
    with_variants_written_out,
)
from workbench.loop.recordings import naming_files
from workbench.plants import Plant
from workbench.plants.operating_point import OperatingPoint, PointSettings, find_point
from workbench.plants.registry import MODELS
from workbench.studies.setup import added_tables
from workbench.support import size_limits
from workbench.support.errors import DesignError, Problem, Problems, unknown
from workbench.support.text_files import read_text
from workbench.support.validation import as_table
from workbench.tables.sheets import beside

Locate = Callable[[Plant, PointSettings], OperatingPoint]
KEYS = (*Labels.model_fields, "plant", "operating_point", *TABLES)
_RECORDED = re.compile(r"\b(?:times|values) = \[[-+\d.e, ]*\]")
_HINTS = {
    "Cannot overwrite": "this key is given twice; keep one",
    "Cannot declare": "this table is given twice; join the two, or rename one",
    "Invalid value": 'write text in "straight quotes", and numbers as 0.5, 1e-3 or inf',
    "Expected newline": 'write one key = value on a line, with a decimal point, and text in "quotes"',
    "Unescaped": "write / in paths, or use 'single quotes'",
    "Invalid hex": "write / in paths, or use 'single quotes'",
}


def load(path: str | PathLike[str]) -> Design:
    """Read a design file. It is data, and nothing in it is run.

    Parameters
    ----------
    path : str or path-like
        The TOML file. A parameter table that it names is looked for beside it.

    Returns
    -------
    Design
        With its operating point found and its controllers designed.

    Raises
    ------
    DesignError
        If the file cannot be read, or with every fault in it, each with its key and line.

    Examples
    --------
    >>> from pathlib import Path
    >>> import workbench as wb
    >>> _ = Path("cart.toml").write_text('''
    ... plant = { model = "equations", inputs = ["u"], equations = { v = "u - v" } }
    ... operating_point = { inputs = { u = 2 } }
    ... controllers.cruise = { family = "lqr" }
    ... ''')
    >>> wb.load("cart.toml").point.state.round(6)
    array([2.])
    """
    return load_near(path)


def load_near(path: str | PathLike[str], locate: Locate = find_point) -> Design:
    """Read a design, as the release that wrote a report read it.

    Parameters
    ----------
    path : str or path-like
        The design file.
    locate : callable, optional
        Finds the operating point, from the plant and the settings in the file.

    Returns
    -------
    Design
        The design, at an operating point whose residual is checked.

    Raises
    ------
    DesignError
        With every fault of the file.
    """
    file = Path(path)
    return load_text(read_design(file), file, locate)


def read_design(file: Path) -> str:
    """The text of a design file. The numbers of its recordings do not count towards the limit on its size."""
    try:
        return read_text(file, size_limits.FILE_BYTES)
    except DesignError:
        with suppress(DesignError):
            text = read_text(file, size_limits.FILE_BYTES + size_limits.RECORDING_BYTES)
            if (rest := _RECORDED.sub("", text)) != text and len(rest) <= size_limits.FILE_BYTES:
                return text
        raise


def load_text(text: str, file: Path, locate: Locate = find_point) -> Design:
    """As `load_near`, if `file` held this text."""
    data = _parse(text, str(file))
    try:
        return _build(data, text, file, locate)
    except DesignError as error:
        lines = Lines(text)
        located = [replace(problem, line=lines.find(problem.key)) for problem in error.problems]
        raise DesignError(sorted(located, key=lambda problem: problem.line or 0), file=str(file)) from None


def _parse(text: str, file: str) -> dict[str, Any]:
    try:
        data = tomllib.loads(text)
        if _depth(data) <= size_limits.NESTING:
            return data
    except RecursionError:
        pass
    except ValueError as error:
        place = re.search(r"at line (\d+)", str(error))
        hints = (hint for start, hint in _HINTS.items() if str(error).startswith(start))
        hint = next(hints, "correct it there")
        line = int(place[1]) if place else text.count("\n") + 1
        if "\xa0" in "".join(text.split("\n")[line - 1 : line]):
            hint = "replace the no-break space on this line with a plain one"
        problem = Problem((), f"this is not valid TOML: {error}; {hint}", line)
        raise DesignError([problem], file=file) from None
    raise DesignError(
        f"lists or tables are nested deeper than {size_limits.NESTING}; flatten them", file=file
    )


def _depth(value: Any) -> int:
    items = value.values() if isinstance(value, dict) else value if isinstance(value, list) else None
    return 0 if items is None else 1 + max(map(_depth, items), default=0)


def _build(data: dict[str, Any], text: str, file: Path, locate: Locate) -> Design:
    """Each step goes on with what the ones before could make, so that one fault hides as few as possible."""
    problems = Problems()
    plant = None
    point = None
    title = None
    known = [*KEYS, *added_tables()]
    for key in [key for key in data if key not in known]:
        problems.add(unknown("key", key, known), key)
    with problems.at():
        title = Labels(title=data.get("title")).title
    with problems.at("plant"):
        plant, columns = read_plant(_required(data, "plant"), file.parent)
    for key, with_entries in (("limits", Plant.with_limits), ("units", Plant.with_units)):
        with problems.at():
            entries = Labels(**{key: data.get(key, {})}).given()[key]
            with problems.at(key):
                plant = plant and with_entries(plant, **entries)
    with problems.at("operating_point"):
        # The model's name tells, even if its table has a fault.
        model = MODELS.get(str(data["plant"].get("model"))) if isinstance(data.get("plant"), dict) else None
        defaults: dict[str, Any] = {"operating_point": {}} if model and model.rests_at_origin else {}
        settings = PointSettings(**_required(defaults | data, "operating_point"))
        point = locate(plant, settings) if plant else None
    has_recordings = _place_recordings(data.get("scenarios"), file.parent)
    tables = {key: data[key] for key in (*TABLES, *added_tables()) if key in data}
    with problems.at():
        if plant and point:
            design = Design(plant, point, **{"controllers": {}} | tables, title=title, name=file.stem)
        else:
            Contents(plant, None, tables)
    problems.check()
    design.source = file
    text = with_parameters_written_out(text, columns) if columns else text
    design.text = with_variants_written_out(text, without_files(design.variants))
    if has_recordings:
        design.text = with_recordings_written_out(design.text, design.tables["scenarios"])
        if len(design.text) > size_limits.RECORDING_BYTES:
            raise DesignError(
                f"written out, the recordings take over {size_limits.RECORDING_BYTES:,} bytes; keep fewer "
                "rows, or split the design",
                "scenarios",
            )
    return design


def _place_recordings(scenarios: Any, folder: Path) -> bool:
    """Make the path of each recording one from this folder. Returns whether there are any."""
    tables = scenarios.values() if isinstance(scenarios, dict) else ()
    recordings = [holder[key[-1]] for table in tables for key, holder in naming_files(table)]
    for recording in recordings:
        if isinstance(recording["table"], str):
            recording["table"] = str(beside(folder, recording["table"]))
    return bool(recordings)


def _required(data: dict[str, Any], key: str) -> dict[str, Any]:
    if key not in data:
        raise DesignError(f"this table is required; add [{key}], or start from `workbench new`")
    return as_table(data[key])
