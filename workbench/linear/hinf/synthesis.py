"""The search for the least gamma.

SLICOT's SB10FD gives the central controller for one gamma, in a fixed number of steps. The bisection is ours
and is bounded, since SLICOT's own search does not return on some problems. No answer is taken on trust: a
gamma counts as reached only if the closed loop is stable and its norm is that small.
"""

import math
import warnings
from contextlib import suppress
from typing import NamedTuple

import numpy as np
import slycot

from workbench.linear.driven import Realization
from workbench.linear.hinf.assumptions import require_priced_inputs
from workbench.linear.hinf.modal_form import joined, modal_parts, steady_gain
from workbench.linear.hinf.problem import MixedSensitivity
from workbench.linear.hinf.systems import balanced, in_series, response_at
from workbench.support.errors import Refused

_RUNG = 2e-5  # gamma is sought among exp(k _RUNG) for whole k, so that machines agree on it
_STRIDE, _MOST_STRIDES = 2**17, 16  # in rungs; together they reach from 1e-17 to 1e17
_TOLERATED = 5e-4  # the share by which rounding, or a simpler form of the controller, may raise gamma
_DELAY_ORDERS = (2, 4, 8)
_MORE_SLACK = (0.01, 0.05, 0.2, 1.0)  # for a controller that leans on the error of the highest order
_LEAST_PRICES = (1e-7, 1e-5, 1e-3)  # of an input that is nearly free, as a share of its effect
_FAST = 10  # a pole so many times faster than any in the problem may be taken as instant
_ILL_CONDITIONED = (
    "no gamma gives a loop that passes the checks: the problem is too ill-conditioned; bring the poles "
    'of the weights nearer to the plant\'s, or try weights = "relative"'
)


class Synthesis(NamedTuple):
    """A controller in s or w, and the gamma of its closed loop."""

    controller: Realization
    gamma: float
    pade_order: int  # of the delay in the design; 0 if nothing was approximated


def synthesize(problem: MixedSensitivity, slack: float) -> Synthesis:
    """The controller for a gamma that is the share `slack` above the least.

    Raises
    ------
    Refused
        If an input is free at some frequency, or no controller is found that passes the checks.
    """
    found = []
    with warnings.catch_warnings(), np.errstate(all="ignore"):
        warnings.simplefilter("ignore")  # the result is checked instead
        tries = [(order, slack) for order in _DELAY_ORDERS]
        for order, share in tries + [(_DELAY_ORDERS[-1], more) for more in _MORE_SLACK if more > slack]:
            exact = problem.is_exact_at(order)
            try:
                laws = [(*_simplest(problem, law, aim), aim) for aim, law in _centrals(problem, order, share)]
            except np.linalg.LinAlgError:
                raise Refused(_ILL_CONDITIONED) from None
            controller, gamma, aim = min(laws, key=lambda law: law[1])
            found.append(Synthesis(controller, gamma, 0 if exact else order))
            if exact or gamma <= aim * (1 + 10 * _TOLERATED):
                break
    best = min(found, key=lambda item: item.gamma)
    if not math.isfinite(best.gamma):
        raise Refused(
            "the controller for Padé's approximation of the delay is not stable with the delay itself; ask "
            "for a slower loop, with a smaller Ws or a larger Wu"
            if best.pade_order
            else _ILL_CONDITIONED
        )
    return best


def _centrals(problem: MixedSensitivity, order: int, slack: float) -> list[tuple[float, Realization]]:
    """One or more central controllers, each after its gamma, with the delay in so many states."""
    A, B, C, D = standard = problem.standard_form(order)
    require_priced_inputs(problem, standard)
    p, m = problem.plant.D.shape
    rate = float(np.exp(np.log(np.abs(problem.open_poles)).mean()))
    effect = np.linalg.norm(response_at(standard, np.array([rate]))[0, :-p, p:], axis=0)
    # A nearly free input defeats the solver. A further price on it only raises gamma, so it is safe to try.
    systems = [(A / rate, B / rate, C, D)]
    for price in _LEAST_PRICES:
        if (np.linalg.norm(D[:-p, p:], axis=0) < 0.1 * price * effect).any():
            priced = np.vstack([np.hstack([np.zeros((m, p)), np.diag(price * effect)]), D])
            systems.append((A / rate, B / rate, np.vstack([np.zeros((m, len(A))), C]), priced))
    if not (found := [law for system in systems if (law := _StandardProblem(system, p, m).solve(slack))]):
        raise Refused(_ILL_CONDITIONED)
    return [(gamma, (a * rate, b * rate, c, d)) for gamma, (a, b, c, d) in found]


