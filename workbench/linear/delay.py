"""Poles and margins of a continuous loop with an exact delay.

The loop is dz/dt = A z + A_delayed z(t - delay) + B u(t - delay), with u = -C z. It has infinitely many
poles, but only a few to the right of any vertical line. Chebyshev collocation of the history (Breda, Maset
and Vermiglio, 2005) finds those in a band of frequencies, and Newton's method refines each on the exact
equation. Every pole s is an eigenvalue of A + w A_delayed with w = exp(-s delay), and |w| <= 1 if s is
unstable. So the eigenvalues for w on a circle show which bands have to be searched.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np
from scipy import linalg

from workbench.linear.channel import NO_FEEDBACK, NOT_STABLE, Channel, around_resonances, worst_margins
from workbench.linear.disk import disk_of_all
from workbench.linear.margins import margins
from workbench.linear.stability import are_stable, modes, poles
from workbench.linear.structure import balancing, blocks
from workbench.records import Margins
from workbench.support.arrays import Array

_NODES, _BAND = 32, 40.0  # so many nodes resolve a band this wide, in radians for each delay
_MOST_BANDS = 24
_TURNS = 8  # of the delay's phase, that the frequency grid follows from 0


def delay_poles(A: Array, A_delayed: Array, delay: float) -> Array:
    """The rightmost roots of det(sI - A - A_delayed exp(-s delay)).

    Parameters
    ----------
    A, A_delayed : (n, n) arrays
        Of dz/dt = A z + A_delayed z(t - delay).
    delay : float
        Not negative.

    Returns
    -------
    complex array
        About n + 4 roots in whole conjugate pairs, slowest first, and more if more are unstable. Of hundreds
        of unstable roots, only those near the worst are listed. Roots that decay by more than about e^20
        within one delay may be left out.

    Examples
    --------
    >>> delay_poles(np.zeros((1, 1)), -np.eye(1), 1)[:2].round(4)
    array([-0.3181+1.3372j, -0.3181-1.3372j])
    """
    if not delay:
        return poles(A + A_delayed)
    count = len(A) + 4
    found = []
    for states in blocks(np.abs(A) + np.abs(A_delayed)):
        now = A[np.ix_(states, states)]
        late = A_delayed[np.ix_(states, states)]
        if late.any():
            units = balancing(np.abs(now) + np.abs(late))
            change = delay * units / units[:, None]  # the delay becomes the unit of time
            found.append(_rightmost(now * change, late * change, count) / delay)
        else:
            found.append(poles(now))
    upper = np.concatenate(found)
    listed: list[complex] = []
    for root in sorted(upper[upper.imag >= 0], key=lambda root: -root.real):
        if len(listed) < count or root.real >= 0:
            listed += [root, root.conjugate()] if root.imag else [root]
    return np.array(listed, complex)


def _rightmost(A: Array, late: Array, count: int) -> Array:
    """The rightmost roots with Im s >= 0, for a delay of 1."""
    roots = _roots_in_band(A, late, 0, count, -math.inf)
    edge = min(np.sort(roots.real)[-count:].min(initial=0), 0) if len(roots) else -1.0
    circle = np.exp(2j * math.pi * np.arange(32) / 32)
    factors = np.concatenate([[0], circle, math.exp(min(-edge, 3)) * circle])
    bounds = np.linalg.eigvals(A + factors[:, None, None] * late)
    # First the bands that may hold an unstable root, then those of a stable root that belongs in the list.
    near, far = (values[np.argsort(-values.real)] for values in (bounds[:33].ravel(), bounds[33:].ravel()))
    likely = np.append(near[near.real > edge], far[far.real > edge])
    bands = [round(abs(value.imag) / _BAND) for value in likely]
    highest_unstable = np.abs(near[near.real >= 0].imag).max(initial=0)
    bands += range(min(round(highest_unstable / _BAND), _MOST_BANDS) + 1)
    for band in [band for band in dict.fromkeys(bands) if band][:_MOST_BANDS]:
        roots = np.append(roots, _roots_in_band(A, late, band, count, edge))
    # At s = 0 the delay has no effect, so a root that rounding has moved from there can be recognized.
    at_zero = sum(mode.side == 0 and abs(mode.centre) <= mode.error for mode in modes(A + late, 0))
    roots[np.argsort(np.abs(roots))[:at_zero]] = 0
    return roots


def _roots_in_band(A: Array, late: Array, band: int, count: int, edge: float) -> Array:
    """The rightmost roots that lie within half a band of the frequency `band * _BAND`."""
    if band:
        centre = 1j * band * _BAND
        starts = centre + _collocated(A - centre * np.eye(len(A)), late * np.exp(-centre))
    else:
        starts = _collocated(A, late)
        # Rounding blurs the roots that are far slower than the delay. For them, exp(-s) is 1 - s.
        slow = linalg.eigvals(A + late, np.eye(len(A)) + late)
        slow = slow[np.abs(slow) < 1e-4]
        starts = np.append(slow, starts[np.argsort(np.abs(starts))[len(slow) :]])
    inside = (np.abs(starts.imag - band * _BAND) <= _BAND / 2) & (starts.imag >= 0) & (starts.real > edge)
    roots: list[complex] = []
    for start in sorted(starts[inside], key=lambda start: -start.real):
        if (len(roots) < count or start.real > -1e-3) and (root := _refined(A, late, start)) is not None:
            roots.append(root)
    return np.array(roots, complex)


def _collocated(A: Array, late: Array) -> Array:
    """The eigenvalues when the history is a polynomial. Only the signals that are delayed have a history."""
    left, sizes, right = np.linalg.svd(late)
    rank = int((sizes > 1e-14 * sizes[0]).sum())
    nodes = (np.cos(math.pi * np.arange(_NODES + 1) / _NODES) - 1) / 2  # from 0 back to -1
    weights = (-1.0) ** np.arange(_NODES + 1) * np.array([2, *[1] * (_NODES - 1), 2])
    derivative = np.outer(weights, 1 / weights) / (nodes[:, None] - nodes + np.eye(_NODES + 1))
    derivative -= np.diag(derivative.sum(axis=1))
    oldest = np.kron(np.eye(_NODES)[-1:], left[:, :rank] * sizes[:rank])
    history = [np.kron(derivative[1:, :1], right[:rank]), np.kron(derivative[1:, 1:], np.eye(rank))]
    return np.linalg.eigvals(np.block([[A, oldest], history])).astype(complex)


def _refined(A: Array, late: Array, start: complex) -> complex | None:
    """The root next to `start`, by Newton's method on the matrix; None if collocation made it up."""
    root = start if start.imag else start.real
    identity = np.eye(len(A))
    previous = math.inf
    for _ in range(30):
        if root.real < -100 or abs(root - start) > 0.05 + 1e-6 * abs(start):
            return None
        delayed = late * np.exp(-root)
        steps = linalg.eigvals(root * identity - A - delayed, identity + delayed)
        step = min(steps[np.isfinite(steps)], key=abs, default=math.inf)
        if abs(step) >= previous:  # rounding has the upper hand
            break
        root = root - (step if start.imag else step.real)
        previous = abs(step)
        if previous <= 1e-13 * abs(root):
            break
    if previous > 1e-3:
        return None
    return complex(root.real, abs(root.imag) or start.imag)


