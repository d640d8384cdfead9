"""Fits of real ASAP3 files, and of the simulated trials of Li et al. (2021), beside the stored fits of other tools."""

import functools
import json
import warnings

import numpy as np
import pytest
from asap_writer import asap_text
from numpy.testing import assert_allclose

from popdyn import InputError, InputWarning, analysis
from popdyn.io import read_asap
from popdyn.io.asap._file import parse_asap

STOCKS = ["A_asap_gom_cod", "A_asap_pollock", "A_asap_snema_yellowtail"]


def load(folder, name):
    return json.loads((folder / name).read_text())


@functools.cache
def fit_of(folder):
    (path,) = (path for path in folder.iterdir() if path.suffix.lower() == ".dat")
    with warnings.catch_warnings(action="ignore", category=InputWarning):
        return read_asap(path, f_ages="file").fit()


def as_asap_sums_them(fit):
    """A term that has no name here raises, so none is left out."""
    names = {"recruitment_deviations": "lk.Recruit.devs"}
    for fleet in fit.model.fleets:
        names |= {
            f"{fleet.name} catch": "lk.catch.total",
            f"{fleet.name} discards": "lk.discard.total",
            f"{fleet.name} ages": "lk.catch.age.comp",
            f"{fleet.name} discard ages": "lk.discards.age.comp",
            f"{fleet.name} rate ceiling": "lk.Fmult.Max.penalty",
        }
    for index in (name.removesuffix(".q") for name in fit.quantities if name.endswith(".q")):
        names |= {index: "lk.index.fit.total", f"{index} ages": "lk.index.age.comp"}
    terms = fit.components[fit.components != 0]
    return terms.groupby([names[name] for name in terms.index]).sum().to_dict() | {"lk.total": fit.objective}


@pytest.mark.parametrize("case", STOCKS)
def test_real_stocks_match_asap(reference, case):
    folder = reference / "peers" / case
    fit, stored = fit_of(folder), load(folder, "output_rdat.json")
    assert_allclose(fit.ssb, stored["SSB"], rtol=0.01)
    assert_allclose(fit.recruitment, np.array(stored["N.age"])[:, 0], rtol=0.01)
    assert dict.fromkeys(stored["like"], 0) | as_asap_sums_them(fit) == pytest.approx(stored["like"], abs=0.1)
    assert fit.converged or case == "A_asap_pollock"


@pytest.mark.parametrize("case", STOCKS)
def test_mean_f_and_reference_points_match_asap(reference, case):
    folder = reference / "peers" / case
    fit, stored = fit_of(folder), load(folder, "output_rdat.json")
    assert_allclose(fit.estimate("mean_f").estimate, stored["F.report"], rtol=0.001)
    assert_allclose(fit.estimate("biomass").estimate, stored["tot.jan1.B"], rtol=0.001)
    assert_allclose(fit.estimate("catch_biomass").estimate, np.atleast_2d(stored["catch.pred"]).sum(0), rtol=0.001)
    assert_same_reference_points(fit, stored["Fref"])


def assert_same_reference_points(fit, stored):
    points = analysis.reference_points(fit, spr=[0.3, 0.4], average_years=1).table["f"]
    printed = [stored[name] for name in ("F30", "F40", "F01", "Fcurrent")]
    assert_allclose(points[["F30%", "F40%", "F0.1", "recent"]], printed, rtol=0.001)


@pytest.mark.parametrize(
    "case", ["ccgom_yellowtail", "celtic_herring", "gom_cod_flat", "north_sea_cod", "winter_flounder"]
)
def test_further_stocks_match_asap_from_default_calls(reference, case):
    folder = reference / "peers" / f"F_asap_{case}"
    fit, stored = fit_of(folder), load(folder, "expected.json")
    print(case, fit.objective, np.abs(fit.ssb / stored["ssb"] - 1).max())
    assert_allclose(fit.ssb, stored["ssb"], rtol=0.001)
    assert_allclose(fit.estimate("mean_f").estimate, stored["f_report"], rtol=0.001)
    assert_same_reference_points(fit, stored["f_references"])
    assert fit.objective == pytest.approx(stored["objective"], abs=0.01)
    terms = as_asap_sums_them(fit)
    assert {name: terms[name] for name in stored["components"]} == pytest.approx(stored["components"], abs=0.01)
    has_flat_limb = case in ("ccgom_yellowtail", "gom_cod_flat")
    assert (fit.converged, "is flat" in fit.message) == (not has_flat_limb, has_flat_limb)


