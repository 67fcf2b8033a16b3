"""Whole reports and studies, in units of the time that python-control needs for one run."""

import os
import subprocess
import sys
import tempfile
from functools import partial

import control
import numpy as np

import workbench as wb
from benchmarks import cases, peers
from benchmarks.timing import in_turns
from workbench.studies.monte_carlo.runs import monte_carlo
from workbench.support.workers import LOCAL


def command(cache: str | None) -> None:
    """`workbench run` on the flagship, from the start of the process to its end."""
    with tempfile.TemporaryDirectory() as empty:
        arguments = [
            "-m",
            "workbench",
            "run",
            cases.DESIGNS / "stage-structured.toml",
            "--out",
            f"{empty}/report",
        ]
        environment = os.environ | {"WORKBENCH_CACHE": cache or f"{empty}/cache"}
        subprocess.run([sys.executable, *arguments], env=environment, check=True, stdout=subprocess.DEVNULL)


def flagship() -> None:
    case = cases.stages(5)
    peer = partial(peers.python_control(case), case.starts(32), case.duration)
    with tempfile.TemporaryDirectory() as cache:
        command(cache)
        times = in_turns(
            {"empty cache": partial(command, None), "peer": peer, "warm cache": partial(command, cache)}, 5
        )
    unit = times.pop("peer") / 32
    print(f"\nflagship report; one python-control run takes {unit * 1e3:.0f} ms")
    for name, taken in times.items():
        print(f"{name:14}{taken:6.1f} s = {taken / unit:.0f} python-control runs")


def plaice() -> None:
    """python-control gets the easier task: the same loops, without noise."""
    design = wb.load(cases.DESIGNS / "north-sea-plaice.toml")
    study, loops = design.uncertainty, [design.loop(name) for name in design.controllers]
    scenario, years = design.scenarios[study.scenario], np.arange(study.duration + 1)

    def ours() -> None:
        for loop in loops:
            monte_carlo(design, loop, LOCAL)

    def theirs() -> None:
        for loop in loops:
            control.input_output_response(loop.system, years, 0, scenario.start(loop))

    with tempfile.TemporaryDirectory() as os.environ["WORKBENCH_CACHE"]:
        times = in_turns({"empty cache": ours}, 1) | in_turns({"compiled": ours, "peer": theirs})
    whole = times.pop("peer") * study.runs
    print(
        f"\nplaice: {len(loops)} controllers x {study.runs} futures would take python-control {whole:.0f} s"
    )
    for name, taken in times.items():
        print(f"{name:14}{taken:6.2f} s = {taken / whole:.2%} of that")


if __name__ == "__main__":
    flagship()
    plaice()
