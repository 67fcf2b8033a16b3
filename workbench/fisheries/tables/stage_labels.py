"""Recognise the column that numbers the stages, and tell it from a column of years."""

import math
import re
from itertools import pairwise

from workbench.tables.cells import SheetCell
from workbench.tables.headers import Header, all_spellings, spellings

_AGE = (
    "age|âge|alter|edad|edat|età|leeftijd|alder|ålder|aldur|idade|ikä|wiek|věk|vanus|vecums|amžius|yaş"
    "|возраст|вік|ηλικία|年齢|年龄|年齡|연령|나이"
)
_STAGE = "stage|class|zone|stade|stadium|stadio|estadio|estágio|classe|clase|klasse"
_GROUP = (
    "stages|ages|âges|edades|idades|age class|age group|age years|age in years|age yr|i"
    "|altersklasse|altersgruppe|classe d'âge|groupe d'âge|clase de edad|grupo de edad|classe di età"
    "|leeftijdsklasse|leeftijdsgroep|aldersgruppe|åldersgrupp|classe etária"
)
_UNIT = "y|yrs?|years?|ans?|jahre?|años?|anos?|ann[oi]|jaar|år|wr"
_PLUS = r"\+|[+.]? ?(?:gp|grp|group)|plus[ ._-]?(?:gp|group)?"
_LABEL = re.compile(
    rf"(?:(?:{_AGE}|{_STAGE})[.-]?|[xi]\.?|a)?[ _=]*(?:>=|≥|\+)? ?(\d{{1,9}}(?:[.,]\d+)?(?:e\+?\d\d?)?)"
    rf"[ _]?(?:{_PLUS}|\.)? ?(?:{_UNIT})?\+?",
    re.IGNORECASE,
)
_PLUS_GROUP = re.compile(rf"x?(?:{_PLUS})|pg|\+ ?pg", re.IGNORECASE)
_ROMAN_UNITS = ("", "I", "II", "III", "IV", "V", "VI", "VII", "VIII", "IX")
_ROMAN = [tens + units for tens in ("", "X") for units in _ROMAN_UNITS]
_YEARS = range(1800, 2200)


_STAGE_HEADERS = all_spellings(f"{_AGE}|{_STAGE}|{_GROUP}".split("|"))
_YEAR_HEADERS = all_spellings(
    ["year", "years", "yr", "année", "an", "jahr", "año", "anno", "jaar", "år", "vuosi", "rok", "год", "年"]
)
_COUNTER_HEADERS = all_spellings(["x", "id", "no", "nr", "row", "index", "unnamed: 0"])


def names_stages(text: str) -> bool:
    """Tell whether a header says "age" or "stage", in one of the languages known.

    Parameters
    ----------
    text : str
        The header.

    Returns
    -------
    bool
    """
    if text == "eta":
        return False  # the Greek letter, not età
    return bool(spellings(text) & _STAGE_HEADERS)


def stage_number(cell: SheetCell) -> float | None:
    """Read a label such as 3, 10+, Age 3 or X3.

    Parameters
    ----------
    cell : SheetCell
        The label.

    Returns
    -------
    float or None
        Its number; infinity for a plus group that has none; None if it is no such label.
    """
    if label := _LABEL.fullmatch(cell.text):
        return float(label[1].replace(",", "."))
    return math.inf if _PLUS_GROUP.fullmatch(cell.text) else None


def check_not_years(header: Header, rows: list[int], column: int) -> None:
    """Refuse a table in which this column gives each row a year of its own.

    Parameters
    ----------
    header : Header
        The line of names.
    rows : list of int
        The rows that would be read as stages.
    column : int
        The column to look at.
    """
    numbers = _whole_numbers(header, rows, column)
    text = header.sheet.cell(header.row, column).text
    if len(set(numbers)) < max(len(numbers), 2) or not all(number in _YEARS for number in numbers):
        return
    if not text or names_stages(text) or spellings(text) & _YEAR_HEADERS or len(_steps(numbers)) == 1:
        fault = f"{min(numbers)} to {max(numbers)} are years, which are not stages"
        remedy = "give one value for each age, for one year or as a mean, and head the ages 'age'"
        raise header.sheet.error(header.row, column, f"{fault}; {remedy}")


def check_order(header: Header, rows: list[int], column: int) -> None:
    """Refuse a column that evidently numbers the stages in another order, whatever its header.

    Parameters
    ----------
    header : Header
        The line of names.
    rows : list of int
        The rows of the stages, in the order in which they would be read.
    column : int
        The column to look at.
    """
    numbers = _whole_numbers(header, rows, column)
    text = header.sheet.cell(header.row, column).text
    if numbers == sorted(numbers) or len(set(numbers)) < len(numbers):
        return
    # Counts of fish are whole and fall with age too, but they neither start near 0 nor step by 1.
    from_the_start = column == min(header.sheet.rows[rows[0]]) and min(numbers) <= 3
    if names_stages(text) or _steps(numbers) == {1} or (from_the_start and max(numbers) <= 2 * len(rows)):
        fault = f"{text[:60]!r} seems to number the stages, and is out of order"
        remedy = "to sort by it, head it 'age' and write plain numbers; or list it under ignore_columns"
        raise header.sheet.error(header.row, column, f"{fault}; {remedy}")


def counts_rows(header: Header, rows: list[int], column: int) -> bool:
    """Tell whether a column only counts the rows, and so holds no parameter.

    Parameters
    ----------
    header : Header
        The line of names.
    rows : list of int
        The rows of the stages.
    column : int
        The column to look at.

    Returns
    -------
    bool
    """
    sheet = header.sheet
    text = sheet.cell(header.row, column).text
    first = column == min(sheet.rows[rows[0]])
    labelled = any(names_stages(cell.text) for cell in sheet.rows[header.row].values())
    placed = spellings(text) <= _COUNTER_HEADERS or (first and not labelled)
    return names_stages(text) or (placed and _steps(_whole_numbers(header, rows, column)) == {1})


def _whole_numbers(header: Header, rows: list[int], column: int) -> list[int]:
    """The whole number in each cell; none if more than one cell, which may be a plus group, lacks it."""
    found = [_whole_number(header.sheet.cell(row, column)) for row in rows]
    numbers = [number for number in found if number is not None]
    return numbers if len(numbers) >= len(rows) - 1 else []


def _whole_number(cell: SheetCell) -> int | None:
    if cell.text in _ROMAN[1:]:
        return _ROMAN.index(cell.text)
    pattern = r"(\d{1,9})(?:[.,]0*)?" if cell.is_number else r"\D*(\d{1,9}).*"
    match = re.fullmatch(pattern, cell.text)
    return int(match[1]) if match else None


def _steps(numbers: list[int]) -> set[int]:
    return {after - before for before, after in pairwise(sorted(numbers))}
