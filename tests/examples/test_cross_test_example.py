"""The cross-test of the whale models is fair: the same whales, the same measures, and no bias on a model's own data."""

import numpy as np
import pandas as pd
import pytest

import cross_test
import cross_test_models as models
from cross_test_data import (
    AGES,
    CATCH,
    CATCH_AT_AGE,
    LENGTHS,
    SAMPLE_SIZE,
    SEXES,
    OperatingModel,
    Pooled,
    fleets_by_sex,
    indices,
    placeholder_lengths,
)
from cross_test_measures import LEVELS, QUANTITIES, TRENDS
from popdyn import Stock, capacity, derived, growth, recruitment, selectivity


def truth_that_suits_the_vpa():
    """M is constant and none outlives age 45, selectivity is in steps, and recruitment rises and falls."""
    stock = Stock(
        "whales",
        ages=AGES,
        sexes=2,
        lengths=LENGTHS,
        mortality={age: 0.06 if age < 45 else 9.0 for age in AGES},
        growth=growth.VonBertalanffy(29.0, 0.24, -3.0, sd=1.3),
        maturity=models.MATURITY,
        recruitment=recruitment.Exponential(1.0),
        capacity=capacity.PiecewiseLinear(50_000, {1930: 1.0, 1960: 1.8, 2002: 1.3}),
    )
    steps = {"commercial": selectivity.Step(0.5, full_age=22), "research": selectivity.Step(0.6, full_age=7)}
    fleets = fleets_by_sex({(fleet, sex): step for fleet, step in steps.items() for sex in SEXES})
    data = [*indices(Pooled.placeholder().surveys, 0.7, ages=AGES[1:]), *map(placeholder_lengths, fleets)]
    return OperatingModel(stock, fleets=fleets, data=data, **CATCH_AT_AGE)


def value(fit, quantity):
    return fit.estimate(quantity)["estimate"].to_numpy()


@pytest.mark.parametrize(
    ("truth", "estimator"),
    [
        (models.punt_polacheck_truth, lambda: models.punt_polacheck("length")),
        (models.de_la_mare_truth, lambda: models.DeLaMare(Pooled.placeholder())),
        (truth_that_suits_the_vpa, lambda: models.MoriButterworth(Pooled.placeholder())),
    ],
    ids=["Punt-Polacheck", "de la Mare", "VPA"],
)
def test_each_model_recovers_the_truth_from_its_own_noise_free_data(truth, estimator):
    simulation = truth().simulate(noise=False)
    fit = estimator().with_data(simulation).fit()
    assert fit.converged
    for name, quantity in (LEVELS | TRENDS).items():
        found, true = value(fit, quantity), value(simulation.truth, quantity)
        assert found == pytest.approx(true, rel=1e-4, abs=1e-6), name


def test_no_search_starts_at_the_truth():
    for values in (models.PUNT_POLACHECK, models.DE_LA_MARE):
        assert [name for name, own in values.items() if own.start == own.truth] == []


@pytest.fixture(scope="module")
def noisy():
    return models.punt_polacheck_truth().simulate(seed=3, deviations=True)


def test_every_model_sees_the_same_whales(noisy):
    sources = {source.name: source for source in noisy.model.data}
    for fleet in noisy.model.fleets:
        measured, aged = sources[f"{fleet.name} lengths"].measured, sources[f"{fleet.name} key"].aged
        by_length = aged.sum(axis=1).unstack(fill_value=0).reindex_like(measured).fillna(0)
        np.testing.assert_allclose(by_length, measured, atol=1e-9)
    aged = Pooled.of(noisy).aged["commercial"]
    np.testing.assert_allclose(aged, aged.round(), atol=1e-9)
    np.testing.assert_allclose(aged.sum(axis=1), SAMPLE_SIZE)

    def catch(**options):
        vpa = models.MoriButterworth(Pooled.placeholder(), **options).with_data(noisy)
        return vpa.fleets[0].catch

    raised = aged[list(models.VPA_AGES)] * CATCH["commercial"].iloc[0] / SAMPLE_SIZE
    np.testing.assert_allclose(catch(), raised)
    true = sum(noisy.truth.estimate(f"commercial {sex}.catch_at_age")["estimate"][1980, 12] for sex in SEXES)
    assert catch(true_catch=True).loc[1980, 12] == pytest.approx(true)


