"""Settings of a controller that change nothing: each is given another value, and the loops are compared.

Two loops count as the same if they start alike, and give the same rates, jumps and signals at states from
a millionth to a million times their scale, apart from states that do not act on the plant.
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

_PROBES = 512
# An observer is judged as a whole, and the others act on the margins or the runs of any loop.
_NOT_PROBED = ("family", "check", "observer", "limits", "period", "delay", "rate")


def unused_by_controllers(design: Design) -> Iterator[tuple[str, str, str]]:
    """(key, reason, controller) for each such setting. A law without a formula writes its own notes."""
    for name, loop in design.loops.items():
        if loop.controller.planner or not loop.wiring.compilable:
            continue
        spec = design.specs[name]
        influence = Influence(loop.wiring.dynamics)
        if spec.common.observer and len(influence.feedback_states()) == len(loop.plant.states):
            yield "observer", "the command does not depend on its estimate", name
        acting = sorted(node for node in influence.on_the_plant() if isinstance(node, int))
        for path, change in _changes(spec.table(), _other_choices(spec)):
            told = any(f"{path[-1]} " in note and "no effect" in note for note in loop.controller.notes)
            if not told and _makes_no_difference(design, loop, merged(spec.table(), change), acting):
                yield ".".join(path), "the loop is the same with another value", name


def _makes_no_difference(design: Design, loop: Loop, table: dict[str, Any], acting: list[int]) -> bool:
    try:
        if (gain := loop.controller.K) is not None:  # which is much quicker to find than a whole loop
            law = ControllerSpec.read(**table | {"observer": None}).design(design.plant, design.point)
            if not _same([gain], [np.asarray(law.K, float)]):
                return False
        other = ControllerSpec.read(**table).loop(design.plant, design.point)
    except (DesignError, Refused):
        return False
    same_states = other.state_names == loop.state_names
    return same_states and _same(_behaviour(loop, acting), _behaviour(other, acting))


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
        if key in _NOT_PROBED:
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
    sizes = np.logspace(-6, 6, _PROBES)
    sizes[::2] = np.linspace(0.01, 2, _PROBES // 2)
    moves = sizes * generator.uniform(-1, 1, (len(dynamics.rest), _PROBES))
    moves[:, ::4] = moves[0, ::4]  # all states alike, which a random move of many seldom is
    states = dynamics.rest[:, None] + dynamics.scale[:, None] * moves
    if dynamics.positive:
        states[: dynamics.size] = np.abs(states[: dynamics.size])
    constants: list[Any] = dynamics.constants.tolist()
    for slot, places in dynamics.slots.items():
        if slot.startswith("signal."):
            for place, moved in zip(
                places, sizes * generator.uniform(-1, 1, (len(places), _PROBES)), strict=True
            ):
                constants[place] = np.where(np.arange(_PROBES) % 3 == 1, moved, constants[place])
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
