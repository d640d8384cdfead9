"""What procedures see, what they advise, and how a refit is made. All data are simulated."""

import gc
from functools import cache
from types import FunctionType, ModuleType

import numpy as np
import pandas as pd
import pytest
from closed_loop import forward_fit, lag_one, run, seen_by_a_function, series, states_fit
from popdyn.procedures import (
    Assessment,
    ConstantCatch,
    IndexTrend,
    Management,
    OperatingModel,
    Sampling,
    Shift,
    Shortcut,
)
from state_space_stock import WEIGHTS

import popdyn
from popdyn import InputError, Parameter, analysis, harvest
from popdyn.analysis.procedures._assessing import Assessor
from popdyn.models._course import Course, Fishable
from popdyn.models._model import Model
from popdyn.models.state_space._answers import StateSpaceAnswers

pytestmark = pytest.mark.filterwarnings("ignore::popdyn.FitWarning")


def advice_of(operating, procedure, **options):
    return series(run(operating, procedure, **options), "advice")[0]


@pytest.mark.parametrize(("lag", "delay", "last_survey"), [(1, None, 1), (2, None, 1), (3, None, 2), (2, 1, 3)])
def test_data_stop_at_the_lag(lag, delay, last_survey):
    operating = OperatingModel(states_fit(), sampling={"survey": Sampling(delay=delay)})
    seen, _ = seen_by_a_function(operating, years=8, management=Management(lag=lag, every=2))
    assert [data.year for data in seen] == list(range(2022 + lag, 2031, 2))
    for data in seen:
        assert data.last_year == data.catch().index[-1] == data.year - lag
        assert data.observations("survey").index[-1] == max(data.year - last_survey, 2023)
        assert data.advice.index.tolist() == list(range(2023, data.year))
    pd.testing.assert_frame_equal(seen[-1].catch().loc[: seen[1].last_year], seen[1].catch(), check_exact=True)


@pytest.mark.parametrize("fit", [states_fit, forward_fit])
def test_the_data_hold_no_way_to_the_truth(fit):
    data = seen_by_a_function(OperatingModel(fit()))[0][-1]
    reached, waiting = set(), [data]
    while waiting:
        if id(thing := waiting.pop()) not in reached and not isinstance(thing, type | ModuleType | FunctionType):
            reached.add(id(thing))
            assert not isinstance(thing, Course | Fishable | Model | popdyn.Fit)
            waiting += gc.get_referents(thing)
    table = data.observations("survey")
    table.iloc[:] = 0.0
    assert (data.observations("survey") > 0).all(axis=None)


@pytest.mark.parametrize(
    ("fit", "first"), [(states_fit, 2023), pytest.param(forward_fit, 2020, marks=pytest.mark.slow)]
)
def test_later_truth_and_later_data_change_no_earlier_decision(fit, first):
    later = Shift(first + 3, mortality=2, capacity=0.5, catchability={"survey": 3})
    operating = [OperatingModel(fit()), OperatingModel(fit(), name="changed", shifts=later)]
    procedures = {"fit": Assessment(fit(), 0.1), "index": IndexTrend("survey"), "shortcut": Shortcut(0.1, cv=0.2)}
    result, longer = run(operating, procedures, years=5), run(operating[0], procedures, years=6)
    for name, known in (("fit", 4), ("index", 4), ("shortcut", 3)):
        usual, changed = series(result, "advice", name)
        assert usual[:known] == pytest.approx(changed[:known], rel=1e-9)
        assert usual[4] != pytest.approx(changed[4], rel=1e-2)
        assert series(longer, "advice", name)[0, :5] == pytest.approx(usual, rel=1e-9)


def test_changes_are_limited_and_a_closure_ends_the_limit():
    wishes = dict(zip(range(2023, 2029), [1000, 0, 0, 50, 1000, 1], strict=True))
    management = Management(max_change=(1.0, 0.5), first_catch=100)
    assert advice_of(states_fit(), lambda data: wishes[data.year], management=management).tolist() == [
        150,
        0,
        0,
        50,
        75,
        1,
    ]
    for above, expected in ((None, [80, 64]), (1.0, [80, 64]), (1e12, [10, 10])):
        management = Management(max_change=0.2, max_change_above=above, first_catch=100)
        assert advice_of(states_fit(), Shortcut(10, gives="catch"), years=2, management=management).tolist() == expected


def test_each_procedure_can_have_its_own_management():
    both, management = {"a": ConstantCatch(7), "b": ConstantCatch(7)}, {"b": Management(lag=2, first_catch=1)}
    with pytest.raises(InputError, match="needs one for each of the procedures, 'a', 'b'"):
        run(states_fit(), both, management=management)
    result = run(states_fit(), both, years=2, management=management | {"a": Management()})
    assert result.draws("advice").to_numpy().tolist() == [[7, 7], [1, 7]]


