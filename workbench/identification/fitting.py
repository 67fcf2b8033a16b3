"""The ways in: `wb.plants.fit`, [plant.fit], and [plant.fitted], which a saved design has instead."""

import copy
import hashlib
import pickle
from collections.abc import Callable, Mapping
from functools import partial
from pathlib import Path
from typing import Annotated, Any

import numpy as np

from workbench.identification.equations import fit_equations
from workbench.identification.experiments import Experiments, read_experiments
from workbench.identification.judging import Estimate, Outcome, judged
from workbench.identification.settings import EquationFitKeys, LogKeys, SavedFit, TransferFitKeys
from workbench.identification.transfer import fit_transfer_function
from workbench.plants import Plant
from workbench.plants.registry import MODELS, FileReader, Model, Reading
from workbench.records import FitRecord, Misfit
from workbench.support.errors import DesignError, Problems, listed, under, unknown
from workbench.support.validation import Settings, about, as_table

_KEPT = 32
_recent: dict[bytes, FitRecord] = {}  # variants and the live page read one design many times


class TransferFitTables(Settings):
    """What [plant] of a transfer function takes for a fit."""

    fit: Annotated[TransferFitKeys | None, about("fit num, den and the delay to logged runs")] = None
    fitted: Annotated[
        SavedFit | None, about("what a fit found; a report's design has it in place of fit")
    ] = None


class EquationFitTables(Settings):
    """What [plant] of typed equations takes for a fit."""

    fit: Annotated[EquationFitKeys | None, about("fit the free parameters to logged runs")] = None
    fitted: Annotated[
        SavedFit | None, about("what a fit found; a report's design has it in place of fit")
    ] = None


def reader_for(model: Model) -> FileReader | None:
    """The reader of [plant.fit], for the models that can be fitted."""
    if model is MODELS["transfer-function"]:
        return FileReader(TransferFitTables, partial(_read, _transfer_function))
    return FileReader(EquationFitTables, partial(_read, _typed)) if model is MODELS["equations"] else None


def _read(fitter: Callable[..., Reading], tables: Any, given: Mapping[str, Any], folder: Path) -> Reading:
    if tables.fit:
        return fitter(tables.fit, given, folder)
    if not tables.fitted:
        return Reading(dict(given))
    saved: SavedFit = tables.fitted
    stated = given.get("parameters", given)
    for name, value in saved.parameters.items():
        if not isinstance(stated, Mapping) or name not in stated or np.size(stated[name]) != np.size(value):
            raise DesignError(f"the plant has no {name} like the fitted one; remove [plant.fitted]", "fitted")
    ranges = [(low, high) for low, high in saved.ranges]
    derived = {name: (value, error) for name, (value, error) in saved.derived.items()}
    estimate = Estimate(saved.parameters, np.array(saved.covariance), ranges, derived)
    validation = Misfit(**saved.validation.model_dump()) if saved.validation else None
    misfit = Misfit(saved.logs, saved.rows, saved.rms, saved.rms_by_signal)
    notes = list(saved.warnings)
    if changed := [name for name, value in saved.parameters.items() if stated[name] != value]:
        notes.append(
            f"The plant's {listed(changed)} is no longer what was fitted, so the fit's errors are not its own"
        )
    return Reading(dict(given), notes, estimate.record(misfit, validation, saved.warnings))


def _transfer_function(keys: TransferFitKeys, given: Mapping[str, Any], folder: Path) -> Reading:
    problems = Problems()
    for key in given.keys() & {"num", "den", "realization", *["delay"] * keys.delay}:
        problems.add("[plant.fit] finds this; remove one of the two", key)
    if given.get("dt"):
        problems.add("a fitted transfer function is in continuous time; give a period under [loop]", "dt")
    problems.check()
    names = {key: given[key] for key in ("inputs", "outputs", "delay") if key in given}
    shape = MODELS["transfer-function"].build(num=[1], den=[1, 1], **names)
    with under("fit"):
        for name in keys.columns.keys() - {*shape.inputs, *shape.outputs}:
            raise DesignError(unknown("signal", name, shape.inputs + shape.outputs), "columns", name)
        logs = read_experiments(keys, folder, shape.inputs, shape.outputs)
        delay = shape.parameters.get("delay", 0.0)
        record = _remembered(keys, logs, delay, lambda: fit_transfer_function(keys, logs, delay))
    first = logs.fitted[0]
    levels = (first.inputs[0, 0], first.measured[first.first_rows[0], 0])
    origin = " and ".join(
        f"{keys.columns.get(name, name)} = {level:g}"
        for name, level in zip(logs.inputs + logs.measured, levels, strict=True)
    )
    notes = [f"The fitted plant's signals are deviations from the start of {first.name}, where {origin}"]
    return Reading(
        {**given, **record.parameters}, [*record.warnings, *logs.notes, *notes * any(levels)], record
    )


