"""A management plan on the plaice: its cycle against vectorized NumPy, and the memory of a grid of rules."""

import os
import resource
import sys
from time import process_time
from typing import Any

import numpy as np

import workbench as wb
from workbench.cli.examples import FOLDER
from workbench.studies.assessment import Assessment
from workbench.support.arrays import Array

YEARS = 50
RUNS = 50_000
BATCH = 5_000  # of NumPy's runs, which then stay in the cache
TARGET, TRIGGER, BLIM, MOST_F = 0.25, 400_000, 207_000, 1.5
QUOTA = {"change": 0.15, "previous": 130_000, "forecast": True, "lifted_below": TRIGGER}
SIGMA, RHO = 0.2, 0.4  # of the assessment's error
PLAICE = wb.plants.assessed_stock(FOLDER / "plaice-tables", fbar=[2, 6]).with_limits(
    F=[0, MOST_F], S=[BLIM, np.inf]
)


def plan(runs: int, **tables: Any) -> wb.Design:
    study = {"runs": runs, "recruitment": 0.5, "measurement": SIGMA, "measurement_autocorrelation": RHO}
    return wb.Design(
        PLAICE,
        wb.operating_point(PLAICE, inputs={"F": TARGET}),
        {"rule": {"family": "hockey-stick", "target": TARGET, "trigger": TRIGGER}},
        loop={"delay": 1, "quota": QUOTA},
        scenarios={"now": {"year": 2017, "duration": YEARS}},
        regions={"methods": []},
        uncertainty=study,
        **tables,
    )


class NumpyCycle:
    """The same plan, with every run in one array of shape (ages, runs)."""

    def __init__(self) -> None:
        p = PLAICE.parameters
        self.M, self.s, self.c = (
            p[key][:, None] for key in ("natural_mortality", "selectivity", "catch_weight")
        )
        self.spawning = p["maturity"] * p["stock_weight"]
        self.a, self.b = p["a"], p["b"]

    def catch(self, N: Array, F: Array) -> tuple[Array, Array]:
        """Baranov's catch, and its slope by F."""
        Z = self.M + F * self.s
        alive = np.exp(-Z)
        exposed = self.c * self.s * N / Z
        slope = exposed * ((1 - alive) * self.M / Z + F * self.s * alive)
        return F * (exposed * (1 - alive)).sum(axis=0), slope.sum(axis=0)

    def effort(self, N: Array, quota: Array) -> Array:
        """By the workbench's own form of Newton's method, but stopping once every run is within 1e-7."""
        F = np.full(len(quota), TARGET)
        while True:
            taken, slope = self.catch(N, F)
            below = F * slope * quota + (taken - quota) * taken
            F, last = np.where(below > 0, np.minimum(F * F * slope * quota / below, MOST_F), MOST_F), F
            if np.abs(F / last - 1).max() < 3e-4:  # the next step would be about its square
                return F

    def aged(self, N: Array, F: Array, luck: Array | float) -> Array:
        left = N * np.exp(-self.M - F * self.s)
        recruits = luck * self.a * np.minimum(self.spawning @ N, self.b)
        return np.vstack([recruits, left[:-2], left[-2] + left[-1]])

    def mean_catch(self, runs: int, seed: int) -> float:
        random = np.random.default_rng(seed)
        N = np.tile(PLAICE.fishery.starts[2017][:, None], runs)
        quota = np.full(runs, float(QUOTA["previous"]))
        error = random.standard_normal(runs)
        total = 0.0
        for _ in range(YEARS):
            seen = N * np.exp(SIGMA * error - SIGMA**2 / 2)
            seen = self.aged(seen, self.effort(seen, quota), 1.0)
            S = self.spawning @ seen
            advice = self.catch(seen, TARGET * np.minimum(S / TRIGGER, 1))[0]
            F = self.effort(N, quota)
            total += self.catch(N, F)[0].mean()
            N = self.aged(N, F, np.exp(0.5 * random.standard_normal(runs) - 0.125))
            quota = np.where(S < TRIGGER, advice, np.clip(advice, 0.85 * quota, 1.15 * quota))
            error = RHO * error + np.sqrt(1 - RHO**2) * random.standard_normal(runs)
        return total / YEARS


def cycle() -> None:
    """The two take turns. The least CPU time of each counts, which leaves out compiling."""
    design = plan(RUNS)

    def ours() -> float:
        totalled = Assessment(design, design.loop("rule"), quick=True).monte_carlo().totalled
        assert totalled is not None
        return totalled.mean

    def plain() -> float:
        return float(np.mean([NumpyCycle().mean_catch(BATCH, seed) for seed in range(RUNS // BATCH)]))

    works = {"workbench": ours, "NumPy": plain}
    times = dict.fromkeys(works, np.inf)
    catches = {}
    for _ in range(2):
        for name, work in works.items():
            began = process_time()
            catches[name] = work()
            times[name] = min(times[name], process_time() - began)
    print(f"\n{RUNS:,} futures of {YEARS} years, with a forecast, on one core")
    for name, seconds in times.items():
        ratio = seconds / times["workbench"]
        print(f"{name:<12}{seconds:6.2f} s {ratio:5.1f} times; mean catch {catches[name]:,.0f}", flush=True)


def grid() -> None:
    axes = [
        {"setting": "target", "from": 0.15, "to": 0.4, "points": 10},
        {"setting": "trigger", "from": 250_000, "to": 700_000, "points": 10},
    ]
    variants = {
        "higher-M": {"parameters": {"natural_mortality": 0.13}},
        "poor": {"parameters": {"a": 0.8 * PLAICE.parameters["a"]}},
    }
    began = process_time()
    sweep = wb.run(plan(1000, variants=variants, sweeps={"rules": {"axes": axes, "maximize": "mean_catch"}}))
    judged = sum(point.figures["mean_catch"] is not None for point in sweep.findings.sweeps["rules"].points)
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (
        1e6 if sys.platform == "darwin" else 1e6 / 1024
    )
    print(f"\n{judged} rules by 3 operating models by 1,000 futures of {YEARS} years, in one process")
    print(f"{process_time() - began:.0f} s of CPU time; the peak memory is {peak:.0f} MB")


if __name__ == "__main__":
    os.environ["WORKBENCH_THREADS"] = "1"
    for part in sys.argv[1:] or ("cycle", "grid"):
        {"cycle": cycle, "grid": grid}[part]()
