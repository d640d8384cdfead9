"""read_table on series, with and without their errors. The data are made up."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from popdyn import AbundanceIndex, Fleet, InputError, InputWarning
from popdyn.io import read_table

pytestmark = pytest.mark.filterwarnings("error")

VALUES = {2001: 120, 2002: 130.5}
BODY = "2001,120\n2002,130.5\n"
PLAIN = [
    *(f"Year,{name}\n{BODY}" for name in ["catch", "Landings (t)", "tonnes", "index", "biomass", "CPUE", "Total"]),
    *(f"{year},catch\n{BODY}" for year in ["yr", "Année", "survey_year", "Year*", "time", ""]),
    "year,survey\n" + BODY,
    "Catch;Year\n130,5;2002\n120;2001\n",
    "Landings of hake\nSeason,Summer\nYear,Catch\n,1000 t\n" + BODY + "Total,250.5\nSource: logbooks\n",
    "Year,Catch\nyear,tonnes\n" + BODY,
    '"","year","catch"\n"1",2001,120\n"2",2002,130.5\n',
    "# year catch\n" + BODY.replace(",", " "),
    "Larvae\n1 2 2\n'YEAR' 'LAI'\n" + BODY.replace(",", " "),
    "year,catch\n,1000\n" + BODY,
    "season catch\n2001/02 120\n2002/03 130.5\n",
    "Survey,Year,Quarter,Area,Index,Notes\nIBTS,2001,1,4,120,\nIBTS,2002,1,4,130.5,revised\n",
    "Year,Low_SSB,SSB,High_SSB\n2001,100,120,140\n2002,110,130.5,150\n",
    "year,index,cv\n2001,120,\n2002,130.5,NA\n",
    "year,2001,2002,Total\ncatch,120,130.5,250.5\n",
]
WITH_CVS = [
    *(
        f"year,{names}\n2001,120,0.2\n2002,130.5,0.1\n"
        for names in ["index,cv", "Biomass (t),C.V.", "CPUE,CPUE_CV", "N,cvN", "obs,se_log", "est,logSE", "I,sdlog"]
    ),
    *(f"year,index,{name}\n2001,120,20\n2002,130.5,10\n" for name in ["CV (%)", "%CV", "cv_pct", "CV percent"]),
    *(f"year,index,{name}\n2001,120,24\n2002,130.5,13.05\n" for name in ["SE", "s.e.", "Std. Error", "SD (tons)"]),
    "year,index,variance\n2001,120,576\n2002,130.5,170.3025\n",
    "year,index,cv\n2001,120,20%\n2002,130.5,10 %\n",
    "year,index,cv\n,t,%\n2001,120,20\n2002,130.5,10\n",
    "cv,year,index\n0.2,2001,120\n0.1,2002,130.5\n",
    "year,index,se,cv,lower 95% CI,upper 95% CI,n\n2001,120,9,0.2,1,200,30\n2002,130.5,9,0.1,1,200,31\n",
    "year,2001,2002\nindex,120,130.5\nCV,0.2,0.1\n",
]


@pytest.mark.parametrize("text", PLAIN)
def test_a_series_goes_straight_into_a_fleet_or_an_index(write, text):
    series = read_table(write(text))
    assert Fleet("trawl", catch=series).catch.to_dict() == VALUES
    assert AbundanceIndex("survey", series, cv=0.2).observations.set_index("year").estimate.to_dict() == VALUES


@pytest.mark.parametrize("text", WITH_CVS)
def test_a_series_with_errors_goes_straight_into_an_index(write, text):
    observations = AbundanceIndex("survey", read_table(write(text))).observations
    assert_allclose(observations[["year", "estimate", "cv"]], [[2001, 120, 0.2], [2002, 130.5, 0.1]])


@pytest.mark.parametrize(
    "text",
    [
        "year,spring,cv,autumn,cv\n2001,1,0.1,2,0.2\n",
        "year,spring,autumn,cv_autumn,Spring CV\n2001,1,2,0.2,0.1\n",
        "Year,Spring,,Autumn (t),\n,index,cv,index,cv\n2001,1,0.1,2,0.2\n",
    ],
)
def test_series_side_by_side_each_have_their_own_cvs(write, text):
    with pytest.raises(InputError, match=r"several series; give value= as one of '.pring', '.utumn[^']*'$"):
        read_table(write(text))
    assert read_table(write(text), value="spring").loc[2001].tolist() == [1, 0.1]
    assert read_table(write(text), value="autumn").loc[2001].tolist() == [2, 0.2]


def test_a_catch_with_cvs_goes_straight_into_a_fleet(write):
    catch = read_table(write("year,landings,cv\n2001,120,0.05\n2002,130.5,0.1\n"))
    assert Fleet("trawl", catch=catch).catch.to_dict() == VALUES


def test_a_column_of_cvs_can_be_read_alone(write):
    assert read_table(write("year,catch,CV (%)\n2001,120,5\n"), value="cv").to_dict() == {2001: 0.05}


def test_a_heading_is_found_whatever_its_spacing(write):
    path = write("Year,Index Area,Catch Weight (t),Effort\n2001,IV,120,5\n2001,V,7,5\n")
    assert read_table(path, value="catch_weight", where={"IndexArea": "iv"}).to_dict() == {2001: 120}


def test_a_series_by_age(write):
    found = read_table(write("age;weight;M\n2;1,5;0,3\n1;1;0,4\n+gp;2;0,2\n"), value="m")
    pd.testing.assert_series_equal(found, pd.Series([0.4, 0.3, 0.2], pd.Index([1, 2, 3], name="age"), name="M"))


@pytest.mark.parametrize(
    ("text", "options", "message", "first"),
    [
        ("year,index,cv\n2001,120,20\n", {}, r"if it is in per cent, head it CV \(%\)", [120, 20]),
        ("year,index,cv %\n2001,120,0.2\n", {}, "is read as per cent", [120, 0.002]),
        ("year,index,se\n2001,2,0.5\n", {}, "in the estimates' units, for CVs of about 0.25.*log_se", [2, 0.25]),
        ("year,cv,a,b\n2001,0.2,1,2\n", {"value": "a"}, "'cv' is not read.*head it 'a cv'", 1),
        ("year,cpue,cpue_std\n2001,50,55\n", {}, "in the estimates' units, for CVs of about 1.1", [50, 1.1]),
        ("year,index\n2001,-999\n", {}, r"missing=\[-999\]", -999),
        ("area,year,n\nIV,2001,5\nV,2002,6\nIV,2003,7\n", {}, "area is 'IV', 'V' are read as one series", 5),
    ],
)
def test_a_doubtful_reading_is_pointed_out(write, text, options, message, first):
    with pytest.warns(InputWarning, match=message):
        assert_allclose(read_table(write(text), **options).loc[2001], first)


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        ("year,biomass,se\n2001,52000,0.2\n", {}, "too small for the units of the estimates.*log_se"),
        ("year,a,b,cv,cv\n2001,1,2,0.1,0.2\n", {"value": "b"}, "may each belong to 'b'"),
        ("year,SE,NW\n2001,10,20\n", {}, "several series"),
        ("year,SD 24,SD 25\n2001,1,2\n", {}, "several series"),
        ("year,estuary,upper river\n2001,1,2\n", {}, "several series"),
        ("year,catch,survey\n2001,1,2\n2002,3,4\n", {}, "several series"),
        ("year,index,index\n2001,1,2\n", {"value": "index"}, "2 series are headed 'index'"),
        ("year,catch\n2001,1\n", {"value": "effort"}, "no series is headed 'effort'"),
        ("year,catch\n2001,1\n", {"by": "age"}, "no column of ages"),
        ("year,catch\n2001,12 t\n", {}, "line 2, column 2: expected a number, got '12 t'"),
        ("year,catch\n2001,1\n2001,2\n", {}, "line 3, column 2: a second value for year 2001"),
        ("year,catch\n2001,1\nMean,1\n", {}, "line 3, column 1: expected a year"),
        ("year,catch\n2001,120,5\n", {}, "expected 2 cells"),
        ("year,2OO1,2002\ncatch,1,2\n", {}, "line 1, column 2: expected a year"),
        ("year;catch\n2001;1.234\n", {}, "decimal="),
    ],
)
def test_refusals(write, text, options, message):
    with pytest.raises(InputError, match=message):
        read_table(write(text), **options)


def test_a_workbook_with_cvs_shown_in_per_cent(tmp_path):
    book = pytest.importorskip("openpyxl").Workbook()
    for row in [["Acoustic survey"], [None, "Year", "Biomass", "CV (%)"], [None, None, "t"], [None, 2001, 120, 0.2]]:
        book.active.append(row)
    book.active.append([None, 2002])
    book.active["D4"].number_format = "0%"
    book.save(tmp_path / "survey.xlsx")
    assert_allclose(read_table(tmp_path / "survey.xlsx"), [[120, 0.2], [np.nan, np.nan]])
