"""The loop near its operating point, broken at the plant input, as it runs: sampled and delayed."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np
import sympy as sp

from workbench.diagram import Diagram
from workbench.linear import stability
from workbench.linear.delay import delay_margins, delay_poles
from workbench.linear.margins import margins
from workbench.linear.sampling import held
from workbench.plants.operating_point import rests_at
from workbench.plants.timing import split_delay
from workbench.records import Margins
from workbench.support.arrays import Array
from workbench.support.errors import Refused
from workbench.symbolic import Program

if TYPE_CHECKING:
    from workbench.loop.wiring import Wiring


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


def holds_the_point(loop: "Wiring") -> bool:
    """Whether the law commands the operating input at the operating point."""
    point = loop.controller.point
    commanded = loop.diagram.at_rest(loop.assembly.limited)
    return bool((np.abs(commanded - point.input) < 1e-7 * point.input_scale).all())


def break_loop(loop: "Wiring") -> OpenLoop:
    """Linearize the loop, open at the plant input. Raises Refused where it has no linearization."""
    controller = loop.controller
    plant = loop.plant
    if controller.planner and controller.planner.why_not_linear:
        raise Refused(controller.planner.why_not_linear)
    if loop.diagram.discontinuous:
        raise Refused("the loop is discontinuous, so it has no linearization")
    if plant is not controller.plant and not rests_at(plant, controller.point):
        raise Refused("this plant does not rest at the law's operating point, so it is not linearized there")
    if not holds_the_point(loop):
        raise Refused("the law does not hold the operating point, so the loop is not linearized there")
    near = loop.diagram.near_rest()
    states = [symbol for block in near.blocks for symbol in block.update]
    opened = loop.assembly.arriving
    sent = [dict(near.definitions)[signal] for signal in opened]
    updates = {symbol: value for block in near.blocks for symbol, value in block.update.items()}
    n, m = len(states), len(opened)
    if loop.timing.period:
        return _without_idle_states(loop, _sampled(loop, near, states))
    delayed = {
        signal: value for block in near.blocks if block.delay for signal, value in block.outputs.items()
    }
    if not delayed:
        whole = _slopes(loop, near, [*updates.values(), *sent], [*states, *opened])
        return _without_idle_states(loop, OpenLoop(whole[:n, :n], whole[:n, n:], -whole[n:, :n], plant.dt))
    whole = _slopes(loop, near, [*updates.values(), *delayed.values()], [*states, *opened, *delayed])
    if whole[n:, n:].any() or len(delayed) > m:
        raise Refused("the delayed command acts on itself at once, and such a loop is not linearized")
    known = whole[:n, n + m :] @ whole[n:, :n]
    return OpenLoop(whole[:n, :n], whole[:n, n : n + m], -whole[n:, :n], 0.0, loop.timing.delay, known)


def driven_plant(loop: "Wiring") -> tuple[Array, Array, Array, Array]:
    """A, B, C and D from what the loop sends."""
    plant = loop.plant
    near = loop.diagram.near_rest()
    results = [*near.blocks[0].update.values(), *plant.y]
    whole = np.nan_to_num(_slopes(loop, near, results, [*plant.x, *loop.assembly.arriving], checked=False))
    n = len(plant.x)
    return whole[:n, :n], whole[:n, n:], whole[n:, :n], whole[n:, n:]


def _sampled(loop: "Wiring", near: Diagram, states: Sequence[sp.Symbol]) -> OpenLoop:
    """From tick to tick. The states are the plant's, the law's with its line, and the earlier input."""
    plant = loop.plant
    period = loop.timing.period or 0.0
    whole_steps, fraction = split_delay(loop.timing.delay, period)
    blocks = [block for block in near.blocks[1:] if not block.offset]
    ticking = {symbol: value for block in blocks for symbol, value in block.update.items()}
    coming = []
    for signal in loop.assembly.arriving:
        value = dict(near.definitions)[signal]
        (source,) = (symbol for symbol in value.free_symbols if symbol in near.sources)
        block = near.sources[source]
        line = near.sources[block.discrete_states[0].update] if block.offset else block
        coming.append(value.xreplace({source: line.discrete_states[whole_steps].update}))
    law = _slopes(loop, near, [*ticking.values(), *coming], [*plant.x, *ticking, *plant.y])
    A, B, C, D = driven_plant(loop)
    first, early = held(A, B, plant.dt, fraction)
    second, late = held(A, B, plant.dt, period - fraction)
    n = len(A)
    k = len(ticking)
    m = B.shape[1]
    # At a tick the outputs belong to the earlier input, unless a discrete plant takes the new one at once.
    before, now = (0 * D, D) if plant.dt and not fraction else (D, 0 * D)
    on_outputs = law[:, n + k :]
    law = np.hstack([law[:, :n] + on_outputs @ C, law[:, n : n + k], on_outputs @ before])
    whole = np.vstack(
        [np.hstack([second @ first, np.zeros((n, k)), second @ early]), law[:k], np.zeros((m, n + k + m))]
    )
    return OpenLoop(whole, np.vstack([late, on_outputs[:k] @ now, np.eye(m)]), -law[k:], period)


def _without_idle_states(loop: "Wiring", opened: OpenLoop) -> OpenLoop:
    """Drop the held inputs that nothing reads near the point, each of which would add a pole at 0."""
    blocks = [block for block in loop.diagram.blocks if block.name in ("plant", "controller", "observer")]
    own = sum(len(block.near_rest().states) for block in blocks)
    kept = (np.arange(len(opened.A)) < own) | opened.C.any(axis=0)
    while (more := opened.A[kept].any(axis=0) & ~kept).any():
        kept |= more
    return OpenLoop(opened.A[np.ix_(kept, kept)], opened.B[kept], opened.C[:, kept], opened.dt)


def _slopes(
    loop: "Wiring", near: Diagram, results: Sequence[sp.Expr], free: Sequence[sp.Symbol], checked: bool = True
) -> Array:
    """The Jacobian of `results` by the `free` states and signals, at rest. It is refused on a kink."""
    plant = loop.plant
    point = loop.controller.point
    sizes = dict(zip([*near.states, *plant.y], [*near.scale, *point.output_scale], strict=True))
    sizes |= dict(zip(loop.assembly.arriving, point.input_scale, strict=True))
    fixed = {
        s: value for s, value in zip(near.states, near.rest, strict=True) if s not in set(free)
    } | near.constants
    program = Program([*free, *fixed], results, near.definitions)
    rest = near.at_rest(free)
    scale = np.array([sizes.get(symbol, point.input_scale.min(initial=1)) for symbol in free])

    def jacobian(offset: float) -> Array:
        direction = np.sin(np.arange(1.0, len(free) + 1))  # along no kink that a model is likely to have
        return program.jacobian([*(rest + offset * direction * scale), *fixed.values()], len(free))

    # Across a kink the two sides differ however near they are; elsewhere they draw together.
    whole = jacobian(0)
    if not checked:
        return whole
    close, far = (np.abs((jacobian(step) - jacobian(-step)) * scale) for step in (1e-10, 1e-7))
    smooth = (close <= far / 2) | (close <= 1e-7 * np.abs(whole * scale).max(axis=1, keepdims=True))
    if not (np.isfinite(whole).all() and smooth.all()):
        raise Refused(
            "the loop has a kink at the operating point (is an input at a limit?), so no linearization"
        )
    return whole
