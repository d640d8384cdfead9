"""Reference points of real Stock Synthesis assessments, beside the stored ones."""

import pytest

from popdyn.analysis import reference_points
from popdyn.io import read_ss3
from ss3_agreement import msy

pytestmark = pytest.mark.filterwarnings("ignore::popdyn.FitWarning", "ignore::popdyn.InputWarning")


@pytest.mark.parametrize(
    ("case", "year", "point", "rates"),
    [
        ("simple_small", -1, "Fmsy", None),
        ("pacific_hake", 0, "Fmsy", None),
        ("big_skate", -1, "Fmsy", None),
        ("flathead_sole", -9, "F17.557%", None),  # where the stored search stopped, short of the maximum
        ("petrale_sole", -2, "Fmsy", {"North.rate[2021]": 0.044562, "South.rate[2021]": 0.055438}),  # its relative F
    ],
)
def test_msy_at_the_stored_estimates(reference, case, year, point, rates):
    folder = reference / "peers" / f"E_ss3_{case}"
    lines = map(str.split, (folder / "ss_summary.sso").read_text().splitlines())
    stored = {words[0]: words[1] for words in lines if len(words) > 1}
    model = read_ss3(folder, start="par")
    if rates:
        model = model.replace(exploitation="estimated", data=[]).fix(rates)
    objective = model.objective()
    fit = model.fix(objective.parameters(objective.start).to_dict()).fit()
    points = reference_points(fit, average_years=(model.years[year],) * 2, spr=0.17557, discards=True)
    table = points.tables["estimates"]
    found = [table.loc["unfished", "ssb"], *table.loc[point, ["yield", "ssb"]]]
    assert found == pytest.approx([float(stored[name]) for name in ("SSB_unfished", "Dead_Catch_MSY", "SSB_MSY")], 1e-4)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("case", "shares", "tolerance"),
    [("sablefish", {}, 1e-4), ("petrale_sole", {"North": 0.44562, "South": 0.55438}, 3e-3)],
)
def test_msy_with_harvest_rates_or_the_listed_shares(reference, case, shares, tolerance):
    found = msy(reference / "peers" / f"E_ss3_{case}", shares)
    assert [float(found[name]) for name in ("Dead_Catch_MSY", "SSB_MSY")] == pytest.approx([1, 1], abs=tolerance)
