"""Tuning, on the real minke data unless a test simulates its own."""

import numpy as np
import pandas as pd
import pytest
from small_vpa import AGES, CATCH, SURVEYS, TRUE_M, TRUE_YOUNG, small_model

from minke_adapt_vpa import AREAS, minke_model
from popdyn import AbundanceIndex, AdaptVPA, AgeComposition, Fleet, InputError, Stock, selectivity, shares
from popdyn.analysis import tune_additional_cv, tune_overdispersion, tune_shares


def test_the_tuned_cv_of_the_share_is_near_the_papers():
    fit = tune_shares(minke_model())
    assert fit.converged
    assert fit.statistics["sdsr"] == pytest.approx(1, abs=1e-4)
    assert fit.model.stock.areas.cv == pytest.approx(0.2, abs=0.02)


@pytest.mark.parametrize("form", [shares.LogitNormal(AREAS, sd=1.0), shares.Beta(AREAS, alpha=5.0)])
def test_other_forms_of_share_tune_too(form):
    assert tune_shares(minke_model(area_shares=form)).model.fit().statistics["sdsr"] == pytest.approx(1, abs=1e-4)


def test_the_additional_cv():
    fit = tune_additional_cv(minke_model("IV"))
    assert fit.converged
    assert fit.statistics["sdsr"] == pytest.approx(1, abs=1e-4)
    assert minke_model("IV", additional_cv=fit.model.data[0].additional_cv).fit().objective == fit.objective


def test_no_additional_cv_where_none_is_needed():
    fit = tune_additional_cv(minke_model("IV").peel(8))
    assert fit.converged
    assert fit.model.data[0].additional_cv == 0


def test_a_target_out_of_reach_is_not_converged():
    wild = SURVEYS.assign(estimate=SURVEYS["estimate"] * 1e4 ** (np.arange(15) % 2))
    fit = tune_additional_cv(small_model(more=[AbundanceIndex("wild", wild, q="closed_form")]), sources=["wild"])
    assert not fit.converged
    assert "SDSR is still" in fit.message


def test_overdispersion_satisfies_its_equation_and_recovers_simulated_clustering():
    random = np.random.default_rng(0)
    # Fish come in clusters of four of the same age, so the factor is about 1/4.
    aged = pd.DataFrame([4 * random.multinomial(100, row / row.sum()) for row in CATCH.to_numpy()], CATCH.index, AGES)
    fleet = Fleet("trawl", catch=CATCH, selectivity=selectivity.Step(TRUE_YOUNG, full_age=3))
    data = [AbundanceIndex("survey", SURVEYS), AgeComposition(fleet, aged)]
    fit = tune_overdispersion(AdaptVPA(Stock("cod", ages=AGES, mortality=TRUE_M), fleets=[fleet], data=data))
    predicted = fit.residuals("trawl ages")["predicted"].to_numpy().reshape(15, 8)
    ratios = 400 * ((aged.to_numpy() / 400 - predicted) ** 2).sum(axis=1) / (predicted * (1 - predicted)).sum(axis=1)
    assert fit.converged
    assert fit.model.data[1].weight == pytest.approx(15 / ratios.sum(), rel=1e-4)
    assert 0.2 < fit.model.data[1].weight < 0.4


def test_underdispersion_is_not_admitted():
    assert tune_overdispersion(small_model()).model.data[1].weight == 1


def test_tuning_what_the_model_lacks_is_refused():
    with pytest.raises(InputError, match="areas must be"):
        tune_shares(small_model())
    with pytest.raises(InputError, match="expected one of 'survey'"):
        tune_additional_cv(small_model(), sources=["trawl ages"])
