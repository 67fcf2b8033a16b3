"""The C code of controllers: it compiles cleanly, and repeats the simulation."""

import json
import math
import re
import subprocess

import control
import numpy as np
import pytest

import workbench as wb
from tests.cases import DESIGNS, ROOT, shipped, typed
from tests.results.replay import STRICT, Compiled, gcc, needs_gcc, replay_errors, write_code
from workbench.records import to_json
from workbench.results.c_code import export
from workbench.results.c_code.interface import file_stem, prefixes
from workbench.results.description import describe
from workbench.studies.responses import respond
from workbench.symbolic.parser import FUNCTIONS

pytestmark = needs_gcc
NO_REGIONS = {"methods": []}
PI = {"family": "pid", "measure": "x", "kp": 2, "ki": 3}
HINF = {"family": "hinf", "Ws": {"num": [0.5, 1], "den": [1, 0.01]}, "Wu": 0.3}


def lag(**options):
    return typed({"x": "-x + u"}, inputs=["u"], **options)


def pendulum():
    equations = {"x": "v", "v": "-sin(x) - 0.5*v + u"}
    return typed(equations, inputs=["u"], outputs={"y": "x + 0.1*x^3"}, limits={"u": (-1, 1.2)})


def stock(dt=None):
    growth = "0.8*B*(1 - B/100) - E*B"
    options = {"inputs": ["E"], "outputs": {"Y": "E*B", "S": "0.5*B"}, "positive": True}
    plant = wb.plants.equations({"B": f"B + {growth}" if dt else growth}, dt=dt or 0, **options)
    plant = plant.with_limits(E=(0, 0.6))
    return plant, wb.operating_point(plant, inputs={"E": 0.3}, guess=[60])


def tanks():
    equations = {"a": "-a + 0.3*b + p", "b": "0.2*a - b + q", "c": "a + b - c"}
    return typed(equations, inputs=["p", "q"], limits={"p": (-math.inf, 1.5)})


def observed(kind, measure, family="lqr", **settings):
    return {"family": family, "observer": {"kind": kind, "measure": measure}, **settings}


STEP = {"duration": 6, "reference": {"x": "0.9*step(t - 0.5) - 1.3*step(t - 3)"}}
LOAD = {"duration": 4, "initial": {"x": 1}, "disturbances": [{"input": "u", "add": 0.4, "from": 1}]}
LOW = {"duration": 24, "fraction": 0.3}
CASES = {
    "errors": (
        pendulum,
        {"period": 0.1, "delay": 0.13, "rate": {"u": 3}},
        {
            "pid": PI | {"kd": 1, "filter": 0.1},
            "linear": {"family": "linear", "measure": "x", "num": [4, 5, 2], "den": [1, 3, 0]},
            "lqi": {"family": "lqi", "integrate": "x"},
            "hinf": HINF | {"measure": "x"},
        },
        {"step": STEP, "load": LOAD},
    ),
    "moved": (
        pendulum,
        {"period": 0.1},
        {"lqr": {"family": "lqr", "Q": 10}},
        {"step": STEP, "wave": {"duration": 4, "reference": {"x": "0.5*sin(2*t)"}}},
    ),
    "observers": (
        pendulum,
        {"period": 0.1, "delay": 0.25},
        {
            "fixed": observed("fixed", "y", loop={"period": 0.1, "delay": 0.2, "rate": {"u": 2}}),
            "ekf": observed("ekf", "y"),
            "lqi": observed("fixed", "x", "lqi", integrate="x"),
        },
        {"step": STEP | {"initial": {"x": 0.5}, "controller_initial": {"v_hat": 0.3}}},
    ),
    "fishery": (
        stock,
        {"period": 1, "delay": 1, "rate": {"E": 0.1}},
        {
            "rule": {"family": "hockey-stick", "limit": 20, "trigger": 50, "biomass": "2*S"},
            "catch": observed("ekf", "Y"),
        },
        {"low": LOW},
    ),
    "discrete": (
        lambda: stock(dt=1),
        {},
        {
            "catch": observed("ekf", "Y"),
            "late": observed("fixed", "Y", loop={"delay": 2}),
            "third": observed("ekf", "S", loop={"period": 3, "delay": 1}),
            "slow": {"family": "lqi", "integrate": "B", "loop": {"period": 3, "rate": {"E": 0.02}}},
            "fixed": {"family": "constant"},
        },
        {"low": LOW, "up": {"duration": 24, "reference": {"B": 70}}},
    ),
    "two by two": (
        tanks,
        {"period": 0.2},
        {"hinf": HINF | {"measure": ["a", "b"], "Wu": 0.1}},
        {"pair": {"duration": 3, "reference": {"a": 1.3, "b": -0.5}}},
    ),
    "in z": (
        lambda: stock(dt=1),
        {},
        {"hinf": HINF | {"measure": "Y", "Ws": {"num": [0.5, -0.4], "den": [1, -0.99]}, "Wu": 30}},
        {"low": LOW},
    ),
    "sets": (
        tanks,
        {"period": 0.2},
        {"lqr": {"family": "lqr"}},
        {
            "pair": {"duration": 3, "reference": {"a": 1, "b": -0.5}},
            "sum": {"duration": 3, "reference": {"c": "2*step(t - 1)"}},
            "none": {"duration": 3, "initial": {"a": -5}},
        },
    ),
}


