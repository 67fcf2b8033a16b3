"""A design with [plant.fit]: its report, its saved form, and draws from its covariance."""

import json

import numpy as np
import pytest

import workbench as wb
from tests.identification.logs import coloured, lag, stairs, write_csv
from workbench.studies.monte_carlo.draws import Draws

TRANSFER = """
[plant]
model = "transfer-function"
fit = { table = "log.csv", validate = "log.csv", time = "t", delay = true }
"""
TYPED = """
[plant]
model = "equations"
inputs = ["u"]
equations = { y = "(k*u - y)/tau" }
fit = { table = "log.csv", time = "t", columns = { y = "y" }, free = { k = [0, 9], tau = [1, 99] } }
[operating_point]
inputs = { u = 0 }
"""
REST = """
[controllers]
pi = { family = "pid", measure = "y", kp = 1, ki = 0.05 }
[regions]
methods = []
[uncertainty]
parameters = "fit"
duration = 10
"""


@pytest.fixture
def load(tmp_path):
    t = np.arange(150.0)
    steps = [(10, 1), (80, -2)]
    for name, gain in (("log.csv", 2), ("cold.csv", 3)):
        y = lag(t, steps, gain, 15, 3.5) + coloured(np.random.default_rng(0), 150, 0.05)
        write_csv(tmp_path / name, {"t": t, "u": stairs(t, steps), "y": y})

    def loaded(text):
        (tmp_path / "design.toml").write_text(text)
        return wb.load(tmp_path / "design.toml")

    return loaded


def test_the_report_shows_the_fit_and_verifies_without_the_log(load, workbench, tmp_path):
    results = wb.run(load(TYPED + REST + "runs = 16"))
    results.write(tmp_path / "report")
    (tmp_path / "log.csv").unlink()
    plant = json.loads((tmp_path / "report/results.json").read_text())["plant"]
    assert plant["fit"]["parameters"] == plant["parameters"] == pytest.approx({"k": 2, "tau": 19}, rel=0.15)
    assert "Residual of y" in (tmp_path / "report/report.html").read_text("utf-8")
    assert not any("no effect" in note for note in results.findings.notes)
    assert workbench("verify", "report")[0] == 0
    assert (
        wb.load(tmp_path / "report/design.toml").plant.fit.standard_errors == plant["fit"]["standard_errors"]
    )


def test_a_saved_design_holds_the_fits_of_its_variants_too(load, tmp_path):
    design = load(TRANSFER + REST + '[variants]\ncold.plant.fit.table = "cold.csv"')
    rebuilt = wb.Design(design.plant, design.point, {"a": {"family": "lqr"}})
    for log in tmp_path.glob("*.csv"):
        log.unlink()
    for text in (design.text, rebuilt.text):
        assert load(text).plant.fit.without_data()["validation"] == design.plant.fit.validation.without_data()
    assert "no longer what was fitted" in load(design.text.replace("num = [", "num = [1", 1)).plant.notes[0]


def test_the_draws_have_the_covariance_of_the_fit_with_its_delay(load):
    design = load(TRANSFER + REST + "runs = 4000")
    chunks = Draws.chunks(design.uncertainty, design.uncertainty.scenario_of({}), design.plant)
    drawn = []
    for chunk in chunks:
        delay = chunk.own_loop(design.loop("pi")).plant.parameters["delay"]
        drawn.append(np.vstack([*chunk.parameters().values(), np.full(chunk.runs, delay)]))
    assert np.hstack(drawn).mean(axis=1) == pytest.approx(design.plant.pack(), rel=0.01)
    assert np.cov(np.hstack(drawn)) == pytest.approx(design.plant.fit.covariance, rel=0.15)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (TRANSFER + "num = [1]", r"plant.num: \[plant.fit\] finds this"),
        (TRANSFER.replace('"t"', '"tt"'), "plant.fit.table: log.csv: unknown column 'tt'"),
        (TYPED.replace('{ y = "y" }', '{ z = "y" }'), "plant.fit.columns.z: unknown signal"),
        ('[plant]\nmodel = "transfer-function"\nnum = 1\nden = [1, 1]', "parameters: the plant has no fit"),
    ],
)
def test_faults(load, text, message):
    with pytest.raises(wb.DesignError, match=message):
        load(text + REST)
