"""Regions of attraction: their sizes, their guarantees, and slices through them."""

import re

from workbench.records import OUTCOMES, Findings, Region, Slice
from workbench.report.charts.regions import slice_chart
from workbench.report.charts.signals import limits_of
from workbench.report.document import Block, Cell, Facts, Paragraph, Section, Table
from workbench.report.scorecard import name_cell, running, scorecards
from workbench.report.tables import number_cell, percent_cell, table
from workbench.report.wording import (
    ABSENT,
    box_in_words,
    listing,
    percent_span,
    proved_percent,
    rounded_down,
    sentence,
    span,
    starts_in_words,
    timed,
)

_MEANINGS = {
    "theorem": "Follows from a theorem whose hypotheses were checked for this plant and controller.",
    "certified": "Proved, and re-checked apart from the solver that found the proof.",
    "sampled": "An estimate from simulations. It proves nothing about any start that was not run.",
}


def regions_section(findings: Findings) -> Section:
    regions = [(name, *item) for name, record in running(findings).items() for item in record.regions.items()]
    if not regions:
        return Section("Regions of attraction", [])
    kinds = {region.guarantee for _, _, region in regions}
    blocks: list[Block] = [
        Paragraph(
            "The initial states from which each loop reaches the operating point. Shares are of one box: "
            f"{box_in_words(findings.box, 10)}."
        )
    ]
    if kinds != {"none"}:
        blocks += [Facts([item for item in _MEANINGS.items() if item[0] in kinds]), _sizes(findings, regions)]
    planes: dict[tuple[str, ...], dict[str, Slice]] = {}
    for name, record in running(findings).items():
        for plane in record.slices:
            if plane.outcome is not None or plane.outlines:
                planes.setdefault(plane.axes, {})[name] = plane
    blocks += [slice_chart(findings, slices) for slices in planes.values()]
    if "sampled" in kinds:
        blocks.append(_samples(findings))
    return Section("Regions of attraction", [*blocks, _statements(regions)])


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
    header = ["Controller", "Method", "Guarantee", "Share of the box", "Volume", "Level of V", "Radius"]
    caption, kinds = "The size of each region, and what it rests on.", {r.guarantee for _, _, r in regions}
    if kinds & {"theorem", "certified"}:
        caption += " Sizes of proved sets are numerical estimates, and their volumes are not cut to the box."
    if "sampled" in kinds:
        caption += " Sampled figures are of the box alone, with 95% intervals."
    return table(header, rows, caption)


def _samples(findings: Findings) -> Table:
    sampled = {scorecard.name: scorecard.sampled for scorecard in scorecards(findings) if scorecard.sampled}
    counts = {name: region.outcomes or {} for name, region in sampled.items()}
    plant = findings.plant
    watched = any(limits_of(findings, name) for name in plant.states + plant.outputs)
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


def _statements(regions: list[tuple[str, str, Region]]) -> Table:
    """Each sentence once, with all the controllers of which it is said."""
    said: dict[tuple[str, str, str], list[str]] = {}
    numbered = [
        (place, name, (method, region.guarantee, words))
        for name, method, region in regions
        for place, words in enumerate(_sentences(region))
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


def _sentences(region: Region) -> list[str]:
    """Without the level and the radius, which the table of sizes has."""
    if not (words := region.reason if region.guarantee == "none" else region.statement):
        return [ABSENT]
    if region.level is not None:
        words = words.replace(f"V <= {region.level:g} ", "V <= its level ")
    if region.radius is not None:
        words = words.replace(f"within {region.radius:.4g} of", "within the radius of")
    if region.starts:
        words += f" The box of starts has {starts_in_words(region.starts)}."
    words = sentence(words).replace(" <= ", "\xa0≤\xa0").replace(" >= ", "\xa0≥\xa0")
    return re.split(r"(?<=\.) (?=[A-Z])", words)
