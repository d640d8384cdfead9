"""What a catch and an index weigh, when animals grow within the year or the sexes have their own weights."""

import numpy as np
import pandas as pd
import pytest
import sized_stock
from sized_stock import AGES, EDGES, MIDPOINTS, YEARS
from twins import length_at_age as twin

import popdyn
from popdyn import AbundanceIndex, CatchAtAge, Fleet, InputError, Parameter, derived, growth, recruitment, selectivity

STOCK = sized_stock.stock(
    growth=growth.ReferenceLengths(18, 52, 0.25, ages=(1, 10), spread=growth.Spread(3, 3, measure="sd")),
    mortality=0.25,
    recruitment=recruitment.BevertonHolt(0.8),
)
CATCH = pd.Series(200.0, YEARS)
BY_LENGTH, SELECTED = selectivity.Logistic(30, 8, by="length"), 1 / (1 + 19 ** (-(MIDPOINTS - 30) / 8))


def values(fit, name):
    return fit.estimate(name)["estimate"].to_numpy()


def truth(fleet, data=(), stock=STOCK, **options):
    return CatchAtAge(stock, fleets=[fleet], data=data, exploitation="solved", **options).simulate(noise=False).truth


def mean_weights(fit, lengths):
    chances = twin.class_chances(values(fit, lengths), 3.0, EDGES)
    return (SELECTED * 1e-5 * MIDPOINTS**3) @ chances / (SELECTED @ chances)


@pytest.mark.parametrize(
    ("fishing", "seasons", "season", "lengths"),
    [
        ("pulse", 1, 1, "length"),
        ("pulse", 2, 2, "mid_year_length"),
        ("mid-year", 1, 1, "mid_year_length"),
        ("continuous", 1, 1, "mid_year_length"),
        ("continuous", 2, 1, "length"),
    ],
)
def test_a_catch_has_the_sizes_of_its_time(fishing, seasons, season, lengths):
    fleet = Fleet("f", catch=CATCH, units="biomass", selectivity=BY_LENGTH, season=season)
    ages = popdyn.AgeComposition(fleet, pd.DataFrame(10, YEARS, AGES), name="ages")
    fit = truth(fleet, [ages], fishing=fishing, seasons=seasons)
    caught = values(fit, "f.catch_at_age").reshape(len(YEARS), -1)
    np.testing.assert_allclose(caught @ mean_weights(fit, lengths), 200, rtol=1e-6)
    predicted = fit.residuals("ages")["predicted"].to_numpy().reshape(caught.shape)
    np.testing.assert_allclose(predicted / predicted[:, [5]], caught / caught[:, [5]], rtol=1e-6, atol=1e-9)


def test_landings_and_discards_after_release_by_age_have_mid_year_weights():
    release = pd.Series(np.linspace(0.9, 0.1, len(AGES)), AGES)
    fleet = Fleet("f", catch=CATCH, units="biomass", release=release, release_mortality=0.5)
    fit = truth(fleet, [popdyn.TotalDiscards(fleet, CATCH / 2, cv=0.1, name="d")], fishing="continuous")
    landed, discarded = (values(fit, f"f.{own}_at_age").reshape(len(YEARS), -1) for own in ("catch", "discards"))
    np.testing.assert_allclose(landed @ values(fit, "mid_year_weight"), 200, rtol=1e-6)
    np.testing.assert_allclose(discarded @ values(fit, "mid_year_weight"), fit.residuals("d")["predicted"], rtol=1e-6)


BY_SEX = {"female": pd.DataFrame([np.linspace(0.1, 2, len(AGES))] * len(YEARS), YEARS, AGES), "male": 0.4}


@pytest.mark.parametrize("fishing", ["pulse", "mid-year", "continuous"])
@pytest.mark.parametrize("exploitation", ["solved", "estimated"])
def test_weights_by_sex_act_as_the_stocks_own_would(fishing, exploitation):
    def found(of_stock, own):
        known = {"growth": None, "maturity": 1.0, "fecundity": pd.Series(AGES, AGES), "weight": of_stock}
        stock = STOCK.replace(mortality={"female": 0.2, "male": 0.3}, **known)
        fleet = Fleet("f", catch=CATCH, units="biomass", weight_at_age=own)
        data = [
            AbundanceIndex(
                of, CATCH * 9, cv=0.1, q=Parameter(1.0), units="biomass", weight_at_age=own, of=of, selectivity=fleet
            )
            for of in ("selected", "landed")
        ]
        model = CatchAtAge(stock, fleets=[fleet], data=data, fishing=fishing, exploitation=exploitation)
        fit = model.simulate(noise=False).truth
        points = popdyn.analysis.reference_points(fit).table[["f", "yield"]].to_numpy().ravel()
        msy = fit.estimate(derived.MSY(harvest="f", units="biomass"))["estimate"]["msy"]
        return np.hstack([values(fit, "f.rate"), *(fit.residuals(own.name)["predicted"] for own in data), points, msy])

    np.testing.assert_allclose(found(0.7, BY_SEX), found(BY_SEX, None), rtol=1e-6)


def test_weights_by_sex_need_two_sexes_and_can_be_copied():
    fleet = Fleet("f", catch=CATCH, units="biomass", weight_at_age=BY_SEX)
    assert fleet.replace().weight_at_age["male"] == 0.4
    with pytest.raises(InputError, match=r"weight_at_age is by sex, but .* has sexes=1"):
        truth(fleet, stock=STOCK.replace(sexes=1))