def _typed(keys: EquationFitKeys, given: Mapping[str, Any], folder: Path) -> Reading:
    with under("parameters"):
        stated = as_table(given.get("parameters", {}))
    middles = {name: sum(ends) / 2 for name, ends in keys.free.items() if name not in stated}
    plant = MODELS["equations"].build(**{**given, "parameters": stated | middles})
    with under("fit"):
        record, notes = _free_parameters(plant, keys, folder)
    return Reading({**given, "parameters": stated | record.parameters}, notes, record)


def _free_parameters(plant: Plant, keys: EquationFitKeys, folder: Path) -> tuple[FitRecord, list[str]]:
    if plant.equations is None or plant.dead_times:
        raise DesignError("only a plant that has equations, and no dead time, has free parameters to fit")
    drivers = (*plant.inputs, *plant.disturbances)
    measurable = plant.states + plant.outputs
    singles = [
        name for name, value in plant.without_disturbances(plant.parameters).items() if not np.ndim(value)
    ]
    problems = Problems()
    for key, kind, known in (
        ("free", "single parameter", singles),
        ("columns", "signal", drivers + measurable),
        ("initial", "state", plant.states),
        ("constant", "input", drivers),
    ):
        for name in [name for name in getattr(keys, key) if name not in known]:
            problems.add(unknown(kind, name, known), key, name)
    for name in keys.constant.keys() & keys.columns.keys():
        problems.add("this input has a column too; remove one of the two", "constant", name)
    problems.check()
    measured = [name for name in measurable if name in keys.columns]
    if not measured:
        raise DesignError(
            f'name the column of a measured signal, as in {measurable[-1]} = "its header"', "columns"
        )
    inputs = [
        name
        for name in drivers
        if name in keys.columns or (name in plant.inputs and name not in keys.constant)
    ]
    logs = read_experiments(keys, folder, inputs, measured)
    model = (repr(plant.equations), plant.states, plant.outputs, plant.parameters, plant.dt, plant.positive)
    record = _remembered(keys, logs, model, lambda: fit_equations(plant, keys, logs))
    return record, [*record.warnings, *logs.notes]


def _remembered(keys: LogKeys, logs: Experiments, model: object, search: Callable[[], Outcome]) -> FitRecord:
    settings = keys.model_dump(exclude={"table", "check_on"})
    key = hashlib.sha256(pickle.dumps((settings, logs, model))).digest()
    if key not in _recent:
        if len(_recent) >= _KEPT:
            del _recent[next(iter(_recent))]
        _recent[key] = judged(search(), logs)
    return copy.deepcopy(_recent[key])


def fit(plant: Plant | str, /, **keys: Any) -> Plant:
    """A plant fitted to logged runs, by least squares on the error of its simulated output.

    Parameters
    ----------
    plant : Plant or "transfer-function"
        A typed or traced plant, whose `free` parameters are fitted; or a transfer function, which is in
        deviations from the first row.
    **keys
        Those of `[plant.fit]`. `table` and `validate` also take a dict of arrays, or a data frame.

    Returns
    -------
    Plant
        With the fitted values. Its `fit` has their `standard_errors` and `covariance`, the `rms` error and
        the `warnings`.

    Raises
    ------
    DesignError
        A key or a log is faulty, or the input never moves.

    Examples
    --------
    >>> import numpy as np
    >>> import workbench as wb
    >>> t = np.arange(50.0)
    >>> log = {"t": t, "u": t >= 5, "y": 2 * (1 - np.exp(-np.maximum(t - 7.5, 0) / 10))}
    >>> plant = wb.plants.fit("transfer-function", table=log, time="t", poles=1, delay=True)
    >>> plant.parameters["den"].round(3).tolist(), round(plant.parameters["delay"], 3)
    ([10.0, 1.0], 2.5)
    """
    if isinstance(plant, Plant):
        record, notes = _free_parameters(plant, EquationFitKeys(**keys), Path())
        fitted = plant.with_parameters(**record.parameters)
    elif plant == "transfer-function":
        reading = _transfer_function(TransferFitKeys(**keys), {}, Path())
        assert reading.fit is not None
        record = reading.fit
        notes = list(reading.notes)
        fitted = MODELS[plant].build(**reading.arguments)
    else:
        raise DesignError('give a plant whose parameters are to be fitted, or "transfer-function"')
    fitted.fit = record
    fitted.notes = [*notes, *fitted.notes]
    return fitted
