"""Projections against the models' own dynamics. All data are simulated."""

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from advised_stocks import AGES, MODELS, YEARS, M, at_start, cohort_vpa, fitted_cod, knife_edge, length_vpa
from small_fishery import NUMBERS, small_vpa
from small_vpa import CATCH

from popdyn import (
    AbundanceIndex,
    CatchAtAge,
    Deviations,
    Fleet,
    InputError,
    Parameter,
    Stock,
    mortality,
    recruitment,
    selectivity,
)
from popdyn.analysis import catch_options, project
from popdyn.population._catches import fished_totals

VARYING = 100 + 40 * np.sin(YEARS)


@pytest.fixture(scope="module")
def cod():
    return fitted_cod()


@pytest.mark.parametrize(
    "parts",
    [
        {"spawning_time": 0.3, "weight": pd.Series(AGES, AGES), "fleet": {"selectivity": selectivity.Logistic(3, 2)}},
        {"ages": range(6), "spawning_time": 0.5, "sexes": 2, "fleet": {"release": 0.2, "release_mortality": 0.5}},
        {"ages": range(3, 9), "recruitment": recruitment.Exponential(0.8)},
        {"fishing": "pulse", "ages": range(6), "mortality": mortality.DensityDependent(0.3, strength=0.5, exponent=2)},
        {"fishing": "pulse", "sexes": 2, "fleet": {"sex": "female"}},
    ],
)
def test_a_shorter_model_projected_through_the_catches_gives_the_longer_one(parts):
    whole = at_start(knife_edge(catch=VARYING, **parts))
    rates, caught = (whole.estimate(f"trawl.{name}")["estimate"] for name in ("rate", "catch"))
    short = at_start(knife_edge(catch=VARYING, **parts).peel(5), **{"trawl.rate": rates.iloc[:-5]})
    table = project(short, catch=caught.iloc[-5:], years=5, draws=0, units="numbers").table
    assert table["ssb"].tolist() == pytest.approx(whole.ssb.iloc[-5:].tolist(), rel=1e-9)
    assert table["recruitment"].tolist() == pytest.approx(whole.recruitment.iloc[-5:].tolist(), rel=1e-9)
    assert table["catch"].tolist() == pytest.approx(caught.iloc[-5:].tolist(), rel=1e-11)


def test_a_length_vpa_near_its_steady_state_goes_on_as_the_model_does():
    short, whole = at_start(length_vpa(2039)), at_start(length_vpa(2044))
    table = project(short, catch=135, years=5, draws=0, units="numbers").table
    # Not exact, since the oldest fish take their last season's F from those a year younger.
    assert table["ssb"].tolist() == pytest.approx(whole.ssb.loc[2040:2044].tolist(), rel=1e-5)


def test_a_vpa_goes_on_from_its_survivors():
    fit = small_vpa().fit()
    first = project(fit, f=0.3, draws=0, recruitment_years=(2009, 2010)).table.loc[2012]
    assert first["recruitment"] == pytest.approx(np.sqrt(NUMBERS.loc[2009:2010, 1].prod()))
    assert first["ssb"] - first["recruitment"] == pytest.approx(NUMBERS.loc[2012, 2:].sum())
    drawn = project(fit, f=0.3, draws=200, recruitment_years=(2001, 2002)).draws("recruitment")
    nearest = np.abs(np.log(drawn.to_numpy()[..., None] / NUMBERS.loc[2001:2002, 1].to_numpy()))
    assert nearest.min(axis=2).max() < 0.02
    assert 0.45 < nearest.argmin(axis=2).mean() < 0.55


@pytest.mark.parametrize("name", list(MODELS)[::3])
def test_zero_catch_is_zero_f_exactly_and_a_rule_sees_the_last_year(name):
    fit = at_start(MODELS[name]())
    options = {"draws": 0, "years": 4, "stock": fit.model.stocks[0].name, "units": "numbers"}
    none, unfished = project(fit, catch=0, **options), project(fit, f=0, **options)
    pd.testing.assert_frame_equal(none.table, unfished.table, check_exact=True)
    assert (none.table[["catch", "f", "unmet_risk"]] == 0).all(axis=None)
    assert np.isfinite(none.table).all(axis=None)
    same = project(fit, catch=lambda state: state.last_catch / 100, **options).table["catch"].iloc[0] * 100
    year, fleets = fit.model.years[-1], [f for f in fit.model.fleets if fit.model._stock_of(f) is fit.model.stocks[0]]
    if hasattr(fit.model, "fishing"):
        tables = [fit.estimate(f"{f.name}.catch_at_age")["estimate"] for f in fleets if year in fished_totals(f)[0]]
    else:
        tables = [fleet.catch for fleet in fleets]
    assert same == pytest.approx(
        sum(table.loc[year].sum() for table in tables), rel=0.01 if name == "lengths" else 1e-9
    )


