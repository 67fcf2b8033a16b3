"""Write TOML as a person would."""

from collections.abc import Iterator, Mapping
from typing import Any

import tomlkit


def to_toml(data: Mapping[str, Any]) -> str:
    """Tables get headers down to the second level; deeper ones are inline."""
    return tomlkit.dumps({key: _styled(value, 1) for key, value in data.items() if value is not None})


def _styled(value: Any, depth: int) -> Any:
    if isinstance(value, list):
        array = tomlkit.array()
        array.extend(_styled(item, 3) for item in value)
        return array
    if not isinstance(value, Mapping):
        return value
    entries = {key: _styled(item, depth + 1) for key, item in value.items() if item is not None}
    if depth < 3:
        return entries
    inline = tomlkit.inline_table()
    inline.update(entries)
    return inline


def texts_in(value: Any) -> Iterator[str]:
    """Every string among the values of a table or a list, at any depth."""
    if isinstance(value, str):
        yield value
    elif isinstance(value, Mapping | list | tuple):
        for item in value.values() if isinstance(value, Mapping) else value:
            yield from texts_in(item)
