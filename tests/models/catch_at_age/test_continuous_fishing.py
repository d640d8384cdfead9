import pickle

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from random_continuous_fishing import RandomFishing

from popdyn import (
    AbundanceIndex,
    AgeComposition,
    CatchAtAge,
    Deviations,
    Fleet,
    InputError,
    Parameter,
    Stock,
    TotalCatch,
    TotalDiscards,
    capacity,
    derived,
    mortality,
    penalties,
    priors,
    recruitment,
    selectivity,
)
from popdyn.models._fit import solution_of

YEARS, AGES = np.arange(2000, 2014), np.arange(1, 7)
WEIGHT, MATURITY = pd.Series(0.3 * AGES**1.2, AGES), pd.Series([0, 0.3, 0.8, 1, 1, 1], AGES)
LANDED_WEIGHT, RELEASE = 1.1 * WEIGHT, pd.Series([0.8, 0.4, 0.1, 0, 0, 0], AGES)
CATCH = pd.Series(400 + 200 * np.sin(np.arange(YEARS.size) / 2), YEARS).mask(YEARS == 2004, 0)
AGED = pd.DataFrame(30.0, YEARS[CATCH > 0], AGES)
CURVE = selectivity.Logistic(2.0, 2.0)


def cod(**options):
    biology = {"ages": AGES, "mortality": 0.25, "weight": WEIGHT, "maturity": MATURITY}
    timing = {"spawning_time": 0.4, "f_before_spawning": 0.2}
    level = capacity.Constant(Parameter(1000.0, name="R0"), units="recruits")
    return Stock(
        "cod", **biology | timing | {"capacity": level, "recruitment": recruitment.BevertonHolt(0.7)} | options
    )


def trawl(**options):
    fate = {"units": "biomass", "weight_at_age": LANDED_WEIGHT, "release": RELEASE, "release_mortality": 0.6}
    return Fleet("trawl", **{"catch": CATCH, "selectivity": CURVE} | fate | options)


def survey(**options):
    return AbundanceIndex("survey", pd.Series(1.0, YEARS), cv=0.1, **options)


def model(stock=None, fleet=None, data=lambda fleet: [], **options):
    fleet = trawl(**fleet or {})
    return CatchAtAge(cod(**stock or {}), fleets=[fleet], data=data(fleet), **{"fishing": "continuous"} | options)


@pytest.fixture(scope="module")
def assessment():
    """Its recruitment deviations are free, so that exact data are fitted exactly."""

    def data(fleet):
        index = survey(time=0.5, q=Parameter(0.5), selectivity=selectivity.Logistic(Parameter(1.5), 2.0))
        totals = TotalCatch(fleet, cv=0.05, floor=1e-5), TotalDiscards(fleet, CATCH / 10, cv=0.2, floor=1e-5)
        samples = AgeComposition(fleet, AGED), AgeComposition(fleet, AGED, discards=True, fitted_ages=[1, 2, 3])
        return [index, AgeComposition(index, AGED), *totals, *samples]

    early, late = (selectivity.Logistic(Parameter(start), Parameter(2.0), scaled=True) for start in (2.0, 3.0))
    curve = recruitment.BevertonHolt(0.7, deviations=Deviations(0.3, sum_to_zero=True, weight=0))
    stock = {"recruitment": curve, "first_numbers": "estimated"}
    return model(stock, {"selectivity": selectivity.Blocks({2000: early, 2007: late})}, data, reference_year=2013)


@pytest.fixture(scope="module")
def fit(assessment):
    return assessment.simulate(seed=1, deviations=True).model.fit()


def table(fit, name):
    return fit.estimate(name)["estimate"].unstack()


def test_exact_data_give_back_the_truth(assessment):
    simulation = assessment.simulate(noise=False, deviations=True, seed=2, at={"R0": 1300, "first_numbers[3]": 200})
    found = assessment.with_data(simulation).fit()
    assert found.converged
    np.testing.assert_allclose(found.numbers, simulation.truth.numbers, rtol=1e-5)
    np.testing.assert_allclose(found.parameters["estimate"], simulation.truth.parameters["estimate"], 1e-5, 1e-6)


def test_every_death_is_natural_landed_or_discarded(fit):
    total, fishing = table(fit, "total_mortality"), table(fit, "fishing_mortality")
    landed, discarded = table(fit, "trawl.catch_at_age"), table(fit, "trawl.discards_at_age")
    np.testing.assert_allclose(total - fishing, 0.25)
    np.testing.assert_allclose(landed + discarded, fit.numbers * -np.expm1(-total) * fishing / total, atol=1e-9)
    np.testing.assert_allclose(discarded, landed * 0.6 * RELEASE / (1 - RELEASE))
    np.testing.assert_allclose(landed @ LANDED_WEIGHT, fit.estimate("trawl.catch")["estimate"])
    assert (fishing.loc[2004] == 0).all()


