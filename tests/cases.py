"""Plants and designs that many tests use."""

from functools import cache
from pathlib import Path

import numpy as np

import workbench as wb

ROOT = Path(__file__).parent.parent
DESIGNS = sorted(path.stem for path in (ROOT / "designs").glob("*.toml"))
# These repeat the kinds of loop of another design, so the slow tests of each loop leave them out.
_ALIKE = (
    "heater",
    "plaice-plan",
    "plaice-rule-grid",
    "stage-integrator-8",
    "stage-second-table",
    "stage-tuning",
    "step-test",
)
DISTINCT = [name for name in DESIGNS if name not in _ALIKE]

BASE = {
    "aging": 0.8,
    "natural_mortality": [0.5, 0.2, 0.2, 0.1, 0.05],
    "catchability": [0, 0, 0, 0.1, 0.15],
    "predation": [0.2, 0, 0.1, 0.1, 0.1],
    "fecundity": [0, 0, 0.5, 0.5, 0.5],
    "reproduction_efficiency": [0, 0, 10, 20, 15],
}
DEPLETED = [10, 8, 4, 5, 9]


@cache
def shipped(name):
    return wb.load(ROOT / "designs" / f"{name}.toml")


def design_text(name):
    return (ROOT / "designs" / f"{name}.toml").read_text("utf-8")


def stage(effort=10, limits=(0, 20), **changes):
    plant = wb.plants.stage_structured(**BASE | changes).with_limits(E=limits)
    return plant, wb.operating_point(plant, inputs={"E": effort})


def stage_rates(X, E, table=BASE):
    """The stage model, typed apart from the product."""
    a, M, q, p, f, ell = (np.array(table[name], float) for name in BASE)
    rates = np.append(f * ell @ X - X[0] * (p @ X), a * X[:-1])
    return rates - (a + M + q * E) * X


def fleet(limits=(0, 1)):
    plant = wb.plants.stock_effort(growth=0.5, capacity=1, catchability=0.5, price=0.4, cost=0.2)
    plant = plant.with_limits(alpha=limits)
    return plant, wb.operating_point(plant, inputs={"alpha": 1})


def typed(equations, guess=None, limits=None, **options):
    """A typed plant at rest with its inputs at 0."""
    plant = wb.plants.equations(equations, **options).with_limits(**limits or {})
    guess = [0] * len(equations) if guess is None else guess
    return plant, wb.operating_point(plant, inputs=dict.fromkeys(plant.inputs, 0), guess=guess)


def closed(family, plant, point, **settings):
    return wb.Loop(plant, getattr(wb.controllers, family)(plant, point, **settings))


def results_of(plant, point, controllers, **tables):
    """Without regions unless they are asked for."""
    return wb.run(wb.Design(plant, point, controllers, **{"regions": {"methods": []}} | tables))


def report_of(plant, point, controller, **tables):
    return results_of(plant, point, {"law": controller}, **tables).findings.controllers["law"]


def integrator_plant():
    """dx/dt = u. Its LQR with Q = 1 has K = 1 / sqrt(R), and from x = 1 it settles at log(50) / K."""
    return typed({"x": "u"}, inputs=["u"])


def response(plant, point, controller, initial, duration, **scenario):
    scenarios = {"run": {"initial": initial, "duration": duration, **scenario}}
    return report_of(plant, point, controller, scenarios=scenarios).scenarios["run"]
