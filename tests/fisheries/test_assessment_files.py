import json
import shutil

import numpy as np
import pytest

import workbench as wb
from tests.fisheries.stocks import BIOLOGY, lowestoft, tables, taf, write
from workbench.fisheries.assessment.files import read_age_table

DESIGN = """
[plant]
model = "age-structured"
{plant}
[plant.assessment]  # of 2016
folder = "stock"
fbar = [3, 4]
{assessment}
[operating_point]
inputs = {{ F = 0.3 }}
[controllers.steady]
family = "constant"
[regions]
methods = []
{rest}
"""
FORECAST = """Age,N,M,Mat,PF,PM,SWt,Sel,CWt
1,500,0.5,0,0,0,0.1,NA,NA
2,200,0.3,0.5,0,0,0.5,0.35,0.6
3,100,0.2,1,0,0,1,0.5,1.1
4+,80,0.2,1,0,0,2,0.5,2.1
"""

LONG = [(2000, 1, 0.5), (2000, 2, 0.25), (2000, 3, 0.2), (2001, 1, 0.6), (2001, 2, 0.25), (2001, 3, 0.2)]


def design(plant="", assessment="", rest=""):
    return DESIGN.format(plant=plant, assessment=assessment, rest=rest)


def read(folder, **settings):
    return wb.plants.assessed_stock(folder, **{"fbar": [3, 4]} | settings)


def changed(name, place, value):
    table = tables()[name]
    table[place] = value
    return table


@pytest.fixture
def plain(tmp_path):
    return read(write(tmp_path / "plain"))


def assert_same(plant, other):
    np.testing.assert_allclose(plant.pack(), other.pack(), 1e-9)
    np.testing.assert_allclose(plant.history.catch, other.history.catch, 1e-9)


def test_the_parameters_and_the_history_are_those_of_the_tables(plain):
    N, F, m, M, w, c = tables().values()
    for name, values in BIOLOGY.items():
        np.testing.assert_allclose(plain.parameters[name], values)
    np.testing.assert_allclose(plain.history.spawners, (N * m * w).sum(axis=1))
    np.testing.assert_allclose(plain.history.catch, (c * N * F / (F + M) * (1 - np.exp(-F - M))).sum(axis=1))
    assert (plain.fit.a, plain.fit.b) == pytest.approx((3, 200), 0.1)


@pytest.mark.parametrize(
    "text",
    [
        "Year,1,2,3+\n2000,0.5,0.25,0.2\n2001,0.6,0.25,0.2\n",
        "M\n\nYear;1;2;+gp;Fbar(1-2)\r\n2001;0,6;0,25;0,2;9\r\n2000;0,5;0,25;0,2;9\r\nMean;1;1;1;1\r\n",
        '"","Year","X1","X2","X3."\n"1",2000,0.5,0.25,0.2\n"2",2001,0.6,0.25,0.2\n"3",2002,NA,NA,NA\n',
        "age\t2000\t2001\n1\t0.5\t0.6\n2\t0.25\t0.25\n3+\t0.2\t0.2\n",
        "       1    2   3\n2000 0.5 0.25 0.2\n2001 0.6 0.25 0.2\n",
        "Year,1.0E+00,2.0E+00,3+\n2.000E+03,5E-1,0.25,0.2\n2.001E+03,0.6,0.25,0.2\n",
        "1963-2015\t\t\r\n1\t9\t\r\n2000\t2001\t\r\n1\t3\t\r\n1\t\t\r\n0.5\t0.25\t0.2\r\n0.6\t0.25\t0.2\r\n",
        "2016 a\n1,5\n2000,2001\n1,3\n1,,\n0.5,0.25,0.2,2000\n.6, .25, 2D-1  2014 key run\n2 notes follow\n",
        "Year,Age,Value\n2000,1,0.5\n2000,2,0.25\n2000,+gp,0.2\n2001,+gp,0.2\n2001,2,0.25\n2001,1,0.6\n",
        '"","Var1","Var2","Freq"\n' + "".join(f'"{a}{y}","{y}","{a}",{v}\n' for y, a, v in LONG),
        "age;year;unit;season;area;iter;data\n"
        + "".join(f"{a};{y};unique;all;unique;1;{v}0\n" for y, a, v in LONG),
        "year age mat M\n" + "".join(f"{y} {a} 1 {v}\n" for y, a, v in LONG),
        "slot,age,year,data\ncatch,all,2000,9\n"
        + "".join(f"m,{a},{y},{v}\nmat,{a},{y},1\n" for y, a, v in LONG),
        "# M\n1 5 # 2 3\n# 1990 1991\n2000 2001\n1 3\n1#\n# 1 2 3\n0.5 0.25 0.2#a\n0.6 0.25 0.2\n# 7\n",
        "t\n1 5\n2000 2001\n1 3\n1\n5.0e-001 2.5E-001 2.0e-001\n6.0e-001 2.5e-001 2.0e-001\x1a",
        "t\n1 5\n2000 2001\n1 3\n1\n0.5 0.25 0.2 0.1 0\n0.6 0.25 0.2 0.1 -1\n",
        "t\n1 5\n2000 2001\n1 3\n1\n2000 0.5 0.25 0.2 0.1\n2001 0.6 0.25 0.2 0.1\n",
        "t\n1 5\n2000 2002\n1 3\n1\n0.5 0.25 0.2\n0.6 0.25 0.2\n-1 -1.00 -99\n",
        "title\n1 5\n2000 2001 years\n1 3 ages\n1\n0,5 0,25\n0,2\n\n0,6 0,25 0,2\n",
    ],
)
def test_a_table_as_people_save_it(text, tmp_path):
    (tmp_path / "m").write_bytes(text.encode())
    table = read_age_table(tmp_path / "m", "natmort")
    assert (table.years, table.ages) == (range(2000, 2002), range(1, 4))
    assert table.values.tolist() == [[0.5, 0.25, 0.2], [0.6, 0.25, 0.2]]


