"""A linear plant from its matrices A, B, C and D."""

from collections.abc import Mapping, Sequence
from functools import cached_property, lru_cache
from itertools import compress
from typing import Annotated, Any

import numpy as np
import sympy as sp
from numpy.typing import ArrayLike

from workbench.linear.controllability import stuck_pole
from workbench.linear.stability import show_pole
from workbench.plants.linear_plant import LinearPlant, LinearPlantSettings
from workbench.plants.matlab_file import MatlabFile, read_matrices
from workbench.plants.plant import Equations, Plant
from workbench.plants.registry import FileReader, keys_under_plant
from workbench.records import Formula
from workbench.support import size_limits
from workbench.support.arrays import Array
from workbench.support.errors import DesignError, Problems, under
from workbench.support.validation import Number, about, one_of, without_none
from workbench.symbolic.matrices import times

Rows = Annotated[Number | list[Number] | list[list[Number]], one_of("a list of rows, as [[0, 1], [-2, -3]]")]
_MOST_DENSE_STATES = 12  # beyond this, a term for each entry that is 0 would slow every run
_MOST_WRITTEN_STATES = 20  # beyond this, A, B and C multiply as whole matrices


class StateSpaceSettings(LinearPlantSettings):
    """The `[plant]` table of a state-space plant."""

    A: Annotated[Rows, about("a row and a column for each state")]
    B: Annotated[Rows, about("a row for each state, a column for each input")]
    C: Annotated[Rows | None, about("a row for each output; default: no outputs beside the states")] = None
    D: Annotated[Rows | None, about("a row for each output, a column for each input; default: 0")] = None


@keys_under_plant(StateSpaceSettings, FileReader(MatlabFile, read_matrices))
class StateSpacePlant(LinearPlant):
    """A linear plant, given by its matrices A, B, C and D."""

    model = "state-space"
    first_index = 1

    def __init__(self, settings: StateSpaceSettings) -> None:
        matrices = _matrices(settings)
        A, B, C = matrices["A"], matrices["B"], matrices["C"]
        parameters: dict[str, object] = {name: value for name, value in matrices.items() if value.size}
        super().__init__(settings, (len(A), B.shape[1], len(C)), parameters)
        # A zero of D gets no term: many laws must refuse an output that depends on the input.
        self.has_matrices = len(A) > _MOST_WRITTEN_STATES
        dense = len(A) <= _MOST_DENSE_STATES or self.has_matrices
        self.has_term = {name: (value != 0) | (dense and name != "D") for name, value in matrices.items()}
        self.equations = self._linear = self._written(self.has_term)

    @cached_property
    def notes(self) -> Sequence[str]:  # type: ignore[override]
        """Of a mode that keeps every loop from being stable."""
        if not self.inputs:
            return []
        B = self.parameters["B"][:, [self.all_inputs.index(u) for u in self.u]]
        if (pole := stuck_pole(self.parameters["A"], B, self.dt)) is None:
            return []
        return [
            f"No input reaches the plant's mode at {show_pole(pole)}, so it stays a pole of every loop, and "
            "none is stable; if the real plant has no such mode, remove its state"
        ]

    def _written(self, has_term: Mapping[str, Any]) -> Equations:
        def product(name: str, signals: Sequence[sp.Symbol]) -> list[sp.Expr]:
            rows = _entries(name, *has_term[name].shape)
            if self.has_matrices and has_term[name].all():
                return times(rows, signals)
            sums = []
            for row, kept in zip(rows, has_term[name], strict=True):
                entries, values = list(compress(row, kept)), list(compress(signals, kept))
                if len(values) > _MOST_WRITTEN_STATES:
                    sums += times([entries], values)
                else:
                    sums.append(sp.Add(*map(sp.Mul, entries, values)))
            return sums

        def total(on_states: str, on_inputs: str) -> list[sp.Expr]:
            pairs = zip(product(on_states, self.x), product(on_inputs, self.all_inputs), strict=True)
            return [first + second for first, second in pairs]

        return Equations(total("A", "B"), total("C", "D"))

    def symbol(self, parameter: str) -> Any:
        """The symbols of a matrix's entries, row by row: A_1_1, A_1_2, and so on."""
        if parameter in self.disturbances:
            return super().symbol(parameter)
        return [entry for row in _entries(parameter, *self.parameters[parameter].shape) for entry in row]

    def formulas(self) -> list[Formula]:
        """The equations, without the terms whose coefficient is 0."""
        shown = self.has_term | {name: value != 0 for name, value in self.parameters.items()}
        return Plant.formulas(self.with_equations(self._written(shown)))

    def jacobian(self, x: Array, u: Array) -> Array:
        """[[A, B], [C, D]]."""
        if not (self.has_matrices and self.equations is self._linear):
            return super().jacobian(x, u)
        return self._as_one_matrix()[:, : len(x) + len(u)]

    def sensitivity(self, x: Array, u: Array) -> Array:
        """As for any plant. Each term counts twice: for its coefficient, and for its signal."""
        signals = [*x, *u, *(self.parameters[name] for name in self.disturbances)]
        return 2 * np.abs(self._as_one_matrix()) @ np.abs(signals)

    def _as_one_matrix(self) -> Array:
        """[[A, B], [C, D]], with the columns of the disturbances last."""
        A, B, C, D = (self.parameters.get(name, 0.0 * self.has_term[name]) for name in "ABCD")
        order = [self.all_inputs.index(signal) for signal in (*self.u, *self.d)]
        return np.block([[A, B[:, order]], [C, D[:, order]]])

    def with_parameters(self, /, **changes: Any) -> Plant:
        """As for any plant. A matrix may also be one flat list, row after row."""
        for name, value in changes.items():
            if np.ndim(self.parameters.get(name, 0)) and np.shape(value) == (self.parameters[name].size,):
                changes[name] = np.reshape(value, self.parameters[name].shape)
        return super().with_parameters(**changes)

    def rebuild(self, parameters: Mapping[str, Any]) -> Plant:
        """The same plant with these matrices."""
        for name, value in self.without_disturbances(parameters).items():
            for i, j in np.argwhere((np.array(value) != 0) & ~self.has_term[name]):
                raise DesignError(
                    f"{name}[{i}][{j}] is 0 in the plant, so the equations have no term for it; to vary it, "
                    "give it a value other than 0 there",
                    name,
                )
        return super().rebuild(parameters)


