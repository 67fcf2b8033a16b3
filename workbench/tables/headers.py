"""Find the line of a sheet that names the parameters, whichever way the table runs."""

import re
import unicodedata
from bisect import bisect_right
from collections import defaultdict
from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass
from difflib import SequenceMatcher
from typing import NamedTuple

from workbench.support.errors import DesignError, unknown
from workbench.tables.cells import Sheet

_UNIT = re.compile(r"\([^()]*\)$|\[[^\[\]]*\]$")
_MULTIPLIER = re.compile(r"%|‰|per ?cent|[x×*] ?10|10 ?(\^|\*\*|[-−⁻])|\de-?\d", re.IGNORECASE)


class Merit(NamedTuple):
    """How well a line serves as the header. The larger is the better."""

    filled_names: int  # the wanted names in it that have numbers below them
    names: int
    numbers: int  # below those names


@dataclass
class Header:
    """A line of a sheet that may name the parameters."""

    sheet: Sheet  # turned, if need be, so that the values stand below the header
    row: int
    matches: dict[str, list[int]]  # parameter -> the columns that bear its name
    merit: Merit

    @property
    def start(self) -> str:
        """The address of its first cell."""
        return self.sheet.address(self.row, min(self.sheet.rows[self.row]))


def spellings(text: str) -> set[str]:
    """A header without letter case, accents, spaces and punctuation, with and without a unit in brackets."""
    return {_fold(text), _fold(_UNIT.sub("", text))} - {""}


def all_spellings(names: Iterable[str]) -> set[str]:
    """The `spellings` of any of these names."""
    return {spelling for name in names for spelling in spellings(name)}


def columns_headed(sheet: Sheet, row: int, names: Iterable[str]) -> list[int]:
    """The columns in which this row has one of these names."""
    wanted = all_spellings(names)
    return [column for column, cell in sheet.rows[row].items() if spellings(cell.text) & wanted]


def _fold(text: str) -> str:
    # Delimiters stay: a line that was split by the wrong one must not pass for a header.
    return re.sub(r"[^\w,;|]|_", "", unicodedata.normalize("NFD", text)).casefold()


def find_header(sheet: Sheet, wanted: Mapping[str, str]) -> Header | None:
    """The row or column that best fits `wanted`, which maps each parameter to its header."""
    found = [header for way in (sheet.transposed(), sheet) for header in _candidates(way, wanted)]
    return max(reversed(found), key=lambda header: header.merit, default=None)  # a title comes first


def _candidates(sheet: Sheet, wanted: Mapping[str, str]) -> list[Header]:
    parameters = defaultdict(list)
    numbers = defaultdict(list)
    for parameter, name in wanted.items():
        parameters[_fold(name)].append(parameter)
    matches: dict[int, dict[str, list[int]]] = defaultdict(lambda: defaultdict(list))
    for row, cells in sheet.rows.items():
        for column, cell in cells.items():
            if cell.is_number:
                numbers[column].append(row)
            for spelling in spellings(cell.text):
                for parameter in parameters.get(spelling, ()):
                    matches[row][parameter].append(column)
    headers = []
    for row, named in matches.items():
        below = [len(numbers[first]) - bisect_right(numbers[first], row) for first, *_ in named.values()]
        headers.append(Header(sheet, row, dict(named), Merit(sum(map(bool, below)), len(below), sum(below))))
    return headers


def parameter_columns(header: Header, wanted: Mapping[str, str]) -> dict[str, int]:
    """The one column of each parameter that the header names."""
    sheet = header.sheet
    row = header.row
    columns = {}
    for parameter, found in header.matches.items():
        exact = [column for column in found if sheet.cell(row, column).text == wanted[parameter]]
        # A header that the user chose by name may differ from another in case alone, as M and m do.
        column, *others = exact if exact and wanted[parameter] != parameter else found
        if others:
            twice = f"{parameter} is also named in cell {sheet.address(row, column)}"
            raise sheet.error(row, others[0], f"{twice}; rename or remove one of the two")
        if not exact:
            check_multiplier(header, column)
        columns[parameter] = column
    check_strays(header, wanted)
    return columns


def check_multiplier(header: Header, column: int) -> None:
    """Refuse a header such as "weight (x1000)", whose values would be off by that factor.

    Parameters
    ----------
    header : Header
        The line of names.
    column : int
        The column that is to be read.
    """
    text = header.sheet.cell(header.row, column).text
    if _MULTIPLIER.search(text):
        remedy = "write the plain values, and remove it from the header"
        raise header.sheet.error(header.row, column, f"{text[:60]!r} has a multiplier; {remedy}")


def check_strays(header: Header, wanted: Mapping[str, str]) -> None:
    """Refuse a parameter with a number beside it, away from the header: it would be lost without a word.

    Parameters
    ----------
    header : Header
        The line of names.
    wanted : mapping of str to str
        Each parameter's header.
    """
    sheet = header.sheet
    for other in _candidates(sheet, wanted):
        for parameter, (column, *_) in other.matches.items():
            beside = sheet.cell(other.row, column + 1), sheet.cell(other.row + 1, column)
            if other.row != header.row and any(cell.is_number for cell in beside):
                where = f"{parameter} stands apart from the header that starts in cell {header.start}"
                raise sheet.error(other.row, column, f"{where}; keep one table, with one header")


def check_near_misses(
    header: Header, wanted: Mapping[str, str], chosen: Mapping[str, str], settled: Collection[int] = ()
) -> None:
    """Refuse a misspelt header, which would pass for an extra column while its parameter took a default."""
    sheet = header.sheet
    row = header.row
    taken = {column for columns in header.matches.values() for column in columns} | set(settled)
    spare = {column: cell.text for column, cell in sheet.rows[row].items() if column not in taken}
    for parameter, name in wanted.items():
        if parameter in header.matches:
            continue
        if parameter in chosen:
            raise DesignError(f"{sheet.name}: for {parameter}, {unknown('header', name, spare.values())}")
        for column, text in spare.items():
            if resembles(text, name):
                remedy = f"call it {parameter} if it is that, or else give it a name that differs more"
                raise sheet.error(row, column, f"{text[:60]!r} is nearly {parameter!r}; {remedy}")


def resembles(text: str, name: str) -> bool:
    """Whether a header may be a misspelt, shortened or lengthened `name`."""
    name = _fold(name)
    for spelling in spellings(text[:80]):
        matcher = SequenceMatcher(None, spelling, name)
        if len(name) > 3 and name in spelling and len(spelling) <= len(name) + 12:
            return True
        if len(spelling) >= max(5, len(name) / 2) and name.startswith(spelling):
            return True
        if matcher.quick_ratio() >= 0.8 and matcher.ratio() >= 0.8:
            return True
    return False
