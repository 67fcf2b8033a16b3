"""What became of a run. Both simulators gather a `Tally`, and these rules alone judge it."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from enum import IntEnum

import numpy as np

from workbench.records import OUTCOMES
from workbench.simulation.band import BAND, Band, BandSizes, judged_rows
from workbench.simulation.dynamics import Dynamics
from workbench.simulation.schedule import Segment
from workbench.support.arrays import Array
from workbench.symbolic import LAYER

COLLAPSE = 1e-3  # of the operating value
FINER = 1e-3  # what rtol is multiplied by, for another run of a transient that was too small for it
FOLLOWS = 0.25  # the largest error, as a share of a moving reference's amplitude, that counts as following it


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
    sizes: BandSizes  # of the band, at the end
    last_outside: Array  # the last time outside the band, as of each event and of the end: (events + 1, runs)
    total: Array
    saturated: Array
    rate: Array  # (inputs, runs)


Rerun = Callable[[Array, Array], Tally]  # (the indices of some runs, other starts for them) -> their tally


def marks(segments: Sequence[Segment], dt: float) -> list[float]:
    """The edges of the three windows that a run is judged on: 50, 75, 90 and 100% of its last segment."""
    start, end = segments[-1].start, segments[-1].end
    inner = [start + share * (end - start) for share in (0.5, 0.75, 0.9)]
    return [*(math.floor(time / dt + 1e-9) * dt if dt else time for time in inner), end]


def too_coarse(tally: Tally, dynamics: Dynamics, rtol: float) -> Array:
    """The runs that should be made again at a FINER rtol, since the solver did not resolve their band."""
    if tally.sizes.are_scales or dynamics.discontinuous or rtol * FINER < 5e-13:
        return np.zeros(len(tally.code), bool)
    rows = judged_rows(dynamics)
    return (tally.code == Ending.FINISHED) & tally.sizes.unresolved(tally.low[rows], tally.high[rows])


def nearly_settled(tally: Tally, outcome: Array, dynamics: Dynamics, band: Band) -> Array:
    """The undecided runs that end within 2% of the scales. A prolonged run tells whether they settle."""
    if tally.sizes.are_scales or dynamics.varies or not band.patient:
        return np.zeros(len(outcome), bool)
    near = tally.sizes.distance(tally.final_signals[judged_rows(dynamics)]).max(axis=0) <= BAND
    return near & (tally.sizes.least > 0).any(axis=0) & (outcome == OUTCOMES.index("undecided"))


def judge(
    tally: Tally, dynamics: Dynamics, segments: Sequence[Segment], band: Band, rtol: float, rerun: Rerun
) -> Array:
    """The index in OUTCOMES of each run's outcome."""
    edges = marks(segments, dynamics.dt)
    unchanged = all(slot.startswith(("signal.reference.", "switches.")) for slot in segments[-1].values)
    with np.errstate(all="ignore"):
        # A switch turns the solver's jitter into a creep, so motion within its layer is noise too.
        noise = 100 * (max(rtol, LAYER) if dynamics.discontinuous else rtol)
        rules = _Rules(tally, dynamics, band, noise)
        stopped = tally.code != Ending.FINISHED
        verdicts = {  # the first that holds
            "diverged": rules.diverged(),
            "failed": stopped,
            "converged": rules.converged(by=(edges[2] + edges[3]) / 2),
        }
        if unchanged and dynamics.unstable:
            verdicts["converged"] &= rules.arrived()
        if (undecided := ~(stopped | verdicts["converged"])).any():
            stalled = rules.stalled()
            collapsed = rules.collapsed()
            # A sampled relay's own cycle locks to the ticks, so it would forget its start too.
            locks = dynamics.has_relay and bool(dynamics.dt or dynamics.spacing)
            if band.forced and not (locks or dynamics.unstable):
                steady = rules.forgets_its_start(undecided & ~collapsed & ~rules.growing(), rerun)
                verdicts["following"] = steady & rules.follows()
                verdicts["forced"] = steady & ~stalled
            verdicts |= {"oscillating": rules.oscillating(), "collapsed": collapsed, "stalled": stalled}
    indices = [OUTCOMES.index(name) for name in verdicts]
    return np.select(list(verdicts.values()), indices, OUTCOMES.index("undecided")).astype(np.int8)


