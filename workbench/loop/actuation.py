"""The blocks between a command and the plant's input: what [limits] and [loop] stand for.

    ideal:  command -> + disturbance -> limits -> u
    else:   command -> limits -> rate limit -> hold -> delay -> + disturbance -> limits -> u

A limit commutes with a hold and a delay. So these carry the command as it is, and the limit is applied to
what arrives, before the disturbance is added. A delay needs far fewer cells for a command with no corner.
"""

from collections.abc import Mapping
from typing import NamedTuple

import sympy as sp

from workbench.blocks.delay import continuous_delay
from workbench.blocks.hold import delay_line, late_hold, latest
from workbench.blocks.noise import with_error
from workbench.blocks.rate_limit import LAG, continuous_rate_limit, stepped_rate_limit
from workbench.blocks.saturation import Saturation
from workbench.diagram import BlockBuilder, DiagramBuilder, Signal
from workbench.linear.sampled_data import split_delay
from workbench.loop.approximation import Approximation
from workbench.loop.orders import Order
from workbench.plants.timing import Timing
from workbench.support.arrays import Interval

LAG_WITH_DELAY = 4e-3  # within a delay's own accuracy, and long enough not to make each of its cells stiff


class Transported(NamedTuple):
    """A signal after the hold and the delay."""

    arriving: sp.Expr  # what reaches the plant now
    coming: sp.Expr  # what the present tick sends on its last leg
    earlier: sp.Expr | None = None  # what had arrived before the present tick


class Actuator:
    """The blocks of one input, from its command on. `apply` ends them at the plant.

    Parameters
    ----------
    diagram : DiagramBuilder
    name : str
        The input's.
    command : Signal
    limits : pair of float
    timing : Timing
        Its period is that of the command.
    approximation : Approximation
    disturbance : Expr
    order : Order, optional
    seen : mapping, optional
        What the controller reads for each of the plant's signals, for the `order`.

    Attributes
    ----------
    limited, sent : Expr
        The command after the limits; and after the rate limit too.
    excess : Expr
        What these have cut off, which anti-windup reads.
    arriving : Symbol
        What only the plant reads, in the command's units. The loop is opened here for its margins.
    """

    def __init__(
        self,
        diagram: DiagramBuilder,
        name: str,
        command: Signal,
        limits: Interval,
        timing: Timing,
        approximation: Approximation,
        disturbance: sp.Expr,
        order: Order | None = None,
        seen: Mapping[sp.Symbol, sp.Expr] | None = None,
    ) -> None:
        self.diagram = diagram
        self.name = name
        self.command = command
        self.timing = timing
        self.approximation = approximation
        self.disturbance = disturbance
        self.order = order
        self.period = timing.period or 0.0
        self.step = self.period or diagram.dt

        asked = command.value + disturbance if timing.is_ideal else command.value
        block = self._block(period=self.period)
        self.limits = Saturation(block, *limits)
        self.limited = block.output("limited", self.limits.of(block, asked))
        self.sent: sp.Expr = self.limited
        self.carried = command  # what the hold and the delay are given
        if timing.is_ideal:
            self.transported = Transported(self.limited, self.limited)
        elif self.step:
            self.transported = self._in_steps(seen or {})
        else:
            self.transported = self._continuously()
        self.excess = asked - self.sent
        block = self._block()
        unit = block.constant("order_per_command", order.per_command) if order else sp.S.One
        self.arriving = block.output("arriving", self.transported.arriving / unit)

    def _block(self, **fields: object) -> BlockBuilder:
        return self.diagram.block("limits", self.name, **fields)

    def _continuously(self) -> Transported:
        if rate := self.timing.rate.get(self.name):
            lag = (LAG_WITH_DELAY if self.timing.delay else LAG) / self.approximation.fastest_rate
            self.carried = continuous_rate_limit(self._block(), self.command.like(self.limited), rate, lag)
            self.sent = self.carried.value
        return self._delayed(self.timing.delay)

    def _delayed(self, delay: float) -> Transported:
        signal = self.carried
        if delay:
            signal = continuous_delay(self._block(), signal, delay, self.approximation.of_delay(delay))
        return Transported(signal.value, signal.value)

    def _in_steps(self, seen: Mapping[sp.Symbol, sp.Expr]) -> Transported:
        rate = self.timing.rate.get(self.name)
        limiter = self._block(period=self.period)
        if rate:
            self.sent = limiter.symbol("sent")
            self.carried = self.command.like(self.sent)
        # A rate limit finds its last output in the delay's line, unless that line carries an order.
        own_line = delay_line(limiter, self.carried, 1) if rate and self.order else None
        if self.order:
            self.carried = self.order.signal
        line, transported = self._held(self.timing.delay, self.order.remembers if self.order else bool(rate))
        if rate:
            previous = (own_line or line)[1]
            limiter.output(self.sent, stepped_rate_limit(limiter, self.limited, previous, rate * self.step))
        if self.order:
            self.sent = self.order.place(
                self.diagram.block("limits", period=self.period), self.sent, line, seen
            )
        return transported

    def _held(self, delay: float, remembers: bool = False) -> tuple[list[sp.Expr], Transported]:
        """The line of past values, and what leaves it. Entry j of the line was sent j ticks ago."""
        dt = self.diagram.dt
        whole, fraction = split_delay(delay, self.step)
        prefix = str(self.carried.value) if self.order else self.name
        block = self.diagram.block("limits", prefix, period=self.period)
        length = whole + 1 if self.period else max(whole, remembers)
        start = self.order.before_the_start(block) if self.order else None
        line = delay_line(block, self.carried, length, start)
        coming = line[whole]
        if not self.period:
            coming = self.order.in_force(coming) if self.order else coming
            return line, Transported(coming, coming)
        arriving = earlier = line[whole + 1]
        if fraction:  # the oldest entry takes over this long after each tick
            block = self.diagram.block("delay", prefix, period=self.period, offset=fraction)
            arriving = late_hold(block, self.carried.like(earlier), dt)
        elif dt:
            arriving = latest(block, coming, earlier)
        return line, Transported(arriving, coming, earlier)

    def expected(self, delay: float) -> tuple[sp.Expr, sp.Expr | None]:
        """What an observer that was designed for this delay takes the input to be: coming, and earlier."""
        transported = self.transported
        if delay != self.timing.delay:
            transported = self._held(delay)[1] if self.step else self._delayed(delay)
        if self.timing.is_ideal and not delay:
            return self.limited, None
        block = self._block(period=self.period)
        coming = block.output("coming", self._as_input(block, transported.coming, "coming"))
        if transported.earlier is None:
            return coming, None
        return coming, block.output("before", self._as_input(block, transported.earlier, "before"))

    def _as_input(self, block: BlockBuilder, carried: sp.Expr, stage: str) -> sp.Expr:
        return self.limits.of(block, self.order.fill(block, carried, stage) if self.order else carried)

    def apply(self, signal: sp.Symbol, noisy: bool) -> None:
        """Give the plant this input. An implementation error comes last, so no observer is told of it."""
        block = self._block()
        value = self.arriving
        if self.order:
            value *= block.constant("order_per_command", self.order.per_command)
        if noisy and self.order:  # it is the order that is missed
            value *= 1 + block.from_outside("implementation_relative", self.name)
        if not self.timing.is_ideal:
            value = self.limits.of(block, self._as_input(block, value, "applied") + self.disturbance)
        if noisy and self.order:
            value = self.limits.of(block, value + block.from_outside("implementation_absolute", self.name))
        elif noisy:
            value = self.limits.of(block, with_error(block, value, "implementation", self.name))
        block.output(signal, value)
