import csv
import json

import numpy as np
import pytest
from scipy.io import loadmat

import workbench as wb
from tests.cases import DEPLETED, results_of, typed

K = [-0.07188, -0.36057, -0.44226, -0.60154, -0.30515]


def strict_json(folder):
    return json.loads((folder / "results.json").read_text("utf-8"), parse_constant=pytest.fail)


def test_results_json_has_the_promised_keys(flagship_folder):
    data = strict_json(flagship_folder)
    assert (data["format"], data["plant"]["inputs"], data["plant"]["dt"]) == (1, ["E"], 0)
    assert data["plant"]["states"] == ["X0", "X1", "X2", "X3", "X4"]
    assert data["operating_point"]["state"][0] == pytest.approx(17.60209)
    assert data["operating_point"]["input"] == [10]
    assert data["linearization"]["A"][0][0] == pytest.approx(-10.10317)
    assert np.shape(data["linearization"]["B"]) == (5, 1)
    assert data["linearization"]["stabilizable"] is True
    law = data["controllers"]["regulator"]
    assert (law["status"], law["reason"], np.shape(law["P"])) == ("ok", None, (5, 5))
    assert np.ravel(law["K"]) == pytest.approx(K, abs=1e-5)
    assert max(law["poles"])[0] == pytest.approx(-0.41026, abs=1e-5)
    assert {"gain_lower", "gain_upper", "phase", "delay", "disk"} <= law["margins"].keys()
    assert law["margins"]["gain_upper"] is None
    run = law["scenarios"]["depleted"]
    assert (run["outcome"], run["settling_time"]) == ("converged", pytest.approx(8.47, abs=0.01))
    assert 0 <= run["input_min"][0] < run["input_max"][0] <= 20
    assert run["final_state"] == pytest.approx(data["operating_point"]["state"], rel=1e-5)
    guarantees = {method: region["guarantee"] for method, region in law["regions"].items()}
    assert guarantees == {
        "theorem": "none",
        "ball": "theorem",
        "level-set": "certified",
        "boxes": "certified",
        "safe": "certified",
        "sampled": "sampled",
    }
    assert law["regions"]["ball"]["radius"] == pytest.approx(0.661615, abs=1e-6)
    assert law["regions"]["sampled"]["interval"][0] < law["regions"]["sampled"]["box_share"]


def test_a_response_file(flagship_folder):
    path = strict_json(flagship_folder)["controllers"]["regulator"]["scenarios"]["depleted"]["csv"]
    header, *rows = csv.reader((flagship_folder / path).read_text().splitlines())
    table = np.array(rows, float)
    assert header == ["t", "X0", "X1", "X2", "X3", "X4", "E", "Y"]
    assert (np.diff(table[:, 0]) > 0).all()
    assert table[0, 1:6].tolist() == DEPLETED
    assert table[table[:, 0] == 5][0, 1:6] == pytest.approx(
        [17.09058, 13.39466, 10.36110, 4.50716, 1.61969], abs=1e-5
    )


def test_the_matlab_file(flagship_folder):
    saved = loadmat(flagship_folder / "matlab/regulator.mat")
    assert saved["K"][0] == pytest.approx(K, abs=1e-5)
    assert saved["K"] == pytest.approx(saved["B"].T @ saved["P"])
    assert (saved["x_star"].shape, saved["u_star"].item(), saved["states"][4, 0].item()) == ((5, 1), 10, "X4")


def test_names_stay_inside_the_folder_and_apart_and_a_diverged_run_is_strict_json(tmp_path):
    names = ["../../up", "a", "A", "con", "=1+1", "<script>$#", "a/b"]
    scenarios = {"..": {"initial": [2], "duration": 5}}
    laws = {name: {"family": "constant"} for name in names}
    results_of(*typed({"x": "-x + x^3"}), laws, scenarios=scenarios).write(folder := tmp_path / "in" / "side")
    runs = [law["scenarios"][".."] for law in strict_json(folder)["controllers"].values()]
    assert {run["outcome"] for run in runs} == {"diverged"}
    assert len({run["csv"].lower() for run in runs if (folder / run["csv"]).is_file()}) == len(names)
    assert all(path.is_relative_to(folder) for path in tmp_path.rglob("*") if path.is_file())
    assert wb.load(folder / "design.toml").controllers.keys() == set(names)
