"""read_adapt on made-up files. Their catches are exact, and so are their indices unless a test adds noise."""

from itertools import product

import numpy as np
import pytest
from made_up_adapt import (
    AVERAGE_FORWARD,
    CAUGHT,
    HEINCKE_BACKWARD,
    INDICES,
    JANUARY,
    MATURITY,
    MEAN,
    NOISE,
    SPAWNING,
    F,
    M,
    N,
    adapt_text,
)
from numpy.testing import assert_allclose

from popdyn import InputError, InputWarning
from popdyn.io import read_adapt


@pytest.fixture
def fitted(write):
    def fitted(changes=(), **options):
        fit = read_adapt(write(adapt_text(changes, noise=NOISE, **options))).fit()
        assert fit.converged, fit.message
        return fit

    return fitted


def fishing(fit):
    return fit.estimate("fishing_mortality").estimate.unstack()


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("method", [HEINCKE_BACKWARD, AVERAGE_FORWARD])
def test_exact_data_give_back_the_stock(write, method):
    fit = read_adapt(write(adapt_text({"OPTIONS": method}))).fix(index_cv=0.2).fit()
    assert fit.converged
    assert (fit.numbers.index[0], fit.numbers.columns[0]) == (2001, 2)
    assert_allclose(fit.numbers.iloc[:-1], N[:-1], rtol=1e-5)
    ssb = N[:-1] * np.exp(-0.5 * M - 0.25 * F) * MATURITY * SPAWNING[:-1]
    assert_allclose(fit.ssb.loc[:2008], ssb.sum(axis=1), rtol=1e-5)
    for index, exact in zip(fit.model.data, INDICES.values(), strict=True):
        assert_allclose(fit.residuals(index.name).abundance, exact[exact > 0], rtol=1e-5)


def test_only_checked_indices_are_fitted_and_they_share_one_cv(fitted):
    fit = fitted(used=(1, 4))
    names = [index.name for index in fit.model.data]
    assert names == ["1 A age 3", "4 D age 3-5"]
    residuals = [np.log(fit.residuals(name).eval("observed / predicted")) for name in names]
    assert fit.parameters.estimate["index_cv"] == pytest.approx(np.sqrt(np.mean(np.square(residuals))), rel=1e-4)


def test_partial_recruitment_sets_the_last_year(fitted):
    last = fishing(fitted({"PARTIAL RECRUIT": [0.2, 0.5, 1, 0.9, 0.7]})).loc[2008]
    assert_allclose(last[[3, 5, 6]] / last[4], [0.5, 0.9, 0.7])


def test_the_average_rule_holds_in_the_last_year_too(fitted):
    f = fishing(fitted({"OPTIONS": AVERAGE_FORWARD, "AGES-F": "3-5", "PARTIAL RECRUIT": [0.2, 0.5, 1, 0.9, 0.1]}))
    assert_allclose(f[6], f[[3, 4, 5]].mean(axis=1))


@pytest.mark.parametrize("last", [5, 6])
def test_in_heinckes_rule_the_last_age_is_only_among_the_survivors(fitted, last):
    fit = fitted({"AGES-F": f"3-{last}"})
    n = fit.numbers
    alive, survivors = n.loc[:2007, 3 : last - 1].sum(axis=1), n.loc[2002:2008, 4:last].sum(axis=1)
    assert_allclose(fishing(fit).loc[:2007, 6], np.log(alive.to_numpy() / survivors) - M[:-1, 0])


