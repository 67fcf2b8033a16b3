"""Logs as loggers and spreadsheets write them."""

from datetime import datetime, timedelta

import numpy as np
import openpyxl
import pytest
from scipy.io import savemat

from workbench.support.errors import DesignError
from workbench.tables.logs import read_log


def read(path, text=None):
    if text:
        path.write_text(text, "utf-8")
    log = read_log(path, ["T"], "Time")
    return np.nan_to_num([log.time - log.time[0], log.columns["T"]], nan=-1).tolist()


@pytest.mark.parametrize(
    "text",
    [
        "Rig 4\n\nTime [s];T (°C)\n0;1,5\n2;\n4;2,5\n",
        "Time\tT\ns\tK\n0\t1.5\n2\tNaN\nTime\tT\n4\t2.5\nMean\t2\n",
        "Time (s), T (K)\n0, 1.5\n2, \n4, 2.5\n",
        "Time,T\n4,2.5\n2,Bad\n0,1.5\n",
        "Time,T\n2025-03-30T01:59:58+01:00,1.5\n2025-03-30T03:00:00+02:00,\n2025-03-30T01:00:02Z,2.5\n",
        "Time,T\n01/02/2025 11:59:58 PM,1.5\n02/02/2025 12:00:00 AM,\n02/02/2025 12:00:02 AM,2.5\n",
        "Time,T\n23:59:58.5,1.5\n00:00:00.5,NA\n00:00:02.5,2.5\n",
    ],
)
def test_text(tmp_path, text):
    assert read(tmp_path / "log.csv", text) == [[0, 2, 4], [1.5, -1, 2.5]]


def test_workbooks_and_mat_files(tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["Time", "T"])
    for seconds, value in ((0, 1.5), (2, None), (4, 2.5)):
        book.active.append([datetime(2025, 1, 31) + timedelta(seconds=seconds), value])
    book.save(tmp_path / "log.xlsx")
    savemat(tmp_path / "log.mat", {"Time": [0, 2, 4], "T": [[1.5], [np.nan], [2.5]]})
    assert read(tmp_path / "log.xlsx") == read(tmp_path / "log.mat") == [[0, 2, 4], [1.5, -1, 2.5]]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("Time,T\n0,1\n5,2\n3,2\n", "A4: the time goes back"),
        ("Time,T\n0,1\n1,2x\n3,2\n", "B3: '2x' is not a number"),
        ("Time,T\n01/02/2025,1\n01/05/2025,2\n", "no one reading"),
        ("Time,T\n10:01,1\n10:02,2\n", "hours or minutes"),
        ("Time,T,T\n0,1,2\n1,2,3\n", "heads two columns"),
    ],
)
def test_what_cannot_be_read_for_sure_is_refused(tmp_path, text, message):
    with pytest.raises(DesignError, match=message):
        read(tmp_path / "log.csv", text)
