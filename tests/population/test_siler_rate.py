"""Siler mortality whose last term is exp(senescence_rate (age - onset)). All data are simulated."""

import itertools

import numpy as np
import pandas as pd
import pytest
import random_length_vpa
from random_catch_at_age import RandomCase
from random_vpa import by_name, nearby_point
from twins import assert_close, biology, complex_step
from twins.catch_at_age import Twin

import popdyn
from popdyn import (
    AbundanceIndex,
    AgeComposition,
    CatchAtAge,
    Fleet,
    InputError,
    Parameter,
    Stock,
    mortality,
    recruitment,
    selectivity,
)

TRUTH = {"juvenile": 0.2, "decline": 1.0, "adult": 0.08, "senescence_rate": 0.3, "onset": 24.0}


def siler(**changes):
    return mortality.Siler(**TRUTH | changes)


def whales(natural, ages=range(26)):
    parts = {"maturity": selectivity.Logistic(5, 2), "recruitment": recruitment.Exponential(1.0)}
    stock = Stock("whales", ages=ages, mortality=natural, capacity=Parameter(5e4, name="K"), **parts)
    years = range(1990, 2010)
    fleet = Fleet("whalers", catch=pd.Series(500.0, years), selectivity=selectivity.Logistic(2, 2))
    data = [
        AbundanceIndex("survey", pd.Series(5e4, years), cv=0.1),
        AgeComposition(fleet, pd.DataFrame(1.0, years, ages), sample_size=300),
    ]
    return CatchAtAge(stock, fleets=[fleet], data=data, exploitation="solved")


def at_age(model):
    return model.simulate(noise=False).truth.estimate("mortality")["estimate"].to_numpy()


@pytest.mark.parametrize("onset", [24.0, 9.5], ids=["below the cap", "capped from age 20"])
def test_the_rates_at_age(onset):
    expected = biology.siler_with_rate([0.2, 1.0, 0.08, 0.3, onset], np.arange(26))
    np.testing.assert_allclose(at_age(whales(siler(onset=onset))), expected, rtol=1e-13)


def test_at_a_rate_of_one_it_is_the_other_form():
    other = siler(senescence_rate=None, senescent=1.0, onset=20)
    np.testing.assert_allclose(at_age(whales(siler(senescence_rate=1, onset=20))), at_age(whales(other)), rtol=1e-13)


class RateCase(RandomCase):
    def mortality(self):
        form = super().mortality()
        form.values = self.values(0.1, 1.0, 0.15, 2.0, self.ages[-1] - self.pick(-1.0, 2.0))  # the second is capped
        form.built = mortality.Siler(**dict(zip(TRUTH, self.given(form.values), strict=True)))
        return form


class RateTwin(Twin):
    def mortality(self, form):
        values = np.array(self.values(form.values))
        return biology.siler_with_rate(values, self.ages), values[2]


@pytest.mark.parametrize("seed", range(8))
def test_catch_at_age_against_its_twin(seed):
    case = RateCase(seed)
    objective = case.model.objective()
    x = nearby_point(objective, seed, spread=0.1)
    value, gradient = objective(x)
    directions = np.random.default_rng(seed).normal(size=(3, x.size)) / (1 + abs(gradient))

    def twin(step):
        return RateTwin(case, by_name(objective, x + step @ directions)).objective()

    assert value == pytest.approx(twin(np.zeros(3)).real, rel=1e-10)
    assert_close(directions @ gradient, complex_step(twin, np.zeros(3)), 1e-9, floor=1e4)


def test_a_length_vpa_takes_it(monkeypatch):
    case = random_length_vpa.random_case(0)
    case.m_form = "by_age"

    def objective(natural):
        monkeypatch.setattr(random_length_vpa, "Stock", lambda name, **parts: Stock(name, **parts | natural))
        return random_length_vpa.build(case).objective()

    def rates(values):
        return biology.siler_with_rate([0.2, 1.0, 0.08, *values], case.ages)

    values = [0.4, 12.0]
    estimated = {"senescence_rate": Parameter(values[0], name="rate"), "onset": Parameter(values[1], name="onset")}
    curve = objective({"mortality": siler(**estimated)})
    free = objective({"mortality": Parameter(pd.Series(rates(values), case.ages), name="M")})
    (value, gradient), (expected, by_cell) = curve(curve.start), free(free.start)
    by_age = by_cell[[free.names.index(f"M[{age}]") for age in case.ages]]
    assert value == pytest.approx(expected, rel=1e-10)
    found = gradient[[curve.names.index(name) for name in ("rate", "onset")]]
    assert_close(found, complex_step(lambda moved: by_age @ rates(moved), values), 1e-9)


def test_it_is_finite_at_every_corner_of_its_bounds():
    model = whales(siler(senescence_rate=Parameter(0.3, name="rate"), onset=Parameter(50, name="onset")), range(200))
    objective = model.fix(K=5e4).objective()
    assert objective.names == ["rate", "onset"]
    for corner in itertools.product(*objective.bounds):
        value, gradient = objective(np.array(corner))
        assert np.isfinite([value, *gradient]).all()


def test_both_coefficients_are_recovered_and_survive_saving_and_peeling(tmp_path):
    model = whales(siler(senescence_rate=Parameter(0.3, name="rate"), onset=Parameter(24.0, name="onset")))
    fit = model.simulate(noise=False).model.fit(start={"rate": 0.2, "onset": 30})
    fit.save(tmp_path / "fit.popdyn")
    again = popdyn.load(tmp_path / "fit.popdyn").model.peel(2).fit()
    for found in (fit, again):
        assert found.converged
        np.testing.assert_allclose(found.parameters.loc[["rate", "onset"], "estimate"], [0.3, 24], rtol=1e-3)


@pytest.mark.parametrize(("changes", "got"), [({"senescent": 0.3}, "both"), ({"senescence_rate": None}, "neither")])
def test_it_needs_exactly_one_last_term(changes, got):
    with pytest.raises(InputError, match=f"give senescent, .* or senescence_rate, .* got {got}"):
        siler(**changes)


def test_a_negative_rate_is_refused():
    with pytest.raises(InputError, match=r"senescence_rate: -0\.3 is not possible"):
        whales(siler(senescence_rate=-0.3))
