"""Made-up records of any shape, for testing the report apart from everything that computes."""

import math

import numpy as np
import sympy as sp

from workbench import records as r
from workbench.fisheries.records import Kobe, YieldCurve

TIME = np.linspace(0, 20, 41)


def findings(names=("fast", "slow"), states=("x1", "x2"), inputs=("u",), scenarios=("start",), dt=0):
    """Every state rests at 2, and each controller is slower than the one before."""
    states, inputs, size = list(states), list(inputs), len(states)
    x = [sp.Symbol(name) for name in states]
    plant = r.PlantRecord(
        model="equations",
        description="a made-up plant",
        states=states,
        inputs=inputs,
        outputs=["Y"],
        dt=dt,
        equations=[r.Formula(item.name, sp.Symbol("mu") * sum(x) - item**2, "rate") for item in x],
        parameters={"mu": 1.5, "growth": list(np.linspace(1, 2, size))},
        symbols={"growth": "r"},
        first_index=1,
        hypotheses=[r.Hypothesis("H1", "mu is positive", "mu = 1.5", True)],
        limits={states[-1]: (0.5, math.inf)} | dict.fromkeys(inputs, (0, 3)),
        units={"t": "year", states[0]: "kt"},
        positive=True,
        totalled="Y",
    )
    rest = np.full(size, 2.0)
    return r.Findings(
        name="sample",
        title="A sample",
        plant=plant,
        operating_point=r.PointRecord(rest, np.full(len(inputs), 2.0), np.array([2.0]), rest, "given"),
        linearization=r.LinearRecord(-np.eye(size), np.ones((size, len(inputs))), -np.ones(size) / 2, True),
        scenarios={name: r.ScenarioRecord(rest / 2, TIME[-1], []) for name in scenarios},
        controllers={name: _controller(plant, scenarios, 1 + i) for i, name in enumerate(names)},
        box=dict.fromkeys(states, (0, 6)),
        seed=0,
        versions={"workbench": "1.0"},
        design_text="title = 'A sample'\n",
    )


def _controller(plant, scenarios, lag):
    size, omega = len(plant.states), np.logspace(-2, 2, 40)
    loops = dict.fromkeys(plant.inputs, 3 / lag / (1 + 1j * omega) ** 2)
    return r.ControllerRecord(
        family="lqr",
        settings={"Q": 2, "R": lag},
        status="ok",
        description="a made-up law",
        measured=plant.states,
        law=[r.Formula(name, sp.Symbol("K_1") * sp.Symbol(plant.states[0])) for name in plant.inputs],
        constants={"K_1": 1 / lag},
        K=np.ones((len(plant.inputs), size)) / lag,
        P=np.eye(size),
        poles=-np.arange(1, size + 1) / (lag + 1) + 0j,
        margins=r.Margins(0, math.inf, 60, 1, 1, None, omega, loops) if loops else None,
        scenarios={
            name: response(plant, 2 - np.exp(-3 * TIME / lag), settling_time=lag) for name in scenarios
        },
        regions={
            "theorem": r.Region("none", "no theorem covers this law"),
            "ball": r.Region("certified", None, "V decreases in it", 1e-4, 1e-8, 0.02, "V", 0.04),
            "level-set": r.Region("certified", None, "V decreases in it", 3, 0.1 / lag, None, "V", 1),
            "sampled": r.Region(
                "sampled",
                None,
                "most converge",
                30,
                0.9,
                interval=(0.8, 0.95),
                samples=100,
                outcomes={"converged": 90, "undecided": 10},
            ),
        },
        slices=[_slice(plant, lag)],
    )


def response(plant, values, outcome="converged", settling_time=None):
    signals = dict.fromkeys(plant.states + plant.inputs + plant.outputs, values)
    low, high = (np.full(len(plant.inputs), end) for end in (values.min(), values.max()))
    return r.Response(
        outcome, np.full(len(plant.states), values[-1]), settling_time, 0.5, low, high, high, 0, [],
        values.sum(), {}, {}, {}, time=TIME, signals=signals,
    )  # fmt: skip


def _slice(plant, lag):
    x = np.linspace(0.25, 5.75, 12)
    y = x if len(plant.states) > 1 else np.zeros(1)
    times = lag * np.hypot(x - 2, y[:, None] - 2)
    turn = np.linspace(0, 2 * np.pi, 25)
    shape = np.column_stack([np.cos(turn), np.sin(turn)]) if len(y) > 1 else np.array([[-1, 0], [1, 0]])
    outcome = np.where(times > 4 * lag, r.OUTCOMES.index("collapsed"), 0)
    outlines = {"ball": 2 + 0.02 * shape, "level-set": 2 + shape}
    return r.Slice(tuple(plant.states[:2]), x, y, outcome, np.where(outcome, np.nan, times), outlines)


def add_requirement(found, name="settling", most=1.5):
    times = {
        key: next(iter(item.scenarios.values())).settling_time for key, item in found.controllers.items()
    }
    verdicts = {key: r.Verdict(time, most - time, time <= most) for key, time in times.items()}
    found.requirements[name] = r.RequirementRecord(
        "settling_time", "settling time", None, None, most, verdicts
    )
    return verdicts


def add_studies(found, label="gain"):
    """One of each study. `label` stands wherever a user names something."""
    names, first = list(found.controllers), next(iter(found.controllers))
    verdict = add_requirement(found, label)[first]
    labels, goals = {"time": "settling time", "catch": "total catch"}, {"time": "min", "catch": "max"}
    values = [0.1, 1, 10, 100]

    def point(*at):
        status = {0.1: "refused", 100: "extinct"}.get(at[0], "ok")
        figures = dict.fromkeys(labels, sum(at) if status == "ok" else None)
        return r.SweepPoint(
            first, list(at), status, None if status == "ok" else label, figures, status == "ok"
        )

    found.sweeps = {
        label: r.SweepRecord({label: values}, [True], labels, goals, None, [point(a) for a in values]),
        "grid": r.SweepRecord(
            {label: values, "E": [1, 2]}, [True, False], labels, goals, None,
            [point(a, b) for a in values for b in (1, 2)],
        ),
    }  # fmt: skip
    found.yield_curve = YieldCurve(TIME, np.maximum(TIME * (16 - TIME), 0), 8, 64)
    toml = f"[controllers.{first!r}]\nR = 0.5\n"
    found.tuning = r.TuningRecord(
        first, label, True, {}, toml, 2, 1, {label: verdict}, {label: verdict}, [], 50, 0
    )
    fan = 2 + np.outer(np.linspace(-1, 1, len(r.QUANTILES)), 1 - np.exp(-TIME))
    kobe = Kobe({"healthy": 0.75, "both": 0.25}, fan[:, -2:] / 2, fan[:2].T / 2)
    futures = {
        name: r.MonteCarloRecord(
            0,
            1,
            {"any": r.Risk(0.05 * i, (0.04 * i, 0.06 * i))},
            r.Totalled(9 + i, (8 + i, 10 + i), 0.1),
            {"Y": fan},
        )
        for i, name in enumerate(names, 1)
    }
    found.uncertainty = r.UncertaintyRecord(
        100, TIME[-1], 0, None, [label], {"risk": "a share"}, futures, TIME
    )
    found.uncertainty.extinct_draws = 2
    for record in futures.values():
        record.kobe = kobe
    return found
