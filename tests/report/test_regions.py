"""The regions' section: what is drawn as proved, and what is said beside it."""

import math
import re

import numpy as np
import pytest
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.colors import to_hex

from tests.report import samples
from workbench import records, report
from workbench.regions.slices import covered_cells
from workbench.report.charts.proved import PROVED, PROVED_SAFE, SEEN
from workbench.report.document import Fold
from workbench.report.notation import typeset_text
from workbench.report.sections.regions import regions_section


def colours_at(found, *points):
    """Of the first panel of the leading picture, as it is painted."""
    (figure,) = (item for name, item in report.figures(found).items() if name.startswith("proved-"))
    canvas = FigureCanvasAgg(figure)
    canvas.draw()
    places = figure.axes[0].transData.transform(points).astype(int)
    return [to_hex(np.asarray(canvas.buffer_rgba())[-1 - y, x] / 255) for x, y in places]


def test_proved_sampled_and_failing_starts_have_their_own_colours():
    found = samples.findings(["only"], scenarios=[])
    record = found.controllers["only"]
    plane = record.slices[0]  # proved within 1 of (2, 2), and converging within 4
    record.regions["safe"] = record.regions["level-set"]
    plane.outlines["safe"] = 2 + (plane.outlines["level-set"] - 2) / 2
    plane.covered["cells"] = np.zeros((12, 12), bool)
    plane.covered["cells"][[2, 8], [9, 1]] = True  # two islands, which no ray from the middle finds
    points = (2.25, 2.25), (2.6, 2.6), (4.75, 1.25), (0.75, 4.25), (3.25, 2.4), (5.75, 5.75)
    *others, failing = colours_at(found, *points)
    assert others == [style.colour for style in (PROVED_SAFE, PROVED, PROVED, PROVED, SEEN)]
    assert failing not in others

    plane.outlines, plane.covered = {}, {}
    assert colours_at(found, points[1]) == [SEEN.colour]
    record.regions["theorem"] = records.Region("theorem", volume=math.inf, box_share=1)
    assert colours_at(found, points[4]) == [PROVED.colour]


def test_a_cell_counts_as_covered_only_with_all_its_corners():
    disc = covered_cells(lambda xy: (xy**2).sum(1) <= 4.1, np.array([[-2, 2], [0, 4]]), 4)
    assert np.argwhere(disc).tolist() == [[0, 1], [0, 2]]
    assert covered_cells(lambda x: x[:, 0] < 2.5, np.array([[0, 4]]), 4).tolist() == [
        [True, True, False, False]
    ]


def test_one_picture_and_one_table_lead_and_the_rest_is_folded():
    _, picture, table, checked, *folds = regions_section(samples.findings()).blocks
    assert [panel.title for panel in picture.panels] == ["fast", "slow"]
    assert [cell.text for cell in table.rows[1]] == ["slow", "5%", "90%", "10%\xa0undecided"]
    assert table.rows[1][1].detail == "certified: level-set"
    assert "does not check sampled or simulated figures, the pictures, or this page" in checked.text
    assert {type(fold) for fold in folds} == {Fold}


def test_verify_is_not_mentioned_where_nothing_is_proved():
    found = samples.findings(["only"], scenarios=[])
    assert report.render(found)["report.html"].count(b"It does not check sampled") == 2  # in the summary too
    record = found.controllers["only"]
    record.regions, record.slices = {"sampled": record.regions["sampled"]}, []
    assert b"It does not check sampled" not in report.render(found)["report.html"]


def written(node):
    parts = [written(part) for part in node.parts]
    if node.tag in ("msub", "msup", "msubsup"):
        return parts[0] + "".join(f"[{part}]" for part in parts[1:])
    return re.sub("^$", " " if node.tag == "mspace" else "", node.text) + "".join(parts)


@pytest.mark.parametrize(
    ("text", "pieces"),
    [
        ("sum f_i pi_i > a + M0", ["Σ f[i] π[i]>a+M[0]"]),
        ("l_i = l_(i-1) / d_i, X0* ≥ 0", ["l[i]=l[i−1]/d[i],", "X[0][∗]≥0"]),
        ("k1 = -2.5e-07; μ = inf", ["k[1]=−2.5×10[−7];", "μ=∞"]),
    ],
)
def test_a_hypothesis_is_typeset(text, pieces):
    assert [written(piece) for piece in typeset_text(text)] == pieces
