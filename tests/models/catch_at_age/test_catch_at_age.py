"""What the catch-at-age model's results must satisfy. All biology is assumed, and all data are simulated."""

import pickle

import numpy as np
import pandas as pd
import pytest
from small_vpa import small_model

from popdyn import (
    AbundanceIndex,
    AdaptVPA,
    AgeComposition,
    AgeingError,
    AgeLengthKey,
    CatchAtAge,
    Deviations,
    FitWarning,
    Fleet,
    InputError,
    LengthComposition,
    Parameter,
    Stock,
    TotalCatch,
    capacity,
    derived,
    growth,
    mortality,
    recruitment,
    selectivity,
)
from popdyn.analysis import resilience_for_msyr
from popdyn.models._fit import solution_of

AGES, YEARS, LENGTHS, K = range(16), range(1980, 2010), range(2, 22, 2), 1e5
CATCH = pd.Series(np.r_[np.linspace(500, 5000, 20), 0, np.full(9, 1000.0)], YEARS)
SILER = mortality.Siler(juvenile=0.2, decline=1, adult=0.1, senescent=0.3, onset=14)
CURVES = {
    "exponential": recruitment.Exponential(0.9),
    "reversed logistic": recruitment.ReversedLogistic(2.5),
    "Beverton-Holt": recruitment.BevertonHolt(0.5),
    "depensatory": recruitment.BevertonHolt(0.5, depensation=1.6),
    "Ricker": recruitment.Ricker(0.45),
    "Pella-Tomlinson": recruitment.PellaTomlinson(1.3),
}
MORTALITIES = {
    "constant": 0.15,
    "by age and sex": {"female": pd.Series(np.linspace(0.3, 0.1, 16), AGES), "male": 0.2},
    "piecewise linear": mortality.PiecewiseLinear({1: 0.3, 4: 0.1, 9: 0.1, 14: 0.2}),
    "Siler": SILER,
    "density dependent": mortality.DensityDependent(SILER, strength=0.5, exponent=2),
}


def stock(name="whale", **changes):
    parts = {
        "ages": AGES,
        "mortality": Parameter(0.15, lower=0.02, upper=0.5, name="M"),
        "recruitment": CURVES["exponential"],
        "capacity": Parameter(K, lower=3e4, upper=1e6, name="K"),
        "maturity": selectivity.Logistic(4, 2),
        "lengths": LENGTHS,
        "growth": growth.VonBertalanffy(18, 0.25, -1, sd=1.5),
    }
    return Stock(name, **(parts | changes))


def placeholders(columns, years=YEARS[5:20]):
    return pd.DataFrame(10.0, years, columns)


def fishery(population=None, *, fleets=None, error=None, **options):
    curve = selectivity.Logistic(Parameter(9.0, name="midpoint"), Parameter(4.0, name="width"), by="length")
    fleets = [Fleet("net", catch=CATCH, selectivity=curve)] if fleets is None else fleets(curve)
    key = placeholders(AGES, pd.MultiIndex.from_product([[1990, 2005], LENGTHS[2:]], names=["year", "length"]))
    data = [
        AbundanceIndex("survey", pd.Series(K, YEARS[::3]), cv=0.1, ages=AGES[1:]),
        AgeComposition(fleets[0], placeholders(AGES), ageing_error=error, name="ages"),
        LengthComposition(fleets[0], placeholders(LENGTHS), name="lengths"),
        AgeLengthKey(fleets[0], key, ageing_error=error, name="key"),
    ]
    return CatchAtAge(population or stock(), fleets=fleets, data=data, **options)


@pytest.fixture(scope="module")
def simulation():
    return fishery().simulate(seed=3)


def evaluated(model):
    return model.simulate(noise=False).truth


@pytest.mark.parametrize("curve", CURVES)
@pytest.mark.parametrize("natural", MORTALITIES)
def test_without_catches_the_stock_stays_at_capacity(curve, natural):
    grows = growth.VonBertalanffy(18, 0.25, -1, cv=0.1, density_dependence=0.5)
    population = stock(
        sexes=2,
        recruitment=CURVES[curve],
        mortality=MORTALITIES[natural],
        growth=grows,
        weight=growth.MassAtLength(0.01, 3),
    )
    truth = evaluated(CatchAtAge(population, years=range(200), seasons=2))
    np.testing.assert_allclose(truth.estimate("abundance_1plus")["estimate"], K, rtol=1e-10)


