"""The discrete-time kernel. The row `step` holds dt."""

from workbench.simulation.band import BAND
from workbench.simulation.compiled.frame import Frame
from workbench.simulation.outcome import Ending
from workbench.symbolic.native.vectors import Memory, Vector


def write_discrete(frame: Frame) -> None:
    """Each pass notes the signals at the present time and, unless that is the end, takes a step.

    So the signals at a segment's end are left to the next segment, whose constants they depend on.
    """
    layout = frame.layout
    for _ in frame.blocks():
        state = frame.row("state")
        previous = frame.row("result")
        result = frame.allocate(layout.results)
        dt = frame["step"]
        end = frame["end"] - 0.5 * frame["step"]
        rate = frame.row("rate")
        for _ in frame.loop(0, frame.attempts, frame.running):
            frame.evaluate(state, result)
            running = frame.running()
            frame.note_signals(running, result)
            for i in range(layout.inputs):
                change = abs(result[layout.states + i] - previous[layout.states + i]) * frame["per_period"]
                rate[i] = frame.where(running, frame.most(rate[i], change), rate[i])
            signals = (result.at(layout.states), previous.at(layout.states), layout.results - layout.states)
            frame.copy(running, *signals)
            frame.stop(~frame.finite(signals[0], signals[2]), Ending.UNDEFINED)
            if layout.errors:  # they are signals of the present step, and not of the next
                _note_outside(frame, running, result)
            frame.stop(frame["time"] > end, Ending.FINISHED)

            deviation = frame.deviation(result)
            moving = frame.running() & frame.finite(result, layout.states)
            for name, value in frame.integrands(result).items():
                frame[name] += frame.where(moving, dt * value, 0)
            frame["time"] += frame.where(moving, dt, 0)
            if not layout.errors:
                _note_outside(frame, moving, result)
            frame.copy(moving, result, state, layout.states)
            frame.note_states(moving, state)
            frame.stop(deviation > frame["escape"], Ending.ESCAPED)
            frame.stop(~moving, Ending.UNDEFINED)
            frame.stop(frame["time"] > end, Ending.FINISHED)


def _note_outside(frame: Frame, condition: Vector, result: Memory) -> None:
    """A result holds the next states, and the present errors."""
    (deviation,) = frame.band_deviations(condition, (result, result))
    frame["last_outside"] = frame.where(condition & (deviation > BAND), frame["time"], frame["last_outside"])
