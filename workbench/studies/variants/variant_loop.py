"""A controller's loop with a variant of its plant, linearized where that loop itself comes to rest.

Without an integrator, the loop rests elsewhere than at the operating point; with one, its input does.
"""

import math
from collections.abc import Iterable
from dataclasses import replace
from functools import cached_property

import numpy as np

from workbench.blocks.plant import plant_block
from workbench.diagram import Diagram
from workbench.linear.stability import show_pole
from workbench.loop import Loop
from workbench.loop.approximation import Approximations
from workbench.loop.events import RunEvents
from workbench.loop.linearized import LinearizedLoop
from workbench.loop.wiring import Wiring
from workbench.plants import Plant
from workbench.plants.operating_point import rests_at
from workbench.records import Margins, VariantStatus
from workbench.simulation.rest_points import Rest
from workbench.studies.monte_carlo.stability import why_no_rest_points
from workbench.studies.variants.family import VariantFamily, constants_with, with_plant
from workbench.support.arrays import Array
from workbench.support.errors import Refused

_SHARED = ("controller", "point", "dt", "timing", "law_dt", "signals", "symbols", "state_names")
_NO_REST = "the loop has no rest point that the operating point turns into"


class VariantLoop(Loop):
    """A family's loop with one of its plants. Its poles and margins are those at its own rest point.

    Its runs are those of any loop whose plant differs from the model: they start where the scenario says, and
    are judged against the operating point or the references.
    """

    def __init__(self, plant: Plant, family: VariantFamily) -> None:
        vars(self).update({name: vars(family.first)[name] for name in _SHARED})
        self.plant = plant
        self.family = family
        self.nominal = family.nominal
        self._assembled = with_plant(family.first.wiring, plant)
        self.diagram = self._assembled.diagram
        self.approximations = Approximations(self)

    def with_plant(self, plant: Plant) -> Loop:
        """The loop of the same controller with another true plant."""
        return VariantLoop(plant, VariantFamily(plant, self.nominal))

    @cached_property
    def is_unstable(self) -> bool:
        """Whether it has a pole that is clearly unstable at its own rest point."""
        if near := self.linearized:
            return not near.stable and near.clearly_unstable
        return self._search is not None and self._search[0] == Rest.UNSTABLE

    @cached_property
    def wiring(self) -> Wiring:  # type: ignore[override]
        """As for any loop."""
        return with_plant(self.family.first.wiring, self.plant, self.is_unstable)

    @cached_property
    def with_pade(self) -> Wiring:
        """As for any loop."""
        return with_plant(self.family.first.with_pade, self.plant, self.is_unstable)

    def wired(
        self, events: RunEvents, start: Array | None = None, noisy: bool = False, coarse: bool = False
    ) -> Wiring:
        """As for any loop. Variants that are about as fast share their stand-ins for delays."""
        start = self.point.state if start is None else start
        nominal = self.nominal.approximations.fastest_rate
        doublings = math.ceil(math.log2(self.approximations.fastest_rate / nominal) - 1e-9)
        shared = self.family.wired(nominal * 2.0**doublings, events, start, noisy, coarse)
        return with_plant(shared, self.plant, self.is_unstable)

    @cached_property
    def _needs_a_search(self) -> bool:
        """Whether it may rest elsewhere than at the operating point, and can be followed there."""
        nominal = self.nominal
        is_alike = self.timing.part_in_use is None and self.plant.disturbances == nominal.plant.disturbances
        outputs = dict(zip(self.plant.outputs, self.point.output, strict=True))
        is_alike &= all(
            outputs.get(y, rest) == rest
            for y, rest in zip(nominal.plant.outputs, nominal.point.output, strict=True)
        )
        if is_alike and nominal.linearized and rests_at(self.plant, self.point):
            return False
        return not why_no_rest_points(self.family.first)

    @cached_property
    def _search(self) -> tuple[Rest, Array] | None:
        """The verdict, and each state of `with_pade` at rest; None without a need or a way to search."""
        return self.family.rests([self.plant])[0] if self._needs_a_search else None

    @staticmethod
    def find_rest_points(loops: Iterable["VariantLoop"]) -> None:
        """Find those of each family in one batch, which is much quicker than one at a time."""
        waiting = [loop for loop in loops if "_search" not in vars(loop) and loop._needs_a_search]
        for family in dict.fromkeys(loop.family for loop in waiting):
            members = [loop for loop in waiting if loop.family is family]
            for loop, found in zip(members, family.rests([loop.plant for loop in members]), strict=True):
                loop._search = found

    @cached_property
    def signals_at_rest(self) -> Array | None:
        """The plant's states, inputs and outputs where the loop rests; None if that is not known."""
        if self._search is None:
            return super().signals_at_rest if rests_at(self.plant, self.point) else None
        verdict, states = self._search
        if verdict == Rest.NONE:
            return None
        wiring = self.family.first.with_pade
        functions = wiring.functions(constants_with(wiring, self.plant))
        return functions.signals(states[:, None])[: len(self.plant.signals), 0]

    @cached_property
    def _linearized(self) -> LinearizedLoop | str:
        try:
            if self._search is None:
                there = replace(self.controller, point=self.point)
                return LinearizedLoop(self.plant, there, self._assembled.assembly)
            return _NO_REST if self._search[0] == Rest.NONE else self._linearized_at(self._search[1])
        except Refused as refusal:
            return why_no_rest_points(self) or str(refusal).replace("the operating point", "its rest point")

    def _linearized_at(self, states: Array) -> LinearizedLoop:
        plant = self.plant
        assembly = with_plant(self.family.first.with_pade, plant).assembly
        assert self.signals_at_rest is not None
        x, u, y = np.split(self.signals_at_rest, np.cumsum([len(plant.x), len(plant.u)]))
        point = replace(self.point, state=x, input=u, output=y, given_input_scale=self.point.input_scale)
        rest = dict(zip(assembly.diagram.states, states.tolist(), strict=True))
        diagram = assembly.diagram.with_numbers({}, rest)
        if plant.equations is None:  # its block holds its linearization at one point
            diagram = Diagram([plant_block(plant, point), *diagram.blocks[1:]], plant.dt)
        commands = diagram.at_rest(assembly.limited)
        if self.controller.planner:
            linear = diagram.near_rest().at_rest(assembly.limited)
            if (np.abs(linear - commands) > 1e-4 * point.input_scale).any():
                raise Refused(
                    "the law's linear form is that of the operating point, and the loop rests elsewhere"
                )
        moved = replace(self.controller, plant=plant, point=replace(point, input=commands))
        return LinearizedLoop(plant, moved, replace(assembly, diagram=diagram))

    @cached_property
    def one_sided_margins(self) -> Margins:
        """As for any loop, but none if an input rests against a limit, which opens the loop there."""
        if (near := self.linearized) is None or not self.stable or self._search is None:
            return super().one_sided_margins
        if not np.isfinite(self.plant.input_limits()).any():
            return super().one_sided_margins
        commands = near.assembly.diagram.at_rest(near.assembly.limited)
        for name, command in zip(self.plant.inputs, commands, strict=True):
            if command in self.plant.limits[name] and name not in near.touched:
                reason = f"{name} rests against its limit, which opens the loop, so it has no margins"
                return Margins(
                    reason=reason,
                    at={block: Margins(reason=reason) for block in super().one_sided_margins.at},
                )
        return super().one_sided_margins

    @cached_property
    def failure(self) -> tuple[VariantStatus, str] | None:
        """What keeps the loop from meeting any requirement, and that in words."""
        if self._search and self._search[0] == Rest.NONE:
            return "no rest point", _NO_REST
        if (near := self.linearized) is None:
            return ("unstable", "the loop is unstable") if self.is_unstable else None
        # A loop on the edge of stability fails only if the nominal one is inside it.
        if self.is_unstable or (self.nominal.stable and not near.stable):
            pole = f", with a pole at {show_pole(near.poles[0])}" if len(near.poles) else ""
            return "unstable", f"the loop is {'unstable' if self.is_unstable else 'not stable'}{pole}"
        return None
