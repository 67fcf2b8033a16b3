"""Bounds that hold for every future."""

from collections.abc import Iterator

from workbench.records import BoundsRecord, Findings
from workbench.report.charts.signals import chosen_signals, limits_of
from workbench.report.document import Block, Cell, Facts, Paragraph, Section, Table
from workbench.report.registry import section
from workbench.report.scorecard import is_ideal, name_cell, running
from workbench.report.tables import table
from workbench.report.wording import (
    listing,
    number,
    proved_span,
    quoted,
    sentence,
    signal_label,
    span,
    starts_in_words,
    timed,
)

_TITLE = "Bounds for every future"
_MOST_SIGNALS = 5
_UNKNOWNS = {
    "factors": "a factor on {}",
    "measurement": "a factor on the measured {}",
    "measurement_absolute": "an error in the measured {}",
    "implementation": "a factor on the applied {}",
    "implementation_absolute": "an error in the applied {}",
}


@section(60)
def bounds_section(findings: Findings) -> Section:
    """What is unknown, the range of each signal under each controller, and the starts that it holds from."""
    if not (records := _records(findings)):
        return Section(_TITLE, [])
    blocks: list[Block] = [
        Paragraph(
            "From each of the starts, and after the time given, no run is outside these ranges, whatever "
            "values the unknowns take and however they change. The true ranges may be narrower."
        )
    ]
    proved = {name: record for name, record in records.items() if record.guarantee == "certified"}
    if proved:
        unknowns = {name: _unknowns(record) for name, record in proved.items()}
        starts = {name: _starts(findings, name, record) for name, record in proved.items()}
        blocks.append(Facts([*_grouped("Unknown", unknowns), *_grouped("Starts", starts)]))
    return Section(_TITLE, [*blocks, _ranges(findings, records)])


def bounds_verdict(findings: Findings) -> Iterator[str]:
    """For the summary: who is proved to keep the limits on states and outputs, or else who has bounds."""
    records = _records(findings)
    plant = findings.plant
    proved = {name: record.signals for name, record in records.items() if record.signals}
    watched = {name: plant.limits[name] for name in plant.states + plant.outputs if limits_of(findings, name)}
    keeping = [
        name
        for name, signals in proved.items()
        if all(low <= signals[key][0] and signals[key][1] <= high for key, (low, high) in watched.items())
    ]
    if proved and watched:
        who = (
            f"{quoted(keeping, 4)} {'is' if len(keeping) == 1 else 'are'}" if keeping else "no controller is"
        )
        limits = "its limits" if len(watched) == 1 else "their limits"
        yield f"Whatever the unknowns do, {who} proved to keep {listing(watched)} within {limits} in the end."
    elif records:
        yield f"Bounds for every future are proved for {quoted(proved, 4) if proved else 'no controller'}."


def bounds_in_lines(findings: Findings) -> Iterator[str]:
    """For a terminal: a line for each controller."""
    for name, record in _records(findings).items():
        if record.signals is None:
            yield f"{name} has no bounds: {record.reason}"
        else:
            shown = chosen_signals(findings, record.signals, 3)
            ranges = ", ".join(f"{key} {proved_span(record.signals[key])}" for key in shown)
            yield f"{name} has certified bounds from t = {number(record.after, 6)} on: {ranges}"


def _records(findings: Findings) -> dict[str, BoundsRecord]:
    return {name: record.bounds for name, record in running(findings).items() if record.bounds}


def _grouped(label: str, texts: dict[str, str]) -> list[tuple[str, str]]:
    """Controllers with the same text share an entry."""
    alike: dict[str, list[str]] = {}
    for name, text in texts.items():
        alike.setdefault(text, []).append(name)
    return [(label, f"For {quoted(names)}: " * (len(alike) > 1) + text) for text, names in alike.items()]


def _unknowns(record: BoundsRecord) -> str:
    alike: dict[tuple[str, str], list[str]] = {}
    for key, bounds in record.unknowns.items():
        kind, _, name = key.partition(".")
        alike.setdefault((kind, span(bounds, 6)), []).append(name)
    parts = [f"{_UNKNOWNS[kind].format(listing(names))} from {ends}" for (kind, ends), names in alike.items()]
    return " ".join(map(sentence, parts)) or "Nothing."


def _starts(findings: Findings, name: str, record: BoundsRecord) -> str:
    controller = findings.controllers[name]
    own = " The controller's states start at rest." if controller.states or controller.observer else ""
    earlier = " Before t = 0 the command was the operating input." if not is_ideal(controller) else ""
    return f"{starts_in_words(record.starts or {}, findings.plant.units)}.{own}{earlier}"


def _ranges(findings: Findings, records: dict[str, BoundsRecord]) -> Table:
    plant = findings.plant
    bounded = {signal for record in records.values() for signal in record.signals or {}}
    signals = chosen_signals(findings, bounded, _MOST_SIGNALS)
    rows = []
    for name, record in records.items():
        if record.signals is None:
            cells = [Cell("none", tone="muted"), Cell(sentence(str(record.reason)))]
        else:
            cells = [Cell("certified", tone="good", link=record.certificate), Cell(number(record.after, 6))]
            cells += [Cell(proved_span(record.signals[signal])) for signal in signals]
        rows.append([name_cell(findings, name), *cells])
    columns = (
        [timed("After", plant), *(signal_label(plant, name) for name in signals)] if signals else ["Why"]
    )
    caption = (
        "The certified range of each signal, rounded outward." if signals else "Why there are no bounds."
    )
    if len(signals) < len(bounded):
        caption += " results.json has the other signals."
    return table(["Controller", "Guarantee", *columns], rows, caption, sortable=False)
