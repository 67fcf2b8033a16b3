"""Finds the recordings in a scenario's table, and reads those that name a file."""

from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

from workbench.simulation.recording import Recording
from workbench.support.errors import Key, Problems
from workbench.support.validation import as_table, plain


def naming_files(scenario: Any) -> Iterator[tuple[Key, Any]]:
    """The key of each recording that names a table, and what holds it. A faulty scenario may be anything."""
    if not isinstance(scenario, Mapping):
        return
    references = scenario.get("reference")
    disturbances = scenario.get("disturbances")
    places: list[tuple[Key, Any]] = []
    if isinstance(references, Mapping):
        places += [(("reference", name), references) for name in references]
    if isinstance(disturbances, list | tuple):
        places += [(("disturbances", index, "add"), one) for index, one in enumerate(disturbances)]
    for key, holder in places:
        if (
            isinstance(holder, Mapping)
            and isinstance(given := holder.get(key[-1]), Mapping)
            and "table" in given
        ):
            yield key, holder


def with_tables_read(scenario: Any) -> Any:
    """The scenario's table, with the numbers of each recording in place of its file."""
    if not any(naming_files(scenario)):
        return scenario
    scenario = plain(scenario)
    problems = Problems()
    for key, holder in naming_files(scenario):
        with problems.at(*key):
            given = as_table(holder[key[-1]])
            if isinstance(given["table"], Path):
                given["table"] = str(given["table"])
            holder[key[-1]] = Recording(**given).read().given()
    problems.check()
    return scenario
