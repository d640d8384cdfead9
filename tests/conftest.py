import os

import pytest

os.environ["MPLBACKEND"] = "Agg"


@pytest.fixture(scope="session")
def minke_fit():
    """The combined base case, on the real data."""
    from minke_adapt_vpa import minke_model

    return minke_model().fit()
