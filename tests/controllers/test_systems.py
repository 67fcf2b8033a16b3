"""A python-control system as the controller gives the loop that python-control makes of it."""

import control
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import integrate, special

import workbench as wb
from workbench.controllers import from_system

G = control.tf([2], [1, 3, 2])
PI = control.tf([2, 1], [0.1, 1, 0])
PLANT = wb.plants.from_system(G)
POINT = wb.operating_point(PLANT)


def same_poles(law, expected, plant=PLANT):
    assert_allclose(np.poly(wb.Loop(plant, law).poles), np.poly(expected.poles()), atol=1e-9)


@pytest.mark.parametrize("dt", [0, 0.1])
@pytest.mark.parametrize("form", ["tf", "ss", "function", "by name"])
def test_the_poles_are_those_of_python_control(form, dt):
    K = control.c2d(PI, dt, "tustin") if dt else PI
    S = control.ss(K)
    if form == "by name":
        law = from_system(PLANT, POINT, control.tf(-K, inputs="y", outputs="u"))
    else:
        function = control.nlsys(
            lambda t, x, u, p: S.A @ x + S.B @ u,
            lambda t, x, u, p: S.C @ x + S.D @ u,
            states=2,
            inputs=1,
            outputs=1,
            dt=dt,
        )
        law = from_system(PLANT, POINT, {"tf": K, "ss": S, "function": function}[form], measure="y")
    assert (law.timing.period or 0) == dt
    same_poles(law, control.feedback((control.c2d(G, dt) if dt else G) * K))


@pytest.mark.parametrize("measure", ["y", None])
def test_on_a_discrete_plant(measure):
    Gd, Kd = control.c2d(G, 0.1), control.c2d(PI, 0.1)
    plant = wb.plants.from_system(Gd)
    system = Kd if measure else control.tf(-Kd, inputs="y", outputs="u")
    same_poles(
        from_system(plant, wb.operating_point(plant), system, measure=measure),
        control.feedback(Gd * Kd),
        plant,
    )
    with pytest.raises(wb.DesignError, match="c2d"):
        from_system(plant, wb.operating_point(plant), PI, measure="y")


def soft_pi(dt=0):
    def update(t, x, u, p):
        return (x if dt else 0) + (dt or 1) * np.tanh(u[0] - u[1])

    def output(t, x, u, p):
        return x[0] + p["y"] * np.clip(u[0] - u[1], -1, 1)

    names = {"states": ["x1"], "inputs": ["y_reference", "y"], "outputs": ["u"]}
    return control.nlsys(update, output, params={"y": 2, "spare": 1}, dt=dt, **names)


def test_a_nonlinear_system_starts_at_rest_and_follows_its_reference():
    point = wb.operating_point(PLANT, outputs={"y": 1})
    run = wb.Loop(PLANT, from_system(PLANT, point, soft_pi())).simulate(point.state, 3, reference={"y": 4})

    def rates(t, state):
        y, slope, z = state
        return [slope, 2 * (z + 2 * np.clip(4 - y, -1, 1)) - 3 * slope - 2 * y, np.tanh(4 - y)]

    expected = integrate.solve_ivp(rates, (0, 3), [1, 0, 1], rtol=1e-10, atol=1e-12).y[0, -1]
    assert run.outputs[-1, -1] == pytest.approx(expected, rel=1e-6)


def test_it_survives_a_design_file_c_and_verify(tmp_path):
    laws = {
        "in_z": from_system(PLANT, POINT, control.c2d(PI, 0.1), measure="y"),
        "traced": from_system(PLANT, POINT, soft_pi(0.1)),
        "gain": from_system(PLANT, POINT, control.ss([], [], [], -3, inputs="y", outputs="u")),
    }
    design = wb.Design(PLANT, POINT, laws, regions={"methods": ["quadratic"]})
    wb.run(design).write(tmp_path)
    again = wb.load(tmp_path / "design.toml")
    for name, law in laws.items():
        assert_allclose(again.loop(name).poles, wb.Loop(PLANT, law).poles)
    assert "tanh(" in next(tmp_path.rglob("traced.c")).read_text("utf-8")
    assert {check.passed for check in wb.verify(tmp_path)} == {True}


@pytest.mark.parametrize(
    ("system", "settings", "words"),
    [
        (PI, {}, "unknown signal of the plant 'u_0'.*give measure"),
        (control.tf(PI, inputs="y", outputs="v"), {}, "unknown input of the plant 'v'"),
        (PI, {"measure": ["x1", "x2"]}, "an input for each of x1, x2"),
        (control.c2d(PI, 0.1), {"measure": "y", "loop": {"period": 0.2}}, "steps every 0.1"),
        (control.tf(1, [1, -1], True), {"measure": "y"}, "no time step"),
        (control.tf([1, 1], 1, inputs="y", outputs="u"), {}, "add fast poles"),
        ("pid", {}, "give a control"),
    ],
)
def test_what_does_not_fit_is_named(system, settings, words):
    with pytest.raises(wb.DesignError, match=words):
        from_system(PLANT, POINT, system, **settings)


def test_a_system_without_equations_is_refused_with_the_reason():
    system = control.nlsys(None, lambda t, x, u, p: -special.erf(u), inputs=["y"], outputs=["u"])
    with pytest.raises(wb.Refused, match="erf"):
        from_system(PLANT, POINT, system)
