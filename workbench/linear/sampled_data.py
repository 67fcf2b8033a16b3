"""From tick to tick: the exact linear system in steps, of one that flows and jumps periodically.

The period is cut into stages. A stage is an instant, at which the states may jump, or the span up to the
next instant. In each stage, each delay and each opened signal gets an input of its own, a *sample*, and the
product of the stages' maps gives the next state. A delay's sample is then tied to what went into the delay
that long ago. This is the one derivation of a delay that ends between ticks, and it lifts blocks at
different periods over their common one.

It is exact if each delayed or opened signal is constant between the instants, or is read only at them.
"""

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import cache, cached_property

import numpy as np

from workbench.linear.sampling import held
from workbench.linear.structure import dependence
from workbench.linear.system import LinearSystem
from workbench.support.arrays import Array
from workbench.support.errors import Refused

MOST_INSTANTS = 2000  # in one period
_SAME_TIME = 1e-9  # as a share of the period


def split_delay(delay: float, period: float) -> tuple[int, float]:
    """The delay as whole periods, if there is a period, and the time that remains."""
    if not period:
        return 0, delay
    whole = math.floor(delay / period + _SAME_TIME)
    remaining = delay - whole * period
    return whole, remaining if remaining > _SAME_TIME * period else 0.0


def sampled(plant: LinearSystem, period: float, delay: float = 0.0) -> LinearSystem:
    """The plant from tick to tick, under an input that is held for `period` and arrives after `delay`.

    A tick reads a continuous plant's outputs before the input changes.

    Parameters
    ----------
    plant : LinearSystem
        If it runs in steps, the period and the delay are whole numbers of them.
    period : float
    delay : float, optional

    Returns
    -------
    LinearSystem
        The plant's states come first. The whole periods of `delay` stay a delay before each input.

    Examples
    --------
    >>> late = sampled(LinearSystem.from_fraction([1], [1, 0]), 1, delay=2.25)
    >>> late.A.tolist(), late.B[:, 1].tolist(), late.delays
    ([[1.0, 0.25], [0.0, 0.0]], [0.75, 1.0], (2,))
    """
    whole, fraction = split_delay(delay, period)
    if plant.dt and round(period / plant.dt) == 1:
        return plant.delayed(whole * period)
    late = plant.delayed(fraction)
    one = np.eye(len(plant.inputs))
    keeps = LinearSystem(one * bool(plant.dt), 0 * one, one, 0 * one, plant.dt).then(late)
    if plant.dt:
        tick = LinearSystem(0 * one, one, 0 * one, one, plant.dt).then(late)
        instants = [(step * plant.dt, keeps if step else tick) for step in range(round(period / plant.dt))]
    else:
        jumped = np.diag(np.arange(len(keeps.A)) >= len(one)).astype(float)
        tick = replace(keeps, A=jumped, B=np.eye(len(jumped), len(one)) @ np.eye(len(one), keeps.B.shape[1]))
        instants = [(0.0, tick)]
    holds = np.arange(len(keeps.A)) < len(one)
    stepped = lifted(instants, None if plant.dt else keeps, period, before_jump=[True] * len(plant.outputs))
    order = np.argsort(holds, kind="stable")
    stepped = replace(stepped, A=stepped.A[np.ix_(order, order)], B=stepped.B[order], C=stepped.C[:, order])
    stepped = without_unread(stepped, holds[order]).with_delay_states()
    return stepped.named(plant.inputs).delayed(whole * period)


def without_unread(system: LinearSystem, spare: Array) -> LinearSystem:
    """Without those of the `spare` states that nothing reads, each of which would add a pole at z = 0."""
    kept = np.ones(len(system.A), bool)
    while (unread := kept & spare & ~system.A[kept].any(axis=0) & ~system.C.any(axis=0)).any():
        kept &= ~unread
    return system.keeping(np.append(kept, np.ones(len(system.delays), bool)))


