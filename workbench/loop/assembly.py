"""The usual loop as a diagram: a plant, sensors, a controller, and an actuator for each input.

x, y -> sensors -> [observer] -> controller -> actuator -> u -> [+ load] -> plant <- disturbances
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import sympy as sp

from workbench.blocks.delay import ExactDelay
from workbench.blocks.plant import plant_block
from workbench.controllers.controller import Controller
from workbench.diagram import AlgebraicLoop, Block, Diagram, DiagramBuilder, Signal
from workbench.loop.actuation import Actuator
from workbench.loop.approximation import Approximation
from workbench.loop.dead_times import dead_time_blocks
from workbench.loop.events import InputSignals
from workbench.loop.orders import Order
from workbench.loop.sensors import Sensors
from workbench.loop.sources import Sources
from workbench.loop.true_point import true_point
from workbench.plants.operating_point import OperatingPoint
from workbench.plants.plant import Plant
from workbench.plants.timing import Timing
from workbench.support.errors import DesignError, under


@dataclass(frozen=True)
class Assembly:
    """A loop's diagram, and the signals in it that have a role. Lists have an entry for each input."""

    diagram: Diagram
    measured: list[sp.Symbol]  # the plant's signals that are fed back
    with_errors: list[sp.Symbol]  # those on which a measurement error acts
    limits: list[list[sp.Symbol]]  # the constants that are its lower and its upper limit
    disturbances: list[sp.Expr]  # what is added to the command
    limited: list[sp.Symbol]  # the command after the limits
    sent: list[sp.Expr]  # after the rate limit too
    arriving: list[sp.Symbol]  # what only the plant reads, where the loop is opened for its margins
    pushes: list[sp.Symbol]  # in a noisy loop, what is added to each state's update
    loaded: Mapping[sp.Symbol, sp.Symbol]  # an input with a load -> their sum, which the plant reads
    errors: list[sp.Symbol]  # of each reference, as a share of its size
    operating_values: Mapping[str, sp.Symbol]  # of each signal with a reference
    point: OperatingPoint  # as it stands for the true plant


def assemble(
    plant: Plant,
    controller: Controller,
    timing: Timing,
    noisy: bool,
    input_signals: InputSignals,
    approximation: Approximation,
) -> Assembly:
    """List the blocks of a loop.

    Parameters
    ----------
    plant : Plant
        The true plant.
    controller : Controller
    timing : Timing
        The true timing.
    noisy : bool
        With the incoming signals of a Monte Carlo study: an error on each measurement and each applied input,
        and a push on each state.
    input_signals : InputSignals
        The references, and the disturbances that vary.
    approximation : Approximation
    """
    point = controller.point
    own_point = true_point(plant, controller)
    builder = DiagramBuilder(
        [
            *plant.signals,
            *controller.plant.signals,
            *plant.disturbances,
            *map(str, plant.dead_times),
            *controller.names,
        ],
        plant.dt,
    )
    sources = Sources(builder, controller, input_signals, 1 / approximation.fastest_rate)
    orders: Sequence[Order] = ()
    if part := timing.part_in_use:
        of_orders = _of_one_input(timing, controller, 0)
        part.check(controller.plant, of_orders)
        orders = part.orders(plant, controller, of_orders, builder)
    foreseen = {signal: ahead for order in orders for signal, ahead in order.foreseen.items()}
    sensors = Sensors(controller, {signal for order in orders for signal in order.measured}, foreseen)
    readings = sensors.readings(builder, noisy, sources.sensor_errors())
    estimates = controller.observer.estimates if controller.observer else {}

    actuators = []
    for index, name in enumerate(plant.inputs):
        command = Signal(controller.commands[index], point.input[index], point.input_scale[index])
        disturbance = sources.disturbance(name)
        order = orders[index] if orders else None
        seen = {**readings, **estimates}
        own_timing = _of_one_input(timing, controller, index)
        actuator = Actuator(
            builder, name, command, plant.limits[name], own_timing, approximation, disturbance, order, seen
        )
        actuator.apply(plant.u[index], noisy)
        actuators.append(actuator)
    for signal, actuator in zip(controller.signals.excess, actuators, strict=False):
        builder.block("limits", period=actuator.period).output(signal, actuator.excess)

    sources.give_disturbances(plant)
    loaded = {
        sp.Symbol(name): builder.block("loads").output(f"{name}_loaded", sp.Symbol(name) + load)
        for name, load in sources.loads().items()
    }

    law = [_on_estimates(block.rewired(foreseen), controller, readings) for block in controller.blocks]
    law = sources.following(law)
    observer = [_observer(controller, actuators, readings)] if controller.observer else []
    delays = dead_time_blocks(builder, plant, point, actuators, loaded)
    process_noise = builder.block("noise")
    pushes = [process_noise.from_outside("push", name) for name in plant.states] if noisy else []
    blocks = [
        plant_block(plant, own_point, pushes, loaded),
        *map(_without_unused, (*law, *observer)),
        *builder.blocks(),
        *delays,
    ]
    blocks = [
        block.approximated(builder.names, approximation.of_delay(block.delay))
        if isinstance(block, ExactDelay)
        else block
        for block in blocks
    ]
    return Assembly(
        _joined(blocks, plant),
        sensors.measured,
        sensors.with_errors,
        [list(actuator.limits.constants) for actuator in actuators],
        [actuator.disturbance for actuator in actuators],
        [actuator.limited for actuator in actuators],
        [actuator.sent for actuator in actuators],
        [actuator.arriving for actuator in actuators],
        pushes,
        loaded,
        sources.errors,
        sources.operating_values,
        own_point,
    )


