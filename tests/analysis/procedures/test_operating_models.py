"""An operating model follows its model's own dynamics, and observes them as it says. All data are simulated."""

import diagnosed
import numpy as np
import pandas as pd
import pytest
import random_state_space
import sampled_stock
from advised_stocks import knife_edge
from closed_loop import forward_fit, lag_one, run, seen_by_a_function, series, states_fit
from popdyn.procedures import ConstantCatch, Management, OperatingModel, Sampling, Shift, Shortcut
from random_areas import AreaCase
from random_continuous_fishing import RandomFishing
from state_space_stock import MATURITY, WEIGHTS

from popdyn import AgeingError, InputError, analysis

pytestmark = pytest.mark.filterwarnings("ignore::popdyn.FitWarning")

FITS = {
    "states": states_fit,
    "two fleets": lambda: states_fit(fleets=("trawl", "line")),
    "Beverton-Holt": lambda: states_fit("BevertonHoltAlphaBeta"),
    "Ricker": lambda: states_fit("RickerAlphaBeta"),
    "forward": forward_fit,
}


def exact(fit, **options):
    return OperatingModel(fit, noise=False, **options)


@pytest.mark.parametrize("name", FITS)
def test_a_constant_f_reaches_the_equilibrium_of_the_reference_points(name):
    fit = FITS[name]()
    points = analysis.reference_points(fit).table
    f, ssb, catch = points.loc["F40%", ["f", "ssb", "yield"]]
    result = run(exact(fit), Shortcut(f), years=150)
    ends = [series(result, measure)[0, -1] for measure in ("f", "ssb", "catch", "unfished_ssb")]
    assert ends == pytest.approx([f, ssb, catch, points.loc["unfished", "ssb"]], rel=1e-7)


@pytest.mark.parametrize("units", ["biomass", "numbers"])
@pytest.mark.parametrize("name", FITS)
def test_a_fixed_catch_equals_the_projection(name, units):
    fit = FITS[name]()
    catch = analysis.project(fit, f=0.1, years=1, draws=0, units=units).table["catch"].item()
    projected = analysis.project(fit, catch=catch, years=8, draws=0, units=units).table
    result = run(exact(fit, units=units), ConstantCatch(catch), years=8)
    for measure in ("ssb", "catch", "f", "recruitment"):
        assert series(result, measure)[0] == pytest.approx(projected[measure].to_numpy(), rel=1e-8)


RARER = {
    "pulse": lambda: knife_edge(fishing="pulse").simulate(noise=False).truth,
    "sexes, lengths and solved F": lambda: sampled_stock.simulation().truth,
    "seasons and release": lambda: RandomFishing(0).model.simulate(noise=False).truth,
    "areas": lambda: AreaCase(2).model.simulate(noise=False).truth,
} | {
    f"states {seed}": lambda seed=seed: random_state_space.model_of(random_state_space.case(seed))[0].fit(
        max_iterations=0
    )
    for seed in (0, 2, 4)
}


@pytest.mark.parametrize("name", RARER)
def test_rarer_options_follow_the_projection_and_give_data(name):
    fit = RARER[name]()
    projected = analysis.project(fit, f=0.1, years=4, draws=0).table
    assert series(run(exact(fit), Shortcut(0.1), years=4), "ssb")[0] == pytest.approx(
        projected["ssb"].to_numpy(), rel=1e-6
    )
    seen, _ = seen_by_a_function(OperatingModel(fit, noise=["process", "observations"]), years=3)
    assert seen[-1].catch(fit.model.fleets[0].name).index[-1] == seen[-1].year - 1


def test_a_model_that_is_not_fitted_is_the_truth_of_its_simulations():
    model = AreaCase(5).model
    projected = analysis.project(model.simulate(noise=False).truth, f=0, years=2, draws=0).table["ssb"]
    assert series(run(exact(model), ConstantCatch(0), years=2), "ssb")[0] == pytest.approx(projected.to_numpy())


def test_a_catch_that_the_stock_cannot_supply_is_counted():
    result = run(exact(states_fit()), ConstantCatch(1e9), years=3)
    assert series(result, "f")[0] == pytest.approx(5)
    assert result.tables["details"]["unmet_catches"].item() == 1
    assert "could not supply the catch" in result.warnings[-1]


@pytest.mark.parametrize("fit", [states_fit, forward_fit])
def test_replicates_start_with_the_uncertainty_of_the_fit(fit):
    result = run(OperatingModel(fit(), noise="parameters"), ConstantCatch(0), years=2, replicates=150)
    first = analysis.project(fit(), f=0, years=1, draws=3000).draws("ssb").to_numpy()
    logs = np.log(series(result, "ssb")[:, 0])
    assert logs.std() == pytest.approx(np.log(first).std(), rel=0.2)
    assert logs.mean() == pytest.approx(np.log(first).mean(), abs=3 * logs.std() / 150**0.5)


