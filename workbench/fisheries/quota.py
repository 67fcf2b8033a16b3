"""Management by catch: the law's effort becomes a quota, and the fleet fishes until it has taken that.

    advice = Y(seen state, command)           with the nominal parameters
    quota  = clip(advice, (1 - down) last, (1 + up) last)
    Y(true state, u) = quota                  solved for the effort u, within its limits

The quota, and not the effort, is what is held and delayed.
"""

import math
from collections.abc import Callable, Mapping
from functools import lru_cache
from typing import Annotated, Any

import numpy as np
import sympy as sp
from pydantic import Field, WrapValidator

from workbench.controllers.controller import Controller
from workbench.diagram import BlockBuilder, DiagramBuilder, Signal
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
        elif len(plant.inputs) != 1:
            problem = f"one quota cannot set {len(plant.inputs)} inputs; manage this plant by effort"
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

    def order(self, plant: Plant, controller: Controller, diagram: DiagramBuilder) -> "CatchOrder":
        assert isinstance(self.quota, Quota)
        return CatchOrder(self.quota, plant, controller, diagram)

    def record(self) -> dict[str, Any]:
        assert isinstance(self.quota, Quota)
        return {"quota": self.quota.model_dump()}

    def notes(self, loop: Loop) -> list[str]:
        (effort,) = loop.plant.inputs
        notes = [
            f"The law's {effort} is turned into a catch on the stock as the controller sees it, and the "
            f"fleet takes that catch from the true stock. The law is designed as if it set {effort}; the "
            "runs, poles and margins are those under the quota, with the loop broken there."
        ]
        if math.isinf(loop.plant.limits[effort][1]):
            most = MOST_EFFORT * loop.point.input_scale[0]
            notes.append(
                f"{effort} has no upper limit, so a quota too large for the stock takes "
                f"{effort} = {most:.3g}."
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


def _catch(plant: Plant) -> sp.Expr:
    equations = plant.written_out("a quota")
    return equations.outputs[plant.outputs.index(str(plant.fishery.catch))]


@lru_cache(maxsize=64)
def _catch_at(catch: sp.Expr, u: sp.Symbol, effort: sp.Expr) -> tuple[sp.Expr, sp.Expr]:
    """The catch and its slope at this effort. A sweep asks for the same ones at each of its points."""
    return catch.xreplace({u: effort}), catch.diff(u).xreplace({u: effort})


class CatchOrder:
    """The equations of a quota: an `Order` for the true `plant`, set on the controller's model of it."""

    def __init__(
        self, settings: Quota, plant: Plant, controller: Controller, diagram: DiagramBuilder
    ) -> None:
        self.settings = settings
        self.plant = plant
        self.model = model = controller.plant
        self.point = point = controller.point
        self.remembers = settings.change is not None
        row = model.outputs.index(str(model.fishery.catch))
        self.signal = Signal(diagram.names.fresh("quota"), point.output[row], point.output_scale[row])
        self.per_command = float(matrices(model, point)[3][row, 0])
        if not self.per_command > 0:
            raise Refused(
                f"at the operating point more {model.inputs[0]} catches no more, so no quota can set it"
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

    def _modelled_catch(self, block: BlockBuilder, state: list[sp.Expr], effort: sp.Expr) -> sp.Expr:
        """The catch with the nominal parameters, and at least 0."""
        model = self.model
        catch = _catch(model)
        values = zip(model.parameter_symbols, model.pack(), strict=True)
        nominal = {
            symbol: block.constant(symbol.name, value) for symbol, value in values if catch.has(symbol)
        }
        return Maximum(
            catch.xreplace({**nominal, **dict(zip(model.x, state, strict=True)), model.u[0]: effort}), 0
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
        advice = block.output(
            "advice", self._modelled_catch(block, self._state_as_seen(block, seen), command)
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

    def fill(self, block: BlockBuilder, order: sp.Expr) -> sp.Expr:
        """The effort with which the fleet takes this quota from the true stock, or the most that it has."""
        (u,) = self.plant.u
        catch = _catch(self.plant)
        block.constants |= dict(zip(self.plant.parameter_symbols, self.plant.pack(), strict=True))
        upper = self.plant.limits[self.plant.inputs[0]][1]
        most = block.constant(
            "most", upper if math.isfinite(upper) else MOST_EFFORT * self.point.input_scale[0]
        )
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
        return self._modelled_catch(block, self.model.x, block.constant("effort", self.point.input[0]))