def exported(plant, point, controllers, **tables):
    """The findings of a design, with its code and no runs."""
    design = wb.Design(plant, point, controllers, **{"loop": {"period": 0.1}} | tables)
    findings = describe(design)
    export.add_c_code(design, findings)
    return findings


def only(plant, point, law, folder, **tables):
    return Compiled.of(exported(plant, point, {"law": law}, **tables), "law", folder)


@pytest.mark.parametrize("case", CASES)
def test_the_code_repeats_the_simulated_inputs(case, tmp_path):
    build, loop, controllers, scenarios = CASES[case]
    design = wb.Design(*build(), controllers, loop=loop, scenarios=scenarios, regions=NO_REGIONS)
    findings = wb.run(design).findings
    for name, record in findings.controllers.items():
        compiled = Compiled.of(findings, name, tmp_path)
        for scenario, run in record.scenarios.items():
            errors, _ = replay_errors(
                design, name, to_json(record.c), compiled, scenario, run.time, run.signals
            )
            assert len(errors) >= 8 and errors.max() < 1e-9, (name, scenario)


def test_a_report_folder_is_enough_to_repeat_a_run(tmp_path):
    controllers = {"pid": PI, "my ekf": observed("ekf", "y")}
    controllers = {name: law | {"loop": {"period": 0.1, "delay": 0.05}} for name, law in controllers.items()}
    controllers["smooth"] = PI
    design = wb.Design(*pendulum(), controllers, scenarios={"step": STEP}, regions=NO_REGIONS)
    page = wb.run(design).write(tmp_path).read_text("utf-8")
    laws = json.loads((tmp_path / "results.json").read_text())["controllers"]
    assert laws.pop("smooth")["c"] is None
    assert "None: the law runs continuously; give the loop a period." in page
    assert [(c["prefix"], c["measured"], c["reference"]) for c in (law["c"] for law in laws.values())] == [
        ("pid", ["x"], ["x"]),
        ("my_ekf", ["y"], ["x"]),
    ]
    assert laws["pid"]["c"]["path"] == "c/pid.c"
    for name, law in laws.items():
        code, table = (
            law["c"],
            np.genfromtxt(tmp_path / law["scenarios"]["step"]["csv"], delimiter=",", names=True),
        )
        assert all(f'class="file" title="{code[part]}"' in page for part in ("path", "header"))
        compiled = Compiled(tmp_path / code["path"], code["prefix"], code["states"], 1)
        errors, _ = replay_errors(design, name, code, compiled, "step", table["t"], table)
        assert errors.max() < 1e-9


