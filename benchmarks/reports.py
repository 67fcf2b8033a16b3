"""Whole reports and studies, in units of the time that python-control needs for one run."""

import os
import subprocess
import sys
import tempfile
import tomllib
from functools import partial
from itertools import count
from pathlib import Path
from timeit import timeit

import control
import numpy as np

import workbench as wb
from benchmarks import cases, peers
from benchmarks.timing import in_turns
from workbench.studies.monte_carlo.runs import monte_carlo
from workbench.support.toml_text import to_toml
from workbench.support.workers import LOCAL


def command(design: Path, cache: str | None) -> None:
    """`workbench run`, from the start of the process to its end."""
    with tempfile.TemporaryDirectory() as empty:
        arguments = ["-m", "workbench", "run", design, "--out", f"{empty}/report"]
        environment = os.environ | {"WORKBENCH_CACHE": cache or f"{empty}/cache"}
        subprocess.run([sys.executable, *arguments], env=environment, check=True, stdout=subprocess.DEVNULL)


def many_scenarios(text: str) -> str:
    """The flagship's plant, with 30 regulators in 30 scenarios, and no regions."""
    tables = tomllib.loads(text)
    steps = np.linspace(0, 1, 30).tolist()
    tables["controllers"] = {f"lqr-{i}": {"family": "lqr", "Q": 0.1 * 100**s} for i, s in enumerate(steps)}
    tables["scenarios"] = {
        f"from-{i}": {"fraction": 0.1 + 2 * s, "duration": 40} for i, s in enumerate(steps)
    }
    return to_toml(tables | {"regions": {"methods": []}})


def flagship() -> None:
    case = cases.stages(5)
    design = cases.DESIGNS / "stage-structured.toml"
    settings = count(3)
    peer = partial(peers.python_control(case), case.starts(32), case.duration)
    text = design.read_text()
    with tempfile.TemporaryDirectory() as cache:
        edited = Path(cache, design.name)
        large = Path(cache, "large.toml")
        large.write_text(many_scenarios(text))

        def after_a_change() -> None:
            edited.write_text(text.replace("Q = 2\n", f"Q = {next(settings)}\n"))
            command(edited, cache)

        command(design, cache)
        engines = {
            "empty cache": partial(command, design, None),
            "peer": peer,
            "warm cache": partial(command, design, cache),
            "one change": after_a_change,
            "30 x 30": partial(command, large, cache),
        }
        times = in_turns(engines, 5)
    unit = times.pop("peer") / 32
    print(f"\nflagship report; one python-control run takes {unit * 1e3:.0f} ms")
    for name, taken in times.items():
        print(f"{name:14}{taken:6.1f} s = {taken / unit:.0f} python-control runs")


def plaice() -> None:
    """python-control gets the easier task: the same loops, without noise."""
    design = wb.load(cases.DESIGNS / "north-sea-plaice.toml")
    study = design.uncertainty
    loops = [design.loop(name) for name in design.controllers]
    scenario = design.scenarios[study.scenario]
    years = np.arange(study.duration + 1)

    def ours() -> None:
        for loop in loops:
            monte_carlo(study, design.scenarios, loop, LOCAL)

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


def grid_of_rules() -> None:
    """20 x 20 hockey sticks, each over 1,000 futures of 50 years. python-control's future has no noise."""
    tables = tomllib.loads(str(wb.load(cases.DESIGNS / "plaice-rule-grid.toml").text))
    tables["uncertainty"]["runs"] = 1000
    tables["scenarios"]["from-1996"]["duration"] = 50
    for axis in tables["sweeps"]["rules"]["axes"]:
        axis["points"] = 20
    for label, loop in (("by effort", {}), ("by quota", {"quota": {"change": 0.2}, "delay": 1})):
        with tempfile.TemporaryDirectory() as folder:
            Path(folder, "grid.toml").write_text(to_toml(tables | {"loop": loop}))
            design = wb.load(Path(folder, "grid.toml"))
        rule = design.loop("advice-rule")
        start = design.scenarios["from-1996"].start(rule)
        peer = partial(control.input_output_response, rule.system, np.arange(51), 0, start)
        times = in_turns({"grid": partial(wb.run, design), "peer": partial(timeit, peer, number=20)}, 3)
        taken = times["grid"]
        unit = times["peer"] / 20
        print(f"grid of rules, {label}: {taken:.1f} s = {taken / unit:.0f} runs of {unit * 1e3:.1f} ms")


if __name__ == "__main__":
    flagship()
    plaice()
    grid_of_rules()
