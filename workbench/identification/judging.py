"""From an optimum to the record of a fit: its errors, and what a user should be warned of."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from workbench.identification.experiments import Experiment, Experiments
from workbench.records import FitRecord, FittedCurve, Misfit
from workbench.support.arrays import Array, Interval

_POOR = 0.5  # the rms error, as a share of the signal's standard deviation
_POOR_WITHOUT_NOISE = 0.15  # likewise, without the part that changes from row to row


@dataclass(frozen=True, eq=False)
class Estimate:
    """Parameters, with the covariance and the range of each of their entries."""

    parameters: dict[str, Any]
    covariance: Array
    ranges: list[Interval]
    derived: dict[str, tuple[float, float]] = field(default_factory=dict)

    @property
    def standard_errors(self) -> dict[str, Any]:
        """In the shapes of the parameters."""
        errors = iter(np.sqrt(np.abs(np.diag(self.covariance))).tolist())
        return {
            name: [next(errors) for _ in value] if np.ndim(value) else next(errors)
            for name, value in self.parameters.items()
        }

    def record(self, misfit: Misfit, validation: Misfit | None, warnings: list[str]) -> FitRecord:
        """The record of this estimate."""
        return FitRecord(
            **vars(misfit),
            **vars(self),
            standard_errors=self.standard_errors,
            validation=validation,
            warnings=warnings,
        )


@dataclass(eq=False)
class Outcome:
    """What a search found. Simulated signals are (the rows of all logs, measured signals)."""

    estimate: Estimate
    simulated: Array
    converged: bool
    validation: Array | None = None
    warnings: list[str] = field(default_factory=list)


def judged(outcome: Outcome, logs: Experiments) -> FitRecord:
    """The record of a fit, with its warnings."""
    misfit = _misfit(logs, logs.fitted, outcome.simulated)
    warnings = [*outcome.warnings, *_of_parameters(outcome.estimate), *_of_errors(misfit, "The fit is poor")]
    if not outcome.converged:
        warnings.append("The fit's search stopped before it converged; fit fewer parameters")
    validation = None
    if outcome.validation is not None:
        validation = _misfit(logs, logs.validation, outcome.validation)
        warnings += _of_errors(validation, "The fit is poor on the validation run")
    return outcome.estimate.record(misfit, validation, warnings)


def _misfit(logs: Experiments, experiments: Sequence[Experiment], simulated: Array) -> Misfit:
    logged = np.vstack([log.measured for log in experiments])
    with np.errstate(all="ignore"):
        squares = (np.where(np.isnan(simulated), math.inf, simulated) - logged) ** 2
    curves = []
    parts = np.split(simulated, np.cumsum([len(log.time) for log in experiments]))
    for log, own in zip(experiments, parts, strict=False):
        for i, name in enumerate(logs.measured):
            curves.append(FittedCurve(log.name, name, log.time, log.measured[:, i], own[:, i]))
        curves += [
            FittedCurve(log.name, name, log.time, log.inputs[:, i]) for i, name in enumerate(logs.inputs)
        ]
    by_signal = dict(zip(logs.measured, np.sqrt(np.nanmean(squares, axis=0)).tolist(), strict=True))
    return Misfit(
        [log.name for log in experiments], len(logged), math.sqrt(np.nanmean(squares)), by_signal, curves
    )


def _of_parameters(estimate: Estimate) -> Iterator[str]:
    entries = [
        (f"{name}[{index}]" if np.ndim(values) else name, value)
        for name, values in estimate.parameters.items()
        for index, value in enumerate(np.ravel(values))
    ]
    errors = np.sqrt(np.abs(np.diag(estimate.covariance)))
    for (name, value), error, (low, high) in zip(entries, errors, estimate.ranges, strict=True):
        width = high - low
        ends = [end for end in (low, high) if math.isfinite(end)]
        near = [end for end in ends if abs(value - end) <= 1e-4 * min(width, abs(end) or error)]
        if math.isinf(error):
            yield f"The logs do not determine {name}: it has no effect, or others make up for it; fix one"
        elif near:
            remedy = "fit without it" if name == "delay" and not near[0] else "widen the range, or fix it"
            yield f"The fitted {name} ends on its range, at {near[0]:g}; {remedy}"
        elif 2 * error > min(abs(value), width / 2) and error:
            yield f"The logs do not determine {name}: it is {value:.4g}, with a standard error of {error:.2g}"


def _of_errors(misfit: Misfit, verdict: str) -> Iterator[str]:
    for curve in misfit.curves:
        if curve.simulated is None:
            continue
        known = np.isfinite(curve.logged)
        errors = (curve.logged - curve.simulated)[known]
        if not (np.abs(errors) < 1e100).all():
            yield f"{verdict}: the model cannot be simulated to the end of {curve.log}"
            continue
        spread = np.nanstd(
            np.concatenate([one.logged for one in misfit.curves if one.signal == curve.signal])
        )
        rms = math.sqrt(np.mean(errors**2))
        lasting = math.sqrt(max(np.mean(errors[1:] * errors[:-1]), 0))
        if spread and (rms > _POOR * spread or lasting > _POOR_WITHOUT_NOISE * spread):
            remedy = "the model may lack a pole, a delay or a disturbance"
            if abs(errors.mean()) > 0.5 * rms:
                remedy += ', or the first row is noisy and start = "fit" would help'
            yield (
                f"{verdict}: in {curve.log} it misses {curve.signal} by {rms:.3g} rms, which is "
                f"{rms / spread:.0%} of that signal's standard deviation; {remedy}"
            )
        worst = np.abs(errors).argmax()
        if abs(errors[worst]) > max(10 * np.quantile(np.abs(errors), 0.9), 0.1 * spread):
            yield (
                f"In {curve.log}, {curve.signal} = {curve.logged[known][worst]:g} at t = "
                f"{curve.time[known][worst]:g} lies far from the fit; if it is faulty, empty its cell"
            )
