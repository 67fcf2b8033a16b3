"""Charts and line styles as small SVG images. A chart is drawn once, and then cut into its panels."""

import io
import re
from dataclasses import dataclass
from xml.etree import ElementTree
from xml.etree.ElementTree import Element

from matplotlib.markers import MarkerStyle
from matplotlib.path import Path
from matplotlib.transforms import Affine2D

from workbench.report.drawing.chart import Chart
from workbench.report.line_styles import LineStyle

_NAMESPACE = "http://www.w3.org/2000/svg"
_ROOT_STYLE = "font-family:'DejaVu Sans',Verdana,Arial,sans-serif;stroke-linejoin:round"
_LONG_DECIMAL = re.compile(r"-?\d+\.\d{3,}")
_REFERENCES = "href", "clip-path"


@dataclass(frozen=True)
class Drawing:
    """A chart as SVG: whole, and each panel by itself."""

    whole: str
    panels: list[str]


def draw(chart: Chart, prefix: str) -> Drawing:
    """Ids start with `prefix`, so that many drawings can share one page."""
    text = io.StringIO()
    chart.figure.savefig(text, format="svg", metadata=dict.fromkeys(("Creator", "Date", "Format", "Type")))
    root = ElementTree.fromstring(text.getvalue())
    definitions: dict[str, Element] = {}
    content = _compact(root, definitions)
    width, height = (round(72 * inches) for inches in chart.figure.get_size_inches())
    groups = {element.attrib.pop("id"): element for element in content if "id" in element.attrib}
    panels = [
        _image([groups[f"panel-{i}"]], definitions, f"{prefix}p{i}", (*chart.corner(i), *chart.cell))
        for i in range(len(chart.panels))
    ]
    return Drawing(_image(content, definitions, prefix, (0, 0, width, height)), panels)


def _compact(parent: Element, definitions: dict[str, Element]) -> list[Element]:
    """The children without namespaces, idle groups and idle digits. Definitions are set aside."""
    kept = []
    for element in parent:
        element.tag, element.tail = element.tag.rpartition("}")[2], None
        element.text = element.text if element.tag == "text" else None
        element.attrib = {key.rpartition("}")[2]: value for key, value in element.items()}
        element[:] = _compact(element, definitions)
        _shorten(element)
        if element.tag == "defs":
            definitions.update({child.attrib["id"]: child for child in element if "id" in child.attrib})
            continue
        name = element.get("id", "")
        if element.tag in ("g", "image") and not name.startswith("panel-"):
            element.attrib.pop("id", None)
            if name.startswith("controller-"):
                element.set("class", f"c{name.split('-')[1]}")
        kept += list(element) if element.tag == "g" and not element.attrib else [element]
    return kept


def _shorten(element: Element) -> None:
    for key in ("d", "x", "y", "transform") if element.tag != "image" else ():
        if value := element.get(key):
            value = _LONG_DECIMAL.sub(lambda decimal: f"{round(float(decimal[0]), 1):g}", value)
            element.set(key, re.sub(r"\s*([A-Za-z])\s*", r"\1", value) if key == "d" else value)
    if element.get("transform", "").startswith("rotate(-0 "):
        del element.attrib["transform"]
    if style := element.get("style"):
        style = re.sub(r"font: (\d+ )?([\d.]+px) [^;]*", _font, style)
        element.set("style", re.sub(r" ?font-family: [^;]*;?| stroke-dashoffset: 0;|(?<=[:;]) ", "", style))


def _font(shorthand: re.Match[str]) -> str:
    """Older versions of matplotlib write weight, size and family as one property."""
    return f"font-weight: {shorthand[1] or 400}; font-size: {shorthand[2]}"


def _image(content: list[Element], definitions: dict[str, Element], prefix: str, box: tuple[int, ...]) -> str:
    root = Element("svg", xmlns=_NAMESPACE, viewBox=" ".join(map(str, box)), style=_ROOT_STYLE)
    root.attrib |= {"width": f"{box[2]}pt", "height": f"{box[3]}pt"}
    used = {
        element.attrib[key].removeprefix("url(").strip("#)"): None
        for part in content
        for element in part.iter()
        for key in _REFERENCES
        if "#" in element.get(key, "")
    }
    ElementTree.SubElement(root, "defs").extend(definitions[name] for name in used)
    root.extend(content)
    short = {name: f"{prefix}-{i}" for i, name in enumerate(used)}

    def rename(tag: re.Match[str]) -> str:  # within tags only: between them is users' text
        return re.sub(r"\b[pm][0-9a-f]{10}\b", lambda name: short.get(name[0], name[0]), tag[0])

    return re.sub(r"<[^>]*>", rename, ElementTree.tostring(root, encoding="unicode"))


def swatch(style: LineStyle) -> str:
    """A sample of a line style, for keys and tables."""
    width, height = 28, 10
    shapes = ""
    if style.fill and not style.marker:
        width = 14
        shapes = f'<path d="M1 1h12v8H1z" fill="{style.colour}" stroke="#9aa3ad" stroke-width=".4"/>'
    if style.dashes is not None:
        thickness = 1.4 * style.width
        dashes = " ".join(f"{dash * thickness:.1f}" for dash in style.dashes) or "none"
        shapes += f'<path d="M0 5H{width}" stroke-width="{thickness:.1f}" stroke-dasharray="{dashes}"/>'
    elif style.marker:
        width = 14
    if style.marker:
        marker, placed = MarkerStyle(style.marker), Affine2D().scale(7, -7).translate(width / 2, 5)
        outline = marker.get_path().transformed(marker.get_transform() + placed)
        letters = {Path.MOVETO: "M", Path.LINETO: "L", Path.CURVE3: "Q", Path.CURVE4: "C"}
        steps = (
            letters[code] + " ".join(f"{value:.1f}" for value in points) if code in letters else "z"
            for points, code in outline.iter_segments(simplify=False)
        )
        shapes += f'<path d="{"".join(steps)}" fill="{style.colour if style.fill else "#fff"}"/>'
    size = f'viewBox="0 0 {width} {height}" width="{width}" height="{height}"'
    return f'<svg xmlns="{_NAMESPACE}" class="swatch" {size} stroke="{style.colour}">{shapes}</svg>'
