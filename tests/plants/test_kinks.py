"""At an end stop a plant has no linearization; beside one it has that of the free side."""

import control
import numpy as np
import pytest
from numpy.testing import assert_allclose

import workbench as wb
from tests.cases import closed, results_of, typed
from workbench.plants.kinks import kinks
from workbench.plants.linearization import linearize


def wrapped(rate, x=0, trace=False):
    system = control.nlsys(lambda t, x, u, p: rate(x, u), None, inputs=["u"], states=["x"])
    plant = wb.plants.from_system(system, trace=trace)
    return plant, wb.operating_point(plant, inputs={"u": 0}, guess=[x])


def on_a_stop(kind):
    if kind == "typed":
        return typed({"x": "0.1*x + u + 2e4*max(-x, 0)"}, inputs=["u"])
    return wrapped(lambda x, u: 0.1 * x + u + 2e4 * np.maximum(-x, 0), trace=kind == "traced")


@pytest.mark.parametrize("timing", [{}, {"period": 0.1}, {"delay": 0.1}])
@pytest.mark.parametrize("kind", ["typed", "function", "traced"])
def test_a_loop_that_rests_on_a_stop_is_not_called_stable(kind, timing):
    loop = wb.Design(*on_a_stop(kind), {"law": {"family": "constant"}}, loop=timing).loop("law")
    assert not loop.stable
    assert "kink" in loop.margins.reason


@pytest.mark.parametrize("kind", ["typed", "function", "traced"])
def test_the_report_gives_both_slopes(kind):
    notes = results_of(*on_a_stop(kind), {"law": {"family": "lqr"}}).findings.notes
    assert any("slope by x is -2e+04 on one side and 0.1 on the other" in note for note in notes)
    with pytest.warns(UserWarning, match="kink"):
        linearize(*on_a_stop(kind))


@pytest.mark.parametrize(
    ("rate", "x", "slopes"),
    [
        *((lambda x, u, d=d: 0.1 * x + u + 2e4 * np.maximum(-x - d, 0), 0, [0.1, 1]) for d in (1e-3, 1e-9)),
        (lambda x, u: 0.1 * (x - 5) + u - 2e4 * np.maximum(x - 5.000001, 0), 5, [0.1, 1]),
        (lambda x, u: 0.1 * x - 2e4 * (x - np.clip(x, -1e-7, 1e-7)) + u, 0, [0.1, 1]),
        (lambda x, u: -x + u - np.clip(u, -0.2, 0.2), 0, [-1, 0]),
        (lambda x, u: -x * np.abs(x) + u**3, 0, [0, 0]),
        (lambda x, u: 3 - x + 1e-13 * u, 3, [-1, 1e-13]),
        (lambda x, u: np.tanh(1e8 * u) - np.sin(1e-7 * x), 0, [-1e-7, 1e8]),
    ],
)
def test_a_function_has_the_slopes_of_the_piece_that_it_rests_on(rate, x, slopes):
    plant, point = wrapped(rate, x)
    assert_allclose(plant.jacobian(point.state, point.input)[0], slopes, rtol=1e-6)
    assert not kinks(plant, point)


@pytest.mark.parametrize("trace", [False, True])
def test_dry_friction_leaves_no_linearization_at_standstill_but_does_elsewhere(trace):
    assert not closed("constant", *wrapped(lambda x, u: u - x - np.sign(x), trace=trace)).stable
    moving = closed("constant", *wrapped(lambda x, u: 3 + u - x - np.sign(x), 2, trace))
    assert moving.poles == pytest.approx([-1])


def test_a_kink_in_one_quadrant_is_found():
    plant, point = typed({"x": "-x + 3*max(min(x, -y), 0)", "y": "-0.1*y"})
    assert not closed("constant", plant, point).stable


def test_a_kink_that_the_loop_never_meets_does_no_harm():
    plant, point = typed({"x": "u - x"}, inputs=["u"], outputs={"size": "abs(x)"})
    assert closed("pid", plant, point, measure="x", kp=1).stable
    assert not closed("pid", plant, point, measure="size", kp=0.1).stable
    assert not kinks(*typed({"x": "max(u, 0) - x"}, inputs=["u"], limits={"u": (0, 1)}))
