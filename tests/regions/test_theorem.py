import numpy as np
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st

import workbench as wb
from tests.cases import BASE, stage, stage_rates
from workbench.regions.methods import METHODS
from workbench.regions.request import Request

LAWS = [
    ("constant", {}),
    ("jurdjevic_quinn", {}),
    ("jurdjevic_quinn", {"shape": "rational"}),
    ("integrator", {}),
]


def claims(loop):
    try:
        return METHODS["theorem"].find(Request(loop, None, None)).guarantee == "theorem"
    except wb.Refused:
        return False


def random_table(random):
    size = random.integers(2, 7)
    columns = random.uniform(0.05, 1, (5, size)) * (
        random.random((5, size)) < [[1], [0.7], [0.5], [0.85], [1]]
    )
    columns[[1, 3], 0], columns[2, 0] = 0, 0.2
    return dict(
        zip(BASE, [random.uniform(0.3, 2), *(columns * [[0.5], [0.3], [0.3], [1], [30]])], strict=True)
    )


def paper_weights(table, effort, X):
    a, M, q, p, f, ell = table.values()
    share, k = X / X[0], f * ell - p * X[0]
    return np.array(
        [1, *((k[i:] @ share[i:]) / (a + M[i] + q[i] * effort) / share[i] ** 2 for i in range(1, len(X)))]
    )


@settings(max_examples=60)
@given(seed=st.integers(0, 2**32), law=st.sampled_from(LAWS))
def test_v_never_rises_where_a_theorem_is_claimed(seed, law):
    random = np.random.default_rng(seed)
    table, effort = random_table(random), random.uniform(0.1, 5)
    limits = effort * random.uniform([0, 1], [1, 3])
    try:
        plant, point = stage(effort, limits, **table)
        loop = wb.Loop(plant, getattr(wb.controllers, law[0])(plant, point, **law[1]))
    except (wb.DesignError, wb.Refused):
        assume(False)
    assume(claims(loop))
    size, weights = len(point.state), paper_weights(table, effort, point.state)
    assert weights.min() > 0
    weights = np.append(weights, 1)[: len(loop.rest)]  # W = V + (E - E*)^2 / 2 for the integrator
    for spread in [0.01, 0.3, 3] * 20:
        state = np.append(point.state * random.lognormal(0, spread, size), random.uniform(*limits))[
            : len(weights)
        ]
        rates = loop.system.dynamics(0, state, [0])
        applied = loop.system.output(0, state, [0])[size]
        assert rates[:size] == pytest.approx(stage_rates(state[:size], applied, table), rel=1e-6)
        terms = weights * (state - loop.rest) * rates
        assert terms.sum() <= 1e-9 * np.abs(terms).sum()


def test_no_theorem_where_v_does_rise():
    table = {name: np.array(value) for name, value in (BASE | {"predation": [0.2, 3, 0.1, 0.1, 0.1]}).items()}
    plant, point = stage(1, **table)
    weights = paper_weights(table, 1, point.state)
    states = point.state * np.random.default_rng(0).lognormal(0, 1, (20_000, 5))
    assert any(weights * (X - point.state) @ stage_rates(X, 1, table) > 0 for X in states)
    assert not claims(wb.Loop(plant, wb.controllers.constant(plant, point)))


def test_the_flagships_global_laws_have_it_and_the_linear_ones_do_not(flagship_results):
    found = {
        name: record.regions["theorem"].guarantee
        for name, record in flagship_results.findings.controllers.items()
    }
    assert list(found.values()) == ["theorem", "none", "none", "theorem", "theorem"]
