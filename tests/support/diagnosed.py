"""Small fits of every kind of model, all to simulated data, for the tests of the diagnostics."""

from functools import cache

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import small_fishery
import small_vpa
from matplotlib.text import Text

from popdyn import (
    AbundanceIndex,
    AdaptVPA,
    AgeComposition,
    CatchAtAge,
    Deviations,
    Fleet,
    LengthIndex,
    LengthVPA,
    Parameter,
    Stock,
    capacity,
    growth,
    recruitment,
    selectivity,
    transitions,
)

YEARS, AGES = np.arange(2000, 2012), np.arange(1, 6)
NOTE = "Simulated data."


def unchanged(table):
    return table


def by_year(values, years=YEARS, ages=AGES):
    return pd.DataFrame(np.outer(1 + 0.05 * np.cos(years), np.broadcast_to(values, len(ages))), years, ages)


def biology(edit, years=YEARS, ages=AGES):
    maturity = np.linspace(0.1, 0.7, len(ages))
    return {
        "weight": edit(by_year(0.3 * np.array(ages), years, ages)),
        "maturity": edit(by_year(maturity, years, ages)),
    }


def noisy(series, seed, sd=0.15):
    return series * np.random.default_rng(seed).lognormal(0, sd, series.shape)


def cohorts(edit=unchanged, observed=unchanged):
    """`edit` changes every table by year, and `observed` only the indices and compositions."""
    catch, surveys = small_vpa.CATCH.loc[:2011], small_vpa.NOISY_SURVEYS.set_index("year").loc[:2011]
    fleet = Fleet("trawl", catch=edit(catch), selectivity=selectivity.Step(Parameter(0.7, name="young"), full_age=3))
    data = [
        AbundanceIndex("survey", observed(edit(surveys))),
        AbundanceIndex("cpue", observed(edit(noisy(surveys["estimate"], 3) / 50)), cv=0.2, q="closed_form"),
        AgeComposition(fleet, observed(edit(noisy(catch, 4))), sample_size=200),
    ]
    mortality = Parameter(0.3, lower=0.01, upper=1, name="M")
    stock = Stock("cod", ages=small_vpa.AGES, mortality=mortality, **biology(edit, ages=small_vpa.AGES))
    return AdaptVPA(stock, fleets=[fleet], data=data, note=NOTE)


def stepwise(edit=unchanged, observed=unchanged):
    numbers = observed(edit(noisy(small_fishery.NUMBERS.loc[:2011], 5) / 100))
    data = [
        AbundanceIndex(f"age {age}", numbers[age], cv=0.2, ages=[age], q="closed_form", time=0.5, units="biomass")
        for age in (1, 2, 3)
    ]
    stock = {"mortality": edit(by_year(0.2)), **biology(edit)}
    return small_fishery.small_vpa(
        edit(small_fishery.CATCH), stock, data=data, recruitment_years=(2009, 2011), note=NOTE
    )


def _lengths(edit, index):
    edges = np.arange(0, 100, 20)
    stock = Stock(
        "tuna",
        ages=AGES,
        lengths=edges,
        mortality=0.3,
        growth=growth.VonBertalanffy(l_inf=100, k=0.35, t0=0),
        recruitment=recruitment.RandomWalk(0.3),
        **biology(edit, np.arange(2000, 2013)),
    )
    catch = pd.DataFrame(np.outer(1 + 0.6 * np.sin(YEARS / 1.5), [0, 30, 60, 50, 15]), YEARS, edges)
    cpue = LengthIndex("cpue", index, groups={"small": (20, 60), "large": (60, np.inf)}, weights="sqrt_mean")
    data = [cpue, AbundanceIndex("survey", 1500 * index["large"], cv=0.1)]
    fleets = [Fleet("longline", catch_at_length=edit(catch))]
    return LengthVPA(stock, fleets=fleets, data=data, transitions=transitions.Exact(0.17), note=NOTE)


def lengths(edit=unchanged, observed=unchanged):
    return _lengths(edit, observed(edit(noisy(pd.DataFrame({"small": 2.0, "large": 1.0}, YEARS), 6))))


def _forward(names, fishing, table, edit, observed):
    stocks, fleets, data = [], [], []
    for name in names:
        stocks.append(
            Stock(
                name,
                ages=AGES,
                mortality=edit(by_year(0.3)),
                capacity=capacity.Constant(Parameter(1000.0), units="recruits"),
                recruitment=recruitment.BevertonHolt(0.8, deviations=Deviations(0.3)),
                **biology(edit),
            )
        )
        early, late = (selectivity.Logistic(Parameter(midpoint), 1.5) for midpoint in (2.0, 2.5))
        catch, curve = edit(table(f"{name} trawl")), selectivity.Blocks({2000: early, 2006: late})
        fleets.append(Fleet(f"{name} trawl", catch=catch, selectivity=curve, stock=name))
        index = observed(edit(table(f"{name} survey")))
        survey = AbundanceIndex(f"{name} survey", index, cv=0.1, q="closed_form", stock=name)
        data.append(survey)
        for part in (fleets[-1], survey):
            data.append(AgeComposition(part, observed(edit(table(f"{part.name} ages")))))
    return CatchAtAge(stocks, fleets=fleets, data=data, fishing=fishing, reference_year=2011, note=NOTE)


@cache
def _simulated(names, fishing):
    def design(name):
        return by_year(30.0) if name.endswith("ages") else pd.Series(250 + 150 * np.sin(YEARS / 2), YEARS)

    model = _forward(names, fishing, design, unchanged, unchanged).simulate(seed=1, deviations=True).model
    tables = {source.name: source.aged for source in model.data if isinstance(source, AgeComposition)}
    for index in (source for source in model.data if isinstance(source, AbundanceIndex)):
        tables[index.name] = index.observations.set_index("year")["estimate"]
    return tables | {fleet.name: fleet.catch for fleet in model.fleets}


def continuous(edit=unchanged, observed=unchanged):
    return _forward(["cod"], "continuous", _simulated(("cod",), "continuous").get, edit, observed)


def two_stocks(edit=unchanged, observed=unchanged):
    return _forward(["east", "west"], "pulse", _simulated(("east", "west"), "pulse").get, edit, observed)


MODELS = {build.__name__: build for build in (cohorts, stepwise, lengths, continuous, two_stocks)}


@cache
def fitted(name):
    return MODELS[name]().fit()


def refitted(name, model):
    """Quickly: from one start, at the estimates of the usual data."""
    return model.fit(start=fitted(name).parameters["estimate"])


def changed_after(year):
    """An edit that moves every value after the year by up to a quarter."""

    def edit(table):
        factors = np.random.default_rng(9).uniform(0.75, 1.25, table.shape)
        factors[table.index <= year] = 1
        return table * factors

    return edit


QUIET = {"workers": 1, "progress": False}


def steady(*data, level=None, years=range(2000, 2004), **stock):
    """An unfished stock of constant size K, so that estimates are geometric means of its indices."""
    level = Parameter(150.0, name="K") if level is None else level
    options = {"capacity": level, "recruitment": recruitment.BevertonHolt(0.8)} | stock
    return CatchAtAge(Stock("cod", ages=AGES, mortality=0.3, maturity=1.0, **options), data=data, years=years)


def index(values, name="survey", **options):
    return AbundanceIndex(name, pd.Series(values, range(2000, 2000 + len(values)), float), **{"cv": 0.2} | options)


def texts(result):
    """All that its plot says."""
    figure = result.plot()
    found = " | ".join(text.get_text() for text in figure.findobj(Text))
    plt.close(figure)
    return found
