"""How records become `results.json`, and which of their fields stay out of it."""

import math
from collections.abc import Callable
from dataclasses import field, fields, is_dataclass
from typing import Any, Self, cast

import numpy as np
import sympy as sp

from workbench.symbolic import to_text

_ADDED: dict[type, dict[str, Any]] = {}


def unsaved(factory: Callable[[], Any] = lambda: None) -> Any:
    """A dataclass field that stays out of `results.json`, with a default from `factory`."""
    return field(default_factory=factory, repr=False, compare=False, metadata={"unsaved": True})


class AddedFields:
    """Lets a plug-in add fields to a general record, which are then saved with that record's own.

    ::

        class WindyResponse(AddedFields, Response):
            gusts: int = 0

    Every `Response` now has `gusts`, and `WindyResponse.of(response)` says so to the type checker. A property
    gives a field that is worked out from the others.
    """

    def __init_subclass__(cls) -> None:
        record = cls.__bases__[-1]
        for name, default in vars(cls).items():
            if not name.startswith("_"):
                setattr(record, name, default)
                _ADDED.setdefault(record, {})[name] = default

    @classmethod
    def of(cls, record: object) -> Self:
        """The record itself, as one that has these fields."""
        return cast(Self, record)


def added_fields(record: type) -> dict[str, Any]:
    """The fields that plug-ins have added to this kind of record, with their defaults."""
    return _ADDED.get(record, {})


def to_json(value: Any) -> Any:
    """Strict JSON data: null for what is infinite or undefined, and [re, im] for a complex number."""
    if is_dataclass(value):
        own = [f.name for f in fields(value) if "unsaved" not in f.metadata]
        return {name: to_json(getattr(value, name)) for name in (*own, *added_fields(type(value)))}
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
