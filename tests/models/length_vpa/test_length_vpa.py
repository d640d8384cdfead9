"""The length VPA at the size of the tuna model: real catches unless a test simulates them; simulated tuning data."""

import math
import pickle
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from popdyn.recruitment import RandomWalk

from popdyn import (
    AdaptVPA,
    AgeComposition,
    FitWarning,
    Fleet,
    InputError,
    LengthIndex,
    LengthVPA,
    Parameter,
    Stock,
    datasets,
    derived,
    growth,
    selectivity,
    transitions,
)
from sbt_length_vpa import GROUPS, sbt_model, simulated_inputs

pytestmark = pytest.mark.filterwarnings("ignore::popdyn.FitWarning")

YEARS, EDGES = range(1952, 2004), range(0, 201, 10)
TRUE_RECRUITS = pd.Series(np.random.default_rng(0).lognormal(np.log(5e6), 0.3, 90), range(1912, 2002))


@pytest.fixture(scope="module")
def inputs():
    return simulated_inputs()[0]


def tuna(inputs, catches, mortality=None, sigma=100.0, shortfall="zero"):
    walk = RandomWalk(sigma, lower=1e5, upper=1e8)
    mortality = inputs.mortality if mortality is None else mortality
    stock = Stock("tuna", ages=range(41), lengths=EDGES, mortality=mortality, growth=inputs.growth, recruitment=walk)
    fleets = [Fleet(f"season {i}", catch_at_length=catch, season=i) for i, catch in enumerate(catches, start=1)]
    aged = inputs.spawning_ages.clip(lower=1).loc[:, 3:]
    data = [LengthIndex("CPUE", inputs.cpue, groups=GROUPS, season=2), AgeComposition(fleets[0], aged, sample_size=100)]
    options = {"seasons": 2, "tied_cohorts": 2, "shortfall": shortfall}
    return LengthVPA(stock, fleets=fleets, data=data, transitions=transitions.Exact(0.17), **options)


@pytest.fixture(scope="module")
def supplied_catches(inputs):
    """Simulated: a small and rising share of the numbers that each class would hold without fishing."""
    token = pd.DataFrame(1e-6, YEARS, EDGES)
    truth = tuna(inputs, [token, token]).simulate(noise=False, at={"recruits": TRUE_RECRUITS}).truth
    unfished = truth.estimate("numbers_at_length")["estimate"].unstack()
    return [unfished.xs(season, level="season").mul(np.linspace(0.004, 0.016, 52), axis=0) for season in (1, 2)]


@pytest.mark.parametrize("shortfall", ["zero", "smooth"])
def test_it_recovers_recruitment_from_noise_free_data(inputs, supplied_catches, shortfall):
    simulation = tuna(inputs, supplied_catches, shortfall=shortfall).simulate(
        noise=False, at={"recruits": TRUE_RECRUITS}
    )
    assert simulation.truth.estimate("unmet_catch")["estimate"].item() == 0
    fit = simulation.model.fit(starts=1)
    assert fit.converged
    assert fit.warnings == []
    np.testing.assert_allclose(fit.recruitment.loc[1970:1995], TRUE_RECRUITS.loc[1970:1995], rtol=0.01)


def test_it_recovers_natural_mortality(inputs, supplied_catches):
    model = tuna(inputs, supplied_catches, mortality=Parameter(0.15, lower=0.01, upper=0.5, name="M"))
    fit = model.simulate(noise=False, at={"recruits": TRUE_RECRUITS, "M": 0.2}).model.fit(starts=1)
    assert fit.converged
    assert fit.parameters.loc["M", "estimate"] == pytest.approx(0.2, rel=0.01)


