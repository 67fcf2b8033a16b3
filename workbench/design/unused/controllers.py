"""Settings of a controller that change nothing: each is given another value, and the loops are compared.

Two loops count as the same if they start alike, and give the same rates, jumps and signals at states from
a thousandth to a million times their scale, apart from states that do not act on the plant.
"""

from collections.abc import Iterator, Mapping
from typing import Any, Literal, get_origin

import numpy as np

from workbench.design.design import Design
from workbench.loop import Loop
from workbench.loop.specification import ControllerSpec
from workbench.simulation.influence import Influence
from workbench.support.arrays import Array
from workbench.support.errors import DesignError, Refused
from workbench.support.validation import merged

_PROBES = 256
_SAME = "the loop is the same with another value"
_ALWAYS_ACT = ("family", "check", "limits", "period", "delay", "rate")  # on the margins, if on nothing else


def unused_by_controllers(design: Design) -> Iterator[tuple[str, str, str]]:
    """(key, reason, controller) for each such setting. A law without a formula writes its own notes."""
    for name, loop in design.loops.items():
        if loop.controller.planner or not loop.wiring.compilable:
            continue
        spec = design.specs[name]
        table = spec.table()
        dynamics = loop.wiring.dynamics
        acting = sorted(node for node in Influence(dynamics).on_the_plant() if isinstance(node, int))
        own = None
        for path, change in _changes(table, _other_choices(spec)):
            if any(f"{path[-1]} " in note and "no effect" in note for note in loop.controller.notes):
                continue
            try:
                other = ControllerSpec.read(**merged(table, change)).loop(design.plant, design.point)
            except (DesignError, Refused):
                continue
            own = _behaviour(loop, acting) if own is None else own
            if other.state_names == loop.state_names and _same(own, _behaviour(other, acting)):
                yield ".".join(path), _SAME, name


def _other_choices(spec: ControllerSpec) -> dict[str, Any]:
    """The default of each setting that is a choice or a flag, and has been given another value."""
    return {
        key: field.default
        for key, field in type(spec.settings).model_fields.items()
        if (field.annotation is bool or get_origin(field.annotation) is Literal)
        and getattr(spec.settings, key) != field.default
        and not field.is_required()
    }


def _changes(
    table: Mapping[str, Any], choices: Mapping[str, Any]
) -> Iterator[tuple[tuple[str, ...], dict[str, Any]]]:
    """The path of each setting, and a table that gives it another value."""
    for key, value in table.items():
        if key in _ALWAYS_ACT:
            continue
        if key in choices:
            yield (key,), {key: choices[key]}
        elif isinstance(value, Mapping):
            yield from (((key, *path), {key: change}) for path, change in _changes(value, {}))
        elif (other := _scaled(value)) != value:
            yield (key,), {key: other}


def _scaled(value: Any) -> Any:
    if isinstance(value, list):
        return [_scaled(entry) for entry in value]
    return 0.75 * value if isinstance(value, float) else value


def _behaviour(loop: Loop, acting: list[int]) -> list[Array]:
    """What decides the loop's runs and margins, as numbers."""
    wiring = loop.wiring
    dynamics = wiring.dynamics
    generator = np.random.default_rng(0)
    sizes = np.logspace(-3, 6, _PROBES)
    sizes[::2] = np.linspace(0.01, 2, _PROBES // 2)
    moves = sizes * generator.uniform(-1, 1, (len(dynamics.rest), _PROBES))
    moves[:, ::4] = moves[0, ::4]  # all states alike, which a random move of many seldom is
    states = dynamics.rest[:, None] + dynamics.scale[:, None] * moves
    if dynamics.positive:
        states[: dynamics.size] = np.abs(states[: dynamics.size])
    if dynamics.held:  # half of the probes are at a tick
        timers = [state for state in range(dynamics.flowing, len(states)) if dynamics.rest[state] == 0]
        states[timers, ::3] = 0
    constants = np.tile(dynamics.constants[:, None], _PROBES)
    for slot, places in dynamics.slots.items():
        if slot.startswith("signal."):
            constants[places, 1::3] = sizes[1::3]
    results = dynamics.program.on_arrays([*states, *constants])
    acting = [state for state in acting if state < len(states)]
    found = [results[[state for state in acting if state < dynamics.flowing]], results[dynamics.flowing :]]
    if dynamics.jump:
        found.append(dynamics.jump.on_arrays([*states, *constants])[acting])
    return [*found, wiring.diagram.starts(loop.plant.states, loop.point.state[None])[0, acting]]


def _same(first: list[Array], second: list[Array]) -> bool:
    return len(first) == len(second) and all(
        a.shape == b.shape and np.allclose(a, b, rtol=1e-11, atol=0, equal_nan=True)
        for a, b in zip(first, second, strict=True)
    )
