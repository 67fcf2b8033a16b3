"""The report's section on a fit: the parameters, the data against the model, and the residuals."""

import math
from itertools import groupby

import numpy as np

from workbench.records import Findings, FitRecord, FittedCurve, Misfit, PlantRecord
from workbench.report.document import Block, Cell, Facts, Paragraph, Section, Table
from workbench.report.drawing.chart import Chart
from workbench.report.drawing.ranges import covering
from workbench.report.line_styles import GUIDE, INK, LineStyle
from workbench.report.registry import section
from workbench.report.tables import number_cell, table
from workbench.report.wording import count, listing, number, sentence, signal_label, timed

_LOGGED = LineStyle("#9aa3ad", width=1.6)
_MODEL = LineStyle(INK, width=0.9)
_MOST_CHARTS = 6


@section(35)
def fit_section(findings: Findings) -> Section:
    plant = findings.plant
    if not isinstance(fit := plant.fit, FitRecord):
        return Section("Fit to measurements", [])
    facts = [("Fitted to", _in_words(fit))]
    facts.append(("Validated on", _in_words(fit.validation) if fit.validation else "No other run."))
    blocks: list[Block] = [Facts(facts), *(Paragraph(sentence(text), "warning") for text in fit.warnings)]
    blocks.append(_parameters(fit))
    for name, misfit in (("fit", fit), ("validation", fit.validation)):
        logs = groupby(misfit.curves if misfit else [], lambda curve: id(curve.time))
        for index, (_, curves) in zip(range(_MOST_CHARTS), logs, strict=False):
            blocks.append(_chart(plant, name, index + 1, list(curves)))
    if not fit.curves:
        blocks.append(Paragraph("This design holds the fitted values, and not the data.", "muted"))
    return Section("Fit to measurements", blocks)


def _in_words(misfit: Misfit) -> str:
    errors = listing(f"{number(rms, 3)} in {name}" for name, rms in misfit.rms_by_signal.items())
    return f"{listing(misfit.logs)}: {count(misfit.rows, 'row')}, with an rms error of {errors}."


def _parameters(fit: FitRecord) -> Table:
    entries = dict(fit.derived)
    for name, values in fit.parameters.items():
        pairs = zip(np.ravel(values).tolist(), np.ravel(fit.standard_errors[name]).tolist(), strict=True)
        for index, (value, error) in enumerate(pairs):
            if not np.ndim(values):
                entries[name] = (value, error)
            elif error:  # one coefficient is 1 by convention
                entries[f"{name}[{index}]"] = (value, error)
    rows: list[list[Cell | str]] = [
        [
            name,
            number_cell(value, 5),
            Cell("not determined", tone="bad") if math.isinf(error) else number_cell(error, 2),
        ]
        for name, (value, error) in entries.items()
    ]
    caption = (
        "The fitted parameters. The standard errors allow for residuals that are correlated in time. They "
        "hold for this form of model, near these logs, and are estimates and not bounds."
    )
    return table(["Parameter", "Value", "Standard error"], rows, caption, sortable=False)


def _chart(plant: PlantRecord, kind: str, index: int, curves: list[FittedCurve]) -> Chart:
    chart = Chart(f"{kind}-{index}", sum(1 if curve.simulated is None else 2 for curve in curves))
    for curve in curves:
        label = signal_label(plant, curve.signal)
        across = (timed("Time", plant), (0.0, float(curve.time[-1])))
        known = np.isfinite(curve.logged)
        time = curve.time[known]
        logged = curve.logged[known]
        panel = chart.panel()
        panel.frame(across, (label, covering([logged])))
        if curve.simulated is None:
            panel.draw(np.repeat(time, 2)[1:], np.repeat(logged, 2)[:-1], _LOGGED)
            continue
        panel.draw(time, logged, chart.key("logged", _LOGGED))
        panel.draw(curve.time, curve.simulated, chart.key("model", _MODEL))
        residuals = logged - curve.simulated[known]
        panel = chart.panel()
        panel.frame(across, (f"Residual of {label}", covering([residuals, 0])))
        panel.level(0, GUIDE)
        panel.draw(time, residuals, LineStyle(_LOGGED.colour, width=0.7))
    role = "which it was fitted to" if kind == "fit" else "the validation run, which it was not fitted to"
    return chart.finish(f"The model against {curves[0].log}, {role}. Residuals are logged less simulated.")
