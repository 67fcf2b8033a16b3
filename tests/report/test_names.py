"""Whatever a user calls something stays text."""

import io
import re
from xml.etree import ElementTree

import pypdf
import pytest

from tests.report import samples
from workbench import report

NAMES = [
    "<script>alert(1)</script>",
    r"$\frac{$",
    "#panic() *b*",
    "../../up",
    "=1+1",
    "_hidden",
    "{{ 7*7 }}&amp;",
]
TITLE = '</title><img src=x onerror=alert(1)> #read("x") $a$'


@pytest.fixture(scope="module")
def files():
    found = samples.add_studies(samples.findings(NAMES, scenarios=NAMES[3:4]), NAMES[0])
    found.uncertainty.controllers = {name: found.uncertainty.controllers[name] for name in NAMES[:2]}
    found.title, found.design_text = TITLE, f"``` </pre>{TITLE}\0\ud800"
    found.plant.units["x2"] = "$ \x01 $ 魚"
    return report.render(found, pdf=True)


def test_in_the_html(files, visit, tmp_path):
    (tmp_path / "report.html").write_bytes(files["report.html"])
    page = visit(tmp_path / "report.html")
    assert page.title() == page.inner_text("h1") == TITLE
    assert page.locator("#switches label").all_inner_texts() == NAMES
    assert (page.locator("script:not([type])").count(), page.locator("img").count()) == (2, 0)
    ids = page.eval_on_selector_all("[id]", "all => all.map(element => element.id)")
    assert len(set(ids)) == len(ids)
    assert all(re.fullmatch(r"[a-z0-9.-]+", name) for name in ids)


def test_in_the_pdf(files):
    reader = pypdf.PdfReader(io.BytesIO(files["report.pdf"]))
    printed = "".join(reader.pages[0].extract_text().replace("\u200b", "").split())
    assert reader.metadata.title == TITLE
    assert [name for name in [TITLE, *NAMES] if "".join(name.split()) not in printed] == []


def test_in_the_figures(files):
    (image,) = (data for path, data in files.items() if path.startswith("figures/response-"))
    texts = {element.text for element in ElementTree.fromstring(image).iterfind(".//{*}text")}
    assert {*NAMES, "x2 ($   $ 魚)"} <= texts


def test_in_file_names(files):
    assert len(files) > len(NAMES)
    assert all(re.fullmatch(r"report\.(html|pdf)|figures/[a-z0-9_-]+\.svg", path) for path in files)


def test_in_a_notebook():
    html = report.comparison_html(samples.findings(NAMES))
    assert "&lt;script&gt;alert(1)&lt;/script&gt;" in html
    assert "<script" not in html
