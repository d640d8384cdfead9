"""What simulate(deviations=True) draws. All data are simulated."""

import warnings

import numpy as np
import pandas as pd
import pytest
from advised_stocks import cohort_vpa, knife_edge
from diagnosed import QUIET, fitted, steady
from scipy import stats
from scipy.special import logit

from popdyn import (
    AbundanceIndex,
    Deviations,
    Fleet,
    InputWarning,
    LengthVPA,
    Parameter,
    Stock,
    growth,
    recruitment,
    shares,
    transitions,
)
from popdyn.analysis import run_study, self_test
from popdyn.models._processes import drawn_values


def walking(sigma, **walk):
    curve, steps = growth.VonBertalanffy(30, 0.4, -0.3), recruitment.RandomWalk(sigma, start=1e6, **walk)
    stock = Stock("tuna", ages=range(3), lengths=[0, 10, 20], mortality=0.25, growth=curve, recruitment=steps)
    fleet = Fleet("net", catch_at_length=pd.DataFrame({0: 0.0, 10: 3.0, 20: 1.0}, range(1900, 2020)))
    return LengthVPA(stock, fleets=[fleet], transitions=transitions.Exact(0.2))


def drawn(model, **options):
    return model.simulate(seed=1, deviations=True, **options).truth


def test_a_walk_has_the_sigma_of_each_period_and_the_level_of_its_start():
    model = walking({1900: 0.05, 1960: Parameter(0.1, name="late")})
    logs = np.log(drawn(model, at={"late": 0.4}).recruitment)
    steps = -logs.diff(-1).dropna()
    assert [steps.loc[:1959].std(), steps.loc[1960:].std()] == pytest.approx([0.05, 0.4], rel=0.25)
    assert logs.mean() == pytest.approx(np.log(1e6))


def test_a_walk_between_known_recruitments_is_a_brownian_bridge():
    model = walking(0.1).fix({"recruits[1920]": 1e6})
    point = model._point_at({"recruits[1960]": 4e6}, "")
    draws = pd.DataFrame(drawn_values(model._layout, point, seed, ["recruits[1960]"]) for seed in range(400))
    assert not {"recruits[1920]", "recruits[1960]"} & set(draws)
    logs = np.log(draws[["recruits[1904]", "recruits[1940]", "recruits[1985]"]])
    assert logs.mean().tolist() == pytest.approx(np.log([1e6, 2e6, 4e6]), abs=0.07)
    assert logs.std().tolist() == pytest.approx(0.1 * np.sqrt([16, 20 * 20 / 40, 25]), rel=0.1)


def test_a_walk_that_meets_its_bound_says_so():
    with pytest.warns(InputWarning, match=r"recruits\[.*passed a bound"):
        assert drawn(walking(0.4, upper=1.5e6)).recruitment.max() == pytest.approx(1.5e6)


@pytest.mark.parametrize("is_beta", [True, False])
def test_yearly_area_shares_come_from_their_distribution(is_beta):
    years, areas = range(1800, 2000), ["east", "west"]
    form = shares.Beta(areas, alpha=6, mean=0.3) if is_beta else shares.LogitNormal(areas, sd=0.5, mean=0.3)
    data = [AbundanceIndex(area, pd.Series(50.0, years), cv=0.1, area=area) for area in areas]
    found = drawn(steady(*data, years=years, areas=form)).residuals("area shares")["share"]
    expected = (found, stats.beta(6, 14).cdf) if is_beta else (logit(found), stats.norm(logit(0.3), 0.5).cdf)
    assert stats.kstest(*expected).pvalue > 0.01


def test_seeded_deviations_are_those_of_earlier_releases():
    with warnings.catch_warnings(action="error", category=InputWarning):
        found = drawn(knife_edge(deviations=Deviations(0.3, name="d"))).estimate("d")["estimate"]
    np.testing.assert_allclose(found, np.random.default_rng([1, *b"d"]).normal(0, 0.3, 20))


def test_what_cannot_be_drawn_is_named():
    with pytest.warns(InputWarning, match="nothing is drawn, because the model has no Deviations"):
        drawn(cohort_vpa())
    model = knife_edge(deviations=Deviations(0.3, name="d"))
    with pytest.warns(InputWarning, match="nothing is drawn, because every value of d is fixed or named in at"):
        drawn(model, at={"d": 0.1})
    with pytest.warns(InputWarning, match="run_study, deviations: nothing is drawn") as caught:
        run_study(model.fix(d=0), model, replicates=2, deviations=True, starts=1, **QUIET)
    assert sum(each.category is InputWarning for each in caught) == 1
    survey = AbundanceIndex("survey", pd.Series(1.0, range(2000, 2004)), cv=0.1, q_walk=Deviations(0.1, name="q"))
    both = steady(survey, recruitment=recruitment.BevertonHolt(0.8, deviations=Deviations(0.3)))
    with pytest.warns(InputWarning, match="every value of q is fixed, so those are not drawn"):
        drawn(both.fix(q=0))


@pytest.mark.filterwarnings("ignore::popdyn.FitWarning")
def test_a_self_test_draws_the_walk_about_the_level_of_the_fit():
    fit = fitted("lengths")
    truths = self_test(fit, replicates=2, deviations=True, **QUIET).study.estimates("recruitment")
    logs = np.log(truths.pivot(index="year", columns="replicate", values="truth"))
    assert logs.mean().tolist() == pytest.approx([np.log(fit.recruitment).mean()] * 2)
    assert (logs[0] - logs[1]).std() > 0.1
