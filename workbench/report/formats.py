"""Set a laid-out document as HTML or as PDF. Users' text reaches both as data, never as markup."""

import json
from functools import cache
from importlib.resources import files
from pathlib import Path
from typing import TYPE_CHECKING, Any

import matplotlib as mpl

if TYPE_CHECKING:
    import jinja2


@cache
def _templates() -> "jinja2.Environment":
    import jinja2  # slow to import, and loading a design must not wait for it

    templates = jinja2.Environment(
        loader=jinja2.PackageLoader("workbench.report"),
        autoescape=True,
        trim_blocks=True,
        lstrip_blocks=True,
        undefined=jinja2.StrictUndefined,
    )
    templates.policies["json.dumps_kwargs"] = {"separators": (",", ":"), "allow_nan": False}
    return templates


def to_html(data: dict[str, Any], template: str) -> str:
    return _templates().get_template(template).render(data)


def to_pdf(data: dict[str, Any]) -> bytes:
    import typst  # only a PDF needs it

    source = (files("workbench.report") / "templates" / "report.typ").read_bytes()
    fonts: Any = [Path(mpl.get_data_path(), "fonts", "ttf")]  # DejaVu Sans, as in the plots
    pdf = typst.compile(source, font_paths=fonts, sys_inputs={"report": json.dumps(_static(data))})
    assert isinstance(pdf, bytes)
    return pdf


def _static(data: Any) -> Any:
    """Without the data of the zoomable plots, which Typst would only spend time on reading."""
    if isinstance(data, dict):
        return {key: _static(value) for key, value in data.items() if key != "zoomable"}
    return [_static(item) for item in data] if isinstance(data, list) else data
