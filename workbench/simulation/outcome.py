"""What became of a run. Both simulators gather a `Tally`, and these rules alone judge it."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from enum import IntEnum

import numpy as np

from workbench.records import OUTCOMES
from workbench.simulation.dynamics import BAND, Dynamics
from workbench.simulation.schedule import Segment
from workbench.support.arrays import Array
from workbench.symbolic import LAYER

_WINDOWS = ("window_low", "window_high", "at_marks")
COLLAPSE = 1e-3  # of the operating stock


class Ending(IntEnum):
    """Why a run ended."""

    FINISHED = 0
    RUNNING = 1
    ESCAPED = 2
    UNDEFINED = 3
    STEP_TOO_SMALL = 4
    TOO_MANY_STEPS = 5


MESSAGES = {
    Ending.ESCAPED: "the state grew without bound",
    Ending.UNDEFINED: "the equations have no finite value there; check their domain",
    Ending.STEP_TOO_SMALL: "the solver is stuck: the solution escapes, or leaves the equations' domain",
    Ending.TOO_MANY_STEPS: "the solver reached its cap on steps; shorten the run, or smooth the law",
}


@dataclass
class Tally:
    """What a simulator gathers from its runs, which lie along the last axis of every array."""

    code: Array
    start: Array  # (states, runs)
    final: Array
    final_signals: Array  # (signals and then tracking errors, runs)
    low: Array
    high: Array
    window_low: Array  # (3, plant states and then tracking errors, runs), between the marks
    window_high: Array
    at_marks: Array  # (4, likewise, runs)
    last_outside: Array  # the last time outside the band
    total: Array
    saturated: Array
    rate: Array  # (inputs, runs)

    def on_states(self, size: int) -> "Tally":
        """Without the tracking errors, which follow the plant's states in the windows."""
        windows = {name: vars(self)[name][:, :size] for name in _WINDOWS}
        return replace(self, **windows)

    def on_errors(self, count: int) -> "Tally":
        """With the tracking errors in place of the states."""
        final = self.final_signals[-count:]
        windows = {name: vars(self)[name][:, -count:] for name in _WINDOWS}
        return replace(
            self,
            start=np.ones_like(final),
            final=final,
            low=self.low[-count:],
            high=self.high[-count:],
            **windows,
        )


def marks(segments: Sequence[Segment], dt: float) -> list[float]:
    """The edges of the three windows that a run is judged on: 50, 75, 90 and 100% of its last segment."""
    start, end = segments[-1].start, segments[-1].end
    inner = [start + share * (end - start) for share in (0.5, 0.75, 0.9)]
    return [*(math.floor(time / dt + 1e-9) * dt if dt else time for time in inner), end]


def judge(tally: Tally, dynamics: Dynamics, segments: Sequence[Segment], rtol: float) -> Array:
    """The index in OUTCOMES of each run's outcome."""
    edges = marks(segments, dynamics.dt)
    unchanged = all(slot.startswith(("signal.reference.", "switches.")) for slot in segments[-1].values)
    with np.errstate(all="ignore"):
        # A switch turns the solver's jitter into a creep, so motion within its layer is noise too.
        noise = 100 * (max(rtol, LAYER) if dynamics.discontinuous else rtol)
        rules = states = _Rules(tally.on_states(dynamics.size), dynamics, noise)
        if dynamics.errors:
            rules = _Rules(tally.on_errors(dynamics.errors), dynamics.on_errors, noise)
        stopped = tally.code != Ending.FINISHED
        verdicts = {  # the first that holds
            "diverged": states.diverged(),
            "failed": stopped,
            "converged": rules.converged(by=(edges[2] + edges[3]) / 2),
        }
        if unchanged and not dynamics.discontinuous and dynamics.unstable:
            verdicts["converged"] &= rules.arrived()
        if not (stopped | verdicts["converged"]).all():
            verdicts |= {
                "oscillating": rules.oscillating(),
                "collapsed": states.collapsed(),
                "stalled": rules.stalled(),
            }
    indices = [OUTCOMES.index(name) for name in verdicts]
    return np.select(list(verdicts.values()), indices, OUTCOMES.index("undecided")).astype(np.int8)


