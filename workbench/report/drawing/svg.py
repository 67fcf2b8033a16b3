"""Charts and line styles as small SVG images.

Matplotlib clips and thins the lines, and shapes the marks. Its figures are not used here: building their axes
takes ten times as long as all the rest of a report.
"""

from collections.abc import Iterator
from functools import cache
from html import escape

import numpy as np
from matplotlib.markers import MarkerStyle
from matplotlib.path import Path
from matplotlib.transforms import Affine2D

from workbench.report.drawing.chart import Chart
from workbench.report.drawing.lettering import FONT_SIZE
from workbench.report.drawing.marks import Area, ColourBar, Label, Line, Mark, Tiles
from workbench.report.drawing.panel import BAR_GAP, BAR_WIDTH, Panel, shares
from workbench.report.line_styles import FRAME, GRID, INK, TICK_INK, LineStyle
from workbench.support.arrays import Array

_NAMESPACE = 'xmlns="http://www.w3.org/2000/svg"'
_DEFAULTS = (
    f'font-family="\'DejaVu Sans\',Verdana,Arial,sans-serif" font-size="{FONT_SIZE}" fill="{INK}" '
    'stroke-linejoin="round" text-anchor="middle"'
)
_TOLERANCE = 0.08  # in points: how far a thinned line may be from the true one
_BASELINE = 0.36  # of the size of a text, below its middle


def draw_panels(chart: Chart, prefix: str) -> list[str]:
    """An image of each panel. Ids start with `prefix`, so that many charts can share one page."""
    return [
        _image("".join(_panel(panel, f"{prefix}p{i}")), *chart.panel_size)
        for i, panel in enumerate(chart.panels)
    ]


def draw_sheet(chart: Chart, images: list[str]) -> str:
    """One image of the whole chart with its key, from the `images` of its panels."""
    (width, height), placed = chart.sheet()
    bodies = [image.partition(">")[2].removesuffix("</svg>") for image in images]
    bodies += ["".join(_panel(key, "key")) for _, _, key in placed[len(images) :]]
    moved = (
        f'<g transform="translate({x} {y})">{s}</g>' for (x, y, _), s in zip(placed, bodies, strict=True)
    )
    return _image(f'<path d="M0 0H{width}V{height}H0z" fill="#fff"/>{"".join(moved)}', width, height)


def _image(body: str, width: int, height: int) -> str:
    size = f'viewBox="0 0 {width} {height}" width="{width}pt" height="{height}pt"'
    return f"<svg {_NAMESPACE} {size} {_DEFAULTS}>{body}</svg>"


def _panel(panel: Panel, name: str) -> Iterator[str]:
    """The origin is the top left corner of the axes."""
    yield f'<g transform="translate({panel.left:.1f} {panel.top})">'
    box = f'd="M0 0H{panel.width:.1f}V{panel.height}H0z"'
    marks = panel.layers()
    across = panel.width * shares(panel.x, [value for value, _ in panel.x.ticks])
    down = panel.height * (1 - shares(panel.y, [value for value, _ in panel.y.ticks]))
    if panel.framed:
        yield f'<clipPath id="{name}"><path {box}/></clipPath><g clip-path="url(#{name})">'
    yield from (_mark(panel, mark) for mark in marks if mark.layer < 0.5)
    if panel.grid:
        lines = [f"M{x:.1f} 0V{panel.height}" for x in across] + [
            f"M0 {y:.1f}H{panel.width:.1f}" for y in down
        ]
        yield f'<path d="{"".join(lines)}" stroke="{GRID}" stroke-width=".5"/>'
    yield from (_mark(panel, mark) for mark in marks if mark.layer >= 0.5)
    if panel.framed:
        yield f'</g><path {box} fill="none" stroke="{FRAME}" stroke-width=".6"/><g fill="{TICK_INK}">'
        yield from (_text(x, panel.height + 6.5, s) for x, (_, s) in zip(across, panel.x.ticks, strict=True))
        yield '<g text-anchor="end">'
        yield from (_text(-3, y, s) for y, (_, s) in zip(down, panel.y.ticks, strict=True))
        yield "</g></g>"
        below, beside = panel.labels()
        yield _text(panel.width / 2, panel.height + 17, below)
        yield _text(-panel.height / 2, -panel.label_offset - 4, beside, ' transform="rotate(-90)"')
    yield _text(panel.width / 2, -6.5, panel.title, ' font-weight="bold"')
    if panel.bar:
        yield from _colour_bar(panel, panel.bar)
    yield "</g>"


def _text(x: float, y: float, text: str, attributes: str = "", size: float = FONT_SIZE) -> str:
    place = f'x="{x:.1f}" y="{y + _BASELINE * size:.1f}"'
    return f"<text {place}{attributes}>{escape(text, quote=False)}</text>" if text else ""


def _colour_bar(panel: Panel, bar: ColourBar) -> Iterator[str]:
    left = panel.width + BAR_GAP
    count = len(bar.colours)
    for i, colour in enumerate(bar.colours):  # each covers the top of the one before, which leaves no seams
        bottom = panel.height * (1 - i / count)
        yield f'<path d="M{left:.1f} 0h{BAR_WIDTH}V{bottom:.1f}h-{BAR_WIDTH}z" fill="{colour}"/>'
    for value, label in bar.scale.ticks:
        y = panel.height * (1 - shares(bar.scale, value)[0])
        yield _text(left + BAR_WIDTH + 3, y, label, f' text-anchor="start" fill="{TICK_INK}"')


