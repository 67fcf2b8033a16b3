"""How a delay or a rate limit of a continuous signal is simulated, and how finely a delay keeps its history.

The delay is cut into cells, and each keeps the polynomial that best fits the command in it. A step of the
solver cannot cross a cell's edge, so a few cubics are much quicker than many straight lines. They are as good
only for a smooth command; a corner or a jump inside a cell needs short cells.
"""

import math
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING, Literal

import numpy as np

from workbench.blocks.delay import Cells, Pade
from workbench.controllers.controller import Controller
from workbench.loop.events import InputSignals
from workbench.plants.linearization import matrices
from workbench.plants.plant import Plant
from workbench.plants.timing import Timing
from workbench.support import size_limits
from workbench.support.arrays import Array
from workbench.support.errors import Refused
from workbench.symbolic import Choose, Magnitude, Maximum, Minimum, Step, inline

if TYPE_CHECKING:
    from workbench.loop.loop import Loop

MOST_CELLS = 128
_LOGGED = 300_000  # a traced run keeps all cells at each edge; refining for corners stops at so many
# A cell's length, in the fastest time constants. Either fit is right to 1% for a motion twice as fast.
LINE_SPAN = 1 / 6
CUBIC_SPAN = 1.0
CORNER_SPAN = 1 / 24  # a line misses a corner by an eighth of the change of slope, times its length
COARSE_SPAN = 2.0  # for the states alone, which smooth the errors of the fit
Shape = Literal["smooth", "cornered", "unknown", "coarse"]


@dataclass(frozen=True)
class Approximation:
    """The stand-ins of one run."""

    fastest_rate: float = 1.0  # of the loop, which sets the lag of a rate limit
    delays: Mapping[float, Cells] | Pade = field(default_factory=dict)

    def has_cells_for(self, delay: float) -> bool:
        """Whether this run has chosen cells for a delay of this length."""
        return not isinstance(self.delays, Pade) and delay in self.delays

    def of_delay(self, delay: float) -> Cells | Pade:
        """That of a delay of this length."""
        return self.delays if isinstance(self.delays, Pade) else self.delays.get(delay, Cells(1, 1))


def cells_for(delay: float, rate: float, duration: float, jumps: Sequence[float], command: Shape) -> Cells:
    """Enough cells for a motion at this rate; if few more will do it, with every jump on an edge."""
    affordable = max(1, min(MOST_CELLS, int(size_limits.TICKS * delay / duration)))

    def aligned(numbers: Iterable[int]) -> int | None:
        edges = ((number, np.array(jumps) * number / delay) for number in numbers)
        return next((number for number, at in edges if (np.abs(at - at.round()) < 1e-9).all()), None)

    def least(span: float) -> int:
        return min(affordable, _rounded_up(delay * rate / span))

    if command == "coarse" and not jumps:
        return Cells(least(COARSE_SPAN), 3 if delay * rate > LINE_SPAN else 1)
    cornered = max(least(LINE_SPAN), min(least(CORNER_SPAN), int(math.sqrt(_LOGGED * delay / duration))))
    fewest = {"smooth": least(CUBIC_SPAN), "cornered": cornered}.get(command, least(LINE_SPAN))
    number = aligned(range(fewest, min(affordable, max(cornered, 2 * fewest, 40)) + 1))
    if number is None:  # a jump inside a cell
        return Cells(fewest if command == "unknown" else cornered, 1)
    return Cells(number, 3 if command != "unknown" and delay * rate > number * LINE_SPAN else 1)


