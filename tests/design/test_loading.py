import codecs
import copy
import tomllib

import jsonschema
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import workbench as wb
from tests.cases import DEPLETED, DESIGNS, design_text, shipped, stage
from workbench.design.lines import Lines
from workbench.design.schema import schema
from workbench.support.toml_text import to_toml

FLAGSHIP = design_text("stage-structured")


def edited(*pairs, text=FLAGSHIP):
    for old, new in zip(pairs[::2], pairs[1::2], strict=True):
        assert old in text
        text = text.replace(old, new, 1)
    return text


def line_of(words, text):
    return text[: text.index(words)].count("\n") + 1


@pytest.mark.parametrize(
    ("old", "new", "key", "words"),
    [
        ("aging = 0.8", "ageing = 0.8", "plant.parameters.ageing", "did you mean 'aging'"),
        ('"stage-structured"', '"stage-structure"', "plant.model", "did you mean 'stage-structured'"),
        ('family = "lqr"', 'family = "LQR"', "controllers.regulator.family", "did you mean 'lqr'"),
        ("gamma = 1", "gama = 1", "controllers.lyapunov.gama", "did you mean 'gamma'"),
        ("[regions]", "[region]", "region", "did you mean 'regions'"),
        ("[0, 0, 0, 0.1, 0.15]", "[0, 0, 0.1, 0.15]", "plant.parameters.catchability", "one for each stage"),
        ("[0.5, 0.2, 0.2,", "[0.5, -0.2, 0.2,", "plant.parameters.natural_mortality", "at least 0"),
        ("aging = 0.8", "aging = nan", "plant.parameters.aging", "finite number, not NaN"),
        ("aging = 0.8", 'aging = "0.8"', "plant.parameters.aging", "give a number"),
        ("Q = 2", "Q = -2", "controllers.regulator.Q", "positive"),
        ("R = 1", "R = 0", "controllers.regulator.R", "positive"),
        ("Q = 2", "Q = [1, 2]", "controllers.regulator.Q", "5"),
        ("{ E = 10 }", "{ E = 30 }", "operating_point.inputs", "outside its limits"),
        ("E = [0, 20]", "E = [20, 0]", "limits.E", "lower below upper"),
        ("X4 = [0.5, inf]", "X5 = [0.5, inf]", "limits.X5", "unknown"),
        ("[10, 8, 4, 5, 9]", "[10, 8, 4]", "scenarios.depleted.initial", "5"),
        ("[10, 8, 4, 5, 9]", "[10, 8, -4, 5, 9]", "scenarios.depleted.initial", "negative"),
        ('input = "E"', 'input = "F"', "scenarios.closure.disturbances[0].input", "unknown input"),
        ("from = 5, to = 6", "from = 6, to = 5", "scenarios.closure.disturbances[0].to", "after"),
        ("duration = 30", "duration = 1e12", "scenarios.closure.duration", "at most"),
        ("samples = 4096", "samples = 1000000000", "regions.samples", "at most"),
        ("samples = 4096", 'methods = ["levelset"]', "regions.methods[0]", "did you mean 'level-set'"),
        ("samples = 4096", 'candidate = "X0^2 + z"', "regions.candidate", "unknown name 'z'"),
    ],
)
def test_a_fault_names_the_file_the_line_the_key_and_the_remedy(old, new, key, words, load_text):
    text = edited(old, new)
    with pytest.raises(wb.DesignError) as error:
        load_text(text)
    line = next(line for line in str(error.value).splitlines() if f": {key}: " in line)
    assert f"design.toml:{line_of(old, FLAGSHIP)}: " in line
    assert words in line


def test_a_stock_that_dies_out(load_text):
    with pytest.raises(wb.DesignError, match=r"operating_point.*dies out"):
        load_text(edited("[0, 0, 10, 20, 15]", "[0, 0, 1, 1, 1]"))


def test_every_fault_is_reported_at_once_in_the_order_of_the_file(load_text):
    faults = ["aging = -1", "gama = 1", 'family = "lrq"', "duration = 0", "samples = 0.5"]
    sound = ["aging = 0.8", "gamma = 1", 'family = "lqr"', "duration = 30", "samples = 4096"]
    text = edited(*(part for pair in zip(sound, faults, strict=True) for part in pair))
    with pytest.raises(wb.DesignError) as error:
        load_text(text)
    assert [problem.line for problem in error.value.problems] == [line_of(fault, text) for fault in faults]


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("", r"plant: this table is required"),
        (edited("aging = 0.8", "aging = 0,8"), r"design.toml:8: this is not valid TOML.*decimal point"),
        (edited("R = 1", "R = 1\nR = 2"), "given twice"),
        (edited('"lqr"', "“lqr”"), "straight quotes"),
        (edited("R = 1", "R\xa0= 1"), "no-break space"),
        ("a = " + "[" * 5000 + "]" * 5000, "nested deeper"),
        (FLAGSHIP + "#" * 2_000_000, "limit"),
    ],
    ids=["empty", "comma", "twice", "quotes", "space", "nesting", "size"],
)
def test_a_file_that_is_no_design(text, words, load_text):
    with pytest.raises(wb.DesignError, match=words):
        load_text(text)


