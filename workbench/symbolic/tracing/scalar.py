"""A number that records what is done to it. A comparison is a record too, which forks when tested."""

import math
import numbers
import threading
from collections.abc import Callable
from typing import Any, NoReturn

import numpy as np

Value = Any  # a Recorded, or a plain number
MOST_OPERATIONS = 20_000
_present = threading.local()


class Untraceable(BaseException):
    """Why a function cannot be traced. It is no Exception, so the function's own handlers let it pass."""

    def __init__(self, reason: str, value: "Recorded | None" = None) -> None:
        super().__init__(reason)
        self.symbols = value.symbols if value is not None else frozenset()  # those that are to blame


class Tape:
    """The operations of one tracing. The same operation on the same operands is the same object."""

    def __init__(self) -> None:
        self.known: dict[tuple[Any, ...], Recorded] = {}
        self.decide: Callable[[Recorded], bool] = lambda test: True
        self.refusal: Untraceable | None = None  # kept here, since a bare `except` would swallow it

    def __enter__(self) -> "Tape":
        _present.tape = self
        return self

    def __exit__(self, *_: object) -> None:
        _present.tape = None


def tape() -> Tape | None:
    """The tape that this thread is recording on."""
    return getattr(_present, "tape", None)


def refuse(reason: str, value: "Recorded | None" = None) -> NoReturn:
    """Stop the tracing."""
    refusal = Untraceable(reason, value)
    if present := tape():
        present.refusal = refusal
    raise refusal


def record(operation: str, *operands: Value) -> "Recorded":
    """The result of an operation. That of "symbol" has the SymPy symbol as its operand."""
    if (present := tape()) is None:
        raise TypeError("this number belongs to a tracing that has ended")
    if operation != "symbol":
        operands = tuple(one if isinstance(one, Recorded) else float(one) for one in operands)
    key = (operation, *((id(one),) if isinstance(one, Recorded) else one for one in operands))
    if key not in present.known:
        if len(present.known) > MOST_OPERATIONS:
            refuse(f"it takes more than {MOST_OPERATIONS:,} operations")
        present.known[key] = Recorded(operation, operands)
    return present.known[key]


def same(a: Value, b: Value) -> bool:
    """Whether two values are the same record, or equal numbers."""
    return a is b if isinstance(a, Recorded) or isinstance(b, Recorded) else bool(a == b)


def add(a: Value, b: Value) -> Value:
    return b if same(a, 0) else a if same(b, 0) else _worked_out("add", lambda: a + b, a, b)


def multiply(a: Value, b: Value) -> Value:
    if same(a, 0) or same(b, 0):
        return 0.0
    return b if same(a, 1) else a if same(b, 1) else _worked_out("multiply", lambda: a * b, a, b)


def subtract(a: Value, b: Value) -> Value:
    return 0.0 if same(a, b) else add(a, multiply(-1.0, b))


def divide(a: Value, b: Value) -> Value:
    return _worked_out("divide", lambda: np.divide(a, b), a, b)


def power(a: Value, b: Value) -> Value:
    return _worked_out("power", lambda: np.power(float(a), b), a, b)


def minimum(a: Value, b: Value) -> Value:
    return b if same(a, math.inf) else a if same(b, math.inf) else _worked_out("min", lambda: min(a, b), a, b)


def maximum(a: Value, b: Value) -> Value:
    return (
        b if same(a, -math.inf) else a if same(b, -math.inf) else _worked_out("max", lambda: max(a, b), a, b)
    )


def choose(test: Value, above: Value, otherwise: Value) -> Value:
    """`above` where the test is above 0."""
    if not isinstance(test, Recorded):
        return above if test > 0 else otherwise
    return above if same(above, otherwise) else record("choose", test, above, otherwise)


