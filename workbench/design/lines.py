"""The line of each key in a TOML text, which tomllib does not tell. The text must be valid."""

import re
import tomllib
from collections import Counter

from workbench.support.errors import Key

_TOKEN = re.compile(
    r'''"""(?:\\.|[^\\])*?"{3,5}|\'\'\'.*?'{3,5}|"(?:\\.|[^"\\])*"|'[^']*'|#[^\n]*|[][{}=,.\n]|[^][{}=,.\s"'#]+''',
    re.DOTALL,
)


class Lines:
    """Finds the line of a key, for an error message."""

    def __init__(self, text: str) -> None:
        self.lines: dict[Key, int] = {}
        self.tokens, line = [], 1
        for token in _TOKEN.findall(text + "\n"):
            if not token.startswith("#"):
                self.tokens.append((token, line))
            line += token.count("\n")
        self.tokens.reverse()
        self._document()

    def find(self, key: Key) -> int | None:
        """The line of the key, or of the nearest table around it."""
        return next(
            (self.lines[key[:end]] for end in range(len(key), 0, -1) if key[:end] in self.lines), None
        )

    def _take(self, *texts: str) -> bool:
        found = bool(self.tokens) and self.tokens[-1][0] in texts
        if found:
            self.tokens.pop()
        return found

    def _document(self) -> None:
        table: Key = ()
        repeats: Counter[Key] = Counter()
        while self.tokens:
            if self._take("["):
                repeated, line = self._take("["), self.tokens[-1][1]
                table = self._key((), repeats)
                if repeated:
                    repeats[table] += 1
                    table = (*table, repeats[table] - 1)
                self.lines[table] = line
            elif not self._take("\n", "]"):
                self._value(self._key(table, Counter()))

    def _key(self, key: Key, repeats: Counter[Key]) -> Key:
        while True:
            text, line = self.tokens.pop()
            key = (*key, tomllib.loads(f"key = {text}")["key"] if text[0] in "\"'" else text)
            self.lines.setdefault(key, line)
            if not self._take("."):
                self._take("=")
                return key
            key = (*key, repeats[key] - 1) if repeats[key] else key

    def _value(self, key: Key) -> None:
        self.lines.setdefault(key, self.tokens[-1][1])
        if self._take("{"):
            while not self._take("}"):
                if not self._take(",", "\n"):
                    self._value(self._key(key, Counter()))
        elif self._take("["):
            index = 0
            while not self._take("]"):
                if not self._take(",", "\n"):
                    self._value((*key, index))
                    index += 1
        else:
            while self.tokens[-1][0] not in (",", "]", "}", "\n"):
                self.tokens.pop()
