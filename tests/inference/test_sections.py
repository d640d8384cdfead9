"""Hessians and descents that skip stages, against those that run the whole model. The data are simulated."""

from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
import random_length_vpa
import random_state_space
import random_vpa
import sampled_stock
import sized_stock
from diagnosed import two_stocks
from random_areas import AreaCase
from random_catch_at_age import RandomCase
from random_continuous_fishing import RandomFishing
from random_stepwise_vpa import RandomStepwise
from small_vpa import NOISY_SURVEYS, small_model
from toy_model import knife_edge

from popdyn import Parameter, Penalty, PythonStage
from popdyn._engine import _reach, _sections
from popdyn.inference import _hessian
from popdyn.inference._hessian import hessian
from popdyn.inference._surface import Surface
from popdyn.inference.search._descent import descend

RANDOM = {
    "pulses": lambda seed: RandomCase(seed).model,
    "continuous": lambda seed: RandomFishing(seed, "continuous").model,
    "areas": lambda seed: AreaCase(seed).model,
    "stepwise": lambda seed: RandomStepwise(seed).model,
    "cohorts": lambda seed: random_vpa.build(random_vpa.random_case(seed)),
    "lengths": lambda seed: random_length_vpa.build(random_length_vpa.random_case(seed)),
    "states": lambda seed: random_state_space.model_of(random_state_space.case(seed))[0],
}
MODELS = {
    f"{name} {seed}": lambda build=build, seed=seed: build(seed) for name, build in RANDOM.items() for seed in range(3)
}
MODELS |= {"two stocks": two_stocks, "samples": sampled_stock.design, "sizes": sized_stock.design, "toy": knife_edge}


@pytest.fixture
def every_section(monkeypatch):
    """Any saving is then worth a section, and every stage skips what it can."""
    start = _reach.Reach.__init__

    def without_overhead(reach, *arguments):
        start(reach, *arguments)
        reach._overhead = 1e-6

    monkeypatch.setattr(_reach.Reach, "__init__", without_overhead)
    monkeypatch.setattr(_reach, "_WORK_TO_BIND", 0)
    monkeypatch.setattr(_reach, "_WORK_TO_LOOK", 0)
    monkeypatch.setattr(_reach, "_HEAVY", 0)
    monkeypatch.setattr(_sections, "LARGE", 1)


def surface_and_points(model):
    objective = model.objective()
    return Surface(objective._surface.layout), [
        random_vpa.nearby_point(objective, seed, spread=0.05) for seed in (1, 2)
    ]


def plain_hessian(surface, point):
    """With the same steps."""
    parameters = surface.parameters
    step = 6e-6 * parameters.typical_sizes(point)
    ahead, behind = np.minimum(point + step, parameters.upper), np.maximum(point - step, parameters.lower)
    rows = surface.slopes(point, np.arange(point.size), ahead, behind)
    return (rows + rows.T) / 2, np.abs(rows - rows.T)


def assert_same(found, surface, point, chosen=slice(None), share=1e-6):
    """To within the plain one's own asymmetry, and a small share of its diagonal."""
    expected, asymmetry = plain_hessian(surface, point)
    scale = np.sqrt(np.abs(expected.diagonal())) + 1e-3 * np.sqrt(np.abs(expected).max())
    allowed = asymmetry + share * np.outer(scale, scale)
    assert (np.abs(found - expected[chosen][:, chosen]) / allowed[chosen][:, chosen]).max() < 1


@pytest.mark.parametrize("name", MODELS)
def test_the_hessian_is_the_plain_one(name, every_section, monkeypatch):
    monkeypatch.setattr(_hessian, "_STEP_IN_STANDARD_ERRORS", np.inf)
    surface, points = surface_and_points(MODELS[name]())
    every = np.arange(points[0].size)
    for point in points:  # what was held at one point must not reach the next
        assert_same(hessian(surface, point), surface, point)
    assert_same(hessian(surface, point, every[::2]), surface, point, every[::2])
    assert any(group.section for group in surface.groups(every)[0]) != name.startswith("states")


@pytest.mark.parametrize("name", [name for name in MODELS if not name.endswith(("1", "2"))])
def test_parameters_that_are_said_never_to_meet_have_no_curvature_between_them(name):
    surface, (point, _) = surface_and_points(MODELS[name]())
    matrix = plain_hessian(surface, point)[0]
    for places in (np.arange(point.size), *surface.parameters.places.values()):
        sets = surface.separate_sets(places)
        assert not matrix[np.ix_(places, places)][sets != sets[:, None]].any()


