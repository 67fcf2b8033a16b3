"""What to tell the writer of a name or a function that an expression cannot have.

A hint is followed without thought, so it offers only what means the same. Likeness of spelling is no guide:
e and E, x1 and x2, sinh and sin are as alike as names can be.
"""

import re
from collections.abc import Collection

from workbench.support.errors import listed

_EQUIVALENTS = {
    "arcsin": "asin(x)",
    "arccos": "acos(x)",
    "arctan": "atan(x)",
    "arctg": "atan(x)",
    "arctan2": "atan2(y, x)",
    "tg": "tan(x)",
    "sec": "1/cos(x)",
    "csc": "1/sin(x)",
    "cosec": "1/sin(x)",
    "cot": "cos(x)/sin(x)",
    "sech": "1/cosh(x)",
    "csch": "1/sinh(x)",
    "coth": "1/tanh(x)",
    "asinh": "log(x + sqrt(x^2 + 1))",
    "acosh": "log(x + sqrt(x^2 - 1))",
    "atanh": "log((1 + x)/(1 - x))/2",
    "log2": "log(x)/log(2)",
    "log1p": "log(1 + x)",
    "expm1": "(exp(x) - 1)",
    "exp2": "2^x",
    "pow": "x^y",
    "power": "x^y",
    "hypot": "sqrt(x^2 + y^2)",
    "fabs": "abs(x)",
    "sgn": "sign(x)",
    "minimum": "min(x, y)",
    "maximum": "max(x, y)",
}


def unknown_name(name: str, names: Collection[str]) -> str:
    """Say that an expression has no such name.

    Parameters
    ----------
    name : str
        What was written.
    names : collection of str
        The names that the expression may use.

    Returns
    -------
    str
        The fault and its remedy.
    """
    start = f"unknown name {name[:60]!r}"
    if name == "e":
        return f"{start}; for Euler's number write exp(x) in place of e^x, and exp(1) in place of e"
    if name in ("π", "Pi", "PI"):
        return f"{start}; for 3.14159... write pi"
    return f"{start}; define it, or correct its spelling: the names here are {listed(names)}"


def unknown_function(name: str, functions: Collection[str]) -> str:
    """Say that there is no such function, and how to write it if that is known.

    Parameters
    ----------
    name : str
        What was written.
    functions : collection of str
        The functions that exist.

    Returns
    -------
    str
        The fault and its remedy.
    """
    start = f"unknown function {name[:60]!r}"
    lower = name.lower()
    if lower in ("log", "lg"):  # a spreadsheet's LOG has base 10
        return f"{start}; write ln(x) for the natural logarithm, or log10(x) for base 10"
    if lower in _EQUIVALENTS:
        arguments = "y, x" if lower == "arctan2" else "x, y" if "y" in _EQUIVALENTS[lower] else "x"
        return f"{start}; write {name}({arguments}) as {_EQUIVALENTS[lower]}"
    if lower == "atan2":  # a spreadsheet's ATAN2 takes x first
        return f"{start}; write atan2(y, x), with y first"
    if (undoubled := re.sub(r"(.)\1", r"\1", lower)) in functions:
        return f"{start}; did you mean {undoubled!r}?"
    return f"{start}; the functions are {listed(functions)}"