def signal_samples(names: Sequence[str]) -> dict[str, list[str]]:
    """Each signal, and the names of its values in one period, as `lifted` gives them."""
    samples: dict[str, list[str]] = {}
    for name in names:
        samples.setdefault(name.partition("@")[0], []).append(name)
    return samples


def sinusoids(names: Sequence[str], period: float, frequency: Array) -> Array:
    """The samples of a sinusoid in each signal, of length 1 together, as (frequencies, names, signals)."""
    samples = signal_samples(names)
    waves = np.zeros((len(frequency), len(names), len(samples)), complex)
    for column, own in enumerate(samples.values()):
        times = np.arange(len(own)) * period / len(own)
        rows = [names.index(name) for name in own]
        waves[:, rows, column] = np.exp(1j * np.outer(frequency, times)) / math.sqrt(len(own))
    return waves


def lifted(
    instants: Sequence[tuple[float, LinearSystem]],
    flow: LinearSystem | None,
    period: float,
    opened: int = 0,
    before_jump: Sequence[bool] = (),
) -> LinearSystem:
    """The system from the start of one period to the start of the next.

    Parameters
    ----------
    instants : sequence of (float, LinearSystem)
        Times within the period. A and B give the state after the jump; C and D the signals before it.
    flow : LinearSystem or None
        What holds between them, with the same states, signals and delays. None if nothing moves there.
    period : float
    opened : int, optional
        So many of the first inputs and outputs are the two ends of opened signals.
    before_jump : sequence of bool
        For each other output, whether it is read just before the start of the period, or just after it.

    Returns
    -------
    LinearSystem
        An opened signal that takes several values in a period becomes "name@0", "name@1", ... at both ends.
        The other inputs are held over the period. Any states that it adds come last.

    Raises
    ------
    Refused
        If a delayed or opened signal varies between the instants, and also acts there.
    """
    stages = _Stages(instants, flow, period, opened)
    samples = _Samples(stages, before_jump)
    samples.tie_delays()
    samples.merge_equal_values()
    return samples.system()


class _Stages:
    """The stages of one period. A *channel* is an opened signal or a delay."""

    def __init__(
        self,
        instants: Sequence[tuple[float, LinearSystem]],
        flow: LinearSystem | None,
        period: float,
        opened: int,
    ) -> None:
        self.model = model = instants[0][1]
        self.period = period
        self.opened = opened
        self.delays = [0.0] * opened + list(model.delays)
        self.columns = [*range(opened), *range(len(model.inputs), model.D.shape[1])]  # of each channel
        self.rows = [*range(opened), *range(len(model.outputs), len(model.D))]
        jumps = {self._within(time): system for time, system in instants}
        if flow is None:
            self.stages = [(time, 0.0, jumps[time]) for time in sorted(jumps)]
            return
        times = np.unique([0.0, *jumps, *map(self._within, self._further_times(flow, list(jumps)))])
        times = times[(np.diff(times, prepend=-period) > _SAME_TIME * period) | np.isin(times, list(jumps))]
        if len(times) > MOST_INSTANTS:
            raise Refused(f"its ticks and delays cut one period into over {MOST_INSTANTS} parts")
        stays = replace(flow, A=np.eye(len(flow.A)), B=0 * flow.B)
        self.stages = []  # the start, the length and the system of each
        for time, span in zip(times.tolist(), np.diff(times, append=period).tolist(), strict=True):
            self.stages += [(time, 0.0, jumps.get(time, stays)), (time, span, flow)]

    def _within(self, time: float) -> float:
        return split_delay(time, self.period)[1]

    def _further_times(self, flow: LinearSystem, ticks: list[float]) -> list[float]:
        """When a held value leaves its delay, and when a varying one enters it to be read at a tick."""
        feeds = flow.D[np.ix_(self.rows, self.columns)] != 0
        linked = dependence(feeds)
        moving = flow.A.any(axis=1) | flow.B.any(axis=1)
        varies = linked @ flow.C[np.ix_(self.rows, moving)].any(axis=1)
        acts = flow.B[:, self.columns].any(axis=0) @ linked
        if (faults := (varies & acts) | (feeds & linked.T).any(axis=1)).any():
            what = flow.inputs[faults.argmax()] if faults[: self.opened].any() else "a delayed signal"
            raise Refused(f"{what} varies between the ticks and acts there, so no model in steps is exact")

        @cache
        def times(channel: int) -> frozenset[float]:
            others = np.flatnonzero(feeds[:, channel] if varies[channel] else feeds[channel]).tolist()
            shift = -self.delays[channel] if varies[channel] else self.delays[channel]
            return frozenset(time + shift for time in {0.0, *ticks}.union(*map(times, others)))

        further = np.array([time for channel in range(len(feeds)) for time in times(channel)])
        apart = np.abs((further[:, None] - ticks + self.period / 2) % self.period - self.period / 2)
        return further[(apart > _SAME_TIME * self.period).all(axis=1)].tolist()

    def earlier(self, index: int, delay: float) -> tuple[int, int]:
        """How many periods ago, and in which stage, a value entered a delay that it leaves in this stage."""
        start, span, _ = self.stages[index]
        periods, time = split_delay(start + span / 2 - delay, self.period)
        slack = _SAME_TIME * self.period
        source = int(np.searchsorted(self.starts, time + slack)) - 1
        if not span and self.stages[source][1] and time - self.starts[source] <= slack:
            source -= 1  # an instant reads what was there just before
        return -periods, source

    @cached_property
    def starts(self) -> Array:
        return np.array([start for start, _, _ in self.stages])


