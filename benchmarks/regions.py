"""Certified regions against known answers: `python -m benchmarks.regions [PART ...]`.

The parts are levels, search, sizes, boxes, bounds, plaice, reserves and flagship.
Times are seconds of CPU. The known levels are closed forms, or upper bounds found by numerical search.
"""

import sys
import tempfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from time import process_time
from typing import Any, NamedTuple

import numpy as np
from threadpoolctl import threadpool_limits

import workbench as wb
from benchmarks.cases import DESIGNS
from workbench.records import Region
from workbench.regions.methods import methods_for, survey
from workbench.regions.proving.shape import directions, last_inside
from workbench.regions.request import Request
from workbench.regions.settings import RegionSettings
from workbench.studies.bounds.proof import find_bounds
from workbench.studies.bounds.settings import BoundsSettings

VAN_DER_POL_AREA = 13.7222


def request_for(loop: wb.Loop, **settings: Any) -> Request:
    checked = RegionSettings(**settings)
    return Request(loop, checked, checked.box_for(loop.plant, loop.point))


def region(request: Request, method: str) -> Region:
    return survey(request, [method])[method]


def shipped(design: str, controller: str, **settings: Any) -> Request:
    return request_for(wb.load(DESIGNS / f"{design}.toml").loop(controller), **settings)


def uncontrolled(equations: dict[str, str], candidate: str, rest: float = 0) -> Request:
    plant = wb.plants.equations(equations)
    point = wb.operating_point(plant, inputs={}, guess=[rest] * len(equations))
    return request_for(wb.Loop(plant, wb.controllers.constant(plant, point)), candidate=candidate)


def ellipsoid(n: int) -> Request:
    """dx/dt = -x + (x'Bx) x, whose region is exactly x'Bx < 1."""
    B = " + ".join([f"{i + 1}*x{i}^2" for i in range(n)] + [f"x{i}*x{i + 1}" for i in range(n - 1)])
    return uncontrolled({f"x{i}": f"-x{i} + ({B})*x{i}" for i in range(n)}, B)


def regulated(plant: wb.plants.Plant, effort: float, **settings: Any) -> Request:
    point = wb.operating_point(plant, inputs={"E": effort})
    return request_for(wb.Loop(plant, wb.controllers.lqr(plant, point, **settings)))


def narrow_flagship() -> Request:
    return regulated(wb.load(DESIGNS / "stage-structured.toml").plant.with_limits(E=(8, 12)), 10, Q=2)


def stages(n: int) -> Request:
    plant = wb.plants.stage_structured(
        aging=0.8,
        natural_mortality=[0.1] * n,
        catchability=[0] + [0.01] * (n - 1),
        predation=[0.2] + [0.01] * (n - 1),
        fecundity=[0] + [0.5] * (n - 1),
        reproduction_efficiency=[0] + [10] * (n - 1),
    )
    return regulated(plant.with_limits(E=(0, 20)), 10)


def ages(n: int) -> Request:
    plant = wb.plants.beverton_holt(
        natural_mortality=[0.2] * n,
        catchability=[0.1] * n,
        fecundity=[15] * n,
        transition=0.7,
        egg_survival=0.6,
        density_dependence=2e-4,
    )
    return regulated(plant.with_limits(E=(0, 6)), 3, weights="relative")


def reactor(**law: Any) -> Request:
    """An exothermic stirred tank at its unstable steady state."""
    rate = "7.2e10*exp(-8750/T)*Ca"
    equations = {"Ca": f"1 - Ca - {rate}", "T": f"350 - T + 5e4/239*{rate} + 500/239*(Tc - T)"}
    plant = wb.plants.equations(equations, inputs=["Tc"]).with_limits(Tc=(250, 350))
    point = wb.operating_point(plant, states={"T": 350}, guess={"Ca": 0.5, "Tc": 300})
    return request_for(wb.Design(plant, point, {"law": law}).loop("law"))


def four_tanks() -> Request:
    """Johansson's, in their non-minimum-phase setting."""
    equations = {
        "h1": "(0.071*(sqrt(1962*h3) - sqrt(1962*h1)) + 0.43*3.14*v1)/28",
        "h2": "(0.057*(sqrt(1962*h4) - sqrt(1962*h2)) + 0.34*3.29*v2)/32",
        "h3": "(0.66*3.29*v2 - 0.071*sqrt(1962*h3))/28",
        "h4": "(0.57*3.14*v1 - 0.057*sqrt(1962*h4))/32",
    }
    plant = wb.plants.equations(equations, inputs=["v1", "v2"]).with_limits(v1=(0, 10), v2=(0, 10))
    point = wb.operating_point(plant, states={"h1": 12.6, "h2": 13})
    return request_for(wb.Loop(plant, wb.controllers.lqr(plant, point)))


class Known(NamedTuple):
    request: Callable[[], Request]
    level: float


