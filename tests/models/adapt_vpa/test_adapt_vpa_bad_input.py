"""Each kind of bad input gets an error that names the place and the cause."""

import numpy as np
import pandas as pd
import pytest
from small_vpa import AGES, CATCH, SURVEYS, small_model

from popdyn import (
    AbundanceIndex,
    AdaptVPA,
    AgeComposition,
    Fleet,
    InputError,
    Parameter,
    Stock,
    selectivity,
    shares,
)


def changed(frame, row, column, value):
    frame = frame.astype(object)
    frame.loc[row, column] = value
    return frame


def with_catch(value):
    return lambda: small_model(changed(CATCH, 2003, 5, value))


def with_survey(column, value, **options):
    return lambda: small_model(surveys=changed(SURVEYS, 4, column, value), **options)


def with_fleets(*catches, data=lambda fleets: ()):
    def build():
        fleets = [Fleet(f"fleet {i}", catch=catch) for i, catch in enumerate(catches)]
        return AdaptVPA(Stock("cod", ages=AGES, mortality=0.2), fleets=fleets, data=data(fleets))

    return build


def with_ages(*aged, catch=CATCH, **options):
    return with_fleets(catch, data=lambda fleets: [AgeComposition(fleets[0], *aged, **options)])


TWO_AREAS = {"areas": shares.Beta(("N", "S"), cv=0.2)}
CELL = "Fleet 'trawl', catch, year 2003, age 5: "
CASES = {
    CELL + "the catch -3 is negative": with_catch(-3),
    CELL + "'n/a' is not a number": with_catch("n/a"),
    CELL + "'1,5' is not a number": with_catch("1,5"),
    CELL + "True is not a number": with_catch(True),
    CELL + "the catch is missing": with_catch(np.nan),
    CELL + "the value is infinite": with_catch(np.inf),
    "'trawl', catch: year 2003 appears more than once": lambda: small_model(CATCH.rename(index={2004: 2003})),
    "'trawl', catch: no year 2003-2004 between": lambda: small_model(CATCH.drop([2003, 2004])),
    "'trawl', catch: 2003.5 is not a valid year": lambda: small_model(CATCH.rename(index={2003: 2003.5})),
    "'trawl', catch: '8+' is not a valid age": lambda: small_model(CATCH.rename(columns={8: "8+"})),
    "'trawl', catch: age 2 appears more than once": lambda: small_model(CATCH.rename(columns={1: 2})),
    "'trawl': the catch has no column for age 4": lambda: small_model(CATCH.drop(columns=4)),
    "'trawl': the catch has a column for age 9, outside": lambda: small_model(CATCH.rename(columns={8: 9})),
    "'trawl', catch: expected a DataFrame": lambda: small_model(CATCH.to_numpy()),
    "'trawl', catch: there are no years": lambda: small_model(CATCH.iloc[:0]),
    "shape (2, 2), but there are 3 years": lambda: Fleet("a", catch=np.ones((2, 2)), years=[1, 2, 3], ages=[1, 2]),
    "no fleet has a catch for year 2005-2006": with_fleets(CATCH.loc[:2004], CATCH.loc[2007:]),
    "it needs at least one fleet": with_fleets(),
    "'survey', year 2020: the survey is outside the model's years, 2000-2014": with_survey("year", 2020),
    "'survey', year 2003: it appears more than once": with_survey("year", 2003),
    "'survey', year 2004: the CV must be above zero, got 0": with_survey("cv", 0),
    "'survey', year 2004: the CV is missing": with_survey("cv", None),
    "'survey', year 2004: the estimate 0 is not positive": with_survey("estimate", 0),
    "'survey', year 2004, estimate: 'many' is not a number": with_survey("estimate", "many"),
    "'survey': there are no CVs": lambda: small_model(surveys=SURVEYS.drop(columns="cv")),
    "'survey': cv is given twice": lambda: small_model(index={"cv": 0.2}),
    "'survey': it needs one column 'estimate'": lambda: small_model(surveys=SURVEYS.rename(columns={"estimate": "n"})),
    "'survey', q: expected one of 'closed_form'": lambda: small_model(index={"q": "estimate"}),
    "survey.q: 0 is not possible": lambda: small_model(index={"q": 0}),
    "'survey', year 2000, area E: the stock's areas are N and S": lambda: small_model(
        index={"area": "E"}, stock=TWO_AREAS
    ),
    "area S: other surveys are of area N": lambda: small_model(surveys=SURVEYS.assign(area=["N"] * 14 + ["S"])),
    "no abundance index names an area": lambda: small_model(stock=TWO_AREAS),
    "two data sources are called 'survey'": lambda: small_model(more=[AbundanceIndex("survey", SURVEYS)]),
    "Fleet 'other' is not among": lambda: small_model(more=[AgeComposition(Fleet("other", catch=CATCH))]),
    "'fleet 0 ages', year 2003, age 5: -1 is negative": with_ages(changed(CATCH, 2003, 5, -1)),
    "'fleet 0 ages', year 2003, age 5: missing in a year with a sample": with_ages(changed(CATCH, 2003, 5, None)),
    "'fleet 0 ages', year 2014: outside the years of fleet": with_ages(CATCH, catch=CATCH.loc[:2013]),
    "'fleet 0 ages', age 9: outside the stock's ages": with_ages(CATCH.rename(columns={8: 9})),
    "'fleet 0 ages', age 9: older than the oldest fitted age": with_ages(fitted_ages=range(3, 10)),
    "sample_size: no value for year 2001-2014": with_ages(sample_size={2000: 50}),
    "'fleet 0 ages': no year has a sample": with_ages(CATCH * 0),
    "'trawl ages', year 2000, age 1: observed, but the model can predict none": lambda: small_model(
        curve=selectivity.Step(0.0, full_age=3)
    ),
    "Parameter 'M': the start 0.5 is outside its bounds, 0.01 to 0.3": lambda: Parameter(
        0.5, lower=0.01, upper=0.3, name="M"
    ),
    "fit, start, parameter 'M': the start 2 is outside its bounds": lambda: small_model().fit(start={"M": 2}),
    "'M': the bound -1 allows impossible values": lambda: small_model(mortality=Parameter(0.2, lower=-1)),
    "'cod', mortality: -0.1 is not possible": lambda: small_model(mortality=-0.1),
    "'cod', mortality: no value for age 8": lambda: small_model(mortality=pd.Series(0.2, range(1, 8))),
    "'cod', maturity: 2 must be from 0 to 1": lambda: small_model(stock={"maturity": 2}),
    "'cod', ages: no age 3 between": lambda: Stock("cod", ages=[1, 2, 4], mortality=0.2),
    "oldest_fitted_age 12 is outside the stock's ages": lambda: small_model(oldest_fitted_age=12),
    "8 ages do not make two or more groups of 3": lambda: small_model(block_size=3),
    "ages 1-5 cut across the groups of 2": lambda: small_model(block_size=2, oldest_fitted_age=5),
    "full_age 20 must be from 2 to 8": lambda: small_model(curve=selectivity.Step(0.5, full_age=20)),
    "no parameter 'yung'; did you mean 'young'?": lambda: small_model().fix(yung=0.5),
    "'M': it is fixed at -1, but must be from 0": lambda: small_model().fix(M=-1),
    "cannot remove 15 years": lambda: small_model().peel(15),
    "'newton' is not a method": lambda: small_model().fit(method="newton"),
    "Spawning biomass needs Stock(maturity=...)": lambda: small_model().fit().ssb,
}


@pytest.mark.parametrize("message", CASES)
def test_the_error_names_the_place(message):
    with pytest.raises(InputError) as error:
        CASES[message]()
    assert message in str(error.value)
