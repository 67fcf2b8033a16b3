import json
import math
import os
import re
import shutil
import tomllib

import numpy as np
import pytest

from tests.cases import DESIGNS, ROOT
from tests.live.cases import UNSTABLE, Q, curves, rows
from workbench import DesignError
from workbench.live.answers import answer_of
from workbench.live.draft import Draft
from workbench.live.session import Session
from workbench.live.workers import Worker


@pytest.fixture
def session(tmp_path, monkeypatch):
    """`session(text)` gives `ask(action, changes, ...)`. The views are worked out in this process."""
    monkeypatch.setattr(Worker, "run", lambda _, *job: answer_of(*job))

    def open_design(text=UNSTABLE):
        (tmp_path / "design.toml").write_text(text, "utf-8")
        session = Session(tmp_path / "design.toml", tmp_path)
        version = json.loads(session.design({}))["version"]

        def ask(action, changes=(), **more):
            asked = {"version": version, "controller": "law", "changes": changes} | more
            return json.loads(getattr(session, action)(asked))

        return ask

    return open_design


def sliders_of(ask):
    return {slider["label"]: slider for slider in ask("design")["controllers"][0]["sliders"]}


def with_law(table):
    plant = 'plant = { model = "state-space", A = [[0, 1], [0, 0]], B = [[0], [1]], states = ["x", "v"] }'
    return f"{plant}\nlimits.u = [-9, 9]\ncontrollers.law = {{ {table} }}\n"


def test_a_change_is_shown_beside_the_saved_design(session):
    views = session()("quick", [[Q, 15]], signals=["x"])
    parts = views["parts"]
    for column, (name, pole, passed) in enumerate((("now", -4, True), ("saved", -2, False))):
        time, x = curves(parts["responses"])[name]
        assert curves(parts["poles"])[name][0] == pytest.approx([pole])
        assert x == pytest.approx(0.1 * np.exp(pole * time), abs=1e-6)
        phase = math.degrees(math.acos(1 / (1 - pole)))
        assert rows(parts["margins"])["Phase (degrees)"][column] == f"{phase:.4g}"
        assert [verdict and verdict["passed"] for verdict in views[name]["verdicts"]] == [passed, None]


def test_the_slice_and_a_run_from_it_and_a_sampled_verdict(session):
    ask = session()
    parts = ask("slice", axes=["x"])["parts"]
    assert "converged: 24 of 48" in parts["outcomes"]
    assert np.abs(curves(parts["slice"])["edge as saved"][0]) == pytest.approx(1)
    assert "converged: 8 of 16" in ask("slice", axes=["x"], rough=True)["parts"]["outcomes"]
    assert rows(ask("quick", start={"x": 0.9})["parts"]["figures"])["now"][0] == "converged"
    assert rows(ask("quick", start={"x": 1.1})["parts"]["figures"])["now"][0].startswith("diverged")
    assert ask("slow")["now"]["verdicts"][1]["value"] == pytest.approx(0.5, abs=0.01)
    assert not ask("slow", [[["loop", "delay"], 2]])["now"]["verdicts"][1]["passed"]


@pytest.mark.parametrize(
    ("changes", "controller", "reason"),
    [
        ([], "refused", "two-zone|stock-effort|fleet"),
        ([[Q, -1]], "law", "controllers.law.Q: .*not positive"),
        ([[["loop", "period"], 1e-5]], "law", "scenarios.off.*lengthen the period"),
    ],
)
def test_a_refusal_has_its_reason(session, changes, controller, reason):
    assert re.search(reason, session()("quick", changes, controller=controller)["now"]["refused"])


