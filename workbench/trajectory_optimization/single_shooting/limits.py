"""The limits of a plan, as lower and upper bounds on its rows.

The rows are each input in each period, then each rate-limited input's change, and then, for each period and
each limited state or output, `checks + 1` points from the period's start to its end. Each row is divided by
its signal's size.

On a discrete plant the points are its steps. On a continuous one they are the Bernstein coefficients of the
quartic through five even samples. A polynomial lies between its least and its greatest coefficient, so the
limit is kept between the ticks too.
"""

import math
from collections.abc import Mapping

import numpy as np

from workbench.plants.linearization import matrices
from workbench.plants.operating_point import OperatingPoint
from workbench.plants.plant import Plant
from workbench.support.arrays import Array
from workbench.support.errors import DesignError, unknown
from workbench.symbolic import inline
from workbench.trajectory_optimization.single_shooting.situation import Situation, consecutive
from workbench.trajectory_optimization.sizes import TypicalSizes, nearest_limit

_DEGREE = 4
_INWARD = np.array([[1.0], [-1.0]])  # from a lower and from an upper limit


class PlanLimits:
    """The bounds on the rows of a plan of `horizon` periods.

    A plan stays `margin` inside a limit, and also `clearance` times the signal's size, for its own errors.
    Where the operating point lies on the limit, that clearance shrinks with the distance from the point, so
    that the loop can rest there.
    """

    def __init__(
        self,
        plant: Plant,
        point: OperatingPoint,
        sizes: TypicalSizes,
        period: float,
        most_change: Array,
        horizon: int,
        margin: Mapping[str, float],
        clearance: float,
        economic: bool,
    ) -> None:
        self.sizes = sizes
        self.period = period
        self.most_change = most_change  # of each input in a period
        self.horizon = horizon
        self.clearance = clearance
        self.inputs = plant.input_limits()
        self.rated = np.flatnonzero(np.isfinite(most_change)).tolist()
        self.watched = [(plant.states + plant.outputs).index(name) for name in plant.watched]
        self.signals = _within_margins(plant, margin)
        rest = np.append(point.state, point.output)[self.watched]
        self.signal_size = sizes.signals[self.watched]
        # How far a limit is broken is measured by that limit, where the signal has no size of its own.
        has_scale = (rest != 0) | np.isin(plant.watched, list(point.settings.scale))
        by_limit = ~has_scale & self.signals.all(axis=0)
        self.signal_size[by_limit] = nearest_limit(self.signals)[by_limit]
        inside = (rest - self.signals) * _INWARD / self.signal_size
        on_limit = np.abs(inside) <= clearance
        self.clearances = clearance * self.signal_size * _INWARD * ~on_limit

        self._operating = np.concatenate([point.state, point.state, point.output, point.input])
        self._sizes = np.concatenate([sizes.state, sizes.signals, sizes.input])
        self._present = slice(0, Situation.of(plant).target.stop)
        self._rests_at_zero = not (economic or self._operating.any() or (inside < -clearance).any())
        self.largest_extent = 1.0 if sizes.absolute else np.inf

        self.checks = round(period / plant.dt) if plant.dt else _DEGREE if self.watched else 1
        self.points = np.eye(self.checks + 1) if plant.dt else _to_bernstein(self.checks)
        self._bound_the_rows(plant, point, on_limit)

    def _bound_the_rows(self, plant: Plant, point: OperatingPoint, on_limit: Array) -> None:
        horizon = self.horizon
        shape = (horizon, len(self.watched), self.checks + 1)
        _, self.change_rows, self.signal_rows = consecutive(
            horizon * len(plant.inputs), horizon * len(self.rated), math.prod(shape)
        )
        self.rows = self.signal_rows.stop
        lags = _relative_degrees(plant, point, self.watched)
        applying = _applying(shape, lags, bool(plant.dt))

        def on_points(values: Array, otherwise: Array | float) -> Array:
            return np.where(applying, values[:, None, :, None], otherwise).reshape(2, -1)

        on_inputs = self.inputs / self.sizes.input
        on_changes = -_INWARD * (self.most_change / self.sizes.input)[self.rated]
        cleared = (self.signals + self.clearances) / self.signal_size
        on_signals = on_points(cleared, -np.inf * _INWARD[:, None, None])
        whole = np.hstack([np.tile(on_inputs, horizon), np.tile(on_changes, horizon), on_signals])
        self.bounded = np.flatnonzero(np.isfinite(whole).any(axis=0))  # the rows that have a bound
        shrinking = np.zeros(whole.shape)
        shrinking[:, self.signal_rows] = on_points(self.clearance * _INWARD * on_limit, 0.0)
        self._shrinking = shrinking[:, None, self.bounded] if on_limit.any() else None
        self.lower, self.upper = np.ascontiguousarray(whole[:, self.bounded])
        self.hard = int((self.bounded < self.signal_rows.start).sum())  # so many come first, and never give

        signal, place = np.divmod(self.bounded - self.signal_rows.start, self.checks + 1)
        lagging = np.isin(signal, np.flatnonzero(lags))  # only the first period has these indices
        self._early = np.flatnonzero(lagging & (place < self.checks))
        self._starts = self.bounded[self._early] - place[self._early]

    def _extent(self, situation: Array) -> Array:
        """How far each run's state or target lies from the operating point, in sizes."""
        distances = np.abs(situation[:, self._present] - self._operating) / self._sizes
        return distances.max(axis=1).clip(1e-100, self.largest_extent)

    def magnitude(self, situation: Array) -> Array | float:
        """What each run's tolerances are shares of: 1, or less as a run nears a rest point of all zeros."""
        return self._extent(situation) if self._rests_at_zero else 1.0

    def room(self, rows: Array, situation: Array) -> tuple[Array, Array]:
        """How far each bounded row may fall (as a negative number), and rise. `rows` is (runs, rows).

        A signal that is beyond its limit now has until the first tick to return, or the law would chatter.
        """
        values = rows.take(self.bounded, axis=1)  # unlike an index, this leaves each run's rows together
        down, up = self.lower - values, self.upper - values
        if self._shrinking is not None:
            down, up = [down, up] + self._shrinking * self._extent(situation)[:, None]
        if len(early := self._early):
            to_present = rows[:, self._starts] - values[:, early]
            down[:, early] = np.minimum(down[:, early], to_present)
            up[:, early] = np.maximum(up[:, early], to_present)
        return down, up

    def clipped(self, command: Array, previous: Array) -> Array:
        """The nearest command within the limits on the inputs and on their rates."""
        if self.rated:
            command = np.clip(command, previous - self.most_change, previous + self.most_change)
        return np.minimum(np.maximum(command, self.inputs[0]), self.inputs[1])