def test_a_last_year_without_catch_takes_its_pattern_from_the_years_before():
    closed = at_start(knife_edge(catch=np.r_[VARYING[:-1], 0]))
    open_ = at_start(knife_edge(catch=VARYING).peel(1))
    expected = project(open_, catch={2019: 0}, f=0.2, years=4, draws=0).table.loc[2020:]
    pd.testing.assert_frame_equal(project(closed, f=0.2, years=3, draws=0).table, expected, rtol=1e-10)

    vpa = at_start(cohort_vpa(CATCH.mul(CATCH.index < 2014, axis=0)))
    result = project(vpa, f=0.2, draws=0)
    first = result.table.iloc[0]
    assert first["ssb"] - first["recruitment"] == pytest.approx(vpa.numbers.iloc[-1, :-1].sum() * np.exp(-0.2))
    assert "pattern of F that of 2011-2013" in repr(result).replace("\n", " ")
    assert project(at_start(length_vpa(last_catch=0)), f=lambda state: state.last_f, draws=0).table["f"].max() == 0


def test_a_catch_that_cannot_be_taken_is_reported():
    fit = at_start(knife_edge())
    result = project(fit, catch={2020: 100, 2021: 1e6}, f=0, years=3, draws=0)
    assert result.table["unmet_risk"].tolist() == [0, 1, 0]
    assert result.draws("unmet_catch").loc[0, 2021] == pytest.approx(1e6 - result.table.loc[2021, "catch"])
    assert result.table.loc[2021, "catch"] == pytest.approx(
        result.table.loc[2021, "ssb"] * 5 / (5 + M) * -np.expm1(-5 - M)
    )
    assert "cannot be taken, first in 2021" in result.warnings[0]


def test_the_draws_carry_the_uncertainty_of_parameters_and_of_recruitment(cod):
    result = project(cod, f=0.2, years=30, draws=2000)
    ssb, steady = result.draws("ssb"), project(cod, f=0.2, years=30, draws=0).table
    last = cod.estimate("ssb").iloc[-1]
    assert np.log(ssb[2020]).std() == pytest.approx(last["standard_error"] / last["estimate"], rel=0.3)
    recruits = result.draws("recruitment")
    assert np.log(recruits[2049] / recruits[2048]).std() == pytest.approx(0.3 * np.sqrt(2), rel=0.05)
    assert recruits[2049].mean() == pytest.approx(steady.loc[2049, "recruitment"], rel=0.025)
    limit = ssb[2025].quantile(0.25)
    assert project(cod, f=0.2, years=30, draws=2000, limit=limit).table.loc[2025, "risk"] == 0.25


def test_free_deviations_are_resampled():
    fit = at_start(knife_edge(deviations=Deviations(5.0, weight=0, name="d")), d=0.1)
    recruits = project(fit, f=0.1, years=2, draws=50).draws("recruitment")[2020]
    on_curve = project(at_start(knife_edge(deviations=Deviations(5.0, name="d")), d=0.1), f=0.1, draws=0)
    expected = on_curve.table["recruitment"].iloc[0] * np.exp(0.1)
    assert recruits.tolist() == pytest.approx([expected] * 50)
    assert project(fit, f=0.1, draws=0).table["recruitment"].iloc[0] == pytest.approx(expected)


def test_a_harvest_rule_sets_each_draw_from_its_own_state(cod):
    trigger = cod.ssb.iloc[-1]
    result = project(cod, f=lambda state: 0.3 * min(state.ssb / trigger, 1), draws=100)
    pd.testing.assert_frame_equal(result.draws("f"), 0.3 * (result.draws("ssb") / trigger).clip(upper=1))
    assert result.draws("f")[2021].nunique() > 10


