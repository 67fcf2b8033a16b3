"""Monte Carlo: one controller, kept at its nominal design, over many runs with random draws."""

import math
import warnings
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from workbench.loop import Loop
from workbench.loop.wiring import Wiring
from workbench.plants import Plant
from workbench.records import QUANTILES, MonteCarloRecord, Totalled, UncertaintyRecord
from workbench.simulation.many import run_many
from workbench.simulation.outcome import COLLAPSE
from workbench.simulation.planning import solves_of
from workbench.simulation.schedule import on_grid
from workbench.studies.monte_carlo.draws import Draws, side_by_side
from workbench.studies.monte_carlo.risks import count_breaks, risks
from workbench.studies.monte_carlo.settings import Uncertainty
from workbench.studies.scenario import Scenario
from workbench.support.arrays import Array
from workbench.support.confidence import Z
from workbench.support.workers import Workers

SHOWN = 2000  # fans are drawn from about this many of the first runs
_WORTH_THREADS = 2000  # runs; fewer spend their time in Python, between the draws
DEFINITIONS = {
    "risk": "the share of the runs in which the limit is broken at some time, with Wilson's 95% interval",
    "peak": "the largest share of the runs that are beyond the limit at one recorded time",
    "unstable": "the share of the drawn plants on which the loop has an unstable pole at its own rest point, "
    "or has no rest point, whether or not the runs show it",
    "collapsed": "every state that can vanish ends below a thousandth of its operating value",
}


@dataclass
class _Part:
    """Runs lie along the first axis."""

    failed: Array
    collapsed: Array
    broken: Array  # (runs, signals)
    mean: Array  # of the totalled output, like the next
    variation: Array
    last: Array  # the signals at the start of the last interval
    trajectory: Array  # (runs, times, signals), or no runs
    breaks: Array  # (1, times, limits + 1): how many runs of the chunk are beyond each
    solves: Array  # as in a Batch, like the next
    solve_seconds: Array


def monte_carlo(
    study: Uncertainty, scenarios: Mapping[str, Scenario], loop: Loop, workers: Workers, quick: bool = False
) -> MonteCarloRecord:
    """Run one loop under every draw, and sum up its risks, its totalled output and the spread of its signals.

    With `quick`, the spread is left out, and the chunks are run together.
    """
    plant = loop.plant
    chunks = Draws.chunks(study, study.scenario_of(scenarios), plant)
    wiring, start = chunks[0].scenario.wired(loop, noisy=True)
    step = chunks[0].together if quick else 1
    shown = 0 if quick else SHOWN / chunks[0].runs
    firsts = range(0, len(chunks), step)
    parts = workers.map("futures", _run, [(wiring, start, chunks[i : i + step], i < shown) for i in firsts])
    whole = _Part(*map(np.concatenate, zip(*(vars(part).values() for part in parts), strict=True)))
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", RuntimeWarning)  # every run may have ended early
        quantile = np.nanquantile if whole.failed.any() else np.quantile
        fans = [] if quick else list(quantile(whole.trajectory, QUANTILES, axis=0).transpose(2, 0, 1))
    return MonteCarloRecord(
        failed=int(whole.failed.sum()),
        collapsed=int(whole.collapsed.sum()),
        risk=risks(plant, whole.broken, whole.breaks, chunks[0].times, on_grid(study.risk_from, plant.dt)),
        totalled=_totalled(whole) if plant.roles.totalled else None,
        last=whole.last,
        trajectories=whole.trajectory,
        fans=dict(zip(loop.signals, fans, strict=False)),
        solves=solves_of(whole.solves, whole.solve_seconds),
    )


def _totalled(runs: _Part) -> Totalled:
    mean = float(runs.mean.mean())
    half = Z * float(runs.mean.std(ddof=1)) / math.sqrt(len(runs.mean))
    variations = runs.variation[np.isfinite(runs.variation)]
    return Totalled(mean, (mean - half, mean + half), float(variations.mean()) if len(variations) else None)


