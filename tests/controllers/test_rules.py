import numpy as np
import pytest

import workbench as wb
from tests.cases import closed, report_of, response, stage, typed


@pytest.mark.parametrize(("biomass", "effort"), [(4, 0), (10, 0), (15, 2.5), (30, 10), (80, 10)])
def test_the_hockey_stick(biomass, effort):
    law = wb.controllers.hockey_stick(*stage(), limit=10, trigger=30)
    assert law.system.output(0, [], [99, *[biomass / 4] * 4]) == pytest.approx([effort])


def test_a_trigger_above_the_operating_stock_is_pointed_out():
    record = report_of(*stage(), {"family": "hockey-stick", "limit": 10, "trigger": 60})
    assert "cannot rest there" in " ".join(record.notes)
    assert record.poles is None


def test_a_typed_law_keeps_its_own_constants_and_the_nominal_parameters():
    plant, point = typed({"x": "r * x + u"}, inputs=["u"], parameters={"r": 1, "K": 5})
    law = {"family": "expression", "law": "-(r + K) * x", "parameters": {"K": 2}}
    run = response(plant, point, law, [1], 1, parameters={"r": 2.5})
    assert run.final["x"] == pytest.approx(np.exp(2.5 - 3))


def test_a_law_that_is_undefined_at_zero_is_no_algebraic_loop():
    plant, point = typed({"x": "1 - x + u"}, guess=[1], inputs=["u"])
    assert (
        response(plant, point, {"family": "expression", "law": "1 / x - 1 - log(x)"}, [3], 20).outcome
        == "converged"
    )


def test_a_relay_slides_without_chatter():
    loop = closed(
        "expression", *typed({"x": "0.5 * cos(y) - 0.5 + u", "y": "-y"}, inputs=["u"]), law="-sign(x)"
    )
    run = loop.simulate([1, 3], 10)
    late = run.time > 1.5
    assert run.success
    assert np.abs(run.states[0, late]).max() < 2e-6
    assert run.outputs[2, late] == pytest.approx(0.5 - 0.5 * np.cos(run.states[1, late]), abs=1e-4)


def test_feeding_back_the_catch_is_refused_as_an_algebraic_loop():
    with pytest.raises(wb.DesignError, match="algebraic loop"):
        wb.controllers.expression(*stage(), law="E_star + Y - Y_star")
