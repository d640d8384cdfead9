"""Standard errors against the curvature of profiles and the twin, on simulated data."""

import numpy as np
import pandas as pd
import pytest
from random_vpa import by_name
from small_vpa import NOISY_SURVEYS, small_model
from twins import complex_step
from twins.cohorts import back_calculation

from popdyn import Parameter, PythonStage
from popdyn.models._fit import solution_of


@pytest.fixture(scope="module")
def fit():
    return small_model(surveys=NOISY_SURVEYS).fit()


@pytest.mark.parametrize("name", ["M", "young", "survivors[2010]"])
def test_a_standard_error_is_the_curvature_of_the_profile(fit, name):
    estimate, error = fit.parameters.loc[name, ["estimate", "standard_error"]]
    rises = [fit.model.fix({name: estimate + 0.01 * sign * error}).fit().objective - fit.objective for sign in (-1, 1)]
    assert np.mean(rises) == pytest.approx(0.01**2 / 2, rel=1e-4)


@pytest.mark.parametrize("transform", ["log", "logit"])
def test_the_transform_changes_no_result(fit, transform):
    other = small_model(surveys=NOISY_SURVEYS, mortality=Parameter(0.3, lower=0.01, upper=1, transform=transform)).fit()
    columns = ["estimate", "standard_error"]
    np.testing.assert_allclose(other.parameters[columns], fit.parameters[columns], rtol=1e-5)


def test_derived_errors_are_the_delta_method_through_the_twin(fit):
    objective, catch = fit.model.objective(), fit.model.fleets[0].catch.to_numpy()
    hessian = (
        np.array(
            [
                objective(solution_of(fit).point + h)[1] - objective(solution_of(fit).point - h)[1]
                for h in 1e-5 * np.eye(24)
            ]
        )
        / 2e-5
    )

    def abundance(x, row):
        values = by_name(objective, x)
        survivors = np.array([value for name, value in values.items() if name.startswith("survivors")])
        return back_calculation(survivors, np.full(8, values["M"]), catch)[row].sum()

    found = fit.estimate("abundance")
    for row in (0, 7, 14):
        gradient = complex_step(lambda x, row=row: abundance(x, row), solution_of(fit).point)
        expected = np.sqrt(gradient @ np.linalg.solve(hessian, gradient))
        assert found["standard_error"].iloc[row] == pytest.approx(expected, rel=1e-5)


def test_intervals_are_lognormal_for_positive_quantities(fit):
    found = fit.estimate("recruitment", level=0.9)
    factor = np.exp(1.6448536 * found["standard_error"] / found["estimate"])
    np.testing.assert_allclose(
        found[["low", "high"]].T, [found["estimate"] / factor, found["estimate"] * factor], rtol=1e-7
    )


def test_a_python_stage_gives_any_derived_quantity(fit):
    lifespan = PythonStage("lifespan", forward=lambda m: 3 / m, reverse=lambda s, m: [-3 * s / m**2], inputs=["M"])
    estimate, error = fit.parameters.loc["M", ["estimate", "standard_error"]]
    assert fit.estimate(lifespan).iloc[0, :2].tolist() == pytest.approx([3 / estimate, 3 * error / estimate**2])
    assert "lifespan" not in fit.quantities


def test_every_quantity_has_finite_errors(minke_fit):
    for name in minke_fit.quantities:
        assert np.isfinite(minke_fit.estimate(name)).all(axis=None), name


def test_the_parameter_table_is_the_same_with_older_pandas_and_is_a_copy(fit, monkeypatch):
    table = fit.parameters
    monkeypatch.setattr("popdyn.inference._uncertainty._from_blocks", None)
    pd.testing.assert_frame_equal(table, fit.parameters)
    table.loc[:, "lower"] = -1.0
    assert (fit.parameters["lower"] >= 0).all()


def test_changing_a_table_of_estimates_does_not_change_the_next():
    fit = small_model(surveys=NOISY_SURVEYS).fit()
    first = fit.estimate("abundance")
    expected = first.to_numpy().copy()
    first.iloc[:, :], first.index.name, first.columns.name = 0.0, "changed", "changed"
    again = fit.estimate("abundance")
    np.testing.assert_array_equal(again, expected)
    assert (again.index.name, again.columns.name) == ("year", None)
    assert (fit.estimate("abundance", level=0.5)["high"] < again["high"]).all()