def test_whams_first_example_converges_with_its_plain_names(reference):
    fit = fit_of(reference / "peers" / "F_asap_wham_example_1")
    assert fit.converged
    assert fit.objective == pytest.approx(12035.268, abs=0.01)  # the lowest known; no run of ASAP is stored
    assert {"fleet1 catch", "NEFSC_Spring", "NEFSC_Fall"} <= set(fit.components.index)


def test_whams_seventh_example_is_refused_for_its_missing_weight(reference):
    with pytest.raises(InputError, match="weight matrix 1, year 2014, age 1: -99 is no weight"):
        fit_of(reference / "peers" / "F_asap_wham_example_7")


@pytest.mark.parametrize("part", ["midpoint", "width"])
def test_pollock_has_a_step_in_selectivity_and_converges_once_that_is_fixed(reference, part):
    free, limb = fit_of(reference / "peers" / "A_asap_pollock"), "recreational.selectivity[1970]"
    assert not free.converged
    assert f"flat in a direction that involves {limb}.midpoint, {limb}.width" in free.message
    name = f"{limb}.{part}"
    fixed = free.model.fix({name: free.parameters.estimate[name]}).fit()
    assert fixed.converged
    assert fixed.objective == pytest.approx(free.objective, abs=1e-4)
    assert_allclose(fixed.ssb, free.ssb, rtol=1e-4)


@pytest.mark.parametrize("case", ["C_asap_bluefish", "C_asap_summer_flounder", "C_asap_wham_north"])
def test_stocks_without_a_stored_run_converge_or_say_why_not(reference, case):
    folder = reference / "peers" / case
    fit, expected = fit_of(folder), load(folder, "expected.json")
    if case == "C_asap_wham_north" and not fit.converged:  # rounding decides which of its minima one start finds
        assert "flat in a direction that involves Commercial.selectivity[1989].midpoint" in fit.message
        with warnings.catch_warnings(action="ignore"):
            fit = fit.model.fit(starts=6, seed=1)
    assert fit.converged
    catches = [fit.residuals(f"{fleet.name} catch").observed.sum() for fleet in fit.model.fleets]
    assert_allclose(catches, expected["sum_catch_weight_by_fleet"], rtol=1e-6)


@pytest.mark.parametrize("scenario", ["C0", "C1", "C8"])
def test_simulation_100_matches_asap(reference, scenario):
    folder = reference / "peers" / f"A_li2021_{scenario}"
    fit, stored = fit_of(folder), load(folder, "results_for_input_files.json")["estimates"]["ASAP"]
    assert fit.converged
    assert_allclose(fit.ssb, stored["ssb"], rtol=0.001)
    assert_allclose(fit.recruitment, stored["recruit"], rtol=0.001)
    assert_allclose(fit.estimate("fishing_mortality").estimate.groupby("year").max(), stored["Ftot"], rtol=0.001)


def with_data(file, data):
    """The file of simulation 100, with its starting values, and another replicate's observations."""
    index = file.index_data.copy()
    index[0, :, 1], index[0, :, 3:-1] = data["survey.obs"]["survey1"], data["survey.age.obs"]["survey1"]
    catch = np.column_stack([data["L.age.obs"]["fleet1"], data["L.obs"]["fleet1"]])
    return asap_text(vars(file) | {"catch": catch, "index_data": index})


@pytest.mark.parametrize("scenario", ["C0", "C1", "C8"])
def test_replicates_converge_and_are_as_near_the_truth_as_asap(reference, write, scenario):
    folder = reference / "peers" / f"A_li2021_{scenario}"
    file, replicates = parse_asap(folder / "asap3.DAT"), load(folder, "replicates.json")
    fits = [read_asap(write(with_data(file, replicate["data"]))).fit() for replicate in replicates]
    ssb = {tool: [each["estimates"][tool]["ssb"] for each in replicates] for tool in ("ASAP", "AMAK", "BAM", "SS")}
    ssb["popdyn"] = [fit.ssb for fit in fits]
    truth = np.array([replicate["truth"]["SSB"] for replicate in replicates])
    errors = {tool: np.median(np.abs(np.array(values) / truth - 1)) for tool, values in ssb.items()}
    print(scenario, *(f"{tool} {error:.2%}" for tool, error in errors.items()))
    assert len(fits) == 20
    assert [fit.message for fit in fits if not fit.converged] == []
    assert errors["popdyn"] <= 1.1 * errors["ASAP"]
