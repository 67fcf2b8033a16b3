"""Recorded references and disturbances, and the tables that they are read from."""

import control
import numpy as np
import openpyxl
import pytest

import workbench as wb
from workbench.studies.responses import respond
from workbench.support.errors import DesignError
from workbench.tables.time_series import read_time_series

DESIGN = """
[plant]
model = "equations"
inputs = ["u"]
disturbances = { d = 0 }
equations = { x = "-x + u + d" }

[operating_point]
states = { x = 0 }

[controllers.pi]
family = "pid"
measure = "x"
kp = 1
ki = 1

[regions]
methods = ["level-set"]

[scenarios.road]  # as it was driven
duration = 10
disturbances = [{ input = "d", add = { table = "data/road.csv", column = "grade" } }]

[scenarios.route]
duration = 10

[scenarios.route.reference.x]
table = "data/road.csv"
"""


def lag_loop(dt=0, **timing):
    plant = wb.plants.equations(
        {"x": "u + d" if dt else "-x + u + d"}, inputs=["u"], disturbances={"d": 0}, dt=dt
    )
    point = wb.operating_point(plant, states={"x": 0})
    return wb.Loop(plant, wb.controllers.expression(plant, point, law="0*x", loop=timing))


def exactly(times, values, end):
    """x(end) of dx/dt = -x + d, for straight lines between the rows, and the first and last value beyond."""
    x = 0.0
    times = [0, *times, end]
    values = [values[0], *values, values[-1]]
    for width, before, after in zip(np.diff(times), values, values[1:], strict=False):
        if width:
            slope = (after - before) / width
            x = after - slope + (x - before + slope) * np.exp(-width)
    return x


@pytest.mark.parametrize("timing", [{}, {"period": 0.25, "delay": 0.1}])
def test_uneven_rows_with_jumps_and_a_narrow_spike(timing):
    loop = lag_loop(**timing)
    for seed in range(2):
        rng = np.random.default_rng(seed)
        times = np.sort([*rng.uniform(0.2, 3.5, 30), 1, 1, 3, 3.0001, 3.0002])
        values = np.where(times == 3.0001, 5000, rng.normal(size=len(times)))
        events = [{"input": "d", "add": {"times": times, "values": values}}]
        wanted = pytest.approx(exactly(times, values, 4), abs=1e-6)
        assert loop.simulate([0], 4, disturbances=events).states[0, -1] == wanted
    assert (
        loop.simulate_many(np.zeros((20, 1)), 4, disturbances=events, rtol=1e-9).final_state[19, 0] == wanted
    )


def test_a_discrete_plant_reads_a_recording_at_its_steps():
    add = {"times": [-1, 0.1, 0.3, 0.3, 0.5], "values": [12, 1, 3, 7, 9]}
    events = [{"input": "d", "add": add, "to": 0.7}]
    steps = np.arange(1, 9) * 0.1
    wanted = pytest.approx([2, 1, 2, 7, 8, 9, 9, 0])
    assert lag_loop(dt=0.1).simulate([0], 0.8, disturbances=events).states[0, 1:] == wanted
    assert (
        lag_loop(dt=0.1).simulate_many([[0]], 0.8, disturbances=events, times=steps).trajectory[0, :, 0]
        == wanted
    )


