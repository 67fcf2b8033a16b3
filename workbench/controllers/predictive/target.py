"""Where a reference cannot be held within the limits, moves the target to the nearest rest point that can.

    minimize    the sum of (followed signal - its reference)^2, each in its size
    subject to  the model rests, and every input, state and output keeps its limits

Of several such points, it is the nearest to the rest point that was asked for. This is the target calculation
of Muske and Rawlings. On a nonlinear model it is repeated until the point stands still.
"""

import numpy as np
from scipy.linalg import null_space

from workbench.controllers.predictive.linear_plan import LinearModel
from workbench.linear.structure import increments
from workbench.plants.operating_point import OperatingPoint
from workbench.plants.plant import Plant
from workbench.support.arrays import Array
from workbench.trajectory_optimization.quadratic_program import excess, solve_dense
from workbench.trajectory_optimization.single_shooting.limits import PlanLimits

_RESERVE = 0.01  # of an input's room, without which an unstable plant could not be held at its target
_TIE_BREAK = 1e-8  # the weight on all else, beside the followed signals'
_MOST_ITERATIONS = 40
_MOST_REMEMBERED = 4096


class NearestRest:
    """For references on the `followed` states and outputs. Its vectors are laid out as `Situation.target`."""

    def __init__(
        self, plant: Plant, point: OperatingPoint, model: LinearModel, limits: PlanLimits, followed: list[int]
    ) -> None:
        n, m = model.B.shape
        self.plant = plant
        self.columns = model.columns
        self.rest = np.concatenate([point.state, point.output, point.input])
        self.sizes = np.append(limits.sizes.signals, limits.sizes.input)
        self.largest_extent = limits.largest_extent
        self.followed = followed
        self.variables = np.r_[:n, -m:0]  # where x and u lie
        self.limited = np.r_[-m:0, limits.watched].astype(int)
        self.bounds = np.hstack([limits.inputs, limits.signals])
        inputs = limits.inputs
        poles = np.linalg.eigvals(model.A)
        if (np.abs(poles).max() - 1 if plant.dt else poles.real.max() * limits.period) > 1e-6:
            inputs = point.input + (1 - _RESERVE) * (inputs - point.input[None])
        self.aims = np.hstack([inputs, limits.signals + limits.clearances])
        self.linear = self._linearized(np.block([[model.A, model.B], [model.C[n:], model.D[n:]]]))
        self._found: dict[bytes, Array] = {}

    def for_the_plant(self, situation: Array) -> Array:
        """The situation with targets that the nominal plant can hold."""
        at = self.columns
        moved = situation.copy()
        for run in self._beyond(situation[:, at.target]):
            asked = situation[run, at.target]
            if len(self._found) > _MOST_REMEMBERED:
                self._found.clear()
            if (key := asked.tobytes()) not in self._found:
                self._found[key] = self._nearest(self.rest, asked, asked)
            moved[run, at.target] = self._found[key]
        return moved

    def for_the_model(self, corrected: Array, nominal: Array, asked: Array, is_linear: bool) -> None:
        """Likewise in place, for the model with its drift and bias, about the `nominal` target."""
        at = self.columns
        bias = np.pad(corrected[:, at.bias], ((0, 0), (0, len(self.plant.inputs))))
        for run in self._beyond(corrected[:, at.target] + bias):
            start = nominal[run, at.target]
            drift = corrected[run, at.drift]
            found = corrected[run, at.target]
            wanted = asked[run, at.target]
            if is_linear:
                step = self._step(self.linear, drift, start + bias[run], wanted)
                found[:] = start + step if np.isfinite(step).all() else found
            else:
                found[:] = self._nearest(start, wanted, found, drift, bias[run])

    def _beyond(self, targets: Array) -> list[int]:
        beyond = excess(targets[:, self.limited], *self.bounds) > 1e-9 * np.abs(targets[:, self.limited])
        return np.flatnonzero(beyond.any(axis=1)).tolist()

    def _on_the_plant(self, target: Array) -> tuple[Array, Array, Array]:
        """The motion, the target with its true outputs, and the slopes, at the target's x and u."""
        plant = self.plant
        x, u = np.split(target[self.variables], [len(plant.states)])
        motion = plant.update(x, u) - (x if plant.dt else 0)
        return motion, np.concatenate([x, plant.measure(x, u), u]), plant.jacobian(x, u)

    def _nearest(
        self,
        start: Array,
        wanted: Array,
        otherwise: Array,
        drift: Array | float = 0.0,
        bias: Array | float = 0.0,
    ) -> Array:
        """By Newton's method, whose step is halved where it leaves the equations' domain."""
        step = np.zeros(len(start))
        for _ in range(_MOST_ITERATIONS):
            motion, target, jacobian = self._on_the_plant(start + step)
            if not (np.isfinite(np.append(motion, target)).all() and np.isfinite(jacobian).all()):
                step /= 2
                continue
            start = target
            step = self._step(self._linearized(jacobian), motion + drift, target + bias, wanted)
            if np.abs(step / self.sizes).max() <= 1e-7 * np.abs(wanted / self.sizes).max():
                return target + step
        return otherwise

    def _linearized(self, jacobian: Array) -> tuple[Array, Array]:
        """In sizes: the move of the target that stops a motion, and the moves that keep it at rest."""
        n = len(self.plant.states)
        sizes = self.sizes[self.variables]
        motion = np.hstack([increments(jacobian[:n, :n], self.plant.dt), jacobian[:n, n:]]) * sizes
        rows = np.abs(motion).max(axis=1, keepdims=True) + 1e-300
        unit = np.eye(len(sizes))
        slopes = np.vstack([unit[:n], jacobian[n:], unit[n:]]) * sizes / self.sizes[:, None]
        return -slopes @ np.linalg.pinv(motion / rows) / rows.T, slopes @ null_space(motion / rows)

    def _step(self, linearized: tuple[Array, Array], motion: Array, target: Array, wanted: Array) -> Array:
        """From the target to the nearest rest point of the linearization."""
        stopping, resting = linearized
        reached = target / self.sizes + stopping @ motion
        weights = np.full(
            len(target), _TIE_BREAK * np.square(resting[self.followed]).sum() / np.square(resting).sum()
        )
        weights[self.followed] = 1
        H = resting.T * weights @ resting
        g = resting.T * weights @ (reached - wanted / self.sizes)
        down, up = self.aims / self.sizes[self.limited] - reached[self.limited]
        hard = len(self.plant.inputs)
        reach = np.abs(wanted / self.sizes).max() or 1.0
        reach = min(reach, self.largest_extent)
        move, _ = solve_dense(H / H.max(), g / H.max(), resting[self.limited], down, up, hard, reach)
        return (reached + resting @ move) * self.sizes - target
