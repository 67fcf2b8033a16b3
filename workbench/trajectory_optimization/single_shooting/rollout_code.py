"""Writes the machine code that predicts a plan: its cost and its rows, with their exact slopes by the plan.

Every number is a dual number whose lanes hold the slopes by WIDTH entries of the plan. So one pass over the
horizon gives WIDTH columns of the condensed problem, and a pass starts at the period of its first entry.
A continuous plant takes classical Runge-Kutta steps, with the cost as one more state.
"""

import ctypes
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

from llvmlite import binding, ir

from workbench.support import cache
from workbench.symbolic import StagedProgram, dual
from workbench.symbolic.dual import Dual
from workbench.symbolic.native import functions
from workbench.symbolic.native.machine_code import MachineCode, assemble, compiling
from workbench.symbolic.native.vectors import INDEX, POINTER, WIDTH, FunctionWriter, Index, Memory, Scalars
from workbench.trajectory_optimization.single_shooting.situation import Situation, consecutive

# The integers that a call is given: counts, the first row of each kind, and where a run's parts begin.
INTEGERS = (
    *("horizon", "entries", "blocks", "weighted", "length"),
    *("change_rows", "signal_rows", "weighted_rows", "final_rows"),
    *("magnitude", "steps", "roughness", "plan", "path", "values", "slopes"),
)
_Signature = ctypes.CFUNCTYPE(None, ctypes.c_void_p, ctypes.c_int64, *[ctypes.c_void_p] * 3)


@dataclass(frozen=True)
class RolloutShape:
    """All that the code depends on, beside the equations. The horizon and the weights are data."""

    columns: Situation
    states: int
    inputs: int
    rated: tuple[int, ...]
    watched: tuple[int, ...]
    checks: int
    discrete: bool
    constants: int  # of the programs, after the situation

    @property
    def numbers(self) -> dict[str, slice]:
        """Where each of the numbers that all runs share lies. The last are 0, 1, 2 and so on."""
        n, m = self.states, self.inputs
        lengths = {"constants": self.constants, "span": 1, "state_size": n, "signal_size": len(self.watched)}
        lengths |= dict.fromkeys(("input_size", "lower", "upper", "most_change"), m)
        lengths |= {"gain": m * n, "points": (self.checks + 1) ** 2, "price": n, "final_root": n * n}
        lengths |= {"period_root": (n + m) ** 2, "counting": 0}
        return dict(zip(lengths, consecutive(*lengths.values()), strict=True))


class _Duals:
    """Dual numbers in the scratch memory."""

    def __init__(self, memory: Memory) -> None:
        self.memory = memory

    def at(self, offset: Index | int) -> "_Duals":
        return _Duals(self.memory.at(offset * 2))

    def __getitem__(self, offset: Index | int) -> Dual:
        return Dual(self.memory[offset * 2], self.memory[offset * 2 + 1])

    def __setitem__(self, offset: Index | int, number: Any) -> None:
        self.memory[offset * 2], self.memory[offset * 2 + 1] = dual.parts(number)


