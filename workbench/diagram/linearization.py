"""A diagram near its rest point, as one `LinearSystem`. It reads the blocks' equations, not their kinds.

One program gives every slope: that of each state's update and each wanted signal, by the states and by what
is cut. A diagram with periods is then taken from tick to tick by `linear/sampled_data.py`.
"""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import cache

import numpy as np
import sympy as sp

from workbench.diagram.block import Block
from workbench.diagram.clock import common_period
from workbench.linear.sampled_data import MOST_INSTANTS, lifted, without_unread
from workbench.linear.system import LinearSystem
from workbench.support.arrays import Array
from workbench.support.errors import Refused
from workbench.symbolic import Program

_KINK = "the loop has a kink at the operating point, so it has no linearization"


class Kink(Refused):
    """Some slope has no one value at rest."""


def linearized(
    blocks: Sequence[Block],
    dt: float,
    rest: Mapping[sp.Symbol, float],
    at: Sequence[sp.Symbol],
    inputs: Sequence[sp.Symbol],
    outputs: Sequence[sp.Symbol],
    before_tick: bool,
) -> LinearSystem:
    """`Diagram.linearize` for blocks from `Block.near_rest`. `rest` has `at` and the delays' outputs."""
    slopes = _Slopes(blocks, rest, at, inputs, outputs)
    ticking = [block for block in blocks if block.period and (block.discrete_states or block.between_ticks)]
    period = common_period([block.period for block in ticking])
    stepped = np.array([i >= len(b.continuous_states) for b in blocks for i in range(len(b.states))], bool)
    if not period:
        return without_unread(replace(slopes.system(frozenset()), dt=dt), stepped)

    def at_a_jump(waiting: frozenset[Block]) -> LinearSystem:
        system = slopes.system(waiting)
        due = stepped & [block not in waiting for block in blocks for _ in block.states]
        A = np.where(due[:, None], system.A, np.eye(len(due)))
        return replace(system, A=A, B=system.B * due[:, None])

    jumps = cache(at_a_jump)
    instants = [(time, jumps(waiting)) for time, waiting in _schedule(ticking, period, dt)]
    flow = None
    if not dt:
        flow = slopes.system(frozenset(ticking))
        flow = replace(flow, A=flow.A * ~stepped[:, None], B=flow.B * ~stepped[:, None])
    at_ticks = {signal for block in blocks if block.period for signal in block.outputs}
    before = [before_tick or signal in at_ticks for signal in outputs]
    system = lifted(instants, flow, period, len(at), before)
    return without_unread(system, np.append(stepped, np.ones(len(system.A) - len(stepped), bool)))


def _schedule(ticking: Sequence[Block], period: float, dt: float) -> list[tuple[float, frozenset[Block]]]:
    """The times of the jumps in the common period, each with the blocks that are not due."""
    if period > MOST_INSTANTS * (dt or min(block.period for block in ticking)):
        raise Refused("the blocks' periods have no short common multiple, so the loop is not linearized")
    ticks: list[tuple[float, set[Block]]] = [(k * dt, set()) for k in range(round(period / dt) if dt else 0)]
    for block in ticking:
        ticks += [(block.offset + k * block.period, {block}) for k in range(round(period / block.period))]
    schedule: list[tuple[float, frozenset[Block]]] = []
    for time, due in sorted(ticks, key=lambda tick: tick[0]):
        if not schedule or time - schedule[-1][0] > 1e-10 * period:
            schedule.append((time, frozenset(ticking)))
        schedule[-1] = schedule[-1][0], schedule[-1][1] - due
    return schedule


