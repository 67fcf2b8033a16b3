"""When the blocks of a diagram tick. The clock is states like any other, so a simulator needs no calendar.

In continuous time each (period, offset) counts its ticks, and the last state is the time of the next jump,
the earliest of theirs and of each `next_tick`. In discrete time each period counts the steps since its last
tick.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from fractions import Fraction
from functools import reduce

import sympy as sp

from workbench.diagram.block import Block, State
from workbench.diagram.builder import BlockBuilder, Names
from workbench.symbolic import Choose, Magnitude, Minimum

Ticks = tuple[float, float]  # period, offset
_TOGETHER = 4e-15  # ticks whose times differ by less than this share, which is rounding, are one jump


@dataclass(frozen=True)
class Clock:
    """The block that keeps time, and for each (period, offset) what is above 0 when it is not due."""

    block: Block
    between_ticks: dict[Ticks, sp.Expr]
    between_own_ticks: dict[sp.Symbol, sp.Expr] = field(default_factory=dict)  # likewise, by `next_tick`

    @property
    def periods(self) -> list[float]:
        """Shortest first. One with two offsets is there twice."""
        return [period for period, _ in self.between_ticks]


def common_period(periods: Sequence[float]) -> float:
    """The least common multiple of these periods, of which there may be none; inf if they have none."""
    if not periods:
        return 0.0
    shortest = min(periods)
    ratios = [Fraction(period / shortest).limit_denominator(1000) for period in periods]
    if any(
        abs(ratio * shortest - period) > 1e-12 * period for ratio, period in zip(ratios, periods, strict=True)
    ):
        return math.inf
    return shortest * math.lcm(*(ratio.numerator for ratio in ratios))


def base_period(periods: Sequence[float]) -> float:
    """The longest time of which each of these periods is a multiple. They must have a `common_period`."""
    shortest = min(periods)
    return shortest / math.lcm(
        *(Fraction(period / shortest).limit_denominator(1000).denominator for period in periods)
    )


def clock_for(blocks: Sequence[Block], dt: float, names: Names) -> Clock:
    """The clock of these blocks, beside a plant with this step."""
    ticks = sorted({(block.period, block.offset) for block in blocks if block.period})
    builder = BlockBuilder(names, name="clock", hidden=not dt)
    if dt:
        between_ticks = _in_steps(builder, ticks, dt)
        return Clock(builder.build(), between_ticks)
    own_times = [
        state for block in blocks for state in block.discrete_states if state.symbol == block.next_tick
    ]
    return _in_time(builder, ticks, own_times)


def _in_time(builder: BlockBuilder, ticks: Sequence[Ticks], own_times: Sequence[State]) -> Clock:
    if not (ticks or own_times):
        return Clock(builder.build(), {})
    now = builder.symbol("next_jump")
    between_ticks = {}
    coming = []
    for period, offset in ticks:
        count = builder.symbol("ticks")
        spacing = builder.constant("spacing", period)
        first = builder.constant("offset", offset) if offset else 0
        waits = sp.S.Zero
        counted = count + 1
        if len(ticks) > 1 or own_times:
            waits = builder.define("waits", first + count * spacing - (1 + _TOGETHER) * now)
            counted = builder.define("counted", Choose(waits, count, counted))
        between_ticks[period, offset] = waits
        coming.append(first + counted * spacing)
        builder.discrete_states.append(State(count, counted, 0, 1))
    between_own_ticks = {time.symbol: time.symbol - (1 + _TOGETHER) * now for time in own_times}
    coming += [Choose(between_own_ticks[time.symbol], time.symbol, time.update) for time in own_times]
    earliest = min([*(offset for _, offset in ticks), *(time.rest for time in own_times)])
    builder.discrete_states.append(State(now, reduce(Minimum, coming), earliest, ticks[0][0] if ticks else 1))
    return Clock(builder.build(), between_ticks, between_own_ticks)


def _in_steps(builder: BlockBuilder, ticks: Sequence[Ticks], dt: float) -> dict[Ticks, sp.Expr]:
    phases = {}
    for period in dict.fromkeys(period for period, _ in ticks):
        phases[period] = sp.S.Zero
        if (steps := round(period / dt)) > 1:
            phases[period] = phase = builder.symbol("phase")
            last = builder.constant("last_phase", steps - 1)
            builder.discrete_states.append(State(phase, Choose(last - phase, phase + 1, 0), 0, steps))
    between_ticks = {}
    for period, offset in ticks:
        between_ticks[period, offset] = phases[period]
        if offset:
            late = builder.constant("offset_steps", round(offset / dt))
            between_ticks[period, offset] = Magnitude(phases[period] - late)
    return between_ticks