class _Rules:
    """Each rule gives a truth value for each run. A deviation is a share of the signal's size."""

    def __init__(self, tally: Tally, dynamics: Dynamics, band: Band, noise: float) -> None:
        sizes = tally.sizes
        self.tally = tally
        self.dynamics = dynamics
        self.swings = band.amplitudes[:, None]  # of the references
        self.solver_noise = noise
        self.rows = judged_rows(dynamics)
        self.window_rows = slice(dynamics.size, None) if dynamics.errors else self.rows
        self.centre = sizes.centre
        self.size = sizes.scale * sizes.share
        self.noise = np.where(sizes.least > 0, BAND * sizes.least / sizes.share, noise)
        self.low = tally.window_low[:, self.window_rows]
        self.high = tally.window_high[:, self.window_rows]
        self.final = tally.final_signals[self.rows]
        self.deviation = (np.abs(self.final - self.centre) / self.size).max(axis=0)

    def peaks(self, window: int) -> Array:
        """Each signal's largest deviation in one of the three windows."""
        return np.maximum(self.high[window] - self.centre, self.centre - self.low[window]) / self.size

    def amplitude(self) -> Array:
        """Each signal's largest distance from the centre in all three, in its own units."""
        return np.maximum(self.high.max(axis=0) - self.centre, self.centre - self.low.min(axis=0))

    def diverged(self) -> Array:
        """Past the escape bound; or the solver gave up far out, at the run's farthest point."""
        tally = self.tally
        if not tally.code.any():
            return np.zeros(len(tally.code), bool)
        deviation = self.dynamics.deviation(tally.final)
        far = deviation > 10 * np.maximum(self.dynamics.deviation(tally.start), 1)
        farthest = deviation >= 0.999 * self.dynamics.reach(tally.low, tally.high)
        gave_up = (tally.code == Ending.STEP_TOO_SMALL) & far & farthest
        return (tally.code == Ending.ESCAPED) | gave_up

    def converged(self, by: float) -> Array:
        """In the band for the last 5% of the run, and not on the way out of it."""
        earlier = np.maximum(self.peaks(0), self.peaks(1)).max(axis=0)
        staying = (self.peaks(2) <= 1.05 * earlier + self.noise).all(axis=0)
        inside = (self.tally.last_outside[-1] <= by) & (self.deviation <= BAND) & staying
        if self.swings.any():  # a ripple on a large step fits in the band, though it is not followed
            error = self.peaks(2) * self.size
            inside &= ((self.swings == 0) | (error <= FOLLOWS * self.swings)).all(axis=0)
        return inside

    def arrived(self) -> Array:
        """At the point itself, as only the rare start on an unstable point's stable manifold can be."""
        first = 1 if self.dynamics.errors else np.minimum(self.dynamics.deviation(self.tally.start), 1)
        return self.tally.sizes.distance(self.final).max(axis=0) <= 1e-5 * first + 1e-13

    def follows(self) -> Array:
        """Some reference moves; its error is small beside that motion, and every other error is small too."""
        allowed = np.where(self.swings > 0, FOLLOWS * self.swings, BAND)
        return np.asarray((self.amplitude() <= allowed).all(axis=0) & self.swings.any())

    def growing(self) -> Array:
        """Some signal is at its farthest at the very end, and well farther out than before the last tenth."""
        final = np.abs(self.final - self.centre) / self.size
        farther = final > 1.05 * np.maximum(self.peaks(0), self.peaks(1)) + self.noise
        return (farther & (final >= 0.99 * self.peaks(2))).any(axis=0)

    def forgets_its_start(self, asked: Array, rerun: Rerun) -> Array:
        """Whether each `asked` run ends as it would from another start.

        The response of a stable loop to what drives it does. A limit cycle keeps the phase that it began in.
        """
        tally = self.tally
        forgets = np.zeros(len(asked), bool)
        if not len(runs := np.flatnonzero(asked)):
            return forgets
        amplitude = self.amplitude()
        # Towards its farthest point, which is in the plant's domain, by about as much as is left at the end.
        share = np.minimum(amplitude.max(axis=0), 0.5) if self.dynamics.errors else 0.5
        starts = tally.start.copy()
        states = starts[: self.dynamics.size]
        up = tally.high[: len(states)] - states
        down = tally.low[: len(states)] - states
        states += share * np.where(up > -down, up, down)
        twin = rerun(runs, starts[:, runs])
        apart = np.abs(twin.at_marks[1:] - tally.at_marks[1:, :, runs])[:, self.window_rows].max(axis=0)
        allowed = (BAND * amplitude + self.noise * self.size)[:, runs]
        forgets[runs] = (twin.code == Ending.FINISHED) & (apart <= allowed).all(axis=0)
        return forgets

    def oscillating(self) -> Array:
        """Some signal sweeps the same range in the last quarter as in the one before, and turns repeatedly.

        One dip that straddles the two quarters covers its range twice, so more than that is asked for.
        """
        # To reach both of a window's extremes, a signal travels at least this far.
        rises = np.diff(self.tally.at_marks[:, self.window_rows], axis=0)
        travel = (2 * (self.high - self.low) - np.abs(rises)).sum(axis=0)
        low, high = self.low[1:].min(axis=0), self.high[1:].max(axis=0)
        before = self.high[0] - self.low[0]
        after = high - low
        same_range = (after >= 0.97 * before) & (after <= 1.1 * before)
        same_place = np.abs(high + low - self.high[0] - self.low[0]) <= 0.2 * before
        repeated = travel >= 2.5 * np.maximum(before, after)
        visible = after > np.maximum(1e-3, self.noise) * self.size
        return (same_range & same_place & repeated & visible).any(axis=0)

    def collapsed(self) -> Array:
        """Every state that can vanish is below a thousandth of its operating size, and is not recovering."""
        rows = np.flatnonzero(self.dynamics.vanishing)
        earlier, last = self.tally.window_high[1:, rows] / self.dynamics.scale[rows, None]
        recovering = last.sum(axis=0) > np.abs(earlier).sum(axis=0) + 1e-7 * self.solver_noise
        return bool(len(rows)) & (last < COLLAPSE).all(axis=0) & ~recovering

    def stalled(self) -> Array:
        """Outside the band and at rest: the motion is small, and dies away faster than 1/t."""
        size = self.size
        if self.dynamics.positive and not self.dynamics.errors:
            # A tiny state that grows is moving, however little it adds.
            growing = (self.final > self.high[1]) & (self.final > 1e-12 * size)
            size = np.where(growing, np.minimum(self.final, size), size)
        ranges = (self.high - self.low) / size
        _, earlier, last = ranges.max(axis=1)
        whole = ((self.tally.high[self.rows] - self.tally.low[self.rows]) / self.size).max(axis=0)
        dying = (last <= 2e-3 * np.minimum(self.deviation, 1)) & (last <= 0.45 * earlier)
        still = (ranges[2] <= self.noise / 10).all(axis=0) & (last <= 0.01 * whole + 1e-13)
        return (self.deviation > BAND) & (dying | still)
