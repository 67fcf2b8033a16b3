"""The method as-run: how much it proves of what converges, and its cost beside the rest of a report."""

import os
import resource
import subprocess
import sys
import tempfile
import tomllib
from pathlib import Path
from time import process_time
from typing import Any

import workbench as wb
from benchmarks import cases
from workbench.regions.methods import survey
from workbench.regions.request import Request
from workbench.support.toml_text import to_toml

REGULATOR = {"family": "lqr", "Q": [10, 1]}
TANKS = {"Q": [1, 1, 0, 0], "R": 0.1}
LOOPS = {  # name -> the shipped design, the controller, and its [loop]
    "pendulum, lqr, period 0.02": ("pendulum", REGULATOR, {"period": 0.02}),
    "pendulum, lqr, period 0.1": ("pendulum", REGULATOR, {"period": 0.1}),
    "pendulum, lqr, period and delay 0.1": ("pendulum", REGULATOR, {"period": 0.1, "delay": 0.1}),
    "pendulum, pid, period 0.02": ("pendulum", {"family": "pid", "measure": "theta"}, {"period": 0.02}),
    "pendulum, observer, period 0.02": (
        "pendulum",
        REGULATOR | {"observer": {"kind": "fixed", "measure": "theta"}},
        {"period": 0.02},
    ),
    "reactor, lqr, period 0.05": ("reactor", {"family": "lqr", "R": 0.05}, {"period": 0.05}),
    "reactor, lqi, ideal": ("reactor", {"family": "lqi", "integrate": "T", "R": 0.05, "Qi": 4}, {}),
    "tanks, lqr, period 2": ("four-tanks", {"family": "lqr", **TANKS}, {"period": 2}),
    "tanks, lqi, period 2": (
        "four-tanks",
        {"family": "lqi", "integrate": ["h1", "h2"], "Qi": 0.03, **TANKS},
        {"period": 2},
    ),
}


def written(name: str, folder: str, **regions: Any) -> Path:
    """The shipped design, with this controller alone."""
    design, controller, loop = LOOPS[name]
    tables = tomllib.loads((cases.DESIGNS / f"{design}.toml").read_text("utf-8"))
    tables |= {"controllers": {"law": controller}, "loop": loop, "requirements": {}}
    tables["regions"] |= regions
    path = Path(folder, "design.toml")
    path.write_text(to_toml(tables), "utf-8")
    return path


def proved(name: str, folder: str) -> float:
    """Print the proved share over the sampled one, and return the CPU seconds of the search and its check."""
    design = wb.load(written(name, folder))
    request = Request(design.loop("law"), design.regions, design.box)
    sampled = survey(request, ["sampled"])["sampled"].box_share
    began = process_time()
    share = survey(request, ["as-run"])["as-run"].box_share
    seconds = process_time() - began
    print(f"{name:<40}{(share or 0) / (sampled or 1):6.2f}{seconds:8.1f} s", flush=True)
    return seconds


def rest_of_the_report(name: str, folder: str) -> float:
    """The CPU seconds of `workbench run` with no proof, and an empty cache."""
    command = [sys.executable, "-m", "workbench", "run", written(name, folder, methods=["sampled"])]
    before = resource.getrusage(resource.RUSAGE_CHILDREN)
    environment = os.environ | {"WORKBENCH_CACHE": f"{folder}/cache"}
    subprocess.run([*command, "--out", f"{folder}/report"], env=environment, check=True, capture_output=True)
    after = resource.getrusage(resource.RUSAGE_CHILDREN)
    return after.ru_utime + after.ru_stime - before.ru_utime - before.ru_stime


if __name__ == "__main__":
    print("\nThe share that as-run proves, over the sampled share; and its CPU time")
    with tempfile.TemporaryDirectory() as scratch:
        times = {name: proved(name, scratch) for name in LOOPS}
        first = next(iter(LOOPS))
        ratio = times[first] / rest_of_the_report(first, scratch)
        print(f"{first}: the proof takes {ratio:.2f} times as long as the rest of its report")
