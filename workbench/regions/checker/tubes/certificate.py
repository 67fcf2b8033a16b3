"""The formats of the certificates that hold tubes. Every field has a type and a size."""

from typing import Annotated, Literal

from pydantic import BaseModel, ConfigDict, Field, RootModel

from workbench.regions.checker.certificate import Certificate

MOST_STEPS = 4000
MOST_TUBES = 1000
MOST_DIRECTIONS = 32

_Number = Annotated[float, Field(ge=-1e100, le=1e100)]
_Range = Annotated[list[_Number], Field(min_length=2, max_length=2)]
_Length = Annotated[float, Field(ge=1e-100, le=1e100)]


class _TubeData(BaseModel):
    model_config = ConfigDict(extra="forbid", strict=True, allow_inf_nan=False)


class Tube(_TubeData):
    """Boxes, as [low, high] for each state of the loop, and the time from each to the next."""

    boxes: Annotated[list[list[_Range]], Field(min_length=2, max_length=MOST_STEPS + 1)]
    lengths: Annotated[list[_Length], Field(max_length=MOST_STEPS)]


class TubeCertificate(_TubeData):
    """The claim that every run from the first box of any of the tubes converges."""

    format: Literal[1]
    target: Certificate  # of the set in which the first tube ends
    tubes: Annotated[list[Tube], Field(min_length=1, max_length=MOST_TUBES)]
    keeps_limits: bool


class LogarithmicCertificate(_TubeData):
    """The claim that every run of a positive map from `starts` is in the target within so many steps."""

    format: Literal[1]
    target: Certificate
    starts: list[_Range]
    steps: Annotated[int, Field(ge=1, le=MOST_STEPS)]


class BoxesCertificate(RootModel[TubeCertificate | LogarithmicCertificate]):
    """Either kind of certificate for a region that is made of boxes."""


class Slant(_TubeData):
    """Boxes in z = directions (x - rest). There may be more directions than states.

    For each direction, and then for each signal of the plant, `bases` lists the z from which x is read.
    """

    directions: Annotated[list[list[_Number]], Field(min_length=1, max_length=MOST_DIRECTIONS)]
    bases: list[list[Annotated[int, Field(ge=0)]]]


class BoundsCertificate(_TubeData):
    """The claim that every run from the `starts` is in the tube's later boxes, from the time `after` on."""

    format: Literal[1]
    starts: list[_Range]
    slant: Slant | None  # without one, the tube's boxes are in the states of the loop
    tube: Tube
    after: Annotated[float, Field(ge=0, le=1e100)]
