"""Dates and times of day, as loggers write them, to seconds."""

import re
from collections.abc import Sequence
from datetime import date

import numpy as np

from workbench.support.arrays import Array
from workbench.support.errors import DesignError

_DAY = 86_400
_MONTHS = ["jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec"]
_STAMP = re.compile(
    r"(?:(?P<first>\d{1,4})[-/. ](?P<second>\d\d?|[a-z]{3})[-/. ](?P<third>\d{1,4})(?:,? |t|_|$))?"
    r"(?:(?P<hours>\d{1,4}):(?P<minutes>[0-5]\d)(?::(?P<seconds>[0-6]\d(?:[.,]\d+)?))? ?(?P<half>[ap]m)?"
    r" ?(?:z|utc|gmt|(?P<sign>[+-])(?P<zone_hours>\d\d):?(?P<zone_minutes>\d\d)?)?)?",
    re.IGNORECASE | re.ASCII,
)


def is_timestamp(text: str) -> bool:
    """Whether this is a date, a time of day, or both."""
    return bool(text and _STAMP.fullmatch(text))


def seconds_since_first(texts: Sequence[str]) -> Array:
    """The seconds from the first of these timestamps. Raises a DesignError if they have two readings."""
    stamps = [stamp for text in texts if (stamp := _STAMP.fullmatch(text))]
    clock = np.array([_time_of_day(stamp) for stamp in stamps])
    clock -= clock[0]
    dated = [bool(stamp["first"]) for stamp in stamps]
    if not any(dated):
        if not any(stamp["seconds"] or stamp["half"] for stamp in stamps):
            raise DesignError(f"{texts[0]} could be hours or minutes; write hh:mm:ss, or give period")
        return clock + _DAY * np.cumsum(np.diff(clock, prepend=0) < -_DAY / 2)  # past midnight
    if not all(dated):
        raise DesignError(f"{texts[dated.index(False)]} has no date, as the others have; add it")
    readings = []
    for order in ("ymd",) if len(stamps[0]["first"]) > 2 else ("dmy", "mdy"):
        try:
            days = np.array([_day(stamp, order) for stamp in stamps])
        except ValueError:
            continue
        readings.append((days - days[0]) * _DAY + clock)
    # A log that runs past midnight skips a month in the wrong reading.
    steady = [times for times in readings if np.abs(np.diff(times)).max(initial=0) <= _DAY]
    readings = steady or readings
    if not readings or not np.array_equal(readings[0], readings[-1]):
        raise DesignError(f"dates such as {texts[0]} have no one reading; write them as 2025-01-31")
    return readings[0]


def _time_of_day(stamp: re.Match[str]) -> float:
    hours = int(stamp["hours"] or 0)
    if stamp["half"]:
        hours = hours % 12 + 12 * (stamp["half"].lower() == "pm")
    zone = 60 * int(stamp["zone_hours"] or 0) + int(stamp["zone_minutes"] or 0)
    minutes = 60 * hours + int(stamp["minutes"] or 0) + (zone if stamp["sign"] == "-" else -zone)
    return 60 * minutes + float((stamp["seconds"] or "0").replace(",", "."))


def _day(stamp: re.Match[str], order: str) -> int:
    parts = dict(zip(order, stamp.group("first", "second", "third"), strict=True))
    month = int(parts["m"]) if parts["m"].isdigit() else _MONTHS.index(parts["m"].lower()) + 1
    return date(int(parts["y"]) + 2000 * (len(parts["y"]) <= 2), month, int(parts["d"])).toordinal()