def _rounded_up(number: float) -> int:
    """To 1, 2, 3, 4, 5, 6, 8, 12, 16, 24 and so on, so that the loops of a sweep share few kernels."""
    if number <= 6:
        return max(1, math.ceil(number))
    power = 2 ** math.ceil(math.log2(number))
    return int(power * 3 // 4 if number <= power * 3 // 4 else power)


def _shape_of_delayed_signals(
    plant: Plant, controller: Controller, timing: Timing, input_signals: InputSignals
) -> Shape:
    """Whether what is delayed can have a corner or a jump, apart from the scenario's `jumps`.

    The input's limits make none in the command, since its history holds it before them. Nor does a corner in
    a state's rate, which the state smooths.
    """
    if plant.equations is None:
        return "unknown"
    own = plant.equations
    values = list(inline(own.outputs, own.definitions))
    rates = [*own.update, *dict(own.definitions).values()]
    blocks = [*controller.blocks, *([controller.observer.block] if controller.observer else [])]
    for block in blocks:
        values += inline(list(block.outputs.values()), block.definitions)
        rates += [*block.update.values(), *dict(block.definitions).values()]
    has_corner = any(value.has(Choose, Step, Magnitude, Maximum, Minimum) for value in values)
    has_corner |= any(signal.has_corners for signal in input_signals.signals)
    has_corner |= any(rate.has(Choose, Step) for rate in rates)
    has_corner |= any(block.period or (block.is_approximate and not block.delay) for block in blocks)
    # The corners of the input's limits come back in an output that the input reaches at once, and in the
    # excess.
    has_corner |= any(value.has(*plant.u) for value in values) and bool(set(plant.y) & controller.reads)
    has_corner |= bool(np.isfinite(plant.input_limits()).any()) and any(
        value.has(*controller.signals.excess) for value in values
    )
    has_corner |= bool(plant.dead_times) and bool(np.isfinite(plant.input_limits()).any())
    return "cornered" if has_corner or timing.rate else "smooth"


class Approximations:
    """Chooses the `Approximation` of a loop for each run.

    Attributes
    ----------
    delays : list of float
        Those of continuous signals, shortest first.
    are_needed : bool
        Whether the loop has such a delay, or a continuous rate limit.
    """

    def __init__(self, loop: "Loop") -> None:
        self.loop = loop
        self.delays = sorted({block.delay for block in loop.diagram.blocks if block.delay})
        self.are_needed = any(block.is_approximate for block in loop.diagram.blocks)

    @cached_property
    def fastest_rate(self) -> float:
        """Of the loop without its delays, or else of the plant."""
        loop = self.loop
        if not (self.are_needed or loop.plant.dead_times):
            return 1.0
        A = matrices(loop.plant, loop.point)[0]
        if loop.linearized and not loop.law_dt:
            with suppress(Refused):  # without its delay the loop may be algebraic
                A = loop.linearized.gain.closed.without_delays().A
        return float(np.abs(np.linalg.eigvals(A)).max()) or 1 / min(self.delays, default=1)

    @property
    def outruns_its_cells(self) -> bool:
        """Whether a delay is too long for its cells to follow the fastest motion."""
        return max(self.delays, default=0) * self.fastest_rate > MOST_CELLS * CUBIC_SPAN

    def _fastest_rate_at(self, start: Array | None) -> float:
        """Of the plant alone at a start, where it may be quicker than at rest."""
        if start is None or np.array_equal(start, self.loop.point.state):
            return 0.0
        dynamics = self.loop.wiring.dynamics
        size = len(start)
        A = dynamics.program.jacobian([*start, *dynamics.rest[size:], *dynamics.constants], size)[:size]
        return float(np.abs(np.linalg.eigvals(A)).max()) if np.isfinite(A).all() else 0.0

    def for_a_run(
        self,
        duration: float,
        input_signals: InputSignals,
        start: Array | None,
        noisy: bool,
        coarse: bool,
        disturbed: bool,
    ) -> Approximation:
        """The cells that these signals need, for runs from this plant state."""
        loop = self.loop
        delays = self.delays
        if (disturbed or noisy) and not loop.dt:  # a held input then has a part that is not held
            delays = sorted({*delays, *(delay for _, delay in loop.plant.dead_times.values())})
        if not delays:
            return Approximation(self.fastest_rate)
        frequencies = [signal.frequency(duration) for signal in input_signals.signals]
        fastest = max(self.fastest_rate, self._fastest_rate_at(start), *frequencies)
        shape: Shape = "coarse"
        if not coarse:
            shape = (
                "unknown"
                if noisy
                else _shape_of_delayed_signals(loop.plant, loop.controller, loop.timing, input_signals)
            )
        # A jump that one delay hands on may go into another.
        jumps = [*input_signals.jumps, *(delays if len(delays) > 1 and shape != "coarse" else ())]
        cells = {delay: cells_for(delay, fastest, duration, jumps, shape) for delay in delays}
        # Coarse cells may have a rate limit's lag as long as a share of the delay, which is less stiff.
        return Approximation(min(self.fastest_rate, 1 / delays[-1]) if coarse else self.fastest_rate, cells)
