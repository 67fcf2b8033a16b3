"""The settings that tuning found, before and after."""

from workbench.records import Findings, TuningRecord
from workbench.report.document import Block, Cell, CodeListing, Facts, Paragraph, Section
from workbench.report.registry import section
from workbench.report.sections.requirements import demand, verdict_cell
from workbench.report.tables import table
from workbench.report.wording import count, number, quoted

_ENDED_ON = "The settings that it ended on:"
_TO_KEEP = "To keep these settings, paste them into the design:"


def changes_nothing(tuning: TuningRecord) -> bool:
    """The design met its requirements already, and the search ended no better."""
    passed = tuning.met and all(verdict.passed for verdict in tuning.start.values())
    return passed and number(tuning.start_value) == number(tuning.value)


@section(50)
def tuning_section(findings: Findings) -> Section:
    tuning = findings.tuning
    if tuning is None:
        return Section("Tuning", [])
    name = f"“{tuning.controller}”"
    unchanged = changes_nothing(tuning)
    if unchanged:
        verdict = f"{name} meets the requirements as it is, and the search found nothing better."
    elif tuning.met:
        verdict = f"With the settings below, {name} meets the requirements."
    else:
        together = " together" if len(tuning.conflicts) > 1 else ""
        unmet = f"{quoted(tuning.conflicts, 12)}{together}" if tuning.conflicts else "the requirements"
        verdict = f"The search found no settings of {name} that meet {unmet}."
        verdict += " The nearest that it came is below."
    change = f"{number(tuning.start_value)} with the design's settings, {number(tuning.value)} after tuning"
    if tuning.met and not all(verdict.passed for verdict in tuning.start.values()):
        change += ". Meeting the requirements comes first, and the design's settings did not"
    search = f"{count(tuning.evaluations, 'evaluation')}, with seed {tuning.seed}. A better design may exist."
    facts = Facts([("Objective", f"{tuning.objective}: {change}."), ("Search", search)])
    blocks: list[Block] = [Paragraph(verdict, "good" if tuning.met else "bad"), facts]
    if tuning.verdicts and not unchanged:
        rows = []
        for key, after in tuning.verdicts.items():
            detail = demand(findings.requirements[key]) if key in findings.requirements else ""
            rows.append([Cell(key, detail=detail), verdict_cell(tuning.start.get(key)), verdict_cell(after)])
        caption = "The requirements before and after tuning."
        blocks.append(table(["Requirement", "Before", "After"], rows, caption, sortable=False))
    lead = _ENDED_ON if unchanged else _TO_KEEP
    return Section("Tuning", [*blocks, Paragraph(lead), CodeListing(tuning.toml)])
