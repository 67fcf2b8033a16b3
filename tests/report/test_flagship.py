"""The real flagship report, as its readers meet it."""

import io
import shutil
from pathlib import Path

import pypdf

from workbench import report
from workbench.results.files import data_files


def test_the_switch_hides_one_controller_in_every_plot(visit, flagship_folder, flagship_results):
    page = visit(flagship_folder / "report.html")
    page.eval_on_selector_all("main details", "folds => folds.forEach(fold => (fold.open = true))")
    switches = page.locator("#switches label")
    assert switches.all_inner_texts() == list(flagship_results.findings.controllers)
    # Whatever is drawn in a controller's colour must go, however it was tagged.
    shown = """colour => [...document.querySelectorAll('figure:has(.key) .panels :is(path, use)')]
        .filter(shape => shape.getAttribute('stroke') == colour && shape.getClientRects().length)
        .length"""
    first, second = (switches.nth(i).locator("svg").get_attribute("stroke") for i in (0, 1))
    before = page.evaluate(shown, first), page.evaluate(shown, second)
    panels = page.locator(".panels > .c1")
    assert min(before) > 20
    assert panels.count() > 0

    switches.nth(1).click()
    assert (page.evaluate(shown, first), page.evaluate(shown, second)) == (before[0], 0)
    assert not any(panel.is_visible() for panel in panels.all())

    switches.nth(1).click()
    assert page.evaluate(shown, second) == before[1]


def test_tables_sort_by_number_both_ways(visit, flagship_folder, flagship_results):
    page = visit(flagship_folder / "report.html")
    table = page.locator("figure", has_text="side by side")
    column = next(i for i, text in enumerate(table.locator("th").all_inner_texts()) if "Settling" in text)
    slowest = [
        max(run.settling_time for run in record.scenarios.values())
        for record in flagship_results.findings.controllers.values()
    ]
    for descending in (False, True):
        table.locator("th").nth(column).click()
        shown = [float(text) for text in table.locator(f"td:nth-child({column + 1})").all_inner_texts()]
        assert shown == [float(f"{time:.4g}") for time in sorted(slowest, reverse=descending)]


def test_it_fits_a_phone_and_its_contents_open_a_folded_section(visit, flagship_folder):
    page = visit(flagship_folder / "report.html", width=360)
    assert page.evaluate("document.documentElement.scrollWidth") == 360
    page.get_by_text("Contents").click()
    page.get_by_role("link", name="regulator", exact=True).first.click()
    assert 0 < page.get_by_role("heading", name="regulator").bounding_box()["y"] < 200
    assert page.get_by_text("The loop of “regulator”").is_visible()
    assert page.evaluate("document.documentElement.scrollWidth") == 360


def test_the_first_screen_holds_the_decision(visit, flagship_folder, flagship_results):
    page = visit(flagship_folder / "report.html")
    assert flagship_results.findings.recommendation.reason in page.inner_text("#s1 > p")
    for name in ("first-responses", "first-region"):
        box = page.locator(f"figure[data-name={name}]").bounding_box()
        assert box["y"] + box["height"] < 800
    assert page.evaluate("document.documentElement.scrollHeight") <= 5000
    assert page.inner_text("main").lower().index("theorem") == page.inner_text("main").index("Theorem”: ")


def test_it_is_whole_when_it_is_sent_alone(visit, flagship_folder, tmp_path):
    page = visit(Path(shutil.copy(flagship_folder / "report.html", tmp_path)))
    lead_somewhere = (
        "links => links.every(link => document.getElementById(link.getAttribute('href').slice(1)))"
    )
    assert page.eval_on_selector_all("a", lead_somewhere)
    page.eval_on_selector_all("main details", "folds => folds.forEach(fold => (fold.open = true))")
    for path in ("results.json", "responses/regulator/closure.csv", "certificates/regulator/level-set.json"):
        with page.expect_download() as download:
            page.locator(f"a[title='{path}']").first.click()
        assert download.value.path().read_bytes() == (flagship_folder / path).read_bytes()


def test_it_is_small(flagship_folder):
    assert (flagship_folder / "report.html").stat().st_size < 6_000_000
    assert sum(file.stat().st_size for file in (flagship_folder / "figures").iterdir()) < 600_000


def test_the_pdf_has_every_heading_and_caption_of_the_html(visit, flagship_results, flagship_folder):
    files = report.render(flagship_results.findings, pdf=True, data=data_files(flagship_results.findings))
    assert files["report.html"] == (flagship_folder / "report.html").read_bytes()
    pages = pypdf.PdfReader(io.BytesIO(files["report.pdf"])).pages
    printed = "".join("".join(page.extract_text() for page in pages).replace("\u200b", "").split())
    texts = (
        visit(flagship_folder / "report.html")
        .locator("h1, h2, h3, figcaption, .fold > summary")
        .all_text_contents()
    )
    assert len(pages) > 5
    assert len(texts) > 40
    assert [text for text in texts if "".join(text.strip().removesuffix("SVG").split()) not in printed] == []
