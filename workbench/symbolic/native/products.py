"""A program's matrix products on vector lanes, as loops: the code does not grow with the matrix."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

from llvmlite import ir

from workbench.symbolic.native.vectors import INDEX, POINTER, FunctionWriter, Index, Memory, Operand, Vector

_ROWS_AT_ONCE = 4  # sums that do not wait for each other


class Stored(NamedTuple):
    """A matrix in memory, row after row."""

    memory: Memory
    size: int


def product(allocate: Callable[[int], Memory], entries: Stored, vector: Sequence[Operand]) -> list[Vector]:
    """The matrix times the vector. `allocate` gives scratch memory."""
    code = entries.memory.code
    rows = entries.size // len(vector)
    values = allocate(len(vector))
    result = allocate(rows)
    for i, value in enumerate(vector):
        values[i] = value
    together = rows - rows % _ROWS_AT_ONCE
    for first, count, at_once in ((0, together, _ROWS_AT_ONCE), (together, rows - together, 1)):
        if count:
            matrix = entries.memory.at(first * len(vector))
            sizes = [INDEX(count // at_once), INDEX(len(vector))]
            pointers = [matrix.pointer, values.pointer, result.at(first).pointer]
            code.builder.call(_multiplier(code.module, type(matrix), at_once), [*pointers, *sizes])
    return [result[row] for row in range(rows)]


def _multiplier(module: ir.Module, kind: type[Memory], at_once: int) -> ir.Function:
    """`multiply(matrix, values, result, groups, columns)`, for groups of `at_once` rows."""
    name = f"multiply_{kind.__name__}_{at_once}"
    if name in module.globals:
        return module.globals[name]
    code = FunctionWriter(module, name, ir.VoidType(), [POINTER] * 3 + [INDEX] * 2)
    code.function.linkage = "internal"
    code.function.attributes.add("noinline")
    for pointer in code.function.args[:3]:
        pointer.add_attribute("noalias")
    matrix = kind(code, code.function.args[0])
    values, result = (Memory(code, pointer) for pointer in code.function.args[1:3])
    groups, columns = (Index(code, size) for size in code.function.args[3:])
    for group in code.loop(0, groups):
        rows = [group * at_once + i for i in range(at_once)]
        for row in rows:
            result[row] = 0
        for column in code.loop(0, columns):
            value = values[column]
            for row in rows:
                result[row] += matrix[row * columns + column] * value
    code.builder.ret_void()
    return code.function