@pytest.mark.parametrize(
    "text, row",
    [
        ("t\n1 5\n2000 2001\n1 2\n2\n0.3 0.2\n", [0.3, 0.2]),
        ("t\n1 5\n2000 2001\n1 2\n3\n0.2 for all\n", [0.2, 0.2]),
        ("t\n1 5\n2000 2001\n1 2\n2\n0.3 0.2 0.1\n0.3 0.2 0.1\n", [0.3, 0.2]),
        ("1,2+\n0.3,0.2\n", [0.3, 0.2]),
        (FORECAST, [0.5, 0.3, 0.2, 0.2]),
    ],
)
def test_a_table_for_all_years(text, row, tmp_path):
    (tmp_path / "m").write_text(text)
    assert read_age_table(tmp_path / "m", "natmort").during(range(2000, 2002)).tolist() == [row, row]


@pytest.mark.parametrize(
    "text, words",
    [
        ("Year,l,2,3\n2000,1,2,3\n", "m, cell B1: 'l' is no age"),
        ("Year,1,2,\n2000,1,2,3\n", "m, cell D1: these numbers have no age"),
        ("Year,1,2,4\n2000,1,2,3\n", "m, cell D1: age 4 follows 2"),
        ("Year,1,2\n2000,1,2\n2002,1,2\n", "m, cell A3: year 2002 follows 2000"),
        ("Year,1,2\n2000,1,2\n2000,1,2\n", "m, cell A3: the year 2000 is also in cell A2"),
        ("Year,1,2\n2000,1,2\n2OO1,1,2\n", "m, cell A3: '2OO1' is no year"),
        ("Year,1,2\n2000,0,5,2\n", "line 2 has 4 cells and the header has 3"),
        ("Year,1,2\n2000,1,-1\n", "m, cell C2: -1 is negative"),
        (
            "t\n1 5\n2000 2002\n1 2\n1\n1 2\n1 2\n",
            "m has 2 rows of numbers, but the years 2000 to 2002 need 3",
        ),
        ("t\n1 5\n2000 2001\n1 3\n1\n1 2\n1 2 3\n", "m, line 6: the row has 2 numbers, and should have 3"),
        ("t\n1 5\n2000 2001\n1 2\n4\n1\n1\n", "m, line 5: give 1"),
        ("t\n1 5\n2000 2001\n1 2\n1\n1 2\n1. 5 0\n", "m, line 7: the row has 3 numbers, and should have 2"),
        ("t\n1 5\n2000 2001\n1 2\n1\n1999 1 2\n2000 1 2\n", "m, line 6: the row has 3 numbers"),
        ("t\n1 5\n2000 2001\n1 2\n1\n1,5,2,5\n1,5,2,5\n", "m, line 6: the row has 4 numbers"),
        ("t\n1 5\n2000 2001\n1 2\n2\n1 -0.2\n", "m, line 6: -0.2 is negative"),
        ("t\n1 5\n2000 2001\n1 2\n2\n1 1e999\n", "m, line 6: a number is too large"),
        ("year,age,iter,data\n2000,1,1,5\n2000,1,2,6\n", "m, cell D3: age 1 in 2000 is also in cell D2"),
        ("year,age,data\n2000,1,5\n2000,3,6\n", "no row has age 2"),
        ("year,age,data\n2000,1,5\n2000,l,6\n", "m, cell B3: 'l' is no age"),
        ("year,age,low,high\n2000,1,5,6\n", "unclear where the values are"),
        ("slot,year,age,data\nmat,2000,1,5\nharvest,2000,1,6\n", "has mat, harvest, and none of natmort"),
        ("", "m is empty"),
        ("some words\n", "m is no table of natural mortality"),
    ],
)
def test_a_faulty_table_is_refused_with_its_place(text, words, tmp_path):
    (tmp_path / "m").write_text(text)
    with pytest.raises(wb.DesignError, match=words):
        read_age_table(tmp_path / "m", "natmort")


