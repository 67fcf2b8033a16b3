"""The pass/fail matrix of controllers against requirements."""

from workbench.records import NOMINAL, Findings, RequirementRecord, Verdict
from workbench.report.document import Cell, Table
from workbench.report.scorecard import name_cell, role
from workbench.report.tables import number_cell, table
from workbench.report.wording import ABSENT, bounds, box_in_words, number

STRADDLING = "A question mark means that the 95% interval of the runs straddles the bound."


def demand(requirement: RequirementRecord) -> str:
    """What a requirement asks, in words."""
    where = f" in “{requirement.scenario}”" if requirement.scenario else ""
    if requirement.variant:
        where += " on the nominal plant" if requirement.variant == NOMINAL else f" on “{requirement.variant}”"
    unit = f"\xa0{requirement.unit}" if requirement.unit else ""
    return f"{requirement.label} {bounds(requirement.min, requirement.max)}{unit}{where}"


def to_settle(verdict: Verdict) -> str:
    """What would settle a verdict whose interval straddles its bound."""
    if verdict.runs_to_settle is None:
        return "it is too near the bound to be settled"
    return f"about {verdict.runs_to_settle:,} runs would settle it"


def verdict_cell(verdict: Verdict | None) -> Cell:
    """Pass or fail, with the value and its slack."""
    if verdict is None:
        return Cell(ABSENT)
    word = ("pass" if verdict.passed else "fail") + "?" * verdict.straddles
    text = word if verdict.value is None else f"{word}:\xa0{number(verdict.value)}"
    sign = "+" if (verdict.slack or 0) > 0 else ""
    slack = "" if verdict.slack is None else f"slack\xa0{sign}{number(verdict.slack, 3)}"
    separator = " " if (verdict.note or "").startswith(("in ", "on ")) else "; "
    detail = separator.join(filter(None, [slack, verdict.note]))
    detail += f"; {to_settle(verdict)}" if verdict.straddles else ""
    return Cell(text, number_cell(verdict.slack).order, "good" if verdict.passed else "bad", detail)


def requirement_matrix(findings: Findings) -> Table:
    requirements = findings.requirements
    header = [Cell("Controller"), *(Cell(name, detail=demand(item)) for name, item in requirements.items())]
    rows = []
    for name, record in findings.controllers.items():
        if record.status == "refused":
            cells = [Cell("refused", tone="bad")]
        else:
            cells = [verdict_cell(item.verdicts.get(name)) for item in requirements.values()]
        met = sum(cell.tone == "good" for cell in cells)
        score = f"meets\xa0{met}\xa0of\xa0{len(cells)}" if len(cells) > 2 else ""
        detail = ", ".join(filter(None, [score, role(findings, name)]))
        rows.append([name_cell(findings, name, detail=detail), *cells])
    caption = "Requirements, with each controller's worst value. Slack is its distance to the nearest bound."
    if any(item.metric.endswith("_share") for item in requirements.values()):
        caption += f" The box is the surveyed one: {box_in_words(findings)}."
    if any(verdict.straddles for item in requirements.values() for verdict in item.verdicts.values()):
        caption += f" {STRADDLING}"
    return table(header, rows, caption)
