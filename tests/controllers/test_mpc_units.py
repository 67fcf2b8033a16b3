"""A change of units changes no plan of `mpc`: of the states, inputs, outputs, cost or time."""

import numpy as np
import pytest

import workbench as wb

ONES = dict.fromkeys(["p", "v", "u", "w", "y", "cost", "time"], 1.0)
SWING = {"p": "v + 0.2*w", "v": "u - sin(p) - 0.3*v + 0.4*w"}
CASES = {
    "limits that give": ({"u": (-1, 1), "w": (-0.2, 0.3), "v": (-0.4, 0.5), "y": (-1.5, 1.2)}, {}),
    "no limit": ({}, {}),
    "only a rate": ({}, {"rate": 0.3}),
    "a limit at rest": ({"p": (0, np.inf)}, {"R": 0.05}),
    "a limit out of the way": ({"u": (-1e9, 1e9), "p": (0, 1e9)}, {"R": 0.05}),
    "offset-free": ({"u": (-1, 1)}, {"offset_free": "y", "load": 0.2}),
    "a reference beyond": ({"u": (-0.3, 0.3), "w": (-0.1, 0.1)}, {"offset_free": "y", "reference": 1.1}),
    "economic": ({"v": (-0.4, 0.5)}, {"maximize": "y"}),
    "economic, no limit": ({}, {"maximize": "y"}),
}


def ticks(unit, limits, prediction, R=0.5, rate=None, load=0, reference=None, **settings):
    """A damped swing with two inputs, whose numbers are `unit` times as large. Returns plain inputs."""
    plain = {name: f"({name}/unit_{name})" for name in "pvuw"}

    def in_units(text):
        return "".join(plain.get(letter, letter) for letter in text)

    plant = wb.plants.equations(
        {x: f"unit_{x}/unit_time*({in_units(rate)})" for x, rate in SWING.items()},
        inputs=["u", "w"],
        outputs={"y": f"unit_y*({in_units('p + 0.5*v')})"},
        parameters={f"unit_{name}": value for name, value in unit.items() if name != "cost"},
    ).with_limits(**{name: np.multiply(ends, unit[name]) for name, ends in limits.items()})
    point = wb.operating_point(plant, inputs={"u": 0, "w": 0}, guess=[0, 0])
    cost = unit["y"] if "maximize" in settings else unit["cost"]
    time = unit["time"]
    law = wb.controllers.mpc(
        plant,
        point,
        horizon=8,
        prediction=prediction,
        Q=[cost / unit["p"] ** 2, 0],
        R=[cost * R / unit[name] ** 2 for name in "uw"],
        loop={"period": 0.5 * time, "rate": {"u": rate * unit["u"] / time} if rate else {}},
        **settings,
    )
    # The loop is stepped here, since the simulator's own tolerances come from operating_point.scale.
    sizes = np.array([unit[name] for name in "pvuw"])
    planner = law.planner.following(["y"] if reference else [])
    readings = planner.rest[None].copy()
    memory = np.full((1, planner.memory_size), np.nan)
    if reference:  # at rest v = -0.2 w, and here w = 0
        readings[0, 2:7] = [reference * unit["p"], 0, reference * unit["y"], np.sin(reference) * unit["u"], 0]
    found = []
    for step, state in enumerate([[1.4, -1.2], [0.9, -0.9], [0.4, -0.8], [0.1, -0.4], [1e-4, -3e-4]]):
        readings[0, :2] = state * sizes[:2]
        if "offset_free" in settings:
            readings[0, -4:] = [*(np.add(state, load) * sizes[:2]), unit["y"] * state[0], step > 0]
        with np.errstate(all="ignore"):
            written, trouble = planner.solve(readings, memory)
        found.append([*(written[0, :2] / sizes[2:] / np.abs(state).max()), trouble[0]])
    return np.array(found)


