"""The [variants] table, read into the variants that the studies judge."""

from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

from workbench.design.plant_table import plant_tables, read_plant
from workbench.plants import Plant
from workbench.plants.timing import Timing
from workbench.records import NOMINAL
from workbench.studies.axes import key_path, with_entry
from workbench.studies.variants.settings import VariantSettings
from workbench.studies.variants.variant import Variant
from workbench.support import size_limits
from workbench.support.errors import DesignError, Problems, under, unknown
from workbench.support.validation import merged, plain


def read_variants(tables: Mapping[str, VariantSettings], plant: Plant) -> dict[str, Variant]:
    """Every variant by name, with one for each corner.

    A name that the plant does not have is a fault of the design, and raises a DesignError. A value that the
    model does not accept is a finding: that variant cannot be built, and fails the requirements.
    """
    if (count := sum(2 ** len(settings.corners) for settings in tables.values())) > size_limits.VARIANTS:
        raise DesignError(f"{count:,} variants are over the limit of {size_limits.VARIANTS:,}; give fewer")
    problems = Problems()
    variants: dict[str, Variant] = {}
    for name, settings in tables.items():
        with problems.at(name):
            if name == NOMINAL:
                raise DesignError("this name stands for the design's own plant; choose another")
            with under("plant"):
                base = _base(settings, plant)
            corners = Variant(name, name, settings, plant, base).corners()
            _check_names(corners[0])
            for variant in corners:
                if variants.setdefault(variant.name, variant) is not variant:
                    raise DesignError(f"two variants are named {variant.name}; rename or remove one")
    problems.check()
    return variants


def _base(settings: VariantSettings, plant: Plant) -> Plant | str:
    """What the `plant` keys make of the nominal plant, or why they make none."""
    keys = settings.plant
    if not keys:
        return plant
    if settings.merge and keys.keys() <= plant.parameters.keys() & plant.arguments.keys():
        with suppress(DesignError):  # this way the states keep their meaning, as those of num / den need
            return plant.with_parameters(**keys)
    if settings.merge and plant.equations is None:
        raise DesignError("this plant is a Python function, with no table to merge over; give parameters")
    table, folder = plant.origin or (plant_tables(plant)["plant"], Path())
    try:
        return read_plant(merged(table, keys) if settings.merge else keys, folder)[0]
    except DesignError as error:
        if misspelt := [problem for problem in error.problems if problem.message.startswith("unknown ")]:
            raise DesignError(misspelt) from None
        return "; ".join(problem.describe(None) for problem in error.problems)


def _check_names(variant: Variant) -> None:
    problems = Problems()
    settings = variant.settings
    base = variant.base
    for key, value in variant.parameters.items() if isinstance(base, Plant) else ():
        assert isinstance(base, Plant)
        with problems.at("corners" if key in settings.corners else "parameters", key):
            if (name := (key_path(key) or [key])[0]) not in base.parameters:
                known = [*base.parameters, *["loop.delay"] * (key in settings.corners)]
                raise DesignError(unknown("parameter", name, known))
            with_entry(plain(base.parameters), key, value)
    with problems.at("corners" if any(key.startswith("loop.") for key in variant.place) else "loop"):
        timing = Timing(**variant.loop_keys)
        for name in timing.rate.keys() - set(variant.nominal.inputs):
            raise DesignError(unknown("input", name, variant.nominal.inputs), "rate", name)
        if timing.period is not None:
            raise DesignError("a law is designed for its period; to try others, sweep loop.period", "period")
    problems.check()


def as_tables(variants: Any) -> Any:
    """The [variants] table, with each plant that was made in Python as a whole table of its own."""
    if not isinstance(variants, Mapping):
        return variants
    tables = dict(variants)
    for name, table in variants.items():
        if isinstance(table, Mapping) and isinstance(plant := table.get("plant"), Plant):
            if plant.equations is None:
                raise DesignError("this plant has no equations; type them, or give parameters", name, "plant")
            tables[name] = {**table, "plant": plant_tables(plant)["plant"], "merge": False}
    return tables


def without_files(variants: Mapping[str, Variant]) -> dict[str, dict[str, Any]]:
    """For each table whose plant depends on other files: the keys that give that plant without them."""
    return {
        variant.table: {"plant": plant_tables(variant.base)["plant"], "merge": False}
        for variant in variants.values()
        if isinstance(variant.base, Plant)
        and variant.settings.plant
        and (variant.nominal.from_files or variant.base.from_files)
    }
