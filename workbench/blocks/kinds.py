"""The kinds of block that a design file can name, and the builder that such a kind writes with."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Annotated, Protocol, TypeVar

import sympy as sp

from workbench.blocks.schedule import Schedule
from workbench.diagram import BlockBuilder, Names, State
from workbench.support.errors import under
from workbench.support.validation import Number, Settings, Text, one_of, settings_of, summary

Formula = Annotated[Text | Number, one_of("a signal's name or an expression, in quotes; or a number")]
Writer = TypeVar("Writer", bound=Callable[..., sp.Expr])


class BlockVocabulary(Protocol):
    """The signals that a block may read."""

    def parse(self, text: str, own: Mapping[str, sp.Expr]) -> sp.Expr:
        """An expression in those signals and in the block's `own` names."""

    def reference_of(self, measured: str) -> sp.Expr:
        """What this signal should be. Raises a DesignError if it is none of the plant's."""

    def check_unused(self, name: str) -> None:
        """Raise a DesignError unless a block may give this name to a state or a constant of its own."""


class NamedBlock(BlockBuilder):
    """The builder of a block that is named for the signal that it gives.

    Signals are absolute values. The rest value of each state, and of each `offset`, is found afterwards, so
    that the whole diagram rests at the operating point.

    Attributes
    ----------
    dt : float
        The step of a discrete plant; 0 for a continuous one.
    step : float
        The block's own step: its period, or else `dt`.
    typical_rate : float
        The plant's mean pole, for a default that needs a time scale.
    may_be_offset : bool
        If it drives an input and does not rest at the operating input, the difference is added to it.
    zero_at_rest : list of Expr
        What should be 0 at rest, if the other blocks allow it, such as a controller's error.
    response : Expr, optional
        How the output answers to what it reads, as a formula without states. Anti-windup is handed back along
        its slopes. By default it is the output.
    notes : list of str
    """

    def __init__(
        self,
        names: Names,
        signal: str,
        vocabulary: BlockVocabulary,
        dt: float,
        period: float,
        typical_rate: float,
    ) -> None:
        super().__init__(names, signal, name="controller", period=period)
        self.vocabulary = vocabulary
        self.dt = dt
        self.step = period or dt
        self.typical_rate = typical_rate
        self.may_be_offset = False
        self.offsets: list[sp.Symbol] = []
        self.excess_signal: sp.Symbol | None = None
        self.zero_at_rest: list[sp.Expr] = []
        self.response: sp.Expr | None = None
        self.notes: list[str] = []
        self.schedules: list[Schedule] = []  # that its gains follow

    def read(self, text: str | float, *key: str, own: Mapping[str, sp.Expr] | None = None) -> sp.Expr:
        """The signal, or the expression of signals, that the setting `key` holds."""
        with under(*key):
            return self.vocabulary.parse(str(text), own or {})

    def error(self, measure: str | float, reference: str | float | None) -> tuple[sp.Expr, sp.Expr]:
        """The measured signal, and its reference minus it. The error is 0 at rest if it can be."""
        measured = self.read(measure, "measure")
        with under("reference"):
            wanted = self.vocabulary.reference_of(str(measure)) if reference is None else self.read(reference)
        self.zero_at_rest.append(wanted - measured)
        return measured, wanted - measured

    def offset(self) -> sp.Symbol:
        """A constant that is chosen so that the diagram rests, as u* is in u = u* + kp e."""
        self.offsets.append(self.constant("offset", 0))
        return self.offsets[-1]

    def excess(self) -> sp.Symbol:
        """For anti-windup: how much of the output is cut off, by this block's limits or by those after it."""
        self.excess_signal = self.excess_signal or self.symbol("excess")
        return self.excess_signal

    def add_state(self, symbol: sp.Symbol, update: sp.Expr) -> None:
        """A state, with its rate or, if the block has a `step`, its next value."""
        (self.discrete_states if self.step else self.continuous_states).append(
            State(symbol, update, 0.0, 1.0)
        )


@dataclass(frozen=True)
class BlockKind:
    """A registered kind: its one-line description, its settings, and the function that writes it."""

    description: str
    settings: type[Settings]
    write: Callable[..., sp.Expr]


BLOCK_KINDS: dict[str, BlockKind] = {}


def block_kind(name: str) -> Callable[[Writer], Writer]:
    """A decorator that registers a kind of block, which a design names as the block's `family`.

    It takes a function ``(block: NamedBlock, *, settings...)`` that returns the block's output. The
    keyword-only arguments are the block's keys, beside `period`, `delay`, `limits` and `rate`, which every
    block has.
    """

    def register(function: Writer) -> Writer:
        BLOCK_KINDS[name] = BlockKind(summary(function), settings_of(function), function)
        return function

    return register