@lru_cache(maxsize=16)
def _entries(matrix: str, rows: int, columns: int) -> list[list[sp.Symbol]]:
    """Kept, since SymPy is slow both to make a symbol and to compare it with its copy."""
    return [[sp.Symbol(f"{matrix}_{i + 1}_{j + 1}") for j in range(columns)] for i in range(rows)]


def _matrices(settings: StateSpaceSettings) -> dict[str, Array]:
    """A, B, C and D, in shapes that fit together."""
    with under("A"):
        A = _matrix(settings.A)
        if not A.size or len(A) != A.shape[1]:
            raise DesignError(f"give a square matrix, with a row for each state; this is {_shape(A)}")
    size = len(A)
    problems = Problems()
    with problems.at("B"):
        B = _matrix(settings.B)
        if np.ndim(settings.B) == 1 and size > 1:
            B = B.T
        if len(B) != size:
            raise DesignError(f"give {size} rows, one for each state, as A has; this is {_shape(B)}")
    with problems.at("C"):
        C = np.zeros((0, size)) if settings.C is None else _matrix(settings.C)
        if C.shape[1] != size:
            raise DesignError(f"give {size} columns, one for each state, as A has; this is {_shape(C)}")
    if settings.C is None and (settings.D is not None or settings.outputs):
        problems.add("outputs need this matrix; add it, or remove D and outputs", "C")
    problems.check()
    shape = (len(C), B.shape[1])
    with under("D"):
        D = np.zeros(shape) if settings.D in (None, 0) else _matrix(settings.D)
        if np.ndim(settings.D or 0) == 1 and shape[1] == 1:
            D = D.T
        if D.shape != shape:
            raise DesignError(
                f"give {shape[0]} by {shape[1]}: a row for each row of C, and a column for each column of B; "
                f"this is {_shape(D)}"
            )
    return {"A": A, "B": B, "C": C, "D": D}


def _matrix(rows: Any) -> Array:
    if isinstance(rows, list) and len({np.size(row) for row in rows}) > 1:
        lengths = ", ".join(str(len(row)) for row in rows[:12])
        raise DesignError(f"give rows of the same length; these have {lengths} entries")
    matrix = np.array(rows, float, ndmin=2)
    if max(matrix.shape) > size_limits.STATES:
        raise DesignError(f"{_shape(matrix)} is over the limit of {size_limits.STATES}; reduce the model")
    return matrix


def _shape(matrix: Array) -> str:
    return f"{matrix.shape[0]} by {matrix.shape[1]}"


def state_space(
    A: ArrayLike,
    B: ArrayLike,
    C: ArrayLike | None = None,
    D: ArrayLike | None = None,
    *,
    dt: float = 0,
    states: Sequence[str] | None = None,
    inputs: Sequence[str] | None = None,
    outputs: Sequence[str] | None = None,
    disturbances: Mapping[str, float] | None = None,
) -> Plant:
    """A linear plant from its matrices, which are also its parameters.

    ::

        dx/dt = A x + B u   or   x[k+1] = A x[k] + B u[k],      y = C x + D u

    Parameters
    ----------
    A, B : array_like
        For one input, B may be a flat list.
    C, D : array_like, optional
        Without C there are no outputs; a law can measure any state by its name. D is 0 by default.
    dt : float, optional
        The time step; by default 0, for continuous time.
    states, inputs, outputs : sequence of str, optional
        The names; by default x1, x2, ...; u or u1, u2, ...; and y or y1, y2, ...
    disturbances : mapping of float, optional
        Each of the inputs that no controller sets -> its value at rest.

    Returns
    -------
    Plant
        Its default operating point is the origin.

    Raises
    ------
    DesignError
        The shapes do not fit together, or a name is invalid or used twice.

    Examples
    --------
    >>> import workbench as wb
    >>> cart = wb.plants.state_space([[0, 1], [0, 0]], [0, 1], [1, 0], states=["p", "v"])
    >>> wb.controllers.lqr(cart, wb.operating_point(cart)).K.round(3).tolist()
    [[1.0, 1.732]]
    """
    names = {"states": states, "inputs": inputs, "outputs": outputs, "disturbances": disturbances}
    return StateSpacePlant.build(**without_none({"A": A, "B": B, "C": C, "D": D, "dt": dt, **names}))