KNOWN = {
    "cubic": Known(partial(uncontrolled, {"x": "-x + x^3"}, "x^2"), 1),
    "cubic, shifted to 2": Known(partial(uncontrolled, {"x": "2 - x + (x - 2)^3"}, "(x - 2)^2", 2), 1),
    "cubic, state x 1e8": Known(partial(uncontrolled, {"x": "-x + x^3/1e16"}, "(x/1e8)^2"), 1),
    "cubic, rate x 1e8": Known(partial(uncontrolled, {"x": "1e8*(-x + x^3)"}, "x^2"), 1),
    "Van der Pol": Known(partial(shipped, "van-der-pol", "open-loop"), 2.304478),
    **{f"x'Bx, {n} states": Known(partial(ellipsoid, n), 1) for n in (2, 5, 8)},
    "flagship LQR, E in [0, 20]": Known(partial(shipped, "stage-structured", "regulator"), 526.03),
    "flagship LQR, E in [8, 12]": Known(narrow_flagship, 526.03),
    "discrete LQR, E in [2, 14]": Known(partial(shipped, "beverton-holt", "regulator"), 2.270),
}


@contextmanager
def row(label: str) -> Iterator[list[str]]:
    cells: list[str] = []
    began = process_time()
    yield cells
    print(f"{label:34}{process_time() - began:6.2f} s   {'   '.join(cells)}", flush=True)


def outcome(found: Region) -> str:
    if found.guarantee == "none":
        return f"none: {found.reason}"
    means = str(found.statement).partition("(proved by ")[2].partition(")")[0] or found.guarantee
    return f"level {found.level or np.nan:<11.6g} box share {found.box_share:<9.3g} {means}"


def levels() -> None:
    for name, (build, exact) in KNOWN.items():
        request = build()
        with row(name) as cells:
            found = region(request, "level-set")
            cells += [f"{(found.level or 0) / exact:.2%} of {exact:<9g}", outcome(found)]
    request = shipped("north-sea-plaice", "regulator")
    with row("plaice LQR") as cells:
        cells.append(outcome(region(request, "level-set")))


def area(found: Region, rays: int = 4096) -> float:
    """Of a set in the plane around 0, by polar quadrature, which is more exact than the reported volume."""
    assert found.gauge is not None
    gauge = found.gauge
    unit = directions(2, rays).T
    edge = last_inside(lambda r: gauge(r[..., None] * unit) <= 1, np.linspace(0, 4, 200)[:, None])
    return float(np.pi * (edge**2).mean())


def search() -> None:
    for degree, budget in ((2, 60), (4, 60), (6, 60), (8, 60), (10, 120)):
        request = shipped("van-der-pol", "open-loop", degree=degree, time_budget=budget)
        with row(f"Van der Pol, degree {degree}") as cells:
            found = region(request, "search")
            cells += [f"{area(found) / VAN_DER_POL_AREA:.2%} of {VAN_DER_POL_AREA}", outcome(found)]
    for design in ("stage-structured", "beverton-holt", "pendulum"):
        request = shipped(design, "regulator", degree=2)
        before = region(request, "level-set").volume or 0
        with row(f"{design} LQR, degree 2") as cells:
            found = region(request, "search")
            cells += [f"{(found.volume or 0) / before:.3g} x the volume of level-set", outcome(found)]


def sizes() -> None:
    families = {
        "x'Bx": (ellipsoid, (10, 12, 20)),
        "stage LQR": (stages, (7, 8, 10, 20, 50)),
        "Beverton-Holt LQR": (ages, (4, 5, 6, 10, 20)),
    }
    for name, (build, counts) in families.items():
        for n in counts:
            request = build(n)
            with row(f"{name}, {n} states") as cells:
                cells.append(outcome(region(request, "level-set")))


def boxes() -> None:
    """The times leave out `level-set`, whose set is the target."""
    plaice = wb.load(DESIGNS / "north-sea-plaice.toml")
    loops = {
        **{f"plaice, {name}": partial(request_for, plaice.loop(name)) for name in list(plaice.loops)[:3]},
        "plaice LQR, R = 1": lambda: regulated(plaice.plant, plaice.point.input[0], weights="relative"),
        **{f"Beverton-Holt LQR, {n}": partial(ages, n) for n in (6, 10, 20)},
        **{f"stage LQR, {n}": partial(stages, n) for n in (10, 20)},
    }
    for name, build in loops.items():
        region(request := build(), "level-set")
        for method in ["boxes"] + ["safe"] * bool(request.loop.plant.watched):
            with row(f"{name}, {method}") as cells:
                cells.append(outcome(region(request, method)))


def resonator(damping: float) -> wb.Design:
    """x'' + 2 d x' + x = u. With u anywhere in [-1, 1], x can reach coth(pi d / (2 sqrt(1 - d^2)))."""
    plant = wb.plants.equations({"x": "v", "v": f"u - x - {2 * damping}*v"}, inputs=["u"])
    point = wb.operating_point(plant, inputs={"u": 0})
    return wb.Design(plant, point, {"open": {"family": "constant"}})


