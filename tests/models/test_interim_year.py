"""A survey in the year after the last catch. The data are made up or simulated."""

from functools import cache

import numpy as np
import pandas as pd
import pytest
import small_fishery
from diagnosed import MODELS, QUIET
from numpy.testing import assert_allclose
from random_continuous_fishing import RandomFishing

import popdyn
from popdyn import (
    AbundanceIndex,
    AgeComposition,
    CatchAtAge,
    Deviations,
    Fleet,
    InputError,
    Parameter,
    Stock,
    SurveyAtAge,
    analysis,
    capacity,
    recruitment,
    selectivity,
    shares,
)
from popdyn.models._answers import answers_of
from popdyn.models._editing import edited

pytestmark = pytest.mark.filterwarnings("ignore::popdyn.FitWarning")


def at_start(model):
    return model.simulate(noise=False).truth


def predicted(fit, source):
    return fit.residuals(source).set_index("year")["predicted"]


def by_hand(time=0.5, weighed=(2000,), **options):
    """1,000 recruits a year, half of which survive M. F = ln 2 in 2000 halves ages 2 and 3+ again.

    2000 starts with 1000, 500 and 500, and loses 750 of the older 1,000, half of them to the fleet: a catch of 375.
    2001 starts with 1000, 500 and 250.
    """
    stock = Stock(
        "cod", ages=[1, 2, 3], mortality=np.log(2), maturity=pd.Series({1: 0, 2: 1, 3: 1}), f_ages=[2, 3],
        weight=pd.DataFrame([[1.0, 2.0, 4.0]], weighed, [1, 2, 3]),
        capacity=capacity.Constant(1000.0, units="recruits"), recruitment=recruitment.BevertonHolt(1.0),
    )  # fmt: skip
    fleet = Fleet("trawl", catch=pd.Series({2000: 375.0}), selectivity=selectivity.Step(0.0, full_age=2))
    survey = AbundanceIndex("survey", pd.Series(1000.0, [2000, 2001]), cv=0.2, ages=[2, 3], time=time)
    return CatchAtAge(
        stock, fleets=[fleet], data=[survey], fishing="continuous", exploitation="solved", **options
    ).fit()


def test_an_interim_year_worked_by_hand():
    fit = by_hand()
    assert fit.model.years == range(2000, 2002)
    assert "interim year 2001" in repr(fit.model)
    assert_allclose(fit.numbers.loc[2001], [1000, 500, 250])
    assert_allclose(fit.ssb, [3000, 2000])
    assert_allclose(predicted(fit, "survey"), [500, 375])  # half a year of Z = 2 ln 2 leaves half
    assert fit.estimate("mean_f")["estimate"].to_dict() == pytest.approx({2000: np.log(2)})
    assert fit.estimate("catch_biomass")["estimate"].to_dict() == pytest.approx({2000: 187.5 * (2 + 4)})

    # Advice sets out from the start of 2001. A catch of 3/8 of the older animals' weight is F = ln 2 again.
    years = analysis.project(fit, catch={2001: 750.0}, f=0.0, years=2, average_years=1, draws=0).table
    assert list(years.index) == [2001, 2002]
    assert_allclose(years["f"], [np.log(2), 0], atol=1e-9)
    assert_allclose(years["ssb"], [2000, 500 * 2 + 187.5 * 4])
    assert list(analysis.reference_points(fit, average_years=1, target="F40%").tables["status"].index) == [2000]


def test_a_fit_says_when_the_assumed_fishing_matters():
    assert by_hand(time=0.1).warnings == []
    (warning,) = by_hand(time=0.5).warnings
    assert "takes that year's F to be that of 2000" in warning
    assert "removes up to 29% of the animals before they are seen by 'survey'" in warning


