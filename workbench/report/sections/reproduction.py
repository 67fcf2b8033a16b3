"""How to make this report again."""

from workbench.records import Findings
from workbench.report.document import Block, CodeListing, Facts, Paragraph, Section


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
    blocks += [Paragraph("The design, as it was run:"), CodeListing(findings.design_text)]
    return Section("How to reproduce", blocks)
