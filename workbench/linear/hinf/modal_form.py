"""A controller mode by mode: few numbers, each with a meaning, and the same on every machine.

A real pole p is dz/dt = p z + e, and a pair a ± bj is [[a, -b], [b, a]] with e entering the first state. With
several errors, e is a sum of them in which one has the factor 1. Poles that nearly coincide share a block.
"""

from collections.abc import Sequence

import numpy as np
from scipy import linalg
from scipy.sparse.csgraph import connected_components

from workbench.linear.system import LinearSystem
from workbench.support.arrays import Array

_COINCIDE = 1e-3  # the relative distance within which poles share a block
_NEGLIGIBLE = 1e-8


def modal_parts(system: LinearSystem) -> list[LinearSystem]:
    """Systems whose sum is this one without its D, slowest first. May raise a LinAlgError."""
    system = system.balanced()
    A, B, C, D = system.A, system.B, system.C, system.D
    values = np.linalg.eigvals(A)
    values = values.real + 1j * np.abs(values.imag)
    values = values[np.argsort(np.abs(values))]
    count, labels = connected_components(np.abs(values[:, None] - values) <= _COINCIDE * np.abs(values))
    bases = []
    for label in range(count):

        def belongs(real: float, imaginary: float, label: int = label) -> bool:
            return bool(labels[np.abs(values - complex(real, abs(imaginary))).argmin()] == label)

        _, basis, size = linalg.schur(A, sort=belongs)
        bases.append(basis[:, :size])
    duals = np.split(np.linalg.inv(np.hstack(bases)), np.cumsum([basis.shape[1] for basis in bases])[:-1])
    parts = []
    for label, (basis, dual) in enumerate(zip(bases, duals, strict=True)):
        pole = values[labels == label].mean()
        a, b, c = _from_inputs(dual @ A @ basis, dual @ B, C @ basis, pole)
        whole = np.abs(system.response(np.array([abs(pole)]))[0]).max(axis=1, keepdims=True)
        c = _without_noise(c, abs(pole.real) * whole)
        if c.any():
            parts.append(LinearSystem(_without_noise(a, abs(pole.real)), _without_noise(b, 1.0), c, 0 * D))
    return parts


def joined(parts: Sequence[LinearSystem], D: Array) -> LinearSystem:
    """The sum of the parts and D."""
    A = linalg.block_diag(np.zeros((0, 0)), *(part.A for part in parts))
    B = np.vstack([D[:0], *(part.B for part in parts)])
    C = np.hstack([D[:, :0], *(part.C for part in parts)])
    return LinearSystem(A, B, C, _without_noise(D, np.abs(D).max(axis=1, keepdims=True)))


def steady_gain(part: LinearSystem) -> Array:
    """What a part comes to when it is taken as instant."""
    return -part.C @ np.linalg.solve(part.A, part.B)


def _from_inputs(A: Array, B: Array, C: Array, pole: complex) -> tuple[Array, Array, Array]:
    """A block in a basis of columns of B, M B, M^2 B, ... with M = A - Re(pole), scaled."""
    move = (A - pole.real * np.eye(len(A))) / (pole.imag if pole.imag > _COINCIDE * abs(pole) else abs(pole))
    columns = np.hstack([np.linalg.matrix_power(move, k) @ B for k in range(len(A))])
    left = columns
    chosen = []
    for _ in A:
        lengths = np.linalg.norm(left, axis=0)
        if lengths.max() <= _NEGLIGIBLE * np.abs(B).max():  # the errors do not reach the rest
            break
        chosen.append(int(np.argmax(lengths > 0.3 * lengths.max())))  # not the longest, which may be a tie
        unit = left[:, chosen[-1]] / lengths[chosen[-1]]
        left = left - np.outer(unit, unit @ left)
    basis = columns[:, chosen]
    dual = np.linalg.pinv(basis)
    return dual @ A @ basis, dual @ B, C @ basis


def _without_noise(matrix: Array, size: Array | float) -> Array:
    return np.where(np.abs(matrix) > _NEGLIGIBLE * size, matrix, 0.0)
