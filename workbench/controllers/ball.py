"""The radius of El Mazoudi's ball, in which dV/dt < 0 for a linear law while it is not saturated."""

import numpy as np

from workbench.arrays import Array
from workbench.plants.plant import Plant


def ball_radius(plant: Plant, K: Array, P: Array, decay: Array) -> float | None:
    """For V = x'Px with dV/dt <= -x' decay x + 2 |P| (|K| |q| + |p|) |x|^3."""
    least = np.linalg.eigvalsh(decay).min()
    if plant.quadratic_bound is None or least <= 1e-14 * np.abs(decay).max():
        return None
    p, q = plant.quadratic_bound
    return float(least / (2 * np.linalg.norm(P, 2) * (np.linalg.norm(K, 2) * q + p)))
