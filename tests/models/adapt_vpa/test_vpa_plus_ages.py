"""A plus age that changes during the series. The data are simulated and exact."""

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from aged_fishery import AGES, METHODS, WEIGHT, YEARS, Fishery, pooled
from numpy.testing import assert_allclose

import popdyn
from popdyn import AbundanceIndex, AgeComposition, Fleet, InputError, selectivity, vpa

pytestmark = pytest.mark.filterwarnings("ignore::popdyn.FitWarning")

PLUS_AGES = {
    "rising by one": {2000: 7, 2007: 8},
    "rising by three": {2000: 5, 2007: 8},
    "falling by one": {2008: 7},
    "falling by three": {2008: 5},
    "below the ages of the rule": {2003: 4, 2009: 8},
    "up and down": {2000: 6, 2003: 7, 2005: 5, 2008: 8, 2010: 6, 2011: 8},
    "the last year alone": {2013: 6},
}
CHANGING = PLUS_AGES["up and down"]
SELECTED = selectivity.ByAge(dict(zip(AGES, [0.2, 0.6, 1, 1, 1, 1, 1, 1], strict=True)))


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("change", PLUS_AGES)
def test_the_true_stock_comes_back(change, method):
    fishery = Fishery(("baranov", "pope", "pulse")[(len(change) + METHODS.index(method)) % 3])
    fit = fishery.model(method, pooled(fishery.catch, PLUS_AGES[change])).fit()
    assert fit.converged, fit.message
    assert_allclose(fit.ssb, fishery.ssb, rtol=1e-5)
    assert_allclose(fit.numbers.iloc[:, 1:], fishery.numbers.iloc[:, 1:], rtol=1e-5)
    assert_allclose(fit.estimate("catch")["estimate"].unstack(), fishery.catch, rtol=1e-5)
    assert len(fit.warnings) == 1


@pytest.fixture(scope="module")
def fit():
    fishery = Fishery()
    fleet = Fleet("trawl", catch=pooled(fishery.catch, CHANGING), selectivity=SELECTED)
    samples = AgeComposition(fleet, pooled(fishery.catch, CHANGING, above=0.0), sample_size=100)
    return fishery.model("backward", fleets=[fleet], samples=[samples]).fit()


def test_the_fit_says_how_it_read_the_blanks(fit):
    (said,) = fit.warnings
    assert "younger plus group: age 5+ in 2005-2007; age 6+ in 2000-2002, 2010; age 7+ in 2003-2004" in said
    assert "stable age structure" in said
    assert "lost value" in said


def test_samples_are_pooled_like_the_catch(fit):
    rows = fit.residuals("trawl ages")
    assert rows.groupby("year")["age"].max()[[2000, 2003, 2005, 2008]].tolist() == [6, 7, 5, 8]
    assert_allclose(rows["predicted"], rows["observed"], rtol=1e-5)


def test_a_sample_can_have_a_plus_group_of_its_own():
    fishery = Fishery()
    fleet = Fleet("trawl", catch=fishery.catch, selectivity=SELECTED)
    samples = AgeComposition(fleet, sample_size=100, plus_group=5)
    rows = fishery.model("forward", fleets=[fleet], samples=[samples]).fit().residuals("trawl ages")
    assert rows["age"].max() == 5
    assert_allclose(rows["predicted"], rows["observed"], rtol=1e-5)


def test_fitted_ages_may_not_end_within_a_plus_group():
    fishery = Fishery()
    fleet = Fleet("trawl", catch=pooled(fishery.catch, {2008: 6}))
    samples = AgeComposition(fleet, fleet.catch.fillna(0), sample_size=100, fitted_ages=range(1, 7))
    with pytest.raises(InputError, match="'trawl ages', year 2008, age 6: that is the year's plus group"):
        fishery.model("backward", fleets=[fleet], samples=[samples])


