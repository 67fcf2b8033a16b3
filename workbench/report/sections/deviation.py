"""How far the disturbances of a scenario push each controller's signals."""

from workbench.records import Findings, Response
from workbench.report.charts.signals import chosen_signals
from workbench.report.document import Cell, Table
from workbench.report.scorecard import name_cell
from workbench.report.tables import number_cell, table
from workbench.report.wording import signal_label, timed

_MOST_SIGNALS = 3


def deviation_table(findings: Findings, scenario: str, runs: dict[str, Response]) -> Table:
    """A row for each controller and each of the main signals."""
    plant = findings.plant
    reference = findings.scenarios[scenario].reference
    inner = () if plant.outputs else plant.states  # with outputs, the states are seldom what matters
    signals = chosen_signals(findings, {*reference, *inner, *plant.inputs, *plant.outputs}, _MOST_SIGNALS)
    rows = []
    for signal in signals:
        for name, run in runs.items():
            if figures := run.deviation.get(signal):
                recovery = (
                    Cell("none") if figures.recovery_time is None else number_cell(figures.recovery_time)
                )
                numbers = map(number_cell, (figures.peak, figures.rms, figures.iae))
                rows.append(
                    [Cell(signal_label(plant, signal)), name_cell(findings, name), *numbers, recovery]
                )
    header = ["Signal", "Controller", "Peak", "RMS", "IAE", timed("Recovery time", plant)]
    caption = (
        f"Deviation from the {'reference, or else from the ' if reference else ''}operating value in "
        f"“{scenario}”. Recovery counts from the first event until the deviation stays below 2% of its peak."
    )
    if len(signals) < len(plant.states + plant.inputs + plant.outputs):
        caption += " results.json has every signal."
    if not all(run.deviation for run in runs.values()):
        caption += " Runs that ended early are left out."
    return table(header, rows, caption)
