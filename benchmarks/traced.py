"""A plant that is traced from a python-control system, beside its typed twin."""

import math
from time import process_time
from typing import Any

import control
import numpy as np

import workbench as wb
from workbench.plants import Plant
from workbench.support.arrays import Array

ROUNDS = 15
PARAMETERS = {"M": 1.0, "m": 0.2, "l": 0.5, "g": 9.81}
TYPED = {
    "x": "v",
    "v": "push",
    "angle": "spin",
    "spin": "(g*sin(angle) - push*cos(angle)) / l",
}
PUSH = "(min(max(u, -20), 20) + m*sin(angle)*(l*spin^2 - g*cos(angle))) / (M + m*sin(angle)^2)"


def cart_pole(t: float, state: Array, u: Array, params: dict[str, Any]) -> Array:
    """As an engineer might write it."""
    _, v, angle, spin = state
    M, m, length, g = (params[name] for name in PARAMETERS)
    force = u[0]
    if force > 20:
        force = 20
    elif force < -20:
        force = -20
    push = (force + m * math.sin(angle) * (length * spin**2 - g * np.cos(angle))) / (
        M + m * np.sin(angle) ** 2
    )
    return np.array([v, push, spin, (g * math.sin(angle) - push * math.cos(angle)) / length])


def regulated(plant: Plant) -> wb.Loop:
    """Under its LQR, upright."""
    point = wb.operating_point(plant, inputs={"u": 0}, states={"x": 0})
    return wb.Loop(plant, wb.controllers.lqr(plant, point))


if __name__ == "__main__":
    system = control.nlsys(cart_pole, None, states=list(TYPED), inputs=["u"], params=PARAMETERS)
    typed = wb.plants.equations(TYPED, inputs=["u"], parameters=PARAMETERS, definitions={"push": PUSH})
    began = process_time()
    traced = wb.plants.from_system(system)
    print(f"\nTracing a cart and pole: {1e3 * (process_time() - began):.0f} ms")
    loops = {"typed": regulated(typed), "traced": regulated(traced)}
    starts = np.random.default_rng(0).uniform(-0.4, 0.4, (4000, 4))
    times = dict.fromkeys(loops, math.inf)
    for _ in range(ROUNDS):  # they take turns, and the least CPU time counts, which leaves out compiling
        for name, loop in loops.items():
            began = process_time()
            loop.simulate_many(starts, 10, threads=1)
            times[name] = min(times[name], process_time() - began)
    print(f"A traced run takes {times['traced'] / times['typed']:.2f} times as long as a typed one")