@pytest.mark.parametrize("numbers", ["0.3\n0.2\n", "0.3 0.2\n", "2000 0.3\n2001 0.2\n", "0.3 9\n0.2 9\n"])
def test_one_number_for_each_year(numbers, tmp_path):
    (tmp_path / "m").write_text("t\n1 5\n2000 2001\n1 2\n5\n" + numbers)
    assert read_age_table(tmp_path / "m", "natmort").values.tolist() == [[0.3, 0.3], [0.2, 0.2]]


@pytest.mark.parametrize(
    "names",
    [
        "stock.n.csv harvest.csv mat.csv m.csv stock.wt.csv catch.wt.csv harvest.spwn.csv m.spwn.csv",
        "stock_n harvest mat m stock_wt catch_wt harvest.spwn m.spwn",
        " ".join(
            f"ple4-{end}.txt" for end in ("N", "F", "MATPROP", "NATMOR", "WEST", "WECA", "FPROP", "MPROP")
        ),
        "natage.csv fatage.csv CODMO.DAT CODNM.DAT CODSW.DAT CODCW.DAT CODPF.DAT CODPM.DAT",
        "x-n x-f x-propmat x-m x-sw x-cw x-propf x-propm",
    ],
)
def test_the_names_of_flr_and_of_the_lowestoft_suite(names, tmp_path):
    N, F, m, M, w, c = tables().values()
    for name, table in zip(names.split(), (N, F, m, M, w, c, 0 * N + 0.5, 0 * N + 0.25), strict=True):
        (tmp_path / name).write_text(lowestoft(table))
    history = read(tmp_path).history
    np.testing.assert_allclose(history.spawners, (N * m * w * np.exp(-F / 2 - M / 4)).sum(axis=1))
    assert history.notes == []


def test_two_stocks_in_one_folder_are_refused(tmp_path):
    for name in ("cod-n", "cod-f", "cod-m", "ple-n", "ple-f", "ple-m"):
        (tmp_path / name).write_text("")
    with pytest.raises(wb.DesignError, match="several sets of tables, whose names start with cod, ple"):
        read(tmp_path)


HALVES = taf(0 * tables()["natage"] + 0.5)


