"""How to make this report again."""

import re

from workbench.records import Findings
from workbench.report.document import Block, Cell, CodeListing, Facts, Paragraph, Section
from workbench.report.registry import section
from workbench.report.tables import table

_ROW = r"\d{4} = \[.*\n"  # of a table whose keys are dates
_NUMBER = r"(?:[-+\d.e]+|nan)"
_MANY_ROWS = re.compile(rf"^({_ROW})(?:{_ROW}){{3,}}({_ROW})", re.MULTILINE)
_LONG_LIST = re.compile(rf"(\b\w+ = \[(?:{_NUMBER}, ){{3}})(?:{_NUMBER}, ){{21,}}{_NUMBER}\]", re.MULTILINE)


@section(130)
def reproduction_section(findings: Findings) -> Section:
    versions = ", ".join(f"{name}\xa0{version}" for name, version in findings.versions.items())
    blocks: list[Block] = [Facts([("Seed", str(findings.seed)), ("Versions", versions)])]
    holds = {"results.json": "every figure, unrounded"}
    if findings.design_text is not None:
        holds["design.toml"] = "the design, which needs no other file"
    rows: list[list[Cell | str]] = [[Cell(path, link=path), words] for path, words in holds.items()]
    blocks.append(table(["File", "Holds"], rows, "The main files of this report.", sortable=False))
    if findings.design_text is None:
        advice = Paragraph("No design file can describe this plant. Run the Python script that built it.")
        return Section("How to reproduce", [*blocks, advice], folded=True)
    commands = ["workbench run design.toml --out rerun"]
    claims = [
        claim for item in findings.controllers.values() for claim in (*item.regions.values(), item.bounds)
    ]
    if any(claim and claim.certificate for claim in claims):
        commands.append("workbench verify .    # re-check the certificates, without searching again")
    blocks += [Paragraph("In the folder of this report:"), CodeListing("\n".join(commands))]
    listed = _without_long_data(findings.design_text)
    cut = "" if listed == findings.design_text else " (design.toml has the numbers that dots stand for)"
    blocks += [Paragraph(f"The design, as it was run{cut}:"), CodeListing(listed)]
    return Section("How to reproduce", blocks, folded=True)


def _without_long_data(text: str) -> str:
    """Tables of data, written into the design, would fill pages."""
    text = _MANY_ROWS.sub(r"\1…\n\2", text)
    return _LONG_LIST.sub(r"\1…]", text)
