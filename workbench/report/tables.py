"""Build the tables of a report."""

import math
from collections.abc import Iterable, Mapping, Sequence

from workbench.report.document import Cell, Column, Table, Tone
from workbench.report.wording import ABSENT, abridged, number, percent, span
from workbench.support.arrays import Array

_WHOLE_MATRIX = 12
_ABRIDGED_MATRIX = 9
_OUTCOME_TONES: dict[str, Tone] = {
    "converged": "good",
    "following": "good",
    "forced": "warning",
    "undecided": "warning",
}


def table(
    header: Sequence[Cell | str],
    rows: Sequence[Sequence[Cell | str]],
    caption: str = "",
    sortable: bool = True,
) -> Table:
    """A table without the columns that have nothing in them."""
    head, *body = [[Cell(cell) if isinstance(cell, str) else cell for cell in row] for row in [header, *rows]]
    full = [row for row in body if len(row) == len(head)]
    spanning = max((len(row) for row in body if len(row) < len(head)), default=1)
    kept = [i for i in range(len(head)) if i < spanning or any(_has_content(row[i]) for row in full)]
    return Table(
        [head[i] for i in kept],
        [[row[i] for i in kept if i < len(row)] for row in body],
        [any(row[i].order is not None for row in full) for i in kept],
        caption,
        sortable and len(body) > 1,
    )


def controller_table(starts: Mapping[str, list[Cell]], columns: Iterable[Column], caption: str) -> Table:
    """A row for each controller in `starts`, which holds its name and any cells in place of figures."""
    placed = {column.replaces or column.header: column for column in columns}.values()
    rows = [
        start if len(start) > 1 else [*start, *(column.cell(name) for column in placed)]
        for name, start in starts.items()
    ]
    captions = [caption, *(column.caption for column in placed if column.caption)]
    return table(["Controller", *(column.header for column in placed)], rows, " ".join(captions))


def transposed(source: Table) -> Table:
    """For a narrow place: a column for each of the table's rows."""
    (_, *names), *body = zip(source.header, *source.rows, strict=True)
    return table(["", *names], body, source.caption, sortable=False)


def _has_content(cell: Cell) -> bool:
    return cell.text not in ("", ABSENT) or bool(cell.formula)


def number_cell(value: float | None, digits: int = 4, detail: str = "") -> Cell:
    return Cell(number(value, digits), _order(value), detail=detail)


def percent_cell(share: float | None, detail: str = "") -> Cell:
    return Cell(percent(share), _order(share), detail=detail)


def range_cell(low: float, high: float) -> Cell:
    # An end that is too small to count beside the other reads 0.
    noise = 1e-4 * (high - low) if math.isfinite(high - low) else 0
    low, high = (0 if abs(end) < noise else end for end in (low, high))
    return Cell(span((low, high), 3).replace(" ", "\xa0"), _order(high - low))


def outcome_cell(outcome: str, detail: str = "") -> Cell:
    return Cell(outcome, tone=_OUTCOME_TONES.get(outcome, "bad"), detail=detail)


def _order(value: float | None) -> float | None:
    return None if value is None or math.isnan(value) else max(-1e308, min(float(value), 1e308))


def matrix(symbol: str, values: Array, rows: Sequence[str], columns: Sequence[str], caption: str) -> Table:
    """A matrix as a table with named rows and columns, abridged if it is large."""
    shown_rows, shown_columns = (
        abridged(range(size), size if size <= _WHOLE_MATRIX else _ABRIDGED_MATRIX) for size in values.shape
    )
    body: list[list[Cell | str]] = []
    for i in shown_rows:
        entries = (
            "" if i is None else "⋯" if j is None else number_cell(values[i, j]) for j in shown_columns
        )
        body.append(["⋮" if i is None else rows[i], *entries])
    if max(values.shape) > _WHOLE_MATRIX:
        caption += f" Abridged from {values.shape[0]} × {values.shape[1]}: results.json has every entry."
    header = [symbol, *("⋯" if j is None else columns[j] for j in shown_columns)]
    return table(header, body, caption, sortable=False)
