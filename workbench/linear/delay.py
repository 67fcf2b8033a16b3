"""The poles and the stability of a continuous system with exact delays.

    dx/dt = A x + B w,    z = C x + D w,    w_i(t) = z_i(t - delay_i)

It has infinitely many poles. Chebyshev collocation of each history (Breda, Maset and Vermiglio, 2005) finds
those in a band of frequencies, and Newton's method refines each on the exact equation. Every pole s is an
eigenvalue of A + B E (I - D E)^-1 C with E = diag(exp(-s delay)), and |E| <= 1 if s is unstable. So the
eigenvalues for E on circles show which bands have to be searched. That is only a sample of the phases of
several delays, so there the argument principle must confirm that no unstable pole was missed.

If a loop passes through delays and no state, the equation is neutral: chains of poles run upwards without
dying away. It then counts as stable only if it stays so under small changes of each delay, which needs
mu(D) < 1 (Hale and Verduyn Lunel, 2002). For one delay, the loop's gain at high frequency must be below 1.
"""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import linalg

from workbench.linear.peaks import around_resonances, spaced
from workbench.linear.stability import UNDAMPED, are_stable, modes, poles
from workbench.linear.structure import MANY_STATES, balancing, blocks
from workbench.linear.structured_gain import best_units, ceiling, gain_in_units, structured_gain
from workbench.support.arrays import Array

_BAND = 40.0  # its width, in radians for the longest delay
_FEWEST_NODES = 12  # of a very short delay
_MOST_NODES = 32  # of the longest
_MOST_BANDS = 24
_MOST_POINTS = 500_000  # at which the argument principle follows the phase


