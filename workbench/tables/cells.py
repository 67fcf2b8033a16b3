"""The cells of a table, and the numbers in them however they are spelt."""

import math
import re
from collections.abc import Iterable
from dataclasses import dataclass, field
from decimal import Decimal

from workbench.support.errors import DesignError

_PLAIN = re.compile(r"[+-]?(\d+([.,]\d*)?|[.,]\d+)([eE][+-]?\d{1,4})?", re.ASCII)
_GROUPED = re.compile(r"[+-]?[1-9]\d{0,2}([ '’.,])\d{3}(\1\d{3})*((?!\1)[.,]\d+)?", re.ASCII)


@dataclass(frozen=True)
class SheetCell:
    """The text of one cell, and how a workbook stored it."""

    text: str
    stored: bool = False  # a workbook holds it as a number, so its point is a decimal point
    uncomputed: bool = False  # a formula that was saved without its value

    @property
    def digits(self) -> str:
        """The text with a plain minus sign, and without a percent sign."""
        return self.text.replace("−", "-").removesuffix("%").strip()

    @property
    def is_number(self) -> bool:
        return bool(_PLAIN.fullmatch(self.digits) or _GROUPED.fullmatch(self.digits))

    @property
    def has_two_readings(self) -> bool:
        """1,234 and 1.234 are a decimal in one country and a thousand and more in another."""
        return not self.stored and bool(_PLAIN.fullmatch(self.digits) and _GROUPED.fullmatch(self.digits))

    @property
    def decimal_mark(self) -> str | None:
        """The point or comma that this cell shows to be the decimal mark, if it shows one."""
        if self.stored or not self.is_number or self.has_two_readings:
            return None
        marks = re.findall("[.,]", self.digits)
        return marks[-1] if marks and marks.count(marks[-1]) == 1 else None


@dataclass
class Sheet:
    """The cells that are not empty, by row and column from 0."""

    name: str
    rows: dict[int, dict[int, SheetCell]]
    delimiter: str | None = None  # None in a workbook; a space stands for any run of blanks
    fields: dict[int, int] = field(default_factory=dict)  # in a text file: how many each line has
    turned: bool = False

    def transposed(self) -> "Sheet":
        columns: dict[int, dict[int, SheetCell]] = {}
        for row, cells in self.rows.items():
            for column, cell in cells.items():
                columns.setdefault(column, {})[row] = cell
        return Sheet(self.name, dict(sorted(columns.items())), self.delimiter, turned=not self.turned)

    def cell(self, row: int, column: int) -> SheetCell:
        return self.rows.get(row, {}).get(column, SheetCell(""))

    def rows_below(self, header: int) -> list[int]:
        return [row for row in self.rows if row > header]

    def address(self, row: int, column: int) -> str:
        """As a spreadsheet shows it, such as C4."""
        row, column = (column, row) if self.turned else (row, column)
        letters = ""
        while column >= 0:
            letters = chr(ord("A") + column % 26) + letters
            column = column // 26 - 1
        return f"{letters}{row + 1}"

    def error(self, row: int, column: int, message: str) -> DesignError:
        """An error that names the sheet and the cell."""
        return DesignError(f"{self.name}, cell {self.address(row, column)}: {message}")

    def decimal_marks(self, rows: Iterable[int]) -> set[str]:
        """The marks that these rows are seen to use; failing that, the one that the delimiter implies."""
        seen = {mark for row in rows for cell in self.rows[row].values() if (mark := cell.decimal_mark)}
        return seen or (set() if self.delimiter == ";" else {"."})

    def number(self, row: int, column: int, marks: set[str]) -> float:
        """The number in a cell, or an error that says what to write there."""
        cell = self.cell(row, column)
        if not cell.text:
            raise self.error(row, column, "it is empty; give a number, or write 0 for none")
        if cell.uncomputed:
            remedy = "open the workbook in a spreadsheet program and save it, or type the number"
            raise self.error(row, column, f"the formula was saved without its value; {remedy}")
        if not cell.is_number:
            raise self.error(row, column, f"{cell.text[:40]!r} is not a number; write one such as 0.25")
        digits = cell.digits
        if cell.has_two_readings and marks != {digits[-4]}:
            whole = digits[:-4] + digits[-3:]
            decimal = f"{digits[:-4]}.{digits[-3:]}"
            remedy = f"write {whole} or {decimal}0"
            raise self.error(row, column, f"{cell.text!r} could be {whole} or {decimal}; {remedy}")
        if not _PLAIN.fullmatch(digits) and (grouped := _GROUPED.fullmatch(digits)):
            digits = digits.replace(grouped[1], "")
        exact = Decimal(digits.replace(",", "."))
        value = float(exact / 100 if cell.text.endswith("%") else exact)
        if not math.isfinite(value):
            raise self.error(row, column, f"{cell.text[:40]!r} is too large; check its exponent")
        return value
