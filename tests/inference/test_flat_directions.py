"""Standard errors where the objective is flat in some direction. The data are simulated unless a test says real."""

import numpy as np
import pytest
from plain_functions import with_penalty
from small_vpa import AGES, CATCH, NOISY_SURVEYS, small_model

import popdyn
from popdyn import AdaptVPA, AgeComposition, Fleet, Parameter, Penalty, PythonStage, Stock, selectivity
from popdyn.io import read_asap


@pytest.fixture(scope="module")
def ratio_fit():
    """Only the ratio of the two levels of selectivity matters."""
    curve = selectivity.ByAge({1: Parameter(0.5, name="young"), 3: Parameter(1.0, name="old")})
    return small_model(curve=curve, surveys=NOISY_SURVEYS).fit()


def test_what_a_flat_direction_leaves_alone_has_the_errors_of_the_model_without_it(ratio_fit):
    pinned = ratio_fit.model.fix(old=1.0).fit()
    assert pinned.converged
    assert not ratio_fit.converged
    for name in ("recruitment", "numbers", "M"):
        np.testing.assert_allclose(ratio_fit.estimate(name), pinned.estimate(name), rtol=1e-4)
    errors = ratio_fit.parameters["standard_error"]
    assert errors.index[errors.isna()].tolist() == ["young", "old"]


def test_what_it_moves_is_named_and_has_no_error(ratio_fit):
    assert "These depend on it, and have no standard error: trawl.selectivity." in ratio_fit.message
    assert ratio_fit.estimate("trawl.selectivity")[["standard_error", "low", "high"]].isna().all(axis=None)


def test_a_stock_of_unknown_size_has_no_error_for_its_size():
    fleet = Fleet("none", catch=CATCH * 0)
    fit = AdaptVPA(Stock("cod", ages=AGES, mortality=0.2), fleets=[fleet], data=[AgeComposition(fleet, CATCH)]).fit()
    assert fit.estimate("abundance")["standard_error"].isna().all()
    assert "abundance" in fit.message
    assert (
        fit.estimate(popdyn.derived.Ratio("abundance", CATCH.index[-1], CATCH.index[0]))["standard_error"] > 0
    ).all()


def test_a_search_that_stopped_early_gives_none():
    curve = selectivity.ByAge({1: Parameter(0.5), 3: Parameter(1.0)})
    fit = small_model(curve=curve, surveys=NOISY_SURVEYS).fit(max_iterations=2)
    assert "There are no standard errors" in fit.message
    assert fit.estimate("recruitment")["standard_error"].isna().all()


def test_a_saddle_gives_none():
    pair = [Parameter(0.0, name="x"), Parameter(0.0, name="y")]
    saddle = PythonStage("saddle", forward=lambda x, y: x * y, reverse=lambda s, x, y: [s * y, s * x], inputs=pair)
    known = small_model(surveys=NOISY_SURVEYS).fit().parameters["estimate"]
    fit = small_model(surveys=NOISY_SURVEYS, more=[Penalty(saddle)]).fit(start=known, max_iterations=0)
    assert "There are no standard errors" in fit.message


def test_they_survive_saving(ratio_fit, tmp_path):
    ratio_fit.save(tmp_path / "flat.popdyn")
    loaded = popdyn.load(tmp_path / "flat.popdyn")
    assert loaded.message == ratio_fit.message
    np.testing.assert_allclose(loaded.estimate("recruitment"), ratio_fit.estimate("recruitment"), rtol=1e-12)
    assert loaded.parameters["standard_error"].isna().sum() == 2


@pytest.mark.parametrize("file", ["A_asap_pollock/POLLOCK_ASAP.dat", "F_asap_gom_cod_flat/ASAP_GOMCOD_.dat"])
def test_a_real_stock_with_a_flat_limb_keeps_its_errors(reference, file):
    fit = read_asap(reference / "peers" / file).fit()
    assert not fit.converged
    assert "none of the fit's quantities depends" in fit.message
    table = fit.parameters
    pinned = fit.model.fix(table.query("flat")["estimate"].iloc[-1:]).fit(start=table["estimate"])
    assert pinned.converged
    np.testing.assert_allclose(fit.estimate("ssb"), pinned.estimate("ssb"), rtol=1e-4)


@pytest.mark.parametrize("width", [0.002, 0.003, 0.005])
def test_a_steep_limb_that_one_age_sees_is_flat_although_its_columns_curve_up(width):
    """Only (1 - midpoint) / width counts. The truncation error of central differences gives eigenvalues above 1e-8."""

    def reverse(seed, x):
        by_ratio = 2 * seed * ((1 - x[0]) / x[1] - 0.5) / x[1]
        return [np.array([-by_ratio, -by_ratio * (1 - x[0]) / x[1]]).ravel()]

    x = popdyn.Parameter({0: 1 - width / 2, 1: width}, name="x", transform="identity")
    fit = with_penalty(lambda x: ((1 - x[0]) / x[1] - 0.5) ** 2, reverse, x).fit()
    assert not fit.converged
    assert fit.parameters["flat"].sum() == 2
