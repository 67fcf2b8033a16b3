"""A typeset formula means what its expression means."""

import pytest
import sympy as sp
from hypothesis import given, settings
from hypothesis import strategies as st

from workbench.records import Formula
from workbench.report.abbreviations import abbreviated
from workbench.report.formulas import typeset
from workbench.report.symbols import symbol
from workbench.report.tables import range_cell
from workbench.report.wording import number, percent, poles, rounded_down
from workbench.symbolic import Choose, Magnitude, Maximum

a, b, x, y = sp.symbols("a b x y")
SHAPES = {
    "mfrac": "(({})/({}))",
    "msup": "{}^({})",
    "msub": "{}_{}",
    "msubsup": "{}_{}^({})",
    "msqrt": "sqrt({})",
    "mover": "hat({})",
    "cases": "{{{}{}; {}{}}}",
    "mspace": "·",
    "word": " {text} ",
}


def written(node):
    parts = [written(part) for part in node.parts]
    return (
        SHAPES[node.tag].format(*parts, text=node.text) if node.tag in SHAPES else node.text + "".join(parts)
    )


def pieces(value):
    return [written(piece) for piece in typeset([Formula("u", value)], ["x", "y"])[0].lines[0].right]


@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("X0", "X_0"),
        ("X0_star", "X_0^(∗)"),
        ("E_max", "E_max"),
        ("K_1_2", "K_1,2"),
        ("gamma", "γ"),
        ("lambda", "λ"),
        ("Phi", "Φ"),
        ("X0_hat", "hat(X)_0"),
        ("angle_star", "angle^(∗)"),
        ("flow_in_star", "flow_in^(∗)"),
        ("_x__1", "_x__1"),
    ],
)
def test_symbols(name, text):
    assert written(symbol(name)) == text


@pytest.mark.parametrize(
    ("value", "text"),
    [
        (a * y - (a + b) * x, "a·y−x·(a+b)"),
        (sp.Mul(-1, a + b, evaluate=False), "−(a+b)"),
        (1 - x / a, "1−((x)/(a))"),
        (sp.Float(1.0) * x + sp.Float(2.5e-7), "2.5×10^(−7)+x"),
        (Maximum(Magnitude(x), 0), "max(|x|,0)"),
        (Choose(x, a, -b), "{a if x>0; −b otherwise }"),
        (x * (2 * x - 2 * y) / 2, "x·(x−y)"),
    ],
)
def test_expressions(value, text):
    assert "".join(pieces(value)) == text


def test_a_long_sum_can_wrap_even_inside_brackets_and_fractions():
    total = sum(sp.Symbol(f"p{i}") * sp.Symbol(f"q{i}") * sp.Symbol(f"r{i}") for i in range(12))
    assert len(pieces(sp.sqrt(x * total) / (1 + y))) >= 4


LEAVES = st.sampled_from([a, b, x, y, sp.Integer(2), sp.Integer(-3), sp.Rational(-2, 7), sp.Float(0.25)])
OPERATIONS = [
    lambda p, q: p + q,
    lambda p, q: p - q,
    lambda p, q: p * q,
    lambda p, q: p / (q**2 + 1),
    lambda p, q: -(p**3) * q,
    lambda p, q: sp.sqrt(1 + p**2) * (1 + q**2) ** sp.Rational(-3, 2),
    lambda p, q: (1 + x**2) ** -sp.sin(p) + q,
]
TREES = st.recursive(
    LEAVES,
    lambda inner: st.builds(lambda f, p, q: f(p, q), st.sampled_from(OPERATIONS), inner, inner),
    max_leaves=8,
)


@settings(derandomize=True, deadline=None, database=None, max_examples=80)
@given(TREES)
def test_what_is_set_reads_back_as_the_same_number(value):
    text = "".join(pieces(value)).translate(str.maketrans("−·×", "-**"))
    at = {a: 0.7, b: -1.3, x: 0.4, y: 2.1}
    assert float(sp.sympify(text).subs(at)) == pytest.approx(float(value.subs(at)), rel=1e-3, abs=1e-4)


def test_numbers_and_shares():
    values = [None, float("inf"), -0.0, 9999.7, 123456.7, 1.23456e9, -4.2e-5]
    assert [number(value) for value in values] == ["–", "∞", "0", "10000", "123457", "1.235e9", "−4.2e−5"]
    assert [percent(share) for share in (0, 1e-9, 0.9996, 1)] == ["0%", "<0.001%", ">99.9%", "100%"]


def test_noise_is_no_end_of_a_range_and_a_proved_bound_never_grows():
    ranges = [range_cell(*ends).text.split() for ends in [(1.6e-11, 13.2), (1e-11, 3e-11)]]
    assert ranges == [["0", "to", "13.2"], ["1e−11", "to", "3e−11"]]
    assert [number(rounded_down(level)) for level in (1891.87, 0.3, 144882.9)] == ["1891", "0.3", "144882"]


def test_a_shortened_law_has_the_same_value():
    share, decay = a / (a + b), sp.exp(-a * x - b * y)
    value = sum((i + share * x**i) * decay / (y + i * decay) for i in range(1, 6)) + y / share
    known = [Formula("nu", share), Formula("unused", x + b)]
    law, borrowed = abbreviated([Formula("u", value)], known)
    assert (borrowed, [formula.name for formula in law]) == (["nu"], ["zeta_1", "u"])
    assert not law[-1].value.has(a, b)
    at = {a: 0.7, b: 1.3, x: 0.4, y: 2.1}
    for formula in [*known, *law]:
        at[sp.Symbol(formula.name)] = formula.value.subs(at)
    assert float(at[sp.Symbol("u")]) == pytest.approx(float(value.subs(at)))


def test_a_law_keeps_its_own_meaning_of_a_name():
    law = [Formula("nu", x), Formula("u", sp.Symbol("nu") + a / (a + b))]
    assert abbreviated(law, [Formula("nu", a / (a + b))]) == (law, [])


def test_a_repeated_pole_is_written_once():
    written = poles([0, 0.7, 0.9, 0.7, 1e-15, 0], discrete=True)
    assert " ".join(written.split()) == "0.9, 0.7 (2 times), 0 (3 times)"
