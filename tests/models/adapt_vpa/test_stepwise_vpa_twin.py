"""The VPA that is rebuilt year by year against its twin, on simulated cases of random rules."""

import pytest
from random_choices import assert_finite_within_bounds, assert_matches_twin
from random_stepwise_vpa import RandomStepwise
from twins.stepwise_vpa import Twin


@pytest.mark.parametrize("seed", range(30))
def test_it_matches_the_twin_and_is_finite_within_the_bounds(seed):
    case = RandomStepwise(seed)
    assert_matches_twin(case, Twin, directions=2)
    assert_finite_within_bounds(case.model, seed)


@pytest.mark.parametrize("gaps", ["zeros", "blanks", "both"])
@pytest.mark.parametrize("seed", range(100, 115))
def test_so_it_does_with_zeros_and_a_changing_plus_age(seed, gaps):
    case = RandomStepwise(seed, gaps)
    assert_matches_twin(case, Twin, directions=1)
    assert_finite_within_bounds(case.model, seed)


@pytest.mark.parametrize("seed", range(200, 210))
def test_so_it_does_with_ageing_error_siler_mortality_availability_and_a_trend(seed):
    case = RandomStepwise(seed, further_work=True)
    assert_matches_twin(case, Twin, directions=1)
    assert_finite_within_bounds(case.model, seed)
