"""What is put off until its first use: the import of a public name, or the working out of notes."""

from collections.abc import Callable, Mapping, Sequence
from functools import cached_property
from importlib import import_module
from typing import Any


class LazyNotes(Sequence[str]):
    """These notes, and then those that `more` finds, which a sweep or tuning never asks for."""

    def __init__(self, notes: Sequence[str], more: Callable[[], list[str]]) -> None:
        self._first = notes
        self._more = more

    @cached_property
    def _all(self) -> list[str]:
        return [*self._first, *self._more()]

    def __getitem__(self, index: Any) -> Any:
        return self._all[index]

    def __len__(self) -> int:
        return len(self._all)

    def __eq__(self, other: object) -> bool:
        return self._all == other

    def __repr__(self) -> str:
        return repr(self._all)


def lazy_names(
    package: str, homes: Mapping[str, str], others: Callable[[str], Any] | None = None
) -> Callable[[str], Any]:
    """A `__getattr__` for `package`, from name -> the module under `workbench` that defines it, or is it.

    Any other name is asked of `others`.
    """

    def find(name: str) -> Any:
        if name not in homes and others:
            return others(name)
        if name not in homes:
            raise AttributeError(f"module {package!r} has no attribute {name!r}")
        module = import_module(f"workbench.{homes[name]}")
        return vars(module).get(name, module)

    return find
