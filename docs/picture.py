"""Rebuild docs/report.png from the flagship's report: `python docs/picture.py`. It needs Chromium on PATH."""

import io
import shutil
import tempfile
from pathlib import Path

from PIL import Image
from playwright.sync_api import sync_playwright

import workbench as wb

DOCS = Path(__file__).resolve().parent
BROWSERS = "chromium", "chromium-browser", "google-chrome"
# An excerpt: the summary, and below it three panels of one scenario.
EXCERPT = """() => {
    const chart = document.querySelector("figure:has(a[href*='response-poor-spawning'])");
    [...chart.querySelector(".panels").children].forEach((panel, i) => (panel.hidden = i < 3 || i > 5));
    chart.querySelector("figcaption").remove();
    chart.querySelector(".key li:last-child").remove();  // of a panel that is not shown
    const [summary, ...others] = document.querySelectorAll("main > section");
    summary.append(chart);
    others.forEach((section) => section.remove());
    return Math.ceil(chart.getBoundingClientRect().bottom) + 20;
}"""


def main() -> None:
    results = wb.run(wb.load(DOCS.parent / "designs" / "stage-structured.toml"))
    with tempfile.TemporaryDirectory() as folder, sync_playwright() as playwright:
        browser = playwright.chromium.launch(
            executable_path=next(filter(None, map(shutil.which, BROWSERS)), None)
        )
        page = browser.new_page(viewport={"width": 1280, "height": 800}, device_scale_factor=1.5)
        page.goto(results.write(folder).as_uri())
        page.set_viewport_size({"width": 1280, "height": page.evaluate(EXCERPT)})
        picture = Image.open(io.BytesIO(page.screenshot())).convert("RGB")
    picture.quantize(kmeans=3, dither=Image.Dither.NONE).save(DOCS / "report.png", optimize=True)


if __name__ == "__main__":
    main()
