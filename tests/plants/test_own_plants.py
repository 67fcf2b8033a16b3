"""Typed equations and wrapped systems get the same answers as the built-in model, in any units."""

import math

import control
import numpy as np
import pytest
from numpy.testing import assert_allclose

import workbench as wb
from tests.cases import BASE, DEPLETED, closed, report_of, response, stage, stage_rates, typed

STAGES = {
    "X0": "-1.3*X0 + 5*X2 + 10*X3 + 7.5*X4 - X0 * (0.2*X0 + 0.1*(X2 + X3 + X4)) / size",
    "X1": "a*X0 - (a + 0.2) * X1",
    "X2": "a*X1 - (a + 0.2) * X2",
    "X3": "a*X2 - (a + 0.1 + 0.1*E) * X3",
    "X4": "a*X3 - (a + 0.05 + 0.15*E) * X4",
}


def built_in(size):
    return wb.plants.stage_structured(**BASE | {"predation": np.array(BASE["predation"]) / size})


def as_equations(size):
    return wb.plants.equations(STAGES, inputs=["E"], parameters={"a": 0.8, "size": size})


def as_system(size, trace=False):
    def update(t, x, u, params):
        return size * stage_rates(x / size, u[0])

    return wb.plants.from_system(
        control.nlsys(update, None, states=list(STAGES), inputs=["E"], dt=0), trace=trace
    )


def as_traced(size):
    return as_system(size, trace=True)


def regulated(build, size):
    plant = build(size).with_limits(E=(0, 20))
    point = wb.operating_point(plant, inputs={"E": 10}, guess=size * np.array([20, 15, 10, 5, 2]))
    scenarios = {"depleted": {"initial": size * np.array(DEPLETED), "duration": 40}}
    return report_of(plant, point, {"family": "lqr", "Q": 2 / size**2}, scenarios=scenarios)


@pytest.mark.parametrize("size", [1, 1e-6, 1e9])
@pytest.mark.parametrize("build", [built_in, as_equations, as_system, as_traced])
def test_gains_poles_and_responses_are_the_same(build, size):
    record, reference = regulated(build, size), closed("lqr", *stage(), Q=2)
    assert_allclose(record.K * size, reference.controller.K, rtol=1e-7)
    assert_allclose(record.poles, reference.poles, rtol=1e-6)
    run = record.scenarios["depleted"]
    assert (run.outcome, run.settling_time) == ("converged", pytest.approx(8.4674, abs=1e-3))
    assert np.interp(5, run.time, run.signals["X0"]) / size == pytest.approx(17.09058, abs=1e-5)


@pytest.mark.parametrize("size", [1e-6, 1e9])
def test_the_compiled_path_does_not_depend_on_units(size):
    starts, batches = np.random.default_rng(0).uniform(1, 40, (40, 5)), []
    for unit in (1, size):
        plant = built_in(unit).with_limits(E=(0, 20))
        loop = closed("lqr", plant, wb.operating_point(plant, inputs={"E": 10}), weights="relative")
        batches.append(loop.simulate_many(starts * unit, 40))
    assert set(batches[1].outcome) == {"converged"}
    assert_allclose(batches[1].settling_time, batches[0].settling_time, rtol=1e-4)


def test_names_that_sympy_reserves_are_ordinary():
    equations = {"S": "lambda - beta*S*I/N - gamma*S", "I": "beta*S*I/N - 2*gamma*I + E"}
    parameters = {"lambda": 10, "beta": 0.8, "gamma": 0.1, "N": 100}
    _, point = typed(equations, guess=[30, 30], inputs=["E"], parameters=parameters)
    assert_allclose(point.state, [25, 37.5])


def test_several_inputs_in_discrete_time():
    plant, point = typed({"x": "1.1*x + y + u", "y": "sin(y) + v - u"}, inputs=["u", "v"], dt=0.5)
    loop = closed("lqr", plant, point)
    assert_allclose(
        loop.controller.K, control.dlqr([[1.1, 1], [0, 1]], [[1, 0], [-1, 1]], np.eye(2), np.eye(2))[0]
    )
    run = loop.simulate([1, 1], 10)
    assert_allclose(run.time, np.arange(21) / 2)
    assert np.abs(run.states[:, -1]).max() < 1e-5


def test_a_plant_without_inputs_is_its_own_loop():
    plant, point = typed({"x": "-x"})
    assert closed("constant", plant, point).simulate([1], 1).states[0, -1] == pytest.approx(np.exp(-1))
    with pytest.raises(wb.Refused, match="no input"):
        wb.controllers.lqr(plant, point)


def test_a_system_gets_all_that_needs_no_equations_and_reasons_for_the_rest(tmp_path):
    system = control.nlsys(
        lambda t, x, u, p: p["a"] * x + x**3 + u, None, states=1, inputs=1, params={"a": -1}, dt=0
    )
    plant = wb.plants.from_system(system, trace=False)
    point = wb.operating_point(plant, inputs={plant.inputs[0]: 0}, guess=[0.1])
    controllers = {"open": {"family": "constant"}, "sontag": {"family": "sontag"}}
    design = wb.Design(plant, point, controllers, regions={"samples": 8, "box": {"x_0": [-2, 2]}})
    with pytest.warns(UserWarning, match="no equations"):
        results = wb.run(design)
    record, refused = results.findings.controllers.values()
    assert record.regions["sampled"].volume == 2
    assert "equations" in record.regions["level-set"].reason
    assert "equations" in refused.reason
    assert "more slowly" in results.write(tmp_path).read_text("utf-8")


def test_a_map_with_an_open_time_base_is_not_taken_for_an_ode():
    with pytest.raises(wb.DesignError, match="dt"):
        wb.plants.from_system(control.nlsys(lambda t, x, u, p: x / 2, None, states=1, inputs=1, dt=None))


def wrapped(rate):
    plant = wb.plants.from_system(control.nlsys(rate, states=["x"], inputs=["u"]))
    return plant, wb.operating_point(plant, inputs={"u": 1}, guess=[1])


def test_a_system_that_depends_on_time_is_refused():
    with pytest.raises(wb.DesignError, match="depends on time"):
        wrapped(lambda t, x, u, params: u - x + np.sin(t))


def test_a_system_that_raises_outside_its_domain_fails_only_that_run():
    plant, point = wrapped(lambda t, x, u, params: [u[0] - math.sqrt(x[0])])
    drain = [{"input": "u", "add": -2}]
    assert response(plant, point, {"family": "constant"}, [1], 10, disturbances=drain).outcome == "failed"
