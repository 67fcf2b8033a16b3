"""Plants with their own dead times, matrices of transfer functions, and MATLAB files."""

import control
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import sparse
from scipy.io import savemat

import workbench as wb
from tests.cases import closed, report_of, results_of


def lag(delay, **options):
    plant = wb.plants.transfer_function([1], [1, 1], delay=delay, **options)
    return plant, wb.operating_point(plant)


def test_the_column_of_wood_and_berry(shipped_results):
    findings = shipped_results("wood-berry").findings
    law = findings.controllers["two-loops"]
    tracking = law.scenarios["purer-top"].tracking
    assert [tracking["top"].iae, tracking["bottom"].iae] == pytest.approx([4.53408, 16.48645], rel=2e-3)
    assert [law.margins.phase, law.margins.gain_upper] == pytest.approx([52.018, 3.5581], rel=1e-4)
    assert findings.linearization.rga[0, 0] == pytest.approx(1 / (1 - 18.9 * 6.6 / 12.8 / 19.4))
    assert findings.controllers["decoupled"].scenarios["purer-top"].tracking["bottom"].iae < 0.05


@pytest.mark.parametrize(
    "timing",
    [{}, {"period": 0.2}, {"period": 0.4}, {"period": 0.2, "delay": 0.05}, {"period": 1, "delay": 0.6}],
)
def test_a_dead_time_is_the_loops_delay_but_for_where_the_input_is_read(timing):
    own = closed("pid", *lag(0.6), loop=timing)
    same = closed("pid", *lag(None), loop=timing | {"delay": 0.6 + timing.get("delay", 0)})
    assert own.controller.constants == pytest.approx(same.controller.constants)
    assert own.margins.phase == pytest.approx(same.margins.phase)
    assert own.poles[0] == pytest.approx(same.poles[0])
    events = {"reference": {"y": 1}, "times": np.linspace(0, 8, 17)}
    # A load acts before the plant's dead time, and after the loop's delay.
    for loads in ([], [0.13]):
        first, second = (
            loop.simulate(
                [0], 8, disturbances=[{"input": "u", "add": 0.5, "from": t + later} for t in loads], **events
            )
            for loop, later in ((own, 0), (same, 0.6))
        )
        assert_allclose(first.outputs[-1], second.outputs[-1], atol=1e-7 if timing and not loads else 3e-3)
    if timing:
        stepped = [
            control.step_response(loop.system.linearize(loop.rest, 0), 6).outputs[-1, 1]
            for loop in (own, same)
        ]
        assert_allclose(*stepped, atol=1e-4)


def test_a_dead_time_in_steps_with_an_observer():
    plant = wb.plants.transfer_function([0.5], [1, -0.5], delay=2, dt=1)
    point = wb.operating_point(plant)
    law = wb.controllers.with_observer(
        wb.controllers.expression(plant, point, law="0.2 - 0.3*x1"), kind="fixed"
    )
    run = wb.Loop(plant, law).simulate([0], 10)
    assert_allclose(run.outputs[-1][:4], [0, 0, 0, 0.1])
    assert_allclose(run.states[1], run.states[0], atol=1e-12)  # the estimate allows for it


def test_the_dead_time_is_a_parameter():
    plant, point = lag(0.5)
    law = {"family": "pid", "kp": 1, "ki": 1}  # L = exp(-delay s) / s
    late = {"duration": 60, "initial": [1], "parameters": {"delay": 1.7}}
    sweep = {"axes": [{"parameter": "delay", "values": [0, 1]}], "maximize": "margins.phase"}
    findings = results_of(
        plant, point, {"law": law}, scenarios={"late": late}, sweeps={"lag": sweep}
    ).findings
    phases = [one.figures["margins.phase"] for one in findings.sweeps["lag"].points]
    assert phases == pytest.approx(90 - np.degrees([0, 1]))
    assert findings.controllers["law"].scenarios["late"].outcome != "converged"
    with pytest.raises(wb.DesignError, match=r"uncertainty.parameters.delay: .*fixed within a run"):
        report_of(plant, point, law, uncertainty={"duration": 1, "parameters": {"delay": [0.3, 0.7]}})
    assert plant.system(0.5j)[-1, 0] == pytest.approx(np.exp(-0.25j) / (0.5j + 1))


def test_entries_of_one_output_share_their_integrator():
    row = {"fill": {"num": [2], "den": [1, 0], "delay": 0.2}, "drain": {"num": [-1], "den": [3, 1, 0]}}
    plant = wb.plants.transfer_matrix({"level": row, "heat": {"drain": {"num": 4, "den": 1, "delay": 1}}})
    s = 0.7j
    expected = [[2 * np.exp(-0.2 * s) / s, -1 / (3 * s**2 + s)], [0, 4 * np.exp(-s)]]
    assert_allclose(plant.system(s)[-2:], expected, atol=1e-9)
    assert closed(
        "pid", plant, wb.operating_point(plant), measure=["level", "heat"], kp=[1, 0], ki=[0.1, 0.1]
    ).stable
    slower = plant.with_parameters(level_drain_den=[6, 1, 0])
    assert (slower.states, slower.system(s)[-2, 1]) == (plant.states, pytest.approx(-1 / (6 * s**2 + s)))


MATLAB = '[plant]\nmodel = "state-space"\nfile = "model.mat"\n{}\n[controllers.law]\nfamily = "lqr"\n'
MATRICES = {"A": sparse.csc_matrix([[1.0, 0.1], [0, 1]]), "B": [[0], [1]], "C": [[1, 0]], "D": 0, "Ts": 0.1}


def test_a_matlab_file_is_written_into_the_saved_design(load_text, tmp_path):
    savemat(tmp_path / "model.mat", MATRICES | {"K": 3})
    design = load_text(MATLAB.format('states = ["p", "v"]'))
    (tmp_path / "model.mat").unlink()
    assert "nothing reads K" in design.plant.notes[0]
    for plant in (design.plant, load_text(design.text).plant):
        assert (plant.dt, plant.states, plant.parameters["A"].tolist()) == (
            0.1,
            ("p", "v"),
            [[1, 0.1], [0, 1]],
        )


@pytest.mark.parametrize(
    ("variables", "keys", "message"),
    [
        (None, "", r"plant.file: cannot read"),
        (b"not MATLAB's", "", r"plant.file: .*no MAT-file.*-v7"),
        ({"sys": {"a": 1}}, "", r"plant.file: .*no matrix A, only sys.*ssdata"),
        (MATRICES | {"A": [[1j]]}, "", r"plant.file: A in model.mat is no matrix of finite real"),
        (MATRICES | {"B": [[1]]}, "", r"plant.file: B: give 2 rows"),
        (MATRICES | {"E": np.eye(2)}, "", r"plant.file: .*holds E"),
        (MATRICES, "dt = 0.2", r"plant.dt: model.mat holds this too"),
    ],
)
def test_a_faulty_matlab_file(variables, keys, message, load_text, tmp_path):
    if isinstance(variables, bytes):
        (tmp_path / "model.mat").write_bytes(variables)
    elif variables:
        savemat(tmp_path / "model.mat", variables)
    with pytest.raises(wb.DesignError, match=message):
        load_text(MATLAB.format(keys))
