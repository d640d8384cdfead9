"""The posterior against distributions that are known. All data are simulated."""

import sys

import matplotlib.pyplot as plt
import numpy as np
import pytest
from advised_stocks import cohort_vpa, fitted_cod, knife_edge, length_vpa
from scipy import stats
from small_vpa import AGES

from popdyn import AbundanceIndex, FitWarning, InputError, Parameter, Stock, derived, priors
from popdyn.analysis import posterior_summary, project
from popdyn.inference._density import joint_density
from popdyn.inference.sampling._unbounded import Unbounded
from popdyn.models._fit import solution_of

pytestmark = pytest.mark.filterwarnings("ignore::popdyn.FitWarning")
QUIET = {"progress": False, "chains": 2}

PRIORS = [
    ({"prior": priors.Normal(1, 0.5), "lower": 0.8, "upper": 3}, stats.truncnorm(-0.4, 4, 1, 0.5)),
    ({"prior": priors.Normal(0, 1), "lower": 0.5, "transform": "log"}, stats.truncnorm(0.5, np.inf)),
    ({"prior": priors.Lognormal(0.5, 0.6), "transform": "log"}, stats.lognorm(0.6, scale=0.5)),
    ({"prior": priors.LogPenalty(0.5, 0.4)}, stats.lognorm(0.4, scale=0.5)),
    ({"prior": priors.Beta(2, 5), "transform": "logit"}, stats.beta(2, 5)),
    ({"lower": 0.2, "upper": 2}, stats.uniform(0.2, 1.8)),
    ({"lower": 0.2, "upper": 2, "transform": "logit"}, stats.uniform(0.2, 1.8)),
    ({"lower": 0.02, "upper": 2, "transform": "log"}, stats.loguniform(0.02, 2)),
]


def test_with_no_data_the_sampler_returns_the_priors():
    model = cohort_vpa()
    rates = {age: Parameter(0.9, name=f"p{age}", **options) for age, (options, _) in zip(AGES, PRIORS, strict=True)}
    stock = Stock("cod", ages=AGES, mortality=rates)
    fit = model._changed(stocks=(stock,), data=()).fix(survivors=100).fit()
    draws = fit.sample(draws=2500, tune=500, **QUIET).posterior
    for age, (_, expected) in zip(AGES, PRIORS, strict=True):
        assert stats.kstest(draws[f"p{age}"].values.ravel(), expected.cdf).statistic < 0.04, age


def test_a_q_in_closed_form_has_its_posterior():
    """With the stock known, the CV and ln q are those of a normal sample."""
    model = cohort_vpa().fix(survivors=1000)
    noise = np.random.default_rng(0).normal(0, 0.3, 6)
    observed = model.fit().estimate("abundance")["estimate"].iloc[:6] * np.exp(noise)
    index = AbundanceIndex("survey", observed, cv=Parameter(0.2, name="cv"), q="closed_form")
    draws = model._changed(data=(index,)).fit().sample(draws=3000, tune=300, quantities=["survey.q"], **QUIET).posterior
    spread = noise.std(ddof=1)
    assert stats.kstest(5 * (spread / draws["cv"].values.ravel()) ** 2, stats.chi2(5).cdf).statistic < 0.04
    expected = stats.t(5, noise.mean(), spread / np.sqrt(6))
    assert stats.kstest(np.log(draws["survey.q"].values.ravel()), expected.cdf).statistic < 0.04


@pytest.mark.parametrize("make", [fitted_cod, lambda: length_vpa().fit(starts=1), lambda: cohort_vpa().fit()])
def test_the_gradient_of_the_log_density_matches_its_values(make):
    fit = make()
    space = Unbounded(
        joint_density(solution_of(fit).layout, solution_of(fit).layout.parameters.uses), solution_of(fit).minimum
    )
    z, direction = np.random.default_rng(0).normal(size=(2, solution_of(fit).point.size)) * [[0.5], [1e-5]]
    change = (space.log_density(z + direction)[0] - space.log_density(z - direction)[0]) / 2
    assert space.log_density(z)[1] @ direction == pytest.approx(change, rel=1e-5)