def test_catch_options_are_projections_with_common_draws(cod):
    shared = {"limit": cod.ssb.iloc[-1], "draws": 300}
    options = catch_options(cod, catch=[0, 400, 1e6], f={"F": 0.2}, interim_catch=300, years=3, **shared)
    alone = project(cod, catch={2020: 300}, f=0.2, years=4, **shared)
    row = options.table.loc["F"]
    assert row[["catch", "f"]].tolist() == alone.table.loc[2021, ["catch", "f"]].tolist()
    assert row[["ssb", "risk"]].tolist() == alone.table.loc[2022, ["ssb", "risk"]].tolist()
    assert row["risk_ever"] == (alone.draws("ssb").loc[:, 2022:] < shared["limit"]).any(axis=1).mean()
    assert options.table["unmet_risk"].tolist() == [0, 0, 1, 0]
    assert options.warnings[0].startswith("catch = 1,000,000: The catch cannot be taken in 100.0% of the draws")
    assert list(catch_options(cod, draws=0).table.index) == [
        "0 x recent F",
        "0.5 x recent F",
        "1 x recent F",
        "1.5 x recent F",
    ]
    assert len(options.plot().axes) == len(alone.plot().axes) == 4
    plt.close("all")


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({}, "year 2020-2029: give a catch or an f"),
        ({"catch": 1, "f": 1}, "not both"),
        ({"catch": {2020: 1}, "f": {2020: 1}}, "year 2020: it has both"),
        ({"catch": {2019: 1}, "f": 0}, "year 2019: the projection is of 2020-2029"),
        ({"catch": -1}, "at least 0"),
        ({"f": lambda state: np.nan}, "the rule's result for 2020: expected a finite number"),
        ({"f": 0, "posterior": 3}, "result of fit.sample"),
        ({"f": 0, "recruitment_years": (1900, 1950)}, "no recruits in 1900-1950"),
        ({"f": 0, "recruitment_years": (2015, 2025)}, "2015-2025 runs outside the model's years"),
        ({"f": 0, "years": 2030}, "how many to project"),
        ({"f": 0, "f_ages": (3, 6)}, r"write range\(3, 7\)"),
        ({"f": lambda year, ssb: 0}, "takes one argument"),
    ],
)
def test_bad_options_are_named(cod, options, message):
    with pytest.raises(InputError, match=message):
        project(cod, draws=5, **options)


def test_a_failed_fit_is_flagged_and_gives_no_draws():
    failed = cohort_vpa().fit(max_iterations=0)
    with pytest.raises(InputError, match="no covariance"):
        project(failed, f=0)
    assert "The fit behind these figures failed" in project(failed, f=0, draws=0).warnings[0]


def test_catch_options_take_one_number_but_not_years_for_names(cod):
    assert list(catch_options(cod, catch=300, draws=0).table.index) == ["catch = 300"]
    with pytest.raises(InputError, match="a dict is by option"):
        catch_options(cod, catch={2020: 300, 2021: 400})


def test_a_rule_may_return_what_numpy_where_does(cod):
    assert project(cod, f=lambda state: np.where(state.ssb > 0, 0.2, 0), draws=0).table["f"].iloc[0] == 0.2


def test_one_year_with_a_small_sd_does_not_set_the_future():
    spread = pd.Series(0.4, YEARS).mask(YEARS[-1] == YEARS, 0.01)
    model = knife_edge(recruitment=recruitment.BevertonHolt(0.7, deviations=Deviations(spread)))
    result = project(model.simulate(noise=False).truth, f=0, years=1, draws=2000)
    assert np.log(result.draws("recruitment")[2020]).std() == pytest.approx(0.4, rel=0.05)
    assert "sd 0.4" in " ".join(repr(result).split())


def test_draws_that_would_have_collapsed_do_not_flatten_the_pattern_of_fishing():
    """K is so uncertain that some normal draws could not have supplied the catches."""
    curve = {"selectivity": selectivity.Logistic(2.5, 1.5)}
    stock = Stock(
        "cod",
        ages=range(1, 7),
        mortality=0.3,
        maturity=selectivity.Logistic(3, 1),
        capacity=Parameter(5000),
        recruitment=recruitment.BevertonHolt(0.8),
    )
    fleet = Fleet("trawl", catch=pd.Series(500, range(2000, 2015)), **curve)
    index = AbundanceIndex("cpue", pd.Series(1.0, range(2000, 2015)), cv=0.3, q="closed_form")
    model = CatchAtAge(stock, fleets=[fleet], data=[index], exploitation="solved")
    fit = model.simulate(noise=False).model.fit()
    assert fit.parameters["standard_error"].iloc[0] > 1000
    result = project(fit, f=0.2, years=80, units="numbers")
    ratio = result.draws("catch").iloc[:, -1] / result.draws("ssb").iloc[:, -1]
    assert ratio.quantile(0.99) < 1.3 * ratio.median()
