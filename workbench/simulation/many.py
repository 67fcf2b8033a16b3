"""Many runs, in chunks: compiled and on threads, or in Python in worker processes."""

import math
import os
import warnings
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from functools import partial

import joblib
import numpy as np

from workbench.simulation.band import SCALES, Band
from workbench.simulation.batch import Batch
from workbench.simulation.compiled.runs import end_compiled, run_compiled
from workbench.simulation.dynamics import Dynamics, Simulable
from workbench.simulation.outcome import Ending
from workbench.simulation.schedule import Segment
from workbench.simulation.trace_figures import measured_trace
from workbench.support.arrays import Array

SMALLEST = 500  # runs: enough to be worth a thread
CHUNK = 4000  # and few enough to stay in the cache
_MOST_CONSTANTS = 8_000_000  # of all the runs of a chunk, each of which may have a large matrix of its own
SLOW = "this plant has no equations, so each run calls its Python functions, thousands of times more slowly"


def thread_count() -> int:
    """WORKBENCH_THREADS, or every core that this process may use."""
    setting = os.environ.get("WORKBENCH_THREADS", "")
    return int(setting) if setting.isdecimal() and int(setting) else joblib.cpu_count()


def run_many(
    wiring: Simulable,
    starts: Array,
    segments: Sequence[Segment],
    *,
    band: Band = SCALES,
    rtol: float = 1e-6,
    times: Sequence[float] | Array = (),
    max_steps: int = 100_000,
    threads: int | None = None,
) -> Batch:
    """Run from each row of `starts`; states left off its end start at rest. No run depends on any other."""
    dynamics = wiring.dynamics
    count = len(starts)
    part = partial(_part, dynamics, starts, segments)

    def narrowed(batch: Batch) -> Batch:
        return replace(batch, final_state=batch.final_state[:, : starts.shape[1]])

    def run(runs: slice) -> Batch:
        return narrowed(run_compiled(dynamics, *part(runs), band, rtol, np.asarray(times, float), max_steps))

    def run_slowly(start: Array, own_segments: list[Segment]) -> Batch:
        return measured_trace(wiring, start[:, 0], own_segments, band, rtol, times, max_steps)[1]

    threads = threads or thread_count()
    chunks = _chunks(count, threads, _own_constants(segments))
    if wiring.compilable and len(chunks) == 1:
        return run(slice(0, count))
    whole = run(slice(0, 0)).blank(count)
    if not wiring.compilable:
        warnings.warn(SLOW, stacklevel=3)
        chunks = [slice(i, i + 1) for i in range(count)]
        workers = joblib.Parallel(n_jobs=threads if count > 8 else 1, return_as="generator")
        jobs = (joblib.delayed(run_slowly)(*part(runs)) for runs in chunks)
        for runs, batch in zip(chunks, workers(jobs), strict=True):
            whole.put(runs, narrowed(batch))
        return whole
    _on_threads(lambda runs: whole.put(runs, run(runs)), chunks, threads)
    return whole


def run_to_the_end(
    wiring: Simulable,
    starts: Array,
    segments: Sequence[Segment],
    rtol: float,
    max_steps: int,
    threads: int | None,
) -> Array:
    """The final states alone of `run_many`, and NaN for a run that ends early."""
    if not wiring.compilable:
        batch = run_many(wiring, starts, segments, rtol=rtol, max_steps=max_steps, threads=threads)
        return np.where(batch.code[:, None] == Ending.FINISHED, batch.final_state, np.nan)
    dynamics = wiring.dynamics
    finals = np.empty(starts.shape)
    threads = threads or thread_count()

    def run(runs: slice) -> None:
        ends = end_compiled(dynamics, *_part(dynamics, starts, segments, runs), rtol, max_steps)
        finals[runs] = ends[: starts.shape[1]].T

    _on_threads(run, _chunks(len(starts), threads, _own_constants(segments)), threads)
    return finals


def _part(
    dynamics: Dynamics, starts: Array, segments: Sequence[Segment], runs: slice
) -> tuple[Array, list[Segment]]:
    """The starts of these runs, as (all states, runs), and their segments."""
    states = np.tile(dynamics.rest[:, None], len(starts[runs]))
    states[: starts.shape[1]] = starts[runs].T
    return states, [segment.for_runs(runs) for segment in segments]


def _own_constants(segments: Sequence[Segment]) -> int:
    """The most constants that a segment sets."""
    return max(sum(map(len, segment.values.values())) for segment in segments)


def _chunks(count: int, threads: int, constants: int) -> list[slice]:
    pieces = max(
        1,
        math.ceil(count * constants / _MOST_CONSTANTS),
        min(count // SMALLEST, threads * math.ceil(count / CHUNK / threads)),
    )
    return [slice(count * i // pieces, count * (i + 1) // pieces) for i in range(pieces)]


def _on_threads(work: Callable[[slice], None], chunks: list[slice], threads: int) -> None:
    pool = ThreadPoolExecutor(threads)
    try:
        list(pool.map(work, chunks))
    finally:
        pool.shutdown(cancel_futures=True)
