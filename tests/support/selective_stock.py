"""A made-up model with every form of selectivity that the random cases lack."""

import pandas as pd
import sized_stock
from sized_stock import EDGES, YEARS

import popdyn
from popdyn import Deviations, Parameter, Varying, selectivity, ss3


def design():
    peak = Parameter(35, lower=20, upper=60, prior=ss3.Prior("normal", mean=36, sd=5))
    dome = selectivity.DoubleNormal(Varying(peak, blocks={2005: Parameter(40)}), -2, 4, 6, last_logit=0, by="length")
    walk = selectivity.AgeWalk({2: Varying(Parameter(1.0), deviations=Deviations(0.2, first_year=2015))})
    forms = [selectivity.SexOffset(dome, {"peak": Parameter(-2)}), selectivity.Range(1)]
    forms += [selectivity.Dogleg(walk, bend=5, log_last=Parameter(-0.3))]
    forms += [selectivity.Spline({15: Parameter(-1), 40: 0}, by="length")]
    kept = selectivity.Retention(Parameter(26), 2, mortality=selectivity.DiscardMortality(25, 3, lowest=0.4))
    options = {"selectivity": selectivity.Product(forms), "retention": kept}
    fleet = popdyn.Fleet("trawl", catch=pd.Series(200.0, YEARS), units="biomass", **options)
    data = [popdyn.LengthComposition(fleet, pd.DataFrame(10.0, YEARS, EDGES))]
    options = {"fishing": "continuous", "conventions": ss3.Conventions(soft_bounds=True)}
    return popdyn.CatchAtAge(sized_stock.stock(), fleets=[fleet], data=data, note="Made up.", **options)
