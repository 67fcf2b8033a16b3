"""A closed loop: the object that users simulate and hand to python-control."""

from collections.abc import Mapping, Sequence
from functools import cached_property
from numbers import Real
from typing import Any, NamedTuple

import control
import numpy as np
import sympy as sp
from numpy.typing import ArrayLike

from workbench.controllers.controller import Controller
from workbench.linear import stability
from workbench.linear.margins import margins
from workbench.loop.linearized import OpenLoop, break_loop
from workbench.loop.wiring import Wiring
from workbench.plants.plant import Plant
from workbench.records import Margins
from workbench.simulation import single
from workbench.simulation.batch import Batch
from workbench.simulation.many import run_many
from workbench.simulation.outcome import MESSAGES, Ending
from workbench.simulation.schedule import Change, Disturbance, Segment, check_events, on_grid, schedule
from workbench.support.arrays import Array
from workbench.support.errors import DesignError, Refused, unknown
from workbench.symbolic import Choose, Maximum, Minimum, inline

Events = Sequence[Mapping[str, Any]]


class Expressions(NamedTuple):
    update: list[sp.Expr]
    inputs: list[sp.Expr]
    outputs: list[sp.Expr]


class Loop:
    """A controller and the plant's input limits around a plant, which need not be the one designed for."""

    def __init__(self, plant: Plant, controller: Controller) -> None:
        if plant.signals != controller.plant.signals or plant.dt != controller.plant.dt:
            raise DesignError(
                "the controller was designed for a plant with other signals or another time step"
            )
        self.plant, self.controller, self.point, self.dt = plant, controller, controller.point, plant.dt
        self.wiring = Wiring(plant, controller)
        self.symbols = self.wiring.states
        self.state_names = tuple(symbol.name for symbol in self.symbols)

    def __repr__(self) -> str:
        return f"<loop: {self.controller.family} on the {self.plant.model} plant>"

    @property
    def system(self) -> control.InterconnectedSystem:
        """Plant states come first. Its inputs are the disturbances; its outputs the plant's signals."""
        return self.wiring.system

    @property
    def rest(self) -> Array:
        return self.wiring.dynamics.rest

    @property
    def scale(self) -> Array:
        return self.wiring.dynamics.scale

    @property
    def discontinuous(self) -> bool:
        return self.wiring.dynamics.discontinuous

    @cached_property
    def _open_loop(self) -> OpenLoop | str:
        try:
            return break_loop(self.wiring)
        except Refused as refusal:
            return str(refusal)

    @property
    def jacobian(self) -> Array | None:
        """The closed loop's A at the operating point, or None where the loop is not smooth."""
        opened = self._open_loop
        return None if isinstance(opened, str) else opened.A - opened.B @ opened.C

    @property
    def poles(self) -> Array | None:
        return None if self.jacobian is None else stability.poles(self.jacobian, self.dt)

    @property
    def stable(self) -> bool:
        return self.jacobian is not None and stability.is_stable(self.jacobian, self.dt)

    @cached_property
    def margins(self) -> Margins:
        """Of the linearized loop, broken at the plant input."""
        opened = self._open_loop
        if isinstance(opened, str):
            return Margins(reason=opened)
        return margins(opened.A, opened.B, opened.C, self.dt, self.plant.inputs)

    def expressions(self) -> Expressions:
        """The undisturbed loop in its states alone, with each constant as the exact value of its double."""
        self.plant.written_out("a certificate")
        update, definitions = self.wiring.equations
        exact = {
            symbol: sp.Rational(value) if np.isfinite(value) else sp.Float(value)
            for symbol, value in self.wiring.constants.items()
        }
        known = [*definitions, *exact.items()]
        parts = (update, self.plant.u, self.plant.y)
        return Expressions(*([_without_infinities(value) for value in inline(part, known)] for part in parts))

    def simulate(
        self,
        initial: ArrayLike | Mapping[str, float],
        duration: float,
        *,
        disturbances: Events = (),
        changes: Events = (),
        times: ArrayLike | None = None,
        rtol: float = single.RTOL,
    ) -> control.TimeResponseData:
        """One run of `system`, from the plant's states, some of them by name, or all the loop's.

        `disturbances` and `changes` are tables as in a scenario. Without `times`, the response has an even
        grid and the solver's own steps. A run that escapes or fails ends early, with `success` False and a
        `message`.
        """
        if isinstance(initial, Mapping):
            initial = self.plant.state_vector(initial, self.point.state)
        start = self._starts([initial], "initial")[0]
        if not np.isfinite(start).all():
            raise DesignError("give finite numbers", "initial")
        segments, asked = self._schedule(duration, disturbances, changes), self._times(times, duration)
        run = single.trace(self.wiring, np.append(start, self.rest[len(start) :]), segments, rtol, asked)
        kept = slice(None) if times is None else np.searchsorted(run.time, asked[asked <= run.time[-1]])
        places = [self.wiring.dynamics.slots[f"signal.{name}"][0] for name in self.wiring.incoming]
        return control.TimeResponseData(
            run.time[kept],
            run.signals[:, kept],
            run.states[:, kept],
            run.constants[places][:, run.segment[kept]] if places else None,
            output_labels=list(self.plant.signals),
            state_labels=list(self.state_names),
            input_labels=self.system.input_labels or None,
            sysname=self.system.name,
            issiso=False,
            success=run.code == Ending.FINISHED,
            message=MESSAGES.get(run.code),
        )

    def simulate_many(
        self,
        starts: ArrayLike,
        duration: float,
        *,
        rtol: float = 1e-6,
        parameters: Mapping[str, ArrayLike] | None = None,
        gains: Mapping[str, ArrayLike] | None = None,
        disturbances: Events = (),
        changes: Events = (),
        times: ArrayLike | None = None,
        max_steps: int = 100_000,
        threads: int | None = None,
    ) -> Batch:
        """A compiled run from each row of `starts`, on all cores.

        `parameters` are the plant's, and `gains` the controller's (`K`, or a name in `controller.constants`).
        Each has one value, or one for each run along a first axis; none needs compiling again. Signals are
        kept only at `times`.
        """
        rows = self._starts(starts, "starts")
        if not 1e-14 <= rtol < 1 or max_steps < 1:
            raise DesignError("give an rtol from 1e-14 to below 1, and max_steps of at least 1")
        base = self._values("plant", parameters or {}, len(rows)) | self._values(
            "gain", gains or {}, len(rows)
        )
        self._check_parameters({name: base[f"plant.{name}"] for name in parameters or {}})
        segments = self._schedule(duration, disturbances, changes, base)
        return run_many(
            self.wiring,
            rows,
            segments,
            rtol=rtol,
            times=self._times(times, duration),
            max_steps=max_steps,
            threads=threads,
        )

    def _starts(self, starts: Any, key: str) -> Array:
        rows, widths = (
            np.atleast_1d(np.asarray(starts, float)),
            sorted({len(self.plant.states), len(self.symbols)}),
        )
        if rows.ndim == 1:
            rows = rows[:, None] if widths[0] == 1 else rows[None]
        if rows.ndim != 2 or rows.shape[1] not in widths:
            raise DesignError(
                f"give {' or '.join(map(str, widths))} states for each run, not {rows.shape[-1]}",
                key,
            )
        if self.plant.positive and (rows[:, : len(self.plant.states)] < 0).any():
            raise DesignError("a state of this plant cannot be negative; give 0 or more", key)
        return rows

    def _check_parameters(self, given: Mapping[str, Array]) -> None:
        """Build the plant, as a design file would, for each run with an extreme of a parameter."""
        extremes = {
            int(run)
            for rows in given.values()
            if rows.size
            for run in (*rows.argmin(axis=1), *rows.argmax(axis=1))
        }
        for run in sorted(extremes):
            own = {
                name: rows[:, min(run, rows.shape[1] - 1)].reshape(np.shape(self.plant.parameters[name]))
                for name, rows in given.items()
            }
            try:
                self.plant.with_parameters(**own)
            except DesignError as error:
                raise DesignError(f"in run {run}, {error}", "parameters") from None

    def _times(self, times: ArrayLike | None, duration: float) -> Array:
        asked = np.ravel(np.asarray(() if times is None else times, float))
        if not ((asked >= 0) & (asked <= duration)).all():
            raise DesignError(f"give times from 0 to the duration, {duration:g}", "times")
        return np.array([on_grid(time, self.dt) for time in asked])

    def _values(self, kind: str, given: Mapping[str, ArrayLike], runs: int) -> dict[str, Array]:
        slots, values = self.wiring.dynamics.slots, {}
        for name, value in given.items():
            if (slot := f"{kind}.{name}") not in slots:
                known = [slot.partition(".")[2] for slot in slots if slot.startswith(kind)]
                raise DesignError(unknown("parameter" if kind == "plant" else "gain", name, known))
            array, entries = np.asarray(value, float), len(slots[slot])
            if array.size != entries and (*array.shape[:1], array.size) != (runs, runs * entries):
                raise DesignError(f"give {entries} value(s), or that many for each of the {runs} runs", name)
            if np.isnan(array).any():
                raise DesignError("give numbers, not NaN", name)
            values[slot] = array.reshape(-1, entries).T
        return values

    def _schedule(
        self, duration: float, disturbances: Events, changes: Events, base: Mapping[str, Array] | None = None
    ) -> list[Segment]:
        if not isinstance(duration, Real):
            raise DesignError("give one number, and the time points as times=...", "duration")
        added, changed = [Disturbance(**dict(e)) for e in disturbances], [Change(**dict(e)) for e in changes]
        check_events(self.plant, duration, added, changed)
        return schedule(self.wiring.dynamics, duration, added, changed, base)


def _without_infinities(node: sp.Expr) -> sp.Expr:
    """The expression with the branches for infinite limits dropped."""
    if not node.has(sp.oo, -sp.oo) or not node.args:
        return node
    parts = [_without_infinities(part) for part in node.args]
    if node.func in (Minimum, Maximum) and parts[1].is_infinite:
        return parts[0]
    if node.func is Choose and (sp.oo in sp.Add.make_args(parts[0]) or parts[1] == parts[2]):
        return parts[1]
    return node.func(*parts)
