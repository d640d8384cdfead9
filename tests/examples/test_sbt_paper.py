"""The tuna example, on the paper's real catches, against Kurota and Takahashi's results."""

import subprocess
import sys

import matplotlib.pyplot as plt
import pandas as pd
import pytest

import sbt_figures
import sbt_length_vpa
from popdyn import FitWarning, InputError
from sbt_inputs import read_inputs, read_values


def test_the_base_case_with_real_tuning_data(reference):
    with pytest.warns(FitWarning) as caught:
        fit = sbt_length_vpa.sbt_model(read_inputs(reference / "sbt_tuning")).fit()
    found = sbt_length_vpa.table_3(fit)
    assert fit.converged
    assert fit.objective <= 288
    assert found["ssb_2004_over_1952"] == pytest.approx(0.29, abs=0.04)
    assert found["ssb_2004_over_1980"] == pytest.approx(0.53, abs=0.05)
    assert 50_000 < found["ssb_2004_t"] < 100_000
    # An independent implementation has the same 4.4% unmet, and a second minimum with ten times the biomass.
    assert found["unmet_catch"] == pytest.approx(0.044, abs=0.002)
    assert fit.minima["last_ssb"].max() > 800_000
    assert fit.minima["starts"].sum() == 12
    assert "distinct minima" in str(caught[0].message)


def test_without_inputs_the_example_simulates_and_says_so(tmp_path):
    command = [sys.executable, sbt_length_vpa.__file__, "--out", tmp_path]
    assert "SIMULATED" in subprocess.run(command, cwd=tmp_path, check=True, capture_output=True, text=True).stdout
    base = pd.read_csv(tmp_path / "results.csv").iloc[0]
    assert (base["scenario"], base["converged"]) == ("base", True)
    assert base[["objective", "ssb_2004_t", "ssb_2004_over_1952", "ssb_2004_over_1980"]].gt(0).all()
    assert 0 <= base["unmet_catch"] < 0.1
    assert "Simulated: CPUE" in base["data"]
    assert {path.stem for path in tmp_path.glob("*.png")} >= {"stock_recruit", "surveys", "compositions", "unmet_catch"}


def test_the_sensitivity_tests_build():
    models = sbt_length_vpa.sensitivity_models(sbt_length_vpa.simulated_inputs()[0])
    assert models["data_to_2001"].objective().names[-1] == "recruits[1998]"
    assert models["plus_group"].plus_group
    assert len({model.objective().value(model.objective().start) for model in models.values()}) > 10


def test_the_figures_of_several_fits():
    inputs, truth = sbt_length_vpa.simulated_inputs()
    panels = sbt_figures.plot_fit_panels({"one": truth, "two": truth})
    titles = [axes.get_title() for axes in panels.axes]
    assert (len(titles), titles[4], titles[-1]) == (20, "CPUE, 60-80 cm", "Indonesian ages, 2003")
    at_10, at_20 = sbt_figures.plot_maturity(truth, [10, 20]).axes[0].lines
    assert at_10.get_ydata()[-1] == pytest.approx(truth.ssb[2004] / 1000)
    assert (at_20.get_ydata() < at_10.get_ydata()).all()
    profile = pd.DataFrame({"CPUE": [31.0, 25.0], "total": [286.0, 288.0]}, [7e4, 1e6])
    assert sbt_figures.plot_profiles({"base": profile}, inputs.note).axes[0].lines[0].get_ydata().tolist() == [6, 0]
    plt.close("all")


@pytest.mark.parametrize("text", ["year,m\n2001,0.4\n", "age,m\n0,0.4\n0,0.5\n", "age,m\n0,high\n", "age,m\n0,0,4\n"])
def test_a_bad_input_file_is_named(tmp_path, text):
    (tmp_path / "mortality.csv").write_text(text)
    with pytest.raises(InputError, match=r"mortality\.csv"):
        read_values(tmp_path / "mortality.csv", ["age"], "m")
