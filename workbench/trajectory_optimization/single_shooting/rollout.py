"""Predicts plans with the plant's own equations, for many runs in one call of machine code."""

import math
from typing import Any

import numpy as np
import sympy as sp

from workbench.linear.sampling import held
from workbench.plants.linearization import matrices
from workbench.plants.operating_point import OperatingPoint
from workbench.plants.plant import Plant
from workbench.support import size_limits
from workbench.support.arrays import Array
from workbench.support.errors import Refused
from workbench.symbolic import StagedProgram
from workbench.symbolic.native.vectors import WIDTH
from workbench.trajectory_optimization.equations import PlantFunction
from workbench.trajectory_optimization.single_shooting.cost import PlanCost, square_root
from workbench.trajectory_optimization.single_shooting.limits import PlanLimits
from workbench.trajectory_optimization.single_shooting.rollout_code import (
    INTEGERS,
    RolloutShape,
    rollout_code,
)
from workbench.trajectory_optimization.single_shooting.situation import Situation, consecutive

_REACH = 1.0  # the longest Runge-Kutta step, in time constants of the fastest mode at the operating point
_ROUGHEST = 5e-3  # a run with a rougher step than this is predicted again in shorter ones
_MOST_REFINEMENT = 64
_FIRMNESS = (1, 4, 16)  # multiples of the regulator's gain, to try where a plan's state escapes
GUESSES = 1 + len(_FIRMNESS)
_GROWTH = 3  # of the state over the horizon, beyond which a plan is written as a change to the regulator


