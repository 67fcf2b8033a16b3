"""A reference or a disturbance that is a number, or an expression of the time t."""

from functools import cached_property

import numpy as np
import sympy as sp

from workbench.support import size_limits
from workbench.support.arrays import Array
from workbench.support.errors import DesignError
from workbench.symbolic import Choose, Magnitude, Maximum, Minimum, Program, Step, parse

TIME = sp.Symbol("t")
_SEARCHED = 8192  # intervals in which a switch is looked for


class TimeSignal:
    """A function of time. Its `step` and `sign` are exact: a run is cut at each of their switches.

    Attributes
    ----------
    smooth : Expr
        The signal between switches, in `TIME` and `switches`.
    switches : list of Symbol
        One for each `step`, which is 0 or 1 between two switches.
    """

    def __init__(self, given: float | str) -> None:
        self.expression = parse(given, {"t": TIME}) if isinstance(given, str) else sp.Float(given)
        self._steps = sorted(self.expression.atoms(Step), key=sp.default_sort_key)
        self.switches = [sp.Symbol(f"switch {i}") for i in range(len(self._steps))]
        self.smooth = self.expression.xreplace(dict(zip(self._steps, self.switches, strict=True)))

    @property
    def varies(self) -> bool:
        """Whether it moves between its switches too."""
        return TIME in self.smooth.free_symbols

    @property
    def has_corners(self) -> bool:
        """Whether its slope can jump between its switches."""
        return bool(self.smooth.has(Choose, Step, Magnitude, Maximum, Minimum))

    def corners(self, duration: float) -> Array:
        """Times within a run that a search for its extremes must not pass over."""
        return np.zeros(0)

    @cached_property
    def _program(self) -> Program:
        exact = [item.replace(Step, lambda s: Choose(s, 1, 0)) for item in (self.expression, *self._steps)]
        return Program([TIME], exact)

    def at(self, times: Array) -> Array:
        """Its values."""
        return self._program.on_arrays([times])[0]

    def frequency(self, duration: float) -> float:
        """How fast it bends between its switches: for a sine wave, its angular frequency."""
        if not self.varies:
            return 0.0
        program = Program([TIME], [self.expression, self.expression.diff(TIME, 2)])
        values = program.on_arrays([np.linspace(0, duration, _SEARCHED + 1)[1:]])
        value, bend = values[:, np.isfinite(values).all(axis=0)]
        return float(np.sqrt(2 * np.abs(bend).max() / np.ptp(value))) if len(set(value)) > 1 else 0.0

    def _last_half(self, start: float, end: float) -> Array:
        return self.at(np.linspace((start + end) / 2, end, _SEARCHED + 1)[:-1])

    def amplitude(self, start: float, end: float) -> float:
        """Half its range in the last half of this span; 0 if it is coming to rest."""
        if not self.varies:
            return 0.0
        values = self._last_half(start, end)
        earlier = self._last_half(start, (start + end) / 2)
        moving = np.ptp(values) > max(0.9 * np.ptp(earlier), 1e-9 * np.abs(values).max())
        return float(np.ptp(values)) / 2 if moving else 0.0

    def is_ramp(self, start: float, end: float) -> bool:
        """Whether it keeps moving one way through the last half of this span."""
        if not self.amplitude(start, end):
            return False
        steps = np.diff(self._last_half(start, end))
        return bool((steps > 0).all() or (steps < 0).all())

    def last_cycle(self, start: float, end: float) -> float:
        """At least the length of its last cycle, up to half this span; 0 for a ramp, or if it stops."""
        if not self.amplitude(start, end) or self.is_ramp(start, end):
            return 0.0
        backwards = self._last_half(start, end)[::-1]
        covered = np.maximum.accumulate(backwards) - np.minimum.accumulate(backwards)
        sweep = np.argmax(covered >= 0.99 * covered[-1]) / _SEARCHED  # of a sine, 0.43 periods at least
        return min(2.5 * float(sweep), 1) * (end - start) / 2

    def switches_at(self, time: float) -> Array:
        """The value of each switch."""
        return np.array(self._program([time])[1:])

    def jumps(self, duration: float) -> list[float]:
        """The times within a run at which it switches, to 12 digits."""
        if not self._steps:
            return []
        grid = np.linspace(1e-12 * duration, duration, _SEARCHED + 1)
        rows, columns = np.nonzero(np.diff(self._program.on_arrays([grid])[1:], axis=1))
        if len(rows) > size_limits.SWITCHES:
            raise DesignError(f"it switches more than {size_limits.SWITCHES} times; shorten the run")
        low = grid[columns]
        high = grid[columns + 1]
        each = (1 + rows, np.arange(len(rows)))
        if not len(rows):
            return []
        first = self._program.on_arrays([low])[each]
        for _ in range(80):
            middle = (low + high) / 2
            same = self._program.on_arrays([middle])[each] == first
            low, high = np.where(same, middle, low), np.where(same, high, middle)
        return sorted(time for time in {float(f"{time:.12g}") for time in high} if time < duration)
