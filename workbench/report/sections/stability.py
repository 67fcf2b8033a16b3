"""Poles and stability margins of all the loops together."""

import math
from collections.abc import Iterator

import numpy as np

from workbench.records import Findings, Margins, PlantRecord
from workbench.report.charts.sensitivity import sensitivity_chart
from workbench.report.charts.stability import frequency_chart, pole_chart
from workbench.report.document import Block, Cell, Section, Table
from workbench.report.drawing.chart import Chart, Size
from workbench.report.registry import section
from workbench.report.scorecard import name_cell, running
from workbench.report.sections.blocks import inner_margin_tables
from workbench.report.tables import number_cell, table
from workbench.report.wording import duration, number, sentence, timed
from workbench.support.arrays import Array

_MOST_INPUTS = 4
_HIGHEST_GAIN = 1e6


@section(90)
def stability_section(findings: Findings) -> Section:
    margins = margins_of(findings)
    blocks: list[Block] = [pole_chart(findings)]
    if not any(item.reason is None for item in margins.values()):
        return Section("Poles", blocks, folded=True)
    blocks += [margin_table(findings, margins), *inner_margin_tables(findings), *frequency_charts(findings)]
    if found := {name: item.sensitivities for name, item in running(findings).items() if item.sensitivities}:
        blocks.append(sensitivity_chart(findings, found))
    return Section("Poles and margins", blocks, folded=True)


def margins_of(findings: Findings) -> dict[str, Margins]:
    """By controller."""
    return {name: record.margins for name, record in running(findings).items() if record.margins}


def frequency_charts(findings: Findings, panel_size: Size | None = None) -> Iterator[Chart]:
    """The Bode and Nyquist plots at each input that has any feedback."""
    for signal in findings.plant.inputs[:_MOST_INPUTS]:
        loops = {
            name: _worth_plotting(item.frequency, item.responses[signal])
            for name, item in margins_of(findings).items()
            if item.frequency is not None and np.any(np.abs(item.responses.get(signal, 0)) > 0)
        }
        if loops:
            yield frequency_chart(findings, signal, loops, panel_size)


def _worth_plotting(frequency: Array, gain: Array) -> tuple[Array, Array]:
    """Without the lowest frequencies, if the gain is so high there that its phase may be rounding."""
    first = np.argmax(np.abs(gain) <= _HIGHEST_GAIN)
    return frequency[first:], gain[first:]


def margin_words(margins: Margins, plant: PlantRecord) -> str:
    """The gain, phase, delay and disk margins as text, or why there are none."""
    if margins.reason:
        return sentence(f"None: {margins.reason}")
    phase = "any" if margins.phase == math.inf else f"{number(margins.phase)}°"
    delay = "any" if margins.delay == math.inf else duration(margins.delay, plant)
    gain = f"{number(margins.gain_lower)} to {number(margins.gain_upper)}"
    disk = number(margins.disk)
    if len(plant.inputs) > 1:
        disk += f" (all inputs: {number(margins.disk_all)})"
    return f"Gain: {gain} times its value. Phase: {phase}. Delay: {delay}. Disk: {disk}."


def margin_table(findings: Findings, margins: dict[str, Margins]) -> Table:
    """A row for each controller."""
    delay = timed("Delay", findings.plant)
    header = ["Controller", "Lowest gain", "Highest gain", "Phase (degrees)", delay, "Disk"]
    if several := len(findings.plant.inputs) > 1:
        header.append("Disk, all inputs at once")
    if both := any(item.disk_both is not None for item in margins.values()):
        header.append("Disk, inputs and outputs at once")
    rows = []
    for name, item in margins.items():
        values = [item.gain_lower, item.gain_upper, item.phase, item.delay, item.disk]
        values += [item.disk_all] if several else []
        values += [item.disk_both] if both else []
        cells = [Cell(f"none: {item.reason}", tone="muted")] if item.reason else map(number_cell, values)
        rows.append([name_cell(findings, name), *cells])
    caption = "Margins of the linearized loops, broken at the plant input."
    if any(findings.controllers[name].period or findings.controllers[name].delay for name in margins):
        caption += " They include each loop's hold and delay, so the delay here is what can be added."
    if several:
        caption += " Unless it says “at once”, each is the worst over the inputs, taken one at a time."
    caption += " Gains are ratios, and ∞ is unbounded."
    if len(findings.plant.inputs) > _MOST_INPUTS:
        caption += f" The first {_MOST_INPUTS} inputs are plotted."
    return table(header, rows, caption)