class Rollout:
    """Fills in tables that have a row for each run. The slices name the parts of a row.

    `values` are the cost and then the rows of `limits`. `slopes` are theirs by the plan, followed by those of
    rows r whose sum of squares is the cost near the operating point. `hessian` is the optimizer's own.
    """

    def __init__(
        self, model: "NonlinearModel", horizon: int, span: float, numbers: dict[str, Any], weighted: int = 0
    ) -> None:
        self.shape, self._programs = shape, _ = model.shape, model.programs
        n = shape.states
        m = shape.inputs
        self.entries = horizon * shape.inputs
        counts = (self.entries, horizon * len(shape.rated), horizon * len(shape.watched) * (shape.checks + 1))
        _, _, changes, signals, periods, final = consecutive(1, *counts, horizon * weighted, n)
        self.rows = signals.stop
        self.all_rows = final.stop
        lengths = {"situation": shape.columns.width, "magnitude": 1, "steps": 1, "roughness": 1}
        lengths |= {"plan": self.entries, "path": (horizon + 1) * (n + 1 + m), "values": self.rows}
        lengths |= {"slopes": self.all_rows * self.entries, "hessian": self.entries**2}
        parts = dict(zip(lengths, consecutive(*lengths.values()), strict=True))
        self.situation, magnitude, steps, roughness, self.plan, *results = parts.values()
        self.path, self.values, self.slopes, self.hessian = results
        self.magnitude = magnitude.start
        self.steps = steps.start
        self.roughness = roughness.start
        self.length = self.hessian.stop + WIDTH
        self.end = slice(self.path.stop - n - 1 - m, self.path.stop - 1 - m)  # the state at the horizon's end
        self.first_input = slice(self.values.start + 1, self.values.start + 1 + m)
        self.limits = model.limits
        self.least_steps = max(1, math.ceil(span * model.fastest_rate / _REACH / shape.checks))
        parts |= {
            "change_rows": changes,
            "signal_rows": signals,
            "weighted_rows": periods,
            "final_rows": final,
        }
        integers = {name: place.start for name, place in parts.items()}
        integers |= {"horizon": horizon, "entries": self.entries, "blocks": -(-self.entries // WIDTH)}
        integers |= {"weighted": weighted, "length": self.length}
        self._integers = np.array([integers[name] for name in INTEGERS], np.int64)
        counting = np.arange(max(self.entries, shape.checks) + WIDTH)
        self._numbers = np.append(np.zeros(shape.numbers["counting"].start), counting)
        for name, value in (numbers | {"span": span / shape.checks}).items():
            self._numbers[shape.numbers[name]] = np.ravel(value)
        self._load()

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "_loaded"}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        self._load()

    def _load(self) -> None:
        code = rollout_code(self.shape, *self._programs)
        self._loaded = code, self._integers.ctypes.data, self._numbers.ctypes.data

    def predict(self, table: Array) -> None:
        """Work out each row from its situation and its plan, in place."""
        code, integers, numbers = self._loaded
        scratch = np.empty(code.scratch)
        code.call(table.ctypes.data, len(table), integers, numbers, scratch.ctypes.data)

    def started(self, situation: Array, plan: Array | float) -> Array:
        """The table of these plans, each with steps that are short enough for it."""
        table = np.zeros((len(situation), self.length))
        table[:, self.situation] = situation
        table[:, self.magnitude] = self.limits.magnitude(situation)
        table[:, self.plan] = plan
        table[:, self.steps] = self.least_steps
        self.predict(table)
        while not self.shape.discrete and (rough := table[:, self.roughness] > _ROUGHEST).any():
            rough &= table[:, self.steps] < _MOST_REFINEMENT * self.least_steps
            if not len(again := table[rough]):
                break
            again[:, self.steps] *= 2
            again[:, self.plan] = np.broadcast_to(plan, (len(table), self.entries))[rough]
            self.predict(again)
            table[rough] = again
        return table

    def slopes_of(self, table: Array) -> Array:
        """(runs, rows, the plan's entries)."""
        return table[:, self.slopes].reshape(len(table), self.all_rows, self.entries)

    def hessian_of(self, table: Array) -> Array:
        """(runs, entries, entries), as a view."""
        return table[:, self.hessian].reshape(len(table), self.entries, self.entries)


class NonlinearModel:
    """The plant's equations at its nominal parameters. `plans` predicts whole plans."""

    def __init__(self, plant: Plant, point: OperatingPoint, cost: PlanCost, limits: PlanLimits) -> None:
        self.plant = plant
        self.limits = limits
        self.function = PlantFunction(plant, limits.sizes.variables)
        self.columns = Situation.of(plant)
        A, B, _, _ = matrices(plant, point)
        n, m = B.shape
        self.fastest_rate = 0.0 if plant.dt else float(np.abs(np.linalg.eigvals(A)).max())
        self.programs, constants = _programs(plant, cost, limits)
        rated = tuple(limits.rated)
        watched = tuple(limits.watched)
        self.shape = RolloutShape(
            self.columns, n, m, rated, watched, limits.checks, bool(plant.dt), len(constants)
        )
        if (steps := self.fastest_rate * limits.period / _REACH) > size_limits.PREDICTION_STEPS:
            raise Refused(
                f"a period lasts {steps:.3g} of the plant's fastest time constants, and nonlinear prediction "
                f'takes up to {size_limits.PREDICTION_STEPS}; give a shorter period, or prediction = "linear"'
            )
        growth = np.abs(np.linalg.eigvals(held(A, B, plant.dt, limits.period)[0])).max()
        gain = cost.K if growth > _GROWTH ** (1 / limits.horizon) else 0 * cost.K
        self.last_gain = (cost.K - gain).T / limits.sizes.input  # to continue a plan by one period
        sizes = {"constants": constants, "state_size": limits.sizes.state, "signal_size": limits.signal_size}
        endless = np.full(m, np.inf)
        self._unlimited = sizes | {
            "input_size": np.ones(m),
            "lower": -endless,
            "upper": endless,
            "most_change": endless,
        }
        numbers = sizes | {
            "input_size": limits.sizes.input,
            "lower": limits.inputs[0],
            "upper": limits.inputs[1],
            "most_change": limits.most_change,
            "gain": gain,
            "points": limits.points,
            "price": cost.price,
            "final_root": square_root(cost.P, limits.sizes.state),
            "period_root": square_root(cost.period_weight, limits.sizes.variables),
        }
        self.plans = Rollout(
            self, limits.horizon, limits.period, numbers, n + m if cost.maximized is None else 0
        )
        self._gain = gain
        self._regulated = [
            Rollout(self, limits.horizon, limits.period, numbers | {"gain": firmness * cost.K})
            for firmness in _FIRMNESS
        ]
        self._holds: dict[float, Rollout] = {}

    def first_guesses(self, situation: Array, attempt: int) -> Array | float:
        """Plans to start from: the target's input, or on later attempts what a regulator would do."""
        if not attempt:
            return 0.0
        at = self.columns
        rollout = self._regulated[attempt - 1]
        n = self.shape.states
        path = rollout.started(situation, 0.0)[:, rollout.path].reshape(
            len(situation), -1, n + 1 + self.shape.inputs
        )
        x = path[:, :-1, :n] - situation[:, None, at.target_state]
        u = path[:, 1:, n + 1 :]
        plans = (u - situation[:, None, at.target_input] + x @ self._gain.T) / self.limits.sizes.input
        return plans.reshape(len(situation), -1)

    def advance(self, x: Array, u: Array, span: float, situation: Array) -> Array:
        """The state after holding u for `span`, with the situation's drift."""
        plant = self.plant
        at = self.columns
        if plant.dt and round(span / plant.dt) != self.shape.checks:  # the code takes whole periods
            for _ in range(round(span / plant.dt)):
                x = self._evaluated(x, u)[:, : x.shape[1]] + situation[:, at.drift]
            return x
        if span not in self._holds:
            self._holds[span] = Rollout(self, 1, span, self._unlimited)
        hold = self._holds[span]
        start = np.zeros((len(x), at.width))
        start[:, at.state] = x
        start[:, at.target_input] = u
        start[:, at.drift] = situation[:, at.drift]
        return hold.started(start, 0.0)[:, hold.end]

    def signals(self, x: Array, u: Array, situation: Array) -> Array:
        """The states, and then the outputs."""
        return np.hstack([x, self._evaluated(x, u)[:, x.shape[1] :]])

    def _evaluated(self, x: Array, u: Array) -> Array:
        return self.function.values(np.hstack([x, u]), np.array(self.plant.pack()))


def _programs(
    plant: Plant, cost: PlanCost, limits: PlanLimits
) -> tuple[tuple[StagedProgram, StagedProgram], list[float]]:
    """From (x, u), the update with the rate of the cost, and the watched signals; and their constants."""
    if (equations := plant.equations) is None:
        raise Refused('nonlinear prediction needs the plant\'s equations; type them with model = "equations"')
    at = Situation.of(plant)
    constants = dict(zip(plant.parameter_symbols, plant.pack(), strict=True))
    situation = [sp.Dummy() for _ in range(at.width)]
    signals = [*plant.x, *equations.outputs]

    def constant(value: float) -> sp.Symbol:
        constants[symbol := sp.Dummy()] = value
        return symbol

    terms = []
    for weight, symbols, place in ((cost.Q, plant.x, at.target_state), (cost.R, plant.u, at.target_input)):
        offsets = [symbol - target for symbol, target in zip(symbols, situation[place], strict=True)]
        for i, j in np.argwhere(np.triu(weight)).tolist():
            terms.append(constant(weight[i, j] * (1 if i == j else 2)) * offsets[i] * offsets[j])
    if cost.maximized is not None:
        terms.append(
            constant(cost.reward) * (situation[at.target_signals][cost.maximized] - signals[cost.maximized])
        )
    drifting = [value + drift for value, drift in zip(equations.update, situation[at.drift], strict=True)]
    update, watched = (
        StagedProgram([*plant.x, *plant.u], [*situation, *constants], results, equations.definitions)
        for results in ([*drifting, sp.Add(*terms)], [signals[i] for i in limits.watched])
    )
    return (update, watched), list(constants.values())
