"""What a run finds, as plain data. `results.json` is these records, and the report reads nothing else.

Fields made with `unsaved` are for figures and side files, and stay out of `results.json`.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, field, fields, is_dataclass
from typing import Any, Literal

import numpy as np
import sympy as sp

from workbench.arrays import Array
from workbench.symbolic import to_text

FORMAT = 1
OUTCOMES = ("converged", "stalled", "oscillating", "collapsed", "diverged", "undecided", "failed")
QUANTILES = (0.05, 0.25, 0.5, 0.75, 0.95)
Guarantee = Literal["theorem", "certified", "sampled", "none"]
Interval = tuple[float, float]


def unsaved(factory: Callable[[], Any] = lambda: None) -> Any:
    return field(default_factory=factory, repr=False, compare=False, metadata={"unsaved": True})


@dataclass(frozen=True)
class Formula:
    """`name = value`; with `kind` "rate" it is d name/dt, and with "next" it is name at the next step."""

    name: str
    value: sp.Expr
    kind: Literal["value", "rate", "next"] = "value"


@dataclass(frozen=True)
class Hypothesis:
    name: str
    statement: str
    numbers: str
    holds: bool


@dataclass
class PlantRecord:
    model: str
    description: str
    states: list[str]
    inputs: list[str]
    outputs: list[str]
    dt: float
    equations: list[Formula]  # empty for a plant without equations
    parameters: dict[str, Any]  # a number, or a list with one entry for each stage or zone
    symbols: dict[str, str]  # parameter -> its letter in the equations; entry i of a list is letter_i
    first_index: int  # the i of the first entry of such a list
    hypotheses: list[Hypothesis]
    limits: dict[str, Interval]
    units: dict[str, str]  # by signal name, and "t" for time
    positive: bool  # the domain is the positive orthant
    catch: str | None  # the output that is the catch, in a fishery
    biomass: str | None = None  # the size of its stock, as an expression


@dataclass
class PointRecord:
    state: Array
    input: Array
    output: Array
    scale: Array  # what deviations of the state are divided by
    method: str


@dataclass
class LinearRecord:
    A: Array
    B: Array
    poles: Array  # complex; saved as [re, im]
    stabilizable: bool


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


@dataclass
class Gap:
    """The same law and scenario on the other form (aggregated or full) of a two-time-scale plant."""

    form: str
    outcome: str
    largest: dict[str, float]  # total -> the largest difference between the two forms
    time: Array = unsaved()
    aggregated: dict[str, Array] = unsaved(dict)
    full: dict[str, Array] = unsaved(dict)


@dataclass
class Response:
    """One controller in one scenario."""

    outcome: str
    final_state: Array
    settling_time: float | None  # None unless the outcome is "converged"
    peak_deviation: float
    input_min: Array
    input_max: Array
    input_rate: Array  # the largest change of each input in a unit of time
    time_saturated: float
    limits_broken: list[str]
    total_catch: float | None
    minimum: dict[str, float]  # of every state, input and output
    maximum: dict[str, float]
    final: dict[str, float]
    message: str | None = None  # why the run ended early
    csv: str | None = None
    gap: Gap | None = None
    time: Array = unsaved()  # increasing, and not evenly spaced in continuous time
    signals: dict[str, Array] = unsaved(dict)  # states, applied inputs, outputs, then the controller's states


@dataclass
class Region:
    """A region of attraction by one method. Volumes are over the plant's states."""

    guarantee: Guarantee
    reason: str | None = None  # why the guarantee is "none"
    statement: str | None = None  # what is claimed, in a sentence or two
    volume: float | None = None
    box_share: float | None = None
    radius: float | None = None
    V: str | None = None
    level: float | None = None
    certificate: str | None = None  # path in the report folder
    interval: Interval | None = None  # sampled: 95% interval of box_share
    volume_interval: Interval | None = None
    safe_share: float | None = None  # sampled: converges and also keeps every limit
    samples: int | None = None
    duration: float | None = None
    outcomes: dict[str, int] | None = None
    proof: dict[str, Any] | None = unsaved()  # the JSON data to save at `certificate`
    gauge: Callable[[Array], Array] | None = unsaved()  # V / level at (points, plant states); <= 1 inside


@dataclass
class Slice:
    """A plane through the operating point: the other states, and the controller's, start at rest."""

    axes: tuple[str, ...]  # two states; one for a plant of one state, and then `y` is [0]
    x: Array
    y: Array
    outcome: Array | None  # (len(y), len(x)) indices into OUTCOMES; None when nothing was sampled
    settling_time: Array | None  # NaN where the run did not converge
    outlines: dict[str, Array]  # method -> (points, 2) closed boundary of its set; two ends for one state


@dataclass
class Portrait:
    """The phase plane of a closed loop whose plant has two states."""

    x: Array
    y: Array
    field: Array  # (2, len(y), len(x)): the rate, or the change in one step; its zeros are the nullclines


