"""The formats of the certificates that hold tubes. Every field has a type and a size."""

from typing import Annotated, Literal

from pydantic import Field, RootModel

from workbench.checker.level_sets.certificate import LevelSetCertificate
from workbench.checker.saved_loop import Data, Ends, Positive, Real

MOST_STEPS = 4000
MOST_TUBES = 1000
MOST_DIRECTIONS = 32


class SavedTube(Data):
    """Boxes, as [low, high] for each state of the loop, and the time from each to the next."""

    boxes: Annotated[list[list[Ends]], Field(min_length=2, max_length=MOST_STEPS + 1)]
    lengths: Annotated[list[Positive], Field(max_length=MOST_STEPS)]


class TubeCertificate(Data):
    """The claim that every run from the first box of any of the tubes converges."""

    format: Literal[1]
    target: LevelSetCertificate  # of the set in which the first tube ends
    tubes: Annotated[list[SavedTube], Field(min_length=1, max_length=MOST_TUBES)]
    keeps_limits: bool


class LogarithmicCertificate(Data):
    """The claim that every run of a positive map from `starts` is in the target within so many steps."""

    format: Literal[1]
    target: LevelSetCertificate
    starts: list[Ends]
    steps: Annotated[int, Field(ge=1, le=MOST_STEPS)]


class BoxesCertificate(RootModel[TubeCertificate | LogarithmicCertificate]):
    """Either kind of certificate for a region that is made of boxes."""


class Slant(Data):
    """Boxes in z = directions (x - rest). There may be more directions than states.

    For each direction, and then for each signal of the plant, `bases` lists the z from which x is read.
    """

    directions: Annotated[list[list[Real]], Field(min_length=1, max_length=MOST_DIRECTIONS)]
    bases: list[list[Annotated[int, Field(ge=0)]]]


class BoundsCertificate(Data):
    """The claim that every run from the `starts` is in the tube's later boxes, from the time `after` on."""

    format: Literal[1]
    starts: list[Ends]
    slant: Slant | None  # without one, the tube's boxes are in the states of the loop
    tube: SavedTube
    after: Annotated[float, Field(ge=0, le=1e100)]
