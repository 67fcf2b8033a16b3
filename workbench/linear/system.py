"""The one linear type: a state-space system with named signals and exact internal delays.

    dx/dt, or the next x = A x + B (u, w)
                  (y, z) = C x + D (u, w)        w_i(t) = z_i(t - delays[i])

So the last columns of B and D, and the last rows of C and D, belong to the delays. This linear fractional
form stays exact in every connection, wherever the delays are.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import control
import numpy as np
from numpy.typing import ArrayLike
from scipy import linalg

from workbench.linear import stability
from workbench.linear.delay import DelayEquation
from workbench.linear.resolvent import Resolvent, solved_dense, solved_triangular
from workbench.linear.structure import MANY_STATES, balancing, blocks, dependence, increments
from workbench.support.arrays import Array
from workbench.support.errors import Refused

_LONG_DELAY = 20  # states that only pass a value on to the next step


@dataclass(frozen=True, eq=False)
class LinearSystem:
    """A linear system, in deviations from a rest point.

    Parameters
    ----------
    A, B, C, D : 2D arrays
        With a column of B and D, and a row of C and D, for each delay after those of the signals.
    dt : float, optional
        The time step; 0 in continuous time.
    inputs, outputs : tuple of str, optional
        By default u[0], u[1], ... and y[0], y[1], ...
    delays : tuple of float, optional
        In units of time, and above 0. With a `dt`, each is a whole number of steps.

    Examples
    --------
    >>> L = LinearSystem.from_fraction([1], [1, 0]).delayed(1)  # exp(-s) / s
    >>> L.closed.poles[:2].round(4)
    array([-0.3181+1.3372j, -0.3181-1.3372j])
    """

    A: Array
    B: Array
    C: Array
    D: Array
    dt: float = 0.0
    inputs: tuple[str, ...] = ()
    outputs: tuple[str, ...] = ()
    delays: tuple[float, ...] = ()

    def __post_init__(self) -> None:
        for side, letter, size in zip(("outputs", "inputs"), "yu", self.D.shape, strict=True):
            count = size - len(self.delays)
            names = tuple(getattr(self, side)) or tuple(f"{letter}[{i}]" for i in range(count))
            if len(names) != count:
                raise ValueError(f"{len(names)} names for {count} {side}")
            object.__setattr__(self, side, names)

    # Making one.

    @classmethod
    def static(cls, gain: ArrayLike, dt: float = 0.0) -> "LinearSystem":
        """y = gain u."""
        D = np.array(gain, float, ndmin=2)
        return cls(D[:0, :0], D[:0], D[:, :0], D, dt)

    @classmethod
    def from_fraction(cls, num: ArrayLike, den: ArrayLike, dt: float = 0.0) -> "LinearSystem":
        """The proper transfer function num / den, whose coefficients have no leading zeros."""
        bottom = np.atleast_1d(den)
        top = np.atleast_1d(num) / bottom[0]
        order = len(bottom) - 1
        top = np.pad(top, (order + 1 - len(top), 0))
        bottom = bottom / bottom[0]
        A = np.eye(order, k=-1)
        A[:1] = -bottom[1:]
        return cls(A, np.eye(order, 1), (top - top[0] * bottom)[None, 1:], top[None, :1], dt)

    @classmethod
    def from_control(cls, system: control.LTI) -> "LinearSystem":
        """The same system as python-control's. A step that is not specified counts as 1."""
        ss = control.ss(system)
        return cls(ss.A, ss.B, ss.C, ss.D, float(ss.dt or 0), tuple(ss.input_labels), tuple(ss.output_labels))

    def to_control(self, pade_order: int = 8) -> control.StateSpace:
        """For python-control, which has no delays: a continuous one becomes Padé's of this order."""
        plain = self.with_delay_states() if self.dt else self.replacing_delays(lambda t: pade(t, pade_order))
        names = {"inputs": list(self.inputs), "outputs": list(self.outputs)}
        return control.ss(plain.A, plain.B, plain.C, plain.D, self.dt, **names)

    # Connecting.

    def named(self, inputs: Sequence[str] = (), outputs: Sequence[str] = ()) -> "LinearSystem":
        """With other names for its inputs, its outputs, or both."""
        return replace(self, inputs=tuple(inputs) or self.inputs, outputs=tuple(outputs) or self.outputs)

    def wired(self, feed: Array | None, into: Array, out: Array) -> "LinearSystem":
        """The system from v to `out` y, where u = `feed` y + `into` v. Every connection is a case of this.

        Raises Refused if that makes an algebraic loop with no solution.
        """
        A, B, C, D = self.A, self.B, self.C, self.D
        m = len(self.inputs)
        p = len(self.outputs)
        if feed is not None:
            n = len(A)
            whole = self._as_one_matrix()
            y = _solved(D[:p, :m] @ feed, whole[n : n + p])
            whole = whole + whole[:, n : n + m] @ feed @ y
            whole[n : n + p] = y
            A, B, C, D = whole[:n, :n], whole[:n, n:], whole[n:, :n], whole[n:, n:]
        if self.delays:
            into = _block_diagonal([into, np.eye(len(self.delays))])
            out = _block_diagonal([out, np.eye(len(self.delays))])
        return LinearSystem(A, B @ into, out @ C, out @ D @ into, self.dt, delays=self.delays)

    def select(self, inputs: Sequence[str], outputs: Sequence[str]) -> "LinearSystem":
        """The part from these inputs to these outputs."""
        part = self.wired(None, _matches(self.inputs, inputs), _matches(outputs, self.outputs))
        return part.named(inputs, outputs)

    def scaled(self, inputs: Array | float = 1.0, outputs: Array | float = 1.0) -> "LinearSystem":
        """With a gain before each input, and one after each output."""
        into = np.eye(len(self.inputs)) * inputs
        out = np.eye(len(self.outputs)) * outputs
        return self.wired(None, into, out).named(self.inputs, self.outputs)

    def then(self, second: "LinearSystem") -> "LinearSystem":
        """In series: the outputs feed the inputs of `second`, in their order."""
        both = side_by_side([self, second])
        m = len(self.inputs)
        p = len(self.outputs)
        feed = np.zeros((len(both.inputs), len(both.outputs)))
        feed[m:, :p] = np.eye(p)
        joined = both.wired(feed, np.eye(len(feed), m), np.eye(len(both.outputs))[p:])
        return joined.named(self.inputs, second.outputs)

    def feedback(self, gain: float = 1.0) -> "LinearSystem":
        """With `gain` times each output taken off the input in its place. So L gives T = L (I + L)^-1."""
        identity = np.eye(len(self.inputs))
        return self.wired(-gain * identity, identity, identity).named(self.inputs, self.outputs)

    @cached_property
    def closed(self) -> "LinearSystem":
        """`feedback()`, kept so that its poles are found once."""
        return self.feedback()

    def delayed(self, delay: float) -> "LinearSystem":
        """With this delay before each input."""
        if not delay:
            return self
        m = len(self.inputs)
        crossed = LinearSystem.static(np.roll(np.eye(2 * m), m, axis=0), self.dt)
        return replace(crossed, inputs=self.inputs, outputs=self.inputs, delays=(delay,) * m).then(self)

    # The delays.

    def cut_at_delays(self) -> "LinearSystem":
        """The system from (u, w) to (y, z), which has no delay."""
        return LinearSystem(self.A, self.B, self.C, self.D, self.dt)

    def replacing_delays(self, stand_in: Callable[[float], "LinearSystem"]) -> "LinearSystem":
        """With `stand_in(delay)` in the place of each delay."""
        if not self.delays:
            return self
        whole = side_by_side([self.cut_at_delays(), *map(stand_in, self.delays)])
        m = len(self.inputs)
        p = len(self.outputs)
        count = len(self.delays)
        feed = np.zeros((m + 2 * count, p + 2 * count))
        feed[m:, p:] = np.roll(np.eye(2 * count), count, axis=0)
        joined = whole.wired(feed, np.eye(len(feed), m), np.eye(p, p + 2 * count))
        return joined.named(self.inputs, self.outputs)

    def without_delays(self) -> "LinearSystem":
        """What it would be if every delay were 0."""
        return self.replacing_delays(lambda _: LinearSystem.static(1, self.dt))

    def with_delay_states(self) -> "LinearSystem":
        """The same system in steps, with a state for each step of each delay."""

        def line(delay: float) -> LinearSystem:
            steps = round(delay / self.dt)
            shift = np.eye(steps + 1, k=1)
            return LinearSystem(shift[:-1, :-1], shift[:-1, -1:], np.eye(1, steps), np.zeros((1, 1)), self.dt)

        return self.replacing_delays(line)

    # Simpler forms of the same system.

    def balanced(self) -> "LinearSystem":
        """In units of its states and delayed signals that make its entries about equally large."""
        pattern = self._links()
        if not (pattern < 1e150).all():  # LAPACK may loop, or print, on an overflow
            raise np.linalg.LinAlgError("the system's numbers are too large")
        units = balancing(pattern)
        states = units[: len(self.A)] / units[-1]
        delayed = units[len(self.A) : -1] / units[-1]
        columns = np.concatenate([np.ones(len(self.inputs)), delayed])
        rows = np.concatenate([np.ones(len(self.outputs)), delayed])[:, None]
        A = self.A * states / states[:, None]
        B = self.B * columns / states[:, None]
        return replace(self, A=A, B=B, C=self.C * states / rows, D=self.D * columns / rows)

    def trimmed(self) -> "LinearSystem":
        """Without the states and delays that lie on no path from an input to an output."""
        linked = dependence(self._links())
        return self.keeping((linked[-1] & linked[:, -1])[:-1])

    def keeping(self, kept: Array) -> "LinearSystem":
        """With only the states, and after them the delays, for which `kept` is true."""
        states, delayed = np.split(kept, [len(self.A)])
        columns = np.append(np.ones(len(self.inputs), bool), delayed)
        rows = np.append(np.ones(len(self.outputs), bool), delayed)
        delays = tuple(np.array(self.delays)[delayed].tolist())
        A, B = self.A[np.ix_(states, states)], self.B[np.ix_(states, columns)]
        C, D = self.C[np.ix_(rows, states)], self.D[np.ix_(rows, columns)]
        return replace(self, A=A, B=B, C=C, D=D, delays=delays)

    def _as_one_matrix(self) -> Array:
        return np.concatenate([np.concatenate([self.A, self.B], 1), np.concatenate([self.C, self.D], 1)])

    def _links(self) -> Array:
        """How strongly the states, the delays and lastly all inputs and outputs as one act on each other."""
        n = len(self.A)
        whole = np.abs(self._as_one_matrix())
        for count in (len(self.outputs), len(self.inputs)):  # the rows, and then the columns
            whole = np.vstack([whole[:n], whole[n + count :], whole[n : n + count].max(axis=0, initial=0)]).T
        return whole

    # What it does.

    def response(self, frequency: Array) -> Array:
        """The frequency response, as (frequencies, outputs, inputs), at radians per unit of time."""
        constant, into, out, through = self._pencil
        n = len(self.A)
        diagonal = np.empty((len(frequency), len(constant)), complex)
        diagonal[:, :n] = (np.expm1(1j * frequency * self.dt) if self.dt else 1j * frequency)[:, None]
        if self.delays:
            diagonal[:, n:] = np.exp(1j * frequency[:, None] * self.delays)
        if self.has_long_delay:
            return out @ solved_triangular(diagonal, constant, into) + through
        if n <= MANY_STATES:
            return out @ solved_dense(diagonal, constant, into) + through
        return self._resolvent.response(diagonal) + through

    @cached_property
    def _resolvent(self) -> Resolvent:
        return Resolvent(*self._pencil[:3], len(self.A))

    @cached_property
    def has_long_delay(self) -> bool:
        """Whether it runs in steps, and holds all its delays in states, which are many."""
        return bool(self.dt and not self.delays and (np.diag(self.A) == 0).sum() > _LONG_DELAY)

    @cached_property
    def _pencil(self) -> tuple[Array, Array, Array, Array]:
        """M, into, out and through of the response, out (diag(s, exp(s delay)) - M)^-1 into + through."""
        own = self.balanced()
        m = len(self.inputs)
        p = len(self.outputs)
        M = np.block([[increments(own.A, self.dt), own.B[:, m:]], [own.C[p:], own.D[p:, m:]]])
        into = np.vstack([own.B[:, :m], own.D[p:, :m]])
        out = np.hstack([own.C[:p], own.D[:p, m:]])
        if self.has_long_delay:  # in Schur form a frequency costs n^2 operations, and not n^3
            M, basis = linalg.rsf2csf(*linalg.schur(M))
            into = basis.conj().T @ into
            out = out @ basis
        return M, into, out, own.D[:p, :m]

    @cached_property
    def _delay_equation(self) -> DelayEquation:
        alone = self.select((), ())
        return DelayEquation(alone.A, alone.B, alone.C, alone.D, np.array(self.delays))

    @cached_property
    def _state_matrix(self) -> Array:
        return self.with_delay_states().A

    @property
    def has_continuous_delay(self) -> bool:
        """Whether it has a delay that no finite number of states can hold."""
        return bool(self.delays and not self.dt)

    @cached_property
    def poles(self) -> Array:
        """Slowest first, in s or z. A loop through a continuous delay has no end of them: its slowest."""
        if self.has_continuous_delay:
            return self._delay_equation.roots
        return stability.poles(self._state_matrix, self.dt)

    @cached_property
    def stable(self) -> bool:
        """Whether every pole is strictly stable, and stays so if the delays change a little."""
        if self.has_continuous_delay:
            return self._delay_equation.is_stable()
        return stability.is_stable(self._state_matrix, self.dt)

    @property
    def clearly_unstable(self) -> bool:
        """Whether some pole is unstable by more than rounding."""
        if self.has_continuous_delay:
            return bool((self.poles.real > 1e-7 * np.abs(self.poles).max(initial=0)).any())
        return stability.clearly_unstable(self._state_matrix, self.dt)


