import codecs
import tomllib

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from workbench.design.editing import with_values

R = ("controllers", "a b", "R")


def edited(text, values):
    return with_values(text.encode(), values, "design.toml").decode()


@pytest.mark.parametrize(
    ("before", "values", "after"),
    [
        (
            '[controllers."a b"]\nR   = 1_0.0  # R = 1\n',
            {R: 2.5},
            '[controllers."a b"]\nR   = 2.5  # R = 1\n',
        ),
        ("controllers.'a b' = {R=1,Q=1}", {R: 1e-7}, "controllers.'a b' = {R=1e-07,Q=1}"),
        ("Q = [\n  1,  # x\n  2,  # v\n]\n", {("Q", 1): -3}, "Q = [\n  1,  # x\n  -3,  # v\n]\n"),
        ('t = """\nR = 1\n"""\nR = 1\n', {("R",): 2}, 't = """\nR = 1\n"""\nR = 2\n'),
        ("[a]\n  x = 1  # x\n\n# b\n[b]\n", {("a", "y"): 2}, "[a]\n  x = 1  # x\n  y = 2\n\n# b\n[b]\n"),
        ("[a]\nb = { x = { z = 1 } }\n", {("a", "b", "y"): 2}, "[a]\nb = { x = { z = 1 }, y = 2 }\n"),
        ("a = {}  # none\n", {("a", "y"): 2}, "a = { y = 2 }  # none\n"),
        ("a.x = 1\n[b]\n", {("a", "y"): 2}, "a.x = 1\na.y = 2\n[b]\n"),
        ("x = 1", {("loop", "rate", "u"): 2}, "x = 1\n\n[loop]\nrate = { u = 2 }\n"),
        ("[loop.rate]\nu = 1\n", {("loop", "delay"): 2}, "[loop.rate]\nu = 1\n\n[loop]\ndelay = 2\n"),
        ("x = 1\ny = 2  # why\nz = 3\n", {("x",): None, ("y",): None}, "# why\nz = 3\n"),
        ("a = { x = 1, y = 2, z = 3 }", {("a", "x"): None, ("a", "z"): None}, "a = { y = 2 }"),
        ("a = { x = 1 }", {("a", "x"): None}, "a = {}"),
        ("[a]\nrate.u = 1\n", {("a", "rate", "u"): None}, "[a]\nrate = {}\n"),
    ],
)
def test_only_the_values_change(before, values, after):
    assert edited(before, values) == after


@pytest.mark.parametrize("end", ["\n", "\r\n", "\r", "\r\r\n"])
@pytest.mark.parametrize(
    ("mark", "encoding"),
    [
        (b"", "utf-8"),
        (codecs.BOM_UTF8, "utf-8"),
        (codecs.BOM_UTF16_BE, "utf-16-be"),
        (b"", "utf-16-le"),
        (b"", "windows-1252"),
    ],
)
def test_line_ends_and_the_encoding_stay(end, mark, encoding):
    def saved(text):
        return mark + text.replace("\n", end).encode(encoding)

    before, after = "# Größe\n[a]\nx = 1  # é\nz = 0\n\n[b]\n", "# Größe\n[a]\nx = 20  # é\ny = 3\n\n[b]\n"
    values = {("a", "x"): 20, ("a", "z"): None, ("a", "y"): 3}
    assert with_values(saved(before), values, "design.toml") == saved(after)


LAYOUTS = [
    "# 1\n[c.a]  # 2\nx = 1  # 3\n[c.a.o]\ny = 1\n# 4",
    "# 1\n[c]  # 2\na = { x = 1, o = { y = 1 } }  # 3\n# 4\n",
    "# 1\nc.a.x = 1  # 2\nc.a.o.y = 1  # 3\n[d]  # 4\n",
    "# 1\n[c.a.o]  # 2\ny = 1  # 3\n[c.a]\nx = 1  # 4\n",
    "# 1\n# 2\nc = { a.x = 1, a.o.y = 1 }  # 3\n# 4\n",
]
KEYS = [("x",), ("new",), ("o", "y"), ("o", "new"), ("p", "q")]


@settings(max_examples=150)
@given(
    st.sampled_from(LAYOUTS),
    st.dictionaries(st.sampled_from(KEYS), st.none() | st.floats(allow_nan=False) | st.integers(-9, 9)),
)
def test_any_edit_of_any_layout_reads_back_with_every_comment(text, values):
    result = edited(text, {("c", "a", *key): value for key, value in values.items()})
    table = tomllib.loads(result)["c"]["a"]
    for key, value in ({("x",): 1, ("o", "y"): 1} | values).items():
        assert (table if len(key) == 1 else table.get(key[0], {})).get(key[-1]) == value
    assert [result.count(f"# {number}") for number in "1234"] == [1] * 4
