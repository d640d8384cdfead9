"""What becomes of age readings outside the stock's ages."""

import numpy as np
import pandas as pd
import pytest
from scipy.stats import norm

import popdyn
from popdyn import AgeComposition, AgeingError, CatchAtAge, Fleet, InputError, Parameter, Stock, recruitment

YEARS, OLDEST = range(2000, 2004), 12
READINGS = np.arange(200)[:, None]  # from 0 up, far beyond any that occur


def aged_fishery(ages, error):
    stock = Stock("whale", ages=ages, mortality=0.15, maturity=1.0, capacity=1e4, recruitment=recruitment.Ricker(0.5))
    fleet = Fleet("boats", catch=pd.Series(100.0, YEARS))
    samples = AgeComposition(fleet, pd.DataFrame(10.0, YEARS, ages), ageing_error=error, name="ages")
    return CatchAtAge(stock, fleets=[fleet], data=[samples])


def shares(ages, error):
    table = aged_fishery(ages, error).simulate(noise=False).truth.residuals("ages")
    expected = table.loc[table["year"] == YEARS[0], "predicted"].to_numpy()
    return expected / expected.sum()


def pooled(by_reading, ages):
    """Scaled to 1 at each true age, and then pooled into the stock's ages."""
    return np.add.reduceat(by_reading / by_reading.sum(axis=0), np.append(0, ages[1:]))


@pytest.mark.parametrize("first_age", [0, 1, 3])
@pytest.mark.parametrize("bias", [0.7, 1.2])
def test_upper_pooled_drops_only_the_readings_below_zero(first_age, bias):
    ages = np.arange(first_age, OLDEST + 1)
    reading = norm(bias * ages, 1.5 + 0.1 * ages)
    expected = pooled(reading.cdf(READINGS + 0.5) - reading.cdf(READINGS - 0.5), ages) @ shares(ages, None)
    found = {
        tails: shares(ages, AgeingError(bias=bias, sd=1.5, cv=0.1, tails=tails))
        for tails in ("upper_pooled", "pooled", "dropped")
    }
    np.testing.assert_allclose(found.pop("upper_pooled"), expected, rtol=1e-7)
    assert all(np.abs(other - expected).max() > 1e-3 for other in found.values())


def test_upper_pooled_is_the_papers_density_with_the_variance_of_rounding():
    """Eq. 1 takes the density at each read age, where App.29 and popdyn take its integral, which adds 1/12."""
    ages = np.arange(5, OLDEST + 1)
    expected = pooled(norm.pdf(READINGS, 0.8 * ages, np.sqrt(2.0**2 + 1 / 12)), ages) @ shares(ages, None)
    np.testing.assert_allclose(shares(ages, AgeingError(bias=0.8, sd=2.0, tails="upper_pooled")), expected, rtol=1e-3)


def test_upper_pooled_without_error_reads_every_age_right():
    ages = np.arange(OLDEST + 1)
    np.testing.assert_allclose(shares(ages, AgeingError(tails="upper_pooled")), shares(ages, None), rtol=1e-9)


def test_an_upper_pooled_bias_is_recovered_and_saved(tmp_path):
    error = AgeingError(bias=Parameter(0.8, name="kappa"), sd=1.0, tails="upper_pooled")
    fit = aged_fishery(range(1, OLDEST + 1), error).simulate(noise=False).model.fit(start={"kappa": 1.0})
    fit.save(tmp_path / "fit.popdyn")
    again = popdyn.load(tmp_path / "fit.popdyn").model.fit(start={"kappa": 1.0})
    assert again.parameters.loc["kappa", "estimate"] == pytest.approx(0.8, rel=1e-5)


def test_unknown_tails_are_refused_with_the_choices():
    with pytest.raises(InputError, match=r"tails.*upper_pooled"):
        AgeingError(tails="upper")
