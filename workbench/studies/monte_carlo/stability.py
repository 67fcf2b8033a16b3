"""On how many of the drawn plants a loop is unstable. A short run need not show it."""

import math
from collections.abc import Mapping

import numpy as np

from workbench.loop import Loop
from workbench.records import Stability
from workbench.simulation.dynamics import Dynamics
from workbench.simulation.rest_points import Rest, RestPoints
from workbench.studies.monte_carlo.draws import Draws
from workbench.studies.monte_carlo.settings import Uncertainty
from workbench.studies.scenario import Scenario
from workbench.support.arrays import Array, Interval
from workbench.support.confidence import share_interval

_WORK = 3e6  # operations for one Jacobian of all the draws that are judged at once
_FEWEST = 100  # draws
_MOST_TICKS = 200


def drawn_stability(
    study: Uncertainty, scenarios: Mapping[str, Scenario], loop: Loop, every_draw: bool
) -> Stability:
    """Judge the loop on the plants of the study's runs, each at its own rest point.

    Unless `every_draw`, a large or slow loop is judged on the first draws only.
    """
    wiring = loop.with_pade
    dynamics = wiring.dynamics
    if reason := why_no_rest_points(loop):
        return Stability(reason=reason)
    points = RestPoints(wiring, wiring.diagram.common_period)
    if any(block.delay for block in wiring.diagram.blocks) and loop.poles is not None:
        approximated = points.judge(dynamics.constants[:, None])[0] == Rest.UNSTABLE
        if approximated != dynamics.unstable:
            return Stability(reason="the delay is too long for Padé's approximation; give the loop a period")
    scenario = study.scenario_of(scenarios)
    if not study.parameters:
        return _record(points.judge(_at_the_end(scenario, dynamics, dynamics.constants[:, None])), None)
    at_once = max(_FEWEST, int(_WORK / points.work))
    chunks = Draws.chunks(study, scenario, loop.plant)
    groups = chunks[0].groups
    batches = []
    for group, first in enumerate(chunks[:groups]):
        if groups > 1:
            wiring = first.own_loop(loop).with_pade
            dynamics = wiring.dynamics
            points = RestPoints(wiring, wiring.diagram.common_period)
        drawn = [draws.parameters() for draws in chunks[group::groups]]
        values = {name: np.hstack([chunk[name] for chunk in drawn]) for name in drawn[0]}
        count = sum(draws.runs for draws in chunks[group::groups])
        count = count if every_draw else min(count, at_once // groups)
        for runs in np.array_split(np.arange(count), math.ceil(count / at_once)):
            constants = np.tile(dynamics.constants[:, None], len(runs))
            for name, rows in values.items():
                constants[dynamics.slots[f"plant.{name}"]] = rows[:, runs]
            batches.append(points.judge(_at_the_end(scenario, dynamics, constants)))
    verdicts = np.concatenate(batches)
    return _record(verdicts, share_interval(int(np.count_nonzero(verdicts)), len(verdicts)))


def is_unstable_in(scenario: Scenario, loop: Loop) -> bool:
    """Whether the loop is unstable on the plant as the scenario's lasting changes leave it."""
    if why_no_rest_points(loop):
        return False
    wiring = loop.with_pade
    constants = _at_the_end(scenario, wiring.dynamics, wiring.dynamics.constants[:, None])
    return RestPoints(wiring, wiring.diagram.common_period).judge(constants)[0] == Rest.UNSTABLE


def _at_the_end(scenario: Scenario, dynamics: Dynamics, constants: Array) -> Array:
    """The constants, as (constants, runs), after the scenario's lasting changes of parameters."""
    changed = constants.copy()
    for change in scenario.lasting_changes:
        places = dynamics.slots[f"plant.{change.parameter}"]
        changed[places] = change.applied_to(changed[places])
    return changed


def why_no_rest_points(loop: Loop) -> str | None:
    """Why `RestPoints` cannot judge this loop; None if it can."""
    if loop.discontinuous and loop.linearized is None:
        return "the loop has a switch, and so no linearization"
    if any(block.tangent and not block.delay for block in loop.controller.blocks):
        return "the law's formula has no derivative at the operating point"
    if loop.diagram.common_period > _MOST_TICKS * loop.diagram.spacing:
        return f"the loop's periods have no common multiple within {_MOST_TICKS} ticks"
    return None


def _record(verdicts: Array, interval: Interval | None) -> Stability:
    return Stability(
        probability=float(np.mean(verdicts != Rest.STABLE)),
        interval=interval,
        draws=len(verdicts),
        without_rest=int(np.sum(verdicts == Rest.NONE)),
    )
