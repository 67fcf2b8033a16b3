"""One controller: its law, its margins, and what it was put through."""

from dataclasses import dataclass, field
from typing import Any, Literal

from workbench.records.bounds import BoundsRecord
from workbench.records.c_code import CCode
from workbench.records.plant import Formula
from workbench.records.region import Region, Slice
from workbench.records.response import Portrait, Response
from workbench.records.saving import unsaved
from workbench.records.variants import VariantRecord, WorstPlace
from workbench.support.arrays import Array


@dataclass
class Margins:
    """Margins of the loop broken at the plant input; with several inputs, the worst, one at a time.

    With a `reason` there are none. Otherwise inf means unbounded, and a `gain_lower` of 0 no lower limit.
    """

    gain_lower: float | None = None
    gain_upper: float | None = None
    phase: float | None = None  # degrees
    delay: float | None = None  # in units of time
    disk: float | None = None
    reason: str | None = None
    frequency: Array | None = unsaved()  # radians per unit of time
    responses: dict[str, Array] = unsaved(dict)  # input -> complex L at each frequency, negative feedback
    disk_all: float | None = None  # the disk margin when all inputs vary at once
    at: dict[str, "Margins"] = field(default_factory=dict)  # opened at the signal of one block of a diagram
    disk_both: float | None = None  # the disk margin when all inputs and all measured signals vary at once
    grid: Array | None = unsaved()  # the frequencies on which they were sought


@dataclass
class Sensitivities:
    """The gains of a loop's four sensitivity functions; with several signals, largest singular values."""

    signals: list[str]  # G leads from the plant's input to these
    frequency: Array  # radians per unit of time
    gains: dict[str, Array]  # "S", "T", "KS" and "GS" -> the gain at each frequency


@dataclass
class SchedulePoint:
    """A scheduled loop, linearized at the rest point at which the signal `on` has this value."""

    on: str
    value: float
    poles: Array | None
    stable: bool
    margins: Margins


@dataclass
class BlockRecord:
    """One block of a diagram."""

    family: str
    reads: list[str]  # the plant's signals, references and other blocks
    rest: float  # of its signal
    period: float | None = None
    delay: float = 0.0
    limits: list[float] | None = None
    rate: float | None = None


@dataclass
class ControllerRecord:
    """All that was found about one controller."""

    family: str
    settings: dict[str, Any]
    status: Literal["ok", "refused"]
    reason: str | None = None
    checked: bool = True  # False: shown for comparison, and not held to the requirements
    description: str = ""
    observer: str | None = None  # its description, when the law runs on an estimate
    measured: list[str] = field(default_factory=list)  # the signals that are fed back
    states: list[str] = field(default_factory=list)
    law: list[Formula] = field(default_factory=list)
    constants: dict[str, float] = field(default_factory=dict)  # of the symbols in `law`
    notes: list[str] = field(default_factory=list)  # to be shown with the controller
    claim: str | None = None  # what the law's paper claims without a valid proof; the runs put it to the test
    K: Array | None = None
    P: Array | None = None
    L: Array | None = None  # the observer's gain at the operating point
    poles: Array | None = None  # None where the loop is not smooth at the operating point
    margins: Margins | None = None
    scenarios: dict[str, Response] = field(default_factory=dict)
    regions: dict[str, Region] = field(default_factory=dict)
    bounds: BoundsRecord | None = None  # None without a [bounds] table
    mat: str | None = None  # path of the MATLAB file
    c: CCode | None = None
    no_c: str | None = None  # why a law that was designed has no C code
    slices: list[Slice] = unsaved(list)
    portrait: Portrait | None = unsaved()
    period: float | None = None  # with one, the law's updates are next values, and the poles are in z
    delay: float = 0.0
    rate: dict[str, float] = field(default_factory=dict)
    sensitivities: Sensitivities | None = unsaved()  # of a stable loop
    gamma: float | None = None  # of an H-infinity design, recomputed from the closed loop
    schedule: list[SchedulePoint] = field(default_factory=list)
    blocks: dict[str, BlockRecord] = field(
        default_factory=dict
    )  # of a diagram, by the signal that each gives
    variants: dict[str, VariantRecord] = field(default_factory=dict)
    unmet_by_variant: dict[str, list[str]] = field(default_factory=dict)  # the requirements that fail on each
    worst_in_ranges: dict[str, dict[str, WorstPlace]] = field(
        default_factory=dict
    )  # by table, then by margin
