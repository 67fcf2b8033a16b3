"""Random plants under their compiled C, integrated apart from the product, from the edges of a proved region.

`python -m tests.regions.shipped_loops 1000` tries that many seeds.
"""

import sys
import tempfile
from collections import Counter
from pathlib import Path
from types import SimpleNamespace

import numpy as np

import workbench as wb
from tests.results.replay import Compiled, write_code
from workbench.checker.as_run.argument import AsRunCertificate, Core, boxes_of
from workbench.checker.as_run.period import Period, RunningLoop
from workbench.checker.saved_loop import SavedLoop
from workbench.regions.methods import survey
from workbench.regions.request import Request
from workbench.results.c_code.export import add_c_code

FUNCTIONS = {"sin": np.sin, "tanh": np.tanh, "exp": np.exp, "abs": np.abs}
TERMS = ["sin(x)", "x^3", "x*v", "tanh(2*v)", "(exp(x/2) - 1)", "x/(1 + x^2)", "v*abs(v)", "u*sin(x)/2"]
OBSERVER = {"kind": "fixed", "measure": "x", "weights": "absolute", "Q": 1, "R": 0.05}
LAWS = [
    {"family": "lqr"},
    {"family": "lqi", "integrate": "x"},
    {"family": "pid", "measure": "x", "kp": 3, "ki": 1.2, "kd": 2},
    {"family": "lqr", "observer": OBSERVER},
    {"family": "linear", "measure": "x", "num": [10, 10], "den": [1, 5]},
]
STARTS = 12  # of each kind


def random_design(seed):
    rng = np.random.default_rng(seed)
    terms = " + ".join(f"{rng.uniform(-0.8, 0.8):.3f}*{term}" for term in rng.choice(TERMS, 2, replace=False))
    equations = {"x": "v", "v": f"{rng.uniform(-1, 0.5):.3f}*x + {rng.uniform(-1, 0):.3f}*v + {terms} + u"}
    period = round(rng.uniform(0.08, 0.25), 3)
    timing = {"period": period, "delay": period * rng.choice([0, 0.4, 1, 1.3])}
    timing |= {"rate": {"u": round(rng.uniform(3, 10), 1)}} if rng.random() < 0.3 else {}
    limits = {"u": (-round(rng.uniform(1, 3), 1), round(rng.uniform(1, 3), 1)), "v": (-1.6, 1.8)}
    plant = wb.plants.equations(equations, inputs=["u"]).with_limits(**limits)
    point = wb.operating_point(plant, inputs={"u": 0}, guess=[0, 0])
    regions = {"box": {"x": [-2, 2], "v": [-2, 2]}, "time_budget": 6}
    return equations, wb.Design(plant, point, {"a": LAWS[seed % len(LAWS)]}, loop=timing, regions=regions)


def runs_under_c(equations, design, code, folder, starts):
    """Yields, at each tick, every state of the loop by name, and the extremes of v since the last."""
    formulas = [compile(text.replace("^", "**"), "", "eval") for text in equations.values()]
    timing = design.loop("a").timing
    whole, fraction = divmod(round(timing.delay / timing.period, 9), 1)
    law = Compiled(write_code(code, folder), code.prefix, code.states, 1)
    memories = [type(law.state).from_buffer_copy(law.state) for _ in starts]
    sent = [np.zeros(len(starts))] * (int(whole) + 2)
    state = starts.T.copy()
    passed = [state[1]]

    def rate(state, u):
        return np.array([eval(f, {**FUNCTIONS, "x": state[0], "v": state[1], "u": u}) for f in formulas])

    while True:
        named = {f"u_sent_{age}": value for age, value in enumerate(sent, 1)}
        named |= {name: np.array([getattr(memory, name) for memory in memories]) for name in code.states}
        yield named | dict(zip(equations, state, strict=True)), np.min(passed), np.max(passed)
        commands = []
        for law.state, values in zip(memories, state.T, strict=True):
            measured = dict(zip(equations, values, strict=True))
            commands += law.step([measured[name] for name in code.measured], [0] * len(code.reference))
        sent = [np.array(commands), *sent[:-1]]
        passed = []
        for share, u in ((fraction, sent[-1]), (1 - fraction, sent[-2])):
            h = share * timing.period / 6
            for _ in range(6 * bool(share)):  # Runge and Kutta's classical method
                a = rate(state, u)
                b = rate(state + h / 2 * a, u)
                c = rate(state + h / 2 * b, u)
                state = state + h / 6 * (a + 2 * b + 2 * c + rate(state + h * c, u))
                passed.append(state[1])


@np.errstate(all="ignore")
def try_to_refute(seed):
    """What became of this seed's loop; an AssertionError if a run goes against its certificate."""
    equations, design = random_design(seed)
    if "a" not in design.loops:
        return "no design"
    method = "safe" if seed % 3 == 2 else "as-run"
    region = survey(Request(design.loop("a"), design.regions, design.box), [method])[method]
    if region.guarantee == "none":
        return region.reason
    certificate = AsRunCertificate.model_validate(region.proof)
    dynamics = RunningLoop(SavedLoop.model_validate(region.saved_loop))
    rows = np.array(certificate.core.rows)
    core = Core(dynamics, Period(dynamics, certificate.period, certificate.steps, False), rows)

    # The corners that lie farthest in each of some directions, and then the rim of V <= 1.
    angles = 2 * np.pi * (np.arange(STARTS) + np.random.default_rng(seed).random()) / STARTS
    directions = np.column_stack([np.cos(angles), np.sin(angles)])
    rim = directions / np.linalg.norm(directions @ rows[:, :2].T, axis=1, keepdims=True)
    boxes = np.reshape(list(boxes_of(certificate)), (-1, 2, 2))
    boxes = boxes if len(boxes) else np.stack([rim, rim], axis=-1)
    corners = np.where(directions[:, None] > 0, boxes[..., 1], boxes[..., 0])
    outermost = (corners @ directions[..., None]).argmax(1)[:, 0]
    starts = np.vstack([corners[range(STARTS), outermost], rim])
    sets = core.starts(boxes[outermost])

    findings = SimpleNamespace(controllers={"a": SimpleNamespace()})
    add_c_code(design, findings)
    levels = np.ones(STARTS)
    with tempfile.TemporaryDirectory() as folder:
        runs = runs_under_c(equations, design, findings.controllers["a"].c, Path(folder), starts)
        for tick, (named, lowest, highest) in zip(range(20_000), runs, strict=False):
            state = np.array([named[name] for name in dynamics.names])
            V = ((rows @ state) ** 2).sum(0)
            assert (V[STARTS:] <= levels * (1 + 1e-9)).all(), "V rises"
            levels = V[STARTS:]
            assert method != "safe" or -1.6 < lowest <= highest < 1.8, "a limit is broken"
            if tick < 20:
                enclosed = abs(state[:2, :STARTS].T - sets.centre[:, :2]) - sets.radius[:, :2]
                assert not (enclosed > 1e-7).any(), "a run leaves its enclosure"
                sets = core.period(sets).merged(16, rows)
            if V.max() < 1e-4:
                return "proved"
    raise AssertionError("a run does not converge")


if __name__ == "__main__":
    outcomes = Counter()
    for seed in range(*map(int, sys.argv[1:])):
        try:
            outcomes[try_to_refute(seed)] += 1
        except AssertionError as error:
            outcomes[f"REFUTED, seed {seed}: {error}"] += 1
        print(seed, dict(outcomes), flush=True)
