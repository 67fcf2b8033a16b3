"""Monte Carlo: one controller, kept at its nominal design, over many runs with random draws."""

import math
import warnings
from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from workbench.loop import Loop
from workbench.loop.wiring import Wiring
from workbench.plants import Plant
from workbench.records import QUANTILES, MonteCarloRecord, UncertaintyRecord
from workbench.simulation.many import run_many
from workbench.simulation.planning import solves_of
from workbench.simulation.schedule import on_grid
from workbench.studies.monte_carlo.draws import Draws, side_by_side
from workbench.studies.monte_carlo.figures import RunFigures
from workbench.studies.monte_carlo.risks import count_breaks, risks
from workbench.studies.monte_carlo.settings import Uncertainty
from workbench.studies.scenario import Scenario
from workbench.support.arrays import Array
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
    """What one job gives. Runs lie along the first axis."""

    figures: list[RunFigures]  # of the whole run, and then of each window
    trajectory: Array  # (runs, times, signals), or no runs
    breaks: Array  # (times, limits + 1): how many runs of the chunk are beyond each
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
    groups = chunks[0].groups
    wired = [draws.scenario.wired(draws.own_loop(loop), noisy=True) for draws in chunks[:groups]]
    step = chunks[0].together if quick and groups == 1 else 1
    shown = 0 if quick else groups * math.ceil(SHOWN / chunks[0].runs / groups)
    firsts = range(0, len(chunks), step)
    parts = workers.map(
        "futures", _run, [(*wired[i % groups], chunks[i : i + step], i < shown) for i in firsts]
    )
    whole, *in_windows = map(RunFigures.joined, zip(*(part.figures for part in parts), strict=True))
    trajectories = np.concatenate([part.trajectory for part in parts])
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", RuntimeWarning)  # every run may have ended early
        quantile = np.nanquantile if whole.failed.any() else np.quantile
        fans = [] if quick else list(quantile(trajectories, QUANTILES, axis=0).transpose(2, 0, 1))
    times = chunks[0].times
    breaks = np.sum([part.breaks for part in parts], axis=0)

    def summed_up(runs: RunFigures, rows: slice, since: float = 0.0) -> MonteCarloRecord:
        return MonteCarloRecord(
            failed=int(runs.failed.sum()),
            collapsed=int(runs.collapsed.sum()),
            risk=risks(plant, runs.broken, breaks[rows], times[rows], since),
            totalled=runs.totalled if plant.roles.totalled else None,
            last=runs.last,
            trajectories=trajectories[:, rows],
        )

    windows = zip(chunks[0].windows.items(), in_windows, strict=True)
    return replace(
        summed_up(whole, slice(None), on_grid(study.risk_from, plant.dt)),
        fans=dict(zip(loop.signals, fans, strict=False)),
        solves=solves_of(
            np.concatenate([part.solves for part in parts]),
            np.concatenate([part.solve_seconds for part in parts]),
        ),
        windows={name: summed_up(runs, rows) for (name, rows), runs in windows},
    )


def _run(wiring: Wiring, start: Array, chunks: list[Draws], shown: bool) -> _Part:
    dynamics = wiring.dynamics
    draws = chunks[0]
    times = chunks[0].times
    starts = np.tile(start, (sum(chunk.runs for chunk in chunks), 1))
    threads = None if len(starts) >= _WORTH_THREADS else 1
    batch = run_many(wiring, starts, side_by_side(chunks, dynamics), times=times, threads=threads)
    figures = [RunFigures.of_the_whole(batch, dynamics, times[-1], draws.stride)]
    figures += [
        RunFigures.of_a_window(batch, dynamics, rows, draws.stride) for rows in draws.windows.values()
    ]
    return _Part(
        figures,
        batch.trajectory if shown else batch.trajectory[:0],
        count_breaks(draws.plant, dynamics, batch.trajectory),
        batch.solves,
        batch.solve_seconds,
    )


def uncertainty_record(
    study: Uncertainty, scenario: Scenario, plant: Plant, records: dict[str, MonteCarloRecord]
) -> UncertaintyRecord:
    """The study as a whole, around the `records` of its controllers."""
    times = study.times(scenario.duration, plant.dt)
    applies = {"risk": plant.watched, "peak": plant.watched, "collapsed": plant.vanishing}
    applies["unstable"] = study.drawn(plant)
    definitions = {key: text for key, text in DEFINITIONS.items() if applies[key]}
    if study.risk_from and plant.watched:
        definitions["risk"] += f"; limits count from {scenario.moment(study.risk_from)} on"
    if study.windows:
        definitions["windows"] = (
            "each has these figures for the recorded times within it, both ends included. Limits count "
            "throughout it, and a run that fails at any time has failed in it"
        )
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
        windows={name: (first, last) for name, (first, last) in study.windows.items()},
    )


def _sources(plant: Plant, study: Uncertainty, interval: float) -> list[str]:
    fixed = [_in_words(name, spread) for name, spread in study.spreads.items()]
    if fitted := study.fitted(plant):
        fixed.append(fitted.in_words())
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