def test_a_saved_design_runs_and_verifies_without_its_long_table(tmp_path, monkeypatch):
    monkeypatch.setattr("workbench.support.size_limits.FILE_BYTES", 20_000)
    time = np.linspace(0, 10, 1001)
    grade = np.sin(time) + 0.1 * np.random.default_rng(0).normal(size=len(time))
    (tmp_path / "data").mkdir()
    table = tmp_path / "data" / "road.csv"
    np.savetxt(table, np.column_stack([time, grade]), delimiter=",", header="time (s),grade", comments="")
    (tmp_path / "car.toml").write_text(DESIGN)
    results = wb.run(wb.load(tmp_path / "car.toml"))
    results.write(tmp_path / "report")
    table.unlink()

    assert all(check.passed for check in wb.verify(tmp_path / "report"))
    saved = wb.load(tmp_path / "report" / "design.toml")
    assert "# as it was driven" in saved.text
    for name, numerator in (("road", [1, 0]), ("route", [1, 1])):
        response = respond(saved.loop("pi"), saved.scenarios[name])
        first = results.findings.controllers["pi"].scenarios[name]
        assert response.deviation == first.deviation
        wanted = control.forced_response(control.tf(numerator, [1, 2, 1]), time, grade).outputs
        assert np.interp(time, response.time, response.signals["x"]) == pytest.approx(wanted, abs=1e-3)
        assert response.final["x"] == pytest.approx(wanted[-1], abs=1e-8)
        assert response.outcome == "forced"
    assert (
        "1,001 recorded values (grade of road.csv; t = 0 to 10)"
        in results.findings.scenarios["road"].events[0]
    )


@pytest.mark.parametrize(
    "text",
    [
        "t,speed,grade\n0,9,1.5\n1,9,\n2,9,-2\n",
        "A title\n\nTime;Grade (%)\ns;%\n0;1,5\n2;-2\nTotal;-0,5\n",
        '"","time","grade"\n"1",0,1.5\n"2",2,-2\n',
        "grade,time\n1.5,0\n-2,2\n",
        "# logged\ntime  grade\n0  1.5\n2  -2\n",
    ],
)
def test_tables_as_people_save_them(tmp_path, text):
    (tmp_path / "road.csv").write_text(text)
    found = read_time_series(tmp_path / "road.csv", "grade")
    assert (found.times.tolist(), found.values.tolist()) == ([0, 2], [1.5, -2])


def test_a_workbook(tmp_path):
    book = openpyxl.Workbook()
    for row in (["time", "grade"], [0, 1.5], [2, -2]):
        book.active.append(row)
    book.save(tmp_path / "road.xlsx")
    assert read_time_series(tmp_path / "road.xlsx").values.tolist() == [1.5, -2]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("t,grade\n0,1\n2,1\n1,1\n", r"add\.table: road.csv, cell A4: the time goes back from 2 to 1; sort"),
        ("t,grade\n0,1\n0,1\n0,1\n", "cell A4: the time 0 is given three times"),
        ("t,grade\n0,1\n1,steep\n", "cell B3: 'steep' is not a number"),
        ("t,grade\n0,1\n,2\n3,1\n", "cell A3: it is empty"),
        ("t,grade\n0,1\n1,2,3\n", "line 3 has 3 cells"),
        ("t,grad\n0,1\n1,2\n", "unknown column 'grade'"),
        ("t,grade\n#REF!,1\n1,2\n2,2\n", "cell A2: '#REF!' is not a number"),
        ("grade,speed\n0,1\n1,2\n", "cell A1: this column is read as the time"),
        ("0,1\n1,2\n", "no row of headers"),
        ("t,grade\n0,1\n", "fewer than two values"),
    ],
)
def test_a_faulty_table_is_named_with_its_place(tmp_path, text, message):
    (tmp_path / "data").mkdir()
    (tmp_path / "data" / "road.csv").write_text(text)
    (tmp_path / "car.toml").write_text(DESIGN)
    with pytest.raises(DesignError, match=message):
        wb.load(tmp_path / "car.toml")


@pytest.mark.parametrize(
    ("add", "message"),
    [
        ({"times": [0, 2, 1], "values": [0, 0, 0]}, r"times\[2\]: the time goes back"),
        ({"times": [0, 1], "values": [0]}, "give 2 values"),
        ({"table": "road.csv", "times": [0, 1]}, "the table gives the numbers"),
        ({"column": "grade"}, "give { table"),
    ],
)
def test_faulty_numbers(add, message):
    with pytest.raises(DesignError, match=message):
        lag_loop().simulate([0], 1, disturbances=[{"input": "d", "add": add}])