@pytest.mark.parametrize(("is_forward", "takes_share", "is_average"), list(product([0, 1], repeat=3)))
def test_every_mix_of_the_methods(fitted, is_forward, takes_share, is_average):
    options = [1, is_forward, 0, 0, 0, takes_share, 1, 1, is_average, 0]
    fit = fitted({"OPTIONS": options, "AGES-F": "3-4", "PARTIAL RECRUIT": [0.2, 0.5, 1, 0.9, 0.7]})
    f, n = fishing(fit), fit.numbers.to_numpy()
    rule = f[[3, 4]].mean(axis=1) if is_average else f[3]
    assert_allclose(f.loc[:2007, 6], rule.loc[:2007])
    assert f.loc[2008, 6] == pytest.approx(0.7 * f.loc[2008, 4] if takes_share else rule[2008])
    arriving = (n[:-1] * np.exp(-f.to_numpy() - M))[:, -2:].sum(axis=1)
    assert np.allclose(n[1:, -1], arriving) == is_forward
    assert np.allclose(f[7], f[6]) != is_forward


@pytest.mark.filterwarnings("error")
def test_a_retrospective_changes_nothing(fitted):
    assert fitted({"RETRO": "2004"}).objective == fitted().objective


SURPLUS = {
    "SURVEY FACTORS": np.ones((12, 5)),
    "F-PLUS": "1.0*11",
    "M MATRIX": np.vstack([M, M]),
    "MATURITY": np.vstack([MATURITY, MATURITY[:1]]),
    "CATCH AT AGE": np.vstack([F * MEAN, MEAN]),
    "SSB": SPAWNING,
    "CHECKED INDEX": [1, 2, 3, 4, 5, 1],
}


@pytest.mark.parametrize("section", SURPLUS)
def test_surplus_rows_are_left_out_with_a_warning(fitted, section):
    with pytest.warns(InputWarning, match=rf"{section} has \d+ (rows|values), but the run needs"):
        fit = fitted({section: SURPLUS[section]})
    assert_allclose(fit.ssb, fitted().ssb)


@pytest.mark.parametrize(
    ("changes", "message", "same_as"),
    [
        ({"YEAR_RANGE": "2001-2000"}, "YEAR_RANGE 2001-2000 has none of the years", {}),
        ({"YEAR_RANGE": "2010-2015"}, "YEAR_RANGE 2010-2015 has none of the years", {}),
        ({"AGES-F": "4"}, "AGES-F is one age", {}),
        ({"AGES-F": "4-7"}, "AGES-F reaches the age whose F it is to give", {"AGES-F": "4-6"}),
    ],
)
def test_an_odd_range_gets_a_warning(fitted, changes, message, same_as):
    with pytest.warns(InputWarning, match=message):
        fit = fitted(changes)
    assert_allclose(fit.numbers, fitted(same_as).numbers)


def test_an_index_that_starts_after_a_peel_is_left_out(write):
    with pytest.warns(InputWarning, match="SURVEY INDEX 2 B age 4-7 has no value above zero"):
        model = read_adapt(write(adapt_text(noise=np.array([1, 0, 1, 1, 1]))))
    assert [index.name[0] for index in model.data] == list("1345")


def test_the_plus_groups_ratio_by_year(fitted):
    ratio = np.linspace(0.6, 1.3, 8)
    f = fishing(fitted({"F-PLUS": ratio}))
    assert_allclose(f[7] / f[6], ratio)


def test_recruits_after_the_last_year(fitted):
    recruits = fitted({"YEAR_RANGE": "2003-2006"}).numbers[2]
    assert recruits[2009] == pytest.approx(np.exp(np.log(recruits.loc[2003:2006]).mean()))


def test_bounds_on_the_survivors(fitted):
    assert N[-1, 1] > 900
    assert fitted({"STOCK MIN-MAX": [1, 450]}).numbers.loc[2009, 3] == pytest.approx(450)


def test_survey_factors_multiply_residuals_and_leave_q_unweighted(fitted):
    factors = np.ones((9, 5))
    factors[-3:, 0] = 3, 0.5, 2
    fit = fitted({"SURVEY FACTORS": factors})
    rows = fit.residuals("1 A age 3")
    logs = np.log(rows.observed / rows.abundance)
    assert_allclose(rows.residual * fit.parameters.estimate["index_cv"], factors[:, 0] * (logs - logs.mean()))


