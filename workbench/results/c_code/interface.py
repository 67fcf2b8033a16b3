"""The names that a controller's header and source share: files, prefix, macros and members."""

import hashlib
from collections.abc import Iterable, Sequence

from workbench.loop import Loop
from workbench.loop.tick import Tick
from workbench.support.file_names import slug
from workbench.symbolic.c_printer import HELPERS
from workbench.symbolic.c_syntax import Identifiers, ascii_words

_LONGEST_PREFIX = 26  # with "_step", the 31 characters by which C99 tells external names apart
_LIBRARY_PREFIXES = ("cnd", "mtx", "sem", "atomic", "pthread_mutex", "pthread_cond")  # each has an _init
_SYSTEM_HEADERS = """
    alloca assert complex ctype endian errno fcntl features fenv float inttypes iso646 limits locale malloc
    math memory pthread sched setjmp signal stdalign stdarg stdatomic stdbool stdc-predef stddef stdint stdio
    stdlib stdnoreturn string strings tgmath threads time uchar unistd wchar wctype
"""
_OWN_WORDS = ("state", "measured", "reference", "input", "faults", "usable")


def file_stem(name: str) -> str:
    """As for the report's other files, but never a header that would hide one of the system's."""
    return f"{name}--controller" if name in _SYSTEM_HEADERS.split() else slug(name)


def prefixes(names: Sequence[str]) -> dict[str, str]:
    """A different lower-case prefix for each controller. A name that is one already keeps it."""
    plain = {}
    for name in names:
        words = ascii_words(name).lower()
        if not words[:1].isalpha() or words in _LIBRARY_PREFIXES:
            words = f"law_{words}"
        plain[name] = words[:_LONGEST_PREFIX].rstrip("_")
    wanted = list(plain.values())
    identifiers = Identifiers(name for name in names if plain[name] == name)
    chosen = {}
    for name, words in plain.items():
        if words != name and wanted.count(words) > 1:
            digest = hashlib.sha256(name.encode(errors="replace")).hexdigest()[:6]
            words = f"{words[: _LONGEST_PREFIX - 7].rstrip('_')}_{digest}"
        chosen[name] = name if words == name else identifiers.unique(words)
    return chosen


class CInterface:
    """A controller's tick, with the C name of all that its header declares.

    Parameters
    ----------
    name, prefix : str
        The controller's name in the design, and in C.
    loop : Loop
    tick : Tick
    macros : Identifiers
        Shared by the controllers of a design.
    """

    def __init__(self, name: str, prefix: str, loop: Loop, tick: Tick, macros: Identifiers) -> None:
        self.name = name
        self.prefix = prefix
        self.loop = loop
        self.tick = tick
        self.stem = file_stem(name)
        self.states = [state for part in tick.states.values() for state in part]

        def macro(*words: str) -> str:
            return macros.unique(
                "_".join([prefix, *(ascii_words(w)[:20] or "signal" for w in words)]).upper()
            )

        def places(array: str, signals: Iterable[str]) -> dict[str, str]:
            return {signal: macro(array, signal) for signal in signals}

        self.guard = macro("h", "included")
        self.period = macro("period")
        self.lengths = {array: macro("n", array) for array in ("measured", "reference", "input")}
        self.places = {  # array -> signal -> the macro for its index
            "measured": places("measured", (signal.name for signal in tick.measured)),
            "reference": places("reference", tick.references),
            "input": places("input", loop.plant.inputs),
        }
        self.variables = Identifiers(
            [*_OWN_WORDS, *HELPERS, *(f"{prefix}_{w}" for w in ("init", "step", "state"))]
        )
        self.signals = {signal: self.variables.variable(signal.name) for signal in tick.measured}
        self.members = {state.symbol: self.variables.variable(state.symbol.name) for state in self.states}
        point = loop.point
        self.operating = (
            dict(zip(loop.plant.signals, [*point.state, *point.input, *point.output], strict=True))
            | loop.plant.disturbances
        )

    @property
    def init_signature(self) -> str:
        """The declaration of `<prefix>_init`."""
        return f"void {self.prefix}_init({self.prefix}_state *state)"

    @property
    def step_signature(self) -> str:
        """The declaration of `<prefix>_step`."""
        return (
            f"void {self.prefix}_step({self.prefix}_state *state, const double *measured, "
            "const double *reference, double *input)"
        )

    def with_unit(self, signal: str) -> str:
        """A signal's name in the design, and its unit if it has one."""
        unit = self.loop.plant.units.get(signal)
        return f"{signal} [{unit}]" if unit else signal