@pytest.mark.slow
def test_replicates_can_start_from_a_posterior():
    posterior = forward_fit().sample(draws=100, tune=150, chains=1, progress=False)
    result = run(OperatingModel(forward_fit(), posterior=posterior), ConstantCatch(0), years=1, replicates=20)
    drawn = analysis.project(forward_fit(), f=0, years=1, draws=100, posterior=posterior).draws("ssb").to_numpy()
    assert np.abs(series(result, "unfished_ssb")).std() > 0
    assert np.median(series(result, "ssb")) == pytest.approx(np.median(drawn), rel=0.1)


@pytest.mark.parametrize("fit", [states_fit, forward_fit])
def test_recruitment_has_its_sd_and_autocorrelation(fit):
    operating = OperatingModel(fit(), noise="process", recruitment_sd=0.25, autocorrelation=0.6)
    logs = np.log(series(run(operating, Shortcut(0.05), years=120, replicates=10), "recruitment")[:, 20:])
    assert (logs.std(), lag_one(logs)) == pytest.approx((0.25, 0.6), rel=0.15)


@pytest.mark.parametrize("name", ["states", "Beverton-Holt", "forward"])
def test_a_shift_in_capacity_scales_the_equilibrium(name):
    fit = FITS[name]()
    operating = [exact(fit), exact(fit, name="shifted", shifts=Shift(2027, capacity=0.6, over=4))]
    result = run(operating, Shortcut(0.1), years=150)
    (usual, shifted), unfished = series(result, "ssb"), series(result, "unfished_ssb")
    assert shifted[:4] == pytest.approx(usual[:4], rel=1e-12)
    assert shifted[-1] == pytest.approx(0.6 * usual[-1], rel=1e-7)
    assert np.unique((unfished[1] / unfished[0]).round(9)).tolist() == [0.6, 0.7, 0.8, 0.9, 1]


def test_a_shift_in_mortality_begins_in_its_year():
    result = run(exact(states_fit(), shifts=Shift(2025, mortality=1.5)), ConstantCatch(0), years=100)
    usual, ssb = series(run(exact(states_fit()), ConstantCatch(0)), "ssb")[0], series(result, "ssb")[0]
    assert (ssb[:4] / usual[:4]).tolist() == pytest.approx([1, 1, 1, np.exp(-0.1)])
    per_recruit = np.exp(-0.3 * np.arange(5)) / [1, 1, 1, 1, 1 - np.exp(-0.3)] @ (WEIGHTS * MATURITY)
    assert ssb[-1] == pytest.approx(series(result, "recruitment")[0, -1] * per_recruit)

    model = knife_edge()
    usual, shifted = series(
        run([exact(model), exact(model, name="M", shifts=Shift(2021, mortality=2))], Shortcut(0)), "ssb"
    )
    recruits = series(run(exact(model), Shortcut(0)), "recruitment")[0]
    assert shifted[:3] == pytest.approx([*usual[:2], recruits[2] + (usual[2] - recruits[2]) * np.exp(-0.3)])


def test_exact_data_are_the_models_own_predictions():
    fit, states = states_fit(), []
    seen, _ = seen_by_a_function(exact(fit), catch=500.0)
    run(exact(fit), Shortcut(lambda state: states.append(state) or 500.0, gives="catch"))
    numbers = pd.DataFrame([own.numbers for own in states], [own.year for own in states], WEIGHTS.index)
    survival = numbers.loc[2026, 2] / numbers.loc[2025, 1]
    q = fit.estimate("survey.q")["estimate"][1]
    assert seen[-1].observations("survey").loc[2025, 1] == pytest.approx(q * numbers.loc[2025, 1] * survival**0.3)
    assert (seen[-1].catch().loc[2023:] @ WEIGHTS).tolist() == pytest.approx([500] * 5)
    pd.testing.assert_frame_equal(seen[-1].catch().loc[:2022], fit.model.fleets[0].catch)


def test_a_q_in_closed_form_is_the_fitted_one():
    fit = diagnosed.continuous().fit()
    seen, _ = seen_by_a_function(exact(fit), catch=100.0, years=3)
    index = seen[-1].observations("cod survey")["estimate"]
    abundance = []
    run(exact(fit), Shortcut(lambda state: abundance.append(state.abundance) or 100.0, gives="catch"), years=3)
    assert (index.loc[2012:] / abundance[:2]).tolist() == pytest.approx(
        [fit.estimate("cod survey.q")["estimate"].item()] * 2
    )


