"""The search for the least gamma.

SLICOT's SB10FD gives the central controller for one gamma, in a fixed number of steps. The bisection is ours
and is bounded, since SLICOT's own search does not return on some problems. No answer is taken on trust: a
gamma counts as reached only if the closed loop is stable and its norm is that small.
"""

import math
import warnings
from contextlib import suppress
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import slycot

from workbench.linear.hinf.assumptions import require_priced_inputs
from workbench.linear.hinf.modal_form import joined, modal_parts, steady_gain
from workbench.linear.hinf.problem import MixedSensitivity
from workbench.linear.system import LinearSystem, connect
from workbench.support.errors import Refused

_RUNG = 2e-5  # gamma is sought among exp(k _RUNG) for whole k, so that machines agree on it
_STRIDE = 2**17  # in rungs
_MOST_STRIDES = 16  # they reach from 1e-17 to 1e17
_TOLERATED = 5e-4  # the share by which rounding, or a simpler form of the controller, may raise gamma
_DELAY_ORDERS = (2, 4, 8)
_MORE_SLACK = (0.01, 0.05, 0.2, 1.0)  # for a controller that leans on the error of the highest order
_LEAST_PRICES = (1e-7, 1e-5, 1e-3)  # of an input that is nearly free, as a share of its effect
_LOADS = 0.1 ** np.arange(1, 13)  # on a plant with undamped poles
_LOAD_COSTS = 0.005  # the share of gamma that a load ten times as large may cost
_FAST = 10  # a pole so many times faster than any in the problem may be taken as instant
_ILL_CONDITIONED = (
    "no gamma gives a loop that passes the checks: the problem is too ill-conditioned; bring the poles "
    'of the weights nearer to the plant\'s, or try weights = "relative"'
)


class Synthesis(NamedTuple):
    """A controller in s or w, and the gamma of its closed loop."""

    controller: LinearSystem
    gamma: float
    pade_order: int  # of the delay in the design; 0 if nothing was approximated


def synthesize(problem: MixedSensitivity, slack: float) -> Synthesis:
    """The controller for a gamma that is the share `slack` above the least.

    Raises
    ------
    Refused
        If an input is free at some frequency, or no controller is found that passes the checks.
    """
    if not problem.undamped:
        return _solved(problem, slack)
    # A smaller load costs less gamma, but leaves the loop a slower pole.
    kept = None
    refusals = []
    for load in _LOADS:
        try:
            found = _solved(replace(problem, load=load), slack)
        except Refused as refusal:
            refusals.append(refusal)
            if kept or len(refusals) == 3:
                break
            continue
        if kept and kept.gamma <= found.gamma * (1 + _LOAD_COSTS):
            break
        kept = found
    if kept is None:
        raise refusals[0]
    return kept


def _solved(problem: MixedSensitivity, slack: float) -> Synthesis:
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


def _centrals(problem: MixedSensitivity, order: int, slack: float) -> list[tuple[float, LinearSystem]]:
    """One or more central controllers, each after its gamma, with the delay in so many states."""
    standard = problem.standard_form(order)
    A, B, C, D = standard.A, standard.B, standard.C, standard.D
    require_priced_inputs(problem, standard)
    p = len(problem.plant.outputs)
    m = len(problem.plant.inputs)
    rate = float(np.exp(np.log(np.abs(problem.open_poles)).mean()))
    effect = np.linalg.norm(standard.response(np.array([rate]))[0, :-p, -m:], axis=0)
    # A nearly free input defeats the solver. A further price on it only raises gamma, so it is safe to try.
    systems = [LinearSystem(A / rate, B / rate, C, D)]
    for price in _LEAST_PRICES:
        if (np.linalg.norm(D[:-p, -m:], axis=0) < 0.1 * price * effect).any():
            priced = np.vstack([np.hstack([np.zeros((m, D.shape[1] - m)), np.diag(price * effect)]), D])
            systems.append(LinearSystem(A / rate, B / rate, np.vstack([np.zeros((m, len(A))), C]), priced))
    if not (found := [law for system in systems if (law := _StandardProblem(system, p, m).solve(slack))]):
        raise Refused(_ILL_CONDITIONED)
    return [(gamma, replace(law, A=law.A * rate, B=law.B * rate)) for gamma, law in found]


class _StandardProblem(NamedTuple):
    """The system from (r, any loads, u) to (z, e), and the sizes of e and u."""

    system: LinearSystem
    errors: int
    inputs: int

    def solve(self, slack: float) -> tuple[float, LinearSystem] | None:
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

    def central(self, rung: int) -> LinearSystem | None:
        """The central controller for the gamma at this rung, or None unless it does reach that gamma."""
        p = self.errors
        m = self.inputs
        weighted = len(self.system.C) - p
        rows = np.append(np.full(weighted, math.exp(-rung * _RUNG)), np.ones(p))  # gamma becomes 1
        columns = np.ones(len(self.system.inputs))
        columns[-m:] /= np.linalg.norm((rows[:, None] * self.system.D)[:-p, -m:], axis=0)
        with suppress(slycot.exceptions.SlycotError, np.linalg.LinAlgError, Refused):
            scaled = self.system.scaled(columns, rows).balanced()
            A, B, C, D = scaled.A, scaled.B, scaled.C, scaled.D
            law = LinearSystem(
                *slycot.sb10fd(len(A), len(columns), len(C), m, p, 1.0, A, B, C, D, tol=1e-18)[:4]
            )
            if _norm(_closed(scaled, law)) <= 1 + _TOLERATED:
                return law.scaled(outputs=columns[-m:])
        return None


def _closed(standard: LinearSystem, controller: LinearSystem) -> LinearSystem:
    """From r to z, with u = K e."""
    law = controller.named(standard.outputs[-len(controller.inputs) :], standard.inputs[-len(controller.C) :])
    return connect(
        [standard, law], standard.inputs[: -len(law.outputs)], standard.outputs[: -len(law.inputs)]
    )


def _norm(system: LinearSystem) -> float:
    """The H-infinity norm; inf if the system is not stable."""
    system = system.balanced()
    A, B, C, D = system.A, system.B, system.C, system.D
    if np.linalg.eigvals(A).real.max() >= 0:
        return math.inf
    sizes = len(A), B.shape[1], len(C)
    return float(slycot.ab13dd("C", "I", "S", "D", *sizes, A, np.eye(len(A)), B, C, D, tol=1e-6)[0])


def _simplest(problem: MixedSensitivity, central: LinearSystem, aim: float) -> tuple[LinearSystem, float]:
    """The controller, with the problem's lag, in the simplest form that keeps its gamma; and that gamma.

    Near the least gamma a pole of the central controller runs off to infinity. It would make the loop stiff,
    or in steps would ring at z = -1, so it is taken as instant.
    """
    whole = central.balanced().then(problem.lag)
    gamma = problem.gamma(whole)
    with suppress(np.linalg.LinAlgError):
        parts = modal_parts(central)
        slow = sum(np.abs(part.poles).max() < _FAST * problem.fastest for part in parts)
        for count in range(slow, len(parts) + 1):
            direct = sum((steady_gain(part) for part in parts[count:]), central.D)
            simpler = joined(parts[:count], direct).then(problem.lag)
            reached = problem.gamma(simpler)
            if math.isfinite(reached) and reached <= max(gamma, aim) * (1 + _TOLERATED):
                return simpler, reached
    return whole, gamma
