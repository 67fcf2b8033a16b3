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
# The first screen, down to the end of the first table.
HEIGHT = "Math.ceil(document.querySelector('#s1 figure.table').getBoundingClientRect().bottom) + 12"


def main() -> None:
    results = wb.run(wb.load(DOCS.parent / "designs" / "reactor.toml"))
    with tempfile.TemporaryDirectory() as folder, sync_playwright() as playwright:
        browser = playwright.chromium.launch(
            executable_path=next(filter(None, map(shutil.which, BROWSERS)), None)
        )
        page = browser.new_page(viewport={"width": 1280, "height": 800}, device_scale_factor=1.5)
        page.goto(results.write(folder, static=True).as_uri())
        page.set_viewport_size({"width": 1280, "height": page.evaluate(HEIGHT)})
        picture = Image.open(io.BytesIO(page.screenshot())).convert("RGB")
    picture.quantize(kmeans=3, dither=Image.Dither.NONE).save(DOCS / "report.png", optimize=True)


if __name__ == "__main__":
    main()
