"""What the report says and draws for loops that sample, lag and follow a reference."""

import html
import re
import tomllib

import numpy as np
import pytest
from scipy.io import loadmat

import workbench as wb
from workbench.report import comparison
from workbench.report.charts.stability import frequency_chart
from workbench.report.drawing.chart import house_style
from workbench.report.drawing.figure import to_figure
from workbench.report.scorecard import Scorecard
from workbench.report.sections.summary import summary
from workbench.support.toml_text import to_toml

# dx/dt = u under u = 2 e. Continuous, the pole is -2; sampled at 0.25 it is z = 0.5.
DESIGN = """
plant = { model = "state-space", A = [[0]], B = [[1]], states = ["x"] }
regions = { methods = [] }

[controllers]
ideal = { family = "pid", kp = 2 }
sampled = { family = "pid", kp = 2, loop = { period = 0.25 } }
late = { family = "pid", kp = 2, loop = { period = 0.25, delay = 0.1, rate = { u = 50 } } }

[scenarios]
step = { duration = 8, reference = { x = 3 } }
off = { duration = 8, initial = [1] }
"""


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    def run(**tables):
        path = tmp_path_factory.mktemp("design") / "design.toml"
        path.write_text(to_toml(tomllib.loads(DESIGN) | tables))
        return wb.run(wb.load(path))

    return run


@pytest.fixture(scope="module")
def results(run):
    return run()


@pytest.fixture(scope="module")
def folder(results, tmp_path_factory):
    return results.write(tmp_path_factory.mktemp("report")).parent


@pytest.fixture(scope="module")
def figures(results):
    return results.figures()


def test_the_words(folder):
    text = re.sub(r"\s+", " ", re.sub(r"<[^>]*>", " ", (folder / "report.html").read_text("utf-8")))
    assert "All 3 controllers follow the reference, or the operating point where there is none" in text
    assert "x is to be 3 from t = 0." in text
    assert "Poles in z 0.5 " in text
    assert "A period of 0.25 units of time, a delay of 0.1 units of time and a rate limit on u of 50" in text
    assert "The loops differ: “ideal” has an ideal loop; “sampled” has a period" in text
    assert "ideal x 0 1.099 1.956 0 1.5 " in text  # ln(9) / 2, ln(50) / 2, and 3 / 2


def test_a_pole_in_z_is_stable_and_is_drawn_beside_those_in_s(results, figures):
    assert Scorecard(results.findings, "sampled").growth == pytest.approx(-0.5)
    drawn = np.concatenate([line.get_xdata() for line in figures["poles"].axes[0].lines])
    assert np.isclose(drawn, -2).any()
    assert np.isclose(drawn, np.log(0.5) / 0.25).any()
    assert drawn.max() == 0


def test_the_reference_and_the_held_input_are_drawn(figures):
    signal, command, error = figures["response-step"].axes
    assert any(np.allclose(line.get_ydata(), 3) for line in signal.lines)
    times, values = command.lines[-2].get_data()
    assert np.interp([0.01, 0.24, 0.26, 0.49], times, values) == pytest.approx([6, 6, 3, 3])
    assert error.get_ylabel() == "error in x"
    assert figures["response-off"].axes[-1].get_ylabel() == "deviation (%)"


def test_the_diagram_has_what_the_loop_has(figures):
    ideal, late = (
        {text.get_text() for text in figures[f"loop-{n}"].axes[0].texts} for n in ("ideal", "late")
    )
    assert "reference: x" in ideal
    assert late - ideal == {"rate limit", "50", "hold", "0.25", "delay", "0.1", "sampler: 0.25"}


def test_the_sensitivity_is_drawn_in_decibels(figures):
    frequency, decibels = figures["sensitivities"].axes[0].lines[1].get_data()
    assert decibels == pytest.approx(20 * np.log10(frequency / np.hypot(frequency, 2)))


def test_the_files(folder):
    step, off = ((folder / f"responses/sampled/{n}.csv").read_text().splitlines() for n in ("step", "off"))
    assert (step[0], step[1], off[0]) == ("t,x,u,x.reference", "0,0,6,3", "t,x,u")
    late, ideal = (loadmat(folder / f"matlab/{name}.mat") for name in ("late", "ideal"))
    assert (late["period"].item(), late["delay"].item(), late["dt"].item()) == (0.25, 0.1, 0)
    assert not {"period", "delay"} & set(ideal)


