"""read_asap on made-up files. Their data are exact, so a file that is read rightly gives back the stock behind it."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.special import expit, gammaln

from asap_writer import FIELDS, asap_text
from popdyn import InputError
from popdyn.io import read_asap

YEARS, AGES = np.arange(2001, 2011), np.arange(1, 6)
RATES = np.array([0.2, 0.25, 0.35, 0.5, 0.6, 0.55, 0.4, 0.3, 0.25, 0.2])
RECRUITS = np.array([1000, 1500, 700, 900, 1800, 600, 800, 1300, 1000, 750])
BY_YEAR = np.ones((YEARS.size, 1))
TREND = np.linspace(1, 1.2, YEARS.size)[:, None]
LOG_ROOT_2_PI = np.log(2 * np.pi) / 2


def curve(*, phase=1, penalty=0, at=None):
    """Starts for all three options. The third age is fixed at 1; `penalty` is the lambda of row `at`."""
    starts = [0.2, 0.6, 1, 0.9, 0.8, 2.2, 0.6, 1.8, 0.5, 4.2, 0.7]
    return np.array([[x, -1 if x == 1 else phase, penalty * (row == at), 0.3] for row, x in enumerate(starts)])


BASE = dict.fromkeys(FIELDS, 0) | {
    **{name: 1 for name in FIELDS if name.endswith(("_phase", "_pointer"))},
    **{name: 0.4 for name in FIELDS if name.endswith("_cv")},
    "n_years": YEARS.size,
    "first_year": YEARS[0],
    "n_ages": AGES.size,
    "n_fleets": 1,
    "n_blocks": 1,
    "n_indices": 1,
    "natural_mortality": TREND * [0.4, 0.3, 0.2, 0.2, 0.2],
    "spawning_fraction": 0.3,
    "maturity": BY_YEAR * [0.1, 0.4, 0.8, 1, 1],
    "weights": np.array([TREND * AGES**power for power in (1.0, 1.2, 1.4, 0.7)]),
    "fleet_weight_pointers": [1, 4],
    "ssb_weight_pointer": 2,
    "selectivity_blocks": [1] * YEARS.size,
    "block_options": [2],
    "block_selectivity": [curve()],
    "fleet_first_age": 1,
    "fleet_last_age": 5,
    "reported_f_ages": [3, 5],
    "release_proportion": BY_YEAR * np.zeros(AGES.size),
    "index_units": 2,
    "index_composition_units": 2,
    "index_weight_pointers": 3,
    "index_month": 4,
    "index_fleet_link": -1,
    "index_options": 1,
    "index_first_age": 1,
    "index_last_age": 5,
    "use_index_composition": 1,
    "use_index": 1,
    "index_selectivity": curve(),
    "q_deviation_phase": -1,
    "steepness_phase": -1,
    "recruitment_cv": np.linspace(0.4, 0.6, YEARS.size),
    "index_lambda": 1,
    "catch_lambda": 1,
    "catch_cv": 0.05 * BY_YEAR,
    "discard_cv": 0.1 * BY_YEAR,
    "catch_sample_size": 100 * BY_YEAR,
    "discard_sample_size": 40 * BY_YEAR,
    "first_numbers_option": 1,
    "first_numbers_start": [1000, 700, 400, 300, 350],
    "first_f_start": 0.3,
    "first_q_start": 0.01,
    "unfished_option": 1,
    "unfished_start": 1200,
    "steepness_start": 0.8,
    "maximum_f": 5,
    "final_projection_year": YEARS[-1],
    "projections": [],
    "agepro_recruitment_years": [2001, 2010],
    "fleet_names": ["trawl"],
    "index_names": ["survey"],
}
RELEASES = {"release_proportion": BY_YEAR * [0.8, 0.4, 0.1, 0, 0], "release_mortality": 0.6, "discard_lambda": 1}


def selected(option, rows):
    x = rows[:, 0]
    if option == 1:
        return x[:5]
    shape = expit((AGES - x[5]) / x[6]) if option == 2 else expit((AGES - x[7]) / x[8]) * expit((x[9] - AGES) / x[10])
    return shape / shape.max()


def made_up(q=0.01, **changes):
    """A file's fields, with the data that its starting selectivities give, and the true SSB."""
    f = BASE | changes
    blocks = np.array([selected(*block) for block in zip(f["block_options"], f["block_selectivity"], strict=True)])
    fleet = blocks[np.array(f["selectivity_blocks"]) - 1]
    landing = RATES[:, None] * fleet * (1 - f["release_proportion"])
    discarding = RATES[:, None] * fleet * f["release_proportion"] * f["release_mortality"]
    z = f["natural_mortality"] + landing + discarding
    numbers = BY_YEAR * f["first_numbers_start"]
    for year in range(1, YEARS.size):
        alive = numbers[year - 1] * np.exp(-z[year - 1])
        numbers[year] = [RECRUITS[year], *alive[:-2], alive[-2:].sum()]
    mean = numbers * -np.expm1(-z) / z

    def weight(pointer):
        return f["weights"][pointer - 1]

    def total(at_age, kind):
        return at_age[:, f[f"{kind}_first_age"] - 1 : f[f"{kind}_last_age"]].sum(axis=1)

    catch, discards = (
        np.column_stack([rate * mean, total(rate * mean * weight(pointer), "fleet")])
        for rate, pointer in zip((landing, discarding), f["fleet_weight_pointers"], strict=True)
    )
    seen = mean if f["index_month"] == -1 else numbers * np.exp(-z * (f["index_month"] - 1) / 12)
    seen = seen * (fleet if f["index_fleet_link"] == 1 else selected(f["index_options"], f["index_selectivity"]))
    in_units = {1: seen * weight(f["index_weight_pointers"]), 2: seen}
    values, aged = q * total(in_units[f["index_units"]], "index"), in_units[f["index_composition_units"]]
    index = np.column_stack([YEARS, values, 0.2 * BY_YEAR, aged, 50 * BY_YEAR])
    output = f["maturity"] * (1 if f["fecundity_option"] == 1 else weight(f["ssb_weight_pointer"]))
    ssb = (numbers * np.exp(-f["spawning_fraction"] * z) * output).sum(axis=1)
    return f | {"catch": catch, "discards": discards, "index_data": index}, ssb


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
    assert held.components.filter(like="walk").item() == pytest.approx(3 * np.sum((steps / sigma(0.4)) ** 2) / 2)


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


NO_FIRST_CATCH = made_up()[0]["catch"] * (YEARS > 2001)[:, None]


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"first_f_phase": -1}, "negative phase for F in the first year"),
        ({"f_deviation_phase": -1}, "negative phase for the steps in F"),
        ({"ignore_guesses": 1}, "flag to ignore the initial guesses"),
        ({"block_options": [4]}, "selectivity block 1: option 4 is not supported"),
        ({"index_options": 0}, "selectivity of index 'survey': option 0 is not supported"),
        ({"index_units": 3}, "index 'survey': the units are 3"),
        ({"index_composition_units": 0}, "index 'survey': the units of its ages are 0"),
        ({"first_numbers_start": [9, 9, 0, 9, 9]}, "numbers in the first year, age 3"),
        ({"catch": NO_FIRST_CATCH, "first_f_lambda": 1}, "trawl.*penalty on its F .* years without catch"),
        ({"catch": NO_FIRST_CATCH, "f_deviation_lambda": 1}, "trawl.*penalty on its F .* years without catch"),
        ({"index_fleet_link": 2}, "index 'survey': .* fleet 2"),
        ({"index_month": 14}, "index 'survey': the month is 14"),
        ({"index_month": 0}, "index 'survey': the month is 0"),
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
