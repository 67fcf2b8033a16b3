"""Regions of attraction: their sizes, their guarantees, and slices through them."""

import re

from workbench.records import OUTCOMES, Findings, Region, Slice
from workbench.report.charts.proved import proved_chart
from workbench.report.charts.regions import slice_chart
from workbench.report.charts.signals import is_watched
from workbench.report.document import Block, Cell, Facts, Fold, Paragraph, Section, Table
from workbench.report.registry import section
from workbench.report.scorecard import Scorecard, name_cell, running, scorecards
from workbench.report.sections.caveats import GUARANTEES, what_verify_checks
from workbench.report.tables import number_cell, percent_cell, table
from workbench.report.wording import (
    ABSENT,
    box_in_words,
    listing,
    percent,
    percent_span,
    proved_percent,
    rounded_down,
    sentence,
    span,
    starts_in_words,
    timed,
    with_unit,
)

_SIGNS = {
    " <= ": "\xa0≤\xa0",
    " >= ": "\xa0≥\xa0",
    " - ": "\xa0−\xa0",
    "= -": "= −",
    "\xa0-": "\xa0−",
    "'P": "′P",
    ")^2 ": ")² ",
}


@section(30)
def regions_section(findings: Findings) -> Section:
    regions = [(name, *item) for name, record in running(findings).items() for item in record.regions.items()]
    if not regions:
        return Section("Regions of attraction", [])
    kinds = {region.guarantee for _, _, region in regions}
    planes: dict[tuple[str, ...], dict[str, Slice]] = {}
    for name, record in running(findings).items():
        for plane in record.slices:
            if plane.outcome is not None or plane.outlines or Scorecard(findings, name).proved:
                planes.setdefault(plane.axes, {})[name] = plane
    pictures: list[Block] = [proved_chart(findings, slices) for slices in planes.values()]
    blocks: list[Block] = [
        Paragraph("The starts from which each loop reaches the operating point."),
        *pictures[:1],
    ]
    if kinds == {"none"}:
        return Section("Regions of attraction", [*blocks, _statements(findings, regions)])
    blocks += [_overview(findings), *(Paragraph(words, "muted") for words in what_verify_checks(findings))]
    detailed = [s for s in planes.values() if any(p.outcome is not None or p.outlines for p in s.values())]
    folds: dict[str, list[Block]] = {
        "Other slices": pictures[1:],
        "Each method's outline, and settling times": [slice_chart(findings, slices) for slices in detailed],
        "Each method's size": [
            _sizes(findings, regions),
            *([_samples(findings)] if "sampled" in kinds else []),
        ],
        "What each method claims, or why it claims nothing": [
            Facts([item for item in GUARANTEES.items() if item[0] in kinds]),
            _statements(findings, regions),
        ],
    }
    return Section("Regions of attraction", blocks + [Fold(*fold) for fold in folds.items() if fold[1]])


def _overview(findings: Findings) -> Table:
    """A row for each controller: the most that is proved, and what the samples did."""
    rows = []
    for scorecard in scorecards(findings):
        regions = scorecard.record.regions
        sampled = scorecard.sampled
        best = next((method for method, region in regions.items() if region is scorecard.proved), None)
        row = [name_cell(findings, scorecard.name), _proved(regions, best), _proved(regions, "safe")]
        if best is None and set(regions) - {"sampled"}:
            row[1] = Cell("none", tone="muted")
        if sampled:
            row.append(
                percent_cell(sampled.box_share, percent_span(sampled.interval) if sampled.interval else "")
            )
            row += [percent_cell(sampled.safe_share if is_watched(findings) else None), _failures(sampled)]
        rows.append(row + [Cell(ABSENT)] * (6 - len(row)))
    header = [
        Cell("Controller"),
        Cell("Proved", detail="to converge"),
        Cell("Proved safe", detail="within the limits too"),
        Cell("Sampled", detail="converged; 95% interval"),
        Cell("Sampled safe", detail="within the limits too"),
        Cell("Other samples"),
    ]
    caption = f"Shares of the surveyed box: {box_in_words(findings)}."
    if any(scorecard.proved for scorecard in scorecards(findings)):
        caption += " A proved share is that of the best method."
    return table(header, rows, caption)


def _proved(regions: dict[str, Region], method: str | None) -> Cell:
    region = regions.get(method or "")
    if not region:
        return Cell(ABSENT)
    if region.guarantee == "none":
        return Cell("none", tone="muted")
    basis = region.guarantee if method in ("theorem", "safe") else f"{region.guarantee}: {method}"
    return Cell(proved_percent(region.box_share), region.box_share, detail=basis, link=region.certificate)


