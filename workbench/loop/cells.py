"""How finely a delay without a period keeps the command's history.

The delay is cut into cells, and each keeps the polynomial that best fits the command in it. A step of the
solver cannot cross a cell's edge, so a few cubics are much quicker than many straight lines. They are as good
only for a smooth command; a corner or a jump inside a cell needs short cells.
"""

import math
from collections.abc import Iterable, Sequence
from typing import Literal

import numpy as np

from workbench.blocks.delay import Cells
from workbench.controllers.controller import Controller
from workbench.loop.course import Drive
from workbench.plants.plant import Plant
from workbench.plants.timing import Timing
from workbench.support import size_limits
from workbench.symbolic import Choose, Magnitude, Maximum, Minimum, Step, inline

MOST_CELLS = 128
_LOGGED = 300_000  # a traced run keeps all cells at each edge; refining for corners stops at so many
# A cell's length, in the fastest time constants. Either fit is right to 1% for a motion twice as fast.
LINE_SPAN = 1 / 6
CUBIC_SPAN = 1.0
CORNER_SPAN = 1 / 24  # a line misses a corner by an eighth of the change of slope, times its length
COARSE_SPAN = 2.0  # for the states alone, which smooth the errors of the fit
Shape = Literal["smooth", "cornered", "unknown", "coarse"]


def cells_for(delay: float, pace: float, duration: float, jumps: Sequence[float], command: Shape) -> Cells:
    """Enough cells for a motion at this rate; if few more will do it, with every jump on an edge."""
    affordable = max(1, min(MOST_CELLS, int(size_limits.TICKS * delay / duration)))

    def aligned(numbers: Iterable[int]) -> int | None:
        edges = ((number, np.array(jumps) * number / delay) for number in numbers)
        return next((number for number, at in edges if (np.abs(at - at.round()) < 1e-9).all()), None)

    def least(span: float) -> int:
        return min(affordable, _rounded_up(delay * pace / span))

    if command == "coarse" and not jumps:
        return Cells(least(COARSE_SPAN), 3 if delay * pace > LINE_SPAN else 1)
    cornered = max(least(LINE_SPAN), min(least(CORNER_SPAN), int(math.sqrt(_LOGGED * delay / duration))))
    fewest = {"smooth": least(CUBIC_SPAN), "cornered": cornered}.get(command, least(LINE_SPAN))
    number = aligned(range(fewest, min(affordable, max(cornered, 2 * fewest, 40)) + 1))
    if number is None:  # a jump inside a cell
        return Cells(fewest if command == "unknown" else cornered, 1)
    return Cells(number, 3 if command != "unknown" and delay * pace > number * LINE_SPAN else 1)


def _rounded_up(number: float) -> int:
    """To 1, 2, 3, 4, 5, 6, 8, 12, 16, 24 and so on, so that the loops of a sweep share few kernels."""
    if number <= 6:
        return max(1, math.ceil(number))
    power = 2 ** math.ceil(math.log2(number))
    return int(power * 3 // 4 if number <= power * 3 // 4 else power)


def shape_of_command(plant: Plant, controller: Controller, timing: Timing, drive: Drive) -> Shape:
    """Whether the command can have a corner or a jump, apart from the scenario's `jumps`.

    The input's limits make none, since the history holds the command before them. Nor does a corner in a
    state's rate, which the state smooths.
    """
    if plant.equations is None:
        return "unknown"
    own = plant.equations
    values = list(inline(own.outputs, own.definitions))
    rates = [*own.update, *dict(own.definitions).values()]
    for block in (controller.block, *([controller.observer.block] if controller.observer else [])):
        values += inline(list(block.outputs.values()), block.definitions)
        rates += [*block.update.values(), *dict(block.definitions).values()]
    values += [signal.smooth for signal in drive.signals]
    has_corner = any(value.has(Choose, Step, Magnitude, Maximum, Minimum) for value in values)
    has_corner |= any(rate.has(Choose, Step) for rate in rates)
    # An output that the input reaches at once hands the corners of the input's limits back to the law.
    has_corner |= any(value.has(*plant.u) for value in values) and bool(set(plant.y) & controller.reads)
    return "cornered" if has_corner or timing.rate else "smooth"
