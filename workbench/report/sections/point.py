"""The operating point, and the linearization there."""

import numpy as np

from workbench.records import Findings
from workbench.report.charts.signals import at_rest, chosen_signals, limits_of
from workbench.report.document import Block, Cell, Facts, Section
from workbench.report.registry import POINT_BLOCKS, section
from workbench.report.tables import matrix, number_cell, table
from workbench.report.wording import ABSENT, bounds, poles, sentence

_MOST_SIGNALS = 16


@section(120)
def point_section(findings: Findings) -> Section:
    plant = findings.plant
    linear = findings.linearization
    facts = [
        ("Found", sentence(findings.operating_point.method)),
        ("Open-loop poles", poles(linear.poles, bool(plant.dt))),
    ]
    if plant.inputs:
        verdict = "Yes." if linear.stabilizable else "No: linear feedback cannot move an unstable pole."
        if not np.any(linear.B):
            verdict = "Stable as it is." if linear.stabilizable else "No."
            verdict += " B is zero here, so no linear law has any effect."
        facts.append(("Stabilizable", verdict))
    blocks: list[Block] = [Facts(facts), _signal_table(findings), *POINT_BLOCKS(findings)]
    caption = "The linearization: the columns of A under the states"
    caption += ", and of B under the inputs." if plant.inputs else "."
    scale = findings.operating_point.scale
    relative = np.abs(linear.A * scale / scale[:, None])
    A = np.where(relative < 1e-14 * relative.max(), 0, linear.A)  # rounding errors of terms that cancel
    both = np.column_stack([A, np.reshape(linear.B, (len(plant.states), len(plant.inputs)))])
    symbol = "A\xa0|\xa0B" if plant.inputs else "A"
    blocks.append(matrix(symbol, both, plant.states, plant.states + plant.inputs, caption))
    if linear.rga is not None:
        caption = (
            "The relative gain array at rest. Pair each output with an input whose entry is near 1, and "
            "not below 0."
        )
        blocks.append(matrix("RGA", linear.rga, plant.outputs or plant.states, plant.inputs, caption))
    return Section("Operating point", blocks, folded=True)


def _signal_table(findings: Findings) -> Block:
    plant = findings.plant
    rest = at_rest(findings)
    rows: list[list[Cell | str]] = [
        [
            name,
            "state" if name in plant.states else "input" if name in plant.inputs else "output",
            number_cell(rest[name], 6),
            plant.units.get(name, ""),
            bounds(*plant.limits[name]) if limits_of(findings, name) else ABSENT,
        ]
        for name in chosen_signals(findings, rest, _MOST_SIGNALS)
    ]
    caption = "The operating point."
    if any(limits_of(findings, name) for name in rest):
        caption += " Inputs are clipped to their limits; states and outputs are only watched."
    if len(rows) < len(rest):
        caption += f" Abridged: results.json has all {len(rest)} signals."
    return table(["Signal", "Kind", "Value", "Unit", "Limits"], rows, caption, sortable=False)
