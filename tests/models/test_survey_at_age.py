"""SurveyAtAge in the models without process error, on the simulated Lowestoft files of the examples."""

import numpy as np
import pandas as pd
import pytest

from lowestoft import FOLDER
from popdyn import (
    AbundanceIndex,
    AdaptVPA,
    AgeComposition,
    CatchAtAge,
    Deviations,
    InputError,
    InputWarning,
    Parameter,
    SurveyAtAge,
    TotalCatch,
    analysis,
    capacity,
    errors,
    load,
    recruitment,
    selectivity,
    shares,
    vpa,
)
from popdyn.io import read_lowestoft

DATA = read_lowestoft(FOLDER)
((NAME, TABLE),) = DATA.indices.items()
TABLE = TABLE.loc[: DATA.catch_numbers.index[-1]]
AGES = list(TABLE.columns)


def as_vpa(sources, data=DATA):
    ages = data.catch_numbers.columns
    rules = {
        "terminal": vpa.TerminalF({age: Parameter(0.3) for age in ages[:-2]}),
        "oldest_age": vpa.MeanF(ages[-4:-2]),
    }
    return AdaptVPA(
        data.stock(), fleets=[data.fleet()], data=sources, catch_equation="baranov", plus_group="backward", **rules
    )


def as_catch_at_age(sources, data=DATA, fishing="continuous", **biology):
    fleet = data.fleet(selectivity=selectivity.Logistic(Parameter(2.0), Parameter(1.0)))
    stock = data.stock(
        first_numbers="estimated",
        capacity=capacity.Constant(Parameter(2 * data.catch_numbers.sum(axis=1).mean()), units="recruits"),
        recruitment=recruitment.BevertonHolt(0.9, deviations=Deviations(0.6)),
        **biology,
    )
    own = [TotalCatch(fleet, cv=0.05), AgeComposition(fleet, sample_size=200)]
    return CatchAtAge(stock, fleets=[fleet], data=[*own, *sources], fishing=fishing)


in_both = pytest.mark.parametrize("model_of", [as_vpa, as_catch_at_age])


def index_for_each_age(name, table, **options):
    return [AbundanceIndex(f"{name} {age}", values, ages=[age], **options) for age, values in table.items()]


def assert_same_function(one, other):
    """The two models have the same parameters in the same order, under any names."""
    one, other = one.objective(), other.objective()
    point = one.start + np.random.default_rng(0).uniform(0, 0.05, one.start.size)
    for mine, theirs in zip(one(point), other(point), strict=True):
        np.testing.assert_allclose(mine, theirs, rtol=1e-9, atol=1e-9)


@pytest.fixture(scope="module", params=[as_vpa, as_catch_at_age])
def pair(request):
    """Fits to one survey with gaps, and to an index for each of its ages."""
    table = TABLE.mask(np.random.default_rng(1).random(TABLE.shape) < 0.1)
    whole = SurveyAtAge("S", table, time=0.4, q="closed_form")
    apart = index_for_each_age("S", table, time=0.4, q="closed_form", cv=Parameter(0.5))
    return request.param([whole]).fit(), request.param(apart).fit()


def test_it_equals_an_index_for_each_age(pair):
    whole, apart = pair
    assert whole.converged
    assert whole.objective == pytest.approx(apart.objective, abs=1e-7)
    pd.testing.assert_frame_equal(whole.estimate("ssb"), apart.estimate("ssb"), rtol=1e-4)
    for age, rows in whole.residuals("S").groupby("age"):
        columns = ["year", "observed", "predicted", "abundance", "sd", "residual"]
        np.testing.assert_allclose(rows[columns], apart.residuals(f"S {age}")[columns], rtol=1e-4, atol=1e-5)
        np.testing.assert_allclose(whole.estimate("S.q").loc[age], apart.estimate(f"S {age}.q").iloc[0], rtol=1e-4)


def test_its_diagnostics_equal_those_of_the_indices(pair):
    runs = [analysis.runs_test(fit).table for fit in pair]
    assert list(runs[0].index) == [("S", str(age)) for age in AGES]
    np.testing.assert_allclose(*(table[["runs", "sdsr"]] for table in runs), rtol=1e-4)
    assert_same_function(*(fit.model.peel(3) for fit in pair))
    predicted = [analysis.hindcast(fit, peels=2, workers=1).tables["predictions"]["predicted"] for fit in pair]
    assert predicted[0].notna().all()
    np.testing.assert_allclose(*predicted, rtol=1e-3)