def test_a_pulse_takes_a_catch_in_biomass_exactly():
    stock = {"spawning_time": 0, "f_before_spawning": None}
    known = model(stock, {"release": None}, fishing="pulse", exploitation="solved").simulate(noise=False).truth
    np.testing.assert_allclose(table(known, "trawl.catch_at_age") @ LANDED_WEIGHT, CATCH)


def test_msy_agrees_with_a_long_projection():
    years = np.arange(2000, 2150)
    long = model(fleet={"catch": pd.Series(100.0, years)})
    msy = long.simulate(noise=False).truth.estimate(derived.MSY(harvest="trawl", units="biomass"))["estimate"]
    lower, best, higher = (
        long.fix({"trawl.rate": msy["msyr"] * factor}).simulate(noise=False).truth for factor in (0.98, 1, 1.02)
    )
    yields = [known.estimate("trawl.catch")["estimate"].iloc[-1] for known in (lower, best, higher)]
    assert yields[1] == pytest.approx(msy["msy"], rel=1e-8)
    assert yields[0] < yields[1] > yields[2]
    assert best.ssb.iloc[-1] == pytest.approx(msy["ssb"], rel=1e-8)


def test_an_unfished_stock_stays_at_capacity():
    known = model(fleet={"catch": CATCH * 0}).simulate(noise=False).truth
    np.testing.assert_allclose(known.recruitment, 1000)
    np.testing.assert_allclose(known.estimate("ssb_depletion")["estimate"], 1)


def test_exact_samples_have_none_of_an_age_that_the_survey_cannot_see():
    older = model(data=lambda fleet: [AgeComposition(survey(ages=AGES[1:]), AGED * (AGES > 1))])
    assert (older.simulate(noise=False).model.data[0].aged[1] == 0).all()


def test_drawn_deviations_sum_to_zero(assessment):
    known = assessment.simulate(noise=False, deviations=True, seed=3).truth
    deviations = np.log(known.recruitment / known.estimate("expected_recruitment")["estimate"])
    assert deviations.std() > 0.1
    assert deviations.sum() == pytest.approx(0, abs=1e-12)


def test_peeling_shortens_every_source(fit):
    peeled = fit.model.peel(3).fit()
    assert peeled.converged
    assert peeled.model.reference_year == 2010
    assert {peeled.residuals(source.name)["year"].max() for source in fit.model.data} == {2010}


def test_fixing_a_parameter_at_its_estimate_keeps_the_fit(fit):
    fixed = fit.model.fix(R0=fit.parameters.loc["R0", "estimate"]).fit()
    np.testing.assert_allclose(fixed.ssb, fit.ssb, rtol=1e-5)


@pytest.mark.parametrize("seed", range(3))
def test_random_parts_simulate_peel_and_pickle(seed):
    original = RandomFishing(seed).model
    simulation = original.simulate(noise=False)
    again = original.with_data(simulation).simulate(noise=False, at=simulation.truth.parameters["estimate"]).truth
    for name in solution_of(again).layout.comparisons:
        np.testing.assert_allclose(again.residuals(name)["residual"], 0, atol=1e-6, err_msg=name)
    peeled = original.simulate(seed=1, deviations=True).model.peel(2)
    objective, copy = peeled.objective(), pickle.loads(pickle.dumps(peeled)).objective()
    assert np.isfinite(objective(objective.start)[0])
    assert copy(copy.start)[0] == objective(objective.start)[0]


def test_a_fit_survives_pickling(fit):
    pd.testing.assert_frame_equal(pickle.loads(pickle.dumps(fit)).estimate("ssb"), fit.estimate("ssb"))


def test_every_quantity_has_a_standard_error(fit):
    assert fit.converged
    for name in [*fit.quantities, derived.MSY(harvest="trawl")]:
        assert np.isfinite(fit.estimate(name)).all(axis=None), name
    assert fit.estimate("ssb")["standard_error"].min() > 0


@pytest.mark.parametrize(
    "kind", ["trajectories", "surveys", "compositions", "residuals", "selectivity", "mortality", "stock_recruit"]
)
def test_each_plot_draws(fit, kind):
    figure = fit.plot(kind)
    plt.close(figure)
    assert figure.axes[0].has_data()


def test_the_penalty_on_first_numbers_is_finite_when_f_empties_the_equilibrium():
    level = selectivity.ByAge({1: Parameter(1.0, name="level")})
    heavy = model(fleet={"selectivity": level}, data=lambda fleet: [penalties.FirstNumbers(sd=0.5)])
    objective = heavy.fix({"level": 1e6, "trawl.rate": 1.0}).objective()
    value, gradient = objective(objective.start)
    assert np.isfinite([value, *gradient]).all()


