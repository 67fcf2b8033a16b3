"""The limit on change, as limits on the outputs of a larger model, which `mpc` then plans with.

    least' = (1 - down) Y        Y_over_least = Y - least >= 0
    most'  = (1 + up) Y          Y_under_most = most - Y  >= 0

The quota's block gives this year's `least` and `most`. A plan takes the limit to hold in every later year.
"""

import copy
import math
from dataclasses import replace

import numpy as np
import sympy as sp

from workbench.diagram.builder import Names
from workbench.fisheries.advice.model import StockModel
from workbench.fisheries.advice.settings import Quota
from workbench.plants.operating_point import OperatingPoint
from workbench.plants.plant import Equations, Plant
from workbench.plants.timing import PlanningModel


def allowed_range(plant: Plant, catch: str) -> list[sp.Symbol]:
    """The signals that tell a planner the least and the most that this catch may be."""
    names = Names(plant.signals)
    return [sp.Symbol(names.fresh(f"{catch}_{end}").name) for end in ("least", "most")]


def within_the_change(plant: Plant, point: OperatingPoint, settings: Quota) -> PlanningModel:
    """The plant with those states and outputs for each fleet."""
    assert plant.equations is not None
    names = Names(plant.signals)
    states: dict[sp.Symbol, sp.Expr] = {}  # each one's update, in terms of the catch, like the next
    rooms: dict[sp.Symbol, sp.Expr] = {}
    scales = []
    for name in StockModel(plant).catches:
        catch = sp.Symbol(name)
        least, most = allowed_range(plant, name)
        states |= {least: settings.shares[0] * catch, most: settings.shares[1] * catch}
        rooms[sp.Symbol(names.fresh(f"{name}_over_least").name)] = catch - least
        rooms[sp.Symbol(names.fresh(f"{name}_under_most").name)] = most - catch
        scales += [point.output_scale[plant.outputs.index(name)]] * 2

    larger = copy.copy(plant)
    larger.x = [*plant.x, *states]
    larger.y = [*plant.y, *rooms]
    larger.states = tuple(map(str, larger.x))
    larger.outputs = tuple(map(str, larger.y))
    larger.limits = plant.limits | dict.fromkeys(map(str, rooms), (0.0, math.inf))
    outputs = dict(zip(plant.y, plant.equations.outputs, strict=True))
    equations = Equations(
        [*plant.equations.update, *(update.xreplace(outputs) for update in states.values())],
        [*plant.equations.outputs, *(room.xreplace(outputs) for room in rooms.values())],
        plant.equations.definitions,
    )

    at_rest = states | {name: room.xreplace(states) for name, room in rooms.items()}
    operating = dict(zip(plant.y, point.output, strict=True))
    values = np.array([value.subs(operating) for value in at_rest.values()], float)
    there = replace(
        point,
        state=np.append(point.state, values[: len(states)]),
        output=np.append(point.output, values[len(states) :]),
        scale=np.append(point.scale, scales),
        given_output_scale=np.append(point.output_scale, scales),
    )
    note = f"Plans keep the quota's limit on change, which is what {' and '.join(map(str, rooms))} stand for."
    return PlanningModel(larger.with_equations(equations), there, at_rest, [note])