@pytest.mark.parametrize("name", ["motor", "dead-time", "cart-pole", "yearly-survey"])
def test_the_code_of_each_shipped_real_loop_repeats_its_runs(name, tmp_path):
    findings = describe(design := shipped(name))
    export.add_c_code(design, findings)
    assert design.text.count("\n") < 40
    for law, record in findings.controllers.items():
        compiled = Compiled.of(findings, law, tmp_path)
        for title, scenario in design.scenarios.items():
            run = respond(design.loop(law), scenario)
            errors, _ = replay_errors(design, law, to_json(record.c), compiled, title, run.time, run.signals)
            assert errors.max() < 1e-9, (law, title)


@pytest.mark.parametrize("name", DESIGNS)
def test_each_shipped_law_that_is_a_formula_in_steps_has_code(name, tmp_path):
    design = shipped(name)
    if stepped := [law for law, loop in design.loops.items() if not export.why_no_tick(loop)]:
        export.add_c_code(design, findings := describe(design))
        assert [findings.controllers[law].no_c for law in stepped] == [None] * len(stepped)
        gcc(*STRICT, "-fsyntax-only", *(write_code(findings.controllers[law].c, tmp_path) for law in stepped))


def test_the_gain_of_the_sampled_double_integrator(tmp_path):
    plant, point = typed({"x": "v", "v": "u"}, inputs=["u"])
    law = only(plant, point, {"family": "lqr"}, tmp_path, loop={"period": 0.5})
    assert law.step([1, 0]) + law.step([0, 1]) == pytest.approx([-0.661316, -1.326640], abs=1e-6)


def test_a_linear_law_is_the_tustin_form_of_its_transfer_function(tmp_path):
    law = only(*lag(), {"family": "linear", "num": [4, 5, 2], "den": [1, 3, 0]}, tmp_path)
    y, r = np.random.default_rng(1).normal(size=(2, 50))
    expected = control.forced_response(
        control.tf([4, 5, 2], [1, 3, 0]).sample(0.1, "tustin"), U=r - y
    ).outputs
    assert law.run(y[:, None], r[:, None])[:, 0] == pytest.approx(expected, abs=1e-11)


def test_typed_laws_with_every_function(tmp_path):
    laws = {
        f"{name}(0.3*x + 0.5)": lambda x, v, name=name: getattr(math, name)(0.3 * x + 0.5)
        for name in [
            "exp",
            "log",
            "log10",
            "sqrt",
            "sin",
            "cos",
            "tan",
            "asin",
            "acos",
            "atan",
            "sinh",
            "cosh",
            "tanh",
        ]
    } | {
        "ln(2 + x) - abs(v)": lambda x, v: math.log(2 + x) - abs(v),
        "sign(x) + 2*step(v - x)": lambda x, v: np.sign(x) + 2 * (v > x),
        "min(x, v, 0.2) - max(x, -v) + min(max(x, -0.3), v)": lambda x, v: (
            min(x, v, 0.2) - max(x, -v) + min(max(x, -0.3), v)
        ),
        "if_positive(x - 0.1, v^2, cos(x))": lambda x, v: v**2 if x > 0.1 else math.cos(x),
        "atan2(-v, x)": lambda x, v: math.atan2(0.0 - v, x),
        "tan(pi/2 - x - 2)": lambda x, v: 1 / math.tan(x + 2),
        "1/3 - x/(v + 2)/(x - 3)^2 + 2^-x": lambda x, v: 1 / 3 - x / (v + 2) / (x - 3) ** 2 + 2**-x,
        "-(x + v)^3*v^2 + (2 + x)^(-1/2) - x^7": lambda x, v: -((x + v) ** 3) * v**2 + (2 + x) ** -0.5 - x**7,
        "v/exp(x)^2 - 1/(2 + x*v) + sin(x*v + 2)": lambda x, v: (
            v / math.exp(2 * x) - 1 / (2 + x * v) + math.sin(x * v + 2)
        ),
    }
    assert all(any(f"{name}(" in law for law in laws) for name in FUNCTIONS)
    inputs = [f"u{i}" for i in range(len(laws))]
    plant, point = typed({"x": "v", "v": "-x - v + " + " + ".join(inputs)}, inputs=inputs)
    law = only(plant, point, {"family": "expression", "law": dict(zip(inputs, laws, strict=True))}, tmp_path)
    for x, v in [(0, 0), (-1, 0), *np.random.default_rng(2).uniform(-1, 1, (40, 2))]:
        assert law.step([x, v]) == pytest.approx([f(x, v) for f in laws.values()], abs=1e-13)


