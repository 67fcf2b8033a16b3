"""The equations of a quota: the law's effort becomes a catch, and the fleet fishes until it has taken that.

advice = Y(seen state, command)           with the nominal parameters
quota  = clip(advice, (1 - down) last, (1 + up) last)
Y(true state, u) = quota                  solved for the effort u, within its limits
"""

from collections.abc import Mapping, Sequence

import sympy as sp

from workbench.controllers.controller import Controller
from workbench.diagram import BlockBuilder, DiagramBuilder, Signal
from workbench.fisheries.advice.banking import with_banking
from workbench.fisheries.advice.efforts import Fleets
from workbench.fisheries.advice.forecast import IntermediateYear
from workbench.fisheries.advice.model import StockModel
from workbench.fisheries.advice.planning import allowed_range
from workbench.fisheries.advice.settings import Quota
from workbench.plants.linearization import matrices
from workbench.plants.plant import Plant
from workbench.plants.timing import Timing
from workbench.support.errors import Refused
from workbench.symbolic import Choose, Maximum, clip

_UNLIMITED = 1e3  # times the operating catch: what a planner is told that it may take, where no limit holds


class AdviceCycle:
    """What the quotas of all the fleets share. They are set on the `model`, and taken from the `truth`."""

    def __init__(
        self, settings: Quota, plant: Plant, controller: Controller, timing: Timing, diagram: DiagramBuilder
    ) -> None:
        self.settings = settings
        self.controller = controller
        self.timing = timing
        self.diagram = diagram
        self.truth = StockModel(plant)
        self.model = StockModel(controller.plant)
        self.fleets = Fleets(plant, controller.point)
        self.forecast = (
            IntermediateYear(self.model, self.fleets, timing, diagram) if settings.forecast else None
        )
        self.lines: list[Sequence[sp.Expr]] = []  # the past quotas of each fleet that has been placed
        self._signals: dict[str, list[sp.Symbol]] = {}
        # Where the law reads no state, it is the measured size of the stock that tells how large it is.
        known = controller.plant
        size = known.fishery.biomass
        reads_states = not self.forecast and controller.reads & set(known.x)
        self.surveyed = None
        if size in known.outputs and size not in known.fishery.foreseen and not reads_states:
            self.surveyed = sp.Symbol(size)

    def signals(self, what: str) -> list[sp.Symbol]:
        """A signal for each fleet, by which they tell each other `what`."""
        if what not in self._signals:
            inputs = self.model.plant.inputs
            self._signals[what] = [self.diagram.names.fresh(f"{name}_{what}") for name in inputs]
        return self._signals[what]

    def assessed(self, block: BlockBuilder, seen: Mapping[sp.Symbol, sp.Expr]) -> list[sp.Expr]:
        """The present state, as it is seen. An error in the size of the stock is one in all its parts."""
        states = self.model.plant.x
        size = self.surveyed
        if size in seen and not all(x in seen for x in states):
            factor = block.define("survey_factor", Choose(size, seen[size] / size, 1))
            return [factor * x for x in states]
        return [seen.get(x, x) for x in states]

    def advised_on(
        self, block: BlockBuilder, line: Sequence[sp.Expr], seen: Mapping[sp.Symbol, sp.Expr]
    ) -> list[sp.Expr]:
        """The state for which one fleet's catch is advised. A forecast needs the lines of them all."""
        if self.forecast is None:
            return self.assessed(block, seen)
        self.lines.append(line)
        if len(self.lines) == len(self.model.catches):
            ahead = self.diagram.block("forecast", "forecast", period=block.period)
            self.forecast.write(ahead, self.assessed(ahead, seen), self.lines)
        return [self.forecast.signals[x] for x in self.model.plant.x]