def delay_margins(
    A: Array, A_delayed: Array, B: Array, C: Array, delay: float, inputs: Sequence[str]
) -> Margins:
    """The margins of L = C (sI - A - A_delayed e^(-s delay))^-1 B e^(-s delay), one input at a time.

    Parameters
    ----------
    A, A_delayed : (n, n) arrays
    B : (n, m) array
    C : (m, n) array
        Of dz/dt = A z + A_delayed z(t - delay) + B u(t - delay), with u = -C z.
    delay : float
        Not negative.
    inputs : sequence of str
        Names for the frequency responses.

    Returns
    -------
    Margins
        As from `margins`. Its `delay` is the further delay that the loop tolerates.

    Examples
    --------
    >>> zero, one = np.zeros((1, 1)), np.eye(1)
    >>> round(delay_margins(zero, zero, one, one, 0.5, ["u"]).gain_upper, 4)  # L = exp(-s / 2) / s
    3.1416
    """
    if not delay:
        return margins(A + A_delayed, B, C, 0, inputs)
    late = A_delayed - B @ C
    closed = delay_poles(A, late, delay)
    if not are_stable(closed, 0):
        return Margins(reason=NOT_STABLE)
    if not (B.any() and C.any()):
        return Margins(reason=NO_FEEDBACK)
    units = balancing(np.abs(A) + np.abs(late))
    change = units / units[:, None]
    channels = [
        _DelayedChannel(A * change, late * change, b / units, c * units, delay, closed)
        for b, c in zip(B.T, C, strict=True)
    ]
    frequency = np.unique(np.concatenate([channel.grid for channel in channels]))
    # Far above the last crossover, a plot would show only the turning of the delay.
    crossover = max(channel.crossings(1, 1).max() for channel in channels)
    together = partial(disk_of_all, A, B, C, 0, frequency, late, delay)
    return worst_margins(channels, inputs, frequency, together, max(4 * math.pi / delay, 3 * crossover))


