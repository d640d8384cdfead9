"""The example, on the real minke data, against Mori and Butterworth's results."""

import subprocess
import sys

import pandas as pd
import pytest

import minke_adapt_vpa
import minke_under_ageing as under_ageing
from popdyn import AgeingError

# M from an independent implementation, under the same assumptions about single ages and numbers aged.
INDEPENDENT_M = {
    "IV+V": {"base": 0.0689, "q_estimated": 0.0700, "p_constant": 0.0770},
    "IV": {
        "base": 0.0920,
        "q_estimated": 0.1076,
        "omit_idcr_1998": 0.0789,
        "m45": 0.0868,
        "retro_2001": 0.0968,
        "retro_1998": 0.1407,
        "retro_1995": 0.1164,
        "3yr_3age": 0.0967,
        "cv_add_0.2": 0.0877,
    },
    "V": {
        "base": 0.0518,
        "q_estimated": 0.0308,
        "m45": 0.0555,
        "retro_2001": 0.0668,
        "retro_1998": 0.0883,
        "retro_1998_all_surveys": 0.0754,
        "retro_1995": 0.0938,
        "3yr_3age": 0.0503,
    },
}


@pytest.fixture(scope="module")
def out(tmp_path_factory):
    folder = tmp_path_factory.mktemp("minke")
    subprocess.run([sys.executable, minke_adapt_vpa.__file__, "--all", "--out", folder], cwd=folder, check=True)
    return folder


@pytest.fixture(scope="module")
def results(out):
    return pd.read_csv(out / "results.csv", index_col=["area", "scenario"])


def test_the_combined_base_case(results):
    combined = results.loc["IV+V"]
    assert combined.loc["base", "M"] == pytest.approx(0.068, abs=0.003)
    assert combined.loc["base", "M_cv"] == pytest.approx(0.12, abs=0.015)
    assert combined.loc["q_estimated", "q"] == pytest.approx(1.025, abs=0.03)
    assert combined.loc["p_constant", "sdsr"] == pytest.approx(1.82, abs=0.06)


def test_every_scenario_converges(results):
    assert results["converged"].all()
    assert results[["M", "M_cv", "q", "sdsr"]].notna().all(axis=None)


@pytest.mark.parametrize("row", [(area, name) for area, rows in INDEPENDENT_M.items() for name in rows], ids=" ".join)
def test_natural_mortality(results, row):
    assert results.loc[row, "M"] == pytest.approx(INDEPENDENT_M[row[0]][row[1]], abs=0.003)


def test_the_grouped_fits_match_the_papers_trends(results):
    """These alone use the catches as printed, with no assumption about single ages."""
    grouped = results.xs("3yr_3age", level="scenario")
    for name in ("sdsr", "recruitment_1983_over_1968", "recruitment_trend_to_1968", "abundance_trend_from_1980"):
        assert grouped[name].tolist() == pytest.approx(grouped[f"paper_{name}"].tolist(), abs=0.01)


def test_the_plots_are_saved(out):
    saved = {path.stem for path in out.glob("*.png") if path.stat().st_size > 10_000}
    assert saved >= {"trajectories", "surveys", "selectivity", "residuals", "scenarios_retrospective"}
    assert saved >= {"surveys_adjusted", "omitted_jarpa_intervals", "scenarios_ageing", "selectivity_logistic"}


def test_the_rise_of_m_with_age_is_significant_only_if_all_whales_count_as_aged(results):
    objective = results.loc["IV+V", "objective"]
    assert objective["base"] - objective["M_linear"] == pytest.approx(1.26, abs=0.01)
    assert objective["all_aged"] - objective["all_aged_M_linear"] == pytest.approx(2.88, abs=0.01)
    assert results.loc[("IV+V", "base"), "sdsr_shares"] == pytest.approx(0.84, abs=0.01)


def test_a_freer_form_fits_no_worse_than_the_one_that_it_contains(results):
    objective = results.loc["IV+V", "objective"]
    pairs = {
        "age_1": "base",
        "m45_M_siler": "m45",
        "logistic_trend": "logistic",
        "logistic_trend_both": "logistic_trend",
    }
    assert all(objective[freer] < objective[plain] for freer, plain in pairs.items())


def test_simulated_under_ageing_raises_m_unless_it_is_modelled():
    abundance, catch = under_ageing.true_stock()
    read = under_ageing.as_read(catch, 0.8)
    ignored = under_ageing.summary(under_ageing.fitted(abundance, read, None))
    modelled = under_ageing.summary(under_ageing.fitted(abundance, read, AgeingError(bias=0.8, cv=0.1)))
    assert ignored["M"] == pytest.approx(0.07 / 0.8, rel=0.01)
    assert modelled["M"] == pytest.approx(0.07, rel=1e-3)
    assert modelled["largest_recruitment_error"] < 1e-3