def test_a_year_that_is_asked_for_stays_unfished():
    fit = by_hand(years=range(2000, 2002), weighed=[2000, 2001])
    assert "interim" not in repr(fit.model)
    assert predicted(fit, "survey")[2001] == pytest.approx(750 / np.sqrt(2))
    answers = answers_of(fit.model)
    history = answers.history(answers.layout.extended(), fit.model.stock, True, "test")
    assert (history.added_years, history.is_last_year_open) == (1, False)
    for result in (
        analysis.reference_points(fit, average_years=1),
        analysis.project(fit, f=0, average_years=1, draws=0),
    ):
        assert any("adds 2001 after the last catch" in warning for warning in result.warnings)
    assert by_hand(years=[2000]).model.years == range(2000, 2002)


def elaborate(fishing, seasons, areas, catches, **options):
    years, ages = range(2000, 2005), range(5)
    delayed = fishing == "continuous" and not options
    stock = Stock(
        "cod", ages=ages, sexes=2, mortality={"female": 0.2, "male": 0.3}, weight=pd.Series(1.0 + np.arange(5), ages),
        maturity=selectivity.Logistic(2, 1), spawning_time=0.3 * delayed, recruitment=recruitment.BevertonHolt(0.6),
        capacity=capacity.Constant(Parameter(1000.0), units="recruits"),
        areas=shares.Constant(["north", "south"]) if areas else None,
    )  # fmt: skip
    fleets = [
        Fleet("trawl", catch=catches["trawl"], selectivity=selectivity.Logistic(Parameter(1.5), 1.0)),
        Fleet("net", catch=catches["net"], sex="male", season=max(seasons - 1, 1), area="north" if areas else None),
        Fleet("ended", catch=catches["ended"]),
    ]
    times = [0.0] if fishing == "pulse" or seasons > 1 else [0.0, 0.3, 0.8, "mean"]
    index = {"observations": pd.Series(1000.0, years), "cv": 0.2, "season": seasons, "area": "north" if areas else None}
    data = [AbundanceIndex(f"at {time}", time=time, **index) for time in times]
    data += [
        AbundanceIndex("cpue", selectivity=fleets[0], **index),
        AgeComposition(data[-1], pd.DataFrame(9.0, years, ages)),
    ]
    return CatchAtAge(stock, fleets=fleets, data=data, fishing=fishing, seasons=seasons, **options)


@pytest.mark.parametrize(
    ("fishing", "seasons", "areas", "exploitation"),
    [
        ("pulse", 1, False, "estimated"),
        ("pulse", 3, True, "solved"),
        ("pulse", 3, False, "estimated"),
        ("mid-year", 1, False, "solved"),
        ("mid-year", 3, False, "estimated"),
        ("continuous", 1, True, "estimated"),
        ("continuous", 3, True, "estimated"),
        ("continuous", 1, False, "solved"),
        ("continuous", 3, False, "solved"),
    ],
)
def test_it_is_seen_as_a_year_with_the_rates_of_the_one_before(fishing, seasons, areas, exploitation):
    last_years, rates = {"trawl": 2004, "net": 2004, "ended": 2002}, {"trawl": 0.2, "net": 0.3, "ended": 0.1}
    whole = elaborate(
        fishing, seasons, areas, {name: pd.Series(50.0, range(2000, last + 1)) for name, last in last_years.items()}
    )
    options = {"exploitation": "solved"} if exploitation == "solved" else {}
    whole = whole.replace(whole.stock.replace(spawning_time=0.0)) if options else whole
    rates = {f"{name}.rate": rate for name, rate in rates.items()}
    truth = at_start(whole.fix(rates))
    catches = {name: truth.estimate(f"{name}.catch")["estimate"].loc[:2003] for name in last_years}
    model = elaborate(fishing, seasons, areas, catches, **options)
    fit = at_start(model if options else model.fix(rates))
    assert answers_of(model).last_fished_year == 2003
    assert_allclose(fit.ssb, truth.ssb, rtol=1e-6)
    for source in (source for source in model.data if not getattr(source, "fleet", None)):
        assert_allclose(predicted(fit, source.name), predicted(truth, source.name), rtol=1e-6)
    assert model.check_gradient().passed


