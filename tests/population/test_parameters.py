"""Sharing, fixing, phases and priors, on simulated data."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from small_vpa import AGES, SURVEYS, small_model

from popdyn import AbundanceIndex, InputError, Parameter, Penalty, PythonStage, priors, selectivity


def test_one_parameter_used_twice_is_shared():
    q = Parameter(1.0, name="q")
    more = [
        AbundanceIndex(name, SURVEYS.assign(estimate=SURVEYS["estimate"] * k), q=q) for name, k in (("a", 2), ("b", 8))
    ]
    fit = small_model(more=more).fit()
    assert fit.parameters.filter(like="q", axis=0)["estimate"].to_dict() == pytest.approx({"q": 4})


def test_two_parameters_cannot_have_one_name():
    with pytest.raises(InputError, match="two different Parameters are called 'M'"):
        small_model(index={"q": Parameter(1.0, name="M")})


def test_every_way_to_fix_a_parameter_gives_the_same_fit():
    free = small_model()
    ways = [
        free.fix(M=0.25),
        *(small_model(mortality=m) for m in (0.25, Parameter(0.25, fixed=True), pd.Series(0.25, AGES))),
    ]
    assert [way.fit().objective for way in ways] == pytest.approx([ways[0].fit().objective] * 4, abs=1e-10)
    assert "M" in free.objective().names
    assert "M" not in ways[0].objective().names


def test_cells_of_a_series_can_be_fixed():
    table = small_model().fix({"survivors[2001]": 900}, survivors={2000: 800}).fit().parameters
    assert table.query("fixed")["estimate"].to_dict() == {"survivors[2000]": 800, "survivors[2001]": 900}


def test_a_stage_that_no_parameter_reaches_runs_only_when_the_model_is_built():
    calls = []

    def curve(ages, level):
        calls.append(level)
        return np.where(ages < 3, level, 1)

    model = small_model(curve=PythonStage("curve", forward=curve, reverse=lambda *_: 1 / 0, inputs=["ages", 0.4]))
    calls.clear()
    assert model.fit().converged
    assert calls == []


def test_a_later_phase_waits_for_the_earlier_ones():
    seen = []
    late = Parameter(0.7, phase=2, name="young")

    def record(young, m):
        seen.append((young, m))
        return 0.0

    spy = Penalty(PythonStage("spy", forward=record, reverse=lambda *_: [0.0, 0.0], inputs=[late, "M"]))
    model = small_model(curve=selectivity.Step(late, full_age=3), more=[spy])
    assert model.fit().parameters.loc["young", "estimate"] == pytest.approx(0.4)
    first_moved = next(m for young, m in seen if young != pytest.approx(0.7, rel=1e-12))
    assert first_moved == pytest.approx(model.fix(young=0.7).fit().parameters.loc["M", "estimate"], abs=1e-3)


@pytest.mark.parametrize(
    ("prior", "distribution"),
    [
        (priors.Normal(0.3, 0.02), stats.norm(0.3, 0.02)),
        (priors.Lognormal(0.3, 0.1), stats.lognorm(0.1, scale=0.3)),
        (priors.Beta(90, 210), stats.beta(90, 210)),
    ],
)
def test_a_prior_adds_its_density(prior, distribution):
    fit = small_model(mortality=Parameter(0.3, name="M", prior=prior)).fit()
    estimate = fit.parameters.loc["M", "estimate"]
    assert fit.converged
    assert 0.21 < estimate < 0.3
    assert fit.components["prior on M"] == pytest.approx(-distribution.logpdf(estimate))


def test_bounds_default_to_what_the_role_allows():
    def bounds(**given):
        model = small_model(curve=selectivity.Step(Parameter(0.5, name="young", **given), full_age=3))
        return model.fit().parameters.loc["young", ["lower", "upper"]].tolist()

    assert bounds() == [1e-6, 1]
    assert bounds(lower=0, upper=3) == [1e-6, 3]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"start": np.nan}, "start: expected a finite number"),
        ({"start": "0.2"}, "start: expected a finite number"),
        ({"start": 1, "lower": 2, "upper": 1}, "not below the upper bound"),
        ({"start": {1: 0.5, 2: 3}, "upper": 1}, r"\[2\]: the start 3 is outside"),
        ({"start": 1, "transform": "sqrt"}, "transform: expected one of"),
        ({"start": 1, "phase": 0}, "phase: must be at least 1"),
        ({"start": 1, "prior": stats.norm()}, "one of popdyn.priors"),
    ],
)
def test_a_bad_parameter_is_refused(arguments, message):
    with pytest.raises(InputError, match=message):
        Parameter(**arguments)