def bounds() -> None:
    """Beside each proved range, one that some future reaches."""

    def proved(design: wb.Design, name: str, signal: str, reached: list[float], **table: Any) -> None:
        with row(f"{design.name}, {name}"[:33]) as cells:
            found = find_bounds(design.loop(name), BoundsSettings(**table), design.box)
            low, high = found.signals[signal] if found.signals else (np.nan, np.nan)
            cells += [f"{signal} in {low:.6g} .. {high:.6g}", f"after {found.after}"]
            cells.append(f"reached {min(reached):.6g} .. {max(reached):.6g}")

    assessed = wb.load(DESIGNS / "plaice-assessment.toml")  # its quota would leave it without bounds
    laws = {"constant F": {"family": "constant"}, "hockey stick": {"family": "hockey-stick", "trigger": 8e5}}
    by_effort = wb.Design(assessed.plant, assessed.point, laws, name="assessed plaice")
    for design in (wb.load(DESIGNS / "north-sea-plaice.toml"), by_effort):
        plant = design.plant
        recruits = str(design.plant.fishery.recruitment)
        for name in list(design.loops)[:3]:
            loop = design.loop(name)
            rests = []
            for factor in (0.7, 1.4):
                changes = [{"parameter": recruits, "factor": factor}]
                run = loop.simulate(design.point.state, 400, changes=changes)
                rests.append(run.outputs[plant.signals.index("S"), -1])
            proved(design, name, "S", rests, factors={"recruitment": [0.7, 1.4]})
    for damping in (0.7, 0.5, 0.3, 0.15):
        peak = 1 / np.tanh(np.pi * damping / (2 * np.sqrt(1 - damping**2)))
        (design := resonator(damping)).name = f"damping {damping}"
        proved(design, "open", "x", [-peak, peak], implementation_absolute=1)


def plaice() -> None:
    """All the proofs of its report."""
    design = wb.load(DESIGNS / "north-sea-plaice.toml")
    assert design.bounds is not None
    with row("all of the above") as _:
        for name, loop in design.loops.items():
            request = Request(loop, design.regions, design.box)
            for method in methods_for(loop, design.regions)[:-1]:  # the last is `sampled`
                with row(f"{name}, {method}") as cells:
                    cells.append(outcome(region(request, method)))
            with row(f"{name}, bounds") as cells:
                cells.append(find_bounds(loop, design.bounds, design.box).guarantee)


def assessed_plaice(**law: Any) -> Request:
    design = wb.load(DESIGNS / "plaice-assessment.toml")
    return request_for(wb.Design(design.plant.unwatched(), design.point, {"law": law}).loop("law"))


def double_integrator(limit: float) -> Request:
    """Under integral action and the default observer."""
    plant = wb.plants.equations({"x": "v", "v": "u"}, inputs=["u"]).with_limits(u=(-limit, limit))
    law = {"family": "lqi", "integrate": "x", "observer": {"measure": "x"}}
    return request_for(wb.Design(plant, wb.operating_point(plant, inputs={"u": 0}), {"law": law}).loop("law"))


def reserves() -> None:
    """What the default methods prove together. The times leave out `sampled`."""
    loops = {
        **{f"stage LQR, {n} states": partial(stages, n) for n in (10, 20)},
        "Beverton-Holt LQR, 10, E <= 12": lambda: regulated(
            ages(10).loop.plant.with_limits(E=(0, 12)), 3, weights="relative"
        ),
        "assessed plaice, hockey stick": partial(assessed_plaice, family="hockey-stick", trigger=800_000),
        "assessed plaice, relative LQR": partial(assessed_plaice, family="lqr", weights="relative"),
        "four tanks LQR": four_tanks,
        "reactor LQR": partial(reactor, family="lqr", weights="relative", Q=[1, 100]),
        "reactor LQI, EKF": partial(
            reactor, family="lqi", integrate="T", observer={"kind": "ekf", "measure": "T"}
        ),
        **{f"double integrator, |u| <= {u}": partial(double_integrator, u) for u in (np.inf, 2)},
        "motor PID, sampled": partial(shipped, "motor", "pid"),
    }
    for name, build in loops.items():
        region(request := build(), "sampled")
        with row(name) as cells:
            regions = survey(request, methods_for(request.loop, request.settings))
            cells += [
                f"{method} {found.box_share:.3g}" for method, found in regions.items() if found.box_share
            ]


def flagship() -> None:
    design = wb.load(DESIGNS / "stage-structured.toml")
    with row("all of the above") as _:
        for name in design.controllers:
            request = Request(design.loop(name), design.regions, design.box)
            for method in ["ball"] * (request.loop.controller.K is not None) + ["level-set", "boxes", "safe"]:
                with row(f"{name}, {method}") as cells:
                    cells.append(outcome(region(request, method)))
    with tempfile.TemporaryDirectory() as folder:
        wb.run(design).write(folder)
        with row("verify") as cells:
            cells.append("passes" if all(check.passed for check in wb.verify(folder)) else "FAILS")


if __name__ == "__main__":
    parts = {
        part.__name__: part for part in (levels, search, sizes, boxes, bounds, plaice, reserves, flagship)
    }
    if unknown := set(sys.argv[1:]) - set(parts):
        sys.exit(f"unknown part {unknown.pop()!r}; choose from {', '.join(parts)}")
    with threadpool_limits(1):  # idle BLAS threads spin, which would count as CPU time
        for title in sys.argv[1:] or parts:
            print(f"\n{title}")
            parts[title]()
