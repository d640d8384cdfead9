"""Jitter, leaving sources out, the self-test and comparisons. The data are made up or simulated."""

import numpy as np
import pandas as pd
import pytest
from diagnosed import MODELS, QUIET, fitted, index, steady, texts

from popdyn import FitWarning, InputError, Parameter, Penalty, PythonStage, TotalCatch
from popdyn.analysis import compare, jitter, leave_one_out, self_test


def two_wells(tilt=1.0, limit=np.inf):
    """Minima near x = 1 and, lower, near -1. The stage raises beyond the limit."""

    def forward(x):
        if x > limit:
            raise ArithmeticError("too far")
        return 5 * (x**2 - 1) ** 2 + tilt * x

    x = Parameter(1.0, lower=-3, upper=3, name="x")
    stage = PythonStage("wells", forward=forward, reverse=lambda s, x: [s * (20 * x * (x**2 - 1) + tilt)], inputs=[x])
    return steady(index([100, 120]), Penalty(stage)).fit()


def test_jitter_finds_the_lower_of_two_minima():
    with pytest.warns(FitWarning, match="found a lower minimum"):
        result = jitter(two_wells(), starts=10, spread=1.5, **QUIET)
    minima = result.table
    assert minima["is_the_fit"].tolist() == [False, True]
    assert minima["starts"].tolist() == result.tables["fits"]["minimum"].value_counts().sort_index().tolist()
    assert minima["starts"].sum() == 10
    assert result.best.parameters.loc["x", "estimate"] == pytest.approx(np.roots([20, 0, -20, 1]).min())
    assert "Minimum 1 (the fit)" in texts(result)


def test_jitter_flags_a_start_that_raises():
    with pytest.warns(FitWarning) as caught:
        result = jitter(two_wells(limit=2), starts=10, spread=1.5, **QUIET)
    failed = result.tables["fits"].query("not converged")
    assert "ArithmeticError: too far" in str(caught[0].message)
    assert failed["minimum"].isna().all()
    assert result.table["starts"].sum() == 10 - len(failed) < 10
    assert f"Failed: {len(failed)} of 10" in texts(result)


def test_the_spread_used_is_what_the_bounds_leave():
    data = index([100, 100]), index([50, 50], "relative", q=Parameter(0.5, name="q"))
    fit = steady(*data, level=Parameter(100.0, lower=99, upper=101, name="K")).fit()
    spread = jitter(fit, starts=16, spread=0.4, **QUIET).tables["spread"]
    assert spread.loc["K", "used"] == pytest.approx(0.01, rel=0.05)
    assert spread.loc["K", "at_bound"] > 0.9
    assert spread.loc["q", ["used", "at_bound"]].tolist() == pytest.approx([0.4, 0], rel=0.3)


def test_jitter_is_seeded():
    fit = steady(index([100, 120])).fit()
    one, same, other = (jitter(fit, starts=2, seed=seed, **QUIET).tables["spread"] for seed in (1, 1, 2))
    assert one.equals(same)
    assert not one.equals(other)


@pytest.mark.parametrize("name", MODELS)
def test_jitter_returns_to_the_one_minimum_of_each_model(name):
    result = jitter(fitted(name), starts=1, **QUIET)
    assert result.table["starts"].tolist() == [1]
    assert result.best is fitted(name)


def test_leaving_out_by_hand():
    fit = steady(index([100], "low"), index([400], "$high$"), index([200], "middle")).fit()
    result = leave_one_out(fit, quantities=["abundance", "K"], **QUIET)
    np.testing.assert_allclose(result.table["K"], [2**0.5 - 1, 0.5**0.5 - 1, 0], atol=1e-7)
    assert "Without $high$" in texts(result)
    grouped = leave_one_out(fit, sources={"upper": ["$high$", "middle"]}, **QUIET)
    assert grouped.tables["last year"]["abundance"].tolist() == pytest.approx([200, 100])


def test_a_source_that_the_model_cannot_do_without_is_flagged():
    fit = steady(index([100, 120]), index([1, 2], "relative", q="closed_form")).fit()
    with pytest.warns(FitWarning, match=r"\(left out: survey\) failed"):
        result = leave_one_out(fit, **QUIET)
    assert result.table["ssb"].isna().to_dict() == {"survey": True, "relative": False}
    assert "Without survey (failed)" in texts(result)


def test_a_shared_parameter_stays_fixed_without_the_source_that_named_it():
    q = Parameter(1.0)
    fit = steady(index([50], "first", q=q), index([100], "second", q=q)).fix({"first.q": 0.5}).fit()
    assert leave_one_out(fit, **QUIET).tables["last year"].loc["first", "abundance"] == pytest.approx(200)


@pytest.mark.parametrize(
    ("name", "source"),
    [("cohorts", "cpue"), ("stepwise", "age 3"), ("lengths", "cpue"), ("two_stocks", "east survey")],
)
def test_every_model_loses_only_that_source(name, source):
    refit = leave_one_out(fitted(name), sources=[source], **QUIET).fits[source]
    assert refit.converged
    assert list(refit.components.index) == list(fitted(name).components.index.drop(source))