class _StandardProblem(NamedTuple):
    """The system from (r, u) to (z, e), and the sizes of e and u."""

    system: Realization
    errors: int
    inputs: int

    def solve(self, slack: float) -> tuple[float, Realization] | None:
        """A gamma that is `slack` above the least, and its controller; None if no gamma is reached."""
        reached = self.central(0) is not None  # weights are meant to put gamma near 1
        stride = -_STRIDE if reached else _STRIDE
        strides = (k for k in range(1, _MOST_STRIDES) if (self.central(k * stride) is not None) != reached)
        if (last := next(strides, None)) is None:
            if reached:
                raise Refused("gamma can be made as small as you like; give both Ws and Wu, for a trade-off")
            return None
        low, high = sorted([(last - 1) * stride, last * stride])
        while high - low > 1:
            middle = (low + high) // 2
            low, high = (middle, high) if self.central(middle) is None else (low, middle)
        # Where rounding blurs the edge, the next rungs up are tried.
        rungs = [*(high + max(round(math.log1p(slack) / _RUNG), 1) + 3**k - 1 for k in range(8)), high]
        return next((math.exp(k * _RUNG), law) for k in rungs if (law := self.central(k)) is not None)

    def central(self, rung: int) -> Realization | None:
        """The central controller for the gamma at this rung, or None unless it does reach that gamma."""
        A, B, C, D = self.system
        p = self.errors
        m = self.inputs
        rows = np.append(np.full(len(C) - p, math.exp(-rung * _RUNG)), np.ones(p))[:, None]  # gamma becomes 1
        columns = np.append(np.ones(p), 1 / np.linalg.norm((rows * D)[:-p, p:], axis=0))
        with suppress(slycot.exceptions.SlycotError, np.linalg.LinAlgError):
            A, B, C, D = scaled = balanced((A, B * columns, rows * C, rows * D * columns))
            a, b, c, d, _ = slycot.sb10fd(len(A), p + m, len(C), m, p, 1.0, A, B, C, D, tol=1e-18)
            if _norm(_closed(scaled, (a, b, c, d))) <= 1 + _TOLERATED:
                return a, b, columns[p:, None] * c, columns[p:, None] * d
        return None


def _closed(standard: Realization, controller: Realization) -> Realization:
    """From r to z, with u = K e."""
    A, B, C, D = standard
    a, b, c, d = controller
    m, p = d.shape
    n = len(A)
    k = len(a)
    # Each of these is a signal as a row over (x, the controller's state, r).
    free_error = np.hstack([C[-p:], np.zeros((p, k)), D[-p:, :p]])
    own = np.eye(k, n + k + p, n)
    u = np.linalg.solve(np.eye(m) - d @ D[-p:, p:], c @ own + d @ free_error)
    error = free_error + D[-p:, p:] @ u
    rates = np.vstack([np.hstack([A, np.zeros((n, k)), B[:, :p]]) + B[:, p:] @ u, a @ own + b @ error])
    z = np.hstack([C[:-p], np.zeros((len(C) - p, k)), D[:-p, :p]]) + D[:-p, p:] @ u
    return rates[:, :-p], rates[:, -p:], z[:, :-p], z[:, -p:]


def _norm(system: Realization) -> float:
    """The H-infinity norm; inf if the system is not stable."""
    A, B, C, D = balanced(system)
    if np.linalg.eigvals(A).real.max() >= 0:
        return math.inf
    sizes = len(A), B.shape[1], len(C)
    return float(slycot.ab13dd("C", "I", "S", "D", *sizes, A, np.eye(len(A)), B, C, D, tol=1e-6)[0])


def _simplest(problem: MixedSensitivity, central: Realization, aim: float) -> tuple[Realization, float]:
    """The controller, with the problem's lag, in the simplest form that keeps its gamma; and that gamma.

    Near the least gamma a pole of the central controller runs off to infinity. It would make the loop stiff,
    or in steps would ring at z = -1, so it is taken as instant.
    """
    whole = in_series(balanced(central), problem.lag)
    gamma = problem.gamma(whole)
    with suppress(np.linalg.LinAlgError):
        parts = modal_parts(central)
        slow = sum(np.abs(np.linalg.eigvals(part[0])).max() < _FAST * problem.fastest for part in parts)
        for count in range(slow, len(parts) + 1):
            direct = sum((steady_gain(part) for part in parts[count:]), central[3])
            simpler = in_series(joined(parts[:count], direct), problem.lag)
            reached = problem.gamma(simpler)
            if math.isfinite(reached) and reached <= max(gamma, aim) * (1 + _TOLERATED):
                return simpler, reached
    return whole, gamma