@pytest.mark.parametrize(
    ("mark", "encoding"),
    [(codecs.BOM_UTF8, "utf-8"), (b"", "utf-16"), (codecs.BOM_UTF16_BE, "utf-16-be"), (b"", "cp1252")],
)
def test_a_design_saved_on_windows(mark, encoding, tmp_path):
    text = edited("Five-stage stock", "Pêcherie à cinq stades").replace("\n", "\r\n")
    (tmp_path / "saved.toml").write_bytes(mark + text.encode(encoding))
    design = wb.load(tmp_path / "saved.toml")
    assert design.title == "Pêcherie à cinq stades at effort 10"
    assert np.array_equal(
        design.controllers["regulator"].K, shipped("stage-structured").controllers["regulator"].K
    )


def test_lines_in_every_layout_of_toml():
    text = '''a = """
[not.a.table]
""" # x = 1
"b.c" . 'd' = [
    1, # ]
    { e = 1979-05-27 07:32:00 },
]
[[f.g]]
h = '#'
[[f.g]]
h = 2
'''
    tomllib.loads(text)
    keys = [
        ("a",),
        ("not",),
        ("b.c", "d", 0),
        ("b.c", "d", 1, "e"),
        ("f", "g", 1, "h"),
        ("f", "g", 1, "other"),
    ]
    assert list(map(Lines(text).find, keys)) == [1, None, 5, 6, 11, 10]


def test_a_design_built_in_python_is_saved_as_a_file_that_gives_the_same_loop(load_text):
    plant, point = stage()
    law = wb.controllers.lqr(plant, point, Q=np.diag([1.0, 2, 3, 4, 5]), R=2)
    controllers = {"a b": wb.controllers.with_observer(law, kind="fixed", measure="Y")}
    scenarios = {"low": {"initial": np.array(DEPLETED), "duration": 5}}
    built = wb.Design(plant, point, controllers, scenarios=scenarios)
    read = load_text(built.text)
    assert read.plant.limits == built.plant.limits
    assert read.scenarios == built.scenarios
    assert np.array_equal(read.loop("a b").jacobian, built.loop("a b").jacobian)


def test_the_saved_design_needs_no_table_beside_it(load_text):
    plaice = shipped("north-sea-plaice")
    assert load_text(plaice.text).plant.pack() == plaice.plant.pack()
    assert "ICES" in plaice.text


@pytest.fixture(scope="module")
def validator():
    jsonschema.Draft202012Validator.check_schema(schema())
    return jsonschema.Draft202012Validator(schema())


@pytest.mark.parametrize("name", DESIGNS)
def test_the_schema_accepts_each_shipped_design(name, validator):
    assert not list(validator.iter_errors(tomllib.loads(design_text(name))))


@pytest.mark.parametrize(
    ("old", "new"),
    [("gamma = 1", "gama = 1"), ("aging = 0.8", 'aging = "a"'), ("4096", "0"), ("R = 1", "gain = 1")],
)
def test_the_schema_rejects_what_the_loader_rejects(old, new, validator):
    assert not validator.is_valid(tomllib.loads(edited(old, new)))


def places(value, path=()):
    entries = (
        value.items() if isinstance(value, dict) else enumerate(value) if isinstance(value, list) else ()
    )
    for key, item in entries:
        yield (*path, key)
        yield from places(item, (*path, key))


ODD = [
    None,
    0,
    -1,
    0.5,
    1e308,
    1e-308,
    float("nan"),
    float("inf"),
    2**63 - 1,
    True,
    "",
    "x",
    [],
    [[]],
    [1],
    {},
    {"a": 1},
]


@settings(max_examples=80)
@given(st.data())
def test_any_value_anywhere_gives_a_design_or_a_design_error(tmp_path_factory, data):
    name = data.draw(st.sampled_from(["stage-tuning", "north-sea-plaice", "pendulum", "two-zone"]))
    design = holder = copy.deepcopy(tomllib.loads(shipped(name).text))
    *parents, last = data.draw(st.sampled_from(list(places(design))))
    for key in parents:
        holder = holder[key]
    if (odd := data.draw(st.sampled_from(ODD))) is None:
        del holder[last]
    else:
        holder[last] = odd
    path = tmp_path_factory.getbasetemp() / "odd.toml"
    path.write_text(to_toml(design), "utf-8")
    try:
        assert np.isfinite(wb.load(path).point.state).all()
    except wb.DesignError as error:
        assert str(error).startswith(str(path))


def test_a_controller_never_brings_limits_that_nobody_gave_it():
    plant, point = stage()
    with pytest.raises(wb.DesignError, match="other input limits"):
        wb.Design(plant.with_limits(E=(9, 11)), point, {"law": wb.controllers.lqr(plant, point)})
    design = shipped("two-zone")
    again = wb.Design(design.plant, design.point, design.controllers)
    assert [again.loop(name).plant.limits["alpha"] for name in ("sliding", "switching")] == [(-1, 1), (0, 1)]


def test_a_controllers_own_loop_is_merged_over_the_designs_key_by_key():
    plant = wb.plants.equations({"x": "u + v"}, inputs=["u", "v"])
    point = wb.operating_point(plant, inputs={"u": 0, "v": 0}, guess=[0])
    rates = {"inherits": None, "changes": {"v": 5}, "clears": {}}
    controllers = {
        name: {"family": "lqr", "loop": None if rate is None else {"rate": rate}}
        for name, rate in rates.items()
    }
    design = wb.Design(plant, point, controllers, loop={"period": 0.1, "rate": {"u": 1, "v": 2}})
    merged = [spec.table()["loop"]["rate"] for spec in design.specs.values()]
    assert merged == [{"u": 1, "v": 2}, {"u": 1, "v": 5}, {}]
