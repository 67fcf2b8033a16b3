"""What a run adds for a stock that stands on data: its fit, reference points, history and warnings."""

from collections.abc import Iterator

import numpy as np

from workbench.fisheries.keys import StartYear
from workbench.fisheries.models.age_structured import AgeStructured
from workbench.fisheries.models.surplus_production import SurplusProduction
from workbench.fisheries.production import production_warnings
from workbench.fisheries.records import FisheryPlant, PerRecruitCurves, StockFindings, StockHistory
from workbench.plants.operating_point import OperatingPoint
from workbench.records import Findings
from workbench.studies.setup import Setup

# A rest point is far from the data beyond this many times the largest stock, or as far below the least.
FAR = 2


def add_stock(setup: Setup, findings: Findings) -> None:
    """Add the biomass, the fit, the reference points and the history, if the plant has them."""
    plant = setup.plant
    described = FisheryPlant.of(findings.plant)
    described.biomass = plant.fishery.biomass
    if not isinstance(plant, AgeStructured | SurplusProduction):
        return
    described.fit = plant.fit
    stock = StockFindings.of(findings)
    stock.reference_points = plant.reference_points
    if isinstance(plant, AgeStructured):
        stock.per_recruit = _per_recruit(plant, setup.point)
        stock.history = _age_history(plant)
        findings.notes += _age_warnings(plant, setup.point)
    else:
        stock.history = _catch_history(plant)
        findings.notes += _production_warnings(plant, setup.point)
    if stock.history:
        years = {name: scenario.part(StartYear).year for name, scenario in setup.scenarios.items()}
        stock.history.starts = {name: year for name, year in years.items() if year}


def _per_recruit(plant: AgeStructured, point: OperatingPoint) -> PerRecruitCurves:
    points = plant.reference_points
    stock = plant.per_recruit
    usual = max(points.F01 or 0, points.F40 or 0, point.input.sum()) or 1.0
    marked = [F for F in (points.Fmsy, points.Fmax, points.Fcrash) if F and 8 * usual > F]
    F = np.linspace(0, 1.15 * max([2 * usual, *marked]), 200)
    return PerRecruitCurves(F, stock.catch(F), stock.spawners(F) / stock.spawners(0.0))


def _age_history(plant: AgeStructured) -> StockHistory | None:
    if (history := plant.history) is None:
        return None
    last = history.years[-1]
    ages = plant.ages
    basis = {"Data": f"{history.source}: {history.first_year} to {last}, ages {ages[0]} to {ages[-1]}+"}
    if history.files:
        basis["Tables"] = "; ".join(f"{key}: {name}" for key, name in history.files.items())
    if history.forecast:
        basis["Biology and selectivity"] = f"from {history.forecast}"
    elif history.average:
        basis["Biology and selectivity"] = f"means over {last - history.average + 1} to {last}"
    if history.fbar:
        basis["F"] = f"the mean fishing mortality over the ages {history.fbar[0]} to {history.fbar[1]}"
    if plant.fleets:
        shares = ", ".join(f"{fleet} {100 * share:.3g}%" for fleet, share in plant.fleets.items())
        basis["Fleets"] = f"{shares} of F. The reference points keep these shares"
    series = {
        "S": history.spawners,
        "F": history.fishing,
        "Y": history.catch,
        f"N{ages[0]}": history.recruits,
    }
    labels = dict(zip(series, ("Spawning stock", "Fishing mortality", "Catch", "Recruits"), strict=True))
    return StockHistory(
        list(history.years), {name: np.array(row) for name, row in series.items()}, labels, basis
    )


def _catch_history(plant: SurplusProduction) -> StockHistory | None:
    if (history := plant.history) is None:
        return None
    B = plant.past_biomass()[:-1]
    catch = np.array(history.catch)
    series = {"B": B, "Y": catch}
    if not plant.by_catch:
        series["F"] = catch / np.where(B > 0, B, np.nan)
    labels = {"B": "Biomass, as fitted", "Y": "Catch", "F": "Share that is caught"}
    basis = {"Data": f"{history.source}: {history.first_year} to {history.years[-1]}"}
    return StockHistory(list(history.years), series, {name: labels[name] for name in series}, basis)


def _age_warnings(plant: AgeStructured, point: OperatingPoint) -> Iterator[str]:
    points = plant.reference_points
    if points.Fmsy and points.Fcrash and points.Fmsy > 0.99 * points.Fcrash:
        yield "Fmsy is on the edge of Fcrash: a little more fishing, and the stock dies out"
    if (history := plant.history) is None:
        return
    yield from history.notes
    S = point.output[0]
    least = min(history.spawners)
    most = max(history.spawners)
    if FAR * most < S or least > FAR * S:
        word, seen = ("largest", most) if most < S else ("smallest", least)
        yield (
            f"The rest point is far outside the data: its S of {S:.4g} is {S / seen:.3g} times the {word} "
            f"in {history.source}, {seen:.4g}. It rests on the shape of the recruitment curve where no stock "
            "was seen; try another form of recruitment, or other years"
        )
    if (fit := plant.fit) and fit.form == "segmented" and "b" in fit.fitted and fit.b <= fit.spawners.min():
        yield (
            f"In {history.source}, recruits do not fall with the spawners, so the data do not tell the break "
            "of the curve. It is put at the smallest S of the fit, and Fcrash rests on that choice"
        )


def _production_warnings(plant: SurplusProduction, point: OperatingPoint) -> Iterator[str]:
    if plant.by_catch and point.input[0] > 0.999 * plant.parameters["r"] * plant.parameters["K"] / 4:
        yield "A constant catch of MSY is on a knife edge: it fishes out any stock that is below K / 2"
    if (history := plant.history) is None:
        return
    yield from production_warnings(history, plant.growth, plant.fit, "depletion" in plant.arguments)
    least = plant.past_biomass().min()
    if not least:
        yield f"With this r and K the stock cannot give the catches of {history.source}, so no fit is shown"
    elif least > 1.5 * point.state[0]:
        yield (
            f"The rest point is far outside the data: its B of {point.state[0]:.4g} is well below the "
            f"smallest that is fitted to {history.source}, {least:.4g}. A stock that was never fished "
            "down says little of its growth"
        )
