"""What the page is sent: strict JSON, of a result or of its error."""

import json
import math
import traceback
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from workbench.support.errors import DesignError, Key


def answer_of(function: Callable[..., Any], *arguments: Any) -> str:
    """The JSON of what the function returns, or `{"error": reason}` with the `faults` of the input."""
    try:
        return to_json(function(*arguments))
    except DesignError as error:
        return to_json({"error": str(error), "faults": faults_of(error)})
    except Exception as error:  # a fault of the workbench; the page goes on
        traceback.print_exc()
        return to_json({"error": f"the workbench failed with {type(error).__name__}: {error}"})


def faults_of(error: DesignError) -> list[tuple[Key, str]]:
    """The key and the message of each problem, by which the page marks its fields."""
    return [(problem.key, problem.message) for problem in error.problems]


def to_json(data: Any) -> str:
    """Strict JSON. What is undefined is null, and an infinity is the text "Infinity".

    A text is taken to be JSON already.
    """
    return (
        data if isinstance(data, str) else json.dumps(_finite(data), allow_nan=False, separators=(",", ":"))
    )


def _finite(data: Any) -> Any:
    if isinstance(data, Mapping):
        return {key: _finite(item) for key, item in data.items()}
    if isinstance(data, list | tuple):
        return [_finite(item) for item in data]
    if isinstance(data, np.ndarray | np.generic):
        return _finite(data.tolist())
    if isinstance(data, float) and not math.isfinite(data):
        return None if math.isnan(data) else json.dumps(data)
    return data
