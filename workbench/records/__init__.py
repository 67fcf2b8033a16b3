"""What a run finds, as plain data. `results.json` is these records, and the report reads nothing else.

Fields made with `unsaved` are for figures and side files, and stay out of `results.json`.
"""

from workbench.records.bounds import BoundsRecord
from workbench.records.c_code import CCode
from workbench.records.controller import BlockRecord, ControllerRecord, Margins, SchedulePoint, Sensitivities
from workbench.records.findings import FORMAT, Findings
from workbench.records.fit import FitRecord, FittedCurve, Misfit
from workbench.records.monte_carlo import (
    QUANTILES,
    MonteCarloRecord,
    Risk,
    Stability,
    Totalled,
    UncertaintyRecord,
)
from workbench.records.plant import Formula, Hypothesis, LinearRecord, PlantRecord, PointRecord
from workbench.records.recommendation import Recommendation
from workbench.records.region import Guarantee, Region, Slice
from workbench.records.requirement import RequirementRecord, SweepPoint, SweepRecord, TuningRecord, Verdict
from workbench.records.response import (
    GOOD_OUTCOMES,
    OUTCOMES,
    UNFORCED_OUTCOMES,
    Calendar,
    Deviation,
    Portrait,
    Response,
    ScenarioRecord,
    Tracking,
)
from workbench.records.saving import to_json, unsaved
from workbench.records.solves import Solves
from workbench.records.variants import NOMINAL, VariantChanges, VariantRecord, VariantStatus, WorstPlace