@pytest.mark.parametrize(
    "files, plant, keys, words",
    [
        ({"spawning-f": HALVES}, "", "", "not read, and have no effect: spawning-f.csv"),
        ({"old-n": "", "old-f": "", "old-pf": HALVES}, "", "", "no effect: old-f.csv, old-n.csv, old-pf.csv"),
        ({"input/pm": HALVES}, "", "", "no effect: input/pm.csv"),
        ({"m": HALVES}, "", "", "m.csv has no effect, since natmort is read from natmort.csv"),
        ({"x": HALVES}, "", 'tables = { natmort = "x.csv" }', "natmort.csv has no effect"),
        ({}, "parameters = { natural_mortality = 0.2 }", "", "natmort.csv has no effect, since [plant.p"),
        ({"cn": HALVES}, "", "", "cn.csv has no effect"),
        ({"x": HALVES}, "", 'tables = { catage = "x.csv" }', "x.csv has no effect"),
        ({"pm": "t\n1 8\n2000 2015\n1 4\n2\n0 0 0 0 1\n"}, "", "", "pm.csv has 5 numbers in a row"),
        ({"ahead": FORECAST}, 'table = "stock/ahead.csv"', "average = 5", "assessment.average has no effect"),
        ({"ahead": FORECAST.replace("PF", "early")}, 'table = "stock/ahead.csv"', "", "no effect: early"),
        (
            {"ahead": FORECAST.replace("500", "")},
            'table = "stock/ahead.csv"',
            "",
            "N in ahead.csv has no eff",
        ),
        ({"ahead": FORECAST.replace(",1.1", ",0")}, 'table = "stock/ahead.csv"', "", "CWt in ahead.csv is 0"),
        (
            {"ahead": FORECAST},
            'table = "stock/ahead.csv"\nparameters = { selectivity = [0, 1, 1, 1] }',
            "",
            "Sel in ahead.csv has no effect",
        ),
        ({}, "parameters = { a = 3, b = 200 }", "recruits_from = 2003", "recruits_from has no effect"),
        ({}, "parameters = { selectivity = 2 }", "", "Only the shape of parameters.selectivity"),
        ({}, "parameters = { propf = [1, 0, 0, 0] }", "", "propf has no effect"),
        ({"wstock": taf(changed("wstock", (slice(None), 1), 0))}, "", "", "stock_weight is 0 at age 2"),
    ],
)
def test_what_has_no_effect_gets_a_note(files, plant, keys, words, tmp_path, load_text):
    folder = write(tmp_path / "stock")
    (folder / "input").mkdir()
    for name, text in {"README": "", **files}.items():
        (folder / f"{name}.csv").write_text(text)
    stock = load_text(design(plant, keys)).plant
    (note,) = [*stock.history.notes, *stock.notes]
    assert words in note


@pytest.mark.parametrize(
    "key, parameter, mark",
    [
        ("wstock", "stock_weight", 0),
        ("wstock", "stock_weight", -1),
        ("wcatch", "catch_weight", 0),
        ("wcatch", "catch_weight", -1),
        ("maturity", "maturity", 0),
        ("natmort", "natural_mortality", 0),
    ],
)
def test_a_value_that_was_not_sampled_stays_out_of_the_mean(key, parameter, mark, tmp_path):
    gapped = read(
        write(tmp_path / "a", **{key: lowestoft(changed(key, (slice(13, 16), 2), [0.4, 0.8, mark]))})
    )
    filled = read(write(tmp_path / "b", **{key: changed(key, (slice(13, 16), 2), [0.4, 0.8, 0.8])}))
    assert gapped.parameters[parameter][2] == pytest.approx(0.6)
    assert (gapped.history.spawners, gapped.history.catch) == (filled.history.spawners, filled.history.catch)
    assert f"{key}.csv has 0 or no value for age 3 in 2015" in gapped.history.notes[0]


def test_a_year_without_fishing_or_spawning_does_not_lower_a_weight(tmp_path):
    changes = {"fatage": changed("fatage", (15, 0), 0), "wcatch": changed("wcatch", (15, 0), np.nan)}
    changes |= {"maturity": changed("maturity", (15, 1), 0), "wstock": changed("wstock", (15, 1), np.nan)}
    found = read(write(tmp_path / "stock", **changes)).parameters
    assert (found["catch_weight"][0], found["stock_weight"][1]) == pytest.approx((0.2, 0.5))
    assert found["maturity"][1] == pytest.approx(1 / 3)  # a true 0


def test_a_published_repository_and_lowestoft_files(plain, tmp_path):
    given, folder = tables(), tmp_path / "repository"
    write(folder / "output", **dict.fromkeys(("natmort", "wstock", "wcatch")))
    write(folder / "data", **dict.fromkeys(("natage", "fatage", "natmort", "wstock", "wcatch")))
    for key, name in {"natmort": "NATMOR", "wstock": "sw.dat", "wcatch": "weights 2016.txt"}.items():
        (folder / "data" / name).write_text(lowestoft(given[key]))
    assert_same(read(folder, tables={"wcatch": "weights 2016.txt"}), plain)
    (folder / "data/maturity.csv").write_text(taf(given["maturity"] / 2))
    with pytest.raises(wb.DesignError, match=r"data/maturity\.csv, output/maturity\.csv differ"):
        read(folder, tables={"wcatch": "weights 2016.txt"})


