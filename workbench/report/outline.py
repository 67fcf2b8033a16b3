"""The one description of a report, from which both the HTML and the PDF are set."""

from workbench.records import Findings
from workbench.report import sections  # noqa: F401  (importing them registers them)
from workbench.report.document import Document
from workbench.report.registry import SECTIONS
from workbench.report.scorecard import name_cell, running
from workbench.report.wording import count


def describe(findings: Findings) -> Document:
    """Call it within `house_style`. A section with nothing to say is left out."""
    plant = findings.plant
    sizes = {"state": plant.states, "controller": findings.controllers, "scenario": findings.scenarios}
    subtitle = " · ".join([plant.model, *(count(len(items), noun) for noun, items in sizes.items() if items)])
    built = [build(findings) for _, build in sorted(SECTIONS, key=lambda entry: entry[0])]
    switches = [name_cell(findings, name) for name in running(findings)]
    return Document(findings.title, subtitle, [section for section in built if section.blocks], switches)