def _failures(sampled: Region) -> Cell:
    others = {key: runs for key, runs in (sampled.outcomes or {}).items() if runs and key != "converged"}
    words = (f"{percent(runs / (sampled.samples or runs))}\xa0{outcome}" for outcome, runs in others.items())
    return Cell(", ".join(words) or ABSENT, tone="bad" if set(others) - {"undecided"} else "plain")


def _sizes(findings: Findings, regions: list[tuple[str, str, Region]]) -> Table:
    rows = [
        [
            name_cell(findings, name),
            Cell(method, link=region.certificate),
            Cell(region.guarantee, tone="plain" if region.guarantee == "sampled" else "good"),
            percent_cell(region.box_share, percent_span(region.interval))
            if region.interval
            else Cell(proved_percent(region.box_share), region.box_share),
            number_cell(region.volume, detail=span(region.volume_interval) if region.volume_interval else ""),
            number_cell(rounded_down(region.level)),
            number_cell(rounded_down(region.radius)),
        ]
        for name, method, region in regions
        if region.guarantee != "none"
    ]
    units = [findings.plant.units.get(state, "") for state in findings.plant.states]
    volume = " × ".join(units) if all(units) and len(units) <= 3 else None
    header = [
        "Controller",
        "Method",
        "Guarantee",
        "Share of the box",
        with_unit("Volume", volume),
        "Level of V",
        "Radius",
    ]
    caption = "The size of each region, and what it rests on."
    caption += f" The box is the surveyed one: {box_in_words(findings)}."
    kinds = {r.guarantee for _, _, r in regions}
    if kinds & {"theorem", "certified"}:
        caption += " Sizes of proved sets are numerical estimates, and their volumes are not cut to the box."
    if "sampled" in kinds:
        caption += " Sampled figures are of the box alone, with 95% intervals."
    return table(header, rows, caption)


def _samples(findings: Findings) -> Table:
    sampled = {scorecard.name: scorecard.sampled for scorecard in scorecards(findings) if scorecard.sampled}
    counts = {name: region.outcomes or {} for name, region in sampled.items()}
    plant = findings.plant
    watched = is_watched(findings)
    outcomes = [key for key in OUTCOMES if any(found.get(key) for found in counts.values())]
    rows = [
        [
            name_cell(findings, name),
            number_cell(region.samples, 7),
            number_cell(region.duration),
            *(number_cell(counts[name].get(outcome, 0), 7) for outcome in outcomes),
            percent_cell(region.safe_share if watched else None),
        ]
        for name, region in sampled.items()
    ]
    header = ["Controller", "Starts", timed("Duration", plant), *map(str.capitalize, outcomes)]
    return table([*header, "Converged within all limits"], rows, "What became of the sampled starts.")


def _statements(findings: Findings, regions: list[tuple[str, str, Region]]) -> Table:
    """Each sentence once, with all the controllers of which it is said."""
    said: dict[tuple[str, str, str], list[str]] = {}
    numbered = [
        (place, name, (method, region.guarantee, words))
        for name, method, region in regions
        for place, words in enumerate(_sentences(findings, region))
    ]
    for _, name, key in sorted(numbered, key=lambda item: item[0] > 0):  # each claim before the remarks
        said.setdefault(key, []).append(name)
    groups: dict[tuple[str, str, tuple[str, ...]], list[str]] = {}
    for (method, kind, words), names in said.items():
        groups.setdefault((method, kind, tuple(names)), []).append(words)
    total = len({name for name, _, _ in regions})
    order = ["theorem", "ball", *(method for _, method, _ in regions if method != "sampled"), "sampled"]
    rows = [
        [
            Cell(method),
            Cell("all" if len(names) == total > 1 else listing(names, 12)),
            Cell(kind, tone="muted" if kind == "none" else "plain"),
            Cell(" ".join(groups[method, kind, names])),
        ]
        for method, kind, names in sorted(groups, key=lambda key: (order.index(key[0]), key[1] == "none"))
    ]
    header = ["Method", "Controllers", "Guarantee", "What is claimed, or why nothing is"]
    return table(header, rows, "The claim behind each region.", sortable=False)


def _sentences(findings: Findings, region: Region) -> list[str]:
    """Without the level and the radius, which the table of sizes has."""
    if not (words := region.reason if region.guarantee == "none" else region.statement):
        return [ABSENT]
    if region.level is not None:
        words = words.replace(f"V <= {region.level:g} ", "V <= its level ")
    if region.radius is not None:
        words = words.replace(f"within {region.radius:.4g} of", "within the radius of")
    words = words.replace("over the box,", f"over the surveyed box ({box_in_words(findings)}),")
    if region.starts:
        words = words.replace("the box of starts", "the proved box")
        words += f" The proved box has {starts_in_words(region.starts, findings.plant.units)}."
    words = sentence(words)
    for typed, printed in _SIGNS.items():
        words = words.replace(typed, printed)
    return re.split(r"(?<=\.) (?=[A-Z])", words)
