"""Migration between zones, and the shares of the zones once it has come to rest."""

import numpy as np
from scipy.sparse.csgraph import connected_components

from workbench.support.arrays import Array
from workbench.support.errors import DesignError


def rate_matrix(migration: float | list[float] | list[list[float]], zones: int) -> Array:
    """The rates to zone i (row) from zone j (column). A list holds the rate to each zone, from any other."""
    lists = [migration, *migration] if isinstance(migration, list) else []
    if any(isinstance(row, list) and len(row) != zones for row in lists):
        raise DesignError(f"give {zones} rates, one to each zone, or {zones} rows of {zones}")
    rates = np.array(migration, float)
    if rates.ndim == 2 and rates.diagonal().any():
        raise DesignError("no zone migrates to itself; put 0 on the diagonal")
    return (rates if rates.ndim == 2 else rates.reshape(-1, 1)) * (1 - np.eye(zones))


def stationary_shares(rates: Array) -> Array:
    """The shares at which the flows into and out of each zone balance.

    A zone that is only left, or that has no traffic, gets exactly 0.

    Raises
    ------
    DesignError
        If there are no such shares, or several.
    """
    if len(rates) == 1:
        return np.ones(1)
    count, group = connected_components(rates > 0, connection="strong")
    groups = [group == index for index in range(count)]
    lasting = [inside for inside in groups if rates[inside].any() and not rates[~inside][:, inside].any()]
    if len(lasting) != 1:
        raise DesignError(
            "the migration does not join the zones, so it sets no shares; add rates between them"
        )
    (inside,) = lasting
    flows = rates[inside][:, inside] / rates.max()
    balance = flows - np.diag(flows.sum(axis=0))
    balance[0] = 1  # one balance follows from the others, and the shares sum to 1
    shares = np.zeros(len(rates))
    shares[inside] = np.linalg.solve(balance, np.eye(len(balance))[0])
    return shares
