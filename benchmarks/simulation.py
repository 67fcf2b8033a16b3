"""The time of one closed-loop run in each engine, all on one core, with its error.

Every run goes to the full horizon. Compiling is left out. The error is the largest, over the first runs and
relative to the states' scale, at a twentieth of the horizon and at its end: by the end alone, a stable loop
has forgotten its errors.
"""

import os

if hasattr(os, "sched_setaffinity"):  # before any engine starts its threads
    os.sched_setaffinity(0, [min(os.sched_getaffinity(0))])
os.environ["WORKBENCH_THREADS"] = "1"

from collections.abc import Callable
from functools import partial

import numpy as np

from benchmarks import cases, peers
from benchmarks.timing import in_turns

CHECKED = 64
Maker = Callable[[cases.Case], peers.Engine]
# name -> the engine, and the runs that it is timed on at five states
CONTINUOUS: dict[str, tuple[Maker, int]] = {
    "workbench": (peers.workbench, 32_768),
    "heyoka": (peers.heyoka, 16_384),
    "heyoka, double batch": (partial(peers.heyoka, vectors=2), 16_384),
    "heyoka, with events": (partial(peers.heyoka, events=True), 16_384),
    "diffrax": (peers.diffrax, 4096),
    "SciPy LSODA": (peers.scipy, 64),
    "python-control": (peers.python_control, 8),
}
DISCRETE: dict[str, tuple[Maker, int]] = {
    "workbench": (peers.workbench, 32_768),
    "JAX": (peers.jax_map, 16_384),
    "NumPy": (peers.numpy_map, 16_384),
    "python-control": (peers.python_control, 8),
}


def compare(case: cases.Case) -> None:
    print(f"\n{case.name}, to t = {case.duration}\n{'':24}{'us a run':>12}{'x workbench':>14}{'error':>10}")
    exact = peers.numpy_map(case) if case.loop.dt else peers.scipy(case, "DOP853", rtol=1e-12, atol=1e-14)
    references = {end: exact(case.starts(CHECKED), end) for end in (case.duration / 20, case.duration)}
    works, counts, errors = {}, {}, {}
    for name, (make, runs) in (DISCRETE if case.loop.dt else CONTINUOUS).items():
        try:
            engine = make(case)
        except ImportError as error:
            print(f"{name:24}not installed ({error.name})")
            continue
        starts = case.starts(max(runs // max(len(case.loop.rest) // 6, 1), 4))
        errors[name] = max(
            np.abs((engine(starts, end)[:CHECKED] - exactly[: len(starts)]) / case.loop.scale).max()
            for end, exactly in references.items()
        )
        works[name], counts[name] = partial(engine, starts, case.duration), len(starts)
    times = {name: taken / counts[name] for name, taken in in_turns(works).items()}
    for name, time in times.items():
        print(
            f"{name:24}{time * 1e6:12,.2f}{time / times['workbench']:14,.2f}{errors[name]:10.0e}", flush=True
        )


if __name__ == "__main__":
    for case in (cases.stages(5), cases.stages(50), cases.discrete(), cases.van_der_pol()):
        compare(case)
