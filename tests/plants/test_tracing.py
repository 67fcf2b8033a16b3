"""A python-control system becomes equations, or says why not. It is never traced wrongly."""

import math
import random
import time
from math import exp

import control
import numpy as np
import pytest
from numpy import zeros
from numpy.testing import assert_allclose
from scipy import integrate, special

import workbench as wb
from tests.cases import closed
from workbench.plants.traced_system import trace_system
from workbench.plants.user_system import UserSystem
from workbench.symbolic import Jump, Program, Step

A = np.array([[0, 1], [-2, -0.3]])
PARAMS = {"k": 2.0, "n": 3, "gains": [1.0, 0.5], "M": np.array([[2, 0.1], [0.1, 1]]), "mode": "on"}


def system_of(update, output=None, **more):
    names = {"states": ["a", "b"], "inputs": ["u"], "params": PARAMS} | ({"outputs": ["y"]} if output else {})
    return control.nlsys(update, output, **names | more)


def filled_in(t, x, u, p):
    rates = zeros(2)
    rates[0] = exp(-(float(x[1]) ** 2))
    rates[1] -= math.sin(x[0]) * math.hypot(x[1], 1) - u.item()
    rates *= 2
    return rates


def clamped(t, x, u, p):
    force = u[0]
    if force > p["k"]:
        force = p["k"]
    elif force < -p["k"]:
        force = -p["k"]
    drain = math.sqrt(x[0]) if x[0] > 0 else 0
    return [3 * force - drain, -x[1] if abs(x[1]) < 1 else -(x[1] ** 3)]


def geared(t, x, u, p):
    if (x[0] >= 1 and u[0] != 2) or p["mode"] == "off":
        return -x
    return np.where(x < 0, 1, np.sign(u) + (x > 3)) + math.copysign(2, x[1])


def arm(t, x, u, p):
    inertia = np.array([[2 + np.cos(x[0]), 0.5], [0.5, p["k"]]], dtype=float)
    return np.linalg.solve(inertia, np.hstack([u, 0]) - p["M"] @ np.tanh(x)) / (1 + np.linalg.norm(x))


class Vessel:
    area = 4

    def outflow(self, level):
        return math.sqrt(max(level, 0)) / self.area

    def __call__(self, t, x, u, p):
        return np.array([u[0] - self.outflow(x[0]), self.outflow(x[0]) - min(x[1], 2, u[0])])


def importing(t, x, u, p):
    from math import sin

    x = x.copy()
    x[x < 0] = 0
    return np.select([x > 1], [x], 1) * np.cos([sin(x[0]), 1.0])


def runge_kutta(t, x, u, p):
    for _ in range(p["n"]):
        x = x + 0.1 * (A @ np.sin(x + 0.05 * (A @ np.sin(x))) + u)
    return x


CONTINUOUS = [
    lambda t, x, u, p: [x[1], -p["k"] * np.sin(x[0]) + np.clip(u[0], -1, np.inf)],
    lambda t, x, u, p: A @ x + np.array([0, 1]) * u + np.dot(p["gains"], x) * np.maximum(x, 0).sum(),
    lambda t, x, u, p: (A @ x.reshape(-1, 1) + np.eye(2, 1) * u).astype(float),
    lambda t, x, u, p: [np.interp(x[0], [0, 1, 4], [0, 2, 3]), np.arctan2(x[1], 2) / p.get("mass", 5)],
    lambda t, x, u, p: np.concatenate([x[1:].clip(0, 1), np.polyval([1, 0, 2], u) * np.max(np.abs(x))]),
    filled_in,
    clamped,
    arm,
    importing,
    Vessel(),
    runge_kutta,
]


