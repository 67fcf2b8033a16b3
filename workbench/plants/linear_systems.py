"""python-control's linear systems, as plants with equations."""

from typing import Any

import control
import numpy as np
from scipy import linalg

from workbench.plants.matrix_form import StateSpacePlant
from workbench.plants.plant import Plant
from workbench.plants.shared_roots import cancelled
from workbench.plants.transfer import TransferFunctionPlant, transfer_function
from workbench.plants.user_system import UserSystem
from workbench.support.arrays import Array
from workbench.support.errors import DesignError, under
from workbench.support.validation import without_none

_Matrices = tuple[Array, Array, Array]  # A, B and C


def from_matrices(described: UserSystem, more: dict[str, Any]) -> Plant:
    """A `StateSpace` as a state-space plant, with `more` keys."""
    system = described.source
    keys = {"A": system.A, "B": system.B, "states": described.states, "inputs": described.inputs}
    if rows := described.rows:
        keys |= {"C": system.C[rows], "D": system.D[rows], "outputs": described.outputs}
    plant = StateSpacePlant.build(**keys, **without_none({"dt": float(system.dt) or None, **more}))
    plant.notes = [*described.notes, *plant.notes]
    return plant


def from_transfer_function(system: control.TransferFunction, keys: dict[str, Any]) -> Plant:
    """A transfer-function plant, or for several inputs or outputs a state-space one; `keys` go to either."""
    if system.issiso():
        return TransferFunctionPlant.build(num=system.num[0][0], den=system.den[0][0], **keys)
    A = np.zeros((0, 0))
    B = np.zeros((0, system.ninputs))
    C = np.zeros((system.noutputs, 0))
    D = np.zeros((system.noutputs, system.ninputs))
    for i, j in np.ndindex(D.shape):
        num, den = system.num[i][j], system.den[i][j]
        num, den, _ = cancelled(num, den, bool(system.dt)) if num.any() else (num, den, [])
        if not num.any() or len(num) == len(den) == 1:
            D[i, j] = num[0] / den[0]
            continue
        with under(f"from {system.input_labels[j]} to {system.output_labels[i]}"):
            entry = transfer_function(num, den, dt=float(system.dt or 0))
        own = entry.jacobian(np.zeros(len(entry.x)), np.zeros(1))  # [[A, B], [C, D]]
        A = linalg.block_diag(A, own[:-1, :-1])
        D[i, j] = own[-1, -1]
        B = np.vstack([B, np.outer(own[:-1, -1], np.eye(system.ninputs)[j])])
        C = np.hstack([C, np.outer(np.eye(system.noutputs)[i], own[-1, :-1])])
    if not len(A):
        raise DesignError("this is a static gain, and a plant needs a state; add the lag of an actuator")
    A, B, C = _minimal((A, B, C), bool(system.dt))
    return StateSpacePlant.build(A=A, B=B, C=C, D=D, **keys)


def _minimal(whole: _Matrices, discrete: bool) -> _Matrices:
    """Without the copies of a pole that several entries share: no input could stabilize those.

    Orthogonal projections keep the size of the states. The result is used only if each entry's frequency
    response is still the same, and no unstable pole is lost.
    """
    A, B, C = whole
    centre = float(discrete) * np.eye(len(A))
    reached = _reached(A - centre, B)
    seen = _reached((reached.T @ (A - centre) @ reached).T, (C @ reached).T)
    if seen.shape[1] in (0, len(A)):
        return whole
    basis = reached @ seen
    reduced = (basis.T @ A @ basis, basis.T @ B, C @ basis)
    speeds = np.abs(np.linalg.eigvals(A - centre))
    kept = np.linalg.eigvals(reduced[0])
    for pole in np.linalg.eigvals(A):
        grows = abs(pole) > 1 + 1e-6 if discrete else pole.real > 1e-6 * speeds.max()
        if grows and np.abs(kept - pole).min() > 1e-3 * abs(pole - discrete):
            return whole  # no copy is left, so every entry that has it cancels it
    for speed in speeds[speeds > 1e-9 * speeds.max()] if speeds.any() else [1.0]:
        point = discrete + speed * (0.6 + 0.9j)  # no likely pole or zero
        old, new = (c @ np.linalg.solve(point * np.eye(len(a)) - a, b) for a, b, c in (whole, reduced))
        if (np.abs(new - old) > 1e-6 * np.where(old != 0, np.abs(old), np.abs(old).max())).any():
            return whole
    return reduced


def _reached(A: Array, B: Array) -> Array:
    """An orthonormal basis of the span of B, A B, A^2 B, ..., by Arnoldi's method."""
    basis = np.zeros((len(A), 0))
    waiting = [(column, np.linalg.norm(column)) for column in B.T]
    while waiting and basis.shape[1] < len(A):
        vector, size = waiting.pop(0)
        for _ in range(2):  # the second pass removes the rounding of the first
            vector = vector - basis @ (basis.T @ vector)
        if (length := np.linalg.norm(vector)) > 1e-10 * size:
            basis = np.column_stack([basis, vector / length])
            waiting.append((A @ basis[:, -1], np.linalg.norm(A)))
    return basis
