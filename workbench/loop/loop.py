"""A closed loop: the object that users simulate and hand to python-control."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import cached_property, partial
from typing import Any, NamedTuple

import control
import numpy as np
import sympy as sp
from numpy.typing import ArrayLike

from workbench.blocks.delay import Pade
from workbench.controllers.controller import Controller
from workbench.loop.along_schedule import along_the_schedule
from workbench.loop.approximation import Approximation, Approximations
from workbench.loop.arguments import Events, check_accuracy, read_events, read_starts, read_times, read_values
from workbench.loop.events import RunEvents
from workbench.loop.linear_models import closed_between, opened_at
from workbench.loop.linearized import LinearizedLoop
from workbench.loop.system import as_interconnection, as_one_system
from workbench.loop.true_point import carried
from workbench.loop.wiring import Wiring
from workbench.plants.plant import Plant
from workbench.plants.timing import Timing
from workbench.records import Margins, SchedulePoint
from workbench.simulation import single
from workbench.simulation.band import SCALES
from workbench.simulation.batch import Batch
from workbench.simulation.many import run_many, run_to_the_end
from workbench.simulation.outcome import MESSAGES, Ending
from workbench.simulation.schedule import longest_duration
from workbench.simulation.trace import trace
from workbench.support import size_limits
from workbench.support.arrays import Array
from workbench.support.errors import DesignError, Refused
from workbench.support.validation import merged
from workbench.symbolic import Choose, Maximum, Minimum, inline

# The most signals for which `disk_both` is given unasked: if one side has a single one, and if not.
_MOST_AROUND_ONE = 24
_MOST_AT_ONCE = 8


class Expressions(NamedTuple):
    """A closed loop's equations, in its states alone."""

    update: list[sp.Expr]
    inputs: list[sp.Expr]
    outputs: list[sp.Expr]


