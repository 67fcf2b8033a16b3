"""Synthetic logs, made without the product."""

import numpy as np
from scipy.signal import lfilter


def lag(t, steps, gain, tau, delay):
    """The response of gain exp(-delay s) / (tau s + 1) to steps, each a (time, size)."""
    return sum(gain * size * -np.expm1(-np.maximum(t - at - delay, 0) / tau) for at, size in steps)


def stairs(t, steps):
    return sum(size * (t >= at) for at, size in steps)


def coloured(generator, rows, size, memory=0.9):
    white = generator.standard_normal(rows + 200)
    return size * np.sqrt(1 - memory**2) * lfilter([1], [1, -memory], white)[200:]


def write_csv(path, columns):
    rows = (",".join(map(repr, row)) for row in np.column_stack(list(columns.values())).tolist())
    path.write_text("\n".join([",".join(columns), *rows]))
