"""What every kernel is written in: one block of runs, its scratch memory, and the loop's program."""

from collections.abc import Callable, Iterator, Sequence
from functools import cached_property, partial
from typing import Any

from llvmlite import ir

from workbench.simulation.compiled.layout import Layout, length
from workbench.simulation.outcome import Ending
from workbench.symbolic import StagedProgram, dual
from workbench.symbolic.native import functions
from workbench.symbolic.native.products import Stored, product
from workbench.symbolic.native.vectors import (
    DOUBLE,
    INDEX,
    POINTER,
    WIDTH,
    FunctionWriter,
    Index,
    Memory,
    Operand,
    Scalars,
    Vector,
)
from workbench.symbolic.products import with_slopes

INLINED = 20  # lines of program; a longer one is quicker to compile, and to run, when it is called


class _Constants:
    """A run's constants, as a prelude reads them. A number is loaded, and a matrix gives its places."""

    def __init__(self, frame: "Frame") -> None:
        self.frame = frame

    def __getitem__(self, index: int | slice) -> Vector | range:
        places = range(self.frame.layout.constants)[index]
        if isinstance(places, range):
            return places
        name, place = self.frame.layout.locate(places)
        return self.frame.row(name)[place]


class Frame(FunctionWriter):
    """`advance(table, columns, common, scratch, attempts, log, logging)` moves each run towards `end`.

    If `logging` is 1, the first run's time, states and rates go to the log before and after each attempt.
    """

    def __init__(self, program: StagedProgram, layout: Layout, jump: StagedProgram | None = None) -> None:
        arguments = [POINTER, INDEX, POINTER, POINTER, INDEX, POINTER, INDEX]
        super().__init__(ir.Module(), "advance", ir.VoidType(), arguments)
        self.programs = [program, *([jump] if jump else [])]
        self.layout = layout
        table, columns, common, scratch, attempts, log, logging = self.function.args
        self.log = Scalars(self, log)
        self.logging = Index(self, logging)
        scratch.add_attribute("noalias")
        self.table = Memory(self, table)
        self.scratch = Memory(self, scratch)
        self.columns = Index(self, columns)
        self.attempts = Index(self, attempts)
        self.common = Scalars(self, common)
        self.used = length(layout.rows)

    def row(self, name: str) -> Memory:
        return self._row(name, self.common, self.scratch)

    def _row(self, name: str, common: Memory, scratch: Memory) -> Memory:
        if name in self.layout.common:
            return common.at(self.layout.common[name].start)
        return scratch.at(self.layout.rows[name].start)

    def __getitem__(self, name: str) -> Vector:
        return self.row(name)[0]

    def __setitem__(self, name: str, value: Operand) -> None:
        self.row(name)[0] = value

    def allocate(self, count: int) -> Memory:
        return self._allocate_within(self.scratch, count)

    def blocks(self) -> Iterator[None]:
        """A loop over blocks of WIDTH runs, each copied to the scratch memory and back."""
        if self.layout.alike:
            self._prepare()
        for block in self.loop(0, Index(self, self.builder.sdiv(self.columns.value, INDEX(WIDTH)))):
            for row in self.loop(0, length(self.layout.rows)):
                self.scratch[row] = self.table.at(row * self.columns + block * WIDTH, DOUBLE)[0]
            if not self.layout.alike:
                self._prepare()
            yield
            for row in self.loop(0, self.layout.written):
                self.table.at(row * self.columns + block * WIDTH, DOUBLE)[0] = self.scratch[row]
        self.builder.ret_void()

    def _prepare(self) -> None:
        constants: Any = _Constants(self)
        self.matrices: list[dict[int, range]] = []  # for each program: coefficient -> its constants
        self.coefficients: list[tuple[Memory, int]] = []  # for each program: where they are, and how many
        for program in self.programs:
            values = program.prelude.bind(functions.operations(self))(constants)
            self.coefficients.append((self._constants(self.allocate(len(values)).pointer, self), len(values)))
            self.matrices.append({i: value for i, value in enumerate(values) if isinstance(value, range)})
            for i, value in enumerate(values):
                if i not in self.matrices[-1]:
                    self.coefficients[-1][0][i] = value

    def _constants(self, pointer: ir.Value, code: FunctionWriter) -> Memory:
        return (Scalars if self.layout.alike else Memory)(code, pointer)

    def running(self) -> Vector:
        return self["code"].equals(int(Ending.RUNNING))

    def stop(self, condition: Vector, code: Ending) -> None:
        self["code"] = self.where(self.running() & condition, int(code), self["code"])

    def evaluate(self, state: Memory, result: Memory) -> None:
        self._call(self._whole, state, result)

    def evaluate_rates(self, state: Memory, result: Memory) -> None:
        self._call(self._rates, state, result)

    def evaluate_signals(self, state: Memory, result: Memory) -> None:
        """Only the inputs and outputs, in their usual places."""
        self._call(self._signals, state, result)

    def differentiate(self, state_and_direction: Memory, slope: Memory) -> None:
        self._call(self._slope, state_and_direction, slope)

    def jump(self, following: Memory) -> None:
        """Every state after the jump that is due."""
        self._call(self._jump, self.row("state"), following, program=1)

    def _call(self, function: ir.Function, argument: Memory, result: Memory, program: int = 0) -> None:
        held = self.row("state").at(self.layout.states)
        places = (argument, self.coefficients[program][0], result, held, self.common, self.scratch)
        self.builder.call(function, [place.pointer for place in places])

    @cached_property
    def _jump(self) -> ir.Function:
        return self._define("jump", range(self.layout.states + self.layout.held), program=1)

    @cached_property
    def _whole(self) -> ir.Function:
        return self._define("whole", range(self.layout.results))

    @cached_property
    def _rates(self) -> ir.Function:
        return self._define("rates", range(self.layout.states))

    @cached_property
    def _signals(self) -> ir.Function:
        return self._define("signals", range(self.layout.states, self.layout.results))

    @cached_property
    def _slope(self) -> ir.Function:
        return self._define("slope", range(self.layout.states), differentiated=True)

    def _define(
        self, name: str, wanted: Sequence[int], differentiated: bool = False, program: int = 0
    ) -> ir.Function:
        body = self.programs[program].body
        coefficient_count = self.coefficients[program][1]
        code = FunctionWriter(self.module, name, ir.VoidType(), [POINTER] * 6)
        count = self.layout.states
        code.function.linkage = "internal"
        code.function.attributes.add("alwaysinline" if body.source.count("\n") < INLINED else "noinline")
        first, second, third, fourth, fifth, sixth = code.function.args
        third.add_attribute("noalias")
        argument = Memory(code, first)
        constants = self._constants(second, code)
        result = Memory(code, third)
        states: list[Operand] = [argument[i] for i in range(count)]
        operations: dict[str, Callable[..., Any]] = functions.operations(code)
        scratch = Memory(code, sixth)
        multiply = partial(product, partial(self._allocate_within, scratch))
        if differentiated:
            states = [dual.Dual(value, argument[count + i]) for i, value in enumerate(states)]
            operations = dual.operations(
                operations, lambda slope, move: code.where(code.as_vector(move).equals(0), 0, slope * move)
            )
        states += [Memory(code, fourth)[i] for i in range(self.layout.held)]
        coefficients: list[Operand] = [constants[i] for i in range(coefficient_count)]
        for i, matrix in self.matrices[program].items():
            name, place = self.layout.locate(matrix.start)
            coefficients[i] = Stored(self._row(name, Scalars(code, fifth), scratch).at(place), len(matrix))
        operations["product"] = with_slopes(multiply) if differentiated else multiply
        values = body.bind(operations)(states + coefficients)
        for i in wanted:
            result[i] = dual.parts(values[i])[differentiated]
        code.builder.ret_void()
        return code.function

    def _allocate_within(self, scratch: Memory, count: int) -> Memory:
        """`allocate`, for another function, to which the scratch memory was passed."""
        self.used += count
        return scratch.at(self.used - count)

    def accumulator(self) -> Memory:
        """One vector, set to 0, for a total over a loop."""
        total = self.allocate(1)
        total[0] = 0
        return total

    def finite(self, values: Memory, count: int) -> Vector:
        total = self.accumulator()
        for i in self.each(count):
            total[0] += values[i] * 0.0  # NaN for an infinite value too
        return total[0].equals(0)

    def deviation(self, state: Memory) -> Vector:
        largest = self.accumulator()
        for i in self.each(self.layout.size):
            largest[0] = self.most(largest[0], self._distance(state, i))
        return largest[0]

    def _distance(self, state: Memory, i: Index | int) -> Vector:
        return abs(state[i] - self.row("rest")[i]) * self.row("per_scale")[i]

    def band_deviations(self, condition: Vector, *points: tuple[Memory, Memory]) -> list[Vector]:
        """What is compared with the band at each point, which is given by its states and its results.

        Where `condition` holds, a size that grows first takes these points into its peak. See `BandSizes`.
        """
        layout = self.layout
        largest = [self.accumulator() for _ in points]
        for i in self.each(layout.judged):
            if layout.errors:
                distances = [abs(result.at(layout.results - layout.errors)[i]) for _, result in points]
            else:
                distances = [self._distance(state, i) for state, _ in points]
            if layout.own_sizes:
                share = self.row("share")
                peak = self.most(share[i], self.row("grows")[i] * self.most(*distances))
                share[i] = self.where(condition, peak, share[i])
                per_share = 1.0 / share[i]
                distances = [distance * per_share for distance in distances]
            for total, distance in zip(largest, distances, strict=True):
                total[0] = self.most(total[0], distance)
        return [total[0] for total in largest]

    def write_log(self, row: Index) -> None:
        """Note the first run's time, states and rates, if this call is logged."""
        layout = self.layout
        for _ in self.loop(0, self.logging):
            entry = self.log.at(row * (1 + 2 * layout.states + layout.held))
            entry[0] = self["time"]
            for i in self.loop(0, layout.states + layout.held):
                entry[i + 1] = self.row("state")[i]
            for i in self.loop(0, layout.states):
                entry[i + (1 + layout.states + layout.held)] = self.row("result")[i]

    def copy(self, condition: Vector, source: Memory, target: Memory, count: int) -> None:
        for i in self.each(count):
            target[i] = self.where(condition, source[i], target[i])

    def widen(self, condition: Vector, first: int, count: int, *sources: Memory) -> None:
        """Take values into the extremes of `count` signals, from signal `first` on."""
        if not self.layout.figures:
            return
        low, high = self.row("low").at(first), self.row("high").at(first)
        for i in self.each(count):
            values = [source[i] for source in sources]
            low[i] = self.where(condition, self.least(low[i], *values), low[i])
            high[i] = self.where(condition, self.most(high[i], *values), high[i])

    def note_states(self, condition: Vector, *states: Memory) -> None:
        self.widen(condition, 0, self.layout.size, *states)

    def note_signals(self, condition: Vector, *results: Memory) -> None:
        layout = self.layout
        self.widen(
            condition,
            layout.size,
            layout.signals - layout.size,
            *(result.at(layout.states) for result in results),
        )

    def integrands(self, result: Memory) -> dict[str, Vector]:
        """What the rows `saturated` and `total` are integrals of."""
        layout = self.layout
        at_limit = self.as_vector(0)
        for i in range(layout.inputs):
            value = result[layout.states + i]
            at_limit = self.where(
                (value <= self.row("lower")[i]) | (value >= self.row("upper")[i]), 1, at_limit
            )
        if layout.totalled is None:
            return {"saturated": at_limit}
        return {"saturated": at_limit, "total": result[layout.states + layout.totalled - layout.size]}
