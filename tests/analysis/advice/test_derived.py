"""Derived quantities of the minke base case (real data), against direct calculation."""

import numpy as np
import pytest

from minke_adapt_vpa import minke_model
from popdyn import InputError, datasets, derived

ADJUSTED = derived.AdjustedAbundance(first_year=1930, trend_years=(1945, 1968))


def test_ratio_and_trend(minke_fit):
    recruitment = minke_fit.recruitment
    ratio, trend = derived.Ratio("recruitment", 1983, 1968), derived.Trend("recruitment", 1945, 1968)
    slope = np.polyfit(range(1945, 1969), np.log(recruitment.loc[1945:1968]), 1)[0]
    assert minke_fit.estimate(ratio)["estimate"].item() == pytest.approx(recruitment[1983] / recruitment[1968])
    assert minke_fit.estimate(trend)["estimate"].item() == pytest.approx(slope)


def test_adjusted_abundance(minke_fit):
    survival = np.exp(-minke_fit.parameters.loc["M", "estimate"])
    recruitment, catch = minke_fit.recruitment, datasets.minke_catch_at_age().reindex(range(1930, 2004), fill_value=0)
    line = np.polyfit(range(1945, 1969), np.log(recruitment.loc[1945:1968]), 1)
    numbers, totals = np.exp(np.polyval(line, 1930)) * survival ** np.arange(45), []
    for year in range(1930, 2004):
        totals.append(numbers.sum())
        recruits = recruitment.get(year + 1, np.exp(np.polyval(line, year + 1)))
        numbers = np.append(recruits, (numbers - catch.loc[year].to_numpy())[:-1] * survival)
    found = minke_fit.estimate(ADJUSTED)
    assert list(found.index) == list(range(1930, 2004))
    np.testing.assert_allclose(found["estimate"], totals, rtol=1e-9)


@pytest.mark.parametrize("options", [{}, {"m": 45}, {"block_size": 3}])
def test_the_adjustment_ends_once_every_cohort_is_fitted(options):
    fit = minke_model(**options).fit()
    np.testing.assert_allclose(fit.estimate(ADJUSTED).loc[1986:], fit.estimate("abundance").loc[1986:], rtol=1e-8)


@pytest.mark.parametrize("quantity", [ADJUSTED, derived.Trend("abundance", 1980, 2003), "fishing_proportion"])
def test_gradients(minke_fit, quantity):
    assert minke_fit.model.check_gradient(quantity=quantity)


@pytest.mark.parametrize(
    ("quantity", "message"),
    [
        (derived.Ratio("recruitment", 2010, 1968), "has no year 2010"),
        (derived.Trend("abundance", 1960, 1980), "years 1960-1980 must hold two or more of 1971-2003"),
        (derived.Trend("numbers", 1980, 1990), "not a series by year"),
        ("biomass", "no quantity 'biomass'; this model has: years"),
        (len, "expected the name of a quantity"),
    ],
)
def test_a_quantity_that_the_model_lacks_is_refused(minke_fit, quantity, message):
    with pytest.raises(InputError, match=message):
        minke_fit.estimate(quantity)