def test_it_is_drawn_saved_and_resampled(pair, tmp_path):
    fit = pair[0]
    fit.save(tmp_path / "fit.popdyn")
    pd.testing.assert_frame_equal(load(tmp_path / "fit.popdyn").residuals("S"), fit.residuals("S"))
    assert [axes.get_title(loc="left") or axes.get_title() for axes in fit.plot("surveys").axes] == [
        f"S, age {age}" for age in AGES
    ]
    spread = analysis.bootstrap(fit, replicates=4, seed=1, quantities=["ssb"]).values("ssb").std()
    assert spread.iloc[-1] > 0


def test_simulation_keeps_the_gaps_and_has_the_stated_sd(pair):
    fit = pair[0]
    at, table = fit.parameters["estimate"], fit.residuals("S")
    exact = fit.model.simulate(at=at, noise=False).model.data[-1].observations
    assert exact.isna().equals(fit.model.data[-1].observations.isna())
    np.testing.assert_allclose(exact.stack().dropna(), table["predicted"])
    drawn = fit.model.simulate(at=at, seed=2)
    noisy = drawn.model.data[-1].observations
    assert np.log(noisy / exact).stack().std() == pytest.approx(table["sd"].iloc[0], rel=0.25)
    pd.testing.assert_frame_equal(fit.model.with_data(drawn).data[-1].observations, noisy)


@in_both
def test_cod_with_two_surveys_equals_cod_with_nine_indices(reference, model_of):
    cod = read_lowestoft(reference / "peers" / "D_sam_nscod")
    surveys = cod.surveys(last_year=2014, q="closed_form")
    nine = [
        index
        for survey in surveys
        for index in index_for_each_age(
            survey.name, survey.observations, time=survey.time, q="closed_form", cv=Parameter(0.5)
        )
    ]
    assert (len(surveys), len(nine)) == (2, 9)
    whole, apart = model_of(surveys, cod).fit(), model_of(nine, cod).fit()
    assert whole.converged
    assert whole.objective == pytest.approx(apart.objective, abs=1e-6)
    pd.testing.assert_frame_equal(whole.estimate("ssb"), apart.estimate("ssb"), rtol=1e-4)


@in_both
def test_every_option_equals_that_of_the_indices(model_of):
    young, *old = AGES
    q, power = {young: Parameter(1e-3), tuple(old): Parameter(2e-3)}, {young: Parameter(0.9)}
    weights = pd.DataFrame(4.0, TABLE.index[:5], AGES)
    variances = pd.DataFrame(0.49, TABLE.index[3:8], [young])
    noise = errors.Independent(sd={young: 0.4, tuple(old): 0.2}, weights=weights, variances=variances)
    whole = SurveyAtAge("S", TABLE, time="mean", q=q, power=power, plus_group=True, errors=noise)
    cvs = pd.DataFrame(0.2, TABLE.index, AGES)
    cvs[young] = 0.4
    cvs.iloc[:5] /= 2
    cvs.iloc[3:8, 0] = 0.7
    apart = [
        AbundanceIndex(
            f"S {age}",
            TABLE[age],
            ages=[age] if age < AGES[-1] else range(age, 7),
            time="mean",
            cv=cvs[age],
            q=whole.q[age],
            power=power.get(age, 1.0),
            constant="normal",
        )
        for age in AGES
    ]
    assert_same_function(model_of([whole]), model_of(apart))


def test_by_default_the_last_two_ages_share_their_best_q():
    closed = as_vpa([SurveyAtAge("S", TABLE)]).fit()
    q = {age: Parameter(1e-3) for age in AGES[:-2]} | {tuple(AGES[-2:]): Parameter(1e-3)}
    estimated = as_vpa([SurveyAtAge("S", TABLE, q=q)]).fit()
    assert closed.objective == pytest.approx(estimated.objective, abs=1e-7)
    pd.testing.assert_frame_equal(closed.estimate("S.q"), estimated.estimate("S.q"), rtol=1e-3)


def test_random_effects_integrate_over_each_q_as_for_the_indices():
    whole = [SurveyAtAge("S", TABLE, q="closed_form")]
    apart = index_for_each_age("S", TABLE, q="closed_form", cv=Parameter(0.5))
    name = next(name for name in as_catch_at_age(whole).objective().names if "deviation" in name).partition("[")[0]
    one, other = (as_catch_at_age(sources).with_random_effects(name).objective() for sources in (whole, apart))
    assert one.value(one.start) == pytest.approx(other.value(other.start), abs=1e-6)