def test_a_self_test_has_the_estimates_as_its_truth_and_the_known_spread():
    fit = steady(index([80, 130, 95, 160])).fit()
    result = self_test(fit, replicates=10, quantities=["K"], **QUIET)
    row = result.table.loc["K"]
    assert row["truth"] == pytest.approx(fit.parameters.loc["K", "estimate"])
    assert row["cv"] == pytest.approx(0.2 / 2, rel=0.4)
    assert row["coverage"] >= 0.8


@pytest.mark.parametrize("name", ["cohorts", "stepwise", "lengths"])
def test_each_vpa_is_its_own_operating_model(name):
    result = self_test(fitted(name), replicates=2, quantities=["ssb"], **QUIET)
    np.testing.assert_allclose(result.tables["all years"]["truth"], fitted(name).ssb)
    assert result.table["absolute_relative_error"].between(1e-4, 0.4).tolist() == [True]


def test_a_self_test_can_draw_the_deviations_anew():
    fit = fitted("continuous")
    result = self_test(fit, replicates=2, deviations=True, **QUIET)
    truth = result.study.estimates("recruitment").query("year == 2005")["truth"]
    assert len({*truth, fit.recruitment[2005]}) == 3
    assert result.table.loc["K", "truth"] == pytest.approx(fit.parameters.loc["K", "estimate"])
    assert "2 of 2 refits converged" in texts(result)


def test_a_self_test_in_which_every_refit_fails():
    with pytest.warns(FitWarning) as caught:
        result = self_test(steady(index([1, 2], q="closed_form")).fit(), replicates=2, **QUIET)
    assert ["unreliable" in str(caught[0].message), "2 of 2 refits" in str(caught[1].message)] == [True, True]
    assert result.table["mean"].isna().all()
    assert "0 of 2 refits converged" in texts(result)


def test_a_comparison_by_hand():
    model = steady(index([100, 400]), index([1, 1], "relative", q="closed_form"))
    result = compare({"base": model.fit(), "known": model.fix(K=100).fit()}, quantities=["abundance"])
    term = np.log(2) ** 2 / 0.04
    expected = {
        "converged": [True, True],
        "estimated parameters": [2, 1],
        "objective": [term, 2 * term],
        "objective: survey": [term, 2 * term],
        "objective: relative": [0, 0],
        "K": [200, 100],
        "K CV": [0.2 / 2**0.5, 0],
        "abundance 2003": [200, 100],
        "abundance 2003 CV": [0.2 / 2**0.5, 0],
    }
    pd.testing.assert_index_equal(result.table.index, pd.Index(expected))
    np.testing.assert_allclose(result.table.astype(float), list(expected.values()), atol=1e-6)
    assert result.warnings == []
    assert "known" in texts(result)


def test_a_comparison_of_single_values_has_no_figure_for_a_report():
    result = compare({"base": steady(index([100, 400])).fit()}, quantities=["K"])
    assert result._figures() == []
    with pytest.raises(InputError, match="nothing to plot"):
        result.plot()


@pytest.mark.parametrize(
    "other",
    [index([100, 401]), index([100, 400], cv=0.3), index([100, 400], weight=2), index([100, 400], constant="full")],
)
def test_objectives_on_other_data_or_weights_are_not_comparable(other):
    with pytest.warns(FitWarning, match="objectives of other and base cannot be compared.* survey"):
        compare({"base": steady(index([100, 400])).fit(), "other": steady(other).fit()})


def test_different_models_are_compared_on_what_they_share_in_their_last_common_year():
    fits = {name: fitted(name) for name in MODELS} | {"peeled": fitted("cohorts").model.peel(1).fit(max_iterations=0)}
    with pytest.warns(FitWarning) as caught:
        table = compare(fits).table
    assert str(caught[0].message).startswith("peeled: Not converged")
    assert table.loc["ssb 2010"].to_dict() == pytest.approx({name: fit.ssb[2010] for name, fit in fits.items()})
    assert [row for row in table.index if row.endswith("2010")] == ["ssb 2010", "recruitment 2010", "abundance 2010"]


def _catch_of(fit):
    return [source.name for source in fit.model.data if isinstance(source, TotalCatch)]


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda fit: jitter(fit, spread=0), "must be above 0"),
        (lambda fit: jitter(steady(level=100.0).fit()), "no estimated parameter"),
        (lambda fit: leave_one_out(fit, sources=_catch_of(fit)), "is a catch, which cannot be left out"),
        (lambda fit: leave_one_out(fit, sources=["cpue"]), "expected one of"),
        (lambda fit: leave_one_out(fit, sources=[]), "nothing to leave out"),
        (lambda fit: self_test(fit, replicates=1), "at least 2"),
        (lambda fit: self_test(fitted("cohorts"), deviations=True), "no Deviations to draw"),
        (lambda fit: compare([fit]), "expected a dict"),
        (lambda fit: compare({1: fit, "1": fit}), "read the same"),
        (lambda fit: compare({"a": fit, "b": fitted("cohorts")}, quantities=["depletion"]), "no quantity 'depletion'"),
    ],
)
def test_bad_input(call, message):
    with pytest.raises(InputError, match=message):
        call(fitted("continuous"))
