import math

import numpy as np
import pytest

from workbench.regions.measure import measure


def round_gauge(points):
    return (points**2).sum(-1)


@pytest.mark.parametrize("n", [1, 2, 5, 10])
def test_the_part_of_a_ball_in_the_orthant(n):
    volume, share = measure(round_gauge, np.zeros(n), np.eye(n), np.tile([0, 2.0], (n, 1)), positive=True)
    exact = math.pi ** (n / 2) / math.gamma(n / 2 + 1) / 2**n
    assert volume == pytest.approx(exact, rel=0.03 if n == 10 else 0.003)
    assert share == pytest.approx(volume / 2**n)


def test_only_the_share_is_cut_by_the_box():
    volume, share = measure(
        round_gauge, np.zeros(2), np.eye(2), np.array([[0, 2], [-2, 2.0]]), positive=False
    )
    assert (volume, share) == pytest.approx((np.pi, np.pi / 16), rel=1e-3)


def test_a_box_that_misses_the_set():
    assert measure(round_gauge, np.zeros(1), np.eye(1), np.array([[2, 3.0]]), positive=False)[1] == 0


@pytest.mark.parametrize("radius", [20, 40])
def test_a_few_lucky_hits_in_a_loose_enclosure_do_not_inflate_the_volume(radius):
    box = np.tile([-99.0, 99.0], (4, 1))
    volume, _ = measure(round_gauge, np.zeros(4), radius * np.eye(4), box, positive=False)
    assert volume <= np.pi**2 / 2
