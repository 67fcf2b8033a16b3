import datetime
import io
import math
import re
import zipfile

import openpyxl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from workbench.fisheries.tables.by_stage import read_table
from workbench.support.errors import DesignError
from workbench.support.size_limits import STATES, TABLE_BYTES
from workbench.tables.sheets import CELLS, UNPACKED_BYTES

KNOWN = ["natural_mortality", "fecundity", "catchability"]
VALUES = {"natural_mortality": [0.5, 0.2, 0.125], "fecundity": [0, 1.5, 1200]}
HEADER = "stage,natural_mortality,fecundity\n"
BODY = "0,0.5,0\n1,0.2,1.5\n2,0.125,1200\n"
PLAIN = HEADER + BODY
EUROPEAN = PLAIN.replace(",", ";").replace(".", ",")
ROWS = [HEADER.strip().split(","), [0, 0.5, 0], [1, 0.2, 1.5], [2, 0.125, 1200]]


def workbook(**sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    file = io.BytesIO()
    book.save(file)
    return file.getvalue()


def repacked(data, old, new):
    file = io.BytesIO()
    with (
        zipfile.ZipFile(io.BytesIO(data)) as source,
        zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED) as copy,
    ):
        for name in source.namelist():
            copy.writestr(name, re.sub(old, new, source.read(name)))
    return file.getvalue()


@pytest.fixture(scope="module")
def read(tmp_path_factory):
    path = tmp_path_factory.mktemp("tables") / "stock.csv"

    def read(data, columns={}):  # noqa: B006
        path.write_bytes(data.encode() if isinstance(data, str) else data)
        return read_table(path, KNOWN, columns)

    return read


WITH_FORMULA = workbook(Stock=[*ROWS[:3], [2, 0.125, "=600*2"]])
FORMS = {
    "plain": PLAIN,
    "tabs": PLAIN.replace(",", "\t"),
    "byte-order mark": PLAIN.encode("utf-8-sig"),
    "utf-16": PLAIN.replace(",", "\t").encode("utf-16"),
    "utf-16 without a mark": PLAIN.encode("utf-16-be"),
    "windows-1252": ("Pêche – données\n" + PLAIN).encode("windows-1252"),
    "crlf": PLAIN.replace("\n", "\r\n"),
    "semicolons and decimal commas": EUROPEAN,
    "tabs and decimal commas": EUROPEAN.replace(";", "\t"),
    "quoted decimal commas": HEADER + '0,"0,5",0\n1,"0,2","1,5"\n2,"0,125",1200\n',
    "sep line": "sep=;\n" + EUROPEAN,
    "case and spaces": " Stage , Natural  Mortality ,FECUNDITY\n" + BODY.replace(",", " , "),
    "units in headers": "age (years),natural mortality (1/yr),Fecundity [eggs]\n" + BODY,
    "header on two lines": 'stage,"natural\nmortality",fecundity\n' + BODY,
    "row of units": HEADER + ",1/yr,eggs\n" + BODY,
    "row of dashes for units": HEADER + "-,-,-\n" + BODY,
    "empty rows": "\n\n" + PLAIN.replace("\n", "\n,,\n\n"),
    "title": "Plaice; North Sea, 2017\n\n" + PLAIN,
    "title that is a parameter": "Fecundity\n" + PLAIN,
    "notes below": PLAIN + "\nSource: ICES, 2018\nfecundity,eggs for each adult\nChecked in May\n",
    "comments": "# by stage\n" + PLAIN.replace("\n1,", "\n# adults\n1,"),
    "total": PLAIN + "Total,0.825,1201.5\n",
    "extra columns": "who,fecundity,fishing_mortality,natural_mortality,note\n"
    "a,0,n/a,0.5\nb,1.5,,0.2,guess\nc,1200,1,0.125,\n",
    "trailing delimiters": HEADER + BODY.replace("\n", ",\n"),
    "no stage column": "natural_mortality,fecundity\n0.5,0\n0.2,1.5\n0.125,1200",
    "stages in words": HEADER + "larva,0.5,0\njuvenile,0.2,1.5\nadult,0.125,1200\n",
    "out of order": HEADER + "10+,0.125,1200\n8,0.5,0\n9,0.2,1.5\n",
    "across": "stage,0,1,2\nnatural_mortality,0.5,0.2,0.125\nfecundity,0,1.5,1200\n",
    "across without stages": "natural_mortality;0,5;0,2;0,125\nfecundity;0;1,5;1200\n",
    "across with units, out of order": "Table 1\nParameter,unit,Stage 2,Stage 0,Stage 1\n"
    "Natural mortality,1/yr,0.125,0.5,0.2\nweight,kg,3,1,2\nFecundity,-,1200,0,1.5\n",
    "other spellings": HEADER + '0,50%,−0\n1,.2,+15E-1\n2,0.125,"1,200.0"\n',
    "full width": PLAIN.replace("fecundity", "fecundity（kg）").replace("0.5", "０．５"),
    "spaces in thousands": EUROPEAN.replace("1200", "1\u202f200"),
    "xlsx": workbook(Stock=ROWS),
    "xlsx across": workbook(Stock=zip(*ROWS, strict=True)),
    "xlsx with a title and a cover": workbook(
        Cover=[["fecundity", "eggs"]], Stock=[["Plaice"], [], *([None, *row] for row in ROWS)]
    ),
    "xlsx with numbers as text": workbook(Stock=[line.split(";") for line in EUROPEAN.splitlines()]),
    "xlsx with a computed formula": repacked(WITH_FORMULA, rb"</f><v ?/>|</f><v></v>", b"</f><v>1200</v>"),
    "xlsx with a wrong size": repacked(workbook(Stock=ROWS), rb'ref="A1:C4"', b'ref="A1:B2"'),
}


