"""Logarithms, atan2, superscripts, and hints that keep the mathematics."""

import itertools
import math
import re

import numpy as np
import pytest
import sympy as sp

import workbench as wb
from workbench.support.errors import unknown
from workbench.symbolic import Program, parse, to_text
from workbench.symbolic.hints import _EQUIVALENTS

NAMES = {name: sp.Symbol(name) for name in ("x", "y", "E", "x1", "omega_x")}
X, Y = NAMES["x"], NAMES["y"]


def program(text):
    return Program([X, Y], [parse(text, NAMES)])


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("ln(x)", math.log(3)),
        ("log10(x) + log10(100)", math.log10(3) + 2),
        ("-x²", -9),
        ("x⁻¹*y", 2 / 3),
        ("1/x²", 1 / 9),
        ("(x + y)³", 125),
        ("y¹⁰ + 10⁻³", 1024.001),
        ("y^x²", 512),
        ("sin(x)²", math.sin(3) ** 2),
        ("atan2(-1, -1) + atan2(0, -x)", math.pi / 4),
    ],
)
def test_notation_is_read_and_written_back(text, expected):
    for spelling in (text, to_text(parse(text, NAMES))):
        assert program(spelling)([3.0, 2.0])[0] == pytest.approx(expected, rel=1e-14)


@pytest.mark.parametrize("scale", [1e-100, 1.0, 1e100])
def test_atan2_and_its_slopes_in_every_quadrant_and_on_the_axes(scale):
    angle = program("atan2(y, x)")
    slopes = Program([X, Y], [parse("atan2(y, x)", NAMES).diff(symbol) for symbol in (X, Y)])
    points = [(a * scale, b * scale) for a, b in itertools.product([-2, -1, 0, 1, 2], repeat=2) if a or b]
    for x, y in points:
        exact = np.array([-y, x]) / (x * x + y * y)
        assert angle([x, y])[0] == pytest.approx(math.atan2(y, x), rel=1e-15)
        assert angle.jacobian([x, y], 2)[0] == pytest.approx(exact, rel=1e-14, abs=0)
        assert slopes([x, y]) == pytest.approx(exact, rel=1e-14, abs=0)
    xs, ys = np.transpose(points)
    assert angle.on_arrays([xs, ys])[0] == pytest.approx(np.arctan2(ys, xs), rel=1e-15)


def test_atan2_is_zero_without_a_slope_at_the_origin_and_keeps_nan():
    angle = program("atan2(y, x)")
    assert angle([0.0, 0.0]) == [0]
    assert not np.isfinite(angle.jacobian([0.0, 0.0], 2)).any()
    assert np.isnan([angle([math.nan, 1.0]), angle([1.0, math.nan])]).all()
    assert to_text(parse("atan2(y, x)", NAMES)) == "atan2(y, x)"


def test_atan2_in_the_compiled_kernel():
    plant = wb.plants.equations({"x": "x", "y": "y", "z": "atan2(y, x) + u"}, inputs=["u"], dt=1)
    point = wb.operating_point(plant, inputs={"u": 0}, guess=[1, 1, math.pi / 4])
    starts = np.array([(x, y, 0.0) for x, y in itertools.product([-2, 0, 1], repeat=2)])
    batch = wb.Design(plant, point, {"c": {"family": "constant"}}).loop("c").simulate_many(starts, 1)
    assert batch.final[:, 2] == pytest.approx(np.arctan2(starts[:, 1], starts[:, 0]), rel=1e-14)


@pytest.mark.parametrize("name", ["ln", "log10", "atan2", "e"])
def test_a_design_may_use_these_as_its_own_names(name):
    wb.plants.equations({name: f"-{name}"})
    wb.plants.equations({"x": f"-{name}*x"}, parameters={name: 2})
    assert parse(f"{name} * ln(x)", {name: Y, "x": X}) == Y * sp.log(X)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("e^x", "write exp(x)"),
        ("X", "the names here are"),
        ("x12", "the names here are"),
        ("omega_y", "the names here are"),
        ("log2(x)", "log(x)/log(2)"),
        ("LOG(x)", "log10(x) for base 10"),
        ("sinc(x)", "the functions are"),
        ("sqr(x)", "the functions are"),
        ("sin⁻¹(x)", "an inverse has its own name"),
        ("x²^3", "with ^ and brackets"),
        ("1 000", "without spaces"),
        ("x(t)", "takes no argument"),
        ("atan2(x)", "takes two arguments"),
        ("x⁹⁹⁹⁹", "too large"),
    ],
)
def test_no_hint_offers_other_mathematics(text, words):
    with pytest.raises(wb.DesignError, match=re.escape(words)) as caught:
        parse(text, NAMES)
    assert "did you mean" not in str(caught.value)


@pytest.mark.parametrize("name", _EQUIVALENTS)
def test_an_offered_formula_equals_the_function(name):
    other = {"arctg": "arctan", "tg": "tan", "cosec": "csc", "sgn": "sign"}.get(name, name)
    with pytest.raises(wb.DesignError) as caught:
        parse(f"{name}(x)", NAMES)
    arguments, formula = re.search(r"write \w+\((.*?)\) as (.*) \(column", str(caught.value)).groups()
    point = {"x": 1.5 if name == "acosh" else 0.4, "y": 0.7}
    function = getattr(np, other, None) or getattr(math, other, None) or getattr(sp, other)
    expected = float(function(*(point[argument] for argument in arguments.split(", "))))
    assert program(formula)([point["x"], point["y"]])[0] == pytest.approx(expected)


@pytest.mark.parametrize(("name", "choice"), [("X12", "X1"), ("minimize", "maximize")])
def test_another_number_or_the_opposite_is_no_misspelling(name, choice):
    assert unknown("key", name, [choice]).endswith(f"choose from {choice}")