@pytest.mark.parametrize("shortfall", ["zero", "smooth"])
def test_fish_are_conserved_even_when_catch_is_not_supplied(inputs, shortfall):
    catches = [datasets.sbt_catch_at_length(season) for season in (1, 2)]
    truth = tuna(inputs, catches, 0.2, shortfall=shortfall).fix(recruits=2e6).fit()
    unmet = truth.estimate("unmet_catch")["estimate"].item()
    caught = sum(catch.to_numpy().sum() for catch in catches) * (1 - unmet)
    present = truth.estimate("numbers_at_length")["estimate"].groupby(["year", "season"]).sum().to_numpy()
    by_cell = truth.estimate("unmet_catch_by_cell")["estimate"].unstack().to_numpy()
    # The survivors of a season are those at the start of the next, less its recruits.
    survivors = np.append(present[1:], truth.numbers.loc[2004].sum()) - np.tile([0, 2e6], 52)
    deaths = survivors.sum() * np.expm1(0.1)
    assert 0.05 < unmet < 0.9
    assert np.sum((catches[0] + catches[1]).to_numpy() * (1 - by_cell)) == pytest.approx(caught, rel=1e-12)
    entered, left = truth.numbers.loc[1952, 1:].sum() + 52 * 2e6, truth.numbers.loc[2004, 1:].sum()
    outlived = entered - caught - deaths - left  # those that reach the end of the last age, and die there
    assert 0 < outlived < truth.numbers.loc[:2003, 40].sum() * np.exp(-0.1)


def test_each_recruit_is_caught_dies_or_survives():
    """One class and one season, so that the fate of the last age is known exactly too."""
    catch = pd.DataFrame({0: [30.0, 500, 0, 80]}, range(2000, 2004))
    stock = Stock("s", ages=range(3), lengths=[0], mortality=0.3, recruitment=RandomWalk(1.0))
    model = LengthVPA(
        stock, fleets=[Fleet("f", catch_at_length=catch)], transitions=transitions.Given(np.ones((3, 1, 1, 1)))
    )
    fit = model.fix(recruits=100).fit()
    taken = catch[0] * (1 - fit.estimate("unmet_catch_by_year")["estimate"])
    numbers = fit.numbers.loc[:2003]
    deaths = numbers.mul(1 - taken / numbers.sum(axis=1), axis=0) * [1 - np.exp(-0.3), 1 - np.exp(-0.3), 1]
    entered = fit.numbers.loc[2000, 1:].sum() + fit.recruitment.loc[2000:].sum()
    assert entered == pytest.approx(taken.sum() + deaths.to_numpy().sum() + fit.numbers.loc[2004, 1:].sum(), rel=1e-12)


@pytest.mark.parametrize("shortfall", ["zero", "smooth"])
def test_two_hundred_random_starts_give_no_nan(inputs, shortfall):
    model = sbt_model(inputs, shortfall=shortfall)
    objective, random = model.objective(), np.random.default_rng(0)
    for attempt in range(200):
        x = random.uniform(*np.transpose(objective.bounds))
        value, gradient = objective(x)
        assert np.isfinite([value, *gradient]).all()
        if attempt % 50 == 0:
            assert model.fit(start=objective.parameters(x), max_iterations=300).objective < value


def test_material_unmet_catch_is_a_warning(inputs):
    with pytest.warns(FitWarning, match="cannot supply"):
        fit = sbt_model(inputs).fix(recruits=1e6).fit()
    assert "Warning: The model cannot supply" in str(pickle.loads(pickle.dumps(fit)))


def test_spawning_biomass_at_any_age_of_maturity(inputs):
    fit = sbt_model(inputs).fit(starts=1)
    found = {age: fit.estimate(derived.SpawningBiomass(age_at_maturity=age)) for age in (10, 15)}
    pd.testing.assert_frame_equal(found[10], fit.estimate("ssb"))
    np.testing.assert_allclose(found[15]["estimate"], (fit.numbers * inputs.weight).loc[:, 15:].sum(axis=1))
    assert fit.recruitment[2001] == fit.recruitment[2002] == fit.recruitment[2003]
    assert fit.model.check_gradient(quantity="ssb")


def test_computed_weights_average_one_and_ignore_dropped_cells():
    table, groups = pd.DataFrame({"a": [1, 1, 99], "b": [9, 9, 9]}, [1, 2, 3]), {"a": (0, 1), "b": (1, 2)}
    found = {
        w: LengthIndex("i", table, groups=groups, weights=w, drop={"a": [3]}).weights.tolist()
        for w in ("mean", "sqrt_mean", "equal")
    }
    assert found == {"mean": [0.2, 1.8], "sqrt_mean": [0.5, 1.5], "equal": [1, 1]}