@pytest.mark.parametrize("form", FORMS)
def test_every_form_gives_the_same_values(read, form):
    assert read(FORMS[form]) == VALUES


@pytest.mark.parametrize(
    ("data", "values"),
    [
        ("fecundity\n0,5\n1,234\n", [0.5, 1.234]),
        ("fecundity\n1.234\n2\n", [1.234, 2]),
        ("age;fecundity\n1;1.234\n2;0.5\n", [1.234, 0.5]),
        ("age;fecundity\n1;1.234,5\n2;1.000.000\n", [1234.5, 1e6]),
        ("fecundity,1,234\n", [1, 234]),
        (workbook(Stock=[["fecundity"], [1.234], ["0,5"]]), [1.234, 0.5]),
    ],
    ids=range(6),
)
def test_the_other_numbers_settle_the_decimal_mark(read, data, values):
    assert read(data) == {"fecundity": values}


REFUSALS = {
    "thousands or decimals": ("age;fecundity\n1;1,234\n2;7\n", "cell B2: '1,234' could be 1234 or 1.234"),
    "comma among points": (PLAIN.replace("1200", '"1,200"'), "cell C4: '1,200' could be"),
    "point among commas": (EUROPEAN.replace("1200", "1.200"), "cell C4: '1.200' could be"),
    "bare decimal comma": (PLAIN.replace("0.2", "0,2"), "cell D3: line 3 has 4 cells and the header has 3"),
    "short line": ("fecundity,weight\n1,2\n3\n", "cell B3: line 3 has 1 cells"),
    "header twice": ("fecundity,Fecundity (eggs)\n1,2\n", "cell B1: fecundity is also named in cell A1"),
    "empty cell": (PLAIN.replace("0.2", ""), "cell B3: it is empty"),
    "empty last stage": (PLAIN + "3,,\n", "cell B5: it is empty"),
    "empty cell across": ("natural_mortality,1,2,3\nfecundity,1,2\n", "cell D2: it is empty"),
    "missing last value": ("fecundity\n1\n2\n#N/A\n", "cell A4: '#N/A' is not a number"),
    "mistyped first value": ("fecundity\n1o\n2\n", "cell A2: '1o' is not a number"),
    "text among stages": ("fecundity\n1\nmany\n2\n", "cell A3: 'many' is not a number"),
    "nan": (PLAIN.replace("1.5", "NaN"), "cell C3: 'NaN' is not a number"),
    "overflow": (PLAIN.replace("1.5", "1e999"), "cell C3: '1e999' is too large"),
    "misspelt header": (PLAIN.replace("fecundity", "fecundty"), "cell C1: 'fecundty' is nearly 'fecundity'"),
    "longer header": (PLAIN.replace("fecundity", "fecundity_2017"), "cell C1: .* is nearly 'fecundity'"),
    "only header misspelt": ("age,fecundty\n1,2\n", "cell B1: 'fecundty' is nearly"),
    "multiplier": (PLAIN.replace("fecundity", "fecundity (x1000)"), "cell C1: .* has a multiplier"),
    "stage twice": (PLAIN + "1,0.3,2\n", "cell A5: this stage is also in cell A3"),
    "stage left out": (PLAIN + "4,0.3,2\n", "cell A5: stage 4 follows stage 2"),
    "stage without a number": (PLAIN + "older,0.3,2\n", "cell A5: 'older' is not the number of a stage"),
    "unnamed order": (",fecundity\n1,5\n0,6\n", "cell A1: this column has no header and is out of order"),
    "two tables": (PLAIN + "\n" + PLAIN, "stands apart from the header"),
    "parameter above": ("catchability,0.1\n" + PLAIN, "cell A1: catchability stands apart"),
    "open quote": ('fecundity,note\n1,"\n2,"\n3,\n', "cell B2: its quotation mark takes in the next line"),
    "no numbers": (HEADER, "cell B1: no numbers follow"),
    "no header": (BODY, "names no parameter.*natural_mortality"),
    "empty file": ("", "names no parameter"),
    "formula without a value": (WITH_FORMULA, "sheet 'Stock', cell C4: the formula was saved without"),
    "date": (
        workbook(Stock=[*ROWS, [3, datetime.date(2024, 5, 1), 1]]),
        "cell B5: '2024-05-01.* not a number",
    ),
    "two sheets": (workbook(Old=ROWS, New=ROWS), "'Old', cell A1 and .*'New', cell A1 both start a table"),
    "damaged workbook": (workbook(Stock=ROWS)[:900], "not a readable xlsx workbook"),
    "xls": (b"\xd0\xcf\x11\xe0\xa1\xb1\x1a\xe1", "save it as xlsx or CSV"),
    "too many stages": ("fecundity\n" + "1\n" * (STATES + 1), f"the limit is {STATES}"),
    "too many cells": (",,,\n" * CELLS, "more than 200,000 cells"),
    "too many bytes": (b" " * (TABLE_BYTES + 1), "larger than the limit"),
}


