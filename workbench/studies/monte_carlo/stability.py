"""On how many of the drawn plants a loop is unstable. A short run need not show it."""

from collections.abc import Mapping

import numpy as np

from workbench.loop import Loop
from workbench.records import Stability
from workbench.simulation.rest_points import Rest, RestPoints
from workbench.studies.monte_carlo.draws import Draws
from workbench.studies.monte_carlo.settings import Uncertainty
from workbench.studies.scenario import Scenario
from workbench.support.arrays import Array, Interval
from workbench.support.confidence import share_interval

_WORK = 3e6  # operations for one Jacobian of all the draws that are judged at once
_FEWEST = 100


def drawn_stability(
    study: Uncertainty, scenarios: Mapping[str, Scenario], loop: Loop, every_draw: bool
) -> Stability:
    """Judge the loop on the plants of the study's runs, each at its own rest point.

    Unless `every_draw`, a large or slow loop is judged on the first draws only.
    """
    wiring = loop.with_pade
    dynamics = wiring.dynamics
    if dynamics.discontinuous or not dynamics.regular:
        return Stability(reason="the loop has no linearization")
    points = RestPoints(wiring, round(loop.law_dt / loop.dt) if loop.dt else 1)
    nominal = dynamics.constants[:, None]
    if loop.timing.delay and not loop.law_dt and loop.poles is not None:
        approximated = points.judge(nominal)[0] == Rest.UNSTABLE
        if approximated != dynamics.unstable:
            return Stability(reason="the delay is too long for Padé's approximation; give the loop a period")
    if not study.parameters:
        return _record(points.judge(nominal), None)
    at_once = max(_FEWEST, int(_WORK / points.work))
    found: list[Array] = []
    for draws in Draws.chunks(study, study.course(scenarios), loop.plant):
        room = draws.runs if every_draw else min(draws.runs, at_once - sum(map(len, found)))
        if room <= 0:
            break
        constants = np.tile(nominal, room)
        for name, values in draws.parameters().items():
            constants[dynamics.slots[f"plant.{name}"]] = values[:, :room]
        found.append(constants)
    constants = np.hstack(found)
    batches = np.array_split(constants, -(-constants.shape[1] // at_once), axis=1)
    verdicts = np.concatenate([points.judge(batch) for batch in batches])
    return _record(verdicts, share_interval(int(np.count_nonzero(verdicts)), len(verdicts)))


def _record(verdicts: Array, interval: Interval | None) -> Stability:
    return Stability(
        probability=float(np.mean(verdicts != Rest.STABLE)),
        interval=interval,
        draws=len(verdicts),
        without_rest=int(np.sum(verdicts == Rest.NONE)),
    )