def _of_one_input(timing: Timing, controller: Controller, index: int) -> Timing:
    """The timing with the period of this input's command, which a diagram's blocks may set."""
    if not controller.signals.periods:
        return timing
    own = timing.model_copy(update={"period": controller.signals.periods[index] or None})
    if controller.observer and own.period != controller.timing.period:
        raise DesignError(
            "an observer runs at the period of [loop], and must know the commands at each of its ticks; give "
            "[loop] the period of the blocks that drive the inputs",
            "observer",
        )
    with under("loop"):
        return own.fitted(controller.plant.inputs, controller.plant.dt)


def _on_estimates(block: Block, controller: Controller, readings: Mapping[sp.Symbol, sp.Expr]) -> Block:
    """An integral takes the measurement where there is one: that of an estimate would keep its bias."""
    if (observer := controller.observer) is None:
        return block.rewired(readings)
    integrated = set(controller.signals.integrated) & set(observer.measured)
    unseen = {signal: hat for signal, hat in observer.estimates.items() if signal not in integrated}
    summing = block.with_updates(lambda value: value.xreplace({**readings, **unseen}))
    return replace(
        block.rewired({**readings, **observer.estimates}),
        continuous_states=summing.continuous_states,
        discrete_states=summing.discrete_states,
    )


def _observer(
    controller: Controller, actuators: list[Actuator], readings: Mapping[sp.Symbol, sp.Expr]
) -> Block:
    """It reads the inputs that it expects the plant to get, under the plant's own names."""
    observer = controller.observer
    assert observer is not None
    sources = dict(readings)
    for index, actuator in enumerate(actuators):
        sources[controller.plant.u[index]], earlier = actuator.expected(controller.design_timing.delay)
        if observer.earlier_inputs:
            sources[observer.earlier_inputs[index]] = earlier
    return observer.block.rewired(sources)


def _without_unused(block: Block) -> Block:
    """A run cannot then set a gain that does nothing."""
    used = block.used | block.needs(block.tangent.values())
    return replace(block, constants={symbol: v for symbol, v in block.constants.items() if symbol in used})


def _joined(blocks: list[Block], plant: Plant) -> Diagram:
    try:
        return Diagram(blocks, plant.dt)
    except AlgebraicLoop as loop:
        if (y := next((signal for signal in loop.signals if signal in plant.y), None)) is None:
            raise
        remedy = f"a delay of {plant.dt:g}" if plant.dt else "a period or a delay"
        raise DesignError(
            f"{y} depends directly on the input, and the law directly on {y}, which is an algebraic loop; "
            f"give the loop {remedy}, or measure a signal that lags the input"
        ) from None
