"""A plant from a python-control system whose functions have been traced into equations."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from workbench.plants.plant import Plant
from workbench.plants.traced_system import TracedSystem
from workbench.plants.wrapped import SystemPlant, SystemSettings
from workbench.support.errors import DesignError
from workbench.symbolic import Program, to_text


class Traced(SystemPlant):
    """Equations traced from a python-control system."""

    model = "equations"  # a design file holds it as the typed plant that has them

    def __init__(self, traced: TracedSystem, settings: SystemSettings) -> None:
        super().__init__(traced.source, traced.parameters, settings)
        self.traced = traced
        self.equations = traced.equations
        if constant := [name for name in traced.source.parameters if name not in traced.parameters]:
            self.notes = [
                *self.notes,
                f"In the system's equations, {', '.join(constant)} cannot vary, being an index, a count, "
                "infinite or a large table; to vary one, give from_system trace=False",
            ]

    def __repr__(self) -> str:
        return super().__repr__().replace(self.model, SystemPlant.model, 1)

    def rebuild(self, parameters: Mapping[str, Any]) -> Plant:
        """The same equations with these values."""
        traced = replace(self.traced, parameters=self.without_disturbances(parameters))
        rooms = Program(list(traced.constants), traced.not_negative)(list(traced.constants.values()))
        for room in (room for room, value in zip(traced.not_negative, rooms, strict=True) if value < 0):
            raise DesignError(f"two limits in the system's function cross; keep {to_text(room)} at 0 or more")
        return Traced(traced, self._settings_with(parameters))

    def as_typed(self) -> dict[str, Any]:
        """The keys of the typed plant that has these equations. An array's entries become parameters."""
        equations = self.traced.equations
        tables = {
            "equations": dict(zip(self.states, map(to_text, equations.update), strict=True)),
            "inputs": list(self.inputs),
            "outputs": dict(zip(self.outputs, map(to_text, equations.outputs), strict=True)),
            "definitions": {symbol.name: to_text(value) for symbol, value in equations.definitions},
            "parameters": {symbol.name: value for symbol, value in self.traced.constants.items()},
            "dt": self.dt,
        }
        return {key: value for key, value in tables.items() if value} | self.settings.given()