@pytest.mark.parametrize("bad", [math.nan, math.inf])
def test_a_fault_repeats_the_last_input_and_leaves_no_trace(bad, tmp_path):
    law = only(*lag(limits={"u": (-5, 5)}), PI, tmp_path)
    clean = law.run([[0.1], [0.2]], [[1], [1]])
    law.init()
    assert law.step([bad], [1]) == [0]
    assert (law.step([0.1], [1]), law.faults) == (clean[0], 0)
    assert (law.step([bad], [1]), law.step([0.2], [bad]), law.faults) == (clean[0], clean[0], 2)
    assert (law.step([0.2], [1]), law.faults) == (clean[1], 0)


def test_a_law_with_no_value_is_a_fault_and_not_a_limit(tmp_path):
    law = only(*lag(limits={"u": (-5, 5)}), {"family": "expression", "law": "-log(1 + x)"}, tmp_path)
    assert (law.step([1]), law.step([-2]), law.faults) == ([-math.log(2)], [-math.log(2)], 1)


def test_what_has_no_effect_is_left_out():
    def code(law, **limits):
        findings = exported(*lag(limits=limits), {"a": law}, loop={"period": 0.1, "delay": 0.5})
        return findings.controllers["a"].c

    free, capped = code(PI), code(PI, u=(-math.inf, 2))
    assert len(free.states) == len(capped.states) == 1
    assert not re.search("excess|lower|upper|HUGE_VAL", free.source_text)
    assert "u_upper" in capped.source_text and not re.search("u_lower|HUGE_VAL", capped.source_text)
    assert list(code(observed("fixed", "x")).states) == ["x_hat", *(f"u_sent_{j}" for j in range(1, 6))]


def test_scenarios_that_the_code_takes_in_another_way_are_named():
    wanted = {"both": {"a": 1, "b": 1}, "one": {"a": 1}, "other": {"c": 1}}
    scenarios = {name: {"duration": 1, "reference": reference} for name, reference in wanted.items()}
    controllers = {"lqr": {"family": "lqr"}, "lqi": {"family": "lqi", "integrate": ["a", "b"]}}
    lqr, lqi = (r.c for r in exported(*tanks(), controllers, scenarios=scenarios).controllers.values())
    assert (lqr.reference, lqi.reference) == (["a", "b", "c"], ["a", "b"])
    assert "a and b; c." in lqr.notes[0] and '"one"' in lqr.notes[1] and len(lqr.notes) == 2
    assert len(lqi.notes) == 1 and '"other"' in lqi.notes[0]


def test_the_input_of_a_step_can_be_had_before_its_catch_is_known(tmp_path):
    findings = exported(*stock(dt=1), {"a": observed("ekf", "Y")}, loop={})
    assert "copy of the state" in " ".join(findings.controllers["a"].c.header_text.replace("*", "").split())
    law = Compiled.of(findings, "a", tmp_path)
    first, second = (law.run([[10], [catch], [15]], [()] * 3) for catch in (12, 19))
    assert first[1] == second[1] and first[2] != second[2]


