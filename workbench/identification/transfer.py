"""Fit a transfer function with a delay, in deviations from each log's first row."""

import math
from collections.abc import Callable, Iterable, Sequence

import numpy as np

from workbench.identification.experiments import Experiment, Experiments, refuse_still
from workbench.identification.held_response import HeldResponse
from workbench.identification.judging import Estimate, Outcome
from workbench.identification.problem import Optimum, OutputError
from workbench.identification.settings import TransferFitKeys
from workbench.support.arrays import Array
from workbench.support.errors import DesignError

_SCREENED_ROWS = 400
_POLISHED = 4


class TransferError(OutputError):
    """The unknowns are the monic den's coefficients, num's, any delay, and any starting level of each log.

    Time is in units of `span`, so that no setting of the search depends on units.
    """

    def __init__(
        self, experiments: Sequence[Experiment], keys: TransferFitKeys, span: float, delay: float
    ) -> None:
        super().__init__(experiments)
        self.keys = keys
        self.known_delay = delay / span
        self.times = [log.time / span for log in experiments]
        self.inputs = [log.inputs[:, 0] - log.inputs[0, 0] for log in experiments]
        self.levels = np.array([log.measured[log.first_rows[0], 0] for log in experiments])
        steps = np.concatenate([np.diff(time) for time in self.times])
        self.step = float(np.median(steps[steps > 0]))
        self.in_den = keys.poles - keys.integrating
        self.coefficients = self.in_den + keys.zeros + 1
        self.count = self.coefficients + keys.delay
        self.lower = np.full(self.count + len(experiments) * (keys.start == "fit"), -math.inf)
        self.upper = -self.lower
        self.sizes = np.full(len(self.lower), self.spread[0])
        self.sizes[: self.in_den] = 1.0
        self.sizes[self.in_den : self.coefficients] /= max(np.abs(u).max() for u in self.inputs) or 1
        if keys.delay:
            self.lower[self.coefficients] = 0
            self.upper[self.coefficients] = 1
            self.sizes[self.coefficients] = self.step

    def split(self, values: Array) -> tuple[Array, Array, float]:
        """num, den and the delay."""
        den = np.concatenate([[1], values[: self.in_den], [0] * self.keys.integrating])
        delay = values[self.coefficients] if self.keys.delay else self.known_delay
        return values[self.in_den : self.coefficients], den, delay

    def _filters(self, den: Array, signals: Sequence[Array], powers: int) -> list[HeldResponse]:
        return [HeldResponse(den, time, held, powers) for time, held in zip(self.times, signals, strict=True)]

    def simulate(self, points: Array) -> Array:
        simulated = []
        for values in points:
            num, den, delay = self.split(values)
            levels = values[self.count :] if len(values) > self.count else self.levels
            logs = zip(self._filters(den, self.inputs, len(num)), self.times, levels, strict=True)
            simulated.append(np.concatenate([one.at(time - delay) @ num[::-1] + y for one, time, y in logs]))
        return np.array(simulated)[:, :, None]

    def anchors(self, values: Array) -> Iterable[tuple[int, int, Array]]:
        for index, log in enumerate(self.experiments if self.keys.start == "first-row" else ()):
            slopes = np.zeros(self.known.shape)
            slopes[self.offsets[index] : self.offsets[index + 1]] = 1
            yield self.offsets[index] + log.first_rows[0], 0, slopes

    def search(self) -> Optimum:
        """Screen a grid of lags and delays, refine the poles of the best, and polish those."""
        with np.errstate(all="ignore"):
            delays = self._delays()
            lags = [self._lag(speed) for speed in np.geomspace(0.5, 1 / self.step, 10)]
            grid = sorted(
                (pair for den in lags for pair in self._screened(den, delays)), key=lambda pair: pair[0]
            )
            likely = list(dict.fromkeys(self.split(values)[2] for _, values in grid))[:4]
            starts = grid[:2]
            for delay in {*likely, likely[0] / 2 if self.keys.delay else likely[0], delays[0]}:
                refined = [
                    self._screened(self._refined(den, delay), np.array([delay]))[0] for den in lags[2::3]
                ]
                starts.append(min(refined, key=lambda pair: pair[0]))
        starts[2:] = sorted(starts[2:], key=lambda pair: pair[0])[:_POLISHED]
        best = min((self.polished(values, 40) for _, values in starts), key=lambda found: found.cost)
        nearby = [best.values]
        for shift in (-1, 1) if self.keys.delay else ():  # the cost has a kink at each row
            nearby.append(
                best.values + shift * self.step * (np.arange(len(best.values)) == self.coefficients)
            )
        return min(map(self.polished, nearby), key=lambda found: found.cost)

    def _lag(self, speed: float) -> Array:
        return np.atleast_1d(
            np.poly([*(-speed * 1.7 ** np.arange(self.in_den)), *[0] * self.keys.integrating])
        )

    def _delays(self) -> Array:
        if not self.keys.delay:
            return np.array([self.known_delay])
        return np.unique([0, *np.geomspace(self.step, 0.7, 40), *self.step * np.arange(1, 20)]).clip(max=0.9)

    def _screened(self, den: Array, delays: Array) -> list[tuple[float, Array]]:
        """For each delay, the cost and the unknowns with the best num, on some of the rows."""
        stride = -(-len(self.logged) // _SCREENED_ROWS)
        columns = []
        wanted = []
        filters = self._filters(den, self.inputs, self.keys.zeros + 1)
        for response, time, log, level in zip(
            filters, self.times, self.experiments, self.levels, strict=True
        ):
            rows = np.flatnonzero(np.isfinite(log.measured[:, 0]))[::stride]
            columns.append(
                response.at((time[rows] - delays[:, None]).ravel()).reshape(len(delays), len(rows), -1)
            )
            wanted.append(log.measured[rows, 0] - level)
        found = []
        target = np.concatenate(wanted)
        levels = self.levels if self.keys.start == "fit" else np.empty(0)
        for delay, basis in zip(delays, np.concatenate(columns, axis=1), strict=True):
            num = _regressed(basis, target)
            cost = np.nan_to_num(np.sum((basis @ num - target) ** 2), nan=math.inf)
            values = [*den[1 : self.in_den + 1], *num[::-1], *[delay] * self.keys.delay, *levels]
            found.append((float(cost), np.array(values)))
        return found

    def _refined(self, den: Array, delay: float) -> Array:
        """The iteration of Steiglitz and McBride (1965): regress den y = num u, filtered by the last den."""
        outputs = []
        for time, log, level in zip(self.times, self.experiments, self.levels, strict=True):
            known = np.isfinite(log.measured[:, 0])
            midpoints = time + np.diff(time, append=time[-1]) / 2
            outputs.append(np.interp(midpoints, time[known], log.measured[known, 0]) - level)
        for _ in range(6 if self.in_den else 0):
            of_y = self._filters(den, outputs, len(den))
            of_u = self._filters(den, self.inputs, self.keys.zeros + 1)
            y = np.vstack([one.at(time) for one, time in zip(of_y, self.times, strict=True)])
            u = np.vstack([one.at(time - delay) for one, time in zip(of_u, self.times, strict=True)])
            lower = _regressed(np.hstack([-y[:, int(self.keys.integrating) : -1], u]), y[:, -1])
            poles = np.roots([1, *lower[: self.in_den][::-1]])
            stable = -np.maximum(np.abs(poles.real), 1e-2) + 1j * poles.imag
            den = np.append(np.poly(stable).real, [0] * self.keys.integrating)
        return den


def _regressed(columns: Array, target: Array) -> Array:
    norms = np.linalg.norm(columns, axis=0)
    if not (np.isfinite(norms).all() and norms.all() and np.isfinite(target).all()):
        return np.zeros(len(norms))
    return np.linalg.lstsq(columns / norms, target)[0] / norms


def fit_transfer_function(keys: TransferFitKeys, logs: Experiments, known_delay: float) -> Outcome:
    """The best num, den and delay. den's last coefficient other than 0 is 1, unless it may be 0 itself."""
    if not any(np.ptp(log.inputs[log.time < log.time[-1]]) for log in logs.fitted):
        raise refuse_still([keys.columns.get(name, name) for name in logs.inputs])
    if not any(np.nanmax(log.measured) > np.nanmin(log.measured) for log in logs.fitted):
        raise DesignError(f"the output {logs.measured[0]} never moves; check its column", "columns")
    span = max(log.time[-1] for log in logs.fitted)
    problem = TransferError(logs.fitted, keys, span, known_delay)
    best = problem.search()
    if keys.delay and best.values[problem.coefficients] < 1e-6 * problem.step:
        best.values[problem.coefficients] = 0  # the search only tends to a bound
    values = best.values[: problem.count]
    spread = problem.covariance(best.values)[: problem.count, : problem.count]
    last = problem.in_den
    may_integrate = bool(last) and not abs(values[last - 1]) > 3 * math.sqrt(spread[last - 1, last - 1])

    def entries(values: Array) -> Array:
        num, den, delay = problem.split(values)
        num, den = (part * span ** np.arange(len(part))[::-1] for part in (num, den))
        divisor = den[0] if may_integrate else den[last]
        return np.concatenate([num / divisor, den / divisor, [delay * span] * keys.delay])

    def derived(values: Array) -> Array:
        return np.array(
            list(_in_an_engineers_terms(*problem.split(values)[:2], span, keys.integrating).values())
        )

    fitted = entries(values)
    covariance = _carried(entries, values, spread)
    num, den = np.split(fitted[: keys.zeros + keys.poles + 2], [keys.zeros + 1])
    parameters = {"num": num.tolist(), "den": den.tolist()} | (
        {"delay": float(fitted[-1])} if keys.delay else {}
    )
    ranges = [(-math.inf, math.inf)] * (len(num) + len(den)) + [(0.0, span)] * keys.delay
    ranges[len(num)] = (
        (0.0, math.inf) if den[0] > 0 else (-math.inf, 0.0)
    )  # or a pole passes through infinity
    terms = _in_an_engineers_terms(*problem.split(values)[:2], span, keys.integrating)
    errors = np.sqrt(np.diag(_carried(derived, values, spread))).tolist()
    estimate = Estimate(
        parameters,
        covariance,
        ranges,
        dict(zip(terms, zip(terms.values(), errors, strict=True), strict=True)),
    )
    outcome = Outcome(estimate, problem.simulate(best.values[None])[0], best.converged)
    if may_integrate:
        outcome.warnings.append(
            "The logs do not determine the gain at rest, since the slowest pole cannot be told from 0; log "
            "until the output settles, fit fewer poles, or give integrating = true"
        )
    if (np.roots(den).real > 1e-9 / span).any():
        outcome.warnings.append("The fitted plant is unstable; if the real one is not, fit fewer poles")
    if logs.validation:
        other = TransferError(logs.validation, keys, span, known_delay)
        with np.errstate(all="ignore"):
            outcome.validation = other.simulate(values[None])[0]
        for first, end in zip(other.offsets, other.offsets[1:], strict=False) if keys.start == "fit" else ():
            logged = np.vstack([log.measured for log in logs.validation])[first:end]
            outcome.validation[first:end] += np.nanmean(logged - outcome.validation[first:end])
    return outcome


def _in_an_engineers_terms(num: Array, den: Array, span: float, integrating: bool) -> dict[str, float]:
    """The gain and, for one or two lags, their time constant or their frequency and damping."""
    lags = den[:-1] if integrating else den
    terms = {"slope of the ramp": num[-1] / lags[-1] / span} if integrating else {"gain": num[-1] / lags[-1]}
    if len(lags) == 2:
        terms["time constant"] = span / lags[1]
    if len(lags) == 3:
        terms["natural frequency"] = math.sqrt(abs(lags[2])) / span
        terms["damping ratio"] = lags[1] / (2 * math.sqrt(abs(lags[2])))
    return {name: float(value) for name, value in terms.items()}


def _carried(function: Callable[[Array], Array], values: Array, covariance: Array) -> Array:
    """The covariance of `function(values)`, to first order."""
    steps = 1e-6 * np.where(values, np.abs(values), 1)
    slopes = np.array([function(values + step) - function(values - step) for step in np.diag(steps)]).T / (
        2 * steps
    )
    open_ = np.isinf(np.diag(covariance))
    carried = slopes @ np.where(np.isinf(covariance), 0, covariance) @ slopes.T
    for entry in np.flatnonzero(slopes[:, open_].any(axis=1)):
        carried[entry, entry] = math.inf
    return carried