def side_by_side(systems: Sequence[LinearSystem]) -> LinearSystem:
    """One system, in which each of these has signals of its own. They have one time step."""
    if len({system.dt for system in systems}) > 1:
        raise ValueError("the systems have different time steps")
    A, B, C, D = (_block_diagonal([getattr(system, name) for system in systems]) for name in "ABCD")
    late_columns = [i >= len(system.inputs) for system in systems for i in range(system.D.shape[1])]
    late_rows = [i >= len(system.outputs) for system in systems for i in range(len(system.D))]
    columns = np.argsort(late_columns, kind="stable")
    rows = np.argsort(late_rows, kind="stable")
    return LinearSystem(
        A,
        B[:, columns],
        C[rows],
        D[np.ix_(rows, columns)],
        systems[0].dt,
        inputs=tuple(name for system in systems for name in system.inputs),
        outputs=tuple(name for system in systems for name in system.outputs),
        delays=tuple(delay for system in systems for delay in system.delays),
    )


def connect(
    systems: Sequence[LinearSystem], inputs: Sequence[str], outputs: Sequence[str], opened: Sequence[str] = ()
) -> LinearSystem:
    """Join systems by the names of their signals: each input reads the output that has its name.

    Parameters
    ----------
    systems : sequence of LinearSystem
    inputs : sequence of str
        The result's inputs. One that is named like an output is added to it, for all that read it.
    outputs : sequence of str
        The result's outputs, as the systems give them.
    opened : sequence of str, optional
        Signals that are left unconnected.

    Returns
    -------
    LinearSystem

    Raises
    ------
    Refused
        If there is an algebraic loop with no solution.

    Examples
    --------
    >>> plant = LinearSystem.from_fraction([1], [1, 0]).named(["u"], ["y"])
    >>> law = LinearSystem.static(-2).named(["y"], ["u"])
    >>> connect([plant, law], ["u"], ["y"]).poles.real
    array([-2.])
    """
    whole = side_by_side(systems)
    if unknown := {*outputs, *opened} - {*whole.outputs} or {*inputs} - {*whole.inputs, *whole.outputs}:
        raise ValueError(f"no system has the signal {', '.join(sorted(unknown))}")
    feed = _matches(whole.inputs, whole.outputs) * [name not in opened for name in whole.outputs]
    joined = whole.wired(feed, _matches(whole.inputs, inputs), _matches(outputs, whole.outputs))
    return joined.named(inputs, outputs)


