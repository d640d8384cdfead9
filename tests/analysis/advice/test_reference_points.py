"""Reference points against closed forms and long projections. All data are simulated."""

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from advised_stocks import AGES, MODELS, R0, STEEPNESS, M, at_start, cohort_vpa, fitted_cod, knife_edge
from scipy.optimize import brentq, minimize_scalar
from small_fishery import SELECTIVITY, VARYING_F, small_vpa

from popdyn import InputError, derived
from popdyn.analysis import per_recruit, project, reference_points


@pytest.fixture(scope="module")
def cod():
    return fitted_cod()


def test_a_knife_edge_stock_has_the_closed_forms():
    """Y/R = F / Z and S/R = 1 / (1 - exp(-Z)). The slope of Y/R, M / Z^2, falls to a tenth at Z = M sqrt(10)."""
    points = reference_points(at_start(knife_edge()), spr=[0.4, 0.6])
    table = points.table
    assert table.loc["F0.1", "f"] == pytest.approx(M * (np.sqrt(10) - 1), rel=1e-9)
    assert table.loc["F0.1", "yield_per_recruit"] == pytest.approx(1 - 1 / np.sqrt(10), rel=1e-9)
    for name, share in (("F40%", 0.4), ("F60%", 0.6)):
        assert table.loc[name, "f"] == pytest.approx(-np.log(1 + np.expm1(-M) / share) - M, rel=1e-9)
    assert "Fmax" not in table.index
    assert any("There is no Fmax" in warning for warning in points.warnings)

    def recruits(f):
        spr = np.expm1(-M) / np.expm1(-M - f)
        return R0 * (4 * STEEPNESS * spr - 1 + STEEPNESS) / ((5 * STEEPNESS - 1) * spr)

    best = minimize_scalar(lambda f: -recruits(f) * f / (f + M), bounds=(0, 2), options={"xatol": 1e-10})
    assert table.loc["Fmsy", ["f", "yield", "recruitment"]].tolist() == pytest.approx(
        [best.x, -best.fun, recruits(best.x)]
    )
    assert table.loc["unfished", ["f", "yield", "ssb"]].tolist() == pytest.approx([0, 0, -R0 / np.expm1(-M)])


def test_a_vpa_has_the_thompson_and_bell_curve_of_its_last_years():
    weight = pd.Series([0.2, 1, 2.5, 4, 6], range(1, 6))
    fit = small_vpa(stock={"weight": weight}).fit()

    def yield_per_recruit(f):
        total = 0.2 + f * SELECTIVITY
        numbers = np.exp(total - total.cumsum()) / np.r_[1, 1, 1, 1, 1 - np.exp(-total[-1])]
        return (numbers * f * SELECTIVITY / total * (1 - np.exp(-total)) * weight).sum()

    def slope(f):
        return (yield_per_recruit(f + 1e-6) - yield_per_recruit(f - 1e-6)) / 2e-6

    table = reference_points(fit).table
    assert table.loc["recent", "f"] == pytest.approx(VARYING_F[-3:].mean())
    assert table.loc["Fmax", "f"] == pytest.approx(brentq(slope, 0.01, 3))
    assert table.loc["F0.1", "f"] == pytest.approx(brentq(lambda f: slope(f) - slope(0) / 10, 0.01, 3))
    assert table.loc["F40%", "recruitment"] == pytest.approx(np.exp(np.log(fit.recruitment).mean()))
    curve = per_recruit(fit, f=[0, 0.3, 2]).table["yield_per_recruit"]
    assert curve.tolist() == pytest.approx([yield_per_recruit(f) for f in curve.index])
    by_ages = reference_points(fit, f_ages=[1, 2]).table
    assert by_ages.loc["Fmax", "f"] == pytest.approx(0.65 * table.loc["Fmax", "f"])


