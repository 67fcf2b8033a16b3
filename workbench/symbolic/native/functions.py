"""A program's operations on vector lanes."""

import hashlib
import math
from collections.abc import Callable
from functools import partial

from llvmlite import ir

from workbench.symbolic.lowering import ELEMENTARY, column_of
from workbench.symbolic.native.vectors import (
    DOUBLE,
    INDEX,
    POINTER,
    VECTOR,
    WIDTH,
    FunctionWriter,
    Operand,
    Vector,
)

INTEGERS = ir.VectorType(INDEX, WIDTH)


def operations(code: FunctionWriter, alike: bool = False) -> dict[str, Callable[..., Vector]]:
    """By name. If the arguments are `alike` in all lanes, a function of the C library is called only once."""
    library = _library_once if alike else _library
    return {name: partial(library, code, name) for name in ELEMENTARY} | {
        "power": partial(library, code, "pow"),
        "exp": lambda x: _exp(code.as_vector(x)),
        "sqrt": partial(code.intrinsic, "sqrt"),
        "absolute": partial(code.intrinsic, "fabs"),
        "minimum": lambda a, b: _with_nan(code.least(a, b), code.as_vector(b)),
        "maximum": lambda a, b: _with_nan(code.most(a, b), code.as_vector(b)),
        "choose": lambda test, above, below: code.where(code.as_vector(test) > 0, above, below),
        "lookup": partial(_lookup, code),
    }


def _lookup(code: FunctionWriter, column: str, index: Operand) -> Vector:
    """The column becomes a constant of the machine code, and each lane loads its own entry."""
    numbers = column_of(column)
    name = f"column_{hashlib.sha256(numbers.tobytes()).hexdigest()}"
    if (stored := code.module.globals.get(name)) is None:
        stored = ir.GlobalVariable(code.module, ir.ArrayType(ir.IntType(8), numbers.nbytes), name)
        stored.initializer = stored.value_type(bytearray(numbers.astype(float).tobytes()))
        stored.global_constant = True
        stored.linkage = "private"
        stored.align = 8
    builder = code.builder
    within = code.least(len(numbers) - 1, code.most(0, index))  # also for a NaN
    places = builder.fptosi(within.value, INTEGERS)
    first = builder.bitcast(stored, POINTER)
    result = code.ir_value(0)
    for lane in map(INDEX, range(WIDTH)):
        address = builder.gep(first, [builder.extract_element(places, lane)], source_etype=DOUBLE)
        result = builder.insert_element(result, builder.load(address, typ=DOUBLE), lane)
    return Vector(code, result)


def _with_nan(result: Vector, operand: Vector) -> Vector:
    """An undefined value must fail the run, not vanish in a minimum."""
    return result.code.where(operand.equals(operand), result, operand)


def _library(code: FunctionWriter, name: str, *operands: Operand) -> Vector:
    """The C library's function, lane by lane."""
    if (function := code.module.globals.get(f"lanes_{name}")) is None:
        own = FunctionWriter(code.module, f"lanes_{name}", VECTOR, [VECTOR] * len(operands))
        function = own.function
        builder = own.builder
        result = own.ir_value(0)
        function.linkage = "internal"
        function.attributes.add("noinline")
        scalar = own.declared(name, DOUBLE, len(operands))
        for lane in map(INDEX, range(WIDTH)):
            value = builder.call(scalar, [builder.extract_element(vector, lane) for vector in function.args])
            result = builder.insert_element(result, value, lane)
        builder.ret(result)
    return Vector(code, code.builder.call(function, [code.ir_value(operand) for operand in operands]))


def _library_once(code: FunctionWriter, name: str, *operands: Operand) -> Vector:
    firsts = [code.builder.extract_element(code.ir_value(operand), INDEX(0)) for operand in operands]
    return code.in_every_lane(code.builder.call(code.declared(name, DOUBLE, len(operands)), firsts))


def _exp(x: Vector) -> Vector:
    """exp(x) = 2^n exp(r) with |r| <= log(2) / 2, where 13 terms of the series reach the last digit."""
    code = x.code
    builder = x.code.builder
    shifted = x * (1 / math.log(2)) + (1.5 * 2**52 + 1023)  # rounds, and leaves n + 1023 in the lowest bits
    n = shifted - (1.5 * 2**52 + 1023)
    leading = math.floor(math.log(2) * 2**32) / 2**32  # n times this is exact
    r = x - n * leading - n * 1.9082149292705877e-10  # the rest of log(2)
    series = code.as_vector(1 / math.factorial(12))
    for power in reversed(range(12)):
        series = series * r + 1 / math.factorial(power)
    exponent = builder.shl(builder.bitcast(shifted.value, INTEGERS), ir.Constant(INTEGERS, [52] * WIDTH))
    result = series * Vector(code, builder.bitcast(exponent, VECTOR))
    return code.where(x < -708.0, 0.0, code.where(x > 709.0, math.inf, result))


def rough_log2(x: Vector) -> Vector:
    """log2 within 0.09, read from the bits of a float: enough to choose a step size. For 1e-30 < x < 1e30."""
    builder = x.code.builder
    bits = builder.bitcast(
        builder.fptrunc(x.value, ir.VectorType(ir.FloatType(), WIDTH)), ir.VectorType(ir.IntType(32), WIDTH)
    )
    return Vector(x.code, builder.sitofp(bits, VECTOR)) * 2.0**-23 - 127.0


def rough_exp2(x: Vector) -> Vector:
    builder = x.code.builder
    bits = builder.fptosi(((x + 127.0) * 2.0**23).value, ir.VectorType(ir.IntType(32), WIDTH))
    return Vector(x.code, builder.fpext(builder.bitcast(bits, ir.VectorType(ir.FloatType(), WIDTH)), VECTOR))
