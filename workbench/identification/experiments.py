"""The logs of a fit, as held inputs and measured signals."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from os import PathLike, fspath
from pathlib import Path
from typing import Any

import numpy as np

from workbench.identification.settings import LogKeys
from workbench.support.arrays import Array
from workbench.support.errors import DesignError, listed, under
from workbench.tables.logs import Log, log_of_arrays, read_log
from workbench.tables.sheets import beside

_LONG_GAP = 10  # times the usual step


@dataclass(frozen=True, eq=False)
class Experiment:
    """One log. Its time starts at 0, and each input is held until the next row."""

    name: str
    time: Array
    inputs: Array  # (rows, inputs)
    measured: Array  # (rows, measured signals), with NaN in a gap

    @property
    def first_rows(self) -> Array:
        """For each measured signal, the first row that has a value."""
        return np.isfinite(self.measured).argmax(axis=0)


@dataclass(frozen=True, eq=False)
class Experiments:
    """All the logs of a fit."""

    inputs: list[str]
    measured: list[str]
    fitted: list[Experiment]
    validation: list[Experiment]
    notes: list[str]


def read_experiments(
    keys: LogKeys, folder: Path, inputs: Sequence[str], measured: Sequence[str]
) -> Experiments:
    """Read the logs that `keys` name, for these signals."""
    headers = {name: keys.columns.get(name, name) for name in (*inputs, *measured)}
    if len({*headers.values(), keys.time}) <= len(headers):
        raise DesignError(
            "two signals, or a signal and the time, have one column; give each its own", "columns"
        )
    notes: list[str] = []
    units: dict[str, tuple[str, str]] = {}
    groups: dict[str, list[Experiment]] = {"table": [], "validate": []}
    for key, given in (("table", keys.table), ("validate", [] if keys.check_on is None else keys.check_on)):
        for source in given if isinstance(given, list) else [given]:
            with under(key):
                number = sum(map(len, groups.values())) + 1
                log = _log(source, f"log {number}", keys, folder, list(headers.values()))
                _check_units(log, units)
                notes += log.notes
                groups[key].append(_experiment(log, keys, headers, inputs, notes))
    if not groups["table"]:
        raise DesignError("name at least one log", "table")
    return Experiments(list(inputs), list(measured), groups["table"], groups["validate"], notes)


def _log(source: Any, name: str, keys: LogKeys, folder: Path, headers: list[str]) -> Log:
    if isinstance(source, str | PathLike):
        return read_log(beside(folder, fspath(source)), headers, keys.time, keys.sheet)
    if hasattr(source, "keys"):  # a dict of arrays, or a data frame
        return log_of_arrays(name, source, headers, keys.time)
    raise DesignError("give the name of a file in quotes, or a list of them")


def _check_units(log: Log, seen: dict[str, tuple[str, str]]) -> None:
    for header, unit in log.units.items():
        other, where = seen.setdefault(header, (unit, log.name))
        if other.casefold() != unit.casefold():
            raise DesignError(f"{header} is in {unit} in {log.name}, but in {other} in {where}; convert one")


def _experiment(
    log: Log, keys: LogKeys, headers: Mapping[str, str], inputs: Sequence[str], notes: list[str]
) -> Experiment:
    values = np.column_stack([log.columns[header] for header in headers.values()])
    time = np.arange(len(values)) * (keys.period or 0) if log.time is None else log.time
    known = np.isfinite(values)
    first = int(known[:, : len(inputs)].argmax(axis=0).max(initial=0))
    if first:
        notes.append(f"In {log.name}, the first {first} rows are left out, since they lack an input")
    for column, (name, header) in enumerate(headers.items()):
        if known[first:, column].sum() < (1 if name in inputs else 3):
            raise DesignError(f"{log.name} has too few values under {header}; give a longer log")
        if gaps := int((~known[first:, column]).sum()):
            effect = "the value before is held" if name in inputs else "they do not count"
            notes.append(f"In {log.name}, {gaps:,} of the rows have no {header}; {effect}")
        if name in inputs:
            latest = np.maximum.accumulate(np.where(known[:, column], np.arange(len(values)), 0))
            values[:, column] = values[latest, column]
    time = time[first:] - time[first]
    steps = np.diff(time)
    if not time[-1]:
        raise DesignError(f"in {log.name} the time never moves; name another column, or give period")
    if np.mean(steps == 0) > 0.2 and keys.time:
        notes.append(
            f"In {log.name}, many rows share a time. If the clock is too coarse, give period instead"
        )
    if steps.max() > _LONG_GAP * np.median(steps[steps > 0]):
        after = time[steps.argmax()]
        notes.append(
            f"{log.name} has no row for {steps.max():g} after t = {after:g}; the inputs are held there"
        )
    return Experiment(log.name, time, values[first:, : len(inputs)], values[first:, len(inputs) :])


def refuse_still(names: Sequence[str], remedy: str = "") -> DesignError:
    """The refusal of inputs that never move."""
    return DesignError(
        f"the input {listed(names)} never moves, so the log cannot show what it does; log a test with a "
        f"step in it, from before the step{remedy}",
        "columns",
    )
