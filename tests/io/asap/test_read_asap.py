"""read_asap on made-up files. Their data are exact, so a file that is read rightly gives back the stock behind it."""

import numpy as np
import pytest
from asap_writer import asap_text
from made_up_asap import BASE, RECRUITS, RELEASES, YEARS, curve, made_up
from numpy.testing import assert_allclose
from scipy.special import gammaln

from popdyn import InputError, InputWarning
from popdyn.io import read_asap

LOG_ROOT_2_PI = np.log(2 * np.pi) / 2


@pytest.fixture
def fitted(write):
    def fitted(fields):
        fit = read_asap(write(asap_text(fields))).fit()
        assert fit.converged, fit.message
        return fit

    return fitted


def sigma(cv):
    return np.sqrt(np.log1p(np.square(cv)))


def score(residuals, cv):
    return np.sum(np.log(sigma(cv)) + np.square(residuals / sigma(cv)) / 2)


def one_log_sd_score(residuals, cv):
    return np.log(sigma(cv)) + np.sum(np.square(residuals / sigma(cv))) / 2


OPTIONS = {
    "plain": {},
    "fleet by age": {"block_options": [1]},
    "double logistic index": {"index_options": 3},
    "a block that returns": {
        "n_blocks": 2,
        "block_options": [2, 3],
        "block_selectivity": [curve(), curve()],
        "selectivity_blocks": [1, 1, 1, 2, 2, 2, 2, 1, 1, 1],
    },
    "index borrows the fleet's blocks": {
        "n_blocks": 2,
        "block_options": [2, 1],
        "block_selectivity": [curve(), curve()],
        "selectivity_blocks": [1] * 5 + [2] * 5,
        "index_fleet_link": 1,
        "use_index_composition": 0,
    },
    "biomass index": {"index_units": 1},
    "index ages by weight": {"index_composition_units": 1, "index_selectivity": curve(phase=-1)},
    "mean over the year": {"index_month": -1},
    "fractional month": {"index_month": 10.5},
    "some index ages": {"index_first_age": 2, "index_last_age": 4, "index_selectivity": curve(phase=-1)},
    "one index age": {"index_first_age": 3, "index_last_age": 3, "index_selectivity": curve(phase=-1)},
    "some fleet ages": {"fleet_first_age": 2, "fleet_last_age": 4},
    "fecundity without weight": {"fecundity_option": 1},
    "unfished SSB": {"unfished_option": 0, "unfished_start": 9000},
    "discards": RELEASES,
    "discards by their ages only": RELEASES | {"discard_lambda": 0},
    "all released fish live": RELEASES | {"release_mortality": 0},
    "fixed first numbers": {"first_numbers_phase": -1},
    "fixed q": {"first_q_phase": -1},
    "fixed selectivity": {"block_selectivity": [curve(phase=-2)]},
}


@pytest.mark.parametrize("option", OPTIONS)
def test_exact_data_give_back_the_stock(fitted, option):
    fields, ssb = made_up(**OPTIONS[option])
    fit = fitted(fields)
    assert_allclose(fit.ssb, ssb, rtol=1e-4)
    assert_allclose(fit.recruitment, RECRUITS, rtol=1e-4)
    assert_allclose(fit.estimate("survey.q").estimate, 0.01, rtol=1e-4)


def test_missing_values_and_ages_outside_the_range_are_not_fitted(fitted):
    fields, ssb = made_up(**OPTIONS["some index ages"])
    index = fields["index_data"]
    index[:, [3, 7]] = 1e4
    index[2, 1:], index[4, 1], index[6, 3:] = -999, 0, -999
    index[4, 4] *= 10
    fit = fitted(fields)
    assert sorted(set(YEARS) - set(fit.residuals("survey").year)) == [2003, 2005]
    assert_allclose(fit.ssb, ssb, rtol=1e-4)


def test_an_unused_index_is_left_out(write):
    model = read_asap(write(asap_text(made_up(use_index=0)[0])))
    assert [source.name for source in model.data] == ["trawl catch", "trawl ages", "trawl rate ceiling"]