@pytest.mark.parametrize(
    ("case", "prediction"),
    [(case, kind) for case in CASES for kind in ("linear", "nonlinear")[case.startswith("economic") :]],
)
def test_units_change_no_plan(case, prediction):
    limits, settings = CASES[case]
    expected = ticks(ONES, limits, prediction, **settings)
    assert expected[:, -1].max() == (case == "limits that give") and np.abs(expected[:, 0]).min() > 1e-3
    random = np.random.default_rng(len(case))
    drawn = [dict(zip(ONES, 10 ** random.uniform(-8, 8, len(ONES)), strict=True)) for _ in range(2)]
    for unit in [*drawn, ONES | dict.fromkeys("pvuwy", 1e-12), ONES | dict.fromkeys("pvuwy", 1e12)]:
        assert ticks(unit, limits, prediction, **settings) == pytest.approx(expected, rel=1e-5, abs=1e-5), (
            unit
        )


def first_inputs_of_a_random_design(seed, decades):
    """Sparse matrices, and limits on any signals, in units that are drawn last. Returns plain inputs."""
    random = np.random.default_rng(seed)
    names = ["a", "b", "c", "u", "w", "y"]
    dt = random.choice([0, 1])
    A, B, C = (random.normal(size=s) * (random.random(s) < 0.7) for s in ((3, 3), (3, 2), (1, 3)))
    Q = random.random(3) * [1, 1, 0]
    limits = {
        name: [-random.choice([random.random(), np.inf, 0]), random.random()]
        for name in names
        if random.random() < 0.5
    }
    starts = random.normal(size=(4, 3)) * [[2], [0.5], [0.01], [1e-6]]
    unit = 10 ** random.uniform(-decades, decades, 8)
    x, u, y, cost, time = np.split(unit, [3, 5, 6, 7])
    rows = x[:, None] / (1 if dt else time)
    plant = wb.plants.state_space(
        (0.5 * A - 0.3 * np.eye(3)) * rows / x,
        B * rows / u,
        C * y / x,
        dt=dt * time.item(),
        states=names[:3],
        inputs=names[3:5],
    ).with_limits(**{name: np.multiply(ends, unit[names.index(name)]) for name, ends in limits.items()})
    settings = {"Q": cost * Q / x**2, "R": cost / u**2, "horizon": 6, "loop": {"period": time.item()}}
    planner = wb.controllers.mpc(plant, wb.operating_point(plant), **settings).planner
    readings = np.tile(planner.rest, (len(starts), 1))
    readings[:, :3] = starts * x
    sent, trouble = planner.solve(readings, np.empty((len(starts), 0)))
    return np.c_[sent / u / np.abs(starts).max(axis=1, keepdims=True), trouble]


@pytest.mark.parametrize("seed", range(12))
def test_units_change_no_plan_of_a_random_linear_plant(seed):
    expected = first_inputs_of_a_random_design(seed, 0)
    assert first_inputs_of_a_random_design(seed, 8) == pytest.approx(expected, rel=1e-4, abs=1e-5)


@pytest.mark.parametrize(("length", "force"), [(1, 1e12), (1, 1e-12), (1e-12, 1), (1e9, 1e-6)])
def test_a_reference_has_its_rest_point_in_any_units(length, force):
    """At rest u = p, so the input's limit stops p at half its reference."""
    plant = wb.plants.state_space([[0, 1], [-1, -1]], [[0], [length / force]], states=["p", "v"])
    plant = plant.with_limits(u=(-force, force))
    settings = {"Q": length**-2, "R": force**-2, "loop": {"period": 0.5}}
    loop = wb.Loop(plant, wb.controllers.mpc(plant, wb.operating_point(plant), **settings))
    for asked, reached in ((0.5, 0.5), (2, 1)):
        final = loop.simulate_many([[0, 0]], 40, reference={"p": asked * length}).final[0]
        assert final / [length, length, force] == pytest.approx([reached, 0, reached], abs=1e-3)


def test_a_speed_limit_is_kept_by_a_force_in_micronewtons():
    force = 1e-6
    plant = wb.plants.state_space([[0, 1], [0, 0]], [[0], [force]], states=["p", "v"])
    plant = plant.with_limits(u=(-1 / force, 1 / force), v=(-0.5, 0.5))
    law = wb.controllers.mpc(plant, wb.operating_point(plant), R=force**2, loop={"period": 0.5})
    runs = wb.Loop(plant, law).simulate_many([[5, 0]], 30, rtol=1e-9)
    assert -0.5 <= runs.minimum[0, 1] < -0.49999 and not runs.solves[:, 1:].any()