@pytest.mark.parametrize("units", ["numbers", "biomass", "ssb", "recruits"])
@pytest.mark.parametrize("first_age", [0, 2])
def test_capacity_in_each_unit(units, first_age):
    ages = range(first_age, 16)
    weight = pd.Series(np.arange(len(ages)) + 1.0, ages)
    truth = evaluated(
        CatchAtAge(stock(ages=ages, weight=weight, capacity=capacity.Constant(K, units=units)), years=range(50))
    )
    older = truth.numbers.loc[:, 1:]
    found = {
        "numbers": older.sum(axis=1),
        "biomass": (older * weight).sum(axis=1),
        "ssb": truth.ssb,
        "recruits": truth.recruitment,
    }
    np.testing.assert_allclose(found[units], K, rtol=1e-10)


def assert_same_fit(first, second):
    one, other = first.fit(), second.fit()
    assert one.converged
    assert other.objective == pytest.approx(one.objective, abs=1e-8)
    pd.testing.assert_frame_equal(other.estimate("numbers"), one.estimate("numbers"), rtol=1e-5)


def test_two_identical_sexes_equal_one(simulation):
    assert_same_fit(simulation.model, fishery(stock(sexes=2)).with_data(simulation))


def test_splitting_a_fleet_changes_nothing():
    exact = fishery(exploitation="solved").simulate(seed=3)

    def halves(curve):
        return [Fleet(name, catch=CATCH * share, selectivity=curve) for name, share in (("net", 0.3), ("rest", 0.7))]

    split = fishery(fleets=halves, exploitation="solved")
    observed = [
        source.replace(**source._observations_of(exact.model.data[i])) for i, source in enumerate(split.data[:4])
    ]
    assert_same_fit(exact.model, CatchAtAge(split.stock, fleets=split.fleets, data=observed, exploitation="solved"))


def test_unbiased_exact_ageing_equals_no_ageing_error(simulation):
    assert_same_fit(simulation.model, fishery(error=AgeingError(bias={1985: 1.0, 1995: 1.0})).with_data(simulation))


def test_estimated_rates_give_nearly_the_solved_fit(simulation):
    estimated, solved = simulation.model.fit(), fishery(exploitation="solved").with_data(simulation).fit()
    np.testing.assert_allclose(
        estimated.estimate("net.rate")["estimate"], solved.estimate("net.rate")["estimate"], rtol=0.01
    )
    np.testing.assert_allclose(solved.estimate("net.catch")["estimate"], simulation.model.fleets[0].catch, rtol=1e-12)
    np.testing.assert_allclose(
        solved.estimate("net.catch_at_age")["estimate"].groupby("year").sum(),
        simulation.model.fleets[0].catch,
        rtol=1e-12,
    )


def test_a_catch_that_cannot_be_taken_is_capped_penalised_and_reported():
    model = fishery(exploitation="solved").simulate(noise=False).model
    with pytest.warns(FitWarning, match="cannot supply .* of the catch of 'net'"):
        starved = model.fix(K=1.5e4, M=0.15, midpoint=9, width=4).fit()
    assert (starved.numbers >= 0).all(axis=None)
    assert starved.components["net catch"] > 100
    assert model.fit(start={"K": 3e4}).parameters.loc["K", "estimate"] == pytest.approx(K)


def test_stocks_fitted_jointly_share_parameters_and_add_up():
    natural = Parameter(0.15, name="M")
    stocks = [
        stock(name, mortality=natural, capacity=Parameter(size)) for name, size in (("north", K), ("south", 3 * K))
    ]
    fleets = [Fleet(name, catch=CATCH, stock=name) for name in ("north", "south")]
    data = [AbundanceIndex(f"{name} survey", pd.Series(K, YEARS), cv=0.1, stock=name) for name in ("north", "south")]
    model = CatchAtAge(stocks, fleets=fleets, data=[*data, AgeComposition(fleets[0], placeholders(AGES))])
    fit = pickle.loads(pickle.dumps(model.simulate(noise=False).model)).fit(start={"M": 0.2, "south.K": 2 * K})
    assert fit.parameters.loc[["M", "north.K", "south.K"], "estimate"].tolist() == pytest.approx([0.15, K, 3 * K])
    np.testing.assert_allclose(fit.ssb, sum(fit.estimate(f"{name}.ssb")["estimate"] for name in ("north", "south")))


