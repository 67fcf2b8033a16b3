"""What a function can reach: other functions, whose names tracing must cover, and data that it may change."""

import functools
import pickle
import random
import sys
import types
from collections import deque
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

_LIBRARIES = {"numpy", "scipy", "sympy", "matplotlib", "pandas", "workbench", *sys.stdlib_module_names}
_MOST_OBJECTS = 200_000
_UNCHANGING = (int, float, complex, str, bytes, np.generic, type(None))
_ABSENT = object()


class Reach:
    """Everything that is found from some roots, through names, closures, attributes and containers.

    Attributes
    ----------
    functions : list of function
        Those in Python, outside the numerical and the standard libraries.
    """

    def __init__(self, *roots: Any) -> None:
        self.functions: list[types.FunctionType] = []
        self._places: list[tuple[Callable[[], list[Any]], list[Any], Callable[[list[Any]], object]]] = []
        self._generators: list[tuple[Callable[[], object], bytes]] = []
        self._watch_generator(random.getstate)
        self._watch_generator(np.random.get_state)
        seen: dict[int, Any] = {}  # the objects are kept, so that no id is used twice
        waiting = list(roots)
        while waiting and len(seen) < _MOST_OBJECTS:
            if not isinstance(found := waiting.pop(), _UNCHANGING) and id(found) not in seen:
                seen[id(found)] = found
                waiting += self._parts(found)

    def drew_numbers(self) -> bool:
        """Whether some generator of random numbers has moved on."""
        return any(pickle.dumps(read()) != first for read, first in self._generators)

    def put_back(self) -> bool:
        """Undo each change to the data. Returns whether there was one."""
        changed = [(write, first) for read, first, write in self._places if not _unchanged(read(), first)]
        for write, first in changed:
            write(first)
        return bool(changed)

    def _watch(self, read: Callable[[], list[Any]], write: Callable[[list[Any]], object]) -> list[Any]:
        self._places.append((read, read(), write))
        return self._places[-1][1]

    def _watch_generator(self, read: Callable[[], object]) -> list[Any]:
        self._generators.append((read, pickle.dumps(read())))
        return []

    def _watch_name(self, scope: dict[str, Any], name: str) -> list[Any]:
        def write(first: list[Any]) -> object:
            return scope.pop(name) if first[0] is _ABSENT else scope.update({name: first[0]})

        return self._watch(lambda: [scope.get(name, _ABSENT)], write)

    def _parts(self, found: Any) -> list[Any]:
        """What is found through this object. Whatever can change in it is watched from now on."""
        home = str(type(found).__module__).partition(".")[0]
        if isinstance(found, np.ndarray):
            copy = found.copy()
            self._watch(lambda: [found.tobytes()], lambda _: np.copyto(found, copy))
            return found.ravel().tolist() if found.dtype == object else []
        if isinstance(found, np.random.Generator):
            return self._watch_generator(lambda: found.bit_generator.state)
        if isinstance(found, np.random.RandomState | random.Random):
            return self._watch_generator(getattr(found, "get_state", None) or found.getstate)  # type: ignore[union-attr]
        if isinstance(found, dict | list | set | deque):
            return self._watch(lambda: _entries(found), functools.partial(_refill, found))
        if isinstance(found, tuple | frozenset):
            return list(found)
        if isinstance(found, types.FunctionType):
            return self._of_function(found)
        if isinstance(
            found, types.MethodType | types.BuiltinMethodType | staticmethod | classmethod | property
        ):
            return [getattr(found, name, None) for name in ("__func__", "__self__", "fget")]
        if isinstance(found, functools.partial):
            return [found.func, found.args, found.keywords]
        if isinstance(found, type):
            names = [] if _is_library(found.__module__) else list(vars(found))
            return [*found.__bases__, *self._watch_attributes(found, names, vars)]
        if isinstance(found, types.ModuleType) or home in ("logging", "workbench"):
            return []
        if home == "control":  # a system keeps the parameters of its last call, which is no hidden state
            return [type(found), *(value for name, value in vars(found).items() if name != "_current_params")]
        slots = [name for name in getattr(type(found), "__slots__", ()) if hasattr(found, name)]
        in_slots = self._watch_attributes(
            found, slots, lambda one: {name: getattr(one, name) for name in slots}
        )
        return [type(found), getattr(found, "__dict__", None), *in_slots]

    def _watch_attributes(self, owner: Any, names: list[str], table: Callable[[Any], Any]) -> list[Any]:
        def write(first: list[Any]) -> None:
            for name, value in zip(names, first, strict=True):
                if table(owner).get(name) is not value:
                    setattr(owner, name, value)

        return self._watch(lambda: [table(owner).get(name) for name in names], write) if names else []

    def _of_function(self, function: types.FunctionType) -> list[Any]:
        scope = function.__globals__
        if _is_library(module := scope.get("__name__", "")):
            return []
        self.functions.append(function)
        named = names_in(function.__code__)
        values = []
        for cell, _ in filled_cells(function):
            values += self._watch_attributes(
                cell, ["cell_contents"], lambda one: {"cell_contents": one.cell_contents}
            )
        if module.partition(".")[0] != "control":  # its own globals lead to all of python-control
            values += [value for name in named for value in self._watch_name(scope, name)]
        for value in list(values):
            if isinstance(value, types.ModuleType) and not _is_library(value.__name__):
                values += [part for name in named for part in self._watch_name(vars(value), name)]
        return [*values, function.__defaults__, function.__kwdefaults__, vars(function)]


def _entries(container: Any) -> list[Any]:
    return [*container, *container.values()] if isinstance(container, dict) else list(container)


def _refill(container: Any, entries: list[Any]) -> None:
    container.clear()
    if isinstance(container, dict):
        half = len(entries) // 2
        container.update(zip(entries[:half], entries[half:], strict=True))
    else:
        (container.update if isinstance(container, set) else container.extend)(entries)


def _unchanged(now: list[Any], first: list[Any]) -> bool:
    def same(a: Any, b: Any) -> bool:
        return a is b or (isinstance(a, _UNCHANGING) and isinstance(b, _UNCHANGING) and bool(a == b))

    return len(now) == len(first) and all(map(same, now, first))


def names_in(code: types.CodeType) -> list[str]:
    """The globals and attributes that this code names, or any function inside it."""
    inner = [name for part in code.co_consts if isinstance(part, types.CodeType) for name in names_in(part)]
    return list(dict.fromkeys([*code.co_names, *inner]))


def filled_cells(function: types.FunctionType) -> Iterator[tuple[types.CellType, Any]]:
    """The variables of its closure that have a value, each with that value."""
    for cell in function.__closure__ or ():
        try:
            yield cell, cell.cell_contents
        except ValueError:
            continue


def _is_library(module: object) -> bool:
    return str(module).partition(".")[0] in _LIBRARIES
