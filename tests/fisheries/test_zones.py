import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.linalg import null_space

import workbench as wb
from tests.cases import response, shipped

ALPHAS = ("alpha_a", "alpha_b")


def coast(seed=0, **changes):
    rng = np.random.default_rng(seed)
    r, K, p, qa, qb, ca, cb, m = rng.uniform(0.5, 1.5, (8, 4))
    k, routes = rng.uniform(0.2, 2, (2, 4, 4)) * (1 - np.eye(4))
    fleets = {
        "a": {"catchability": qa, "cost": ca / 4, "migration": m},
        "b": {"catchability": qb, "cost": cb / 2, "migration": routes},
    }
    return {"growth": r, "capacity": K, "price": p, "fish_migration": k, "fleets": fleets} | changes


def one_fleet(form):
    arguments = shipped("two-zone").plant.arguments | {
        "fish_migration": [1, 2],
        "fleet_migration": [3, 2],
        "form": form,
    }
    released = wb.plants.two_zone(**arguments)
    fleet = {name: arguments.pop(name) for name in ("catchability", "cost")}
    fleet["migration"] = arguments.pop("fleet_migration")
    return released, wb.plants.zones(**arguments, fleets={"a": fleet})


@pytest.mark.parametrize(("form", "start"), [("aggregated", [0.9, 0.3]), ("full", [0.5, 0.4, 0.1, 0.2])])
def test_two_zones_and_one_fleet_repeat_two_zone(form, start):
    runs = []
    for plant in one_fleet(form):
        (alpha,) = plant.inputs
        plant = plant.with_limits(**{alpha: [-1, 1]})
        point = wb.operating_point(plant, inputs={alpha: 1})
        run = response(plant, point, {"family": "sliding"}, start, 10)
        runs.append(
            [
                *point.state,
                run.total_catch,
                *run.gap.largest.values(),
                *(run.signals[x][-1] for x in plant.states),
            ]
        )
    assert_allclose(runs[1], runs[0], 1e-5, 1e-7)


@pytest.mark.parametrize("seed", range(3))
def test_both_forms_against_the_formulas(seed):
    given = coast(seed, time_scale=0.1)
    r, K, p, k = (given[name] for name in ("growth", "capacity", "price", "fish_migration"))
    q, c = (
        np.array([fleet[name] for fleet in given["fleets"].values()]) for name in ("catchability", "cost")
    )
    m = [np.outer(given["fleets"]["a"]["migration"], np.ones(4)), given["fleets"]["b"]["migration"]]
    flows = [rates - np.diag(rates.sum(axis=0)) for rates in (k, *m)]
    alpha = np.array([0.3, -0.6])

    def rates(state):
        x, E = state[0], state[1:]
        slow = [r * x * (1 - x / K) - (q * E).sum(axis=0) * x, *(alpha[:, None] * E * (p * q * x - c))]
        return np.array([flow @ row for flow, row in zip(flows, state, strict=True)]) / 0.1 + slow

    state = np.random.default_rng(seed).uniform(0.1, 1, (3, 4))
    full = wb.plants.zones(**given, form="full")
    assert_allclose(full.update(state.ravel(), alpha), rates(state).ravel())
    totals = state.sum(axis=1)
    spread = np.array([null_space(flow)[:, 0] / null_space(flow).sum() for flow in flows]) * totals[:, None]
    aggregated = wb.plants.zones(**given)
    assert_allclose(aggregated.update(totals, alpha), rates(spread).sum(axis=1))
    catches = (q * spread[1:] * spread[0]).sum(axis=1)
    outputs = [catches.sum(), catches.sum() / totals[0], *catches]
    assert_allclose(aggregated.measure(totals, alpha), outputs)
    assert_allclose(full.measure(spread.ravel(), alpha), [*outputs, *totals])
    doubled = aggregated.with_parameters(catchability_b=2 * q[1])
    assert doubled.measure(totals, alpha)[-1] == pytest.approx(2 * catches[1])


