"""The references of a scenario, and how well each controller follows them."""

from workbench.records import Findings, Response, ScenarioRecord
from workbench.report.document import Cell, Table
from workbench.report.scorecard import name_cell
from workbench.report.tables import number_cell, table
from workbench.report.wording import listing, number, signal_label, timed
from workbench.support.units import integral_unit

_NOISE = 1e-6  # of the largest error: a steady error below it is the solver's


def reference_words(scenario: ScenarioRecord) -> str:
    """Such as "y is to be 1 from t = 0"."""
    return listing(
        f"{name} is to follow {value}"
        if isinstance(value, str)
        else f"{name} is to be {number(value, 6)} from t\xa0=\xa00"
        for name, value in scenario.reference.items()
    )


def overshoot_cell(overshoot: float | None) -> Cell:
    """In percent, to two decimals at most."""
    return number_cell(None if overshoot is None else round(overshoot, 2), 3)


def tracking_table(findings: Findings, scenario: str, runs: dict[str, Response]) -> Table:
    """A row for each controller and each signal that has a reference."""
    plant = findings.plant
    header = ["Controller", "Signal", "Overshoot (%)", timed("Rise time", plant)]
    header += [timed("Settling after the step", plant), "Steady error", "IAE"]
    rows = []
    for name, run in runs.items():
        for signal, figures in run.tracking.items():
            largest = abs(run.references[signal] - run.signals[signal]).max()
            rows.append(
                [
                    name_cell(findings, name),
                    Cell(signal_label(plant, signal)),
                    overshoot_cell(figures.overshoot),
                    number_cell(figures.rise_time),
                    number_cell(figures.settling_time),
                    number_cell(figures.steady_error if figures.steady_error > _NOISE * largest else 0, 3),
                    number_cell(figures.iae, detail=integral_unit(plant.units, signal) or ""),
                ]
            )
    caption = f"Tracking in “{scenario}”. The steady error is that at the end, or its amplitude if it keeps"
    caption += " moving. IAE is the integral of the absolute error."
    if any(figures.overshoot is not None for run in runs.values() for figures in run.tracking.values()):
        caption += " The rise is from 10 to 90% of the step, and settling is to within 2% of it."
    if not all(run.tracking for run in runs.values()):
        caption += " Runs that ended early are left out."
    return table(header, rows, caption)
