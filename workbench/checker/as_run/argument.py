"""Check that the loop as it runs, with its ticks, delays and limits, converges from some boxes of starts.

Let F carry the loop's states over one period (`period`), and let |x| be the length of rows x. The core is the
ellipsoid |x - centre| <= 1.

1. F is defined on the core. The ranges that the loop's nonlinear parts take on the way bound their slopes.
2. With those slopes, |F(x) - F(y)| <= q |x - y| for any x and y in the core, and q < 1.
3. d = |F(centre) - centre| is less than 1 - q. So F maps the core into itself, and all runs from it
   converge to one fixed point, within d / (1 - q) of the centre: the operating point, but for rounding.
4. Funnel k is |x - centre| <= 1.5^k. Each is carried into the one before by one of F, F^2, ... F^periods.
5. So is each box of the plant's states into the last funnel, with the loop's other states where they start.

An unknown of the loop is enclosed with its whole range, so all of this holds for each value that it may keep.
Each step encloses the runs between the ticks too. With `keeps_limits`, none reaches a limit of a state
or an output. The boxes are the leaves of a tree of cuts, so they do not overlap.
"""

from collections.abc import Iterator
from typing import Annotated, Literal

import numpy as np
from pydantic import Field

from workbench.checker.arithmetic.intervals import Intervals
from workbench.checker.arithmetic.matrices import product_norm
from workbench.checker.arithmetic.rounding import LONG_SUM, padded
from workbench.checker.as_run.linearization import EnclosedTerms
from workbench.checker.as_run.period import Period, RunningLoop
from workbench.checker.as_run.zonotopes import Zonotopes
from workbench.checker.claims import Proved
from workbench.checker.ellipsoids.argument import NOT_AT_REST, EllipsoidCertificate, centre_of, sum_of_squares
from workbench.checker.loop import Coordinates
from workbench.checker.saved_loop import Data, Ends, Positive, SavedLoop
from workbench.checker.terms import Unproved
from workbench.support.arrays import Array

_NEAR = 1e-5  # of each state's scale: how far the fixed point may be from the centre
_SEGMENTS = 16  # that a set keeps from one period to the next
FUNNEL_RATIO = 1.5
MOST_STEPS = 256


class AsRunCertificate(Data):
    """`tree` lists a box and then its two halves, depth first: the state that is cut, "in" or "out"."""

    format: Literal[1]
    period: Positive  # the loop's own; any, if it has none
    delay: float
    steps: Annotated[int, Field(ge=1, le=MOST_STEPS)]  # in a period
    periods: Annotated[int, Field(ge=0, le=100_000)]
    core: EllipsoidCertificate
    funnels: Annotated[int, Field(ge=0, le=100)]
    box: list[Ends]
    tree: Annotated[list[int | Literal["in", "out"]], Field(max_length=1_000_000)]
    keeps_limits: bool


class Core:
    """Steps 1 to 3, or `Unproved`."""

    def __init__(
        self, dynamics: RunningLoop, period: Period, rows: Array, centre: Array | None = None
    ) -> None:
        self.period = period
        self.rest = dynamics.rest
        self.centre = self.rest if centre is None else centre
        self.rows = rows
        self.axes = np.array(Coordinates(dynamics, rows).inverse, float)
        for equations in period.equations:
            for layer in equations.layers:
                layer.seen = None
        self.first_states = EnclosedTerms(dynamics.starts, dynamics.states, period.floors)
        self.first_states.on(
            self.ball(1.0), differences=False
        )  # so that its tables are the same for any boxes
        above_floors = (self.ball(1.0).ranges.low[0, period.floors] > 0).all()
        if not (above_floors and np.isfinite(period(self.ball(1.0)).columns).all()):
            raise Unproved("the runs from its core cannot be followed for a period")
        changes = period(self.ball(1.0, 0.0), differences=True).merged(0, rows)
        bounded = np.isfinite(changes.columns).all()
        self.contraction = product_norm(rows, changes.columns[0]) if bounded else np.inf
        if not self.contraction < 1:
            raise Unproved("the loop is not shown to contract its core")
        offset = padded(self.distance(period(self.ball(0.0)))[0] / (1 - self.contraction))
        if not (offset < 0.1 and (self.ball(offset).radius < _NEAR * dynamics.scale).all()):
            raise Unproved(NOT_AT_REST)

    def ball(self, radius: float | Array, centre: Array | float | None = None) -> Zonotopes:
        """Multiples of the core."""
        axes = np.reshape(radius, (-1, 1, 1)) * self.axes
        columns = np.insert(axes, 0, self.centre if centre is None else centre, axis=2)
        return Zonotopes(columns, padded(LONG_SUM * abs(axes).sum(2)), len(self.rest))

    def starts(self, boxes: Array) -> Zonotopes:
        """From (boxes, the plant's states, 2)."""
        count, m, _ = boxes.shape
        sides = Intervals(boxes[..., 0], boxes[..., 1])
        sets = self.ball(np.zeros(count)).plus(np.zeros((count, len(self.rest), m)))
        sets.columns[:, :m, 0] = sides.middle
        sets.columns[:, :m, -m:] = sides.radius[..., None] * np.eye(m)
        return self.first_states.on(sets, differences=False).values

    def distance(self, sets: Zonotopes) -> Array:
        """A bound on |x - centre|."""
        return sets.seen_from(self.centre, self.rows).farthest()

    def carried(
        self, sets: Zonotopes, radius: Array | float, periods: int, widest: Array | float = np.inf
    ) -> Array:
        """After how many periods each set is within this multiple of the core; -1 if that is not shown.

        A set is given up once it reaches farther than `widest` from its own centre, in any state.
        """
        taken = np.full(len(sets.error), -1)
        left = np.arange(len(taken))
        for count in range(periods + 1):
            distance = self.distance(sets) / np.broadcast_to(radius, taken.shape)[left]
            taken[left[distance < 1]] = count
            going = np.isfinite(distance) & (distance >= 1) & (sets.radius < widest).all(1)
            if not len(left := left[going]):
                break
            sets = self.period(sets[going]).merged(_SEGMENTS, self.rows)
        return taken


