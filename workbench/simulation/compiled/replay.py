"""A plant alone, under logged inputs that are held between rows, for many sets of parameters at once."""

import ctypes
import math
from collections.abc import Sequence
from ctypes import c_int64, c_void_p

import numpy as np
import sympy as sp
from llvmlite import binding

from workbench.plants import Plant
from workbench.simulation.compiled.continuous import choose_step, squared_error
from workbench.simulation.compiled.frame import Frame
from workbench.simulation.compiled.kernel import Kind
from workbench.simulation.compiled.layout import Layout, length
from workbench.simulation.compiled.rosenbrock import Rosenbrock
from workbench.simulation.compiled.runge_kutta import RungeKutta
from workbench.simulation.compiled.stepper import Stepper
from workbench.simulation.outcome import Ending
from workbench.support import cache
from workbench.support.arrays import Array
from workbench.symbolic import Maximum, StagedProgram
from workbench.symbolic.native.machine_code import MachineCode, assemble, compiling
from workbench.symbolic.native.vectors import WIDTH, Memory

RTOL = 1e-8
_Signature = ctypes.CFUNCTYPE(None, c_void_p, c_int64, c_void_p, c_void_p, c_int64, c_void_p, c_int64)


class Replay:
    """Simulates a plant that has equations, as the `driven` inputs and parameters move and the others stay.

    A run that is stiff for the explicit method is made again by the implicit one.
    """

    def __init__(self, plant: Plant, driven: Sequence[sp.Symbol], constants: Sequence[sp.Symbol]) -> None:
        assert plant.equations is not None
        equations = plant.equations
        if plant.positive:
            floors = {state: Maximum(state, 0) for state in plant.x}
            equations = equations.rewritten(lambda expression: expression.xreplace(floors))
        results = [*equations.update, *equations.outputs]
        size = len(plant.x)
        self.program = StagedProgram([*plant.x, *driven], constants, results, equations.definitions)
        self.layout = Layout(
            size, size, 0, len(results), len(constants), None, alike=False, held=len(driven), figures=False
        )
        self.floor = 0.0 if plant.positive else -math.inf
        self.kinds: list[Kind] = ["discrete"] if plant.dt else ["explicit", "stiff"]
        self._code: dict[Kind, MachineCode] = {}

    def __call__(self, time: Array, driven: Array, starts: Array, constants: Array, sizes: Array) -> Array:
        """The states and outputs as (runs, rows, signals), and NaN from where a run fails.

        `driven` has a row for each time, `starts` and `constants` one for each run, and `sizes` holds the
        typical size of each state. In discrete time each row is one step.
        """
        rows = np.column_stack([np.diff(time, append=time[-1]), driven]).ravel()
        signals = np.empty((len(starts), len(time), self.layout.signals))
        waiting = np.arange(len(starts))
        for kind in self.kinds:
            stiff = []
            for first in range(0, len(waiting), WIDTH):
                runs = waiting[first : first + WIDTH]
                signals[runs], endings = self._block(kind, rows, starts[runs], constants[runs], sizes)
                stiff += runs[endings == Ending.TOO_MANY_STEPS].tolist()
            waiting = np.array(stiff, int)
        return signals

    def _block(
        self, kind: Kind, rows: Array, starts: Array, constants: Array, sizes: Array
    ) -> tuple[Array, Array]:
        layout = self.layout
        runs = len(starts)
        count = len(rows) // (1 + layout.held)
        table = np.zeros((length(layout.rows), WIDTH))
        table[layout.rows["state"]][: layout.states, :runs] = starts.T
        table[layout.rows["constant"], :runs] = constants.T
        table[layout.rows["atol"]] = 0.01 * RTOL * sizes[:, None]
        table[layout.rows["code"], :runs] = Ending.RUNNING
        common = np.zeros(length(layout.common))
        common[layout.common["rtol"]] = RTOL
        log = np.empty(len(rows) + count * layout.signals * WIDTH)
        log[: len(rows)] = rows
        code = self._compiled(kind)
        scratch = np.empty((code.workspace + 1) * WIDTH)
        aligned = -(-scratch.ctypes.data // 64) * 64
        attempts = 200 if kind == "explicit" else 5000  # between two rows
        advance = _Signature(code.address("advance"))
        advance(table.ctypes.data, WIDTH, common.ctypes.data, aligned, attempts, log.ctypes.data, count)
        signals = log[len(rows) :].reshape(count, layout.signals, WIDTH)[:, :, :runs]
        return signals.transpose(2, 0, 1), table[layout.rows["code"].start, :runs]

    def _compiled(self, kind: Kind) -> MachineCode:
        def build(machine: binding.TargetMachine) -> bytes:
            frame = Frame(self.program, self.layout)
            _write(frame, kind, self.floor)
            return assemble(frame.module, frame.used, machine)

        if kind not in self._code:
            key = (self.program.source, self.layout, kind, self.floor, cache.code_version("simulation"))
            with compiling:
                self._code[kind] = MachineCode(("replay", *key), build)
        return self._code[kind]


def _write(frame: Frame, kind: Kind, floor: float) -> None:
    """The log holds `frame.logging` rows of (time to the next, driven values), and then room for signals."""
    layout = frame.layout
    x = frame.row("state")
    f = frame.row("result")
    recorded = Memory(frame, frame.log.at(frame.logging * (1 + layout.held)).pointer)
    for _ in frame.blocks():
        stepper = None if kind == "discrete" else (Rosenbrock if kind == "stiff" else RungeKutta)(frame)
        for row in frame.loop(0, frame.logging):
            given = frame.log.at(row * (1 + layout.held))
            for i in range(layout.held):
                x[layout.states + i] = given[1 + i]
            frame.evaluate(x, f)
            frame.stop(~frame.finite(f, layout.results), Ending.UNDEFINED)
            for i in range(layout.signals):
                value = x[i] if i < layout.states else f[i]
                recorded[row * layout.signals + i] = frame.where(frame.running(), value, math.nan)
            if stepper:
                frame["time"] = given[0]
                _cross_row(frame, stepper)
            for i in range(layout.states):
                x[i] = frame.most(x[i] if stepper else f[i], floor)


def _cross_row(frame: Frame, stepper: Stepper) -> None:
    """Take steps until the row `time`, which is the time that is left, is 0."""
    layout = frame.layout
    weights = frame.allocate(layout.states)
    frame["step"] = frame.where(frame["step"] > 0, frame["step"], frame["time"])
    for _ in frame.loop(0, frame.attempts, lambda: frame.running() & (frame["time"] > 0)):
        left = frame["time"]
        moving = frame.running() & (left > 0)
        before = frame["step"]
        last = before >= left
        h = frame.where(last, left, before)
        stepper.attempt(h)
        error = squared_error(frame, stepper, h, weights)
        strain = frame.least(1e3, frame.most(1e-3, stepper.strain(h, weights)))
        accepted = moving & (error <= 1.0)
        choose_step(frame, stepper, h, error, strain, accepted, last)
        frame["step"] = frame.where(moving, frame["step"], before)
        frame["time"] = frame.where(accepted, left - h, left)
        frame.copy(accepted, stepper.state, stepper.x, layout.states)
        frame.copy(accepted, stepper.result, stepper.f, layout.results)
        frame.stop(moving & (frame["step"] < 1e-14 * left), Ending.STEP_TOO_SMALL)
    frame.stop(frame["time"] > 0, Ending.TOO_MANY_STEPS)