def test_it_sees_the_whole_of_a_stock_in_areas():
    areas = shares.ByAge(["north", "south"], sizes={"north": 1.0, "south": 2.0})
    sources = [SurveyAtAge("S", TABLE, time=0.4)]
    assert_same_function(as_catch_at_age(sources), as_catch_at_age(sources, areas=areas))


def test_an_age_without_observations_has_no_parameter():
    table = TABLE.copy()
    table[AGES[1]] = np.nan
    fit = as_vpa([SurveyAtAge("S", table, q={age: Parameter(1e-3) for age in AGES})]).fit()
    assert fit.converged
    assert AGES[1] not in fit.estimate("S.q").index


def test_a_survey_of_the_next_new_year_stays_a_year_ahead_in_a_peel():
    last = DATA.catch_numbers.index[-1]
    table = pd.concat([TABLE, TABLE.loc[[last]].rename({last: last + 1})])
    assert as_vpa([SurveyAtAge("S", table)]).peel(2).data[0].observations.index[-1] == last - 1
    assert as_catch_at_age([SurveyAtAge("S", table)]).peel(2).source("S").observations.index[-1] == last - 1
    for model in (as_vpa, as_catch_at_age):
        with pytest.raises(InputError, match=f"SurveyAtAge 'S', year {last + 2}: outside the model's years"):
            model([SurveyAtAge("S", table.rename({last + 1: last + 2}))])


def test_it_is_left_out_whole_and_tuned_as_the_indices_are():
    known = errors.Independent(sd=0.05)
    both = [SurveyAtAge("long", TABLE, errors=known), SurveyAtAge("short", TABLE.iloc[5:], errors=known)]
    assert {"long", "short"} <= set(analysis.leave_one_out(as_vpa(both).fit(), workers=1).table.index)
    whole = analysis.tune_additional_cv(as_vpa([SurveyAtAge("S", TABLE, q="closed_form", errors=known)]))
    apart = analysis.tune_additional_cv(as_vpa(index_for_each_age("S", TABLE, q="closed_form", cv=0.05)))
    assert whole.residuals("S")["sd"].iloc[0] == pytest.approx(apart.residuals("S 1")["sd"].iloc[0], rel=1e-3)
    with pytest.raises(InputError, match="its sd is estimated"):
        analysis.tune_additional_cv(as_vpa([SurveyAtAge("S", TABLE)]))


def with_cell(value):
    table = TABLE.copy()
    table.iloc[2, 1] = value
    return table


CELL = f"year {TABLE.index[2]}, age {AGES[1]}"


def test_slips_in_the_table_are_warned_of():
    with pytest.warns(InputWarning, match=f"'S', {CELL}: a zero has no logarithm"):
        assert SurveyAtAge("S", with_cell(0)).observations.isna().sum().sum() == 1
    with pytest.warns(InputWarning, match=f"'S'.*{TABLE.index[10]}"):
        SurveyAtAge("S", TABLE.mul(np.where(np.arange(len(TABLE)) < 10, 1, 1000), axis=0))


@pytest.mark.parametrize(
    ("table", "options", "message"),
    [
        (with_cell(-1), {}, f"{CELL}: the index -1 is negative"),
        (TABLE.T, {}, "transposed"),
        (TABLE[AGES[0]], {}, "to_frame"),
        (TABLE * np.nan, {}, "every observation is missing"),
        (TABLE.drop(columns=AGES[1]), {}, f"age {AGES[1]}"),
        (TABLE.rename(columns=lambda age: age + 4), {}, "outside the stock's ages, 1-6"),
        (TABLE, {"time": 6}, "share of the year"),
        (TABLE, {"q": {9: 1.0}}, "age 9 is outside"),
        (TABLE, {"q": {1: 1.0}}, "no value for age 2"),
        (TABLE, {"errors": 0.3}, "one of popdyn.errors"),
        (TABLE, {"errors": errors.Autoregressive()}, "AdaptVPA does not support correlated errors"),
    ],
)
def test_bad_input_is_refused(table, options, message):
    with pytest.raises(InputError, match=message):
        as_vpa([SurveyAtAge("S", table, **options)])


def test_pulse_fishing_has_no_time_within_the_year():
    with pytest.raises(InputError, match="an index's time"):
        as_catch_at_age([SurveyAtAge("S", TABLE, time=0.5)], fishing="pulse")