def test_fleets_and_indices_that_share_a_name_get_numbers(write):
    model = read_asap(write(asap_text(made_up(index_names=["trawl"])[0])))
    assert {"fleet 1 catch", "index 1"} <= {source.name for source in model.data}


def test_negative_phases_hold_values_that_the_data_disagree_with(fitted):
    fields, _ = made_up()
    fields |= {"first_numbers_phase": -1, "first_numbers_start": [1, 600, 500, 200, 300], "unfished_phase": -1}
    fields |= {"first_q_phase": -1, "first_q_start": 0.012, "block_options": [1]}
    fit = fitted(fields | {"block_selectivity": [curve(phase=-1)]})
    assert_allclose(fit.numbers.loc[2001, 2:], [600, 500, 200, 300])
    assert_allclose(fit.estimate("survey.q").estimate, 0.012)
    assert_allclose(fit.estimate("trawl.selectivity").estimate.iloc[-5:], curve()[:5, 0])
    assert_allclose(fit.estimate("expected_recruitment").estimate.iloc[1:10], beverton_holt(fit.ssb.iloc[:9], 1200))


def beverton_holt(ssb, unfished_recruits, h=0.8):
    m = BASE["natural_mortality"][-1]
    alive = np.exp(m - np.cumsum(m)) / [1, 1, 1, 1, -np.expm1(-m[-1])]
    unfished = unfished_recruits * np.sum(alive * np.exp(-0.3 * m) * BASE["maturity"][-1] * BASE["weights"][1, -1])
    return 4 * h * unfished_recruits * ssb / (unfished * (1 - h) + ssb * (5 * h - 1))


def test_without_deviations_recruits_lie_on_the_curve(fitted):
    fit = fitted(made_up(recruitment_deviation_phase=-1, unfished_phase=-1)[0])
    assert_allclose(fit.recruitment.iloc[1:], beverton_holt(fit.ssb.iloc[:-1], 1200))


def test_q_steps_follow_a_change_in_catchability(fitted):
    q = np.where(YEARS < 2006, 0.01, 0.02)
    fields, ssb = made_up(q, q_deviation_phase=1)
    free = fitted(fields)
    assert_allclose(free.ssb, ssb, rtol=1e-3)
    rows = free.residuals("survey")
    assert_allclose(rows.predicted / rows.abundance, q, rtol=1e-3)
    held = fitted(fields | {"q_deviation_lambda": 3})
    rows = held.residuals("survey")
    steps = np.diff(np.log(rows.predicted / rows.abundance))
    assert held.components[["survey.q_walk", "ASAP constants"]].sum() == pytest.approx(3 * one_log_sd_score(steps, 0.4))


def log_residuals(fit, name):
    rows = fit.residuals(name)
    return np.log(rows.observed / rows.predicted)


@pytest.mark.parametrize(
    ("field", "name", "cv"),
    [("index_lambda", "survey", 0.2), ("catch_lambda", "trawl catch", 0.05), ("discard_lambda", "trawl discards", 0.1)],
)
def test_lambdas_of_the_data(fitted, field, name, cv):
    fields, _ = made_up(**RELEASES | {field: 2.5})
    fields["index_data"][3, 1] *= 1.5
    fields["discards"][5, -1] *= 1.5
    fit = fitted(fields)
    assert fit.components[name] == pytest.approx(2.5 * score(log_residuals(fit, name), cv), abs=1e-4)


def values(fit, name):
    return fit.estimate(name).estimate.to_numpy()


def recruitment_penalty(fit):
    deviations = np.log(fit.recruitment / values(fit, "expected_recruitment")[:10])
    assert deviations.sum() == pytest.approx(0, abs=1e-9)
    return score(deviations, BASE["recruitment_cv"])


def first_numbers_penalty(fit, centre=None):
    if centre is None:
        z = values(fit, "total_mortality")[:5]
        centre = values(fit, "expected_recruitment")[0] * np.exp(z - np.cumsum(z)) / [1, 1, 1, 1, -np.expm1(-z[-1])]
    return one_log_sd_score(np.log(fit.numbers.loc[2001] / centre), 0.4) + np.log(centre).sum()


