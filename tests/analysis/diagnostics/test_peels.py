"""What follows a peel, and what must not leak into one. The data are simulated, but for the outside files."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import small_fishery
from diagnosed import MODELS, QUIET, changed_after, fitted, index, refitted, steady
from small_vpa import small_model

from popdyn import AbundanceIndex, Deviations, Parameter, capacity, io, penalties, recruitment, vpa
from popdyn.analysis import retrospective
from popdyn.io.adapt import _reader as _adapt
from popdyn.io.asap import _reader as _asap
from popdyn.models._fit import solution_of


def assert_identical(one, other):
    pd.testing.assert_frame_equal(one.parameters, other.parameters, check_exact=True)
    pd.testing.assert_series_equal(one.components, other.components, check_exact=True)
    for name in one.quantities:
        pd.testing.assert_series_equal(solution_of(one).series(name), solution_of(other).series(name), check_exact=True)


@pytest.mark.filterwarnings("ignore::popdyn.FitWarning")
@pytest.mark.parametrize("name", MODELS)
def test_data_in_the_peeled_years_change_nothing_in_the_peel(name):
    fits = fitted(name), refitted(name, MODELS[name](changed_after(2010)))
    one, other = (retrospective(fit, peels=1, quantities="ssb", **QUIET).fits[1] for fit in fits)
    assert fits[0].ssb[2010] != fits[1].ssb[2010]
    assert one.converged
    assert_identical(one, other)


def scrambled(file, names, first_row):
    """The tables by year of an outside file, moved by up to 20% from that row on."""
    changes = {}
    for name, axis in names.items():
        values = np.array(getattr(file, name), dtype=float)
        later = np.moveaxis(values, axis, 0)[first_row:]
        later *= np.random.default_rng(0).uniform(0.8, 1, later.shape)
        changes[name] = values
    return replace(file, **changes)


def assert_same_objective(one, other):
    one, other = one.objective(), other.objective()
    np.testing.assert_equal((one.bounds, one.start, one(one.start)), (other.bounds, other.start, other(one.start)))


def test_the_peeled_years_of_an_asap_file_change_nothing(reference):
    file = _asap.parse_asap(reference / "peers/A_asap_snema_yellowtail/SNEMAYT_ASAP.dat")
    names = {"natural_mortality": 0, "maturity": 0, "weights": 1, "catch": 1, "catch_cv": 0, "catch_sample_size": 0}
    names |= {"index_data": 1, "recruitment_cv": 0}
    files = file, scrambled(file, names, file.n_years - 3)
    one, other = (_asap._model(_asap.Reading(own), "flounder", {"f_ages": None}) for own in files)
    assert one.objective()(one.objective().start)[0] != other.objective()(one.objective().start)[0]
    assert_same_objective(one.peel(3), other.peel(3))
    assert one.peel(3).reference_year == one.years[-1] - 3


def test_the_peeled_years_of_an_adapt_file_change_nothing_but_its_surveys_stay_a_year_ahead(reference):
    path = reference / "peers/B_adapt_iceland_herring/RUN1NWWG.DAT"
    file, model = _adapt.parse_adapt(path), io.read_adapt(path)
    names = dict.fromkeys(["catch", "natural_mortality", "maturity", "spawning_weights", "catch_weights"], 0)
    kept = len(file.catch) - 5
    changed = scrambled(scrambled(file, names, kept), {"index_values": 0}, kept + 1)
    other = _adapt._model(changed, path.name, None, is_weighed=False)
    peeled = model.peel(5)
    assert_same_objective(peeled, other.peel(5))
    assert max(source.observations["year"].max() for source in peeled.data) == peeled.years[-1] + 1
    assert (model._rules.recruitment_years, peeled._rules.recruitment_years) == ((1991, 2013), (1989, 2011))


@pytest.mark.parametrize(
    ("given", "years", "expected"),
    [((2009, 2011), 4, (2005, 2007)), ((2002, 2005), 3, (2002, 2005)), ((2000, 2030), 2, (2000, 2009))],
)
def test_recruitment_years_move_back_once_the_peel_reaches_them(given, years, expected):
    fit = small_fishery.small_vpa(recruitment_years=given).peel(years).fit()
    mean = np.exp(np.log(fit.recruitment.loc[expected[0] : expected[1]]).mean())
    assert fit.numbers.iloc[-1, 0] == pytest.approx(mean)


def test_recent_f_averages_the_years_before_the_peels_last():
    fit = small_fishery.small_vpa(terminal=vpa.RecentF(3), data=[]).peel(4).fit()
    fishing = fit.estimate("fishing_mortality")["estimate"].unstack().loc[:, :3]
    np.testing.assert_allclose(fishing.loc[2007], fishing.loc[2004:2006].mean(), rtol=1e-6)


def test_blocks_deviations_and_rates_end_with_the_peel():
    peeled = MODELS["continuous"]().fix({"recruitment_deviations": {2003: 0.1, 2010: 0.2}}).peel(6).fit()
    table = peeled.parameters
    assert peeled.converged
    assert [name for name in table.index if any(str(year) in name for year in range(2006, 2012))] == []
    assert table.query("fixed")["estimate"].to_dict() == {"recruitment_deviations[2003]": 0.1}


def test_a_penalty_over_years_ends_with_the_peel():
    model = MODELS["continuous"]()
    fit = model._changed(data=(*model.data, penalties.RateSteps(model.fleets[0], sd=1.0))).peel(3).fit()
    steps = np.diff(np.log(fit.estimate("cod trawl.rate")["estimate"]))
    assert steps.size == 8
    assert fit.components["cod trawl rate steps"] == pytest.approx(steps @ steps / 2)


def test_knots_of_capacity_that_nothing_could_estimate_are_dropped():
    level = capacity.PiecewiseLinear(Parameter(100.0), {2000: 1.0, 2006: Parameter(1.0), 2010: Parameter(1.0)})
    model = steady(index(np.linspace(100, 130, 11)), level=level, years=range(2000, 2011))
    assert model.peel(3).objective().names == ["K", "K_multiple[2006]", "K_multiple[2010]"]
    assert model.peel(4).objective().names == model.peel(5).objective().names == ["K", "K_multiple[2006]"]
    assert model.peel(4).fit().converged


def test_deviations_that_sum_to_zero_do_so_over_the_peel():
    curve = recruitment.BevertonHolt(0.8, deviations=Deviations(0.3, sum_to_zero=True))
    fit = steady(index([100, 150, 90, 200, 120, 80]), recruitment=curve, years=range(2000, 2006)).peel(2).fit()
    logs = np.log(fit.recruitment / fit.estimate("expected_recruitment")["estimate"])
    assert logs.sum() == pytest.approx(0, abs=1e-9)
    assert logs.abs().min() > 1e-3


@pytest.mark.parametrize(
    ("model", "ended", "cut_short"),
    [(small_model, 2005, 2006), (lambda: small_fishery.small_vpa(oldest_age=None, terminal=None), 2006, 2007)],
)
def test_fixed_survivors_hold_only_for_cohorts_that_end_within_the_peel(model, ended, cut_short):
    fixed = model().fix({f"survivors[{ended}]": 500, f"survivors[{cut_short}]": 600})
    names = fixed.peel(2).objective().names
    assert f"survivors[{ended}]" not in names
    assert f"survivors[{cut_short}]" in names
    assert fixed.peel(0).objective().names == fixed.objective().names


def test_a_shared_parameter_stays_fixed_when_the_peel_drops_the_source_that_named_it():
    q = Parameter(1.0)
    late = AbundanceIndex("late", pd.Series({2003: 50.0}), cv=0.2, q=q)
    fit = steady(late, index([50, 50, 50, 50], q=q)).fix({"late.q": 0.25}).peel(1).fit()
    assert fit.parameters["estimate"].to_dict() == pytest.approx({"K": 200, "survey.q": 0.25})
