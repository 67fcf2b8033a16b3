"""What advice is given from: the catch options, and the reference points under uncertainty."""

from workbench.fisheries.records import CatchOption, CatchOptions, StochasticPoints, StockFindings
from workbench.fisheries.report.catch import catch_cell, catch_unit
from workbench.fisheries.report.charts.plan import long_term_chart
from workbench.records import Findings
from workbench.report.document import Block, Cell, Section, Table
from workbench.report.registry import section
from workbench.report.scorecard import name_cell
from workbench.report.tables import number_cell, table
from workbench.report.wording import ABSENT, count, number, sentence, signal_label, with_unit

_MEANINGS = {
    "Fmsy": "the constant F with the largest median catch",
    "MSY": "that catch",
    "Flower": "the F below it with 95% of that catch",
    "Fupper": "the F above it with 95% of that catch",
    "Fp05": "the largest target with a yearly chance of at most 5% of a stock below Blim",
}


@section(12)
def advice_section(findings: Findings) -> Section:
    stock = StockFindings.of(findings)
    blocks: list[Block] = []
    if stock.catch_options and stock.catch_options.options:
        blocks.append(_options(findings, stock.catch_options))
    if points := stock.reference_points and stock.reference_points.stochastic:
        blocks += [_points(points), long_term_chart(findings, points)]
    return Section("Catch options and targets" if points else "Catch options", blocks)


def _options(findings: Findings, found: CatchOptions) -> Table:
    stock = signal_label(findings.plant, "S" if "S" in findings.plant.outputs else "B")
    header = [
        "Basis",
        "Year",
        "F",
        with_unit("Catch", catch_unit(findings)),
        "Change",
        f"{stock} a year later",
    ]
    rows: list[list[Cell | str]] = [
        [
            name_cell(findings, option.basis) if option.is_controller else option.basis,
            str(option.year),
            number_cell(option.F, 3),
            catch_cell(option.catch),
            _change(option),
            catch_cell(option.S),
        ]
        for option in found.options
    ]
    caption = (
        f"Catch options from the stock of {found.assessed_in}, with no noise. Any years of delay have the "
        "catch that the loop starts with. The change is from the catch of the year before, and no limit on "
        "it applies to a fixed F."
    )
    if any(option.basis == "Fmsy" and not option.is_controller for option in found.options):
        points = StockFindings.of(findings).reference_points
        caption += (
            f" Fmsy is the one {'under uncertainty' if points and points.stochastic else 'with no noise'}."
        )
    return table(header, rows, caption)


def _change(option: CatchOption) -> Cell:
    if option.change is None:
        return Cell(ABSENT)
    return Cell(f"{round(100 * option.change, 1) + 0.0:+.1f}%".replace("-", "−"), option.change)


def _points(points: StochasticPoints) -> Table:
    rows: list[list[Cell | str]] = []
    for name, meaning in _MEANINGS.items():
        value = vars(points)[name]
        words = f"None: {points.reasons[name]}" if value is None else meaning
        rows.append([name, catch_cell(value) if name == "MSY" else number_cell(value, 3), sentence(words)])
    rule = (
        f"the advice rule with a trigger of {number(points.trigger, 6)}" if points.trigger else "a constant F"
    )
    caption = (
        f"Reference points under uncertainty, for the nominal model. They are sampled, from the second half "
        f"of {count(points.runs, 'run')} of {points.years} years at each F. Blim is "
        f"{number(points.blim, 6)}, and Fp05 is for {rule}."
    )
    return table(["Point", "Value", "Meaning"], rows, caption, sortable=False)
