"""The command on real ASAP files, beside ASAP's stored results."""

import json

import pandas as pd
import pytest
from numpy.testing import assert_allclose

WITH_WHOLE_OUTPUT = ["gom_cod", "pollock", "snema_yellowtail"]
FURTHER = ["ccgom_yellowtail", "celtic_herring", "gom_cod_flat", "north_sea_cod", "winter_flounder"]


@pytest.mark.slow
@pytest.mark.parametrize("case", [*WITH_WHOLE_OUTPUT, *FURTHER])
def test_mean_f_and_reference_points_are_those_of_asap(popdyn, reference, tmp_path, without_drawing, case):
    if case in FURTHER:
        folder = reference / "peers" / f"F_asap_{case}"
        stored = json.loads((folder / "expected.json").read_text())
        mean_f, printed = stored["f_report"], stored["f_references"]
    else:
        folder = reference / "peers" / f"A_asap_{case}"
        stored = json.loads((folder / "output_rdat.json").read_text())
        mean_f, printed = stored["F.report"], stored["Fref"]
    run = popdyn("fit", folder, "--out", tmp_path)
    assert run.code == (3 if "flat" in run.error else 0), run.error
    series = pd.read_csv(tmp_path / "trajectories.csv", index_col=[0, 1])
    assert_allclose(series.loc["mean_f", "estimate"], mean_f, rtol=0.001)
    points = pd.read_csv(tmp_path / "reference_points_estimates.csv", index_col=0)["f"]
    assert_allclose(points[["F30%", "F40%", "F0.1"]], [printed[name] for name in ("F30", "F40", "F01")], rtol=0.001)
