"""read_table on xlsx workbooks."""

import datetime
import sys
import zipfile

import numpy as np
import pytest

from popdyn import InputError
from popdyn.io import read_table
from popdyn.io._text import LIMITS

openpyxl = pytest.importorskip("openpyxl")

TABLE = [["Catch"], [], [None, "Year", 1, "age 2", "3+"], [None, 1994, 1.234, "2,5", "#N/A"], [None, "1995/96", 4]]
VALUES = [[1.234, 2.5, np.nan], [4, np.nan, np.nan]]


@pytest.fixture
def workbook(tmp_path):
    def save(edit=(b"", b""), compression=zipfile.ZIP_DEFLATED, **sheets):
        book, path = openpyxl.Workbook(), tmp_path / "book.xlsx"
        for title, rows in sheets.items():
            sheet = book.create_sheet(title)
            for row in rows:
                sheet.append(row)
        book.save(path)
        with zipfile.ZipFile(path) as archive:
            parts = {name: archive.read(name) for name in archive.namelist()}
        assert any(edit[0] in content for content in parts.values())
        with zipfile.ZipFile(path, "w", compression) as archive:
            for name, content in parts.items():
                archive.writestr(name, content.replace(*edit))
        return path

    return save


def test_the_one_sheet_with_a_table_is_read(workbook):
    table = read_table(workbook(notes=[["From logbooks"]], catch=TABLE))
    assert (list(table.index), list(table.columns)) == ([1994, 1995], [1, 2, 3])
    np.testing.assert_equal(table.to_numpy(), VALUES)


def test_several_tables_need_a_name(workbook):
    path = workbook(catch=TABLE, weights=[["year", 1], [1994, 0.5]])
    with pytest.raises(InputError, match="sheet="):
        read_table(path)
    with pytest.raises(InputError, match="no sheet 'effort'"):
        read_table(path, sheet="effort")
    assert read_table(path, sheet="Weights").loc[1994, 1] == 0.5


def test_too_small_a_declared_size_loses_nothing(workbook):
    np.testing.assert_equal(read_table(workbook((b"A1:E5", b"A1:C4"), catch=TABLE)).to_numpy(), VALUES)


def test_a_formula_gives_its_saved_result(workbook):
    path = workbook((b"<f>1+1</f>", b"<f>1+1</f><v>2</v>"), catch=[["year", 1], [1994, "=1+1"]])
    assert read_table(path).loc[1994, 1] == 2


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ([["year", 1], [1994, "=1+1"]], "sheet 'catch', row 2, column 2: .* formula with no saved result"),
        ([["year", 1], [1994, "#DIV/0!"]], "got '#DIV/0!'"),
        ([["year", 1], [1994, True]], "got 'True'"),
        ([["year", datetime.date(2020, 1, 3), "52+"], [1994, 5, 6]], "turn 1-3 into a date"),
    ],
)
def test_cells_that_are_not_what_they_seem(workbook, rows, message):
    with pytest.raises(InputError, match=message):
        read_table(workbook(catch=rows))


@pytest.mark.parametrize(
    ("edit", "message"),
    [
        ((b"A1:E5", b"A1:XFD1048576"), "1,048,576 rows is more than"),
        ((b"A1:E5", b"A1:ALL5000"), "5,000,000 cells is more than"),
        ((b'r="E4"', b'r="XFD4"'), "16,384 columns is more than"),
        ((b"</sheetData>", b""), "damaged"),
    ],
)
def test_oversized_and_damaged_sheets(workbook, edit, message):
    with pytest.raises(InputError, match=message):
        read_table(workbook(edit, catch=TABLE))


def test_archives_that_could_inflate_without_bound(workbook):
    with pytest.raises(InputError, match="compressed in another way"):
        read_table(workbook(compression=zipfile.ZIP_BZIP2, catch=TABLE))
    path = workbook(catch=TABLE)
    with zipfile.ZipFile(path, "a", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
        archive.writestr("padding", bytes(LIMITS["unpacked bytes"]))
    with pytest.raises(InputError, match="unpacked bytes is more than"):
        read_table(path)


def test_truncated_and_old_workbooks(workbook, write):
    with pytest.raises(InputError, match="damaged"):
        read_table(write(workbook(catch=TABLE).read_bytes()[:-100]))
    with pytest.raises(InputError, match="xls workbook"):
        read_table(write(b"\xd0\xcf\x11\xe0\xa1\xb1"))


def test_without_openpyxl(workbook, write, monkeypatch):
    path = workbook(catch=TABLE)
    monkeypatch.setitem(sys.modules, "openpyxl", None)
    assert read_table(write("year,1\n1994,5")).loc[1994, 1] == 5
    with pytest.raises(ImportError, match="needs openpyxl"):
        read_table(path)
