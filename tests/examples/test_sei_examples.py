"""The sei whale scenarios are what the manual says they are. All data are simulated."""

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from scipy.stats import norm

import sei_curves
import sei_msyr_study as sei
import sei_power
from popdyn import derived
from popdyn.analysis import open_study
from sei_regimes import RegimeShifts
from sei_scenario import WITHIN_CAP


def truth_of(model, **options):
    return model.simulate(noise=False, **options).truth


def depletion(truth):
    whales = truth.estimate("abundance_1plus")["estimate"]
    return whales / whales[1910]


def test_the_default_stock_is_deeply_depleted_and_still_recovering():
    truth = truth_of(sei.operating())
    left = depletion(truth)
    assert (left.min(), left[2028]) == pytest.approx((0.10, 0.38), abs=0.01)
    assert left.loc[2000:].is_monotonic_increasing
    assert truth.estimate(derived.MSY(harvest="mature")).loc["msyr", "estimate"] == pytest.approx(0.04)
    assert [len(truth.residuals(f"{series} surveys")) for series in ("existing", "future")] == [1, 2]


def test_a_steady_harvest_depletes_the_stock_within_the_papers_cap():
    truth = truth_of(sei.operating(setting=sei.Setting(WITHIN_CAP)))
    assert truth.estimate("commercial.rate")["estimate"].max() < 0.095
    assert depletion(truth).min() < 0.2


def test_options_do_not_wipe_out_the_depleted_stock():
    noisy = sei.operating(setting=sei.Setting(recruitment_sd=0.3))
    truths = [truth_of(sei.operating(density_dependence=0.3)), truth_of(noisy, deviations=True, seed=1)]
    assert all(0.05 < depletion(truth).min() < 0.15 for truth in truths)


def test_an_msyr_that_no_resilience_gives_is_left_out(monkeypatch):
    monkeypatch.setattr(sei, "ASSUMED_MSYRS", (0.01, 0.04))
    assert list(sei.estimation(density_dependence=0.3)) == ["0.04"]


@pytest.mark.parametrize("acts_on", ["recruitment", "capacity"])
def test_the_sizes_of_regime_shifts_are_recovered(acts_on, monkeypatch):
    monkeypatch.setattr(sei, "ASSUMED_MSYRS", (0.04,))
    setting = sei.Setting(WITHIN_CAP, regime_shifts=RegimeShifts((0.7, 1.2), acts_on), bias_correction=False)
    simulation = sei.operating(setting=setting).simulate(noise=False)
    fit = sei.estimation(setting=setting)["0.04"].with_data(simulation).fit()
    base = fit.estimate("expected_recruitment" if acts_on == "recruitment" else "K")["estimate"].squeeze()
    multiples = fit.estimate(acts_on)["estimate"] / base
    assert fit.converged
    np.testing.assert_allclose(multiples[[1976, 1977, 1988, 1989, 2028]], [1, 0.7, 0.7, 1.2, 1.2], rtol=1e-3)


def test_the_default_has_little_power_against_a_neighbouring_msyr(monkeypatch):
    monkeypatch.setattr(sei, "ASSUMED_MSYRS", (0.03, 0.04))
    monkeypatch.setattr(sei_power, "STARTS", 1)
    table = sei_power.profile(sei_power.CASES["Depletion"]["default"])
    assert list(table["rise"]) == pytest.approx([0.37, 0], abs=0.02)
    z = np.sqrt(2 * table["rise"])
    np.testing.assert_allclose(table["power"], norm.sf(norm.isf(0.025) - z) + norm.cdf(norm.ppf(0.025) - z))


def test_the_rate_of_senescence_is_estimated_and_drawn(tmp_path, monkeypatch):
    monkeypatch.setattr(sei, "ASSUMED_MSYRS", (0.04,))
    monkeypatch.setattr(sei, "FIGURES", {})
    sei.main(["--senescence", "rate", "--replicates", "1", "--workers", "1", "--out", str(tmp_path)])
    (fit,) = pd.read_csv(tmp_path / "replicates.csv").itertuples()
    assert (fit.converged, fit.above_lowest) == (True, 0)
    assert fit.msyr == pytest.approx(0.04, rel=0.15)  # of mature whales; that of ages 1+ is 0.024
    assert [path.name for path in tmp_path.glob("*.png")] == ["senescence_rate.png"]

    figure = open_study(tmp_path / "study").plot("surveys", "existing surveys")
    plt.close(figure)
    _, fitted, true = figure.axes[0].lines
    assert list(fitted.get_xdata()) == list(true.get_xdata()) == [2007.5, 2008.5], "a single survey shows as a line"


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--recruitment-sd 30", "such as 0.3"),
        ("--regime-shifts -0.3 0.2", "1 is no change"),
        ("--recruitment-sd 0.3 --regime-shifts 0.7 1.2", "only one of"),
    ],
)
def test_slips_in_the_flags_are_explained(flags, message, tmp_path, capsys):
    with pytest.raises(SystemExit):
        sei.main([*flags.split(), "--out", str(tmp_path)])
    assert message in capsys.readouterr().err


def test_the_surplus_of_recruits_peaks_at_msyl():
    table = sei_curves.yield_table(0.6)
    assert table.loc[table["surplus"].idxmax(), "spawners"] == pytest.approx(0.6, abs=0.006)


def test_msyr_rises_with_resilience_and_with_mortality(monkeypatch):
    monkeypatch.setattr(sei_curves, "MORTALITIES", (0.02, 0.07))
    monkeypatch.setattr(sei_curves, "RESILIENCES", (1.5, 3))
    msyr = sei_curves.msyr_table()["msyr"].to_numpy().reshape(2, 2, 2)
    assert (np.diff(msyr, axis=1) > 0).all()
    assert (np.diff(msyr, axis=2) > 0).all()