@dataclass
class ControllerRecord:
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
    mat: str | None = None  # path of the MATLAB file
    slices: list[Slice] = unsaved(list)
    portrait: Portrait | None = unsaved()


@dataclass
class ScenarioRecord:
    initial: Array
    duration: float
    events: list[str]  # its disturbances and parameter changes, in words


@dataclass
class Verdict:
    value: float | None  # the worst over the scenarios concerned; None when there is no such figure
    slack: float | None  # distance to the nearest bound, negative when it is broken
    passed: bool
    note: str | None = None


@dataclass
class RequirementRecord:
    metric: str
    label: str  # the metric in words
    scenario: str | None  # None: every scenario
    min: float | None
    max: float | None
    verdicts: dict[str, Verdict]  # by controller


@dataclass
class SweepPoint:
    controller: str
    values: list[float]  # one for each axis
    status: Literal["ok", "refused", "extinct"]
    reason: str | None
    figures: dict[str, float | None]  # None where the run did not converge or the figure does not exist
    pareto: bool = False


@dataclass
class SweepRecord:
    axes: dict[str, list[float]]  # one or two
    logarithmic: list[bool]
    labels: dict[str, str]  # metric -> the metric in words; the front is over all of them
    goals: dict[str, Literal["min", "max"]]
    scenario: str | None
    points: list[SweepPoint]


@dataclass
class YieldCurve:
    """Equilibrium catch against constant effort; 0 where the stock dies out."""

    effort: Array
    catch: Array
    best_effort: float | None  # maximum sustainable yield, where it exists
    best_catch: float | None


@dataclass
class TuningRecord:
    controller: str
    objective: str  # in words
    met: bool
    settings: dict[str, Any]
    toml: str
    start_value: float | None  # the objective with the settings of the design file
    value: float | None
    start: dict[str, Verdict]  # by requirement
    verdicts: dict[str, Verdict]  # with the tuned settings, on the python-control path
    conflicts: list[str]  # when not met: requirements that the search could not meet together
    evaluations: int
    seed: int


@dataclass
class Risk:
    probability: float  # that the limit is broken at some time in a run
    interval: Interval


@dataclass
class Kobe:
    """Stock and effort relative to those at maximum sustainable yield."""

    quadrants: dict[str, float]  # at the end: "healthy", "overfishing", "overfished", "both"
    final: Array = unsaved()  # (runs shown, 2): stock ratio, effort ratio
    median: Array = unsaved()  # (times, 2)


@dataclass
class Futures:
    """One controller over all the draws."""

    failed: int  # runs that failed or diverged; each counts as breaking every limit, with no catch
    collapsed: int
    risk: dict[str, Risk]  # by limited state or output, and "any"
    mean_catch: float | None
    mean_catch_interval: Interval | None
    catch_variation: float | None
    kobe: Kobe | None
    fans: dict[str, Array] = unsaved(dict)  # signal -> (QUANTILES, times)


@dataclass
class UncertaintyRecord:
    runs: int
    duration: float
    seed: int
    scenario: str | None
    sources: list[str]  # in words
    definitions: dict[str, str]  # figure -> how it is defined
    extinct_draws: int  # parameter draws whose stock dies out at the operating effort; they are run too
    controllers: dict[str, Futures]
    time: Array = unsaved()


@dataclass
class Findings:
    name: str
    title: str
    plant: PlantRecord
    operating_point: PointRecord
    linearization: LinearRecord
    scenarios: dict[str, ScenarioRecord]
    controllers: dict[str, ControllerRecord]
    box: dict[str, Interval]  # what every box_share is a share of
    seed: int
    versions: dict[str, str]
    requirements: dict[str, RequirementRecord] = field(default_factory=dict)
    yield_curve: YieldCurve | None = None
    sweeps: dict[str, SweepRecord] = field(default_factory=dict)
    tuning: TuningRecord | None = None
    uncertainty: UncertaintyRecord | None = None
    notes: list[str] = field(default_factory=list)
    design_text: str | None = unsaved()  # None for a plant without equations, which no file can describe
    format: int = FORMAT


def to_json(value: Any) -> Any:
    """Strict JSON data: null for what is infinite or undefined, and [re, im] for a complex number."""
    if is_dataclass(value):
        return {f.name: to_json(getattr(value, f.name)) for f in fields(value) if "unsaved" not in f.metadata}
    if isinstance(value, np.ndarray | np.generic):
        return to_json(value.tolist())
    if isinstance(value, dict):
        return {key: to_json(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [to_json(item) for item in value]
    if isinstance(value, complex):
        return to_json([value.real, value.imag])
    if isinstance(value, float) and not math.isfinite(value):
        return None
    return to_text(value) if isinstance(value, sp.Basic) else value
