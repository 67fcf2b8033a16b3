"""The sliders of a design: one for each number of each controller, and of the loop."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

from workbench.controllers.block_diagram.tables import BlockSettings, BlockTable
from workbench.design.design import Design
from workbench.design.editing import held
from workbench.live.declarations import DeclaredNumber, numbers_in
from workbench.live.sizes import likely_sizes, pid_sizes, registered_sizes, time_scale
from workbench.loop.specification import CommonSettings, ControllerSpec
from workbench.plants.timing import Timing
from workbench.support.errors import Key

# A family that tunes itself takes either its gains or its goals: (gains, goals).
SELF_TUNING = {"pid": (("kp", "ki", "kd", "filter"), ("phase_margin", "bandwidth"))}
_SPAN = 100  # the slider of a weight reaches this many times its value, either way


@dataclass
class Slider:
    """A number that the page can change. Its `path` is its key in the design file."""

    path: Key
    label: str
    about: str
    value: float | None  # in the file, or its default; None if it is left out
    optional: bool
    usual: float  # where the slider rests while it is left out
    low: float
    high: float
    least: float  # a typed value widens the range no further than this
    log: bool = False
    step: float | None = None
    signal: str = ""  # what an entry of a weight is on
    constant: str | None = None  # the law's constant that holds the value while it is left out
    twins: list[tuple[Key, int]] = field(default_factory=list)  # entries that move with it, and their signs
    fixes: list[Key] = field(default_factory=list)  # written out when it moves, if all of them are automatic
    clears: list[Key] = field(default_factory=list)  # settings that cannot stand beside it


def with_defaults(spec: ControllerSpec) -> dict[str, Any]:
    """The controller's settings, limits and observer, with what was left to its default."""
    table = spec.settings.model_dump(mode="json", by_alias=True, exclude_none=True)
    table["limits"] = dict(spec.common.limits)
    if spec.common.observer:
        table["observer"] = spec.common.observer.model_dump(mode="json", by_alias=True, exclude_none=True)
    return table


def controller_sliders(design: Design, name: str, written: Mapping[str, Any]) -> list[Slider]:
    """The sliders of one controller, also for what it leaves out. `written` is its table in the file."""
    spec = design.specs[name]
    root = ("controllers", name)
    table = with_defaults(spec)
    constants = design.loops[name].controller.constants if name in design.loops else {}
    gains, goals = SELF_TUNING.get(spec.family, ((), ()))
    numbers = [*numbers_in(type(spec.settings), table, root), *numbers_in(CommonSettings, table, root)]
    sizes = likely_sizes(design, name, table)
    sliders = []
    for number in numbers:
        key = number.path[2] if len(number.path) == 3 else None
        twins = _twins(number, numbers)
        if any(path < number.path for path, _ in twins):
            continue
        automatic = constants.get(str(key)) if number.value is None else None
        usual = number.value if key else None
        usual = usual or automatic or sizes.get(str(key)) or _usual(number, numbers)
        slider = _slider(number, _label(number.path[2:]), usual)
        slider.signal = _weighted_signal(design, number, table)
        slider.twins = twins
        slider.constant = key if isinstance(key, str) else None
        if key in gains:
            slider.clears = [(*root, goal) for goal in goals]
            slider.fixes = [(*root, gain) for gain in gains if gain != key]
        elif key in goals:
            if len(design.plant.inputs) > 1:
                continue  # only a single loop tunes itself
            slider.clears = [(*root, gain) for gain in gains]
        sliders.append(slider)
    for block, given in written.get("blocks", {}).items():
        sliders += _block_sliders(design, given, (*root, "blocks", block))
    own = written.get("loop", {})
    timing = loop_sliders(design, own, (*root, "loop"))
    return sliders + [replace(one, label=f"loop.{one.label}") for one in timing if one.path[3] in own]


def _block_sliders(design: Design, written: Any, root: Key) -> Iterator[Slider]:
    """For each number of one block of a diagram, given or by default, and for a PID's gains."""
    block = BlockTable.read(written)
    if block.is_formula:
        return
    table = block.settings.model_dump(mode="json", by_alias=True, exclude_none=True)
    numbers = list(numbers_in(type(block.settings), table, root))
    numbers += numbers_in(BlockSettings, written, root)
    gains = {key: table[key] for key in ("kp", "ki") if isinstance(table.get(key), int | float)}
    sizes = pid_sizes(gains, time_scale(design))
    for number in numbers:
        if number.value is not None or number.path[-1] in sizes:
            usual = number.value or sizes.get(str(number.path[-1])) or _usual(number, numbers)
            yield _slider(number, _label(number.path[3:]), usual)


