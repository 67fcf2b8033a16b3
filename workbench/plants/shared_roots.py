"""Roots that the numerator and the denominator of a transfer function share.

Such a root is a mode that the input does not move. What is done depends on where it lies:

- On the edge of stability it is cancelled. It would keep every loop from being stable, and at s = 0 it would
  hold the output at any value with no input.
- An unstable one stays, since to cancel it would hide a mode that grows.
- A stable one stays too. It does no harm, and the coefficients may then vary as they were given.
"""

import cmath
import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from workbench.support.arrays import Array

_ROUNDING = 1e-14
_ON_THE_EDGE = 1e-7  # a double root is only found to the square root of the rounding
_NEAR = 1e-4


def shifted(coefficients: Sequence[Any], by: int = 1) -> list[Any]:
    """The coefficients of p(q + by) in q, from those of p(z); the highest power is first in both."""
    degree = len(coefficients) - 1
    return [
        sum(math.comb(degree - j, k - j) * by ** (k - j) * coefficients[j] for j in range(k + 1))
        for k in range(degree + 1)
    ]


def cancelled(num: Array, den: Array, discrete: bool) -> tuple[Array, Array, list[str]]:
    """Without the shared roots on the edge of stability; and a note, if there were any."""
    roots = []
    for _ in range(min(_integrators(num, den, discrete), _integrators(den, den, discrete))):
        roots.append(complex(discrete))
        num, den = (np.polydiv(p, [1, -int(discrete)])[0] for p in (num, den))
    while on_edge := [root for root in _shared(num, den) if _is_on_the_edge(root, discrete)]:
        root = on_edge[0]
        roots.append(root)
        factor = [1, -2 * root.real, abs(root) ** 2] if _is_a_pair(root) else [1, -root.real]
        num, den = (np.polydiv(p, factor)[0] for p in (num, den))
    if not roots:
        return num, den, []
    places = " and at ".join(dict.fromkeys(_in_words(root, discrete) for root in roots))
    left = (
        f"num = [{', '.join(f'{c + 0:.6g}' for c in num)}], den = [{', '.join(f'{c + 0:.6g}' for c in den)}]"
    )
    return (
        num,
        den,
        [f"The plant's num and den share a root at {places}. It is cancelled, which leaves {left}"],
    )


def remaining(num: Array, den: Array, discrete: bool) -> list[str]:
    """A note on the least stable root that is shared, or on a pole that is not stable and nearly is."""
    if shared := _shared(num, den):
        root = max(shared, key=abs if discrete else np.real)
        return [
            f"The plant's num and den share a root at {_in_words(root, discrete)}. It stays a pole of "
            "every loop, since the input cannot move it; if the real plant has no such mode, cancel it"
        ]
    poles = np.roots(den) - discrete
    zeros = np.roots(num) - discrete
    speeds = np.abs(poles[np.abs(poles) > 1e-12 * np.abs(poles).max()])
    for pole in poles:
        not_stable = abs(pole + 1) >= 1 - 1e-12 if discrete else pole.real >= -1e-12 * np.abs(poles).max()
        size = max(abs(pole), speeds.min() if len(speeds) else 0)
        if not_stable and len(zeros) and np.abs(zeros - pole).min() < _NEAR * size:
            return [
                f"The plant's num and den nearly share a root at {_in_words(pole + discrete, discrete)}, so "
                "the input can hardly move that mode; if the real plant has none, cancel the root"
            ]
    return []


def _integrators(p: Array, den: Array, discrete: bool) -> int:
    """How many roots of p lie at s = 0 or z = 1, but for rounding."""
    if discrete:
        terms = np.array(shifted(np.abs(p).tolist()))
        zero = np.abs(shifted(p.tolist())) <= _ROUNDING * terms
        return int(np.logical_and.accumulate(zero[:0:-1]).sum())
    speed = np.abs(np.roots(den)).max(initial=0) or 1.0
    for count in range(len(p) - 1, 0, -1):
        with np.errstate(all="ignore"):
            if (
                np.abs(p[-count:]) <= _ROUNDING * abs(p[-count - 1]) * speed ** np.arange(1, count + 1)
            ).all():
                return count
    return 0


def _shared(num: Array, den: Array) -> list[complex]:
    with np.errstate(all="ignore"):
        return [
            complex(root)
            for one, other in ((num, den), (den, num))
            for root in (np.roots(one) if len(num) else ())
            if abs(np.polyval(other, root)) <= _ROUNDING * np.polyval(np.abs(other), abs(root)) < np.inf
        ]


def _is_on_the_edge(root: complex, discrete: bool) -> bool:
    """Beside s = 0 and z = 1, which `_integrators` finds."""
    if discrete:
        return abs(abs(root) - 1) < _ON_THE_EDGE * abs(cmath.phase(root)) and abs(root - 1) > 1e-4
    return abs(root.real) < _ON_THE_EDGE * abs(root)


def _is_a_pair(root: complex) -> bool:
    return abs(root.imag) > 1e-4 * abs(root)


def _in_words(root: complex, discrete: bool) -> str:
    real = root.real if abs(root.real) > _ON_THE_EDGE * abs(root) else 0.0
    pair = f" ± {abs(root.imag):.4g}j" if _is_a_pair(root) else ""
    return f"{'z' if discrete else 's'} = {real:.4g}{pair}"
