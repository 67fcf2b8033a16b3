"""Assessors' headers, unread columns, the order of the stages, and tables between spaces."""

import tomllib

import openpyxl
import pytest

import workbench as wb
from workbench.fisheries.tables.by_stage import read_table

DESIGN = """
[plant]
model = "beverton-holt"
table = "{table}"
parameters = {{ transition = 1, egg_survival = 13, density_dependence = 0.01 }}
{keys}
[operating_point]
inputs = {{ E = 1 }}
[controllers.c]
family = "constant"
"""
OWN = "age,natural_mortality,catchability,fecundity"
ROWS = ["1,0.3,0.1,0,0.25", "2,0.2,0.2,0.5,0.75", "3,0.1,0.4,2,1.5"]
VALUES = {"natural_mortality": [0.3, 0.2, 0.1], "catchability": [0.1, 0.2, 0.4], "fecundity": [0, 0.5, 2]}
WEIGHED = VALUES | {"catch_weight": [0.25, 0.75, 1.5]}


@pytest.fixture
def load(tmp_path):
    """The per-stage values in the design as it is saved, which must also load on its own."""

    def load(header, rows=ROWS, keys="", table="stock.csv"):
        (tmp_path / "stock.csv").write_text("\n".join([header, *rows]), encoding="utf-8")
        (tmp_path / "design.toml").write_text(DESIGN.format(table=table, keys=keys), encoding="utf-8")
        text = wb.load(tmp_path / "design.toml").text
        (tmp_path / "saved.toml").write_text(text, encoding="utf-8")
        wb.load(tmp_path / "saved.toml")
        saved = tomllib.loads(text)["plant"]["parameters"]
        return {name: value for name, value in saved.items() if isinstance(value, list)}

    return load


@pytest.mark.parametrize("name", ["catch.wt", "wcatch", "CWt", "weca", "WECA (kg)"])
def test_a_catch_weight_is_known_by_assessors_names(load, name):
    assert load(f"{OWN},{name}") == WEIGHED


@pytest.mark.parametrize(
    "header",
    [
        "age,m,harvest,mat,catch.wt,stock.wt,m.spwn",
        "age,natmort,fatage,maturity,wcatch,wstock,propf",
        "Age M Sel Mat CWt SWt PF",
    ],
)
def test_a_table_in_assessors_names_alone(load, header):
    rows = [row if "," in header else row.replace(",", " ") for row in (f"{row},2,0" for row in ROWS)]
    assert load(header, rows) == WEIGHED | {"fecundity": [0, 1, 4]}


@pytest.mark.parametrize("name", ["weight", "maturity", "stock.wt", "landings.wt", "Gewicht"])
def test_a_default_does_not_hide_an_unread_column(load, name):
    with pytest.raises(wb.DesignError, match=f"cell E1: the numbers under '{name}'.*catch_weight"):
        load(f"{OWN},{name}")
    assert load(f"{OWN},{name}", keys=f'columns = {{ catch_weight = "{name}" }}') == WEIGHED
    assert load(f"{OWN},{name}", keys=f'ignore_columns = ["{name}"]') == VALUES


@pytest.mark.parametrize("name", ["N", "length (cm)", "M"])
def test_a_column_known_to_be_something_else_is_only_named(load, name, caplog):
    assert load(f"{OWN},{name}") == VALUES
    assert f"'{name}' are not read, and catch_weight takes its default" in caplog.text


def test_a_parameters_own_name_comes_first(load):
    assert load(f"{OWN},catch_weight,weca,other", [f"{row},7,8" for row in ROWS]) == WEIGHED


@pytest.mark.parametrize(
    ("header", "keys", "message"),
    [
        (f"{OWN},weca,CWt", "", "catch_weight could be read from any of 'weca', 'CWt'"),
        ("age,M,Sel,fecundity,CWt,m", "", "any of 'M', 'm'"),
        ("age,M,Sel,Mat,CWt,N", "", "'Mat' alone is not fecundity"),
        ("age,M,Sel,Mat,SWt,PM", "", "only where 'PM' is 0"),
        (f"{OWN},weca (x1000),N", "", "has a multiplier"),
        (f"{OWN},weca,N", 'ignore_columns = ["Z"]', "in ignore_columns, unknown header 'Z'"),
        (f"{OWN},weca,N", 'sheet = "Cod"', "has no sheets"),
    ],
)
def test_nothing_is_guessed(load, header, keys, message):
    with pytest.raises(wb.DesignError, match=message):
        load(header, [f"{row},0.5" for row in ROWS], keys)


