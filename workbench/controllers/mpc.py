"""Model predictive control: the family, and how its planner is wired into the loop."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Annotated, Literal

import numpy as np
import sympy as sp
from pydantic import Field
from scipy.linalg import block_diag

from workbench.controllers.builder import LawBuilder
from workbench.controllers.controller import Controller, State
from workbench.controllers.family import family
from workbench.controllers.predictive.linear_plan import LinearModel, LinearPlan
from workbench.controllers.predictive.objective import economic_cost, tracking_cost
from workbench.controllers.predictive.offset import OffsetRemoval, PredictionModel
from workbench.controllers.predictive.receding import PlanSearch, RecedingHorizon
from workbench.controllers.predictive.timing import PlanTiming
from workbench.controllers.predictive.wording import describe_plan
from workbench.controllers.signals import Signals, signal_rows
from workbench.controllers.weights import Weight, Weighting, cost_matrices, relative_notes
from workbench.plants.operating_point import OperatingPoint
from workbench.plants.plant import Plant
from workbench.plants.timing import PlanningModel, Timing
from workbench.support import size_limits
from workbench.support.arrays import Array
from workbench.support.errors import DesignError
from workbench.support.validation import Count, NonNegative, Positive, Text, about
from workbench.trajectory_optimization.single_shooting.cost import PlanCost
from workbench.trajectory_optimization.single_shooting.limits import PlanLimits
from workbench.trajectory_optimization.sizes import TypicalSizes, typical_sizes

_CLEARANCE = {"linear": 1e-7, "nonlinear": 1e-5}  # kept from a limit, as a share of the signal's size
_OFFSET_GAIN = 0.3


@family("mpc")
def mpc(
    plant: Plant,
    point: OperatingPoint,
    timing: Timing,
    *,
    horizon: Annotated[Count, Field(le=size_limits.PLAN_INPUTS), about("periods to look ahead")] = 20,
    Q: Annotated[Weight | None, about("weight on the states; default 1, or none with maximize")] = None,
    R: Annotated[Weight | None, about("weight on the inputs, likewise")] = None,
    weights: Weighting = "absolute",
    prediction: Annotated[
        Literal["linear", "nonlinear"] | None, about("default linear, or nonlinear with maximize")
    ] = None,
    maximize: Annotated[Text | None, about("a state or an output, for an economic goal")] = None,
    margin: Annotated[
        dict[str, NonNegative] | None, about("how far plans stay inside the limits of a state or an output")
    ] = None,
    offset_free: Annotated[Signals | None, about("states or outputs to hold with no steady error")] = None,
    offset_gain: Annotated[
        Annotated[Positive, Field(le=1)] | None,
        about(f"the share of a model error that is learnt in a period; default {_OFFSET_GAIN}"),
    ] = None,
) -> Controller:
    """Model predictive control, which plans ahead within the limits.

    At each tick it finds the inputs of the next `horizon` periods that minimize, in deviations from the
    point::

        the integral (in discrete time, the sum) of x'Qx + u'Ru  +  x'Px at the horizon's end

    and sends the first. P is the Riccati solution, so while no limit acts, linear prediction gives `lqr`.
    Limits on inputs and their rates are always kept. Limits on states and outputs are kept where a plan can,
    and else broken least. If a solve fails, the command is that of `lqr`, within the limits.

    Under a reference that it cannot hold within the limits, it goes to the nearest rest point that it can.

    A continuous plant needs a period: pass ``loop={"period": ...}``. A delay is predicted through.

    Parameters
    ----------
    plant : Plant
        The plant to control, with its limits.
    point : OperatingPoint
        The equilibrium (x*, u*) to hold, from `workbench.operating_point`.
    horizon : int, optional
        The number of periods in a plan; by default 20.
    Q, R : float, list of float or 2D array_like, optional
        The weights of `lqr`. By default each is the identity, or 0 with `maximize`.
    weights : {"absolute", "relative"}, optional
        "relative" divides each deviation, and the maximized signal, by its operating value.
    prediction : {"linear", "nonlinear"}, optional
        Predict with the linearization (the default), or with the plant's own equations.
    maximize : str, optional
        A state or an output, whose integral is taken off the cost. Prediction is then nonlinear, and the
        state at the horizon's end is worth what it would earn later under u*.
    margin : dict of float, optional
        For a limited state or output, how far inside its limits a plan stays, to allow for noise.
    offset_free : str or list of str, optional
        States or outputs to hold with no steady error under a constant disturbance or a wrong model.
    offset_gain : float, optional
        The share of the model's error that is learnt in each period, up to 1; by default 0.3.

    Returns
    -------
    Controller
        `K` is its gain while no limit acts, and `P` the weight at the horizon's end.

    Raises
    ------
    DesignError
        A setting is invalid, or a continuous plant has no period.
    Refused
        The plant cannot be stabilized, or nonlinear prediction is asked for a plant with no equations.

    Examples
    --------
    >>> import workbench as wb
    >>> plant = wb.plants.equations({"x": "v", "v": "u"}, inputs=["u"]).with_limits(u=[-1, 1], v=[-0.5, 0.5])
    >>> point = wb.operating_point(plant, inputs={"u": 0})
    >>> law = wb.controllers.mpc(plant, point, horizon=10, loop={"period": 0.5})
    >>> law.K.round(3).tolist()
    [[0.661, 1.327]]
    >>> runs = wb.Loop(plant, law).simulate_many([[5, 0]], 30)
    >>> runs.outcome.tolist(), runs.minimum[0, 1].round(4).item()
    (['converged'], -0.5)
    """
    prediction = prediction or ("nonlinear" if maximize is not None else "linear")
    ticks = PlanTiming.of(plant, timing)
    _check(plant, horizon, prediction, maximize, offset_free, offset_gain)
    on_states, on_inputs = cost_matrices(point, 1.0 if Q is None else Q, 1.0 if R is None else R, weights)
    if maximize is not None:
        on_states = on_states * (Q is not None)
        on_inputs = on_inputs * (R is not None)
    weight_notes = relative_notes(plant, point, block_diag(on_states, on_inputs), weights)
    given = PlanningModel(plant, point)
    part = timing.part_in_use
    plant, point, at_rest, added_notes = (part and part.planning_model(plant, point, timing)) or given
    on_states = np.pad(on_states, (0, len(plant.states) - len(on_states)))
    rewards = np.zeros(len(plant.signals))
    if maximize is not None:
        (row,) = signal_rows(plant, maximize, "maximize")
        reward = 1 / np.append(point.scale, point.output_scale)[row] if weights == "relative" else 1.0
        rewards[plant.signals.index(maximize)] = reward
    weight = block_diag(on_states, on_inputs)
    sizes = typical_sizes(plant, point, weight, horizon * ticks.period, rewards)
    limits = PlanLimits(
        plant,
        point,
        sizes,
        ticks.period,
        ticks.most_change,
        horizon,
        margin or {},
        _CLEARANCE[prediction],
        bool(maximize),
    )
    if limits.rows * horizon * len(plant.inputs) > size_limits.PLAN_SLOPES:
        raise DesignError("with so many limits, this plan is too large; give a shorter horizon", "horizon")
    period_reward = 0.0
    if maximize is not None:
        cost = economic_cost(plant, point, timing, sizes, on_states, on_inputs, row, reward, horizon)
        period_reward = reward * sizes.signals[row] * ticks.period / (plant.dt or 1)
    else:
        cost = tracking_cost(plant, point, timing, sizes, on_states, on_inputs)
    linearization = LinearModel(plant, point)
    held = [] if offset_free is None else signal_rows(plant, offset_free, "offset_free")
    offset = None
    if held:
        offset = OffsetRemoval(plant, linearization, sizes, ticks, held, offset_gain or _OFFSET_GAIN)

    wires = _Wires(
        LawBuilder(plant, point, timing=timing), sizes, ticks, held, follows_references=not maximize
    )
    if prediction == "linear":
        model: PredictionModel = linearization
        search: PlanSearch = LinearPlan(linearization, cost, limits)
    else:
        model, search = _nonlinear(
            plant, point, cost, limits, wires.rest[: linearization.columns.width], period_reward
        )
    planner = RecedingHorizon(
        plant,
        point,
        ticks,
        linearization,
        model,
        search,
        cost,
        limits,
        offset,
        wires.written,
        wires.started,
        wires.rest,
    )
    if maximize:
        planner.refuse_an_endless_gain()
    own = len(given.plant.states)  # the further states have no weight, and so no gain
    controller = Controller.of(
        wires.builder,
        wires.command,
        wires.states,
        stepped=True,
        readings=wires.readings_with(at_rest),
        planner=planner,
        integrated=[[*plant.x, *plant.y][row] for row in held],
        K=None if cost.gain is None or (maximize and planner.why_not_linear) else cost.gain[:, :own],
        P=cost.P[:own, :own],
        notes=[*describe_plan(planner, margin or {}), *added_notes, *weight_notes],
        no_theorem="no theorem here covers a law that solves a problem at each tick",
    )
    return replace(controller, plant=given.plant, point=given.point)


def _check(
    plant: Plant,
    horizon: int,
    prediction: str,
    maximize: str | None,
    offset_free: str | list[str] | None,
    offset_gain: float | None,
) -> None:
    if horizon > (longest := size_limits.PLAN_INPUTS // len(plant.inputs)):
        raise DesignError(
            f"with {len(plant.inputs)} inputs, give at most {longest}, or a longer period", "horizon"
        )
    if maximize is not None and prediction == "linear":
        raise DesignError(
            f'a linearization has no best level of {maximize}; remove this key, or give "nonlinear"',
            "prediction",
        )
    if maximize and offset_free is not None:
        raise DesignError("an economic goal has no target to be offset from; remove this key", "offset_free")
    if offset_gain is not None and offset_free is None:
        raise DesignError(
            "this needs offset_free; name the signals to hold, or remove this key", "offset_gain"
        )


def _nonlinear(
    plant: Plant, point: OperatingPoint, cost: PlanCost, limits: PlanLimits, rest: Array, period_reward: float
) -> tuple[PredictionModel, PlanSearch]:
    # These load LLVM, which reading a design should not wait for.
    from workbench.controllers.predictive.nonlinear_plan import NonlinearPlan
    from workbench.trajectory_optimization.single_shooting.rollout import NonlinearModel
    from workbench.trajectory_optimization.single_shooting.transcription import SingleShooting

    model = NonlinearModel(plant, point, cost, limits)
    return model, NonlinearPlan(SingleShooting(model, rest, period_reward))


class _Wires:
    """The controller's states, and what its planner reads and writes, in the order of `RecedingHorizon`."""

    def __init__(
        self,
        builder: LawBuilder,
        sizes: TypicalSizes,
        timing: PlanTiming,
        held: list[int],
        follows_references: bool,
    ) -> None:
        self.builder = builder
        plant = builder.plant
        point = builder.point
        self.states: list[State] = []
        n = len(plant.x)
        names = plant.states + plant.outputs
        rest = np.append(point.state, point.output)
        if follows_references:
            target = [*builder.state_star, *builder.output_star, *builder.input_star]
        else:
            pairs = zip((*names, *plant.inputs), np.append(rest, point.input), strict=True)
            target = [builder.constant(f"{name}_star", value) for name, value in pairs]
        self.command = newer = self._add(plant.inputs, "planned", None, point.input, sizes.input)
        sent: list[sp.Symbol] = []
        for age in range(1, timing.commands_remembered(bool(held)) + 1):
            newer = self._add(plant.inputs, f"past_{age}", newer, point.input, sizes.input)
            sent += newer
        drift = [sp.S.Zero] * n
        bias = [sp.S.Zero] * len(names)
        history = []
        self.written = list(self.command)
        self.started: list[sp.Symbol] = []
        if held:
            rows = [*range(n), *held]
            held_names = [names[row] for row in held]
            labels = [*(f"{x}_drift" for x in plant.states), *(f"{name}_bias" for name in held_names)]
            estimates = self._add(labels, "estimate", None, 0 * rest[rows], sizes.signals[rows])
            before = self._add(labels, "before", estimates, 0 * rest[rows], sizes.signals[rows])
            drift = before[:n]
            for row, symbol in zip(held, before[n:], strict=True):
                bias[row] = symbol
            # Under an observer, only a state's update can read a measurement; a reading gets the estimate.
            present = self._add(plant.states, "read", None, point.state, sizes.state)
            history = [
                *self._add(plant.states, "before", present, point.state, sizes.state),
                *self._add(
                    held_names,
                    "seen",
                    [[*plant.x, *plant.y][row] for row in held],
                    rest[held],
                    sizes.signals[held],
                ),
                *self._add(["law"], "started", [sp.S.One], np.zeros(1), np.ones(1)),
            ]
            self.written += [*estimates, *present]
            self.started = history[-1:]
        previous = sent[: len(plant.u)] if sent else target[len(names) :]
        self.readings = [*plant.x, *target, *previous, *drift, *bias, *sent, *history]
        values = dict(zip(plant.x, point.state, strict=True)) | builder.constants
        values |= {state.symbol: state.rest for state in self.states}
        self.rest = np.array([values.get(reading, 0.0) for reading in self.readings], float)

    def readings_with(self, at_rest: Mapping[sp.Symbol, sp.Expr]) -> list[sp.Expr]:
        """The readings, in which the targets of these signals move with those of the plant's own."""
        stars = {sp.Symbol(name): star for name, star in self.builder.stars.items()}
        tied = {stars[signal]: value.xreplace(stars) for signal, value in at_rest.items() if signal in stars}
        return [reading.xreplace(tied) for reading in self.readings]

    def _add(
        self, names: Sequence[str], kind: str, updates: Sequence[sp.Expr] | None, rest: Array, sizes: Array
    ) -> list[sp.Symbol]:
        """A new state for each name. Without `updates`, it is the planner that sets them."""
        symbols = [self.builder.names.fresh(f"{name}_{kind}") for name in names]
        self.states += map(State, symbols, symbols if updates is None else updates, rest, sizes)
        return symbols
