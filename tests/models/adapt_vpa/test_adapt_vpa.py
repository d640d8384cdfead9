"""What the ADAPT-VPA's results must satisfy, on simulated data unless a test says minke."""

import pickle

import numpy as np
import pandas as pd
import pytest
from small_vpa import AGES, CATCH, NOISY_SURVEYS, NUMBERS, SURVEYS, TRUE_M, TRUE_YOUNG, YEARS, small_model

from minke_adapt_vpa import minke_model
from popdyn import AbundanceIndex, AdaptVPA, AgeComposition, Fleet, Parameter, Stock, datasets, selectivity


def test_it_recovers_the_truth_from_exact_data():
    fit = small_model().fit()
    assert fit.converged
    assert fit.parameters.loc[["M", "young"], "estimate"].tolist() == pytest.approx([TRUE_M, TRUE_YOUNG], rel=1e-7)
    np.testing.assert_allclose(fit.numbers, NUMBERS, rtol=1e-7)
    np.testing.assert_allclose(fit.estimate("fishing_proportion")["estimate"].unstack(), CATCH / NUMBERS, rtol=1e-7)
    assert fit.objective == pytest.approx(0, abs=1e-9)


def test_minke_cohorts_obey_the_catch_equation_past_the_oldest_fitted_age(minke_fit):
    numbers, catch = minke_fit.numbers.to_numpy(), datasets.minke_catch_at_age().to_numpy()
    fitted = np.subtract.outer(np.arange(33), np.arange(45)) > -30
    survival = np.exp(-minke_fit.parameters.loc["M", "estimate"])
    np.testing.assert_allclose(numbers[1:, 1:], ((numbers - catch) * fitted)[:-1, :-1] * survival, rtol=1e-12)
    assert (numbers > catch)[fitted].all()
    assert (numbers[~fitted] == 0).all()
    assert minke_fit.recruitment.index[[0, -1]].tolist() == [1942, 2003]


def test_minke_cohorts_after_the_last_sample_are_tied():
    model = minke_model("V")  # no whale was aged in 2003
    fit = model.fit()
    assert "survivors[2003]" not in fit.parameters.index
    survivors = fit.numbers.loc[2003, 2:4] * np.exp(fit.parameters.loc["M", "estimate"] * np.arange(1, 4))
    assert fit.recruitment[2003] == pytest.approx(np.exp(np.log(survivors).mean()))


def test_spawning_biomass():
    maturity, weight = pd.Series(np.linspace(0, 1, 8), AGES), pd.DataFrame(np.outer(range(1, 16), AGES), YEARS, AGES)
    fit = small_model(stock={"maturity": maturity, "weight": weight}).fit()
    np.testing.assert_allclose(fit.ssb, (NUMBERS * maturity * weight).sum(axis=1), rtol=1e-7)


def test_a_bias_factor_equals_rescaled_surveys():
    biased = small_model(surveys=NOISY_SURVEYS, index={"bias": 0.5}).fit()
    rescaled = small_model(surveys=NOISY_SURVEYS.assign(estimate=NOISY_SURVEYS["estimate"] / 0.5)).fit()
    np.testing.assert_allclose(biased.numbers, rescaled.numbers, rtol=1e-7)


def test_q_in_closed_form_has_the_estimate_and_error_of_a_parameter():
    relative = NOISY_SURVEYS.assign(estimate=NOISY_SURVEYS["estimate"] / 100, cv=np.linspace(0.1, 0.4, 15))
    closed, free = (
        small_model(more=[AbundanceIndex("cpue", relative, q=q)]).fit() for q in ("closed_form", Parameter(1))
    )
    for quantity in ("cpue.q", "M", "recruitment"):
        pd.testing.assert_frame_equal(closed.estimate(quantity), free.estimate(quantity), rtol=1e-5)


def test_row_and_column_order_do_not_matter():
    shuffled = small_model(
        CATCH.sample(frac=1, random_state=0).iloc[:, ::-1], NOISY_SURVEYS.sample(frac=1, random_state=1)
    )
    pd.testing.assert_frame_equal(
        shuffled.fit().parameters, small_model(surveys=NOISY_SURVEYS).fit().parameters, check_exact=True
    )


def test_arrays_series_and_csv_headings_give_the_same_model():
    expected = small_model(surveys=NOISY_SURVEYS).fit().objective
    from_csv = CATCH.rename(columns=str).rename_axis("year").reset_index()
    series = NOISY_SURVEYS.set_index("year")["estimate"]
    assert small_model(from_csv, series, index={"cv": 0.1}).fit().objective == expected

    curve = selectivity.Step(Parameter(0.7), full_age=3)
    fleet = Fleet("trawl", catch=CATCH.to_numpy().tolist(), years=YEARS, ages=AGES, selectivity=curve)
    data = [
        AbundanceIndex("survey", series.to_numpy(), years=YEARS, cv=[0.1] * 15),
        AgeComposition(fleet, CATCH.to_numpy(), years=YEARS, ages=AGES, sample_size=pd.Series(200, YEARS)),
    ]
    stock = Stock("cod", ages=AGES, mortality=Parameter(0.3, lower=0.01, upper=1))
    assert AdaptVPA(stock, fleets=[fleet], data=data).fit().objective == expected


def test_a_missing_survey_estimate_is_no_observation():
    gapped = NOISY_SURVEYS.assign(estimate=NOISY_SURVEYS["estimate"].where(NOISY_SURVEYS["year"] != 2005))
    assert small_model(surveys=gapped).fit().objective == small_model(surveys=gapped.dropna()).fit().objective


def test_a_model_is_immutable_and_keeps_its_own_copy_of_the_data():
    catch = CATCH.copy()
    model = small_model(catch)
    catch.iloc[:, :] = 0.0
    given_back = model.fleets[0].catch
    given_back.iloc[:, :] = 0.0
    assert model.peel(1).fit().objective == small_model().peel(1).fit().objective
    for owner, name in ((model, "stock"), (model.stock, "name"), (model.fleets[0], "catch"), (model.data[0], "q")):
        with pytest.raises(AttributeError):
            setattr(owner, name, None)


def test_models_objectives_and_fits_survive_pickling(minke_fit):
    fit = pickle.loads(pickle.dumps(minke_fit))
    pd.testing.assert_frame_equal(fit.estimate("abundance"), minke_fit.estimate("abundance"), check_exact=True)
    assert fit.model.peel(2).fit().objective == minke_fit.model.peel(2).fit().objective
    objective = minke_fit.model.objective()
    assert objective(objective.start)[0] == pickle.loads(pickle.dumps(objective))(objective.start)[0]


def test_a_peel_keeps_fixed_parameters_and_drops_empty_sources():
    late = AbundanceIndex("late", SURVEYS[SURVEYS["year"] > 2012], q=Parameter(1.0))
    fit = small_model(more=[late]).fix({"late.q": 1.0}, M=0.25).peel(2).fit()
    assert fit.parameters.loc["M", ["estimate", "fixed"]].tolist() == [0.25, True]
    assert list(fit.components.index) == ["survey", "trawl ages"]
    assert fit.numbers.index[-1] == 2012


@pytest.mark.parametrize("unit", [1e-6, 1e6])
def test_the_units_of_numbers_do_not_matter(unit):
    scaled = small_model(CATCH * unit, NOISY_SURVEYS.assign(estimate=NOISY_SURVEYS["estimate"] * unit)).fit()
    assert scaled.converged
    np.testing.assert_allclose(scaled.numbers / unit, small_model(surveys=NOISY_SURVEYS).fit().numbers, rtol=1e-6)
