"""Shorten a long law for reading, by naming its parts. Its value stays the same."""

from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import replace
from itertools import count

import sympy as sp

from workbench.records import Formula
from workbench.symbolic.matrices import dots

_READABLE = 70  # nodes in one formula
_HOPELESS = 4000  # nodes in a law: abridging serves better than naming
_SMALLEST_PART = 7
_MOST_PARTS = 10


def abbreviated(law: Sequence[Formula], known: Sequence[Formula]) -> tuple[list[Formula], list[str]]:
    """The shorter law, and the names of the plant's `known` quantities that it now uses."""
    law = list(law)
    if dots(formula.value for formula in law) or sum(_size(formula.value) for formula in law) > _HOPELESS:
        return law, []
    symbols = {item.name: item for item in _symbols(law)} | {f.name: sp.Symbol(f.name) for f in law}
    used = []
    for quantity in known:
        needed = quantity.value.free_symbols
        if quantity.name in symbols or quantity.value.is_Atom or any(s.name not in symbols for s in needed):
            continue
        part = quantity.value.xreplace({s: symbols[s.name] for s in needed})
        symbol = sp.Symbol(quantity.name)
        law = _substituted(_substituted(law, part, symbol), 1 / part, 1 / symbol)
        if symbol in _symbols(law):
            symbols[symbol.name] = symbol
            used.append(symbol)
    taken = {*symbols, *(quantity.name for quantity in known)}
    return _without_repeats(law, taken), [symbol.name for symbol in used if symbol in _symbols(law)]


def _without_repeats(law: list[Formula], taken: set[str]) -> list[Formula]:
    """Define the parts that save most, each just before its first use."""
    parts: dict[str, sp.Symbol] = {}
    while len(parts) < _MOST_PARTS and any(_size(formula.value) > _READABLE for formula in law):
        seen = Counter(part for f in law for part in sp.preorder_traversal(f.value))
        savings = {
            p: (n - 1) * size for p, n in seen.items() if n > 1 and (size := _size(p)) >= _SMALLEST_PART
        }
        if not savings:
            break
        part = max(savings, key=savings.__getitem__)
        symbol = sp.Symbol(f"part {len(parts)}")
        parts[symbol.name] = symbol
        law = _substituted(law, part, symbol)
        first = next((i for i, formula in enumerate(law) if formula.value.has(symbol)), 0)
        law.insert(first, Formula(symbol.name, part))
    free = (name for i in count(1) if (name := f"zeta_{i}") not in taken)
    names = {formula.name: next(free) for formula in law if formula.name in parts}
    renamed = {parts[old]: sp.Symbol(new) for old, new in names.items()}
    return [Formula(names.get(f.name, f.name), f.value.xreplace(renamed), f.kind) for f in law]


def _size(value: sp.Expr) -> int:
    return sum(1 for _ in sp.preorder_traversal(value))


def _symbols(formulas: Iterable[Formula]) -> set[sp.Symbol]:
    return {item for formula in formulas for item in formula.value.free_symbols}


def _substituted(law: list[Formula], old: sp.Expr, new: sp.Expr) -> list[Formula]:
    return [replace(formula, value=formula.value.subs(old, new)) for formula in law]


def without_aliases(law: Sequence[Formula]) -> list[Formula]:
    """The law without a line such as B_ = B, where its own name for a value was the signal's already."""
    aliases = {
        line.name: line.value
        for line in law
        if line.kind == "value" and line.value.is_Symbol and line.name.rstrip("_") == str(line.value)
    }

    def resolved(value: sp.Expr) -> sp.Expr:
        return value.xreplace({s: aliases[str(s)] for s in value.free_symbols if str(s) in aliases})

    return [replace(line, value=resolved(line.value)) for line in law if line.name not in aliases]