@pytest.mark.parametrize("fit", [states_fit, forward_fit])
def test_an_index_has_its_schedule_error_bias_and_shift(fit):
    def index(**options):
        data = seen_by_a_function(
            OperatingModel(fit(), **options), catch=1.0, years=400, management=Management(every=399)
        )
        table = data[0][-1].observations("survey").loc[2024:]
        return table[1] if 1 in table else table["estimate"]

    true = index(noise=False)
    sampling = {"survey": Sampling(every=2, first_year=2025, bias=0.5, cv=0.4)}
    logs = np.log(index(noise="observations", sampling=sampling) / true).dropna()
    assert logs.index[:3].tolist() == [2025, 2027, 2029]
    assert (logs.mean(), logs.std()) == pytest.approx((np.log(0.5), 0.4), abs=0.08)
    shifted = index(noise=False, shifts=Shift(2030, catchability={"survey": 1.2})) / true
    assert shifted.loc[2029:2031].tolist() == pytest.approx([1, 1.2, 1.2])


def test_samples_have_their_size_and_ageing_error():
    def ages(**options):
        operating = OperatingModel(
            forward_fit(), noise=options.pop("noise", False), sampling={"trawl ages": Sampling(**options)}
        )
        return seen_by_a_function(operating, years=3)[0][-1].observations("trawl ages").loc[2020:]

    counted = ages(sample_size=37, noise="observations")
    assert counted.sum(axis=1).tolist() == pytest.approx([37, 37])
    assert counted.to_numpy() == pytest.approx(counted.round().to_numpy())
    true, halved = ages().iloc[0], ages(ageing_error=AgeingError(bias=0.49, sd=1e-3)).iloc[0]
    assert halved[2] == pytest.approx(true[4] + true[5])


def test_a_catch_at_age_can_be_misread_and_misreported():
    def catch(**options):
        operating = exact(states_fit(), sampling={"trawl.catch": Sampling(**options)})
        return seen_by_a_function(operating, years=2)[0][-1].catch().loc[2023]

    true, read = catch(), catch(bias=0.8, ageing_error=AgeingError(bias=0.49, sd=1e-3))
    assert read[[1, 2]].tolist() == pytest.approx([0.8 * true.loc[:3].sum(), 0.8 * true.loc[4:].sum()])


@pytest.mark.parametrize(("fit", "sample"), [(states_fit, None), (forward_fit, "trawl ages")])
def test_a_closure_has_no_catch_and_no_sample(fit, sample):
    seen, result = seen_by_a_function(OperatingModel(fit()), catch=0.0, years=3)
    assert not seen[-1].catch().iloc[-2:].to_numpy().any()
    assert sample is None or seen[-1].observations(sample).index[-1] == 2019
    assert result.table["closures"].item() == 1


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"sampling": {"surve": Sampling()}}, "no data source 'surve'; did you mean 'survey'"),
        ({"sampling": {"survey": Sampling(sample_size=10)}}, "no use for sample_size"),
        ({"sampling": {"survey": Sampling(years=[1999])}}, "none of its years is within 2023-2028"),
        ({"sampling": {"trawl.catch": None}}, "a catch is reported every year"),
        ({"sampling": {"survey": 2}}, "expected a dict with a Sampling"),
        ({"shifts": Shift(5, mortality=2)}, "a Shift in 5 is outside the years to come"),
        ({"shifts": Shift(2025, catchability={"trawl.catch": 2})}, "is not an index"),
        ({"limit": 5, "depletion_limit": 0.2}, "not both"),
        ({"depletion_limit": 20}, "a share of the unfished stock"),
        ({"autocorrelation": 1}, "between -1 and 1"),
        ({"recruitment_years": (1990, 2010)}, "two or more of the model's years"),
        ({"noise": "recruits"}, "'parameters'"),
    ],
)
def test_what_cannot_be_meant_is_refused(options, message):
    with pytest.raises(InputError, match=message):
        run(OperatingModel(states_fit(), **options), ConstantCatch(0))


def test_only_a_forward_model_of_one_stock_can_be_the_truth():
    with pytest.raises(InputError, match="AdaptVPA works back from its catches"):
        run(diagnosed.stepwise(), ConstantCatch(0))
    with pytest.raises(InputError, match="it has 2 stocks"):
        run(diagnosed.two_stocks(), ConstantCatch(0))
    with pytest.raises(InputError, match="last year of catch and its units must be those of the other"):
        run([exact(states_fit()), exact(forward_fit(), name="other")], ConstantCatch(0))