def pade(delay: float, order: int) -> LinearSystem:
    """Padé's approximation of a delay. In the w-plane, that of order 1 is exactly one step."""
    unit = LinearSystem.from_fraction(*control.pade(1, order)).balanced()
    return replace(unit, A=unit.A / delay, B=unit.B / delay)


def _matches(rows: Sequence[str], columns: Sequence[str]) -> Array:
    return np.array([row == column for row in rows for column in columns], float).reshape(
        len(rows), len(columns)
    )


def _block_diagonal(parts: Sequence[Array]) -> Array:
    """Several times quicker than SciPy's, for small parts."""
    whole = np.zeros(np.sum([part.shape for part in parts], axis=0))
    row = column = 0
    for part in parts:
        whole[row : row + len(part), column : column + part.shape[1]] = part
        row += len(part)
        column += part.shape[1]
    return whole


def _solved(through: Array, given: Array) -> Array:
    """The y with y = through y + given. Solved in the order of cause and effect, a zero stays exact."""
    if not (np.abs(through) @ np.abs(through)).any():  # no signal passes straight through twice
        return given + through @ given
    y = np.zeros_like(given)
    for group in reversed(blocks(through)):
        y[group] = given[group] + through[group] @ y
        if (loop := through[np.ix_(group, group)]).any():
            if np.abs(np.linalg.eigvals(loop) - 1).min() < 1e-12:
                raise Refused("the signals form an algebraic loop that has no solution")
            y[group] = np.linalg.solve(np.eye(len(group)) - loop, y[group])
    return y
