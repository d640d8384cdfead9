"""One table, saved in many ways, reads the same or is refused with the cause."""

import numpy as np
import pandas as pd
import pytest
from pandas.testing import assert_frame_equal

from popdyn import AgeComposition, Fleet, InputError, InputWarning
from popdyn.io import read_table

EXPECTED = pd.DataFrame([[1200.5, 0, 3], [4, np.nan, 6.25]], pd.Index([1994, 1995], name="year"), [1, 2, 3])
BODY = "1994,1200.5,0,3\n1995,4,,6.25\n"
CLEAN = "year,1,2,3\n" + BODY
LONG = "year,age,catch\n1995,3+,6.25\n1994,1,1200.5\n1994,2,0\n1994,3+,3\n1995,1,4\n"
FORMS = {
    "clean": CLEAN,
    "tabs": CLEAN.replace(",", "\t"),
    "bars": CLEAN.replace(",", "|"),
    "spaces": "year  1  2  3\n 1994 1200.5 0 3\n 1995 4 NA 6.25",
    "decimal commas": "Catch, in thousands\nÅr;1;2;3\n1994;1.200,5;0;3\n1995;4;;6,25\n",
    "declared separator": "sep=;\n" + CLEAN.replace(",", ";"),
    "thousands": CLEAN.replace("1200.5", '"1,200.5" '),
    "spaced thousands": CLEAN.replace("1200.5", "1\u202f200.5"),
    "titles and notes": "Table 3,,,\nYear,2020\nExported,2024\n,,,\n\n" + CLEAN + "\nSource: logbooks, revised\n",
    "two rows of headings": "Year,Age,,\n,1,2,3\n" + BODY,
    "words": " YEAR , Age 1 ,age_2, AGE 3+ \n" + BODY,
    "units": "Year (fishing),1 yr,2 yrs,3 plus\n" + BODY,
    "from R": '"","year","X1","X2","X3."\n"1",1994,1200.5,0,3\n"2",1995,4,NA,6.25\n',
    "exponents": "year,1e+00,2e+00,3e+00\n1.994e+03,1.2005e+03,0,3\n1.995e+03,4,nan,6.25\n",
    "full-width digits": CLEAN.replace("4", "\uff14"),
    "totals first": "year,1,2,3\nTotal,1204,0,9\n" + BODY,
    "no corner": "1,2,3\n" + BODY,
    "margins": ",year,1,2,3,\n,1994,1200.5,0,3,\n\n,1995,4,n/a,6.25,\n",
    "any order": "3,1,2,year\n6.25,4,,1995\n3,1200.5,0,1994\n",
    "totals and text": "area,year,1,2,3,Total\nIV,1994,1200.5,0,3,1203.5\nIV,1995,4,,6.25,10.25\n,Total,1,0,9,10\n",
    "seasons": CLEAN.replace("1994", "1994/95").replace("1995,", "1995-1996,"),
    "years across": "age,1994,1995\n1,1200.5,4\n2,0,\n3+,3,6.25\n",
    "years across, so headed": "Year,1994,1995\nage 1,1200.5,4\nage 2,0,\nage 3,3,6.25\n",
    "winter rings": "Year,1 wr,2-ringers,3+ wr\n" + BODY,
    "groups": "survey_year,1-group,2 gp,3 and over\n" + BODY,
    "brackets": "year,1 (wr),2 (wr),3 (+gp)\n" + BODY,
    "plus first": "year,1,2,+3\n" + BODY,
    "units in headings": "Year,Age 1 (t),Age 2 ('000),Age 3+ (1000s)\n" + BODY,
    "a row of units": "year,1,2,3\n,000,'000,1000 t\n" + BODY,
    "units with a year's": "year,1,2,3\nyear,t,t,t\n" + BODY,
    "units of thousands": "year,1,2,3\n,000,000,000\n" + BODY,
    "units with years across": "age,1994,1995\nyears,t,t\n1,1200.5,4\n2,0,\n3+,3,6.25\n",
    "sample sizes": "year,1,2,3,Sample size\n1994,1200.5,0,3,50\n1995,4,,6.25,60\n",
    "a flag headed like a plus group": "year,1,2,3,plusgroup\n" + BODY.replace("\n", ",yes\n"),
    "long with units": LONG.replace("catch\n", "catch\nyear,years,thousands\n"),
    "long by rings": LONG.replace("age", "wr"),
    "long from FLR": "age,year,unit,season,area,iter,data\n"
    + "".join(f"{a},{y},unique,all,unique,1,{n}\n" for y, a, n in (row.split(",") for row in LONG.split()[1:])),
    "long": LONG + "1995,2,NA\n",
    "long with a gap": LONG,
}


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("form", FORMS)
def test_forms(write, form):
    assert_frame_equal(read_table(write(FORMS[form])), EXPECTED)


