"""Write TOML as a person would."""

import tomllib
from collections.abc import Mapping, Sequence
from contextlib import suppress
from typing import Any

import tomlkit
from tomlkit.exceptions import TOMLKitError


def to_toml(data: Mapping[str, Any]) -> str:
    """Tables get headers down to the second level; deeper ones are inline."""
    return tomlkit.dumps({key: _styled(value, 1) for key, value in data.items() if value is not None})


def _styled(value: Any, depth: int) -> Any:
    if isinstance(value, list):
        array = tomlkit.array()
        array.extend(_styled(item, 3) for item in value)
        return array
    if not isinstance(value, Mapping):
        return value
    entries = {key: _styled(item, depth + 1) for key, item in value.items() if item is not None}
    if depth < 3:
        return entries
    inline = tomlkit.inline_table()
    inline.update(entries)
    return inline


def with_parameters_written_out(text: str, columns: Mapping[str, Sequence[float]]) -> str:
    """The design with its parameter table's values in place of that file's name, and its comments kept."""

    def edited(document: Any) -> Any:
        for key in ("table", "sheet", "columns", "ignore_columns"):
            document["plant"].pop(key, None)
        document["plant"].setdefault("parameters", {})
        document["plant"]["parameters"].update(columns)
        return document

    wanted = edited(tomllib.loads(text))
    with suppress(TOMLKitError, ValueError, KeyError):  # tomlkit cannot edit every layout of a table
        if tomllib.loads(result := tomlkit.dumps(edited(tomlkit.parse(text)))) == wanted:
            return result
    return to_toml(wanted)
