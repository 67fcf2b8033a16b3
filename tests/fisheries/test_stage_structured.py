import control
import numpy as np
import pytest
from numpy.testing import assert_allclose

import workbench as wb
from tests.cases import BASE, shipped, stage, stage_rates


def test_equilibrium_and_weights_at_effort_1():
    plant, point = stage(1)
    assert_allclose(point.state, [28.33558, 22.66846, 18.13477, 14.50782, 11.60625], rtol=1e-6)
    assert_allclose(
        plant.lyapunov_weights(point.input), [1, 10.88612, 17.00956, 21.28827, 11.39268], rtol=1e-6
    )
    assert [(h.name, h.holds) for h in plant.hypotheses(point.input)] == [
        (f"H{i}", True) for i in (1, 2, 3, 4)
    ]
    assert "μ = min f l / p = 50" in plant.hypotheses(point.input)[3].numbers


def test_equilibrium_and_linearization_at_effort_10():
    design = shipped("stage-structured")
    assert_allclose(design.point.state, [17.60209, 14.08167, 11.26534, 4.74330, 1.61474], atol=6e-6)
    assert_allclose(design.point.output, [7.165409], rtol=1e-7)
    linear = design.linearization
    assert isinstance(linear, control.StateSpace)
    assert (linear.state_labels, linear.input_labels) == (["X0", "X1", "X2", "X3", "X4"], ["E"])
    assert_allclose(linear.A[0], [-10.10317, 0, 3.23979, 8.23979, 5.73979], atol=6e-6)
    assert_allclose(linear.B[:, 0], [0, 0, 0, -0.47433, -0.24221], atol=6e-6)


def test_the_system_has_the_published_equations():
    system, X = stage()[0].system, np.array([3.0, 1, 4, 1, 5])
    assert isinstance(system, control.NonlinearIOSystem)
    assert_allclose(system.dynamics(0, X, [7]), stage_rates(X, 7))
    assert system.output(0, X, [7])[system.output_index["Y"]] == pytest.approx(7 * (0.1 + 0.75))


def test_maximum_sustainable_yield():
    point = wb.operating_point(wb.plants.stage_structured(**BASE), maximize="Y")
    assert_allclose([*point.input, *point.output], [7.88613, 7.235044], rtol=1e-6)


@pytest.mark.parametrize("target", [{"states": {"X4": 1.61474}}, {"states": {"X0": 17.60209}}])
def test_a_target_state_gives_its_effort(target):
    assert wb.operating_point(stage()[0], **target).input == pytest.approx([10], rel=1e-5)


def test_a_stage_that_preys_without_spawning_fails_h4_though_the_papers_test_passes():
    plant, point = stage(1, predation=[0.2, 3, 0.1, 0.1, 0.1])
    assert point.state[0] == pytest.approx(3.66162, abs=1e-5)
    assert [h.holds for h in plant.hypotheses(point.input)] == [True, True, True, False]


def test_the_second_table():
    design = shipped("stage-second-table")
    assert design.point.state[0] == pytest.approx(15.24947, abs=1e-5)
    assert design.plant.lyapunov_weights(design.point.input)[4] == pytest.approx(-11.674, abs=1e-3)
    assert design.linearization.poles().real.max() < 0
    assert "H4 fails" in design.refusals["paper"]
    assert "9.375" in design.refusals["paper"]


@pytest.mark.parametrize("stages", [2, 3, 50])
def test_any_number_of_stages(stages):
    older = [0] + [1] * (stages - 1)
    table = dict(zip(BASE, [0.8, *np.outer([0.1, 0.01, 0.1, 0.5, 10], older).tolist()], strict=True))
    table["predation"][0] = 0.2
    point = wb.operating_point(wb.plants.stage_structured(**table), inputs={"E": 1})
    assert len(point.state) == stages
    assert point.state.min() > 0
    assert_allclose(stage_rates(point.state, 1, table), 0, atol=1e-10)
