"""A plant's fit to logged runs."""

from dataclasses import dataclass, field
from typing import Any

from workbench.records.saving import unsaved
from workbench.support.arrays import Array, Interval


@dataclass(frozen=True)
class FittedCurve:
    """One signal of one log, for the report's figures. An input has no `simulated` values."""

    log: str
    signal: str
    time: Array
    logged: Array  # NaN in a gap
    simulated: Array | None = None


@dataclass(frozen=True)
class Misfit:
    """How far the simulated signals are from some logs."""

    logs: list[str]
    rows: int
    rms: float  # over every measured value
    rms_by_signal: dict[str, float]
    curves: list[FittedCurve] = unsaved(list)

    def without_data(self) -> dict[str, Any]:
        """As a design file holds it."""
        values = {
            name: value for name, value in vars(self).items() if name not in ("curves", "standard_errors")
        }
        return {
            name: value.without_data() if isinstance(value, Misfit) else value
            for name, value in values.items()
            if value is not None
        }


@dataclass(frozen=True, kw_only=True)
class FitRecord(Misfit):
    """The fitted parameters, in the shapes of the plant's, with what the logs leave uncertain."""

    parameters: dict[str, Any]
    standard_errors: dict[str, Any]  # infinite where the logs do not determine a value
    covariance: Array  # of the entries of `parameters`, in their order
    ranges: list[Interval]  # of those entries; no draw leaves them
    derived: dict[str, tuple[float, float]] = field(default_factory=dict)  # (value, standard error)
    validation: Misfit | None = None
    warnings: list[str] = field(default_factory=list)
