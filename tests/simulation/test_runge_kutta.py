import math

import numpy as np
import pytest

from tests.cases import closed, typed
from workbench.simulation.compiled.runge_kutta import ERROR, REACH, TABLEAU

A = np.array([[*row, *[0] * (9 - len(row))] for row in [(), *TABLEAU]])


def trees(order):
    """Butcher's rooted trees, each as the tuple of its root's subtrees."""
    if order == 1:
        return {()}
    return {
        tuple(sorted((*rest, sub))) for k in range(1, order) for sub in trees(k) for rest in trees(order - k)
    }


def nodes(tree):
    return 1 + sum(map(nodes, tree))


def density(tree):
    return nodes(tree) * math.prod(map(density, tree))


def weights(tree):
    return math.prod((A @ weights(sub) for sub in tree), start=np.ones(9))


@pytest.mark.parametrize("order", range(1, 6))
def test_the_pair_has_orders_five_and_four(order):
    assert [A[-1] @ weights(tree) * density(tree) for tree in trees(order)] == pytest.approx(
        [1] * [1, 1, 2, 4, 9][order - 1], abs=1e-12
    )
    assert (max(abs(np.dot(ERROR, weights(tree))) for tree in trees(order)) < 1e-14) == (order < 5)


def test_it_is_stable_past_the_step_that_it_aims_for():
    for z in np.linspace(-1.05 * REACH, -0.01, 100):
        assert abs(1 + z * A[-1] @ np.linalg.solve(np.eye(9) - z * A, np.ones(9))) < 1


def test_a_settled_run_takes_steps_near_that_length():
    loop = closed("constant", *typed({"x": "1 - x", "y": "10 * (x - y)"}, guess=[1, 1]))
    assert loop.simulate_many([[2, 3]], 200, max_steps=250).outcome[0] == "converged"