@dataclass(frozen=True)
class _DelayedChannel(Channel):
    """T = c (sI - A - late e^(-s delay))^-1 b e^(-s delay)."""

    A: Array
    late: Array
    b: Array
    c: Array
    delay: float
    closed_poles: Array
    dt: float = 0

    def response(self, frequency: Array) -> Array:
        s = 1j * frequency[:, None, None]
        lag = np.exp(-s * self.delay)
        return (
            np.linalg.solve(s * np.eye(len(self.b)) - self.A - lag * self.late, self.b) @ self.c * lag.ravel()
        )

    @cached_property
    def grid(self) -> Array:
        """Frequencies that resolve each resonance and notch, and the delay wherever it can set a margin."""
        opened = self.A + self.late + np.outer(self.b, self.c)
        values = np.concatenate([self.closed_poles, poles(self.A), poles(opened)])
        rates = np.append(np.abs(values), 1 / self.delay)
        rates = rates[rates > 1e-3 * np.abs(self.closed_poles).min(initial=1 / self.delay)]
        low = rates.min() / 100
        high = rates.max() * 100
        turn = 2 * math.pi / self.delay
        spaced = np.geomspace(low, high, math.ceil(40 * math.log10(high / low)))
        even = turn * np.arange(1, 24 * _TURNS + 1) / 24
        grid = np.unique(np.concatenate([spaced, even, around_resonances(values)]))
        for _ in range(12):  # a notch shows as a jump of the phase that is not the delay's
            undelayed = self.open_loop(grid) * np.exp(1j * grid * self.delay)
            with np.errstate(all="ignore"):
                jumps = np.abs(np.angle(undelayed[1:] / undelayed[:-1])) > 0.5
            jumps &= np.maximum(np.abs(undelayed[1:]), np.abs(undelayed[:-1])) > 1e-3
            if not jumps.any() or len(grid) > 5000:
                break
            grid = np.union1d(grid, (grid[1:] + grid[:-1])[jumps] / 2)
        # Beyond the first turns, a margin can be set only within a turn of a peak of |L|.
        sizes = np.abs(self.open_loop(grid))
        peaks = 1 + np.flatnonzero((sizes[1:-1] > sizes[:-2]) & (sizes[1:-1] >= sizes[2:]))
        peaks = peaks[grid[peaks] > (_TURNS - 1) * turn]
        highest = grid[peaks[np.argsort(-sizes[peaks])[:5]]]
        return np.unique([0, *grid, *(highest[:, None] + turn * np.linspace(-1, 1, 49)).ravel()])

    def crossings(self, sign: int, offset: float) -> Array:
        grid = self.grid[1:]
        if sign > 0:
            return np.array([0, *self.crossings_between(grid, sign, offset)])
        # The phase crosses in every turn, so only the stretches where the grid follows it are searched.
        stretches = np.split(grid, 1 + np.flatnonzero(np.diff(grid) * self.delay > 0.3))
        found = [self.crossings_between(stretch, sign, offset) for stretch in stretches if len(stretch) > 1]
        return np.concatenate([[0], *found])