def test_tables_that_differ_in_years_and_ages(plain, tmp_path):
    N, F, m, M, w, _ = tables().values()
    older = np.column_stack([N[:, :3], N[:, 3] * 0.75, N[:, 3] * 0.25])
    folder = write(
        tmp_path / "stock",
        natage=np.vstack([older, older[-1]]),
        wstock=np.column_stack([w[:, :3], w[:, 3] - 0.25, w[:, 3] + 0.75]),
        natmort=taf(np.vstack([M[:2], M, 2 * M[:3]]), first_year=1998, plus=""),
        maturity=taf(np.column_stack([0 * m[:, 0], m]), first_age=0),
        fatage=np.vstack([F, [np.nan] * 4]),
    )
    plant = read(folder)
    assert_same(plant, plain)
    assert "natage.csv are summed" in plant.history.notes[0]
    assert max(plant.fishery.starts) == 2016


def test_older_weights_are_folded_by_the_catch_numbers(plain, tmp_path):
    c, folder = tables()["wcatch"], write(tmp_path / "stock", wcatch=None)
    (folder / "cw.dat").write_text(
        lowestoft(np.column_stack([c[:, :3], c[:, 3] - 1, 0 * c[:, 3], c[:, 3] + 4]))
    )
    (folder / "cn.dat").write_text(lowestoft(np.tile([9.0, 9, 9, 8, 0, 2], (16, 1))))
    assert_same(read(folder), plain)


def test_missing_values_at_an_age_that_is_not_fished(tmp_path):
    age = (slice(None), 0)
    missing = write(
        tmp_path / "a", fatage=changed("fatage", age, np.nan), wcatch=changed("wcatch", age, np.nan)
    )
    zeros = write(tmp_path / "b", fatage=changed("fatage", age, 0), wcatch=changed("wcatch", age, 0))
    assert_same(read(missing), read(zeros))


def test_weights_in_grams_change_only_the_units(plain, tmp_path):
    plant = read(write(tmp_path / "stock", wstock=1000 * tables()["wstock"]))
    assert (plant.fit.b / 1000, plant.reference_points.Fmsy) == pytest.approx(
        (plain.fit.b, plain.reference_points.Fmsy), 1e-6
    )
    assert "different units" in plant.history.notes[0]


def test_a_parameter_stands_in_for_a_table_or_for_the_fit(plain, tmp_path):
    folder, M = write(tmp_path / "stock", natmort=None), {"natural_mortality": BIOLOGY["natural_mortality"]}
    assert_same(read(folder, parameters=M), plain)
    fit = read(folder, parameters=M | {"b": 150}).fit
    assert (fit.b, fit.fitted, fit.residuals.mean()) == (150, ["a"], pytest.approx(0, abs=1e-12))
    assert read(folder, parameters=M | {"a": 2, "b": 150}).fit.fitted == []


@pytest.mark.parametrize("lag", [0, 2, 3])
def test_recruits_are_paired_with_the_spawners_of_their_year(lag, tmp_path):
    folder = write(tmp_path / "stock", first_age=lag)
    plant = read(folder, fbar=[lag + 2, lag + 3], recruits_from=2003, last_year=2014, parameters={"b": 200})
    N, S = tables()["natage"], plant.history.spawners
    assert plant.fit.years.tolist() == list(range(2003, 2015 - lag))
    assert plant.fit.recruits.tolist() == N[3 + lag : 15, 0].tolist()
    assert plant.fishery.starts[2010].tolist() == [*N[10], *(S[10 - back] for back in range(1, lag))]