def test_the_measures_and_their_standard_errors_are_the_models_own(noisy):
    """A cohort born in 1945 is a catch-at-age model's recruitment of 1945, and the VPA's of 1946."""
    cases = [(models.DeLaMare(Pooled.of(noisy), varying=True), "abundance_1plus", 0)]
    cases += [(models.MoriButterworth(Pooled.of(noisy)), "abundance", 1)]
    for model, abundance, first_age in cases:
        fit, columns = model.fit(), ["estimate", "standard_error"]
        own = {
            "abundance in 1987": fit.estimate(abundance).loc[[1987]],
            "recruitment trend 1945-68": fit.estimate(derived.Trend("recruitment", 1945 + first_age, 1968 + first_age)),
        }
        for name, expected in own.items():
            np.testing.assert_allclose(fit.estimate(QUANTITIES[name])[columns], expected[columns], rtol=1e-8)
        adult = fit.estimate("mortality").loc[10:30, "estimate"].mean()
        assert value(fit, QUANTITIES["M at ages 10-30"]) == pytest.approx(adult)


def test_failures_and_warnings_are_counted_and_only_failures_are_left_out():
    fits = pd.DataFrame(
        {
            "data_from": "truth",
            "noise": True,
            "model": ["good", "good", "good", "bad"],
            "converged": [True, True, False, False],
            "reason": ["", "", "It stalled. More.", "It raised."],
            "warnings": ["", "K is not determined. More.", "", ""],
            "at_bounds": ["", "K", "", ""],
        }
    )
    estimate = np.array([110.0, 130.0, 900.0])
    estimates = fits[:3].assign(quantity="abundance in 1987", year=np.nan, label="", truth=100.0, estimate=estimate)
    errors = cross_test.errors_of(estimates.assign(low=estimate - 20, high=estimate + 20))
    bias = cross_test.bias_table(errors, fits)
    rows = bias[bias["quantity"] == "abundance in 1987"].set_index("model")
    assert rows.loc["good", ["fits_used", "bias", "bias_standard_error", "coverage"]].tolist() == [2, 20, 10, 0.5]
    assert rows.loc["bad", "fits_used"] == 0
    assert cross_test.fit_counts(fits).to_numpy().tolist() == [[3, 1, 1, 1], [1, 1, 0, 0]]
    text = cross_test.printed(bias, fits)
    for line in ("good, 1 failed: It stalled", "bad, 1 failed: It raised", "good, 1 warned: K is not determined"):
        assert line in text


def test_the_command_writes_its_tables_and_figures(tmp_path, monkeypatch, capsys):
    quick = {"de la Mare": models.DeLaMare(Pooled.placeholder()), "VPA": models.MoriButterworth(Pooled.placeholder())}
    monkeypatch.setattr(cross_test, "estimation_models", lambda: quick)
    monkeypatch.setattr(cross_test, "TRUTHS", {"de la Mare": models.de_la_mare_truth})
    cross_test.main(["--replicates", "1", "--workers", "1", "--out", str(tmp_path)])
    assert "Data from de la Mare" in capsys.readouterr().out
    written = {path.name for path in tmp_path.glob("*.*")}
    assert written == {"bias.csv", "errors.csv", "fits.csv", "errors.png", "curves_de-la-Mare.png"}
    bias = pd.read_csv(tmp_path / "bias.csv").set_index("model")
    assert (bias["fits_used"] == 1).all()
    assert bias.loc["de la Mare", "noise_free_error"].abs().max() < 1e-3


def test_a_trend_that_is_zero_but_for_rounding_is_covered():
    rows = {"quantity": next(iter(TRENDS)), "year": np.nan, "label": "", "truth": [-5e-17, 1e-4]}
    errors = cross_test.errors_of(pd.DataFrame(rows).assign(estimate=2e-17, low=2e-17, high=2e-17))
    assert errors["covered"].tolist() == [True, False]