@pytest.mark.filterwarnings("ignore::popdyn.InputWarning")
@pytest.mark.parametrize("fishing", ["continuous", "mid-year"])
@pytest.mark.parametrize("seed", range(3))
def test_random_models_take_one(seed, fishing):
    whole = RandomFishing(seed, fishing).model
    last = whole.years[-1] - 1
    ended = [part for part in (*whole.fleets, *whole.data) if isinstance(part, Fleet) or getattr(part, "fleet", None)]
    model = edited(whole, {part: part._until(last) for part in ended}, reference_year=None)
    assert model.check_gradient().passed
    assert at_start(model).estimate("mean_f").index[-1] == last


YEARS, AGES = range(2000, 2015), range(1, 6)


@cache
def assessment():
    """The spring survey runs to 2015. All else ends in 2014."""
    table = pd.DataFrame(np.outer(1 + 0.01 * np.arange(15), AGES), YEARS, AGES)
    deviations = Deviations(pd.Series(0.4, YEARS), sum_to_zero=True)
    stock = Stock(
        "cod", ages=AGES, mortality=0 * table + 0.2, weight=table, maturity=table / 6, f_ages=range(2, 5),
        capacity=capacity.Constant(Parameter(1000.0), units="recruits"),
        recruitment=recruitment.BevertonHolt(0.9, deviations=deviations),
    )  # fmt: skip
    fleet = Fleet("trawl", catch=pd.Series(300.0, YEARS), selectivity=selectivity.Logistic(Parameter(2.0), 1.0))
    data = [
        SurveyAtAge("spring", pd.DataFrame(1.0, range(2000, 2016), [1, 2, 3]), time=0.1, q="closed_form"),
        AbundanceIndex("autumn", pd.Series(1.0, YEARS), cv=0.2, time=0.8, q="closed_form"),
        AgeComposition(fleet, pd.DataFrame(40.0, YEARS, AGES)),
    ]
    model = CatchAtAge(stock, fleets=[fleet], data=data, fishing="continuous", reference_year=2014)
    return model.simulate(seed=3, deviations=True).model.fit()


def ends(model):
    spring, autumn = model.source("spring").observations.index[-1], model.source("autumn").observations["year"].max()
    return model.fleets[0].years[-1], spring, autumn, model.years[-1], model.reference_year


def test_a_peel_keeps_each_source_as_far_ahead_as_it_was_and_extend_undoes_it():
    model = assessment().model
    peeled = model.peel(1)
    assert (ends(model), ends(peeled)) == ((2014, 2015, 2014, 2015, 2014), (2013, 2014, 2013, 2014, 2013))
    assert peeled.stock.weight.loc[2014].equals(model.stock.weight.loc[2013].rename(2014))
    rows = {"trawl": model.fleets[0].catch.loc[[2014]], "autumn": {2014: 1.0}}
    closed = peeled.extend(rows)
    assert ends(closed) == (2014, 2014, 2014, 2014, 2014)
    assert ends(closed.extend({"spring": model.source("spring").observations.loc[[2015]]})) == ends(model)
    assert model.without("spring").years == YEARS


def test_diagnostics_go_by_the_last_year_with_a_catch():
    fit = assessment()
    assert fit.converged
    assert fit.warnings == []
    assert fit.estimate("fishing_mortality").index[-1] == (2014, 5)
    result, peeled = analysis.retrospective(fit, peels=1, **QUIET), fit.model.peel(1).fit()
    for name in ("ssb", "mean_f"):
        ratio = peeled.estimate(name)["estimate"][2013] / fit.estimate(name)["estimate"][2013]
        assert result.rho[name] == pytest.approx(ratio - 1, abs=1e-6)
    assert analysis.compare({"a": fit, "b": fit}).table.loc["mean_f 2014"].notna().all()
    assert analysis.leave_one_out(fit, sources=["spring"], **QUIET).fits["spring"].converged
    assert analysis.jitter(fit, starts=1, spread=0.01, **QUIET).table.notna().all().all()


