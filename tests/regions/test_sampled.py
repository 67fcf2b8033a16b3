import numpy as np
import pytest
from scipy.stats import binomtest

from tests.cases import report_of, shipped, stage, typed

CONSTANT = {"family": "constant"}


def sampled(plant, point, **regions):
    return report_of(plant, point, CONSTANT, regions={"methods": ["sampled"], **regions}).regions["sampled"]


def test_the_area_inside_van_der_pols_cycle():
    design = shipped("van-der-pol")
    region = sampled(design.plant, design.point, samples=65_536, box=design.regions.box)
    assert region.guarantee == "sampled"
    assert region.volume == pytest.approx(13.7222, rel=0.01)
    assert region.volume_interval[0] < 13.7222 < region.volume_interval[1]
    assert sum(region.outcomes.values()) == 65_536
    wilson = binomtest(region.outcomes["converged"], 65_536).proportion_ci(method="wilson")
    assert region.interval == pytest.approx(tuple(wilson))


def test_the_rest_are_accounted_for_and_limits_count_apart():
    plant, point = typed({"x": "-x * (x - 1) * (x - 2) * (x + 2)"}, limits={"x": (-1, 9)})
    region = sampled(plant, point, box={"x": [-4, 4]}, samples=1024)
    found = {name: count for name, count in region.outcomes.items() if count}
    assert found == {"diverged": 256, "converged": 384, "stalled": 384}
    assert (region.volume, region.safe_share) == (3, 0.25)


def test_slow_runs_get_longer_and_are_then_counted_apart():
    plant, point = typed({"x": "-x^3"})  # within the band by t = 1250
    assert sampled(plant, point, box={"x": [0.5, 1]}, samples=32, duration=100).outcomes["converged"] == 32
    short = sampled(plant, point, box={"x": [0.5, 1]}, samples=32, duration=10)
    assert (short.outcomes["undecided"], short.box_share) == (32, 0)


def test_the_seed_decides_and_the_threads_do_not(monkeypatch):
    design, found = shipped("van-der-pol"), []
    for threads, seed in (("1", 0), ("2", 0), ("2", 1)):
        monkeypatch.setenv("WORKBENCH_THREADS", threads)
        found.append(sampled(design.plant, design.point, samples=5000, seed=seed))
    assert found[0] == found[1] != found[2]


def test_slices_show_the_true_region_and_the_certified_one_inside_it():
    plant, point = typed({"x": "-x + (x^2 + 4*y^2) * x", "y": "-y + (x^2 + 4*y^2) * y"})
    regions = {"methods": ["level-set", "sampled"], "samples": 16, "box": {"x": [-2, 2], "y": [-1, 1]}}
    record = report_of(plant, point, CONSTANT, regions=regions | {"candidate": "x^2 + 4*y^2"})
    (plane,) = record.slices
    x, y = np.meshgrid(plane.x, plane.y)
    assert np.array_equal(np.isfinite(plane.settling_time), x**2 + 4 * y**2 < 1)
    assert plane.outlines["level-set"] ** 2 @ [1, 4] == pytest.approx(
        record.regions["level-set"].level, rel=1e-4
    )


@pytest.mark.parametrize(
    ("equations", "rest", "reach", "share"),
    [
        ({"x": "0.0001 * x - x^3"}, 0, 1, 0),  # unstable, between two attractors inside the band
        ({"x": "-sin(2 * (x - 300))"}, 300, 1.5 * np.pi, 1 / 3),  # the band holds the whole box
        ({"x": "-1e-6 * sin(1e6 * x)"}, 0, 3e-6 * np.pi, 1 / 3),
    ],
)
def test_another_attractor_inside_the_band_is_not_the_operating_point(equations, rest, reach, share):
    regions = {"methods": ["sampled"], "samples": 256, "box": {"x": [rest - reach, rest + reach]}}
    record = report_of(*typed(equations, guess=[rest]), {"family": "constant"}, regions=regions)
    assert record.regions["sampled"].box_share == pytest.approx(share, abs=0.01)


def test_runs_that_never_end_get_fewer_starts_and_never_count():
    """Outside the unit circle the state spins ever faster."""
    spin, grow = "(x^2 + y^2)^4", "(x^2 + y^2 - 1) / (x^2 + y^2 + 1)"
    plant, point = typed({"x": f"{grow}*x - {spin}*y", "y": f"{grow}*y + {spin}*x + u"}, inputs=["u"])
    regions = {"methods": ["sampled"], "box": {"x": [-2, 2], "y": [-2, 2]}}
    record = report_of(plant, point, {"family": "constant"}, regions=regions)
    found = record.regions["sampled"]
    assert found.samples == 128 and record.slices[0].outcome.size <= 128
    assert found.interval[0] < np.pi / 16 < found.interval[1]
    assert found.outcomes["failed"] + found.outcomes["converged"] == 128


def test_an_extreme_gain_is_sampled_in_full():
    regions = {"methods": ["sampled"], "slices": []}
    found = report_of(*stage(), {"family": "lqr", "Q": 1e8, "R": 1e-6}, regions=regions).regions["sampled"]
    assert found.samples == 4096 and found.box_share > 0.999
