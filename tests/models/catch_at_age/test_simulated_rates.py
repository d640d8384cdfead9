"""In a simulation, the rates that the user leaves free give their catches, whatever the others take."""

import numpy as np
import pandas as pd
import pytest

from popdyn import AbundanceIndex, CatchAtAge, Fleet, Parameter, Stock, recruitment, selectivity

YEARS = range(1990, 2010)


def two_fleets(fishing="pulse", second_catch=300.0, **first):
    stock = Stock(
        "invented",
        ages=range(1, 11),
        mortality=0.2,
        maturity=selectivity.Logistic(3, 2),
        capacity=Parameter(1e4, name="K"),
        recruitment=recruitment.BevertonHolt(0.8),
    )
    fleets = [Fleet("a", catch=pd.Series(100.0, YEARS), **first), Fleet("b", catch=pd.Series(second_catch, YEARS))]
    index = AbundanceIndex("survey", pd.Series(1.0, YEARS), cv=0.1)
    return CatchAtAge(stock, fleets=fleets, data=[index], fishing=fishing)


@pytest.mark.parametrize("fishing", ["pulse", "continuous"])
@pytest.mark.parametrize("way", ["fixed", "at", "constant"])
def test_one_fleets_set_rates_leave_the_others_catch(way, fishing):
    model = two_fleets(fishing, **({"constant_rate": 0.12} if way == "constant" else {}))
    model = model.fix({"a.rate": 0.12}) if way == "fixed" else model
    simulation = model.simulate(noise=False, at={"a.rate": 0.12} if way == "at" else None)
    np.testing.assert_allclose(simulation.truth.estimate("a.rate")["estimate"], 0.12)
    np.testing.assert_allclose(simulation.model.fleets[1].catch, 300, rtol=1e-8)


def test_one_years_set_rate_leaves_the_later_catches():
    first, second = two_fleets().simulate(noise=False, at={"a.rate[1995]": 0.5}).model.fleets
    assert first.catch[1995] > 4000
    np.testing.assert_allclose(first.catch.drop(1995), 100, rtol=1e-8)
    np.testing.assert_allclose(second.catch, 300, rtol=1e-8)


def test_a_catch_that_the_stock_cannot_supply_ends_on_the_highest_rate():
    truth = two_fleets(second_catch=1500.0).simulate(noise=False, at={"a.rate": 0.4}).truth
    assert truth.estimate("b.catch")["estimate"][1990] == pytest.approx(1500)
    assert truth.estimate("b.rate")["estimate"][2009] == pytest.approx(1)
