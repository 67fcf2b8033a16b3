"""Numbers, names and lists as the report writes them."""

import math
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from decimal import ROUND_CEILING, ROUND_DOWN, ROUND_FLOOR, Context
from typing import Any, TypeVar

from workbench.records import Findings, PlantRecord
from workbench.support.arrays import Interval

T = TypeVar("T")
ABSENT = "–"
_TIME_UNITS = ("second", "minute", "hour", "day", "week", "month", "season", "year")


def number(value: float | None, digits: int = 4) -> str:
    """To `digits` significant digits, with a true minus sign; a dash for no value."""
    if value is None or math.isnan(value):
        return ABSENT
    if math.isinf(value):
        return "∞" if value > 0 else "−∞"
    if 10**digits - 0.5 <= abs(value) < 1e6:
        text = f"{value:.0f}"
    elif value and not 1e-3 <= abs(value) < 1e6:
        mantissa, exponent = f"{value:.{digits - 1}e}".split("e")
        text = f"{float(mantissa):.{digits}g}e{int(exponent)}"
    else:
        text = f"{value + 0.0:.{digits}g}"  # adding 0.0 turns -0.0 into 0.0
    return text.replace("-", "−")


def rounded_down(value: float | None, digits: int = 4) -> float | None:
    """For a bound that was proved, which rounding must not enlarge."""
    if value is None or not math.isfinite(value):
        return value
    whole_digits = len(f"{value:.0f}") if value < 1e6 else 0
    return float(Context(max(digits, whole_digits), ROUND_DOWN).create_decimal(str(value)))


def percent(share: float | None) -> str:
    """Only a share that is exactly none or all reads 0% or 100%."""
    if share is None or math.isnan(share):
        return ABSENT
    if 0 < share < 1e-5:
        return "<0.001%"
    return ">99.9%" if 0.9995 <= share < 1 else f"{number(100 * share, 3 if share >= 0.01 else 2)}%"


def proved_percent(share: float | None) -> str:
    """A proved set is never empty, though its share may be too small to measure, or for a float."""
    return "too small to measure" if share == 0 else percent(share)


def span(interval: Interval, digits: int = 4) -> str:
    """Such as "1 to 2", or one number if both ends read the same."""
    low, high = (number(end, digits) for end in interval)
    return low if low == high else f"{low} to {high}"


def box_in_words(findings: Findings, most: int = 10) -> str:
    """The ranges of the surveyed box, of which every region is a share."""
    units = findings.plant.units
    ranges = [
        f"{state} from {span(ends)} {units.get(state, '')}".rstrip() for state, ends in findings.box.items()
    ]
    return ", ".join(text or "…" for text in abridged(ranges, most))


def proved_span(interval: Interval, inward: bool = False) -> str:
    """A `span` that claims no more than was proved: bounds are rounded outward, and starts inward."""
    size = max(map(abs, interval))
    width = interval[1] - interval[0]
    digits = min(15, 4 + int(math.log10(size / width))) if 0 < width < size else 4
    modes = (ROUND_CEILING, ROUND_FLOOR) if inward else (ROUND_FLOOR, ROUND_CEILING)
    low, high = (
        float(Context(digits, mode).create_decimal(str(end)))
        for end, mode in zip(interval, modes, strict=True)
    )
    return span((low, high), digits)


def starts_in_words(starts: Mapping[str, Interval], units: Mapping[str, str]) -> str:
    """A box of starts that something is proved for."""
    ranges = [
        f"{state} from {proved_span(interval, inward=True)} {units.get(state, '')}".rstrip()
        for state, interval in starts.items()
    ]
    return ", ".join(text or "…" for text in abridged(ranges, 20))


def percent_span(interval: Interval) -> str:
    return " to ".join(percent(end) for end in interval)


def bounds(low: float | None, high: float | None) -> str:
    """Such as "0 to 5" or "≥ 0"; "none" if neither end is finite."""
    has_low, has_high = (end is not None and math.isfinite(end) for end in (low, high))
    if has_low and has_high:
        return f"{number(low, 6)} to {number(high, 6)}"
    return f"≥\xa0{number(low, 6)}" if has_low else f"≤\xa0{number(high, 6)}" if has_high else "none"


