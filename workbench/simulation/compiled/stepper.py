"""What a method for differential equations gives the continuous-time kernel."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import ClassVar

from workbench.simulation.compiled.frame import Frame
from workbench.symbolic.native.vectors import Index, Memory, Operand, Vector


class Stepper(ABC):
    """A step starts from the rows `state` and `result`, and leaves their next values in its own memory."""

    error_order: ClassVar[int]  # the error estimate shrinks like h to this power

    def __init__(self, frame: Frame) -> None:
        self.frame = frame
        self.count = frame.layout.states
        self.x = frame.row("state")
        self.f = frame.row("result")
        self.state = frame.allocate(self.count)
        self.result = frame.allocate(frame.layout.results)

    @abstractmethod
    def attempt(self, h: Vector) -> None:
        """Fill `state` and `result`."""

    @abstractmethod
    def error(self, h: Vector, i: Index | int) -> Vector:
        """The estimated error of state i in that attempt."""

    def bulge(self, h: Vector, i: Index | int) -> Operand:
        """How far state i lies from the chord in the middle of the step."""
        return 0.0

    def strain(self, h: Vector, weights: Memory) -> Operand:
        """The step over the longest that is stable, estimated in the norm with these weights."""
        return 0.0


def combine(weights: Sequence[float], stages: Sequence[Memory], i: Index | int) -> Vector:
    """The weighted sum of the stages, for state i."""
    terms = [weight * stage[i] for weight, stage in zip(weights, stages, strict=False) if weight]
    return sum(terms[1:], terms[0])
