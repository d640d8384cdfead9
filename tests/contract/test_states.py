"""What advice and diagnostics do for a model with states and process noise. The data are simulated."""

from functools import cache

import numpy as np
import pandas as pd
import pytest
from diagnosed import QUIET, fitted
from scipy import optimize
from state_space_stock import AGES, MATURITY, WEIGHTS, simulated

from popdyn import AggregateIndex, InputError, Parameter, analysis, recruitment, states

LAST = 2014  # which only the survey reaches
SURVIVAL_SD, F_SD = 0.15, 0.2

pytestmark = pytest.mark.filterwarnings("ignore::popdyn.FitWarning")


def model_with(**stock):
    model = simulated(years=15).model
    fishing, survival = states.RandomWalk(sd=F_SD, correlation=0.5), states.Survival(sd=SURVIVAL_SD)
    return model.replace(model.stock.replace(**stock), fishing=fishing, survival=survival)


@cache
def usual():
    return model_with().fit()


@cache
def with_known_parameters():
    return usual().model.fix(usual().parameters["estimate"]).fit()


@pytest.mark.parametrize("fit", [usual, with_known_parameters])
def test_a_projection_starts_from_the_last_states_with_their_uncertainty(fit):
    first = analysis.project(fit(), f=0.2, years=1, draws=4000).table.loc[LAST]
    for name in ("ssb", "recruitment"):
        expected = fit().estimate(name).loc[LAST, ["estimate", "low", "high"]]
        assert first[[name, f"{name}_low", f"{name}_high"]].tolist() == pytest.approx(expected.tolist(), rel=0.04)


def test_survival_has_the_models_process_error():
    seen = []
    analysis.project(usual(), f=lambda state: seen.append(state.numbers) or 0.0, years=2, draws=3000)
    before, after = np.log(np.reshape(seen, (2, -1, len(AGES))))
    errors = after[:, 1:-1] - before[:, :-2] + 0.2
    assert errors.mean(axis=0) == pytest.approx(0, abs=0.01)
    assert np.cov(errors.T) == pytest.approx(SURVIVAL_SD**2 * np.eye(3), abs=0.002)


def test_f_walks_on_about_the_median_that_is_asked_for():
    result = analysis.project(usual(), f=0.3, catch={LAST + 3: 4000}, years=4, draws=3000, f_ages=[3], like_sam=True)
    steps = np.diff(np.log(result.draws("f")), axis=1)
    assert steps.std(axis=0) == pytest.approx(F_SD, rel=0.05)
    assert result.table["f"].iloc[:3].tolist() == pytest.approx([0.3] * 3)
    assert result.table["catch"].iloc[3] == pytest.approx(4000)


def test_options_share_their_process_noise():
    table = analysis.catch_options(usual(), f={"one": 0.2, "again": 0.2}, draws=50).table
    assert table.loc["one"].equals(table.loc["again"])


def test_sams_forecast_by_hand():
    mortality = pd.DataFrame(np.outer(np.linspace(0.15, 0.3, 15), np.ones(5)), range(2000, LAST + 1), AGES)
    fit = model_with(mortality=mortality).fit()
    numbers, fishing = fit.numbers.loc[LAST].to_numpy(), fit.estimate("fishing_mortality")["estimate"][LAST].to_numpy()
    z = fishing + mortality.loc[LAST].to_numpy()
    alive = numbers * np.exp(-fishing - mortality.iloc[-5:].mean().to_numpy())
    later = np.array([fit.recruitment.iloc[-10:].mean(), *alive[:3], alive[3:].sum()])
    table = analysis.project(fit, f=fishing[1:4].mean(), years=2, draws=0, like_sam=True).table
    assert table["ssb"].tolist() == pytest.approx([fit.ssb[LAST], later @ (WEIGHTS * MATURITY)])
    assert table["catch"][LAST] == pytest.approx((numbers * fishing / z * (1 - np.exp(-z))) @ WEIGHTS)
    with pytest.raises(InputError, match="only a StateSpace model has"):
        analysis.project(fitted("cohorts"), f=0.1, like_sam=True)


