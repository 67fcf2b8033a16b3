"""Write the values of a parameter table, or of a recording, into its design."""

import copy
import json
import tomllib
from collections.abc import Callable, Mapping
from contextlib import suppress
from functools import reduce
from operator import getitem
from typing import Any

import tomlkit
from tomlkit.exceptions import TOMLKitError

from workbench.loop.recordings import naming_files
from workbench.plants.registry import MODELS
from workbench.support.toml_text import inline, to_toml


def with_parameters_written_out(text: str, columns: Mapping[str, Any]) -> str:
    """The design with the values from its files in place of their names, and its comments kept."""

    def edited(document: Any) -> Any:
        model = MODELS[document["plant"]["model"]]
        if model.under_plant and model.files:
            for key in set(document["plant"]) & set(model.files.keys.model_fields):
                del document["plant"][key]
            document["plant"].update(copy.deepcopy(dict(columns)))
            return document
        for key in set(document["plant"]) - {"model", "parameters"}:
            del document["plant"][key]
        document["plant"].setdefault("parameters", {})
        document["plant"]["parameters"].update(copy.deepcopy(dict(columns)))
        return document

    return _edited(text, edited)


def with_variants_written_out(text: str, tables: Mapping[str, Mapping[str, Any]]) -> str:
    """The design with these keys in these tables of [variants], and its comments kept."""

    def edited(document: Any) -> Any:
        for name, keys in tables.items():
            document["variants"][name] = {**document["variants"][name], **copy.deepcopy(dict(keys))}
        return document

    return _edited(text, edited) if tables else text


def with_recordings_written_out(text: str, scenarios: Mapping[str, Any]) -> str:
    """The design with the numbers of each recording, as these tables of scenarios have them."""

    def edited(document: Any) -> Any:
        for name, scenario in document["scenarios"].items():
            for key, holder in list(naming_files(scenario)):
                numbers = reduce(getitem, key, scenarios[name])
                holder[key[-1]] = inline(numbers) if isinstance(document, tomlkit.TOMLDocument) else numbers
        return document

    return _edited(text, edited)


def _edited(text: str, edited: Callable[[Any], Any]) -> str:
    wanted = edited(tomllib.loads(text))
    with suppress(TOMLKitError, ValueError, KeyError):  # tomlkit cannot edit every layout of a table
        if _same(tomllib.loads(result := tomlkit.dumps(edited(tomlkit.parse(text)))), wanted):
            return result
    return to_toml(wanted)


def _same(first: Any, second: Any) -> bool:
    """Like ==, but a NaN, which marks a missing value, equals itself."""
    return json.dumps(first, sort_keys=True, default=str) == json.dumps(second, sort_keys=True, default=str)
