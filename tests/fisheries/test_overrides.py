"""A controller's own `quota` changes only the keys that it gives."""

import pytest

import workbench as wb
from tests.cases import results_of


def test_an_override_of_the_limit_on_change_keeps_the_previous_quota():
    plant = wb.plants.surplus_production(r=0.5, K=1000)
    point = wb.operating_point(plant, inputs={"F": 0.25})  # which catches 125
    controllers = {
        "inherits": {"family": "constant"},
        "overrides": {"family": "constant", "loop": {"quota": {"change": 0.2}}},
    }
    loop = {"quota": {"change": 0.15, "previous": 30}}
    found = results_of(plant, point, controllers, loop=loop, scenarios={"now": {"duration": 1}}).findings
    first = [record.scenarios["now"].signals["Y"][0] for record in found.controllers.values()]
    assert first == pytest.approx([34.5, 36])
