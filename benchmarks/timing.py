"""Wall-clock times."""

from collections.abc import Callable, Mapping
from statistics import median
from time import perf_counter


def in_turns(works: Mapping[str, Callable[[], object]], rounds: int = 7) -> dict[str, float]:
    """The median seconds of each. They take turns, so that all meet the same states of the machine."""
    times: dict[str, list[float]] = {name: [] for name in works}
    for _ in range(rounds):
        for name, work in works.items():
            start = perf_counter()
            work()
            times[name].append(perf_counter() - start)
    return {name: median(taken) for name, taken in times.items()}
