"""The loop near its operating point, broken at the plant input, as it runs: sampled and delayed."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import sympy as sp

from workbench.linear import stability
from workbench.linear.delay import delay_margins, delay_poles
from workbench.linear.margins import margins
from workbench.linear.sampling import held
from workbench.loop.connections import Connections
from workbench.loop.quota import catch_slopes
from workbench.plants.linearization import matrices
from workbench.plants.operating_point import rests_at
from workbench.records import Margins
from workbench.support.arrays import Array
from workbench.support.errors import Refused
from workbench.symbolic import Program


@dataclass(frozen=True)
class OpenLoop:
    """dz = A z + B u, and the limited command is -C z. Closing the loop gives A - BC.

    With a step `dt`, dz is the next z, and the delay is among the states. A continuous loop has its `delay`
    in u, and `known` is what an observer makes of the delayed command: dz gains known z(t - delay).
    """

    A: Array
    B: Array
    C: Array
    dt: float = 0.0
    delay: float = 0.0
    known: Array | None = None

    @property
    def closed(self) -> Array:
        """The closed loop's matrix; with a continuous delay, what it would be without."""
        return self.A - self.B @ self.C + (0 if self.known is None else self.known)

    @cached_property
    def poles(self) -> Array:
        """Slowest first. A continuous delay has infinitely many, and these are the slowest."""
        if self.delay:
            return delay_poles(self.A, self.closed - self.A, self.delay)
        return stability.poles(self.closed, self.dt)

    @property
    def stable(self) -> bool:
        """Whether every pole is strictly stable."""
        return (
            stability.are_stable(self.poles, 0) if self.delay else stability.is_stable(self.closed, self.dt)
        )

    @property
    def clearly_unstable(self) -> bool:
        """Whether some pole is unstable by more than rounding."""
        if self.delay:
            return bool(self.poles[0].real > 1e-7 * np.abs(self.poles).max())
        return stability.clearly_unstable(self.closed, self.dt)

    def margins(self, inputs: Sequence[str]) -> Margins:
        """The margins, one input at a time."""
        if self.delay and self.known is not None:
            return delay_margins(self.A, self.known, self.B, self.C, self.delay, inputs)
        return margins(self.A, self.B, self.C, self.dt, inputs)


def holds_the_point(loop: Connections) -> bool:
    """Whether the law commands the operating input at the operating point."""
    point = loop.controller.point
    program = Program([*loop.states, *loop.constants], loop.limited, loop.equations[1])
    commanded = np.array(program([*loop.rest.tolist(), *loop.constants.values()]))
    return bool((np.abs(commanded - point.input) < 1e-7 * point.input_scale).all())


def break_loop(loop: Connections) -> OpenLoop:
    """Linearize the loop, open at the plant input. Raises Refused where it has no linearization."""
    controller = loop.controller
    plant = loop.plant
    if controller.planner and controller.planner.why_not_linear:
        raise Refused(controller.planner.why_not_linear)
    if loop.discontinuous:
        raise Refused("the loop is discontinuous, so it has no linearization")
    if plant is not controller.plant and not rests_at(plant, controller.point):
        raise Refused("this plant does not rest at the law's operating point, so it is not linearized there")
    if not holds_the_point(loop):
        raise Refused("the law does not hold the operating point, so the loop is not linearized there")
    if loop.timing.period:
        return _sampled(loop)
    if plant.dt or loop.timing.is_ideal:
        return _as_it_is(loop)
    return _continuous(loop)


def driven_plant(loop: Connections) -> tuple[Array, Array, Array, Array]:
    """A, B, C and D from what the loop sends. A quota q counts as the effort v = q / (dY/du)."""
    A, B, C, D = (np.nan_to_num(part) for part in matrices(loop.plant, loop.controller.point))
    fleet = _fleet(loop)
    return A - B @ fleet, B, C - D @ fleet, D


def _fleet(loop: Connections) -> Array:
    """The matrix k in u = v - k x: under a quota, a larger stock takes less effort."""
    if not loop.timing.quota:
        return np.zeros((len(loop.plant.u), len(loop.plant.x)))
    by_state, by_effort = catch_slopes(loop.plant, loop.controller.point)
    return by_state[None] / by_effort


def _sent(loop: Connections) -> list[sp.Expr]:
    """What the present tick sends to the plant, where the loop is broken."""
    if quota := loop.transport.quota:
        return [loop.transport.coming[0] / quota.per_effort]
    return loop.coming


def _acting(loop: Connections, states: Sequence[sp.Symbol]) -> list[sp.Symbol]:
    """Without a Kalman filter's covariance, which acts on nothing while the innovation is 0.

    The states that a planner sets are left out too: near the point they are functions of the others.
    """
    observer = loop.controller.observer
    planner = loop.controller.planner
    covariances = {state.symbol for state in observer.own_states[len(loop.plant.x) :]} if observer else set()
    idle = covariances | set(planner.idle if planner else ())
    return [symbol for symbol in states if symbol not in idle]


def _as_it_is(loop: Connections) -> OpenLoop:
    update = dict(zip(loop.states, loop.equations[0], strict=True))
    states = _acting(loop, loop.states)
    whole = _slopes(loop, [*(update[s] for s in states), *_sent(loop)], [*states, *loop.plant.u])
    count = len(states)
    whole[:, : len(loop.plant.x)] -= whole[:, count:] @ _fleet(loop)
    return _without_idle_states(
        loop, OpenLoop(whole[:count, :count], whole[:count, count:], -whole[count:, :count], loop.plant.dt)
    )


