"""An AdaptVPA whose catch and samples are made of misread ages. Only the minke whales' data are real."""

from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
import small_fishery
from small_vpa import AGES, CATCH, NUMBERS, SURVEYS, TRUE_M, TRUE_YOUNG, YEARS
from twins.misread_ages import chances

import popdyn
from minke_adapt_vpa import minke_model
from popdyn import (
    AbundanceIndex,
    AdaptVPA,
    AgeComposition,
    AgeingError,
    CatchAtAge,
    Fleet,
    InputError,
    Parameter,
    Stock,
    recruitment,
    selectivity,
    vpa,
)

pytestmark = pytest.mark.filterwarnings("ignore::popdyn.FitWarning")

READERS = SimpleNamespace(bias={2000: 0.9, 2010: 1.0}, sd=0.2, cv=0.05, tails="pooled")
ERROR = AgeingError(**vars(READERS))


def as_read(catch):
    return catch.apply(lambda row: pd.Series(chances(READERS, row.index.to_numpy(), row.name) @ row, row.index), axis=1)


READ = as_read(CATCH)


def model(catch=READ, error=ERROR, second=(), **options):
    fleet = Fleet("trawl", catch=catch, selectivity=selectivity.Step(Parameter(0.7, name="young"), full_age=3))
    data = [AbundanceIndex("survey", SURVEYS), AgeComposition(fleet, sample_size=200, ageing_error=error)]
    data += [AgeComposition(fleet, sample_size=50, ageing_error=own, name="second") for own in second]
    stock = Stock("cod", ages=AGES, mortality=Parameter(0.3, upper=1, name="M"))
    return AdaptVPA(stock, fleets=[fleet], data=data, **options)


@pytest.mark.parametrize("options", [{}, {"oldest_age": vpa.MeanF([5, 6, 7])}], ids=["by cohort", "stepwise"])
def test_the_truth_is_recovered_only_if_the_error_is_modelled(options):
    fit = model(**options).fit()
    assert fit.converged
    assert not fit.warnings
    assert fit.parameters["estimate"][["M", "young"]].tolist() == pytest.approx([TRUE_M, TRUE_YOUNG], rel=1e-4)
    np.testing.assert_allclose(fit.numbers.loc[YEARS], NUMBERS, rtol=1e-4)
    np.testing.assert_allclose(fit.estimate("catch")["estimate"].unstack(), CATCH, rtol=1e-4)
    assert model(error=None, **options).fit().parameters.loc["M", "estimate"] != pytest.approx(TRUE_M, rel=0.02)


def test_so_it_is_with_continuous_fishing_and_a_plus_group():
    fleet = Fleet("trawl", catch=as_read(small_fishery.CATCH), selectivity=selectivity.Step(0.3, full_age=2))
    data = [*small_fishery.surveys(), AgeComposition(fleet, sample_size=100, ageing_error=ERROR)]
    stock = Stock("cod", ages=small_fishery.AGES, mortality=small_fishery.M)
    rules = {"catch_equation": "baranov", "oldest_age": vpa.MeanF([2, 3]), "plus_group": "backward"}
    fit = AdaptVPA(stock, fleets=[fleet], data=data, **rules).fit()
    np.testing.assert_allclose(fit.numbers.iloc[:-1], small_fishery.NUMBERS.iloc[:-1], rtol=1e-4)


def test_readers_who_make_no_mistakes_change_nothing():
    catch = CATCH.copy()
    catch.loc[2004], catch.loc[2007, 5] = 0, 0
    plain, perfect = model(catch, None).objective(), model(catch, AgeingError()).objective()
    assert perfect(plain.start)[0] == pytest.approx(plain(plain.start)[0], rel=1e-12)
    np.testing.assert_allclose(perfect(plain.start)[1], plain(plain.start)[1], rtol=1e-9)


