"""The command itself, through a browser and through plain requests to the server that it starts."""

import json
import os
import socket
import tomllib
from http.client import HTTPConnection

import pytest
from playwright.sync_api import expect

from tests.live.cases import UNSTABLE, Q, curves

PATIENCE = 120_000  # milliseconds; the tests share the machine


def send(served, path, body=None, headers=None):
    connection = HTTPConnection(served.url.hostname, served.url.port, timeout=60)
    headers = {"Content-Type": "application/json"} | (headers or {})
    connection.request("GET" if body is None else "POST", path, body and json.dumps(body), headers)
    with connection.getresponse() as response:
        return response.status, response.read().decode()


@pytest.mark.parametrize(
    ("query", "headers", "reason"),
    [
        ("", {}, "token"),
        ("token=wrong%C3%A9", {}, "token"),
        (None, {"Host": "foreign.example"}, "Host"),
        (None, {"Host": "localhost.foreign.example:{port}"}, "Host"),
        (None, {"Origin": "http://foreign.example"}, "another site"),
        (None, {"Origin": "http://127.0.0.1:1"}, "another site"),
        (None, {"Origin": "null"}, "another site"),
    ],
)
def test_the_guards_refuse(served, query, headers, reason):
    before, query = served.file.read_bytes(), served.url.query if query is None else query
    headers = {name: value.format(port=served.url.port) for name, value in headers.items()}
    version = json.loads(send(served, f"/api/design?{served.url.query}", {"any": 1})[1])["version"]
    save = {"version": version, "changes": [[Q, 5]]}
    for path, body in (("/", None), ("/assets/page.js", None), ("/api/save", save), ("/api/report", save)):
        status, text = send(served, f"{path}?{query}", body, headers)
        assert (status, reason in text) == (403, True)
    assert served.file.read_bytes() == before


def test_it_listens_on_loopback_and_serves_no_other_file(served):
    token = served.url.query.removeprefix("token=")
    assert served.url.hostname == "127.0.0.1"
    assert send(served, f"/?token={token}", headers={"Host": f"localhost:{served.url.port}"})[0] == 200
    assert send(served, "/report/wrong/report.html")[0] == 403
    for path in ("/plant.toml", "/assets/..%2fserver.py", f"/report/{token}/../../plant.toml"):
        assert send(served, f"{path}?token={token}")[0] == 404


