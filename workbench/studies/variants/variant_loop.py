"""A controller's loop with a variant of its plant, linearized where that loop itself comes to rest.

Without an integrator, the loop rests elsewhere than at the operating point; with one, its input does.
"""

from dataclasses import replace
from functools import cached_property

import numpy as np

from workbench.blocks.plant import plant_block
from workbench.diagram import Diagram
from workbench.linear.stability import show_pole
from workbench.loop import Loop
from workbench.loop.linearized import LinearizedLoop
from workbench.loop.wiring import Wiring
from workbench.plants import Plant
from workbench.plants.operating_point import rests_at
from workbench.records import Margins, VariantStatus
from workbench.simulation.rest_points import Rest, RestPoints
from workbench.studies.monte_carlo.stability import why_no_rest_points
from workbench.support.arrays import Array
from workbench.support.errors import Refused

_NO_REST = "the loop has no rest point that the operating point turns into"


class VariantLoop(Loop):
    """The `nominal` loop with another plant. Its poles and margins are those at its own rest point.

    Its runs are those of any loop whose plant differs from the model: they start where the scenario says, and
    are judged against the operating point or the references.
    """

    def __init__(self, plant: Plant, nominal: Loop) -> None:
        super().__init__(plant, nominal.controller)
        self.nominal = nominal

    @cached_property
    def with_pade(self) -> Wiring:
        """With the nominal loop's time scale, since its own is known only from its rest point."""
        return self._with_pade(self.nominal.approximations.fastest_rate)

    @cached_property
    def _rests_at_the_point(self) -> bool:
        return (
            not self.timing.part_in_use
            and self.nominal.linearized is not None
            and (rests_at(self.plant, self.point))
        )

    @cached_property
    def _search(self) -> tuple[Rest, Array] | None:
        """The verdict, and each state of `with_pade` at rest; None without a need or a way to search."""
        if self._rests_at_the_point or why_no_rest_points(self):
            return None
        wiring = self.with_pade
        constants = wiring.dynamics.constants
        # The root is followed from the nominal plant's, as far as the two have the same constants.
        nominal = self.nominal.with_pade.diagram.constants
        first = np.array([nominal.get(symbol, value) for symbol, value in wiring.simulated.constants.items()])
        first = np.where(np.isfinite(first) & np.isfinite(constants), first, constants)
        verdicts, states = RestPoints(wiring, wiring.diagram.common_period, first).find(constants[:, None])
        return Rest(verdicts[0]), states[:, 0]

    @cached_property
    def signals_at_rest(self) -> Array | None:
        """The plant's states, inputs and outputs where the loop rests; None if that is not known."""
        if self._search is None:
            return super().signals_at_rest if rests_at(self.plant, self.point) else None
        verdict, states = self._search
        if verdict == Rest.NONE:
            return None
        wiring = self.with_pade
        signals = wiring.functions(wiring.dynamics.constants, directly=True).signals(states[:, None])
        return signals[: len(self.plant.signals), 0]

    @cached_property
    def _linearized(self) -> LinearizedLoop | str:
        if self._search is None:
            return why_no_rest_points(self) or super()._linearized
        if self._search[0] == Rest.NONE:
            return _NO_REST
        try:
            return self._linearized_at(self._search[1])
        except Refused as refusal:
            return str(refusal).replace("the operating point", "its rest point")

    def _linearized_at(self, states: Array) -> LinearizedLoop:
        plant = self.plant
        assembly = self.with_pade.assembly
        assert self.signals_at_rest is not None
        x, u, y = np.split(self.signals_at_rest, np.cumsum([len(plant.x), len(plant.u)]))
        point = replace(self.point, state=x, input=u, output=y, given_input_scale=self.point.input_scale)
        rest = dict(zip(assembly.diagram.states, states.tolist(), strict=True))
        others = [block.resting_at(rest) for block in assembly.diagram.blocks[1:]]
        diagram = Diagram([plant_block(plant, point), *others], plant.dt)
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
        verdict = self._search[0] if self._search else Rest.STABLE
        if verdict == Rest.NONE:
            return "no rest point", _NO_REST
        if (near := self.linearized) is None:
            return ("unstable", "the loop is unstable") if verdict == Rest.UNSTABLE else None
        # A loop on the edge of stability fails only if the nominal one is inside it.
        if near.clearly_unstable or (self.nominal.stable and not near.stable):
            pole = f", with a pole at {show_pole(near.poles[0])}" if len(near.poles) else ""
            return "unstable", f"the loop is {'unstable' if near.clearly_unstable else 'not stable'}{pole}"
        return None
