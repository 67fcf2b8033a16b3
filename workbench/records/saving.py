"""How records become `results.json`, and which of their fields stay out of it."""

import math
from collections.abc import Callable
from dataclasses import field, fields, is_dataclass
from typing import Any

import numpy as np
import sympy as sp

from workbench.symbolic import to_text


def unsaved(factory: Callable[[], Any] = lambda: None) -> Any:
    """A dataclass field that stays out of `results.json`, with a default from `factory`."""
    return field(default_factory=factory, repr=False, compare=False, metadata={"unsaved": True})


def to_json(value: Any) -> Any:
    """Strict JSON data: null for what is infinite or undefined, and [re, im] for a complex number."""
    if is_dataclass(value):
        return {f.name: to_json(getattr(value, f.name)) for f in fields(value) if "unsaved" not in f.metadata}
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
