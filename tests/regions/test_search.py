from itertools import count

import numpy as np
import pytest
from scipy.integrate import solve_ivp

from benchmarks.regions import VAN_DER_POL_AREA, region, request_for, shipped
from tests.cases import closed, typed
from tests.regions.refutation import AMPLE, found, refute
from workbench.support.progress import listening


def test_van_der_pol_at_degree_6():
    request, messages = shipped("van-der-pol", "open-loop", degree=6, time_budget=AMPLE), []
    with listening(messages.append):
        searched = region(request, "search")
    assert 0.99 * VAN_DER_POL_AREA < searched.volume < VAN_DER_POL_AREA
    assert any("degree 6, turn 2" in message for message in messages)
    assert "time budget" not in searched.statement
    refute(request.loop, searched)

    forward = solve_ivp(
        lambda t, x: [x[1], (1 - x[0] ** 2) * x[1] - x[0]], [0, 40], [2, 0], rtol=1e-9, max_step=0.05
    )
    assert searched.gauge(forward.y.T[-200:]).min() > 1  # the limit cycle lies outside

    grid = np.stack(np.meshgrid(*[np.linspace(-3, 3, 601)] * 2), -1)
    assert searched.volume == pytest.approx((searched.gauge(grid) <= 1).sum() * 1e-4, rel=2e-3)


def test_it_finds_the_exact_ellipse():
    B = "(x^2 + x*y + 9*y^2)"
    loop = closed("constant", *typed({"x": f"-x + {B}*x", "y": f"-y + {B}*y"}))
    exact = np.pi / np.sqrt(9 - 1 / 4)
    assert found(loop).volume < 0.4 * exact
    assert 0.98 * exact < found(loop, "search", time_budget=AMPLE).volume < exact


def test_a_discrete_loop():
    loop = closed("constant", *typed({"x": "y", "y": "-x/2 + x^2*y"}, dt=1))
    searched = found(loop, "search", time_budget=AMPLE)
    assert searched.volume > 1.02 * found(loop).volume
    refute(loop, searched)


def test_a_loop_that_is_no_polynomial():
    request = request_for(closed("constant", *typed({"a": "w", "w": "-sin(a) - w"})), time_budget=AMPLE)
    searched = region(request, "search")
    assert searched.volume > 2 * region(request, "level-set").volume
    refute(request.loop, searched)


def test_without_time_it_returns_the_certificate_that_it_has():
    request = shipped("van-der-pol", "open-loop", degree=6, time_budget=1e-9)
    searched = region(request, "search")
    assert searched.level == region(request, "level-set").level
    assert "time budget" in searched.statement


def test_it_says_when_the_budget_ends_a_degree(monkeypatch):
    request = shipped("van-der-pol", "open-loop", degree=2, time_budget=60)
    monkeypatch.setattr("workbench.regions.search.monotonic", count(step=10).__next__)
    searched = region(request, "search")
    assert searched.guarantee == "certified" and "cut the search short" in searched.statement
