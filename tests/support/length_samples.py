"""The invented groundfish of the coverage check, with lengths and an age-length key in place of its ages."""

import pandas as pd

from coverage_stocks import AGES, BIOLOGY, NOTE, RATES, YEARS
from popdyn import (
    AgeLengthKey,
    CatchAtAge,
    Fleet,
    LengthComposition,
    Stock,
    capacity,
    growth,
    recruitment,
    selectivity,
)


def measured_and_keyed(**options):
    """Every parameter is fixed. The options are those of both sources."""
    edges = range(10, 91, 10)
    stock = Stock(
        "groundfish",
        mortality=0.2,
        lengths=edges,
        growth=growth.VonBertalanffy(l_inf=90, k=0.25, t0=-0.3, cv=0.15),
        capacity=capacity.Constant(1000, units="recruits"),
        recruitment=recruitment.BevertonHolt(0.75),
        **BIOLOGY,
    )
    fleet = Fleet("trawl", catch=pd.Series(300.0, YEARS), selectivity=selectivity.Logistic(3, 2))
    rows = pd.MultiIndex.from_product([YEARS, edges[2:7]], names=["year", "length"])
    aged = pd.DataFrame(1.0, rows, AGES).mul(rows.get_level_values("length") / 10, axis=0)
    data = [LengthComposition(fleet, pd.DataFrame(20.0, YEARS, edges), **options), AgeLengthKey(fleet, aged, **options)]
    model = CatchAtAge(stock, fleets=[fleet], data=data, fishing="continuous", note=NOTE)
    return model.fix({"trawl.rate": RATES})
