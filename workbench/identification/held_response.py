"""The exact response of a transfer function to an input that is held between uneven times."""

import numpy as np

from workbench.support.arrays import Array


class HeldResponse:
    """The responses of 1 / den, s / den, ... from rest, as sums over the poles p of dz/dt = p z + u.

    `den` is monic, with the highest power first. The modes are worked out once, where the input changes, so
    that any delay costs only one more step from there.
    """

    def __init__(self, den: Array, time: Array, held: Array, powers: int) -> None:
        changes = np.append(True, np.diff(held) != 0)
        self.time = time[changes]
        self.held = held[changes]
        self.poles = poles = _distinct_roots(den)
        differences = poles[:, None] - poles + np.eye(len(poles))
        self.residues = poles[:, None] ** np.arange(powers) / differences.prod(axis=1)[:, None]
        self.direct = np.arange(powers) == len(poles)
        # z[k + 1] = decay z[k] + push, for all k at once: each pass joins spans twice as long.
        decay, push = self._step(np.diff(self.time), self.held[:-1])
        span = 1
        while span < len(push):
            push[span:] += decay[span:] * push[:-span]
            decay[span:] = decay[span:] * decay[:-span]
            span *= 2
        self.modes = np.vstack([np.zeros(len(poles)), push])

    def _step(self, durations: Array, held: Array) -> tuple[Array, Array]:
        growth = np.expm1(durations[:, None] * self.poles)
        integral = np.where(self.poles == 0, durations[:, None], growth / np.where(self.poles, self.poles, 1))
        return growth + 1, integral * held[:, None]

    def at(self, times: Array) -> Array:
        """A row for each time, and a column for each power of s from 0 up. Before the log, all is 0."""
        latest = np.maximum(np.searchsorted(self.time, times, side="right") - 1, 0)
        held = np.where(times < 0, 0, self.held[latest])
        decay, push = self._step(np.maximum(times - self.time[latest], 0), held)
        return ((decay * self.modes[latest] + push) @ self.residues).real + held[:, None] * self.direct


def _distinct_roots(den: Array) -> Array:
    """A repeated root has no residue. Those that nearly are get moved apart, about their mean."""
    roots = np.roots(den)
    sizes = np.maximum(np.abs(roots), 1e-3)  # time is in units of the log's length
    close = np.abs(roots[:, None] - roots) < 1e-5 * sizes
    return roots + 3e-5 * sizes * (np.tril(close).sum(axis=1) - np.triu(close).sum(axis=1))
