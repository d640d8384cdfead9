"""Solved F, mid-year pulses, seasons under continuous fishing, and a fished start. All data are made up."""

import pickle

import numpy as np
import pandas as pd
import pytest
import sized_stock
from twins import timed_fishing as twin

import popdyn
from popdyn import AbundanceIndex, CatchAtAge, EquilibriumCatch, Fleet, InputError, Parameter, analysis, derived

TIMINGS = [("continuous", 1), ("continuous", 3), ("mid-year", 1), ("mid-year", 2)]
QUIRKS = ("padded_spawners", "catch_term", "unfished_first_recruits", "spawning_newborns", "spread_pulses")


def model(fishing="continuous", seasons=1, *, stock=None, trawl=None, **options):
    arguments = {
        "ages": twin.AGES,
        "sexes": 2,
        "female_share": Parameter(0.4),
        "mortality": {"female": Parameter(0.2, name="M"), "male": 0.3},
        "weight": pd.Series(twin.WEIGHT),
        "maturity": pd.Series(twin.MATURITY),
        "capacity": popdyn.capacity.Constant(Parameter(twin.RECRUITS, name="R0"), units="recruits"),
        "recruitment": popdyn.recruitment.BevertonHolt(Parameter(twin.STEEPNESS)),
    }
    own = [{"units": "biomass"} | (trawl or {}), {"season": seasons}]
    fleets = [
        Fleet(
            name,
            selectivity=popdyn.selectivity.Logistic(Parameter(midpoint), 2),
            **{"catch": twin.CATCHES[name], "initial_rate": Parameter(rate)} | more,
        )
        for name, midpoint, rate, more in zip(twin.CATCHES, twin.MIDPOINTS, twin.INITIAL_RATES, own, strict=True)
    ]
    index = AbundanceIndex("survey", pd.Series(2000.0, twin.YEARS), cv=0.2, time=0.75 * (seasons == 1))
    data = [index, EquilibriumCatch(fleets[0], 200, cv=0.1)]
    options = {"fishing": fishing, "seasons": seasons, "exploitation": "solved", "data": data} | options
    return CatchAtAge(popdyn.Stock("fish", **arguments | (stock or {})), fleets=fleets, **options)


def at_start(model):
    objective = model.objective()
    return model.fix(dict(objective.parameters(objective.start))).fit()


@pytest.mark.parametrize("like_ss3", [False, True])
@pytest.mark.parametrize(("fishing", "seasons"), TIMINGS)
def test_it_matches_its_twin(fishing, seasons, like_ss3):
    built = model(fishing, seasons, conventions=popdyn.ss3.Conventions(**dict.fromkeys(QUIRKS, like_ss3)))
    assert built.check_gradient().passed
    fit, expected = at_start(built), twin.history(fishing, seasons, like_ss3=like_ss3)
    np.testing.assert_allclose(fit.ssb, expected["ssb"], rtol=1e-9)
    np.testing.assert_allclose(fit.estimate("numbers_by_sex")["estimate"], expected["numbers"].ravel(), rtol=1e-9)
    for name, rates in zip(twin.CATCHES, expected["rates"].T, strict=True):
        np.testing.assert_allclose(fit.estimate(f"{name}.rate")["estimate"], rates, atol=1e-10)
        np.testing.assert_allclose(fit.estimate(f"{name}.catch")["estimate"], twin.CATCHES[name], rtol=1e-11)
    landed = fit.estimate("trawl.catch_at_age")["estimate"].unstack() @ twin.WEIGHT
    np.testing.assert_allclose(landed, twin.CATCHES["trawl"], rtol=1e-10)
    ratio = 1.1 * 200 / (expected["earlier catch"] + 20) if like_ss3 else 200 / expected["earlier catch"]
    assert fit.components["trawl equilibrium catch"] == pytest.approx(np.log(ratio) ** 2 / 0.02)
    if seasons == 1:
        np.testing.assert_allclose(fit.residuals("survey")["predicted"], expected["seen"], rtol=1e-9)


