"""Limits on absurd sizes, and progress bars. All data are simulated."""

import io
import itertools
import re
import sys

import pytest
from diagnosed import fitted, index, steady

from popdyn import InputError, analysis, derived, shares

pytestmark = pytest.mark.filterwarnings("ignore::popdyn.FitWarning")
HUGE = 10**12


def study(fit, **options):
    return analysis.run_study(lambda a=0, b=0: fit.model, fit.model, **{"replicates": 2, "workers": 1} | options)


ABSURD = {
    "project, draws: the limit is 1000000": lambda fit: analysis.project(fit, f=0.1, draws=HUGE),
    "1000000 draws of 1000 years would need": lambda fit: analysis.project(fit, f=0.1, draws=10**6, years=1000),
    "catch_options, draws": lambda fit: analysis.catch_options(fit, draws=HUGE),
    "catch_options, catch: the limit is 10000": lambda fit: analysis.catch_options(fit, catch=range(HUGE)),
    "per_recruit, f: the limit": lambda fit: analysis.per_recruit(fit, f=itertools.count()),
    "spr: the limit": lambda fit: analysis.reference_points(fit, spr=range(HUGE)),
    "YieldCurve, rates: the limit": lambda fit: derived.YieldCurve(range(HUGE)),
    "bootstrap, replicates: the limit is 100000": lambda fit: analysis.bootstrap(fit, replicates=HUGE),
    "self_test, replicates: the limit": lambda fit: analysis.self_test(fit, replicates=HUGE),
    "jitter, starts: the limit is 10000": lambda fit: analysis.jitter(fit, starts=HUGE),
    "profile, points: the limit": lambda fit: analysis.profile(fit, "M", points=HUGE),
    "profile, values: the limit": lambda fit: analysis.profile(fit, "M", values=range(HUGE)),
    "retrospective, workers: the limit is 1024": lambda fit: analysis.retrospective(fit, workers=HUGE),
    "run_study, replicates: the limit": lambda fit: study(fit, replicates=HUGE),
    "run_study, starts: the limit": lambda fit: study(fit, starts=HUGE),
    "run_study, workers: the limit": lambda fit: study(fit, workers=HUGE),
    "run_study, scenarios: the limit": lambda fit: study(fit, scenarios={"a": range(5000), "b": range(5000)}),
    "1000000 replicates in all": lambda fit: study(fit, scenarios={"a": range(100)}, replicates=10**5),
}


@pytest.mark.parametrize("message", ABSURD)
def test_an_absurd_size_is_refused_with_its_limit(message):
    with pytest.raises(InputError, match=message):
        ABSURD[message](fitted("cohorts"))


def divided():
    areas = ["east", "west"]
    return steady(*(index([40, 60, 50], area, area=area) for area in areas), areas=shares.LogitNormal(areas, sd=0.2))


JOBS = {
    "retrospective": lambda fit, **bar: analysis.retrospective(fit, peels=2, workers=1, **bar),
    "hindcast": lambda fit, **bar: analysis.hindcast(fit, peels=1, workers=1, **bar),
    "jitter": lambda fit, **bar: analysis.jitter(fit, starts=2, workers=1, **bar),
    "leave_one_out": lambda fit, **bar: analysis.leave_one_out(fit, sources=["cpue"], workers=1, **bar),
    "profile": lambda fit, **bar: analysis.profile(fit, "M", points=3, workers=1, **bar),
    "study": lambda fit, **bar: analysis.self_test(fit, replicates=2, workers=1, **bar),
    "bootstrap": lambda fit, **bar: analysis.bootstrap(fit, replicates=2, **bar),
    "reweight": lambda fit, **bar: analysis.reweight(fit, **bar),
    "tune_overdispersion": lambda fit, **bar: analysis.tune_overdispersion(fit.model, **bar),
    "tune_additional_cv": lambda fit, **bar: analysis.tune_additional_cv(fit.model, **bar),
    "tune_shares": lambda fit, **bar: analysis.tune_shares(divided(), **bar),
}


class Terminal(io.StringIO):
    def isatty(self):
        return True


@pytest.mark.parametrize("name", JOBS)
def test_a_job_shows_one_bar_in_a_terminal_and_none_in_a_log(name, monkeypatch):
    fit = fitted("cohorts")
    monkeypatch.setattr("popdyn.inference._progress._DELAY", 0.0)  # so that a refit's own line would show

    def written(stream, **options):
        monkeypatch.setattr(sys, "stderr", stream)
        JOBS[name](fit, **options)
        return stream.getvalue()

    shown = written(Terminal())
    assert shown.count("\n") == 1
    assert "Fitting" not in shown
    assert re.match(rf"{name}: (100%|[1-9]\d*fit)", shown.split("\r")[-1])
    assert written(io.StringIO()) == written(Terminal(), progress=False) == ""
