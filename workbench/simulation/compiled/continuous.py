"""The continuous-time kernel: a controlled step size for each lane, with figures gathered on the way."""

import math
from collections.abc import Sequence

from workbench.simulation.band import BAND
from workbench.simulation.compiled.frame import Frame
from workbench.simulation.compiled.stepper import Stepper
from workbench.simulation.dynamics import SAME_TIME
from workbench.simulation.outcome import Ending
from workbench.symbolic.native.functions import rough_exp2, rough_log2
from workbench.symbolic.native.vectors import Memory, Vector

SAFETY = 0.9
SHRINK = 0.2
GROW = 8.0
STRETCH = 1.03  # a step may be this much longer than advised to reach a tick, but not undo a rejection
YIELD = 0.1  # how much of the error's advice is taken where the estimate of stability says otherwise
MEMORY = 0.04  # the weight of the previous error, which stops steps from ringing at the stability boundary


def write_continuous(frame: Frame, method: type[Stepper]) -> None:
    """Write the kernel that takes adaptive steps in continuous time."""
    layout = frame.layout
    for _ in frame.blocks():
        stepper = method(frame)
        _begin(frame, stepper)
        deviation = frame.allocate(1)
        weights = frame.allocate(frame.layout.states)
        (deviation[0],) = frame.band_deviations(frame.running(), (stepper.x, stepper.f))
        for attempt in frame.loop(0, frame.attempts, frame.running):
            goal = frame["end"]
            reach = frame.least(frame["step"], frame["longest"])
            if layout.held:
                _jump_if_due(frame, stepper)
                due = stepper.x[layout.states + layout.held - 1]
                goal = frame.where(due < (1 - SAME_TIME) * goal, due, goal)
            frame.write_log(attempt * 2)
            running = frame.running()
            left = goal - frame["time"]
            last = (STRETCH * reach if layout.held else reach) >= left
            if layout.held:  # two even steps err less than a long and a short one
                reach = frame.least(reach, 0.5 * left)
            h = frame.where(last, left, reach)
            stepper.attempt(h)
            error = squared_error(frame, stepper, h, weights)
            strain = frame.least(1e3, frame.most(1e-3, stepper.strain(h, weights)))
            accepted = running & (error <= 1.0)
            frame["steps"] += frame.where(running, 1, 0)
            frame["hard_steps"] += frame.where(running & (~accepted | (strain > 0.5)), 1, 0)
            choose_step(frame, stepper, h, error, strain, accepted, last)

            time = frame.where(last, goal, frame["time"] + h)
            before = deviation[0]
            reached = (stepper.state, stepper.result)
            if layout.figures:
                halfway, after = frame.band_deviations(
                    accepted, _gather(frame, stepper, h, accepted), reached
                )
                _note_outside(frame, time, h, (before, halfway, after), accepted)
            else:
                (after,) = frame.band_deviations(accepted, reached)

            frame["time"] = frame.where(accepted, time, frame["time"])
            deviation[0] = frame.where(accepted, after, before)
            frame.copy(accepted, stepper.state, stepper.x, frame.layout.states)
            frame.copy(accepted, stepper.result, stepper.f, frame.layout.results)
            frame.write_log(attempt * 2 + 1)
            away = deviation[0] if layout.band_is_on_scales else frame.deviation(stepper.x)
            frame.stop(away > frame["escape"], Ending.ESCAPED)
            frame.stop(accepted & last & (goal >= frame["end"]), Ending.FINISHED)
            frame.stop(frame["step"] <= 1e-15 * frame["time"] + 1e-100, Ending.STEP_TOO_SMALL)


def _jump_if_due(frame: Frame, stepper: Stepper) -> None:
    """A tick and the arrival after it can be due together, so this takes up to two jumps."""
    layout = frame.layout
    x = stepper.x
    f = stepper.f
    count = layout.states + layout.held
    following = frame.allocate(layout.states + layout.held)

    def is_due() -> Vector:
        return frame.running() & (x[count - 1] <= (1 + SAME_TIME) * frame["time"])

    for _ in frame.loop(0, 2, is_due):
        due = is_due()
        frame.jump(following)
        frame.copy(due, following, x, count)
        frame.evaluate(x, stepper.result)
        for i in range(layout.inputs):
            change = abs(stepper.result[layout.states + i] - f[layout.states + i])
            rate = frame.row("rate")
            rate[i] = frame.where(due, frame.most(rate[i], change * frame["per_period"]), rate[i])
        frame.copy(due, stepper.result, f, layout.results)
        frame.note_signals(due, f)
        frame.stop(due & ~frame.finite(x, count), Ending.UNDEFINED)


