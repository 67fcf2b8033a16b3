"""A controller that is a diagram, in the report and on the live page."""

import json

import numpy as np
import pytest

import workbench as wb
from tests.live.cases import curves, rows
from tests.report.test_layout import assert_legible
from workbench.live.answers import answer_of
from workbench.live.session import Session
from workbench.live.workers import Worker
from workbench.report.sections.blocks import inner_margin_tables

CASCADE = """
plant = { model = "equations", inputs = ["u"], equations = { position = "speed", speed = "u - speed" } }
operating_point = { inputs = { u = 0 } }
scenarios.step = { duration = 4, reference = { position = 1 } }
regions.methods = []

[controllers.law]
family = "diagram"

[controllers.law.blocks]
u = { family = "pid", measure = "speed", reference = "demand", kp = 9 }
demand = { family = "pid", measure = "position", kp = 2 }  # the outer loop
"""


def test_the_report_has_the_blocks_their_signals_and_their_margins(load_text):
    results = wb.run(load_text(CASCADE))
    figures = results.figures()
    places = {text.get_text(): text.get_position() for text in figures["blocks-law"].axes[0].texts}
    assert places["demand"][0] < places["u"][0] < places["plant"][0]
    assert places["position"][1] < places["speed"][1] < 0 < places["position_reference"][1]
    assert_legible({"blocks": figures["blocks-law"]})
    time, demand = figures["block-signals-step"].axes[0].lines[-1].get_data()
    assert np.interp([0.5, 1], time, demand) == pytest.approx([2 - 2 * 0.564459, 2 - 2 * 0.862997], abs=1e-4)
    (margins,) = inner_margin_tables(results.findings)
    assert {row[1].text: row[4].text for row in margins.rows} == {"demand": "79.95", "u": "83.91"}


def test_a_blocks_gain_has_a_slider(tmp_path, monkeypatch):
    monkeypatch.setattr(Worker, "run", lambda _, *job: answer_of(*job))
    file = tmp_path / "design.toml"
    file.write_text(CASCADE)
    session = Session(file, tmp_path)
    outline = json.loads(session.design({}))
    paths = {slider["label"]: slider["path"] for slider in outline["controllers"][0]["sliders"]}
    changes = [[paths["demand.kp"], 3], [paths["u.ki"], 0.5]]
    asked = {"version": outline["version"], "controller": "law", "changes": changes, "signals": ["u"]}
    parts = json.loads(session.quick(asked))["parts"]
    assert [curves(parts["responses"])[name][1][0] for name in ("now", "saved")] == pytest.approx([27, 18])
    assert rows(parts["loop-gain"])["saved"][3] in ("79.95", "83.91")
    session.save(asked)
    assert file.read_text() == CASCADE.replace("kp = 2", "kp = 3").replace("kp = 9", "kp = 9, ki = 0.5")
