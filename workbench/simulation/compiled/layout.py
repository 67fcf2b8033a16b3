"""The table that Python and the machine code share: a column for each run, and these rows."""

from dataclasses import dataclass
from functools import cached_property

from workbench.simulation.dynamics import Dynamics


@dataclass(frozen=True)
class Layout:
    states: int
    size: int  # the plant's states, which come first
    inputs: int
    signals: int
    constants: int
    catch: int | None

    @classmethod
    def of(cls, dynamics: Dynamics) -> "Layout":
        return cls(
            len(dynamics.rest),
            dynamics.size,
            dynamics.inputs,
            len(dynamics.signals),
            len(dynamics.constants),
            dynamics.catch,
        )

    @property
    def results(self) -> int:
        """Of the program: the update, then the inputs and outputs."""
        return self.states + self.signals - self.size

    @cached_property
    def rows(self) -> dict[str, slice]:
        written = {
            "state": self.states,
            "result": self.results,
            "low": self.signals,
            "high": self.signals,
            "rate": self.inputs,
            **dict.fromkeys(("code", "time", "step", "steps", "hard_steps", "last_error"), 1),
            **dict.fromkeys(("last_outside", "catch", "saturated"), 1),
        }
        read = {
            "constant": self.constants,
            "atol": self.states,
            "rest": self.size,
            "per_scale": self.size,
            "lower": self.inputs,
            "upper": self.inputs,
            **dict.fromkeys(("end", "rtol", "escape"), 1),
        }
        rows, start = {}, 0
        for name, count in (written | read).items():
            rows[name], start = slice(start, start + count), start + count
        return rows

    @property
    def written(self) -> int:
        """The rows before this one are changed by the kernel."""
        return self.rows["constant"].start

    @property
    def height(self) -> int:
        return self.rows["escape"].stop

    def workspace(self, stiff: bool) -> int:
        """Vectors of scratch memory: the table's rows, the stages, and the stiff stepper's matrices."""
        return self.height + 16 * self.results + 16 + stiff * 2 * self.states**2
