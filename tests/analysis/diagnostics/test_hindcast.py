"""Hindcast skill. The data are made up or simulated."""

import numpy as np
import pandas as pd
import pytest
import small_fishery
from diagnosed import MODELS, QUIET, changed_after, fitted, index, refitted, steady, texts
from small_vpa import CATCH, NUMBERS, small_model

from popdyn import AbundanceIndex, Deviations, FitWarning, InputError, Parameter, recruitment, shares, vpa
from popdyn.analysis import hindcast


def predicted(result):
    return result.tables["predictions"]["predicted"]


def test_mase_by_hand():
    fit = steady(index([100, 100, 100, 100], "absolute"), index([1, 4, 16, 2], q="closed_form")).fit()
    result = hindcast(fit, peels=2, sources=["survey"], **QUIET)
    # The geometric means so far are 2 and 4, which miss by 3 and 1 doublings; the naive 4 and 16 miss by 2 and 3.
    np.testing.assert_allclose(predicted(result), [2, 4])
    assert result.mase.to_dict() == pytest.approx({"survey": 4 / 5})


def test_a_longer_horizon_and_a_gap():
    fit = steady(index([1, 4, np.nan, 64, 8]), years=range(2000, 2005)).fit()
    result = hindcast(fit, peels=3, horizon=2, **QUIET)
    rows = result.tables["predictions"].loc["survey", ""]
    assert rows["naive_year"].to_dict() == {2003: 2001, 2004: 2001}
    np.testing.assert_allclose(rows["predicted"], [2, 2])
    assert result.mase["survey"] == pytest.approx((5 + 2) / (4 + 1))


@pytest.mark.filterwarnings("ignore::popdyn.FitWarning")
@pytest.mark.parametrize("name", MODELS)
def test_withheld_values_do_not_move_the_predictions(name):
    fits = fitted(name), refitted(name, MODELS[name](observed=changed_after(2009)))
    one, other = (hindcast(fit, peels=1, horizon=2, **QUIET).tables["predictions"] for fit in fits)
    assert one["converged"].all()
    assert (one["observed"] != other["observed"]).all()
    pd.testing.assert_frame_equal(one[["predicted", "naive"]], other[["predicted", "naive"]], check_exact=True)


@pytest.mark.parametrize("tied", [None, 0])
def test_a_cohort_vpa_ties_the_cohorts_that_it_has_not_seen(tied):
    result = hindcast(small_model(mortality=0.2, tied_cohorts=tied).fit(), peels=1, **QUIET)
    # The data are exact, so only the last recruits are wrong: their survivors follow the three cohorts before.
    recruits = CATCH.loc[2014, 1] + np.exp(np.log((NUMBERS - CATCH).loc[2014, 2:4]).mean() + 2 * 0.2)
    assert predicted(result).iloc[0] == pytest.approx(recruits + NUMBERS.loc[2014, 2:].sum(), rel=1e-6)


def test_a_stepwise_vpa_sizes_unseen_cohorts_by_recent_f_and_its_surveys_stay_ahead():
    numbers, _, catch = small_fishery.truth(full_f=np.full(12, 0.4))
    fit = small_fishery.small_vpa(catch, data=small_fishery.surveys(numbers)).fit()
    result = hindcast(fit, peels=2, **QUIET)
    rows = result.tables["predictions"]
    assert rows.loc["age 2", ""].index.tolist() == [2011, 2012]
    np.testing.assert_allclose(rows["predicted"], rows["observed"], rtol=1e-6)
    assert "drawn to recent F" in " ".join(repr(result).split())


def test_next_years_recruits_are_predicted_by_the_geometric_mean():
    recruits = small_fishery.NUMBERS[1]
    data = [*small_fishery.surveys(), AbundanceIndex("age 1", recruits, cv=0.2, ages=[1], q="closed_form")]
    terminal = vpa.Survivors({age: Parameter(300.0) for age in (1, 2, 3, 4)})
    result = hindcast(small_fishery.small_vpa(data=data, terminal=terminal).fit(), peels=1, sources="age 1", **QUIET)
    assert predicted(result).iloc[0] == pytest.approx(np.exp(np.log(recruits.loc[:2011]).mean()), rel=1e-6)


def test_free_recruitment_deviations_are_predicted_by_the_geometric_mean():
    curve = recruitment.BevertonHolt(0.8, deviations=Deviations(0.3, weight=0, sum_to_zero=True))
    result = hindcast(steady(index([10, 40, 160, 5], ages=[1]), recruitment=curve).fit(), peels=1, **QUIET)
    assert predicted(result).iloc[0] == pytest.approx(40)


@pytest.mark.parametrize("sum_to_zero", [False, True])
def test_a_walk_in_q_stays_where_it_last_was(sum_to_zero):
    def model(values):
        walking = index(values, q="closed_form", q_walk=Deviations(0.3, sum_to_zero=sum_to_zero))
        return steady(index([100] * 3, "absolute"), walking)

    result = hindcast(model([1, 2, 4, 9]).fit(), peels=1, sources=["survey"], **QUIET)
    assert predicted(result).iloc[0] == pytest.approx(model([1, 2, 4]).fit().residuals("survey")["predicted"].iloc[-1])


def test_each_area_is_its_own_series_at_its_mean_share():
    rows = {"year": np.repeat(range(2000, 2004), 2), "area": ["east", "west"] * 4}
    surveys = pd.DataFrame(rows | {"estimate": [30, 70, 20, 90, 40, 60, 10, 95], "cv": 0.2})
    areas = shares.LogitNormal(["east", "west"], sd=0.3)
    result = hindcast(steady(AbundanceIndex("survey", surveys), areas=areas).fit(), peels=1, **QUIET)
    retained = steady(AbundanceIndex("survey", surveys[:6]), areas=areas).fit().parameters["estimate"]
    share = retained["mean_share"]
    np.testing.assert_allclose(predicted(result), retained["K"] * np.array([share, 1 - share]), rtol=1e-6)
    assert result.tables["predictions"]["naive"].tolist() == [40, 60]


def test_a_failed_refit_is_left_out_of_both_errors():
    fit = steady(index([np.nan, np.nan, 100, 110], "absolute"), index([1, 4, 16, 2], q="closed_form")).fit()
    with pytest.warns(FitWarning, match=r"1 of 2 refits \(peel: 1\) failed"):
        result = hindcast(fit, peels=2, sources=["survey"], **QUIET)
    assert result.table.loc["survey", ["mase", "predictions", "failed"]].tolist() == pytest.approx([1 / 3, 1, 1])
    assert "Failed" in texts(result)


def test_an_index_without_recent_observations_has_no_mase():
    with pytest.warns(FitWarning, match="No MASE for old"):
        result = hindcast(steady(index([90, 100], "old"), index([80, 90, 120, 100])).fit(), peels=2, **QUIET)
    assert result.mase.isna().to_dict() == {"old": True, "survey": False}


@pytest.mark.parametrize(
    ("data", "options", "message"),
    [
        ([], {}, "no AbundanceIndex or LengthIndex"),
        ([index([1, 2])], {}, "no observation of these indices follows"),
        ([index([1, 2, 3, 4])], {"sources": ["cpue"]}, "expected one of 'survey'"),
        ([index([1, 2, 3, 4])], {"horizon": 0}, "at least 1"),
        ([index([1, 2, 3, 4])], {"horizon": 3}, "cannot remove 4 years"),
    ],
)
def test_bad_input(data, options, message):
    with pytest.raises(InputError, match=message):
        hindcast(steady(*data).fit(), peels=2, **options)
