"""Turn a document into the plain data that both templates read: numbered, with its charts drawn."""

from collections import Counter
from dataclasses import fields, is_dataclass
from typing import Any

from workbench.report.document import Block, Cell, Document, Section, Table, charts_in
from workbench.report.drawing import svg, zoomable
from workbench.report.drawing.chart import Chart
from workbench.report.line_styles import LineStyle
from workbench.report.wide_tables import fitting, is_tight


class PageLayout:
    """`data` mirrors a document or a list of blocks, with each part's class as its "kind".

    Ids start with `prefix`, so that several layouts can share a page.
    """

    def __init__(self, parts: Document | list[Block], static: bool = False, prefix: str = "f") -> None:
        self.links: list[str] = []  # the files that its tables link to
        self._prefix = prefix
        self._drawn: dict[str, tuple[Chart, list[str]]] = {}
        self._counts: Counter[str] = Counter()
        charts = list(charts_in(parts.sections if isinstance(parts, Document) else parts))
        self._most_points = zoomable.points_for_each_line(charts)
        self.can_zoom = not static and any(chart.panels[0].framed for chart in charts)
        self.data = self._plain(parts, "")

    def files(self) -> dict[str, bytes]:
        """Each chart as SVG, by its path in the report folder."""
        return {path: svg.draw_sheet(*drawn).encode() for path, drawn in self._drawn.items()}

    def _next(self, counter: str) -> int:
        self._counts[counter] += 1
        return self._counts[counter]

    def _plain(self, part: Any, section: str) -> Any:
        if isinstance(part, str):  # a control character or a lone surrogate has no place in either format
            return part if part.isprintable() else "".join(map(_printable, part))
        if isinstance(part, list | tuple):
            return [self._plain(item, section) for item in part]
        if isinstance(part, LineStyle):
            return {"swatch": svg.swatch(part), "controller": part.controller}
        if isinstance(part, Chart):
            return self._chart(part)
        if not is_dataclass(part):
            return part
        data: dict[str, Any] = {"kind": type(part).__name__.lower()}
        if isinstance(part, Cell) and part.link:
            self.links.append(part.link)
        elif isinstance(part, Section):
            section = data["number"] = f"{section}.{self._next(f'section {section}')}".lstrip(".")
        elif isinstance(part, Table):
            # For the page; Typst measures and cuts for itself.
            data |= {"number": self._next("table"), "tight": is_tight(part)}
            if data["tight"] and len(pieces := fitting(part)) > 1:
                data["pieces"] = [self._fields(piece, section) for piece in pieces]
        return data | self._fields(part, section)

    def _fields(self, part: Any, section: str) -> dict[str, Any]:
        return {field.name: self._plain(getattr(part, field.name), section) for field in fields(part)}

    def _chart(self, chart: Chart) -> dict[str, Any]:
        number = self._next("figure")
        file = f"figures/{chart.name}.svg"
        images = svg.draw_panels(chart, f"{self._prefix}{number}")
        self._drawn[file] = chart, images
        return {
            "kind": "chart",
            "number": number,
            "name": chart.name,
            "file": file,
            "caption": self._plain(chart.caption, ""),
            "keys": self._plain(chart.keys, ""),
            "columns": chart.columns,
            "zoomable": zoomable.to_data(chart, self._most_points) if self.can_zoom else None,
            "width": chart.panel_size[0],
            "panels": [
                {"svg": image, "controller": panel.controller}
                for image, panel in zip(images, chart.panels, strict=True)
            ],
        }


def _printable(character: str) -> str:
    return character if character.isprintable() or character in "\n\t\xa0" else "\ufffd"