def long_run(population, rate, curve, season=1):
    """The last of 900 years at a constant rate."""
    years = range(900)
    fleet = Fleet("net", catch=pd.Series(1.0, years), selectivity=curve, season=season)
    truth = evaluated(CatchAtAge(population, fleets=[fleet], seasons=2).fix({"net.rate": rate}))
    return {
        name: solution_of(truth).series(name).iloc[-1] for name in ("net.catch", "ssb", "abundance_1plus", "depletion")
    }


@pytest.mark.parametrize("curve", CURVES)
@pytest.mark.parametrize("harvest", ["1+", "mature", "net"])
def test_msy_agrees_with_a_long_projection(curve, harvest):
    grows = growth.VonBertalanffy(18, 0.25, -1, sd=1.5, density_dependence=0.3)
    parts = {"mortality": MORTALITIES["density dependent"], "growth": grows, "weight": growth.MassAtLength(0.01, 3)}
    population = stock(sexes=2, recruitment=CURVES[curve], **(parts if harvest == "net" else {}))
    mature = {0: 0.0} | {age: 1 / (1 + 19 ** ((4 - age) / 2)) for age in AGES[1:]}
    selected = {
        "1+": selectivity.Step(0.0, full_age=1),
        "mature": selectivity.ByAge(mature),
        "net": selectivity.Logistic(11, 3, by="length"),
    }[harvest]
    season = 2 if harvest == "net" else 1
    model = CatchAtAge(population, fleets=[Fleet("net", catch=CATCH, selectivity=selected, season=season)], seasons=2)
    best = evaluated(model).estimate(derived.MSY(harvest=harvest))["estimate"]
    below, at, above = (long_run(population, best["msyr"] * factor, selected, season) for factor in (0.99, 1, 1.01))
    assert list(at.values()) == pytest.approx(best[["msy", "ssb", "abundance_1plus", "depletion"]].tolist(), rel=1e-7)
    assert below["net.catch"] < at["net.catch"] > above["net.catch"]
    if harvest == "1+":
        assert best["msyl"] == pytest.approx(at["abundance_1plus"] / K)


def test_the_yield_curve_peaks_at_msy_and_ends_in_collapse(simulation):
    fit = simulation.model.fit()
    best = fit.estimate(derived.MSY())
    curve = fit.estimate(derived.YieldCurve([0, best.loc["msyr", "estimate"], 0.5]))
    by_rate = curve["estimate"].unstack()
    assert by_rate["yield"].iloc[:2].tolist() == pytest.approx([0, best.loc["msy", "estimate"]])
    assert by_rate["depletion"].iloc[[0, 2]].tolist() == pytest.approx([1, 0])
    # At the peak, a change in the best rate does not change the yield.
    assert curve.xs("yield", level="measure")["standard_error"].iloc[1] == pytest.approx(
        best.loc["msy", "standard_error"], rel=1e-6
    )


@pytest.mark.parametrize("quantity", [derived.MSY(harvest="net"), derived.YieldCurve([0.01, 0.04], harvest="mature")])
def test_the_gradients_of_msy_and_the_yield_curve(quantity):
    natural = mortality.DensityDependent(Parameter(0.15), strength=Parameter(0.3), exponent=Parameter(2.0))
    grows = growth.VonBertalanffy(Parameter(18.0), Parameter(0.25), -1, sd=1.5, density_dependence=Parameter(0.3))
    curve = recruitment.ReversedLogistic(Parameter(2.5), msyl=Parameter(0.6))
    population = stock(mortality=natural, growth=grows, recruitment=curve, weight=growth.MassAtLength(0.01, 3))
    assert fishery(population, exploitation="solved").check_gradient(quantity=quantity)


@pytest.mark.parametrize("kind", [recruitment.Exponential, recruitment.ReversedLogistic, recruitment.Ricker])
def test_resilience_from_msyr(kind):
    model = CatchAtAge(stock(recruitment=kind(Parameter(1.5, upper=4, name="r"))), years=YEARS)
    found = model.fix(r=resilience_for_msyr(model, 0.03, harvest="mature"))
    assert evaluated(found).estimate(derived.MSY(harvest="mature")).loc["msyr", "estimate"] == pytest.approx(
        0.03, rel=1e-8
    )
    with pytest.raises(InputError, match="MSYR runs from"):
        resilience_for_msyr(model, 0.89)


