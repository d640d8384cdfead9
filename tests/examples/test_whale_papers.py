"""Both catch-at-age papers' configurations, on synthetic scenarios, and the examples that use them."""

import subprocess
import sys

import numpy as np
import pandas as pd
import pytest

import minke_scaa
import minke_scaa_full
from minke_scenario import operating_model
from sei_scenario import sei_model, with_msyr

# Runs an example and prints its own peak memory, in MB. On Linux, ru_maxrss would include the parent's.
MEASURED = """import os, re, resource, runpy, sys
sys.argv = sys.argv[1:]; sys.path.insert(0, os.path.dirname(sys.argv[0]))
runpy.run_path(sys.argv[0], run_name="__main__")
if sys.platform == "linux":
    print(int(re.search(r"VmHWM:\\s*(\\d+)", open("/proc/self/status").read())[1]) / 2**10)
else:
    print(resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 2**20)"""


@pytest.mark.parametrize(
    "build",
    [
        lambda: with_msyr(sei_model(bias_correction=False), 0.04),
        lambda: with_msyr(sei_model(bias_correction=False, density_dependent_mortality=0.3), 0.04),
        lambda: operating_model(bias_correction=False),
    ],
    ids=["sei", "sei with density-dependent mortality", "minke"],
)
def test_noise_free_data_give_back_the_truth_from_starts_a_fifth_off(build):
    simulation = build().simulate(noise=False)
    table = simulation.truth.parameters.loc[simulation.model.objective().names]
    truth, signs = table["estimate"], np.random.default_rng(0).choice([-1, 1], len(table))
    fit = simulation.model.fit(start=(truth * (1 + 0.2 * signs)).clip(table["lower"], table["upper"]))
    estimate = fit.parameters.loc[truth.index, "estimate"]
    assert fit.converged
    np.testing.assert_allclose(estimate[truth != 0], truth[truth != 0], rtol=1e-3)
    np.testing.assert_allclose(estimate[truth == 0], 0, atol=1e-3)


def run(example, folder):
    command = [sys.executable, "-c", MEASURED, example.__file__, "--out", folder]
    peak_memory = float(
        subprocess.run(command, cwd=folder, check=True, capture_output=True, text=True).stdout.split()[-1]
    )
    return pd.read_csv(folder / "results.csv"), peak_memory


def test_the_full_size_model_converges_in_under_500_mb(tmp_path):
    results, peak_memory = run(minke_scaa_full, tmp_path)
    assert results.loc[0, "converged"]
    assert results.loc[0, "max_gradient"] < 1e-6
    assert results.loc[0, "n_parameters"] > 900
    assert peak_memory < 500


def test_the_real_minke_data_give_a_stock_like_the_vpas(tmp_path):
    results = run(minke_scaa, tmp_path)[0]
    assert results["converged"].all()
    assert results.loc[0, "M"] == pytest.approx(results.loc[1, "M"], abs=2 * results.loc[1, "M_standard_error"])
    assert results.loc[0, "abundance_2003"] == pytest.approx(results.loc[1, "abundance_2003"], rel=0.2)
