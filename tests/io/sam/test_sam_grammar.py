"""Random configurations of small simulated stocks, against SAM's equations worked straight from the keys."""

import numpy as np
import pytest
from made_up_sam import random_stock
from twins.sam_objective import SamObjective

from popdyn.io import read_sam


@pytest.mark.filterwarnings("ignore::popdyn.FitWarning")
@pytest.mark.parametrize("seed", range(16))
def test_the_objective_is_that_of_the_keys(seed, tmp_path):
    stock = random_stock(seed)
    twin = SamObjective(stock, seed)
    twin.joint(twin.start()[None])
    stock.held = twin.values
    fit = read_sam(stock.write(tmp_path)).fit()
    assert fit.parameters["fixed"].all()
    log_n = np.log(fit.numbers.to_numpy())
    first_ages = [list(twin.states).index(state) for state in range(twin.states.max() + 1)]
    expected, mode = twin.marginal(
        log_n, np.log(fit.estimate("fishing_mortality")["estimate"].unstack().to_numpy()[:, first_ages])
    )
    assert fit.objective == pytest.approx(expected, abs=1e-4)
    np.testing.assert_allclose(log_n, mode, atol=1e-4)