@pytest.mark.parametrize("update", [*CONTINUOUS, geared])
def test_the_equations_are_the_function(update):
    system = system_of(update, lambda t, x, u, p: x[0] * p["k"] + u)
    plant = wb.plants.from_system(system)
    assert plant.equations, plant.notes
    assert plant.equations.has(Jump) == (update is geared)
    typed = wb.plants.equations(**plant.as_typed())
    assert typed.equations.has(Step) == (update is geared)
    rng = np.random.default_rng(1)
    others = {"k": 0.7, "gains": [3, -1]}
    changed = plant.with_parameters(**others)
    for point in [*rng.normal(0, 2, (20, 3)), *rng.integers(-2, 4, (20, 3)).astype(float)]:
        x, u = point[:2], point[2:]
        assert_allclose(plant.update(x, u), system.dynamics(0, x, u), atol=1e-12)
        assert_allclose(typed.update(x, u), system.dynamics(0, x, u), atol=1e-12)
        assert_allclose(changed.update(x, u), system.dynamics(0, x, u, others), atol=1e-12)
        assert_allclose(changed.measure(x, u), 0.7 * x[0] + u)
    assert (exp, zeros, np.__name__) == (math.exp, np.zeros, "numpy")
    assert not {"float", "min", "max"} & globals().keys()


def latching():
    memory = {"tripped": False}

    def update(t, x, u, p):
        if x[0] > 0.5:
            memory["tripped"] = True
        return -x + memory["tripped"]

    return update


def remembering():
    last = 0.0

    def update(t, x, u, p):
        nonlocal last
        change, last = x[0] - last, x[0]
        return -x + change

    return update


def swallowing(t, x, u, p):
    try:
        return -x * special.erf(float(x[0]))
    except BaseException:
        return -x


def guarded(t, x, u, p):
    try:
        return -x + math.sqrt(x[0])
    except ValueError:
        return -x


def iterating(t, x, u, p):
    root = 1.0
    while abs(root**3 + root - x[0]) > 1e-9 * (1 + abs(x[0])):
        root -= (root**3 + root - x[0]) / (3 * root**2 + 1)
    return [-root, -x[1]]


def rarely(draw):
    return lambda t, x, u, p: -x + (draw() < 1e-12)


@pytest.mark.parametrize(
    ("update", "reason"),
    [
        (lambda t, x, u, p: -x * [1, 2, 3][int(u[0])], "depends on u as an index"),
        (lambda t, x, u, p: -x * {7: 2}.get(u[0], 1), "a key"),
        (lambda t, x, u, p: -special.erf(x), "erf"),
        (lambda t, x, u, p: -x % 7, "remainder"),
        (lambda t, x, u, p: -x + (t > 1e9), "depends on time"),
        (lambda t, x, u, p: -x + 1e-30 * np.random.randn(), "random"),
        (lambda t, x, u, p: -x + (np.random.default_rng().random() < 1e-12), "random"),
        (lambda t, x, u, p: -x + (time.time() < 0), "clock"),
        (lambda t, x, u, p: -x if type(x[0]) is np.float64 else x, "differs"),
        (rarely(random.random), "random"),
        (rarely(np.random.default_rng(0).random), "random"),
        (latching(), "state of its own"),
        (remembering(), "state of its own"),
        (swallowing, "erf"),
        (guarded, "differs"),
        (iterating, "iteration"),
    ],
)
def test_what_cannot_be_traced_falls_back_with_the_reason(update, reason):
    plant = wb.plants.from_system(system_of(update))
    assert plant.equations is None
    assert reason in plant.notes[0]
    with pytest.raises(wb.Refused, match=reason):
        plant.written_out("a certificate")
    assert np.abs(plant.update(np.zeros(2), np.zeros(1))).max() < 1e-12  # tracing has left nothing behind


def car(t, x, u, params):
    ratio = params.get("ratios", [40, 25, 16, 12, 10])[int(u[1]) - 1]
    force = ratio * 190 * np.clip(u[0], 0, 1) - 150 * math.copysign(1, x[0]) - 0.5 * x[0] * abs(x[0])
    return force / params.get("m", 1600)