def _begin(frame: Frame, stepper: Stepper) -> None:
    x = stepper.x
    f = stepper.f
    if frame.layout.held:
        _jump_if_due(frame, stepper)
    frame.evaluate(x, stepper.result)
    frame.copy(frame.running(), stepper.result, f, frame.layout.results)
    frame.note_signals(frame.running(), f)
    frame.stop(~frame.finite(f, frame.layout.results), Ending.UNDEFINED)
    speed = frame.accumulator()
    for i in frame.each(frame.layout.states):
        speed[0] = frame.most(
            speed[0], abs(f[i]) / (abs(x[i]) + 100.0 * frame.row("atol")[i] / frame["rtol"])
        )
    frame["step"] = frame.where(frame["step"] > 0, frame["step"], frame.least(0.02 / speed[0], 1e30))
    frame.stop(frame["time"] >= frame["end"], Ending.FINISHED)


def squared_error(frame: Frame, stepper: Stepper, h: Vector, weights: Memory) -> Vector:
    """The mean square, in units of the tolerance; NaN where a state or a signal is undefined."""
    layout = frame.layout
    total = frame.accumulator()
    for i in frame.each(layout.states):
        size = frame.most(abs(stepper.x[i]), abs(stepper.state[i]))
        weights[i] = 1.0 / (frame.row("atol")[i] + frame["rtol"] * size)
        share = stepper.error(h, i) * weights[i]
        total[0] += share * share
    defined = frame.finite(stepper.result.at(layout.states), layout.results - layout.states)
    return frame.where(defined, total[0] * (1 / layout.states), math.nan)


def choose_step(
    frame: Frame, stepper: Stepper, h: Vector, error: Vector, strain: Vector, accepted: Vector, last: Vector
) -> None:
    """A proportional-integral controller on the logarithm of the error."""
    size = 0.5 * rough_log2(frame.most(frame.least(1e20, error), 1e-20))
    change = math.log2(SAFETY) - (1 / stepper.error_order - 0.75 * MEMORY) * size
    change += frame.where(accepted, MEMORY * frame["last_error"], 0)
    # Keep within stability. The estimate may be far off, so it yields once the error is small.
    change = frame.least(change, frame.most(-1.0 * rough_log2(strain), YIELD * (change - 2.0)))
    step = h * frame.least(frame.most(rough_exp2(change), SHRINK), GROW)
    step = frame.where(accepted & last, frame.most(step, frame["step"]), step)  # a cut-off step says little
    frame["step"] = frame.where(frame.running(), step, frame["step"])
    frame["last_error"] = frame.where(accepted, frame.most(size, -13.0), frame["last_error"])


def _gather(frame: Frame, stepper: Stepper, h: Vector, accepted: Vector) -> tuple[Memory, Memory]:
    """Extremes at the middle and the end of the step, and Simpson's integrals. Returns the middle."""
    layout = frame.layout
    state = frame.allocate(layout.states)
    middle = frame.allocate(layout.results)
    for i in frame.each(layout.states):
        state[i] = 0.5 * (stepper.x[i] + stepper.state[i]) + stepper.bulge(h, i)
    frame.evaluate_signals(state, middle)
    frame.note_states(accepted, state, stepper.state)
    frame.note_signals(accepted, middle, stepper.result)
    points = (stepper.f, middle, stepper.result)
    first, second, third = map(frame.integrands, points)
    for name in first:
        frame[name] += frame.where(
            accepted, h * (1 / 6) * (first[name] + 4.0 * second[name] + third[name]), 0
        )
    for i in range(layout.inputs):
        a, b, c = (point[layout.states + i] for point in points)
        rate = frame.row("rate")
        rate[i] = frame.where(
            accepted, frame.most(rate[i], 2.0 * frame.most(abs(b - a), abs(c - b)) / h), rate[i]
        )
    return state, middle


def _note_outside(
    frame: Frame, end: Vector, h: Vector, deviations: Sequence[Vector], accepted: Vector
) -> None:
    """The last time outside the band, between the deviations at the step's start, middle and end."""
    before, halfway, after = deviations
    late = halfway > BAND
    outside = frame.where(late, halfway, before)
    inside = frame.where(late, after, halfway)
    entry = end - 0.5 * h * (frame.where(late, 0, 1) + (BAND - inside) / (outside - inside))
    time = frame.where(after > BAND, end, frame.where(outside > BAND, entry, frame["last_outside"]))
    frame["last_outside"] = frame.where(accepted, time, frame["last_outside"])
