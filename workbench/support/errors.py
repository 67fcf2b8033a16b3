"""The two ways in which work stops: input that is wrong, and a design that cannot be made."""

import re
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from difflib import get_close_matches

from workbench.support.old_paths import renamed_in

__getattr__ = renamed_in(__name__)
Key = tuple[str | int, ...]


@dataclass(frozen=True)
class Problem:
    """One fault of the input: where it is, and what to do about it."""

    key: Key
    message: str
    line: int | None = None
    no_equilibrium: bool = False  # the fault is that the plant has none

    def describe(self, file: str | None) -> str:
        """The fault as `file:line: key: message`, without the parts that are unknown."""
        place = ":".join(str(part) for part in (file, self.line) if part)
        key = "".join(f"[{part}]" if isinstance(part, int) else f".{part}" for part in self.key)
        return ": ".join(part for part in (place, key.removeprefix("."), self.message) if part)


class DesignError(ValueError):
    """Bad input. It carries every problem found, each with its key.

    Parameters
    ----------
    problems : str or iterable of Problem
        One message that says what to do, or several problems.
    *key : str or int
        The path to the faulty entry, for one message.
    file : str, optional
        The file that holds the input.

    Attributes
    ----------
    problems : list of Problem
        Each has a `key`, a `message`, and a `line` if it is from a file.

    Examples
    --------
    >>> import workbench as wb
    >>> print(wb.DesignError("give a number above 0", "scenarios", "step", "duration", file="motor.toml"))
    motor.toml: scenarios.step.duration: give a number above 0
    """

    def __init__(self, problems: str | Iterable[Problem], *key: str | int, file: str | None = None) -> None:
        self.problems = [Problem(key, problems)] if isinstance(problems, str) else list(problems)
        self.file = file
        super().__init__("\n".join(problem.describe(file) for problem in self.problems))


class NoEquilibrium(DesignError):
    """A positive plant's states vanish at these inputs, so there is no operating point."""

    def __init__(self, message: str) -> None:
        super().__init__([Problem((), message, no_equilibrium=True)])


class Refused(Exception):
    """A controller or a guarantee does not exist for this plant; the message says why.

    The input is valid, so a design lists such a controller in `refusals` and goes on with the others.

    Examples
    --------
    >>> import workbench as wb
    >>> plant = wb.plants.equations({"x": "x", "z": "u - z"}, inputs=["u"])  # u cannot reach x
    >>> try:
    ...     wb.controllers.lqr(plant, wb.operating_point(plant, inputs={"u": 0}))
    ... except wb.Refused:
    ...     print("no regulator exists")
    no regulator exists
    """


class Problems:
    """Collects problems, so that all of them are reported at once."""

    def __init__(self) -> None:
        self.found: list[Problem] = []

    def add(self, message: str, *key: str | int) -> None:
        """Record a fault at `key`."""
        self.found.append(Problem(key, message))

    @contextmanager
    def at(self, *key: str | int) -> Iterator[None]:
        """Record, under `key`, a DesignError raised in the block."""
        try:
            yield
        except DesignError as error:
            self.found += [replace(problem, key=key + problem.key) for problem in error.problems]

    def check(self) -> None:
        """Raise a DesignError with all that was found, if anything was."""
        if self.found:
            raise DesignError(dict.fromkeys(self.found))


@contextmanager
def under(*key: str | int) -> Iterator[None]:
    """Prefix the keys of a DesignError raised in the block."""
    problems = Problems()
    with problems.at(*key):
        yield
    problems.check()


def unknown(kind: str, name: object, known: Iterable[str]) -> str:
    """Say that `name` is not a known `kind`, and offer the nearest one or the choices."""
    choices = list(known)
    folded = {choice.lower(): choice for choice in choices if not _contradicts(str(name), choice)}
    start = f"unknown {kind} {str(name)[:60]!r}"
    if near := get_close_matches(str(name)[:60].lower(), folded, n=1, cutoff=0.65):
        return f"{start}; did you mean {folded[near[0]]!r}?"
    if not choices:
        return f"{start}; there is none to choose from, so remove it"
    return f"{start}; choose from {listed(choices)}"


def listed(choices: Iterable[str]) -> str:
    """Join names for a message.

    Parameters
    ----------
    choices : iterable of str
        The names.

    Returns
    -------
    str
        The first 24, with commas between them.
    """
    names = list(choices)
    return ", ".join(names[:24]) + (", ..." if len(names) > 24 else "")


def _contradicts(name: str, choice: str) -> bool:
    """X12 is no misspelling of X1, nor is minimize one of maximize."""
    for telling in (r"\d+", "min|max|lower|upper"):
        ours = re.findall(telling, name.lower())
        theirs = re.findall(telling, choice.lower())
        if ours and theirs and ours != theirs:
            return True
    return False