@pytest.mark.parametrize("name", MODELS)
def test_a_long_projection_ends_at_the_equilibrium(name):
    fit = at_start(MODELS[name]())
    options = {"stock": fit.model.stocks[-1].name, "average_years": 2}
    steady = per_recruit(fit, f=[0.02], **options).table
    size = "ssb" if "ssb" in steady else "abundance"
    for f, expected in steady.iterrows():
        end = project(fit, f=f, years=900, draws=0, **options).table.iloc[-1]
        found = end[["catch", size, "recruitment"]].tolist()
        assert found == pytest.approx(expected[["yield", size, "recruitment"]].tolist(), rel=1e-6, abs=1e-2)


def test_no_other_f_yields_more_than_msy_in_the_long_run(cod):
    best = reference_points(cod).table.loc["Fmsy"]
    catches = [project(cod, f=best["f"] * by, years=300, draws=0).table["catch"].iloc[-1] for by in (0.99, 1, 1.01)]
    assert catches[1] == pytest.approx(best["yield"], rel=1e-8)
    assert catches[0] < catches[1] > catches[2]


def test_msy_and_its_standard_error_match_the_derived_quantity(cod):
    found = reference_points(cod).tables["uncertainty"].loc["Fmsy"]
    expected = cod.estimate(derived.MSY(harvest="trawl"))
    pd.testing.assert_frame_equal(
        found.loc[["yield", "ssb"]], expected.loc[["msy", "ssb"]].rename({"msy": "yield"}), rtol=1e-5
    )


def test_standard_errors_follow_from_differences_of_the_points():
    fit = knife_edge().simulate(seed=1).model.fix(R0=R0).fit()
    m, error = fit.parameters.loc["M", ["estimate", "standard_error"]]
    errors = reference_points(fit).tables["standard errors"]["f"]
    assert errors["F0.1"] == pytest.approx((np.sqrt(10) - 1) * error, rel=1e-6)
    assert errors["F40%"] == pytest.approx((np.exp(-m) / (0.4 + np.expm1(-m)) - 1) * error, rel=1e-6)


def test_status_is_each_year_over_the_target(cod):
    points = reference_points(cod, spr=0.3, target="F30%")
    status, target = points.tables["status"], points.table.loc["F30%"]
    assert status["ssb_ratio"].tolist() == pytest.approx((cod.ssb / target["ssb"]).tolist())
    highest = cod.estimate("fishing_mortality")["estimate"].groupby("year").max()
    assert status["f_ratio"].tolist() == pytest.approx((highest / target["f"]).tolist())
    assert (status["f_ratio_low"] < status["f_ratio"]).all()
    (axes,) = points.plot().axes
    assert axes.lines[0].get_xdata().tolist() == status["ssb_ratio"].tolist()
    assert len(per_recruit(cod, f=[0, 0.2, 0.4]).plot().axes) == 4
    plt.close("all")


def test_a_stock_without_maturity_says_what_stands_in():
    points = reference_points(at_start(cohort_vpa(maturity=None)))
    assert "abundance" in points.table
    assert any("no maturity" in warning for warning in points.warnings)


def test_an_f_that_the_stock_cannot_sustain_is_named():
    points = reference_points(at_start(knife_edge(weight=pd.Series(AGES**2.0, AGES))), spr=0.05, target="F5%")
    assert points.table.loc["F5%", "ssb"] == 0
    assert any("cannot sustain F5%" in warning for warning in points.warnings)
    with pytest.raises(InputError, match="no status against F5%"):
        points.plot()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"spr": 40}, "between 0 and 1"),
        ({"target": "F35%"}, "target"),
        ({"f_ages": [0, 1]}, "among the stock's ages, 1-8"),
        ({"average_years": 21}, "only 20 years"),
        ({"stock": "hake"}, "stock"),
        ({"units": "tonnes"}, "units"),
        ({"recruitment_years": (2000, 2010)}, "does not apply"),
    ],
)
def test_bad_options_are_named(cod, options, message):
    with pytest.raises(InputError, match=message):
        reference_points(cod, **options)
