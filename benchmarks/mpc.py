"""`mpc` beside do-mpc: the time of one step, and the cost of the closed loop.

The problem is the flagship's: Q = 2, R = 1, a period of 0.5, a horizon of 20, and 40 steps from the depleted
start. One SciPy integration moves the plant for every controller, and only the solves are timed.
"""

import math
import warnings
from collections.abc import Callable
from functools import partial
from statistics import median
from time import process_time
from typing import Any

import casadi
import numpy as np
from scipy.integrate import solve_ivp
from threadpoolctl import threadpool_limits

import workbench as wb
from benchmarks.cases import DESIGNS
from workbench.linear.sampling import held, held_cost
from workbench.plants.linearization import matrices
from workbench.studies.assessment import Assessment
from workbench.support.arrays import Array, Interval

with warnings.catch_warnings():
    warnings.simplefilter("ignore")  # of its optional parts
    import do_mpc

PERIOD = 0.5
HORIZON = 20
STEPS = 40
ROUNDS = 7
START = np.array([10.0, 8, 4, 5, 9])
LIMITS = ((0, 20), (9, 11))  # the first never act
Step = Callable[[Array], float]

flagship = wb.load(DESIGNS / "stage-structured.toml")
plant = flagship.plant.unwatched()
point = flagship.point
P = wb.controllers.lqr(plant, point, Q=2, loop={"period": PERIOD}).P


def rates(x: Any, effort: Any) -> list[Any]:
    """The stock's equations, typed apart from the workbench's; and the rate of the cost."""
    table = plant.parameters
    stages = range(5)
    born = sum(table["fecundity"][i] * table["reproduction_efficiency"][i] * x[i] for i in stages)
    eaten = x[0] * sum(table["predation"][i] * x[i] for i in stages)
    gains = [born - eaten, *(table["aging"] * x[i] for i in stages[:-1])]
    losses = [
        table["aging"] + table["natural_mortality"][i] + table["catchability"][i] * effort for i in stages
    ]
    cost = 2 * sum((x[i] - point.state[i]) ** 2 for i in stages) + (effort - 10) ** 2
    return [*(gains[i] - losses[i] * x[i] for i in stages), cost]


def ours(prediction: str, limits: Interval) -> Step:
    settings = {"horizon": HORIZON, "Q": 2, "prediction": prediction, "loop": {"period": PERIOD}}
    planner = wb.controllers.mpc(plant.with_limits(E=limits), point, **settings).planner
    readings = planner.rest[None].copy()
    memory = np.full((1, planner.memory_size), np.nan)

    def step(x: Array) -> float:
        readings[0, :5] = x
        return planner.solve(readings, memory)[0][0, 0]

    return step


def theirs(form: str, limits: Interval) -> Step:
    """With IPOPT and the default collocation. do-mpc's costs are sums, so the integral is a sixth state."""
    model = do_mpc.model.Model("discrete" if form == "linear" else "continuous")
    size = 6 if form == "integral" else 5
    x = model.set_variable("_x", "x", (size, 1))
    effort = model.set_variable("_u", "E")
    A, B, _, _ = matrices(plant, point)
    offset = x[:5] - point.state
    if form == "linear":
        Phi, Gamma = held(A, B, 0, PERIOD)
        model.set_rhs("x", point.state + Phi @ offset + Gamma @ (effort - 10))
    else:
        model.set_rhs("x", casadi.vertcat(*rates(x, effort)[:size]))
    model.setup()
    x = model.x["x"]
    effort = model.u["E"]
    offset = model.x["x"][:5] - point.state  # setup makes new symbols
    controller = do_mpc.controller.MPC(model)
    controller.settings.n_horizon = HORIZON
    controller.settings.t_step = PERIOD
    controller.settings.supress_ipopt_output()
    final = offset.T @ P @ offset
    if form == "integral":
        controller.set_objective(mterm=final + x[5], lterm=0 * effort)
    else:
        Q, R, N = held_cost(A, B, 2 * np.eye(5), np.eye(1), None, 0, PERIOD)
        both = casadi.vertcat(offset, effort - 10)
        controller.set_objective(mterm=final, lterm=both.T @ np.block([[Q, N], [N.T, R]]) @ both)
    controller.set_rterm(E=0)
    controller.bounds["lower", "_u", "E"], controller.bounds["upper", "_u", "E"] = limits
    controller.setup()
    controller.x0 = np.append(START, 0)[:size]
    controller.u0 = np.array([10.0])
    controller.set_initial_guess()
    return lambda x: controller.make_step(np.append(x, 0)[:size]).item()


def closed_loop(step: Step) -> tuple[float, list[Array]]:
    """The cost of the run, and the state at each tick."""
    state = np.append(START, 0)
    ticks = []
    for _ in range(STEPS):
        ticks.append(state[:5])
        held_input = (step(state[:5]),)
        moved = solve_ivp(
            lambda t, x, E: rates(x, E), (0, PERIOD), state, args=held_input, rtol=1e-10, atol=1e-12
        )
        state = moved.y[:, -1]
    return state[5], ticks


def seconds_a_step(step: Step, ticks: list[Array]) -> float:
    """A new controller solves for the ticks of its own run, in order."""
    began = process_time()
    for state in ticks:
        step(state)
    return (process_time() - began) / len(ticks)


def seconds_of_the_futures() -> tuple[float, int]:
    """The Monte Carlo study of the shipped design's economic MPC, and its number of solves."""
    design = wb.load(DESIGNS / "plaice-mpc.toml")
    least = math.inf
    for _ in range(3):
        began = process_time()
        solves = Assessment(design, design.loop("economic")).monte_carlo().solves
        least = min(least, process_time() - began)
    return least, solves.count


MAKERS: dict[str, Callable[[Interval], Step]] = {
    "do-mpc, the same problem": partial(theirs, "integral"),
    "do-mpc, cost at the ticks": partial(theirs, "ticks"),
    "workbench, nonlinear": partial(ours, "nonlinear"),
    "do-mpc, linear model": partial(theirs, "linear"),
    "workbench, linear": partial(ours, "linear"),
}


def compare(limits: Interval) -> float:
    """Print the table for these limits on E. Returns the seconds of a step of its first row."""
    runs = {name: closed_loop(make(limits)) for name, make in MAKERS.items()}
    rounds = [
        {name: seconds_a_step(make(limits), runs[name][1]) for name, make in MAKERS.items()}
        for _ in range(ROUNDS)
    ]
    times = {name: median(each[name] for each in rounds) for name in MAKERS}
    peer = next(iter(MAKERS))
    print(f"\n{f'MPC with E in {limits}':<28}{'one step':>12}{'times as fast':>15}{'closed-loop cost':>18}")
    for name, (cost, _) in runs.items():
        speed = times[peer] / times[name]
        excess = cost / runs[peer][0] - 1
        print(f"{name:<28}{times[name] * 1e6:9.0f} µs{speed:15.1f}{cost:18.4f}  ({excess:+.4%})")
    return times[peer]


if __name__ == "__main__":
    warnings.filterwarnings("ignore", category=FutureWarning, module="casadi")
    with threadpool_limits(1), np.errstate(all="ignore"):
        step, _ = map(compare, LIMITS)
        seconds, solves = seconds_of_the_futures()
    print(f"\nThe plaice's futures, {solves:,} solves: {seconds:.2f} s, or {seconds / step:.0f} do-mpc steps")
