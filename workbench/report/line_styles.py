"""How lines and areas look. Each controller has one line style, in every plot, key and table."""

from dataclasses import dataclass, replace

from workbench.records import Findings


@dataclass(frozen=True)
class LineStyle:
    """The look of a line, a mark or an area."""

    colour: str
    dashes: tuple[float, ...] | None = ()  # in line widths; () is a solid line, and None no line
    marker: str | None = None
    width: float = 1.2
    fill: bool = False  # a solid marker or, without one, an area
    controller: int | None = None  # whose switch hides what is drawn with it


OPERATING_POINT = LineStyle("#6b7280", (1, 1.6), "+", 0.9)
LIMIT = LineStyle("#b42318", width=0.6)
BEYOND_LIMIT = "#fbeeec"
GUIDE = LineStyle("#6b7280", width=0.6)
INK = "#1f2933"
FRAME = "#9aa3ad"
GRID = "#e6e9ed"
TICK_INK = "#4b5563"
REFERENCE = LineStyle("#dfd3a8", width=2.6)
_FADED = LineStyle("#c3cad3", marker="o", width=2.2, fill=True)

# Colours from the palettes of Okabe and Ito and of Paul Tol, for colour-blind readers. The dashes and
# markers tell the controllers apart without any colour.
_COLOURS = (
    *("#0072b2", "#d55e00", "#009e73", "#aa4499", "#e69f00", "#222222"),
    *("#56b4e9", "#882255", "#999933", "#332288", "#cc6677", "#117733"),
)
_DASHES = (
    *((), (4, 1.4), (1.1, 1.1), (5, 1.2, 1.1, 1.2), (2.2, 1.1), (8, 1.6)),
    *((4, 1, 1, 1, 1, 1), (1.1, 2.4), (6, 1.2, 2.5, 1.2), (3, 3), (1, 1, 1, 3), (3, 1, 3, 1, 1, 1)),
)
_MARKERS = "os^Dvp<>h*PX"


def controller_styles(findings: Findings) -> dict[str, LineStyle]:
    """The style of each controller, by its place in the design."""
    size = len(_COLOURS)
    styles = {
        # After a dozen, the colours come round again with other dashes.
        name: LineStyle(_COLOURS[i % size], _DASHES[(i + i // size) % size], _MARKERS[i % size], controller=i)
        for i, name in enumerate(name for name in findings.controllers if name != findings.faded)
    }
    return {
        name: styles.get(name) or replace(_FADED, controller=len(styles)) for name in findings.controllers
    }


def area(colour: str) -> LineStyle:
    """The style of a filled area."""
    return LineStyle(colour, None, fill=True)