def test_steep_columns_are_taken_again_with_their_own_sections(every_section, monkeypatch):
    surface, (point, _) = surface_and_points(two_stocks())
    diagonal = np.abs(plain_hessian(surface, point)[0].diagonal())
    monkeypatch.setattr(_hessian, "_STEP_IN_STANDARD_ERRORS", 6e-7 * np.sqrt(np.median(diagonal)))
    taken, slopes = [], surface.slopes
    monkeypatch.setattr(surface, "slopes", lambda *given: taken.extend(given[1]) or slopes(*given))
    found = hessian(surface, point)
    assert point.size < len(taken) < 2 * point.size
    assert_same(found, surface, point)


def test_steps_from_a_wrong_guess_are_taken_again(every_section):
    surface, (point, _) = surface_and_points(two_stocks())
    found, expected = hessian(surface, point, guess=np.full(point.size, 1e20)), hessian(surface, point)
    scale = np.sqrt(np.abs(expected.diagonal()))
    assert np.abs((found - expected) / np.outer(scale, scale)).max() < 1e-9


def test_a_flat_direction_that_spans_two_groups_is_still_flat(every_section):
    """Only the products of a with b and with c matter."""
    base, (a, b, c) = two_stocks(), (Parameter(1.5, lower=0.1, upper=10, name=name) for name in "abc")
    functions = {
        "forward": lambda x, y: 100 * (x * y - 2) ** 2,
        "reverse": lambda s, x, y: [200 * s * (x * y - 2) * other for other in (y, x)],
    }
    terms = [Penalty(PythonStage(f"with {other.name}", **functions, inputs=[a, other])) for other in (b, c)]
    model = base._changed(data=(*base.data, *terms))
    fit, surface = model.fit(), model.objective()._surface
    ranks = surface.groups(np.arange(len(surface.names)))[1]
    assert ranks[surface.names.index("a")] != ranks[surface.names.index("b")]
    assert not fit.converged
    assert sorted(fit.parameters.query("flat").index) == ["a", "b", "c"]


def test_a_section_follows_the_parameters_that_it_holds(every_section):
    surface, points = surface_and_points(two_stocks())
    for places in surface.parameters.places.values():
        steps = np.full((1, places.size), 1e-4)
        section = surface.section(places, every_row=True)
        found, expected = (surface.differences(np.array(points), places, steps, own) for own in (section, None))
        assert section.share < 1
        np.testing.assert_allclose(found[0][:, places], expected[0][:, places], rtol=1e-9, atol=1e-9)
        np.testing.assert_allclose(found[1:], expected[1:], atol=1e-13 * np.abs(expected[0]).max() + 1e-10)


def test_a_descent_in_some_parameters_reaches_their_minimum(every_section):
    surface, (point, _) = surface_and_points(two_stocks())
    chosen = max(surface.parameters.places.values(), key=len)
    found, _, has_arrived = descend(surface, point, chosen, 500, exactly=True)
    assert has_arrived
    assert surface.section(chosen) is not None
    assert np.abs(surface(found)[1][chosen]).max() < 1e-7
    np.testing.assert_array_equal(np.delete(found, chosen), np.delete(point, chosen))


def test_threads_give_the_same_hessian_to_the_last_bit(every_section, monkeypatch):
    surface, points = surface_and_points(two_stocks())
    expected = [hessian(surface, point) for point in points]
    monkeypatch.setattr(_hessian, "_BATCH_SECONDS", 0.0)
    monkeypatch.setattr(_hessian, "_LEAST_BATCH", 1)
    monkeypatch.setattr(_hessian, "thread_count", lambda: 3)
    with ThreadPoolExecutor(4) as pool:
        found = list(pool.map(lambda point: hessian(surface, point), points * 4))
    np.testing.assert_array_equal(found, expected * 4)


def test_a_stage_that_other_parameters_do_not_reach_runs_only_for_its_own(every_section):
    calls, base = [], small_model(surveys=NOISY_SURVEYS)
    x = Parameter(1.0, name="x")
    stage = PythonStage(
        "term", forward=lambda x: calls.append(1) or x**4, reverse=lambda s, x: [4 * s * x**3], inputs=[x]
    )
    surface, (point, _) = surface_and_points(base._changed(data=(*base.data, Penalty(stage))))
    hessian(surface, point)
    calls.clear()
    matrix, place = hessian(surface, point), surface.names.index("x")
    assert len(calls) < point.size
    assert matrix[place] == pytest.approx(12 * point[place] ** 2 * (np.arange(point.size) == place))