@pytest.mark.parametrize("method", METHODS)
def test_mortality_may_differ_within_the_plus_group(method):
    """With "catch_ratio" it is the method that is approximate, even when all ages are known."""
    fishery = Fishery(mortality=0.15 + 0.5 / AGES)
    fit = fishery.model(method, pooled(fishery.catch, {2003: 5, 2009: 8})).fit()
    assert_allclose(fit.ssb, fishery.ssb, rtol=1e-2 if method == "catch_ratio" else 1e-4)


@pytest.mark.parametrize("above", [np.nan, 0.0])
def test_biology_may_be_pooled_like_the_catch(above):
    fishery = Fishery()
    numbers, plus_ages = fishery.numbers[:-1], {2000: 6, 2007: 8}
    weight = (pooled(numbers * WEIGHT, plus_ages) / pooled(numbers, plus_ages)).fillna(above)
    biology = {"weight": weight, "maturity": (weight > 0) * 1.0, "mortality": weight * 0 + 0.2 * (weight > 0)}
    seen = AbundanceIndex("biomass", fishery.ssb, cv=0.1, units="biomass", weight_at_age=weight)
    fit = fishery.model("ratio", pooled(fishery.catch, plus_ages), stock=biology, samples=[seen]).fit()
    assert_allclose(fit.ssb, fishery.ssb, rtol=1e-5)
    assert_allclose(fit.residuals("biomass")["residual"], 0, atol=1e-4)


def test_fleets_may_differ_in_their_plus_ages():
    fishery = Fishery()
    parts = {"trawl": pooled(0.7 * fishery.catch, {2000: 6, 2005: 8}), "net": pooled(0.3 * fishery.catch, {2003: 7})}
    fit = fishery.model("backward", fleets=[Fleet(name, catch=catch) for name, catch in parts.items()]).fit()
    assert_allclose(fit.ssb, fishery.ssb, rtol=1e-5)


@pytest.mark.parametrize("options", [{"terminal": None}, {"oldest_age": vpa.Heincke([5, 6])}, {"oldest_age": None}])
def test_other_rules(options):
    fishery = Fishery()
    if options.get("oldest_age", True) is None:
        options = options | {"terminal": None, "samples": [AbundanceIndex("all", fishery.ssb, cv=0.1, units="biomass")]}
    fit = fishery.model("backward", pooled(fishery.catch, CHANGING | {2013: 7}), **options).fit()
    assert_allclose(fit.ssb, fishery.ssb, rtol=1e-5)


def test_an_untuned_run():
    fishery = Fishery()
    catch = pooled(fishery.catch, {2000: 6, 2005: 8, 2012: 7})
    fit = fishery.model("backward", catch, terminal=vpa.RecentF(3), data=[]).fit()
    fishing = fit.estimate("fishing_mortality")["estimate"].unstack().loc[:, :6]
    assert_allclose(fishing.loc[2013], fishing.loc[2010:2012].mean(), rtol=1e-6)


@pytest.mark.parametrize("years", [3, 6])
def test_a_peel_may_end_in_a_year_with_a_younger_plus_group(fit, years):
    peeled = fit.model.peel(years).fit()
    assert peeled.converged
    assert_allclose(peeled.ssb, fit.ssb[: YEARS.size - years], rtol=1e-5)


def test_simulation(fit):
    simulation = fit.model.simulate(noise=False, at=fit.parameters["estimate"] * 1.5)
    assert_allclose(fit.model.with_data(simulation).fit().ssb, simulation.truth.ssb, rtol=1e-5)
    noisy = fit.model.simulate(seed=1, at=fit.parameters["estimate"]).model
    assert (noisy.data[-1].aged.loc[2005, 6:] == 0).all()
    assert noisy.fit().converged


def test_saving(fit, tmp_path):
    fit.save(tmp_path / "fit.popdyn")
    loaded = popdyn.load(tmp_path / "fit.popdyn")
    assert loaded.warnings == fit.warnings
    pd.testing.assert_frame_equal(loaded.estimate("ssb"), fit.estimate("ssb"))


@pytest.mark.parametrize("kind", ["trajectories", "compositions", "residuals"])
def test_plots(fit, kind):
    figure = fit.plot(kind)
    plt.close(figure)
    assert figure.axes[0].has_data()
