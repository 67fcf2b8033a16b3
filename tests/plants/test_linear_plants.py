"""Transfer functions and state-space plants, against python-control and closed forms."""

import control
import jsonschema
import numpy as np
import pytest

import workbench as wb
from workbench.design.schema import schema
from workbench.plants import from_system, state_space, transfer_function

MOTOR = ([0.01], [0.005, 0.06, 0.1001])
LQR = {"lqr": {"family": "lqr"}}


def linear(plant):
    """The plant's own A, B, C and D."""
    n, slopes = len(plant.x), plant.jacobian(np.zeros(len(plant.x)), np.zeros(len(plant.u)))
    return control.ss(slopes[:n, :n], slopes[:n, n:], slopes[n:, :n], slopes[n:, n:], plant.dt)


@pytest.mark.parametrize("seed", range(24))
def test_the_realization_has_the_transfer_function(seed):
    random = np.random.default_rng(seed)
    order, dt = 1 + seed % 5, 0.1 * (seed % 3 > 0)
    den = np.poly(random.uniform(0.6, 1, order)) * 3 if seed % 3 == 2 else random.normal(size=order + 1)
    num = random.normal(size=random.integers(1, order + 2))
    plant = transfer_function([0, 0, *num], [0, *den], dt=dt)
    assert len(plant.states) == order
    for s in (0.3j, 2 + 1j):
        assert linear(plant)(s) == pytest.approx(np.polyval(num, s) / np.polyval(den, s), rel=1e-9)
    assert plant.equations.outputs[0].has(plant.u[0]) == (len(num) == len(den))


@pytest.mark.parametrize(("gain", "speed"), [(1, 1), (1e9, 1e-5), (1e-9, 1e6)])
@pytest.mark.parametrize(
    "shape", [MOTOR, ([1], np.poly([-1] * 6)), ([-2, 1], [1, 1.2, 1.2, 1]), ([1], [1, 3, 2, 0])]
)
@pytest.mark.parametrize("sampled", [False, True])
def test_the_states_are_about_as_large_as_the_output(shape, gain, speed, sampled):
    num, den = (np.array(p) / speed ** np.arange(len(p))[::-1] for p in shape)
    if sampled:
        held = control.c2d(control.tf(*shape), 0.05)
        num, den = held.num[0][0], held.den[0][0]
    system = linear(transfer_function(gain * num, den, dt=sampled * 0.05 / speed))
    step = control.step_response(system, np.arange(100) * 0.05 / speed)
    ratios = np.abs(step.states).max(axis=-1).ravel() / np.abs(step.outputs).max()
    assert ratios.min() > 0.3 and ratios.max() < 12


def test_a_scale_of_the_output_is_that_of_the_states():
    point = wb.operating_point(transfer_function(*MOTOR), scale={"y": 1e-3, "u": 12})
    assert [*point.scale, *point.input_scale, *point.output_scale] == [1e-3, 1e-3, 12, 1e-3]


@pytest.mark.parametrize(
    ("make", "arguments", "message"),
    [
        (transfer_function, ([1, 0, 0], [0, 1, 1]), "num: .*improper"),
        (transfer_function, ([2], [0, 1]), "static gain"),
        (transfer_function, ([1], [0, 0]), "denominator is 0"),
        (transfer_function, ([], [1, 1]), "at least 1"),
        (transfer_function, ([1], [1e-200, 1e200]), "too far apart"),
        (state_space, ([[0, 1]], [1]), "A: give a square"),
        (state_space, ([[0, 1], [0]], [1]), "rows of the same length"),
        (state_space, (np.eye(2), [[0, 1]]), "B: give 2 rows"),
        (state_space, (np.eye(2), [0, 1], [1, 0, 0]), "C: give 2 columns"),
        (state_space, (np.eye(2), [0, 1], [1, 0], [[1, 2]]), "D: give 1 by 1"),
        (state_space, (np.eye(2), [0, 1], None, 1), "C: outputs need"),
    ],
)
def test_a_fault_names_its_cause(make, arguments, message):
    with pytest.raises(wb.DesignError, match=message):
        make(*arguments)


