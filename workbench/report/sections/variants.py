"""The variants: how each controller fares on each, and the worst margins over all of them."""

from collections.abc import Iterator

from workbench.records import (
    GOOD_OUTCOMES,
    NOMINAL,
    ControllerRecord,
    Findings,
    Margins,
    Response,
    VariantRecord,
)
from workbench.report.document import Block, Cell, Fold, Paragraph, Section, Table
from workbench.report.registry import WARNINGS, section
from workbench.report.scorecard import name_cell, running
from workbench.report.tables import number_cell, table
from workbench.report.wording import count, listing, number, quoted, sentence, setting, timed

_MOST_ROWS = 12
_MARGINS = {
    "gain_lower": "Lowest gain",
    "gain_upper": "Highest gain",
    "phase": "Phase (degrees)",
    "delay": "Delay",
    "disk": "Disk",
    "disk_all": "Disk, all inputs at once",
    "disk_both": "Disk, inputs and outputs at once",
}


@section(15)
def variants_section(findings: Findings) -> Section:
    if not (findings.variants and running(findings)):
        return Section("Variants", [])
    names = list(findings.variants)
    blocks: list[Block] = [Paragraph(" ".join(_method(findings)))]
    if len(names) > _MOST_ROWS:
        worst = sorted(names, key=lambda name: _badness(findings, name), reverse=True)[:_MOST_ROWS]
        blocks.append(_matrix(findings, worst, f"The {_MOST_ROWS} worst of the {len(names)} variants."))
        blocks.append(Fold(f"All {len(names)} variants", [_matrix(findings, names, "Every variant.")]))
    else:
        blocks.append(_matrix(findings, names, "Each controller on each variant."))
    if any(record.margins and not record.margins.reason for record in running(findings).values()):
        blocks.append(_worst_margins(findings))
    return Section("Variants", blocks)


@WARNINGS.add
def _what_covers_the_variants(findings: Findings) -> Iterator[str]:
    if findings.variants:
        judged = "Requirements take the worst of" if findings.requirements else "Each controller is judged on"
        yield (
            f"{judged} the nominal plant and {count(len(findings.variants), 'variant')}, which is no proof "
            "for any plant between them. Tables outside the section “Variants” compare the controllers on "
            "the nominal plant."
        )


def _method(findings: Findings) -> Iterator[str]:
    yield "Each controller was designed for the nominal plant, and is judged unchanged on every variant."
    yield "Poles and margins are those at the loop's own rest point there."
    if findings.scenarios:
        yield "Runs start, and are judged, as they are on the nominal plant."
    if any(variant.corner for variant in findings.variants.values()):
        yield "Corners are not a proof: a plant inside the ranges may be worse than all of them."
    if any(record.worst_in_ranges for record in running(findings).values()):
        yield "The inside was searched for the worst margins, but a search too can miss a place."


def _as_variant(record: ControllerRecord, name: str) -> VariantRecord:
    if name == NOMINAL:
        return VariantRecord("ok", poles=record.poles, margins=record.margins, scenarios=record.scenarios)
    return record.variants[name]


def _badness(findings: Findings, name: str) -> tuple[int, int, int, float]:
    records = running(findings).values()
    variants = [record.variants[name] for record in records]
    disks = [variant.margins.disk for variant in variants if variant.margins and variant.margins.disk]
    return (
        sum(variant.status != "ok" for variant in variants),
        sum(len(record.unmet_by_variant.get(name, ())) for record in records),
        sum(len(_troubles(variant.scenarios)) for variant in variants),
        -min(disks, default=0),
    )


def _matrix(findings: Findings, names: list[str], caption: str) -> Table:
    controllers = running(findings)
    header = [Cell("Variant"), *(name_cell(findings, name) for name in controllers)]
    rows = [
        [_variant_cell(findings, name), *(_cell(findings, record, name) for record in controllers.values())]
        for name in (NOMINAL, *names)
    ]
    if findings.requirements:
        caption += " A cell names the requirements that fail on that plant alone."
    return table(header, rows, caption)


def _variant_cell(findings: Findings, name: str) -> Cell:
    if name == NOMINAL:
        return Cell(name)
    variant = findings.variants[name]
    fixed = (
        f"{key} = {setting(value)}" for key, value in variant.changes.items() if key not in variant.corner
    )
    return Cell(name, detail=listing(fixed, 4))


def _cell(findings: Findings, record: ControllerRecord, name: str) -> Cell:
    variant = _as_variant(record, name)
    if variant.status != "ok":
        return Cell(variant.status, tone="bad", detail=sentence(variant.reason or ""))
    troubles = _troubles(variant.scenarios)
    detail = "; ".join([*_margin_words(variant.margins), *troubles[:2]])
    if unmet := record.unmet_by_variant.get(name):
        return Cell(f"fails {quoted(unmet, 3)}", tone="bad", detail=detail)
    if name in record.unmet_by_variant:
        return Cell("pass", tone="good", detail=detail)
    has_margins = variant.margins is not None and not variant.margins.reason
    return Cell("stable" if has_margins else "judged", tone="warning" if troubles else "plain", detail=detail)


def _margin_words(margins: Margins | None) -> Iterator[str]:
    if margins is None or margins.reason:
        yield "no margins"
    else:
        yield f"phase\xa0{number(margins.phase, 3)}°, disk\xa0{number(margins.disk, 2)}"


def _troubles(runs: dict[str, Response]) -> list[str]:
    outcomes = [
        f"{run.outcome} in “{name}”" for name, run in runs.items() if run.outcome not in GOOD_OUTCOMES
    ]
    breaches = dict.fromkeys(signal for run in runs.values() for signal in run.limits_broken)
    return outcomes + ([f"beyond the limit on {listing(breaches, 3)}"] if breaches else [])


def _worst_margins(findings: Findings) -> Table:
    controllers = running(findings)
    header = [Cell("Worst margin"), *(name_cell(findings, name) for name in controllers)]
    rows = []
    for field, label in _MARGINS.items():
        is_known = any(getattr(record.margins, field, None) is not None for record in controllers.values())
        if is_known and (field != "disk_all" or len(findings.plant.inputs) > 1):
            cells = [_worst_cell(record, field) for record in controllers.values()]
            rows.append([Cell(timed(label, findings.plant) if field == "delay" else label), *cells])
    return table(header, rows, "The worst of each margin, and where it was found. Gains are ratios.")


def _worst_cell(record: ControllerRecord, field: str) -> Cell:
    found = {
        name: getattr(_as_variant(record, name).margins, field, None) for name in (NOMINAL, *record.variants)
    }
    for places in record.worst_in_ranges.values():
        if (place := places.get(field)) and place.inside:
            found[f"inside the ranges, at {place.name}"] = place.value
    if missing := [name for name, value in found.items() if value is None]:
        return Cell("none", tone="muted" if missing[0] == NOMINAL else "bad", detail=missing[0])
    known = {name: value for name, value in found.items() if value is not None}
    name = (max if field == "gain_lower" else min)(known, key=known.__getitem__)
    return number_cell(known[name], detail=name if len(set(known.values())) > 1 else "the same on all")
