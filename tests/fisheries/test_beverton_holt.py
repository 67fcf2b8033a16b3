import numpy as np
import pytest
from numpy.testing import assert_allclose

import workbench as wb
from tests.cases import shipped


def test_the_papers_example():
    design = shipped("beverton-holt")
    assert_allclose(design.point.state, [3100.87826, 366.12225, 33.69967], atol=1e-5)
    assert_allclose(design.plant.lyapunov_weights(design.point.input), [1, 9.673651, 101.631651], rtol=1e-7)
    assert "R = 17.578766" in design.plant.hypotheses(design.point.input)[0].numbers
    linear = design.linearization
    assert linear.dt == design.plant.system.dt == 1
    assert_allclose(
        np.sort(linear.poles()), [0.026737 - 0.037627j, 0.026737 + 0.037627j, 0.247049], atol=1e-6
    )
    assert_allclose(linear.B[:, 0], [-56.47014, -59.63427, -8.20541], atol=1e-5)


def test_plaice_matches_the_assessment_of_2017():
    design = shipped("north-sea-plaice")
    catch, spawners = design.plant.measure(np.array(design.scenarios["stock-of-2017"].initial), np.ones(1))
    assert (spawners, catch) == pytest.approx((913.35, 124.84), abs=0.006)


def test_plaice_at_rest_and_at_its_best_yield():
    design = shipped("north-sea-plaice")
    point = wb.operating_point(design.plant, inputs={"E": 1})
    assert_allclose([point.state[0], *point.output], [1179.610, 131.424, 1324.259], atol=6e-4)
    assert_allclose([*design.point.input, *design.point.output], [1.26801, 134.565, 967.52], rtol=6e-6)


def test_a_closed_fishery_without_natural_mortality_catches_nothing():
    plant = wb.plants.beverton_holt(
        natural_mortality=[0, 0.2],
        catchability=1,
        fecundity=1,
        transition=0.5,
        egg_survival=2,
        density_dependence=1,
    )
    assert plant.measure(np.ones(2), np.zeros(1))[0] == 0


def test_overfishing_is_an_error():
    with pytest.raises(wb.DesignError, match="dies out"):
        wb.operating_point(shipped("north-sea-plaice").plant.with_limits(E=(0, 99)), inputs={"E": 50})
