"""The plant: its equations, parameters and hypotheses."""

import numpy as np

from workbench.records import Findings, PlantRecord
from workbench.report.document import Block, Cell, Facts, Paragraph, Section, Table
from workbench.report.formulas import typeset
from workbench.report.notation import typeset_text
from workbench.report.registry import section
from workbench.report.symbols import symbol
from workbench.report.tables import matrix, number_cell, table
from workbench.report.wording import abridged, count, duration, sentence, setting

_MOST_ENTRIES = 10
_NO_EQUATIONS = "The plant is a Python function, so there are no equations to show or to prove from."


@section(110)
def plant_section(findings: Findings) -> Section:
    plant = findings.plant
    blocks: list[Block] = [Paragraph(sentence(plant.description)), _signals(plant)]
    blocks += typeset(plant.equations, plant.states + plant.inputs) or [Paragraph(_NO_EQUATIONS, "muted")]
    blocks += _parameters(plant)
    if plant.hypotheses:
        rows: list[list[Cell | str]] = []
        for item in plant.hypotheses:
            verdict = Cell("holds", tone="good") if item.holds else Cell("fails", tone="bad")
            words, _, condition = item.statement.partition(": ")
            statement = Cell(sentence(words)[:-1], formula=typeset_text(item.formula or condition))
            rows.append([item.name, verdict, statement, Cell("", formula=typeset_text(item.numbers))])
        header = ["Name", "Verdict", "Statement", "Numbers"]
        blocks.append(table(header, rows, "The model's hypotheses at the operating point.", sortable=False))
    return Section("Plant", blocks, folded=True)


def _signals(plant: PlantRecord) -> Facts:
    groups = {"state": plant.states, "input": plant.inputs, "output": plant.outputs}
    facts = [
        (count(len(names), noun), ", ".join(name or "…" for name in abridged(names, _MOST_ENTRIES)))
        for noun, names in groups.items()
        if names
    ]
    if rests := [f"{name} ({setting(rest)} at rest)" for name, rest in plant.disturbances.items()]:
        facts.append(
            (
                count(len(rests), "disturbance"),
                ", ".join(one or "…" for one in abridged(rests, _MOST_ENTRIES)),
            )
        )
    time = f"Discrete, with a step Δt of {duration(plant.dt, plant)}." if plant.dt else "Continuous."
    return Facts([*facts, ("Time", time)])


def _parameters(plant: PlantRecord) -> list[Table]:
    """A table for each matrix, one for the single values, and one with a column for each stage or zone."""
    lists = {name: list(value) for name, value in plant.parameters.items() if np.ndim(value) == 1}
    matrices = {name: np.array(value) for name, value in plant.parameters.items() if np.ndim(value) == 2}
    singles = {name: value for name, value in plant.parameters.items() if name not in lists | matrices}

    def start(name: str) -> list[Cell]:
        letter = plant.symbols.get(name, name)
        return [Cell(name), Cell("") if letter == name else Cell(letter, math=symbol(letter))]

    tables = []
    for name, entries in matrices.items():
        down, across = ([str(i + plant.first_index) for i in range(size)] for size in entries.shape)
        tables.append(matrix(name, entries, down, across, f"The parameter {name}, by row and column."))
    if lists:
        size = max(map(len, lists.values()))
        shown = abridged(range(size), _MOST_ENTRIES)
        header = ["Parameter", "Symbol", *("⋯" if i is None else str(i + plant.first_index) for i in shown)]
        rows = []
        for name, values in lists.items():
            padded = values + [None] * (size - len(values))
            rows.append(start(name) + [Cell("⋯") if i is None else number_cell(padded[i], 5) for i in shown])
        caption = "Parameters by their index in the equations."
        if size > _MOST_ENTRIES:
            caption += f" Abridged: results.json has all {size} entries."
        tables.append(table(header, rows, caption, sortable=False))
    if singles:
        rows = []
        for name, value in singles.items():
            cell = number_cell(value, 6) if type(value) in (int, float, np.float64) else Cell(setting(value))
            rows.append([*start(name), cell])
        caption = "Other parameters." if lists else "Parameters."
        tables.append(table(["Parameter", "Symbol", "Value"], rows, caption, sortable=False))
    return tables
