"""The harvest control rule that fishery managers use."""

from typing import Annotated

import sympy as sp

from workbench.controllers.builder import LawBuilder
from workbench.controllers.controller import Controller
from workbench.controllers.family import family
from workbench.controllers.signals import read_feedback
from workbench.fisheries.models.age_structured import AgeStructured
from workbench.fisheries.yield_curve import input_is_effort
from workbench.plants.operating_point import OperatingPoint
from workbench.plants.plant import Plant
from workbench.plants.timing import Timing
from workbench.support.errors import DesignError, Refused, under
from workbench.support.validation import NonNegative, Positive, Text, about
from workbench.symbolic import clip

_NEWTON_STEPS = 3


@family("hockey-stick")
def hockey_stick(
    plant: Plant,
    point: OperatingPoint,
    timing: Timing,
    *,
    limit: Annotated[NonNegative, about("the biomass below which the fishery is closed")] = 0.0,
    trigger: Annotated[Positive, about("the biomass from which the target is applied")],
    biomass: Annotated[
        Text | None, about("an expression in states and outputs; default: the model's own")
    ] = None,
    target: Annotated[NonNegative | None, about("the effort or F above the trigger; default: u*")] = None,
) -> Controller:
    """No effort below a limit biomass, rising linearly to a target effort at a trigger.

    With B the biomass, the rule is::

        u = target clip((B - limit) / (trigger - limit), 0, 1)

    Where fishing precedes spawning, B depends on u. The rule then solves this equation for u, so that it
    holds for the B that results.

    Parameters
    ----------
    plant : Plant
        The plant to control.
    point : OperatingPoint
        The equilibrium (x*, u*) to hold, from `workbench.operating_point`.
    limit : float, optional
        The biomass below which the fishery is closed; by default 0, as in the advice rule of ICES.
    trigger : float
        The biomass from which the target is applied; above `limit`.
    biomass : str, optional
        B, as an expression in states and outputs. By default the plant's own.
    target : float, optional
        The input from the trigger on; by default u*. Runs are still judged against the operating point.
        With fleets it is the total F, of which each keeps its share at the operating point.

    Returns
    -------
    Controller
        The rule, applied to every input.

    Raises
    ------
    DesignError
        A setting is invalid, or `point` is no equilibrium of `plant`.
    Refused
        The plant's effort is not an input, or it is a fishery that names no biomass and none is given.

    Examples
    --------
    >>> import workbench as wb
    >>> plant = wb.plants.equations({"B": "B*(1 - B) - E*B"}, inputs=["E"], positive=True)
    >>> point = wb.operating_point(plant, inputs={"E": 0.5})
    >>> law = wb.controllers.hockey_stick(plant, point, limit=0.1, trigger=0.3, biomass="B")
    >>> law.system.output(0, [], [0.2]).round(3).tolist()
    [0.25]
    """
    if not limit < trigger:
        raise DesignError(f"give a trigger above the limit of {limit:g}, not {trigger:g}", "trigger")
    by_fleet = isinstance(plant, AgeStructured) and bool(plant.fleets)
    if plant.fishery.effort not in (None, *plant.inputs) and not by_fleet:
        raise Refused(f"the rule sets the effort, but this plant's input is {plant.inputs[0]}")
    if (text := biomass or plant.fishery.biomass) is None and plant.fishery.catch:
        others = [name for name in plant.outputs if name != plant.fishery.catch]
        example = others[0] if others else " + ".join(plant.states[:8])
        raise Refused(f'the rule needs to know what the biomass is; give it, such as biomass = "{example}"')
    if text is None:
        raise DesignError(
            "this plant has no biomass of its own; give it as an expression in the states", "biomass"
        )
    builder = LawBuilder(plant, point, timing=timing)
    trial = sp.Dummy()  # the input at which a biomass that depends on it is foreseen
    shares = _fleet_shares(builder) if by_fleet else [sp.S.One] * len(plant.inputs)
    with under("biomass"):
        stock = read_feedback(builder, text, {}, [share * trial for share in shares])
    low = builder.constant("B_limit", limit)
    high = builder.constant("B_trigger", trigger)
    if target is None:
        targets = builder.input_star
    else:
        chosen = builder.constant("target", target)
        targets = [share * chosen for share in shares]
    notes = []
    if stock.has(trial):
        most = sp.Add(*targets) if by_fleet else targets[0]
        stock = stock.xreplace({trial: _consistent_input(builder, stock, trial, most, low, high)})
        notes.append(
            "Fishing precedes spawning, so the rule finds the F that it gives for the S that results."
        )
    B = builder.define("B", stock)
    command = [full * clip((B - low) / (high - low), 0, 1) for full in targets]
    if plant.fishery.catch and not input_is_effort(plant, point):
        notes.append("The input is not an effort, so the rule ramps the input itself and not a harvest rate.")
    return Controller.of(builder, command, notes=notes)


def _fleet_shares(builder: LawBuilder) -> list[sp.Expr]:
    """Each fleet's share of F at the operating point, or in the assessment if the point has no fishing."""
    plant = builder.plant
    assert isinstance(plant, AgeStructured)
    total = builder.point.input.sum()
    shares = builder.point.input / total if total else plant.fleets.values()
    return [
        builder.constant(f"share_{fleet}", share) for fleet, share in zip(plant.fleets, shares, strict=True)
    ]


def _consistent_input(
    builder: LawBuilder, stock: sp.Expr, trial: sp.Symbol, target: sp.Expr, low: sp.Expr, high: sp.Expr
) -> sp.Expr:
    """The root of u = target (B(u) - limit) / (trigger - limit) within [0, target], by Newton's method.

    B falls with u and is convex, so there is one root, and each step doubles the digits that are right.
    """
    gain = target / (high - low)
    u = target
    step = (trial - gain * (stock - low)) / (1 - gain * stock.diff(trial))
    for index in range(1, _NEWTON_STEPS + 1):
        u = builder.define(f"trial_{index}", clip((trial - step).xreplace({trial: u}), sp.S.Zero, target))
    return u
