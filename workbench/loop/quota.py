"""Management by catch: the law's effort becomes a quota, and the fleet fishes until it has taken that.

    advice = Y(seen state, command)           with the nominal parameters
    quota  = clip(advice, (1 - down) last, (1 + up) last)
    Y(true state, u) = quota                  solved for the effort u, within its limits

The quota, and not the effort, is what is held and delayed.
"""

import math
from collections.abc import Sequence
from functools import lru_cache

import numpy as np
import sympy as sp

from workbench.controllers.builder import LawBuilder
from workbench.controllers.controller import State
from workbench.plants.linearization import matrices
from workbench.plants.operating_point import OperatingPoint
from workbench.plants.plant import Plant
from workbench.plants.timing import Quota
from workbench.support.arrays import Array
from workbench.support.errors import DesignError, Refused
from workbench.symbolic import Choose, Maximum, Minimum, Program, clip

MOST_EFFORT = 100  # without an upper limit, in units of the input's scale
_NEWTON_STEPS = 7  # enough for 1e-7 of a catch by age, at any effort up to that


def check_quota(plant: Plant) -> None:
    """Raise a DesignError unless the plant can be managed by catch under its timing."""
    if not (name := plant.fishery.catch):
        problem = 'the plant has no catch; name the output that is, as catch = "Y" under [plant]'
    elif plant.equations is None:
        problem = "a quota needs the equation of the catch; type the plant's equations"
    elif len(plant.inputs) != 1:
        problem = f"one quota cannot set {len(plant.inputs)} inputs; manage this plant by effort"
    elif not _catch(plant).has(*plant.u):
        problem = (
            f"the input {plant.inputs[0]} does not act on the catch {name} at once, so no fleet could choose "
            "it to take a quota; manage this plant by effort"
        )
    elif not plant.law_dt:
        problem = "a quota lasts for a time; give the loop a period, such as period = 1"
    else:
        return
    raise DesignError(problem, "quota")


def _catch(plant: Plant) -> sp.Expr:
    equations = plant.written_out("a quota")
    return equations.outputs[plant.outputs.index(str(plant.fishery.catch))]


@lru_cache(maxsize=64)
def _catch_at(catch: sp.Expr, u: sp.Symbol, effort: sp.Expr) -> tuple[sp.Expr, sp.Expr]:
    """The catch and its slope at this effort. A sweep asks for the same ones at each of its points."""
    return catch.xreplace({u: effort}), catch.diff(u).xreplace({u: effort})


def catch_slopes(plant: Plant, point: OperatingPoint) -> tuple[Array, float]:
    """dY/dx and dY/du at the operating point."""
    _, _, C, D = matrices(plant, point)
    row = plant.outputs.index(str(plant.fishery.catch))
    if not D[row, 0] > 0:
        raise Refused(
            f"at the operating point more {plant.inputs[0]} catches no more, so no quota can set it"
        )
    return C[row], float(D[row, 0])


class CatchControl:
    """The equations of a quota, written into a loop's builder.

    Parameters
    ----------
    plant : Plant
        The true plant. The builder has the one that the law was designed for.
    builder : LawBuilder
    seen : sequence of expressions
        The state as the controller sees it.
    """

    def __init__(self, plant: Plant, builder: LawBuilder, seen: Sequence[sp.Expr]) -> None:
        check_quota(builder.plant)
        quota = builder.plant.timing.quota
        assert isinstance(quota, Quota)
        self.plant = plant
        self.builder = builder
        self.seen = seen
        self.settings = quota
        self.per_effort = builder.constant("catch_per_effort", catch_slopes(builder.plant, builder.point)[1])
        self.states: list[State] = []  # each holds a quota
        self.held_back: sp.Expr = sp.S.Zero  # the effort that the limit on change takes off the command

    def state(self, name: str, update: sp.Expr = sp.S.Zero) -> State:
        """A new state that holds a quota."""
        point = self.builder.point
        row = self.plant.outputs.index(str(self.plant.fishery.catch))
        symbol = self.builder.names.fresh(f"quota_{name}")
        self.states.append(State(symbol, update, point.output[row], point.output_scale[row]))
        return self.states[-1]

    def set(self, effort: sp.Expr, last: sp.Symbol | None) -> sp.Expr:
        """The quota for this commanded effort. A closed fishery reopens with no limit on the change."""
        builder = self.builder
        model = self.builder.plant
        seen = [builder.define(f"{x}_seen", value) for x, value in zip(model.x, self.seen, strict=True)]
        foreseen = builder.modelled(_catch(model)).xreplace(
            {**dict(zip(model.x, seen, strict=True)), model.u[0]: effort}
        )
        advice = builder.define("advice", Maximum(foreseen, 0))
        if last is None or self.settings.change is None:
            return advice
        down, up = np.broadcast_to(self.settings.change, 2)
        least, most = builder.constant("least_share", 1 - down), builder.constant("most_share", 1 + up)
        quota = builder.define("quota", Choose(last, clip(advice, least * last, most * last), advice))
        self.held_back = (advice - quota) / self.per_effort
        return quota

    def effort(self, quota: sp.Expr) -> sp.Expr:
        """The effort with which the fleet takes this quota from the true stock, or the most that it has."""
        builder = self.builder
        (u,) = self.plant.u
        catch = _catch(self.plant)
        upper = self.plant.limits[self.plant.inputs[0]][1]
        most = builder.constant(
            "most_effort", upper if math.isfinite(upper) else MOST_EFFORT * builder.point.input_scale[0]
        )
        unfished = _catch_at(catch, u, sp.S.Zero)[0]
        slope = _catch_at(catch, u, u)[1]
        unfished = sp.S.Zero if unfished.has(sp.nan, sp.zoo) else unfished
        wanted = builder.define("wanted", quota - unfished)
        if not slope.has(u):
            rate = builder.define("catch_rate", slope)
            return builder.define(
                "effort", Choose(wanted, Choose(most * rate - wanted, wanted / rate, most), 0)
            )
        # Newton's method on 1 / catch against 1 / effort, nearly a line for a catch that levels off.
        effort: sp.Expr = builder.constant(
            "first_effort", builder.point.input[0] or builder.point.input_scale[0]
        )
        for _ in range(_NEWTON_STEPS):
            caught, slope = _catch_at(catch, u, effort)
            taken = builder.define("taken", caught - unfished)
            pull = builder.define("pull", effort * slope * wanted)
            below = builder.define("below", pull + (taken - wanted) * taken)
            effort = builder.define("effort", Choose(below, Minimum(effort * pull / below, most), most))
        return builder.define("effort", Choose(wanted, effort, 0))

    def before_the_start(self, starts: Array) -> Array:
        """The quota before t = 0, for the plant states in each column of `starts`."""
        if self.settings.previous is not None:
            return np.full(starts.shape[1], self.settings.previous)
        model = self.builder.plant
        point = self.builder.point
        program = Program([*model.x, *model.u, *model.parameter_symbols], [_catch(model)])
        return np.maximum(program.on_arrays([*starts, *point.input, *model.pack()])[0], 0)
