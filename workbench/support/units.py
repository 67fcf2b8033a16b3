"""Units of derived figures, from a design's [units]. They are labels: nothing is converted."""

from collections.abc import Mapping


def integral_unit(units: Mapping[str, str], signal: str) -> str | None:
    """Of a signal's integral over time, such as "K·min", or "m" for "m/s"."""
    unit = units.get(signal)
    time = units.get("t")
    if not (unit and time):
        return None
    above, _, below = unit.rpartition("/")
    is_rate = above and below.strip() in (time, time.removesuffix("s") or time)
    return above.strip() if is_rate else f"{unit}·{time}"


def rate_unit(units: Mapping[str, str], signal: str) -> str | None:
    """Of a signal's change in a unit of time."""
    return f"{units[signal]} per {units['t']}" if units.get(signal) and units.get("t") else None
