"""Real Stock Synthesis assessments, beside their stored results."""

import json

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from popdyn.io import read_ss3, ss3_components
from ss3_agreement import moved

pytestmark = pytest.mark.filterwarnings("ignore::popdyn.FitWarning", "ignore::popdyn.InputWarning")

CASES = ["simple_small", "flathead_sole", "black_rockfish_wa", "petrale_sole", "lingcod_north", "pacific_hake"]
CASES += ["big_skate", "alaska_skate", "widow_rockfish", "sablefish"]


def stored(reference, case):
    folder = reference / "peers" / f"E_ss3_{case}"
    return folder, json.loads((folder / "expected.json").read_text())


def by_year(expected, name, years, column="value"):
    return pd.Series(expected[name][column], expected[name]["year"]).loc[list(years)]


@pytest.mark.parametrize("case", CASES)
def test_at_the_stored_estimates(reference, case):
    folder, expected = stored(reference, case)
    model = read_ss3(folder, start="par")
    objective = model.objective()
    fit = model.fix(objective.parameters(objective.start).to_dict()).fit()
    assert fit.objective == pytest.approx(expected["objective"], abs=0.01)
    # SS3 stores six digits, too few for 0.01 in the largest terms. An independent evaluation has them all.
    recomputed = json.loads((folder / "recomputed.json").read_text())["likelihoods"]
    for label, value in ss3_components(fit).drop("TOTAL_LogL").items():
        assert value == pytest.approx(expected["likelihoods"].get(label, 0), abs=0.01, rel=5e-6), label
        assert value == pytest.approx(recomputed.get(label, 0), abs=0.01), label
    assert_allclose(fit.recruitment, by_year(expected, "recruits", model.years), rtol=1e-4)
    assert_allclose(fit.ssb, by_year(expected, "ssb", model.years), rtol=1e-4)


@pytest.mark.parametrize(
    "case", ["simple_small", "flathead_sole", pytest.param("alaska_skate", marks=pytest.mark.slow)]
)
def test_mean_f_matches_the_annual_f_of_the_report(reference, case):
    """No stored run reports F over ages. Where the starter names none, SS3 gives that of the middle age as well."""
    folder, _ = stored(reference, case)
    model = read_ss3(folder, start="par")
    assert model.stock.f_ages is None
    model = model.replace(model.stock.replace(f_ages=[model.stock.ages[-1] // 2], f_weighting="numbers"))
    objective = model.objective()
    found = model.fix(objective.parameters(objective.start).to_dict()).fit().estimate("mean_f")["estimate"]
    table = (folder / "Report.sso").read_text().partition("F_std annual_F annual_M")[2].partition("\n\n")[0]
    printed = {int(row[0]): float(row[4]) for row in map(str.split, table.splitlines()) if row and row[0].isdigit()}
    assert_allclose(found, [printed[year] for year in found.index], rtol=0.001)


@pytest.mark.parametrize("case", ["simple_small", "flathead_sole", "pacific_hake", "widow_rockfish"])
def test_refitted_from_the_control_file(reference, case):
    folder, expected = stored(reference, case)
    fit = read_ss3(folder).fit()
    assert fit.converged
    assert fit.objective == pytest.approx(expected["objective"], abs=0.01)
    ssb, years = fit.estimate("ssb"), fit.model.years
    assert_allclose(ssb["estimate"], by_year(expected, "ssb", years), rtol=0.005)
    assert_allclose(ssb["standard_error"], by_year(expected, "ssb", years, "sd"), rtol=0.02)


@pytest.mark.slow
def test_a_far_start_that_its_phases_mislead(reference):
    """By its phases alone, this start of black rockfish ends in a minimum that is 2.0 higher."""
    folder, expected = stored(reference, "black_rockfish_wa")
    model = read_ss3(folder, start="par")
    assert model.fit(start=moved(model, np.random.default_rng(1))).objective < expected["objective"] + 0.01
