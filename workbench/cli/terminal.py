"""What the commands print. Users' text is never read as markup or as a terminal's control codes."""

import sys
from collections.abc import Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING

from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

from workbench.support.progress import listening

if TYPE_CHECKING:
    from workbench.records import TuningRecord
    from workbench.results.results import Results

_PIPE_WIDTH = 200


def printable(text: str) -> str:
    """The text with a space in place of each control code."""
    return "".join(c if c.isprintable() or c == "\n" else " " for c in text)


def say(text: str, error: bool = False) -> None:
    """Print a line, to standard error if it is an `error`."""
    print(printable(text), file=sys.stderr if error else sys.stdout)


def show_table(header: list[str], rows: list[list[str]]) -> None:
    """Print a table of plain text."""
    table = Table(box=box.SIMPLE_HEAD, pad_edge=False, collapse_padding=True)
    for title in header:
        table.add_column(Text(title), overflow="fold")
    for row in rows:
        table.add_row(*map(Text, row))
    Console(width=None if sys.stdout.isatty() else _PIPE_WIDTH).print(table)


@contextmanager
def progress(first: str) -> Iterator[None]:
    """A spinner with the present step, on a terminal only."""
    with (
        Console(stderr=True).status(Text(printable(first))) as status,
        listening(lambda message: status.update(Text(printable(message)))),
    ):
        yield


def show_results(results: "Results", check: bool) -> None:
    """Print the comparison, the notes, what was refused or failed, and what tuning found."""
    from workbench import report
    from workbench.report.sections.bounds import bounds_in_lines
    from workbench.report.wording import box_in_words

    findings = results.findings
    say(findings.title)
    show_table(*report.comparison(findings))
    if any(record.regions for record in findings.controllers.values()):
        say(f"Regions are shares of the box {box_in_words(findings, 5)}.")
    for line in bounds_in_lines(findings):
        say(line)
    for note in findings.notes:
        say(f"Note: {note}")
    for name, record in findings.controllers.items():
        if record.reason:
            say(f"{name} is refused: {record.reason}")
    for name, key in results.failures:
        requirement = findings.requirements[key]
        verdict = requirement.verdicts[name]
        bounds = {"at least": requirement.min, "at most": requirement.max}
        wanted = " and ".join(f"{words} {bound:g}" for words, bound in bounds.items() if bound is not None)
        value = None if verdict.value is None else f"{verdict.value:.5g}"
        found = " ".join(filter(None, [value, verdict.note]))
        say(f"{name} fails {key} ({requirement.label} {wanted}): {found}")
    if findings.requirements and not results.failures:
        say("Every controller that is checked meets the requirements.")
    elif check and not findings.requirements:
        say("The design has no [requirements], so --check has nothing to check.")
    if pick := findings.recommendation:
        say(f"Take {pick.controller}. {pick.reason}" if pick.controller else pick.reason)
    if findings.tuning:
        say(f"\n{_tuning_headline(findings.tuning)}\n\n{findings.tuning.toml}")


def _tuning_headline(tuning: "TuningRecord") -> str:
    if tuning.met:
        return "Tuning found settings that meet the requirements:"
    slacks = {key: verdict.slack for key, verdict in tuning.verdicts.items() if not verdict.passed}
    missed = ", ".join(f"{key!r} by {-slack:.3g}" if slack else repr(key) for key, slack in slacks.items())
    unmet = " and ".join(map(repr, tuning.conflicts)) or "the objective"
    if len(tuning.conflicts) > 1:
        unmet += " together"
    return f"Tuning found no settings that meet {unmet}. These come nearest, and miss {missed or 'it'}:"
