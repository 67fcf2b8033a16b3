"""How a command reaches the plant: the [loop] table, with its period, delay and rate limits."""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Annotated, Any, ClassVar, NamedTuple

import sympy as sp

from workbench.linear.sampled_data import split_delay
from workbench.support import size_limits
from workbench.support.errors import Problems, unknown
from workbench.support.extensible import Extensible
from workbench.support.validation import NonNegative, Positive, Settings, about

if TYPE_CHECKING:
    from workbench.controllers.controller import Controller
    from workbench.diagram import DiagramBuilder
    from workbench.loop import Loop
    from workbench.loop.orders import Order
    from workbench.plants.operating_point import OperatingPoint
    from workbench.plants.plant import Plant


class PlanningModel(NamedTuple):
    """A plant with further states and limited outputs, after its own. The loop gives those states."""

    plant: "Plant"
    point: "OperatingPoint"
    at_rest: Mapping[sp.Symbol, sp.Expr] = {}  # each further signal at any rest point, from the plant's own
    notes: Sequence[str] = ()


class LoopPart(Settings):
    """Keys of [loop] that another package adds, by which an `Order` is sent in place of the command."""

    words: ClassVar[str]  # what a loop with it is, as "sampled" is for a period
    why_no_proof: ClassVar[str]
    why_no_code: ClassVar[str]

    @property
    def is_in_use(self) -> bool:
        """Whether its keys turn it on."""
        raise NotImplementedError

    def check(self, plant: "Plant", timing: "Timing") -> None:
        """Raise a DesignError unless it fits this plant and the rest of the timing."""
        raise NotImplementedError

    def delay_for_the_law(self, timing: "Timing") -> float:
        """The delay that is left for a law to allow for, if this part predicts through it."""
        return timing.delay

    def planning_model(
        self, plant: "Plant", point: "OperatingPoint", timing: "Timing"
    ) -> PlanningModel | None:
        """What a law with this `timing` should plan with, to keep this part's own limits."""
        return None

    def orders(
        self, plant: "Plant", controller: "Controller", timing: "Timing", diagram: "DiagramBuilder"
    ) -> Sequence["Order"]:
        """Its equations for each input of this true plant."""
        raise NotImplementedError

    def notes(self, loop: "Loop") -> list[str]:
        """What the report should say of a loop with it."""
        raise NotImplementedError

    def record(self) -> dict[str, Any]:
        """Its keys in a controller's record."""
        raise NotImplementedError


class Timing(Extensible):
    """What lies between a law and its plant. Without any of it, the loop is ideal."""

    period: Annotated[
        NonNegative | None, about("the law runs this often, and its command is held in between")
    ] = None
    delay: Annotated[NonNegative, about("from the command to the plant's input")] = 0.0
    rate: Annotated[dict[str, Positive], about("the fastest change of an input, in each unit of time")] = {}

    _dt: float = 0.0  # of the plant that it was `fitted` to

    @property
    def step(self) -> float:
        """The step of a law: the period, or else a discrete plant's own step; 0 for a continuous law."""
        return self.period or self._dt

    @property
    def delay_parts(self) -> tuple[int, float]:
        """The delay as whole steps, and the time that remains."""
        return split_delay(self.delay, self.step)

    @property
    def part_in_use(self) -> LoopPart | None:
        """The part of another package that is turned on, if any."""
        return next((part for part in self.parts(LoopPart) if part.is_in_use), None)

    @property
    def is_ideal(self) -> bool:
        """Whether the command acts at once, as it is."""
        return not (self.period or self.delay or self.rate or self.part_in_use)

    def fitted(self, inputs: Sequence[str], dt: float) -> "Timing":
        """This timing, checked for a plant with these inputs and this time step.

        A period of 0, or of a discrete plant's own step, is no period.
        """
        problems = Problems()
        for name in self.rate.keys() - set(inputs):
            problems.add(unknown("input", name, inputs), "rate", name)
        if not inputs and not self.is_ideal:
            problems.add("the plant has no input, so there is no loop to sample or delay; remove this table")
        for key, time in (("period", self.period), ("delay", self.delay)):
            if dt and time and abs(time / dt - round(time / dt)) > 1e-9 * time / dt:
                nearest = max(1, round(time / dt)) * dt
                message = f"the plant moves in steps of dt = {dt:g}, and {time:g} is no whole number of them"
                problems.add(f"{message}; give a multiple, such as {nearest:g}", key)
        if (step := self.period or dt) and self.delay / step > size_limits.DELAY_STEPS * (1 + 1e-9):
            problems.add(
                f"this is {self.delay / step:.4g} periods, and the limit is {size_limits.DELAY_STEPS}; "
                "give a longer period",
                "delay",
            )
        if dt and (self.period or 0) / dt > size_limits.STEPS_IN_A_PERIOD * (1 + 1e-9):
            problems.add(
                f"give a period of at most {size_limits.STEPS_IN_A_PERIOD} steps of the plant", "period"
            )
        problems.check()
        idle = not self.period or (dt and round(self.period / dt) == 1)
        timing = self.model_copy(update={"period": None} if idle and self.period is not None else {})
        timing._dt = dt
        return timing

    def before(self, dead_time: float) -> "Timing":
        """With a plant's dead time added to the delay, as a design allows for it."""
        return self.model_copy(update={"delay": self.delay + dead_time}) if dead_time else self

    def in_words(self) -> str:
        """What the loop has, such as "sampled and delayed"."""
        parts = {"sampled": self.period, "delayed": self.delay, "rate-limited": self.rate}
        words = [word for word, present in parts.items() if present]
        return " and ".join([*words, self.part_in_use.words] if self.part_in_use else words)
