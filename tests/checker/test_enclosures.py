"""Each bound has to hold the true value, which is computed to 50 digits."""

from fractions import Fraction

import mpmath
import numpy as np
import pytest
import sympy as sp

from tests.cases import closed, typed
from workbench.checker.arithmetic.matrices import Matrix
from workbench.checker.arithmetic.signs import ANY, NOT_NEGATIVE, Ranges
from workbench.checker.loop import Coordinates, ExactLoop, Lyapunov
from workbench.regions.exact import exact_loop
from workbench.symbolic import parse

DYNAMICS = ExactLoop(exact_loop(closed("constant", *typed({"x": "-x", "y": "-y"}))))
SYMBOLS = {name: sp.Symbol(name) for name in "xy"}
FRAME = Coordinates(DYNAMICS, np.eye(2))
FORMULAS = [
    "(x - y)^5 - x*y^3 + 0.1",
    "x / (y - 0.3) + 1 / (1 + x^2)",
    "exp(3*x - y^2) - exp(-x)",
    "log(x + y) * y",
    "sqrt(1 + x*y) + (x^2 + 1)^y",
    "sin(4*x*y) * cos(x + pi*y) + tan(x)",
    "atan(3*x - y) + tanh(2*x*y)",
    "sinh(x) - cosh(y) + asin(x/2) * acos(y/2)",
    "max(x^2, y) - min(x, sin(y)) * abs(x - y)",
    "(x + 1e8)^2 - 1e16",
]
EXACT = {"Maximum": max, "Minimum": min, "Magnitude": abs, "Choose": lambda s, a, b: a if s > 0 else b}


def exactly(expression):
    rational = expression.xreplace({number: sp.Rational(number) for number in expression.atoms(sp.Float)})
    return sp.lambdify(list(SYMBOLS.values()), rational, [EXACT, "mpmath"])


@pytest.mark.parametrize("balls", [False, True])
@pytest.mark.parametrize("formula", FORMULAS)
@np.errstate(all="ignore")
@mpmath.workdps(50)
def test_taylor_models_hold_a_function_and_its_slope(formula, balls):
    rng, V = np.random.default_rng(0), Lyapunov(DYNAMICS, formula)
    centres, radii = (
        rng.uniform(-1.5, 1.5, (2, 120)),
        np.geomspace(1e-17, 2, 120) ** rng.choice([1, 0.1], 120),
    )
    u = rng.choice([-1, -0.5, 1], centres.shape) * (0.7071 if balls else 1)
    models = FRAME.models(centres, radii, balls=balls)
    expression = parse(formula, SYMBOLS)
    slope = expression.diff(SYMBOLS["x"])
    for term, true in ((V.value, exactly(expression)), (V.gradient[0], exactly(slope))):
        model = models(term)
        low, high = models.bounds(model)
        low = low if balls else np.maximum(low, models.least(model))
        defined = np.flatnonzero(np.isfinite(low))
        assert len(defined) > 30
        for i in defined:
            value = true(*(mpmath.mpf(centres[k, i]) + mpmath.mpf(radii[i]) * u[k, i] for k in (0, 1)))
            assert low[i] <= value <= high[i]  # a complex value raises


@pytest.mark.parametrize(
    "formula", ["1/x", "log(x)", "sqrt(x)", "0.001*tanh(1/x)", "sin(log(x))", "max(1, 1/x)"]
)
@np.errstate(all="ignore")
def test_a_cell_with_a_point_outside_the_domain_has_no_bound(formula):
    models = FRAME.models(np.array([[0.5], [0]]), 0.5, balls=False)
    assert np.isnan(models.least(models(Lyapunov(DYNAMICS, formula).value)))


@pytest.mark.parametrize("radius", [0.4, 0.04, 0.004])
@np.errstate(all="ignore")
def test_matrix_bounds_hold_on_the_ball_and_tighten_with_it(radius):
    entries = [["x*y - 1", "sin(3*x)"], ["y^2 + x", "exp(y) - 3"]]
    models = FRAME.models(np.zeros((2, 1)), radius, balls=True)
    bounded = Matrix.of([[Lyapunov(DYNAMICS, entry).value for entry in row] for row in entries], models)
    angle = np.linspace(0, 2 * np.pi, 200)
    x, y = radius * np.cos(angle), radius * np.sin(angle)
    M = np.array([[x * y - 1, np.sin(3 * x)], [y**2 + x, np.exp(y) - 3]]).transpose(2, 0, 1)
    assert 0 < bounded.largest()[0] - np.linalg.eigvalsh((M + M.mT) / 2).max() < 4 * radius
    assert 0 < bounded.norm() - np.linalg.norm(M, 2, axis=(1, 2)).max() < 4 * radius


@pytest.mark.parametrize(
    ("formula", "expected"),
    [
        ("x * exp(y)", NOT_NEGATIVE),
        ("x * (1 - x)", ANY),
        ("3 / (2 + x)", (0, Fraction(3, 2))),
        ("1 / (1 - x)", ANY),
        ("1 - exp(-x)", (0, 1)),
        ("min(max(y, -1), 2) * sin(y)", (-2, 2)),
        ("tanh(x) + atan(-x)", (-2, 2)),
        ("log(x)", ANY),
    ],
)
def test_ranges_for_a_positive_x_and_any_y(formula, expected):
    ranges = Ranges(dict(zip(DYNAMICS.states, [NOT_NEGATIVE, ANY], strict=True)))
    assert ranges(Lyapunov(DYNAMICS, formula).value) == expected
