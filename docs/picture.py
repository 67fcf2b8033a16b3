"""Rebuild docs/report.png from the reactor's report: `python docs/picture.py`. It needs Chromium on PATH."""

import io
import shutil
import tempfile
from pathlib import Path

from PIL import Image
from playwright.sync_api import sync_playwright

import workbench as wb

DOCS = Path(__file__).resolve().parent
BROWSERS = "chromium", "chromium-browser", "google-chrome"
# An excerpt: the verdicts, the temperature in two scenarios, and the regions of three laws.
EXCERPT = """() => {
    const figure = (name) => document.querySelector(`figure:has(a[href*='${name}'])`);
    const [summary, ...others] = document.querySelectorAll("main > section");
    const verdicts = [...summary.children].findIndex((part) => part.querySelector("table"));
    [...summary.children].slice(verdicts + 1).forEach((part) => part.remove());
    const [responses, regions] = [figure("response-cold-start"), figure("proved-")];
    const temperature = (name) => figure(`response-${name}`).querySelector(".panels").children[1];
    responses.querySelector(".panels").replaceChildren(temperature("cold-start"), temperature("warm-feed"));
    responses.querySelector(".key li:last-child").remove();  // of a panel that is not shown
    [...regions.querySelector(".panels").children].slice(3).forEach((panel) => panel.remove());
    summary.append(responses, regions);
    summary.querySelectorAll("figcaption").forEach((caption) => caption.remove());
    others.forEach((section) => section.remove());
    return Math.ceil(regions.getBoundingClientRect().bottom) + 20;
}"""


def main() -> None:
    results = wb.run(wb.load(DOCS.parent / "designs" / "reactor.toml"))
    with tempfile.TemporaryDirectory() as folder, sync_playwright() as playwright:
        browser = playwright.chromium.launch(
            executable_path=next(filter(None, map(shutil.which, BROWSERS)), None)
        )
        page = browser.new_page(viewport={"width": 1280, "height": 800}, device_scale_factor=1.5)
        page.goto(results.write(folder, static=True).as_uri())
        page.set_viewport_size({"width": 1280, "height": page.evaluate(EXCERPT)})
        picture = Image.open(io.BytesIO(page.screenshot())).convert("RGB")
    picture.quantize(kmeans=3, dither=Image.Dither.NONE).save(DOCS / "report.png", optimize=True)


if __name__ == "__main__":
    main()
