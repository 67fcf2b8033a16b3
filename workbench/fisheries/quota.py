"""Management by catch: the law's effort becomes a quota, and the fleet fishes until it has taken that.

    advice = Y(seen state, command)           with the nominal parameters
    quota  = clip(advice, (1 - down) last, (1 + up) last)
    Y(true state, u) = quota                  solved for the effort u, within its limits

The quota, and not the effort, is what is held and delayed. Of several fleets, each has its own.
"""

import math
from collections.abc import Callable, Mapping, Sequence
from functools import lru_cache
from typing import Annotated, Any

import numpy as np
import sympy as sp
from pydantic import Field, WrapValidator

from workbench.controllers.controller import Controller
from workbench.diagram import BlockBuilder, DiagramBuilder, Signal
from workbench.fisheries.fleet_efforts import MOST_FLEETS, efforts_for
from workbench.loop import Loop
from workbench.plants.linearization import matrices
from workbench.plants.plant import Plant
from workbench.plants.timing import LoopPart, Timing
from workbench.support.errors import DesignError, Refused
from workbench.support.validation import Flag, NonNegative, Settings, about, as_table, one_of
from workbench.symbolic import Choose, Maximum, Minimum, clip

MOST_EFFORT = 100  # without an upper limit, in units of the input's scale
_NEWTON_STEPS = 7  # enough for 1e-7 of a catch by age, at any effort up to that


class Quota(Settings):
    """Management by catch: the law's effort is turned into a catch, which the fleet then takes."""

    change: Annotated[
        NonNegative | Annotated[list[NonNegative], Field(min_length=2, max_length=2)] | None,
        one_of("a share such as 0.2, or [down, up]"),
        about("the most that the quota changes from one time to the next, as a share of the last"),
    ] = None
    previous: Annotated[
        NonNegative | None, about("the quota before t = 0; default: the first state's catch at u*")
    ] = None

    def check_together(self) -> None:
        down = self.change[0] if isinstance(self.change, list) else self.change
        if down is not None and down > 1:
            raise DesignError(f"give a share of at most 1; for {down:g}% give {down / 100:g}", "change")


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

    def check(self, plant: Plant, timing: Timing) -> None:
        if not (name := plant.fishery.catch):
            problem = 'the plant has no catch; name the output that is, as catch = "Y" under [plant]'
        elif plant.equations is None:
            problem = "a quota needs the equation of the catch; type the plant's equations"
        elif len(plant.inputs) != 1 and not plant.fishery.fleet_catches:
            problem = f"one quota cannot set {len(plant.inputs)} inputs; manage this plant by effort"
        elif len(plant.inputs) > MOST_FLEETS:
            problem = f"at most {MOST_FLEETS} fleets can have quotas; merge some, or manage them by effort"
        elif not _catch(plant).has(*plant.u):
            problem = (
                f"the input {plant.inputs[0]} does not act on the catch {name} at once, so no fleet could "
                "choose it to take a quota; manage this plant by effort"
            )
        elif not (timing.period or plant.dt):
            problem = "a quota lasts for a time; give the loop a period, such as period = 1"
        else:
            return
        raise DesignError(problem, "quota")

    def orders(self, plant: Plant, controller: Controller, diagram: DiagramBuilder) -> list["CatchOrder"]:
        assert isinstance(self.quota, Quota)
        if len(plant.inputs) == 1:
            return [CatchOrder(self.quota, plant, controller, diagram)]
        shared: dict[str, list[sp.Symbol]] = {}
        fleets = range(len(plant.inputs))
        return [FleetOrder(self.quota, plant, controller, diagram, fleet, shared) for fleet in fleets]

    def record(self) -> dict[str, Any]:
        assert isinstance(self.quota, Quota)
        return {"quota": self.quota.model_dump()}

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
        limited = isinstance(self.quota, Quota) and self.quota.change is not None
        planner = loop.controller.planner
        if limited and planner and planner.pulses and not loop.timing.rate:
            notes.append(
                "A quota whose change is limited cannot follow the law's pulses, and may shrink year after "
                "year. Give a larger R, or a rate under [loop], which the plans do keep."
            )
        if loop.controller.observer:
            notes.append(f"The observer is told the {effort} that the quota takes.")
        return notes


