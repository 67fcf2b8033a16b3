import math
import re

from hypothesis import example, given
from hypothesis import strategies as st

from tests.results.replay import gcc, needs_gcc
from workbench.symbolic.c_syntax import Identifiers, block_comment, literal, remark, statement


@given(
    st.lists(
        st.text("aZ_0 é魚θΩ²-\0", max_size=70) | st.sampled_from(["int", "int_", "int_2", "_", "é", "e"])
    )
)
def test_identifiers_are_valid_and_differ(names):
    identifiers = Identifiers()
    given_out = [identifiers.variable(name) for name in names]
    assert len(set(given_out)) == len(names)
    assert all(re.fullmatch(r"[A-Za-z][A-Za-z0-9_]{0,62}", name) and "__" not in name for name in given_out)


@needs_gcc
def test_no_variable_is_a_macro_of_the_headers_that_the_code_includes(tmp_path):
    (tmp_path / "a.c").write_text("#include <limits.h>\n#include <math.h>\n")
    macros = set(re.findall(r"#define (\w+) ", gcc("-D_GNU_SOURCE", "-dM", "-E", tmp_path / "a.c")))
    assert {"M_PI", "NAN"} <= macros
    assert not macros & {Identifiers().variable(name) for name in macros}


@given(st.text("*/?\\\n\r a\u202e\0", max_size=200))
@example("*/*/???/")
def test_text_stays_inside_its_comment(text):
    for comment in (remark(text), block_comment([text, text])):
        assert not re.search(r"\*/|/\*|\?\?|[\\\r\0\u202e]", comment[2:-2])


@given(st.floats(allow_nan=False, allow_infinity=False))
def test_a_literal_is_a_double_that_reads_back_exactly(value):
    assert float(literal(value)) == value and re.search("[.e]", literal(value))


def test_literals_that_are_not_finite():
    assert [literal(value) for value in (-math.inf, math.nan)] == ["-HUGE_VAL", "NAN"]


def test_a_long_statement_keeps_its_words():
    code = "const double a = " + " - ".join(["1e-05 * pow(b, -2.0)"] * 20) + ";"
    assert statement(code).split() == code.split()
    assert max(map(len, statement(code).splitlines())) <= 100
