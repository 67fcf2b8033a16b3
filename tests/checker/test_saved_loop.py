"""The text of a saved loop means just what the simulator's equations do."""

from fractions import Fraction

import numpy as np
import pytest
import sympy as sp
from hypothesis import given
from hypothesis import strategies as st
from pydantic import ValidationError

from tests.cases import closed, typed
from workbench.checker import syntax
from workbench.checker.formulas import lower
from workbench.checker.loop import ExactLoop
from workbench.checker.saved_loop import SavedLoop
from workbench.checker.terms import Unproved, number
from workbench.regions.exact import exact_loop, formula
from workbench.regions.proving.floats import values
from workbench.symbolic import Maximum

x, y = sp.symbols("x y")


def value_of(text, **at):
    [term] = lower([syntax.parse(text)], {name: number(value) for name, value in at.items()})
    assert term.is_number
    return term.offset


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("-x^2", -9),
        ("2^-x^2", Fraction(1, 512)),
        ("1 - x - 2*x/4/x", Fraction(-5, 2)),
        ("−2×x² + x⁻¹ − x**2", Fraction(-80, 3)),
        ("min(x, 7, -abs(-x)) + choose(x - 3, 5, 1)", -2),
        ("0.1*(x + 0.2) - 1e16 + 1e16", Fraction(0.1) * (3 + Fraction(0.2))),
    ],
)
def test_a_formula_is_read_exactly(text, value):
    assert value_of(text, x=3) == value


@pytest.mark.parametrize(
    "text", ["", "x +", "(x", "x y", "x)", "1e999", "z", "step(x)", "exp(x, x)", "x.real()", "((9^99)^99)^99"]
)
def test_what_is_no_formula_proves_nothing(text):
    with pytest.raises(Unproved):
        value_of(text, x=3)


LEAVES = st.sampled_from(
    [x, y, sp.S(-1), sp.Rational(-2, 3), sp.Float(0.1), sp.Float(-2.5e-7), sp.Float(3e20)]
)
EXPRESSIONS = st.recursive(
    LEAVES,
    lambda parts: (
        st.builds(sp.Add, parts, parts, parts)
        | st.builds(sp.Mul, parts, parts, parts)
        | st.builds(lambda a, b, n: (a * a + b * b + x) ** n, parts, parts, st.sampled_from([-2, -1, 3]))
        | st.builds(Maximum, parts, parts)
    ),
    max_leaves=12,
)


@given(st.lists(EXPRESSIONS, min_size=4, max_size=4))
def test_an_expression_comes_back_from_its_text_to_the_last_digit(expressions):
    def exactly(node):
        if node.is_Atom:
            return sp.Rational({x: 3, y: -7}.get(node, node))
        return (max if node.func is Maximum else node.func)(*map(exactly, node.args))

    for expression in expressions:
        assert value_of(formula(expression, {x: "x", y: "y"}), x=3, y=-7) == exactly(expression)


def test_names_that_clash_keep_their_meanings():
    equations = {"pi": "K_1*u - pi + exp(1)*inf", "inf": "-inf"}
    loop = closed("lqr", *typed(equations, inputs=["u"], parameters={"K_1": 3}))
    saved = SavedLoop.model_validate_json(exact_loop(loop).model_dump_json())
    dynamics = ExactLoop(saved)
    assert saved.constants["K_1"] == loop.controller.K[0, 0]
    assert values(dynamics, dynamics.update, np.eye(2)) == pytest.approx(loop.jacobian)


@pytest.mark.parametrize(
    ("change", "fault"),
    [
        ({"constants": {"x": 1.0}}, "two meanings"),
        ({"plant_states": 2}, "do not begin"),
        ({"limits": {"y": [0.0, None]}}, "no meaning"),
        ({"flow": {"y": "1"}}, "of no state"),
        ({"jump": {"x": "x"}}, "go together"),
        ({"lags": {"x": 1.0}}, "within the period"),
        ({"lags": {"y": 1.0}}, "lag is of no state"),
        ({"starts": {"x": "1"}}, "no state of the controller"),
        ({"unknowns": {"w": [1.0, 0.0]}}, "empty"),
    ],
)
def test_a_loop_whose_parts_do_not_fit(change, fault):
    saved = exact_loop(closed("constant", *typed({"x": "-x"}))).model_dump()
    with pytest.raises(ValidationError, match=fault):
        SavedLoop.model_validate(saved | change)


@pytest.mark.parametrize("change", [{"unknowns": {"w": [0.0, 1.0]}}, {"jump": {"x": "9*x"}, "period": 1.0}])
def test_a_proof_for_a_plain_flow_takes_no_other_loop(change):
    saved = exact_loop(closed("constant", *typed({"x": "-x"}))).model_dump()
    with pytest.raises(Unproved, match="this kind of proof"):
        ExactLoop(SavedLoop.model_validate(saved | change))