class _Rules:
    def __init__(self, tally: Tally, dynamics: Dynamics, noise: float) -> None:
        self.tally = tally
        self.dynamics = dynamics
        self.noise = noise
        self.scale = dynamics.scale[: dynamics.size, None]
        self.low, self.high = tally.window_low, tally.window_high
        self.deviation = dynamics.deviation(tally.final)

    def diverged(self) -> Array:
        """Past the escape bound; or the solver gave up far out, at the run's farthest point."""
        if not self.tally.code.any():
            return np.zeros(len(self.deviation), bool)
        far = self.deviation > 10 * np.maximum(self.dynamics.deviation(self.tally.start), 1)
        farthest = self.deviation >= 0.999 * self.dynamics.reach(self.tally.low, self.tally.high)
        gave_up = (self.tally.code == Ending.STEP_TOO_SMALL) & far & farthest
        return (self.tally.code == Ending.ESCAPED) | gave_up

    def converged(self, by: float) -> Array:
        """In the band for the last 5% of the run, and not on the way out of it."""
        reach = self.dynamics.reach(self.low, self.high)
        staying = reach[2] <= 1.05 * np.maximum(reach[0], reach[1]) + self.noise
        return (self.tally.last_outside <= by) & (self.deviation <= BAND) & staying

    def arrived(self) -> Array:
        """At the point itself, as only the rare start on an unstable point's stable manifold can be."""
        return self.deviation <= 1e-5 * np.minimum(self.dynamics.deviation(self.tally.start), 1) + 1e-13

    def oscillating(self) -> Array:
        """Some state sweeps the same range in the last quarter as in the one before, and turns repeatedly.

        One dip that straddles the two quarters covers its range twice, so more than that is asked for.
        """
        # To reach both of a window's extremes, a state travels at least this far.
        travel = (2 * (self.high - self.low) - np.abs(np.diff(self.tally.at_marks, axis=0))).sum(axis=0)
        low, high = self.low[1:].min(axis=0), self.high[1:].max(axis=0)
        before, after = self.high[0] - self.low[0], high - low
        same_range = (after >= 0.97 * before) & (after <= 1.1 * before)
        same_place = np.abs(high + low - self.high[0] - self.low[0]) <= 0.2 * before
        repeated = travel >= 2.5 * np.maximum(before, after)
        return (same_range & same_place & repeated & (after > max(1e-3, self.noise) * self.scale)).any(axis=0)

    def collapsed(self) -> Array:
        """The whole stock is below a thousandth of its operating size, and is not recovering."""
        stock = self.dynamics.vanishing
        earlier, last = (self.high[window, stock] / self.scale[stock] for window in (1, 2))
        recovering = last.sum(axis=0) > np.abs(earlier).sum(axis=0) + 1e-7 * self.noise
        return stock.any() & (last < COLLAPSE).all(axis=0) & ~recovering

    def stalled(self) -> Array:
        """Outside the band and at rest: the motion is small, and dies away faster than 1/t."""
        size = self.dynamics.size
        final = self.tally.final[:size]
        scale = self.scale
        if self.dynamics.positive:  # a tiny stock that grows is moving, however little it adds
            scale = np.where(
                (final > self.high[1]) & (final > 1e-12 * scale), np.minimum(final, scale), scale
            )
        _, earlier, last = ((self.high - self.low) / scale).max(axis=1)
        whole = ((self.tally.high[:size] - self.tally.low[:size]) / self.scale).max(axis=0)
        dying = (last <= 2e-3 * np.minimum(self.deviation, 1)) & (last <= 0.45 * earlier)
        still = (last <= self.noise / 10) & (last <= 0.01 * whole + 1e-13)
        return (self.deviation > BAND) & (dying | still)
