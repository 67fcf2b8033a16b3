"""The three curves of recruits against spawners, and their least-squares fit to logarithms."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
import sympy as sp
from scipy import optimize

from workbench.support.arrays import Array
from workbench.support.errors import DesignError
from workbench.symbolic import Minimum

Form = Literal["segmented", "beverton-holt", "ricker"]
FEWEST_PAIRS = 4


@dataclass(frozen=True)
class RecruitmentCurve:
    """R = a shape(S, b), where the shape has slope 1 at S = 0."""

    shape: Callable[[Array, Any], Array]
    symbolic: Callable[[sp.Expr, sp.Expr], sp.Expr]
    rest: Callable[[float, float], float]  # (a times the spawners per recruit, which is above 1; b) -> S
    best_b: Callable[[Array, Array], float]  # (S, R) -> the least-squares b


def _no_density_dependence(limit: str, remedy: str) -> DesignError:
    return DesignError(
        f"the fit runs to {limit}: recruits rise in proportion to the spawners, with no density dependence, "
        f"so the stock has no rest point; {remedy}, or give b under [plant.parameters]"
    )


def _ricker_b(S: Array, R: Array) -> float:
    """log(R / S) = log a - b S is a straight line."""
    fall = -np.polyfit(S / S.max(), np.log(R / S), 1)[0]
    if fall <= 1e-9:
        raise _no_density_dependence("b = 0", 'try "segmented", or other years with recruits_from')
    return float(fall / S.max())


def _beverton_holt_b(S: Array, R: Array) -> float:
    """The best a follows from b, so the search is along b alone: over a grid, and then to a slope of 0."""

    def residuals(b: Any) -> Array:
        errors = np.log(R / S) + np.log1p(b * S)
        return errors - errors.mean(axis=-1, keepdims=True)

    grid = np.geomspace(1e-6 / S.max(), 1e6 / S.min(), 600)
    best = int((residuals(grid[:, None]) ** 2).sum(axis=1).argmin())
    if best == 0:
        raise _no_density_dependence("b = 0", 'try "segmented", or other years with recruits_from')
    if best == len(grid) - 1:
        raise DesignError(
            "the fit runs to infinite a and b: recruits do not fall with the spawners, so the model's stock "
            'could never be fished out; try "segmented", or give b under [plant.parameters]'
        )
    ends = grid[best - 1], grid[best + 1]

    def slope(b: float) -> float:
        return float(residuals(b) @ (b * S / (1 + b * S)))

    if slope(ends[0]) * slope(ends[1]) > 0:  # flat to rounding
        return float(grid[best])
    return float(optimize.brentq(slope, *ends, xtol=1e-14 * ends[0]))


def _segmented_b(S: Array, R: Array) -> float:
    """Exact: the best break is at one of the S, or where the lines through those below and above meet."""
    order = np.argsort(S)
    S = S[order]
    R = R[order]
    meeting = [np.log(R[i:]).mean() - np.log(R[:i] / S[:i]).mean() for i in range(1, len(S))]
    breaks = np.append(S, np.clip(np.exp(meeting), S[:-1], S[1:]))
    best = breaks[np.log(R / np.minimum(S, breaks[:, None])).var(axis=1).argmin()]
    if best >= S[-1] * (1 - 1e-9):
        raise _no_density_dependence("a break at or past the largest S", "try other years with recruits_from")
    return float(best)


CURVES: dict[str, RecruitmentCurve] = {
    "beverton-holt": RecruitmentCurve(
        shape=lambda S, b: S / (1 + b * S),
        symbolic=lambda S, b: S / (1 + b * S),
        rest=lambda renewal, b: (renewal - 1) / b,
        best_b=_beverton_holt_b,
    ),
    "ricker": RecruitmentCurve(
        shape=lambda S, b: S * np.exp(-b * S),
        symbolic=lambda S, b: S * sp.exp(-b * S),
        rest=lambda renewal, b: np.log(renewal) / b,
        best_b=_ricker_b,
    ),
    "segmented": RecruitmentCurve(
        shape=np.minimum, symbolic=Minimum, rest=lambda renewal, b: renewal * b, best_b=_segmented_b
    ),
}


def fit_recruitment(
    form: str, spawners: Array, recruits: Array, b: float | None = None
) -> tuple[float, float]:
    """The a and b with the least sum of squares of log(recruits / curve).

    Parameters
    ----------
    form : {"segmented", "beverton-holt", "ricker"}
    spawners, recruits : ndarray
        Positive, and paired by year class.
    b : float, optional
        If it is given, only a is fitted.

    Raises
    ------
    DesignError
        If there are too few pairs, or the best curve is a limit that has no rest point.
    """
    if len(spawners) < FEWEST_PAIRS:
        raise DesignError(
            f"the fit needs {FEWEST_PAIRS} year classes and has {len(spawners)}; give more years, or a and b "
            "under [plant.parameters]"
        )
    if b is None and np.ptp(spawners) <= 1e-9 * spawners.max():
        raise DesignError("S is the same in every year, so no curve shows; give b under [plant.parameters]")
    b = CURVES[form].best_b(spawners, recruits) if b is None else b
    with np.errstate(all="ignore"):
        a = float(np.exp(np.log(recruits / CURVES[form].shape(spawners, b)).mean()))
    if not np.isfinite(a):
        raise DesignError(f"b = {b:g} leaves no recruits at the S that were seen; check its units")
    return a, b


def scatter(residuals: Array) -> tuple[float, float]:
    """sigma, the root mean square of the residuals, and rho, their correlation at a lag of one year."""
    before, after = residuals[:-1], residuals[1:]
    varied = len(residuals) > 2 and min(before.std(), after.std()) > 1e-12
    return float(np.sqrt(np.mean(residuals**2))), float(np.corrcoef(before, after)[0, 1]) if varied else 0.0
