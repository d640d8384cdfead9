"""The Laplace approximation against exact integrals. The minke catches and surveys are real; all else is simulated."""

import pickle

import lightly_fished
import numpy as np
import pandas as pd
import pytest
from advised_stocks import knife_edge, length_vpa
from diagnosed import two_stocks
from scipy import integrate, stats
from small_vpa import small_model

from minke_adapt_vpa import AREAS, minke_model
from popdyn import (
    AbundanceIndex,
    Deviations,
    InputError,
    LengthIndex,
    Parameter,
    Penalty,
    PythonStage,
    priors,
    recruitment,
    selectivity,
    shares,
)
from popdyn.inference._surface import Surface
from popdyn.inference.laplace._marginal import Marginal
from popdyn.models._fit import solution_of

YEARS = np.arange(2000, 2015)
LOG_INDEX = np.cumsum(np.random.default_rng(0).normal(0, 0.3, YEARS.size)) + np.random.default_rng(1).normal(0, 0.1, 15)


def with_known_stock(*data):
    """Only the parameters of these sources are free, and the stock's own terms are a known constant."""
    base = small_model()
    known = base.fix(base.fit().parameters["estimate"])
    return known._changed(data=(*known.data, *data)), known.fit()


def walking_index(*, cv=0.1, q=None, **options):
    """ln(index / abundance) is ln q, plus a random walk, plus noise: linear and Gaussian."""
    abundance = with_known_stock()[1].estimate("abundance")["estimate"]
    walk = Deviations(Parameter(0.5, name="sd"), name="steps", **options)
    q = q or Parameter(1.0, name="q")
    model, known = with_known_stock(
        AbundanceIndex("walker", abundance * np.exp(LOG_INDEX), cv=cv, q=q, q_walk=walk, constant="normal")
    )
    return model.with_random_effects("steps"), known.objective


def covariance(sd, cv=0.1, steps=None):
    summed = np.tri(YEARS.size, YEARS.size - 1, -1)
    return sd**2 * summed @ (np.eye(YEARS.size - 1) if steps is None else steps) @ summed.T + cv**2 * np.eye(YEARS.size)


def exact(log_sd, log_q, **options):
    return -stats.multivariate_normal.logpdf(LOG_INDEX - log_q, cov=covariance(np.exp(log_sd), **options))


def slopes(function, x, step=1e-5):
    return np.array([function(x + move) - function(x - move) for move in step * np.eye(x.size)]) / (2 * step)


@pytest.mark.parametrize("sum_to_zero", [False, True])
def test_it_is_exact_for_a_linear_gaussian_model(sum_to_zero):
    model, constant = walking_index(sum_to_zero=sum_to_zero)
    objective, steps = model.objective(), np.eye(14) - sum_to_zero / 14
    assert objective.names == ["sd", "q"]
    for x in np.array([[-1.0, 0.3], [0.5, -2.0], [-3.0, 0.0]]):
        value, gradient = objective(x)
        assert value - constant == pytest.approx(exact(*x, steps=steps), abs=1e-8)
        assert gradient == pytest.approx(slopes(lambda x: exact(*x, steps=steps), x), rel=1e-6, abs=1e-6)


def test_a_q_in_closed_form_is_integrated_over_as_well():
    objective = walking_index(cv=Parameter(0.2, name="cv"), q="closed_form")[0].objective()

    def integral(log_cv, log_sd):
        return -np.log(integrate.quad(lambda log_q: np.exp(-exact(log_sd, log_q, cv=np.exp(log_cv))), -5, 5)[0])

    first, second = np.log([0.1, 0.3]), np.log([0.4, 0.2])
    assert objective.value(first) - objective.value(second) == pytest.approx(integral(*first) - integral(*second))


