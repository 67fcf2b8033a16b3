import mpmath
import numpy as np
import pytest
import sympy as sp

from workbench.checker import syntax
from workbench.checker.formulas import lower
from workbench.checker.terms import Term
from workbench.checker.tubes.extremes import Extremes
from workbench.checker.tubes.steps import travel
from workbench.symbolic import parse

x, y = SYMBOLS = sp.symbols("x y")


def bounds(expression, low, high):
    """(low, high) for each column."""
    states = [Term("state"), Term("state")]
    extremes = Extremes(lower([syntax.parse(expression)], dict(zip("xy", states, strict=True))), states)
    with np.errstate(all="ignore"):
        least = extremes.least(*(np.array(ends, float).reshape(2, 1, -1) for ends in (low, high)))
    return least[0], -least[1]


@pytest.mark.parametrize(
    "text",
    [
        "3*(x + 2*y)/(1 + 5*(x + 2*y)^2)",
        "3.7*(0.3*x + 0.7*y)*exp(-1.3*(0.3*x + 0.7*y)) + 0.1*(x/3 + y)/(9 + 0.7*(x/3 + y))",
        "y*x/(4 + x) - x^3*y",
        "(x - y)*exp(y - x) + sin(3*x)*cos(y)",
        "log(1 + x^2*y^2) - atan(x)*tanh(y - x)",
        "x*exp(-min(max(x + y, 0), 1)) - abs(y)*x",
        "(x + y)^2/(1 + (x + y)^2) - 1e9*x + 1e9*sqrt(9 + y)",
    ],
)
def test_the_bounds_hold_against_forty_digits_on_wide_boxes_and_on_points(text):
    rng = np.random.default_rng(0)
    low = rng.uniform(-2, 1, (2, 60))
    high = low + rng.choice([0, 1e-9, 0.1, 3], low.shape)
    least, most = bounds(text, low, high)
    functions = {"Minimum": min, "Maximum": max, "Magnitude": abs}
    parsed = parse(text, {"x": x, "y": y})
    parsed = parsed.xreplace({number: sp.Rational(number) for number in parsed.atoms(sp.Float)})
    exact = sp.lambdify(SYMBOLS, sp.sympify(str(parsed)), [functions, "mpmath"])
    assert np.isfinite(least).mean() > 0.9
    with mpmath.workdps(40):
        for _ in range(8):
            points = np.clip(low + rng.uniform(-1, 2, low.shape) * (high - low), low, high)
            for point, a, b in zip(points.T, least, most, strict=True):
                assert np.isnan(a) or a <= exact(*map(mpmath.mpf, point)) <= b


@pytest.mark.parametrize(
    ("text", "exact"),
    [("5*y - x*y", (2, 12)), ("4*(x + y)/(1 + 2*(x + y))", (1.6, 24 / 13)), ("(x + y)*2 - 2*x", (2, 6))],
)
def test_monotone_terms_lose_nothing(text, exact):
    assert np.ravel(bounds(text, [1, 1], [3, 3])) == pytest.approx(exact, rel=1e-9)


def test_rickers_hump_is_bounded_on_a_wide_range():
    low, high = bounds("(x + y)*exp(-x - y)", [0.001, 0], [4, 0])
    assert 0.9e-3 < low < 1e-3 * np.exp(-1e-3) and np.exp(-1) < high < 1.5 * np.exp(-1)


@pytest.mark.parametrize("text", ["log(x) + y", "x/(x - 1)", "y + 1/x", "sqrt(x)*y"])
def test_what_may_be_undefined_has_no_bound_even_at_a_good_corner(text):
    assert np.isnan(bounds(text, [-1, 1], [2, 2])).all()


def test_a_jump_is_not_taken_for_a_monotone_term():
    low, high = bounds("x - choose(x, 5, 0)", [-1, 0], [1, 0])
    assert low <= -5 and high >= 0


def test_travel_is_just_under_the_solution_of_the_linear_equation():
    for speed, slope in [(2, -3), (-2, -3), (1, 0), (-1, 1e-9), (1, 40)]:
        with mpmath.workdps(40), np.errstate(all="ignore"):
            exact = speed * (mpmath.expm1(mpmath.mpf(slope) / 2) / slope if slope else 0.5)
            assert exact - 1e-9 * abs(exact) < float(travel(*np.array([speed, slope, 0.5]))) < exact
