"""Typed expressions that use one another by name, in any order."""

from collections.abc import Mapping, Sequence
from graphlib import CycleError, TopologicalSorter

import sympy as sp

from workbench.support import size_limits
from workbench.support.errors import DesignError, Key, Problems, under
from workbench.symbolic import parse

_MOST_TERMS = 50_000  # written out; each use of a part can double the size
_MOST_DEPTH = 3 * size_limits.EXPRESSION_DEPTH  # of SymPy's tree, which has up to 3 levels for each one typed


class NamedParts:
    """Definitions and outputs, read and put in the order in which they can be computed.

    Parameters
    ----------
    texts : mapping
        The key of each part in the design, which ends with its name -> its expression.
    names : mapping
        The other names that an expression may use.
    problems : Problems
        Gets the faults. A part that has one is then left out of `typed`.

    Attributes
    ----------
    typed, written_out : dict
        Name -> its expression as typed, and with no part left in it. Each comes after those that it uses.
    """

    def __init__(self, texts: Mapping[Key, str], names: Mapping[str, sp.Expr], problems: Problems) -> None:
        keys = {str(key[-1]): key for key in texts}
        self.names = {name: sp.Symbol(name) for name in keys} | dict(names)
        self.typed: dict[str, sp.Expr] = {}
        self.written_out: dict[str, sp.Expr] = {}
        self._extents: dict[sp.Expr, tuple[int, int]] = {}
        read = {}
        for name, key in keys.items():
            with problems.at(*key):
                read[name] = parse(texts[key], self.names)
        with problems.at():
            for name in _in_order(read, keys):
                with under(*keys[name]):
                    self.written_out[name] = self._write_out(texts[keys[name]], read[name])
                self.typed[name] = read[name]
                self._extents[sp.Symbol(name)] = self._extent(read[name])

    def read(self, text: str) -> sp.Expr:
        """An expression that may use the parts, as typed."""
        typed = parse(text, self.names)
        self._write_out(text, typed)
        return typed

    def _write_out(self, text: str, typed: sp.Expr) -> sp.Expr:
        """Read again with each part in its place, so that the parser's checks see the whole expression."""
        used = {s.name: self.written_out[s.name] for s in typed.free_symbols if s.name in self.written_out}
        if not used:
            return typed
        terms, depth = self._extent(typed)
        if terms > _MOST_TERMS or depth > _MOST_DEPTH:
            raise DesignError("with its definitions written out, this is too large or too deep; simplify it")
        return parse(text, self.names | used)

    def _extent(self, expression: sp.Expr) -> tuple[int, int]:
        """The number of nodes and the depth of the expression's tree, were it written out."""
        if expression in self._extents:
            return self._extents[expression]
        below = [self._extent(argument) for argument in expression.args]
        return 1 + sum(terms for terms, _ in below), 1 + max((depth for _, depth in below), default=0)


def _in_order(parts: Mapping[str, sp.Expr], keys: Mapping[str, Key]) -> list[str]:
    """The user's own order, except that a part comes after those that it uses."""
    uses = {}
    for name, value in parts.items():
        symbols = {symbol.name for symbol in value.free_symbols}
        uses[name] = [other for other in parts if other in symbols]
    try:
        TopologicalSorter(uses).prepare()
    except CycleError as error:
        cycle = error.args[1][::-1]
        raise DesignError(
            f"{cycle[0]} is defined by itself ({' uses '.join(cycle)}), which is an algebraic loop; solve it "
            "for one of these, or make one a state",
            *keys[cycle[0]],
        ) from None
    ordered: dict[str, None] = {}
    while len(ordered) < len(parts):
        ready = (
            name for name in parts if name not in ordered and all(used in ordered for used in uses[name])
        )
        ordered[next(ready)] = None
    return list(ordered)


def parse_with_parts(
    text: str, names: Mapping[str, sp.Expr], parts: Mapping[str, sp.Expr], inputs: Sequence[sp.Symbol]
) -> sp.Expr:
    """An expression of a law, with the plant's `parts` written out. None that it uses may need an input."""
    symbols = {name: sp.Symbol(name) for name in parts if name not in names}
    typed = parse(text, {**names, **symbols})
    used = {name: parts[name] for name, symbol in symbols.items() if typed.has(symbol)}
    for name, value in used.items():
        if value.free_symbols & set(inputs):
            raise DesignError(
                f"{name} depends directly on the input, so feeding it back is an algebraic loop; use the "
                "states"
            )
    return parse(text, {**names, **symbols, **used}) if used else typed
