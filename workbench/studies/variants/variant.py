"""A variant: what differs from the nominal plant, and the true plant that follows from it."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import product
from typing import Any

import numpy as np

from workbench.plants import Plant
from workbench.plants.timing import Timing
from workbench.records import VariantChanges
from workbench.studies.axes import key_path, with_entry
from workbench.studies.variants.settings import VariantSettings, dotted
from workbench.support.errors import DesignError, under
from workbench.support.validation import merged, plain


@dataclass(frozen=True, eq=False)
class Variant:
    """One other plant of a design.

    Parameters
    ----------
    name : str
    table : str
        The name of its table, which is its own unless it is a place in that table's ranges.
    settings : VariantSettings
    nominal : Plant
        The design's own.
    base : Plant or str
        What the table's `plant` keys make of that, or why they make none.
    place : mapping, optional
        The value of each of the table's ranges.
    """

    name: str
    table: str
    settings: VariantSettings
    nominal: Plant
    base: Plant | str
    place: Mapping[str, Any] = field(default_factory=dict)

    def at(self, shares: Sequence[float]) -> "Variant":
        """The variant that lies these shares of the way along the table's ranges."""
        place = {
            key: plain((1 - share) * np.array(low) + share * np.array(high))
            for (key, (low, high)), share in zip(self.settings.corners.items(), shares, strict=True)
        }
        if dt := self.nominal.dt:  # a delay is a whole number of steps
            delays = {"loop.delay", *self.nominal.structural} if set(shares) - {0, 1} else set()
            place |= {key: round(place[key] / dt) * dt for key in delays & place.keys()}
        values = ", ".join(f"{key}={_short(value)}" for key, value in place.items())
        return replace(self, name=f"{self.table}({values})", place=place)

    def corners(self) -> list["Variant"]:
        """One for each corner of the table's ranges; without ranges, this one alone."""
        count = len(self.settings.corners)
        return [self.at(shares) for shares in product((0, 1), repeat=count)] if count else [self]

    @property
    def parameters(self) -> dict[str, Any]:
        """The values that it gives to parameters, or to their entries."""
        ranged = {key: value for key, value in self.place.items() if not key.startswith("loop.")}
        return self.settings.parameters | ranged

    @property
    def loop_keys(self) -> dict[str, Any]:
        """The keys of [loop] that it gives."""
        keys = self.settings.loop.given() if self.settings.loop else {}
        for name, value in self.place.items():
            if name.startswith("loop."):
                for key in reversed(name.split(".")[1:]):
                    value = {key: value}
                keys = merged(keys, value)
        return keys

    @property
    def record(self) -> VariantChanges:
        """How it differs from the nominal plant."""
        tables = {"plant": self.settings.plant, "loop": self.loop_keys}
        changes = self.parameters | dotted({key: table for key, table in tables.items() if table})
        return VariantChanges(self.table, changes, dict(self.place))

    def plant(self, designed_for: Plant | None = None) -> Plant:
        """The true plant, with its timing. Raises a DesignError if it cannot be built.

        It has the limits of the plant that a controller was `designed_for`, and any parameter in which a
        sweep has moved that plant, unless the variant sets that parameter itself.
        """
        return (
            self._unswept
            if designed_for is None or designed_for is self.nominal
            else self._beside(designed_for)
        )

    @cached_property
    def _unswept(self) -> Plant:
        return self._beside(self.nominal)

    def _beside(self, model: Plant) -> Plant:
        if isinstance(self.base, str):
            raise DesignError(self.base)
        values = plain(self.base.parameters)
        changes = {
            name: model.parameters[name]
            for name, nominal in self.nominal.parameters.items()
            if not np.array_equal(model.parameters[name], nominal)
            and np.array_equal(values.get(name), nominal)
        }
        for key, value in self.parameters.items():
            changes |= with_entry(values | changes, key, value) if len(key_path(key)) > 1 else {key: value}
        plant = self.base.with_parameters(**changes) if changes else self.base
        plant = plant.with_limits(
            **{name: ends for name, ends in model.limits.items() if name in plant.signals}
        )
        with under("loop"):
            return plant.with_timing(Timing(**self.loop_keys))


def range_ends(variants: Iterable[Variant], designed_for: Plant) -> list[Plant]:
    """For each table with ranges, the true plants at the first end of them all, and at the other."""
    tables = {variant.table: variant for variant in variants if variant.settings.corners}
    return [
        variant.at([share] * len(variant.settings.corners)).plant(designed_for)
        for variant in tables.values()
        for share in (0, 1)
    ]


def _short(value: Any) -> str:
    return f"[{', '.join(map(_short, value))}]" if isinstance(value, list) else f"{value:.12g}"
