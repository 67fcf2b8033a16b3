"""Poles, and on which side of the stability boundary they lie.

A pole is marginal if rounding could put it on the boundary, or if it is all but undamped. Each block of A
is judged alone and balanced, so neither units nor a fast pole elsewhere can make a slow pole marginal.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy import linalg

from workbench.linear.structure import block_units, blocks, increments
from workbench.support.arrays import Array

UNDAMPED = 1e-9  # a damping ratio that counts as none
_ROUNDING = 1e-14  # of a block's entries and of its eigenvalue problem, relative to the block
_ROUNDING_OF_ONE = 2e-15  # what the diagonal of a sampled A loses by being stored next to 1


@dataclass(frozen=True)
class Mode:
    """An eigenvalue of `increments(A, dt)`: a pole s, or z - 1."""

    value: complex
    centre: complex  # the mean of a repeated pole that rounding has split; otherwise the value
    error: float  # a bound on the rounding of the centre
    side: int  # -1 is stable, 0 marginal and 1 unstable


def poles(A: Array, dt: float = 0) -> Array:
    """The eigenvalues of A, least stable first.

    That is by falling real part, or by falling modulus in discrete time.

    Examples
    --------
    >>> poles(np.diag([-2.0, -1.0])).real
    array([-1., -2.])
    """
    values = np.linalg.eigvals(A).astype(complex)
    if dt and (np.abs(values - 1) < 0.01).any():
        values = 1 + np.linalg.eigvals(increments(A, dt)).astype(complex)
    return values[np.lexsort((-values.imag, -(np.abs(values) if dt else values.real)))]


def mean_rate(A: Array, dt: float) -> float:
    """The geometric mean of the magnitudes of the poles, as values of s.

    A pole faster than pi / dt counts as that. Poles at s = 0 are left out; it is 0 if there is no other.

    Examples
    --------
    >>> round(mean_rate(np.diag([-1.0, -4, 0]), 0), 9)
    2.0
    """
    values = poles(A, dt)
    with np.errstate(divide="ignore"):
        rates = np.minimum(np.abs(np.log(values)), np.pi) / dt if dt else np.abs(values)
    rates = rates[rates > 1e-14 * rates.max(initial=0)]
    return float(np.exp(np.log(rates).mean())) if len(rates) else 0.0


def modes(A: Array, dt: float) -> list[Mode]:
    """Each pole with its accuracy and its side of the boundary.

    The least stable comes first. In discrete time a value is z - 1.

    Examples
    --------
    >>> [mode.side for mode in modes(np.diag([0.5, 1, 2]), 1)]
    [1, 0, -1]
    """
    M = increments(A, dt)
    found = [mode for states in blocks(M) for mode in _block_modes(M[np.ix_(states, states)], dt)]
    return sorted(found, key=lambda mode: (-mode.side, -_growth(mode.value, dt)))


def _growth(value: complex, dt: float) -> float:
    """Re s, or |z| - 1 from z - 1 without cancellation."""
    if not dt:
        return value.real
    return value.real * (2 / (1 + abs(1 + value))) + abs(value) * (abs(value) / (1 + abs(1 + value)))


def _block_modes(M: Array, dt: float) -> Iterator[Mode]:
    units = block_units(M)
    M = M * units / units[:, None]
    rounding = _ROUNDING * linalg.norm(M, 1) + _ROUNDING_OF_ONE * bool(dt)
    values, left, right = linalg.eig(M, left=True)
    radii = rounding / np.maximum(np.abs((left.conj() * right).sum(axis=0)), _ROUNDING)  # to first order

    def could_be_a_pole(point: complex) -> bool:
        return bool(linalg.svdvals(M - point * np.eye(len(M))).min() <= rounding)

    for value, radius in zip(values.tolist(), radii, strict=True):
        growth = _growth(value, dt)
        outward = np.exp(1j * np.angle(1 + value)) if dt else 1
        # The radius is far too large at a repeated pole, so the way to the boundary is tested as well.
        marginal = abs(growth) <= UNDAMPED * min(abs(value), 2 if dt else np.inf) or (
            abs(growth) <= radius and all(could_be_a_pole(value - k * growth * outward) for k in (1, 0.5))
        )
        cluster = values[np.abs(values - value) <= np.minimum(radius, radii)]
        error = radius if len(cluster) == 1 else rounding
        yield Mode(value, complex(cluster.mean()), float(error), 0 if marginal else int(np.sign(growth)))


def is_stable(A: Array, dt: float) -> bool:
    """Whether every pole has Re s < 0, or |z| < 1, by more than rounding.

    Examples
    --------
    >>> is_stable(np.diag([-1e5, -1e-4]), 0), is_stable(np.diag([-1.0, 0.0]), 0)
    (True, False)
    """
    return all(mode.side < 0 for mode in modes(A, dt))


def clearly_unstable(A: Array, dt: float) -> bool:
    """Whether some pole has Re s > 0, or |z| > 1, by more than rounding.

    Examples
    --------
    >>> clearly_unstable(np.diag([-1e5, 1e-4]), 0), clearly_unstable(np.eye(2), 0.1)
    (True, False)
    """
    return any(mode.side > 0 for mode in modes(A, dt))


def are_stable(values: Array, dt: float) -> bool:
    """Whether these poles, s or z, are all strictly stable, by the test of `is_stable`.

    Examples
    --------
    >>> are_stable(np.array([-1e8, -1e-8]), 0), are_stable(np.array([1j, -1j]), 0)
    (True, False)
    """
    return all(is_stable(np.array([[p.real, p.imag], [-p.imag, p.real]]), dt) for p in values)


def show_pole(pole: complex) -> str:
    """A pole, or a pair, for a message.

    It has five digits, and more next to 1, where the poles of a fast-sampled model lie.

    Examples
    --------
    >>> show_pole(-1 + 2j), show_pole(1.000002)
    ('-1 ± 2j', '1.000002')
    """
    digits = 12 if abs(pole - 1) < 1e-3 else 5
    return f"{pole.real:.{digits}g}" + (f" ± {abs(pole.imag):.5g}j" if pole.imag else "")
