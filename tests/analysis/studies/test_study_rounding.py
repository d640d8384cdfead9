"""A change that is zero by construction is not detected through rounding error. The data are simulated."""

import pandas as pd

from popdyn import AbundanceIndex, CatchAtAge, Fleet, Parameter, Stock, derived, recruitment, selectivity
from popdyn.analysis import run_study


def test_no_trend_before_the_first_catch():
    stock = Stock(
        "whales",
        ages=range(21),
        mortality=Parameter(0.08),
        maturity=selectivity.Logistic(7, 2),
        capacity=Parameter(50_000),
        recruitment=recruitment.Exponential(1.0),
    )
    fleet = Fleet("whalers", catch=pd.Series(1200.0, range(1970, 1990)))
    survey = AbundanceIndex("sightings", pd.Series(1.0, range(1970, 1990)), cv=0.02)
    model = CatchAtAge(stock, fleets=[fleet], data=[survey], years=range(1930, 1990), exploitation="solved")
    quantities = {"trend": derived.Trend("recruitment", 1945, 1968), "ratio": derived.Ratio("recruitment", 1968, 1945)}
    study = run_study(model, model, replicates=6, quantities=quantities, workers=1, starts=1)
    assert study.summary()["coverage"].tolist() == [1, 1]
    assert study.summary("trend")["relative_error"].isna().all()
    assert [study.power(name)["power"].item() for name in quantities] == [0, 0]
