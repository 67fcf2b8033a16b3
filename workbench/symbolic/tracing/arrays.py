"""NumPy's functions on recorded numbers, and on arrays of them. They choose without forking."""

import math
import operator
from collections.abc import Callable
from functools import cache, partial
from itertools import pairwise
from typing import Any

import numpy as np

from workbench.symbolic.lowering import ELEMENTARY
from workbench.symbolic.tracing import scalar
from workbench.symbolic.tracing.scalar import Recorded, Value, choose, maximum, minimum, record, refuse, where

_LARGEST_INVERSE = 8


def _function(name: str, plain: Callable[..., Any]) -> Callable[..., Value]:
    def function(*operands: Value) -> Value:
        recorded = any(isinstance(one, Recorded) for one in operands)
        return record(name, *operands) if recorded else plain(*operands)

    return function


# By the names in `math`, and then by those of NumPy's ufuncs where they differ.
FUNCTIONS: dict[str, Callable[..., Value]] = {
    name: _function(name, getattr(np, name)) for name in (*ELEMENTARY, "atan2")
}
_exp, _log, _sqrt = FUNCTIONS["exp"], FUNCTIONS["log"], FUNCTIONS["sqrt"]
FUNCTIONS |= {
    "log": lambda x, base=None: _log(x) if base is None else _log(x) / _log(base),
    "log2": lambda x: _log(x) / math.log(2),
    "log10": lambda x: _log(x) / math.log(10),
    "log1p": lambda x: _log(1 + x),
    "expm1": lambda x: _exp(x) - 1,
    "exp2": lambda x: scalar.power(2.0, x),
    "asinh": lambda x: choose(x, _log(x + _sqrt(x * x + 1)), -_log(_sqrt(x * x + 1) - x)),
    "acosh": lambda x: _log(x + _sqrt(x * x - 1)),
    "atanh": lambda x: _log((1 + x) / (1 - x)) / 2,
    "hypot": lambda *sides: _sqrt(sum(side * side for side in sides)),
    "pow": scalar.power,
    "fabs": abs,
    "copysign": lambda size, sign: choose(-sign, -abs(size), abs(size)),
    "radians": lambda x: x * (math.pi / 180),
    "degrees": lambda x: x * (180 / math.pi),
}
_UFUNCS: dict[str, Callable[..., Value]] = {
    **FUNCTIONS,
    **{f"arc{name[1:]}": FUNCTIONS[name] for name in FUNCTIONS if name.startswith("a")},
    **{name: getattr(scalar, name) for name in ("add", "subtract", "multiply", "divide", "power")},
    **dict.fromkeys(("minimum", "fmin"), minimum),
    **dict.fromkeys(("maximum", "fmax"), maximum),
    **dict.fromkeys(("logical_and", "bitwise_and"), lambda a, b: where(a, where(b, True, False), False)),
    **dict.fromkeys(("logical_or", "bitwise_or"), lambda a, b: where(a, True, where(b, True, False))),
    **dict.fromkeys(("logical_not", "invert"), scalar.negation),
    **dict.fromkeys(("positive", "conjugate"), operator.pos),
    "float_power": scalar.power,
    "negative": operator.neg,
    "absolute": abs,
    "square": lambda x: x * x,
    "reciprocal": lambda x: 1 / x,
    "deg2rad": FUNCTIONS["radians"],
    "rad2deg": FUNCTIONS["degrees"],
    "sign": lambda x: choose(x, 1.0, choose(-x, -1.0, 0.0)),
    "heaviside": lambda x, at_zero: choose(x, 1.0, choose(-x, 0.0, at_zero)),
    "clip": lambda x, lower, upper: minimum(maximum(x, lower), upper),
    "greater": operator.gt,
    "greater_equal": operator.ge,
    "less": operator.lt,
    "less_equal": operator.le,
    "equal": operator.eq,
    "not_equal": operator.ne,
}


class RecordedArray(np.ndarray):
    """An array of recorded and plain numbers, which stands for one of floats."""

    def __array_ufunc__(self, ufunc: np.ufunc, method: Any, *inputs: Any, **options: Any) -> Any:
        out = options.pop("out", None)
        if not holds_records(inputs):
            result = getattr(ufunc, method)(*_plain(inputs), **options)
        elif ufunc is np.matmul:
            result = np.matmul(*_plain(inputs))
        elif ufunc.__name__ in _UFUNCS:
            options.pop("dtype", None)
            elementwise = np.frompyfunc(_UFUNCS[ufunc.__name__], ufunc.nin, 1, identity=ufunc.identity)
            result = getattr(elementwise, method)(*_plain(inputs), **options)
        else:
            refuse(f"it calls {ufunc.__name__}, which the equations do not have", _first_record(inputs))
        if out:
            out[0][...] = result
            return out[0]
        return as_recorded(result)

    def __array_function__(self, function: Any, types: Any, arguments: Any, options: Any) -> Any:
        if function in _ARRAY_FUNCTIONS and holds_records([arguments, list(options.values())]):
            function = _ARRAY_FUNCTIONS[function]
        elif function in _VIEWS and isinstance(arguments[0], RecordedArray):
            return np.ndarray.__array_function__(self, function, types, arguments, options)
        return as_recorded(function(*_plain(arguments), **{k: _plain(v) for k, v in options.items()}))

    def __getitem__(self, index: Any) -> Any:
        return super().__getitem__(_decided(index))

    def __setitem__(self, index: Any, value: Any) -> None:
        super().__setitem__(_decided(index), value)

    def astype(self, dtype: Any, *more: Any, **options: Any) -> Any:
        """A copy, if floats are asked for."""
        return self.copy() if np.dtype(dtype) == float else np.asarray(self).astype(dtype, *more, **options)


