"""Wall-clock times. The least of a few repeats is the one that other work disturbed least."""

from collections.abc import Callable
from time import perf_counter


def seconds(work: Callable[[], object], repeats: int = 3) -> float:
    times = []
    for _ in range(repeats):
        start = perf_counter()
        work()
        times.append(perf_counter() - start)
    return min(times)