@pytest.mark.parametrize(
    ("text", "message", "options", "first"),
    [
        ("year;1\n1994;1.234\n", "line 2, column 2: '1.234'.*decimal=", {"decimal": ","}, 1234),
        ("year\t1\n1994\t1,234\n", "'1,234'.*decimal=", {"decimal": ","}, 1.234),
        ('year,1,2\n1994,"1,234",0.5\n', "'1,234'.*decimal=", {"decimal": "."}, 1234),
        ("year,1\n1994,-\n", "'-'.*missing=", {"missing": "-"}, np.nan),
        ("year,age,n,cv\n1994,1,5,0.2\n", "value= as one of 'n', 'cv'", {"value": "CV"}, 0.2),
        ("year,age,length\n1994,1,25\n", 'by="age"', {"by": "age"}, 25),
    ],
)
def test_an_ambiguity_names_the_option_that_settles_it(write, text, message, options, first):
    with pytest.raises(InputError, match=message):
        read_table(write(text))
    np.testing.assert_equal(read_table(write(text), **options).iloc[0, 0], first)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (BODY, "line 1: expected a row of headings"),
        ("year,1,2,3\n", "expected a row of headings"),
        (CLEAN[:-7], "line 3: expected 4 cells"),
        (CLEAN.replace("6.25", "6,25"), "line 3: expected 4 cells, as in the headings, got 5"),
        (CLEAN.replace("6.25", "6.25*"), r"line 3, column 4: expected a number, got '6.25\*'"),
        (CLEAN.replace("6.25", "inf"), "expected a number"),
        (CLEAN.replace("6.25", '"6,25"'), "with the decimal mark '.', got '6,25'"),
        (CLEAN.replace("1200.5", '"1200.5'), "line 2: .* quotes closed"),
        (CLEAN.replace("1995", "1994"), "line 3, column 2: a second value .* first is at line 2, column 2"),
        ("year,1,2\nc. 1993,10,20\n1994,5,6\n", "line 2, column 1: expected a year"),
        (",1,2\n,10,20\n1994,5,6\n", "line 2, column 1: expected a year"),
        ("1993*,10,20\n1994,5,6\n", "expected a row of headings"),
        (CLEAN.replace("1995", "95"), "line 3, column 1: expected a year"),
        (CLEAN.replace("1995", "1995/97"), "expected a year"),
        (CLEAN.replace("1995", ""), "expected a year.*blank"),
        (CLEAN.replace("year", "Year class"), "by cohort"),
        (CLEAN + "Area V,,,\n1996,1,2,3\n", "line 4, column 1: expected a year"),
        ("year,1,2+,3\n" + BODY, r"2\+ overlaps the class 3"),
        ("year,1-3,2,4\n" + BODY, "1-3 overlaps the class 2"),
        ("year,1,2,big\n" + BODY, "column 4: expected an age or a length"),
        ("year,1,2,03-Jan\n" + BODY, "got '03-Jan'"),
        ("year,age 1,age 2,30 cm\n" + BODY, "by age, but this heading is by length"),
        ("year,age 1,age 2,age 2.5\n" + BODY, "expected a whole age"),
        (",1,2\n1,5,6\n2,7,8\n", "which labels are years"),
        ("year,1\n" + "".join(f"{year},1\n" for year in range(1500, 2501)), "1,001 years is more than"),
        ("year" + ",1" * 2000, "2,001 columns is more than"),
    ],
    ids=lambda text: text[:30],
)
def test_refusals(write, text, message):
    with pytest.raises(InputError, match=f"data.txt.*{message}"):
        read_table(write(text))