def _decided(index: Any) -> Any:
    """A mask, as in x[x < 0] = 0, with each of its entries tested. This does fork."""
    if isinstance(index, RecordedArray):
        entries = np.asarray(index).ravel().tolist()
        if all(
            one.is_truth if isinstance(one, Recorded) else isinstance(one, bool | np.bool_) for one in entries
        ):
            return np.array([bool(one) for one in entries], bool).reshape(index.shape)
    return index


def as_recorded(value: Any) -> Any:
    """An array of floats or of objects as a `RecordedArray`; anything else as it is."""
    if isinstance(value, np.ndarray) and value.dtype in (float, object):
        return value.astype(object, copy=False).view(RecordedArray) if value.ndim else value[()]
    return type(value)(map(as_recorded, value)) if type(value) in (list, tuple) else value


def holds_records(value: Any) -> bool:
    """Whether this number, array or list has a recorded number in it."""
    return _first_record(value) is not None


def _first_record(value: Any) -> Recorded | None:
    if isinstance(value, np.ndarray) and value.dtype == object:
        value = np.asarray(value).ravel().tolist()
    if isinstance(value, list | tuple):
        return next((found for part in value if (found := _first_record(part)) is not None), None)
    return value if isinstance(value, Recorded) else None


def _plain(value: Any) -> Any:
    """As arrays of NumPy's own, so that it does not call back: of floats, if nothing in one is recorded."""
    if type(value) in (list, tuple):
        return type(value)(map(_plain, value))
    if isinstance(value, Recorded | RecordedArray):
        return np.asarray(value, object if holds_records(value) else float)
    return value


def _each(function: Callable[..., Value], *arrays: Any) -> Any:
    return np.frompyfunc(function, len(arrays), 1)(*_plain(arrays))


def _clip(a: Any, a_min: Any = None, a_max: Any = None, **named: Any) -> Any:
    lower = named.pop("min", a_min)
    upper = named.pop("max", a_max)
    if named:
        refuse(f"it calls clip with {', '.join(named)}")
    return _each(
        _UFUNCS["clip"], a, -math.inf if lower is None else lower, math.inf if upper is None else upper
    )


def _select(condlist: Any, choicelist: Any, default: Any = 0) -> Any:
    for condition, choice in reversed(list(zip(condlist, choicelist, strict=True))):
        default = _each(where, condition, choice, default)
    return default


def _interp(x: Any, xp: Any, fp: Any) -> Any:
    """A sum of ramps, one for each interval of the table."""
    rows = list(zip(np.asarray(xp, object).tolist(), np.asarray(fp, object).tolist(), strict=True))

    def at(x: Value) -> Value:
        total = rows[0][1]
        for (x0, y0), (x1, y1) in pairwise(rows):
            total = total + (y1 - y0) / (x1 - x0) * (minimum(maximum(x, x0), x1) - x0)
        return total

    return _each(at, x)


def _determinant(matrix: Any) -> Value:
    """By minors, which needs no pivot."""
    entries = np.asarray(matrix, object)
    if len(entries) > _LARGEST_INVERSE:
        refuse(f"it inverts a matrix of more than {_LARGEST_INVERSE} rows")

    @cache
    def minor(columns: tuple[int, ...]) -> Value:
        row = entries[len(entries) - len(columns)] if columns else ()
        terms = [(-1) ** i * row[j] * minor(columns[:i] + columns[i + 1 :]) for i, j in enumerate(columns)]
        return sum(terms) if columns else 1.0

    return minor(tuple(range(len(entries))))


def _inverse(matrix: Any) -> Any:
    entries = np.asarray(matrix, object)
    whole = _determinant(entries)
    inverse = np.empty(entries.shape, object)
    for i, j in np.ndindex(entries.shape):
        inverse[j, i] = (-1) ** (i + j) * _determinant(np.delete(np.delete(entries, i, 0), j, 1)) / whole
    return inverse


def _reduced(function: Callable[[Value, Value], Value], a: Any, axis: int | None = None) -> Any:
    return np.frompyfunc(function, 2, 1, identity=None).reduce(a, axis=axis)


_ARRAY_FUNCTIONS: dict[Any, Callable[..., Any]] = {
    np.where: partial(_each, where),
    np.select: _select,
    np.clip: _clip,
    np.interp: _interp,
    np.linalg.det: _determinant,
    np.linalg.inv: _inverse,
    np.linalg.solve: lambda a, b: _inverse(a) @ np.asarray(b, object),
    np.linalg.norm: lambda x: FUNCTIONS["hypot"](*np.ravel(x).tolist()),
    **dict.fromkeys((np.max, np.amax), partial(_reduced, maximum)),
    **dict.fromkeys((np.min, np.amin), partial(_reduced, minimum)),
}
_VIEWS = (np.reshape, np.ravel, np.transpose, np.fill_diagonal, np.copyto)  # these share its memory

# NumPy finds a single recorded number by the same two methods, and one in a plain array by a method's name.
for _name in ("__array_ufunc__", "__array_function__"):
    setattr(Recorded, _name, getattr(RecordedArray, _name))
for _name in (*FUNCTIONS, "arcsin", "arccos", "arctan", "arctan2"):
    setattr(Recorded, _name, _UFUNCS[_name])
