"""A positive plant stops at 0, and its input takes no more than there is."""

import control
import numpy as np
import pytest
from scipy.integrate import solve_ivp

import workbench as wb
from tests.cases import closed, response, results_of

r, K = 0.319724, 243.366
GROWTH = "r*B*(1 - B/K)"


def stock(update, dt=1, catch="C"):
    return wb.plants.equations(
        {"B": update},
        inputs=["C"],
        outputs={"Y": catch},
        parameters={"r": r, "K": K},
        dt=dt,
        positive=True,
        catch="Y",
    )


def at_quota(plant, quota):
    return plant, wb.operating_point(plant, inputs={"C": quota})


def both_paths(plant, point, start, duration):
    run = response(plant, point, {"family": "constant"}, [start], duration)
    times = np.linspace(0, duration, 31)
    batch = closed("constant", plant, point).simulate_many([[start]], duration, times=times)
    assert run.outcome == batch.outcome[0] == "collapsed"
    assert run.signals["B"].min() == run.minimum["B"] == batch.trajectory[0, :, 0].min() == 0
    assert min(run.minimum["Y"], batch.minimum.min()) >= 0
    assert batch.total_catch[0] == pytest.approx(run.total_catch, rel=1e-4)
    return run


@pytest.mark.parametrize(
    ("update", "available", "following"),
    [
        (f"B + {GROWTH} - C", lambda B: B + r * B * (1 - B / K), lambda left: left),
        ("B + r*B*log(K/B) - C", lambda B: B + r * B * np.log(K / B), lambda left: left),
        ("(B - C) * exp(r*(1 - (B - C)/K))", lambda B: B, lambda left: left * np.exp(r * (1 - left / K))),
    ],
)
def test_a_quota_takes_what_is_there(update, available, following):
    B, caught = 20.0, 0.0
    while B > 0:
        taken = min(18, available(B))
        B, caught = following(available(B) - taken), caught + taken
    assert both_paths(*at_quota(stock(update), 18), 20, 30).total_catch == pytest.approx(caught, rel=1e-7)


def test_a_quota_in_continuous_time():
    gone = solve_ivp(
        lambda t, B: r * B * (1 - B / K) - 18, (0, 30), [50], events=lambda t, B: B[0], rtol=1e-10
    )
    run = both_paths(*at_quota(stock(f"{GROWTH} - C", dt=0), 18), 50, 30)
    assert run.total_catch == pytest.approx(18 * gone.t_events[0][0], rel=1e-4)


@pytest.mark.filterwarnings("ignore:this plant has no equations")
@pytest.mark.parametrize("dt", [0, 1])
def test_a_python_function_stops_like_its_equations(dt):
    system = control.nlsys(
        lambda t, x, u, _: dt * x + r * x * (1 - x / K) - u,
        lambda t, x, u, _: u,
        states=["B"],
        inputs=["C"],
        outputs=["Y"],
        dt=dt,
    )
    wrapped = wb.plants.from_system(system, trace=False, positive=True, catch="Y")
    runs = [
        response(*at_quota(plant, 18), {"family": "constant"}, [50], 30)
        for plant in (wrapped, stock(f"{dt}*B + {GROWTH} - C", dt))
    ]
    assert (runs[0].outcome, runs[0].minimum["B"]) == ("collapsed", 0)
    assert runs[0].total_catch == pytest.approx(runs[1].total_catch, rel=1e-5)


def test_the_stable_rest_point_is_preferred_and_the_other_is_named():
    plant, point = at_quota(stock(f"B + {GROWTH} - C"), 15)
    low, high = sorted(np.roots([-r / K, r, -15]))
    assert point.state == pytest.approx([high])
    (note,) = results_of(plant, point, {"law": {"family": "constant"}}).findings.notes
    assert f"B = {low:.6g} (not stable)" in note
    assert wb.operating_point(plant, inputs={"C": 15}, guess=[50]).state == pytest.approx([low])


def test_the_kobe_plot_of_a_quota_shows_the_harvest_rate():
    plant = stock(f"B + {GROWTH} - C")
    point = wb.operating_point(plant, maximize="Y", guess={"B": 130, "C": 19})
    laws = {"share": {"family": "expression", "law": "0.25*B"}}
    study = {"runs": 20, "duration": 30, "parameters": {"r": 0.05}}
    kobe = results_of(plant, point, laws, uncertainty=study).findings.uncertainty.controllers["share"].kobe
    assert kobe.quadrants["overfishing"] + kobe.quadrants["both"] == 1
    assert kobe.final[:, 1] == pytest.approx(0.25 / (r / 2), rel=1e-5)


def test_a_hockey_stick_never_guesses_the_biomass():
    equations = {"J": "2*A/(1 + A)", "A": "0.5*(J + A)*exp(-F)"}
    options = {"inputs": ["F"], "outputs": {"Y": "F*A", "S": "3*A"}, "dt": 1, "positive": True, "catch": "Y"}
    laws = {"rule": {"family": "hockey-stick", "limit": 0, "trigger": 1}}
    for biomass in (None, "S"):
        plant = wb.plants.equations(equations, biomass=biomass, **options)
        design = wb.Design(plant, wb.operating_point(plant, inputs={"F": 0.2}), laws)
        if biomass is None:
            assert 'biomass = "S"' in design.refusals["rule"]
    assert design.loop("rule").simulate([5, 0.1], 1).outputs[2, 0] == pytest.approx(0.2 * 0.3)