def _mark(panel: Panel, mark: Mark) -> str:
    if isinstance(mark, Tiles):
        return _tiles(panel, mark)
    x = mark.x if "x" in mark.pinned else shares(panel.x, mark.x)
    y = mark.y if "y" in mark.pinned else shares(panel.y, mark.y)
    points = np.column_stack([panel.width * x, panel.height * (1 - y)])
    if isinstance(mark, Label):
        look = f' text-anchor="{mark.anchor}" font-size="{mark.size:g}" fill="{mark.colour}"'
        look += ' font-weight="bold"' if mark.bold else ""
        return _text(points[0, 0], points[0, 1], mark.text, look, mark.size)
    if isinstance(mark, Area):
        steps = _steps(points)
        edge = _stroke(mark.edge) if mark.edge else ""
        look = f'fill="{mark.colour or "none"}"{edge}{_shared(mark.controller, mark.opacity)}'
        return f'<path d="{steps}z" {look}/>' if steps else ""
    return "".join(_line(panel, mark, points))


def _shared(controller: int | None, opacity: float) -> str:
    """The class is what a controller's switch hides."""
    owner = "" if controller is None else f' class="c{controller}"'
    return owner + (f' opacity="{opacity:g}"' if opacity < 1 else "")


def _stroke(style: LineStyle, width: float | None = None) -> str:
    width = width or style.width
    dashes = " ".join(f"{dash * width:.1f}" for dash in style.dashes or ())
    return f' stroke="{style.colour}" stroke-width="{width:.2g}"' + (
        f' stroke-dasharray="{dashes}"' if dashes else ""
    )


def _line(panel: Panel, line: Line, points: Array) -> Iterator[str]:
    style = line.style
    shared = _shared(line.style.controller, line.opacity)
    if style.dashes is not None:
        corners = points
        if line.steps:
            twice = points.repeat(2, axis=0)
            corners = np.column_stack([twice[1:, 0], twice[:-1, 1]])
        if steps := _steps(corners, (-3, -3, panel.width + 3, panel.height + 3)):
            yield f'<path d="{steps}" fill="none"{_stroke(style)}{shared}/>'
    if style.marker:
        places = points[:: line.mark_every]
        places = places[((places > -9) & (places < (panel.width + 9, panel.height + 9))).all(axis=1)]
        shape = _marker(style.marker, line.diameter)
        if steps := "".join(dict.fromkeys(f"M{x:.1f} {y:.1f}{shape}" for x, y in places.tolist())):
            fill = style.colour if style.fill else "none"  # hollow marks can coincide
            edge = f'stroke="{style.colour}" stroke-width="{min(style.width, 1):g}"'
            yield f'<path d="{steps}" fill="{fill}" {edge}{shared}/>'


def _steps(points: Array, clip: tuple[float, float, float, float] | None = None) -> str:
    """The data of a path, without the points that would not show."""
    path = Path(points)
    path.simplify_threshold = _TOLERANCE
    clean = path.cleaned(remove_nans=True, clip=clip, simplify=len(points) > 64)
    steps = zip(np.asarray(clean.codes).tolist(), np.asarray(clean.vertices).tolist(), strict=True)
    letters = {int(Path.MOVETO): "M", int(Path.LINETO): " "}
    return "".join(f"{letters[code]}{x:.1f} {y:.1f}" for code, (x, y) in steps if code in letters)


@cache
def _marker(marker: str, diameter: float) -> str:
    """The outline of a mark, in steps from its centre."""
    style = MarkerStyle(marker)
    outline = style.get_path().transformed(style.get_transform() + Affine2D().scale(diameter, -diameter))
    letters = {Path.MOVETO: "m", Path.LINETO: "l", Path.CURVE3: "q", Path.CURVE4: "c"}
    steps = ""
    here = np.zeros(2)
    for values, code in outline.iter_segments(simplify=False):
        if code not in letters:
            return steps + "z"
        points = np.reshape(values, (-1, 2)).round(1)
        steps += letters[code] + " ".join(f"{value:.3g}" for value in (points - here).round(1).ravel())
        here = points[-1]
    return steps


def _tiles(panel: Panel, tiles: Tiles) -> str:
    """A path for each colour, of the runs of cells along each row."""
    rows, columns = tiles.index.shape
    runs: dict[int, list[str]] = {}
    for down, row in enumerate(tiles.index[::-1]):
        starts = np.flatnonzero(np.diff(row, prepend=-2)).tolist()
        for start, end in zip(starts, [*starts[1:], columns], strict=True):
            runs.setdefault(int(row[start]), []).append(f"M{start} {down}H{end}v1H{start}z")
    paths = (f'<path d="{"".join(d)}" fill="{tiles.palette[i][0]}"/>' for i, d in runs.items() if i >= 0)
    scale = f"scale({panel.width / columns:.4f} {panel.height / rows:.4f})"
    return f'<g transform="{scale}" shape-rendering="crispEdges">{"".join(paths)}</g>'


@cache
def swatch(style: LineStyle) -> str:
    """A sample of a line style, for keys and tables."""
    width = 14 if style.dashes is None else 28
    shapes = ""
    if style.fill and not style.marker:
        shapes = f'<path d="M1 1h12v8H1z" fill="{style.colour}" stroke="{FRAME}" stroke-width=".4"/>'
    if style.dashes is not None:
        shapes += f'<path d="M0 5H{width}"{_stroke(style, 1.4 * style.width)}/>'
    if style.marker:
        fill = style.colour if style.fill else "#fff"
        shapes += f'<path d="M{width // 2} 5{_marker(style.marker, 7)}" fill="{fill}"/>'
    size = f'viewBox="0 0 {width} 10" width="{width}" height="10"'
    return f'<svg {_NAMESPACE} class="swatch" {size} stroke="{style.colour}">{shapes}</svg>'