def small(*, groups=None, index=None, fleet=None, stock=None, model=LengthVPA, **options):
    catch = pd.DataFrame(5.0, range(2000, 2005), [0, 10, 20])
    parts = {"lengths": [0, 10, 20], "growth": growth.VonBertalanffy(30, 0.4), "recruitment": RandomWalk(0.5)}
    observed = pd.DataFrame({"big": 1.0}, range(2000, 2005)) if index is None else index
    arguments = {
        "fleets": [Fleet("net", **({"catch_at_length": catch} | (fleet or {})))],
        "data": [LengthIndex("cpue", observed, groups=groups or {"big": (10, math.inf)})],
    }
    if model is LengthVPA:
        arguments["transitions"] = transitions.Exact(0.2)
    return model(Stock("tuna", ages=range(4), mortality=0.2, **(parts | (stock or {}))), **(arguments | options))


def given(value):
    matrices = np.tile(np.full((3, 3), 1 / 3), (2, 4, 1, 1, 1))
    matrices[1, 2, 0, 1] = value
    return transitions.Given(matrices, cohorts=[2001, 2002])


ROW = "Given transitions, cohort 2002, age 2, season 1, from length 10: the row "
REFUSALS = {
    ROW + "sums to 0.9, not 1": lambda: small(transitions=given(0.3)),
    ROW + "sums to 0, not 1": lambda: small(transitions=given(0)),
    ROW + "has a negative or missing value": lambda: small(transitions=given([-1, 1, 1])),
    "the model needs shape (4, 2, 3, 3)": lambda: small(transitions=given(1 / 3), seasons=2),
    "'cpue', group big: its limit 15 cuts across a length class": lambda: small(groups={"big": (15, math.inf)}),
    "'cpue', groups: 'big' is only in the observations": lambda: small(groups={"large": (10, 20)}),
    "'cpue': its years, 1980-1981, do not overlap the model's, 2000-2004": lambda: small(
        index=pd.DataFrame({"big": 1.0}, [1980, 1981])
    ),
    "'cpue', year 2006, group big: outside the model's years": lambda: small(
        index=pd.DataFrame({"big": 1.0}, [2004, 2006])
    ),
    "'cpue', year 2001, group big: 0 is not positive": lambda: small(index=pd.DataFrame({"big": [1, 0]}, [2000, 2001])),
    "group big: no fish ever has these lengths": lambda: small(stock={"growth": growth.VonBertalanffy(3, 0.4)}),
    "'net': the catch has no column for length 30": lambda: small(stock={"lengths": [0, 10, 20, 30]}),
    "'net', catch, year 2000, length 10: the catch -1 is negative": lambda: small(
        fleet={"catch_at_length": pd.DataFrame({"0": [1], "10": [-1], "20+": [1]}, [2000])}
    ),
    "'net': its season is 2, but the model has seasons=1": lambda: small(fleet={"season": 2}),
    "has no selectivity": lambda: small(fleet={"selectivity": selectivity.Logistic(1, 1)}),
    "needs its length classes": lambda: small(stock={"lengths": None}),
    "Exact transitions need its growth": lambda: small(stock={"growth": None}),
    "need known growth": lambda: small(
        stock={"growth": growth.VonBertalanffy(30, Parameter(0.4))}, transitions=transitions.MonteCarlo(0.2)
    ),
    "needs recruitment=": lambda: small(stock={"recruitment": None}),
    "lower, year 1969: must be above 0": lambda: RandomWalk(1.0, lower={1969: 0}),
    "'net': AdaptVPA does not support catch_at_length": lambda: small(model=AdaptVPA, stock={"recruitment": None}),
}


@pytest.mark.parametrize("message", REFUSALS)
def test_the_error_names_the_place(message):
    with pytest.raises(InputError) as error:
        REFUSALS[message]()
    assert message in str(error.value)


def test_the_order_of_rows_and_groups_does_not_matter(inputs):
    shuffled = replace(inputs, cpue=inputs.cpue.iloc[::-1, ::-1], spawning_ages=inputs.spawning_ages.iloc[::-1])
    first, second = (sbt_model(given).objective() for given in (inputs, shuffled))
    np.testing.assert_equal(first(first.start), second(first.start))