def test_nested_settings_and_those_that_move_together(session, tmp_path):
    def saved(table, label, value):
        ask = session(with_law(table))
        ask("save", [[sliders_of(ask)[label]["path"], value]])
        return tomllib.loads((tmp_path / "design.toml").read_text())["controllers"]["law"]

    assert saved('family = "lqr", Q = [[2, 0], [0, 2]]', "Q[0][1]", 1)["Q"] == [[2, 1], [1, 2]]
    assert saved('family = "place", poles = [[-1, 1], [-1, -1]]', "poles[0][1]", 3)["poles"] == [
        [-1, 3],
        [-1, -3],
    ]
    assert saved('family = "lqr", limits = { u = [-1, 1] }', "limits.u[1]", 2)["limits"] == {"u": [-1, 2]}
    assert saved('family = "lqr", observer = { measure = ["x"] }', "observer.R", 2)["observer"]["R"] == 2
    sliders = sliders_of(session(with_law('family = "lqr", Q = [1, 2]')))
    assert {label: one["signal"] for label, one in sliders.items()} == {"Q[0]": "x", "Q[1]": "v", "R": ""}
    sliders = sliders_of(session(with_law('family = "pid", measure = "x", kp = 4, kd = 2')))
    assert [path[-1] for path in sliders["phase_margin"]["clears"]] == ["kp", "ki", "kd", "filter"]


@pytest.mark.parametrize("name", DESIGNS)
def test_every_number_of_a_shipped_controller_has_a_slider_that_can_be_saved(name):
    def numbers(value, path):
        if isinstance(value, dict | list):
            for key, item in value.items() if isinstance(value, dict) else enumerate(value):
                yield from numbers(item, (*path, key))
        elif type(value) in (int, float) and math.isfinite(value):
            yield path

    path = ROOT / "designs" / f"{name}.toml"
    draft = Draft(path, path.read_bytes())
    sliders = [*draft.loop_sliders, *(slider for group in draft.sliders.values() for slider in group)]
    reached = {slider.path for slider in sliders} | {twin for slider in sliders for twin, _ in slider.twins}
    written = {key: draft.tables.get(key, {}) for key in ("loop", "controllers")}
    assert set(numbers(written, ())) <= reached
    assert all(one.low < one.high and one.low <= (one.value or one.low) <= one.high for one in sliders)
    moved = draft.edited([[slider.path, slider.high] for slider in sliders])
    assert set(numbers(tomllib.loads(moved.decode()), ())) >= reached
    assert moved.count(b"#") == draft.content.count(b"#")


def test_a_setting_that_the_others_rule_out_has_no_slider(session):
    stock = (ROOT / "designs/stage-structured.toml").read_text("utf-8").partition("[controllers")[0]
    law = stock + '[controllers.law]\nfamily = "jurdjevic-quinn"\n'
    assert list(sliders_of(session(law))) == ["gain"]
    assert list(sliders_of(session(law + 'shape = "rational"'))) == ["gain", "bound"]


def test_a_design_keeps_naming_its_table_and_reload_reads_that_again(session, tmp_path):
    table = shutil.copy(ROOT / "designs/north-sea-plaice.csv", tmp_path)
    text = (ROOT / "designs/north-sea-plaice.toml").read_text("utf-8")
    ask = session(text)
    first = ask("save", [[["loop", "delay"], 1]])
    assert (tmp_path / "design.toml").read_text("utf-8") == text + "\n[loop]\ndelay = 1\n"
    with open(table, "r+") as file:
        rows = file.read().replace(",0.1,", ",0.11,")
        file.seek(0)
        file.write(rows)
    assert ask("design")["signals"] != first["signals"]


@pytest.mark.parametrize(
    ("changes", "reason"),
    [
        ([[Q, -1]], "not positive"),
        ([[Q, "__import__('os')"]], "give a finite number"),
        ([[Q, math.nan]], "give a finite number"),
        ([[Q, None]], "give a finite number"),
        ([[["plant", "equations", "x"], 1]], "names no slider"),
        (7, "names no slider"),
    ],
)
def test_only_valid_settings_are_saved(session, tmp_path, changes, reason):
    with pytest.raises(DesignError, match=reason):
        session()("save", changes)
    assert (tmp_path / "design.toml").read_text() == UNSTABLE