def test_tune_save_and_report_in_a_browser(served, browser):
    served.file.write_text(UNSTABLE)
    page, faults, origin = browser.new_page(), [], f"http://{served.url.netloc}/"
    page.set_default_timeout(PATIENCE)
    page.on("pageerror", faults.append)
    page.on("console", lambda message: message.type == "error" and faults.append(message.text))
    page.on("request", lambda request: request.url.startswith(origin) or faults.append(request.url))

    def shows(selector, text):
        expect(page.locator(selector)).to_contain_text(text, timeout=PATIENCE)

    def lowest_input(name):
        return curves(page.inner_html("#responses"))[name][1].min()

    fast, wide = (f"#verdicts tr:nth-child({row}) td:nth-child(2)" for row in (2, 3))
    page.goto(served.address)
    shows("h1", "A <b>bold</b> plant")
    shows(fast, "fails -2")
    drawn = page.locator("#responses svg").first.inner_html()

    page.get_by_label("Q slider").fill("300")  # of 400 steps, from Q / 100 to 100 Q
    shows(fast, "passes -5.568")
    shows(wide, "passes")
    assert page.locator("#responses svg").first.inner_html() != drawn
    assert [lowest_input("saved"), lowest_input("now")] == pytest.approx([-0.3, -0.1 * (1 + 31**0.5)])

    first = page.locator("#responses .panels > div").first  # a zoom outlasts the next move
    first.hover()
    area = first.locator(".nsewdrag").bounding_box()
    page.mouse.move(area["x"] + 20, area["y"] + 20)
    page.mouse.down()
    page.mouse.move(area["x"] + 90, area["y"] + 70, steps=3)
    page.mouse.up()
    expect(page.locator("#responses .zoomed")).to_have_count(2, timeout=PATIENCE)
    zoom = first.locator(".plot").evaluate("plot => plot.layout.xaxis.range")
    for position, verdict in (("200", "fails -2"), ("300", "passes -5.568")):
        page.get_by_label("Q slider").fill(position)
        shows(fast, verdict)
    first.locator(".nsewdrag").wait_for()
    page.wait_for_function(
        "low => document.querySelector('#responses .plot').layout.xaxis.range[0] == low", arg=zoom[0]
    )

    shows("#outcomes", "converged: 24 of 48")
    plane = page.locator("#slice .panels").bounding_box()
    page.mouse.click(plane["x"] + 0.9 * plane["width"], plane["y"] + plane["height"] / 3, delay=100)
    shows("#figures", "diverged")

    page.get_by_label("Controller").select_option(label="refused (finite-time)")
    shows("#refusal", "Refused: ")
    page.get_by_label("Controller").select_option(label="law (lqr)")
    expect(page.locator("#refusal")).to_be_hidden(timeout=PATIENCE)

    page.click("#report")
    shows("#message", "with the changes that were not saved")
    tuned, report = UNSTABLE.replace("= 3 ", "= 30 "), served.file.parent / "reports/plant"
    assert ((report / "design.toml").read_text(), served.file.read_text()) == (tuned, UNSTABLE)
    assert send(served, page.locator("#report-link").get_attribute("href"))[0] == 200

    served.file.write_text(UNSTABLE + "# from an editor\n")
    page.click("#save")
    shows("#message", "has changed since")
    page.click("#reload")
    shows("#message", "Read plant.toml again")
    page.get_by_label("R", exact=True).fill("2")  # and no Enter
    page.click("#save")
    shows("#message", "Saved plant.toml")
    shows("#report-link", "Open the report of earlier settings")
    expect(page.locator("#report-link")).to_be_visible()
    assert served.file.read_text() == tuned.replace("R = 1", "R = 2") + "# from an editor\n"
    assert sorted(os.listdir(served.file.parent)) == ["control.py", "plant.toml", "reports"]
    page.close()
    assert faults == []


def test_a_pid_goes_from_its_own_tuning_to_gains_and_back(served, browser):
    plant = 'plant = { model = "transfer-function", num = [1], den = [1, 3, 3, 1] }\n'
    served.file.write_text(plant + '[controllers.law]\nfamily = "pid"\n')
    page = browser.new_page()
    page.goto(served.address)

    def field(name):
        return page.get_by_label(name, exact=True)

    def save(name, value):
        field(name).fill(value)
        page.click("#save")
        expect(page.locator("#message")).to_contain_text("Saved", timeout=PATIENCE)
        return tomllib.loads(served.file.read_text())["controllers"]["law"]

    phase = page.locator("#margins tr", has_text="Phase (degrees)").locator("td").nth(1)
    expect(phase).to_have_text("60", timeout=PATIENCE)
    tuned = float(field("ki").get_attribute("placeholder").removeprefix("auto "))
    assert save("kp", "1") == {"family": "pid", "kp": 1, "ki": pytest.approx(tuned, rel=0.01)}
    assert save("phase_margin", "45") == {"family": "pid", "phase_margin": 45}
    page.close()


def test_a_faulty_design_and_a_port_in_use_are_bad_input(workbench, tmp_path, monkeypatch):
    monkeypatch.setattr("workbench.live.workers.prepare", lambda: None)
    (tmp_path / "bad.toml").write_text(UNSTABLE.replace("R = 1", "R = -1"))
    status, printed = workbench("serve", "bad.toml", "--no-browser")
    assert (status, "bad.toml:18: controllers.law.R" in printed) == (2, True)
    with socket.create_server(("127.0.0.1", 0)) as taken:
        status, printed = workbench("serve", "bad.toml", "--port", str(taken.getsockname()[1]))
    assert (status, "it is in use; give another --port" in printed) == (2, True)
