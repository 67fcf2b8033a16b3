import numpy as np
import pytest

import workbench as wb
from tests.cases import closed, stage
from tests.regions.refutation import found


def test_the_flagships_balls():
    regulator = found(closed("lqr", *stage(), Q=2), "ball")
    assert regulator.guarantee == "theorem"
    assert regulator.radius == pytest.approx(0.661615, rel=1e-5)
    assert regulator.level == pytest.approx(0.03995, rel=1e-4)
    assert found(closed("lyapunov", *stage()), "ball").radius == pytest.approx(0.437794, rel=1e-5)


def test_the_volume_is_that_of_the_level_set_and_not_of_the_ball():
    loop = closed("lqr", *stage(), Q=2)
    ball = found(loop, "ball")
    exact = 8 * np.pi**2 / 15 * ball.level**2.5 / np.sqrt(np.linalg.det(loop.controller.P))
    assert ball.volume == pytest.approx(exact)


def test_the_level_stops_where_the_input_saturates():
    """With E in [8, 12] that is at 11.135, and it goes with the square of the room."""
    assert found(closed("lqr", *stage(limits=(9.98, 12)), Q=2), "ball").level == pytest.approx(
        11.135e-4, rel=1e-4
    )


def test_other_laws_and_other_plants_have_none():
    plant, point = stage()
    assert "lyapunov and lqr" in found(closed("constant", plant, point), "ball").reason
    mismatched = wb.Loop(plant.with_parameters(aging=0.7), wb.controllers.lqr(plant, point))
    assert "differs" in found(mismatched, "ball").reason
