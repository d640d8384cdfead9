"""The landed part of a catch, from Lowestoft tables to the fleet. The data are made up."""

from functools import partial

import pandas as pd
import pytest

from popdyn import InputWarning
from popdyn.io.lowestoft._data import LowestoftData

CATCH = pd.DataFrame({1: [40.0, 0.0], 2: [10.0, 20.0]}, [2000, 2001])
files = partial(LowestoftData, title="", catch_numbers=CATCH)


def test_the_share_comes_from_its_own_file_or_from_the_landed_numbers():
    share, weights = 0 * CATCH + [0.25, 1.0], 0 * CATCH + 2
    fleet = files(catch_weights=weights, landed_fraction=share, landed_weights=2 * weights).fleet()
    assert fleet.landed_share.to_numpy().tolist() == [[0.25, 1]] * 2
    assert (fleet.landed_weight == 4).all(axis=None)
    from_numbers = files(landed_numbers=CATCH * share).fleet().landed_share
    assert from_numbers.loc[2000].tolist() == [0.25, 1]


def test_a_share_that_says_nothing_or_cannot_be_is_not_used():
    assert files(landed_fraction=0 * CATCH + 1).fleet().landed_share is None
    data = files(landed_fraction=0 * CATCH + [0.5, 90])
    assert data.fleet(catch=CATCH / 2).landed_share is None
    with pytest.warns(InputWarning, match="year 2000, age 2: the share of the catch that is landed is 90"):
        assert data.fleet().landed_share is None
