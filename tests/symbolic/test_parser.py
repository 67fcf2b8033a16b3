import math

import pytest
import sympy as sp
from hypothesis import example, given, settings
from hypothesis import strategies as st

import workbench as wb
from workbench.symbolic import Program, Step, parse

NAMES = {name: sp.Symbol(name, real=True) for name in ("x", "y")}


def value(text, **values):
    names = {name: sp.Symbol(name, real=True) for name in values}
    return Program(list(names.values()), [parse(text, names)])(list(map(float, values.values())))[0]


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("-x^2", -9),
        ("2^x^2", 512),
        ("x**-1", 1 / 3),
        ("1/2*x", 1.5),
        ("12/x/2", 2),
        ("x - 1 - 1", 1),
        ("1.5e1 + .5 + 2.", 17.5),
        ("2 × x − 1", 5),
        ("min(x, 5, 1) + max(-x, -4) + abs(-x)", 1),
        ("sign(-x) + step(x)", 0),
        ("exp(log(x)) * sqrt(x + 1)", 6),
        ("sin(pi / x) + tanh(x) + atan(x)", math.sin(math.pi / 3) + math.tanh(3) + math.atan(3)),
    ],
)
def test_precedence_and_functions(text, expected):
    assert value(text, x=3) == pytest.approx(expected, rel=1e-14)


def test_names_that_sympy_or_python_would_claim_are_ordinary():
    names = {"E": 2, "S": 3, "N": 5, "I": 7, "beta": 11, "gamma": 13, "lambda": 17, "pi": 19}
    assert value(" * ".join(names), **names) == math.prod(names.values())


@pytest.mark.parametrize(
    ("text", "column", "words"),
    [
        ("x + z", 5, "unknown name 'z'"),
        ("x + * y", 5, "expected a number"),
        ("2 x", 3, "write \\* for a product"),
        ("(x + y", 7, "expected '\\)'"),
        ("sinn(x)", 1, "did you mean 'sin'"),
        ("x / 0", 5, "division by zero"),
        ("x + exp(x, y)", 5, "takes one argument"),
        ("x + log(-1)", 5, "not a real number"),
    ],
)
def test_a_fault_is_pointed_at(text, column, words):
    with pytest.raises(wb.DesignError, match=words) as error:
        parse(text, NAMES)
    _, excerpt, caret = str(error.value).split("\n")
    assert excerpt.strip() == text
    assert caret.index("^") - excerpt.index(text) == column - 1


@pytest.mark.parametrize(
    "code",
    [
        "open({path!r}, 'w')",
        "__import__('pathlib').Path({path!r}).touch()",
        "x + exec(\"open({path!r}, 'w')\")",
        "x.__class__",
        "[x for x in ()]",
        "lambda: x",
    ],
)
def test_code_is_refused_and_never_runs(code, tmp_path):
    with pytest.raises(wb.DesignError):
        wb.plants.equations({"x": code.format(path=str(tmp_path / "ran"))})
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    "text",
    [
        "9^9^9",
        "x^9^9",
        "((x + 1)^99)^99",
        "exp(1e9 * log(x + 2))",
        "exp(exp(exp(99)))",
        "1e999",
        "(" * 5000 + "x" + ")" * 5000,
        "-" * 5000 + "x",
        "x^" * 5000 + "x",
        "sin(" * 1000 + "x" + ")" * 1000,
        "x+" * 20_000 + "x",
    ],
    ids=lambda text: text[:20],
)
def test_what_is_built_to_hang_is_refused(text):
    with pytest.raises(wb.DesignError, match=r"too large|nested deeper|longer than"):
        parse(text, NAMES)


PIECES = [*"xy+-*/^(),. 0129e_'[", "**", "exp(", "log(", "sqrt(", "min(", "tan(", "1e308", "pi", "λ", "\n"]
ATOMS = st.sampled_from(["x", "y", "0", "1", "0.5", "-2", "1e300", "1e-300", "pi"])
EXPRESSIONS = st.recursive(
    ATOMS,
    lambda inner: (
        st.builds("({}){}({})".format, inner, st.sampled_from("+-*/^"), inner)
        | st.builds(
            "{}({})".format, st.sampled_from(["exp", "log", "sqrt", "tan", "abs", "asin", "sign"]), inner
        )
        | st.builds("max({}, {})".format, inner, inner)
    ),
    max_leaves=8,
)


@settings(max_examples=600)
@given(st.lists(st.sampled_from(PIECES), max_size=14).map("".join) | st.text(max_size=12) | EXPRESSIONS)
@example("0^x")
def test_any_text_is_an_expression_that_evaluates_or_a_design_error(text):
    try:
        expression = parse(text, NAMES)
    except wb.DesignError as error:
        assert "(column " in str(error)
    else:
        assert isinstance(Program(list(NAMES.values()), [expression])([0.7, -1.3])[0], float)


@settings(max_examples=100)
@given(
    st.recursive(
        st.sampled_from(["x", "y", "2", "0.5"]),
        lambda inner: (
            st.builds("{} {} {}".format, inner, st.sampled_from("+-*"), inner)
            | st.builds("-({})**2".format, inner)
            | st.builds("sin({}) / 4".format, inner)
        ),
        max_leaves=6,
    )
)
def test_arithmetic_agrees_with_pythons(text):
    expected = eval(text, {"x": 0.7, "y": -1.3, "sin": math.sin})
    assert value(text, x=0.7, y=-1.3) == pytest.approx(expected, rel=1e-7, abs=1e-9)


@pytest.mark.parametrize(
    ("text", "continuous"),
    [
        ("if_positive(x, sqrt(x), 0)", True),
        ("if_positive(2*x - 2, x^2, 2 - x)", True),
        ("if_positive(1 - abs(x), x, x^3)", True),
        ("if_positive(1 - abs(x), x, x^2)", False),
        ("if_positive(x - 1, x, 1.000001)", False),
        ("if_positive(x^2 - 1, x, 1)", False),
        ("if_positive(x, (x + 1)^40*(x + 2)^20, 1)", False),
    ],
)
def test_a_choice_is_a_switch_unless_its_branches_meet(text, continuous):
    assert parse(text, {"x": sp.Symbol("x")}).has(Step) != continuous
