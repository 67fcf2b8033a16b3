"""The equations of a PID controller, for the `pid` family and for a block of a diagram.

    output = offset + kp e + I + kd s / (filter s + 1) e + feedforward,    dI/dt = ki e - unwind excess

In steps of length T the integral is the forward sum, and s in the derivative is the backward difference
(1 - 1/z) / T, which is stable for any `filter`.
"""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Annotated, Literal

import sympy as sp

from workbench.blocks.kinds import Formula, NamedBlock, block_kind
from workbench.blocks.schedule import OR_A_SCHEDULE, ScheduledGain, interpolated
from workbench.diagram import BlockBuilder
from workbench.linear.pid_tuning import PidGains
from workbench.support.errors import DesignError
from workbench.support.validation import NonNegative, Number, Positive, about, one_of

Derivative = Annotated[
    Literal["measurement", "error"], about("that of the measurement gives no kick at a reference step")
]
OneGain = Annotated[
    Number | ScheduledGain, one_of("a number, or a table with on, at and values"), OR_A_SCHEDULE
]
Unwind = Annotated[Positive | None, about("anti-windup rate; default: sqrt(ki / kd), or ki / kp")]


@dataclass
class PidTerms:
    """Writes the terms of one loop. `updates` collects each state's rate or, with a `step`, its next value.

    `named` turns a word such as "kp" or "integral" into the name of that symbol.
    """

    builder: BlockBuilder
    named: Callable[[str], str]
    step: float
    measured: sp.Expr
    error: sp.Expr
    scheduled: Mapping[str, tuple[sp.Expr, ScheduledGain]] = field(
        default_factory=dict
    )  # gain -> signal, table
    updates: dict[sp.Symbol, sp.Expr] = field(default_factory=dict)

    def constant(self, word: str, value: float) -> sp.Symbol:
        return self.builder.constant(self.named(word), value)

    def _gain(self, word: str, value: float) -> sp.Expr:
        if word not in self.scheduled:
            return self.constant(word, value)
        signal, table = self.scheduled[word]
        values = [self.constant(f"{word}_{number}", gain) for number, gain in enumerate(table.values, 1)]
        return self.builder.define(
            self.named(word), interpolated(self.builder, self.named(word), signal, table.at, values)
        )

    def _integrate(self, state: sp.Symbol, rate: sp.Expr) -> None:
        self.updates[state] = state + self.step * rate if self.step else rate

    def proportional(self, gains: PidGains) -> sp.Expr:
        """kp e."""
        return self._gain("kp", gains.kp) * self.error if gains.kp else sp.S.Zero

    def integral(self, gains: PidGains, excess: sp.Symbol, unwind: float) -> sp.Symbol:
        """The state I."""
        total = self.builder.symbol(self.named("integral"))
        unwinding = self.constant("unwind", stepped_rate(unwind, self.step)) * excess
        self._integrate(total, self._gain("ki", gains.ki) * self.error - unwinding)
        return total

    def derivative(self, gains: PidGains, of_error: bool) -> sp.Expr:
        """kd times the filtered slope of the error, or of minus the measurement."""
        filtered = self.builder.symbol(self.named("filtered"))
        lag = self.constant("filter", gains.filter)
        change = (self.error if of_error else self.measured) - filtered
        slope = self.builder.define(self.named("slope"), change / (lag + self.step if self.step else lag))
        self._integrate(filtered, slope)
        return self._gain("kd", gains.kd) * (slope if of_error else -slope)


def stepped_rate(rate: float, step: float) -> float:
    """The rate with which one Euler step decays as exp(-rate step), and so never overshoots."""
    return -math.expm1(-rate * step) / step if step else rate


def given_gains(
    kp: float | None, ki: float | None, kd: float | None, lag: float | None, step: float
) -> PidGains:
    """The gains, with 0 for one that is left out, and kd / (10 kp) for the filter's time constant `lag`."""
    if kd and lag is None:
        if not (kp or step):
            raise DesignError("without kp the derivative's filter has no default; add this key", "filter")
        lag = abs(kd / kp) / 10 if kp else 0
    if kd and not (lag or step):
        raise DesignError(
            "a derivative with no filter is improper; give a time above 0, or give the loop a period",
            "filter",
        )
    return PidGains(kp or 0, ki or 0, kd or 0, lag or 0)


def typical(gain: float | ScheduledGain | None) -> float | None:
    """The gain, or the one that stands for its schedule."""
    return gain.typical if isinstance(gain, ScheduledGain) else gain


def schedules_among(**gains: object) -> dict[str, ScheduledGain]:
    """Those of these gains that are scheduled."""
    return {word: gain for word, gain in gains.items() if isinstance(gain, ScheduledGain)}


def usual_unwinding_rate(gains: PidGains) -> float | None:
    """sqrt(ki / kd), or else ki / kp; None for an integral alone."""
    if gains.kd:
        return math.sqrt(abs(gains.ki / gains.kd))
    return abs(gains.ki / gains.kp) if gains.kp else None


@block_kind("pid")
def pid(
    block: NamedBlock,
    *,
    measure: Annotated[Formula, about("the signal to control")],
    reference: Annotated[Formula | None, about("what it should be; default: <measure>_reference")] = None,
    kp: Annotated[OneGain | None, about("on the error")] = None,
    ki: Annotated[OneGain | None, about("on its integral")] = None,
    kd: Annotated[OneGain | None, about("on its derivative")] = None,
    filter: Annotated[
        NonNegative | None, about("the derivative's time constant; default: kd / (10 kp)")
    ] = None,
    derivative: Derivative = "measurement",
    feedforward: Annotated[Formula | None, about("added to the output, before its limits")] = None,
    unwind: Unwind = None,
) -> sp.Expr:
    """PID control with anti-windup, from the error of a signal."""
    if kp is None and ki is None and kd is None:
        raise DesignError(
            "a block's gains are not tuned for you; give kp, ki or kd, and refine them by [tuning]", "kp"
        )
    gains = given_gains(typical(kp), typical(ki), typical(kd), filter, block.step)
    measured, error = block.error(measure, reference)
    added = sp.S.Zero if feedforward is None else block.read(feedforward, "feedforward")
    tables = schedules_among(kp=kp, ki=ki, kd=kd)
    scheduled = {word: (block.read(table.on, word, "on"), table) for word, table in tables.items()}
    block.schedules += tables.values()
    terms = PidTerms(block, str, block.step, measured, error, scheduled)
    output = block.offset() + terms.proportional(gains) + added
    slope = gains.kp
    if gains.ki:
        rate = unwind or usual_unwinding_rate(gains) or block.typical_rate
        integral = terms.integral(gains, block.excess(), rate)
        block.zero_at_rest.append(integral)
        output += integral
        slope = slope or gains.ki / rate  # held at a limit, ki e = unwind excess
    if gains.kd:
        output += terms.derivative(gains, of_error=derivative == "error")
        if filter is None and gains.filter:
            block.notes.append(f"its derivative has the default filter, {gains.filter:.3g}; `filter` sets it")
    for state, update in terms.updates.items():
        block.add_state(state, update)
    block.response = slope * error + added
    return output