@pytest.mark.parametrize(
    ("curve", "spawners"),
    [
        (recruitment.RickerAlphaBeta(alpha=2.0, beta=4e-5), lambda each: np.log(2 * each) / 4e-5),
        (recruitment.BevertonHoltAlphaBeta(alpha=2.0, beta=2e-4), lambda each: (2 * each - 1) / 2e-4),
        (recruitment.HockeyStick(plateau=9000.0, breakpoint=5000.0), lambda each: 9000 * each),
    ],
)
def test_each_curve_balances_where_it_should(curve, spawners):
    fit = model_with(recruitment=curve).fit()
    points = analysis.reference_points(fit).table
    assert "Fmsy" in points.index
    f, each, ssb = points.loc["F40%", ["f", "ssb_per_recruit", "ssb"]]
    assert ssb == pytest.approx(spawners(each))
    assert analysis.project(fit, f=f, years=200, draws=0).table["ssb"].iloc[-1] == pytest.approx(ssb, rel=1e-4)


def test_tables_may_stop_with_the_catch_and_leave_out_ages_that_are_not_fished():
    model = simulated(years=15, fleets=("trawl", "line")).model
    by_year = pd.DataFrame([WEIGHTS] * 14, range(2000, LAST))
    line = model.fleet("line")
    line = line.replace(catch=line.catch.loc[:, 2:])
    shorter = model.replace(model.stock.replace(weight=by_year), line.replace(weight_at_age=by_year.loc[:, 2:]))
    fit = model.replace(line).fit()
    one, other = (analysis.project(own, f=0.3, years=3, draws=20).table for own in (fit, shorter.fit(start=fit)))
    pd.testing.assert_frame_equal(one, other, rtol=1e-4)


def test_the_profile_of_a_state_is_its_normal_approximation():
    fit = with_known_parameters()
    expected = fit.estimate("recruitment").loc[LAST, ["low", "high"]]
    assert analysis.profile(fit, "recruitment", points=3, **QUIET).interval == pytest.approx(tuple(expected), rel=1e-4)


def test_a_profile_lets_the_parameters_move_with_the_states():
    """With one free parameter, each end is checked by a search over it, with the state's error in closed form."""
    estimates = usual().parameters["estimate"]
    name = next(name for name in estimates.index if "sigma" in name)
    fit = usual().model.fix(estimates.drop(name)).fit()

    def rise(factor, end):
        held = fit.model.fix({name: factor * estimates[name]}).fit()
        estimate, error = held.estimate("recruitment").loc[LAST, ["estimate", "standard_error"]]
        return held.objective - fit.objective + (np.log(end / estimate) * estimate / error) ** 2 / 2

    for end in analysis.profile(fit, "recruitment", points=3, **QUIET).interval:
        lowest = optimize.minimize_scalar(rise, bounds=(0.7, 1.4), args=(end,), options={"xatol": 2e-3})
        assert lowest.fun == pytest.approx(1.9207, abs=1e-3)


def with_early_index(factor=1.0):
    stock = simulated(years=15)
    index = stock.ssb.loc[: LAST - 1] * np.random.default_rng(0).lognormal(0, 0.2, 14)
    survey = stock.model.source("survey").observations
    index.iloc[-1] *= factor
    survey.iloc[-1] *= factor
    model = model_with()
    return model.replace(model.source("survey").replace(observations=survey), AggregateIndex("spawners", index))


def test_a_hindcast_predicts_each_index_from_states_that_have_not_seen_it():
    one, other = (
        analysis.hindcast(with_early_index(factor).fit(), peels=1, **QUIET).tables["predictions"] for factor in (1, 3)
    )
    assert one.index.droplevel("series").unique().tolist() == [("survey", LAST), ("spawners", LAST - 1)]
    assert one["predicted"].to_numpy() == pytest.approx(other["predicted"].to_numpy(), rel=1e-6)
    assert one["error"].abs().mean() < 0.5


def test_a_retrospective_can_peel_each_source_from_its_own_end():
    model = model_with().replace(AggregateIndex("early", simulated(years=15).ssb.loc[:2010], q=Parameter(1.0)))
    fit = model.fit()
    for by_source, last_year in ((False, 2010), (True, 2009)):
        peeled = analysis.retrospective(fit, peels=1, by_source=by_source, **QUIET).fits[1].model
        assert peeled.source("early").observations.index[-1] == last_year
        assert (peeled.fleets[0].catch.index[-1], peeled.years[-1]) == (LAST - 2, LAST - 1)
