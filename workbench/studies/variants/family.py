"""Variants that differ only in the values of parameters, and so share one loop's programs and machine code.

Parameters enter a loop as constants. So it is assembled, lowered and compiled once for a whole family, the
rest points of all its members are found in one batch, and each run only brings its own constants.
"""

import copy
from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from workbench.diagram import Diagram
from workbench.loop import Loop
from workbench.loop.events import RunEvents
from workbench.loop.wiring import Wiring
from workbench.plants import Plant
from workbench.simulation.rest_points import Rest, RestPoints
from workbench.support.arrays import Array
from workbench.support.errors import DesignError


class _SharedLoop(Loop):
    """A loop whose stand-ins for delays and rate limits are chosen for a given `fastest_rate`."""

    def __init__(self, plant: Plant, nominal: Loop, fastest_rate: float) -> None:
        self.measured = nominal.wiring.assembly.measured
        self.taken = nominal.controller.names
        super().__init__(plant, nominal.controller)
        self.approximations.fastest_rate = fastest_rate

    def _check_fits(self, plant: Plant, model: Plant) -> None:
        """Its states and outputs may be others than the model's, but for those that the law measures."""
        if plant.inputs != model.inputs or plant.dt != model.dt:
            raise DesignError("it has other inputs, or another time step, than the nominal plant")
        known = {*plant.states_shared_with(model), *plant.outputs}
        if missing := [signal.name for signal in self.measured if signal.name not in known]:
            raise DesignError(
                f"the controller measures {missing[0]}, and this plant has no signal of that meaning"
            )
        if taken := self.taken.intersection(plant.signals).difference(model.signals):
            raise DesignError(f"the controller has a signal {min(taken)} too; give the plant's another name")


class VariantFamily:
    """The loops of the `nominal` one's controller with `plant`, and with any plant that it `includes`."""

    def __init__(self, plant: Plant, nominal: Loop) -> None:
        self.nominal = nominal
        self.first = _SharedLoop(plant, nominal, nominal.approximations.fastest_rate)
        self._by_rate = {nominal.approximations.fastest_rate: self.first}
        self._wirings: list[tuple[tuple[Any, ...], Wiring]] = []

    def includes(self, plant: Plant) -> bool:
        """Whether this plant, which is the first with other parameters, differs only in constants."""
        own = self.first.plant
        # With states of its own, a plant's parameters also move the point at which those start.
        if plant.equations is None or self.first.point is not self.nominal.point:
            return False
        names = ("signals", "parameter_symbols", "timing", "dead_times", "positive", "equations")
        return all(getattr(plant, key) == getattr(own, key) for key in names)

    def wired(
        self, fastest_rate: float, events: RunEvents, start: Array, noisy: bool, coarse: bool
    ) -> Wiring:
        """`Loop.wired` of the first plant, made once for each kind of run."""
        key = (fastest_rate, noisy, coarse, start.tolist(), events.duration, events.reference)
        whole_key = (*key, events.disturbances, events.changes)
        for known, wiring in self._wirings:
            if known == whole_key:
                return wiring
        if fastest_rate not in self._by_rate:
            self._by_rate[fastest_rate] = _SharedLoop(self.first.plant, self.nominal, fastest_rate)
        wiring = self._by_rate[fastest_rate].wired(events, start, noisy, coarse)
        self._wirings.append((whole_key, wiring))
        return wiring

    @cached_property
    def _rest_points(self) -> RestPoints:
        """Each is followed from the nominal plant's, if that has the same parameters."""
        wiring = self.first.with_pade
        model = self.nominal.plant
        is_alike = wiring.plant.parameter_symbols == model.parameter_symbols
        return RestPoints(
            wiring, wiring.diagram.common_period, constants_with(wiring, model) if is_alike else None
        )

    def rests(self, plants: Sequence[Plant]) -> list[tuple[Rest, Array]]:
        """With each of these plants: how the loop stands, and each state of `with_pade` at rest."""
        constants = np.transpose([constants_with(self.first.with_pade, plant) for plant in plants])
        verdicts, states = self._rest_points.find(constants)
        return [(Rest(verdict), state) for verdict, state in zip(verdicts, states.T, strict=True)]


def constants_with(wiring: Wiring, plant: Plant) -> Array:
    """The constants of the wiring's program, with the parameters of another plant of its family."""
    diagram = wiring.simulated
    constants = np.array(list(diagram.constants.values()), float)
    for name, value in plant.parameters.items():
        if (places := diagram.slots.get(f"plant.{name}")) is not None:
            constants[places] = np.ravel(value)
    return constants


def with_plant(wiring: Wiring, plant: Plant, is_unstable: bool | None = None) -> Wiring:
    """The wiring with another plant of its family. Only one that knows `is_unstable` is made ready to run."""
    twin = copy.copy(wiring)
    twin.plant = plant
    twin.diagram = _with_parameters(wiring.diagram, plant)
    twin.assembly = replace(wiring.assembly, diagram=twin.diagram)
    vars(twin).pop("dynamics", None)
    if is_unstable is not None:
        is_same = wiring.simulated is wiring.diagram
        twin.simulated = twin.diagram if is_same else _with_parameters(wiring.simulated, plant)
        twin.dynamics = replace(
            wiring.dynamics, constants=constants_with(wiring, plant), known_unstable=is_unstable
        )
    return twin


def _with_parameters(diagram: Diagram, plant: Plant) -> Diagram:
    values = {
        symbol: float(entry)
        for block in diagram.blocks
        for slot, symbols in block.slots.items()
        if slot.startswith("plant.")
        for symbol, entry in zip(
            symbols, np.ravel(plant.parameters[slot.removeprefix("plant.")]), strict=True
        )
    }
    return diagram.with_numbers(values, {})
