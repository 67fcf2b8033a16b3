"""The real flagship report, as its readers meet it."""

import io

import pypdf

from workbench import report


def test_the_switch_hides_one_controller_in_every_plot(visit, flagship_folder, flagship_results):
    page = visit(flagship_folder / "report.html")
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


def test_it_fits_a_phone_and_its_links_lead_somewhere(visit, flagship_folder):
    page = visit(flagship_folder / "report.html", width=360)
    assert page.evaluate("document.documentElement.scrollWidth") == 360
    for link in page.eval_on_selector_all("a", "links => links.map(link => link.getAttribute('href'))"):
        assert (
            page.locator(f"[id='{link[1:]}']").count()
            if link[0] == "#"
            else (flagship_folder / link).is_file()
        )
    page.get_by_text("Contents").click()
    page.get_by_role("link", name="Regions of attraction").click()
    assert 0 < page.get_by_role("heading", name="Regions of attraction").bounding_box()["y"] < 200


def test_it_is_small(flagship_folder):
    assert (flagship_folder / "report.html").stat().st_size < 6_000_000
    assert sum(file.stat().st_size for file in (flagship_folder / "figures").iterdir()) < 600_000


def test_the_pdf_has_every_heading_and_caption_of_the_html(visit, flagship_results, flagship_folder):
    files = report.render(flagship_results.findings, pdf=True)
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
    assert [text for text in texts if "".join(text.removesuffix("SVG").split()) not in printed] == []
