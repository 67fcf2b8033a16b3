"""Reference points under uncertainty: the table [reference_points].

As in ICES's eqsim, each target F is run for a long time under the design's [uncertainty] and [loop], and the
second half of every run is pooled. Every F meets the same draws, so the curves are smooth, and each point is
then found by a search between the two nearest F of a grid.
"""

from collections.abc import Callable
from dataclasses import replace
from functools import cache
from typing import Annotated

import numpy as np
from pydantic import Field
from scipy import optimize

from workbench.fisheries.models.age_structured import AgeStructured
from workbench.fisheries.models.surplus_production import SurplusProduction
from workbench.fisheries.records import ACCEPTED_RISK, LongRunCurves, StochasticPoints, StockFindings
from workbench.loop import Loop
from workbench.loop.specification import ControllerSpec
from workbench.plants import Plant
from workbench.records import Findings
from workbench.simulation.many import run_many
from workbench.studies.monte_carlo.draws import Draws
from workbench.studies.scenario import Scenario
from workbench.studies.setup import AddedTable, Setup
from workbench.support import size_limits
from workbench.support.arrays import Array
from workbench.support.errors import DesignError, Refused
from workbench.support.progress import announce
from workbench.support.validation import Count, Positive, about

KEY = "reference_points"
NEAR_THE_BEST = 0.95  # of the largest median catch, at Flower and Fupper
_GRID = 21
_NO_TRIGGER = 1e-12  # of Blim: a hockey stick with this trigger is a constant F
_ACCURACY = 1e-3  # of a point, as a share of the largest F that is tried


class ReferencePointSettings(AddedTable):
    """Fmsy with its range, and Fp05, from long runs under [uncertainty] and [loop]."""

    blim: Annotated[Positive | None, about("the stock's limit; default: its lower one under [limits]")] = None
    trigger: Annotated[Positive | None, about("of the advice rule, for Fp05; default: a constant F")] = None
    runs: Annotated[Count, Field(ge=10, le=100_000), about("for each F")] = 250
    years: Annotated[Count, Field(ge=20, le=2000), about("of each run; the second half counts")] = 200

    def limit(self, plant: Plant) -> float:
        """Blim."""
        if (blim := self.blim or plant.limits.get(str(plant.fishery.biomass), [0])[0]) <= 0:
            raise DesignError(f"give it, or a lower limit on {plant.fishery.biomass} under [limits]", "blim")
        return blim

    def check(self, setup: Setup, plant: Plant) -> None:
        if not isinstance(plant, AgeStructured | SurplusProduction) or plant.fishery.effort != "F":
            raise DesignError(
                "this needs an age-structured or a surplus-production stock whose input is F; remove it"
            )
        if "uncertainty" not in setup.metrics.scope.tables:
            raise DesignError(
                'this needs something random; add [uncertainty], with recruitment = "fit" or a sigma'
            )
        self.limit(plant)
        if self.runs * self.years * len(plant.signals) > size_limits.UNCERTAINTY_VALUES:
            raise DesignError("so many runs of so many years are too much to keep; give fewer", "runs")


