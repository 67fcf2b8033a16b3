"""The catch that each constant effort sustains."""

import numpy as np

from workbench.fisheries.models.age_structured import AgeStructured
from workbench.fisheries.models.surplus_production import SurplusProduction
from workbench.fisheries.records import StockFindings, YieldCurve
from workbench.plants.closed_form import best_input, sustained
from workbench.plants.operating_point import OperatingPoint
from workbench.plants.plant import Plant
from workbench.records import Findings
from workbench.studies.setup import Setup
from workbench.support.arrays import Array
from workbench.support.errors import DesignError


def yield_curve(plant: Plant, inputs: Array) -> YieldCurve | None:
    """The curve of a fishery whose input is its effort, whatever its limits; None for any other plant."""
    catch = plant.fishery.catch
    if not catch or plant.inputs != (plant.fishery.effort,) or plant.equilibrium(inputs) is None:
        return None
    try:
        best = best_input(plant, catch, (0, np.inf))
    except DesignError:
        best = None
    efforts = np.linspace(0, max(3 * (best or 0), 2 * inputs[0]) or 1.0, 121)
    yields = np.array([sustained(plant, catch, effort) for effort in efforts])
    return YieldCurve(efforts, yields, best, None if best is None else sustained(plant, catch, best))


def add_yield_curve(setup: Setup, findings: Findings) -> None:
    """Add the plant's yield curve to the findings, if it has one."""
    if not (isinstance(setup.plant, SurplusProduction) and setup.plant.by_catch):
        StockFindings.of(findings).yield_curve = yield_curve(setup.plant, setup.point.input)


def input_is_effort(plant: Plant, point: OperatingPoint) -> bool:
    """Whether the catch at a fixed input is proportional to the stock. A quota's is not."""
    if isinstance(plant, AgeStructured):  # its catch of age 0 may follow the recruitment curve
        return True
    row = plant.outputs.index(str(plant.fishery.catch))
    inputs = np.where(point.input != 0, point.input, 1.0)
    whole, half = (plant.measure(share * point.state, inputs)[row] for share in (1, 0.5))
    return bool(abs(2 * half - whole) <= 1e-6 * abs(whole))
