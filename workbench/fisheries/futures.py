"""What a Monte Carlo study of a fishery states beside the general figures."""

import copy

import numpy as np

from workbench.fisheries.records import StockStudy
from workbench.records import Findings
from workbench.studies.monte_carlo.draws import Draws
from workbench.studies.setup import Setup
from workbench.support.arrays import Array
from workbench.support.errors import DesignError

_DEFINITIONS = {
    "mean_catch": "a run's total catch divided by its duration, averaged over the runs; 0 for a failed run",
    "catch_variation": "the sum of |C(k) - C(k-1)| over the sum of C(k) in a run, where C(k) is the catch "
    "at the start of interval k, averaged over the runs that catch anything",
}


def add_futures(setup: Setup, findings: Findings) -> None:
    """Count the draws whose stock dies out, and define the figures in a fishery's words."""
    if not (setup.uncertainty and findings.uncertainty):
        return
    record = StockStudy.of(findings.uncertainty)
    chunks = Draws.chunks(setup.uncertainty, setup.uncertainty.scenario_of(setup.scenarios), setup.plant)
    record.extinct_draws = sum(_extinct(draws, setup.point.input) for draws in chunks)
    if setup.plant.fishery.catch:
        named = {"worst_year" if key == "peak" else key: text for key, text in record.definitions.items()}
        record.definitions = named | _DEFINITIONS


def _extinct(draws: Draws, inputs: Array) -> int:
    """How many draws have no equilibrium at these inputs. Only a model with a closed form can tell."""
    drawn = draws.parameters()
    plant = copy.copy(draws.plant)
    count = 0
    for run in range(draws.runs if drawn and plant.equilibrium(inputs) is not None else 0):
        own = {name: rows[:, run].reshape(np.shape(plant.parameters[name])) for name, rows in drawn.items()}
        plant.parameters = plant.parameters | own
        try:
            plant.equilibrium(inputs)
        except DesignError:
            count += 1
    return count
