"""A block of the loop, as equations. The python-control system and the compiled loop both come from it."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace

import control
import numpy as np
import sympy as sp

from workbench.records import Formula
from workbench.support.arrays import Array
from workbench.symbolic import Definitions, Maximum, Program
from workbench.symbolic.domain import TINY


class Undefined(FloatingPointError):
    """A block has no finite output at the present state."""


@dataclass(frozen=True, eq=False)
class Block:
    """A part of the loop, such as a controller or an observer, written as SymPy equations.

    Any symbol that is not one of its states, constants or definitions is a signal that it reads.

    Parameters
    ----------
    name : str
    outputs : mapping
        Each signal that it writes -> its expression.
    update : mapping
        Each state -> its rate, or in discrete time its next value.
    definitions : sequence of (symbol, expression)
        Intermediate values, each in terms of earlier ones.
    constants : mapping
        Each constant -> its number.
    readings : sequence of expressions, optional
        What its controller's planner is given at each tick.
    """

    name: str
    outputs: Mapping[sp.Symbol, sp.Expr] = field(default_factory=dict)
    update: Mapping[sp.Symbol, sp.Expr] = field(default_factory=dict)  # state -> its rate, or its next value
    definitions: Definitions = ()
    constants: Mapping[sp.Symbol, float] = field(default_factory=dict)
    readings: Sequence[sp.Expr] = ()

    def needs(self, expressions: list[sp.Expr]) -> set[sp.Symbol]:
        """Every symbol that the expressions use, through the definitions too."""
        found = set().union(*(expression.free_symbols for expression in expressions))
        for symbol, value in reversed(self.definitions):
            if symbol in found:
                found |= value.free_symbols
        return found

    @property
    def used(self) -> set[sp.Symbol]:
        """Every symbol that the outputs, updates and readings depend on."""
        return self.needs([*self.outputs.values(), *self.update.values(), *self.readings])

    @property
    def reads(self) -> list[sp.Symbol]:
        """The signals that come from outside the block, sorted by name."""
        own = {*self.update, *self.constants, *dict(self.definitions)}
        return sorted(self.used - own, key=lambda symbol: symbol.name)

    @property
    def names(self) -> set[str]:
        """Every name that the block takes up."""
        symbols = (*self.outputs, *self.update, *self.constants, *dict(self.definitions), *self.reads)
        return {symbol.name for symbol in symbols}

    def rewired(self, sources: Mapping[sp.Symbol, sp.Expr]) -> "Block":
        """The block, reading `sources[signal]` in place of each signal."""
        return self.rewritten(lambda value: value.xreplace(sources))

    def rewritten(self, rewrite: Callable[[sp.Expr], sp.Expr]) -> "Block":
        """The block, with `rewrite` applied to each of its expressions."""
        return replace(
            self,
            outputs={symbol: rewrite(value) for symbol, value in self.outputs.items()},
            update={symbol: rewrite(value) for symbol, value in self.update.items()},
            definitions=[(symbol, rewrite(value)) for symbol, value in self.definitions],
            readings=[rewrite(value) for value in self.readings],
        )

    def formulas(self, dt: float, *, guards: bool = False) -> list[Formula]:
        """The block's equations, for a reader.

        Parameters
        ----------
        dt : float
            The time step, or 0 in continuous time.
        guards : bool, optional
            Keep the floor under each denominator that makes 0 / 0 come out as 0, as it is simulated.

        Returns
        -------
        list of Formula
            The definitions that are used, the outputs, and then the updates.
        """
        used = self.used
        formulas = [
            *(Formula(symbol.name, value) for symbol, value in self.definitions if symbol in used),
            *(Formula(symbol.name, value) for symbol, value in self.outputs.items() if symbol != value),
            *(Formula(symbol.name, value, "next" if dt else "rate") for symbol, value in self.update.items()),
        ]
        return formulas if guards else [replace(line, value=_unguarded(line.value)) for line in formulas]

    def system(self, dt: float, reads: list[sp.Symbol] | None = None) -> control.NonlinearIOSystem:
        """The block as a python-control system, with the inputs `reads` (by default its own).

        The constants are not `params`, since `interconnect` would let those overwrite the plant's.
        """
        reads = self.reads if reads is None else reads
        arguments = [*self.update, *reads, *self.constants]
        constants = list(self.constants.values())
        update = Program(arguments, list(self.update.values()), self.definitions)
        outputs = Program(arguments, list(self.outputs.values()), self.definitions)

        def evaluate(program: Program, x: Array, u: Array) -> Array:
            return np.array(program([*np.ravel(x).tolist(), *np.ravel(u).tolist(), *constants]), float)

        def output(t: float, x: Array, u: Array, params: object) -> Array:
            y = evaluate(outputs, x, u)
            if np.isfinite(y).all():
                return y
            # An interconnection first calls each block with zeros, and reports a NaN as an algebraic loop.
            if np.any(u):
                raise Undefined(f"the {self.name} has no finite output where it reads {np.ravel(u).tolist()}")
            return np.zeros(len(y))

        return control.nlsys(
            (lambda t, x, u, params: evaluate(update, x, u)) if self.update else None,
            output,
            states=[symbol.name for symbol in self.update] or None,
            inputs=[symbol.name for symbol in reads],
            outputs=[symbol.name for symbol in self.outputs],
            dt=dt,
            name=self.name,
        )


def _unguarded(value: sp.Expr) -> sp.Expr:
    """With a / d for each a / max(d, 1e-300)."""

    def divides_by_guard(node: sp.Expr) -> bool:
        return bool(
            node.is_Pow and node.exp.is_negative and node.base.func is Maximum and node.base.args[1] == TINY
        )

    return value.replace(divides_by_guard, lambda node: node.base.args[0] ** node.exp)