class Loop:
    """A plant in closed loop with a controller, within the plant's input limits.

    The applied input is ``u = clip(command + disturbance, lower, upper)``, and the plant gets that and any
    load. The loop's states are the plant's, then the controller's, then the observer's.

    Parameters
    ----------
    plant : Plant
        The plant that is controlled. It need not be the one designed for, which is how to try a mismatch.
    controller : Controller
        From `workbench.controllers`.

    Attributes
    ----------
    point : OperatingPoint
        The controller's operating point.
    state_names : tuple of str
        The names of the loop's states, in order.
    signals : tuple of str
        What a run records: the plant's states, inputs and outputs, and then the blocks of a `diagram`.
    dt : float
        The time step; 0 in continuous time.

    Raises
    ------
    DesignError
        If the controller is for a plant with other signals or another time step.

    Examples
    --------
    >>> import workbench as wb
    >>> plant = wb.plants.equations({"x": "u"}, inputs=["u"])
    >>> point = wb.operating_point(plant, states={"x": 0})
    >>> loop = wb.Loop(plant, wb.controllers.lqr(plant, point))  # dx/dt = -x
    >>> loop.poles.real.round(6), round(float(loop.margins.phase))
    (array([-1.]), 90)
    """

    def __init__(self, plant: Plant, controller: Controller) -> None:
        self._check_fits(plant, controller.plant)
        self.plant = plant
        self.controller = controller
        self.dt = plant.dt
        self.timing = _true_timing(plant, controller)
        self.law_dt = self.timing.step
        self.wiring = Wiring(plant, controller, self.timing)
        self.point = self.wiring.assembly.point
        self.diagram = self.wiring.diagram
        self.approximations = Approximations(self)
        self.signals = self.wiring.signals
        self.symbols = self.diagram.shown_states
        self.state_names = tuple(symbol.name for symbol in self.symbols)

    def _check_fits(self, plant: Plant, model: Plant) -> None:
        if plant.signals != model.signals or plant.dt != model.dt:
            raise DesignError(
                "the controller was designed for a plant with other signals or another time step"
            )

    def with_plant(self, plant: Plant) -> "Loop":
        """The loop of the same controller with another true plant."""
        return Loop(plant, self.controller)

    def __repr__(self) -> str:
        return f"<loop: {self.controller.family} on the {self.plant.model} plant>"

    @cached_property
    def system(self) -> control.NonlinearIOSystem:
        """The loop for python-control, with the plant's states first.

        Its outputs are the plant's states, applied inputs and outputs. Its inputs are 0 at rest: what is
        added to each command, and how far each of the plant's disturbances and, for a law that acts on an
        error, each reference lies from its operating value.

        An ideal loop is a `control.InterconnectedSystem`. A continuous plant under a period gives a discrete
        system with that `dt`: its state is that just before a tick, its outputs are those just after it, and
        each step integrates the plant under the held input. A delay without a period is Padé's of order 8.
        """
        if self.timing.is_ideal and self.diagram.is_plain:
            return as_interconnection(self.wiring)
        shown = (symbol.name for symbol in self.with_pade.diagram.shown_states)
        return as_one_system(self.with_pade, list(dict.fromkeys([*self.state_names, *shown])))

    @cached_property
    def with_pade(self) -> Wiring:
        """The undriven loop, with Padé's approximation in place of each delay without a period."""
        if not self.approximations.are_needed:
            return self.wiring
        wiring = partial(Wiring, self.plant, self.controller, self.timing)
        rate = self.approximations.fastest_rate
        try:
            return wiring(approximation=Approximation(rate, Pade()))
        except DesignError:  # the delay is all that breaks an algebraic loop
            return wiring(approximation=Approximation(rate, Pade(strictly_proper=True)))

    def __getstate__(self) -> dict[str, Any]:
        return {key: value for key, value in vars(self).items() if key != "system"}

    @property
    def is_ideal(self) -> bool:
        """Whether nothing in it is sampled, delayed or limited in rate."""
        return self.timing.is_ideal and not (self.approximations.are_needed or self.plant.dead_times)

    @property
    def _shortest_interval(self) -> tuple[str, float]:
        """Which of the period and the delay sets how often a continuous loop jumps, and that time."""
        periods = [block.period for block in self.diagram.blocks if block.period and not block.delay]
        intervals = {
            "period": min(periods, default=math.inf),
            "delay": min(self.approximations.delays, default=math.inf),
        }
        return min(intervals.items(), key=lambda interval: interval[1])

    @property
    def longest_duration(self) -> float:
        """The longest run that the limits on steps and ticks allow."""
        return min(
            longest_duration(self.dt), math.inf if self.dt else size_limits.TICKS * self._shortest_interval[1]
        )

    def check_duration(self, duration: float) -> None:
        """Raise a DesignError if a run this long would have too many ticks."""
        if duration > self.longest_duration * (1 + 1e-9):
            key = self._shortest_interval[0]
            raise DesignError(
                f"a run may last {size_limits.TICKS:,} times the loop's {key}, which is "
                f"{self.longest_duration:g}; shorten it, or lengthen the {key}",
                "duration",
            )

    def wired(
        self, events: RunEvents, start: Array | None = None, noisy: bool = False, coarse: bool = False
    ) -> Wiring:
        """The loop with what these events write into its equations, for runs from this plant state."""
        self.check_duration(events.duration)
        # A law knows the rest points of its references only from the plant that it was designed for.
        model = self.controller.plant
        first = self.controller.point.state
        first = first if start is None else carried(start, self.plant, model, first)
        input_signals = events.input_signals(model, self.controller.point, first)
        disturbed = bool(events.disturbances and self.plant.dead_times)
        if not (
            noisy
            or disturbed
            or input_signals.places
            or input_signals.references
            or input_signals.varies
            or self.approximations.are_needed
        ):
            return self.wiring
        approximation = self.approximations.for_a_run(
            events.duration, input_signals, start, noisy, coarse, disturbed
        )
        return Wiring(self.plant, self.controller, self.timing, noisy, input_signals, approximation)

    @property
    def why_no_formulas(self) -> str | None:
        """Why no proof can use the formulas of the law and its limits, whatever the timing; else None."""
        if part := self.timing.part_in_use:
            return part.why_no_proof
        if self.controller.planner:
            return "the law solves a problem at each tick, so it has no formula that a proof could use"
        return None

    @property
    def why_no_equations(self) -> str | None:
        """Why the `diagram.flow` is not the whole loop, which a proof needs; None if they are."""
        if self.why_no_formulas or self.is_ideal or (self.dt and not self.timing.period):
            return self.why_no_formulas
        words = self.timing.in_words() or ("delayed" if self.approximations.delays else "rate-limited")
        return f"the loop is {words}, and a proof for the ideal loop would not hold for it"

    @property
    def rest(self) -> Array:
        """The value of each of the loop's states at the operating point."""
        started = self.controller.planner.started if self.controller.planner else ()
        rest = self.diagram.rest[self.diagram.places(self.state_names)]
        return np.where([symbol in started for symbol in self.symbols], 1.0, rest)

    @property
    def signals_at_rest(self) -> Array | None:
        """The plant's states, inputs and outputs at the point where the loop is linearized."""
        return np.concatenate([self.point.state, self.point.input, self.point.output])

    @property
    def approaches_limits(self) -> bool:
        """Whether the law takes a reference beyond a limit, and goes as near to it as it may."""
        return self.controller.planner is not None and self.controller.planner.target_limits is not None

    @property
    def scale(self) -> Array:
        """The usual size of each of the loop's states, which its deviation is divided by."""
        return self.diagram.scale[self.diagram.places(self.state_names)]

    @property
    def discontinuous(self) -> bool:
        """Whether the loop has a switch, which is simulated as a ramp over a thin boundary layer."""
        return self.diagram.discontinuous

    @cached_property
    def _linearized(self) -> LinearizedLoop | str:
        try:
            return LinearizedLoop(self.plant, self.controller, self.wiring.assembly)
        except Refused as refusal:
            return str(refusal)

    @property
    def linearized(self) -> LinearizedLoop | None:
        """The linearization, with its `gain` at the plant's input; None where the loop is not smooth."""
        return None if isinstance(self._linearized, str) else self._linearized

    @property
    def jacobian(self) -> Array | None:
        """The closed loop's A at the operating point, from tick to tick if it is sampled.

        It is None where the loop is not smooth, as on a limit, and for a delay without a period.
        """
        near = self.linearized
        if near is None or near.touched or near.gain.has_continuous_delay:
            return None
        return near.gain.closed.with_delay_states().A

    @property
    def poles(self) -> Array | None:
        """The poles of the loop as it runs, slowest first, or None where there is no linearization.

        They are in z if the law runs in steps (`law_dt`). A delay without a period has infinitely many, and
        these are the slowest.
        """
        return self.linearized.poles if self.linearized else None

    @property
    def stable(self) -> bool:
        """Whether the loop has a linearization, with every Re(pole) < 0, or |pole| < 1 in z."""
        return self.linearized is not None and self.linearized.stable

    @cached_property
    def margins(self) -> Margins:
        """The gain, phase (in degrees), delay and disk margins of the linearized loop.

        The loop is broken at the plant input, with negative feedback: ``L = K (sI - A)^-1 B`` for the law
        ``u = -K x``. With several inputs each margin is the worst, one input at a time. Where there are
        none, `reason` says why. For a `diagram`, `at` has them with the loop opened at each block's signal.

        `disk_both` lets all inputs and all measured signals vary at once. It is None if those are many, and
        then `linearized.disk_both` works it out.
        """
        found = self.one_sided_margins
        near = self.linearized
        if found.reason or near is None:
            return found
        sides = len(self.plant.inputs), len(near.assembly.measured)
        is_quick = sum(sides) <= (_MOST_AROUND_ONE if 1 in sides else _MOST_AT_ONCE)
        return replace(found, disk_both=near.disk_both) if is_quick else found

    @cached_property
    def one_sided_margins(self) -> Margins:
        """`margins` without `disk_both`, which takes longer than the others."""
        near = self._linearized
        named = self.controller.signals.named
        if isinstance(near, str):
            return Margins(reason=near, at={name: Margins(reason=near) for name in named})
        return replace(
            near.margins, at={name: near.margins_at(signal.symbol) for name, signal in named.items()}
        )

    @cached_property
    def schedule(self) -> list[SchedulePoint]:
        """The poles and margins along the law's gain schedule; empty if it has none."""
        return along_the_schedule(self)

    def linearize(self, inputs: str | Sequence[str], outputs: str | Sequence[str]) -> control.StateSpace:
        """The closed loop near its operating point, between any signals, in deviations from that point.

        Parameters
        ----------
        inputs : str or list of str
            Disturbances of the plant, and ``<signal>_reference``. For one of the plant's inputs, or the
            signal of a block, the system's input is added to that signal.
        outputs : str or list of str
            Any of `signals`.

        Returns
        -------
        control.StateSpace
            A sampled loop steps over its period, in which the inputs are held. A delay without a period is
            Padé's of order 8.

        Raises
        ------
        DesignError
            If there is no signal of a name.
        Refused
            If the loop has no linearization.

        Examples
        --------
        >>> import workbench as wb
        >>> plant = wb.plants.transfer_function([1], [1, 1])
        >>> loop = wb.Loop(plant, wb.controllers.pid(plant, wb.operating_point(plant), kp=3))
        >>> loop.linearize(inputs=["y_reference", "u"], outputs="y").dcgain().round(6).tolist()
        [[0.75, 0.25]]
        """
        return closed_between(self, inputs, outputs)

    def opened(self, at: str | Sequence[str] | None = None) -> control.StateSpace:
        """The loop gain L near the operating point, for negative feedback, as `control.margin` takes it.

        Parameters
        ----------
        at : str or list of str, optional
            Where the loop is opened: inputs, states or outputs of the plant, or signals of blocks. It stays
            closed everywhere else. By default, all of the plant's inputs.

        Returns
        -------
        control.StateSpace
            As from `linearize`. A signal that takes several values in the common period of the blocks has an
            input and an output for each.

        Raises
        ------
        DesignError
            If there is no signal of a name.
        Refused
            If the loop has no linearization.

        Examples
        --------
        >>> import workbench as wb
        >>> plant = wb.plants.transfer_function([1], [1, 1])
        >>> loop = wb.Loop(plant, wb.controllers.pid(plant, wb.operating_point(plant), kp=2, ki=2))
        >>> round(float(control.margin(loop.opened(at="u"))[1]), 3)  # L = 2 / s
        90.0
        """
        return opened_at(self, at)

    def expressions(self) -> Expressions:
        """The undisturbed loop in its states alone, with each constant as the exact value of its double.

        Returns
        -------
        Expressions
            Lists of SymPy expressions in `symbols`: the `update` of each state (its derivative, or its
            next value), the applied `inputs`, and the `outputs`.

        Raises
        ------
        Refused
            If the plant has no equations.

        Examples
        --------
        >>> import workbench as wb
        >>> plant = wb.plants.equations({"x": "u"}, inputs=["u"])
        >>> point = wb.operating_point(plant, states={"x": 0})
        >>> loop = wb.Loop(plant, wb.controllers.lqr(plant, point))  # dx/dt = -x
        >>> loop.expressions().update[0].free_symbols
        {x}
        """
        self.plant.written_out("a certificate")
        if self.why_no_equations:
            raise Refused(self.why_no_equations)
        exact = {
            symbol: sp.Rational(value) if np.isfinite(value) else sp.Float(value)
            for symbol, value in self.diagram.constants.items()
        }
        known = [*self.diagram.definitions, *exact.items()]
        parts = (self.diagram.flow, self.plant.u, self.plant.y)
        return Expressions(*([_without_infinities(value) for value in inline(part, known)] for part in parts))

    def simulate(
        self,
        initial: ArrayLike | Mapping[str, float],
        duration: float,
        *,
        disturbances: Events = (),
        changes: Events = (),
        reference: Mapping[str, Any] | None = None,
        times: ArrayLike | None = None,
        rtol: float = single.RTOL,
    ) -> control.TimeResponseData:
        """Run the loop once, with SciPy's solvers.

        Parameters
        ----------
        initial : array_like or dict
            The plant's states, some of them by name, or all the loop's. The others start at rest.
        duration : float
            In the plant's unit of time.
        disturbances : sequence of dict, optional
            As in a scenario: ``{"input": "u", "add": 1, "from": 2, "to": 3}`` adds to a command, before the
            limits, or to a disturbance of the plant. ``"at": "plant"`` makes it a load, and ``"measured"`` in
            place of ``"input"`` a sensor's error.
        changes : sequence of dict, optional
            As in a scenario: ``{"parameter": "r", "factor": 0.5, "from": 2}``, or with a ``"value"``. The
            controller does not know of them.
        reference : dict, optional
            For a state or an output, its reference from t = 0: a number, an expression of t, or a recording.
        times : array_like, optional
            When to report, from 0 to `duration`. Default: an even grid and the solver's own steps.
        rtol : float, optional
            The solver's relative tolerance.

        Returns
        -------
        control.TimeResponseData
            Its outputs are the plant's states, applied inputs and outputs. A run that escapes or fails
            ends early, with `success` False and a `message`.

        Raises
        ------
        DesignError
            If the start, the duration, an event or a time does not fit the loop.

        Examples
        --------
        >>> import workbench as wb
        >>> plant = wb.plants.equations({"x": "u"}, inputs=["u"])
        >>> point = wb.operating_point(plant, states={"x": 0})
        >>> loop = wb.Loop(plant, wb.controllers.lqr(plant, point))  # dx/dt = -x
        >>> loop.simulate([1], 1, times=[0, 1]).states.round(4)
        array([[1.    , 0.3679]])
        """
        if isinstance(initial, Mapping):
            initial = self.plant.state_vector(initial, self.point.state)
        start = read_starts(self.plant, len(self.symbols), [initial], "initial")[0]
        if not np.isfinite(start).all():
            raise DesignError("give finite numbers", "initial")
        events = read_events(
            self.plant, self.point, duration, disturbances, changes, reference, self.approaches_limits
        )
        asked = read_times(times, duration, self.dt)
        wiring = self.wired(events, start[: len(self.plant.states)])
        whole = wiring.diagram.starts(self.state_names[: len(start)], start[None])[0]
        dynamics = wiring.dynamics
        run = trace(wiring, whole, events.segments(dynamics), rtol, asked)
        kept = slice(None) if times is None else np.searchsorted(run.time, asked[asked <= run.time[-1]])
        places = [dynamics.slots[f"signal.{name}"][0] for name in wiring.diagram.incoming]
        return control.TimeResponseData(
            run.time[kept],
            run.signals[: len(self.signals), kept],
            run.states[wiring.diagram.places(self.state_names)][:, kept],
            run.constants[places][:, run.segment[kept]] if places else None,
            output_labels=list(self.signals),
            state_labels=list(self.state_names),
            input_labels=[symbol.name for symbol in wiring.diagram.incoming.values()] or None,
            sysname="loop",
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
        reference: Mapping[str, Any] | None = None,
        times: ArrayLike | None = None,
        max_steps: int = 100_000,
        threads: int | None = None,
        coarse: bool = False,
        fixed_band: bool = False,
    ) -> Batch:
        """Run the loop from many starts, compiled and on all cores.

        A plant without equations cannot be compiled. It runs in Python, with a warning.

        Parameters
        ----------
        starts : array_like
            A row for each run: the plant's states, or all the loop's.
        duration : float
            In the plant's unit of time.
        rtol : float, optional
            The solver's relative tolerance, from 1e-14 to below 1.
        parameters : dict, optional
            Plant parameters by name, unknown to the controller. Each has one value, or one for each run
            along a first axis. None needs compiling again.
        gains : dict, optional
            Likewise for the controller: `K`, or a name in ``controller.constants``.
        disturbances : sequence of dict, optional
            As in a scenario: ``{"input": "u", "add": 1, "from": 2, "to": 3}`` adds to a command, before the
            limits, or to a disturbance of the plant. ``"at": "plant"`` makes it a load, and ``"measured"`` in
            place of ``"input"`` a sensor's error.
        changes : sequence of dict, optional
            As in a scenario: ``{"parameter": "r", "factor": 0.5, "from": 2}``, or with a ``"value"``. The
            controller does not know of them.
        reference : dict, optional
            For a state or an output, its reference from t = 0: a number, an expression of t, or a recording.
        times : array_like, optional
            When to keep the signals, in `Batch.trajectory`. Default: never.
        max_steps : int, optional
            A run that needs more steps fails.
        threads : int, optional
            Default: WORKBENCH_THREADS, or every core.
        coarse : bool, optional
            Keep a delay without a period in fewer cells, which is quicker. They suffice for the states and
            the outcomes, but not for the inputs.
        fixed_band : bool, optional
            Judge every run against 2% of the scales, as a region of attraction does. By default the band of a
            run that starts near the operating point shrinks with its transient.

        Returns
        -------
        Batch
            The outcome and the figures of each run.

        Raises
        ------
        DesignError
            If an argument has the wrong shape, an unknown name, or a value that the plant cannot take.

        Examples
        --------
        >>> import workbench as wb
        >>> plant = wb.plants.equations({"x": "u"}, inputs=["u"])
        >>> point = wb.operating_point(plant, states={"x": 0})
        >>> loop = wb.Loop(plant, wb.controllers.lqr(plant, point))  # dx/dt = -x
        >>> loop.simulate_many([[1], [1]], 20, gains={"K": [1, -1]}).outcome.tolist()
        ['converged', 'diverged']
        """
        rows = read_starts(self.plant, len(self.symbols), starts, "starts")
        check_accuracy(rtol, max_steps)
        base = read_values(self.wiring, parameters, gains, len(rows))
        events = read_events(
            self.plant, self.point, duration, disturbances, changes, reference, self.approaches_limits
        )
        asked = read_times(times, duration, self.dt)
        wiring = self.wired(events, coarse=coarse)
        whole, places = self._placed(wiring, rows)
        segments = events.segments(wiring.dynamics, base)
        band = SCALES if fixed_band else events.band(self.plant, self.point, self.point.state, segments)
        batch = run_many(
            wiring, whole, segments, band=band, rtol=rtol, times=asked, max_steps=max_steps, threads=threads
        )
        return replace(batch, final_state=batch.final_state[:, places])

    def final_states(
        self,
        starts: ArrayLike,
        duration: float,
        *,
        rtol: float = 1e-6,
        parameters: Mapping[str, ArrayLike] | None = None,
        gains: Mapping[str, ArrayLike] | None = None,
        max_steps: int = 100_000,
        threads: int | None = None,
    ) -> Array:
        """Where each run ends. It gathers no outcomes or figures, so it is quicker than `simulate_many`.

        Parameters
        ----------
        starts : array_like
            A row for each run: the plant's states, or all the loop's.
        duration : float
            In the plant's unit of time.
        rtol : float, optional
            The solver's relative tolerance.
        parameters, gains : dict, optional
            As in `simulate_many`.
        max_steps : int, optional
            A run that needs more steps fails.
        threads : int, optional
            Default: WORKBENCH_THREADS, or every core.

        Returns
        -------
        ndarray
            Of the shape of `starts`. The row of a run that escapes or fails is NaN.

        Raises
        ------
        DesignError
            If an argument has the wrong shape, an unknown name, or a value that the plant cannot take.

        Examples
        --------
        >>> import workbench as wb
        >>> plant = wb.plants.equations({"x": "u"}, inputs=["u"])
        >>> point = wb.operating_point(plant, states={"x": 0})
        >>> loop = wb.Loop(plant, wb.controllers.lqr(plant, point))  # dx/dt = -x
        >>> loop.final_states([[1], [2]], 1).round(4).tolist()
        [[0.3679], [0.7358]]
        """
        rows = read_starts(self.plant, len(self.symbols), starts, "starts")
        check_accuracy(rtol, max_steps)
        base = read_values(self.wiring, parameters, gains, len(rows))
        events = read_events(self.plant, self.point, duration, (), (), None)
        wiring = self.wired(events)
        whole, places = self._placed(wiring, rows)
        segments = events.segments(wiring.dynamics, base)
        return run_to_the_end(wiring, whole, segments, rtol, max_steps, threads)[:, places]

    def _placed(self, wiring: Wiring, rows: Array) -> tuple[Array, list[int] | slice]:
        """The starts as the simulator takes them, and where among its states those of `rows` are."""
        width = rows.shape[1]
        if (places := wiring.diagram.places(self.state_names[:width])) == list(
            range(width)
        ) and wiring.diagram.starts_at_rest:
            return rows, slice(None)
        return wiring.diagram.starts(self.state_names[:width], rows), places


def _true_timing(plant: Plant, controller: Controller) -> Timing:
    """The timing that the law was designed for, with whatever the plant states otherwise."""
    timing = designed = controller.timing
    if (given := plant.timing.given()) and plant.timing != designed:
        timing = Timing(**merged(designed.given(), given)).fitted(plant.inputs, plant.dt)
    if timing.period != designed.period:
        raise DesignError(
            "a law is designed for its period, and this plant has another; design it for this plant, or with "
            f"loop={{'period': {timing.period or 0:g}}}"
        )
    if controller.period != (timing.period or 0):  # its blocks have periods of their own
        return timing.model_copy(update={"period": controller.period or None})
    return timing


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
