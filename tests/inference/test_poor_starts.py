"""The default search from far starts and stranded curves. All the data are simulated."""

import numpy as np
import pandas as pd
import pytest

import robustness
from popdyn import (
    AbundanceIndex,
    AgeComposition,
    CatchAtAge,
    Deviations,
    Fleet,
    Parameter,
    Stock,
    TotalCatch,
    capacity,
    recruitment,
    selectivity,
)
from popdyn.inference import _progress
from popdyn.inference.search._scale import best_factor
from sbt_length_vpa import sbt_model, simulated_inputs
from varied_stocks import models

YEARS, AGES = range(1990, 2015), range(1, 8)
pytestmark = pytest.mark.filterwarnings("ignore::popdyn.FitWarning")


def limb(midpoint, width):
    width = Parameter(width, lower=0.007, upper=20, transform="identity")
    return selectivity.Logistic(Parameter(midpoint, lower=0, upper=7), width, scaled=True)


def flatfish(r0=1e4, of_fleet=None, of_survey=None, fishing="continuous", **options):
    stock = Stock(
        "flatfish",
        ages=AGES,
        mortality=0.3,
        maturity=selectivity.Logistic(2.5, 1),
        capacity=capacity.Constant(Parameter(r0, name="R0"), units="recruits"),
        recruitment=recruitment.BevertonHolt(0.9, deviations=Deviations(0.4, name="deviations")),
    )
    fleet = Fleet("trawl", catch=pd.Series(np.linspace(1000, 3000, 25), YEARS), selectivity=of_fleet or limb(2.6, 1.2))
    survey = AbundanceIndex(
        "survey", pd.Series(1.0, YEARS), cv=0.2, q="closed_form", selectivity=of_survey or limb(1.4, 2)
    )
    aged = pd.DataFrame(1.0, YEARS, AGES)
    samples = [AgeComposition(fleet, aged, sample_size=100), AgeComposition(survey, aged, sample_size=50)]
    return CatchAtAge(
        stock, fleets=[fleet], data=[TotalCatch(fleet, cv=0.1), survey, *samples], fishing=fishing, **options
    )


WAYS = [{}, {"fishing": "pulse"}, {"fishing": "pulse", "exploitation": "solved"}]


@pytest.mark.parametrize("way", WAYS)
@pytest.mark.parametrize("r0", [1.0, 300.0, 1e8])
def test_a_far_scale_reaches_the_minimum_of_a_near_one(way, r0):
    simulation = flatfish(**way).simulate(seed=3, deviations=True)
    far = flatfish(r0, limb(1.5, 2.65), limb(1.5, 2.65), **way).with_data(simulation).fit()
    assert far.converged
    assert far.objective == pytest.approx(simulation.model.fit().objective, abs=1e-6)


@pytest.mark.parametrize("way", WAYS)
def test_the_scale_of_a_near_start_is_left_alone(way):
    model = flatfish(**way).simulate(seed=3, deviations=True).model._simpler()
    start = model.objective().start
    assert best_factor(model._objective, start) == 1
    assert 100 < best_factor(model._objective, model._point_at({"R0": 10.0}, "")) < 1e4


@pytest.mark.parametrize("random_effects", [(), ("deviations",)])
@pytest.mark.parametrize("step", [(1.0, 0.01), (0.3, 0.01), (1.02, 0.05)])
def test_a_curve_that_starts_as_a_step_does_not_stay_one(step, random_effects):
    simulation = flatfish().simulate(seed=3, deviations=True)
    stuck = flatfish(of_survey=limb(*step)).with_data(simulation).with_random_effects(*random_effects).fit()
    assert stuck.converged
    best = simulation.model.with_random_effects(*random_effects).fit()
    assert stuck.objective == pytest.approx(best.objective, abs=1e-5)


def test_limbs_that_start_exchanged_are_put_back():
    def dome(rise, fall):
        parts = {"fall_midpoint": Parameter(fall), "fall_width": Parameter(4.0)}
        return selectivity.DoubleLogistic(Parameter(rise), Parameter(1.0), scaled=True, **parts)

    simulation = flatfish(of_fleet=dome(2.0, 6.0)).simulate(noise=False)
    fit = flatfish(of_fleet=dome(7.0, 1.0)).with_data(simulation).fit()
    assert fit.objective == pytest.approx(0, abs=1e-6)
    assert fit.parameters.loc["trawl.selectivity.midpoint", "estimate"] == pytest.approx(2, abs=1e-3)


def test_a_length_vpa_that_starts_fished_out_recovers():
    inputs, truth = simulated_inputs()
    assert sbt_model(inputs).fit(start={"recruits": 1e6}).ssb.iloc[-1] > truth.ssb.iloc[-1] / 2


@pytest.mark.parametrize(
    ("kind", "seed"),
    [
        *(("CatchAtAge, continuous", seed) for seed in (34, 148, 1039, 1048, 1191, 2032)),
        ("CatchAtAge, pulse", 1018),
        ("CatchAtAge, pulse", 1046),
    ],
)
def test_stocks_on_which_a_plain_search_strands(kind, seed):
    well_started, poorly_started = models(kind, seed)
    fit = poorly_started.fit()
    assert fit.converged
    assert fit.objective < well_started.fit().objective + 1e-5


def test_the_benchmark_counts_its_fits(tmp_path, capsys):
    robustness.main(["--fits", "1", "--workers", "1", "--out", str(tmp_path)])
    assert "100.0% end within 0.01" in capsys.readouterr().out
    outcomes = pd.read_csv(tmp_path / "robustness.csv", keep_default_na=False)
    spoiled = outcomes.assign(
        above_lowest=[0, 0.02, 0.02, np.nan, 0], converged=[True, True, False, True, True], warnings=""
    )
    assert robustness.summary(spoiled).loc["All"].tolist() == [5, 2, 2, 2]


@pytest.mark.parametrize(("is_terminal", "is_wanted"), [(True, True), (True, False), (False, True)])
def test_a_long_fit_shows_progress_only_in_a_terminal(is_terminal, is_wanted, monkeypatch, capsys):
    model = flatfish().simulate(seed=3, deviations=True).model
    monkeypatch.setattr("sys.stderr.isatty", lambda: is_terminal)
    monkeypatch.setattr(_progress, "_DELAY", 0.0)
    monkeypatch.setattr(_progress, "_INTERVAL", 0.0)
    fit = model.fit(starts=2, progress=is_wanted)
    shown = capsys.readouterr().err
    assert (f"Fitting flatfish: start 2 of 2, objective {fit.objective:.3f}" in shown) == (is_terminal and is_wanted)
    assert bool(shown) == (is_terminal and is_wanted)


@pytest.mark.parametrize("start", [1e-3, 1e6])
def test_a_saturating_dirichlet_comes_back_from_either_bound(start):
    def dispersed(model, value):
        source = model.source("trawl ages")
        return model.replace(source.replace(dispersion=value, dispersion_form="saturating"))

    model = dispersed(flatfish(), 30.0).simulate(seed=1, deviations=True).model
    near, far = (dispersed(model, Parameter(value)).fit() for value in (30.0, start))
    assert far.converged
    assert far.objective == pytest.approx(near.objective, abs=1e-6)


def test_a_dome_that_the_first_steps_throw_onto_its_bounds_is_tried_again():
    well_started, poorly_started = models("CatchAtAge, pulse", 9003)
    assert poorly_started.fit().objective == pytest.approx(well_started.fit().objective, abs=0.01)