@pytest.fixture(scope="module")
def sampled():
    fit = knife_edge(catch=150.0, fishing="pulse")._changed(exploitation="solved").simulate(seed=1).model.fit()
    more = {"ssb": "ssb", "fall": derived.Ratio("ssb", 2019, 2000)}
    return fit, fit.sample(draws=600, tune=300, quantities=more, **QUIET)


def test_a_nearly_normal_posterior_matches_the_fit(sampled):
    fit, trace = sampled
    last, expected = trace.posterior["ssb"].sel(year=2019), fit.estimate("ssb").loc[2019]
    assert float(last.mean()) == pytest.approx(expected["estimate"], abs=0.2 * expected["standard_error"])
    assert float(last.std()) == pytest.approx(expected["standard_error"], rel=0.15)
    assert np.allclose(trace.posterior["fall"], last / trace.posterior["ssb"].sel(year=2000))
    assert trace.posterior.attrs["note"] == "Simulated data."


def test_the_draws_feed_projections_and_the_report(sampled, tmp_path):
    fit, trace = sampled
    shifted = trace.copy()
    shifted.posterior["R0"] = 2 * trace.posterior["R0"]
    medians = [project(fit, f=0, years=60, draws=200, posterior=own).table["ssb"].iloc[-1] for own in (trace, shifted)]
    assert medians[1] / medians[0] == pytest.approx(2, rel=1e-3)
    summary = posterior_summary(fit, trace)
    assert summary.table.loc["M", "mean"] == pytest.approx(float(trace.posterior["M"].mean()))
    assert summary.tables["ssb"]["mean"].tolist() == pytest.approx(
        trace.posterior["ssb"].mean(["chain", "draw"]).values
    )
    fit.report(tmp_path / "report.html", results=[summary])
    assert "2 chains of 600 draws" in (tmp_path / "report.html").read_text(encoding="utf-8")
    plt.close("all")
    with pytest.raises(InputError, match="not from this model"):
        project(fitted_cod(), f=0, posterior=trace)
    for other in (fit.model.fix(M=0.3), fit.model.simulate(seed=2).model):
        with pytest.raises(InputError, match="not from this model; their data, priors, bounds or fixed values differ"):
            project(other.fit(), f=0, posterior=trace)


def test_divergences_and_poor_mixing_are_warned_of(sampled):
    fit, trace = sampled
    spoiled = trace.copy()
    spoiled.posterior["M"] = trace.posterior["M"] + 0.05 * trace.posterior["chain"]
    spoiled.sample_stats["diverging"] = trace.sample_stats["diverging"] | (trace.sample_stats["draw"] == 0)
    assert posterior_summary(fit, trace).warnings == []
    diverged, disagree, few = posterior_summary(fit, spoiled).warnings
    assert diverged.startswith("2 of 1200 draws diverged")
    assert disagree.endswith("above 1.01 for M.")
    assert few.endswith("under 400 for M.")
    assert project(fit, f=0, draws=10, posterior=spoiled).warnings[1] == f"The posterior is in doubt. {disagree}"
    with pytest.warns(FitWarning, match="effective sample size"):
        first, second = (fit.sample(draws=10, tune=20, **QUIET).posterior["M"].values for _ in range(2))
    assert (first == second).all()


def test_what_cannot_be_sampled_is_named(sampled, monkeypatch):
    fit, _ = sampled
    with pytest.raises(InputError, match="every parameter is fixed"):
        fit.model.simulate(noise=False).truth.sample()
    with pytest.raises(InputError, match="target_accept"):
        fit.sample(target_accept=1)
    monkeypatch.setitem(sys.modules, "nutpie.compiled_pyfunc", None)
    with pytest.raises(ImportError, match="pip install nutpie"):
        fit.sample()


@pytest.mark.parametrize(
    "sizes", [{"draws": 10**9}, {"tune": 10**9}, {"chains": 10**6}, {"draws": 10**7, "chains": 100}]
)
def test_an_absurd_size_is_refused_at_once(minke_fit, sizes):
    with pytest.raises(InputError, match="the limit is"):
        minke_fit.sample(**sizes)