def poles(values: Iterable[complex], discrete: bool) -> str:
    """Slowest first, with each conjugate pair and each repeated pole written once."""
    values = [0 if discrete and abs(pole) < 1e-12 else pole for pole in values]  # z = 0, but for rounding
    upper = [complex(pole) for pole in values if pole.imag >= 0]
    upper.sort(key=lambda pole: -(abs(pole) if discrete else pole.real))
    texts = [number(pole.real) + (f"\xa0±\xa0{number(pole.imag)}j" if pole.imag else "") for pole in upper]
    repeats = list(Counter(texts).items())
    shown = [f"{text}\xa0({times}\xa0times)" if times > 1 else text for text, times in repeats[:12]]
    faster = sum(times for _, times in repeats[12:])
    return ",  ".join(shown) + (f", and {faster} faster" if faster else "")


def setting(value: Any) -> str:
    """A value of a design file; long lists are cut short."""
    value = value.tolist() if hasattr(value, "tolist") else value
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, int | float):
        return number(value, 6)
    if isinstance(value, dict):
        return "{" + settings(value) + "}"
    if isinstance(value, list | tuple):
        return "[" + ", ".join("…" if item is None else setting(item) for item in abridged(value, 10)) + "]"
    return str(value)


def settings(values: dict[str, Any]) -> str:
    """Such as "Q = 1, R = 2"."""
    given = [f"{name}\xa0=\xa0{setting(value)}" for name, value in values.items() if value is not None]
    return ", ".join(given)


def every(amount: int, noun: str) -> str:
    """Such as "the scenario", "both scenarios" or "all 3 scenarios"."""
    return f"the {noun}" if amount == 1 else f"both {noun}s" if amount == 2 else f"all {count(amount, noun)}"


def count(amount: int, noun: str) -> str:
    """Such as "1 state" or "5 states"."""
    return f"{amount:,} {noun}{'' if amount == 1 else 's'}"


def listing(items: Iterable[str], most: int = 6) -> str:
    """Such as "a, b and c". Past `most` items, the last entry counts the others."""
    words = list(items)
    if len(words) > most:
        words[most - 1 :] = [f"{len(words) - most + 1} others"]
    return " and ".join(filter(None, [", ".join(words[:-1]), *words[-1:]]))


def quoted(names: Iterable[str], most: int = 6) -> str:
    """A `listing` of names in quotation marks."""
    return listing((f"“{name}”" for name in names), most)


def sentence(text: str) -> str:
    """End a phrase with a full stop, and start it with a capital unless it starts with a symbol."""
    first = text.partition(" ")[0]
    text = text[:1].upper() + text[1:] if first.isalpha() and (len(first) > 1 or first == "a") else text
    return text if text.endswith((".", "?", "!")) else f"{text}."


def abridged(items: Sequence[T], most: int, last: int = 2) -> list[T | None]:
    """At most `most` entries: the first ones and the `last`, with None for those between."""
    return list(items) if len(items) <= most else [*items[: most - last - 1], None, *items[-last:]]


def with_unit(label: str, unit: str | None) -> str:
    return f"{label} ({unit})" if unit else label


def quantity(value: float | None, unit: str | None, digits: int = 4) -> str:
    """A number with its unit, if it has one."""
    return f"{number(value, digits)}\xa0{unit}" if unit and value is not None else number(value, digits)


def assignment(plant: PlantRecord, signal: str, value: float, digits: int = 4) -> str:
    """Such as "T = 350 K"."""
    return f"{signal}\xa0=\xa0{quantity(value, plant.units.get(signal), digits)}"


def signal_label(plant: PlantRecord, name: str) -> str:
    return with_unit(name, plant.units.get(name))


def time_unit(plant: PlantRecord, plural: bool = False) -> str:
    """The design's unit of time, which may have been given in either number."""
    ending = "s" if plural else ""
    unit = plant.units.get("t") or f"unit{ending} of time"
    return unit.removesuffix("s") + ending if unit.removesuffix("s") in _TIME_UNITS else unit


def duration(value: float | None, plant: PlantRecord) -> str:
    """A length of time, with the design's unit."""
    return f"{number(value)} {time_unit(plant, value != 1)}"


def timed(label: str, plant: PlantRecord) -> str:
    """A label with the design's unit of time, if it has one."""
    return with_unit(label, plant.units.get("t"))