def test_a_peel_equals_a_fresh_model_on_the_truncated_data():
    def until(year):
        curve = selectivity.Logistic(Parameter(3.0), 2.0, walk=Deviations(0.2))
        fleet = Fleet("net", catch=CATCH.loc[:year], selectivity=curve)
        data = [
            AbundanceIndex("survey", pd.Series(K, YEARS).loc[:year], cv=0.1, selectivity=fleet),
            AgeComposition(fleet, placeholders(AGES).loc[:year]),
        ]
        population = stock(recruitment=recruitment.Ricker(0.5, deviations=Deviations(0.3, last_year=2005)))
        return CatchAtAge(population, fleets=[fleet], data=data, years=range(1970, year + 1))

    peeled, fresh = until(2009).peel(12).objective(), until(1997).objective()
    assert (peeled.names, peeled.bounds) == (fresh.names, fresh.bounds)
    np.testing.assert_equal(peeled(peeled.start), fresh(fresh.start))


def test_simulated_noise_has_the_stated_spread_and_is_seeded():
    fleet = Fleet("net", catch=pd.Series(500.0, range(300)))
    aged = pd.DataFrame(20.0, range(300), AGES)
    data = [
        AbundanceIndex("survey", pd.Series(K, range(300)), cv=0.3, additional_cv=0.4, bias_correction=True),
        AgeComposition(fleet, aged, weight=0.5, name="weighted"),
        AgeComposition(fleet, aged, dispersion=0.3, name="clustered"),
        TotalCatch(fleet, cv=0.05),
    ]
    model = CatchAtAge(
        stock(recruitment=recruitment.Ricker(0.5, deviations=Deviations(0.4, name="dev"))), fleets=[fleet], data=data
    )
    simulation = model.simulate(seed=1, deviations=True)
    truth = simulation.truth.parameters["estimate"]
    at_truth = simulation.model.fix(truth).fit()
    assert truth.filter(like="dev[").std() == pytest.approx(0.4, rel=0.12)
    for name, expected in (("survey", 1), ("net catch", 1), ("weighted", 15 / 16), ("clustered", 15 / 16)):
        residuals = at_truth.residuals(name)["residual"]
        assert residuals.std() == pytest.approx(expected**0.5, rel=3.5 / len(residuals) ** 0.5), name
        assert abs(residuals.mean()) < 3 / len(residuals) ** 0.5, name
    only_survey = model.simulate(seed=1, deviations=True, noise=["survey"]).model
    pd.testing.assert_frame_equal(only_survey.data[0].observations, simulation.model.data[0].observations)
    np.testing.assert_allclose(only_survey.fix(truth).fit().residuals("weighted")["residual"], 0, atol=1e-9)


def test_a_vpa_fitted_to_a_catch_at_age_models_data_recovers_its_numbers():
    ages, curve = range(1, 40), selectivity.Step(0.5, full_age=4)
    table = placeholders(ages, YEARS)

    def parts(catch):
        fleet = Fleet("net", catch=catch, selectivity=curve)
        data = [
            AbundanceIndex("survey", pd.Series(K, YEARS), cv=0.1),
            AgeComposition(fleet, table.loc[:, :38].drop(2000)),
        ]
        return {"fleets": [fleet], "data": data}

    simulation = CatchAtAge(stock(ages=ages, mortality=0.5), **parts(CATCH)).simulate(noise=False)
    fit = (
        AdaptVPA(Stock("whale", ages=ages, mortality=0.5), **parts(table), oldest_fitted_age=38)
        .with_data(simulation)
        .fit()
    )
    assert "Simulated data" in fit.model.note
    np.testing.assert_allclose(fit.numbers.loc[:, :20], simulation.truth.numbers.loc[:, :20], rtol=1e-4)


@pytest.mark.parametrize("options", [{}, {"block_size": 2, "block_end": 2001}])
def test_a_vpa_acts_as_an_operating_model(options):
    model = small_model(**options)
    truth = model.fit().parameters["estimate"] * 1.1
    fit = model.simulate(noise=False, at=truth).model.fit()
    np.testing.assert_allclose(fit.parameters["estimate"], truth, rtol=1e-6)
    assert model.simulate(seed=1).model.fit().objective != model.simulate(seed=2).model.fit().objective