def test_a_worksheet_is_chosen_by_name(load, tmp_path):
    book = openpyxl.Workbook()
    for title, rows in (("Cod", ROWS[:2]), ("Plaice", ROWS)):
        sheet = book.create_sheet(title)
        for row in (f"{OWN},weca", *rows):
            sheet.append(row.split(","))
    book.save(tmp_path / "stocks.xlsx")
    assert load("", keys='sheet = "plaice"', table="stocks.xlsx") == WEIGHED
    for keys, message in (("", "choose one with sheet"), ('sheet = "Sole"', "no sheet 'Sole'.*'Plaice'")):
        with pytest.raises(wb.DesignError, match=message):
            load("", keys=keys, table="stocks.xlsx")


@pytest.fixture
def read(tmp_path):
    def read(text, **options):
        (tmp_path / "stock.csv").write_text(text, encoding="utf-8")
        return read_table(tmp_path / "stock.csv", ["natural_mortality"], **options)["natural_mortality"]

    return read


def shuffled(header, first="1", second="2", third="3"):
    return f"{header},natural_mortality\n{third},0.1\n{first},0.3\n{second},0.2\n"


ORDERED = [
    *map(shuffled, ["Âge", "Alter", "Edad", "Età", "Leeftijd", "Alder", "Idade", "Возраст", "AGE (ans)"]),
    *(shuffled("age", third=label) for label in ["+gp", "plusgroup", "X3.", "3+gp", "≥3", "3 ans", "age.3"]),
    *(shuffled("age") + f"{label},0.2\n" for label in ["Fbar", "FBAR 2- 6", "Fbar(2-6)", "Mean F"]),
    "natural_mortality,year class,age\n0.3,2017,1\n0.2,2016,2\n0.1,2015,3\n",
    "classe,age,natural_mortality\n1,3,0.1\n1,1,0.3\n2,2,0.2\n",
    "Umri,natural_mortality\n1,0.3\n2,0.2\n3,0.1\n",
    "age,X1,X2,X3.,Fbar\nnatural_mortality,0.3,0.2,0.1,9\n",
    shuffled("age").replace(",", " "),
    "Cod, 2017\n  age   natural mortality\n    1   0,3\n    2\t0,2\n  +gp   0,1\n Fbar 1-2  0,25\n",
    "age natural_mortality (1/yr) N\n1 0.3 9\n2 0.2 8\n3 0.1 7\n",
    '"age" "natural_mortality"\n"1" 3 0.1\n"2" 1 0.3\n"3" 2 0.2\n',
    "  age natural_mortality\n1   1  0.3\n2   2  0.2\n3   3  0.1\n",
    "age 1 2 +gp\nnatural_mortality 0.3 0.2 0.1\n",
]


@pytest.mark.parametrize("text", ORDERED, ids=range(len(ORDERED)))
def test_stages_come_youngest_first(read, text):
    assert read(text) == [0.3, 0.2, 0.1]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (shuffled("Umri"), "'Umri' seems to number the stages"),
        (shuffled("group", "G1", "G2", "G3"), "seems to number the stages"),
        (shuffled("age", "I", "II", "III"), "seems to number the stages"),
        *((shuffled(name, 2015, 2016, 2017), "2015 to 2017 are years") for name in ("year", "age", "", "t")),
        (",year,natural_mortality\n1,1990,0.3\n2,1995,0.2\n3,2005,0.1\n", "are years"),
        (",X2015,X2016\nnatural_mortality,0.3,0.2\n", "are years"),
        (shuffled("age", second="+gp", third="+gp"), "this stage is also in"),
        ("age mean size natural_mortality N\n1 5 0.3 9\n2 6 0.2 8\n", "has 4 cells and the header has 5"),
        ("age N natural_mortality L\n1 9 0.3 4\n2 0.2 5\n3 7 0.1 6\n", "line 3 has 3 cells"),
    ],
)
def test_a_doubtful_order_or_alignment_is_refused(read, text, message):
    with pytest.raises(wb.DesignError, match=message):
        read(text)


def test_an_ignored_column_has_no_say_in_the_order(read):
    assert read(shuffled("rank"), ignore=["rank"]) == [0.1, 0.3, 0.2]


def test_a_column_that_the_design_replaces_gets_a_note(tmp_path, load_text):
    (tmp_path / "stock.csv").write_text("\n".join(["age,M,catchability,fecundity,catch_weight", *ROWS]))
    text = DESIGN.format(table="stock.csv", keys="")
    assert load_text(text).plant.notes == []
    plant = load_text(text.replace("transition", "natural_mortality = 0.2, transition")).plant
    assert "the natural_mortality of stock.csv has no effect" in plant.notes[0]