def about(name, centre, cv=0.4):
    return lambda fit: score(np.log(values(fit, name)[0] / centre), cv)


PENALTIES = {
    "recruitment": ({"recruitment_lambda": 2}, recruitment_penalty),
    "first F": ({"first_f_lambda": 2}, about("trawl.rate", 0.3)),
    "steps in F": (
        {"f_deviation_lambda": 2},
        lambda fit: one_log_sd_score(np.diff(np.log(values(fit, "trawl.rate"))), 0.4),
    ),
    "first numbers about equilibrium": ({"first_numbers_lambda": 2}, first_numbers_penalty),
    "first numbers about their starts": (
        {"first_numbers_lambda": 2, "first_numbers_option": 2},
        lambda fit: first_numbers_penalty(fit, BASE["first_numbers_start"]),
    ),
    "q": ({"first_q_lambda": 2, "first_q_start": 0.02}, about("survey.q", 0.02)),
    "steepness": ({"steepness_lambda": 2, "steepness_phase": 1}, about("steepness", 0.8)),
    "unfished recruits": ({"unfished_lambda": 2}, about("capacity", 1200)),
    "fleet slope": (
        {"block_selectivity": [curve(penalty=2, at=6) * [1.2, 1, 1, 1]]},
        about("trawl.selectivity.width", 1.2 * 0.6 * np.log(19), 0.3),
    ),
    "index selectivity": (
        {"index_selectivity": curve(penalty=2, at=1) * [0.9, 1, 1, 1]},
        about("survey.selectivity[2]", 0.9 * 0.6, 0.3),
    ),
}


@pytest.mark.parametrize("penalty", PENALTIES)
def test_lambdas_of_the_penalties(fitted, penalty):
    changes, expected = PENALTIES[penalty]
    fit = fitted(made_up()[0] | changes)
    of_data = fit.components[["trawl catch", "trawl ages", "survey", "survey ages"]].sum()
    assert fit.objective - of_data == pytest.approx(2 * expected(fit), abs=1e-6)


def test_f_above_the_maximum_is_penalised(fitted):
    fit = fitted(made_up(maximum_f=0.4)[0])
    excess = np.maximum(values(fit, "trawl.rate") - 0.4, 0)
    assert 0 < excess.max() < 0.1
    assert fit.components["trawl rate ceiling"] == pytest.approx(1000 * np.sum(excess**2))


def test_likelihood_constants(fitted):
    fields, _ = made_up()
    off, on = fitted(fields), fitted(fields | {"use_likelihood_constants": 1})
    assert_allclose(on.ssb, off.ssb, rtol=1e-5)
    added = on.components - off.components
    assert added["survey"] == pytest.approx(np.sum(LOG_ROOT_2_PI + np.log(fields["index_data"][:, 1])))
    assert added["trawl catch"] == pytest.approx(np.sum(LOG_ROOT_2_PI + np.log(fields["catch"][:, -1])))
    counts = 100 * fields["catch"][:, :-1] / fields["catch"][:, :-1].sum(axis=1, keepdims=True)
    assert added["trawl ages"] == pytest.approx(gammaln(counts + 1).sum() - 10 * gammaln(101))


def test_likelihood_constants_pull_expected_recruitment_down(fitted):
    fields, _ = made_up(recruitment_lambda=2)
    off, on = fitted(fields), fitted(fields | {"use_likelihood_constants": 1})
    logs = [np.log(values(fit, "expected_recruitment")[:10]).sum() for fit in (off, on)]
    assert on.components["log recruitment"] == pytest.approx(2 * logs[1])
    assert logs[1] < logs[0] - 0.01


