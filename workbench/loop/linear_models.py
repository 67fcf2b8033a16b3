"""A loop's linearization for python-control: closed, between any signals, or opened at any."""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING

import control
import sympy as sp

from workbench.loop.events import RunEvents
from workbench.loop.linearized import LinearizedLoop
from workbench.loop.wiring import Wiring
from workbench.support.errors import DesignError, unknown

if TYPE_CHECKING:
    from workbench.loop.loop import Loop

SignalNames = str | Sequence[str]


def closed_between(loop: "Loop", inputs: SignalNames, outputs: SignalNames) -> control.StateSpace:
    """See `Loop.linearize`."""
    plant = loop.plant
    point = loop.point
    inputs = [inputs] if isinstance(inputs, str) else list(inputs)
    outputs = [outputs] if isinstance(outputs, str) else list(outputs)
    rest = dict(zip(plant.states + plant.outputs, [*point.state, *point.output], strict=True))
    held = {name: float(value) for name, value in rest.items() if f"{name}_reference" in inputs}
    wiring = (
        loop.wired(RunEvents(loop.law_dt or min(1.0, loop.longest_duration), reference=held))
        if held
        else loop.wiring
    )
    entries = _places(wiring) | {symbol.name: symbol for symbol in wiring.diagram.incoming.values()}
    entries |= {f"{name}_reference": wiring.diagram.incoming.get(f"reference.{name}") for name in rest}
    exits = dict(zip(wiring.signals, [*plant.x, *wiring.outputs], strict=True))
    diagram = LinearizedLoop(plant, loop.controller, wiring.assembly).diagram
    system = diagram.linearize(
        inputs=_chosen(inputs, entries, "inputs"), outputs=_chosen(outputs, exits, "outputs")
    )
    return system.named(inputs, outputs).to_control()


def opened_at(loop: "Loop", at: SignalNames | None) -> control.StateSpace:
    """See `Loop.opened`."""
    names = list(loop.plant.inputs) if at is None else [at] if isinstance(at, str) else list(at)
    places = dict(zip((*loop.plant.states, *loop.plant.outputs), (*loop.plant.x, *loop.plant.y), strict=True))
    signals = _chosen(names, places | _places(loop.wiring), "at")
    diagram = LinearizedLoop(loop.plant, loop.controller, loop.wiring.assembly).diagram
    system = diagram.linearize(at=signals)
    return (system.named(names, names) if len(system.inputs) == len(names) else system).to_control()


def _places(wiring: Wiring) -> dict[str, sp.Symbol]:
    """Each block's signal, and each input as it reaches the plant."""
    named = {name: signal.symbol for name, signal in wiring.controller.signals.named.items()}
    return named | dict(zip(wiring.plant.inputs, wiring.assembly.arriving, strict=True))


def _chosen(names: Sequence[str], known: Mapping[str, sp.Symbol], key: str) -> list[sp.Symbol]:
    for name in names:
        if name not in known:
            raise DesignError(unknown("signal", name, known), key)
    if not names:
        raise DesignError("name at least one signal", key)
    return [known[name] for name in names]
