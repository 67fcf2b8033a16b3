"""The region of the loop as it runs: boxes of starts that are followed, tick by tick, into an ellipsoid."""

import math
from contextlib import suppress
from functools import partial

import numpy as np

from workbench.checker.as_run.argument import MOST_STEPS, AsRunCertificate, Core, check_as_run
from workbench.checker.as_run.period import Period, RunningLoop
from workbench.checker.ellipsoids.argument import EllipsoidCertificate
from workbench.checker.ellipsoids.floors import floors_of
from workbench.checker.saved_loop import SavedLoop
from workbench.checker.terms import Unproved
from workbench.records import Region
from workbench.regions.as_run_search.core import largest_core, shape_of
from workbench.regions.as_run_search.pieces import StartBox, sampled_piece
from workbench.regions.as_run_search.starts import StartSearch
from workbench.regions.certified import certifying, provable
from workbench.regions.proving.floats import values
from workbench.regions.request import Request
from workbench.regions.sizes import region_of
from workbench.support.arrays import Array

_STEP = 0.4  # in the flow's shortest time constant
_WORK = 2.5e4  # for each second of the time budget, and each of the first four states of the plant
_NEARLY_ALL = 0.9  # of the box; where another method has proved it, little work is spent
_MOST_ARE_CARRIED = 0.6  # of single starts; with fewer, shorter steps are tried


@certifying
def as_run(request: Request) -> Region:
    """The starts that are shown to converge."""
    done = any((region.box_share or 0) > _NEARLY_ALL for region in request.found.values() if region.proof)
    return followed_region(request, provable(request.loop, sampled=True), effort=0.1 if done else 1)


def followed_region(
    request: Request, saved: SavedLoop, *, keeps_limits: bool = False, effort: float = 1
) -> Region:
    """With `keeps_limits`, no run from the region breaks a limit of a state or an output."""
    dynamics = RunningLoop(saved)
    try:
        Period(dynamics, 1.0, 1, keeps_limits)  # a loop that it refuses costs no runs
    except Unproved as error:
        timing = request.loop.timing.in_words()
        raise Unproved(f"as it is {timing}, {error}" if timing else str(error)) from None
    box = np.array(request.box, float)
    box[floors_of(dynamics)] = box[floors_of(dynamics)].clip(min=0)
    whole = sampled_piece(request, box, keeps_limits)
    rate = _fastest_rate(dynamics, whole)
    duration = dynamics.saved.period or _STEP / rate
    if (steps := max(1, math.ceil(duration * rate / _STEP - 1e-6))) > MOST_STEPS:
        raise Unproved(f"the plant is too stiff: a period is {duration * rate:.3g} of its time constants")
    period = partial(Period, dynamics, duration, keeps_limits=keeps_limits)
    shape = shape_of(dynamics, period(steps), (whole.box[:, 1] - whole.box[:, 0]) / 2)
    rows = largest_core(dynamics, period(steps), shape.rows)

    work = effort * _WORK * request.settings.time_budget * min(max(len(box), 2), 4)
    search = StartSearch(Core(dynamics, period(steps), rows), whole, shape.time_constant, work)
    trial = search.trial(duration)
    if trial.success < _MOST_ARE_CARRIED and dynamics.saved.flow and 3 * steps <= MOST_STEPS:
        with suppress(Unproved):
            finer = StartSearch(
                Core(dynamics, period(3 * steps), rows), whole, shape.time_constant, search.work
            )
            if (better := finer.trial(duration)).success > 1.2 * trial.success:
                search, trial = finer, better
                steps *= 3
    search.prove(trial)
    certificate = AsRunCertificate(
        format=1,
        period=duration,
        delay=dynamics.saved.delay,
        steps=steps,
        periods=search.longest + 2,
        core=EllipsoidCertificate(format=1, centre=dynamics.rest.tolist(), rows=rows.tolist()),
        funnels=search.funnels,
        box=whole.box.tolist(),
        tree=whole.tree(),
        keeps_limits=keeps_limits,
    )
    return region_of(check_as_run(dynamics, certificate), request.box)


def _fastest_rate(dynamics: RunningLoop, whole: StartBox) -> float:
    """Of the flow, at rest or at a typical start. An enclosure drops the slopes' signs, and so does this."""
    moving = [index for index, name in enumerate(dynamics.names) if name in dynamics.saved.flow]
    if not moving:
        return 0.0
    starts = whole.samples[whole.converged][:64]
    points: Array = np.tile(dynamics.rest, (1 + len(starts), 1))
    points[1:, : len(whole.box)] = starts
    slopes = values(dynamics, [dynamics.jacobian[i][j] for i in moving for j in moving], points.T)
    matrices = abs(np.nan_to_num(slopes.T, posinf=0, neginf=0)).reshape(-1, len(moving), len(moving))
    rates = abs(np.linalg.eigvals(matrices)).max(1)
    return float(max(rates[0], min(np.median(rates), 8 * rates[0] or np.inf)))
