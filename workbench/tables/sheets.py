"""Turn a delimited text file or an xlsx workbook into sheets of cells."""

import csv
import io
import re
import warnings
import zipfile
from collections import Counter
from pathlib import Path
from typing import Any

from workbench.support.errors import DesignError, listed
from workbench.support.size_limits import TABLE_BYTES
from workbench.support.text_files import decode, read_bytes
from workbench.tables.cells import Sheet, SheetCell

UNPACKED_BYTES = 4 * TABLE_BYTES
CELLS = 200_000
# The comma comes last, so that it loses a tie: a single column of "0,5" holds decimals.
_DELIMITERS = "\t;|,"
# As East Asian keyboards type them. Unicode normalization would also turn 10² into 102.
_FULL_WIDTH = {code: code - 0xFEE0 for code in range(0xFF01, 0xFF5F)}
# Between spaces: a quotation, or a word with the unit in brackets that may follow it.
_WORD = re.compile(r'"[^"]*"|\S+(?: [(\[][^()\[\]]{0,40}[)\]])?')


def beside(folder: Path, name: str) -> Path:
    """A path that a design gives, which may have been written on Windows."""
    return folder / name.replace("\\", "/")


def read_sheets(path: Path, title: str | None = None) -> list[Sheet]:
    """Read the cells of a file.

    Parameters
    ----------
    path : Path
        A workbook or a text file.
    title : str, optional
        The one worksheet to read.

    Returns
    -------
    list of Sheet
        The sheets of a workbook, or a text file as split by each delimiter that it may have.
    """
    data = read_bytes(path, TABLE_BYTES)
    if data.startswith(b"\xd0\xcf\x11\xe0"):
        raise DesignError(f"{path.name} is an old or password-protected workbook; save it as xlsx or CSV")
    if data.startswith(b"PK\x03\x04"):
        return _workbook(data, path.name, title)
    if title is not None:
        raise DesignError(f"{path.name} is a text file, which has no sheets; remove the key sheet")
    lines = decode(data, path.name).split("\n")
    if declared := re.match(r'\s*"?sep=([^\w"])', lines[0], re.IGNORECASE):
        lines[0] = ""
        marks = [declared[1]]
    else:
        present = [mark for mark in _DELIMITERS if any(mark in line for line in lines)]
        marks = present if present not in ([], [","]) else ["\t", ","]
    for mark in marks:
        _check_size(sum(line.count(mark) + 1 for line in lines if line), path.name)
    sheets = [_delimited(lines, mark, path.name) for mark in marks]
    if not declared and sum(len(line.split()) for line in lines) <= CELLS:
        sheets.insert(0, _spaced(lines, path.name))
    return sheets


def _tidy(text: str) -> str:
    return " ".join(re.sub("[\u200b-\u200f\ufeff\xad]", "", text).translate(_FULL_WIDTH).split())


def _check_size(cells: int, name: str) -> None:
    if cells > CELLS:
        raise DesignError(f"{name} has more than {CELLS:,} cells; keep only the table in it")


def _delimited(lines: list[str], delimiter: str, name: str) -> Sheet:
    sheet = Sheet(name, {}, delimiter)
    reader = csv.reader((f"{line}\n" for line in lines), delimiter=delimiter, skipinitialspace=True)
    row = 0
    try:
        for fields in reader:
            for column, text in enumerate(fields):
                swallowed = text.partition("\n")[2].split(delimiter)
                if len(swallowed) > 1 and any(SheetCell(part.strip()).is_number for part in swallowed):
                    raise sheet.error(row, column, "its quotation mark takes in the next line; remove it")
            if cells := {
                column: SheetCell(tidy) for column, text in enumerate(fields) if (tidy := _tidy(text))
            }:
                sheet.rows[row] = cells
                sheet.fields[row] = len(fields)
            row = reader.line_num
    except csv.Error as error:
        raise DesignError(f"{name}, line {row + 1}: {error}; save the table again as CSV") from None
    return sheet


def _spaced(lines: list[str], name: str) -> Sheet:
    """Columns apart by blanks. Such a file cannot show an empty cell, so the count of cells decides."""
    split = {row: words for row, line in enumerate(lines) if (words := _WORD.findall(line))}
    widths = Counter(len(words) for words in split.values() if SheetCell(words[-1]).is_number)
    width = max(widths, key=widths.__getitem__, default=0)
    sheet = Sheet(name, {}, " ")
    started = False
    for row, words in split.items():
        phrases = re.split(r"\s{2,}|\t", lines[row].strip())
        one_short = len(words) + 1 == width == len(split.get(row + 1, ()))
        if len(words) != width and len(phrases) == width:
            words = phrases  # wide gaps part the columns, and single spaces the words of a header
        elif one_short and not started and _has_row_names(lines[row], lines[row + 1]):
            words = ["", *words]
        started = started or (len(words) == width and SheetCell(words[-1]).is_number)
        texts = [_tidy(word.strip('"')) for word in words]
        if cells := {column: SheetCell(text) for column, text in enumerate(texts) if text}:
            sheet.rows[row] = cells
            sheet.fields[row] = len(words)
    return sheet


def _has_row_names(header: str, below: str) -> bool:
    """R gives its row names no header: it quotes them, or starts the header to their right."""
    first = below.split()[0]
    return first.startswith('"') or not header[: below.index(first) + len(first)].strip()


def _workbook(data: bytes, name: str, title: str | None) -> list[Sheet]:
    import openpyxl  # slow to import, and most tables are text

    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            if sum(member.file_size for member in archive.infolist()) > UNPACKED_BYTES:
                raise DesignError(f"{name} unpacks to more than the limit of {UNPACKED_BYTES:,} bytes")
        with warnings.catch_warnings(action="ignore"):  # about styles and extensions, which are not read
            values, formulas = (
                openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=cached).worksheets
                for cached in (True, False)
            )
            pairs = list(zip(values, formulas, strict=True))
            if title is not None:
                pairs = [pairs[_position([sheet.title for sheet in values], title, name)]]
            return [_worksheet(*pair, name) for pair in pairs]
    except DesignError:
        raise
    except Exception:  # a damaged workbook raises nearly any type, from zipfile, zlib, XML or openpyxl
        raise DesignError(f"{name} is not a readable xlsx workbook; save it again as xlsx or CSV") from None


def _position(titles: list[str], title: str, name: str) -> int:
    if title in titles:
        return titles.index(title)
    for position, other in enumerate(titles):
        if _tidy(other).casefold() == _tidy(title).casefold():
            return position
    raise DesignError(f"{name} has no sheet {title[:60]!r}; set sheet to one of {listed(map(repr, titles))}")


def _worksheet(values: Any, formulas: Any, name: str) -> Sheet:
    sheet = Sheet(f"{name}, sheet {values.title!r}", {})
    values.reset_dimensions()  # some programs declare a wrong size, which would cut the table short
    formulas.reset_dimensions()
    size = 0
    for row, pair in enumerate(zip(values.values, formulas.values, strict=True)):
        size += max(len(pair[0]), 1)
        _check_size(size, sheet.name)
        for column, (value, formula) in enumerate(zip(*pair, strict=True)):
            if value is None and formula is not None:
                cell = SheetCell("=", uncomputed=True)
            else:
                cell = SheetCell(
                    "" if value is None else _tidy(str(value)), stored=type(value) in (int, float)
                )
            if cell.text:
                sheet.rows.setdefault(row, {})[column] = cell
    return sheet