def _catch(plant: Plant, name: str | None = None) -> sp.Expr:
    """The catch of this name; by default the total."""
    equations = plant.written_out("a quota")
    return equations.outputs[plant.outputs.index(name or str(plant.fishery.catch))]


@lru_cache(maxsize=64)
def _catch_at(catch: sp.Expr, u: sp.Symbol, effort: sp.Expr) -> tuple[sp.Expr, sp.Expr]:
    """The catch and its slope at this effort. A sweep asks for the same ones at each of its points."""
    return catch.xreplace({u: effort}), catch.diff(u).xreplace({u: effort})


class CatchOrder:
    """The equations of a quota: an `Order` for the true `plant`, set on the controller's model of it."""

    def __init__(
        self, settings: Quota, plant: Plant, controller: Controller, diagram: DiagramBuilder, fleet: int = 0
    ) -> None:
        self.settings = settings
        self.fleet = fleet
        self.plant = plant
        self.model = model = controller.plant
        self.point = point = controller.point
        self.remembers = settings.change is not None
        alone = len(model.inputs) == 1
        self.catch = str(model.fishery.catch) if alone else model.fishery.fleet_catches[fleet]
        row = model.outputs.index(self.catch)
        quota = diagram.names.fresh("quota" if alone else f"quota_{self.catch}")
        self.signal = Signal(quota, point.output[row], point.output_scale[row])
        self.per_command = float(matrices(model, point)[3][row, fleet])
        if not self.per_command > 0:
            raise Refused(
                f"at the operating point more {model.inputs[fleet]} catches no more, so no quota can set it"
            )
        # Where the law reads no state, it is the measured size of the stock that tells how large it is.
        size = model.fishery.biomass
        self.surveyed = None
        if (
            size in model.outputs
            and size not in model.fishery.foreseen
            and not controller.reads & set(model.x)
        ):
            self.surveyed = sp.Symbol(size)
        self.measured = {self.surveyed} if self.surveyed else set(model.x)

    def _modelled_catch(
        self, block: BlockBuilder, state: list[sp.Expr], efforts: Sequence[sp.Expr], name: str | None = None
    ) -> sp.Expr:
        """Its catch, or the one of this name, with the nominal parameters, and at least 0."""
        model = self.model
        catch = _catch(model, name or self.catch)
        values = zip(model.parameter_symbols, model.pack(), strict=True)
        nominal = {
            symbol: block.constant(symbol.name, value) for symbol, value in values if catch.has(symbol)
        }
        signals = dict(zip([*model.x, *model.u], [*state, *efforts], strict=True))
        return Maximum(catch.xreplace(nominal | signals), 0)

    def _of_all_fleets(self, block: BlockBuilder, what: str, own: sp.Expr) -> Sequence[sp.Expr]:
        """Each fleet's value of `what`, given its own."""
        return [own]

    def _most_effort(self, block: BlockBuilder, fleet: int) -> sp.Expr:
        upper = self.plant.limits[self.plant.inputs[fleet]][1]
        return block.constant(
            "most", upper if math.isfinite(upper) else MOST_EFFORT * self.point.input_scale[fleet]
        )

    def _state_as_seen(self, block: BlockBuilder, seen: Mapping[sp.Symbol, sp.Expr]) -> list[sp.Expr]:
        """An error in the size of the stock is one in all its parts."""
        states = self.model.x
        size = self.surveyed
        if size in seen and not all(x in seen for x in states):
            factor = block.define("survey_factor", Choose(size, seen[size] / size, 1))
            return [factor * x for x in states]
        return [seen.get(x, x) for x in states]

    def place(
        self, block: BlockBuilder, command: sp.Expr, line: list[sp.Expr], seen: Mapping[sp.Symbol, sp.Expr]
    ) -> sp.Expr:
        """A closed fishery reopens with no limit on the change."""
        commands = self._of_all_fleets(block, "advised", command)
        advice = block.output(
            "advice", self._modelled_catch(block, self._state_as_seen(block, seen), commands)
        )
        if self.settings.change is None:
            block.output(self.signal.value, advice)
            return command
        down, up = np.broadcast_to(self.settings.change, 2)
        last = line[1]
        within = clip(
            advice,
            block.constant("least_share", 1 - down) * last,
            block.constant("most_share", 1 + up) * last,
        )
        quota = block.output(self.signal.value, Choose(last, within, advice))
        held_back = (advice - quota) / block.constant("catch_per_effort", self.per_command)
        return block.output("effort_allowed", command - held_back)

    def fill(self, block: BlockBuilder, order: sp.Expr, stage: str) -> sp.Expr:
        """The effort with which the fleet takes this quota from the true stock, or the most that it has."""
        (u,) = self.plant.u
        catch = _catch(self.plant)
        block.constants |= dict(zip(self.plant.parameter_symbols, self.plant.pack(), strict=True))
        most = self._most_effort(block, 0)
        unfished = _catch_at(catch, u, sp.S.Zero)[0]
        unfished = sp.S.Zero if unfished.has(sp.nan, sp.zoo) else unfished
        slope = _catch_at(catch, u, u)[1]
        wanted = block.define("wanted", order - unfished)
        if not slope.has(u):
            rate = block.define("catch_rate", slope)
            return Choose(wanted, Choose(most * rate - wanted, wanted / rate, most), 0)
        # Newton's method on 1 / catch against 1 / effort, nearly a line for a catch that levels off.
        effort: sp.Expr = block.constant("first_guess", self.point.input[0] or self.point.input_scale[0])
        for _ in range(_NEWTON_STEPS):
            caught, slope = _catch_at(catch, u, effort)
            taken = block.define("taken", caught - unfished)
            pull = block.define("pull", effort * slope * wanted)
            below = block.define("below", pull + (taken - wanted) * taken)
            effort = block.define("effort", Choose(below, Minimum(effort * pull / below, most), most))
        return Choose(wanted, effort, 0)

    def before_the_start(self, block: BlockBuilder) -> sp.Expr:
        """The `previous` quota, or else the operating effort's catch on the first state."""
        if self.settings.previous is not None:
            return block.constant("previous", self.settings.previous)
        return self._modelled_catch(block, self.model.x, [block.constant("effort", self.point.input[0])])


