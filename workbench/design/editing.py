"""Change values in a design file, and leave every other byte as it is."""

import copy
import re
import tomllib
from collections.abc import Mapping
from typing import Any, NamedTuple

import tomlkit

from workbench.design.lines import Assignment, Lines
from workbench.support.errors import DesignError, Key
from workbench.support.text_files import LINE_END, decode, encoding_of


class _Splice(NamedTuple):
    start: int
    end: int
    text: str


def changed_tables(tables: dict[str, Any], values: Mapping[Key, Any]) -> dict[str, Any]:
    """A copy of the tables with these values. None removes a key, and missing tables are made."""
    data = copy.deepcopy(tables)
    for (*parents, last), value in values.items():
        holder: Any = data
        for key in parents:
            if isinstance(holder, dict) and key not in holder:
                holder = {} if value is None else holder.setdefault(key, {})
            else:
                holder = holder[key]
        if value is None:
            holder.pop(last, None)
        else:
            holder[last] = copy.deepcopy(value)
    return data


def with_values(content: bytes, values: Mapping[Key, Any], name: str) -> bytes:
    """The file `name` with these values, and with its comments, layout, line ends and encoding.

    The result is read back, and a DesignError is raised unless it holds just what `changed_tables` gives.
    """
    encoding = encoding_of(content)
    text = decode(content, name)
    wanted = changed_tables(tables := tomllib.loads(text), values)
    raw = content.decode(encoding)
    # A table that is written with dotted keys would go with its last key, and an empty one has a meaning.
    emptied: dict[Key, Any] = {
        key[:-1]: {} for key in values if held(wanted, key[:-1]) == {} != held(tables, key[:-1])
    }
    try:
        for key, value in {**values, **emptied}.items():
            while splice := _next_splice(text, key, value):
                raw = _spliced(raw, splice)
                text = text[: splice.start] + splice.text + text[splice.end :]
        result = raw.encode(encoding)
        if tomllib.loads(decode(result, name)) == wanted:
            return result
    except ValueError:  # no valid TOML, or not in this encoding
        pass
    raise DesignError(f"these settings cannot be written into {name} as it is laid out; type them in")


def _spliced(raw: str, splice: _Splice) -> str:
    """A splice counts each line end as one character, and no byte-order mark. `raw` has them as they are."""
    mark = len(raw) - len(raw.lstrip("\ufeff"))
    start = splice.start + mark
    end = splice.end + mark
    ends = list(LINE_END.finditer(raw))
    for found in ends:
        start += len(found[0]) - 1 if found.start() < start else 0
        end += len(found[0]) - 1 if found.start() < end else 0
    nearest = min(ends, key=lambda found: abs(found.start() - start))[0] if ends else "\n"
    return raw[:start] + splice.text.replace("\n", nearest) + raw[end:]


def held(data: Any, key: Key) -> Any:
    """The value at `key`; None if there is none."""
    for part in key:
        if not (isinstance(data, list) or (isinstance(data, dict) and part in data)):
            return None
        data = data[part]  # type: ignore[index]
    return data


def _next_splice(text: str, key: Key, value: Any) -> _Splice | None:
    """A step towards a text in which `key` has this value; None once it has."""
    tables = tomllib.loads(text)
    if held(tables, key) == value:
        return None
    lines = Lines(text)
    depth = sum(held(tables, key[: end + 1]) is not None for end in range(len(key)))
    if value is None:
        return _removal(text, next(entry for entry in lines.assignments if entry.key == key))
    if depth == len(key):
        return _Splice(*lines.spans[key], _written(value))
    for part in reversed(key[depth + 1 :]):
        value = {part: value}
    return _addition(text, lines, key[: depth + 1], value)


def _addition(text: str, lines: Lines, key: Key, value: Any) -> _Splice:
    """After the last entry of its table, however that table is written."""
    table = key[:-1]
    inside = [entry for entry in lines.assignments if entry.key[:-1][: len(table)] == table]
    siblings = [entry for entry in inside if len(entry.table) <= len(table)]
    if table and siblings:
        last = siblings[-1]
        entry = f"{_dotted(key[len(last.table) :])} = {_written(value)}"
        if last.inline:
            return _Splice(last.end, last.end, f", {entry}")
        indent = text[text.rfind("\n", 0, last.start) + 1 : last.start]
        end = _line_end(text, last.end)
        return _Splice(end, end, f"\n{indent}{entry}")
    entry = f"{_dotted(key[-1:])} = {_written(value)}"
    if table in lines.spans:
        return _Splice(*lines.spans[table], f"{{ {entry} }}")
    if table in lines.headers:
        end = _line_end(text, lines.headers[table])
        return _Splice(end, end, f"\n{entry}")
    gap = "\n" if text.endswith("\n") else "\n\n"
    return _Splice(len(text), len(text), f"{gap}[{_dotted(table or key)}]\n")


def _removal(text: str, entry: Assignment) -> _Splice:
    """A comment beside the entry stays."""
    before, after = text[: entry.start], text[entry.end :]
    if entry.inline:
        if comma := re.match(r"[ \t]*,[ \t]*", after):
            return _Splice(entry.start, entry.end + comma.end(), "")
        before = before.rstrip(" \t")
        if before.endswith("{"):
            return _Splice(len(before), text.index("}", entry.end), "")
        return _Splice(len(before.removesuffix(",")), entry.end, "")
    end = _line_end(text, entry.end)
    if "#" in text[entry.end : end]:
        return _Splice(entry.start, text.index("#", entry.end), "")
    return _Splice(before.rfind("\n") + 1, min(end + 1, len(text)), "")


def _line_end(text: str, place: int) -> int:
    return (text + "\n").index("\n", place)


def _dotted(key: Key) -> str:
    return ".".join(tomlkit.key(str(part)).as_string() for part in key)


def _written(value: Any) -> str:
    if isinstance(value, Mapping):
        entries = ", ".join(f"{_dotted((key,))} = {_written(item)}" for key, item in value.items())
        return f"{{ {entries} }}" if entries else "{}"
    if isinstance(value, list):
        return f"[{', '.join(map(_written, value))}]"
    return tomlkit.item(value).as_string()
