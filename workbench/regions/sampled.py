"""The share of the box from which simulated runs converge. It is an estimate, and proves nothing."""

import math

import numpy as np
from scipy.stats import qmc

from workbench.linear import stability
from workbench.loop import Loop
from workbench.plants.linearization import matrices
from workbench.records import OUTCOMES, UNFORCED_OUTCOMES, Region
from workbench.regions.request import Request
from workbench.regions.run_budget import mostly_troubled_solves, run_budget, run_within_budget
from workbench.simulation.batch import Batch
from workbench.simulation.planning import solves_of
from workbench.support.arrays import Array
from workbench.support.confidence import share_interval

CHUNK = 2**14
_NEAR = 0.1  # of the way from the operating point to the far side of the box
# What a run is taken up again for, and how much longer: a slow start can pass for a stall or a collapse.
SECOND_LOOKS = {4: ("undecided", "stalled", "oscillating", "collapsed"), 16: ("undecided",)}


def sampled(request: Request) -> Region:
    """Run from Sobol starts in the box, and count the outcomes."""
    loop = request.loop
    settings = request.settings
    box = request.box
    duration = horizon(request)
    rtol, most = run_budget(loop, box, duration)
    samples = settings.samples if "samples" in settings.model_fields_set else int(min(settings.samples, most))
    chunks = [
        (loop, box, duration, rtol, settings.seed, first, min(CHUNK, samples - first))
        for first in range(0, samples, CHUNK)
    ]
    tallies, solves, seconds = zip(*request.workers.map("sampled region", _count, chunks), strict=True)
    *counts, safe = np.sum(tallies, axis=0).tolist()
    outcomes = dict(zip(UNFORCED_OUTCOMES, counts, strict=True))
    share = outcomes["converged"] / samples
    low, high = share_interval(outcomes["converged"], samples)
    with np.errstate(over="ignore"):
        size = float(np.prod(box[:, 1] - box[:, 0]))
    return Region(
        "sampled",
        statement="An estimate from starts spread over the box, with the controller's states at rest. "
        f"Runs that had not settled were run up to {max(_second_looks(loop))} times as long; only those "
        "that converged count.",
        volume=share * size,
        box_share=share,
        interval=(low, high),
        volume_interval=(low * size, high * size),
        safe_share=safe / samples,
        samples=samples,
        duration=duration,
        outcomes=outcomes,
        solves=solves_of(np.vstack(solves), np.vstack(seconds)),
    )


def _second_looks(loop: Loop) -> dict[int, tuple[str, ...]]:
    """A law that solves a problem at each tick cannot afford the longest."""
    return {4: SECOND_LOOKS[4]} if loop.controller.planner else SECOND_LOOKS


def horizon(request: Request) -> float:
    """The duration asked for; else 15 of the loop's slowest time constants, or 60 of the plant's."""
    loop = request.loop
    dt = request.loop.dt
    if request.settings.duration is not None:
        return request.settings.duration
    poles = loop.poles if loop.stable else stability.poles(matrices(loop.plant, loop.point)[0], dt)
    assert poles is not None
    exponents = np.log(poles + 1e-300) / step if (step := loop.law_dt if loop.stable else dt) else poles
    rates = (
        -exponents.real / 15 if loop.stable else np.abs(exponents) / (15 if loop.controller.planner else 60)
    )
    least = 0 if loop.stable else 1e-9 * rates.max()  # an integrator's pole is a rounding error
    rates = rates[rates > least]
    duration = 1 / rates.min() if len(rates) else 100 * (dt or 1)
    rounded = float(f"{duration:.2g}")
    return min(max(math.ceil(rounded / dt), 40) * dt if dt else rounded, loop.longest_duration)


def settle(loop: Loop, starts: Array, duration: float, box: Array, rtol: float = 1e-6) -> Batch:
    """Run from each start, and again for longer where the outcome is in doubt."""
    near = _NEAR * np.abs(box.T - loop.point.state).max(axis=0)

    def run(starts: Array, duration: float) -> Batch:
        """In a box that is small beside the band, a run can be in the band and yet have gone elsewhere."""
        batch = run_within_budget(loop, starts, duration, rtol)
        far = (np.abs(batch.final_state - loop.point.state) > near).any(axis=1) & batch.had("converged")
        batch.outcome_index[far] = OUTCOMES.index("undecided")
        batch.settling_time[far] = np.nan
        return batch

    batch = run(starts, duration)
    for factor, doubtful in _second_looks(loop).items():
        if len(again := np.flatnonzero(batch.had(*doubtful) & ~mostly_troubled_solves(batch))):
            longer = run(starts[again], min(factor * duration, loop.longest_duration))
            # A long run of a limit cycle may use up its steps; what the shorter one showed then stands.
            finished = np.flatnonzero(~longer.had("failed"))
            batch.put(again[finished], longer, finished)
    return batch


def _count(
    loop: Loop, box: Array, duration: float, rtol: float, seed: int, first: int, count: int
) -> tuple[list[int], Array, Array]:
    """The runs of each outcome, then those that converge within every limit; and their solves."""
    sequence = qmc.Sobol(len(box), rng=seed)
    if first:
        sequence.fast_forward(first)
    cube = sequence.random(1 << (count - 1).bit_length())[:count] + 2.0**-31  # off the faces
    batch = settle(loop, box[:, 0] + cube * (box[:, 1] - box[:, 0]), duration, box, rtol)
    safe = batch.had("converged") & ~batch.broken.any(axis=1)
    counts = np.bincount(batch.outcome_index, minlength=len(UNFORCED_OUTCOMES)).tolist()
    return [*counts, int(safe.sum())], batch.solves, batch.solve_seconds
