"""A message shows a wrong value as a design file would hold it, and says so when there is none."""

import numpy as np
import pytest

import workbench as wb
from tests.cases import design_text, stage


def design(controllers=None, **tables):
    return wb.Design(*stage(), controllers or {"law": {"family": "lqr"}}, **tables)


@pytest.mark.parametrize(
    ("call", "wanted"),
    [
        (lambda: stage()[0].with_parameters(aging=None), "a number"),
        (lambda: stage(fecundity=None), "a list with one number for each stage"),
        (lambda: wb.controllers.lqr(*stage(), Q=None), "a number, a list"),
        (lambda: wb.controllers.lqr(*stage(), weights=None), "one of absolute, relative"),
        (lambda: wb.operating_point(stage()[0], inputs={"E": None}), "a number"),
        (lambda: design({"law": None}), "a table"),
        (lambda: design(scenarios={"run": {"duration": None}}), "a number"),
    ],
)
def test_a_missing_value_is_called_missing(call, wanted):
    with pytest.raises(wb.DesignError, match=f"the value is missing; give {wanted}") as raised:
        call()
    assert "None" not in str(raised.value)


@pytest.mark.parametrize(
    ("value", "shown"),
    [
        ([1, None], "[1, (missing)]"),
        (np.array([True, False]), "[true, false]"),
        (object(), "a Python object"),
        (lambda: 1, "a Python function"),
    ],
)
def test_a_value_from_python(value, shown):
    with pytest.raises(wb.DesignError) as raised:
        wb.controllers.lqr(*stage(), Q=value)
    assert str(raised.value).endswith(f", not {shown}")


@pytest.mark.parametrize("key", ["R", "weights"])
@pytest.mark.parametrize("value", ["true", "[true, 1]", "{ a = false }", "{}", "2020-01-31", "07:30:00"])
def test_a_value_from_a_file_is_shown_as_it_was_typed(load_text, key, value):
    with pytest.raises(wb.DesignError) as raised:
        load_text(f'{design_text("van-der-pol")}\n[controllers.mine]\nfamily = "lqr"\n{key} = {value}\n')
    assert str(raised.value).endswith(f", not {value}")
