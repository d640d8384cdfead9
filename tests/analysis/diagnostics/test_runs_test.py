"""The runs test and SDSR, on simulated indices whose residuals are chosen."""

from itertools import combinations

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest

from coverage_stocks import YEARS, catch_at_age, length_vpa
from popdyn import AbundanceIndex, InputError
from popdyn.analysis import runs_test
from popdyn.analysis.diagnostics._runs_test import _p_values

TRUTH = catch_at_age()[0].fit()


def result_for(residuals):
    """An index with exactly these standardised residuals, or ones of size 1 with these signs."""
    if isinstance(residuals, str):
        residuals = [{"+": 1, "-": -1, "0": 0}[sign] for sign in residuals]
    years = YEARS[: len(residuals)]
    estimates = TRUTH.residuals("survey").set_index("year")["predicted"][years] * np.exp(0.2 * np.array(residuals))
    rows = pd.DataFrame({"year": years, "estimate": estimates.to_numpy(), "cv": 0.2})
    index, model = AbundanceIndex("chosen", rows, units="biomass", q=0.5), TRUTH.model
    return runs_test(model._changed(data=(*model.data, index)).fit(), sources="chosen")


@pytest.mark.parametrize(
    ("signs", "runs", "expected", "p_value", "verdict"),
    [
        # Of the 252 orders of five and five, 2, 8, 32, 48, 72, 48, 32, 8 and 2 have 2 to 10 runs.
        ("+++++-----", 2, 6, 4 / 252, "too few runs"),
        ("++-----+++", 3, 6, 20 / 252, "random"),
        ("++--+--++-", 6, 6, 1, "random"),
        ("+-+-+-+-+-", 10, 6, 4 / 252, "too many runs"),
        ("++0+++--0---", 2, 6, 4 / 252, "too few runs"),
        ("+++++----", 2, 49 / 9, 4 / 126, "too few runs"),
        ("++++----", 2, 5, 4 / 70, "too short"),
        ("+", 1, 1, np.nan, "too short"),
        ("000", 0, 0, np.nan, "too short"),
        ("+++++++++-", 2, 2.8, 4 / 10, "one-sided"),
        ("++++++++++", 1, 1, np.nan, "one-sided"),
    ],
)
def test_cases_worked_by_hand(signs, runs, expected, p_value, verdict):
    result = result_for(signs)
    row = result.table.iloc[0]
    assert row[["n", "runs", "verdict"]].tolist() == [len(signs), runs, verdict]
    assert row[["expected_runs", "p_value"]].tolist() == pytest.approx([expected, p_value], nan_ok=True)
    assert any("chosen cannot be tested" in text for text in result.warnings) == (verdict in ("too short", "one-sided"))


@pytest.mark.parametrize(("positive", "negative"), [(1, 1), (1, 6), (7, 3), (6, 6), (5, 8)])
def test_p_values_match_a_count_of_every_order(positive, negative):
    places = np.arange(positive + negative)
    runs = np.array([1 + np.diff(np.isin(places, chosen)).sum() for chosen in combinations(places, positive)])
    expected = {count: min(1, 2 * (runs <= count).mean(), 2 * (runs >= count).mean()) for count in set(runs)}
    assert _p_values(positive, negative) == pytest.approx(expected)


def test_sdsr_and_its_limits():
    """Tables of chi-square with 10 degrees of freedom give 3.247 and 20.483."""
    row = result_for([3, -1] * 5).table.iloc[0]
    assert row[["sdsr", "sdsr_low", "sdsr_high"]].tolist() == pytest.approx(np.sqrt([5, 0.3247, 2.0483]), rel=1e-4)


def test_each_area_is_a_series(minke_fit):
    """On the real minke surveys."""
    table = runs_test(minke_fit).table
    assert set(table.index.get_level_values("series")) == {"IV", "V"}
    assert np.average(table["sdsr"] ** 2, weights=table["n"]) == pytest.approx(minke_fit.statistics["sdsr"] ** 2)


def test_each_length_group_is_a_series_with_a_panel():
    operating, model = length_vpa()
    fit = model.with_data(operating.simulate(seed=1)).fit(starts=1)
    result = runs_test(fit)
    assert result.table["n"].to_dict() == {("CPUE", "small"): 20, ("CPUE", "large"): 20}
    large = result.plot().axes[1]
    assert large.get_title("left") == "CPUE, large"
    np.testing.assert_array_equal(large.lines[-1].get_ydata(), fit.residuals("CPUE").query("group == 'large'").residual)
    plt.close("all")


def test_only_indices_can_be_named():
    with pytest.raises(InputError, match="runs_test, sources: expected one of 'survey', got 'trawl ages'"):
        runs_test(TRUTH, sources=["trawl ages"])
