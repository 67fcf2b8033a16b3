"""An assessed stock with several fleets, and with landings and discards."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import workbench as wb
from tests.cases import response
from tests.fisheries.stocks import BIOLOGY, tables, taf, write

F = tables()["fatage"]
TRAWL = np.array([1, 0.8, 0.5, 0.1])  # its share at each age
FLEETS = {"trawl": "f-trawl.csv", "nets": "f-nets.csv"}


def read(folder, share=TRAWL, files={}, **settings):  # noqa: B006
    write(folder, **{"f-trawl": F * share, "f-nets": F * (1 - share)} | files)
    return wb.plants.assessed_stock(folder, fbar=[3, 4], **{"fleets": FLEETS} | settings)


@pytest.mark.parametrize("share", [0.5, TRAWL], ids=["halves", "by age"])
def test_two_fleets_at_their_shares_repeat_one(share, tmp_path):
    runs = []
    for fleets in {}, FLEETS:
        plant = read(tmp_path, share, fleets=fleets, parameters={"propf": 0.3})
        point = wb.operating_point(plant, maximize="Y")
        law = {"family": "hockey-stick", "trigger": 400, "target": 0.3}
        run = response(plant, point, law, (point.state / 2).tolist(), 10)
        signals = np.ravel([run.signals[name] for name in ("S", "Y", "F")])
        runs.append([point.input.sum(), plant.reference_points.Fmsy, plant.reference_points.F40, *signals])
    assert_allclose(runs[1], runs[0], 1e-6)
    assert plant.history.notes == []


def test_each_catch_against_baranov(tmp_path):
    landed = np.array([0.1, 0.6, 0.9, 1])
    plant = read(tmp_path, files={"lf": np.tile(landed, (16, 1))})
    M, s, _, _, c = map(np.array, BIOLOGY.values())
    N = np.array([500.0, 200, 100, 80])
    parts = np.array([0.2 * s * TRAWL / 0.3, 0.05 * s * (1 - TRAWL) / 0.7])
    Z = M + parts.sum(axis=0)
    caught = c * N * parts / Z * (1 - np.exp(-Z))
    total = caught.sum(axis=0)
    u = np.array([0.2, 0.05])
    assert plant.inputs == ("F_trawl", "F_nets")
    assert plant.outputs == ("S", "Y", "F", "Y_trawl", "Y_nets", "landings", "discards")
    expected = [total.sum(), 0.25, *caught.sum(axis=1), total @ landed, total @ (1 - landed)]
    assert_allclose(plant.measure(N, u)[1:], expected)
    assert_allclose(plant.update(N, u)[1:3], (N * np.exp(-Z))[:2])
    rest = wb.operating_point(plant, inputs={"F_trawl": 0.2, "F_nets": 0.05}).state
    assert_allclose(plant.update(rest, u), rest)
    assert plant.with_parameters(selectivity_nets=0).measure(N, u)[4] == 0


def test_a_target_moves_only_the_fleets_that_are_free(tmp_path):
    plant = read(tmp_path)
    assert_allclose(wb.operating_point(plant, outputs={"F": 0.2}).input, [0.06, 0.14])
    assert_allclose(
        wb.operating_point(plant, inputs={"F_nets": 0.05}, outputs={"F": 0.2}).input, [0.15, 0.05]
    )
    limited = plant.with_limits(F_trawl=[0, 0.03])
    assert_allclose(wb.operating_point(limited, maximize="Y").input, [0.03, 0.07])
    with pytest.raises(wb.DesignError, match="give one target"):
        wb.operating_point(plant, outputs={"Y_trawl": 1, "Y_nets": 1})


def test_fleets_need_only_their_own_ages_and_the_last_years(tmp_path):
    short = {"f-nets": taf((F * (1 - TRAWL))[-3:, 1:].round(3), first_age=2, first_year=2013)}
    assert_allclose(read(tmp_path / "a", files=short).pack(), read(tmp_path / "b").pack(), 5e-3)


@pytest.mark.parametrize(
    "files, settings, words",
    [
        (
            {"f-nets": F * 0.5},
            {},
            r"fleets: the parts in f-trawl\.csv, f-nets\.csv do not add up to the total F",
        ),
        ({}, {"fleets": {"trawl": "f-trawl.csv"}}, "add a fleet for what is left"),
        ({"f-nets": (F * (1 - TRAWL))[:-1]}, {}, r"fleets\.nets: f-nets\.csv has no year 2015"),
        (
            {"f-trawl": F * [1, 1, 0, 0], "f-nets": F * [0, 0, 1, 1]},
            {},
            "trawl: this fleet takes no fish of the ages 3",
        ),
        ({}, {"fleets": {"beam trawl": "fatage.csv"}}, "start it with a letter"),
        ({}, {"fleets": {"trawl": "none.csv"}}, r"fleets\.trawl: there is no file"),
        ({"landfrac": 100 * F}, {}, "landfrac is a share"),
    ],
)
def test_faulty_fleets(files, settings, words, tmp_path):
    with pytest.raises(wb.DesignError, match=words):
        read(tmp_path, files=files, **settings)


def test_the_saved_design_keeps_the_fleets(tmp_path, load_text):
    plant = read(tmp_path / "stock", files={"landfrac": 0 * F + 0.7})
    text = """
    [plant]
    model = "age-structured"
    assessment = { folder = "stock", fbar = [3, 4], fleets = { trawl = "f-trawl.csv", nets = "f-nets.csv" } }
    [operating_point]
    maximize = "Y"
    """
    saved = load_text(load_text(text).text).plant
    assert (saved.pack(), saved.fleets) == (plant.pack(), pytest.approx({"trawl": 0.3, "nets": 0.7}))


def test_two_halves_under_a_quota_repeat_one_fleet(tmp_path):
    runs = []
    for fleets in {}, FLEETS:
        plant = read(tmp_path, 0.5, fleets=fleets)
        point = wb.operating_point(plant, maximize="Y")
        loop = {"quota": {"change": 0.15, "previous": 60}, "delay": 1}
        run = response(
            plant,
            point,
            {"family": "hockey-stick", "trigger": 400, "loop": loop},
            (point.state / 2).tolist(),
            12,
        )
        runs.append([run.signals[name] for name in ("S", "Y", "F")])
    assert_allclose(runs[1], runs[0], 1e-7)
    assert runs[1][1][0] == pytest.approx(60)


def test_each_fleet_takes_its_own_quota_or_fishes_at_its_limit():
    """One year from a random stock and random quotas, many of which cannot be taken."""
    rng = np.random.default_rng(0)
    s = np.array([[1, 1, 0.3, 0.1], [0, 0.2, 1, 1], [0.5, 1, 1, 0.5]])
    M, _, _, _, c = map(np.array, BIOLOGY.values())
    fleets = {name: {"selectivity": row} for name, row in zip("abc", s, strict=True)}
    plant = wb.plants.age_structured(**BIOLOGY | {"selectivity": None}, fleets=fleets, a=8, b=100)
    upper = np.array([2, 0.6, 1])
    plant = plant.with_limits(**{name: [0, most] for name, most in zip(plant.inputs, upper, strict=True)})
    point = wb.operating_point(plant, inputs={"F_a": 0.2, "F_b": 0.15, "F_c": 0.05})
    loop = wb.Loop(plant, wb.controllers.constant(plant, point, loop={"quota": True, "delay": 1}))
    system = loop.system

    def catches(N, u):
        Z = M + u @ s
        return (u[:, None] * s) @ (c * N * -np.expm1(-Z) / Z)

    capped = 0
    for _ in range(300):
        N = point.state * np.exp(rng.normal(0, 1, 4))
        quotas = catches(point.state, point.input) * np.exp(rng.normal(0, 1.2, 3)) * (rng.random(3) > 0.1)
        u = np.full(3, 1e-9)
        for _ in range(2000):
            u, last = np.clip(u * quotas / catches(N, u), 1e-15, upper), u
            if np.abs(u - last).max() < 1e-13:
                break
        capped += (u == upper).any()
        after = system.dynamics(0, [*N, *quotas], np.zeros(system.ninputs))
        assert_allclose(after[1:3], (N * np.exp(-M - u @ s))[:2], 1e-7, err_msg=str((N, quotas, u)))
    assert 50 < capped < 250