def test_a_change_does_not_pass_to_another_family_or_a_missing_setting(session, tmp_path):
    ask = session(with_law('family = "lqr", Q = 2'))
    (tmp_path / "design.toml").write_text(with_law('family = "lqi", integrate = "x", Q = 2'))
    observer = ["controllers", "law", "observer", "R"]
    answer = ask("design", [[Q, 8], [observer, 2], [["loop", "delay"], 1]])
    sorted_changes = [answer[kind] for kind in ("conflicts", "dropped", "kept")]
    assert sorted_changes == [[[Q, 8]], [[observer, 2]], [[["loop", "delay"], 1]]]


def test_a_stall_is_explained(session):
    ask = session(
        UNSTABLE.replace('"x + u"', '"u - x * (x - 0.5) * (x - 1)"').replace("[-1, 1]", "[-0.01, 0.01]")
    )
    for part in (
        ask("slice", axes=["x"])["parts"]["outcomes"],
        ask("quick", start={"x": 1.5})["parts"]["figures"],
    ):
        assert "Stalled: the run came to rest away from" in part


def test_a_file_that_changed_meanwhile_is_not_saved_over(session, tmp_path):
    ask, file = session(), tmp_path / "design.toml"
    file.write_text(UNSTABLE + "# theirs\n")
    with pytest.raises(DesignError, match="has changed since"):
        ask("save", [[Q, 8]])
    assert (file.read_text(), os.listdir(tmp_path)) == (UNSTABLE + "# theirs\n", ["design.toml"])
    ask("save", [[Q, 8]], version=ask("design")["version"])
    assert file.read_text() == UNSTABLE.replace("= 3 ", "= 8 ") + "# theirs\n"


@pytest.mark.parametrize("failing", ["fsync", "replace"])
def test_a_save_that_fails_leaves_the_file(session, tmp_path, monkeypatch, failing):
    def fail(*_):
        raise OSError(28, "No space left on device")

    ask = session()
    monkeypatch.setattr(os, failing, fail)
    with pytest.raises(DesignError, match="No space left on device; nothing was saved"):
        ask("save", [[Q, 8]])
    assert ((tmp_path / "design.toml").read_text(), os.listdir(tmp_path)) == (UNSTABLE, ["design.toml"])


@pytest.mark.skipif(os.name != "posix", reason="links and modes")
def test_a_link_and_the_mode_stay_and_a_read_only_file_is_refused(session, tmp_path):
    real = tmp_path / "real.toml"
    (tmp_path / "design.toml").symlink_to(real)
    ask = session()
    real.chmod(0o440)
    with pytest.raises(DesignError, match="read-only"):
        ask("save", [[Q, 8]])
    real.chmod(0o640)
    ask("save", [[Q, 8]])
    assert (real.read_text(), real.stat().st_mode & 0o777) == (UNSTABLE.replace("= 3 ", "= 8 "), 0o640)


def test_a_report_never_disagrees_with_its_copy_of_the_design(session):
    with pytest.raises(DesignError, match="save first"):
        session()("report", [[Q, 8]])


def test_a_quota_that_is_only_switched_on_gets_its_table(session, tmp_path):
    stock = (ROOT / "designs/stage-structured.toml").read_text("utf-8").partition("[controllers")[0]
    text = stock + '[controllers.law]\nfamily = "constant"\n[loop]\nperiod = 1\nquota = true  # by catch\n'
    session(text)("save", [[["loop", "quota", "change"], 0.2]])
    assert (tmp_path / "design.toml").read_text("utf-8") == text.replace("true", "{ change = 0.2 }")


def test_the_page_shows_the_band_of_the_variants_and_their_worst_verdict(session):
    ask = session(UNSTABLE + '[variants]\nweak = { plant = { equations = { x = "x + 0.5*u" } } }\n')
    view = ask("quick", [[Q, 8]], signals=["x"])
    assert view["now"]["verdicts"][0]["value"] == pytest.approx(-1)  # K = 4
    assert view["now"]["verdicts"][0]["variant"] == "weak"
    for part in ("responses", "loop-gain"):
        assert '"opacity": 0.18' in view["parts"][part].replace('":0', '": 0')
