"""The measures of a closed loop, their errors, its plots and report, and tuning. All data are simulated."""

from functools import cache

import matplotlib.pyplot as plt
import numpy as np
import pytest
from closed_loop import run, series, states_fit
from overlaps import faults_of
from popdyn.procedures import ConstantCatch, Management, OperatingModel, Shift, Shortcut

from popdyn import InputError, analysis, harvest, report
from popdyn.analysis.procedures._statistics import pooled_quantiles, pooled_ratio

ODD = "<b>$\\frac & co"


def limit():
    return 0.6 * states_fit().ssb.iloc[-1]


@cache
def result():
    operating = [
        OperatingModel(states_fit(), weight=3, limit=limit()),
        OperatingModel(states_fit(), name="poor", limit=limit(), shifts=Shift(2024, mortality=2)),
    ]
    procedures = {"rule": Shortcut(lambda state: 0.4 * (state.ssb > limit()), cv=0.3), ODD: ConstantCatch(100)}
    return run(operating, procedures, years=12, replicates=20, periods={"late": (2030, 2034)})


def test_the_measures_follow_their_definitions():
    ssb, catch, depletion, advice, error = (
        series(result(), name, "rule")[20:] for name in ("ssb", "catch", "depletion", "advice", "ssb_error")
    )
    is_low, late = ssb[:, 7:] < limit(), catch[:, 7:]
    changes = np.abs(np.diff(catch))[:, 6:].sum(axis=1) / ((late + catch[:, 6:-1]).sum(axis=1) / 2 + 1e-300)
    by_replicate = {
        "risk": is_low[:, is_low.mean(axis=0).argmax()],
        "risk_mean": is_low.mean(axis=1),
        "risk_ever": is_low.any(axis=1),
        "mean_catch": late.mean(axis=1),
        "catch_variation": changes,
        "final_depletion": depletion[:, -1],
        "lowest_depletion": depletion[:, 7:].min(axis=1),
        "closures": (advice[:, 7:] == 0).mean(axis=1),
        "assessment_bias": np.log1p(error[:, 7:]).mean(axis=1),
    }
    row = result().tables["details"].loc["rule"].loc["poor"].loc["late"]
    for name, values in by_replicate.items():
        assert values.std() > 0
        assert (row[name], row[f"{name}_se"]) == pytest.approx((values.mean(), values.std(ddof=1) / 20**0.5)), name
    assert row["assessment_error"] == pytest.approx(np.sqrt(np.mean(np.log1p(error[:, 7:]) ** 2)))
    assert row["risk_mean"] < row["risk"] < row["risk_ever"]


def test_operating_models_are_pooled_by_their_weights():
    details = result().tables["details"].loc["rule"].xs("all", level="period")
    each, weights = details.loc[["base", "poor"]], np.array([0.75, 0.25])
    assert result().table.loc["rule", "mean_catch"] == pytest.approx(weights @ each["mean_catch"])
    error = result().tables["standard errors"].loc["rule", "mean_catch"]
    assert error == pytest.approx(np.sqrt(weights**2 @ each["mean_catch_se"] ** 2))
    assert details.loc["all", "risk"] == result().tables["years"].loc["rule"].loc["all", "risk"].max()
    values = [np.arange(100.0)[:, None], 1000 + np.arange(50.0)[:, None]]
    assert pooled_quantiles(values, weights, [0.375, 0.875]).ravel() == pytest.approx([49.5, 1024.5])


def test_the_error_of_a_ratio_is_its_spread():
    random, weights, found = np.random.default_rng(0), np.array([0.7, 0.3]), []
    for _ in range(500):
        below = [random.poisson(5, 40), random.poisson(9, 25)]
        found.append(pooled_ratio([random.binomial(below[0], 0.2), random.binomial(below[1], 0.5)], below, weights))
    values, errors = np.transpose(found)
    assert errors.mean() == pytest.approx(values.std(), rel=0.1)


def test_a_limit_that_no_stock_could_reach_is_doubted():
    assert "Is it in the right units?" in run(OperatingModel(states_fit(), limit=1e9), ConstantCatch(1)).warnings[-1]
    assert "limit" not in " ".join(result().warnings)


def test_so_are_a_trigger_and_an_advice_in_other_units():
    low_trigger = run(states_fit(), Shortcut(harvest.IcesRule(0.2, trigger=0.9), cv=0.2))
    assert "The rule's trigger is 0.9, but the spawning biomass starts at" in " ".join(low_trigger.warnings)
    assert "its advice is far below the last catch" in run(states_fit(), lambda data: 0.3).warnings[-1]
    assert "units" not in " ".join(run(states_fit(), ConstantCatch(0)).warnings)


def test_periods():
    periods = run(states_fit(), ConstantCatch(1), years=12).tables["details"][["first_year", "last_year"]]
    assert periods.to_numpy().tolist() == [[2023, 2034], [2023, 2027], [2028, 2032], [2033, 2034]]
    with pytest.raises(InputError, match="period 'early': 1-5 is not within the years that are run, 2023-2028"):
        run(states_fit(), ConstantCatch(1), periods={"early": (1, 5)})


@pytest.mark.parametrize("kind", ["trade_offs", "trajectories", "risk"])
def test_plots_are_legible(kind):
    figure = result().plot(kind)
    assert faults_of(figure) == []
    plt.close(figure)


def test_the_report_and_the_export(tmp_path):
    result().report(tmp_path / "page.html", title=ODD)
    page = (tmp_path / "page.html").read_text()
    assert ODD not in page
    assert page.count("<img") >= 3
    for text in ("Simulated data.", "Prob3", "late (2030-2034)", "Shift(2024, mortality=2", "&lt;b&gt;"):
        assert text in page
    report.export(result(), tmp_path / "tables.xlsx")
    assert (tmp_path / "tables.xlsx").stat().st_size > 5000


@pytest.mark.slow
def test_tuning_finds_the_highest_value_that_meets_the_risk(tmp_path):
    operating = OperatingModel(states_fit(), limit=limit())
    options = {"years": 8, "replicates": 20, "management": Management(catch_cv=0.1), "workers": 1}
    call = {"between": (0.0, 1.0), "risk": 0.2, "measure": "risk_ever", "period": (2026, 2030), "tolerance": 0.04}
    tuned = analysis.tune_procedure(Shortcut, operating, folder=tmp_path, **call, **options)
    around = {"at": tuned.procedure, "above": Shortcut(tuned.value + 1 / 32)}
    risks = run(operating, around, periods={"own": (2026, 2030)}, **options).tables["details"]["risk_ever"]
    assert risks["at", "all", "own"] == tuned.table["risk"].item() <= 0.2 < risks["above", "all", "own"]
    assert 0 < tuned.table["value_se"].item() < 0.3
    assert len(list(tmp_path.iterdir())) == len(tuned.tables["trials"]) == 7
    figure = tuned.plot()
    assert faults_of(figure) == []
    plt.close(figure)
    with pytest.raises(InputError, match=r"the risk is 1 at 3 and 1 at 4, both above 0\.05"):
        analysis.tune_procedure(Shortcut, operating, between=(3, 4), **options)
