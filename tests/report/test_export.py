import csv
import sys

import numpy as np
import openpyxl
import pandas as pd
import pytest
from report_cases import NOTE, STOCKS, Example, two_stocks
from small_vpa import small_model

from popdyn import InputError
from popdyn.report import export

FORMULAS = ["=1+1", "+1", "-1+2", "@SUM(A1)", "\t=1", "\r=1", " =1"]
NUMBERS = [-0.1 - 0.2, 1 / 3, -5e-324, 1.7976931348623157e308, 0.0, 2.0, -7.0]
TABLE = pd.DataFrame({"=text": FORMULAS, "-number": NUMBERS}, pd.Index(FORMULAS, name="@label"))


def csv_rows(path):
    with path.open(encoding="utf-8-sig", newline="") as file:
        return list(csv.reader(file))


def sheets(path):
    return {sheet.title: list(sheet.values) for sheet in openpyxl.load_workbook(path)}


def test_in_csv_formulas_are_text_and_numbers_are_exact(tmp_path):
    export(TABLE, tmp_path / "table.csv")
    headings, *rows = csv_rows(tmp_path / "table.csv")
    assert headings == ["'@label", "'=text", "'-number"]
    assert [row[:2] for row in rows] == [[f"'{text}"] * 2 for text in FORMULAS]
    assert [float(row[2]) for row in rows] == NUMBERS


def test_in_a_workbook_formulas_are_text_and_numbers_are_exact(tmp_path):
    export(TABLE, tmp_path / "table.XLSX")
    labels, texts, numbers = openpyxl.load_workbook(tmp_path / "table.XLSX").active.columns
    assert {cell.data_type for cell in (*labels, *texts, numbers[0])} == {"s"}
    assert [cell.value for cell in texts[:6]] == ["=text", *FORMULAS[:5]]
    assert [cell.value for cell in numbers[1:]] == NUMBERS


def test_odd_cells_and_labels_of_several_levels(tmp_path):
    index = pd.MultiIndex.from_tuples([("=a", -1)], names=["name", "age"])
    columns = pd.MultiIndex.from_product([["x"], range(6)])
    table = pd.DataFrame([[np.nan, -np.inf, True, "鯨\x00", "#N/A", pd.NA]], index, columns)
    export(table, tmp_path / "odd.xlsx")
    export(table, tmp_path / "odd.csv")
    assert sheets(tmp_path / "odd.xlsx")["table"] == [
        ("name", "age", *(f"x {n}" for n in range(6))),
        ("=a", -1, None, "-inf", True, "鯨\ufffd", "#N/A", None),
    ]
    assert csv_rows(tmp_path / "odd.csv")[1] == ["'=a", "-1", "", "-inf", "True", "鯨\ufffd", "#N/A", ""]
    assert (tmp_path / "odd.csv").read_bytes().startswith(b"\xef\xbb\xbf")


def test_ages_from_zero_are_not_taken_for_a_count_of_rows(tmp_path):
    export(pd.Series([5, 6], range(2), name="weight"), tmp_path / "weight.csv")
    assert csv_rows(tmp_path / "weight.csv") == [["index", "weight"], ["0", "5"], ["1", "6"]]


def test_names_are_made_valid_and_distinct(tmp_path):
    names = ["../up", str(tmp_path / "root"), "a:b", "A?B", "x" * 300, "x" * 301, "'", "..", "NUL", "History", "鯨\0"]
    tables = {name: pd.Series([position]) for position, name in enumerate(names)}
    export(tables, tmp_path / "new" / "folder")
    files = [path for path in tmp_path.rglob("*") if path.is_file()]
    assert {path.parent for path in files} == {tmp_path / "new" / "folder"}
    assert sorted(int(csv_rows(path)[1][1]) for path in files) == list(range(len(names)))
    assert {"up", "a_b", "A_B_2", "NUL_", "鯨"} <= {path.stem for path in files}
    export(tables, tmp_path / "book.xlsx")
    book = sheets(tmp_path / "book.xlsx")
    assert [rows[1][1] for rows in book.values()] == list(range(len(names)))
    assert max(map(len, book)) == 31 and {"a_b", "A_B_2", "History_", "table"} <= set(book)


def test_a_fit_gives_its_standard_tables(tmp_path):
    fit = two_stocks().fit()
    export(fit, tmp_path / "fit.xlsx")
    book = sheets(tmp_path / "fit.xlsx")
    assert list(book)[:6] == ["notes", "summary", "parameters", "components", "trajectories", "numbers"]
    sources = [rows[1][0] for name, rows in book.items() if name.startswith("residuals")]
    assert sorted(sources) == sorted(source.name for source in fit.model.data)
    summary = dict(book["summary"])
    assert (summary["converged"], summary["note"], summary["objective"]) == (True, NOTE, fit.objective)
    assert [row[1] for row in book["parameters"][1:]] == list(fit.parameters["estimate"])
    name = f"{STOCKS[1]}.ssb"
    assert (name, 2011, *fit.estimate(name).loc[2011]) in book["trajectories"]
    assert book["numbers"][-1] == (2011, *fit.numbers.loc[2011])


def test_notes_and_failures_travel_with_the_tables(tmp_path):
    failed, single = small_model().fit(max_iterations=0), Example({"rho": pd.DataFrame({"rho": [-0.5]})})
    export({"base": failed, "notes": single}, tmp_path)
    notes = {text: (kind, tables) for kind, text, tables in csv_rows(tmp_path / "notes.csv")}
    assert notes[NOTE] == ("note", "notes_2")
    assert notes[failed.message][0] == "warning" and "base_parameters" in notes[failed.message][1]
    export(single, tmp_path / "single.csv")
    assert csv_rows(tmp_path / "single.csv") == [["rho", "note"], ["-0.5", f"{NOTE} Peel <3> failed."]]


@pytest.mark.parametrize(
    ("tables", "name", "message"),
    [
        ([TABLE, TABLE], "two.csv", "holds one table, but there are 2"),
        ({}, "none", "there are no tables"),
        ({"a": [np.ones(2)]}, "array", "export, a: expected a fit"),
        (TABLE, "old.txt", "is a file"),
        (pd.DataFrame(np.zeros((1, 20_000))), "wide.xlsx", "too large for a sheet"),
        (pd.Series(["x" * 40_000]), "long.xlsx", "too long for a cell"),
    ],
)
def test_bad_input_is_refused_and_writes_nothing(tmp_path, tables, name, message):
    (tmp_path / "old.txt").touch()
    with pytest.raises(InputError, match=message):
        export(tables, tmp_path / name)
    assert [path.name for path in tmp_path.iterdir()] == ["old.txt"]


def test_without_openpyxl_the_error_says_what_to_do(tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "openpyxl", None)
    with pytest.raises(ImportError, match="pip install openpyxl"):
        export(TABLE, tmp_path / "table.xlsx")
