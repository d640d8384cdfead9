"""Advice, diagnostics and the report for a VPA whose plus age changes. The data are simulated and exact."""

import numpy as np
import pandas as pd
import pytest
from aged_fishery import AGES, WEIGHT, Fishery, pooled
from numpy.testing import assert_allclose

import popdyn
from popdyn import AgeComposition, Fleet, InputError, InputWarning, analysis, selectivity

pytestmark = pytest.mark.filterwarnings("ignore::popdyn.FitWarning")

PLUS_AGES = {2000: 6, 2004: 8, 2011: 6}


def fitted(plus_ages):
    """Two fleets with their own weights, and a closure among the last years."""
    fishery = Fishery(unfished=[([2009], slice(None))])
    catch = pooled(fishery.catch, plus_ages) if plus_ages else fishery.catch
    fleets = [Fleet("trawl", catch=0.7 * catch), Fleet("net", catch=0.3 * fishery.catch, weight_at_age=2 * WEIGHT)]
    return fishery.model("backward", fleets=fleets).fit()


@pytest.fixture(scope="module")
def fits():
    return fitted({2000: 6, 2004: 8, 2009: 6}), fitted(None)


@pytest.mark.parametrize(
    "advice",
    [
        lambda fit: analysis.reference_points(fit, average_years=5),
        lambda fit: analysis.project(fit, years=3, f=0.2, draws=0),
    ],
)
def test_advice_is_that_of_the_fully_aged_catch(fits, advice):
    found, expected = (advice(fit).table.select_dtypes("number") for fit in fits)
    columns = [name for name in found if not any(word in name for word in ("error", "low", "high", "upper"))]
    assert_allclose(found[columns], expected[columns], rtol=1e-4)


def test_diagnostics_and_the_report(fits, tmp_path):
    fit = fits[0]
    assert analysis.retrospective(fit, peels=2).rho["ssb"] == pytest.approx(0, abs=1e-5)
    found, expected = (analysis.hindcast(each, peels=1).table for each in fits)
    assert found.index.equals(expected.index)
    fit.report(tmp_path / "fit.html")
    page = (tmp_path / "fit.html").read_text(encoding="utf-8")
    assert "read as a younger plus group" in page
    assert "unknown" not in page


def test_the_catch_serves_as_its_own_age_sample(tmp_path):
    fishery = Fishery()
    curve = selectivity.ByAge(dict(zip(AGES, [0.2, 0.6, 1, 1, 1, 1, 1, 1], strict=True)))
    fleet = Fleet("trawl", catch=pooled(fishery.catch, PLUS_AGES), selectivity=curve)
    with pytest.warns(InputWarning, match="2000-2003, 2011-2013 are read as a younger plus group"):
        samples = AgeComposition(fleet, sample_size=100)
    fit = fishery.model("forward", fleets=[fleet], samples=[samples]).peel(1).fit()
    fit.save(tmp_path / "fit.popdyn")
    rows = popdyn.load(tmp_path / "fit.popdyn").residuals("trawl ages")
    assert rows.query("year == 2012")["age"].max() == 6
    assert_allclose(rows["predicted"], rows["observed"], rtol=1e-5)


@pytest.mark.filterwarnings("error")
def test_blanks_in_a_sample_need_a_plus_group_that_explains_them():
    catch = Fishery().catch
    fleet, aged = Fleet("trawl", catch=catch), pooled(catch, PLUS_AGES)
    plus_ages = pd.Series(PLUS_AGES).reindex(catch.index).ffill()
    assert np.isfinite(AgeComposition(fleet, aged, sample_size=100, plus_group=plus_ages).aged).all(axis=None)
    for plus_group in (None, 7):
        with pytest.raises(InputError, match="year 2000, age 7: missing"):
            AgeComposition(fleet, aged, sample_size=100, plus_group=plus_group)
