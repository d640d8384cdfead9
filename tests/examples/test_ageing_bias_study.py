"""The ageing-bias study's model and summaries. A whole fit is in test_study_examples.py."""

from types import SimpleNamespace

import pandas as pd

import ageing_bias_study as ageing


def test_the_estimation_model_has_the_papers_parts_and_can_fix_resilience():
    model = ageing.estimation("fixed", domed=True)
    names = pd.Series(model.objective().names)

    def matching(pattern):
        return sorted(names[names.str.contains(pattern)])

    areas = ["IV-E", "IV-W", "V-E", "V-W"]
    assert matching(r"\.q$") == [f"{area} JARPA.q" for area in areas]
    assert matching(r"growth.*\[1963\]") == ["I.growth.walk[1963]", "P.growth.walk[1963]"]
    assert matching("right$") == [
        f"{area} Japan {sex}.selectivity.right" for area in areas for sex in ("female", "male")
    ]
    assert matching("^resilience|^M_adult") == ["M_adult"]
    assert {source.ageing_error.tails for source in model.data if source.name.endswith("key")} == {"upper_pooled"}


def test_rises_and_falls_are_counted_over_the_converged_fits():
    ratio = "I.k_1960_over_1930"
    rows = [
        (ratio, True, 3.0, 2.0, 4.5),
        (ratio, True, 1.2, 0.8, 1.8),
        (ratio, True, 0.5, 0.3, 0.8),
        (ratio, False, 9.0, 8.0, 10.0),
        ("resilience", True, 3.0, 2.0, 4.0),
    ]
    estimates = pd.DataFrame(rows, columns=["quantity", "converged", "estimate", "low", "high"])
    table = ageing.over_replicates(SimpleNamespace(estimates=lambda: estimates.assign(year=None, label="", truth=1.0)))
    assert table.loc[ratio, "fits":].tolist() == [3, 0.5, 1.2, 3.0, 2, 1, 1]
    assert table.loc["resilience", "rises":].isna().all()