def test_an_index_is_fixed_and_a_default_is_a_parameter():
    system = control.nlsys(car, None, inputs=["throttle", "gear"], states=["v"])
    for trace in (False, True):
        plant = wb.plants.from_system(system, fixed={"gear": 4}, trace=trace)
        point = wb.operating_point(plant, states={"v": 20})
        assert point.input == pytest.approx([350 / 2280])
        assert closed("pid", plant, point, kp=1).poles == pytest.approx([-2300 / 1600])
    assert (plant.inputs, plant.parameters) == (("throttle",), {"m": 1600})
    final = closed("constant", plant, point).final_states([[10], [10]], 30, parameters={"m": [800, 3200]})
    assert final[:, 0] == pytest.approx(20 * np.tanh(np.arctanh(0.5) + 300 / np.array([800, 3200])), rel=1e-5)
    with pytest.raises(wb.DesignError, match=r"fixed.gears.*did you mean 'gear'"):
        wb.plants.from_system(system, fixed={"gears": 4})


@pytest.mark.parametrize("unit", [1, 1e-9])
def test_dry_friction_brings_a_run_to_a_stop_in_any_units(unit):
    system = control.nlsys(lambda t, x, u, p: u - unit * np.sign(x), None, inputs=["u"], states=["v"])
    plant = wb.plants.from_system(system)
    point = wb.operating_point(plant, inputs={"u": 0}, guess=[0], scale={"v": unit})
    runs = closed("constant", plant, point).simulate_many([[unit]], 3, times=[0.5, 3])
    assert runs.trajectory[0, :, 0] / unit == pytest.approx([0.5, 0], abs=1e-5)


def test_limits_may_not_cross():
    with pytest.raises(wb.DesignError, match=r"keep 2\*k at 0 or more"):
        wb.plants.from_system(system_of(clamped)).with_parameters(k=-1)


def test_an_interconnection_is_traced():
    lag = control.ss(-1, 1, 1, 0, inputs="u", outputs="w", name="lag")
    tank = control.nlsys(lambda t, x, u, p: u - x**3, None, inputs="w", outputs="y", states=1, name="tank")
    plant = wb.plants.from_system(control.interconnect([lag, tank], inputs="u", outputs="y"))
    assert plant.equations, plant.notes
    assert plant.update(np.array([3.0, 2.0]), np.array([1.0])).tolist() == [-2, -5]


def test_a_controller_without_states_is_traced():
    law = control.nlsys(
        None, lambda t, x, u, p: np.clip(-p["k"] * u, -1, 1), inputs=["e"], outputs=["f"], params={"k": 3}
    )
    traced = trace_system(UserSystem(law))
    (k,) = traced.constants
    (e,) = traced.equations.outputs[0].free_symbols - {k}
    assert Program([e, k], traced.equations.outputs).on_arrays([[0.25, -2], 3]).tolist() == [[-0.75, 1]]


def test_a_traced_plant_is_simulated_certified_and_exported(tmp_path):
    def pendulum(t, x, u, p):
        return [x[1], p["k"][1] * math.sin(x[0]) + u[0] - (1 if x[1] > 1 else x[1] if x[1] > -1 else -1)]

    plant = wb.plants.from_system(system_of(pendulum, params={"k": [0, 2]})).with_limits(u=[-3, 3])
    point = wb.operating_point(plant, inputs={"u": 0})
    design = wb.Design(
        plant,
        point,
        {"ideal": {"family": "lqr"}, "sampled": {"family": "sontag", "loop": {"period": 0.05}}},
        scenarios={"tilt": {"initial": [0.5, 0], "duration": 2}},
        regions={"methods": ["quadratic"]},
    )
    results = wb.run(design)
    ideal = results.findings.controllers["ideal"]
    expected = integrate.solve_ivp(
        lambda t, x: pendulum(t, x, np.clip(-ideal.K @ x, -3, 3), {"k": [0, 2]}),
        (0, 2),
        [0.5, 0],
        rtol=1e-10,
        atol=1e-12,
    )
    assert_allclose(ideal.scenarios["tilt"].final_state, expected.y[:, -1], atol=1e-7)
    assert ideal.regions["quadratic"].guarantee == "certified", ideal.regions["quadratic"].reason
    results.write(tmp_path)
    assert "sin(" in next(tmp_path.rglob("sampled.c")).read_text("utf-8")
    assert [check for check in wb.verify(tmp_path) if not check.passed] == []