def where(condition: Value, if_true: Value, if_false: Value) -> Value:
    """As `np.where`: any number but 0 is true, and a comparison is the number 1 or 0."""
    if not isinstance(condition, Recorded):
        return if_true if condition else if_false
    if condition.is_truth:
        test, above, otherwise = condition.operands
        return choose(test, where(above, if_true, if_false), where(otherwise, if_true, if_false))
    return choose(abs(condition), if_true, if_false)


def greater(a: Value, b: Value) -> Value:
    if any(same(one, end) for one in (a, b) for end in (math.inf, -math.inf)):
        return not (same(a, -math.inf) or same(b, math.inf))
    return choose(subtract(a, b), True, False)


def negation(condition: Value) -> Value:
    return where(condition, False, True)


def _worked_out(operation: str, plain: Callable[[], Value], a: Value, b: Value) -> Value:
    return record(operation, a, b) if isinstance(a, Recorded) or isinstance(b, Recorded) else plain()


def _operator(function: Callable[[Value, Value], Value], swapped: bool = False) -> Any:
    def method(self: "Recorded", other: Value) -> Value:
        if not isinstance(other, numbers.Real | np.bool_):
            return NotImplemented
        return function(other, self) if swapped else function(self, other)

    return method


def _refused(use: str) -> Any:
    def method(self: "Recorded", *_: object) -> NoReturn:
        names = ", ".join(sorted(symbol.name for symbol in self.symbols)[:4])
        refuse(f"it {use.format(f'a value that depends on {names}')}", self)

    return method


@numbers.Real.register
class Recorded:
    """An operation and its operands. `arrays.py` adds the methods by which NumPy finds it."""

    shape = ()
    ndim = 0
    size = 1

    def __init__(self, operation: str, operands: tuple[Value, ...]) -> None:
        self.operation = operation
        self.operands = operands
        inner = [one.symbols for one in operands if isinstance(one, Recorded)]
        self.symbols: frozenset[Any] = frozenset(operands if operation == "symbol" else ()).union(*inner)
        self.is_truth: bool = operation == "choose" and all(
            one.is_truth if isinstance(one, Recorded) else one in (0, 1) for one in operands[1:]
        )

    def __bool__(self) -> bool:
        present = tape()
        assert present is not None
        if not self.is_truth:
            return present.decide(abs(self))
        test, above, otherwise = self.operands
        return bool(above if present.decide(test) else otherwise)

    __add__, __radd__ = _operator(add), _operator(add, swapped=True)
    __sub__, __rsub__ = _operator(subtract), _operator(subtract, swapped=True)
    __mul__, __rmul__ = _operator(multiply), _operator(multiply, swapped=True)
    __truediv__, __rtruediv__ = _operator(divide), _operator(divide, swapped=True)
    __pow__, __rpow__ = _operator(power), _operator(power, swapped=True)
    __gt__, __lt__ = _operator(greater), _operator(greater, swapped=True)
    __le__ = _operator(lambda a, b: negation(greater(a, b)))
    __ge__ = _operator(lambda a, b: negation(greater(b, a)))
    __eq__ = _operator(lambda a, b: negation(subtract(a, b)))
    __ne__ = _operator(lambda a, b: where(subtract(a, b), True, False))
    __and__ = __rand__ = _operator(lambda a, b: where(a, b, False))
    __or__ = __ror__ = _operator(lambda a, b: where(a, True, b))
    __float__ = __complex__ = _refused("hands {} to code that takes only plain numbers")
    __index__ = __int__ = __hash__ = _refused("uses {} as an index, a key or a whole number")
    __round__ = __floor__ = __ceil__ = __trunc__ = _refused("rounds {}")
    __mod__ = __rmod__ = __floordiv__ = __rfloordiv__ = _refused("takes the remainder of {}")

    def __neg__(self) -> Value:
        return multiply(-1.0, self)

    def __invert__(self) -> Value:
        return negation(self)

    def __abs__(self) -> "Recorded":
        return record("abs", self)

    def item(self) -> "Recorded":
        """Itself, as for a NumPy scalar."""
        return self

    __pos__ = conjugate = item
