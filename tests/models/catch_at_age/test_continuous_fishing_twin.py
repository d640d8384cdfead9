"""Continuous fishing and the parts that came with it against their twin, on simulated cases of random parts."""

import pytest
from random_choices import assert_finite_within_bounds, assert_matches_twin
from random_continuous_fishing import RandomFishing
from twins.continuous_fishing import Twin


@pytest.mark.parametrize(
    ("fishing", "seed"), [*(("continuous", seed) for seed in range(24)), *(("pulse", seed) for seed in range(8))]
)
def test_it_matches_the_twin_and_is_finite_within_the_bounds(fishing, seed):
    case = RandomFishing(seed, fishing)
    assert_matches_twin(case, Twin)
    assert_finite_within_bounds(case.model, seed)


@pytest.mark.filterwarnings("ignore::popdyn.InputWarning")
@pytest.mark.parametrize(
    ("fishing", "seed"), [*(("continuous", seed) for seed in range(6)), *(("pulse", seed) for seed in range(6))]
)
def test_unknown_catches_and_years_without_landings_match_the_twin(fishing, seed):
    case = RandomFishing(seed, fishing, has_gaps=True)
    assert_matches_twin(case, Twin)
    assert_finite_within_bounds(case.model, seed)