@pytest.mark.parametrize(
    "changes, keys, words",
    [
        ({"natmort": None}, "", r"folder: stock has no natmort\.csv .* or give natural_mortality"),
        ({}, "last_year = 2030", r"last_year: natage\.csv has no year 2030; give a year from 2000 to 2015"),
        ({}, "average = 17", "average: .* at most 16"),
        ({}, "recruits_from = 2013", "in stock, the fit needs 4 year classes and has 2"),
        ({}, 'tables = { natmort = "nm.dat" }', r"tables\.natmort: there is no file .*nm\.dat"),
        ({}, 'tables = { natmrot = "nm.dat" }', "did you mean 'natmort'"),
        ({"natmort": changed("natmort", (5, 2), np.nan)}, "", r"natmort\.csv has no value for age 3 in 2005"),
        ({"wstock": changed("wstock", (slice(None), 2), np.nan)}, "", r"wstock\.csv has no value for age 3"),
        ({"fatage": changed("fatage", (5, 2), np.nan)}, "", r"fatage\.csv has no value for age 3 in 2005"),
        ({"natage": changed("natage", (5, 0), 0)}, "", "year class of 2004 has no spawners or no recruits"),
        ({"maturity": 100 * tables()["maturity"]}, "", r"maturity\.csv has values up to 100"),
        (
            {"wcatch": taf(tables()["wcatch"], 7)},
            "",
            r"wcatch\.csv has the ages 7 to 10 and natage\.csv has 1",
        ),
        ({"wcatch": taf(tables()["wcatch"], 1, 1900)}, "", r"no year has every value: wcatch\.csv"),
        ({"wcatch": tables()["wcatch"][:, :3]}, "", "fbar: the tables have the ages 1 to 3 in common"),
    ],
)
def test_a_fault_names_the_file_and_the_cause(changes, keys, words, tmp_path, load_text):
    write(tmp_path / "stock", **changes)
    with pytest.raises(wb.DesignError, match=rf"design\.toml:\d+: plant\.assessment.*{words}"):
        load_text(design(assessment=keys))


def test_a_rest_point_far_outside_the_data_gets_a_warning(tmp_path, load_text):
    write(tmp_path / "stock")
    far = wb.run(load_text(design(plant="parameters = { b = 5000 }"))).findings.notes
    assert "far outside the data" in far[0] and "stock" in far[0]
    assert wb.run(load_text(design())).findings.notes == []


def test_a_forecast_table_with_a_folder_and_alone(plain, tmp_path, load_text):
    write(tmp_path / "stock")
    (tmp_path / "forecast.csv").write_text(FORECAST)
    plant = load_text(design(plant='table = "forecast.csv"')).plant
    assert plant.parameters["selectivity"].tolist() == [0, 0.7, 1, 1]
    assert (plant.fit.a, plant.fishery.starts[2016].tolist()) == (plain.fit.a, [500, 200, 100, 80])
    alone = design(plant='table = "forecast.csv"').replace('folder = "stock"\nfbar = [3, 4]', "")
    with pytest.raises(wb.DesignError, match="no history to fit recruitment to"):
        load_text(alone)
    plant = load_text(alone + "[plant.parameters]\na = 3\nb = 200").plant
    assert plant.parameters["selectivity"].tolist() == [0, 0.35, 0.5, 0.5]
    (tmp_path / "forecast.csv").write_text(FORECAST.replace("1,0.5,1.1", "1,,1.1"))
    with pytest.raises(wb.DesignError, match=r"forecast\.csv has no Sel for age 3"):
        load_text(design(plant='table = "forecast.csv"'))


def test_the_saved_design_gives_the_same_results_without_the_folder(tmp_path, load_text):
    write(tmp_path / "stock")
    rest = """
    [scenarios.past]
    year = 2005
    fraction = 0.5
    duration = 5
    [uncertainty]
    runs = 20
    scenario = "past"
    recruitment = "fit"
    """
    first = wb.run(load_text(design(rest=rest)))
    assert first.findings.scenarios["past"].initial.tolist() == (tables()["natage"][5] / 2).tolist()
    with pytest.raises(wb.DesignError, match=r"past\.year: .* not known in 1990; it is from 2000 to 2015"):
        load_text(design(rest=rest.replace("2005", "1990")))
    shutil.rmtree(tmp_path / "stock")
    assert json.dumps(wb.run(load_text(first.findings.design_text)).to_dict()) == json.dumps(first.to_dict())
    assert {"form", "a", "b", "sigma", "rho"} <= first.to_dict()["plant"]["fit"].keys()
    assert {"Fmsy", "MSY", "Smsy", "F01", "Fmax", "F40", "Fcrash"} <= first.to_dict()[
        "reference_points"
    ].keys()


@pytest.mark.parametrize("example", ["plaice-assessment", "albacore"])
def test_a_new_example_comes_with_its_data(example, workbench, tmp_path):
    assert workbench("new", example, "work")[0] == 0
    assert wb.load(tmp_path / "work" / f"{example}.toml").plant.fit.sigma > 0
