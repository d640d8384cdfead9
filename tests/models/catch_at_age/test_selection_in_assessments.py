"""The curves of real Stock Synthesis assessments, against an independent evaluation at their stored estimates."""

import json

import numpy as np
import pytest

from popdyn import io

QUANTITIES = {
    "length_selectivity": ("length", ["selectivity"]),
    "age_selectivity": ("age", ["age_selectivity", "selectivity"]),
    "retention": ("length", ["retention"]),
}


@pytest.mark.filterwarnings("ignore::popdyn.InputWarning")
@pytest.mark.parametrize("case", ["petrale_sole", "pacific_hake", "big_skate", "widow_rockfish", "sablefish"])
def test_the_curves_of_the_last_year(reference, case):
    folder = reference / "peers" / f"E_ss3_{case}"
    quantities = io.read_ss3(folder, start="par")._layout.quantities
    for owner, tables in json.loads((folder / "recomputed.json").read_text())["last_year"].items():
        for kind, expected in tables.items():
            axis, names = QUANTITIES[kind]
            found = [own for name in names if (own := quantities.get(f"{owner}.{name}")) and axis in own.axes]
            curve = found[0].slot.start if found else 1.0
            curve = curve[..., -1, :] if found and "year" in found[0].axes else curve
            np.testing.assert_allclose(np.broadcast_to(curve, np.shape(expected)), expected, atol=1e-8, err_msg=owner)