class _Samples:
    """The next state, the outputs and each sample's value, as rows over the state, inputs and samples."""

    def __init__(self, stages: _Stages, before_jump: Sequence[bool]) -> None:
        self.stages = stages
        model = stages.model
        n = len(model.A)
        channels = len(stages.delays)
        self.inputs = len(model.inputs) - stages.opened
        self.first = n + self.inputs  # the column of the first sample
        self.channel = np.tile(np.arange(channels), len(stages.stages))  # of each sample
        self.periods = np.zeros(len(self.channel), int)  # that it spends in its delay
        self.kept = np.ones(len(self.channel), bool)
        state = np.eye(n, self.first + len(self.channel))
        signals = []
        flowed = cache(_flowed)
        for index, (_, span, system) in enumerate(stages.stages):
            u = np.zeros((system.D.shape[1], state.shape[1]))
            u[stages.opened : len(model.inputs), n : self.first] = np.eye(self.inputs)
            u[stages.columns, self.first + index * channels + np.arange(channels)] = 1
            signals.append(system.C @ state + system.D @ u)
            A, B = flowed(system, span) if span else (system.A, system.B)
            state = A @ state + B @ u
        after = int(len(signals) > 1 and stages.stages[1][1] > 0)  # a step's outputs are all there is
        outputs = [signals[0 if early else after][stages.opened + i] for i, early in enumerate(before_jump)]
        self.table = np.vstack([state, *outputs, *(values[stages.rows] for values in signals)])
        self.top = n + len(outputs)  # the row of the first sample
        self.earlier: list[tuple[int, int]] = []  # a sample that has become a state, and the one it remembers

    @property
    def values(self) -> Array:
        return self.table[self.top :]

    def tie_delays(self) -> None:
        """Give each sample of a delay the value that entered it, and drop the samples that nothing reads."""
        stages = self.stages
        count = len(stages.delays)
        entered = np.arange(len(self.channel))
        for sample in np.flatnonzero(self.channel >= stages.opened).tolist():
            channel = self.channel[sample]
            self.periods[sample], stage = stages.earlier(sample // count, stages.delays[channel])
            entered[sample] = stage * count + channel
        self.values[:] = self.values[entered]
        for sample in np.flatnonzero((self.channel >= stages.opened) & (self.periods == 0)).tolist():
            self._replace(sample, self.values[sample].copy())
        read = np.count_nonzero(self.table[: self.top, self.first :], axis=0) > 0
        while (more := self.values[read, self.first :].any(axis=0) & ~read).any():
            read |= more
        for channel in range(stages.opened):  # one that nothing reads is still an input and an output
            read[channel] |= not read[self.channel == channel].any()
        self.kept &= read

    def _replace(self, sample: int, row: Array) -> None:
        column = self.table[:, self.first + sample].copy()
        self.table[:, self.first + sample] = 0
        self.table[np.ix_(column != 0, row != 0)] += np.outer(column[column != 0], row[row != 0])
        self.kept[sample] = False

    def merge_equal_values(self) -> None:
        """A held value is one sample, however many stages read it, even if it lasts into the next period."""
        latest: dict[tuple[int, int], int] = {}
        for sample in np.flatnonzero(self.kept).tolist():
            key = self.channel[sample], self.periods[sample]
            if key in latest and _same(self.values[sample], self.values[latest[key]]):
                self._replace(sample, np.eye(1, self.table.shape[1], self.first + latest[key])[0])
            else:
                latest[key] = sample
        n = len(self.stages.model.A)
        for channel in range(self.stages.opened):
            first, *later = np.flatnonzero(self.kept & (self.channel == channel)).tolist()
            value = self.values[first]
            if later and not value[n:].any() and _same(value[:n] @ self.table[:n], self.values[later[-1]]):
                self.earlier.append((first, later[-1]))
                self.kept[first] = False

    def system(self) -> LinearSystem:
        stages = self.stages
        model = stages.model
        n = len(model.A)
        samples = np.flatnonzero(self.kept)
        samples = samples[np.argsort(self.channel[samples], kind="stable")]
        opened, delayed = np.split(samples, [(self.channel[samples] < stages.opened).sum()])
        remembered = np.array(self.earlier, int).reshape(-1, 2) + self.first
        table = np.vstack([self.table, remembered[:, 1:] == np.arange(self.table.shape[1])])
        state_rows = [*range(n), *range(len(self.table), len(table))]
        state_columns = [*range(n), *remembered[:, 0]]
        rows = [*(self.top + opened), *range(n, self.top), *(self.top + delayed)]
        columns = [*(self.first + opened), *range(n, self.first), *(self.first + delayed)]
        counts = np.bincount(self.channel[opened], minlength=stages.opened)

        def names(given: Sequence[str]) -> tuple[str, ...]:
            each = zip(given, counts, strict=False)
            ends = [f"{name}@{i}" if count > 1 else name for name, count in each for i in range(count)]
            return (*ends, *given[stages.opened :])

        return LinearSystem(
            table[np.ix_(state_rows, state_columns)],
            table[np.ix_(state_rows, columns)],
            table[np.ix_(rows, state_columns)],
            table[np.ix_(rows, columns)],
            stages.period,
            names(model.inputs),
            names(model.outputs),
            tuple((self.periods[delayed] * stages.period).tolist()),
        )


def _flowed(flow: LinearSystem, span: float) -> tuple[Array, Array]:
    """A and B over a span. The states that stand still count as inputs, since a delay may bring many."""
    rates = np.hstack([flow.A, flow.B])
    moving = np.flatnonzero(rates.any(axis=1))
    still = np.setdiff1d(np.flatnonzero(rates.any(axis=0)), moving)
    whole = np.eye(*rates.shape)
    if len(moving):
        parts = held(rates[np.ix_(moving, moving)], rates[np.ix_(moving, still)], 0, span)
        whole[np.ix_(moving, np.append(moving, still))] = np.hstack(parts)
    return whole[:, : len(whole)], whole[:, len(whole) :]


def _same(first: Array, second: Array) -> bool:
    return bool((np.abs(first - second) <= 1e-13 * np.abs(first)).all())
