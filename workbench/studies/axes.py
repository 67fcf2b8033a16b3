"""What a sweep or tuning varies: a controller's setting, a plant parameter, or an operating input."""

import copy
import math
import re
from typing import Annotated, Any

import numpy as np
from pydantic import Field

from workbench.loop.specification import ControllerSpec
from workbench.plants import Plant
from workbench.support import size_limits
from workbench.support.errors import DesignError, unknown
from workbench.support.validation import Count, Flag, Number, Settings, Text, about, plain


def key_path(name: str) -> list[Any]:
    """Q[2] or observer.R as keys and positions."""
    return [int(index) if index else key for index, key in re.findall(r"\[(\d{1,6})\]|([^.\[]+|\[)", name)]


def with_entry(table: dict[str, Any], name: str, value: Any, relative: bool = False) -> dict[str, Any]:
    """The top-level entry of `table` that `name` lies in, with `value` there, or multiplied by it."""
    *parents, last = path = key_path(name) or [""]
    entry = holder = copy.deepcopy({key: table[key] for key in path[:1] if key in table})
    try:
        for key in parents:
            holder = holder[key]
        own = holder[last] if relative or parents or isinstance(last, int) else 0.0
        holder[last] = plain(np.array(own, float) * value) if relative else value
    except (LookupError, TypeError, ValueError):
        raise DesignError(f"the design has no number at {name}; write it out there first") from None
    return entry


class Span(Settings):
    """A setting and its range."""

    setting: Annotated[
        Text | None, about("of the controller: R, Q[2] (from 0), observer.R, parameters.k")
    ] = None
    low: Annotated[Number | None, about("the least value", alias="from")] = None
    high: Annotated[Number | None, about("the greatest", alias="to")] = None
    log: Annotated[Flag, about("space the values by equal ratios")] = False
    relative: Annotated[Flag, about("the values multiply the design's own, which may be a list")] = False

    def check_together(self) -> None:
        if self.low is None or self.high is None:
            raise DesignError("give from and to")
        if not self.low < self.high:
            raise DesignError(f"the range is empty; give a value above from = {self.low:g}", "to")
        if self.log and self.low <= 0:
            raise DesignError("a logarithmic range starts above 0; raise it, or remove log", "from")

    @property
    def name(self) -> str:
        return self.setting or ""

    @property
    def label(self) -> str:
        return f"factor on {self.name}" if self.relative else self.name

    def at(self, share: float) -> float:
        """The value that lies this share of the way along the range."""
        assert self.low is not None and self.high is not None
        if self.log:
            return float(self.low ** (1 - share) * self.high**share)
        return float(self.low * (1 - share) + self.high * share)

    def rounded(self, share: float, digits: int) -> float:
        """To so many digits, or more in a narrow range."""
        low, high = self.at(0), self.at(1)
        digits += max(0, int(math.log10(max(abs(low), abs(high)) / (high - low))))
        return min(max(float(f"{self.at(share):.{digits}g}"), low), high)

    def holds(self, spec: ControllerSpec) -> bool:
        """Whether the controller's own value lies in the range."""
        own: Any = 1.0
        if not self.relative:
            own = spec.table(defaults=True)
            for key in key_path(self.name):
                own = own.get(key) if isinstance(own, dict) else own[key]
        return isinstance(own, int | float) and self.at(0) <= own <= self.at(1)

    def put(self, table: dict[str, Any], value: float) -> dict[str, Any]:
        """The top-level entry of `table` that this names, with `value` in its place."""
        return with_entry(table, self.name, value, self.relative)

    def applied(self, spec: ControllerSpec, value: float) -> ControllerSpec:
        """The controller with this setting at `value`."""
        entry = self.put(spec.table(defaults=True), value)
        if self.is_whole(spec) and math.isclose(entry[self.name], round(entry[self.name])):
            entry[self.name] = round(entry[self.name])
        return ControllerSpec.read(**spec.table() | entry)

    def is_whole(self, spec: ControllerSpec) -> bool:
        """Whether the setting takes only whole numbers, as a horizon does."""
        field = type(spec.settings).model_fields.get(self.name)
        return field is not None and field.annotation is int

    def check_setting(self, spec: ControllerSpec, ends: list[float]) -> None:
        """Raise a DesignError unless the controller has this setting, and accepts these values."""
        known = [*type(spec.settings).model_fields, *spec.common.given()]
        if (key := (key_path(self.name) or [""])[0]) not in known:
            raise DesignError(unknown(f"setting of {spec.family}", key, known), "setting")
        for value in ends:
            try:
                self.applied(spec, value)
            except DesignError as error:
                raise DesignError(f"at {value:g}, {error}", "setting") from None


class Axis(Span):
    """One axis of a sweep."""

    parameter: Annotated[Text | None, about("or of the plant: aging, fecundity[2] (from 0)")] = None
    input: Annotated[Text | None, about("or an input of the operating point")] = None
    points: Annotated[
        Count, Field(ge=2, le=size_limits.SWEEP_POINTS), about("from the least to the greatest")
    ] = 21
    values: Annotated[list[Number] | None, about("in place of from and to", min_length=1)] = None

    def check_together(self) -> None:
        if sum(name is not None for name in (self.setting, self.parameter, self.input)) != 1:
            raise DesignError("give one of setting, parameter and input")
        if self.values is None:
            super().check_together()
        elif {"low", "high", "points"} & self.model_fields_set:
            raise DesignError("give either values, or from, to and points", "values")
        elif self.log and min(self.values) <= 0:
            raise DesignError("a logarithmic axis needs values above 0; remove log", "values")

    @property
    def name(self) -> str:
        return self.setting or self.parameter or self.input or ""

    @property
    def grid(self) -> list[float]:
        """The values to try, in increasing order."""
        if self.values is not None:
            return sorted(set(self.values))
        return [float(f"{self.at(share):.15g}") for share in np.linspace(0, 1, self.points)]

    def changed(self, plant: Plant, value: float) -> Plant:
        """The plant with this parameter at `value`."""
        return plant.with_parameters(**self.put(plain(plant.parameters), value))

    def check_plant(self, plant: Plant) -> None:
        """Raise a DesignError unless the plant has this input, or accepts both ends of this parameter."""
        if self.input is not None and self.input not in plant.inputs:
            raise DesignError(unknown("input", self.input, plant.inputs), "input")
        for value in [] if self.parameter is None else [self.grid[0], self.grid[-1]]:
            try:
                self.changed(plant, value)
            except DesignError as error:
                raise DesignError(f"at {value:g}, {error}", "parameter") from None