def loop_sliders(design: Design, written: Mapping[str, Any], root: Key = ("loop",)) -> list[Slider]:
    """The sliders of a `loop` table, which is `written` in the file at `root`."""
    plant = design.plant
    time = time_scale(design)
    sliders = []
    table = Timing(**written).model_dump(mode="json", by_alias=True, exclude_none=True)
    table["rate"] = dict.fromkeys(plant.inputs) | table["rate"]
    sizes = registered_sizes(design, table)
    for number in numbers_in(Timing, table, root) if plant.inputs else []:
        key = number.path[len(root) :]
        slider = replace(_slider(number, _label(key), number.value or 1), usual=0)
        if key[0] == "rate":
            usual = number.value or float(design.point.input_scale[plant.inputs.index(str(key[1]))]) / time
            slider = replace(slider, low=usual / _SPAN, high=usual * _SPAN, log=True, optional=True)
            slider.usual = slider.high  # no limit is the fastest
        elif size := sizes.get(slider.label):
            slider = _slider(number, slider.label, number.value or size)
        elif key[0] in ("period", "delay") and plant.dt:
            slider = replace(slider, high=max(4 * (number.value or 0), 10 * plant.dt), step=plant.dt)
        elif key[0] == "period":
            usual = number.value or time / 5
            slider = replace(slider, low=usual / 20, high=usual * 20, log=True)
        elif key[0] == "delay":
            slider = replace(slider, high=4 * (number.value or 0) or float(f"{2 * time:.1g}"))
        sliders.append(slider)
    return sliders


def _slider(number: DeclaredNumber, label: str, usual: float) -> Slider:
    """With a range around the `usual` value, within what the declaration allows."""
    off_diagonal = isinstance(number.path[-2], int) and number.path[-2] != number.path[-1]
    log = False
    if number.whole:
        low, high = min(0, 4 * usual), max(10, 4 * usual)
    elif number.most - number.least <= 8 * abs(usual):
        low, high = number.least, number.most
        if number.positive and not low:
            low = min(high / 90, number.value or high)
    elif number.weight and off_diagonal:
        low, high = -abs(usual), abs(usual)
    elif number.weight or number.positive:
        span = _SPAN if number.weight else _SPAN / 5
        low = usual / span
        high = usual * span
        log = True
    elif number.value == 0 and number.path[-1] not in SELF_TUNING["pid"][0]:
        low, high = -abs(usual), abs(usual)
    else:
        low, high = sorted([0, 4 * usual])
    low = max(low, number.least)
    high = min(high, number.most)
    step = 1 if number.whole else None
    return Slider(
        number.path,
        label,
        number.about,
        number.value,
        number.optional,
        usual,
        low,
        high,
        number.least,
        log,
        step,
    )


def _usual(number: DeclaredNumber, numbers: list[DeclaredNumber]) -> float:
    """Its value or, where that says nothing of its size, the largest in the same list."""
    in_matrix = number.weight and isinstance(number.path[-2], int) and number.path[-2] != number.path[-1]
    if number.value and not in_matrix:
        return number.value
    key = [part for part in number.path if isinstance(part, str)]
    others = [other.value or 0 for other in numbers if list(other.path[: len(key)]) == key]
    return max(map(abs, others)) or 1


def _weighted_signal(design: Design, number: DeclaredNumber, table: Mapping[str, Any]) -> str:
    """The state or input of an entry of Q or R. An observer's R is on its measurements."""
    key = tuple(part for part in number.path[2:] if isinstance(part, str))
    states = design.plant.states
    inputs = design.plant.inputs
    weighted: dict[Key, tuple[str, ...]] = {("Q",): states, ("R",): inputs, ("observer", "Q"): states}
    names = weighted.get(key, ())
    entries = held(table, key)
    if not (isinstance(entries, list) and len(entries) == len(names)):
        return ""
    return ", ".join(dict.fromkeys(names[part] for part in number.path if isinstance(part, int)))


def _twins(number: DeclaredNumber, numbers: list[DeclaredNumber]) -> list[tuple[Key, int]]:
    """The mirror entry of a symmetric weight, or the same part of a complex pole's conjugate."""
    *parent, row, column = number.path
    if not isinstance(row, int):
        return []
    if number.weight:
        return [((*parent, column, row), 1)] if row != column else []
    pairs: dict[Any, list[Any]] = {}
    for other in numbers:
        if number.in_pair and other.in_pair and list(other.path[:-2]) == parent:
            pairs.setdefault(other.path[-2], []).append(other.value)
    if not pairs or not pairs[row][1]:
        return []
    real, imaginary = pairs[row]
    same, conjugates = ([i for i in pairs if pairs[i] == [real, sign * imaginary]] for sign in (1, -1))
    partner = dict(zip(same, conjugates, strict=False)).get(row)
    return [] if partner is None else [((*parent, partner, column), -1 if column else 1)]


def _label(key: Key) -> str:
    """As a sweep names a setting: Q[2], observer.R."""
    return "".join(f"[{part}]" if isinstance(part, int) else f".{part}" for part in key).removeprefix(".")
