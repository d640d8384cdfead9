"""StateSpace against a second implementation of its equations, on small simulated cases with every option."""

import numpy as np
import pytest
from random_state_space import case, model_of
from twins import state_space_model as twin


def states_of(fit, case):
    logs = [np.log(fit.numbers.to_numpy())]
    for number, fleet in enumerate(case["fleets"]):
        fishing = fit.estimate(f"fleet {number}.fishing_mortality")["estimate"].unstack().to_numpy()
        logs.append(np.log(fishing[:, [list(fleet["key"]).index(key) for key in range(fleet["key"].max() + 1)]]))
    return np.concatenate([own.ravel() for own in logs])


@pytest.mark.parametrize("seed", range(12))
def test_the_objective_the_results_and_their_errors_are_the_twins(seed):
    own = case(seed)
    model, values = model_of(own)
    model = model.fix(values)
    objective = model.objective()
    fit = model.fix(objective.parameters(objective.start).to_dict()).fit()
    marginal, mode, hessian = twin.laplace(own, states_of(fit, own))
    assert fit.objective == pytest.approx(marginal, abs=1e-6)

    found, nudged = twin.derived(own, mode), twin.derived(own, mode + 1e-30j * np.eye(mode.size))
    for name in ("ssb", "biomass", "mean_f", "recruitment", "catch_biomass", "numbers", "fishing_mortality"):
        table = fit.estimate(name)
        slopes = nudged[name].imag.reshape(mode.size, -1)[:, : len(table)] * 1e30
        np.testing.assert_allclose(table["estimate"], found[name].ravel()[: len(table)], rtol=1e-7)
        errors = np.sqrt((slopes * np.linalg.solve(hessian, slopes)).sum(axis=0))
        np.testing.assert_allclose(table["standard_error"], errors, rtol=1e-5, atol=1e-12)

    for source, described in zip(model.data, own["sources"], strict=True):
        table, is_seen = fit.residuals(source.name), ~np.isnan(described["observed"])
        mu = twin.predicted(own, described, found)
        np.testing.assert_allclose(np.log(table["predicted"]), mu[is_seen], atol=1e-7)
        np.testing.assert_allclose(table["sd"], twin.observation_sd(described, mu)[is_seen], rtol=1e-7)


@pytest.mark.parametrize("seed", range(12))
def test_the_gradients(seed):
    model, _ = model_of(case(seed))
    assert model.check_gradient().passed
    # The mode's tolerance makes every difference equally noisy, so each is judged by the largest.
    table = model.check_gradient(quantity="ssb").table
    np.testing.assert_allclose(table["adjoint"], table["finite_difference"], atol=1e-7 * table["adjoint"].abs().max())
