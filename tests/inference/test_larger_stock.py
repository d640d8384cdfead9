"""Fits whose data set no upper limit on the stock, although their intervals do. All tuning data are simulated."""

import re

import lightly_fished as light
import numpy as np
import pandas as pd
import pytest
from popdyn.recruitment import RandomWalk
from scipy import optimize

from popdyn import AbundanceIndex, FitWarning, Fleet, LengthIndex, LengthVPA, Stock, datasets, growth, transitions

WARNING = r"size is not determined\. With .* which is (\d+) times the estimate, the objective is only ([\d.]+) higher"


def tuna(*surveys):
    """The example of docs/length-vpa.md, with real catches."""
    curve, walk = growth.VonBertalanffy(l_inf=185, k=0.19, t0=-0.7), RandomWalk(0.2, start=2e7)
    stock = Stock("tuna", ages=range(26), lengths=range(0, 201, 10), mortality=0.15, growth=curve, recruitment=walk)
    longline = Fleet("longline", catch_at_length=datasets.sbt_catch_at_length(2).loc[1980:], season=2)
    groups = {"small": (80, 120), "large": (120, 190)}
    design = pd.DataFrame(1.0, index=range(1980, 2004), columns=list(groups))
    cpue = LengthIndex("CPUE", design, groups=groups, season=2, weights=dict.fromkeys(groups, 50.0))
    return LengthVPA(stock, fleets=[longline], data=[cpue, *surveys], seasons=2, transitions=transitions.Exact(0.17))


def factor_and_rise(model, **options):
    with pytest.warns(FitWarning) as caught:
        fit = model.fit(**options)
    assert fit.converged
    found = re.search(WARNING, str(caught[0].message))
    return fit, float(found[1]), float(found[2])


def test_cpue_alone_sets_no_upper_limit_and_the_warning_gives_the_profile():
    simulation = tuna().simulate(seed=1)
    fit, factor, rise = factor_and_rise(simulation.model, starts=1)
    assert fit.estimate("abundance")["high"].iloc[-1] < simulation.truth.estimate("abundance")["estimate"].iloc[-1]

    objective, larger = simulation.model.objective(), np.log(factor * fit.parameters["estimate"].to_numpy())

    def at_that_scale(changes):
        value, gradient = objective(larger + changes - changes.mean())
        return value, gradient - gradient.mean()

    profile = optimize.minimize(at_that_scale, 0 * larger, jac=True, method="L-BFGS-B").fun
    assert rise == pytest.approx(profile - fit.objective, abs=0.02)


@pytest.mark.parametrize("cv", [0.2, 0.9])
def test_an_absolute_survey_sets_one_even_if_it_is_vague(cv):
    survey = AbundanceIndex("survey", pd.Series(1.0, [1990, 1995, 2000]), cv=cv)
    assert tuna(survey).simulate(seed=1).model.fit(starts=1).warnings == []


@pytest.mark.parametrize(
    ("model_of", "seed", "first_f"),
    [
        (light.state_space, 3, 0.03),
        (light.catch_at_age, 8, 0.03),
        (light.random_recruitment, 8, 0.03),
        (light.vpa_by_survivors, 7, 0.03),
        (light.vpa_by_terminal_f, 1, 0.02),
    ],
)
def test_every_model_says_so_under_light_fishing_and_not_under_heavy(model_of, seed, first_f):
    _, factor, rise = factor_and_rise(model_of(*light.catch_and_index(seed, first_f)))
    assert factor >= 9
    assert 0 < rise < 2
    assert model_of(*light.catch_and_index(3, 0.3)).fit().warnings == []


def test_a_state_space_fit_with_a_vast_interval_is_not_determined():
    with pytest.warns(FitWarning, match="size is not determined: the 95% interval for spawning biomass"):
        light.state_space(*light.catch_and_index(3, 0.008)).fit()