class _Slopes:
    """The Jacobian at rest, as a system whose A and B are those of every state's update."""

    def __init__(
        self,
        blocks: Sequence[Block],
        rest: Mapping[sp.Symbol, float],
        at: Sequence[sp.Symbol],
        inputs: Sequence[sp.Symbol],
        outputs: Sequence[sp.Symbol],
    ) -> None:
        given = {signal for block in blocks for signal in (*block.update, *block.outputs)}
        opened = {signal: sp.Dummy(signal.name) for signal in at}
        added = {signal: sp.Dummy(signal.name) if signal in given else signal for signal in inputs}
        read = opened | {s: opened.get(s, s) + more for s, more in added.items() if s in given}
        rewired = [
            block.rewired({signal: read[signal] for signal in block.reads if signal in read})
            for block in blocks
        ]
        delayed = [
            (block.delay, *output) for block in rewired if block.delay for output in block.outputs.items()
        ]
        states = [state for block in rewired for state in block.states]
        free = {state.symbol: state.rest for state in states}
        free |= {stand_in: rest[signal] for signal, stand_in in opened.items()}
        free |= dict.fromkeys(added.values(), 0.0)
        free |= {signal: rest[signal] for _, signal, _ in delayed}
        fixed = {symbol: 0.0 for block in blocks for symbol in block.incoming.values()}
        fixed |= {symbol: value for block in blocks for symbol, value in block.constants.items()}
        fixed = {symbol: value for symbol, value in fixed.items() if symbol not in free}
        self.timed = [block for block in blocks if block.between_ticks is not None]
        self.program = Program(
            [*free, *fixed, *(block.between_ticks for block in self.timed)],
            [*(state.update for state in states), *(-s for s in at), *outputs, *(v for _, _, v in delayed)],
            [pair for block in rewired for pair in (*block.definitions, *block.outputs.items())],
        )
        self.rest = np.array(list(free.values()), float)
        self.constants = list(fixed.values())
        self.state_scale = np.array([state.scale for state in states], float)
        self.opened = len(at)
        self.inputs = tuple(signal.name for signal in (*at, *inputs))
        self.outputs = tuple(signal.name for signal in (*at, *outputs))
        self.delays = tuple(delay for delay, _, _ in delayed)
        self._known: dict[tuple[float, ...], Array] = {}

    def system(self, waiting: frozenset[Block]) -> LinearSystem:
        """At a time when these blocks are between their ticks."""
        between_ticks = tuple(float(block in waiting) for block in self.timed)
        if between_ticks not in self._known:
            self._known[between_ticks] = self._jacobian([*self.constants, *between_ticks])
        whole = self._known[between_ticks]
        n = len(self.state_scale)
        A, B, C, D = whole[:n, :n], whole[:n, n:], whole[n:, :n], whole[n:, n:]
        return LinearSystem(A, B, C, D, 0.0, self.inputs, self.outputs, self.delays)

    def _jacobian(self, constants: Sequence[float]) -> Array:
        """Refused on a kink, whose two sides differ however near they are. Elsewhere they draw together."""
        whole = self.program.jacobian([*self.rest, *constants], len(self.rest))
        if not np.isfinite(whole).all():
            raise Kink(_KINK)
        scale = self._scale(np.abs(whole))
        direction = scale * np.sin(
            np.arange(1.0, len(scale) + 1)
        )  # along no kink that a model is likely to have

        def spread(step: float) -> Array:
            sides = [[*(self.rest + side * direction), *constants] for side in (step, -step)]
            return (
                np.ptp([whole, *(self.program.jacobian(side, len(scale)) for side in sides)], axis=0) * scale
            )

        near = spread(1e-10)
        smooth = near <= 1e-7 * np.abs(whole * scale).max(axis=1, keepdims=True, initial=0)
        if not (smooth.all() or (smooth | (near <= spread(1e-7) / 2)).all()):
            raise Kink(_KINK)
        return whole

    def _scale(self, sizes: Array) -> Array:
        """Each column's typical size. That of a signal follows from what gives it, or what it moves."""
        n = len(self.state_scale)
        count = len(self.delays)
        scale = np.append(self.state_scale, np.zeros(len(self.rest) - n))
        columns = [*range(n, n + self.opened), *range(len(scale) - count, len(scale))]
        rows = [*range(n, n + self.opened), *range(len(sizes) - count, len(sizes))]
        for _ in columns:
            scale[columns] = np.where(scale[columns] > 0, scale[columns], sizes[rows] @ scale)
        with np.errstate(all="ignore"):
            as_strong = (sizes @ scale)[:, None] / sizes
        as_strong = np.where(as_strong > 0, as_strong, np.inf).min(axis=0, initial=np.inf)
        scale = np.where(scale > 0, scale, np.where(np.isfinite(as_strong), as_strong, 1))
        return np.append(self.state_scale, np.maximum(scale, 1e-3 * np.abs(self.rest))[n:])
