from types import SimpleNamespace

import made_up_ss3
import pytest
from asap_writer import asap_text
from made_up_adapt import NOISE, adapt_text
from made_up_asap import made_up
from made_up_sam import simulated_stock

from popdyn import Fit
from popdyn._command._main import main


@pytest.fixture
def popdyn(capsys):
    def run(*arguments):
        try:
            code = main(list(map(str, arguments)))
        except SystemExit as end:
            code = end.code
        said = capsys.readouterr()
        return SimpleNamespace(code=code, out=said.out, error=said.err)

    return run


@pytest.fixture
def inputs(tmp_path):
    """A made-up input of each kind, in a folder of its own. The two files have the same name."""
    paths = {kind: tmp_path / kind for kind in ("asap", "adapt", "sam", "ss3")}
    for kind, text in (
        ("asap", asap_text(made_up(reported_f_ages=[2, 3], reported_f_weighting=1)[0])),
        ("adapt", adapt_text({"AGES-SUMMARY": "4-5"}, noise=NOISE)),
    ):
        paths[kind].mkdir()
        paths[kind] /= "stock.dat"
        paths[kind].write_text(text)
    simulated_stock().write(paths["sam"])
    made_up_ss3.write(paths["ss3"])
    return paths


@pytest.fixture
def without_drawing(monkeypatch):
    """Drawing the report is most of a run's time, and most tests are about the other files."""
    monkeypatch.setattr(Fit, "report", lambda fit, path, **_: path.write_text("A stand-in for the report"))
