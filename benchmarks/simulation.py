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
from functools import cache, partial
from importlib.util import find_spec

import numpy as np

from benchmarks import cases, peers
from benchmarks.timing import in_turns

CHECKED = 64
Maker = Callable[[cases.Case], peers.Engine]
# name -> the engine, and the runs that it is timed on at five states
CONTINUOUS: dict[str, tuple[Maker, int]] = {
    "workbench": (peers.final_states, 32_768),
    "workbench, with figures": (peers.workbench, 32_768),
    "heyoka": (peers.heyoka, 16_384),
    "heyoka, double batch": (partial(peers.heyoka, vectors=2), 16_384),
    "heyoka, with events": (partial(peers.heyoka, events=True), 16_384),
    "diffrax": (peers.diffrax, 4096),
    "SciPy LSODA": (peers.scipy, 64),
    "python-control": (peers.python_control, 8),
}
DISCRETE: dict[str, tuple[Maker, int]] = {
    "workbench": (peers.final_states, 32_768),
    "workbench, with figures": (peers.workbench, 32_768),
    "JAX": (peers.jax_map, 16_384),
    "NumPy": (peers.numpy_map, 16_384),
    "python-control": (peers.python_control, 8),
}
TOLERANCES = (10.0 ** -np.arange(2, 10)).tolist()
ERRORS = (1e-2, 1e-4, 1e-6)


def error_of(case: cases.Case) -> Callable[[peers.Engine, int], float]:
    """A function that measures the error of an engine, over so many runs at most."""
    exact = peers.numpy_map(case) if case.loop.dt else peers.scipy(case, "DOP853", rtol=1e-12, atol=1e-14)
    starts = case.starts(CHECKED)
    references = {end: exact(starts, end) for end in (case.duration / 20, case.duration)}
    return lambda engine, runs: max(
        np.abs((engine(starts[:runs], end) - exactly[:runs]) / case.loop.scale).max()
        for end, exactly in references.items()
    )


def timed(case: cases.Case, engines: dict[str, tuple[peers.Engine, int]]) -> dict[str, float]:
    """The seconds for one run in each engine. A large loop is timed on fewer runs."""
    counts = {name: max(runs // max(len(case.loop.rest) // 6, 1), 4) for name, (_, runs) in engines.items()}
    works = {
        name: partial(engines[name][0], case.starts(runs), case.duration) for name, runs in counts.items()
    }
    return {name: taken / counts[name] for name, taken in in_turns(works).items()}


def at_equal_tolerance(case: cases.Case, error: Callable[[peers.Engine, int], float]) -> None:
    print(f"\n{case.name}, to t = {case.duration}\n{'':24}{'us a run':>12}{'x workbench':>14}{'error':>10}")
    engines = {}
    for name, (make, runs) in (DISCRETE if case.loop.dt else CONTINUOUS).items():
        try:
            engines[name] = make(case), runs
        except ImportError as missing:
            print(f"{name:24}not installed ({missing.name})")
    errors = {name: error(*engine) for name, engine in engines.items()}
    times = timed(case, engines)
    for name, time in times.items():
        print(
            f"{name:24}{time * 1e6:12,.2f}{time / times['workbench']:14,.2f}{errors[name]:10.0e}", flush=True
        )


def at_equal_error(case: cases.Case, error: Callable[[peers.Engine, int], float]) -> None:
    """Each engine at the loosest tolerance that keeps its error within a bound; heyoka in its best form."""
    forms: dict[str, Callable[..., peers.Engine]] = {
        "workbench": peers.final_states,
        "plain": peers.heyoka,
        "double batch": partial(peers.heyoka, vectors=2),
        "with events": partial(peers.heyoka, events=True),
        "double batch with events": partial(peers.heyoka, events=True, vectors=2),
    }

    @cache
    def tried(name: str, rtol: float) -> tuple[peers.Engine, float]:
        return (engine := forms[name](case, rtol=rtol)), error(engine, CHECKED)

    for bound in ERRORS:
        loosest = {name: next((r for r in TOLERANCES if tried(name, r)[1] <= bound), None) for name in forms}
        times = timed(case, {name: (tried(name, r)[0], 16_384) for name, r in loosest.items() if r})
        ours = times.pop("workbench")
        line = f"error {bound:.0e}: workbench {ours * 1e6:.2f} us at rtol {loosest['workbench']:.0e}; heyoka "
        if best := min(times, key=times.__getitem__, default=None):
            print(f"{line}{times[best] / ours:.2f} times that ({best}, at {loosest[best]:.0e})", flush=True)
        else:
            print(f"{line}does not reach it")


if __name__ == "__main__":
    for case in (cases.stages(5), cases.stages(50), cases.discrete(), cases.van_der_pol()):
        error = error_of(case)
        at_equal_tolerance(case, error)
        if not case.loop.dt and find_spec("heyoka"):
            at_equal_error(case, error)