def test_noisy_readings_keep_their_totals_and_give_no_negative_catch():
    noisy = READ * np.random.default_rng(0).poisson(2, READ.shape)
    corrected = model(noisy)._layout.find("catch").slot.start
    assert corrected.min() >= 0
    np.testing.assert_allclose(corrected.sum(axis=1), noisy.sum(axis=1), rtol=1e-12)


def test_it_survives_saving_peeling_and_simulating(tmp_path):
    fit = model().fit()
    fit.save(tmp_path / "fit.popdyn")
    pd.testing.assert_frame_equal(popdyn.load(tmp_path / "fit.popdyn").numbers, fit.numbers)
    simulation = fit.model.simulate(noise=False, at=fit.parameters["estimate"])
    for other in (fit.model.peel(2), fit.model.with_data(simulation)):
        assert other.fit().parameters.loc["M", "estimate"] == pytest.approx(TRUE_M, rel=1e-4)


def test_a_catch_at_age_models_catch_is_misread_for_a_vpa_that_corrects_it():
    fleet = Fleet("trawl", catch=CATCH.sum(axis=1) / 3, selectivity=selectivity.Step(0.4, full_age=3))
    error = AgeingError(bias=READERS.bias, sd=Parameter(0.5, name="sd"), cv=READERS.cv)
    data = [AbundanceIndex("survey", SURVEYS), AgeComposition(fleet, CATCH, sample_size=200, ageing_error=error)]
    biology = {"recruitment": recruitment.BevertonHolt(0.8), "capacity": 5e4, "maturity": 1.0}
    operating = CatchAtAge(Stock("cod", ages=AGES, mortality=0.2, **biology), fleets=[fleet], data=data)
    simulation = operating.simulate(noise=False, at={"sd": READERS.sd})
    true = simulation.truth.estimate("trawl.catch_at_age")["estimate"].unstack()
    np.testing.assert_allclose(model().with_data(simulation).fleets[0].catch, as_read(true), rtol=1e-9)
    np.testing.assert_allclose(model(error=None).with_data(simulation).fleets[0].catch, true, rtol=1e-9)


def pooled_in_2003():
    catch = READ.copy()
    catch.loc[2003, 8] = np.nan
    with popdyn.as_intended(), pytest.warns(popdyn.InputWarning, match="younger plus group"):
        model(catch, plus_group="backward")


REFUSED = {
    "'trawl ages': AdaptVPA does not support ageing_error together with block_size": lambda: model(block_size=2),
    "'trawl ages': .* cannot estimate ageing_error": lambda: model(error=AgeingError(cv=Parameter(0.1))),
    "cannot estimate ageing_error": lambda: model(error=AgeingError(bias={2000: 1, 2010: Parameter(1.0)}, cv=0.1)),
    "'trawl ages' and 'second' do not have the same one": lambda: model(second=[None]),
    "year 2000, age 7.*none of the stock's ages is read as that": lambda: model(error=AgeingError(bias=0.8)),
    "year 2003, age 8.*a plus age that changes": pooled_in_2003,
}


@pytest.mark.parametrize("message", REFUSED)
def test_what_is_refused(message):
    with pytest.raises(InputError, match=message):
        REFUSED[message]()


def hollow_last_age():
    catch = READ.copy()
    catch.loc[2012, 8] /= 50
    return model(catch, oldest_age=vpa.MeanF([5, 6, 7]))


WARNED = {
    "older than oldest_fitted_age in the first year": lambda: model(oldest_fitted_age=5),
    "no true ages would give these readings": lambda: model(error=AgeingError(bias=0.4, sd=0.8)),
    "year 2012: the correction for ageing_error leaves under a tenth of the catch read at age 8": hollow_last_age,
    "recruitment then zigzags": lambda: minke_model(ageing_error=AgeingError(cv=0.1)),
}


@pytest.mark.parametrize("message", WARNED)
def test_what_is_warned_of(message):
    assert any(message in warning for warning in WARNED[message]().fit().warnings)
