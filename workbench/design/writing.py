"""Write the values of a parameter table into its design."""

import copy
import json
import tomllib
from collections.abc import Callable, Mapping
from contextlib import suppress
from typing import Any

import tomlkit
from tomlkit.exceptions import TOMLKitError

from workbench.plants.registry import MODELS
from workbench.support.toml_text import to_toml


def with_parameters_written_out(text: str, columns: Mapping[str, Any]) -> str:
    """The design with the values from its files in place of their names, and its comments kept."""

    def edited(document: Any) -> Any:
        model = MODELS[document["plant"]["model"]]
        if model.under_plant and model.reader:
            for key in set(document["plant"]) & set(model.reader.keys.model_fields):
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


def _edited(text: str, edited: Callable[[Any], Any]) -> str:
    wanted = edited(tomllib.loads(text))
    with suppress(TOMLKitError, ValueError, KeyError):  # tomlkit cannot edit every layout of a table
        if _same(tomllib.loads(result := tomlkit.dumps(edited(tomlkit.parse(text)))), wanted):
            return result
    return to_toml(wanted)


def _same(first: Any, second: Any) -> bool:
    """Like ==, but a NaN, which marks a missing value, equals itself."""
    return json.dumps(first, sort_keys=True, default=str) == json.dumps(second, sort_keys=True, default=str)
