"""Bounds that hold for every future."""

from workbench.records import BoundsRecord, Findings
from workbench.report.charts.signals import chosen_signals
from workbench.report.document import Block, Cell, Facts, Paragraph, Section, Table
from workbench.report.scorecard import name_cell, running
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


def bounds_section(findings: Findings) -> Section:
    """What is unknown, the range of each signal under each controller, and the starts that it holds from."""
    records = {name: record.bounds for name, record in running(findings).items() if record.bounds}
    if not records:
        return Section(_TITLE, [])
    blocks: list[Block] = [
        Paragraph(
            "From each of the starts, and after the time given, no run is outside these ranges, whatever "
            "values the unknowns take and however they change. The true ranges may be narrower."
        )
    ]
    proved = {name: record for name, record in records.items() if record.guarantee == "certified"}
    if proved:
        blocks.append(Facts([("Unknown", _unknowns(proved)), *_starts(findings, proved)]))
    return Section(_TITLE, [*blocks, _ranges(findings, records)])


def _unknowns(records: dict[str, BoundsRecord]) -> str:
    ranges = {key: bounds for record in records.values() for key, bounds in record.unknowns.items()}
    alike: dict[tuple[str, str], list[str]] = {}
    for key, bounds in ranges.items():
        kind, _, name = key.partition(".")
        alike.setdefault((kind, span(bounds, 6)), []).append(name)
    parts = [f"{_UNKNOWNS[kind].format(listing(names))} from {ends}" for (kind, ends), names in alike.items()]
    return " ".join(map(sentence, parts)) or "Nothing that these loops depend on."


def _starts(findings: Findings, records: dict[str, BoundsRecord]) -> list[tuple[str, str]]:
    alike: dict[str, list[str]] = {}
    for name, record in records.items():
        own = " The controller's states start at rest." if findings.controllers[name].states else ""
        alike.setdefault(f"{starts_in_words(record.starts or {})}.{own}", []).append(name)
    if len(alike) == 1:
        return [("Starts", words) for words in alike]
    return [("Starts", f"For {quoted(names)}: {words}") for words, names in alike.items()]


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
