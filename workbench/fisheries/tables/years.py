"""Years as the labels of a table's rows."""

import re

from workbench.tables.series import RowLabel, without_exponent

_YEAR = re.compile(r"x?([12])[ ,.']?(\d{3})([.,]0+)? ?\**", re.IGNORECASE)  # R puts an X before a number


def year_in(text: str) -> int | None:
    """The year that a cell names, if it names one."""
    found = _YEAR.fullmatch(without_exponent(text))
    return int(found[1] + found[2]) if found else None


YEARS = RowLabel(
    "year",
    ("year", "years", "yr", "année", "año", "ano", "anno", "jahr", "jaar", "år"),
    lambda text, _: year_in(text),
)
