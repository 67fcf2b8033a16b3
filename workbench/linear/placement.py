"""Pole placement: several methods are tried in turn, and the first gain that passes the check is taken."""

import warnings
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import partial

import control
import numpy as np
import slycot
import sympy as sp
from scipy import linalg
from sympy.polys.matrices import DomainMatrix
from sympy.polys.matrices.exceptions import DMNonInvertibleMatrixError

from workbench.linear.controllability import require_steerable
from workbench.linear.stability import is_stable, modes, show_pole
from workbench.linear.structure import EXACT_STATES, dependence, exact, increments
from workbench.support.arrays import Array
from workbench.support.errors import Refused, listed

Method = Callable[[Array, Array, Array], Array]  # A, B and the wanted poles give K


def placing_gain(
    A: Array, B: Array, wanted: Array, dt: float, scale: Array | None = None, input_scale: Array | None = None
) -> Array:
    """A gain for u = -K x that gives A - BK the wanted poles, as `places` confirms.

    Parameters
    ----------
    A : (n, n) array
    B : (n, m) array
        Of dx/dt = A x + B u, or of x+ = A x + B u. The columns of B may be dependent.
    wanted : (n,) complex array
        Stable, and closed under conjugation. They may repeat.
    dt : float
        The sampling period, or 0.
    scale : (n,) array, optional
    input_scale : (m,) array, optional
        Typical sizes of the states and the inputs. With several inputs they choose among the gains.

    Returns
    -------
    (m, n) array

    Raises
    ------
    Refused
        If (A, B) is not stabilizable, or no method gives a gain that passes the check.

    Examples
    --------
    >>> placing_gain(np.array([[0, 1.0], [0, 0]]), np.array([[0], [1.0]]), np.array([-2, -2]), 0).round(9)
    array([[4., 4.]])
    """
    require_steerable(A, B, dt)
    scale = np.ones(len(A)) if scale is None else scale
    input_scale = np.ones(B.shape[1]) if input_scale is None else input_scale
    wanted = np.asarray(wanted, complex)
    with warnings.catch_warnings(), np.errstate(all="ignore"):
        warnings.simplefilter("ignore")  # the result is checked instead
        for attempt in _attempts(A, B, wanted, dt, scale, input_scale):
            with suppress(ValueError, ArithmeticError, np.linalg.LinAlgError, DMNonInvertibleMatrixError):
                if places(A, B, K := attempt(), wanted, dt):
                    return K
    reached = dependence(A)[:, B.any(axis=1)].any(axis=1)
    fixed = listed(show_pole(mode.value + bool(dt)) for mode in modes(A[np.ix_(~reached, ~reached)], dt))
    remedy = "use lqr" if reached.all() else f"list those that the input cannot move ({fixed}), or use lqr"
    raise Refused(f"these poles cannot be placed: (A, B) is not controllable, or too nearly so; {remedy}")


def places(A: Array, B: Array, K: Array, wanted: Array, dt: float) -> bool:
    """Whether A - BK is stable and has the wanted poles.

    Polynomials are compared, since a repeated pole moves with a root of the rounding error. They are in s,
    or in z - 1, and each coefficient must be right to 1e-6 of the terms that make it up. So a slow pole
    counts as much as a fast one.

    Examples
    --------
    >>> one, pole = np.eye(1), np.array([1 - 1e-7])
    >>> places(one, 1e-7 * one, one, pole, 1e-7), places(one, 1e-7 * one, 2 * one, pole, 1e-7)
    (True, False)
    """
    if not (np.isfinite(K).all() and is_stable(A - B @ K, dt)):
        return False
    M = increments(A, dt)
    roots = wanted - bool(dt)
    rate = _mean_rate(roots)
    if len(A) <= EXACT_STATES:  # exactly, since slow poles computed beside fast ones lose digits
        coefficients = _rational(exact(M) - exact(B) @ exact(K)).charpoly()
        unit = sp.QQ(*rate.as_integer_ratio())
        found = np.array([float(c / unit**k) for k, c in enumerate(coefficients)])
    else:
        found = np.poly([mode.value / rate for mode in modes(M - B @ K, 0)])
    return bool((np.abs(found - np.poly(roots / rate)) <= 1e-6 * np.poly(-np.abs(roots) / rate)).all())


def _mean_rate(roots: Array) -> float:
    return float(np.exp(np.log(np.abs(roots)).mean()))