@pytest.mark.parametrize(("fishing", "seasons"), TIMINGS)
def test_estimated_rates_at_the_solved_ones_give_the_same_stock(fishing, seasons):
    expected = twin.history(fishing, seasons)
    rates = pd.DataFrame(expected["rates"], twin.YEARS, twin.CATCHES.columns).stack()
    known = {f"{name}.rate[{year}]": rate for (year, name), rate in rates[rates > 1e-9].items()}
    built = model(fishing, seasons, exploitation="estimated")
    assert built.check_gradient().passed
    fit = at_start(built.fix(known))
    np.testing.assert_allclose(fit.ssb, expected["ssb"], rtol=1e-9)
    np.testing.assert_allclose(fit.estimate("line.catch")["estimate"], twin.CATCHES["line"], rtol=1e-8)


@pytest.mark.parametrize(("fishing", "seasons"), TIMINGS)
def test_advice_agrees_with_the_model_run_for_long_at_one_rate(fishing, seasons):
    line = Fleet("line", catch=pd.Series(1.0, range(1901, 2051)), constant_rate=0.25, season=seasons)
    line = line.replace(selectivity=popdyn.selectivity.Logistic(3, 2))
    fit = at_start(CatchAtAge(model().stock, fleets=[line], fishing=fishing, seasons=seasons))
    expected = [fit.estimate("line.catch")["estimate"].iloc[-1], fit.ssb.iloc[-1]]
    points = analysis.reference_points(fit, average_years=(2040, 2042), units="numbers").tables["estimates"]
    np.testing.assert_allclose(points.loc["recent", ["yield", "ssb"]], expected, rtol=1e-8)
    curve = fit.estimate(derived.YieldCurve([0.25], harvest="line", units="numbers"))["estimate"].unstack()
    np.testing.assert_allclose(curve.iloc[0][["yield", "ssb"]], expected, rtol=1e-8)
    future = analysis.project(fit, catch=expected[0], years=20, units="numbers", draws=0)
    np.testing.assert_allclose(future.draws("ssb"), expected[1], rtol=1e-8)


@pytest.mark.parametrize("by_length", [False, True])
def test_yield_is_of_landings_or_of_all_the_dead(by_length):
    retention = popdyn.selectivity.Retention(40, 3, mortality=0.5)
    fate = {"retention": retention} if by_length else {"release": 0.4, "release_mortality": 0.5}
    trawl = Fleet("trawl", catch=pd.Series(1.0, range(1901, 2051)), constant_rate=0.2, units="biomass", **fate)
    stock = sized_stock.stock(recruitment=popdyn.recruitment.BevertonHolt(0.8))
    fit = at_start(CatchAtAge(stock, fleets=[trawl], fishing="continuous"))
    landed, discarded = (fit.estimate(f"trawl.{name}_at_age")["estimate"][2050].sum() for name in ("catch", "discards"))

    def recent_yield(**options):
        return analysis.reference_points(fit, **options).tables["estimates"].loc["recent", "yield"]

    assert recent_yield() == pytest.approx(fit.estimate("trawl.catch")["estimate"][2050])
    assert recent_yield(units="numbers") == pytest.approx(landed)
    assert recent_yield(units="numbers", discards=True) == pytest.approx(landed + discarded)
    assert discarded > 0.1 * landed
    assert fit.estimate(derived.YieldCurve([0.2], harvest="trawl"))["estimate"].unstack()["yield"].iloc[0] == (
        pytest.approx(recent_yield())
    )


@pytest.mark.parametrize("first_age", [0, 2])
def test_a_stock_fished_at_its_initial_rate_stays_as_it_starts(first_age):
    line = Fleet("line", catch=pd.Series(1.0, twin.YEARS), constant_rate=0.2, initial_rate=0.2, release=0.3)
    stock = model().stock.replace(ages=range(first_age, 8), spawning_time=0.4)
    numbers = at_start(CatchAtAge(stock, fleets=[line], fishing="continuous")).numbers
    np.testing.assert_allclose(numbers.iloc[-1], numbers.iloc[0], rtol=1e-8)


