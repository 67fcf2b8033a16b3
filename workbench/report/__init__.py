"""The report: it reads the records of a run, and computes no result of its own.

`outline` describes the report as `document` parts, with `sections` for the words and `charts` for the plots.
`layout` turns that into plain data, which `formats` hands to the HTML and the Typst template.
"""

from collections.abc import Mapping

from matplotlib.figure import Figure

from workbench.records import Findings
from workbench.report.attachments import attachments
from workbench.report.document import Block, Cell, charts_in
from workbench.report.drawing.chart import house_style
from workbench.report.drawing.figure import to_figure
from workbench.report.formats import to_html, to_pdf
from workbench.report.layout import PageLayout
from workbench.report.outline import describe
from workbench.report.plotly_bundle import packed_plotly
from workbench.report.sections.comparison import comparison_table

__all__ = ["comparison", "comparison_html", "excerpt", "figures", "render"]


def render(
    findings: Findings, pdf: bool = False, static: bool = False, data: Mapping[str, bytes] | None = None
) -> dict[str, bytes]:
    """report.html, the figures and, if asked, report.pdf, by their paths in the report folder.

    `data` holds the folder's other files. The page carries those that it links to.
    """
    with house_style():
        layout = PageLayout(describe(findings), static)
        files = layout.files()
    carried = attachments([*layout.links, *files], {**files, **(data or {})}, static)
    page = layout.data | {"plotly": packed_plotly() if layout.can_zoom else "", "files": carried}
    files = {"report.html": to_html(page, "report.html").encode()} | files
    return files | {"report.pdf": to_pdf(layout.data)} if pdf else files


def figures(findings: Findings) -> dict[str, Figure]:
    """The report's figures, by the names of their files. They are new, and unknown to pyplot."""
    with house_style():
        return {chart.name: to_figure(chart) for chart in charts_in(describe(findings).sections)}


def comparison(findings: Findings) -> tuple[list[str], list[list[str]]]:
    """The header and rows of the comparison table, as short plain text."""
    table = comparison_table(findings, compact=True)
    header, *rows = ([_plain(cell) for cell in row] for row in [table.header, *table.rows])
    return header, [row + [""] * (len(header) - len(row)) for row in rows]


def comparison_html(findings: Findings) -> str:
    """The comparison table for a notebook."""
    return excerpt([comparison_table(findings)], "comparison", captions=True)


def excerpt(blocks: list[Block], name: str, captions: bool = False) -> str:
    """Charts and tables as HTML for another page, on which `name` is theirs alone.

    That page needs `templates/figures.css` and, to zoom, `templates/plots.js`.
    """
    return to_html(
        {"blocks": PageLayout(blocks, prefix=name).data, "captions": captions, "files": {}}, "excerpt.html"
    )


def _plain(cell: Cell) -> str:
    text = f"{cell.text} ({cell.detail})" if cell.detail and not cell.line_style else cell.text
    return "".join(c if c.isprintable() else " " for c in text.replace("−", "-").replace("–", "-"))
