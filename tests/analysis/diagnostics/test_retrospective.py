"""Retrospective analysis, and the runner that all the refitting diagnostics share. The data are made up."""

import os

import numpy as np
import pandas as pd
import pytest
from diagnosed import QUIET, fitted, index, steady, texts
from small_vpa import CATCH, small_model

from popdyn import AdaptVPA, FitWarning, Fleet, InputError, Stock, derived, vpa
from popdyn.analysis import retrospective
from popdyn.analysis._refits import Refit, Runner
from popdyn.models._fit import solution_of


def halved_each_year(catch):
    """No natural deaths, and the last year's catch is half of each age."""
    terminal = vpa.TerminalF(dict.fromkeys([1, 2, 3], np.log(2)))
    fleet = Fleet("net", catch=pd.DataFrame(catch, range(2000, 2000 + len(catch)), [1, 2, 3]))
    stock = Stock("cod", ages=[1, 2, 3], mortality=0.0)
    return AdaptVPA(stock, fleets=[fleet], terminal=terminal, oldest_age=vpa.MeanF([2])).fit()


def test_rho_by_hand():
    fit = halved_each_year([[40, 20, 10], [60, 30, 10], [30, 20, 15], [50, 25, 10]])
    # Recruits of 2002: the peel has 2 x 30, the full fit 30 + 2 x 25. Of 2001: 2 x 60, against 60 + 20 + 2 x 10.
    result = retrospective(fit, peels=2, quantities=["recruitment"], **QUIET)
    np.testing.assert_allclose(result.tables["differences"]["recruitment"], [-0.25, 0.2])
    assert result.rho.to_dict() == pytest.approx({"recruitment": -0.025})


@pytest.mark.parametrize(
    ("name", "fishing"),
    [("cohorts", "harvest_rate"), ("stepwise", "mean_f"), ("continuous", "mean_f"), ("two_stocks", "harvest_rate")],
)
def test_the_fishing_measures(name, fishing):
    fit = fitted(name)
    found = retrospective(fit, peels=1, **QUIET).tables["estimates"].loc[fishing].loc[0, "estimate"]
    if fishing == "mean_f":
        expected = solution_of(fit).series("fishing_mortality").groupby("year").mean()
    else:
        names = [own for own in fit.quantities if own == "catch" or own.endswith("trawl.catch")]
        expected = sum(solution_of(fit).series(own).groupby("year").sum() for own in names) / fit.numbers.sum(axis=1)
    np.testing.assert_allclose(found, expected)


def test_a_length_vpa_is_compared_in_its_last_year_of_catch_not_the_year_after():
    fit = fitted("lengths")
    result = retrospective(
        fit, peels=1, quantities={"adults": derived.SpawningBiomass(age_at_maturity=1), "S": "ssb"}, **QUIET
    )
    assert result.rho["S"] == pytest.approx(result.fits[1].ssb[2010] / fit.ssb[2010] - 1)
    assert "Simulated data." in texts(result)


def test_blocks_of_years_are_peeled_whole():
    fit = small_model(block_size=2, mortality=0.2).fit()
    result = retrospective(fit, peels=2, quantities="abundance", **QUIET)
    assert result.tables["fits"]["last_year"].to_dict() == {2: 2012, 4: 2010}
    assert result.table["peels"].tolist() == [2]


def test_a_peel_that_does_not_converge_is_flagged_and_left_out_of_rho():
    fit = steady(index([np.nan, np.nan, 100, 400])).fit()
    with pytest.warns(FitWarning, match=r"1 of 2 refits \(peel: 2\) failed; rho leaves them out.*flat"):
        result = retrospective(fit, peels=2, quantities=["abundance"], **QUIET)
    assert result.table.loc["abundance"].tolist() == pytest.approx([-0.5, 1])
    assert not result.fits[2].converged
    assert "To 2001 (failed)" in texts(result)


def test_a_peel_that_raises_is_flagged():
    fit = halved_each_year([[40, 20, 10], [60, 30, 10], [30, 20, 15], [50, 25, 10]])
    quantities = {"abundance": "abundance", "lost": _Needs2002()}
    with pytest.warns(FitWarning, match="It raised InputError: no 2002"):
        result = retrospective(fit, peels=2, quantities=quantities, **QUIET)
    assert list(result.fits) == [1]
    assert result.tables["fits"]["converged"].tolist() == [True, False]
    assert "from 1 of 2 peels" in texts(result)


class _Needs2002:
    def _derive(self, layout):
        if 2002 not in layout.find("recruitment").axes["year"]:
            raise InputError("no 2002")
        return layout.find("recruitment")


def test_a_year_without_fishing_is_left_out_of_that_rho_with_a_warning():
    fit = small_model(CATCH.mul(CATCH.index != 2013, axis=0)).fit()
    with pytest.warns(FitWarning, match="Rho of harvest_rate rests on 1 peels"):
        result = retrospective(fit, peels=2, quantities=["harvest_rate", "abundance"], **QUIET)
    assert result.table["peels"].tolist() == [1, 2]


def test_workers_give_the_same_result_and_survive_a_crash(capsys):
    fit = fitted("cohorts")
    here, there = (retrospective(fit, peels=2, workers=workers) for workers in (1, 2))
    assert capsys.readouterr().err == ""  # it is no terminal
    for name, table in here.tables.items():
        pd.testing.assert_frame_equal(table, there.tables[name], check_exact=True)
    jobs = {"fine": lambda: Refit(None, os.getpid()), "crash": lambda: os._exit(1)}
    found = Runner("test", fit, 2, False).run(jobs)
    assert found["fine"].values not in (None, os.getpid())
    assert "worker was lost" in found["crash"].reason


def test_workers_start_only_for_a_long_job(monkeypatch):
    monkeypatch.setattr("joblib.cpu_count", lambda: 4)
    runner = Runner("test", fitted("cohorts"), None, False)
    assert (runner.workers(3, 1), runner.workers(3, 10_000), runner.workers(10_000, 1)) == (1, 3, 4)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"peels": 0}, "at least 1"),
        ({"peels": 12}, "cannot remove 12 years"),
        ({"quantities": ["numbers"]}, "not a series by year"),
        ({"quantities": ["M"]}, "not a series by year"),
        ({"quantities": ["sbb"]}, "no quantity 'sbb'"),
        ({"quantities": []}, "there are none"),
        ({"workers": 0}, "workers: must be at least 1"),
    ],
)
def test_bad_input(options, message):
    with pytest.raises(InputError, match=message):
        retrospective(fitted("cohorts"), **options)


def test_a_model_is_not_a_fit():
    with pytest.raises(InputError, match=r"expected the result of model.fit\(\)"):
        retrospective(small_model())