class LongRuns:
    """The advice rule's runs at any target and trigger, from the operating point."""

    def __init__(self, setup: Setup, settings: ReferencePointSettings) -> None:
        assert setup.uncertainty is not None
        plant = setup.plant
        self.blim = settings.limit(plant)
        study = setup.uncertainty.model_copy(update={"runs": settings.runs, "risk_from": 0.0})
        scenario = Scenario(duration=settings.years)
        self.wiring, start = scenario.wired(_advice_rule(setup, self.blim), noisy=True)
        self.starts = np.tile(start, (settings.runs, 1))
        self.segments = Draws(study, scenario, plant, 0, settings.runs).segments(self.wiring.dynamics)
        self.times = np.arange(settings.years // 2, settings.years, dtype=float)
        self.columns = [
            plant.signals.index(str(name)) for name in (plant.fishery.catch, plant.fishery.biomass)
        ]

    def figures(self, target: float, trigger: float | None) -> Array:
        """The 5%, 50% and 95% quantiles of the catch, and the risk. A run that fails has no stock left."""
        rule = {"gain.target": target, "gain.B_trigger": trigger or _NO_TRIGGER * self.blim}
        values = {slot: np.array([[value]]) for slot, value in rule.items()}
        segments = [replace(segment, values={**segment.values, **values}) for segment in self.segments]
        batch = run_many(self.wiring, self.starts, segments, times=self.times)
        catch, stock = np.nan_to_num(np.moveaxis(batch.trajectory[:, :, self.columns], 2, 0))
        return np.append(np.quantile(catch, [0.05, 0.5, 0.95]), np.mean(stock < self.blim))


def _advice_rule(setup: Setup, trigger: float) -> Loop:
    """The quota that was agreed for a scenario's first year has no bearing on the long term."""
    keys = setup.timing.given()
    if isinstance(quota := keys.get("quota"), dict):
        keys["quota"] = {key: value for key, value in quota.items() if key != "previous"}
    rule = ControllerSpec.read(family="hockey-stick", target=1.0, trigger=trigger, loop=keys)
    return rule.loop(setup.plant, setup.point)


def add_stochastic_points(setup: Setup, findings: Findings) -> None:
    """Add `reference_points.stochastic`, if the design asks for it."""
    settings = setup.added.get(KEY)
    points = StockFindings.of(findings).reference_points
    if not isinstance(settings, ReferencePointSettings) or points is None:
        return
    announce("reference points")
    usual = points.Fmsy or points.F40 or points.F01 or float(setup.point.input.sum()) or 1.0
    top = min(float(setup.plant.input_limits()[1].sum()), 1.2 * (points.Fcrash or np.inf), 6 * usual)
    try:
        points.stochastic = stochastic_points(LongRuns(setup, settings), settings, top)
    except (DesignError, Refused) as error:
        findings.notes.append(f"There are no reference points under uncertainty: {error}")


def stochastic_points(runs: LongRuns, settings: ReferencePointSettings, top: float) -> StochasticPoints:
    """Search the targets from 0 to `top`."""
    figures = cache(runs.figures)
    grid = np.linspace(0, top, _GRID)
    constant, ruled = (
        np.transpose([figures(F, trigger) for F in grid]) for trigger in (None, settings.trigger)
    )
    found: dict[str, float | None] = dict.fromkeys(("Fmsy", "MSY", "Flower", "Fupper"))
    tried = f"up to F = {top:.3g}, the most that was tried"
    reasons = dict.fromkeys(found, f"the median catch keeps rising {tried}")

    def median(F: float) -> float:
        return float(figures(F, None)[1])

    if 0 < (peak := int(constant[1].argmax())) < _GRID - 1:
        ends = grid[peak - 1], grid[peak + 1]
        search = optimize.minimize_scalar(
            lambda F: -median(F), bounds=ends, options={"xatol": _ACCURACY * top}
        )
        best = float(max(search.x, grid[peak], key=median))
        found |= {"Fmsy": best, "MSY": median(best)}
        for name, others in ("Flower", grid[grid < best][::-1]), ("Fupper", grid[grid > best]):
            found[name] = _crossing(lambda F: median(F) - NEAR_THE_BEST * median(best), [best, *others], top)
        reasons = dict.fromkeys(found, f"the median catch stays within 5% of its largest {tried}")
    elif not peak:
        reasons = dict.fromkeys(found, "no F gives a lasting catch")
    found["Fp05"] = _crossing(lambda F: ACCEPTED_RISK - figures(F, settings.trigger)[3], list(grid), top)
    too_risky = ruled[3, 0] > ACCEPTED_RISK
    reasons["Fp05"] = (
        "the risk is over 5% even with no fishing" if too_risky else f"the risk is within 5% {tried}"
    )
    return StochasticPoints(
        **found,
        reasons={name: reasons[name] for name, value in found.items() if value is None},
        blim=runs.blim,
        trigger=settings.trigger,
        runs=settings.runs,
        years=settings.years,
        curves=LongRunCurves(grid, constant[:3], constant[3], ruled[:3], ruled[3]),
    )


def _crossing(slack: Callable[[float], float], targets: list[float], top: float) -> float | None:
    """Where the slack first falls below 0 along these targets; None if it never does, or starts there."""
    first = next((index for index, F in enumerate(targets) if slack(F) < 0), None)
    if not first:
        return None
    return float(optimize.brentq(slack, targets[first - 1], targets[first], xtol=_ACCURACY * top))