MISSING_WEIGHT = np.where(np.arange(200).reshape(4, 10, 5) == 7, -99, BASE["weights"])


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"ignore_guesses": 1, "first_numbers_phase": -1}, "numbers in the first year: .* leaves ASAP with no fish"),
        ({"ignore_guesses": 1, "unfished_phase": -1}, "unexploited stock size: it is fixed, but the flag"),
        ({"block_options": [4]}, "selectivity block 1: option 4 does not exist"),
        ({"index_options": 0}, "selectivity of index 'survey': option 0 does not exist"),
        ({"first_numbers_start": [9, 9, 0, 9, 9]}, "numbers in the first year, age 3"),
        ({"first_q_lambda": 1, "first_q_start": 0}, "index 'survey', catchability: its penalty needs the logarithm"),
        ({"first_f_lambda": 1, "first_f_start": 0}, "fleet 'trawl': the penalty on its first F needs"),
        ({"weights": MISSING_WEIGHT}, "weight matrix 1, year 2002, age 3: -99 is no weight, but fleet 'trawl' needs"),
        ({"index_fleet_link": 2}, "index 'survey': .* fleet 2"),
        ({"index_month": -999}, "index 'survey', month -999: .* too far outside the year"),
        ({"index_first_age": 4, "index_last_age": 2}, "index 'survey': the ages are 4 to 2"),
        ({"index_last_age": 6}, "index 'survey': the ages are 1 to 6"),
        ({"fleet_first_age": 4, "fleet_last_age": 2}, "fleet 'trawl': the ages are 4 to 2"),
        ({"fleet_first_age": 0}, "fleet 'trawl': the ages are 0 to 5"),
        ({"fleet_last_age": 10**9}, "fleet 'trawl': the ages are 1 to 1000000000"),
    ],
)
def test_refusals(write, changes, message):
    with pytest.raises(InputError, match=f"data.txt: .*{message}"):
        read_asap(write(asap_text(made_up()[0] | changes)))


@pytest.mark.parametrize("option", [1, 2, 3])
def test_mean_f_by_the_files_ages_and_weighting(write, option):
    fields = made_up(reported_f_ages=[2, 4], reported_f_weighting=option)[0]
    path = write(asap_text(fields))
    fit = read_asap(path, f_ages="file").simulate(noise=False).truth
    numbers, january = fit.numbers.to_numpy(), fields["weights"][fields["january_weight_pointer"] - 1]
    weights = [np.ones(numbers.shape), numbers, numbers * january][option - 1][:, 1:4]
    fishing = fit.estimate("fishing_mortality")["estimate"].unstack()[[2, 3, 4]]
    assert_allclose(fit.estimate("mean_f")["estimate"], np.average(fishing, axis=1, weights=weights))
    assert_allclose(fit.estimate("biomass")["estimate"], (numbers * january).sum(axis=1))
    plain, chosen = read_asap(path).stock, read_asap(path, f_ages=[3]).stock
    assert (plain.f_ages, plain.start_weight, chosen.f_ages, chosen.f_weighting) == (None, None, range(3, 4), None)


@pytest.mark.parametrize(
    ("changes", "f_ages", "message"),
    [
        (
            {"reported_f_ages": [4, 2], "reported_f_weighting": 1},
            "file",
            "the age range of average F: 4 to 2 is not within the ages",
        ),
        ({"reported_f_weighting": 4}, "file", "the weighting of average F: it is 4, but must be 1, 2 or 3"),
        ({}, "File", "f_ages: expected 'file', or ages"),
        ({}, range(5, 30), "f_ages, age .*: outside its ages"),
    ],
)
def test_bad_ages_of_mean_f(write, changes, f_ages, message):
    with pytest.raises(InputError, match=message):
        read_asap(write(asap_text(made_up(**changes)[0])), f_ages=f_ages)


def test_a_last_year_without_catch_can_be_made_the_interim_year(write):
    fields = made_up(reported_f_weighting=1)[0]
    fields["catch"][-1], fields["discards"][-1] = 0, 0
    with pytest.warns(InputWarning) as said:
        model = read_asap(write(asap_text(fields)), f_ages="file")
    assert any(f"{YEARS[-1]} has a survey but no catch" in str(each.message) for each in said)
    index = model.source("survey")
    fit = model.peel(1).extend({index.name: index.observations.tail(1)}).fit()
    assert fit.converged
    assert (fit.model.years[-1], fit.estimate("mean_f").index[-1]) == (YEARS[-1], YEARS[-2])
