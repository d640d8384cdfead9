"""Composition residuals of all three models. All data are simulated."""

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from length_samples import measured_and_keyed
from scipy import stats
from small_fishery import small_vpa

from coverage_stocks import YEARS, adapt_vpa, catch_at_age, length_vpa
from popdyn import InputError
from popdyn.analysis import composition_residuals


def at_the_truth(operating, seed, assumed=None):
    """A simulation's own `truth` holds the data from before the simulation."""
    simulation = operating.simulate(seed=seed)
    return (assumed.with_data(simulation) if assumed else simulation.model).fit()


def pooled(operating, assumed=None, replicates=10):
    """A row for each sample, and a column for each age. The same seed simulates the data and randomises."""
    results = (composition_residuals(at_the_truth(operating, seed, assumed), seed=seed) for seed in range(replicates))
    tables = (result.tables["residuals"] for result in results)
    return pd.concat(table.pivot(index="year", columns="age", values="quantile_residual") for table in tables)


def faults(residuals):
    """The ways in which they are not independent and standard normal, each at the 0.1% level."""
    values, by_age = residuals.stack().dropna().to_numpy(), residuals.dropna(axis=1)
    n, pairs = values.size, by_age.corr().to_numpy()[np.triu_indices(by_age.shape[1], 1)]
    yearly = np.corrcoef(by_age.iloc[1:].to_numpy().ravel(), by_age.iloc[:-1].to_numpy().ravel())[0, 1]
    found = {
        "mean": abs(values.mean()) * n**0.5 > 3.3,
        "sd": abs(values.std() - 1) * (2 * n) ** 0.5 > 3.3,
        "shape": stats.kstest(values, "norm").pvalue < 1e-3,
        "between ages": stats.chi2.sf(len(by_age) * (pairs**2).sum(), pairs.size) < 1e-3,
        "between years": abs(yearly) * by_age.size**0.5 > 3.3,
    }
    return {name for name, is_wrong in found.items() if is_wrong}


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"dispersion": 0.2},
        {"dispersion": 15, "dispersion_form": "saturating"},
        {"sample_size": 8},
        {"weight": 0.25, "minus_group": 2, "plus_group": pd.Series(np.where(YEARS < 2010, 6, 7), YEARS)},
    ],
    ids=["multinomial", "Dirichlet-multinomial", "saturating", "tiny samples", "weighted and pooled"],
)
def test_at_the_true_parameters_they_are_independent_and_standard_normal(options):
    assert faults(pooled(catch_at_age(**options)[0])) == set()


def test_wrong_models_fail_the_same_check():
    right = catch_at_age()[0]
    assert {"mean", "shape"} <= faults(pooled(right, right.fix(a50=3.3), replicates=3))
    assert {"sd", "shape"} <= faults(pooled(catch_at_age(dispersion=0.2)[0], right, replicates=3))


def test_lengths_and_keys():
    fit = at_the_truth(measured_and_keyed(), 1)
    result = composition_residuals(fit)
    assert list(result.table.index) == ["trawl lengths", "trawl key"]
    assert (result.table["p_value"] > 0.01).all()
    np.testing.assert_allclose(result.table["sd"], 1, atol=0.15)
    key = result.tables["residuals"].query("source == 'trawl key'")
    assert (key["quantile_residual"].isna() == (key["age"] == 8)).all()
    np.testing.assert_array_equal(key["pearson_residual"], fit.residuals("trawl key")["residual"])

    alone = composition_residuals(fit, sources="trawl key").tables["residuals"]["quantile_residual"]
    np.testing.assert_array_equal(alone, key["quantile_residual"])
    assert not composition_residuals(fit, seed=1).table.equals(result.table)

    figure = result.plot()
    assert [len(axes.collections[0].get_offsets()) for axes in figure.axes[3:5]] == [20 * 8, 20 * 7]
    assert [len(part.axes) for part in result._figures()] == [3, 3]
    plt.close("all")


@pytest.mark.parametrize("stock", [adapt_vpa, length_vpa])
def test_the_summary_of_a_vpa(stock):
    operating, model = stock()
    result = composition_residuals(model.with_data(operating.simulate(seed=1)).fit(starts=1))
    values = result.tables["residuals"]["quantile_residual"].dropna()
    expected = [20 * 7, values.mean(), values.std(), stats.kstest(values, "norm").pvalue]
    assert result.table.loc["trawl ages"].tolist() == pytest.approx(expected)
    assert 0.7 < values.std() < 1.15
    assert "Simulated data" in repr(result)
    assert result.warnings == []


def test_a_failed_fit_is_flagged():
    assert "Not converged" in composition_residuals(catch_at_age()[1].fit(max_iterations=0)).warnings[0]


def test_bad_input():
    truth = catch_at_age()[0].simulate(seed=1).truth
    for fit, options, message in [
        (truth.model, {}, r"expected the result of model\.fit"),
        (truth, {"sources": ["survey"]}, "expected one of 'trawl ages', got 'survey'"),
        (truth, {"sources": []}, "name at least one"),
        (truth, {"sources": 3}, "expected a list"),
        (truth, {"seed": -1}, "seed: must be at least 0"),
        (small_vpa().fit(), {}, "no composition data"),
        (catch_at_age(1e7, dispersion=1)[0].fit(), {}, "10,000,000 is over the limit"),
    ]:
        with pytest.raises(InputError, match=message):
            composition_residuals(fit, **options)