@pytest.mark.parametrize("case", REFUSALS)
def test_what_is_ambiguous_or_wrong_is_named(read, case):
    data, message = REFUSALS[case]
    with pytest.raises(DesignError, match=message) as caught:
        read(data)
    assert "stock.csv" in str(caught.value)


def test_a_workbook_is_limited_by_its_unpacked_size(read):
    with pytest.raises(DesignError, match="unpacks to more than the limit"):
        read(repacked(workbook(Stock=ROWS), b"<sheetData>", b"<sheetData>" + b" " * UNPACKED_BYTES))


def test_all_bad_cells_are_reported_at_once(read):
    with pytest.raises(DesignError) as caught:
        read(PLAIN.replace("0.2", "x").replace("1200", ""))
    assert re.findall(r"cell (\w+)", str(caught.value)) == ["B3", "C4"]


def test_a_parameter_is_read_from_the_header_chosen_for_it(read):
    table = "M,m,F (2016),F (2017),fecundity\n1,2,3,4,5\n"
    columns = {"natural_mortality": "M", "catchability": "f (2017)", "fecundity": "m"}
    assert read(table, columns) == {"natural_mortality": [1], "fecundity": [2], "catchability": [4]}
    with pytest.raises(DesignError, match="for catchability, unknown header 'F2018'; choose from M, m, F"):
        read(table, {"catchability": "F2018"})


def values_or_message(read, data):
    try:
        values = read(data)
    except DesignError as error:
        assert "stock.csv" in str(error)
    else:
        assert len({len(column) for column in values.values()}) == 1
        assert all(math.isfinite(value) for column in values.values() for value in column)


PIECES = st.sampled_from(
    [*KNOWN, "stage", "sep=", "Total", "0", "1", "2.5", "1,234", "1e9", *',,;\t\n\n\r"% #']
)
SEEDED = settings(derandomize=True, deadline=None, database=None, max_examples=300)


@SEEDED
@given(st.lists(PIECES | st.text(max_size=3), max_size=40).map("".join) | st.binary(max_size=60))
def test_no_text_gives_a_traceback(read, data):
    values_or_message(read, data)


@SEEDED
@given(st.sampled_from(list(FORMS)), st.floats(0, 1), st.integers(0, 4), PIECES)
def test_no_damage_to_a_table_gives_a_traceback(read, form, where, length, piece):
    data = FORMS[form].encode() if isinstance(FORMS[form], str) else FORMS[form]
    start = int(where * len(data))
    values_or_message(read, data[:start] + piece.encode() + data[start + length :])
