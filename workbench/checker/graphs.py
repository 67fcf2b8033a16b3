"""Searches of a directed graph on `size` nodes, whose edges lead from `starts` to `ends`."""

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import breadth_first_order, connected_components

from workbench.support.arrays import Array


def _graph(starts: Array, ends: Array, size: int) -> csr_array:
    return csr_array((np.ones(len(starts)), (starts, ends)), shape=(size, size))


def strong_groups(starts: Array, ends: Array, size: int) -> Array:
    """A number for each node, which it shares with those that it both leads to and can be reached from."""
    return connected_components(_graph(starts, ends, size), connection="strong")[1]


def leading_to(nodes: Array, starts: Array, ends: Array, size: int) -> Array:
    """Whether edges lead from each node to one of these. They are followed backwards from one extra node."""
    backwards = _graph(np.append(ends, np.full(len(nodes), size)), np.append(starts, nodes), size + 1)
    found = np.zeros(size + 1, bool)
    found[breadth_first_order(backwards, size, return_predecessors=False)] = True
    return found[:-1]
