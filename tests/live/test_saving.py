"""Save writes only a design that loads, and that differs from the file by what the page shows."""

import json
import random
import re
import tomllib

import pytest
from playwright.sync_api import expect

import workbench as wb
from tests.live.cases import UNSTABLE, curves, rows
from workbench.live.answers import answer_of
from workbench.live.session import Session

PATIENCE = 120_000  # milliseconds; the tests share the machine
DELAYED = UNSTABLE.partition("[requirements]")[0] + "[loop]\nperiod = 0.1\n"
STOCK = """
plant = { model = "surplus-production", parameters = { r = 0.5, K = 100 } }
operating_point = { inputs = { F = 0.2 } }
limits = { F = [0, 1], B = [30, inf] }
controllers.law = { family = "lqr", Q = 0.00001 }
scenarios.low = { fraction = 0.6, duration = 20 }
uncertainty = { runs = 50, parameter_noise = { r = 0.3 } }
"""


class Page:
    """The live page of a design, driven by keys and clicks."""

    def __init__(self, page, file):
        self.page = page
        self.file = file

    def field(self, name):
        return self.page.get_by_label(name, exact=True)

    def type(self, name, text):
        self.field(name).click()
        self.page.keyboard.press("ControlOrMeta+a")
        self.page.keyboard.press("Backspace")
        self.page.keyboard.type(text)

    def press(self, button, answer):
        self.page.get_by_role("button", name=button, exact=True).click()
        self.shows("#message", answer)

    def shows(self, selector, text):
        expect(self.page.locator(selector)).to_contain_text(text, timeout=PATIENCE)

    def is_marked(self, name, reason):
        expect(self.field(name)).to_have_attribute("aria-invalid", "true")
        self.shows("#" + self.field(name).get_attribute("aria-describedby"), reason)


@pytest.fixture
def opened(served, each_browser):
    page = each_browser.new_page(viewport={"width": 1280, "height": 800})
    faults = []
    page.on("pageerror", faults.append)
    page.set_default_timeout(PATIENCE)

    def open_design(text):
        served.file.write_text(text)
        page.goto(served.address)
        return Page(page, served.file)

    yield open_design
    page.close()
    assert faults == []


def test_what_is_no_number_or_is_refused_is_marked_and_not_saved(opened):
    live = opened(DELAYED)
    for name, text, reason in [
        ("period", "abc", "Give a number"),
        ("period", "0,6", "decimal point"),
        ("period", "1e999", "too large"),
        ("period", "1e-999", "too small"),
        ("Q", "", "needs a number"),
        ("Q", "-1", "not positive"),
        ("Q", "1e300", "finite number"),
        ("period", "1000", "give a shorter period"),
        ("period", "1e-7", "lengthen the period"),
    ]:
        before = live.field(name).input_value()
        live.type(name, text)
        live.press("Save", "Not saved")
        live.is_marked(name, reason)
        assert live.file.read_text() == DELAYED
        live.page.get_by_label(f"Reset {name}").click()
        expect(live.field(name)).to_have_value(before)
        expect(live.page.locator("#message")).to_be_hidden()
    live.type("Q", "x")
    live.page.get_by_label("Controller").select_option(index=1)  # out of sight, it still holds Save back
    live.press("Save", "Not saved: Q of “law”")


def test_a_setting_that_an_editor_changed_too_is_a_conflict(opened):
    live = opened(DELAYED)
    for choice, theirs, saved in (("Keep the file’s", 5, 5), ("Use mine", 6, 8)):
        live.type("Q", "8")
        live.type("R", str(theirs))
        edited = re.sub(r"Q    = \d", f"Q    = {theirs}", live.file.read_text())
        live.file.write_text(edited)
        live.press("Reload", "It has changed Q of “law” too")
        live.press("Save", "Not saved")
        live.press("Reload", "It has changed Q of “law” too")  # which settles nothing
        live.shows("#conflicts", f"is {theirs} in the file, which has changed, and 8 on this page")
        assert live.file.read_text() == edited
        live.page.get_by_role("button", name=choice).click()
        live.press("Save", "Saved")
        assert live.file.read_text() == DELAYED.replace("= 3 ", f"= {saved} ").replace(
            "R = 1", f"R = {theirs}"
        )


def test_a_double_click_saves_once_and_a_reset_narrows_the_slider(opened):
    live = opened(DELAYED)
    live.type("Q", "1e6")
    live.page.keyboard.press("Enter")
    live.page.get_by_label("Reset Q").click()
    live.page.get_by_label("Q slider").press("End")
    live.shows("#changes", "Q of “law”: 3 → 300")
    live.page.dblclick("#save")
    live.shows("#unsaved", "no unsaved changes")
    live.shows("#message", "Saved")
    assert live.file.read_text() == DELAYED.replace("= 3 ", "= 300 ")


