"""A large, dense linear plant: its LQR, one response and its margins, beside python-control."""

from statistics import median
from time import process_time
from typing import NamedTuple

import control
import numpy as np
from sympy.core.cache import clear_cache
from threadpoolctl import threadpool_limits

import workbench as wb
from workbench.diagram import diagram
from workbench.plants import matrix_form
from workbench.records import Margins
from workbench.support.arrays import Array
from workbench.symbolic import program

ROUNDS = 3
DURATION = 10


class Case(NamedTuple):
    """A stable plant with two inputs and two outputs, and where it starts."""

    A: Array
    B: Array
    C: Array
    start: Array


def case(states: int) -> Case:
    """Seeded by its size."""
    rng = np.random.default_rng(states)
    A = rng.normal(size=(states, states)) / np.sqrt(states) - 1.5 * np.eye(states)
    return Case(A, rng.normal(size=(states, 2)), rng.normal(size=(2, states)), rng.normal(size=states))


def forget() -> None:
    """Drop what an earlier round would spare the next."""
    clear_cache()
    for kept in (matrix_form._entries, diagram._staged, program._compile):
        kept.cache_clear()


def in_the_workbench(A: Array, B: Array, C: Array, start: Array) -> list[float]:
    """The least first input, the phase margin and the two disk margins."""
    plant = wb.plants.state_space(A, B, C)
    loop = wb.Loop(plant, wb.controllers.lqr(plant, wb.operating_point(plant)))
    response = loop.simulate(start, DURATION)
    return figures(np.asarray(response.outputs)[len(A)], loop.margins)


def figures(first_input: Array, margins: Margins | None) -> list[float]:
    """Those that are compared."""
    assert margins and margins.phase and margins.disk and margins.disk_all
    return [first_input.min(), margins.phase, margins.disk, margins.disk_all]


def as_a_design(A: Array, B: Array, C: Array, start: Array) -> list[float]:
    """The same by `run`, which also checks the design, writes its file and finds all else for a report."""
    plant = wb.plants.state_space(A, B, C)
    point = wb.operating_point(plant)
    scenarios = {"off": {"initial": start.tolist(), "duration": DURATION}}
    design = wb.Design(plant, point, {"lqr": {"family": "lqr"}}, scenarios=scenarios, regions={"methods": []})
    record = wb.run(design).findings.controllers["lqr"]
    return figures(record.scenarios["off"].signals["u1"], record.margins)


def in_python_control(A: Array, B: Array, C: Array, start: Array) -> list[float]:
    """The same figures. Margins are from 400 frequencies: by polynomials they are wrong at 200 states."""
    K, _, _ = control.lqr(A, B, np.eye(len(A)), np.eye(2))
    closed = control.ss(A - B @ K, B, np.vstack([-K, C, np.eye(len(A))]), 0)
    response = control.initial_response(closed, np.linspace(0, DURATION, 401), start)
    frequency = np.geomspace(1e-2, 1e4, 400)
    loops = [control.ss(A - B[:, [1 - i]] @ K[[1 - i]], B[:, [i]], K[[i]], 0) for i in range(2)]
    phase = min(control.stability_margins(control.frd(L, frequency))[1] for L in loops)
    disk = min(control.disk_margins(L, frequency)[0] for L in loops)
    disk_all = control.disk_margins(control.ss(A, B, K, 0), frequency)[0]
    return [response.outputs[0].min(), phase, disk, disk_all]


if __name__ == "__main__":
    works = (in_python_control, in_the_workbench, as_a_design)
    print()
    with threadpool_limits(1):
        for work in works:  # start-up
            work(*case(32))
        for states in (60, 200):
            times: list[list[float]] = [[] for _ in works]
            for _ in range(ROUNDS):
                found = []
                for work, taken in zip(works, times, strict=True):
                    forget()
                    began = process_time()
                    found.append(work(*case(states)))
                    taken.append(process_time() - began)
                np.testing.assert_allclose(found[1:], [found[0]] * 2, rtol=1e-2)
            peer, loop, design = map(median, times)
            print(
                f"{states} states: python-control takes {peer:.2f} s; a loop takes {loop / peer:.1f} times "
                f"as long, and a whole design {design / peer:.1f} times"
            )