def _run(wiring: Wiring, start: Array, chunks: list[Draws], shown: bool) -> _Part:
    dynamics = wiring.dynamics
    draws = chunks[0]
    times = chunks[0].times
    starts = np.tile(start, (sum(chunk.runs for chunk in chunks), 1))
    threads = None if len(starts) >= _WORTH_THREADS else 1
    batch = run_many(wiring, starts, side_by_side(chunks, dynamics), times=times, threads=threads)
    failed = batch.code != 0
    ends = (batch.final_state[:, : dynamics.size] / dynamics.scale[: dynamics.size])[:, dynamics.vanishing]
    totalled = np.nan_to_num(batch.trajectory[:, : -1 : draws.stride, dynamics.totalled or 0])
    with np.errstate(all="ignore"):
        variation = np.abs(np.diff(totalled)).sum(axis=1) / totalled[:, 1:].sum(axis=1)
    return _Part(
        failed,
        dynamics.vanishing.any() & (ends < COLLAPSE).all(axis=1) & ~failed,
        batch.broken | failed[:, None],
        # What a diverging run gave on its way out would swamp the mean.
        np.where(failed, 0.0, batch.total / times[-1]),
        np.where(np.isfinite(variation) & ~failed, variation, np.nan),
        batch.trajectory[:, -2],
        batch.trajectory if shown else batch.trajectory[:0],
        count_breaks(draws.plant, dynamics, batch.trajectory)[None],
        batch.solves,
        batch.solve_seconds,
    )


def uncertainty_record(
    study: Uncertainty, scenario: Scenario, plant: Plant, records: dict[str, MonteCarloRecord]
) -> UncertaintyRecord:
    """The study as a whole, around the `records` of its controllers."""
    times = study.times(scenario.duration, plant.dt)
    applies = {"risk": plant.watched, "peak": plant.watched, "collapsed": plant.vanishing}
    applies["unstable"] = list(study.parameters)
    definitions = {key: text for key, text in DEFINITIONS.items() if applies[key]}
    if study.risk_from and plant.watched:
        definitions["risk"] += f"; limits count from t = {study.risk_from:g} on"
    return UncertaintyRecord(
        runs=study.runs,
        duration=float(times[-1]),
        seed=study.seed,
        scenario=study.scenario,
        sources=_sources(plant, study, study.spacing(scenario.duration, plant.dt)),
        definitions=definitions,
        controllers=records,
        time=times,
        risk_from=on_grid(study.risk_from, plant.dt),
    )


def _sources(plant: Plant, study: Uncertainty, interval: float) -> list[str]:
    fixed = [_in_words(name, spread) for name, spread in study.parameters.items()]
    noisy = []
    for noise in study.parameter_noises(plant):
        words = _in_words(noise.name, noise.spread)
        if noise.is_factor:
            words += " and mean 1" if noise.mean_one else " and median 1"
        if noise.correlation:
            words += f", with an autocorrelation of {noise.correlation:.3g}"
        noisy.append(words)
    for key, (kind, _) in study.noises(plant).items():
        if sizes := getattr(study, key):
            what = "process noise" if key == "process" else f"{key.partition('_')[0]} error"
            how = "log-normal, of sigma" if kind.endswith("relative") else "added, of standard deviation"
            if isinstance(sizes, dict):
                each = ", ".join(f"{size:g} on {name}" for name, size in sizes.items())
            else:
                each = f"{sizes:g}"
            if correlation := study.correlation(key):
                each += f", with an autocorrelation of {correlation:.3g}"
            noisy.append(f"{what} is {how} {each}")
    groups = {"Once for each run": fixed, f"Anew at intervals of {interval:g}": noisy}
    return [f"{when}: {'; '.join(items)}" for when, items in groups.items() if items]


def _in_words(name: str, spread: float | list[float]) -> str:
    if isinstance(spread, list):
        return f"{name} is uniform from {spread[0]:g} to {spread[1]:g}"
    return f"{name} has a log-normal factor of sigma {spread:g}"
