"""A logistic selectivity with an exponential trend, in a CatchAtAge model. The VPAs' twins cover it there."""

import numpy as np
import pandas as pd
import pytest
from random_choices import assert_finite_within_bounds
from random_vpa import by_name, nearby_point
from twins import assert_close, complex_step
from twins.general import logistic_curve

import popdyn
from popdyn import (
    AbundanceIndex,
    AgeComposition,
    CatchAtAge,
    Deviations,
    Fleet,
    InputError,
    LengthComposition,
    Parameter,
    Stock,
    growth,
    recruitment,
    selectivity,
)
from popdyn._engine import Term
from popdyn._layout._layout import Layout
from popdyn.inference._objective import Objective
from popdyn.inference._surface import Surface
from popdyn.population._selectivity_form import _Bins

YEARS, AGES, LENGTHS = np.arange(2000, 2015), np.arange(13), np.arange(10.0, 100, 10)


def curve(midpoint=3.0, width=2.0, trend=0.0, **options):
    given = {"midpoint": midpoint, "width": width, "trend": trend}
    return selectivity.Logistic(**{name: Parameter(start, name=name) for name, start in given.items()}, **options)


def model(form):
    biology = {"recruitment": recruitment.BevertonHolt(0.8), "capacity": 1e4, "maturity": 1.0}
    sizes = {"lengths": LENGTHS, "growth": growth.VonBertalanffy(l_inf=90, k=0.2, t0=-1, cv=0.1)}
    fleet = Fleet("trawl", catch=pd.Series(400.0, YEARS), selectivity=form)
    samples = (
        AgeComposition(fleet, pd.DataFrame(20.0, YEARS, AGES))
        if form.by == "age"
        else LengthComposition(fleet, pd.DataFrame(20.0, YEARS, LENGTHS))
    )
    survey = AbundanceIndex("survey", pd.Series(1e4, YEARS), cv=0.1)
    return CatchAtAge(
        Stock("cod", ages=AGES, mortality=0.2, **biology, **sizes), fleets=[fleet], data=[survey, samples]
    )


@pytest.mark.parametrize("trend", [-0.2, 0.1])
def test_the_curve_and_its_gradient_match_the_formula(trend):
    layout, weights = Layout({}), np.random.default_rng(0).normal(size=AGES.size)
    values = curve(trend=trend)._lay_out(layout, _Bins(AGES, AGES[-1], None, YEARS, YEARS), "trawl")
    layout.add_component("weighted", layout.affine(1, [Term.of_matrix(weights, values)]))
    layout.finish()
    objective = Objective(Surface(layout))

    def twin(x):
        p = by_name(objective, x)
        unscaled = logistic_curve(p["midpoint"], p["width"], AGES) * np.exp(p["trend"] * AGES)
        return weights @ unscaled / max(unscaled, key=np.real)

    x = nearby_point(objective, 0)
    assert objective(x)[0] == pytest.approx(twin(x), rel=1e-12)
    assert_close(objective(x)[1], complex_step(twin, x), 1e-10)
    assert [list(shape.gentle.values())[-1] for shape in layout.shapes.values()] == [0.0]


@pytest.mark.parametrize(
    ("form", "truth"),
    [
        (curve(), {"midpoint": 4, "width": 1.5, "trend": -0.15}),
        (curve(), {"midpoint": 2, "width": 1.5, "trend": 0.1}),
        (curve(30.0, 20.0, by="length"), {"midpoint": 40, "width": 12, "trend": -0.02}),
    ],
)
def test_it_is_recovered_and_saved_and_never_exceeds_one(form, truth, tmp_path):
    model(form).simulate(noise=False, at=truth).model.fit().save(tmp_path / "fit.popdyn")
    fit = popdyn.load(tmp_path / "fit.popdyn")
    assert fit.parameters["estimate"][list(truth)].to_dict() == pytest.approx(truth, rel=1e-4)
    assert fit.estimate("trawl.selectivity")["estimate"].max() == pytest.approx(1, rel=1e-12)


@pytest.mark.parametrize("form", [curve(), curve(30.0, 20.0, by="length"), curve(walk=Deviations(sd=0.2))])
def test_it_is_finite_within_its_bounds(form):
    assert_finite_within_bounds(model(form), 0)


def test_a_trend_in_per_cent_is_refused():
    with pytest.raises(InputError, match=r"trawl\.selectivity\.trend: -5 is not possible"):
        model(selectivity.Logistic(3, 2, trend=-5))
