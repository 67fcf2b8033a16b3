"""What carries a command to the plant: the hold, the rate limit, the quota and the delay.

Each function adds its states and definitions to a `Transport`. A state either flows, by a rate, or is held
and jumps at the ticks. On a discrete plant every state just has a next value.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from itertools import pairwise

import control
import numpy as np
import sympy as sp
from scipy.linalg import matrix_balance

from workbench.controllers.builder import LawBuilder, dot
from workbench.controllers.controller import State
from workbench.loop.cells import Cells
from workbench.loop.quota import CatchControl
from workbench.symbolic import Choose, clip

LAG = 1e-4  # of a rate-limited actuator within its limit, as a share of the loop's fastest time constant
LAG_WITH_DELAY = 4e-3  # within a delay's own accuracy, and long enough not to make each of its cells stiff
LOOSE = 1e4  # times the solver's absolute tolerance, for the shape of a cell, which is only a fit
PADE_ORDER = 8


@dataclass
class Transport:
    """The equations between the law and the plant. Lists have one entry for each input."""

    builder: LawBuilder
    quota: CatchControl | None = None  # with one, what is `arriving`, `coming` and `earlier` is a catch
    sent: list[sp.Expr] = field(default_factory=list)  # the command after the limits and the rate limit
    arriving: list[sp.Expr] = field(default_factory=list)  # what reaches the plant now, before its limits
    coming: list[sp.Expr] = field(default_factory=list)  # what the present tick sends on its last leg
    earlier: list[sp.Expr] = field(default_factory=list)  # what had arrived before the present tick
    flowing: list[State] = field(default_factory=list)
    ticking: list[State] = field(default_factory=list)  # their updates apply at a tick
    timers: list[State] = field(default_factory=list)  # their updates apply at every jump, or step
    resets: list[sp.Symbol] = field(default_factory=list)  # flowing states that start from 0 at a tick
    between_ticks: sp.Expr | None = None  # above 0 at a jump, or a step, that is no tick
    spacing: float = 0.0  # of the ticks, where they are jumps of a continuous plant

    def state(self, name: str, index: int, update: sp.Expr = sp.S.Zero) -> State:
        """A new state that holds a value of the input with this index."""
        point = self.builder.point
        symbol = self.builder.names.fresh(f"{self.builder.plant.inputs[index]}_{name}")
        return State(symbol, update, point.input[index], point.input_scale[index])

    def carrier(self, name: str, index: int, update: sp.Expr = sp.S.Zero) -> State:
        """A new state that holds what is on its way to that input: a value of it, or a quota."""
        return self.quota.state(name, update) if self.quota else self.state(name, index, update)

    def schedule(self, spacing: float, fraction: float) -> None:
        """Add the timers for ticks at this spacing from t = 0, with a further jump `fraction` after each."""
        self.spacing = spacing
        fresh = self.builder.names.fresh
        period = self.builder.constant("spacing", spacing)
        count = fresh("ticks")
        due = fresh("next_jump")
        counted = count + 1
        coming = (count + 1) * period
        if fraction:
            self.between_ticks = waiting = fresh("waiting")
            self.timers.append(State(waiting, 1 - waiting, 0, 1))
            counted = count + waiting
            coming = Choose(waiting, coming, count * period + self.builder.constant("fraction", fraction))
        self.timers += [State(count, counted, 0, 1), State(due, coming, 0, spacing)]


def in_steps(transport: Transport, commands: Sequence[sp.Expr], limited: Sequence[sp.Expr]) -> None:
    """A law that runs in steps. Entry j of an input's line is what was sent j ticks ago."""
    builder = transport.builder
    plant = transport.builder.plant
    whole, fraction = plant.delay_parts
    steps = round(plant.law_dt / plant.dt) if plant.dt else 0
    if not plant.dt:
        transport.schedule(plant.law_dt, fraction)
    elif steps > 1:
        transport.between_ticks = phase = builder.names.fresh("phase")
        last = builder.constant("last_phase", steps - 1)
        transport.timers.append(State(phase, Choose(last - phase, phase + 1, 0), 0, steps))
    for i, name in enumerate(plant.inputs):
        rate = plant.timing.rate.get(name)
        remembers = bool(transport.quota.settings.change is not None if transport.quota else rate)
        length = max(whole, int(remembers)) if steps == 1 else whole + 1
        line = [transport.carrier(f"sent_{j + 1}", i) for j in range(length)]
        sent = limited[i]
        carried = commands[i]
        if rate:
            prior = transport.state("sent_1", i) if transport.quota else line[0]
            most = builder.constant(f"{name}_most_change", rate * plant.law_dt)
            sent = carried = builder.define(
                f"{name}_sent", clip(sent, prior.symbol - most, prior.symbol + most)
            )
            transport.ticking += [replace(prior, update=sent)] if transport.quota else []
        if transport.quota:
            carried = transport.quota.set(sent, line[0].symbol if line else None)
            sent -= transport.quota.held_back
        moved = [carried, *(state.symbol for state in line)]
        transport.ticking += [replace(state, update=value) for state, value in zip(line, moved, strict=False)]
        transport.sent.append(sent)
        transport.coming.append(moved[whole])
        if steps == 1:
            transport.arriving.append(moved[whole])
            continue
        transport.earlier.append(oldest := line[whole].symbol)
        transport.arriving.append(_arriving(transport, i, oldest, moved[whole], fraction))


