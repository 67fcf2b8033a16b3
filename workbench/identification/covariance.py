"""What a least-squares fit leaves uncertain, when its residuals are correlated in time.

The estimate errs by G e, where G is the pseudo-inverse of the slopes and e the noise, so its covariance is
G S G' for the noise's covariance S. The noise on each signal is taken as a drift plus white noise:

    S_ij = sigma^2 (exp(-|t_i - t_j| / T) + ratio [i = j])

Residuals understate a slow drift, because the fit absorbs it. So T and the ratio are weighed by their
restricted likelihood (Patterson and Thompson 1971), which allows for that, and G S G' is averaged over them.
With D the filter e_i - exp(-(t_i - t_(i-1)) / T) e_(i-1), D S D' is tridiagonal, and all takes linear time.
"""

import math
from dataclasses import dataclass
from itertools import product

import numpy as np
from scipy.linalg import lapack

from workbench.support.arrays import Array

_RANK = 1e-6  # slopes come from differences, so a smaller singular value is their error


@dataclass(frozen=True, eq=False)
class Linearized:
    """A fit at its optimum, with one entry for each measured value, in time order within a log."""

    residuals: Array  # weighted, simulated less logged
    slopes: Array  # of the residuals, by the unknowns
    signal: Array  # which signal each belongs to
    steps: Array  # the time since that signal's last value; infinite at the start of a log
    anchors: dict[int, Array]  # a value at which the simulation starts -> the slopes by that start


def covariance(fit: Linearized) -> Array:
    """Of the unknowns. One that the data leave open has an infinite variance."""
    norms = np.linalg.norm(fit.slopes, axis=0)
    norms[norms == 0] = 1
    left, singular, right = np.linalg.svd(fit.slopes / norms, full_matrices=False)
    kept = singular > _RANK * singular[0]
    gains = (left[:, kept] / singular[kept]) @ right[kept] / norms  # G'
    # The noise of a value that starts the simulation reaches every later residual.
    for row, moved in [(row, slopes @ gains) for row, slopes in fit.anchors.items()]:
        gains[row] -= moved
    absorbed = np.column_stack([left[:, kept], *fit.anchors.values()])
    total = np.zeros((len(norms), len(norms)))
    for signal in np.unique(fit.signal):
        rows = fit.signal == signal
        total += _of_one_signal(fit.residuals[rows], fit.steps[rows], absorbed[rows], gains[rows])
    for unknown in np.flatnonzero(np.abs(right[~kept]).max(axis=0, initial=0) > 1e-3):
        total[unknown] = total[:, unknown] = 0
        total[unknown, unknown] = math.inf
    return total


def _of_one_signal(residuals: Array, steps: Array, absorbed: Array, gains: Array) -> Array:
    norms = np.linalg.norm(absorbed, axis=0)
    basis, singular, _ = np.linalg.svd(absorbed / np.where(norms, norms, 1), full_matrices=False)
    columns = np.column_stack([basis[:, singular > _RANK][:, : max(len(residuals) - 3, 0)], residuals])
    moving = steps[np.isfinite(steps) & (steps > 0)]
    if not (residuals.any() and len(moving)):
        return np.zeros((gains.shape[1],) * 2)
    # A coarse grid of log T and the log of the ratio, and then a fine one where the likelihood lies.
    axes = [np.log(np.geomspace(np.median(moving) / 4, moving.sum(), 9)), np.linspace(-9, 6, 5)]
    for refine in (True, False):
        grid = np.array(list(product(*axes)))
        models = [_Noise(columns, steps, *np.exp(point)) for point in grid]
        likelihoods = np.array([model.likelihood for model in models])
        weights = np.exp(likelihoods - likelihoods.max())
        if refine:
            likely = grid[weights > 0.01].T
            axes = list(map(_finer, axes, likely))
    chosen = np.flatnonzero(weights > 0.01)
    return np.average([models[i].through(gains) for i in chosen], axis=0, weights=weights[chosen])


def _finer(axis: Array, likely: Array) -> Array:
    """An axis over the likely values, and one step to either side."""
    step = axis[1] - axis[0]
    return np.linspace(max(likely.min() - step, axis[0]), min(likely.max() + step, axis[-1]), 7)


class _Noise:
    """One model of the noise, for `columns` that are what the fit absorbs and, last, the residuals."""

    def __init__(self, columns: Array, steps: Array, time_constant: float, ratio: float) -> None:
        self.decay = np.exp(-steps[1:] / time_constant)
        diagonal = np.append(1 + ratio, 1 - self.decay**2 + ratio * (1 + self.decay**2))
        self.pivots, self.lower, _ = lapack.dpttrf(diagonal, -ratio * self.decay)
        filtered = columns.copy()
        filtered[1:] -= self.decay[:, None] * columns[:-1]
        products = filtered.T @ lapack.dpttrs(self.pivots, self.lower, filtered)[0]
        absorbed = products[:-1, :-1]
        explained = products[-1, :-1] @ np.linalg.solve(absorbed, products[:-1, -1])
        squares = max(products[-1, -1] - explained, 1e-14 * products[-1, -1], 1e-300)
        freedom = len(columns) - len(absorbed)
        self.variance = squares / max(freedom - 2, 1)
        determinants = np.log(self.pivots).sum() + np.linalg.slogdet(absorbed)[1]
        self.likelihood = -0.5 * (determinants + freedom * math.log(squares))

    def through(self, gains: Array) -> Array:
        """G S G', where `gains` is G'."""
        filter_ = np.array([np.append(0, -self.decay), np.ones(len(gains))])  # D', as a band
        factored = lapack.dtbtrs(filter_, gains)[0]
        factored[:-1] += self.lower[:, None] * factored[1:]
        return self.variance * factored.T @ (self.pivots[:, None] * factored)