def test_any_names_compile_and_link_into_one_program(tmp_path):
    states = ["double", "θ", "theta", "_1", "NAN", "state", "y1", "clamp", "魚", "pow", "PERIOD", "faults"]
    equations = {name: f"-{i + 1}*{name} + input" for i, name in enumerate(states)}
    plant, point = typed(equations, inputs=["input"], limits={"input": (-1, math.inf)})
    nasty = "*/ #error /* ??/\n\\\n\u202e\0 \\"
    plant = plant.with_units(t=nasty, double=nasty, input="°C")
    names = ["a-b", "a_b", "A_B", "2nd", "math", "limits", "int", "魚", "鳥", "a_b_measured", "*/ ??/ \\"]
    names += ["long" * 9 + end for end in "ab"]
    controllers = {name: {"family": "expression", "law": "-PERIOD - double - pow^7"} for name in names}
    controllers["a_b"] = observed("fixed", states)
    findings = exported(plant, point, controllers, title=nasty)
    codes = [record.c for record in findings.controllers.values()]
    assert len({code.path.lower() for code in codes}) == len({code.prefix for code in codes}) == len(names)
    main = [f'#include "{code.header[2:]}"' for code in codes]
    sources = [write_code(code, tmp_path) for code in codes]
    main += ["#include <math.h>", "int main(void) {", "double in[12] = {0.0}, out[1], sum = 0.0;"]
    for p in (code.prefix for code in codes):
        main.append(f"{{ {p}_state s; {p}_init(&s); {p}_step(&s, in, 0, out); sum += out[0] + s.faults; }}")
    (tmp_path / "main.c").write_text("\n".join([*main, "return fabs(sum) > 0.0; }", ""]))
    gcc(*STRICT, "-I", tmp_path / "c", tmp_path / "main.c", *sources, "-o", tmp_path / "main", "-lm")
    gcc("-Wall", "-Werror", "-D_GNU_SOURCE", "-fsyntax-only", sources[1])
    assert subprocess.run([tmp_path / "main"]).returncode == 0
    assert "the estimate of θ" in codes[1].header_text and "input [°C]" in codes[1].header_text


def test_a_plain_name_is_its_own_prefix_and_file():
    chosen = prefixes(["a-b", "a_b", "Slow PID", "2nd"])
    assert (chosen["a_b"], chosen["Slow PID"], chosen["2nd"]) == ("a_b", "slow_pid", "law_2nd")
    assert re.fullmatch("a_b_[0-9a-f]{6}", chosen["a-b"])
    assert (file_stem("a-b"), file_stem("math")) == ("a-b", "math--controller")


def test_a_law_that_plans_has_no_code():
    loop = wb.Design(*lag(), {"a": {"family": "mpc", "horizon": 5}}, loop={"period": 0.1}).loop("a")
    assert "no formula" in export.why_no_tick(loop)


def test_a_quota_has_no_code():
    plant = wb.plants.equations({"B": "B*(1 - B) - E*B"}, inputs=["E"], outputs={"Y": "E*B"}, catch="Y")
    point = wb.operating_point(plant, inputs={"E": 0.5}, guess=[0.5])
    record = exported(plant, point, {"a": {"family": "lqr"}}, loop={"period": 1, "quota": True}).controllers[
        "a"
    ]
    assert record.c is None and "quota" in record.no_c


def test_a_failure_of_the_export_costs_only_the_code(monkeypatch):
    monkeypatch.setattr(export, "source_text", lambda _: 1 / 0)
    design = wb.Design(*lag(), {"a": PI}, loop={"period": 0.1}, regions=NO_REGIONS)
    record = wb.run(design).findings.controllers["a"]
    assert (record.status, record.c) == ("ok", None) and "ZeroDivisionError" in record.no_c


def test_the_example_in_the_manual_compiles(load_text, tmp_path):
    page = (ROOT / "docs/how-to/export-c.md").read_text("utf-8")
    text, program = (re.search(rf"```{kind}\n(.*?)```", page, re.DOTALL)[1] for kind in ("toml", "c"))
    findings = describe(design := load_text(text))
    export.add_c_code(design, findings)
    source = write_code(findings.controllers["speed"].c, tmp_path)
    source.with_name("main.c").write_text(program)
    gcc(*STRICT, "-fsyntax-only", source, source.with_name("main.c"))
