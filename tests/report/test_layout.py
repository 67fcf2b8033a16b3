"""Nothing overlaps or is cut off, however many things there are and however long their names."""

import io
from itertools import combinations, pairwise

import pypdf
import pytest
from matplotlib.backends.backend_agg import FigureCanvasAgg

from tests.report import samples
from workbench import report
from workbench.report.drawing.lettering import FONT_SIZE, text_width
from workbench.report.line_styles import controller_styles

LONG = "regulator_with_a_name_that_goes_on_WWWWWWWWWWWW_and_on_for_far_too_long_number_{}"


@pytest.fixture(scope="module")
def crowded():
    states = [f"biomass_of_the_cohort_that_was_born_in_year_{i}" for i in range(50)]
    found = samples.findings([LONG.format(i) for i in range(12)], states, ["u", "v"], [LONG.format("s")])
    return samples.add_studies(found, LONG.format("label"))


@pytest.fixture(scope="module")
def crowded_files(crowded):
    return report.render(crowded, pdf=True)


def text_boxes(figure):
    """Where each text is really drawn."""
    renderer, drawn = FigureCanvasAgg(figure).get_renderer(), []
    renderer.draw_text = lambda *args, mtext, **options: drawn.append(
        (mtext.get_text(), mtext.get_window_extent(renderer))
    )
    figure.draw(renderer)
    return drawn


def assert_legible(figures):
    for name, figure in figures.items():
        boxes = text_boxes(figure)
        assert len(boxes) > 3
        for text, box in boxes:
            assert figure.bbox.padded(1).contains(*box.p0) and figure.bbox.padded(1).contains(*box.p1), (
                name,
                text,
            )
        for (first, one), (second, other) in combinations(boxes, 2):
            assert not one.padded(-0.5).overlaps(other), (name, first, second)


def test_plots_of_twelve_controllers_and_fifty_states(crowded):
    assert_legible(report.figures(crowded))


def test_plots_of_one_controller_and_one_state():
    assert_legible(report.figures(samples.findings(["only"], ["x"], dt=1)))


@pytest.mark.parametrize("scale", [1.234e-6, 98765.4, -1.234e9])
def test_plots_of_very_small_and_very_large_values(scale):
    found = samples.findings(["only"])
    found.plant.limits = {}
    found.operating_point.state = found.operating_point.state * scale
    run = found.controllers["only"].scenarios["start"]
    run.signals = {name: scale * (1.99 + values / 200) for name, values in run.signals.items()}
    assert_legible({"response": report.figures(found)["response-start"]})


def test_twelve_controllers_differ_in_colour_and_also_without_it(crowded):
    line_styles = controller_styles(crowded).values()
    assert (
        len({line_style.colour for line_style in line_styles})
        == len({line_style.dashes for line_style in line_styles})
        == 12
    )
    assert len({line_style.marker for line_style in line_styles}) == 12


@pytest.mark.parametrize("width", [360, 1280])
def test_the_page_keeps_everything_within_its_place(crowded_files, visit, tmp_path, width):
    (tmp_path / "report.html").write_bytes(crowded_files["report.html"])
    page = visit(tmp_path / "report.html", width)
    page.eval_on_selector_all("main details", "folds => folds.forEach(fold => (fold.open = true))")
    assert page.evaluate("document.documentElement.scrollWidth") == width
    cut_off = """texts => texts.filter(text => {
        const [inner, outer] = [text, text.ownerSVGElement].map(element => element.getBoundingClientRect());
        return Math.min(inner.left - outer.left, outer.right - inner.right,
                        inner.top - outer.top, outer.bottom - inner.bottom) < -1.5;
    }).map(text => text.textContent)"""
    assert page.eval_on_selector_all(".panels text", cut_off) == []
    overflowing = (
        "all => all.filter(item => item.scrollWidth > item.clientWidth + 1).map(item => item.textContent)"
    )
    assert page.eval_on_selector_all("td, th, dt, dd, p, li, h3", overflowing) == []


def test_a_summary_of_twelve_controllers_needs_no_scrolling_sideways(visit, tmp_path):
    found = samples.findings([f"aggressive-regulator-{i}" for i in range(12)], ["x"], ["effort", "quota"])
    names = [f"requirement-{i}" for i in range(12)]
    for name in names:
        samples.add_requirement(found, name)
    found.controllers["aggressive-regulator-3"].status = "refused"
    (tmp_path / "report.html").write_bytes(report.render(found)["report.html"])
    page = visit(tmp_path / "report.html")
    assert page.eval_on_selector_all("#s1 .scroll", "all => all.every(e => e.scrollWidth <= e.clientWidth)")
    matrix = page.locator("#s1 figure.table").first
    assert [text.split()[0] for text in matrix.locator("th:not(:first-child)").all_inner_texts()] == names
    for _ in range(2):  # its pieces sort as one, and the row without values stays last
        matrix.locator("th").nth(1).click()
        orders = [piece.locator("td .name").all_inner_texts() for piece in matrix.locator("table").all()]
        assert orders[0] == orders[-1] and orders[0][-1].startswith("aggressive-regulator-3")
    assert orders[0][0].startswith("aggressive-regulator-0")
    assert matrix.locator("td").get_by_text("refused").count() == matrix.locator("table").count() > 1


def printed_runs(page):
    """The baseline, start and end of each upright run of DejaVu Sans, in points; bold is wider still."""
    runs = []

    def visit(text, outer, inner, font, size):
        a, b, _, _, x, y = pypdf.mult(inner, outer)
        text = text.replace("\u200b", "").strip()
        if text and font and "DejaVuSans" in font["/BaseFont"] and abs(b) < 1e-6:
            runs.append((round(y), x, x + text_width(text) * size * a / FONT_SIZE, text))

    page.extract_text(visitor_text=visit)
    return sorted(runs)


def test_printed_text_stays_on_the_page_and_apart(crowded_files):
    pages = pypdf.PdfReader(io.BytesIO(crowded_files["report.pdf"])).pages
    for page in [*pages[:7], *pages[-8:]]:  # those between repeat the first controller's
        runs = printed_runs(page)
        assert runs
        assert [text for _, start, end, text in runs if start < 35 or end > page.mediabox.width - 35] == []
        assert [(a, b) for a, b in pairwise(runs) if a[0] == b[0] and a[2] > b[1] + 3] == []


def test_fifty_states_are_abridged_and_the_report_says_so(crowded_files):
    html = crowded_files["report.html"].decode()
    matrices = "Abridged from 50 × 52", "Abridged from 2 × 50"  # A beside B, and K
    for notice in ("Abridged at the dots", *matrices, "all 53 signals", "11 of the 53 signals"):
        assert notice in html