def test_the_last_catch_stands_through_the_lag():
    last = states_fit().estimate("catch_biomass")["estimate"].iloc[-1]
    assert advice_of(states_fit(), ConstantCatch(7), years=4, management=Management(lag=3)) == pytest.approx(
        [last, last, 7, 7]
    )


def test_the_catch_is_taken_with_the_same_error_under_every_procedure():
    management = Management(catch_cv=0.2, catch_bias=1.1)
    procedures = {"one": ConstantCatch(1), "two": ConstantCatch(2)}
    result = run(states_fit(), procedures, years=100, replicates=6, management=management)
    taken = series(result, "catch", "one")
    assert (taken.mean(), np.log(taken).std()) == pytest.approx((1.1, 0.2), abs=0.025)
    assert series(result, "catch", "two") == pytest.approx(2 * taken)
    np.testing.assert_array_equal(series(result, "recruitment", "one"), series(result, "recruitment", "two"))


def test_the_shortcut_has_its_error():
    shortcut = Shortcut(0.1, cv=0.3, autocorrelation=0.7, bias=1.2)
    result = run(states_fit(), shortcut, years=100, replicates=12)
    logs = np.log1p(series(result, "ssb_error"))
    assert (logs.mean(), logs.std(), lag_one(logs)) == pytest.approx((np.log(1.2), 0.3, 0.7), abs=0.06)
    assert np.corrcoef(logs.ravel(), np.log(series(result, "f")).ravel())[0, 1] > 0.99


def test_the_index_rule_follows_the_slope():
    rule = IndexTrend("survey", points=4, gain=(2, 0.5), target=0.01, weights=WEIGHTS.loc[2:])

    def by_hand(data):
        index = (data.observations("survey").loc[:, 2:] @ WEIGHTS.loc[2:]).iloc[-4:]
        gap = np.polyfit(index.index, np.log(index), 1)[0] - 0.01
        return data.last_advice * np.exp((0.5 if gap > 0 else 2) * gap)

    result = run(states_fit(), {"rule": rule, "function": by_hand}, years=12)
    advice = series(result, "advice", "rule")[0]
    assert advice == pytest.approx(series(result, "advice", "function")[0])
    assert set(np.sign(np.diff(advice))) == {-1, 1}


def test_memory_lasts_for_one_replicate():
    def counting(data):
        data.memory["calls"] = data.memory.get("calls", 0) + 1
        return data.memory["calls"]

    assert series(run(states_fit(), counting, years=3, replicates=2), "advice").tolist() == [[1, 2, 3]] * 2


def test_an_assessment_is_a_fit_of_the_data_so_far_and_its_projection():
    fit, management = states_fit(), Management(lag=2)
    rule = harvest.IcesRule(0.3, 2 * fit.ssb.iloc[-1])
    advice = pd.Series(advice_of(fit, Assessment(fit.model, rule), management=management), range(2023, 2029))
    seen = []
    run(fit, lambda data: seen.append(data) or advice[data.year], management=management)
    rows = {"trawl": seen[-1].catch().loc[2023:], "survey": seen[-1].observations("survey").loc[2024:]}
    by_hand = analysis.project(fit.model.extend(rows).fit(), catch={2027: advice[2027]}, f=rule, years=2, draws=0)
    assert advice[2028] == pytest.approx(by_hand.table.loc[2028, "catch"], rel=1e-6)


@pytest.mark.parametrize(
    ("curve", "fleets", "lag", "closed"),
    [(None, ("trawl", "line"), 1, ()), ("RickerAlphaBeta", ("trawl",), 3, ()), (None, ("trawl",), 2, (2024, 2025))],
)
def test_the_quick_refit_equals_an_ordinary_one(monkeypatch, curve, fleets, lag, closed):
    fit, ways, refit = states_fit(curve, fleets), [], Assessor.refit
    procedure = Assessment(fit.model, lambda state: 0.2 * (state.year not in closed))
    operating = OperatingModel(fit, sampling={"survey": Sampling(every=2)})
    monkeypatch.setattr(Assessor, "refit", lambda *given: ways.append(refit(*given)) or ways[-1])
    quick = run(operating, procedure, management=Management(lag=lag))
    assert sum(own.fit is None for own in ways) >= 6 - lag - bool(closed)
    monkeypatch.setattr(StateSpaceAnswers, "refits", lambda *_: None)
    ordinary = run(operating, procedure, management=Management(lag=lag))
    assert ways[-1].quick is None
    for measure in ("advice", "ssb_error"):
        assert series(quick, measure) == pytest.approx(series(ordinary, measure), rel=1e-6, abs=1e-6, nan_ok=True)


