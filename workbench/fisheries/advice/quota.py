"""The `quota` of [loop]: when it can be carried out, and what a report says of it."""

import math
from collections.abc import Callable, Iterator
from typing import Annotated, Any

from pydantic import WrapValidator

from workbench.controllers.controller import Controller
from workbench.diagram import DiagramBuilder
from workbench.fisheries.advice.efforts import MOST_EFFORT, MOST_FLEETS
from workbench.fisheries.advice.forecast import MOST_STEPS
from workbench.fisheries.advice.model import StockModel
from workbench.fisheries.advice.orders import AdviceCycle, CatchOrder
from workbench.fisheries.advice.planning import allowed_range, within_the_change
from workbench.fisheries.advice.settings import Quota
from workbench.loop import Loop
from workbench.plants.operating_point import OperatingPoint
from workbench.plants.plant import Plant
from workbench.plants.timing import LoopPart, PlanningModel, Timing
from workbench.support.errors import DesignError, Problems, under
from workbench.support.validation import Flag, about, as_table


def _quota_table(value: Any, handler: Callable[[Any], Any]) -> Any:
    """Read the table as a Quota alone, so that a fault in it is named by its own key."""
    if value is False or isinstance(value, Quota):
        return value
    return Quota() if value is True else Quota(**as_table(value))


@Timing.add_keys
class QuotaKeys(LoopPart):
    """The `quota` of [loop]."""

    quota: Annotated[
        Quota | Flag, WrapValidator(_quota_table), about("manage a fishery by catch; false: by effort")
    ] = False

    words = "managed by quota"
    why_no_proof = "the loop is managed by quota, and a proof for management by effort would not hold for it"
    why_no_code = "under a quota the law decides a catch, and it is the fleet that sets the plant's input"

    @property
    def is_in_use(self) -> bool:
        return self.quota is not False

    @property
    def clauses(self) -> Quota:
        assert isinstance(self.quota, Quota)
        return self.quota

    def check(self, plant: Plant, timing: Timing) -> None:
        if not (name := plant.fishery.catch):
            problem = 'the plant has no catch; name the output that is, as catch = "Y" under [plant]'
        elif plant.equations is None:
            problem = "a quota needs the equation of the catch; type the plant's equations"
        elif len(plant.inputs) != 1 and not plant.fishery.fleet_catches:
            problem = f"one quota cannot set {len(plant.inputs)} inputs; manage this plant by effort"
        elif len(plant.inputs) > MOST_FLEETS:
            problem = f"at most {MOST_FLEETS} fleets can have quotas; merge some, or manage them by effort"
        elif not StockModel(plant).output(name).has(*plant.u):
            problem = (
                f"the input {plant.inputs[0]} does not act on the catch {name} at once, so no fleet could "
                "choose it to take a quota; manage this plant by effort"
            )
        elif not (timing.period or plant.dt):
            problem = "a quota lasts for a time; give the loop a period, such as period = 1"
        else:
            with under("quota"):
                return _check_clauses(self.clauses, plant, timing)
        raise DesignError(problem, "quota")

    def delay_for_the_law(self, timing: Timing) -> float:
        return 0.0 if self.clauses.forecast else timing.delay

    def planning_model(self, plant: Plant, point: OperatingPoint, timing: Timing) -> PlanningModel | None:
        """A plan's catch is the quota only if both are for the same stock and the same year."""
        if self.clauses.change is None or timing.period or timing.delay:
            return None
        return within_the_change(plant, point, self.clauses)

    def orders(
        self, plant: Plant, controller: Controller, timing: Timing, diagram: DiagramBuilder
    ) -> list[CatchOrder]:
        cycle = AdviceCycle(self.clauses, plant, controller, timing, diagram)
        return [CatchOrder(cycle, fleet) for fleet in range(len(plant.inputs))]

    def record(self) -> dict[str, Any]:
        return {"quota": {"change": None, "previous": None} | self.clauses.model_dump(exclude_defaults=True)}

    def notes(self, loop: Loop) -> list[str]:
        inputs = loop.plant.inputs
        effort = inputs[0] if len(inputs) == 1 else loop.plant.fishery.effort
        notes = [
            f"The law's {effort} is turned into a catch on the stock as the controller sees it, and the "
            f"fleet takes that catch from the true stock. The law is designed as if it set {effort}; the "
            "runs, poles and margins are those under the quota, with the loop broken there."
        ]
        if len(inputs) > 1:
            notes.append("Each fleet has a quota of its own, to which any limit on change applies.")
        for name, scale in zip(inputs, loop.point.input_scale, strict=True):
            if math.isinf(loop.plant.limits[name][1]):
                notes.append(
                    f"{name} has no upper limit, so a quota too large for the stock takes "
                    f"{name} = {MOST_EFFORT * scale:.3g}."
                )
        notes += _notes_on_clauses(self.clauses, loop)
        if loop.controller.observer:
            notes.append(f"The observer is told the {effort} that the quota takes.")
        return notes


def _check_clauses(quota: Quota, plant: Plant, timing: Timing) -> None:
    problems = Problems()
    with problems.at():
        quota.check_complete()
    if quota.lifted_below and plant.fishery.biomass is None:
        problems.add(
            'the plant does not say how large its stock is; give it as biomass = "..." under [plant]',
            "lifted_below",
        )
    for key in ("forecast", "banking"):
        if getattr(quota, key) and not plant.dt:
            problems.add(
                "this needs a plant that moves in steps, such as years; give it a dt, or remove this key", key
            )
    if quota.banking and plant.dt and timing.period:
        problems.add("this is from one step to the next; remove the loop's period, or this key", "banking")
    if quota.forecast and plant.dt:
        if not timing.delay:
            problems.add(
                f"without a delay there is no year to forecast through; give delay = {plant.dt:g} under "
                "[loop], or remove this key",
                "forecast",
            )
        elif round(timing.delay / plant.dt) > MOST_STEPS:
            problems.add(f"a forecast may be {MOST_STEPS} steps long; give a shorter delay", "forecast")
        elif plant.dead_times:
            problems.add(
                "a forecast cannot see what is under way in the plant's dead time; give that as the "
                "loop's delay",
                "forecast",
            )
    problems.check()


def _notes_on_clauses(quota: Quota, loop: Loop) -> Iterator[str]:
    if quota.forecast:
        yield (
            "The stock is assessed with one error for all its parts, and carried through the delay with the "
            "quotas already agreed and the nominal biology. The law reads that forecast, and is designed "
            "with no delay."
        )
    if quota.banking:
        yield (
            f"The fleet banks {100 * quota.banking:g}% of its quota in one year and borrows as much in the "
            "next, which is the most that the clause allows. So a run ends in a cycle of two years, and the "
            "poles and margins are those without banking."
        )
    planner = loop.controller.planner
    least, _ = allowed_range(loop.plant, StockModel(loop.plant).catches[0])
    if quota.change is None or not planner or least in loop.controller.reads:
        return
    remedy = "a quota for one step" if loop.timing.period else "quota.forecast = true"
    yield f"The plans do not know of the limit on change. With {remedy}, they keep it."
    if planner.pulses and not loop.timing.rate:
        yield (
            "A quota whose change is limited cannot follow the law's pulses, and may shrink year after "
            "year. Give a larger R, or a rate under [loop], which the plans do keep."
        )
