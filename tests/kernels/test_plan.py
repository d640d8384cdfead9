"""A planned program, with every slot in shared memory, against the plain one. The models are random."""

import numpy as np
import pytest
import sampled_stock
from random_catch_at_age import RandomCase
from random_continuous_fishing import RandomFishing
from random_stepwise_vpa import RandomStepwise
from random_vpa import build, nearby_point, random_case
from twins import assert_close

import popdyn
from popdyn._engine import Workspace, _plan

MODELS = {
    "pulses": lambda seed: RandomCase(seed).model,
    "continuous": lambda seed: RandomFishing(seed, "continuous").model,
    "stepwise": lambda seed: RandomStepwise(seed).model,
    "cohorts": lambda seed: build(random_case(seed)),
}


@pytest.mark.parametrize("kind", MODELS)
@pytest.mark.parametrize("seed", range(8))
def test_sharing_memory_changes_nothing(kind, seed, monkeypatch):
    monkeypatch.setattr(_plan, "SMALLEST_SHARED", 1)
    objective = MODELS[kind](seed).objective()
    assert_as_plain(objective, seed)
    assert objective._surface._plan._shared.size > 0


def sampled_by_two_fleets():
    first = sampled_stock.trawl()
    second = sampled_stock.trawl().replace(name="line")
    data = [
        popdyn.LengthComposition(fleet, sampled_stock.counts(sampled_stock.LENGTH_BINS), bins=popdyn.Bins())
        for fleet in (first, second)
    ]
    return sampled_stock.design().replace(fleets=[first, second], data=data)


@pytest.mark.parametrize("build", [sampled_stock.design, sampled_by_two_fleets])
def test_sharing_and_fusing_products_of_tables_changes_nothing(build):
    objective = build().objective()
    assert_as_plain(objective, 0)
    layout = objective._surface.layout
    before, after = (
        sum(step.kernel in ("TableProduct", "SelectedByLength") for step in steps)
        for steps in (layout.steps_behind([layout.objective]), objective._surface._plan._steps)
    )
    assert after < before


def test_a_point_that_gives_nan_leaves_nothing_behind():
    objective = sampled_stock.design().objective()
    program = objective._surface._new_program()
    value, gradient = program.value_and_gradient(objective.start.copy())
    assert np.isnan(program.value_and_gradient(np.full(gradient.size, np.nan))[1]).any()
    again = program.value_and_gradient(objective.start.copy())
    assert again[0] == value
    np.testing.assert_array_equal(again[1], gradient)


def assert_as_plain(objective, seed):
    layout = objective._surface.layout
    plain = Workspace(layout, layout.parameters.coordinates(), [layout.objective]).program
    for visit in range(3):  # what one call leaves behind must not reach the next
        x = nearby_point(objective, seed + visit, spread=0.1)
        assert objective.value(x) == pytest.approx(plain.value(x), rel=1e-12)
        assert_close(objective(x)[1], plain.jacobian(x, np.zeros(1, dtype=int))[0], 1e-10)
