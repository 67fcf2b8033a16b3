"""Weight matrices, given as a number, a diagonal or in full."""

from typing import Annotated, Any, Literal

import numpy as np
from pydantic import AfterValidator

from workbench.linear.structure import positive_definite
from workbench.plants.operating_point import OperatingPoint
from workbench.plants.plant import Plant
from workbench.support.arrays import Array
from workbench.support.errors import DesignError, Problems
from workbench.support.validation import Number, about, one_of


def _positive_semidefinite(value: Any) -> Any:
    rows = value if isinstance(value, list) and value and isinstance(value[0], list) else None
    if rows is not None and any(len(row) != len(rows) for row in rows):
        raise ValueError("a matrix must be square; give every row as many entries as there are rows")
    matrix = np.array(value, float) if rows else np.diag(np.atleast_1d(np.array(value, float)))
    sizes = np.sqrt(np.abs(np.diag(matrix)))
    if (np.abs(matrix - matrix.T) > 1e-9 * np.outer(sizes, sizes)).any():
        raise ValueError("the matrix is not symmetric; make it equal to its transpose")
    if not matrix.any() or not positive_definite(matrix, tolerance=-1e-12):
        raise ValueError("this weight is not positive; give positive numbers, or a positive definite matrix")
    return value


Weight = Annotated[
    Number | list[Number] | list[list[Number]],
    one_of("a number, a list for the diagonal, or a list of rows"),
    AfterValidator(_positive_semidefinite),
]
StateWeight = Annotated[Weight, about("weight on the states: a number, a diagonal or a matrix")]
InputWeight = Annotated[Weight, about("weight on the inputs, likewise")]
Entries = Annotated[
    Number | list[Number] | list[list[Number]], one_of("a number, a list of numbers, or a list of rows")
]
CrossWeight = Annotated[Entries | None, about("the cross term 2 x'Nu: a row for each state")]
Weighting = Annotated[
    Literal["absolute", "relative"], about("relative divides the weights by the squared operating point")
]


def weight_matrix(key: str, value: Any, scale: Array, weights: str, *, definite: bool = True) -> Array:
    """A weight as a full matrix.

    Parameters
    ----------
    key : str
        The setting's name, for errors.
    value : float, list or list of lists
        A multiple of the identity, a diagonal, or the rows.
    scale : ndarray
        The typical size of each weighted signal.
    weights : {"absolute", "relative"}
        "relative" divides entry (i, j) by scale[i] scale[j].
    definite : bool, optional
        Whether the matrix must be positive definite, as by default.
    """
    size = len(scale)
    given = np.array(value, float)
    if given.ndim and len(given) != size:
        raise DesignError(f"give one number, or {size} entries or rows; not {len(given)}", key)
    matrix = (given + given.T) / 2 if given.ndim == 2 else np.diag(np.broadcast_to(given, size))
    if definite and not positive_definite(matrix):
        raise DesignError("this weight is not positive definite; give every direction a positive weight", key)
    return matrix / np.outer(scale, scale) if weights == "relative" else matrix


def cost_matrices(point: OperatingPoint, Q: Any, R: Any, weights: str) -> tuple[Array, Array]:
    """Q and R of the cost x'Qx + u'Ru as full matrices. Faults in both are reported together."""
    problems = Problems()
    with problems.at():
        on_states = weight_matrix("Q", Q, point.scale, weights, definite=False)
    with problems.at():
        on_inputs = weight_matrix("R", R, point.input_scale, weights)
    problems.check()
    return on_states, on_inputs


def relative_notes(plant: Plant, point: OperatingPoint, weight: Array, weights: str) -> list[str]:
    """Says where "relative" does not change this weight on the states and inputs."""
    if weights != "relative":
        return []
    if not weight.any():
        return ['With no Q and no R, weights = "relative" has no effect.']
    scale = np.append(point.scale, point.input_scale)
    at_zero = (np.append(point.state, point.input) == 0) & (scale == 1) & (np.diag(weight) > 0)
    names = [
        name for name in np.array(plant.states + plant.inputs)[at_zero] if name not in point.settings.scale
    ]
    if not names:
        return []
    return [
        f'weights = "relative" has no effect on {", ".join(names)}, whose operating value is 0; give '
        "operating_point.scale."
    ]


def shaped(key: str, value: Any, rows: int, columns: int, meaning: str) -> Array:
    """`Entries` as a matrix of this shape. A single row or column may be a list, and one entry a number."""
    nested = isinstance(value, list) and value and isinstance(value[0], list)
    if nested and len(value) == rows and all(len(row) == columns for row in value):
        return np.array(value, float)
    if not nested and 1 in (rows, columns) and np.size(value) == rows * columns:
        return np.array(value, float).reshape(rows, columns)
    raise DesignError(f"give a {rows} by {columns} matrix, with {meaning}", key)


def cross_matrix(point: OperatingPoint, N: Any, Q: Array, R: Array, weights: str) -> Array:
    """N of the cost x'Qx + 2 x'Nu + u'Ru as a full matrix, for the full matrices Q and R."""
    cross = shaped("N", N, len(Q), len(R), "a row for each state and a column for each input")
    if weights == "relative":
        cross = cross / np.outer(point.scale, point.input_scale)
    if not positive_definite(np.block([[Q, cross], [cross.T, R]]), tolerance=-1e-10):
        raise DesignError("this is too large for Q and R, so the cost can be negative; reduce it", "N")
    return cross