def test_standard_errors_include_the_uncertainty_of_the_random_effects():
    """Given sd, the steps and ln q are jointly normal."""
    fit = walking_index()[0].fix(sd=0.3).fit()
    design = np.column_stack([np.tri(15, 14, -1), np.ones(15)])
    posterior = np.linalg.inv(design.T @ design / 0.1**2 + np.diag([0.3**-2] * 14 + [0]))
    table = fit.parameters[fit.parameters.index.str.startswith("steps")]
    assert fit.converged
    assert table["estimate"].tolist() == pytest.approx((posterior @ design.T @ LOG_INDEX / 0.1**2)[:-1], abs=1e-6)
    assert table["standard_error"].tolist() == pytest.approx(np.sqrt(np.diag(posterior))[:-1], rel=1e-5)
    total = PythonStage("total", forward=np.sum, reverse=lambda seed, x: [seed + 0 * x], inputs=["steps"])
    assert fit.estimate(total)["standard_error"].item() == pytest.approx(posterior[:-1, :-1].sum() ** 0.5, rel=1e-5)


def test_the_variance_is_that_of_the_exact_likelihood():
    fit = walking_index()[0].fit()
    x = np.log(fit.parameters.loc[["sd", "q"], "estimate"].to_numpy())
    assert slopes(lambda x: exact(*x), x) == pytest.approx([0, 0], abs=1e-4)
    curvature = slopes(lambda x: slopes(lambda x: exact(*x), x, 1e-4), x, 1e-3)
    errors = np.exp(x) * np.sqrt(np.diag(np.linalg.inv(curvature)))
    assert fit.parameters.loc[["sd", "q"], "standard_error"].tolist() == pytest.approx(errors, rel=1e-4)
    assert fit.components.sum() == pytest.approx(fit.objective)
    assert "Laplace approximation: steps" in repr(fit).replace("\n", " ")


@pytest.mark.parametrize("transform", ["identity", "log", "logit"])
def test_a_prior_integrates_to_one_on_every_scale(transform):
    theta = Parameter(5.0, lower=1, upper=12, name="theta", prior=priors.Normal(5, 0.05), transform=transform)
    idle = PythonStage("idle", forward=lambda x: 0.0, reverse=lambda seed, x: [0.0], inputs=[theta])
    model, known = with_known_stock(Penalty(idle))
    assert model.with_random_effects("theta").fit().objective == pytest.approx(known.objective, abs=2e-4)


def random_cod():
    model = knife_edge(catch=150.0, deviations=Deviations(Parameter(0.4, name="sd"), name="d"))
    return model.fix(M=0.3).simulate(seed=1, deviations=True).model.with_random_effects("d")


def random_tuna():
    model = length_vpa()
    index = LengthIndex(
        "cpue",
        pd.DataFrame(1.0, model.years, ["a", "b"]),
        groups={"a": (0, 10), "b": (10, np.inf)},
        weights={"a": 200, "b": 200},
    )
    walk = recruitment.RandomWalk(Parameter(0.3, name="sd"), start=1000)
    counted = AbundanceIndex("count", pd.Series(1.0, model.years), cv=0.1)
    model = model._changed(data=(index, counted), stocks=(model.stock.replace(recruitment=walk),))
    truth = 1000 * np.exp(np.random.default_rng(0).normal(0, 0.2, 15).cumsum())
    return model.simulate(seed=1, at={"recruits": pd.Series(truth, range(1995, 2010))}).model.with_random_effects(
        "recruits"
    )


def random_minke(form=shares.Beta, spread="cv"):
    return minke_model(area_shares=form(AREAS, **{spread: Parameter(0.2, name="sd")})).with_random_effects("share")


@pytest.mark.parametrize(
    "make", [random_cod, random_tuna, random_minke, lambda: random_minke(shares.LogitNormal, "sd")]
)
def test_every_model_converges_with_a_gradient_that_matches_its_values(make):
    model = make()
    objective = pickle.loads(pickle.dumps(model.objective()))
    x, direction = objective.start, 1e-4 * np.random.default_rng(0).normal(size=len(objective.names))
    direction *= np.minimum(np.abs(x), 1) + 0.01
    slope = objective(x)[1] @ direction
    assert slope == pytest.approx((objective.value(x + direction) - objective.value(x - direction)) / 2, rel=1e-5)
    fit = model.fit(starts=1)
    assert fit.converged, fit.message
    assert 0.1 < fit.parameters.loc["sd", "estimate"] < 0.6
    assert (fit.estimate("abundance")["standard_error"] > 0).all()
    x = solution_of(fit).point[objective._surface._outer]
    direction *= ~solution_of(fit).minimum.trial.held[objective._surface._outer]
    change = (objective(x + direction)[1] - objective(x - direction)[1]) / 2
    assert objective._surface.own_hessian(x, False) @ direction == pytest.approx(
        change, abs=1e-3 * np.abs(change).max()
    )


