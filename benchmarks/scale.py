"""How time and memory grow with the number of runs of the flagship's LQR loop."""

import resource
import sys
from functools import partial

from benchmarks import cases
from benchmarks.timing import in_turns

if __name__ == "__main__":
    case = cases.stages(5)
    run = partial(case.loop.simulate_many, duration=case.duration)
    starts = case.starts(1_000_000)
    run(starts[:1])
    works = {
        "tenth": partial(run, starts[:100_000]),
        "whole": partial(run, starts),
        "alone": partial(run, starts, threads=1),
    }
    tenth, whole, alone = in_turns(works).values()
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (
        1e6 if sys.platform == "darwin" else 1e6 / 1024
    )
    print(f"\n1,000,000 runs on all cores: {whole:.2f} s, {whole / tenth:.1f} times the time of 100,000")
    print(f"{alone / whole:.2f} times as fast as on one thread; the process's peak memory is {peak:.0f} MB")
