"""Everything that one run of a design finds."""

from dataclasses import dataclass, field
from typing import Any

from workbench.records.controller import ControllerRecord
from workbench.records.monte_carlo import UncertaintyRecord
from workbench.records.plant import LinearRecord, PlantRecord, PointRecord
from workbench.records.recommendation import Recommendation
from workbench.records.requirement import RequirementRecord, SweepRecord, TuningRecord
from workbench.records.response import ScenarioRecord
from workbench.records.saving import unsaved
from workbench.records.solves import Solves
from workbench.records.variants import VariantChanges
from workbench.support.arrays import Interval

FORMAT = 1


@dataclass
class Findings:
    """The root record: `results.json` is this, field by field."""

    name: str
    title: str
    plant: PlantRecord
    operating_point: PointRecord
    linearization: LinearRecord
    scenarios: dict[str, ScenarioRecord]
    controllers: dict[str, ControllerRecord]
    box: dict[str, Interval]  # what every box_share is a share of
    seed: int
    versions: dict[str, str]
    requirements: dict[str, RequirementRecord] = field(default_factory=dict)
    sweeps: dict[str, SweepRecord] = field(default_factory=dict)
    tuning: TuningRecord | None = None
    uncertainty: UncertaintyRecord | None = None
    notes: list[str] = field(default_factory=list)
    design_text: str | None = unsaved()  # None for a plant without equations, which no file can describe
    format: int = FORMAT
    cost: dict[str, Any] | None = None  # the keys of [cost], with their defaults
    recommendation: Recommendation | None = None
    faded: str | None = unsaved()  # a controller to draw in grey, such as the saved one of the live page
    variants: dict[str, VariantChanges] = field(default_factory=dict)

    def solves(self, controller: str) -> dict[str, Solves]:
        """The solves of a law such as `mpc`, by where they were, in words."""
        record = self.controllers[controller]
        found = {f"scenario “{name}”": run.solves for name, run in record.scenarios.items()}
        if self.uncertainty and controller in self.uncertainty.controllers:
            found["the futures"] = self.uncertainty.controllers[controller].solves
        if "sampled" in record.regions:
            found["the sampled region"] = record.regions["sampled"].solves
        return {place: solves for place, solves in found.items() if solves}
