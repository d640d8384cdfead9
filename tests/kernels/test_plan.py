"""A planned program, with every slot in shared memory, against the plain one. The models are random."""

import numpy as np
import pytest
from random_catch_at_age import RandomCase
from random_continuous_fishing import RandomFishing
from random_stepwise_vpa import RandomStepwise
from random_vpa import build, nearby_point, random_case
from twins import assert_close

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
    layout = objective._surface.layout
    plain = Workspace(layout, layout.parameters.coordinates(), [layout.objective]).program
    for visit in range(3):  # what one call leaves behind must not reach the next
        x = nearby_point(objective, seed + visit, spread=0.1)
        assert objective.value(x) == pytest.approx(plain.value(x), rel=1e-12)
        assert_close(objective(x)[1], plain.jacobian(x, np.zeros(1, dtype=int))[0], 1e-10)
    assert objective._surface._plan._shared.size > 0