def _continuous(loop: Connections) -> OpenLoop:
    """Near the point a rate limit does not act, so what is sent is the limited command."""
    update = dict(zip(loop.states, loop.equations[0], strict=False))
    transport = loop.transport
    states = _acting(loop, loop.states[: len(loop.plant.x) + len(loop.own_states)])
    unlimited = dict(zip(transport.sent, loop.limited, strict=True))
    whole = _slopes(
        loop,
        [*(update[s] for s in states), *loop.limited],
        [*states, *loop.plant.u, *transport.arriving],
        unlimited,
    )
    n, m = len(states), len(loop.plant.u)
    A = whole[:n, :n]
    B = whole[:n, n : n + m]
    C = -whole[n:, :n]
    known = whole[:n, n + m :] @ whole[n:, :n]
    return (
        OpenLoop(A, B, C, 0.0, loop.timing.delay, known) if loop.timing.delay else OpenLoop(A + known, B, C)
    )


def _sampled(loop: Connections) -> OpenLoop:
    """From tick to tick. The states are the plant's, the law's with its line, and the earlier input."""
    plant = loop.plant
    period = loop.controller.plant.law_dt
    fraction = loop.controller.plant.delay_parts[1]
    ticking = [*loop.own_states, *loop.transport.ticking]
    following = dict(zip((state.symbol for state in ticking), loop.at_a_tick(ticking), strict=True))
    states = _acting(loop, list(following))
    law = _slopes(loop, [*(following[s] for s in states), *_sent(loop)], [*plant.x, *states, *plant.y])
    A, B, C, D = driven_plant(loop)
    first, early = held(A, B, plant.dt, fraction)
    second, late = held(A, B, plant.dt, period - fraction)
    n = len(A)
    k = len(states)
    m = B.shape[1]
    # At a tick the outputs belong to the earlier input, unless a discrete plant takes the new one at once.
    before, now = (0 * D, D) if plant.dt and not fraction else (D, 0 * D)
    on_outputs = law[:, n + k :]
    law = np.hstack([law[:, :n] + on_outputs @ C, law[:, n : n + k], on_outputs @ before])
    whole = np.vstack(
        [np.hstack([second @ first, np.zeros((n, k)), second @ early]), law[:k], np.zeros((m, n + k + m))]
    )
    opened = OpenLoop(whole, np.vstack([late, on_outputs[:k] @ now, np.eye(m)]), -law[k:], period)
    return _without_idle_states(loop, opened)


def _without_idle_states(loop: Connections, opened: OpenLoop) -> OpenLoop:
    """Drop the held inputs that nothing reads near the point, each of which would add a pole at 0."""
    own = len(_acting(loop, [*loop.plant.x, *(state.symbol for state in loop.own_states)]))
    kept = (np.arange(len(opened.A)) < own) | opened.C.any(axis=0)
    while (more := opened.A[kept].any(axis=0) & ~kept).any():
        kept |= more
    return OpenLoop(opened.A[np.ix_(kept, kept)], opened.B[kept], opened.C[:, kept], opened.dt)


def _slopes(
    loop: Connections,
    results: Sequence[sp.Expr],
    free: Sequence[sp.Symbol],
    instead: dict[sp.Symbol, sp.Expr] | None = None,
) -> Array:
    """The Jacobian of `results` by the `free` states and signals, at rest. It is refused on a kink."""
    controller = loop.controller
    plant = loop.plant
    point = loop.controller.point
    defined = dict(loop.equations[1]) | (instead or {})
    planned = controller.planner.near_rest(loop.blocks[0].readings) if controller.planner else {}
    defined |= planned
    if controller.tangent is not None:
        estimates = controller.observer.estimates if controller.observer else {}
        defined |= {
            u: value.xreplace(estimates)
            for u, value in zip(controller.block.outputs, controller.tangent, strict=True)
        }
    arriving = [] if loop.timing.quota else loop.transport.arriving
    signals = [*loop.states, *plant.u, *plant.y, *arriving]
    values = dict(
        zip(
            signals[::-1],
            np.concatenate([loop.rest, point.input, point.output, point.input[: len(arriving)]])[::-1],
            strict=True,
        )
    )
    sizes = dict(
        zip(
            signals,
            np.concatenate([loop.scale, point.input_scale, point.output_scale, point.input_scale]),
            strict=False,
        )
    )
    fixed = (
        {s: values[s] for s in loop.states if s not in {*free, *planned}}
        | loop.constants
        | dict(controller.block.constants)
    )
    program = Program([*free, *fixed], results, list(defined.items()))
    rest, scale = (np.array([table[symbol] for symbol in free]) for table in (values, sizes))

    def jacobian(offset: float) -> Array:
        direction = np.sin(np.arange(1.0, len(free) + 1))  # along no kink that a model is likely to have
        return program.jacobian([*(rest + offset * direction * scale), *fixed.values()], len(free))

    # Across a kink the two sides differ however near they are; elsewhere they draw together.
    whole = jacobian(0)
    near, far = (np.abs((jacobian(step) - jacobian(-step)) * scale) for step in (1e-10, 1e-7))
    smooth = (near <= far / 2) | (near <= 1e-7 * np.abs(whole * scale).max(axis=1, keepdims=True))
    if not (np.isfinite(whole).all() and smooth.all()):
        raise Refused(
            "the loop has a kink at the operating point (is an input at a limit?), so no linearization"
        )
    return whole
