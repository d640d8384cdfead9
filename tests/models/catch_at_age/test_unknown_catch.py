"""CatchAtAge with catches that are unknown, and with discards in years without landings. All data are simulated."""

import warnings

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from small_fishery import CATCH, small_vpa

import popdyn
from popdyn import (
    AbundanceIndex,
    AgeComposition,
    CatchAtAge,
    FitWarning,
    Fleet,
    InputError,
    InputWarning,
    Parameter,
    Stock,
    TotalDiscards,
    analysis,
    capacity,
    penalties,
    recruitment,
    selectivity,
)

YEARS, AGES = np.arange(2000, 2016), np.arange(1, 7)
TRUE_CATCH = pd.Series(420 + 250 * np.sin(np.arange(YEARS.size) * 1.3), YEARS)
MODES = {
    "continuous": {"fishing": "continuous"},
    "pulse": {},
    "solved": {"exploitation": "solved"},
}
every_mode = pytest.mark.parametrize("mode", MODES)


def stock(r0=1500.0):
    return Stock(
        "cod",
        ages=AGES,
        mortality=0.25,
        maturity=pd.Series([0, 0.5, 1, 1, 1, 1], AGES),
        capacity=capacity.Constant(Parameter(r0, name="R0"), units="recruits"),
        recruitment=recruitment.BevertonHolt(0.8),
    )


def model(catches, mode, r0=1500.0, observed=None, last_survey=2015, **options):
    """With placeholders for data, or with the exact ones `observed`."""
    curves = {"trawl": selectivity.Logistic(2.5, 1.5), "line": selectivity.Logistic(4.5, 1.0)}
    fleets = [Fleet(name, catch=catch, selectivity=curves[name], **options) for name, catch in catches.items()]
    estimates, aged = observed or (pd.Series(1.0, YEARS), pd.DataFrame(1.0, YEARS, AGES))
    survey = AbundanceIndex("survey", estimates.loc[:last_survey], cv=0.1, q="closed_form")
    data = [survey, AgeComposition(fleets[0], aged.loc[:last_survey], sample_size=200)]
    return CatchAtAge(stock(r0), fleets=fleets, data=data, **MODES[mode])


def with_unknown(mode, unknown, catches=None, r0=2500.0, **options):
    """A model with exact data, less the catches of the years `unknown` for each fleet; and the truth."""
    catches = catches or {"trawl": TRUE_CATCH}
    simulation = model(catches, "solved" if mode == "pulse" else mode).simulate(noise=False)
    truth, true_model = simulation.truth, simulation.model
    blanked = {f.name: f.catch.mask(f.catch.index.isin(unknown.get(f.name, []))) for f in true_model.fleets}
    observed = true_model.data[0].observations.set_index("year").estimate, true_model.data[1].aged
    return model(blanked, mode, r0, observed, **options), truth


def series(fit, name):
    return fit.estimate(name).estimate


@every_mode
@pytest.mark.parametrize("years", [[2000], [2005, 2006, 2014]])
def test_exact_data_give_back_the_unknown_catch(mode, years):
    blanked, truth = with_unknown(mode, {"trawl": years})
    assert blanked.check_gradient().passed
    fit = blanked.fit()
    assert (fit.converged, list(fit.warnings)) == (True, [])
    for name in ("trawl.catch", "trawl.rate", "ssb"):
        assert_allclose(series(fit, name), series(truth, name), rtol=1e-4)
    assert (fit.estimate("trawl.catch").standard_error[years] > 0.02 * TRUE_CATCH[years]).all()
    if mode != "solved":
        assert sorted(set(YEARS) - set(fit.residuals("trawl catch").year)) == years


@every_mode
@pytest.mark.parametrize("r0", [15.0, 1.5e5])
def test_far_starts(mode, r0):
    blanked, truth = with_unknown(mode, {"trawl": [2005]}, r0=r0)
    assert_allclose(series(blanked.fit(), "trawl.catch"), series(truth, "trawl.catch"), rtol=1e-3)


@every_mode
def test_several_fleets_one_of_them_wholly_unknown(mode):
    catches = {"trawl": TRUE_CATCH / 2, "line": TRUE_CATCH.loc[2007:2009] / 5}
    blanked, truth = with_unknown(mode, {"trawl": [2003], "line": YEARS}, catches)
    fit = blanked.fit()
    assert fit.converged, fit.message
    for name in ("trawl.catch", "line.catch"):
        assert_allclose(series(fit, name), series(truth, name), rtol=1e-3)


@every_mode
def test_a_catch_that_no_data_follow_is_said_to_be_undetermined(mode):
    blanked, _ = with_unknown(mode, {"trawl": [2005, 2015]}, last_survey=2014)
    with pytest.warns(FitWarning, match="catch of 'trawl' in 2015 is not determined: no survey or sample comes after"):
        fit = blanked.fit()
    assert not fit.converged
    held = blanked.fix({"trawl.unknown_catch[2015]": 300} if mode == "solved" else {"trawl.rate[2015]": 0.2}).fit()
    assert (held.converged, list(held.warnings)) == (True, [])


def test_steps_in_the_rate_determine_the_last_year():
    blanked, _ = with_unknown("continuous", {"trawl": [2015]}, last_survey=2014)
    tied = [*blanked.data, penalties.RateSteps(blanked.fleets[0], sd=1.0)]
    fit = CatchAtAge(blanked.stock, fleets=blanked.fleets, data=tied, fishing="continuous").fit()
    assert (fit.converged, list(fit.warnings)) == (True, [])
    assert series(fit, "trawl.rate")[2015] == pytest.approx(series(fit, "trawl.rate")[2014])


