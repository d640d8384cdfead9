"""Advice and diagnostics of a fit whose only fault is a flat direction. The data are simulated, but for pollock."""

from functools import cache

import numpy as np
import pandas as pd
import pytest
from advised_stocks import knife_edge
from diagnosed import QUIET, texts

from popdyn import Deviations, Parameter, analysis, recruitment, selectivity
from popdyn.io import read_asap

pytestmark = pytest.mark.filterwarnings("ignore::popdyn.FitWarning")


@cache
def fits():
    """At a steepness of 1 no data bear on maturity, and only spawning biomass depends on it. The second fixes it."""
    model = knife_edge(
        catch=150.0,
        maturity=selectivity.Logistic(Parameter(3.0, name="a50"), 1.5),
        recruitment=recruitment.BevertonHolt(1.0, deviations=Deviations(0.3)),
    )
    flat = model.simulate(seed=1, deviations=True).model.fit()
    assert not flat.converged
    return flat, flat.model.fix(a50=flat.parameters.loc["a50", "estimate"]).fit()


def named(result):
    (warning,) = (text for text in result.warnings if text.startswith("These depend on a flat direction"))
    return warning.partition(": ")[2]


def test_reference_points_have_the_errors_of_the_fixed_fit_or_are_named():
    flat, fixed = (analysis.reference_points(fit, target="F0.1") for fit in fits())
    errors, expected = (points.tables["standard errors"] for points in (flat, fixed))
    free_of_it = ["f", "yield_per_recruit", "yield"]
    np.testing.assert_allclose(errors.loc["F0.1", free_of_it], expected.loc["F0.1", free_of_it], rtol=1e-3)
    assert errors.loc["F40%", ["f", "yield", "ssb"]].isna().all()
    assert "F0.1 (ssb_per_recruit, spr, ssb)" in named(flat)
    assert "ssb_ratio" in named(flat)
    assert "f_ratio" not in named(flat)
    assert fits()[0].message in flat.warnings[0]
    assert "The fit did not converge" in texts(flat)
    assert named(analysis.per_recruit(fits()[0], f=[0.1, 0.2])) == "ssb_per_recruit; spr; ssb."


def test_a_projection_has_no_interval_or_risk_that_the_flat_direction_would_widen():
    flat, fixed = (analysis.project(fit, f=0.2, years=3, limit=500, draws=4000) for fit in fits())
    assert flat.table[["ssb_low", "ssb_high", "risk"]].isna().all(axis=None)
    kept = ["ssb", "catch_low", "catch_high", "recruitment_low", "unmet_risk"]
    np.testing.assert_allclose(flat.table[kept], fixed.table[kept], rtol=0.05)
    assert named(flat) == "ssb."


def test_a_rule_that_reads_spawning_biomass_passes_the_dependence_on():
    options = analysis.catch_options(
        fits()[0], f={"level": 0.2, "rule": lambda state: state.ssb / 1e4}, limit=500, draws=50
    )
    years = options.tables["years"]
    assert years.loc["level", "catch_low"].notna().all()
    assert years.loc["rule", ["catch_low", "f_high"]].isna().all(axis=None)
    assert options.table["risk_ever"].isna().all()
    assert options.table["unmet_risk"].isna().tolist() == [False, True]
    assert named(options) == "ssb; catch; f."


@pytest.mark.parametrize(
    "run",
    [
        lambda fit: analysis.retrospective(fit, peels=2, **QUIET),
        lambda fit: analysis.leave_one_out(fit, sources=["trawl ages"], **QUIET),
        lambda fit: analysis.self_test(fit, replicates=2, **QUIET),
    ],
)
def test_refits_count_for_what_does_not_depend_on_it(run):
    flat, fixed = map(run, fits())
    assert flat.tables["fits"][["converged", "used"]].all().tolist() == [False, True]
    found, expected = (each.table if "ssb" in each.table else each.table.T for each in (flat, fixed))
    np.testing.assert_allclose(found["recruitment"].astype(float), expected["recruitment"].astype(float), atol=1e-2)
    assert "ssb" not in found or found["ssb"].isna().any()
    assert any("flat direction" in text and "ssb" in text for text in flat.warnings[1:])
    assert "failed" not in texts(flat)


def test_profiles_hindcasts_and_tuning_match_those_of_the_fixed_fit():
    def figures(fit):
        tuned = analysis.reweight(fit).fit.model.data[1].weight
        ends = analysis.profile(fit, "M", points=3, **QUIET).interval
        return [*ends, analysis.hindcast(fit, peels=2, **QUIET).mase["survey"], tuned]

    np.testing.assert_allclose(*map(figures, fits()), rtol=1e-3, equal_nan=False)


def test_starts_that_end_along_the_flat_direction_are_one_minimum():
    assert analysis.jitter(fits()[0], starts=3, **QUIET).table[["starts", "is_the_fit"]].values.tolist() == [[3, True]]


def test_a_bootstrap_has_no_spread_for_what_depends_on_it():
    flat, fixed = (analysis.bootstrap(fit, replicates=3) for fit in fits())
    pd.testing.assert_frame_equal(flat.summary("recruitment"), fixed.summary("recruitment"), atol=1e-2)
    assert flat.summary("ssb")[["standard_error", "low"]].isna().all(axis=None)
    assert named(flat) == "20 of the 20 values of ssb."


def test_pollock_gets_all_its_advice(reference):
    fit = read_asap(reference / "peers" / "A_asap_pollock" / "POLLOCK_ASAP.dat").fit()
    points, future = analysis.reference_points(fit), analysis.project(fit, f=0.2, years=2, limit=1e5, draws=100)
    for table in (points.tables["uncertainty"], points.tables["status"], future.table):
        assert table.notna().all(axis=None)
