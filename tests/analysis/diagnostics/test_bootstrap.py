import numpy as np
import pandas as pd
import pytest
from small_fishery import NUMBERS, small_vpa

from popdyn import AbundanceIndex, InputError, analysis


@pytest.fixture(scope="module")
def fit():
    """The errors have exactly the stated sd, so that the bootstrap and the delta method measure the same thing."""
    errors = np.random.default_rng(0).normal(size=(len(NUMBERS), 3))
    noisy = NUMBERS[[2, 3, 4]] * np.exp(0.1 * (errors - errors.mean(axis=0)) / errors.std(axis=0))
    data = [AbundanceIndex(f"age {age}", noisy[age], cv=0.1, ages=[age], q="closed_form") for age in noisy]
    return small_vpa(data=data).fit()


@pytest.fixture(scope="module")
def bootstrap(fit):
    return analysis.bootstrap(fit, replicates=40, seed=1)


def test_standard_errors_are_near_the_delta_methods(fit, bootstrap):
    """Forty replicates give a standard error to about a tenth."""
    found, expected = bootstrap.summary("numbers").loc[2012], fit.estimate("numbers").loc[2012]
    assert (found["replicates"] == 40).all()
    np.testing.assert_allclose(found["standard_error"], expected["standard_error"], rtol=0.3)
    assert (found["bias"].abs() < found["standard_error"] / 2).all()


def test_the_summary_describes_the_replicates(fit, bootstrap):
    values, summary = bootstrap.values("ssb"), bootstrap.summary("ssb", level=0.8)
    np.testing.assert_allclose(summary[["low", "high"]].T, np.percentile(values, [10, 90], axis=1))
    np.testing.assert_allclose(summary["bias"], values.mean(axis=1) - fit.ssb)


def test_the_seed_decides_each_replicate(fit, bootstrap):
    same, other = (analysis.bootstrap(fit, replicates=2, seed=seed, quantities=["ssb"]) for seed in (1, 2))
    pd.testing.assert_frame_equal(same.values("ssb"), bootstrap.values("ssb").iloc[:, :2], check_exact=True)
    assert (other.values("ssb") != same.values("ssb")).all(axis=None)


def test_exact_data_have_no_spread():
    summary = analysis.bootstrap(small_vpa().fit(), replicates=2).summary("ssb")
    assert (summary["standard_error"] < 1e-6 * summary["estimate"]).all()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"replicates": 1}, "bootstrap, replicates"),
        ({"seed": -1}, "bootstrap, seed"),
        ({"quantities": "ssb"}, "bootstrap, quantities: expected a list"),
        ({"quantities": ["biomass"]}, "no quantity 'biomass'"),
    ],
)
def test_bad_options_are_refused(fit, options, message):
    with pytest.raises(InputError, match=message):
        analysis.bootstrap(fit, **options)


@pytest.mark.filterwarnings("ignore::popdyn.FitWarning")
def test_it_needs_a_converged_fit_to_an_index(fit):
    for wrong in (fit.model, fit.model.fit(max_iterations=0)):
        with pytest.raises(InputError, match="needs a converged fit"):
            analysis.bootstrap(wrong)
    with pytest.raises(InputError, match="no AbundanceIndex"):
        analysis.bootstrap(small_vpa(data=[]).simulate(noise=False).truth)


def test_a_bad_summary_is_refused(bootstrap):
    with pytest.raises(InputError, match="Bootstrap, quantity: expected one of"):
        bootstrap.summary("abundance")
    with pytest.raises(InputError, match="level must be between 0 and 1"):
        bootstrap.summary("ssb", level=95)