def _within_margins(plant: Plant, margin: Mapping[str, float]) -> Array:
    """(2, watched): the limits, each moved inwards by its margin."""
    for name, size in margin.items():
        if name not in plant.states + plant.outputs:
            raise DesignError(unknown("state or output", name, plant.states + plant.outputs), "margin", name)
        if name not in plant.watched:
            raise DesignError(
                f"{name} has no limit to keep away from; add one under [limits]", "margin", name
            )
        if 2 * size >= (width := plant.limits[name][1] - plant.limits[name][0]):
            raise DesignError(f"this leaves {name} no room; give less than {width / 2:g}", "margin", name)
    inward = _INWARD * [margin.get(name, 0.0) for name in plant.watched]
    return np.reshape([plant.limits[name] for name in plant.watched], (-1, 2)).T + inward


def _to_bernstein(degree: int) -> Array:
    """From even samples of a polynomial on [0, 1] to its Bernstein coefficients."""
    s = np.linspace(0, 1, degree + 1)[:, None]
    k = np.arange(degree + 1)
    return np.linalg.inv([math.comb(degree, i) for i in k] * s**k * (1 - s) ** (degree - k))


def _relative_degrees(plant: Plant, point: OperatingPoint, signals: list[int]) -> Array:
    """How many derivatives, or steps, lie between the inputs and each signal; at most `_DEGREE`."""
    if not signals:
        return np.zeros(0, int)
    A, B, C, D = (part != 0 for part in matrices(plant, point))
    if plant.equations is not None:  # a slope that is 0 at the point need not be 0 elsewhere
        outputs = inline(plant.equations.outputs, plant.equations.definitions)
        D = np.array([[y.has(u) for u in plant.u] for y in outputs], bool).reshape(D.shape)
    C, D = np.vstack([np.eye(len(A), dtype=bool), C]), np.vstack([np.zeros_like(B), D])
    reached = [D, *(C @ np.linalg.matrix_power(A, k) @ B for k in range(_DEGREE - 1)), np.ones_like(D)]
    return np.array(reached).any(axis=2).argmax(axis=0)[signals]


def _applying(shape: tuple[int, int, int], lags: Array, discrete: bool) -> Array:
    """Which points are bounded: each time once, and none that the past has already fixed."""
    applying = np.ones(shape, bool)
    checks = shape[2] - 1
    applying[:, lags > 0, 0] = False
    if discrete:
        applying[:, lags == 0, -1] = False
    else:  # coefficient j depends on the first j derivatives at the start
        applying[0] &= np.arange(checks + 1) >= np.minimum(lags, checks)[:, None]
    return applying