@pytest.mark.parametrize("form", ["aggregated", "full"])
@pytest.mark.parametrize(
    "inputs, targets, more",
    [
        ({"alpha_a": 0, "alpha_b": 0}, {"E_a": 1, "E_b": 0.5}, {}),
        ({}, {"x": 2, "E_a": 1}, {}),
        ({}, {"E_a": 1, "Y_b": 0.1}, {}),
        ({"alpha_a": 1}, {"E_b": 0.5}, {}),
        ({}, {}, {"maximize": "Y"}),
        ({"alpha_a": 0, "alpha_b": 0}, {}, {"guess": {"E_a": 1, "E_b": 0.5}}),
    ],
)
def test_the_ways_to_ask_for_a_shared_stock(form, inputs, targets, more):
    plant = wb.plants.zones(**coast(time_scale=0.05, form=form))
    states = {name: value for name, value in targets.items() if name in plant.states}
    outputs = {name: value for name, value in targets.items() if name in plant.outputs}
    point = wb.operating_point(plant, inputs=inputs, states=states, outputs=outputs, **more)
    found = dict(zip(plant.signals, [*point.state, *point.input, *point.output], strict=True))
    wanted = dict.fromkeys(ALPHAS, 0) | inputs | targets | more.get("guess", {})
    assert {name: found[name] for name in wanted} == pytest.approx(wanted)
    assert_allclose(plant.update(point.state, point.input), 0, atol=1e-9)


@pytest.mark.parametrize(
    "settings, words",
    [
        ({"inputs": dict.fromkeys(ALPHAS, 1)}, "cannot all rest while they invest: a drives out b"),
        ({"states": {"E_a": 50, "E_b": 1}}, "the stock dies out"),
        ({"states": {"x": 1, "E_a": 0.1, "E_b": 0.1}}, "rests at a fishing mortality of"),
        ({"maximize": "Y_a"}, "only the total catch"),
    ],
)
def test_a_point_that_cannot_rest(settings, words):
    with pytest.raises(wb.DesignError, match=words):
        wb.operating_point(wb.plants.zones(**coast()), **settings)


@pytest.mark.parametrize(
    "changes, words",
    [
        ({"price": [1, 2]}, "price: has 2 entries but growth has 4; give one for each zone"),
        ({"fish_migration": [[0, 1], [1, 0]]}, "fish_migration: give 4 rates"),
        ({"fish_migration": np.ones((4, 4))}, "put 0 on the diagonal"),
        ({"fish_migration": np.kron(np.eye(2), 1 - np.eye(2))}, "does not join the zones"),
        ({"fish_migration": [1, 0, 1, 1]}, "no fish stay in zone 2"),
        ({"fleets": {"a b": {"catchability": 1, "cost": 1}}}, "fleets.a b: this name"),
        (
            {"fleets": {"a": {"catchability": [1, 0, 0, 0], "cost": 1, "migration": [0, 1, 1, 1]}}},
            "0 in every zone",
        ),
        ({"form": "full"}, "time_scale: the full form needs"),
    ],
)
def test_a_faulty_coast(changes, words):
    with pytest.raises(wb.DesignError, match=words):
        wb.plants.zones(**coast(**changes))


def test_investing_drives_out_the_dearer_fleet_and_a_regulator_holds_the_split(shipped_results):
    controllers = shipped_results("five-zones").findings.controllers
    break_even = shipped("five-zones").plant.shared_stock.break_even["trawl"]
    for scenario in ("large-fleets", "few-nets"):
        free = controllers["open-access"].scenarios[scenario].signals
        assert free["E_nets"][-1] < 0.01 and free["x"][-1] == pytest.approx(break_even, 1e-2)
        assert controllers["open-access"].scenarios[scenario].outcome == "stalled"
        held = controllers["shared"].scenarios[scenario]
        assert held.outcome == held.gap.outcome == "converged"


def test_a_regulator_of_the_totals_holds_the_full_forms_own_point():
    plant = wb.plants.zones(**coast(time_scale=0.1, form="full")).with_limits(
        **dict.fromkeys(ALPHAS, (-1, 1))
    )
    point = wb.operating_point(plant, outputs={"E_a": 0.5, "E_b": 0.3})
    loop = wb.Design(plant, point, {"law": {"family": "lqr"}}).loop("law")
    assert loop.stable
    assert_allclose(loop.system.dynamics(0, point.state, np.zeros(loop.system.ninputs)), 0, atol=1e-9)
