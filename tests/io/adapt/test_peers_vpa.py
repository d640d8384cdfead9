"""AdaptVPA beside the stored runs of VPA/ADAPT and frasyr."""

import json

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from popdyn import AbundanceIndex, AdaptVPA, Fleet, Parameter, Stock, vpa
from popdyn.io import read_adapt


@pytest.mark.parametrize("name", ["B_adapt_ccgom_yellowtail/CCGOMYT_VPA.dat", "B_adapt_iceland_herring/RUN1NWWG.DAT"])
def test_real_stocks_match_adapt(reference, name):
    path = reference / "peers" / name
    fit, stored = read_adapt(path, f_ages="file").fit(), json.loads((path.parent / "output_rdat.json").read_text())
    assert fit.converged
    assert_allclose(fit.numbers, stored["stocknumbers"], rtol=0.001)
    assert_allclose(fit.ssb, np.sum(stored["ssb"], axis=1), rtol=0.001)
    (average,) = (table["avgf"] for key, table in stored.items() if key.startswith("avgf"))
    assert_allclose(fit.estimate("mean_f").estimate, average, rtol=0.001, atol=5e-5)  # it prints four decimals
    assert_allclose(fit.estimate("biomass").estimate, np.sum(stored["jan1biomass"], axis=1), rtol=0.001)
    assert_allclose(fit.estimate("catch_biomass").estimate, np.sum(stored["catchbiomass"], axis=1), rtol=1e-5)
    squares = sum((fit.residuals(index.name).residual ** 2).sum() for index in fit.model.data)
    printed = json.loads((path.parent / "expected.json").read_text())["rss_from_stored_residuals"]
    assert squares * fit.parameters.estimate["index_cv"] ** 2 == pytest.approx(printed, rel=1e-5)


def table(folder, name):
    return pd.read_csv(folder / f"{name}.csv", index_col=0).T.rename(index=int, columns=int)


def frasyr_model(folder, catch_equation="pope", **options):
    biology = {"mortality": table(folder, "M"), "maturity": table(folder, "maa"), "weight": table(folder, "waa")}
    return AdaptVPA(
        Stock("example", ages=range(4), **biology),
        fleets=[Fleet("catch", catch=table(folder, "caa"))],
        catch_equation=catch_equation,
        plus_group="catch_ratio",
        **options,
    )


def tuned_fit(folder, *, least_squares=False, **options):
    indices = [
        AbundanceIndex(
            f"index {number}",
            values,
            cv=1.0 if least_squares else Parameter(0.2, name=f"sigma {number}"),
            ages=[0] if number in (3, 4) else None,
            q="closed_form",
            power=Parameter(1.0, name=f"b {number}"),
        )
        for number, values in table(folder, "index").items()
    ]
    terminal = vpa.TerminalF({age: Parameter(0.5) for age in range(3)})
    return frasyr_model(folder, data=indices, terminal=terminal, **options).fit()


def by_index(fit, name):
    return fit.parameters.estimate[[f"{name} {number}" for number in range(1, 7)]]


def assert_matches_the_tables(fit, folder):
    assert fit.converged
    numbers = table(folder, "expected_naa")
    assert_allclose(fit.numbers.loc[numbers.index], numbers, rtol=0.001)
    assert_allclose(fit.ssb.loc[numbers.index], table(folder, "expected_ssb").sum(axis=1), rtol=0.001)
    fishing = fit.estimate("fishing_mortality").estimate.unstack()
    assert_allclose(fishing.loc[numbers.index], table(folder, "expected_faa"), rtol=0.001)


def test_untuned_frasyr(reference):
    folder = reference / "peers" / "B_frasyr_untuned"
    assert_matches_the_tables(frasyr_model(folder, terminal=vpa.RecentF(2)).fit(), folder)


def test_tuned_frasyr(reference):
    folder = reference / "peers" / "B_frasyr_tuned"
    fit, expected = tuned_fit(folder), json.loads((folder / "expected.json").read_text())
    assert_matches_the_tables(fit, folder)
    assert fit.objective == pytest.approx(expected["minimum"], abs=1e-4)
    assert_allclose(by_index(fit, "b"), expected["b"], rtol=0.001)
    assert_allclose(by_index(fit, "sigma"), expected["sigma"], rtol=0.001)


@pytest.mark.parametrize(
    ("variant", "options"),
    [
        ("ls_pope", {"least_squares": True}),
        ("ls_baranov", {"least_squares": True, "catch_equation": "baranov"}),
        ("ml_pope_alpha_0.8", {"plus_group_ratio": 0.8}),
    ],
)
def test_frasyr_variants(reference, variant, options):
    folder = reference / "peers" / "B_frasyr_tuned"
    expected = json.loads((folder / "expected.json").read_text())["variants_from_upstream_tests"][variant]
    fit = tuned_fit(folder, **options)
    assert fit.converged
    assert_allclose(fit.numbers.loc[:2000].mean(), expected["mean_naa"], rtol=0.001)
    assert_allclose(by_index(fit, "b"), expected["b"], atol=0.005)  # stored to two decimals