def test_the_page_carries_the_c_code(folder):
    page = html.unescape((folder / "report.html").read_text("utf-8"))
    assert (folder / "c/sampled.c").read_text().strip() in page
    assert re.findall(r'href="(?!#|data:)', page) == []


def test_figures_have_their_units(run, tmp_path):
    found = run(
        units={"t": "s", "x": "m", "u": "m/s"},
        requirements={"near": {"metric": "tracking.x.iae", "max": 2}},
        sweeps={
            "lag": {"axes": [{"setting": "loop.delay", "values": [0, 0.1]}], "minimize": "settling_time"}
        },
    )
    page = found.write(tmp_path, static=True).read_text("utf-8").replace("\xa0", " ")
    for words in (
        "Range of u (m/s)",
        "IAE of x (m·s)",
        "≤ 2 m·s",
        "x = 1 m",
        "loop.delay (s)",
        "settling time (s)",
    ):
        assert words in page


def test_the_comparison_has_the_tracking_figures(results):
    header, rows = comparison(results.findings)
    assert rows[0][header.index("IAE of x")] == "1.5"


def test_a_miss_and_a_runaway_are_told_of_the_reference(run):
    results = run(
        plant={"model": "transfer-function", "num": [1], "den": [1, 1]},
        controllers={name: {"family": "pid", "kp": kp} for name, kp in (("weak", 1), ("wild", 50))},
        loop={"period": 0.25},
        scenarios={"step": {"duration": 20, "reference": {"y": 1}}},
    )
    verdict, *blocks = summary(results.findings).blocks
    faults = dict(next(b for b in blocks if getattr(b, "title", "") == "What went wrong").entries)
    assert verdict.text.startswith("None is recommended.")
    assert dict(blocks[0].entries)["Who passes"] == "No controller follows the reference in the scenario."
    assert faults["weak"] == "Stalls away from the reference in “step”."
    assert "unstable" in faults["wild"]
    assert Scorecard(results.findings, "wild").iae("y") is None
    assert results.figures()["response-step"].axes[-1].get_ylim()[1] < 5


@pytest.mark.parametrize(
    ("names", "label"),
    [
        (["ideal"], "real part"),
        (["sampled"], "modulus"),
        (["ideal", "late"], "real part (if sampled, modulus)"),
    ],
)
def test_the_slowest_pole_says_what_it_is(names, label, load_text):
    design = tomllib.loads(DESIGN)
    design["controllers"] = {name: design["controllers"][name] for name in names}
    assert load_text(to_toml(design)).metrics["slowest_pole"].label == f"{label} of the slowest pole"


def test_a_requirement_on_a_region_without_a_proof_says_why(run):
    found = run(
        controllers={"limited": {"family": "pid", "kp": 2, "loop": {"rate": {"u": 50}, "period": 0.25}}},
        scenarios={},
        requirements={"wide": {"metric": "regions.level-set.box_share", "min": 0.5}},
        regions={"methods": ["level-set"]},
    ).findings
    assert found.requirements["wide"].verdicts["limited"].note == "nothing was proved"
    wrong = next(block for block in summary(found).blocks if getattr(block, "title", "") == "What went wrong")
    assert "No “level-set” region was found. The loop is sampled" in dict(wrong.entries)["limited"]


def test_the_page_says_nothing_of_tuning_or_saturation_where_there_is_none(folder):
    page = (folder / "report.html").read_text(encoding="utf-8")
    assert "PID control" in page and "tuned for" not in page
    assert "Settling after the step" in page and "Time saturated" not in page


def test_phase_margins_are_read_from_one_line(results):
    # Around an unstable pole, the phase of PI starts just above 90 degrees, and that of a double integral
    # just above 0. Each ends at -90, like that of P.
    s = 1j * np.geomspace(0.01, 100, 400)
    laws = {"ideal": 4, "sampled": 4 + 1 / s, "late": 4 + 1 / s + 0.1 / s**2}
    loops = {name: (s.imag, law / (s - 1)) for name, law in laws.items()}
    with house_style():
        phase = to_figure(frequency_chart(results.findings, "u", loops)).axes[1]
    ends = [line.get_ydata()[-1] for line in phase.lines if len(line.get_ydata()) > 2]
    assert ends == pytest.approx([-90, -90, -90], abs=1)