def random_stocks():
    return two_stocks().with_random_effects("east.recruitment_deviations", "west.recruitment_deviations")


@pytest.mark.parametrize(("make", "blocks"), [(random_minke, 19), (random_stocks, 2)])
def test_effects_that_never_meet_share_their_differences_and_nothing_changes(make, blocks, monkeypatch):
    model = make()
    layout, x = model.objective()._surface.layout, model.objective().start

    def results():
        marginal = Marginal(layout, model.random_effects)
        return len(marginal._finder.blocks.members()), *marginal(x), marginal.own_hessian(x, rough=False)

    count, value, gradient, matrix = results()
    monkeypatch.setattr(Surface, "separate_sets", lambda _, chosen: 0 * chosen)
    monkeypatch.setattr(Surface, "section", lambda *_, **__: None)
    plain = results()
    assert (count, plain[0]) == (blocks, 1)
    assert value == pytest.approx(plain[1], abs=1e-8)
    assert gradient == pytest.approx(plain[2], rel=1e-6, abs=1e-6)
    scale = np.sqrt(np.abs(plain[3].diagonal()))
    assert np.abs((matrix - plain[3]) / np.outer(scale, scale)).max() < 1e-5


@pytest.mark.parametrize(("seed", "first_f"), [(0, 0.05), (4, 0.05), (3, 0.8)])
def test_standard_errors_hold_along_a_valley_that_tight_catches_make_narrow(seed, first_f):
    fit = lightly_fished.random_recruitment(*lightly_fished.catch_and_index(seed, first_f)).fit()
    solution = solution_of(fit)
    is_fixed = ~solution.layout.parameters.among(["recruitment_deviations"])
    marginal, point = Marginal(solution.layout, ["recruitment_deviations"], solution.point), solution.point[is_fixed]
    rows = [(marginal(point + step)[1] - marginal(point - step)[1]) / 2e-4 for step in 1e-4 * np.eye(point.size)]
    assert fit.converged
    np.testing.assert_allclose(solution.minimum.errors[is_fixed], np.diag(np.linalg.inv(rows)) ** 0.5, rtol=1e-3)


def test_copies_keep_their_random_effects():
    model = random_cod()
    assert model.peel(2).random_effects == model.fix(sd=0.3).random_effects == ("d",)
    assert model.simulate(seed=1).model.random_effects == ("d",)
    assert model.fix(d=0).random_effects == model.with_random_effects().random_effects == ()


def test_parameters_that_cannot_be_told_apart_are_not_called_converged():
    a, b = Parameter(1.0, name="a", transform="log"), Parameter(1.0, name="b", transform="log")
    product = PythonStage(
        "ab",
        forward=lambda a, b: (a * b - 2) ** 2,
        reverse=lambda s, a, b: [2 * s * (a * b - 2) * c for c in (b, a)],
        inputs=[a, b],
    )
    model = walking_index()[0]
    fit = model._changed(data=(*model.data, Penalty(product))).fit()
    assert not fit.converged
    assert "involves a, b" in fit.message


def test_a_mode_on_a_bound_is_named():
    theta = Parameter(1.5, lower=1, upper=2, name="theta", prior=priors.Normal(5, 1))
    idle = PythonStage("idle", forward=lambda x: 0.0, reverse=lambda seed, x: [0.0], inputs=[theta])
    fit = with_known_stock(Penalty(idle))[0].with_random_effects("theta").fit()
    assert not fit.converged
    assert "the random effect theta is on a bound" in fit.message


def test_corners_are_refused_in_favour_of_the_smooth_form():
    with pytest.raises(InputError, match="use shortfall='smooth'"):
        length_vpa()._changed(shortfall="zero").with_random_effects("recruits")
    dome = selectivity.Dome(3, 4, 9, walk=Deviations(0.1, name="walk"))
    with pytest.raises(InputError, match=r"selectivity\.DoubleLogistic"):
        knife_edge(fleet={"selectivity": dome}).with_random_effects("walk")
    with pytest.raises(InputError, match="with_random_effects"):
        knife_edge().with_random_effects("deviations")