@every_mode
def test_a_catch_that_the_data_put_at_nothing_is_named(mode):
    blanked, _ = with_unknown(mode, {"trawl": [2012]})
    estimates = blanked.data[0].observations.set_index("year").estimate * np.where(YEARS > 2012, 3, 1)
    risen = model({"trawl": blanked.fleets[0].catch}, mode, 2500.0, (estimates, blanked.data[1].aged))
    with pytest.warns(FitWarning, match="in 2012 is not determined: the other data fit best with no fishing"):
        fit = risen.fit()
    assert fit.converged, fit.message


def test_rows_of_a_catch_at_age():
    table = pd.DataFrame(70.0, YEARS, AGES)
    table.loc[2004] = np.nan
    with warnings.catch_warnings(action="error"):
        assert "trawl.unknown_catch[2004]" in model({"trawl": table}, "solved").objective().names
    table.loc[2009, 3] = np.nan
    with pytest.warns(InputWarning, match="'trawl', year 2009: the catch is missing at some ages"):
        assert "trawl.unknown_catch[2009]" in model({"trawl": table}, "solved").objective().names


@every_mode
def test_what_is_made_from_the_fit(mode, tmp_path):
    blanked, truth = with_unknown(mode, {"trawl": [2005, 2013]})
    fit = blanked.fit()
    fit.save(tmp_path / "fit.popdyn")
    loaded = popdyn.load(tmp_path / "fit.popdyn")
    assert_allclose(loaded.estimate("trawl.catch"), fit.estimate("trawl.catch"))
    assert_allclose(blanked.peel(4).fit().ssb, truth.ssb.loc[:2011], rtol=1e-3)
    simulation = blanked.simulate(seed=1, at=fit.parameters["estimate"])
    for simulated in (simulation.model, blanked.with_data(simulation)):
        assert simulated.fleets[0].catch.isna().loc[lambda is_blank: is_blank].index.tolist() == [2005, 2013]
    assert_allclose(series(simulation.truth, "trawl.catch"), series(fit, "trawl.catch"))
    whole = with_unknown(mode, {})[0].fit()
    assert_allclose(*(analysis.reference_points(each).table["f"] for each in (fit, whole)), rtol=1e-3)


def test_a_vpa_points_to_catch_at_age():
    with pytest.raises(InputError, match=r"year 2003, age 1: the catch is missing.*CatchAtAge"):
        small_vpa(CATCH.drop(2003).reindex(CATCH.index))


def with_closure(release):
    catch = TRUE_CATCH.mask(np.isin(YEARS, [2006, 2007]), 0.0)
    fleet = Fleet("trawl", catch=catch, release=release, release_mortality=0.5)
    data = [AbundanceIndex("survey", pd.Series(4000.0, YEARS), cv=0.1)]
    data += [TotalDiscards(fleet, pd.Series(60.0, YEARS), cv=0.1)]
    data += [AgeComposition(fleet, pd.DataFrame(9.0, YEARS, AGES), discards=True)]
    return CatchAtAge(stock(), fleets=[fleet], data=data, fishing="continuous")


def test_discards_give_f_in_years_without_landings():
    release = pd.DataFrame(0.2, YEARS, AGES)
    release.loc[2006:2007] = 1.0
    with warnings.catch_warnings(action="error"):
        stated = with_closure(release)
    with pytest.warns(InputWarning, match="year 2006-2007: there are discards but no catch"):
        implied = with_closure(0.2)
    assert implied.fit().objective == pytest.approx(stated.fit().objective)
    simulation = stated.simulate(noise=False, at={"trawl.rate": {2006: 0.07, 2007: 0.4}, "R0": 2000})
    fit = simulation.model.fit()
    assert fit.converged
    assert_allclose(series(fit, "trawl.rate").loc[2006:2007], [0.07, 0.4], rtol=1e-4)
    assert (series(fit, "trawl.catch").loc[2006:2007] == 0).all()
    assert "trawl.rate[2007]" not in stated.peel(9).objective().names


@pytest.mark.parametrize(
    ("mode", "options", "message"),
    [
        ("pulse", {"fished_years": [2003]}, "year 2003: the fleet fishes and keeps some, but its catch is 0"),
        ("pulse", {"fished_years": [1990]}, "fished_years, year 1990: outside the years of its catch"),
        ("solved", {"constant_rate": 0.1}, "constant_rate is not supported with exploitation='solved'"),
        ("pulse", {"constant_rate": -0.1}, "trawl.constant_rate: -0.1 is not possible"),
    ],
)
def test_refusals(mode, options, message):
    with pytest.raises(InputError, match=message):
        model({"trawl": TRUE_CATCH.mask(YEARS == 2003, 0.0)}, mode, **options)


def test_a_constant_rate_with_pulses():
    fit = model({"trawl": TRUE_CATCH}, "pulse", constant_rate=Parameter(0.1)).simulate(noise=False).model
    assert_allclose(series(fit.fit(start={"trawl.constant_rate": 0.3}), "trawl.rate"), 0.1, rtol=1e-4)


def test_reports_and_comparisons_show_the_catch_as_unknown():
    fit = with_unknown("continuous", {"trawl": [2005]})[0].fit()
    assert "2000-2004, 2006-2015 (unknown in 2005)" in fit.model._repr_html_()
    (bars,) = fit.plot("catches").axes[0].patches
    assert np.isnan(bars.get_data().values).tolist() == (YEARS == 2005).tolist()
    assert analysis.compare({"one": fit, "other": fit.model.peel(0).fit()}).warnings == []