def boxes_of(certificate: AsRunCertificate) -> Iterator[Array]:
    """The leaves that are "in"."""
    waiting = [np.array(certificate.box)]
    for node in certificate.tree:
        if not waiting or node not in ("in", "out", *range(len(certificate.box))):
            raise Unproved("its boxes are not a tree")
        box = waiting.pop()
        if node == "in":
            yield box
        elif node != "out":
            waiting += halves(box, node)[::-1]


def halves(box: Array, state: int) -> list[Array]:
    """The lower half in this state, and the upper."""
    lower, upper = box.copy(), box.copy()
    lower[state, 1] = upper[state, 0] = (box[state, 0] + box[state, 1]) / 2
    return [lower, upper]


@np.errstate(all="ignore")
def check_as_run(dynamics: RunningLoop, certificate: AsRunCertificate) -> Proved:
    """What the certificate proves of this loop; or raise `Unproved`."""
    saved = dynamics.saved
    if saved.period not in (0, certificate.period) or saved.delay != certificate.delay:
        raise Unproved("it is about another period or delay")
    period = Period(dynamics, certificate.period, certificate.steps, certificate.keeps_limits)
    box = np.reshape(certificate.box, (-1, 2))
    if len(box) != saved.plant_states or (np.diff(box) <= 0).any() or (box[period.floors] < 0).any():
        raise Unproved("its box does not fit the plant's states")
    core = Core(dynamics, period, np.array(certificate.core.rows), centre_of(dynamics, certificate.core))
    radii = FUNNEL_RATIO ** np.arange(certificate.funnels + 1)
    if (core.carried(core.ball(radii[1:]), radii[:-1], certificate.periods) < 0).any():
        raise Unproved("its funnels are not shown to lead into its core")
    boxes = np.reshape(list(boxes_of(certificate)), (-1, *box.shape))
    for first in range(0, len(boxes), period.batch):
        starts = core.starts(boxes[first : first + period.batch])
        if (core.carried(starts, radii[-1], certificate.periods) < 0).any():
            raise Unproved("a box of starts is not shown to reach the core")
    V = sum_of_squares(certificate.core, dynamics.names)
    statement = _statement(saved, certificate, len(boxes))
    return Proved(dynamics, certificate, statement, certificate.keeps_limits, V, level=1.0, section=False)


def _statement(saved: SavedLoop, certificate: AsRunCertificate, boxes: int) -> str:
    timing = "With no sampling"
    stays = f"is back in that set after each {certificate.period!r} units of time"
    if saved.period:
        timing = f"With a period of {saved.period!r}, a stated delay of {saved.delay!r}"
        timing += " and any delays of its own blocks and plant"
        stays = "is in that set just before every tick"
    ranges = ", ".join(f"{name} from {low!r} to {high!r}" for name, (low, high) in saved.unknowns.items())
    ranges = f", and for any constant {ranges}" * bool(ranges)
    others = f", but for {', '.join(saved.starts)}, which the first state or the design sets" * bool(
        saved.starts
    )
    limits = (
        " No such run breaks a limit of a state or an output, even between ticks." * certificate.keeps_limits
    )
    return (
        f"{timing}{ranges}, the loop converges from every start in {boxes:,} boxes of the plant's states. "
        f"The controller's own states and past commands start at rest{others}. A run may leave the boxes. "
        f"It also converges from every start with V <= 1, and {stays}.{limits} This is proved by enclosing "
        "the runs, in real numbers: C code and simulations round to doubles, which the proof does not cover."
    )
