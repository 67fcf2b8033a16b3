"""Where each key and value stands in a TOML text, which tomllib does not tell. The text must be valid."""

import re
import tomllib
from collections import Counter
from typing import NamedTuple

from workbench.support.errors import Key

_TOKEN = re.compile(
    r'''"""(?:\\.|[^\\])*?"{3,5}|\'\'\'.*?'{3,5}|"(?:\\.|[^"\\])*"|'[^']*'|#[^\n]*|[][{}=,.\n]|[^][{}=,.\s"'#]+''',
    re.DOTALL,
)


class _Word(NamedTuple):
    text: str
    line: int
    start: int
    end: int


class Assignment(NamedTuple):
    """One `key = value`, from `start` to `end` in the text."""

    key: Key
    table: Key  # under whose header, or within whose braces, it stands
    inline: bool  # within braces
    start: int
    end: int


class Lines:
    """Finds the line of a key, for an error message, and the place of its value, for an edit."""

    def __init__(self, text: str) -> None:
        self.lines: dict[Key, int] = {}
        self.spans: dict[Key, tuple[int, int]] = {}  # the start and end of each value
        self.headers: dict[Key, int] = {}  # the start of each [table]
        self.assignments: list[Assignment] = []
        self._words: list[_Word] = []
        self._end = 0  # of the last word that was taken
        line = 1
        for found in _TOKEN.finditer(text + "\n"):
            if not found[0].startswith("#"):
                self._words.append(_Word(found[0], line, *found.span()))
            line += found[0].count("\n")
        self._words.reverse()
        self._document()

    def find(self, key: Key) -> int | None:
        """The line of the key, or of the nearest table around it."""
        return next(
            (self.lines[key[:end]] for end in range(len(key), 0, -1) if key[:end] in self.lines), None
        )

    def _take(self, *texts: str) -> bool:
        found = bool(self._words) and self._words[-1].text in texts
        if found:
            self._end = self._words.pop().end
        return found

    def _document(self) -> None:
        table: Key = ()
        repeats: Counter[Key] = Counter()
        while self._words:
            first = self._words[-1]
            if self._take("["):
                repeated = self._take("[")
                table = self._key((), repeats)
                if repeated:
                    repeats[table] += 1
                    table = (*table, repeats[table] - 1)
                self.lines[table] = first.line
                self.headers[table] = first.start
            elif not self._take("\n", "]"):
                self._assignment(table, inline=False)

    def _assignment(self, table: Key, inline: bool) -> None:
        start = self._words[-1].start
        key = self._key(table, Counter())
        self._value(key)
        self.assignments.append(Assignment(key, table, inline, start, self._end))

    def _key(self, key: Key, repeats: Counter[Key]) -> Key:
        while True:
            text, line, *_ = self._words.pop()
            key = (*key, tomllib.loads(f"key = {text}")["key"] if text[0] in "\"'" else text)
            self.lines.setdefault(key, line)
            if not self._take("."):
                self._take("=")
                return key
            key = (*key, repeats[key] - 1) if repeats[key] else key

    def _value(self, key: Key) -> None:
        first = self._words[-1]
        self.lines.setdefault(key, first.line)
        if self._take("{"):
            while not self._take("}"):
                if not self._take(",", "\n"):
                    self._assignment(key, inline=True)
        elif self._take("["):
            index = 0
            while not self._take("]"):
                if not self._take(",", "\n"):
                    self._value((*key, index))
                    index += 1
        else:
            while self._words[-1].text not in (",", "]", "}", "\n"):
                self._end = self._words.pop().end
        self.spans[key] = (first.start, self._end)
