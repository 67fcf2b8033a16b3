"""The numbers in a table of settings, found from the table's own declaration."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from types import UnionType
from typing import Annotated, Any, Union, get_args, get_origin

from pydantic.fields import FieldInfo

from workbench.controllers.weights import Weight
from workbench.support.errors import Key
from workbench.support.validation import Settings

_WEIGHT_CHECK = get_args(Weight)[-1]  # the validator that every weight is declared with


@dataclass(frozen=True)
class DeclaredNumber:
    """One number of a table, and what its declaration allows."""

    path: Key
    value: float | None = None  # None: left out, and with no fixed default
    about: str = ""
    optional: bool = False  # whether it may be left out
    weight: bool = False
    whole: bool = False
    positive: bool = False
    least: float = -math.inf
    most: float = math.inf
    in_pair: bool = False  # one part of [re, im]


def numbers_in(kind: type[Settings], table: Mapping[str, Any], path: Key) -> Iterator[DeclaredNumber]:
    """Every number that `table` holds, and every one that it may hold and leaves out."""
    for name, field in kind.declared().items():
        key = field.alias or name
        place = DeclaredNumber((*path, key), about=field.description or "", optional=field.default is None)
        yield from _numbers(_forms(field.annotation, field.metadata), table.get(key), place)


def _forms(annotation: Any, marks: list[Any]) -> list[tuple[Any, list[Any]]]:
    """Each type of a union, with the constraints and validators that apply to it."""
    if get_origin(annotation) is Annotated:
        inner, *added = get_args(annotation)
        for mark in added:
            marks = marks + (mark.metadata if isinstance(mark, FieldInfo) else [mark])
        return _forms(inner, marks)
    if get_origin(annotation) in (Union, UnionType):
        return [form for option in get_args(annotation) for form in _forms(option, marks)]
    return [(annotation, marks)]


def _numbers(
    forms: list[tuple[Any, list[Any]]], value: Any, place: DeclaredNumber
) -> Iterator[DeclaredNumber]:
    if any(_WEIGHT_CHECK in marks for _, marks in forms):
        place = replace(place, weight=True)
    if isinstance(value, list):
        pair = any(get_origin(kind) is tuple for kind, _ in forms)
        for index, item in enumerate(value):
            entry = replace(place, path=(*place.path, index), optional=False, in_pair=pair)
            yield from _numbers(_entry_forms(forms, (list, tuple), 0), item, entry)
    elif isinstance(value, Mapping):
        for kind, _ in forms:
            if get_origin(kind) is None and isinstance(kind, type) and issubclass(kind, Settings):
                yield from numbers_in(kind, value, place.path)
                return
        for key, item in value.items():
            entry = replace(place, path=(*place.path, key), optional=False)
            yield from _numbers(_entry_forms(forms, (dict,), 1), item, entry)
    elif value is None or (type(value) in (int, float) and math.isfinite(value)):
        for kind, marks in forms:
            if kind in (int, float):
                number = replace(place, value=value, whole=kind is int)
                yield _bounded(number, marks)
                return


def _entry_forms(
    forms: list[tuple[Any, list[Any]]], containers: tuple[type, ...], argument: int
) -> list[tuple[Any, list[Any]]]:
    entries = [get_args(kind)[argument] for kind, _ in forms if get_origin(kind) in containers]
    return [form for entry in entries for form in _forms(entry, [])]


def _bounded(number: DeclaredNumber, marks: list[Any]) -> DeclaredNumber:
    def bounds(*names: str) -> list[float]:
        return [getattr(mark, name) for mark in marks for name in names if hasattr(mark, name)]

    least, most = max(bounds("gt", "ge"), default=-math.inf), min(bounds("lt", "le"), default=math.inf)
    return replace(number, least=least, most=most, positive=least > 0 or 0 in bounds("gt"))