class CatchOrder:
    """The quota of one fleet, as an `Order`."""

    def __init__(self, cycle: AdviceCycle, fleet: int) -> None:
        self.cycle = cycle
        self.fleet = fleet
        self.settings = cycle.settings
        self.model = cycle.model
        self.point = point = cycle.controller.point
        known = self.model.plant
        self.alone = len(known.inputs) == 1
        self.catch = self.model.catches[fleet]
        row = known.outputs.index(self.catch)
        quota = cycle.diagram.names.fresh("quota" if self.alone else f"quota_{self.catch}")
        self.signal = Signal(quota, point.output[row], point.output_scale[row])
        self.remembers = self.settings.change is not None
        self.measured = {cycle.surveyed} if cycle.surveyed else set(known.x)
        self.foreseen = cycle.forecast.signals if cycle.forecast else {}
        self.per_command = float(matrices(known, point)[3][row, fleet])
        if not self.per_command > 0:
            raise Refused(
                f"at the operating point more {known.inputs[fleet]} catches no more, so no quota can set it"
            )

    def _modelled(
        self, block: BlockBuilder, value: sp.Expr, state: Sequence[sp.Expr], efforts: Sequence[sp.Expr]
    ) -> sp.Expr:
        """A catch or a stock, with the nominal parameters, and at least 0."""
        return Maximum(self.model.at(self.model.nominal(block, [value])[0], state, efforts), 0)

    def _of_all_fleets(self, block: BlockBuilder, what: str, own: sp.Expr) -> Sequence[sp.Expr]:
        """Each fleet's value of `what`, given its own."""
        if self.alone:
            return [own]
        signals = self.cycle.signals(what)
        block.output(signals[self.fleet], own)
        return signals

    def place(
        self, block: BlockBuilder, command: sp.Expr, line: list[sp.Expr], seen: Mapping[sp.Symbol, sp.Expr]
    ) -> sp.Expr:
        commands = self._of_all_fleets(block, "advised", command)
        state = self.cycle.advised_on(block, line, seen)
        advice = block.output("advice", self._modelled(block, self.model.output(self.catch), state, commands))
        if self.settings.change is None:
            block.output(self.signal.value, advice)
            return command
        last = line[1]
        least, most = (
            self._share(block, end, share) * last
            for end, share in zip(("least", "most"), self.settings.shares, strict=True)
        )
        holds = self._limit_holds(block, last, state, commands)
        quota = block.output(self.signal.value, Choose(holds, clip(advice, least, most), advice))
        self._tell_the_planner(block, last, state, least, most)
        held_back = (advice - quota) / block.constant("catch_per_effort", self.per_command)
        return block.output("effort_allowed", command - held_back)

    def _share(self, block: BlockBuilder, end: str, share: float) -> sp.Expr:
        """The slot lets the search for a rest point set it aside, unless it acts even there."""
        constant = block.constant(f"{end}_share", share)
        if share != 1:
            block.slots[f"change.{end}.{self.catch}"] = [constant]
        return constant

    def _limit_holds(
        self, block: BlockBuilder, last: sp.Expr, state: Sequence[sp.Expr], efforts: Sequence[sp.Expr]
    ) -> sp.Expr:
        """Above 0 unless the stock is seen to be low, or a closed fishery reopens."""
        if not self.settings.lifted_below:
            return last
        stock = self._modelled(block, self.model.biomass, state, efforts)
        return Choose(block.constant("lifted_below", self.settings.lifted_below) - stock, 0, last)

    def _tell_the_planner(
        self, block: BlockBuilder, last: sp.Expr, state: Sequence[sp.Expr], least: sp.Expr, most: sp.Expr
    ) -> None:
        """It has no command yet, so a stock that is fished before it spawns is judged at u*."""
        told_least, told_most = allowed_range(self.model.plant, self.catch)
        if told_least in self.cycle.controller.reads:
            holds = self._limit_holds(block, last, state, self._operating_efforts(block))
            unlimited = block.constant("unlimited", _UNLIMITED * self.signal.scale)
            block.output(told_least, Choose(holds, least, -unlimited))
            block.output(told_most, Choose(holds, most, unlimited))

    def in_force(self, order: sp.Expr) -> sp.Expr:
        if not self.settings.banking:
            return order
        diagram = self.cycle.diagram
        block = diagram.block("limits", f"{self.signal.value}_banking")
        delay = self.cycle.timing.delay_parts[0]
        return with_banking(block, self.signal.like(order), self.settings.banking, delay)

    def fill(self, block: BlockBuilder, order: sp.Expr, stage: str) -> sp.Expr:
        """The efforts of several fleets are found together, in the first one's block."""
        quotas = self._of_all_fleets(block, f"{stage}_quota", order)
        if self.alone:
            return self._true_efforts(block, quotas)[0]
        efforts = self.cycle.signals(f"{stage}_effort")
        if self.fleet == 0:
            for signal, effort in zip(efforts, self._true_efforts(block, quotas), strict=True):
                block.output(signal, effort)
        return efforts[self.fleet]

    def _true_efforts(self, block: BlockBuilder, quotas: Sequence[sp.Expr]) -> list[sp.Expr]:
        truth = self.cycle.truth
        block.constants |= dict(zip(truth.plant.parameter_symbols, truth.plant.pack(), strict=True))
        return self.cycle.fleets.efforts(block, [truth.output(name) for name in truth.catches], quotas)

    def _operating_efforts(self, block: BlockBuilder) -> list[sp.Expr]:
        return [block.constant("effort", effort) for effort in self.point.input]

    def before_the_start(self, block: BlockBuilder) -> sp.Expr:
        """Its catch at u* on the first state, or `previous`, which fleets split as those catches are."""
        previous = self.settings.previous
        if previous is not None and self.alone:
            return block.constant("previous", previous)
        known = self.model.plant
        efforts = self._operating_efforts(block)
        own = self._modelled(block, self.model.output(self.catch), known.x, efforts)
        if previous is None:
            return own
        if not self.point.input.any():
            raise Refused(
                "no fleet fishes at the operating point, so nothing tells how to split quota.previous"
            )
        total = self._modelled(block, self.model.output(known.fishery.catch), known.x, efforts)
        return block.constant("previous", previous) * Choose(total, own / total, 0)
