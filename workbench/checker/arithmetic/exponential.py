"""The integral of a matrix exponential, in exact integers, with a bound on its error.

It is T times the top right block of exp(M), for M = [[A T, I], [0, 0]]. M is halved until its norm is at most
1/2, Taylor's series is summed, and the sum is squared back. Numbers are integers over 2^bits, and each matrix
carries a bound on its error in the norm of largest row sum, which bounds every entry.
"""

from collections.abc import Sequence
from fractions import Fraction

import numpy as np

from workbench.checker.terms import Unproved
from workbench.support.arrays import Array

_ACCURACY = Fraction(1, 2**200)  # of T; so fine that the units of the states do not matter
_MOST_HALVINGS = 200


def integral_of_exponential(A: Sequence[Sequence[Fraction]], T: Fraction) -> tuple[Array, Fraction]:
    """The integral of exp(A t) from 0 to T, in fractions, and how far any entry may be off."""
    n = len(A)
    M = np.zeros((2 * n, 2 * n), object)
    M[:n, :n] = np.array(A, object) * T
    M[:n, n:] = np.eye(n, dtype=int).astype(object)
    halvings = int(2 * _norm(M)).bit_length()
    for bits in (320, 1280) if halvings <= _MOST_HALVINGS else ():
        X, error = _series(np.vectorize(int, [object])(M * Fraction(2**bits, 2**halvings)), bits)
        for _ in range(halvings):  # (X + E)^2 - X^2 = X E + E X + E^2
            error = (error * (2 * _norm(X) + error) >> bits) + 1 + len(X)
            X = X @ X >> bits
            if error >> bits:
                break
        if Fraction(error, 2**bits) <= _ACCURACY:
            return X[:n, n:] * (T / 2**bits), T * _ACCURACY
    raise Unproved("the plant moves too far in one period to be bounded")


def _series(M: Array, bits: int) -> tuple[Array, int]:
    """exp of a matrix of norm at most 1/2 whose entries were cut to these integers, and its error.

    With n rows, cutting M moves exp(M) by less than 2 n units. Each term is cut too, by n, and passes on at
    most half of its error, so none is off by more than 2 n. The tail is less than the last term.
    """
    n = len(M)
    count = 0
    total = term = np.eye(n, dtype=int).astype(object) << bits
    while _norm(term) > 2 * n:
        count += 1
        term = term @ M // (count << bits)
        total = total + term
    return total, 2 * n * (count + 3)


def _norm(M: Array) -> int:
    """The largest row sum, rounded up."""
    return int(-(-abs(M).sum(1).max() // 1))
