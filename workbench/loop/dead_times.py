"""The blocks of a plant's own dead times, from its inputs to the delayed inputs that its equations read.

A held input changes only at known times, so a line of its past values delays it exactly. What a disturbance
adds between those times goes through a continuous delay, in the runs that have one.
"""

from collections.abc import Mapping, Sequence

import sympy as sp

from workbench.blocks.delay import ExactDelay
from workbench.blocks.hold import delay_line, hold, late_hold
from workbench.diagram import Block, DiagramBuilder, Signal
from workbench.linear.sampled_data import split_delay
from workbench.loop.actuation import Actuator
from workbench.plants.linearization import disturbance_scales
from workbench.plants.operating_point import OperatingPoint
from workbench.plants.plant import Plant

PART = "dead_times"


def dead_time_blocks(
    diagram: DiagramBuilder,
    plant: Plant,
    point: OperatingPoint,
    actuators: Sequence[Actuator],
    loaded: Mapping[sp.Symbol, sp.Symbol],
) -> list[Block]:
    """Write the lines into the diagram, and return the continuous delays."""
    continuous: list[Block] = []
    for late, (source, delay) in plant.dead_times.items():
        if source in plant.d:
            actuator = None
            scale = disturbance_scales(plant, point)[plant.d.index(source)]
            applied = Signal(source, plant.disturbances[source.name], scale)
        else:
            actuator = actuators[plant.u.index(source)]
            applied = actuator.command.like(loaded.get(source, source))
        if plant.dt:
            block = diagram.block(PART, late.name)
            block.output(late, delay_line(block, applied, round(delay / plant.dt))[-1])
        elif not actuator or not actuator.period or actuator.order:
            continuous.append(ExactDelay.of(PART, late, applied, delay))
        elif not actuator.approximation.has_cells_for(delay):
            diagram.block(PART).output(late, _held_and_delayed(diagram, late.name, applied, delay, actuator))
        else:
            block = diagram.block(PART, late.name)
            held = applied.like(block.output("held_part", actuator.limits.of(block, actuator.arriving)))
            added = block.symbol("added")
            continuous.append(
                ExactDelay.of(PART, added, Signal(applied.value - held.value, 0.0, held.scale), delay)
            )
            block.output(late, _held_and_delayed(diagram, late.name, held, delay, actuator) + added)
    return continuous


def _held_and_delayed(
    diagram: DiagramBuilder, name: str, signal: Signal, delay: float, actuator: Actuator
) -> sp.Expr:
    """Just as the signal changes, a line takes its old value, which is so delayed by a whole period."""
    period = actuator.period
    changes_at = actuator.timing.delay_parts[1]
    whole, fraction = split_delay(delay, period)
    oldest = delay_line(diagram.block(PART, name, period=period, offset=changes_at), signal, whole)[-1]
    if not fraction:
        return oldest
    block = diagram.block(PART, name, period=period, offset=split_delay(changes_at + fraction, period)[1])
    if whole and not changes_at:
        return late_hold(block, signal.like(oldest), 0.0)
    return hold(block, signal.like(oldest))
