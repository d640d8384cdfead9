"""Several stocks in one projection. The data are simulated."""

from functools import cache

import numpy as np
import pandas as pd
import pytest
from advised_stocks import YEARS
from popdyn.harvest import CatchChange, RecentF, TargetSSB

from popdyn import AbundanceIndex, CatchAtAge, Deviations, Fleet, InputError, Parameter, Stock, capacity, recruitment
from popdyn.analysis import catch_options, project

BOTH = ["west", "east"]


@cache
def fit():
    """The two share their size at first and their recruitment deviations, and differ in their catches."""
    level, deviations = capacity.Constant(Parameter(1000.0), units="recruits"), Deviations(0.3)
    curve = recruitment.BevertonHolt(1.0, deviations=deviations)
    stocks = [
        Stock(name, ages=range(1, 6), mortality=0.3, maturity=1.0, capacity=level, recruitment=curve) for name in BOTH
    ]
    fleets = [
        Fleet(f"{name} fleet", catch=pd.Series(catch, YEARS), stock=name)
        for name, catch in zip(BOTH, (300, 100), strict=True)
    ]
    data = [AbundanceIndex(f"{name} survey", pd.Series(1.0, YEARS), cv=0.1, stock=name) for name in BOTH]
    return CatchAtAge(stocks, fleets=fleets, data=data, exploitation="solved").simulate(seed=1).model.fit()


def test_each_stock_goes_on_as_it_would_alone():
    together = project(fit(), stock=BOTH, catch={"west": 200}, f={"east": {2020: 0.1, 2022: 0.2}}, draws=0).table
    pd.testing.assert_frame_equal(together.loc["west"], project(fit(), stock="west", catch=200, draws=0).table)
    alone = project(fit(), stock="east", f={2020: 0.1, 2022: 0.2}, draws=0).table
    pd.testing.assert_frame_equal(together.loc["east"], alone)


def test_the_stocks_share_their_draws_and_the_total_is_of_those():
    result = project(fit(), stock=BOTH, f=0.1, years=3, draws=50, limit={"west": 1e9})
    recruits, ssb = result.draws("recruitment"), result.draws("ssb")
    assert recruits["west"].to_numpy() == pytest.approx(recruits["east"].to_numpy())
    assert recruits["west"][2021].std() > 100
    assert result.tables["total"]["ssb_high"].tolist() == pytest.approx(
        (ssb["west"] + ssb["east"]).quantile(0.975).tolist()
    )
    assert result.table.loc["west", "risk"].tolist() == [1, 1, 1]
    assert [figure.axes[0].get_title("left")[:4] for figure in result._figures()] == BOTH


def test_one_catch_is_taken_from_both_at_the_same_multiple_of_recent_f():
    result = project(fit(), stock=BOTH, catch=600, years=2, draws=0)
    assert result.tables["total"]["catch"].tolist() == pytest.approx([600, 600])
    multiples = result.table["f"] / project(fit(), stock=BOTH, f=RecentF(), years=2, draws=0).table["f"]
    assert multiples["west"].tolist() == pytest.approx(multiples["east"].tolist())
    short = project(fit(), stock=BOTH, catch=1e5, years=1, draws=0)
    assert short.draws("unmet_catch").to_numpy().sum() + short.table["catch"].sum() == pytest.approx(1e5)
    assert short.warnings[-1].startswith("east: The catch cannot be taken")


def test_catch_options_for_both():
    size = 0.9 * fit().estimate("east.ssb")["estimate"].iloc[-1]
    options = {"catch": [CatchChange(0.5)], "f": {"own": {"west": 0.1, "east": TargetSSB(size)}}}
    result = catch_options(fit(), stock=BOTH, interim_catch=400, draws=0, **options)
    assert result.tables["total"].loc["catch +50%", "catch"].iloc[:2].tolist() == pytest.approx([400, 600])
    assert result.table.loc[("east", "own"), "ssb"] == pytest.approx(size)
    assert np.isfinite(result.table).all(axis=None)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"catch": lambda state: 1}, "a rule or a target is for one stock"),
        ({"f": {"west": 0.1}}, "stock 'east', year 2020-2029: give a catch or an f"),
        ({"f": {"wets": 0.1}}, "f, stock: expected one of 'west', 'east'"),
        ({"f": 0.1, "limit": 5}, "each stock has its own"),
        ({"f": 0.1, "stock": ["west", "west"]}, "each name once"),
    ],
)
def test_bad_options_are_named(options, message):
    with pytest.raises(InputError, match=message):
        project(fit(), **{"stock": BOTH, "draws": 0} | options)
