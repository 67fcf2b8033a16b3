"""Write the values of a parameter table into its design."""

import tomllib
from collections.abc import Mapping, Sequence
from contextlib import suppress
from typing import Any

import tomlkit
from tomlkit.exceptions import TOMLKitError

from workbench.support.toml_text import to_toml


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