@pytest.mark.parametrize("states", [["a"], ["a", "a"], ["a", "u"], ["a", "t"], ["a", "A_1_1"], ["a", "1"]])
def test_names_must_fit(states):
    with pytest.raises(wb.DesignError, match="states"):
        state_space(np.eye(2), [0, 1], states=states)


def test_a_common_factor_is_kept_and_noted():
    plant = transfer_function([1, -1], [1, 1, -2])
    design = wb.Design(plant, wb.operating_point(plant), LQR, regions={"methods": []})
    assert "stabiliz" in design.refusals["lqr"]
    assert "share a root at s = 1." in plant.notes[0]
    assert not transfer_function([1, -1.001], [1, 1, -2]).notes


@pytest.mark.parametrize(
    ("num", "den", "dt", "root"),
    [
        ([2, 0], [1, 3, 0], 0, "s = 0"),
        ([2, 4e-16], [1, 3, -2e-16], 0, "s = 0"),
        ([2, 0, 0], [1, 3, 0, 0], 0, "s = 0"),
        ([2, 0, 8], [1, 3, 4, 12], 0, "s = 0 ± 2j"),
        ([0.2, -0.2], [1, -1.7, 0.7], 1, "z = 1"),
        ([0.2, 0.2], [1, 0.3, -0.7], 1, "z = -1"),
    ],
)
def test_a_shared_root_on_the_edge_of_stability_is_cancelled(num, den, dt, root):
    for plant in (transfer_function(num, den, dt=dt), wb.plants.from_system(control.tf(num, den, dt))):
        point = wb.operating_point(plant, outputs={"y": 1})
        assert point.input == pytest.approx([1.5])
        assert wb.Loop(plant, wb.controllers.pid(plant, point, kp=1, ki=1)).stable
        assert f"root at {root}. It is cancelled" in plant.notes[0]


def test_a_root_that_is_nearly_shared_stays_and_is_noted():
    plant = transfer_function([2, 2e-7], [1, 3, 0])
    assert wb.operating_point(plant, outputs={"y": 1}).input == pytest.approx([0], abs=1e-9)
    assert "nearly share a root at s = 0" in plant.notes[0]


def test_an_unstable_shared_root_stays_in_a_matrix_of_transfer_functions():
    plant = wb.plants.from_system(control.tf([[[1, -1], [1]]], [[[1, 1, -2], [1, 2]]]))
    assert max(linear(plant).poles().real) == pytest.approx(1)
    assert "No input reaches" in plant.notes[0]


@pytest.mark.parametrize("mix", [np.eye(2), np.array([[1, 2], [-3, 50]])])
def test_no_target_is_held_through_a_state_that_no_input_reaches(mix):
    back = np.linalg.inv(mix)
    plant = state_space(mix @ [[-3, 1], [0, 0]] @ back, mix @ [2, 0], back[0])
    assert wb.operating_point(plant, outputs={"y": 1}).input == pytest.approx([1.5])
    loaded = wb.operating_point(plant, outputs={"y": 1}, guess=(mix @ [0, 1]).tolist())
    assert loaded.input == pytest.approx([1])
    assert "No input reaches" in plant.notes[0]


def test_coefficients_vary_in_the_same_equations():
    plant = transfer_function([2], [1, 3, 2])
    changed = plant.with_parameters(num=[5], den=[1, 300, 20])
    assert changed.equations == plant.equations
    assert linear(changed)(1j) == pytest.approx(5 / (19 + 300j))
    cart = state_space([[0, 1], [0, 0]], [0, 1], [1, 0])
    assert cart.with_parameters(A=[0, 1, -2, -3]).equations == cart.equations
    for variant, change in ((cart, {"D": 1}), (plant, {"den": [0, 1, 1]})):
        with pytest.raises(wb.DesignError, match="give"):
            variant.with_parameters(**change)


@pytest.mark.parametrize(
    "plant",
    [
        transfer_function([2], [1, 3, 2]).with_parameters(den=[1, 300, 20]),
        transfer_function([1, 0.5], [1, -0.9], dt=0.1, outputs=["level"]),
        state_space([[0, 1], [0, 0]], np.eye(2), [1, 0], [0, 2], states=["p", "v"]),
        from_system(control.ss(-1, 1, 2, 0)),
    ],
)
def test_the_saved_design_is_the_same_plant(plant, tmp_path):
    (tmp_path / "saved.toml").write_text(wb.Design(plant, wb.operating_point(plant), LQR).text)
    again = wb.load(tmp_path / "saved.toml").plant
    assert (again.signals, again.pack(), again.dt) == (plant.signals, plant.pack(), plant.dt)
    assert again.equations == plant.equations