def with_fleet(population=None, data=lambda fleet: [], **options):
    fleet = Fleet("net", **({"catch": CATCH} | options))
    return CatchAtAge(population or stock(), fleets=[fleet], data=data(fleet), years=YEARS)


REFUSALS = {
    "'whale': a CatchAtAge model needs its capacity": lambda: with_fleet(stock(capacity=None)),
    "a stock-recruit curve as its recruitment": lambda: with_fleet(stock(recruitment=recruitment.RandomWalk(1.0))),
    "needs its maturity": lambda: with_fleet(stock(maturity=None)),
    "no animal aged 1 or over spawns": lambda: with_fleet(stock(maturity=0.0)),
    "CatchAtAge does not support MeanLengths growth": lambda: with_fleet(
        stock(growth=growth.MeanLengths(pd.Series([1, 2])))
    ),
    "MassAtLength needs its growth": lambda: with_fleet(stock(growth=None, weight=growth.MassAtLength(1, 3))),
    "net.selectivity: selectivity by length needs": lambda: with_fleet(
        stock(lengths=None), selectivity=selectivity.Dome(9, 5, 5, by="length")
    ),
    "'net': it is for one sex, but Stock 'whale' has sexes=1": lambda: with_fleet(sex="male"),
    "M: it is given by sex, but the stock has sexes=1": lambda: with_fleet(
        stock(mortality=MORTALITIES["by age and sex"])
    ),
    "'net', stock: expected one of 'whale', got 'seal'": lambda: with_fleet(stock="seal"),
    "'net', year 2010: outside the model's years": lambda: with_fleet(catch=pd.Series(1.0, [2009, 2010])),
    "'net', catch, year 2001: the catch -1 is negative": lambda: with_fleet(catch=pd.Series([1, -1], [2000, 2001])),
    "CatchAtAge does not support catch_at_length": lambda: with_fleet(
        catch=None, catch_at_length=placeholders(LENGTHS)
    ),
    "'net ages', year 2000: fleet 'net' caught nothing to sample": lambda: with_fleet(
        data=lambda f: [AgeComposition(f, placeholders(AGES, [2000]))]
    ),
    "'net ages': the fleet's catch is not by age": lambda: with_fleet(data=lambda f: [AgeComposition(f)]),
    "year 1985: the plus_group 30 is not one of the stock's ages": lambda: with_fleet(
        data=lambda f: [AgeComposition(f, placeholders(AGES), plus_group=30)]
    ),
    "'net lengths', length 3: outside the stock's lengths": lambda: with_fleet(
        data=lambda f: [LengthComposition(f, placeholders([2, 3, 4]))]
    ),
    "year 1985, age 0: observed, but the model can predict none": lambda: with_fleet(
        availability={0: 0}, data=lambda f: [AgeComposition(f, placeholders(AGES))]
    ),
    "'net key', year 1990, length 4, age 1: -1 is negative": lambda: with_fleet(
        data=lambda f: [AgeLengthKey(f, pd.DataFrame({"year": [1990], "length": [4], 0: [3], 1: [-1]}))]
    ),
    "'net key', length 5: not the start of one": lambda: with_fleet(
        data=lambda f: [AgeLengthKey(f, pd.DataFrame({"year": [1990], "length": [5], 0: [3], 1: [1]}))]
    ),
    "its ages differ from the first stock's": lambda: CatchAtAge([stock(), stock("other", ages=range(9))], years=YEARS),
    "AdaptVPA does not support two sexes": lambda: small_model(stock={"sexes": 2}),
    "AdaptVPA does not support selectivity by year": lambda: small_model(
        curve=selectivity.Logistic(2, 2, walk=Deviations(1.0))
    ),
    "MSY needs a stock-recruit curve": lambda: small_model().fit().estimate(derived.MSY()),
    "the simulation has no Fleet 'trawl'": lambda: small_model().with_data(with_fleet().simulate(noise=False)),
    "seed (needed for noise)": lambda: with_fleet().simulate(),
}


@pytest.mark.parametrize("message", REFUSALS)
def test_the_error_names_the_place(message):
    with pytest.raises(InputError) as error:
        REFUSALS[message]()
    assert message in str(error.value)
