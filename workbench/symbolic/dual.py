"""Forward-mode differentiation over any number type: exact Jacobians without symbolic blow-up."""

import operator
from collections.abc import Callable, Mapping
from typing import Any


class Dual:
    """value + slope * epsilon, with epsilon^2 = 0."""

    __array_ufunc__ = None  # NumPy scalars then defer to the reflected operators

    def __init__(self, value: Any, slope: Any) -> None:
        self.value = value
        self.slope = slope

    def __add__(self, other: Any) -> "Dual":
        if isinstance(other, Dual):
            return Dual(self.value + other.value, self.slope + other.slope)
        return Dual(self.value + other, self.slope)

    def __mul__(self, other: Any) -> "Dual":
        if isinstance(other, Dual):
            return Dual(self.value * other.value, self.slope * other.value + other.slope * self.value)
        return Dual(self.value * other, self.slope * other)

    def __sub__(self, other: Any) -> "Dual":
        return self + other * -1.0

    def __rsub__(self, other: Any) -> "Dual":
        return self * -1.0 + other

    def __truediv__(self, other: Any) -> "Dual":
        divisor, slope = parts(other)
        ratio = self.value / divisor
        return Dual(ratio, (self.slope - ratio * slope) / divisor)

    def __rtruediv__(self, other: Any) -> "Dual":
        return Dual(other, 0.0) / self

    __radd__ = __add__
    __rmul__ = __mul__


def parts(number: Any) -> tuple[Any, Any]:
    """The value and slope of a dual number; a plain number has slope 0."""
    return (number.value, number.slope) if isinstance(number, Dual) else (number, 0.0)


def operations(
    base: Mapping[str, Callable[..., Any]], chain: Callable[[Any, Any], Any] = operator.mul
) -> dict[str, Callable[..., Any]]:
    """The operations of `base`, extended to dual numbers. `chain` multiplies a derivative by a slope."""
    derivatives: dict[str, Callable[[Any, Any], Any]] = {  # of the argument x and the result y
        "exp": lambda x, y: y,
        "log": lambda x, y: 1.0 / x,
        "sqrt": lambda x, y: 0.5 / y,
        "sin": lambda x, y: base["cos"](x),
        "cos": lambda x, y: base["sin"](x) * -1.0,
        "tan": lambda x, y: 1.0 + y * y,
        "asin": lambda x, y: 1.0 / base["sqrt"](1.0 - x * x),
        "acos": lambda x, y: -1.0 / base["sqrt"](1.0 - x * x),
        "atan": lambda x, y: 1.0 / (1.0 + x * x),
        "sinh": lambda x, y: base["cosh"](x),
        "cosh": lambda x, y: base["sinh"](x),
        "tanh": lambda x, y: 1.0 - y * y,
        "absolute": lambda x, y: base["choose"](x, 1.0, base["choose"](x * -1.0, -1.0, 0.0)),
    }

    def extend(name: str) -> Callable[[Any], Any]:
        def function(x: Any) -> Any:
            if not isinstance(x, Dual):
                return base[name](x)
            y = base[name](x.value)
            return Dual(y, chain(derivatives[name](x.value, y), x.slope))

        return function

    def choose(test: Any, above: Any, below: Any) -> Dual:
        pairs = zip(parts(above), parts(below), strict=True)
        return Dual(*(base["choose"](parts(test)[0], *pair) for pair in pairs))

    def power(x: Any, n: Any) -> Dual:
        value, slope = parts(x)
        exponent, _ = parts(n)
        y = base["power"](value, exponent)
        total = chain(exponent * base["power"](value, exponent - 1.0), slope)
        return Dual(y, total + chain(y * base["log"](value), n.slope) if isinstance(n, Dual) else total)

    return {name: extend(name) for name in derivatives} | {
        "choose": choose,
        "power": power,
        "lookup": lambda column, index: base["lookup"](column, parts(index)[0]),
        "minimum": lambda a, b: choose(a - b, b, a),
        "maximum": lambda a, b: choose(b - a, b, a),
    }
