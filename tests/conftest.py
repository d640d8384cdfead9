import os
from pathlib import Path

import pytest

os.environ["MPLBACKEND"] = "Agg"


@pytest.hookimpl(tryfirst=True)
def pytest_cmdline_main(config):
    """Without a path, pytest uses all cores and leaves out the slow tests, unless -n or -m says otherwise."""
    option = config.option
    if option.file_or_dir:
        return
    option.markexpr = option.markexpr or "not slow"
    if getattr(option, "numprocesses", 0) is None and not hasattr(config, "workerinput") and not option.usepdb:
        option.numprocesses, option.dist = "auto", "worksteal"
        os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # idle BLAS threads would slow the workers by spinning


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
