"""What 64 variants of parameters cost, beside one."""

import math
import os
import subprocess
import sys
import tempfile
from collections.abc import Callable
from functools import partial
from pathlib import Path

import workbench as wb

ROUNDS = 2
TARGET = 3
PARAMETERS = {"m": 1.0, "c": 0.5, "k": 2.0, "hardening": 0.3, "gain": 1.0, "lag": 0.1}
DESIGN = """
[plant]
model = "equations"
inputs = ["u"]
parameters = { m = 1.0, c = 0.5, k = 2.0, hardening = 0.3, gain = 1.0, lag = 0.1 }
equations = { x = "v", v = "(force - c*v - k*x - hardening*x^3) / m", force = "(gain*u - force) / lag" }

[operating_point]
states = { x = 1 }

[controllers.pid]
family = "pid"
measure = "x"
kp = 3
ki = 2
kd = 2

[scenarios.step]
duration = 20
reference = { x = 1.5 }

[requirements]
phase = { metric = "margins.phase", min = 10 }
overshoot = { metric = "tracking.x.overshoot", max = 50 }

[regions]
methods = []

[variants]
"""


def corner(number: int) -> str:
    """A named variant, with each parameter 20% off."""
    values = (
        f"{name} = {value * (0.8, 1.2)[number >> bit & 1]:g}"
        for bit, (name, value) in enumerate(PARAMETERS.items())
    )
    return f"v{number} = {{ parameters = {{ {', '.join(values)} }} }}\n"


def cpu_seconds(work: Callable[[], object]) -> float:
    """The least over some rounds, with that of child processes. So compiling, done once, is left out."""
    least = math.inf
    for _ in range(ROUNDS):
        before = sum(os.times()[:4])
        work()
        least = min(least, sum(os.times()[:4]) - before)
    return least


def command(path: Path) -> None:
    """`workbench run`, in a process of its own."""
    arguments = [sys.executable, "-m", "workbench", "run", str(path), "--out", str(path.with_suffix(""))]
    subprocess.run(arguments, check=True, capture_output=True)


def in_process(path: Path) -> None:
    """The same work, without the start of Python and its libraries."""
    wb.run(wb.load(path)).write(path.with_suffix(""))


if __name__ == "__main__":
    ranges = ", ".join(f"{name} = [{0.8 * value:g}, {1.2 * value:g}]" for name, value in PARAMETERS.items())
    tables = {
        "1 variant": corner(0),
        "64 variants": "".join(map(corner, range(64))),
        "64 corners, and the search inside": f"box = {{ corners = {{ {ranges} }} }}\n",
    }
    print(f"\nVariants, in CPU seconds and as a ratio to one. The target is {TARGET}.")
    with tempfile.TemporaryDirectory() as folder:
        for how, work in (("workbench run", command), ("start-up aside", in_process)):
            times = {}
            for index, (name, table) in enumerate(tables.items()):
                path = Path(folder, f"design-{index}.toml")
                path.write_text(DESIGN + table, "utf-8")
                times[name] = cpu_seconds(partial(work, path))
                print(
                    f"{how}, {name}: {times[name]:.2f} s, {times[name] / times['1 variant']:.1f}", flush=True
                )
