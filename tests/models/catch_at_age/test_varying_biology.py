"""Blocks and deviations in mortality, growth, maturity, fecundity and capacity. The stock is made up."""

import numpy as np
import pandas as pd
import pytest
import sized_stock
from numpy.testing import assert_allclose
from sized_stock import AGES, EDGES, MIDPOINTS, YEARS
from small_fishery import small_vpa
from twins import length_at_age as twin

import popdyn
from popdyn import (
    Deviations,
    InputError,
    Parameter,
    Varying,
    analysis,
    capacity,
    fecundity,
    growth,
    maturity,
    mortality,
)

SPREAD = growth.Spread(0.12, 0.08)
IS_LATE = np.array(YEARS) >= 2005


def late(base, value):
    return Varying(base, blocks={2005: value})


def curve(young=18, old=52, k=0.25, **options):
    return growth.ReferenceLengths(young, old, k, ages=(0, 10), spread=SPREAD, **options)


def truth(**changes):
    stock = sized_stock.stock(**{"growth": curve(), "mortality": 0.25} | changes)
    return popdyn.CatchAtAge(stock, years=YEARS).simulate(noise=False).truth


def by_year(fit, name):
    return fit.estimate(name)["estimate"].to_numpy().reshape(-1, len(YEARS), len(AGES)).squeeze()


def test_mortality_is_that_of_the_same_table():
    table = pd.DataFrame(np.outer(np.where(IS_LATE, 0.4, 0.2), np.ones(len(AGES))), YEARS, AGES)
    expected = truth(mortality={"female": table, "male": table.mul(np.where(IS_LATE, 1, np.exp(0.1)), axis=0)})
    for female in (late(0.2, 0.4), mortality.PiecewiseLinear({3: late(0.2, 0.4)}), {AGES: late(0.2, 0.4)}, table):
        found = truth(mortality={"female": female, "male": mortality.Offset(late(0.1, 0.0))})
        assert_allclose(by_year(found, "mortality"), by_year(expected, "mortality"), rtol=1e-12)
        assert_allclose(found.ssb, expected.ssb, rtol=1e-12)


def test_a_walk_stays_where_its_last_step_leaves_it():
    steps = Deviations(0.1, first_year=2000, last_year=2001, start={2000: 0.1, 2001: 0.2})
    path = np.interp(YEARS, [1999, 2000, 2001], [0, 0.1, 0.3])
    for effect, expected in (("walk", 0.2 + path), ("walk_in_log", 0.2 * np.exp(path))):
        found = truth(mortality=Varying(0.2, deviations=steps, deviation_effect=effect))
        assert_allclose(by_year(found, "mortality")[:, 0], expected)


@pytest.mark.parametrize("shape", [1.0, -0.7])
def test_each_cohort_grows_on_from_the_length_that_it_has(shape):
    found = truth(growth=curve(late(18, 15), late(52, 58), late(0.25, 0.4), shape=shape))
    before, after = ({"young": a, "old": b, "k": k, "shape": shape} for a, b, k in ((18, 52, 0.25), (15, 58, 0.4)))
    lengths = twin.richards(before, 0, 10)[0](np.array(AGES))
    for year, values in enumerate(after if is_late else before for is_late in IS_LATE):
        lengths[0], grown = values["young"], twin.richards(values, 0, 10)[1]
        assert_allclose(by_year(found, "length")[year], lengths, rtol=1e-10)
        assert_allclose(by_year(found, "mid_year_length")[year], grown(lengths, 0.5), rtol=1e-10)
        lengths = np.roll(grown(lengths, 1.0), 1)


def test_spawning_output_follows_each_years_lengths_maturity_and_fecundity():
    changes = {"maturity": maturity.Ogive(late(36, 30), 0.3), "fecundity": fecundity.Power(1e-6, late(3.5, 3.4))}
    found = truth(growth=curve(old=late(52, 46), plus_group=0.3), **changes)
    females = found.estimate("numbers_by_sex")["estimate"].xs("female", level="sex").unstack().to_numpy()
    for row in (3, 14, 16, 29):
        chances = twin.class_chances(by_year(found, "length")[row], by_year(found, "length_sd")[row], EDGES)
        midpoint, power = (30, 3.4) if IS_LATE[row] else (36, 3.5)
        output = 1e-6 * MIDPOINTS**power / (1 + np.exp(-0.3 * (MIDPOINTS - midpoint)))
        assert found.ssb.iloc[row] == pytest.approx((output @ chances * females[row])[1:].sum(), rel=1e-7)


def test_the_level_of_capacity_and_von_bertalanffys_k():
    plain = {"maturity": 1.0, "fecundity": None}
    found = truth(capacity=late(1e4, 2e4), growth=growth.VonBertalanffy(50, late(0.2, 0.4), -1, cv=0.1), **plain)
    assert_allclose(found.estimate("capacity")["estimate"], np.where(IS_LATE, 2e4, 1e4))
    assert_allclose(by_year(found, "length")[[0, -1]], 50 * -np.expm1(-np.outer([0.2, 0.4], np.array(AGES) + 1)))


def changing(fishing="continuous"):
    female = curve(Parameter(18), late(Parameter(52), Parameter(47)), Parameter(0.25), plus_group=0.2)
    return sized_stock.design(
        fishing,
        mortality=late(0.2, Parameter(0.35)),
        growth={"female": female, "male": growth.Offsets(old=Parameter(-0.1))},
        capacity=capacity.Constant(Varying(Parameter(8000), blocks={2010: 9000}), units="recruits"),
    )


@pytest.mark.slow
@pytest.mark.parametrize("fishing", ["pulse", "mid-year"])
def test_the_gradient_is_right(fishing):
    assert changing(fishing).replace(exploitation="solved").check_gradient().passed


@pytest.mark.slow
def test_a_fit_finds_the_changes_and_can_be_used(tmp_path):
    model = changing().replace(exploitation="solved").simulate(noise=False).model
    fit = model.fit(start={"M[2005]": 0.25, "growth.female.old[2005]": 52})
    assert fit.converged
    assert_allclose(fit.parameters["estimate"][["M[2005]", "growth.female.old[2005]"]], [0.35, 47], rtol=0.03)
    fit.save(tmp_path / "fit.popdyn")
    assert popdyn.load(tmp_path / "fit.popdyn").objective == fit.objective
    assert "M[2005]" not in model.peel(17).objective().names
    assert len(analysis.reference_points(fit).table)


def test_where_it_is_refused():
    with pytest.raises(InputError, match="does not support Varying biology"):
        model = small_vpa()
        model.replace(model.stock.replace(mortality=late(0.2, 0.3)))
    with pytest.raises(InputError, match="cannot also depend on density"):
        mortality.DensityDependent(late(0.2, 0.3), strength=0.5)
