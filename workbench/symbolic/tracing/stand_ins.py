"""Stand-ins for what takes only plain numbers, such as `math.exp`, `float` and an array from `np.zeros`.

While a function is traced, they take the place of those in its globals, closure and imports, and in those of
the functions that it calls. For plain numbers, and in other threads, each does what the original does.
"""

import builtins
import datetime
import functools
import math
import random
import secrets
import threading
import time
import types
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from typing import Any

import numpy as np

from workbench.symbolic.tracing.arrays import FUNCTIONS, as_recorded, holds_records
from workbench.symbolic.tracing.reach import filled_cells, names_in
from workbench.symbolic.tracing.scalar import Recorded, maximum, minimum, refuse, tape

_CREATORS = ("array", "asarray", "zeros", "ones", "empty", "full", "eye", "identity", "diag", "copy")
_LIKE = ("zeros_like", "ones_like", "empty_like")
_one_at_a_time = threading.RLock()


class _FloatType(type):
    def __instancecheck__(cls, value: object) -> bool:
        return isinstance(value, float | Recorded)


class _Float(metaclass=_FloatType):
    dtype = np.dtype(float)  # by which NumPy takes it for a type of its own

    def __new__(cls, value: Any = 0.0) -> Any:
        return np.asarray(value, object).item() if holds_records(value) else float(value)


def _of_math(name: str) -> Callable[..., Any]:
    def function(*operands: Any) -> Any:
        if not holds_records(operands):
            return getattr(math, name)(*operands)
        return FUNCTIONS[name](*map(_Float, operands))

    return function


def _extreme(plain: Callable[..., Any], of_two: Callable[[Any, Any], Any]) -> Callable[..., Any]:
    def function(*values: Any, **options: Any) -> Any:
        choices = list(values[0] if len(values) == 1 else values)
        if options or not holds_records(choices) or any(isinstance(one, list | tuple) for one in choices):
            return plain(choices, **options)
        return functools.reduce(of_two, choices)

    return function


def _creator(name: str) -> Callable[..., Any]:
    def function(*arguments: Any, **options: Any) -> Any:
        create = getattr(np, name)
        if tape() is None:
            return create(*arguments, **options)
        if name in ("array", "asarray") and holds_records(arguments[0]):
            dtype = arguments[1] if len(arguments) > 1 else options.pop("dtype", None)
            exact = dtype is None or np.dtype(dtype) in (float, object)
            return as_recorded(create(arguments[0], object if exact else dtype, **options))
        return as_recorded(create(*arguments, **options))

    return function


class _Ufunc:
    """NumPy would make a plain array of a list, in which it takes every entry for a recorded number."""

    def __init__(self, plain: np.ufunc) -> None:
        self._plain = plain

    def __call__(self, *operands: Any, **options: Any) -> Any:
        arrays = [as_recorded(np.asarray(one, object)) if holds_records(one) else one for one in operands]
        return self._plain(*arrays, **options)

    def __getattr__(self, name: str) -> Any:
        return getattr(self._plain, name)


class _Module:
    """A module with some of its names replaced."""

    def __init__(self, module: types.ModuleType, replaced: dict[str, Any]) -> None:
        vars(self).update(replaced, _module=module)

    def __getattr__(self, name: str) -> Any:
        return getattr(self._module, name)


class _Forbidden:
    """A module whose use shows that the function has no fixed equations."""

    def __init__(self, module: types.ModuleType, reason: str) -> None:
        self._module = module
        self._reason = reason

    def __getattr__(self, name: str) -> Any:
        return getattr(self._module, name) if tape() is None else refuse(self._reason)


_MATH = {name: _of_math(name) for name in FUNCTIONS}
_NUMPY: dict[str, Any] = {name: _creator(name) for name in (*_CREATORS, *_LIKE)}
_NUMPY |= {name: _Ufunc(value) for name, value in vars(np).items() if isinstance(value, np.ufunc)}
_NUMPY_OTHERS = {"float64": _Float, "random": _Forbidden(np.random, "it is random")}
_BUILT_IN = {"float": _Float, "min": _extreme(min, minimum), "max": _extreme(max, maximum)}
_BY_ID: dict[int, Any] = {
    id(math): _Module(math, _MATH),
    id(np): _Module(np, _NUMPY | _NUMPY_OTHERS),
    **{id(module): _Forbidden(module, "it is random") for module in (random, secrets, np.random)},
    **{id(module): _Forbidden(module, "it reads the clock") for module in (time, datetime)},
    **{id(getattr(math, name)): function for name, function in _MATH.items()},
    **{id(getattr(np, name)): function for name, function in _NUMPY.items()},
    **{id(getattr(builtins, name)): function for name, function in _BUILT_IN.items()},
}


def _importer(plain: Callable[..., Any], functions: Sequence[types.FunctionType]) -> Callable[..., Any]:
    """For an `import` inside one of these functions."""
    scopes = {id(function.__globals__) for function in functions}

    def imported(name: str, globals: Any = None, *more: Any, **options: Any) -> Any:
        module = plain(name, globals, *more, **options)
        return _BY_ID.get(id(module), module) if tape() and id(globals) in scopes else module

    return imported


@contextmanager
def standing_in(functions: Sequence[types.FunctionType]) -> Iterator[None]:
    """Put the stand-ins into these functions, and take them out again."""
    with _one_at_a_time, ExitStack() as undo:
        undo.callback(setattr, builtins, "__import__", builtins.__import__)
        builtins.__import__ = _importer(builtins.__import__, functions)
        for function in functions:
            scope = function.__globals__
            for name in names_in(function.__code__):
                if name in scope and id(scope[name]) in _BY_ID:
                    undo.callback(scope.__setitem__, name, scope[name])
                    scope[name] = _BY_ID[id(scope[name])]
                elif name in _BUILT_IN and name not in scope:
                    undo.callback(scope.pop, name, None)
                    scope[name] = _BUILT_IN[name]
            for cell, value in filled_cells(function):
                if id(value) in _BY_ID:
                    undo.callback(setattr, cell, "cell_contents", value)
                    cell.cell_contents = _BY_ID[id(value)]
        yield
