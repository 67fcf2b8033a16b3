"""Which controller to take."""

from dataclasses import dataclass


@dataclass
class Recommendation:
    """The controller that the design's rule picks, or why it picks none."""

    controller: str | None
    reason: str
    rule: str  # in words
    candidates: list[str]  # those that the rule chose among
    tied: list[str]  # with no `controller`: the best candidates, which nothing separates
