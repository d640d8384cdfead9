"""Estimating growth in a length VPA, on invented catches and simulated data."""

import math
from itertools import product

import numpy as np
import pandas as pd
import pytest
from popdyn.growth import MeanLengths, VonBertalanffy
from popdyn.recruitment import RandomWalk
from popdyn.transitions import Exact, MonteCarlo

import popdyn
from popdyn import AgeComposition, Fleet, InputError, LengthIndex, LengthVPA, Parameter, Stock

pytestmark = pytest.mark.filterwarnings("ignore::popdyn.FitWarning")

YEARS, AGES, EDGES = range(2000, 2015), range(8), range(0, 70, 10)
CURVE, SIGMA = {"l_inf": 62.0, "k": 0.35, "t0": -0.6}, 0.25
RECRUITS = pd.Series(np.random.default_rng(0).lognormal(np.log(1e4), 0.4, 22), range(1993, 2015))
# By cohort. Fish recruit at length 0, some means lie on the edges of classes, and growth stops early.
TABLE = MeanLengths(pd.DataFrame([[0, 20, 30, 40, 50, 55], [0, 23, 36, 46, 53, 57]], [2003, 2004], range(6)))


def model(growth, transitions, **options):
    walk = RandomWalk(100.0, start=1e4)
    stock = Stock("s", ages=AGES, lengths=EDGES, mortality=0.3, growth=growth, recruitment=walk)
    fleet = Fleet("net", catch_at_length=pd.DataFrame(np.outer(range(5, 20), [0, 9, 30, 40, 30, 9, 1]), YEARS, EDGES))
    groups = {"small": (10, 30), "medium": (30, 50), "large": (50, math.inf)}
    data = [
        LengthIndex("cpue", pd.DataFrame(1.0, YEARS, list(groups)), groups=groups, weights=dict.fromkeys(groups, 50)),
        AgeComposition(fleet, pd.DataFrame(100.0, YEARS, AGES[1:])),
    ]
    return LengthVPA(stock, fleets=[fleet], data=data, seasons=2, transitions=transitions, **options)


def estimated_curve():
    return VonBertalanffy(Parameter(70.0), Parameter(0.25), Parameter(-1.0))


@pytest.mark.parametrize("plus_group", [False, True])
def test_it_recovers_the_curve_and_sigma_from_noise_free_data(plus_group):
    known = model(VonBertalanffy(**CURVE), Exact(SIGMA), plus_group=plus_group)
    simulation = known.simulate(noise=False, at={"recruits": RECRUITS})
    fit = model(estimated_curve(), Exact(Parameter(0.15)), plus_group=plus_group).with_data(simulation).fit(starts=1)
    assert fit.converged
    found = fit.parameters.loc[["growth.l_inf", "growth.k", "growth.t0", "transitions.sigma"], "estimate"]
    np.testing.assert_allclose(found, [*CURVE.values(), SIGMA], rtol=1e-3)
    np.testing.assert_allclose(fit.recruitment, RECRUITS, rtol=1e-2)


def test_it_recovers_sigma_with_a_table_by_cohort_and_saves_it(tmp_path):
    simulation = model(TABLE, Exact(SIGMA)).simulate(noise=False, at={"recruits": RECRUITS})
    fit = model(TABLE, Exact(Parameter(0.15))).with_data(simulation).fit(starts=1)
    assert fit.converged
    assert fit.parameters.loc["transitions.sigma", "estimate"] == pytest.approx(SIGMA, rel=1e-3)
    assert fit.model.check_gradient()
    fit.save(tmp_path / "fit.popdyn")
    pd.testing.assert_frame_equal(popdyn.load(tmp_path / "fit.popdyn").parameters, fit.parameters)
    assert "transitions.sigma" in fit.model.peel(2).objective().names
    found = fit.model.transition_matrix(cohort=2005, age=2, at=fit.parameters["estimate"])
    np.testing.assert_allclose(found, simulation.model.transition_matrix(cohort=2005, age=2), atol=1e-3)


@pytest.mark.parametrize("corner", list(product([50, 90], [0.1, 1.5], [-2, 0], [0.02, 0.4])))
def test_at_its_bounds_it_moves_fish_as_known_growth_does(corner):
    """So no move that matters is missing. Known growth leaves out those of under 1e-7 of a cohort."""
    bounds = [(60, 50, 90), (0.3, 0.1, 1.5), (-1, -2, 0), (0.2, 0.02, 0.4)]
    *curve, sigma = (Parameter(start, lower=lower, upper=upper) for start, lower, upper in bounds)
    free, known = model(VonBertalanffy(*curve), Exact(sigma)), VonBertalanffy(*corner[:3])
    plain = LengthVPA(free.stock.replace(growth=known), fleets=free.fleets, seasons=2, transitions=Exact(corner[3]))
    at = dict(zip(["growth.l_inf", "growth.k", "growth.t0", "transitions.sigma"], corner, strict=True))
    found, expected = (
        own._layout.value_at(own._point_at(values, "test"), [own._layout.find("numbers_at_length").slot])[0]
        for own, values in ((free, at), (plain, {}))
    )
    np.testing.assert_allclose(found, expected, atol=1e-5 * expected.max())


@pytest.mark.parametrize("growth", [estimated_curve(), TABLE], ids=["curve", "table"])
def test_the_objective_is_finite_everywhere_within_the_bounds(growth):
    objective, random = model(growth, Exact(Parameter(0.2)), plus_group=True).objective(), np.random.default_rng(0)
    lower, upper = np.transpose(objective.bounds)
    for _ in range(400):
        choices = [lower, upper, random.uniform(lower, upper), objective.start]
        value, gradient = objective(np.choose(random.integers(4, size=lower.size), choices))
        assert np.isfinite([value, *gradient]).all()


def test_kept_chances_do_not_outlast_their_parameters():
    first, second = (model(estimated_curve(), Exact(Parameter(0.2))).objective() for _ in range(2))
    moved = first.start + 0.1 * (np.array(first.names) == "transitions.sigma")
    first(first.start)
    np.testing.assert_equal(first(moved), second(moved))


REFUSALS = {
    "counts have no gradient; to estimate it, use Exact": lambda: MonteCarlo(Parameter(0.2)),
    "can estimate growth with transitions.Exact": lambda: model(estimated_curve(), MonteCarlo(0.2)),
    "transitions.sigma: 0 is not possible": lambda: model(estimated_curve(), Exact(0)),
    "take no sd, cv, walk": lambda: model(VonBertalanffy(Parameter(60), 0.3, cv=0.1), Exact(0.2)),
    "growth.l_inf is estimated, so give at=": lambda: model(estimated_curve(), Exact(0.2)).transition_matrix(
        cohort=2000, age=1
    ),
}


@pytest.mark.parametrize("message", REFUSALS)
def test_refusals(message):
    with pytest.raises(InputError, match=message):
        REFUSALS[message]()
