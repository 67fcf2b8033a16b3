"""A loop near its operating point: its gain at the plant's input, and the poles and margins that follow.

If an input rests on a limit, the loop is linear only piece by piece: inside its limits, and with each set of
such inputs held there. The margins are those of the first piece, and the loop is stable only if all are.
"""

from dataclasses import replace
from functools import cached_property
from itertools import combinations

import numpy as np
import sympy as sp

from workbench.controllers.controller import Controller
from workbench.diagram import Diagram
from workbench.diagram.linearization import Kink
from workbench.linear import high_frequency
from workbench.linear.disk import disk_around_one, disk_of_all
from workbench.linear.margins import margins
from workbench.linear.stability import are_stable, show_pole
from workbench.linear.system import LinearSystem
from workbench.loop.assembly import Assembly
from workbench.plants.kinks import kinks
from workbench.plants.operating_point import rests_at
from workbench.plants.plant import Plant
from workbench.records import Margins
from workbench.support.arrays import Array
from workbench.support.errors import Refused
from workbench.symbolic import Maximum, Minimum, Step
from workbench.symbolic.matrices import nodes_of

_ON_A_LIMIT = 1e-7  # as a share of the input's scale
_MOST_ON_LIMITS = 6  # each doubles the number of pieces


class LinearizedLoop:
    """The linearization of an assembled loop. Raises Refused where there is none.

    Attributes
    ----------
    diagram : Diagram
        The loop's, without the limits on which it rests.
    gain : LinearSystem
        L, at the plant's inputs and under their names.
    """

    def __init__(self, plant: Plant, controller: Controller, assembly: Assembly) -> None:
        point = controller.point
        if controller.planner and controller.planner.why_not_linear:
            raise Refused(controller.planner.why_not_linear)
        # A jump of a traced plant counts only if it lies at the point, where it is a kink.
        if any(node.func is Step for node in nodes_of(assembly.diagram.expressions, Step)):
            raise Refused("the loop is discontinuous, so it has no linearization")
        if plant is not controller.plant and not rests_at(plant, point):
            raise Refused(
                "this plant does not rest at the law's operating point, so it is not linearized there"
            )
        if not holds_the_point(controller, assembly):
            raise Refused("the law does not hold the operating point, so the loop is not linearized there")
        _refuse_kinks_of_the_plant(plant, controller, assembly.diagram)
        self.plant = plant
        self.assembly = assembly
        self.diagram = assembly.diagram
        own = [
            self.diagram.blocks[0],
            *controller.blocks,
            *([controller.observer.block] if controller.observer else []),
        ]
        self.own_states = [
            state.symbol
            for block in own
            for state in block.discrete_states
            if state.symbol not in block.idle_states
        ]
        self.touched: dict[str, list[sp.Symbol]] = {}  # input or block -> the limits on which it rests
        try:
            self.gain = self._gain(self.diagram)
        except Kink:
            self._go_inside_the_limits(controller)
            self.gain = self._gain(self.diagram)

    def _go_inside_the_limits(self, controller: Controller) -> None:
        point = controller.point
        for i, name in enumerate(self.plant.inputs):
            for limit in self.assembly.limits[i]:
                if abs(self.diagram.constants[limit] - point.input[i]) <= _ON_A_LIMIT * point.input_scale[i]:
                    self.touched[name] = [limit]
        for name, signal in controller.signals.named.items():
            if signal.rests_on:
                self.touched[name] = [*self.touched.get(name, ()), *signal.rests_on]
        if len(self.touched) > _MOST_ON_LIMITS:
            raise Refused(f"over {_MOST_ON_LIMITS} inputs rest on limits, so the loop is not linearized")
        self.diagram = self._piece(held=())
        if not holds_the_point(controller, replace(self.assembly, diagram=self.diagram)):
            raise Refused("at rest the law pushes an input beyond its limit, so the loop is not linearized")

    def _piece(self, held: tuple[str, ...]) -> Diagram:
        """With these inputs always at the limits on which they rest, and the others never."""
        whole = self.assembly.diagram
        at_limit = {limit: name in held for name, limits in self.touched.items() for limit in limits}

        def is_touched(node: sp.Expr) -> bool:
            return node.func in (Minimum, Maximum) and node.args[1] in at_limit

        def one_side(value: sp.Expr) -> sp.Expr:
            return value.replace(is_touched, lambda node: node.args[at_limit[node.args[1]]])

        blocks = [b.rewritten(one_side) if at_limit.keys() & b.constants.keys() else b for b in whole.blocks]
        return Diagram(blocks, whole.dt)

    def _gain(self, diagram: Diagram) -> LinearSystem:
        arriving = self.assembly.arriving
        # As an output, each of these states keeps its pole even if nothing reads it.
        whole = diagram.linearize(at=arriving, outputs=self.own_states, before_tick=True)
        gain = whole.select(whole.inputs, whole.inputs)
        own = {signal.name: name for signal, name in zip(arriving, self.plant.inputs, strict=True)}
        names = [
            own[signal] + at + sample for signal, at, sample in (name.partition("@") for name in gain.inputs)
        ]
        return gain.named(names, names)

    @cached_property
    def _lasting(self) -> dict[tuple[str, ...], LinearSystem]:
        """Each set of inputs with which, held at their limits, the loop is not stable; and that loop."""
        if not self.touched or not self.gain.closed.stable:
            return {}
        sets = (held for count in range(len(self.touched)) for held in combinations(self.touched, count + 1))
        loops = {held: self._gain(self._piece(held)).closed for held in sets}
        return {held: loop for held, loop in loops.items() if not loop.stable}

    @cached_property
    def poles(self) -> Array:
        """Slowest first. On a limit, any that do not decay while inputs are held there come before all."""
        dt = self.gain.dt
        if not self._lasting:
            return self.gain.closed.poles
        worst = max(self._lasting.values(), key=lambda loop: abs(loop.poles[0]) if dt else loop.poles[0].real)
        lasting = [pole for pole in worst.poles if not are_stable(np.array([pole]), dt)]
        # A pole that rounding has moved just inside the edge is put back on it.
        edge = worst.poles[0] / abs(worst.poles[0]) if dt else 1j * worst.poles[0].imag
        poles = np.append(lasting or [edge], self.gain.closed.poles)
        return poles[np.argsort(-(np.abs(poles) if dt else poles.real), kind="stable")]

    @cached_property
    def stable(self) -> bool:
        """Whether every piece is. A limit lowers the gain, so on one the loop must bear that too."""
        if not self.gain.closed.stable or self._lasting:
            return False
        return not (self.touched and self.margins.gain_lower)

    @property
    def clearly_unstable(self) -> bool:
        """Whether some pole is unstable by more than rounding, so that no run settles but by chance."""
        return self.gain.closed.clearly_unstable and not self.touched

    @cached_property
    def margins(self) -> Margins:
        """One input at a time."""
        for held, loop in self._lasting.items():
            if loop.clearly_unstable:
                return Margins(reason=f"the loop is unstable while {_held(held)}, so it has no margins")
        return margins(self.gain)

    @cached_property
    def disk_both(self) -> float | None:
        """The disk margin when all inputs and all measured signals vary at once.

        None if the loop has no margins, or no exact linear model when it is opened at those signals.
        """
        grid = self.margins.grid
        if grid is None or self.margins.disk_all is None:
            return None
        inputs = self.assembly.arriving
        measured = self.assembly.measured
        T = self.gain.closed
        is_smooth = not T.has_continuous_delay or high_frequency.disk_peak(T.trimmed()) == 0.5
        if len(T.inputs) > 1 or len(measured) > 1 or not is_smooth:
            try:
                T = self.diagram.linearize(at=[*inputs, *measured]).closed
            except Refused:
                return None
        T = (T.with_delay_states() if T.dt else T).trimmed()
        has_one_value_each = len(T.inputs) in (1, len(inputs) + len(measured))
        if is_smooth and has_one_value_each and 1 in (len(inputs), len(measured)):
            found = disk_around_one(T, 0 if len(inputs) == 1 else len(inputs), grid)
        else:
            found = disk_of_all(T, grid)
        return min(found, self.margins.disk_all)

    def margins_at(self, signal: sp.Symbol) -> Margins:
        """With the loop opened at this signal alone, and closed everywhere else."""
        if not self.gain.closed.stable:  # a mode that this signal does not show counts too
            return Margins(reason=self.margins.reason)
        try:
            return margins(self.diagram.linearize(at=[signal]))
        except Refused as refusal:
            return Margins(reason=str(refusal))

    @property
    def notes(self) -> list[str]:
        """What a reader of the poles and margins has to know."""
        if not self.touched:
            return []
        notes = [
            f"The operating point lies on a limit of {', '.join(self.touched)}. The poles and margins are "
            "those of the loop inside its limits, and do not cover a motion that pushes against one."
        ]
        if self._lasting:
            notes.append(
                f"While {_held(next(iter(self._lasting)))}, a mode does not decay, so the loop does not "
                f"return from that side. Its pole, {show_pole(self.poles[0])}, is listed with the others."
            )
        elif self.margins.gain_lower:
            notes.append(
                "The loop is unstable at a lower gain, such as the limit gives, so it may not settle."
            )
        return notes


def _refuse_kinks_of_the_plant(plant: Plant, controller: Controller, diagram: Diagram) -> None:
    """But for a kink in an output that no block reads."""
    for kink in kinks(plant, controller.point):
        signal = sp.Symbol(kink.of)
        if kink.of in plant.states or any(signal in block.reads for block in diagram.blocks[1:]):
            raise Refused(f"{kink}, so the loop has no linearization")


def holds_the_point(controller: Controller, assembly: Assembly) -> bool:
    """Whether the law commands the operating input at the operating point."""
    point = controller.point
    commanded = assembly.diagram.at_rest(assembly.limited)
    return bool((np.abs(commanded - point.input) < 1e-7 * point.input_scale).all())


def _held(inputs: tuple[str, ...]) -> str:
    return (
        f"{inputs[0]} is held at its limit"
        if len(inputs) == 1
        else f"{', '.join(inputs)} are held at their limits"
    )