def sampled_truth():
    """Yearly ages and lengths of the catch, a survey by age, and an index with its lengths."""
    years, ages, edges = range(2000, 2016), range(1, 7), np.arange(0, 100, 20)
    biology = {"ages": ages, "mortality": 0.3, "weight": pd.Series(0.3 * np.array(ages), ages), "f_ages": range(3, 6)}
    biology |= {"maturity": pd.Series(np.linspace(0, 1, 6), ages), "lengths": edges}
    biology["growth"] = popdyn.growth.VonBertalanffy(l_inf=100, k=0.35, t0=0, cv=0.15)
    stock = popdyn.Stock(
        "cod",
        capacity=popdyn.capacity.Constant(Parameter(1000.0), units="recruits"),
        recruitment=popdyn.recruitment.BevertonHolt(0.8, deviations=popdyn.Deviations(0.3)),
        **biology,
    )
    catch = pd.Series(np.interp(years, [2000, 2008, 2015], [250, 520, 380]), years)
    fleet = popdyn.Fleet("trawl", catch=catch, selectivity=popdyn.selectivity.Logistic(2.0, 1.5))
    index = popdyn.AbundanceIndex("index", pd.Series(1.0, years), cv=0.05)
    data = [
        index,
        popdyn.AgeComposition(fleet, pd.DataFrame(100.0, years, ages)),
        popdyn.LengthComposition(fleet, pd.DataFrame(100.0, years, edges)),
        popdyn.LengthComposition(index, pd.DataFrame(100.0, years, edges)),
        popdyn.SurveyAtAge(
            "survey", pd.DataFrame(1.0, years, ages[:5]), q=0.1, errors=popdyn.errors.Independent(sd=0.1)
        ),
    ]
    simulation = popdyn.CatchAtAge(stock, fleets=[fleet], data=data, fishing="continuous").simulate(
        seed=1, deviations=True
    )
    return simulation, biology


@cache
def assessments():
    simulation, biology = sampled_truth()
    model = simulation.model

    def raised(name, table):
        counts = getattr(model.source(name), table)
        return counts.mul(model.fleets[0].catch / counts.sum(axis=1), axis=0)

    by_age = popdyn.Fleet("trawl", catch=raised("trawl ages", "aged"))
    plain = {name: own for name, own in biology.items() if name not in ("growth", "lengths")}
    survey = popdyn.SurveyAtAge("survey", model.source("survey").observations)
    terminal = popdyn.vpa.TerminalF({age: Parameter(0.3) for age in range(1, 6)})
    rules = {
        "catch_equation": "baranov",
        "terminal": terminal,
        "plus_group": "backward",
        "oldest_age": popdyn.vpa.MeanF([3, 4]),
    }
    whole, lengths = (
        model.source("index").observations.set_index("year")["estimate"],
        model.source("index lengths").measured,
    )
    groups = pd.DataFrame({"small": lengths.loc[:, :40].sum(axis=1), "large": lengths.loc[:, 60:].sum(axis=1)})
    by_length = popdyn.LengthIndex(
        "index", groups.mul(whole / 500, axis=0), groups={"small": (0, 60), "large": (60, np.inf)}
    )
    return simulation.truth.model.with_data(simulation), {
        "CatchAtAge": model,
        "StateSpace": popdyn.StateSpace(
            popdyn.Stock("cod", **plain), by_age, [survey, popdyn.AggregateIndex("index", whole, of="abundance")]
        ),
        "AdaptVPA": popdyn.AdaptVPA(
            popdyn.Stock("cod", **plain), fleets=[by_age], data=[survey, model.source("index")], **rules
        ),
        "LengthVPA": popdyn.LengthVPA(
            popdyn.Stock(
                "cod",
                recruitment=popdyn.recruitment.RandomWalk(0.3),
                **biology | {"growth": biology["growth"].replace(cv=0.0)},
            ),
            fleets=[popdyn.Fleet("trawl", catch_at_length=raised("trawl lengths", "measured"))],
            data=[by_length],
            transitions=popdyn.transitions.Exact(0.17),
            plus_group=True,
        ),
    }


@pytest.mark.parametrize("kind", ["CatchAtAge", "StateSpace", "AdaptVPA", "LengthVPA"])
def test_any_model_can_assess(kind, monkeypatch):
    (truth, models), fits, refit = assessments(), [], Assessor.refit
    monkeypatch.setattr(Assessor, "refit", lambda *given: fits.append(given[1]) or refit(*given))
    result = run(truth, Assessment(models[kind], 0.2), years=4, management=Management(lag=2))
    assert series(result, "failed_fit")[0, 1:].tolist() == [0, 0, 0], result.tables["failed fits"]
    assert np.abs(series(result, "ssb_error")[0, 1:]).max() < (0.6 if kind == "LengthVPA" else 0.3)
    assert len(fits[-1]) == len(models[kind].data) + (kind in ("AdaptVPA", "LengthVPA"))