def _attempts(
    A: Array, B: Array, wanted: Array, dt: float, scale: Array, input_scale: Array
) -> Iterator[Callable[[], Array]]:
    """With several inputs the methods give different gains, so their order is part of the interface."""
    scale = scale * linalg.matrix_balance(A * scale / scale[:, None], permute=False, separate=True)[1][0]
    for method in (control.place, _ackermann):
        yield partial(_in_units, method, A, B, wanted, scale, input_scale)
    M = increments(A, dt)
    roots = wanted - bool(dt)
    rates = [_mean_rate(roots), np.abs(roots).max(), np.abs(roots).min()]
    for rate in rates:
        for input_units in (input_scale, _even_input_units(M / rate, B)):
            reach = _reach(M / rate, B * input_units / rate).max(axis=1)
            reach = np.where(reach > 0, reach, scale)
            for method in (control.place, _varga):
                reduced = partial(_with_independent_inputs, method)
                yield partial(_in_units, reduced, M / rate, B / rate, roots / rate, reach, input_units)
    if len(A) <= EXACT_STATES:
        for column in np.eye(B.shape[1]):
            yield partial(_exact_ackermann, M, B, roots, column)
        yield partial(_exact_ackermann, M, B, roots, _even_input_units(M / rates[0], B))


def _reach(A: Array, B: Array) -> Array:
    """(n, m): how far each input moves each state in a unit of time, by the shortest chains of states."""
    reach = np.abs(B)
    for _ in A:
        reach = np.where(reach > 0, reach, np.abs(A) @ reach)
    return reach


def _even_input_units(A: Array, B: Array) -> Array:
    """Units of the inputs in which none is negligible beside another in every state."""
    reach = _reach(A, B)
    shares = (reach / np.maximum(reach.max(axis=1, keepdims=True), np.finfo(float).tiny)).max(axis=0)
    return 1 / np.where(shares > 0, shares, 1)


def _in_units(method: Method, A: Array, B: Array, wanted: Array, scale: Array, input_units: Array) -> Array:
    gain = method(A * scale / scale[:, None], B * input_units / scale[:, None], wanted)
    return input_units[:, None] * np.real(gain) / scale


def _with_independent_inputs(method: Method, A: Array, B: Array, wanted: Array) -> Array:
    """Inputs that push the same way act as one, and share its work."""
    directions, sizes, mixes = linalg.svd(B, full_matrices=False)
    kept = sizes > 1e-10 * sizes[0]
    return (mixes[kept].T / sizes[kept]) @ method(A, directions[:, kept], wanted)


def _ackermann(A: Array, B: Array, wanted: Array) -> Array:
    """Ackermann's formula takes repeated poles. It has one input, so the inputs move together."""
    mix = np.linspace(1, 2, B.shape[1])[:, None]
    return mix * np.ravel(control.acker(A, B @ mix, wanted))


def _varga(A: Array, B: Array, wanted: Array) -> Array:
    """The Schur method of SLICOT's SB01BD (Varga, 1981), for poles of any multiplicity."""
    pairs = [member for pole in wanted[wanted.imag > 0] for member in (pole, pole.conjugate())]
    ordered = np.array([*wanted[wanted.imag == 0], *pairs])
    kept_below = -2 * linalg.norm(A, 1) - 1  # left of every pole, so that all of them are moved
    return -slycot.sb01bd(*B.shape, len(A), kept_below, A, B, ordered, "C")[5]


def _exact_ackermann(A: Array, B: Array, wanted: Array, mix: Array) -> Array:
    """K = mix e_n' [b, Ab, ...]^-1 p(A) with b = B mix, in rational arithmetic."""
    A = exact(A)
    columns = [exact(B) @ exact(mix)]
    for _ in A[1:]:
        columns.append(A @ columns[-1])
    last = _rational(np.array(columns)).lu_solve(_rational(exact(np.eye(len(A))[:, -1:])))
    row = first = np.array(list(last.to_Matrix()))
    for coefficient in exact(np.poly(wanted).real[1:]):
        row = row @ A + coefficient * first
    return np.outer(mix, row.astype(float))


def _rational(fractions: Array) -> DomainMatrix:
    rows = [[sp.QQ(entry.numerator, entry.denominator) for entry in row] for row in fractions]
    return DomainMatrix(rows, fractions.shape, sp.QQ)
