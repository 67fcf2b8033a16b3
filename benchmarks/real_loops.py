"""What sampling, delay and a diagram cost on the compiled path. The flagship's runs have 100 ticks."""

from time import process_time

import workbench as wb
from benchmarks import cases
from workbench.support.arrays import Array

ROUNDS = 15
TIMINGS = {
    "ideal": {},
    "period 0.4": {"period": 0.4},
    "period 0.4, delay 0.8": {"period": 0.4, "delay": 0.8},
    "period 0.4, delay 0.2": {"period": 0.4, "delay": 0.2},
    "delay 0.4, no period": {"delay": 0.4},
}


def compare(loops: dict[str, wb.Loop], starts: Array, duration: float) -> None:
    """The loops take turns. The least CPU time of each counts, which leaves out compiling."""
    times = dict.fromkeys(loops, float("inf"))
    for _ in range(ROUNDS):
        for name, loop in loops.items():
            began = process_time()
            loop.simulate_many(starts, duration, threads=1)
            times[name] = min(times[name], process_time() - began)
    print(f"\nA run to t = {duration:g}, in times that of the first")
    for name, seconds in times.items():
        print(f"{name:<24}{seconds / times[next(iter(times))]:6.1f}  ({seconds / len(starts) * 1e6:.1f} µs)")


if __name__ == "__main__":
    case = cases.stages(5)
    plant = case.loop.plant
    point = case.loop.point
    starts = case.starts(4000)
    loops = {}
    for name, timing in TIMINGS.items():
        law = wb.controllers.lqr(plant, point, **case.loop.controller.settings, loop=timing)
        loops[name] = wb.Loop(plant, law)
    compare(loops, starts, case.duration)
    compare({name: loops[name] for name in ("ideal", "delay 0.4, no period")}, starts, 8)  # 100 cells
    gains = {"measure": "X4", "kp": -1, "ki": -0.2, "kd": -0.1, "filter": 0.2}
    for timing in ({}, {"period": 0.4}):
        laws = {
            "pid" + ", sampled" * bool(timing): wb.controllers.pid(plant, point, loop=timing, **gains),
            "the same as a diagram": wb.controllers.diagram(
                plant, point, loop=timing, blocks={"E": {"family": "pid", **gains}}
            ),
        }
        compare({name: wb.Loop(plant, law) for name, law in laws.items()}, starts, case.duration)