def switched(position, value):
    return {"OPTIONS": [value if i == position else int(x) for i, x in enumerate(HEINCKE_BACKWARD.split(), start=1)]}


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (adapt_text({"CATCH MULTIPLIER": [1, 2]}), "the section CATCH MULTIPLIER is not supported"),
        (adapt_text(switched(1, 0)), "OPTIONS: switch 1 is 0"),
        (adapt_text(switched(3, 1)), "OPTIONS: switch 3 is 1"),
        (adapt_text(switched(8, 0)), "OPTIONS: switch 8 is 0"),
        (adapt_text(switched(2, 2)), "OPTIONS: switch 2 is 2"),
        (adapt_text({"M MATRIX": np.ones((8, 9))}), "expected a keyword after the 48 values of M MATRIX"),
        (adapt_text(noise=0), "CHECKED INDEX: none of its indices has a value"),
        (adapt_text().replace("MEAN", "1-JUL", 1), "SURVEY INDEX 3 C age 2: the timing 1-JUL is not supported"),
        (adapt_text().replace("NUMBER", "EGGS", 1), "SURVEY INDEX 1 A age 3: the unit EGGS is not supported"),
        (adapt_text({"AGES-F": "6"}), "AGES-F: it starts at age 6"),
        (adapt_text({"AGES-F": "1-5"}), "AGES-F: it starts at age 1"),
        (adapt_text(estimated=(3, 5, 5)), "AGE ESTIMATE: age 5 is given twice"),
        (adapt_text(used=(1, 2, 2)), "CHECKED INDEX: index 2 is given twice"),
    ],
    ids=lambda value: "" if "\n" in value else value,
)
def test_refusals(write, text, message):
    with pytest.raises(InputError, match=f"data.txt[:,] .*{message}"):
        read_adapt(write(text))


def test_mean_f_and_the_weights_that_go_with_it(write):
    path = write(adapt_text({"AGES-SUMMARY": "3-5"}, noise=NOISE))
    assert read_adapt(path).stock.f_ages is None
    assert read_adapt(path, f_ages=range(4, 6)).stock.f_ages == range(4, 6)
    fit = read_adapt(path, f_ages="file").fit()
    fishing = fit.estimate("fishing_mortality")["estimate"].unstack()
    assert_allclose(fit.estimate("mean_f")["estimate"], fishing[[3, 4, 5]].mean(axis=1))
    assert_allclose(fit.estimate("biomass")["estimate"], (fit.numbers * JANUARY).sum(axis=1))
    assert_allclose(fit.estimate("catch_biomass")["estimate"], (F * MEAN * CAUGHT[:-1]).sum(axis=1))
    with pytest.warns(InputWarning, match="it has no AGES-SUMMARY, so mean F is over all ages"):
        read_adapt(write(adapt_text()), f_ages="file")
    with pytest.raises(InputError, match="AGES-SUMMARY: 5 to 9 is not within the ages, 2-7"):
        read_adapt(write(adapt_text({"AGES-SUMMARY": "5-9"})), f_ages="file")


def test_a_mean_over_the_year_after_the_last_catch(write, monkeypatch):
    before = MEAN[-1] / N[-2] * CAUGHT[-2]  # with the last year's F and weights
    monkeypatch.setitem(
        INDICES, "4:6 MEAN WEIGHT", np.append(INDICES["4:6 MEAN WEIGHT"][:-1], N[-1, 2:5] @ before[2:5])
    )
    with pytest.warns(InputWarning, match="is a mean over 2009, which has no catch"):
        model = read_adapt(write(adapt_text()))
    truth = model.simulate(noise=False, at={"survivors[3]": N[-1, 1], "survivors[5]": N[-1, 3]}).truth
    rows = truth.residuals(model.data[-1].name).set_index("year")
    assert rows["predicted"][2009] == pytest.approx(rows["observed"][2009])
