"""Francis and McAllister-Ianelli weights. All data are made up or simulated."""

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from length_samples import measured_and_keyed

from coverage_stocks import adapt_vpa, catch_at_age, length_vpa
from popdyn import InputError
from popdyn.analysis import reweight
from popdyn.analysis.diagnostics import _tuning
from popdyn.analysis.diagnostics._reweighting import _METHODS


def weight(method, rows):
    return 1 / _METHODS[method].overdispersion(rows)


@pytest.fixture(scope="module")
def overdispersed():
    """Samples that claim 400 animals, and vary as 100 do."""
    return catch_at_age(400)[1].with_data(catch_at_age(400, weight=0.25)[0].simulate(seed=1)).fit()


@pytest.mark.parametrize("heading", ["age", "length"])
def test_weights_worked_by_hand(heading):
    """The predicted mean is 2 and its variance 0.5 / n. The observed means are 2.2, 1.9 and 2."""
    rows = pd.DataFrame(
        {
            "year": np.repeat([1, 2, 3], 3),
            heading: [1, 2, 3] * 3,
            "sample_size": np.repeat([50, 200, 50], 3),
            "observed": [0.15, 0.5, 0.35, 0.3, 0.5, 0.2, 0.2, 0.6, 0.2],
            "predicted": [0.25, 0.5, 0.25] * 3,
        }
    )
    assert weight("francis", rows) == pytest.approx(1 / 4)  # the standardised errors are 2, -2 and 0
    effective = 0.625 / np.array([0.02, 0.005, 0.015])
    assert weight("mcallister_ianelli", rows) == pytest.approx(3 / np.sum([50, 200, 50] / effective))


def test_a_key_worked_by_hand():
    """In each year the sum of the ages has variance 36 x 0.25 + 100 x 0.16 = 25. It is 10 over, and then 5 under."""
    older = np.array([18 + 4, 80 + 6, 18 - 9, 80 + 4]) / [36, 100, 36, 100]
    rows = pd.DataFrame(
        {
            "year": np.repeat([1, 2], 4),
            "age": [1, 2] * 4,
            "length": [10, 10, 20, 20] * 2,
            "sample_size": [36, 36, 100, 100] * 2,
            "observed": np.column_stack([1 - older, older]).ravel(),
            "predicted": [0.5, 0.5, 0.2, 0.8] * 2,
        }
    )
    assert weight("francis", rows) == pytest.approx(1 / np.var([2, -1], ddof=1))


def test_lengths_and_keys_recover_the_true_factor():
    """At the true parameters. Over 200 years in all, the standard error of Francis's weight is 10%."""
    operating = measured_and_keyed(weight=0.25)
    fits = [operating.simulate(seed=seed).model.fit() for seed in range(10)]
    for source in ("trawl lengths", "trawl key"):
        rows = pd.concat([fit.residuals(source) for fit in fits], keys=range(10), names=["seed", None]).reset_index()
        rows["year"] += 20 * rows["seed"]
        assert weight("francis", rows) == pytest.approx(0.25, rel=0.25)
        assert weight("mcallister_ianelli", rows) == pytest.approx(0.25, rel=0.1)


@pytest.mark.parametrize(("method", "factor"), [("francis", 2), ("mcallister_ianelli", 1.3)])
def test_it_ends_at_a_fixed_point_near_the_true_factor(overdispersed, method, factor, capsys):
    result = reweight(overdispersed, method=method, progress=False)
    found = result.fit.model.data[2].weight
    assert result.fit.converged
    assert result.warnings == []
    assert 0.25 / factor < found < 0.25 * factor
    assert weight(method, result.fit.model.fit().residuals("trawl ages")) == pytest.approx(found, rel=1e-4)
    history = result.tables["weights"]["trawl ages"]
    assert history.iloc[[0, 1, -1]].tolist() == [1, weight(method, overdispersed.residuals("trawl ages")), found]
    assert result.table.loc["trawl ages"].tolist() == pytest.approx([1, found, 400, 400 * found])
    assert capsys.readouterr().err == ""
    np.testing.assert_array_equal(result.plot().axes[0].lines[0].get_ydata(), history)
    plt.close("all")


@pytest.mark.parametrize("stock", [adapt_vpa, length_vpa])
def test_the_vpas(stock):
    operating, model = stock()
    result = reweight(model.with_data(operating.simulate(seed=1)).fit(starts=1), method="mcallister_ianelli")
    assert result.fit.converged
    assert 0.75 < result.fit.model.data[1].weight < 1.4
    assert len(result.tables["weights"]) > 2


def test_only_the_named_sources_change():
    fit = measured_and_keyed().simulate(seed=1).model.peel(15).fit()
    result = reweight(fit, sources=["trawl key"], progress=False)
    assert [source.weight == 1 for source in result.fit.model.data[:2]] == [True, False]
    assert "only 5 years" in result.warnings[-1]


def test_a_weight_above_one_is_flagged():
    fit = catch_at_age(25)[0].with_data(catch_at_age(25, weight=4)[0].simulate(seed=1)).fit()
    result = reweight(fit, method="mcallister_ianelli", progress=False)
    assert result.table["weight"].item() == pytest.approx(4, rel=0.3)
    assert "above 1" in result.warnings[0]


def test_failures_are_flagged(overdispersed, monkeypatch):
    exact = catch_at_age()[0].simulate(noise=False).model.fit()
    monkeypatch.setattr(_tuning, "_MOST_REWEIGHTINGS", 2)
    for fit, cause in [
        (overdispersed, "still changing after 2 fits"),
        (overdispersed.model.fit(max_iterations=0), "reweighting stopped at this fit"),
        (exact, "'trawl ages' grows without limit"),
    ]:
        result = reweight(fit, progress=False)
        assert not result.fit.converged
        assert cause in result.fit.message
        assert cause in result.warnings[0]
        assert result.table["weight"].item() == result.fit.model.data[2].weight


def test_bad_input(overdispersed):
    for fit, options, message in [
        (overdispersed, {"method": "harmonic"}, "method: expected one of 'francis', 'mcallister_ianelli'"),
        (overdispersed, {"progress": "no"}, "progress: expected True or False"),
        (catch_at_age(dispersion=1)[0].fit(), {}, "'trawl ages' is Dirichlet-multinomial"),
        (measured_and_keyed().peel(19).fit(), {}, "'trawl lengths' has one year"),
    ]:
        with pytest.raises(InputError, match=message):
            reweight(fit, **options)