def test_a_stock_has_its_futures_and_runs_from_a_cell_last_alike(opened):
    live = opened(STOCK)
    live.type("Q", "0.01")
    live.page.keyboard.press("Enter")
    live.page.locator("#slice .panels").click(position={"x": 120, "y": 30})
    live.shows("#figures", "Each is run for")
    drawn = curves(live.page.inner_html("#responses"))
    assert drawn["now"][0][-1] == drawn["saved"][0][-1]
    live.shows("#futures", "Mean catch")
    live.page.wait_for_function("() => slow.current")
    table = rows(live.page.inner_html("#futures .scroll"))
    column = table["Controller"].index("Mean catch")
    for name, text in (("now", STOCK.replace("0.00001", "0.01")), ("saved", STOCK)):
        design = live.file.with_name("copy.toml")
        design.write_text("regions.methods = []" + text)
        catch = wb.run(wb.load(design)).to_dict()["uncertainty"]["controllers"]["law"]["mean_catch"]
        design.unlink()
        assert float(table[name][column].split()[0]) == pytest.approx(catch, rel=1e-3)
    live.shows("#futures", "5% to 95% of the runs")


TEMPLATE = """# head
plant = { model = "state-space", A = [[0, 1], [0, 0]], B = [[0], [1]] }  # plant

[controllers.a]  # header
family = "lqr"
Q = [1, 2]  # beside Q
# above R
R = 3

[controllers]
b = { family = "lqr", R = 4 }  # inline

[loop]
delay = 0.01  # beside the delay
"""
PATTERNS = {
    ("controllers", "a", "Q", 1): r"(?<=Q = \[1, )[\d.]+",
    ("controllers", "a", "R"): r"(?<=\nR = )[\d.]+",
    ("controllers", "b", "R"): r"(?<=, R = )[\d.]+",
    ("loop", "delay"): r"(?<=delay = )[\d.]+",
}


@pytest.mark.parametrize("seed", range(3))
def test_random_edits_saves_and_outside_changes_lose_nothing(tmp_path, seed):
    """The file is held, byte for byte, against a copy that is edited by regular expressions."""
    chance = random.Random(seed)
    file = tmp_path / "design.toml"
    file.write_text(expected := TEMPLATE)
    session = Session(file, tmp_path)
    version = json.loads(session.design({}))["version"]
    read = expected  # the text that the page has read
    changes = {}
    seen = set()

    def ask(action):
        return json.loads(answer_of(action, {"version": version, "changes": list(changes.items())}))

    def value(text, path):
        return float(re.search(PATTERNS[path], text)[0])

    for step in range(60):
        path = chance.choice(list(PATTERNS))
        number = round(0.02 + step / 1000, 3)  # no value comes twice
        action = chance.choices(
            ["edit", "spoil", "outside", "comment", "reload", "save"], [6, 1, 3, 1, 4, 5]
        )[0]
        if action in ("edit", "spoil"):
            changes[path] = number if action == "edit" else chance.choice([-1, 1e300])
        elif action in ("outside", "comment"):
            expected = (
                re.sub(PATTERNS[path], str(number), expected)
                if action == "outside"
                else f"{expected}# {step}\n"
            )
            file.write_text(expected)
        elif action == "reload":
            answer = ask(session.design)
            both = {path for path in changes if value(read, path) != value(expected, path)}
            assert {tuple(path) for path, _ in answer["conflicts"]} == both
            seen.add("conflict" if both else "reloaded")
            changes = {tuple(path): number for path, number in answer["kept"]}
            version = answer["version"]
            read = expected
        else:
            answer = ask(session.save)
            spoiled = [path for path, number in changes.items() if not 0 < number < 1]
            assert ("error" in answer) == bool(spoiled or read != expected)
            seen.add("held" if "error" in answer else "saved")
            if "error" not in answer:
                for path, number in changes.items():
                    expected = re.sub(PATTERNS[path], str(number), expected)
                version = answer["version"]
                read = expected
            changes = {path: n for path, n in changes.items() if "error" in answer and path not in spoiled}
        assert file.read_text() == expected
    assert {"conflict", "held", "saved"} <= seen
    assert tomllib.loads(expected).keys() == tomllib.loads(TEMPLATE).keys() and wb.load(file).refusals == {}
