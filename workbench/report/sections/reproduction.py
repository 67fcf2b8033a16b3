"""How to make this report again."""

import re

from workbench.records import Findings
from workbench.report.document import Block, CodeListing, Facts, Paragraph, Section

_YEAR = r"\d{4} = \[.*\n"
_NUMBER = r"(?:[-+\d.e]+|nan)"
_MANY_YEARS = re.compile(rf"^({_YEAR})(?:{_YEAR}){{3,}}({_YEAR})", re.MULTILINE)
_LONG_LIST = re.compile(rf"^(\w+ = \[(?:{_NUMBER}, ){{3}})(?:{_NUMBER}, ){{21,}}{_NUMBER}\]", re.MULTILINE)


def reproduction_section(findings: Findings) -> Section:
    versions = ", ".join(f"{name}\xa0{version}" for name, version in findings.versions.items())
    blocks: list[Block] = [Facts([("Seed", str(findings.seed)), ("Versions", versions)])]
    if findings.design_text is None:
        advice = Paragraph("No design file can describe this plant. Run the Python script that built it.")
        return Section("How to reproduce", [*blocks, advice])
    commands = ["workbench run design.toml --out rerun"]
    claims = [
        claim for item in findings.controllers.values() for claim in (*item.regions.values(), item.bounds)
    ]
    if any(claim and claim.certificate for claim in claims):
        commands.append("workbench verify .    # re-check the certificates, without a solver")
    blocks += [Paragraph("In the folder of this report:"), CodeListing("\n".join(commands))]
    listed = _without_long_data(findings.design_text)
    cut = "" if listed == findings.design_text else " (design.toml has the numbers that dots stand for)"
    blocks += [Paragraph(f"The design, as it was run{cut}:"), CodeListing(listed)]
    return Section("How to reproduce", blocks)


def _without_long_data(text: str) -> str:
    """An assessment's tables, written into the design, would fill pages."""
    text = _MANY_YEARS.sub(r"\1…\n\2", text)
    return _LONG_LIST.sub(r"\1…]", text)