class _RolloutWriter(FunctionWriter):
    """`rollout(table, runs, integers, numbers, scratch)` fills in each run's row of the table."""

    def __init__(self, shape: RolloutShape, update: StagedProgram, signals: StagedProgram) -> None:
        super().__init__(ir.Module(), "rollout", ir.VoidType(), [POINTER, INDEX, POINTER, POINTER, POINTER])
        table, runs, integers, numbers, scratch = self.function.args
        for pointer in (table, numbers, scratch):
            pointer.add_attribute("noalias")
        self.shape = shape
        self.scratch = Memory(self, scratch)
        self.used = 0
        self.integer = {
            name: Index(self, self.builder.load(Memory(self, integers).at(i, INDEX).pointer, typ=INDEX))
            for i, name in enumerate(INTEGERS)
        }
        self.number = {name: Scalars(self, numbers).at(place.start) for name, place in shape.numbers.items()}
        n, m = shape.states, shape.inputs
        self.x, self.trial, self.rate, self.total = (self.duals(n + 1) for _ in range(4))  # the cost is last
        self.u = self.duals(m)
        self.deviation = self.duals(n + m)
        self.sum = self.duals(1)
        self.samples = self.duals(len(shape.watched) * (shape.checks + 1))
        self.roughness = self.reserve(1)
        for run in self.loop(0, Index(self, runs)):
            self.run = Scalars(self, table).at(run * self.integer["length"])
            self.update = self.prepared(update)
            self.signals = self.prepared(signals)
            self.write_run()
        self.builder.ret_void()

    def reserve(self, count: int) -> Memory:
        self.used += count
        return self.scratch.at(self.used - count)

    def duals(self, count: int) -> _Duals:
        return _Duals(self.reserve(2 * count))

    def part(self, name: str) -> Memory:
        return self.run.at(self.integer[name])

    def given(self, name: str) -> Memory:
        return self.run.at(getattr(self.shape.columns, name).start)

    def prepared(self, program: StagedProgram) -> Callable[[Sequence[Dual]], list[Any]]:
        """The program as a function of the state, with what does not depend on (x, u) worked out now."""
        plain = functions.operations(self, alike=True)
        constants = [self.run[i] for i in range(self.shape.columns.width)]
        constants += [self.number["constants"][i] for i in range(self.shape.constants)]
        coefficients = program.prelude.bind(plain)(constants)
        # A direction in which an argument does not move contributes 0, even where the slope is infinite.
        body = program.body.bind(
            dual.operations(
                plain, lambda slope, move: self.where(self.as_vector(move).equals(0), 0, slope * move)
            )
        )
        return lambda x: body([*x, *(self.u[i] for i in range(self.shape.inputs)), *coefficients])

    def write_run(self) -> None:
        n = self.shape.states
        m = self.shape.inputs
        integer = self.integer
        path = self.part("path")  # the state, the cost and the last input, at each tick
        self.roughness[0] = 0
        for i in self.each(n):
            path[i] = self.given("state")[i]
        for i in self.each(m):
            path[i + n + 1] = self.given("previous")[i]
        path[n] = 0
        for block in self.loop(0, integer["blocks"]):
            self.first_entry = block * WIDTH
            self.entry = Memory(self, self.number["counting"].at(self.first_entry).pointer)[0]
            self.in_plan = self.entry < self.number["counting"][integer["entries"]]
            first = Index(self, self.builder.sdiv(self.first_entry.value, INDEX(m)))
            for i in self.each(n + 1):
                self.x[i] = path[first * (n + 1 + m) + i]
            for i in self.each(m):
                self.u[i] = path[first * (n + 1 + m) + n + 1 + i]
            for period in self.loop(first, integer["horizon"]):
                self.write_period(period)
                following = path.at((period + 1) * (n + 1 + m))
                for i in self.each(n + 1):
                    following[i] = self.x[i].value
                for i in self.each(m):
                    following[i + n + 1] = self.u[i].value
            self.write_end()
        self.part("roughness")[0] = self.roughness[0]

    def put_slopes(self, row: Index | int, number: Dual) -> None:
        place = self.part("slopes").at(self.integer["entries"] * row + self.first_entry)
        slopes = Memory(self, place.pointer)
        slopes[0] = self.where(self.in_plan, number.slope, slopes[0])

    def put(self, row: Index | int, number: Dual) -> None:
        self.part("values")[row] = number.value
        self.put_slopes(row, number)

    def dot(self, row: Memory, vector: _Duals, count: int) -> Dual:
        self.sum[0] = 0
        for j in self.each(count):
            self.sum[0] += vector[j] * row[j]
        return self.sum[0]

    def measure_deviation(self) -> None:
        for i in self.each(self.shape.states):
            self.deviation[i] = self.x[i] - self.given("target_state")[i]

    def write_period(self, period: Index) -> None:
        n = self.shape.states
        m = self.shape.inputs
        checks = self.shape.checks
        integer = self.integer
        self.measure_deviation()
        for i in range(m):
            self.write_input(period, i)
        for row in self.loop(0, integer["weighted"]):
            weighted = self.dot(self.number["period_root"].at(row * (n + m)), self.deviation, n + m)
            self.put_slopes(integer["weighted_rows"] + period * integer["weighted"] + row, weighted)
        for check in self.loop(0, checks + 1):
            self.write_samples(check)
            with self.builder.if_then(self.builder.icmp_signed("<", check.value, INDEX(checks))):
                self.write_map() if self.shape.discrete else self.write_steps()
        for signal in self.loop(0, len(self.shape.watched)):
            first = integer["signal_rows"] + (period * len(self.shape.watched) + signal) * (checks + 1)
            samples = self.samples.at(signal * (checks + 1))
            for point in self.loop(0, checks + 1):
                self.put(
                    first + point,
                    self.dot(self.number["points"].at(point * (checks + 1)), samples, checks + 1),
                )

    def write_input(self, period: Index, i: int) -> None:
        """u = target - gain (x - target) + size plan. It is clipped, and the plan is changed to agree."""
        n = self.shape.states
        m = self.shape.inputs
        number = self.number
        rated = self.shape.rated
        entry = period * m + i
        plan = self.part("plan")
        size = number["input_size"][i]
        previous = self.u[i]
        regulated = (
            self.dot(number["gain"].at(i * n), self.deviation, n) * -1.0 + self.given("target_input")[i]
        )
        most = number["most_change"][i]
        value = self.least(
            self.most(regulated.value + size * plan[entry], previous.value - most), previous.value + most
        )
        value = self.least(self.most(value, number["lower"][i]), number["upper"][i])
        plan[entry] = (value - regulated.value) / size
        self.u[i] = u = Dual(
            value, regulated.slope + self.where(self.entry.equals(number["counting"][entry]), size, 0)
        )
        self.deviation[n + i] = u - self.given("target_input")[i]
        self.put(entry + 1, u * (1 / size))
        if i in rated:
            self.put(
                self.integer["change_rows"] + period * len(rated) + rated.index(i),
                (u - previous) * (1 / size),
            )

    def write_samples(self, check: Index) -> None:
        if not self.shape.watched:
            return
        values = self.signals([self.x[i] for i in range(self.shape.states)])
        for i, signal in enumerate(self.shape.watched):
            biased = values[i] + self.given("bias")[signal]
            self.samples[check + i * (self.shape.checks + 1)] = biased * (1 / self.number["signal_size"][i])

    def write_map(self) -> None:
        *following, cost = self.update([self.x[i] for i in range(self.shape.states)])
        for i, value in enumerate([*following, self.x[len(following)] + cost]):
            self.x[i] = value

    def write_steps(self) -> None:
        """From one check to the next. `roughness` keeps the largest h |k3 - k2|, relative to the state."""
        n = self.shape.states
        steps = self.part("steps")[0]
        h = self.number["span"][0] / steps
        count = self.builder.fptosi(self.builder.extract_element(steps.value, INDEX(0)), INDEX)
        for _ in self.loop(0, Index(self, count)):
            for i in self.each(n + 1):
                self.trial[i] = self.total[i] = self.x[i]
            for stage in self.loop(0, 4):
                k = self.number["counting"][stage]
                weight = h * self.where((k > 0) & (k < 3), 1 / 3, 1 / 6)
                ahead = h * self.where(k < 2, 0.5, 1)
                third = self.where(k.equals(2), h, 0)
                for i, result in enumerate(self.update([self.trial[i] for i in range(n)])):
                    rate = Dual(*map(self.as_vector, dual.parts(result)))
                    self.total[i] += rate * weight
                    if i < n:
                        bend = third * abs(rate.value - self.rate[i].value)
                        size = self.part("magnitude")[0] * self.number["state_size"][i] + abs(self.x[i].value)
                        self.roughness[0] = self.most(self.roughness[0], bend / size)
                        self.trial[i] = self.x[i] + rate * ahead
                        self.rate[i] = rate
            for i in self.each(n + 1):
                self.x[i] = self.total[i]

    def write_end(self) -> None:
        n = self.shape.states
        self.measure_deviation()
        self.x[n] += self.dot(self.number["price"], self.deviation, n)
        for row in self.loop(0, n):
            weighted = self.dot(self.number["final_root"].at(row * n), self.deviation, n)
            self.put_slopes(self.integer["final_rows"] + row, weighted)
            self.x[n] += weighted * weighted
        self.put(0, self.x[n])


class RolloutCode:
    """The compiled function, and how many doubles of scratch memory a call needs."""

    def __init__(self, shape: RolloutShape, update: StagedProgram, signals: StagedProgram) -> None:
        def build(machine: binding.TargetMachine) -> bytes:
            writer = _RolloutWriter(shape, update, signals)
            return assemble(writer.module, writer.used, machine)

        version = cache.code_version("trajectory_optimization", "single_shooting")
        self._code = MachineCode((shape, update.source, signals.source, version), build)
        self.scratch = self._code.workspace * WIDTH
        self.call = _Signature(self._code.address("rollout"))


_loaded: dict[tuple[str, str, str], RolloutCode] = {}


def rollout_code(shape: RolloutShape, update: StagedProgram, signals: StagedProgram) -> RolloutCode:
    """The code for these programs, made on first use."""
    with compiling:
        if (key := (repr(shape), update.source, signals.source)) not in _loaded:
            _loaded[key] = RolloutCode(shape, update, signals)
        return _loaded[key]