@pytest.mark.parametrize(
    ("table", "whole", "entry"),
    [
        ('model = "transfer-function"\nnum = [1]\nden = [1, 3, 2]', "num", "den[1]"),
        ('model = "state-space"\nA = [[0, 1], [-2, -3]]\nB = [0, 1]\nC = [1, 0]', "B", "A[1][1]"),
    ],
)
def test_a_design_without_an_operating_point_is_studied_and_certified(table, whole, entry, tmp_path):
    (tmp_path / "design.toml").write_text(f"""
        [plant]
        {table}
        [controllers.open]
        family = "constant"
        [scenarios.load]
        duration = 20
        disturbances = [{{ input = "u", add = 1 }}]
        changes = [{{ parameter = "{whole}", factor = 3, from = 1 }}]
        [sweeps.damping]
        axes = [{{ parameter = "{entry}", values = [1, 2], relative = true }}]
        [uncertainty]
        runs = 16
        duration = 2
        parameters = {{ {whole} = 0.1 }}
        [regions]
        methods = ["level-set"]
    """)
    results = wb.run(wb.load(tmp_path / "design.toml"))
    found = results.findings.controllers["open"]
    assert found.scenarios["load"].signals["y"][-1] == pytest.approx(1.5, rel=1e-4)
    assert found.regions["level-set"].guarantee == "certified"
    assert [point.status for point in results.findings.sweeps["damping"].points] == ["ok", "ok"]


def test_only_a_linear_plant_may_leave_out_the_operating_point():
    validator = jsonschema.Draft202012Validator(schema())
    assert validator.is_valid({"plant": {"model": "state-space", "A": [[0]], "B": [1]}, "controllers": LQR})
    typed = {"plant": {"model": "equations", "equations": {"x": "-x"}}, "controllers": LQR}
    assert not validator.is_valid(typed)
    assert validator.is_valid(typed | {"operating_point": {}})


def test_a_state_space_system_keeps_its_names():
    plant = from_system(control.ss(np.eye(2), [[0], [1]], np.eye(2), 0, 0.5))
    assert (plant.model, plant.signals, plant.dt) == ("state-space", ("x_0", "x_1", "u_0", "y_0", "y_1"), 0.5)
    named = control.ss(-np.eye(2), [[0], [1]], [[1, 0], [1, 1]], 0, states=["p", "v"], outputs=["p", "sum"])
    plant = from_system(named, catch="sum")
    assert (plant.outputs, plant.fishery.catch, linear(plant).C.tolist()) == (("sum",), "sum", [[1, 1]])
    assert from_system(control.ss(-1, 1, 1, 0, states=["sin"])).states == ("sin",)


def test_a_transfer_function_keeps_its_names():
    assert from_system(control.tf(*MOTOR)).signals == ("x1", "x2", "u", "y")
    plant = from_system(control.tf(1, [1, -0.5], 2, inputs="valve", outputs="level"))
    assert (plant.signals, plant.dt) == (("x1", "valve", "level"), 2)


@pytest.mark.parametrize("dt", [0, 0.1])
def test_a_matrix_of_transfer_functions_shares_its_poles(dt):
    den = [1, -2.5, 1.5]
    system = control.tf([[[1], [1, 2]], [[1e6, 0], [3]]], [[den, den], [den, [1]]], dt)
    plant = from_system(system)
    assert linear(plant)(0.7j) == pytest.approx(system(0.7j), rel=1e-7)
    assert (len(plant.states), plant.inputs, plant.outputs) == (4, ("u1", "u2"), ("y1", "y2"))
    assert wb.Design(plant, wb.operating_point(plant), {"a": {"family": "constant"}}).loops
    assert len(from_system(control.tf([[[1], [2]]], [[[1, 0], [1, 0]]], dt)).states) == 1
