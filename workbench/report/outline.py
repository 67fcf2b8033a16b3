"""The one description of a report, from which both the HTML and the PDF are set."""

from workbench.records import Findings
from workbench.report.document import Document
from workbench.report.scorecard import name_cell, running
from workbench.report.sections.bounds import bounds_section
from workbench.report.sections.controllers import controllers_section
from workbench.report.sections.plant import plant_section
from workbench.report.sections.point import point_section
from workbench.report.sections.regions import regions_section
from workbench.report.sections.reproduction import reproduction_section
from workbench.report.sections.responses import responses_section
from workbench.report.sections.stability import stability_section
from workbench.report.sections.stock import stock_section
from workbench.report.sections.summary import summary
from workbench.report.sections.sweeps import sweeps_section
from workbench.report.sections.tuning import tuning_section
from workbench.report.sections.uncertainty import uncertainty_section
from workbench.report.wording import count

_SECTIONS = (
    summary,
    stock_section,
    plant_section,
    point_section,
    controllers_section,
    stability_section,
    responses_section,
    regions_section,
    sweeps_section,
    tuning_section,
    bounds_section,
    uncertainty_section,
    reproduction_section,
)


def describe(findings: Findings) -> Document:
    """Call it within `house_style`. A section with nothing to say is left out."""
    plant = findings.plant
    sizes = {"state": plant.states, "controller": findings.controllers, "scenario": findings.scenarios}
    subtitle = " · ".join([plant.model, *(count(len(items), noun) for noun, items in sizes.items() if items)])
    sections = [section for build in _SECTIONS if (section := build(findings)).blocks]
    switches = [name_cell(findings, name) for name in running(findings)]
    return Document(findings.title, subtitle, sections, switches)
