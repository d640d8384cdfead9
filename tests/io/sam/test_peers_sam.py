"""Real stocks, fitted from their own SAM files and the default start, against SAM's stored results."""

import warnings

import numpy as np
import pytest
from twins.sam_first_residuals import first_residuals

from popdyn import FitWarning, InputWarning, StateSpace
from popdyn.io import read_lowestoft
from sam_agreement import EARLY, Case, cases, differences, misses

VARIANTS = {
    "bluewhiting": [],
    "greenlandcod": [],
    "mackerel": [],
    "neahaddock": [],
    "nscod": ["constant", "corflag0", "default", "fracmix", "hockey", "xtrasd"],
    "nsherring": ["bevholt"],
    "nsplaice": [],
    "nssherring": ["corflag2"],
    "saithe": ["catch_index", "fbar_index", "numbers_index", "ricker", "ssb_index", "tsb_index"],
}
CASES = [(stock, variant) for stock, variants in VARIANTS.items() for variant in ["", *variants]]


def test_the_script_finds_every_case(reference):
    assert {" ".join(case).strip() for case in CASES} <= {case.name for case in cases(reference / "peers")}


@pytest.mark.parametrize(("stock", "variant"), CASES)
def test_it_repeats_sam(reference, stock, variant):
    case = Case(reference / "peers" / f"D_sam_{stock}", variant)
    with warnings.catch_warnings(action="error", category=InputWarning):
        warnings.filterwarnings("ignore", ".*(the negative numbers in|the count is 6 fleets)")
        model = case.model()
    with warnings.catch_warnings(action="ignore", category=FitWarning):
        fit = model.fit()
    found = differences(fit, case.stored)
    assert fit.converged
    assert misses(found).keys() <= {EARLY}  # which have their own test
    assert ("rho" in found) == (case.name in ("bluewhiting", "nscod"))
    assert len(model.objective().names) == case.stored["n_fixed"]
    assert [model.stock.f_ages[0], model.stock.f_ages[-1]] == case.stored["fbar_ages"]
    np.testing.assert_allclose(np.log(fit.numbers), case.stored["logN"], atol=1e-3)
    if stock == "nsplaice":  # its process variance at age 9 goes to zero
        assert any("[9]" in caution for caution in fit.warnings)
    else:
        assert not fit.warnings


def test_cod_from_its_lowestoft_files_is_sams_default_fit(reference):
    case = Case(reference / "peers" / "D_sam_nscod", "default")
    data = read_lowestoft(case.folder)
    fit = StateSpace(data.stock(), data.fleet(), data.surveys()).fit()
    assert misses(differences(fit, case.stored)) == {}


@pytest.mark.parametrize("stock", ["nscod", "bluewhiting"])
def test_the_first_residuals_are_those_of_the_equations_with_every_mode_found(reference, stock):
    """SAM's differ there. The twin works from SAM's stored estimates, and takes minutes for three years."""
    case = Case(reference / "peers" / f"D_sam_{stock}")
    fit = case.model().fit()
    ours = fit.residuals("fishery.catch").set_index("year").loc[fit.model.years[0], "residual"]
    np.testing.assert_allclose(ours, first_residuals(case, years=1), atol=0.01)