AT_ONCE = {"fishing": "pulse", "stock": {"spawning_time": 0, "f_before_spawning": None}}
BAD_MODELS = {
    "CatchAtAge, fishing: expected one of": {"fishing": "baranov"},
    "'trawl', year .*: it has a catch, but every age is released": {"fleet": {"release": 1.0}},
    "first_numbers: they are all 0": {"stock": {"first_numbers": dict.fromkeys(range(30), 0.0)}},
    "reference_year 1990 is outside": {"reference_year": 1990},
    "'cod': spawning_time is not supported with fishing='pulse'; give the model fishing=": {"fishing": "pulse"},
    "'trawl': release is not supported with fishing='pulse'": AT_ONCE,
    "'survey': an index's time is not supported": AT_ONCE
    | {"fleet": {"release": None}, "data": lambda fleet: [AgeComposition(survey(time=0.5), AGED)]},
    "about the equilibrium is not supported": AT_ONCE
    | {"fleet": {"release": None}, "data": lambda fleet: [penalties.FirstNumbers(sd=1)]},
    "'cod': density-dependent mortality is not supported": {
        "stock": {"mortality": mortality.DensityDependent(0.2, strength=0.3)}
    },
    "'cod', spawning_time: 3 must be from 0 to 1": {"stock": {"spawning_time": 3}},
    "first_numbers: expected a dict or Series by age": {"stock": {"first_numbers": 500.0}},
    "first_numbers: no value for age 2": {"stock": {"first_numbers": WEIGHT.loc[3:]}},
    "first_numbers, age 2: .* is negative": {"stock": {"first_numbers": -WEIGHT}},
    "'first numbers': with two sexes": {"stock": {"sexes": 2}, "data": lambda fleet: [penalties.FirstNumbers(sd=1)]},
    "'trawl', units: expected one of": {"fleet": {"units": "tonnes"}},
    "'trawl', release: 1.5 must be from 0 to 1": {"fleet": {"release": 1.5}},
    "'trawl': release_mortality is a share": {"fleet": {"release_mortality": 20}},
    "'trawl', weight_at_age: no values for year 2004": {"fleet": {"catch": CATCH + 1, "weight_at_age": AGED}},
    "selectivity, year 2000: before the first block": {"fleet": {"selectivity": selectivity.Blocks({2003: CURVE})}},
    "'trawl catch', cv: no value for year": {"data": lambda fleet: [TotalCatch(fleet, cv=CATCH.iloc[:3])]},
    "Deviations, sd: no value for year": {"data": lambda fleet: [survey(q_walk=Deviations(CATCH.iloc[:3]))]},
    "'survey ages', year 2000, age 1: observed, but": {
        "data": lambda fleet: [AgeComposition(survey(ages=[2, 3]), AGED)]
    },
    "'trawl rate steps': the fleet has no catch": {
        "fleet": {"catch": CATCH * 0},
        "data": lambda fleet: [penalties.RateSteps(fleet, sd=0.2)],
    },
    "its Fleet 'trawl' is not among": {"data": lambda fleet: [penalties.RateCeiling(trawl(), limit=2)]},
}
BAD_PARTS = {
    "'trawl discards': only a Fleet with release": lambda: TotalDiscards(trawl(release=None), CATCH, cv=0.1),
    "'trawl discards', year 2004: 0 has no logarithm": lambda: TotalDiscards(trawl(), CATCH, cv=0.1),
    "'trawl discards'.* release_mortality is 0": lambda: TotalDiscards(trawl(release_mortality=0), AGED[1], cv=0.1),
    "'trawl discards': every year is missing": lambda: TotalDiscards(trawl(), CATCH * np.nan, cv=0.1),
    "'trawl catch': an estimated CV needs ln sd": lambda: TotalCatch(trawl(), cv=Parameter(0.1), constant="none"),
    "'trawl catch', floor": lambda: TotalCatch(trawl(), floor=-1),
    "'trawl discard ages': only a Fleet with": lambda: AgeComposition(trawl(release=None), AGED, discards=True),
    "'survey ages': give the numbers aged": lambda: AgeComposition(survey()),
    "Blocks selectivity, year 2000: expected one of": lambda: selectivity.Blocks({2000: None}),
    "Blocks selectivity: expected a dict": lambda: selectivity.Blocks([CURVE]),
    "Deviations: an estimated sd needs ln sd": lambda: Deviations(Parameter(0.3), constant="none"),
    "LogPenalty, centre": lambda: priors.LogPenalty(0, 0.3),
    "FirstRate: the first argument must be a Fleet": lambda: penalties.FirstRate("trawl", centre=0.2, sd=1),
    "'first numbers', centre: expected a dict or Series": lambda: penalties.FirstNumbers(sd=1, centre=5),
    "centre, age 1: it must be above zero": lambda: penalties.FirstNumbers(sd=1, centre=MATURITY),
}


@pytest.mark.parametrize("message", BAD_MODELS)
def test_a_bad_model_is_refused(message):
    with pytest.raises(InputError, match=message):
        model(**BAD_MODELS[message])


@pytest.mark.parametrize("message", BAD_PARTS)
def test_a_bad_part_is_refused(message):
    with pytest.raises(InputError, match=message):
        BAD_PARTS[message]()