def test_a_forward_model_can_assess_a_state_space_truth():
    truth = states_fit()
    catch = truth.model.fleets[0].catch
    fleet = popdyn.Fleet(
        "trawl", catch=catch @ WEIGHTS, units="biomass", selectivity=popdyn.selectivity.Logistic(Parameter(1.5), 1.5)
    )
    stock = truth.model.stock.replace(
        capacity=popdyn.capacity.Constant(Parameter(truth.recruitment.mean()), units="recruits"),
        recruitment=popdyn.recruitment.BevertonHolt(0.95, deviations=popdyn.Deviations(1.0)),
    )
    data = [truth.model.source("survey"), popdyn.AgeComposition(fleet, catch, sample_size=100)]
    model = popdyn.CatchAtAge(stock, fleets=[fleet], data=data, fishing="continuous")
    result = run(
        OperatingModel(truth, noise="observations"), Assessment(model, 0.2), years=4, management=Management(lag=2)
    )
    assert result.table["failed_fits"].item() == 0
    errors = series(result, "ssb_error")[0, 1:]
    assert np.ptp(errors) < 0.2  # it differs from the truth's own model from the first, but then follows the stock


@pytest.mark.parametrize(("fallback", "factor"), [(1.0, 1.0), (0.8, 0.8), (lambda data: data.last_advice / 2, 0.5)])
def test_a_refit_that_fails_is_counted_and_falls_back(monkeypatch, fallback, factor):
    refit = Assessor.refit

    def failing(assessor, rows, last):
        return 1 / 0 if len(next(iter(rows.values()), [[]])[0]) == 2 else refit(assessor, rows, last)

    monkeypatch.setattr(Assessor, "refit", failing)
    result = run(states_fit(), Assessment(states_fit(), 0.2, fallback=fallback), years=4)
    advice = series(result, "advice")[0]
    assert series(result, "failed_fit")[0].tolist() == [0, 0, 1, 0]
    assert advice[2] == factor * advice[1]
    assert result.table["failed_fits"].item() == 0.25
    assert "ZeroDivisionError" in result.tables["failed fits"]["first_failure"].item()
    assert "25.0% of its fits failed" in result.warnings[-1]


def test_a_fit_that_does_not_converge_has_failed():
    stock = forward_fit().model.stock.replace(mortality=0.3)
    blind = forward_fit().model.replace(stock, data=[forward_fit().model.source("survey").replace(weight=0)])
    result = run(forward_fit(), Assessment(blind, 0.2), years=2)
    assert result.table["failed_fits"].item() == 1
    assert "flat" in result.tables["failed fits"]["first_failure"].item()
    assert "numbers or F depend on that direction" in result.tables["failed fits"]["first_failure"].item()
    assert not series(result, "flat_fit").any()
    assert "The first fit of 'only'" in result.warnings[0]


@pytest.mark.parametrize(
    ("procedure", "message"),
    [
        (lambda data: 1 / 0, "procedure 'only': the function failed for 2023; it raised ZeroDivisionError"),
        (lambda data: np.nan, "the function failed for 2023; its result"),
        (lambda data: data.observations("index"), "'survey'"),
        (lambda: 1, "must take one argument"),
        (harvest.IcesRule(0.3, 100), "A harvest rule goes inside an Assessment or a Shortcut"),
        (100, "a number inside a ConstantCatch"),
        (Shortcut(lambda state: -1), "its rule failed for 2023"),
        (IndexTrend("trawl.catch"), "is not an index"),
        (IndexTrend("survey", weights={9: 1}), "its weights are for ages 9"),
    ],
)
def test_a_procedure_that_cannot_work_stops_the_run(procedure, message):
    with pytest.raises(InputError, match=message):
        run(states_fit(), procedure)


def test_an_assessment_that_cannot_be_fed_is_refused_at_once():
    model = states_fit().model
    for other, message in (
        (model.replace(data=[model.source("survey").replace(name="acoustic")]), "no source 'acoustic' to continue it"),
        (model.peel(1), "its model's catches end in 2021, but the operating model's in 2022"),
    ):
        with pytest.raises(InputError, match=message):
            run(states_fit(), Assessment(other, 0.2))
    with pytest.raises(InputError, match="its rule failed for 2023; it raised AttributeError"):
        run(states_fit(), Assessment(model, lambda state: state.spawners))
    with pytest.raises(InputError, match="a RecentF is not a function"):
        Assessment(model, harvest.RecentF(1))