def test_areas_are_refilled_in_each_season_of_continuous_fishing():
    stock = model().stock.replace(
        areas=popdyn.shares.ByAge(["in", "out"], sizes={"in": 1.0, "out": 3.0}), mortality=0.2
    )
    catch = pd.Series(1.0, range(1901, 2051))
    fleets = [Fleet(f"f{season}", catch=catch, constant_rate=0.4, area="in", season=season) for season in (1, 2)]
    fit = at_start(CatchAtAge(stock, fleets=fleets, fishing="continuous", seasons=2))
    assert fit.numbers.iloc[5, 3] / fit.numbers.iloc[4, 2] == pytest.approx(
        np.exp(-0.2) * (0.75 + np.exp(-0.4) / 4) ** 2
    )
    recent = analysis.reference_points(fit, units="numbers").tables["estimates"].loc["recent"]
    assert recent["yield"] == pytest.approx(sum(fit.estimate(f"{own.name}.catch")["estimate"][2050] for own in fleets))


def test_a_catch_that_cannot_be_supplied_is_penalised_and_named():
    catch = twin.CATCHES["trawl"].copy()
    catch[2010] = 4000
    built = model(trawl={"catch": catch, "max_rate": 3})
    assert built.check_gradient().passed
    with pytest.warns(popdyn.FitWarning, match=r"cannot supply .* of the catch of 'trawl' in 2010"):
        fit = at_start(built)
    assert 2.7 < fit.estimate("trawl.rate")["estimate"][2010] < 3
    assert fit.components["trawl catch"] > 100


@pytest.mark.parametrize("recruits", [1e-3, 1.0, 100.0, 1e9])
def test_the_objective_is_finite_at_any_size(recruits):
    objective = model(stock={"capacity": Parameter(recruits)}).objective()
    value, gradient = objective(objective.start)
    assert np.isfinite([value, *gradient]).all()


def test_initial_rates_that_wipe_the_stock_out_are_named():
    with pytest.warns(popdyn.FitWarning) as caught:
        at_start(model(trawl={"initial_rate": 15}))
    assert any("cannot replace itself" in str(warning.message) for warning in caught)


def test_the_equilibrium_catch_is_simulated_peeled_and_saved(tmp_path):
    simulation = model().fix(M=0.2, steepness=0.7, female_share=0.4).simulate(seed=1)
    observed = simulation.model.data[1].observed
    assert 0 < abs(np.log(observed / twin.history("continuous", 1)["earlier catch"])) < 0.4
    assert model().with_data(simulation).data[1].observed == simulation.model.peel(3).data[1].observed == observed
    fit = at_start(simulation.model)
    fit.save(tmp_path / "fit.popdyn")
    assert popdyn.load(tmp_path / "fit.popdyn").objective == fit.objective


def test_a_model_with_initial_rates_can_be_sent_to_a_worker():
    fit = at_start(model())
    assert pickle.loads(pickle.dumps(fit)).ssb.equals(fit.ssb)


def test_a_peel_keeps_the_initial_rate_of_a_fleet_whose_catches_it_drops():
    late = model(trawl={"catch": twin.CATCHES["trawl"].loc[2011:]})
    assert at_start(late.peel(3)).ssb[2001] == pytest.approx(at_start(late).ssb[2001])


REFUSED = {
    "spawning_time is not supported with exploitation='solved'": lambda: model(stock={"spawning_time": 0.3}),
    "release is not supported with fishing='mid-year'": lambda: model("mid-year", trawl={"release": 0.1}),
    "time is not supported with more than one season": lambda: model().replace(seasons=2),
    "first_numbers leave no place for the initial_rate": lambda: model(stock={"first_numbers": "estimated"}),
    "needs an initial_rate": lambda: model(trawl={"initial_rate": None}),
    "initial_rate: -1 is not possible": lambda: model(trawl={"initial_rate": -1}),
    "expected ss3.Conventions": lambda: model(conventions="ss3"),
    "2010-2020 is not within": lambda: analysis.reference_points(at_start(model()), average_years=(2010, 2020)),
    "has no catch in 2006": lambda: analysis.reference_points(at_start(model()), average_years=(2006, 2006)),
}


@pytest.mark.parametrize("message", REFUSED)
def test_what_is_not_supported_is_refused(message):
    with pytest.raises(InputError, match=message):
        REFUSED[message]()