def test_a_hindcast_predicts_the_interim_survey_without_having_seen_it():
    fit = assessment()
    rows = analysis.hindcast(fit, peels=1, **QUIET).tables["predictions"]
    assert set(rows.loc["spring"].index.get_level_values("year")) == {2015}
    assert rows["error"].abs().between(1e-6, 1.5).all()
    spring = fit.model.source("spring")
    doubled = spring.observations.mul(1 + (spring.observations.index == 2015), axis=0)
    other = analysis.hindcast(fit.model.replace(spring.replace(observations=doubled)).fit(), peels=1, **QUIET)
    assert_allclose(other.tables["predictions"]["predicted"], rows["predicted"])


def test_it_is_saved_and_simulated(tmp_path):
    fit = assessment()
    fit.save(tmp_path / "cod.popdyn")
    assert popdyn.load(tmp_path / "cod.popdyn").estimate("ssb").equals(fit.estimate("ssb"))
    assert fit.model.stock.weight.index[-1] == 2014
    assert ends(fit.model.simulate(seed=1, deviations=True).model) == ends(fit.model)


def test_recruits_without_a_penalty_are_estimated_only_if_a_survey_shows_them():
    model = assessment().model
    curve = model.stock.recruitment
    model = model.replace(model.stock.replace(recruitment=curve.replace(deviations=Deviations(0.4, weight=0))))
    assert "recruitment_deviations[2015]" in model.objective().names
    spring = model.source("spring")
    older = model.replace(spring.replace(observations=spring.observations[[2, 3]]))
    assert "recruitment_deviations[2014]" in older.objective().names
    assert "recruitment_deviations[2015]" not in older.objective().names


def test_two_years_past_the_catch_are_refused():
    model = assessment().model
    with pytest.raises(
        InputError, match=r"year 2016: outside the model's years, 2000-2015.* A survey may run one year"
    ):
        model.extend({"spring": {2016: [1.0, 1.0, 1.0]}})


@pytest.mark.parametrize(("equation", "time"), [("baranov", 0.75), ("baranov", "mean"), ("pulse", 0.75)])
def test_a_vpa_sees_it_after_the_last_years_f(equation, time):
    late = AbundanceIndex("late", pd.Series(1.0, [2011, 2012]), cv=0.2, ages=[3], time=time)
    fit = at_start(small_fishery.small_vpa(data=[*small_fishery.surveys(), late], catch_equation=equation))
    seen, numbers = predicted(fit, "late"), fit.numbers[3]
    assert seen[2012] / numbers[2012] == pytest.approx(seen[2011] / numbers[2011])
    assert seen[2012] < 0.9 * numbers[2012]
    assert fit.model.check_gradient().passed


@pytest.mark.parametrize("name", ["cohorts", "lengths"])
def test_the_other_vpas_see_the_survivors_and_the_next_recruits(name):
    model = MODELS[name]()
    model = model.replace(AbundanceIndex("new", pd.Series(2000.0, [2011, 2012]), cv=0.2))
    fit = at_start(model)
    expected = fit.numbers.iloc[-1].sum()
    if name == "cohorts":
        survivors = (fit.numbers.loc[2011] - model.fleets[0].catch.loc[2011]).iloc[:-1].sum() * np.exp(-0.3)
        expected = survivors + np.exp(np.log(fit.numbers.iloc[:, 0]).mean())
    assert predicted(fit, "new")[2012] == pytest.approx(expected)
    assert model.peel(1).source("new").observations["year"].max() == 2011
    assert model.check_gradient().passed


def test_a_length_vpa_knows_only_the_start_of_it():
    model = MODELS["lengths"]()
    fit = at_start(model.extend({"cpue": {2012: [2.0, 1.0]}}))
    assert fit.residuals("cpue")["year"].max() == 2012
    assert fit.residuals("cpue").set_index("year")["predicted"].loc[2012].min() > 0.1
    with pytest.raises(InputError, match="year 2012: that year has no catch, so a LengthVPA knows the stock only in"):
        model.replace(AbundanceIndex("late", pd.Series({2012: 9.0}), cv=0.2, season=2), seasons=2)
