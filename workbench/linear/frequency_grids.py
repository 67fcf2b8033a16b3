"""Grids of frequencies on which the margins of T = L / (1 + L) are sought. T is stable, and has one input."""

import math

import numpy as np

from workbench.linear.peaks import around_resonances, as_rates, spaced
from workbench.linear.stability import poles
from workbench.linear.structure import increments
from workbench.linear.system import LinearSystem
from workbench.support.arrays import Array

_STEP = 2 * math.pi / 24  # by which the delays may turn the phase between two points
_TURNS = 8  # of the longest delay, that the grid follows from 0
_ROUNDS = 12  # of filling in higher intervals
_AT_ONCE = 8  # intervals in each round
_PHASES = np.sqrt(np.arange(1, 33) + 0.618) % 1  # shares of an interval at which the delays are sampled


def rational_grid(T: LinearSystem) -> Array:
    """Frequencies from 0 that reach beyond the open and the closed loop's poles, and resolve resonances."""
    dt = T.dt
    closed = as_rates(poles(increments(T.A, dt)) if dt else T.poles, dt)
    values = np.append(closed, as_rates(poles(increments(T.feedback(-1).A, dt)), dt))
    # An integrator of the open loop, rounded, is far below every pole of the closed loop.
    least = min(1e-9 * np.abs(values).max(initial=0), 1e-3 * np.abs(closed).min(initial=math.inf))
    rates = np.abs(values)[np.abs(values) > least]
    top = math.pi / dt if dt else 100 * (rates.max(initial=0) or 1)
    grid = np.geomspace(min(rates.min(initial=top), top) / 100, top, 300)
    if T.has_long_delay:  # each step of delay turns the phase by half a turn along the axis
        even = np.linspace(0, top, 4 * len(T.A))
        more = np.append(even, around_resonances(values[np.abs(values.real) < even[1]]))
    else:
        more = around_resonances(closed)
    more = np.append(more, np.abs(values.imag))
    return np.unique([0, *grid, *more[(more > grid[0]) & (more < top)]])


def is_resolved(T: LinearSystem, grid: Array) -> Array:
    """For each interval, whether the delays turn the phase only a little across it."""
    return np.diff(grid) * sum(T.delays) <= 1.15 * _STEP


def delayed_grid(T: LinearSystem, closed_poles: Array) -> Array:
    """Frequencies from 0 that resolve each resonance and notch, and the delays wherever they set a margin."""
    delays = np.array(T.delays)
    values = np.concatenate([closed_poles, poles(T.A), poles(T.feedback(-1).A)])
    if not T.D[1:, 1:].any():  # what the open loop is at low frequency
        values = np.append(values, poles(T.feedback(-1).without_delays().A))
    rates = np.append(np.abs(values), 1 / delays)
    rates = rates[rates > 1e-3 * np.abs(closed_poles).min(initial=1 / delays.max())]
    even = np.arange(0, _TURNS * 2 * math.pi / delays.max(), _STEP / delays.sum())
    grid = np.unique([*even, *spaced(rates.min() / 100, rates.max() * 100), *around_resonances(values)])
    for done in range(_ROUNDS):
        if not len(added := _missing(T, grid, 1.0001 if done else 0.9)):
            break
        grid = np.union1d(grid, added)
    return grid


def _missing(T: LinearSystem, grid: Array, least_promise: float) -> Array:
    """Points to add: in each notch, and in the unresolved intervals that are likeliest to set a margin."""
    values = T.response(grid)[:, 0, 0]
    resolved = is_resolved(T, grid)
    with np.errstate(all="ignore"):
        L = values / (1 - values)
        notches = resolved & (np.abs(np.angle(L[1:] / L[:-1])) > 0.5 + _STEP)
    notches &= (np.maximum(np.abs(L[1:]), np.abs(L[:-1])) > 1e-3) & (grid[:-1] > 0)
    added = [(grid[1:] + grid[:-1])[notches] / 2]

    before, after = values[:-1], values[1:]
    negative = resolved & (before.imag * after.imag < 0) & (before.real < 0) & (after.real < 0)
    crossing = np.abs(before + (after - before) * before.imag / np.where(negative, (before - after).imag, 1))
    largest_crossing = np.clip(crossing[negative].max(initial=0), 1e-12, 0.5)
    low, high = grid[:-1][~resolved], grid[1:][~resolved]
    samples = _under_any_phase(T, low, high)
    sizes = np.abs(samples).max(axis=1, initial=0)
    promise = np.maximum.reduce(
        [
            (np.abs(0.5 - samples).max(axis=1) - 0.5) / max(np.abs(0.5 - values).max() - 0.5, 1e-12),
            _takes_both_signs(samples.imag) * sizes / largest_crossing,
            _takes_both_signs(samples.real - 0.5) * 2 * sizes,
        ]
    )
    step = _STEP / sum(T.delays)
    reach = 2 * math.pi / max(T.delays) * (1 if len(set(T.delays)) == 1 else 4)
    for i in np.argsort(-promise)[:_AT_ONCE]:
        if promise[i] > least_promise:
            middle = (low[i] + high[i]) / 2
            added.append(np.arange(max(low[i] + step, middle - reach), min(high[i], middle + reach), step))
    return np.concatenate(added)


def _under_any_phase(T: LinearSystem, low: Array, high: Array) -> Array:
    """A row of values for each interval: T at its ends, but with the delays' phases from inside it."""
    ends = T.cut_at_delays().response(np.append(low, high) * (1 + 3e-10))  # beside an undamped pole
    G = np.stack(np.split(ends, 2), axis=1)[:, :, None]
    inside = low[:, None] + _PHASES * (high - low)[:, None]
    inverse = np.exp(1j * inside[:, None, :, None] * np.array(T.delays))
    z = np.linalg.solve(inverse[..., None] * np.eye(len(T.delays)) - G[..., 1:, 1:], G[..., 1:, :1])
    return (G[..., 0, 0] + (G[..., 0, 1:] * z[..., 0]).sum(axis=-1)).reshape(len(low), 2 * len(_PHASES))


def _takes_both_signs(rows: Array) -> Array:
    return (rows.max(axis=1) > 0) & (rows.min(axis=1) < 0)