class FleetOrder(CatchOrder):
    """The quota of one of several fleets. `shared` holds the signals by which they tell each other."""

    def __init__(
        self,
        settings: Quota,
        plant: Plant,
        controller: Controller,
        diagram: DiagramBuilder,
        fleet: int,
        shared: dict[str, list[sp.Symbol]],
    ) -> None:
        super().__init__(settings, plant, controller, diagram, fleet)
        self.shared = shared

    def _signals(self, block: BlockBuilder, what: str) -> list[sp.Symbol]:
        if what not in self.shared:
            self.shared[what] = [block.names.fresh(f"{name}_{what}") for name in self.plant.inputs]
        return self.shared[what]

    def _of_all_fleets(self, block: BlockBuilder, what: str, own: sp.Expr) -> Sequence[sp.Expr]:
        signals = self._signals(block, what)
        block.output(signals[self.fleet], own)
        return signals

    def fill(self, block: BlockBuilder, order: sp.Expr, stage: str) -> sp.Expr:
        """The efforts are found together, in the first fleet's block."""
        quotas = self._of_all_fleets(block, f"{stage}_quota", order)
        efforts = self._signals(block, f"{stage}_effort")
        if self.fleet == 0:
            plant = self.plant
            block.constants |= dict(zip(plant.parameter_symbols, plant.pack(), strict=True))
            catches = [_catch(plant, name) for name in plant.fishery.fleet_catches]
            limits = [
                (block.constant("least", max(lower, 0)), self._most_effort(block, fleet))
                for fleet, lower in enumerate(plant.input_limits()[0])
            ]
            for signal, effort in zip(
                efforts, efforts_for(block, catches, plant.u, quotas, limits), strict=True
            ):
                block.output(signal, effort)
        return efforts[self.fleet]

    def before_the_start(self, block: BlockBuilder) -> sp.Expr:
        """Its catch at the operating efforts on the first state. A `previous` total is split as those are."""
        efforts = [block.constant("effort", effort) for effort in self.point.input]
        if self.settings.previous is None:
            return self._modelled_catch(block, self.model.x, efforts)
        if not self.point.input.any():
            raise Refused(
                "no fleet fishes at the operating point, so nothing tells how to split quota.previous"
            )
        own = self._modelled_catch(block, self.model.x, efforts)
        total = self._modelled_catch(block, self.model.x, efforts, self.model.fishery.catch)
        return block.constant("previous", self.settings.previous) * Choose(total, own / total, 0)
