import os
from pathlib import Path

import pytest

os.environ["MPLBACKEND"] = "Agg"


@pytest.fixture(scope="session")
def reference():
    """Real inputs and other tools' results, whose licences keep them out of the project."""
    folder = Path(__file__).resolve().parents[2] / "shared" / "reference"
    if not folder.is_dir():
        pytest.skip("the outside reference files, ../shared/reference, are absent")
    return folder


@pytest.fixture(scope="session")
def minke_fit():
    """The combined base case, on the real data."""
    from minke_adapt_vpa import minke_model

    return minke_model().fit()


@pytest.fixture
def write(tmp_path):
    def write(content, name="data.txt"):
        path = tmp_path / name
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return path

    return write
