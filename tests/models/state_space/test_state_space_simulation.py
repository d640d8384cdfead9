"""What StateSpace.simulate draws is what the twin's densities describe."""

import numpy as np
import pandas as pd
import pytest
from random_state_space import case, model_of
from scipy import stats
from state_space_stock import simulated
from twins import state_space_model as twin

from popdyn import errors, recruitment, states
from popdyn.models._fit import solution_of


def states_of(truth, own):
    logs = [np.log(truth.numbers.to_numpy())]
    for number, fleet in enumerate(own["fleets"]):
        fishing = solution_of(truth).series(f"fleet {number}.fishing_mortality").unstack().to_numpy()
        logs.append(np.log(fishing[:, [list(fleet["key"]).index(key) for key in range(fleet["key"].max() + 1)]]))
    return np.concatenate([table.ravel() for table in logs])


@pytest.mark.parametrize("seed", [0, 2, 3, 4, 7, 11])
def test_whitened_by_the_twin_the_drawn_errors_are_standard(seed, monkeypatch):
    """The cases have every form of F and of recruitment between them."""
    own = case(seed)
    for holder in (*own["sources"], *(fleet["form"] for fleet in own["fleets"])):
        holder["mix"] = 0.0
    for source in own["sources"]:
        source["observed"] = np.where(
            np.isnan(source["observed"]), np.nanmean(source["observed"], 0), source["observed"]
        )
    model, values = model_of(own)
    whitened = []

    def record(errors, sd, correlation=None, mix=0.0):
        root = np.linalg.cholesky(np.eye(errors.shape[-1]) if correlation is None else correlation)
        whitened[-1].append((errors / sd) @ np.linalg.inv(root).T)
        return 0.0

    monkeypatch.setattr(twin, "score", record)
    for draw in range(6):
        simulation = model.simulate(seed=draw, at=values, deviations=True)
        for source, new in zip(own["sources"], simulation.model.data, strict=True):
            source["observed"] = pd.DataFrame(new.fleet.catch if hasattr(new, "fleet") else new.observations).to_numpy()
        whitened.append([])
        twin.joint(own, states_of(simulation.truth, own))
    terms = [np.concatenate(term) for term in zip(*whitened, strict=True)]
    for z in (terms[0][:, 0], *terms):
        assert 1e-4 < stats.chi2.sf((z**2).sum(), z.size) < 1 - 1e-4
    assert stats.kstest(np.concatenate([z.ravel() for z in terms]), "norm").pvalue > 1e-3


def test_without_deviations_the_truth_is_the_fit_and_without_noise_the_data_are_its_predictions():
    model = simulated().model
    catch = model.fleets[0].catch
    catch.loc[2005, 2] = np.nan
    fit = model.replace(model.fleets[0].replace(catch=catch)).fit()
    simulation = fit.model.simulate(noise=False, at=fit.parameters["estimate"])
    np.testing.assert_allclose(simulation.truth.ssb, fit.ssb, rtol=1e-9)
    assert not simulation.truth.estimate("ssb")["standard_error"].any()
    expected = fit.estimate("catch")["estimate"].unstack().where(catch.notna())
    np.testing.assert_allclose(simulation.model.fleets[0].catch, expected, rtol=1e-9)
    assert simulation.model.note.startswith("Simulated data.")

    one = fit.model.simulate(seed=1, noise=["survey"], at=fit.parameters["estimate"]).model
    np.testing.assert_allclose(one.fleets[0].catch, expected, rtol=1e-9)
    assert not np.allclose(one.source("survey").observations, simulation.model.source("survey").observations)


def test_heavy_tails_are_drawn():
    model = simulated(years=60).model
    model = model.replace(model.source("survey").replace(errors=errors.Independent(sd=0.2, heavy_tails=1.0)))
    table = solution_of(model.simulate(seed=1).truth).compared("survey")
    assert stats.kstest(table["residual"], stats.t(3).cdf).pvalue > 0.01
    assert table["residual"].abs().max() > 4.5


def test_another_model_takes_the_simulated_data():
    model = simulated().model
    operating = model.replace(model.stock.replace(recruitment=recruitment.Constant()), fishing=states.Separable())
    simulation = operating.simulate(seed=3, deviations=True)
    fit = model.with_data(simulation).fit()
    assert fit.converged
    assert np.corrcoef(np.log(fit.ssb), np.log(simulation.truth.ssb))[0, 1] > 0.9
