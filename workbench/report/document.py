"""The parts that a report is described with. The HTML and the PDF templates each know how to set them."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Literal

from workbench.report.drawing.chart import Chart
from workbench.report.line_styles import LineStyle

Tone = Literal["plain", "good", "warning", "bad", "muted"]


@dataclass(frozen=True)
class Paragraph:
    text: str
    tone: Tone = "plain"  # good, warning and bad are set as a call-out


@dataclass(frozen=True)
class Facts:
    """Short entries, each a label and its text."""

    entries: list[tuple[str, str]]
    title: str = ""


@dataclass(frozen=True)
class Math:
    """A MathML element, with parts or with text.

    Five tags are our own: "sign" (a unary minus), "word", "bracket" (of text height), "fenced" (a tall
    bracket, its content, and the other bracket), and "cases" (a value and its condition, twice).
    """

    tag: str
    text: str = ""
    parts: "Sequence[Math]" = ()


@dataclass(frozen=True)
class Cell:
    """One cell of a table."""

    text: str
    order: float | None = None  # what a number sorts by
    tone: Tone = "plain"
    detail: str = ""  # a smaller, second line
    line_style: LineStyle | None = None  # shown before a controller's name
    link: str | None = None  # a file of the report folder, which the page carries if there is room
    math: Math | None = None  # set in place of the text
    formula: Sequence[Math] = ()  # set below the text; a line may break between these


@dataclass(frozen=True)
class Table:
    """A row that is shorter than the header has a last cell that spans the rest."""

    header: list[Cell]
    rows: list[list[Cell]]
    numeric: list[bool]  # by column: set flush right
    caption: str
    sortable: bool


@dataclass(frozen=True)
class Column:
    """One column of a table that has a row for each controller."""

    header: str
    cell: Callable[[str], Cell]  # from a controller's name
    caption: str = ""  # added to that of the table
    in_terminal: bool = True  # whether the command prints it too
    replaces: str = ""  # the header of a general column whose place it takes


@dataclass(frozen=True)
class Equation:
    left: Math
    right: list[Math]  # a line may break between these


@dataclass(frozen=True)
class EquationList:
    lines: list[Equation]
    inline: bool = False  # short ones, side by side


@dataclass(frozen=True)
class CodeListing:
    text: str


@dataclass(frozen=True)
class Section:
    """A numbered heading and what is under it, which may be further sections."""

    title: str
    blocks: "list[Block]"
    line_style: LineStyle | None = None
    folded: bool = False  # like a Fold


@dataclass(frozen=True)
class SideBySide:
    """Small charts that share one line of the page."""

    blocks: list[Chart]


@dataclass(frozen=True)
class Fold:
    """Details that the page shows when their title is clicked. In print they are always shown."""

    title: str
    blocks: "list[Block]"


Block = Paragraph | Facts | Table | EquationList | CodeListing | Chart | Section | Fold | SideBySide


@dataclass(frozen=True)
class Document:
    """A whole report."""

    title: str
    subtitle: str
    sections: list[Section]
    switches: list[Cell]  # the controllers that appear in plots


def charts_in(blocks: Sequence[Block]) -> Iterator[Chart]:
    """Every chart in the blocks and their sections, in order."""
    for block in blocks:
        if isinstance(block, Section | Fold | SideBySide):
            yield from charts_in(block.blocks)
        elif isinstance(block, Chart):
            yield block
