"""The settings that tuning found, before and after."""

from workbench.records import Findings, TuningRecord
from workbench.report.document import Block, Cell, CodeListing, Facts, Paragraph, Section
from workbench.report.sections.requirements import demand, verdict_cell
from workbench.report.tables import table
from workbench.report.wording import count, number, quoted


def changes_nothing(tuning: TuningRecord) -> bool:
    """The design met its requirements already, and the search ended no better."""
    passed = tuning.met and all(verdict.passed for verdict in tuning.start.values())
    return passed and number(tuning.start_value) == number(tuning.value)


def tuning_section(findings: Findings) -> Section:
    tuning = findings.tuning
    if tuning is None:
        return Section("Tuning", [])
    if unchanged := changes_nothing(tuning):
        verdict = Paragraph(
            f"“{tuning.controller}” meets the requirements as it is, and the search found nothing better.",
            "good",
        )
    elif tuning.met:
        verdict = Paragraph(f"With the settings below, “{tuning.controller}” meets the requirements.", "good")
    else:
        together = " together" * (len(tuning.conflicts) > 1)
        unmet = f"{quoted(tuning.conflicts, 12)}{together}" if tuning.conflicts else "the requirements"
        nearest = "The nearest that it came is below."
        verdict = Paragraph(
            f"The search found no settings of “{tuning.controller}” that meet {unmet}. {nearest}", "bad"
        )
    change = f"{number(tuning.start_value)} with the design's settings, {number(tuning.value)} after tuning"
    facts = [
        ("Objective", f"{tuning.objective}: {change}."),
        (
            "Search",
            f"{count(tuning.evaluations, 'evaluation')}, with seed {tuning.seed}. A better design may exist.",
        ),
    ]
    blocks: list[Block] = [verdict, Facts(facts)]
    if tuning.verdicts and not unchanged:
        rows = [
            [
                Cell(
                    name, detail=demand(findings.requirements[name]) if name in findings.requirements else ""
                ),
                verdict_cell(tuning.start.get(name)),
                verdict_cell(after),
            ]
            for name, after in tuning.verdicts.items()
        ]
        blocks.append(
            table(
                ["Requirement", "Before", "After"], rows, "The requirements before and after tuning.", False
            )
        )
    lead = (
        "The settings that it ended on:"
        if unchanged
        else "To keep these settings, paste them into the design:"
    )
    return Section("Tuning", [*blocks, Paragraph(lead), CodeListing(tuning.toml)])