@dataclass(frozen=True, eq=False)
class DelayEquation:
    """The equation above. Use it through `LinearSystem.poles` and `LinearSystem.stable`."""

    A: Array
    B: Array
    C: Array
    D: Array
    delays: Array

    @cached_property
    def roots(self) -> Array:
        """About n + 4 roots in whole conjugate pairs, slowest first, and more if more are unstable.

        Of hundreds of unstable roots, only those near the worst are listed. Roots that decay by more than
        about e^20 within one delay may be left out.
        """
        upper = np.concatenate([roots for _, roots in self._loops])
        listed: list[complex] = []
        for root in sorted(upper[upper.imag >= 0], key=lambda root: -root.real):
            if len(listed) < len(self.A) + 4 or root.real >= 0:
                listed += [root, root.conjugate()] if root.imag else [root]
        return np.array(listed, complex)

    def is_stable(self) -> bool:
        """Whether every root is strictly stable, and stays so if the delays change a little."""
        if not are_stable(self.roots, 0):
            return False
        return all(
            loop._unstable_roots(roots) == 0
            for loop, roots in self._loops
            if len(set(loop.delays)) > 1 or loop._neutral_gain
        )

    @cached_property
    def _neutral_gain(self) -> float:
        return structured_gain(self.D)

    @cached_property
    def _loops(self) -> list[tuple["DelayEquation", Array]]:
        """Each group of states and delays that all act on each other, balanced, with its rightmost roots."""
        whole = np.block([[self.A, self.B], [self.C, self.D]])
        loops = []
        for group in blocks(whole):
            n = int((group < len(self.A)).sum())
            delays = self.delays[group[n:] - len(self.A)]
            time = delays.max() if len(delays) else 1.0
            part = whole[np.ix_(group, group)]
            part[:n] *= time  # the longest delay becomes the unit of time
            units = balancing(part)
            part = part * units / units[:, None]
            loop = DelayEquation(part[:n, :n], part[:n, n:], part[n:, :n], part[n:, n:], delays / time)
            if not len(delays):
                loops.append((loop, poles(loop.A)))
            elif part.any():
                roots = loop._rightmost(len(self.A) + 4) / time
                loops.append((replace(loop, A=loop.A / time, B=loop.B / time, delays=delays), roots))
        return loops or [(replace(self, delays=self.delays[:0]), np.empty(0, complex))]

    # The roots of one such group, whose longest delay is 1.

    def _frozen(self, factors: Array) -> Array:
        """The state matrix with constant factors in place of the delays; one for each row of them."""
        E = factors[..., None, :]
        return self.A + (self.B * E) @ np.linalg.solve(np.eye(len(self.D)) - self.D * E, self.C)

    def _rightmost(self, count: int) -> Array:
        """The rightmost roots with Im s >= 0."""
        roots, beyond = self._roots_in_band(0, count, -math.inf)
        edge = min(np.sort(roots.real)[-count:].min(initial=0), 0) if len(roots) else -1.0
        for band in self._bands(edge, beyond):
            roots = np.append(roots, self._roots_in_band(band, count, edge)[0])
        if self._neutral_gain:  # a chain may creep to the right of all these; one root far up stands for it
            far = _MOST_BANDS + round(30 * np.abs(np.append(poles(self.A), roots)).max(initial=0) / _BAND)
            slowest = roots.real.max(initial=-math.inf)
            chain = self._roots_in_band(far, 1, slowest)[0][:1]
            roots = np.append(roots, chain[chain.real - slowest > 1e-3 * np.abs(chain.real)])
            if self._neutral_gain >= 1 - UNDAMPED and roots.real.max(initial=-1) < 0:
                # Only these very delays keep the chains stable; the least change of them gives such a root.
                roots = np.append(roots, complex(max(math.log(self._neutral_gain), 0), far * _BAND))
        # At s = 0 the delays have no effect, so a root that rounding has moved from there can be recognized.
        if len(self.A) and (slow := self._pencil(0.0))[0].shape == self.A.shape:
            at_zero = sum(mode.side == 0 and abs(mode.centre) <= mode.error for mode in modes(-slow[0], 0))
            roots[np.argsort(np.abs(roots))[:at_zero]] = 0
        return roots

    def _bands(self, edge: float, beyond: Array) -> list[int]:
        """First those that may hold an unstable root, then those of a stable root to the right of `edge`."""
        distinct, which = np.unique(self.delays, return_inverse=True)
        count = 32 if len(distinct) == 1 else 128
        steps = np.append(np.sqrt(np.arange(len(distinct) - 1) + 0.618), 1 / count)  # they fill the torus
        circle = np.exp(2j * math.pi * np.outer(np.arange(count), steps[which]))
        shrink = 1 / max(1.001 * self._neutral_gain, 1)  # keeps I - D E regular
        widest = 3 if not self._neutral_gain else min(3, -math.log(1.001 * self._neutral_gain))
        near = np.linalg.eigvals(self._frozen(np.vstack([0 * circle[0], shrink * circle]))).ravel()
        far = np.linalg.eigvals(self._frozen(circle * np.exp(min(-edge, widest) * self.delays) * shrink))
        # The first band's collocation also follows a short delay far beyond that band.
        groups = (beyond[beyond.real > 0] if len(distinct) > 1 else beyond[:0], near, far.ravel())
        likely = np.concatenate([values[np.argsort(-values.real)] for values in groups])
        bands = [round(abs(value.imag) / _BAND) for value in likely[likely.real > edge]]
        highest_unstable = np.abs(near[near.real >= 0].imag).max(initial=0)
        bands += range(min(round(highest_unstable / _BAND), _MOST_BANDS) + 1)
        return [band for band in dict.fromkeys(bands) if band][:_MOST_BANDS]

    def _roots_in_band(self, band: int, count: int, edge: float) -> tuple[Array, Array]:
        """The rightmost roots within half a band of the frequency `band * _BAND`; and guesses outside it."""
        starts = self._collocated(1j * band * _BAND if band else 0.0)
        if not band:  # rounding blurs the roots that are far slower than the delays; for them, a line will do
            slow = -linalg.eigvals(*self._pencil(0.0))
            slow = slow[np.abs(slow) < 1e-4]
            starts = np.append(slow, starts[np.argsort(np.abs(starts))[len(slow) :]])
        inside = np.abs(starts.imag - band * _BAND) <= _BAND / 2
        likely = starts[inside & (starts.imag >= 0) & (starts.real > edge)]
        roots: list[complex] = []
        for start in sorted(likely, key=lambda start: -start.real):
            if (len(roots) < count or start.real > -1e-3) and (root := self._refined(start)) is not None:
                roots.append(root)
        return np.array(roots, complex), starts[~inside]

    def _collocated(self, centre: complex) -> Array:
        """The eigenvalues when each history is a polynomial times exp(centre t)."""
        nodes = np.round(_FEWEST_NODES + (_MOST_NODES - _FEWEST_NODES) * self.delays).astype(int)
        slopes = [_chebyshev_derivative(k) / delay for k, delay in zip(nodes, self.delays, strict=True)]
        newest = linalg.block_diag(*(slope[1:, :1] for slope in slopes))
        oldest = linalg.block_diag(*(np.eye(k)[-1:] for k in nodes)) * np.exp(-centre * self.delays)[:, None]
        history = linalg.block_diag(*(slope[1:, 1:] for slope in slopes)) + newest @ self.D @ oldest
        whole = np.block(
            [[self.A - centre * np.eye(len(self.A)), self.B @ oldest], [newest @ self.C, history]]
        )
        return centre + np.linalg.eigvals(whole).astype(complex)

    def _pencil(self, s: complex) -> tuple[Array, Array]:
        """A matrix that is singular at a root, and its derivative by s."""
        E = np.exp(-s * self.delays)
        n = len(self.A)
        difference = np.eye(len(E)) - self.D * E
        if n and (not self._neutral_gain or abs(np.linalg.det(difference)) > 0.01):
            # With z eliminated, a root far slower than the delays keeps its digits.
            inverse = np.linalg.inv(difference)
            z = inverse @ self.C
            late = self.B * E
            slope = late @ inverse @ self.D * E + late
            return s * np.eye(n) - self.A - late @ z, np.eye(n) + slope * self.delays @ z
        late = np.vstack([self.B, self.D]) * E
        matrix = np.diag(np.append(np.full(n, s), np.ones(len(E)))) - np.hstack(
            [np.vstack([self.A, self.C]), late]
        )
        return matrix, np.hstack([np.eye(len(late), n), late * self.delays])

    def _refined(self, start: complex) -> complex | None:
        """The root next to `start`, by Newton's method on the matrix; None if collocation made it up."""
        root = start if start.imag else start.real
        previous = math.inf
        for _ in range(30):
            if root.real < -100 or abs(root - start) > 0.05 + 1e-6 * abs(start):
                return None
            step = _least_eigenvalue(*self._pencil(root))
            if abs(step) >= previous:  # rounding has the upper hand
                break
            root = root - (step if start.imag else step.real)
            previous = abs(step)
            if previous <= 1e-13 * abs(root):
                break
        if previous > 1e-3:
            return None
        return complex(root.real, abs(root.imag) or start.imag)

    # The argument principle.

    def _unstable_roots(self, known: Array) -> int | None:
        """How many roots have Re s > 0, given some stable ones and mu(D) < 1; None if that takes too long.

        With G = C (sI - A)^-1 B + D, the roots are those of det(sI - A) det(I - G E). Where mu(G) < 1, no
        eigenvalue of I - G E can circle 0, so the delays' phases need be followed only elsewhere.
        """
        own = poles(self.A)
        rates = np.abs(np.concatenate([own, known, 1 / self.delays]))
        grid = spaced(1e-3 * np.abs(known).min(initial=1 / self.delays.max()), 100 * rates.max())
        resonances = around_resonances(np.append(own, known))
        grid = np.union1d(grid, resonances[resonances > grid[0]]) * (1 + 3e-10)  # beside an undamped pole
        phases, small = self._phases(grid, own)
        while len(grid) < _MOST_POINTS:
            turns = np.angle(np.exp(1j * np.diff(phases, axis=0)))
            total = np.angle(np.exp(1j * turns.sum(axis=1)))
            calm = small[:-1] & small[1:]
            coarse = ~calm & ((np.abs(total) > 1) | (np.diff(grid) * self.delays.sum() > 1))
            added = (grid[:-1] + grid[1:])[coarse] / 2 if small[-1] else grid[-1] * np.geomspace(1.1, 10, 25)
            if not len(added):
                turned = np.where(calm, turns[:, :-1].sum(axis=1) + np.diff(phases[:, -1]), total).sum()
                return round((phases[-1].sum() - turned) / math.pi)
            if np.isin(added, grid).any() or grid[-1] > 1e30 * rates.max():  # a root on the axis, or mu = 1
                return None
            more_phases, more_small = self._phases(added, own)
            grid, order = np.unique(np.append(grid, added), return_index=True)
            phases = np.vstack([phases, more_phases])[order]
            small = np.append(small, more_small)[order]
        return None

    def _phases(self, frequency: Array, own: Array) -> tuple[Array, Array]:
        """The phase of each factor of det(sI - A), and then of det(I - G E); and whether mu(G) < 1."""
        s = 1j * frequency[:, None]
        parts = np.array_split(s, 1 + s.size * self.A.size // 2_000_000)
        states = [np.linalg.solve(part[:, None] * np.eye(len(own)) - self.A, self.B[None]) for part in parts]
        G = self.C @ np.concatenate(states) + self.D
        size = np.minimum(ceiling(G), gain_in_units(G, self._units))
        values = np.linalg.eigvals(G * np.exp(-s * self.delays)[:, None])
        return np.column_stack([np.angle(s - own), np.angle(1 - values).sum(axis=1)]), size < 1

    @cached_property
    def _units(self) -> Array:
        return best_units(self.D)


def _least_eigenvalue(matrix: Array, slope: Array) -> complex:
    """The eigenvalue of the pencil that is nearest to 0; inf if it has none."""
    if len(matrix) > MANY_STATES:  # near a root it is far the least, so inverse iteration soon finds it
        factor, solve = linalg.get_lapack_funcs(("getrf", "getrs"), (matrix, slope))
        factors, pivots, singular = factor(matrix)
        vector = np.sin(np.arange(1.0, len(matrix) + 1))
        for _ in range(0 if singular else 5):
            vector = vector / np.linalg.norm(vector)
            grown = solve(factors, pivots, slope @ vector)[0]
            growth = np.vdot(vector, grown)
            if np.linalg.norm(grown - growth * vector) < 1e-6 * abs(growth):
                return 1 / growth
            vector = grown
    values = linalg.eigvals(matrix, slope)
    return min(values[np.isfinite(values)], key=abs, default=math.inf)


def _chebyshev_derivative(count: int) -> Array:
    """The derivative of a polynomial from its values at count + 1 nodes, from 0 back to -1."""
    nodes = (np.cos(math.pi * np.arange(count + 1) / count) - 1) / 2
    weights = (-1.0) ** np.arange(count + 1) * np.array([2, *[1] * (count - 1), 2])
    derivative = np.outer(weights, 1 / weights) / (nodes[:, None] - nodes + np.eye(count + 1))
    return derivative - np.diag(derivative.sum(axis=1))