@pytest.mark.parametrize(
    "options", [{"by": "size"}, {"decimal": ";"}, {"season_year": 1}, {"sheet": "a"}, {"value": "a"}, {"value": 1}]
)
def test_options_that_cannot_apply(write, options):
    with pytest.raises(InputError, match=next(iter(options))):
        read_table(write(CLEAN), **options)


def test_season_years_and_missing_codes(write):
    with pytest.warns(InputWarning, match=r"-1 is read as a number.*missing=\[-1\]"):
        table = read_table(write("season,1,2\n1999/00,-999.0,-1\n"), season_year="later", missing=[-999])
    assert list(table.index) == [2000]
    np.testing.assert_equal(table.to_numpy(), [[np.nan, -1]])


def test_years_counted_from_one(write):
    assert read_table(write("year,1,2\n1,5,6\n2,7,8\n")).loc[1, 2] == 6
    assert read_table(write("age,1,2\n1,5,6\n2,7,8\n")).loc[1, 2] == 7


def test_tables_go_straight_into_models(write):
    table = read_table(write(CLEAN)).fillna(0)
    fleet = Fleet("trawl", catch=table)
    assert_frame_equal(fleet.catch, table, check_names=False)
    assert AgeComposition(fleet, table).name == "trawl ages"
    lengths = read_table(write("year,7.5-10 cm,10-19 cm,20+ cm\n" + BODY)).fillna(0)
    assert list(Fleet("trawl", catch_at_length=lengths).catch.columns) == [7.5, 10, 20]


def test_groups_are_never_single_ages(write):
    path = write("year,1 - 3,4,5+\n" + BODY)
    table = read_table(path).fillna(0)
    assert list(table.columns) == ["1-3", "4", "5+"]
    with pytest.raises(InputError, match="'1-3' is not a valid age"):
        Fleet("trawl", catch=table)
    assert list(read_table(path, by="length").columns) == [1, 4, 5]


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    "plus", ["+gp", "+GP", "plusgroup", "Plus group", "plus_gp", "PlusGr", "+", "X.gp", "3+gp", "3p"]
)
@pytest.mark.parametrize(
    "text",
    [
        "year,1,2,{}\n2001,10,20,30\n",
        ",1,2,{}\n2001,10,20,30\n",
        "age,2001\n1,10\n2,20\n{},30\n",
        "year,age,n\n2001,{},30\n2001,1,10\n2001,2,20\n",
    ],
)
def test_a_plus_group_follows_the_oldest_age(write, text, plus):
    assert read_table(write(text.format(plus))).loc[2001].to_dict() == {1: 10, 2: 20, 3: 30}


def test_where_a_plus_group_without_a_number_begins(write):
    assert list(read_table(write("year,10-19 cm,20-29 cm,+gp\n2001,1,2,3\n"))) == [10, 20, 30]
    assert list(read_table(write("year,1-3,4-6,+gp\n2001,1,2,3\n"))) == ["1-3", "4-6", "7+"]
    with pytest.raises(InputError, match="do not show where the plus group begins"):
        read_table(write("year,10,20,25,+gp\n2001,1,2,3,4\n"))
    with pytest.warns(InputWarning, match=r"read as 3\+, but the class before it is missing in 2001"):
        read_table(write("year,age,n\n2001,1,5\n2001,+gp,6\n2002,1,5\n2002,2,4\n2002,+gp,3\n"))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("when,catch\n2001,120\n", "line 1: no column is headed year, age or length; the headings are 'when', 'catch'"),
        ("year,age\n2001,1\n", "line 1: expected a column of values besides 'year', 'age'"),
        ("year,catch\nc. 2001,5\n", "line 2, column 1: expected a number under 'year', got 'c. 2001'"),
        ("catch\n120\n130\n", "there is one column"),
        ("2001,120\n2002,130\n", "line 1: expected a row of headings above the data"),
        ("cohort,recruits\n2001,120\n", "by cohort"),
    ],
)
def test_a_table_that_is_not_found_is_told_why(write, text, message):
    with pytest.raises(InputError, match=message):
        read_table(write(text))
