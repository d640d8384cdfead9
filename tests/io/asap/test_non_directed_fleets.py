"""ASAP's non-directed fleets. No stored run has one, so its definitions are applied here to its stored F at age."""

import json
import re

import numpy as np
import pytest
from asap_writer import asap_text
from made_up_asap import made_up
from scipy import optimize

from popdyn.analysis import reference_points
from popdyn.io import read_asap

pytestmark = pytest.mark.filterwarnings("ignore::popdyn.FitWarning", "ignore::popdyn.InputWarning")


@pytest.mark.parametrize("flag", [0, 1])
def test_the_flag_is_read(write, flag):
    (fleet,) = read_asap(write(asap_text(made_up()[0] | {"directed_fleets": np.array([flag])}))).fleets
    assert fleet.directed is bool(flag)


def points_by_hand(stored, kept, discarded, held):
    """F40% and F0.1 as the mean over ages 5-7. Pollock spawn on 1 January."""
    natural, output, weight = (
        np.array(own[-1]) for own in (stored["M.age"], stored["fecundity"], stored["WAA.mats"]["WAA.catch.all"])
    )

    varied = kept + discarded

    def alive(z):
        return np.cumprod([1, *np.exp(-z[:-1])]) / np.r_[np.ones(z.size - 1), -np.expm1(-z[-1])]

    def landed(x):
        z = natural + held + x * varied
        return alive(z) * x * kept / z * -np.expm1(-z) @ weight

    forty = optimize.brentq(
        lambda x: alive(natural + held + x * varied) @ output - 0.4 * alive(natural) @ output, 0, 99
    )
    tenth = optimize.brentq(lambda x: landed(x + 1e-6) - landed(x) - 0.1 * landed(1e-6), 0, 99)
    return [(held + x * varied)[4:7].mean() for x in (forty, tenth)]


@pytest.mark.slow
def test_pollock_with_its_recreational_fleet_held(reference, write):
    folder = reference / "peers" / "A_asap_pollock"
    stored = json.loads((folder / "output_rdat.json").read_text())
    commercial, recreational = (
        np.array([stored["fleet.FAA"][f"FAA.{fate}.fleet{i}"][-1] for fate in ("directed", "discarded")])
        for i in (1, 2)
    )
    as_stored = [stored["Fref"]["F40"], stored["Fref"]["F01"]]
    assert points_by_hand(stored, *(commercial + recreational), 0) == pytest.approx(as_stored, rel=1e-3)

    text = re.sub(r"(Directed Flag\s+1\s+)1", r"\g<1>0", (folder / "POLLOCK_ASAP.dat").read_text())
    model = read_asap(write(text), f_ages="file")
    held = [fleet.name for fleet in model.fleets if not fleet.directed]
    found = reference_points(model.fit(), average_years=1, held_fleets=held).table.loc[["F40%", "F0.1"], "f"]
    assert found.tolist() == pytest.approx(points_by_hand(stored, *commercial, recreational.sum(axis=0)), rel=1e-4)
    assert found["F40%"] != pytest.approx(as_stored[0], rel=0.05)
