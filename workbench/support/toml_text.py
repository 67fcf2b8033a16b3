"""Write TOML as a person would."""

from collections.abc import Iterator, Mapping
from typing import Any

import tomlkit
from tomlkit.items import Item, Trivia

_LONG = 20  # numbers; tomlkit's own arrays take seconds for a large matrix, and minutes for a long recording


class _Numbers(Item):
    """A long list of floats, which is only ever written."""

    def __init__(self, values: list[float]) -> None:
        super().__init__(Trivia())
        self.values = values

    def as_string(self) -> str:
        return repr(self.values)


def to_toml(data: Mapping[str, Any]) -> str:
    """Tables get headers down to the second level; deeper ones are inline."""
    return tomlkit.dumps({key: _styled(value, 1) for key, value in data.items() if value is not None})


def inline(value: Any) -> Any:
    """A value as tomlkit is to write it, on one line."""
    return _styled(value, 3)


def _styled(value: Any, depth: int) -> Any:
    if isinstance(value, list) and len(value) > _LONG and all(type(item) is float for item in value):
        return _Numbers(value)
    if isinstance(value, list):
        array = tomlkit.array()
        array.extend(_styled(item, 3) for item in value)
        return array
    if not isinstance(value, Mapping):
        return value
    entries = {key: _styled(item, depth + 1) for key, item in value.items() if item is not None}
    if depth < 3:
        return entries
    table = tomlkit.inline_table()
    table.update(entries)
    return table


def texts_in(value: Any) -> Iterator[str]:
    """Every string among the values of a table or a list, at any depth."""
    if isinstance(value, str):
        yield value
    elif isinstance(value, Mapping | list | tuple):
        for item in value.values() if isinstance(value, Mapping) else value:
            yield from texts_in(item)
