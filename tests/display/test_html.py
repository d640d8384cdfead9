"""Tables as HTML, and the notebook's displays."""

import numpy as np
import pandas as pd
import pytest
from report_cases import FLEETS, NOTE, PARAMETER, STOCKS, SURVEY, Example, Page, two_stocks
from small_vpa import small_model

from popdyn._display._html_table import table_html

DASH = "\N{EN DASH}"


@pytest.mark.parametrize(
    ("values", "shown"),
    [
        ([0.5, 12.345678, np.nan], ["0.500", "12.346", DASH]),
        ([1990.0, 2000.0], ["1990", "2000"]),
        ([1234567.8, 1e-7, -np.inf], ["1,234,568", "1e-07", "-∞"]),
        ([True, False], ["yes", "no"]),
        (["a\x00\ud800", pd.NA], ["a\ufffd\ufffd", DASH]),
    ],
)
def test_cells(values, shown):
    table = pd.DataFrame({"x": pd.Series(values, dtype=object)})
    assert Page(table_html(table, "")).rows == [["x"], *([cell] for cell in shown)]


def test_close_objectives_can_be_told_apart():
    assert Page(table_html(pd.DataFrame({"objective": [5000.01, 5000.02]}), "")).rows[1:] == [
        ["5000.010"],
        ["5000.020"],
    ]


def test_a_long_table_keeps_its_ends_and_says_that_it_is_cut():
    page = Page(table_html(pd.DataFrame({"x": range(100)}, range(1900, 2000)), "", most_rows=4))
    assert page.rows[1:] == [["1900", "0"], ["1901", "1"], ["…", "…"], ["1998", "98"], ["1999", "99"]]
    assert "Cut to the first 2 and last 2 of 100 rows" in page.text


def test_a_wide_table_continues_below_with_its_labels():
    page = Page(table_html(Example().table, "Wide", most_columns=25))
    parts = [row[1:] for row in page.rows if row[0] == FLEETS[0]]
    assert len(parts) > 1 and [cell for part in parts for cell in part] == [f"{1_000_000 + n:,}" for n in range(25)]
    assert "the first 25 of 30 columns" in page.text


@pytest.mark.parametrize(
    ("make", "texts"),
    [
        (two_stocks, [*STOCKS, *FLEETS, SURVEY, NOTE]),
        (lambda: two_stocks().fit(), [*STOCKS, PARAMETER, SURVEY, NOTE, "Converged."]),
        (Example, ["Check <em>", "By <hand>.", "Peel <3> failed.", NOTE, FLEETS[1], "'small <u>'"]),
    ],
)
def test_in_a_notebook_names_stay_text_and_no_style_leaks(make, texts):
    page = Page(make()._repr_html_())
    page.assert_nothing_became_markup()
    assert [text for text in texts if text not in page.text] == []
    assert {piece for piece in page.pieces if "$" in piece or "\\" in piece} == {"$", "\\"}
    assert not page.all("style") and not page.all("img")


def test_a_notebook_shows_a_failed_fit_as_such():
    assert "NOT CONVERGED" in small_model().fit(max_iterations=0)._repr_html_()


def test_an_interval_stays_beside_its_estimate():
    headings = [heading for n in range(6) for heading in (f"Estimate {n}", "Lower limit", "Upper limit")]
    rows = Page(table_html(pd.DataFrame([[1_000_000] * 18], columns=headings), "")).rows[::2]
    assert len(rows) > 1 and all(row[0].startswith("Estimate") for row in rows)
