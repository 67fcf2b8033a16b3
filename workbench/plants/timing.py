"""How a command reaches the plant: the [loop] table, with its period, delay, rate limits and quota."""

import math
from collections.abc import Callable, Sequence
from typing import Annotated, Any

from pydantic import Field, WrapValidator

from workbench.support import size_limits
from workbench.support.errors import DesignError, Problems, unknown
from workbench.support.validation import Flag, NonNegative, Positive, Settings, about, as_table, one_of


class Quota(Settings):
    """Management by catch: the law's effort is turned into a catch, which the fleet then takes."""

    change: Annotated[
        NonNegative | Annotated[list[NonNegative], Field(min_length=2, max_length=2)] | None,
        one_of("a share such as 0.2, or [down, up]"),
        about("the most that the quota changes from one time to the next, as a share of the last"),
    ] = None
    previous: Annotated[
        NonNegative | None,
        about("the quota before t = 0; default: the first state's catch at u*"),
    ] = None

    def check_together(self) -> None:
        down = self.change[0] if isinstance(self.change, list) else self.change
        if down is not None and down > 1:
            raise DesignError(
                f"give a share of at most 1; for {down:g}% give {down / 100:g}",
                "change",
            )


def _quota_table(value: Any, handler: Callable[[Any], Any]) -> Any:
    """Read the table as a Quota alone, so that a fault in it is named by its own key."""
    if value is False or isinstance(value, Quota):
        return value
    return Quota() if value is True else Quota(**as_table(value))


class Timing(Settings):
    """What lies between a law and its plant. Without any of it, the loop is ideal."""

    period: Annotated[
        NonNegative | None, about("the law runs this often, and its command is held in between")
    ] = None
    delay: Annotated[NonNegative, about("from the command to the plant's input")] = 0.0
    rate: Annotated[dict[str, Positive], about("the fastest change of an input, in each unit of time")] = {}
    quota: Annotated[
        Quota | Flag, WrapValidator(_quota_table), about("manage a fishery by catch; false: by effort")
    ] = False

    @property
    def is_ideal(self) -> bool:
        """Whether the command acts at once, as it is."""
        return not (self.period or self.delay or self.rate or self.quota)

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
        return self.model_copy(update={"period": None}) if idle else self

    def split(self, step: float) -> tuple[int, float]:
        """The delay as whole steps of this length, and the time that remains."""
        if not step:
            return 0, self.delay
        whole = math.floor(self.delay / step + 1e-9)
        remaining = self.delay - whole * step
        return whole, remaining if remaining > 1e-9 * step else 0.0

    def in_words(self) -> str:
        """What the loop has, such as "sampled and delayed"."""
        parts: dict[str, Any] = {"sampled": self.period, "delayed": self.delay, "rate-limited": self.rate}
        parts["managed by quota"] = self.quota
        return " and ".join(word for word, present in parts.items() if present)
