"""The keys that the fisheries add to the general tables of a design."""

from collections.abc import Iterator
from typing import Annotated, Literal

import sympy as sp

from workbench.fisheries.fishery import Fishery
from workbench.plants import Plant
from workbench.plants.roles import OwnPlantSettings, RoleKeys
from workbench.plants.typed import Typed
from workbench.records import Calendar
from workbench.simulation.schedule import on_grid
from workbench.studies.monte_carlo.settings import Correlation, NoiseKeys, ParameterNoise, Sigma, Uncertainty
from workbench.studies.scenario import Scenario, StartKeys
from workbench.support.arrays import Array
from workbench.support.errors import DesignError, Problems, unknown
from workbench.support.validation import Count, Text, about, one_of
from workbench.symbolic import parse

_OR_FIT = one_of('a number, or "fit"')


@OwnPlantSettings.add_keys
class CatchKeys(RoleKeys):
    """Under [plant]: they make a plant of the user's own a fishery."""

    catch: Annotated[Text | None, about("the output that is the catch, in a fishery")] = None
    biomass: Annotated[
        Text | None,
        about(
            "the size of the stock, in states, outputs and definitions; default: the state, if there is one"
        ),
    ] = None

    def roles(self, plant: Plant) -> Fishery:
        problems = Problems()
        if self.catch is not None and self.catch not in plant.outputs:
            problems.add(unknown("output", self.catch, plant.outputs), "catch")
        with problems.at("biomass"):
            if self.biomass is not None:
                symbols = [*map(sp.Symbol, plant.signals), *plant.parameter_symbols]
                parse(self.biomass, {symbol.name: symbol for symbol in symbols} | dict(plant.parts))
        problems.check()
        if not (self.catch and isinstance(plant, Typed)):
            return Fishery(self.catch, biomass=self.biomass)
        effort = plant.inputs[0] if len(plant.inputs) == 1 else None
        only_state = plant.states[0] if len(plant.states) == 1 else None
        return Fishery(self.catch, effort, self.biomass or only_state)


@Scenario.add_keys
class StartYear(StartKeys):
    """In a scenario: start from the stock's history."""

    year: Annotated[
        Count | None, about("of an assessed stock: its state in that year stands for x* here")
    ] = None

    @property
    def calendar(self) -> Calendar | None:
        return None if self.year is None else Calendar("year", self.year)

    def state(self, plant: Plant) -> Array | None:
        if self.year is None:
            return None
        if not (years := plant.fishery.starts):
            raise DesignError("this plant has no history to start from; give initial or fraction", "year")
        if self.year not in years:
            known = f"it is from {min(years)} to {max(years)}"
            raise DesignError(
                f"the whole state of the stock is not known in {self.year}; {known}, so give one of those",
                "year",
            )
        return years[self.year]


@Uncertainty.add_keys
class RecruitmentNoise(NoiseKeys):
    """Under [uncertainty]: good and bad years of recruitment."""

    recruitment: Annotated[
        Sigma | Literal["fit"], _OR_FIT, about('sigma of a log-normal factor on recruitment, or "fit"')
    ] = 0.0
    recruitment_autocorrelation: Annotated[
        Correlation | Literal["fit"],
        _OR_FIT,
        about('of its logarithm, from one interval to the next, or "fit"'),
    ] = 0.0

    @property
    def has_noise(self) -> bool:
        return bool(self.recruitment)

    def noises(self, study: Uncertainty, plant: Plant) -> Iterator[ParameterNoise]:
        sigma, rho = plant.fishery.recruitment_scatter or (0.0, 0.0)
        # A curve that is fitted to logarithms gives the median of the recruits.
        at_median = self.recruitment == "fit" and "bias_correction" not in study.model_fields_set
        if self.recruitment:
            yield ParameterNoise(
                parameter=plant.fishery.recruitment,
                name="recruitment",
                stream="plant.recruitment",
                spread=sigma if self.recruitment == "fit" else self.recruitment,
                mean_one=study.bias_correction and not at_median,
                correlation=rho
                if self.recruitment_autocorrelation == "fit"
                else self.recruitment_autocorrelation,
            )

    def check(self, study: Uncertainty, plant: Plant) -> None:
        problems = Problems()
        if self.recruitment and plant.fishery.recruitment is None:
            example = f"parameter_noise = {{ {next(iter(plant.parameters), 'r')} = 0.3 }}"
            message = f"this plant does not say what its recruitment is; put it on a parameter, as {example}"
            problems.add(message, "recruitment")
        for key in [key for key, value in self if value == "fit"]:
            if plant.fishery.recruitment_scatter is None:
                problems.add("this plant has no recruitment that is fitted to a history; give a number", key)
            elif study.interval and on_grid(study.interval, plant.dt) != plant.dt:
                problems.add("the fit is from year to year; remove interval, or give a number", key)
        if self.recruitment_autocorrelation and not self.recruitment:
            problems.add("this needs a sigma under recruitment; give one", "recruitment_autocorrelation")
        problems.check()
