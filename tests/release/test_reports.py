"""Reports that a release wrote still open and give the same answers. `test_processors` verifies them.

Each folder holds the design file, results.json and certificates of one run of that commit.
They are evidence of what users have: never edit them, or write them again with later code.
"""

import re

import numpy as np
import pytest

import workbench as wb
from tests.release.stored import REPORTS, results_of

each_report = pytest.mark.parametrize("name", REPORTS)

# Where the release's default was a fault, the answers are compared with that default written out.
DEFAULTS = {
    "dbfcca2/bistable": ("[operating_point]\n", "guess = [0]\n"),
    "dbfcca2/tank": ("[regions]\n", "box = { h = [-10.888888888888889, 21.77777777777778] }\n"),
    "dbfcca2/two-ages": ("[controllers.rule]\n", 'biomass = "J + A"\n'),
}
COSTLY = [f"5620749/{name}" for name in ("ages", "reactor", "sampled", "strong")]  # not searched again
# The release counted the wait before an event, and took a small transient as settled at once.
WRONG_SETTLING = ("5620749/reactor", "dbfcca2/discrete")
RESPONSE = ("outcome", "limits_broken", "settling_time", "total_catch", "final", "minimum", "maximum")


def assert_same(found, saved, rtol, atol=1e-9, at=""):
    """`found` may have more keys than `saved`."""
    if isinstance(saved, dict):
        for key, value in saved.items():
            assert_same(found[key], value, rtol, atol, f"{at}.{key}")
    elif isinstance(saved, list):
        assert len(found) == len(saved), at
        for index, value in enumerate(saved):
            assert_same(found[index], value, rtol, atol, f"{at}[{index}]")
    elif isinstance(saved, float):
        assert found == pytest.approx(saved, rel=rtol, abs=atol), at
    else:
        assert found == saved, at


def only(record, *keys):
    return {key: record[key] for key in keys}


def keys_of(data, at=()):
    for key, value in data.items() if isinstance(data, dict) else ():
        yield (*at, key)
        yield from keys_of(value, (*at, key))


def assert_same_regions(found, saved):
    """A proved set may grow. A sampled share may move by a few starts that lie on the edge."""
    for method, region in saved.items():
        if region["guarantee"] == "none":
            continue
        assert found[method]["guarantee"] == region["guarantee"], method
        if method == "sampled":
            assert found[method]["box_share"] == pytest.approx(region["box_share"], abs=0.02)
        else:  # the size of a sliver, as under a law with gains of 1e9, follows the solver's rounding
            kept = 0.95 if region["box_share"] > 1e-9 else 0.1
            assert found[method]["box_share"] >= kept * region["box_share"], method


@each_report
def test_it_opens(name):
    design = wb.load(REPORTS[name] / "design.toml")
    assert {*design.controllers, *design.refusals} == set(results_of(REPORTS[name])["controllers"])
    # The release took the sum of the states for the biomass without being told to.
    assert list(design.refusals) == (["rule"] if name == "dbfcca2/two-ages" else [])


@each_report
def test_it_gives_the_same_answers(name, load_text):
    text, saved = (REPORTS[name] / "design.toml").read_text("utf-8"), results_of(REPORTS[name])
    if name in DEFAULTS:
        table, default = DEFAULTS[name]
        text = text.replace(table, table + default)
    if name in COSTLY:
        text = re.sub(r"methods = .*", "methods = []", text)
        for record in saved["controllers"].values():
            record["regions"] = {}
    found = wb.run(load_text(text)).to_dict()

    assert set(keys_of(saved)) - set(keys_of(found)) == set()
    assert_same(found, only(saved, "format", "box", "requirements"), 1e-3)
    assert_same(found["operating_point"], only(saved["operating_point"], "state", "input", "output"), 1e-6)
    assert_same(found["linearization"], only(saved["linearization"], "A", "B", "stabilizable"), 1e-6)
    for controller, record in saved["controllers"].items():
        today = found["controllers"][controller]
        assert_same(today, only(record, "status", "states", "K", "P", "L", "constants"), 1e-6, at=controller)
        assert_same(today, only(record, "margins"), 1e-3, at=controller)
        if record["poles"]:
            assert_same(*(np.sort(law["poles"], axis=0).tolist() for law in (today, record)), 1e-6)
        for scenario, response in record["scenarios"].items():
            keys = [key for key in RESPONSE if key != "settling_time" or name not in WRONG_SETTLING]
            assert_same(today["scenarios"][scenario], only(response, *keys), 1e-3, 1e-5, controller)
        assert_same_regions(today["regions"], record["regions"])
    if saved["uncertainty"]:
        assert_same(found["uncertainty"], only(saved["uncertainty"], "runs", "controllers"), 1e-3)
