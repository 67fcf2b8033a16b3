"""Outward rounding: the one place that says how far a floating-point result may be from the true one.

Two things are assumed of the machine:

- + - * / and square roots follow IEEE 754. Sums may be taken in any order, and fused, as BLAS does.
- NumPy's elementary functions are within 64 units in the last place.

The processor's rounding mode is never changed, since NumPy and BLAS would not keep to it. A result is moved
outward by a bound on its error instead. Arb's balls (python-flint) would spare the second assumption, but
they come one at a time, and the checks work on thousands of boxes in each operation.
"""

import math
from collections.abc import Callable, Mapping
from fractions import Fraction
from typing import Any

import numpy as np

from workbench.support.arrays import Array

_UNIT = 2.0**-53  # the relative error of one operation
ONE_OPERATION = 4 * _UNIT  # with that of moving its result outward
LIBRARY = 2.0**-44  # of an expression in up to three elementary functions
LONG_SUM = 2.0**-40  # of a sum of some thousands of terms, relative to that of their magnitudes
UNDERFLOW = 1e-150  # more than any sum of underflows, and its square does not underflow
SMALLEST = UNDERFLOW**2  # the same, for a bound that is never squared

FUNCTIONS: Mapping[str, Callable[[Array], Array]] = {
    "exp": np.exp,
    "log": np.log,
    "inverse": np.reciprocal,
    "sin": np.sin,
    "cos": np.cos,
    "atan": np.arctan,
    "tanh": np.tanh,
}


def down(value: Any, error: float = ONE_OPERATION, underflow: float = UNDERFLOW) -> Any:
    """Below any number that was computed as `value` with this relative error.

    With no `underflow`, 0 stays 0. That suits a sum, which is exact where it is tiny.
    """
    margin = abs(value) * error
    return value - (margin + underflow if underflow else margin)


def up(value: Any, error: float = ONE_OPERATION, underflow: float = UNDERFLOW) -> Any:
    """Above any such number."""
    margin = abs(value) * error
    return value + (margin + underflow if underflow else margin)


def padded(bound: Any, underflow: float = UNDERFLOW) -> Any:
    """Above a bound >= 0 that was itself computed, by sums and products of numbers >= 0."""
    return bound * (1 + LONG_SUM) + underflow


def rounding_error(size: Any, operations: float) -> Any:
    """What so many operations in a row can lose, on numbers whose magnitudes add up to `size`."""
    return operations * _UNIT * size


def library_error(size: Any) -> Any:
    """What an expression in up to three elementary functions can lose, if its value has this size."""
    return LIBRARY * size


def floats_around(number: Fraction | float) -> tuple[float, float]:
    """The nearest floats at or below an exact number, and at or above it."""
    near = float(number)
    return (
        near if near <= number else math.nextafter(near, -math.inf),
        near if near >= number else math.nextafter(near, math.inf),
    )
