"""Check a sum-of-squares identity in exact arithmetic.

The squares are given by their roots, so they are nonnegative whatever the numbers are. On a piece,

    weight * goal >= remainder = weight * goal - sum (squares * constraints).

The remainder is computed exactly. It holds the margin that the solver was asked to leave, and all of the
solver's error; the proof stands if the margin outweighs the error.
"""

from collections import defaultdict
from fractions import Fraction
from math import frexp
from operator import add

import numpy as np
from sympy.polys.rings import PolyElement

from workbench.checker.level_sets.certificate import Identity, Squares
from workbench.checker.level_sets.pieces import TOO_LARGE, Piece, height
from workbench.checker.terms import Unproved

_MOST_PRODUCTS = 3_000_000
_BITS = 48


def check_identity(piece: Piece, identity: Identity, beyond: float = 0.0) -> None:
    """Show that the goal is > 0 on the piece wherever |z| >= beyond."""
    terms = []
    products = 0
    for squares in identity.squares:
        term, unit = _expanded(squares, piece)
        for index in squares.constraints:
            if index >= len(piece.constraints):
                raise Unproved("it names a constraint that the loop does not have")
            products += len(term) * len(piece.constraints[index])
            if products > _MOST_PRODUCTS:
                raise Unproved(TOO_LARGE)
            term = term * piece.constraints[index]
            unit = unit / height(piece.constraints[index])
        terms.append((term, unit * height(piece.goal)))
    # To stay in integers, magnify everything and round each term's factor; any factor >= 0 is as valid.
    magnified = 2**_BITS * max((int(1 / unit) + 1 for _, unit in terms), default=1)
    remainder = piece.goal * (identity.weight * magnified)
    for term, unit in terms:
        remainder -= term * int(unit * magnified)
    if not _positive(remainder, piece.variables, Fraction(beyond)):
        raise Unproved("a sum of squares does not match the loop")


def _expanded(squares: Squares, piece: Piece) -> tuple[PolyElement, Fraction]:
    """The sum of squares as an integer polynomial and its unit, with the roots rounded to `_BITS` bits."""
    ring = piece.goal.ring
    monomials = squares.monomials
    if {len(m) for m in monomials} != {piece.variables} or {len(row) for row in squares.rows} != {
        len(monomials)
    }:
        raise Unproved("a sum of squares has the wrong shape")
    shift = _BITS - frexp(np.abs(squares.rows).max())[1]
    roots = np.rint(np.ldexp(squares.rows, shift)).astype(np.int64).astype(object)  # Python's exact integers
    spare = (0,) * (ring.ngens - piece.variables)
    sums: defaultdict[tuple[int, ...], int] = defaultdict(int)
    for left, row in zip(monomials, roots.T @ roots, strict=True):
        for right, entry in zip(monomials, row, strict=True):
            sums[(*map(add, left, right), *spare)] += entry
    return ring.from_dict(sums), Fraction(4) ** -shift


def _positive(remainder: PolyElement, n: int, beyond: Fraction) -> bool:
    """Whether the remainder is > 0 wherever t = |z| >= beyond.

    Let w be the sum of the monomials z_i^2 and z_i^d_i, with d_i the degree in z_i. Then w >= t^2, and
    w >= |z^k| for each monomial of degree 2 or more with sum k_i / d_i <= 1. So the remainder is at least
    a t^2 - b t + c, where a is the margin on w less the size of all such other terms.
    """
    degrees = [max(2, d + d % 2) for d in (max((m[i] for m in remainder), default=0) for i in range(n))]
    width = remainder.ring.ngens
    w = {tuple(k * (j == i) for j in range(width)) for i, d in enumerate(degrees) for k in (2, d)}
    a = min(remainder.get(monomial, 0) for monomial in w)
    b = 0
    c = remainder.coeff(1)
    for monomial, coefficient in remainder.items():
        if monomial in w or not any(monomial) or (coefficient > 0 and not any(k % 2 for k in monomial)):
            continue
        powers = monomial[:n]  # the other variables are at most 1 in size
        if sum(powers) == 0:
            c -= abs(coefficient)
        elif sum(powers) == 1:
            b += abs(coefficient)
        elif sum(Fraction(k, d) for k, d in zip(powers, degrees, strict=True) if k) <= 1:
            a -= abs(coefficient)
        else:
            return False
    if a <= 0:
        return False
    t = max(beyond, Fraction(int(b), 2 * int(a)))
    return int(a) * t * t - int(b) * t + int(c) > 0
