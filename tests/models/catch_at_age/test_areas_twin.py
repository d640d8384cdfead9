"""Areas that differ by age and sex, with their own fleets, against a twin that counts the animals area by area."""

import numpy as np
import pytest
from random_areas import AreaCase
from random_vpa import by_name, nearby_point
from twins import assert_close, complex_step
from twins.areas import Twin

from popdyn import derived
from popdyn.analysis import project, reference_points


@pytest.mark.parametrize("seed", [0, 1, 2, 3, 9, 10, 11, 12, 16, 17])
def test_value_and_gradient(seed):
    """Every cell of the gradient with solved rates; otherwise, random combinations of all cells."""
    case = AreaCase(seed)
    objective = case.model.objective()
    x = nearby_point(objective, seed, spread=0.1)

    def twin_value(point):
        return Twin(case, by_name(objective, point)).objective()

    value, gradient = objective(x)
    assert value == pytest.approx(twin_value(x).real, rel=1e-10)
    random = np.random.default_rng(seed).normal(size=(3, x.size)) / (1 + abs(gradient))
    directions = np.eye(x.size) if seed == 1 else random
    expected = complex_step(lambda t: twin_value(x + t @ directions), np.zeros(len(directions)))
    assert_close(directions @ gradient, expected, 1e-9, floor=1e2)
    lower, upper = np.transpose(objective.bounds)
    for corner in np.random.default_rng(seed).integers(3, size=(20, x.size)):
        value, gradient = objective(np.choose(corner, [lower, upper, x]))
        assert np.isfinite([value, *gradient]).all()


def known(seed, **options):
    """A case at values near its start, and its twin there."""
    case = AreaCase(seed, **options)
    objective = case.model.objective()
    values = {name: value.real for name, value in by_name(objective, nearby_point(objective, seed, spread=0.1)).items()}
    return case.model.simulate(noise=False, at=values).truth, Twin(case, values)


@pytest.mark.parametrize("seed", [10, 11, 12])
def test_numbers_by_area(seed):
    truth, twin = known(seed)
    expected = np.array([present[1][0.0] for _, present in twin.project()]).real
    assert_close(truth.estimate("numbers_by_area")["estimate"], expected.ravel(), 1e-10)
    assert_close(truth.estimate("area_abundance")["estimate"], expected.sum(axis=(2, 3)).ravel(), 1e-10)
    assert_close(truth.estimate("area_shares_at_age")["estimate"], twin.shares(None).ravel(), 1e-10)
    if twin.case.fishing == "continuous":
        totals = truth.estimate("total_mortality")["estimate"].unstack("year").to_numpy().reshape(2, -1, len(expected))
        stock = np.moveaxis(expected.sum(axis=1), 0, -1)
        assert_close(stock[:, :-2, :-1] * np.exp(-totals[:, :-2, :-1]), stock[:, 1:-1, 1:], 1e-10)


@pytest.mark.parametrize("seed", [9, 11])
def test_the_yield_of_a_fleet_in_one_area(seed):
    truth, twin = known(seed)
    fleet = twin.case.fleets[2]
    spawners, catch = twin.steady({fleet.season: {"c": 0.6 * twin.chosen(fleet, fleet.area)}})
    found = truth.estimate(derived.YieldCurve([0.6], harvest="c"))["estimate"][0.6]
    assert_close(found[["ssb", "yield"]], [spawners, catch], 1e-8)


@pytest.mark.parametrize("seed", [9, 11])
def test_advice_scales_the_fishing_in_each_area(seed):
    """A pulse that takes the share u has F = -ln(1 - u), which advice scales. The stock's F is the areas' mean."""
    truth, twin = known(seed, strained=False)
    case, is_pulse = twin.case, twin.case.fishing == "pulse"
    asked = np.zeros((case.seasons, *twin.shares(None).shape))
    for fleet in case.fleets:
        asked[fleet.season - 1] += twin.p[f"{fleet.name}.rate[2004]"] * twin.chosen(fleet, fleet.area).sum(axis=2).real
    fishing = -np.log1p(-asked) if is_pulse else asked
    fishing /= (fishing.sum(axis=0) * twin.shares(None)).sum(axis=0).max()
    points = reference_points(truth, average_years=1)
    f = points.table.loc["Fmsy", "f"]
    takes = -np.expm1(-f * fishing) if is_pulse else f * fishing
    spawners, catch = twin.steady({1 + k: {k: take[:, :, None]} for k, take in enumerate(takes)})
    assert_close(points.table.loc["Fmsy", ["ssb", "yield"]].to_numpy(float), [spawners, catch], 1e-7)
    future = project(truth, f=f, years=200, draws=0, average_years=1)
    assert_close(future.table.iloc[-1][["ssb", "catch"]].to_numpy(float), [spawners, catch], 1e-6)