def _arriving(
    transport: Transport, index: int, oldest: sp.Symbol, coming: sp.Expr, fraction: float
) -> sp.Expr:
    """The oldest entry of the line, which takes over from the one before it `fraction` after a tick."""
    dt = transport.builder.plant.dt
    between = transport.between_ticks
    if not fraction:
        return Choose(between, oldest, coming) if dt else oldest
    held = transport.carrier("held", index, oldest)
    if not dt:
        transport.timers.insert(0, held)
        return held.symbol
    transport.ticking.append(held)
    early = transport.builder.constant("early_steps", round(fraction / dt))
    return Choose(between, Choose(early - between, held.symbol, oldest), oldest)


def continuously(
    transport: Transport,
    commands: Sequence[sp.Expr],
    limited: Sequence[sp.Expr],
    pace: float,
    cells: Cells | None,
) -> None:
    """A continuous law. `pace` is the loop's fastest rate; with no `cells`, the delay is Padé's."""
    builder = transport.builder
    plant = transport.builder.plant
    carried = list(commands)
    lag = LAG_WITH_DELAY if plant.timing.delay else LAG
    for i, name in enumerate(plant.inputs):
        sent = limited[i]
        if rate := plant.timing.rate.get(name):
            actuator = transport.state("actuator", i)
            most = builder.constant(f"{name}_most_rate", rate)
            pull = builder.constant(f"{name}_pull", pace / lag) * (sent - actuator.symbol)
            transport.flowing.append(
                State(actuator.symbol, clip(pull, -most, most), actuator.rest, actuator.scale)
            )
            sent = carried[i] = actuator.symbol
        transport.sent.append(builder.define(f"{name}_sent", sent))
    if plant.timing.delay:
        carried = _history(transport, carried, cells) if cells else _pade(transport, carried)
    transport.arriving = [
        builder.define(f"{u}_arriving", v) for u, v in zip(plant.inputs, carried, strict=True)
    ]
    transport.coming = transport.arriving


def _history(transport: Transport, carried: Sequence[sp.Expr], cells: Cells) -> list[sp.Expr]:
    """The delay is cut into cells, and each keeps the polynomial that best fits the command c in it.

    With s from -1 to 1 over a cell and Legendre's P_k, that is the sum of a_k P_k(s), where
    a_k = (k + 1/2) int c P_k ds. So the plant gets each cell's area and first moments exactly.
    """
    builder = transport.builder
    width = transport.builder.plant.timing.delay / cells.number
    per_width = builder.constant("per_cell", 1 / width)
    share = builder.names.fresh("cell_share")
    s = 2 * share - 1
    shapes = [sp.S.One, s, 1.5 * s**2 - 0.5, s * (2.5 * s**2 - 1.5)][: cells.degree + 1]
    sums = [State(share, per_width, 0, 1)]
    arriving = []
    for i, value in enumerate(carried):
        offset = value - builder.input_star[i]
        fit = builder.input_star[i]
        for k, shape in enumerate(shapes):
            first, *kept = (transport.state(f"moment_{k}_{j}", i) for j in range(cells.number + 1))
            scale = first.scale * (LOOSE if k else 1)
            sums.append(State(first.symbol, (2 * k + 1) * per_width * shape * offset, 0, scale))
            transport.ticking += [State(b.symbol, a.symbol, 0, b.scale) for a, b in pairwise([first, *kept])]
            fit += kept[-1].symbol * shape
        arriving.append(fit)
    transport.flowing += sums
    transport.resets += [state.symbol for state in sums]
    transport.schedule(width, 0)
    return arriving


def _pade(transport: Transport, carried: Sequence[sp.Expr]) -> list[sp.Expr]:
    builder = transport.builder
    unit = control.ss(control.tf(*control.pade(1, PADE_ORDER)))
    whole = matrix_balance(np.block([[unit.A, unit.B], [unit.C, unit.D]]), permute=False)[0]
    whole[:-1] /= builder.plant.timing.delay
    arriving = []
    for i, value in enumerate(carried):
        states = [transport.state(f"pade_{j + 1}", i) for j in range(PADE_ORDER)]
        terms = [*(state.symbol for state in states), value - builder.input_star[i]]
        *rates, delayed = (dot(map(sp.Float, row), terms) for row in whole)
        transport.flowing += [
            State(s.symbol, rate, 0, s.scale) for s, rate in zip(states, rates, strict=True)
        ]
        arriving.append(builder.input_star[i] + delayed)
    return arriving
