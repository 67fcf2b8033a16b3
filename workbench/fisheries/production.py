"""Fit the surplus-production model to catches and indices of abundance."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from scipy import optimize

from workbench.fisheries.history import CatchHistory
from workbench.fisheries.records import ProductionFit
from workbench.support.arrays import Array
from workbench.support.errors import DesignError

FEWEST_INDICES = 5
_GROWTH = (1e-3, 2.0)  # above 2, the unfished stock does not settle at K
_CAPACITY = (1.0, 1e4)  # in largest catches
_DEPLETION = (0.01, 1.5)
_GRID = (26, 400, 16)  # points along r, K and the depletion
_POLISHED = 4  # of the best points of the grid
_NEARLY_GONE = 0.05  # of K
_IMPOSSIBLE = 1e3  # the residual of a stock that cannot give the catches
_FIT_DEPLETION = 'give depletion = "fit" under [plant.parameters]'


class Growth(NamedTuple):
    """What sets the biomass, given the catches. Each is a number, or all are arrays of one shape."""

    r: Any
    K: Any
    depletion: Any  # B / K in the first year


def biomass(growth: Growth, catch: list[float]) -> Array:
    """B at the start of each year and after the last. It stops at 0. Years are the last axis."""
    r, K, depletion = growth
    stock = [depletion * K]
    for taken in catch:
        B = stock[-1]
        stock.append(np.maximum(B + r * B * (1 - B / K) - taken, 0))
    return np.stack(stock, axis=-1)


def log_catchabilities(growth: Growth, history: CatchHistory) -> tuple[Array, Array]:
    """The best log q of each index, and the residuals log(index / q B) of all the values that were seen.

    Both are NaN if the stock cannot give the catches.
    """
    B = biomass(growth, history.catch)
    log_B = np.log(np.where(B[..., -1:] > 0, B[..., :-1], np.nan))
    ratios = [(np.log(index) - log_B)[..., ~np.isnan(index)] for index in history.observed]
    means = [ratio.mean(axis=-1, keepdims=True) for ratio in ratios]
    residuals = [ratio - mean for ratio, mean in zip(ratios, means, strict=True)]
    return np.concatenate(means, axis=-1), np.concatenate(residuals, axis=-1)


def fit_production(history: CatchHistory, given: Growth) -> Growth:
    """The growth with the least sum of squares of log(index / q B), over all the indices alike.

    What is None in `given` is fitted. The best q of each index follows from the rest. A grid finds the
    valleys, and least squares their floor.

    Raises
    ------
    DesignError
        If the series is too short, or the best fit is at a limit, so that the data do not tell the growth.
    """
    _check_enough(history, given)
    limits = np.log(np.array([_GROWTH, np.multiply(_CAPACITY, max(history.catch)), _DEPLETION]))
    free = np.array([value is None for value in given])

    def growth_at(logs: Array) -> Growth:
        fitted = iter(np.exp(np.moveaxis(logs, -1, 0)))
        return Growth(*np.broadcast_arrays(*(next(fitted) if value is None else value for value in given)))

    def residuals(logs: Array) -> Array:
        return np.nan_to_num(log_catchabilities(growth_at(logs), history)[1], nan=_IMPOSSIBLE)

    def best_of(points: Array, count: int) -> Array:
        return points[(residuals(points) ** 2).sum(axis=-1).argsort(kind="stable")[:count]]

    axes = [np.linspace(limits[i, 0], limits[i, 1], _GRID[i])[1:-1] for i in np.flatnonzero(free)]
    grid = np.stack(np.meshgrid(*axes, indexing="ij"), axis=-1)
    slices = grid.reshape(len(grid), -1, len(axes))  # one for each r, if that is fitted
    starts = best_of(np.vstack([best_of(points, 1) for points in slices]), _POLISHED)
    tolerances = {"xtol": 1e-13, "ftol": 1e-14, "gtol": 1e-13}
    fits = [optimize.least_squares(residuals, x, "3-point", limits[free].T, **tolerances) for x in starts]
    best = Growth(*map(float, growth_at(min(fits, key=lambda fit: fit.cost).x)))
    _check_inside(history, best, given, limits)
    return best


def _check_enough(history: CatchHistory, given: Growth) -> None:
    # Each further q, and the depletion, uses up one value.
    needed = FEWEST_INDICES + len(history.indices) - 1 + (given.depletion is None)
    count = int((~np.isnan(history.observed)).sum())
    if count < needed or not any(history.catch):
        raise DesignError(
            f"the fit needs some catch, and an index in {needed} years, and {history.source} has one "
            f"in {count}; give more years, or r and K under [plant.parameters]"
        )


def _check_inside(history: CatchHistory, best: Growth, given: Growth, limits: Array) -> None:
    if not biomass(best, history.catch)[-1]:
        names = " or ".join(name for name, value in given._asdict().items() if value is not None)
        raise DesignError(f"with this {names} no stock can give the catches of {history.source}; raise it")
    for name, value, fixed, ends in zip(Growth._fields, best, given, limits, strict=True):
        if fixed is None and np.abs(np.log(value) - ends).min() < 1e-2:
            fault = f"the fit to {history.source} runs to its limit of {name} = {value:.3g}"
            cause = f"the index does not follow the catches so as to tell {name}"
            remedy = f"give {name} under [plant.parameters]"
            if given.depletion == 1:
                raise DesignError(
                    f"{fault}. It takes the stock to be unfished in {history.first_year}; if it was fished "
                    f"down by then, {_FIT_DEPLETION}. Otherwise {cause}; {remedy}"
                )
            raise DesignError(f"{fault}: {cause}; {remedy}")


def production_warnings(
    history: CatchHistory, growth: Growth, fit: ProductionFit | None, depletion_given: bool
) -> Iterator[str]:
    """What a reader of the fit must know: what makes it doubtful, and what in the data has no effect."""
    if fit is not None:
        logs = np.log(history.observed)
        if fit.sigma**2 > np.nanvar(logs - np.nanmean(logs, axis=1, keepdims=True)) / 2:
            yield (
                f"The model explains less than half of the variation of the index in {history.source}, so r "
                "and K are poorly known, and so is all that follows from them"
            )
        B = biomass(growth, history.catch)
        if B.min() < _NEARLY_GONE * growth.K:
            year = history.first_year + B.argmin()
            yield (
                f"In the fit to {history.source} the stock all but dies out: by {year} it falls to "
                f"{100 * B.min() / growth.K:.2g}% of K. So r and K may be little more than the least that "
                "can give the catches, and all that follows from them is in doubt"
            )
        if not depletion_given and (depleted := _depleted_start(history, fit.sigma)):
            yield (
                f"The fit takes the stock to be unfished in {history.first_year}, but {history.source} fits "
                f"far better if it starts at {depleted.depletion:.2g} K; {_FIT_DEPLETION}"
            )
    for name, index in history.indices.items():
        if len(history.indices) > 1 and (~np.isnan(index)).sum() == 1:
            yield f"The index {name} has one value, which only sets its own q, and has no effect on r and K"
    yield from history.notes


def _depleted_start(history: CatchHistory, sigma: float) -> Growth | None:
    """The fit with a free depletion, if that is well below 1 and explains the index far better."""
    # An unfished stock cannot grow, so the search is worth its time only if an index rises from its start.
    seen = [index[~np.isnan(index)] for index in history.observed]
    means = [np.convolve(index, np.ones(3), "valid") for index in seen]
    if not any(mean.max() > 1.05 * mean[0] for mean in means):
        return None
    try:
        growth = fit_production(history, Growth(None, None, None))
    except DesignError:
        return None
    better = np.sqrt(np.mean(log_catchabilities(growth, history)[1] ** 2)) < 0.75 * sigma
    return growth if better and growth.depletion < 0.8 else None
