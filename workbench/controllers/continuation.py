"""Other rest points of a plant, reached by continuation from its operating point."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from workbench.plants.linearization import matrices
from workbench.plants.operating_point import OperatingPoint, magnitude
from workbench.plants.plant import Plant
from workbench.support.arrays import Array
from workbench.support.errors import DesignError
from workbench.trajectory_optimization.sizes import typical_sizes

ROUNDING = 1e-11  # a move below this share of the largest, each in its size, is none


def _typical(plant: Plant, point: OperatingPoint, moves: dict[str, float]) -> Array:
    """The size of each signal, whatever its unit: for one that rests at 0, in proportion to these moves."""
    reaches = dict.fromkeys(plant.limits, np.inf) | {name: move or np.inf for name, move in moves.items()}
    bounded = plant.with_limits(**{name: (-reach, reach) for name, reach in reaches.items()})
    rate = np.abs(np.linalg.eigvals(np.abs(np.nan_to_num(matrices(plant, point)[0])))).max()
    unweighted = np.zeros((len(plant.states) + len(plant.inputs),) * 2)
    sizes = typical_sizes(bounded, point, unweighted, plant.dt or 1 / (rate or 1))
    return np.append(sizes.variables, sizes.output)


class Continuation:
    """Where a reference leaves inputs free, each step of the search moves the point least."""

    def __init__(self, plant: Plant, point: OperatingPoint, followed: Sequence[str]) -> None:
        self.plant = plant
        self.followed = followed
        self.size = len(plant.states)
        self.rest = np.concatenate([point.state, point.input, point.output])
        self.typical = np.concatenate([point.scale, point.input_scale, point.output_scale])
        self.rows = [plant.signals.index(name) for name in followed]
        self.free = self.size + len(plant.inputs)

    def balance(self, moves: Array, point: OperatingPoint) -> None:
        """Where the units would drown a signal's move in rounding, take sizes that suit these moves."""
        slopes = np.nan_to_num(self._slopes(point.state, point.input))
        wanted = np.append(np.zeros(self.size), moves)

        def error(typical: Array) -> float:
            """Of the linearized rest point, beside the terms of each equation."""
            rows = np.abs(slopes) @ typical[: self.free] + 1e-300
            z = np.linalg.lstsq(slopes * typical[: self.free] / rows[:, None], wanted / rows, rcond=1e-13)[0]
            z = np.where(np.abs(z) < ROUNDING * np.abs(z).max(), 0, z) * typical[: self.free]
            return (np.abs(slopes @ z - wanted) / (np.abs(slopes) @ np.abs(z) + wanted + 1e-300)).max()

        if (plain := error(self.typical)) > 1e-12:
            sizes = _typical(self.plant, point, dict(zip(self.followed, moves, strict=True)))
            if error(sizes) < plain / 100:
                self.typical = sizes

    def _slopes(self, x: Array, u: Array) -> Array:
        """Of the motion, and then of the followed signals."""
        jacobian = self.plant.jacobian(x, u)
        identity = np.eye(self.free)
        rates = jacobian[: self.size] - (identity[: self.size] if self.plant.dt else 0)
        return np.vstack([rates, np.vstack([identity, jacobian[self.size :]])[self.rows]])

    def required(self, move: Array, what: str = "reference") -> Array:
        """The signals at the rest point, or a DesignError that says why there is none."""
        values = zip(self.followed, self.rest[self.rows] + move, strict=True)
        wanted = ", ".join(f"{name} = {value:.6g}" for name, value in values)
        if (signals := self.at(move)) is None:
            raise DesignError(
                f"no rest point with {wanted} can be reached from the operating point; give a {what} that "
                "the plant can hold, on no more signals than it has inputs"
            )
        for name, value, size in zip(self.plant.signals, signals, self.typical, strict=True):
            lower, upper = self.plant.limits.get(name, (-np.inf, np.inf))
            lower = max(lower, 0) if name in self.plant.states and self.plant.positive else lower
            if not lower - 1e-9 * size <= value <= upper + 1e-9 * size:
                raise DesignError(
                    f"at rest with {wanted}, {name} would be {value:.6g}, outside its limits "
                    f"[{lower:g}, {upper:g}]; change the {what}, or widen the limits"
                )
        return signals

    def at(self, move: Array) -> Array | None:
        """The signals at rest with the references moved so far, in strides that Newton's method can take."""
        signals = self.rest
        done = 0.0
        stride = 1.0
        while done < 1 and move.any():
            share = min(done + stride, 1.0)
            with np.errstate(all="ignore"):
                solved = self._newton(signals, self.rest[self.rows] + share * move)
            if solved is not None:
                signals = solved
                done = share
                stride = 2 * stride
            elif (stride := stride / 4) < 1e-6:
                return None
        return signals

    def _newton(self, signals: Array, wanted: Array) -> Array | None:
        plant = self.plant
        n = self.size
        z = signals[: self.free]
        previous = np.inf
        scale = self.typical[: self.free]
        for _ in range(12):
            x = z[:n]
            u = z[n:]
            signals = np.append(z, plant.measure(x, u))
            slopes = self._slopes(x, u) * scale
            residual = np.append(plant.update(x, u) - (x if plant.dt else 0), signals[self.rows] - wanted)
            if not (np.isfinite(slopes).all() and np.isfinite(residual).all()):
                return None
            sizes = np.abs(slopes).sum(axis=1)
            sizes[sizes == 0] = 1
            extent = max(np.abs(z / scale).max(), np.abs((signals - self.rest) / self.typical).max())
            if (np.abs(residual) <= 1e-13 * sizes * extent).all():
                return signals
            step = np.linalg.lstsq(slopes / sizes[:, None], residual / sizes, rcond=1e-13)[0]
            if not (length := np.abs(step).max()) < previous / 2:  # it might be leaving for another branch
                return signals if (np.abs(residual) <= 1e-10 * sizes * extent).all() else None
            z = z - step * scale
            previous = length
        return None


def point_at(plant: Plant, point: OperatingPoint, name: str, value: float) -> OperatingPoint:
    """The rest point at which this state or output has this value. Raises a DesignError if there is none."""
    search = Continuation(plant, point, [name])
    signals = search.required(value - search.rest[search.rows], "value")
    signals = np.where(np.abs(signals) < 1e-12 * search.typical, 0.0, signals)
    x, u, y = np.split(signals, [len(plant.x), len(plant.x) + len(plant.u)])
    given = np.array([point.settings.scale.get(state, 0.0) for state in plant.states])
    own = magnitude(
        plant.state_sizes(x, np.where(point.given_output_scale, point.given_output_scale, magnitude(y)))
    )
    method = f"the rest point with {name} = {value:g}"
    return replace(
        point, state=x, input=u, output=y, scale=np.where(given, given, own), method=method, others=()
    )
