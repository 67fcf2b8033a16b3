"""A thin layer over LLVM's IR builder, in which vector code reads as Python arithmetic.

A `Vector` value has WIDTH lanes, one for each run. There are no branches on data: each lane takes what
it needs with `where`, so no run can change another's result.
"""

from collections.abc import Callable, Iterator
from functools import reduce
from typing import Any

from llvmlite import binding, ir

WIDTH = 16 if binding.get_host_cpu_features().get("avx512f") else 8
UNROLLED = 12  # longer loops stay loops, which keeps large systems quick to compile
DOUBLE = ir.DoubleType()
INDEX = ir.IntType(64)
POINTER = ir.PointerType()
VECTOR = ir.VectorType(DOUBLE, WIDTH)
Operand = Any  # Vector, or a Python number


def _binary(instruction: str, swapped: bool = False) -> Callable[["Vector", Operand], "Vector"]:
    def method(self: "Vector", other: Operand) -> "Vector":
        if not isinstance(other, Vector | float | int):
            return NotImplemented
        operands = (self.value, self.code.ir_value(other))[:: -1 if swapped else 1]
        if instruction in ("<", "<=", ">", ">=", "=="):  # false where either is NaN
            return Vector(self.code, self.code.builder.fcmp_ordered(instruction, *operands))
        flags = {"flags": ["contract"]} if instruction.startswith("f") else {}
        return Vector(self.code, getattr(self.code.builder, instruction)(*operands, **flags))

    return method


class Vector:
    """A vector of doubles, or of truth values."""

    def __init__(self, code: "FunctionWriter", value: ir.Value) -> None:
        self.code = code
        self.value = value

    __add__, __sub__, __mul__, __truediv__ = map(_binary, ("fadd", "fsub", "fmul", "fdiv"))
    __radd__ = _binary("fadd", True)
    __rsub__ = _binary("fsub", True)
    __rmul__ = _binary("fmul", True)
    __rtruediv__ = _binary("fdiv", True)
    __lt__, __le__, __gt__, __ge__, equals = map(_binary, ("<", "<=", ">", ">=", "=="))
    __and__, __or__ = map(_binary, ("and_", "or_"))

    def __invert__(self) -> "Vector":
        return Vector(self.code, self.code.builder.xor(self.value, ir.Constant(self.value.type, [1] * WIDTH)))

    def __abs__(self) -> "Vector":
        return self.code.intrinsic("fabs", self)


class Index:
    """A loop counter."""

    def __init__(self, code: "FunctionWriter", value: ir.Value) -> None:
        self.code = code
        self.value = value

    def __add__(self, other: "Index | int") -> "Index":
        return Index(self.code, self.code.builder.add(self.value, index(other)))

    def __mul__(self, other: "Index | int") -> "Index":
        return Index(self.code, self.code.builder.mul(self.value, index(other)))


def index(value: Index | int) -> ir.Value:
    return value.value if isinstance(value, Index) else INDEX(value)


class Memory:
    """Consecutive vectors."""

    def __init__(self, code: "FunctionWriter", pointer: ir.Value) -> None:
        self.code = code
        self.pointer = pointer

    def at(self, offset: Index | int, unit: ir.Type = VECTOR) -> "Memory":
        return type(self)(
            self.code, self.code.builder.gep(self.pointer, [index(offset)], inbounds=True, source_etype=unit)
        )

    def __getitem__(self, offset: Index | int) -> Vector:
        return Vector(self.code, self.code.builder.load(self.at(offset).pointer, typ=VECTOR, align=8))

    def __setitem__(self, offset: Index | int, value: Operand) -> None:
        self.code.builder.store(self.code.ir_value(value), self.at(offset).pointer, align=8)


class Scalars(Memory):
    """Consecutive doubles, each of which is the same in every lane."""

    def at(self, offset: Index | int, unit: ir.Type = DOUBLE) -> Memory:
        return super().at(offset, unit)

    def __getitem__(self, offset: Index | int) -> Vector:
        return self.code.in_every_lane(self.code.builder.load(self.at(offset).pointer, typ=DOUBLE))

    def __setitem__(self, offset: Index | int, value: Operand) -> None:
        builder = self.code.builder
        builder.store(builder.extract_element(self.code.ir_value(value), INDEX(0)), self.at(offset).pointer)


class FunctionWriter:
    """One function being written."""

    def __init__(self, module: ir.Module, name: str, returns: ir.Type, arguments: list[ir.Type]) -> None:
        self.module = module
        self.function = ir.Function(module, ir.FunctionType(returns, arguments), name)
        self.function.attributes.add("nounwind")
        self.builder = ir.IRBuilder(self.function.append_basic_block())

    def ir_value(self, value: Operand) -> ir.Value:
        return value.value if isinstance(value, Vector) else ir.Constant(VECTOR, [float(value)] * WIDTH)

    def as_vector(self, value: Operand) -> Vector:
        return Vector(self, self.ir_value(value))

    def in_every_lane(self, scalar: ir.Value) -> Vector:
        first = self.builder.insert_element(self.ir_value(0), scalar, INDEX(0))
        everywhere = ir.Constant(ir.VectorType(ir.IntType(32), WIDTH), None)
        return Vector(self, self.builder.shuffle_vector(first, self.ir_value(0), everywhere))

    def declared(self, name: str, kind: ir.Type, arguments: int) -> ir.Function:
        return self.module.globals.get(name) or ir.Function(
            self.module, ir.FunctionType(kind, [kind] * arguments), name
        )

    def intrinsic(self, name: str, *operands: Operand) -> Vector:
        function = self.declared(f"llvm.{name}.v{WIDTH}f64", VECTOR, len(operands))
        return Vector(self, self.builder.call(function, [self.ir_value(operand) for operand in operands]))

    def where(self, condition: Vector, chosen: Operand, other: Operand) -> Vector:
        return Vector(self, self.builder.select(condition.value, self.ir_value(chosen), self.ir_value(other)))

    def least(self, *values: Operand) -> Vector:
        """The minimum; a NaN after the first value is passed over."""
        return reduce(lambda a, b: self.where(a > b, b, a), values[1:], self.as_vector(values[0]))

    def most(self, *values: Operand) -> Vector:
        return reduce(lambda a, b: self.where(a < b, b, a), values[1:], self.as_vector(values[0]))

    def loop(
        self, start: Index | int, stop: Index | int, condition: Callable[[], Vector] | None = None
    ) -> Iterator[Index]:
        """A loop in the generated code. With a `condition`, it also ends once that holds in no lane."""
        builder = self.builder
        first = index(start)
        end = index(stop)
        before = self.builder.block
        head, body, after = (self.function.append_basic_block() for _ in range(3))
        builder.branch(head)
        builder.position_at_end(head)
        counter = builder.phi(INDEX)
        counter.add_incoming(first, before)
        go_on = builder.icmp_signed("<", counter, end)
        if condition is not None:
            bits = builder.bitcast(condition().value, ir.IntType(WIDTH))
            go_on = builder.and_(go_on, builder.icmp_unsigned("!=", bits, bits.type(0)))
        builder.cbranch(go_on, body, after)
        builder.position_at_end(body)
        yield Index(self, counter)
        counter.add_incoming(builder.add(counter, INDEX(1)), builder.block)
        builder.branch(head)
        builder.position_at_end(after)

    def each(self, count: int) -> Iterator[Index | int]:
        yield from range(count) if count <= UNROLLED else self.loop(0, count)
