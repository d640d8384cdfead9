"""The two example studies, at their smallest."""

import numpy as np
import pandas as pd
import pytest

import ageing_bias_study as ageing
import sei_msyr_study as sei
from minke_scenario import two_stock_model
from popdyn.analysis import run_study


def test_with_unbiased_ages_the_capacity_is_flat():
    study = run_study(
        ageing.operating,
        two_stock_model(bias_correction=False),
        scenarios=ageing.NOISE_FREE[:1],
        replicates=1,
        quantities=ageing.QUANTITIES,
        noise=False,
        starts=1,
        workers=1,
        progress=False,
    )
    results = ageing.by_stock(study)
    assert results[["kappa", "true_plus_group", "stock", "converged"]].values.tolist() == [
        [1, 54, "I", True],
        [1, 54, "P", True],
    ]
    np.testing.assert_allclose(results[["k_1960_over_1930", "k_2002_over_1960"]], 1, rtol=0.02)
    for stock in "IP":
        capacity = study.estimates(f"{stock}.capacity")
        np.testing.assert_allclose(capacity["estimate"], capacity["truth"], rtol=0.02)
    key = study.observations("IV-W Japan female key")
    np.testing.assert_allclose(key.groupby("year")[["observed", "fitted", "truth"]].sum(), 1)


def test_the_sei_study_writes_its_table_and_plots(tmp_path, monkeypatch, capsys):
    monkeypatch.setattr(sei, "ASSUMED_MSYRS", (0.01, 0.04))
    monkeypatch.setattr(sei, "FIGURES", {name: sei.FIGURES[name] for name in ("catches", "likelihood_profiles")})
    sei.main(["--replicates", "1", "--workers", "1", "--out", str(tmp_path)])
    low, true = pd.read_csv(tmp_path / "replicates.csv").itertuples()
    assert [(fit.assumed_msyr, fit.replicate, fit.converged) for fit in (low, true)] == [
        (0.01, 0, True),
        (0.04, 0, True),
    ]
    assert (true.siler_3, true.msyr) == pytest.approx((0.05, 0.04), rel=0.2)
    assert true.objective < low.objective
    assert "2 of 2 fits converged" in capsys.readouterr().out
    assert len(list(tmp_path.glob("*.png"))) == 2


def test_the_sei_estimation_model_knows_what_it_is_told(monkeypatch):
    monkeypatch.setattr(sei, "ASSUMED_MSYRS", (0.04,))
    monkeypatch.setattr(sei, "resilience", lambda *_: 2.5)

    def model(**options):
        return sei.estimation(density_dependence=0.3, step=0.7, **options)["0.04"]

    def extras(found):
        return {name for name in found.objective().names if name in ("density_dependence", "step[2000]")}

    known, ignored = model(step_in_fit="known"), model(density_in_fit="ignored", step_in_fit="ignored")
    assert extras(model(step_in_fit="estimated")) == {"density_dependence", "step[2000]"}
    assert (extras(known), extras(ignored)) == ({"density_dependence"}, set())
    assert known.simulate(noise=False).truth.parameters.loc["step[2000]", "estimate"] == pytest.approx(np.log(0.7))
