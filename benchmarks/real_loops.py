"""What sampling and delay cost on the compiled path: the flagship's LQR, at 100 ticks a run."""

from time import process_time

import workbench as wb
from benchmarks import cases

ROUNDS = 15
TIMINGS = {
    "ideal": {},
    "period 0.4": {"period": 0.4},
    "period 0.4, delay 0.8": {"period": 0.4, "delay": 0.8},
    "period 0.4, delay 0.2": {"period": 0.4, "delay": 0.2},
    "delay 0.4, no period": {"delay": 0.4},
}

if __name__ == "__main__":
    case = cases.stages(5)
    plant, point, starts, loops = case.loop.plant, case.loop.point, case.starts(4000), {}
    for name, timing in TIMINGS.items():
        law = wb.controllers.lqr(plant, point, **case.loop.controller.settings, loop=timing)
        loops[name] = wb.Loop(plant, law)
    times = dict.fromkeys(loops, float("inf"))
    for _ in range(ROUNDS):  # in turns; the least CPU time of each counts, which leaves out compiling
        for name, loop in loops.items():
            began = process_time()
            loop.simulate_many(starts, case.duration, threads=1)
            times[name] = min(times[name], process_time() - began)
    print("\nA run to t = 40, in times that of the ideal loop")
    for name, seconds in times.items():
        print(f"{name:<24}{seconds / times['ideal']:6.1f}  ({seconds / len(starts) * 1e6:.1f} µs)")
