"""Parameters that have one value for each stage."""

from collections.abc import Mapping
from typing import Annotated, Any

import numpy as np

from workbench.support import size_limits
from workbench.support.arrays import Array
from workbench.support.errors import DesignError, Problems
from workbench.support.validation import NonNegative, one_of

PerStage = Annotated[list[NonNegative] | NonNegative, one_of("a list with one number for each stage")]


def stage_table(columns: Mapping[str, Any], fewest: int, kind: str = "stage") -> dict[str, Array]:
    """Per-stage parameters as arrays of one length. A single number stands for every stage."""
    lengths = {name: len(column) for name, column in columns.items() if isinstance(column, list)}
    if not lengths:
        raise DesignError(f"give a list with one number for each {kind}", next(iter(columns)))
    usual = max(lengths, key=lambda name: list(lengths.values()).count(lengths[name]))
    count = lengths[usual]
    problems = Problems()
    for name, length in lengths.items():
        if length != count:
            problems.add(f"has {length} entries but {usual} has {count}; give one for each {kind}", name)
    if not fewest <= count <= size_limits.STATES:
        problems.add(f"give {fewest} to {size_limits.STATES} {kind}s, not {count}", usual)
    problems.check()
    return {name: np.full(count, column, float) for name, column in columns.items()}
