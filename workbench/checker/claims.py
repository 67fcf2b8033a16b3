"""What a certificate proves, and whether a report claims any more than that."""

import math
from dataclasses import dataclass, field
from typing import Literal

from pydantic import BaseModel, ConfigDict

from workbench.checker.loop import ExactLoop
from workbench.checker.saved_loop import Data
from workbench.checker.terms import Unproved
from workbench.support.arrays import Array, Interval

_SECTION = "The volume and the outlines are of the section in which the controller's states start at rest."


@dataclass(frozen=True)
class Proved:
    """The claim of a certificate that has passed its check. Each kind fills in the fields that it has."""

    dynamics: ExactLoop
    certificate: Data
    statement: str
    keeps_limits: bool = False
    V: str | None = None  # the region is V <= level
    level: float | None = None
    starts: dict[str, Interval] | None = None  # a box of them
    cells: Array | None = None  # of a grid: whether each converges
    after: float | None = None  # from when on the signals keep to their ranges
    signals: dict[str, Interval] = field(default_factory=dict)
    any_V: bool = False  # a report may go on to say where V is from, which no certificate records
    section: bool = True  # the statement leaves it to `in_words` to say where the controller starts

    def in_words(self, origin: str = "") -> str:
        """The statement of a report, with `origin` for where V is from."""
        own_states = len(self.dynamics.states) > len(self.dynamics.plant_states)
        return " ".join(
            filter(None, [self.statement, origin, _SECTION if self.V and own_states and self.section else ""])
        )


class Record(BaseModel):
    """A part of `results.json`. Only what a guarantee rests on is declared."""

    model_config = ConfigDict(strict=True, allow_inf_nan=False, extra="allow")


class Claim(Record):
    """A region, or the bounds, of one controller."""

    guarantee: Literal["theorem", "certified", "sampled", "none"]
    certificate: str | None = None
    loop: str | None = None  # the first releases saved none
    statement: str | None = None
    V: str | None = None
    level: float | None = None
    starts: dict[str, tuple[float, float]] | None = None
    after: float | None = None
    unknowns: dict[str, list[float]] | None = None
    signals: dict[str, tuple[float | None, float | None]] | None = None
    radius: float | None = None
    volume: float | None = None
    box_share: float | None = None
    safe_share: float | None = None

    def require_at_most(self, key: str, most: float | None, slack: float = 0.0) -> None:
        """Raise `Unproved` if a figure exceeds that of the proof by more than the share `slack`."""
        claimed = getattr(self, key)
        if claimed is None and most is not None:  # null stands for infinity
            claimed = math.inf
        if claimed is not None and not claimed <= (most or 0) * (1 + slack):
            raise Unproved(
                f"results.json claims the {key} {claimed:.9g}, but the proof gives {most or 0:.9g}"
            )

    def require_within(self, proved: Proved) -> None:
        """Raise `Unproved` if it says more than is proved. Volumes and shares are measured, and left out."""
        same = {
            "V": self.V == proved.V,
            "starts": self.starts == proved.starts,
            "statement": not self.statement or _states(self.statement, proved),
            "unknowns": (self.unknowns or {}) == proved.dynamics.saved.unknowns,
            "after": self.after == proved.after,
            "signals": set(self.signals or ()) == set(proved.signals),
        }
        for key, holds in same.items():
            if not holds:
                raise Unproved(f"results.json and the proof disagree on its {key}")
        self.require_at_most("level", proved.level)
        for name, (low, high) in (self.signals or {}).items():  # null stands for infinity
            least, most = proved.signals[name]
            if (low is not None and low > least) or (high is not None and high < most):
                raise Unproved(
                    f"results.json claims more for {name} than the proved {least:.9g} to {most:.9g}"
                )


def _states(text: str, proved: Proved) -> bool:
    whole = proved.in_words()
    if proved.any_V:
        return text.startswith(proved.statement) and whole.removeprefix(proved.statement) in text
    return text == whole
