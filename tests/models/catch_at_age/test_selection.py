"""Selectivity, retention and Varying values against their equations, in a made-up stock of two sexes."""

import numpy as np
import pandas as pd
import pytest
import twins
from sized_stock import AGES, EDGES, MIDPOINTS, YEARS
from twins import complex_step
from twins.general import logistic_curve
from twins.selection import double_normal, expit, spline

from popdyn import Deviations, Fleet, InputError, InputWarning, Parameter, Varying, selectivity, ss3
from popdyn._engine import Term
from popdyn._layout._layout import Layout
from popdyn.inference._surface import Surface
from popdyn.models.catch_at_age._selected import at_age
from popdyn.population._rows import by_year
from popdyn.population._selection import selection_of
from popdyn.population._selectivity_form import _Bins

A, X, Y = np.array(AGES), MIDPOINTS, np.array(YEARS)
RANDOM = np.random.default_rng(0)
KEY, WEIGHTS = RANDOM.dirichlet(np.ones(X.size), A.size).T, RANDOM.uniform(1, 2, X.size)


def assert_close(found, expected):
    twins.assert_close(found, expected, 1e-10)


def p(name, start):
    return Parameter(start, name=name)


def laid_out(form, retention=None, years=Y, conventions=None):
    layout = Layout({})
    layout.shared[ss3.Conventions] = conventions
    layout.add_quantity("years", layout.constant(Y), {"year": Y})
    fleet = Fleet("f", catch=pd.Series(1.0, Y), selectivity=form, retention=retention)
    return layout, selection_of(fleet).curves(layout, _Bins(A, A[-1], X, years, years, EDGES), ("female", "male"))


def check(form, twin, retention=None, fate="caught", conventions=None):
    """`twin(values, year, is_male)` gives selectivity at age. It is scored with random weights."""
    (layout, curves), ones, terms = laid_out(form, retention, conventions=conventions), np.ones((1, A.size)), []
    weights = np.random.default_rng(1).normal(size=(2, Y.size, A.size))
    for curve, own in zip(curves, weights, strict=True):
        table, rows = at_age(layout, curve, layout.constant(ones), layout.constant(KEY), 0 * Y, fate)
        terms.append(Term(table, 0, rows[:, None] * A.size + A, own))
    layout.components = {"weighted": layout.affine(1, terms)}
    layout.finish()
    parameters = layout.parameters

    def total(natural):
        values = dict(zip(parameters.names, natural, strict=True))
        return (weights * np.array([[twin(values, year, sex) for year in Y] for sex in (0, 1)])).sum()

    point = parameters.start + np.random.default_rng(2).normal(0, 0.05, parameters.start.size)
    (value, gradient), (natural, slopes) = Surface(layout)(point), parameters.to_natural(point)
    assert_close(value, total(natural))
    assert_close(gradient, complex_step(total, natural).ravel() * slopes)
    assert (gradient != 0).all()
    return layout, curves


@pytest.mark.parametrize("scaled", [False, True])
def test_a_double_normal_with_blocks_and_an_offset_by_sex_times_a_range_of_ages(scaled):
    peak = Varying(p("peak", 35), blocks={2000: Parameter(40), 2005: None, 2015: Parameter(30)})
    ends = {"first_logit": p("first", -2), "last_logit": p("last", 0), "start": 13}
    dome = selectivity.DoubleNormal(peak, p("top", -1), p("rise", 4), p("fall", 5), by="length", **ends)
    moved = selectivity.SexOffset(dome, {"peak": Parameter(-3), "last_logit": 0.5}, height=Parameter(0.8))

    def twin(v, year, male):
        role = "f.selectivity.length"
        peak = (
            v[f"{role}.peak[2000]"] if 2000 <= year < 2005 else v[f"{role}.peak[2015]"] if year >= 2015 else v["peak"]
        )
        shape = [peak + male * v[f"{role}.male.peak"], v["top"], v["rise"], v["fall"], v["first"], v["last"] + male / 2]
        curve = double_normal([*shape, v[f"{role}.male.height"] if male else 1], X, 2, 3, scales_last=scaled)
        return curve @ KEY * (A >= 2)

    form = selectivity.Product([moved, selectivity.Range(2)])
    _, curves = check(form, twin, conventions=ss3.Conventions(scaled_last_level=scaled))
    assert [curve.by_length.table.shape[0] for curve in curves] == [3, 3]  # not one for each year


def test_a_walk_over_age_with_deviations_and_a_dogleg_times_a_spline_by_length():
    deviations = Deviations(0.5, first_year=2010, last_year=2012, name="d")
    walk = selectivity.AgeWalk({2: Varying(p("a", 1), deviations=deviations), range(3, 6): p("b", -0.2)}, first_age=1)
    bent = selectivity.Dogleg(walk, bend=4.5, log_first=p("c", 0.3), log_at_bend=0.2, log_last=p("e", -0.5))
    smooth = selectivity.Spline({15: -2, 30: 0, 50.5: -1}, first_slope=0.3, last_slope=None, by="length")

    def twin(v, year, male):
        logs = (A >= 2) * (v["a"] + v.get(f"d[{year}]", 0)) + np.clip(A - 2, 0, 3) * v["b"]
        female = np.exp(logs - logs[2]) * (A >= 1)
        ratio = np.where(A < 4.5, v["c"] + (0.2 - v["c"]) * A / 4.5, 0.2 + (v["e"] - 0.2) * (A - 4.5) / 7.5)
        both = np.array([female, female * np.exp(ratio)])
        return both[male] / both.flat[both.real.argmax()] * (spline([15, 30, 50.5], [-2, 0, -1], (0.3, None), X) @ KEY)

    check(selectivity.Product([bent, smooth]), twin)


def test_a_spline_by_age_with_a_block():
    values = {1: Varying(p("a", -2), blocks={2000: p("b", 0.5)}, block_effect="add"), 4: 0, 8.5: p("c", -1)}

    def twin(v, year, _):
        return spline([1, 4, 8.5], [v["a"] + (year >= 2000) * v["b"], 0, v["c"]], (v["s"], 0), A * 1.0)

    check(selectivity.Spline(values, first_slope=p("s", 0.5)), twin)


def bell(peak, left, right):
    return np.exp(-((A - peak) ** 2) / np.where(np.real(peak) >= A, left, right))


OLD_FORMS = {
    "width": (lambda v: selectivity.Logistic(4, v), lambda v: logistic_curve(4, v, A)),
    "midpoint": (lambda v: selectivity.Logistic(v, 3), lambda v: logistic_curve(v, 3, A)),
    "left": (lambda v: selectivity.Dome(4.5, v, 9), lambda v: bell(4.5, v, 9)),
    "right": (lambda v: selectivity.Dome(4.5, 9, v), lambda v: bell(4.5, 9, v)),
    "plateau": (
        lambda v: selectivity.DoubleLogistic(3, 2, fall_width=1, plateau=v),
        lambda v: logistic_curve(3, 2, A) * (1 - logistic_curve(6 + v, 1, A)),
    ),
    "young": (lambda v: selectivity.Step(v, full_age=3), lambda v: np.where(A < 3, v, 1)),
    "by age": (lambda v: selectivity.ByAge({0: v, 3: 1}), lambda v: np.where(A < 3, v, 1)),
}


@pytest.mark.parametrize("name", OLD_FORMS)
def test_any_value_of_the_simple_forms_can_vary(name):
    form, curve = OLD_FORMS[name]
    changes = {"deviations": Deviations(0.1, first_year=2018, name="d"), "deviation_effect": "add_to_log"}
    varying = Varying(p("v", 0.7), blocks={2010: p("b", -0.2)}, block_effect="add_to_log", **changes)
    check(form(varying), lambda v, year, _: curve(v["v"] * np.exp((year >= 2010) * v["b"] + v.get(f"d[{year}]", 0))))


def test_a_logistic_offset_with_a_varying_height():
    height = Varying(p("h", 0.8), blocks={2000: 0.5})
    form = selectivity.SexOffset(selectivity.Logistic(4, 3), {"width": p("w", 1)}, height=height, sex="female")

    def twin(v, year, male):
        return logistic_curve(4, 3, A) if male else logistic_curve(4, 3 + v["w"], A) * (v["h"] if year < 2000 else 0.5)

    check(form, twin)


@pytest.mark.parametrize("fate", ["dead", "dead discards"])
@pytest.mark.parametrize("by_length", [False, True])
def test_retention_and_discard_mortality(fate, by_length):
    lowest = Varying(p("low", 0.3), blocks={2010: 0.1})
    dying = selectivity.DiscardMortality(p("m", 30), -4, lowest=lowest, male_shift=2) if by_length else lowest
    scale = Varying(p("s", 3), blocks={2000: 2})
    kept = selectivity.Retention(p("r", 28), scale, asymptote_logit=p("top", 2), male_shift=p("o", 1), mortality=dying)

    def twin(v, year, male):
        r = expit(v["top"]) * expit((X - v["r"] - male * v["o"]) / (v["s"] if year < 2000 else 2))
        m = v["low"] if year < 2010 else 0.1
        m = 1 - (1 - m) * expit((X - v["m"] - 2 * male) / -4) if by_length else m
        return (logistic_curve(25, 6, X) * ((fate == "dead") * r + (1 - r) * m)) @ KEY

    check(selectivity.Logistic(25, 6, by="length"), twin, kept, fate)


def test_what_is_kept_and_discarded_adds_up_to_what_is_caught_in_weight():
    layout, (curve, _) = laid_out(selectivity.Logistic(3, 2), selectivity.Retention(30, 3))
    ones, key, weights = (layout.constant(own) for own in (np.ones((1, A.size)), KEY, [WEIGHTS]))
    caught, kept, discarded = (
        by_year(layout, at_age(layout, curve, ones, key, 0 * Y, fate, weights)).start
        for fate in ("caught", "kept", "discarded")
    )
    assert_close(kept[0], logistic_curve(3, 2, A) * ((expit((X - 30) / 3) * WEIGHTS) @ KEY))
    assert_close(kept + discarded, caught)


def test_a_block_after_the_last_year_has_no_parameter():
    layout, _ = laid_out(selectivity.Logistic(Varying(3, blocks={2020: Parameter(4), 2021: Parameter(5)}), 2))
    layout.finish()
    assert layout.parameters.names == ["f.selectivity.midpoint[2020]"]


def test_changes_that_make_a_value_impossible_are_refused_or_warned_of():
    def logistic(change):
        return selectivity.Logistic(3, Varying(2, blocks={2000: change}, block_effect="add"))

    with pytest.raises(InputError, match=r"f\.selectivity\.width, year 2000: its changes take it to -1"):
        laid_out(logistic(-3))
    layout, (curve, _) = laid_out(logistic(Parameter(-3)))
    assert np.isfinite(curve.values.start).all()
    assert "nearest possible value" in layout.cautions[0](lambda slot: slot.start)


def test_each_block_that_replaces_a_value_is_a_shape_for_the_search():
    peak = Varying(p("peak", 35), blocks={2000: p("later", 40)})
    layout, _ = laid_out(selectivity.DoubleNormal(peak, -1, p("rise", 4), 5, by="length"))
    layout.finish()
    names = {use.slot: name for name, use in layout.parameters.uses.items()}
    assert [[names[slot] for slot in slots] for slots in layout.shapes] == [["peak", "rise"], ["later"]]


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: Varying(1), "give blocks, deviations or both"),
        (lambda: Varying(1, blocks={(1991, 2000): 2}), "by first year, such as"),
        (lambda: selectivity.SexOffset(selectivity.Logistic(3, 2), {"peak": 1}), "midpoint.*width"),
        (lambda: selectivity.Retention(30, 2, mortality=50), "it is a share, so 50"),
        (lambda: selectivity.Retention(30, 0), "a scale of 0"),
        (lambda: selectivity.Spline({3: 0}), "two or more knots"),
        (lambda: laid_out(selectivity.Retention(30, 2)), r"belongs in Fleet\(retention="),
        (lambda: laid_out(None, selectivity.Logistic(3, 2)), "expected selectivity.Retention"),
        (lambda: laid_out(selectivity.Range(30, 50)), "none of the stock's ages, 0 to 12"),
        (lambda: laid_out(selectivity.Spline({30: 0, 50: 1})), "knots are all outside the stock's ages"),
        (lambda: laid_out(selectivity.AgeWalk({0: 1, 1: 1})), "age 0: a step leads from"),
        (lambda: laid_out(selectivity.DoubleNormal(3, 0, 1, 1, start=12)), "must start below the last age"),
    ],
)
def test_slips_are_named(make, message):
    with pytest.raises(InputError, match=message):
        make()


def test_likely_slips_are_warned_of():
    with pytest.warns(InputWarning, match="last_logit: -999 stretches"):
        selectivity.DoubleNormal(5, 0, 1, 1, last_logit=-999)
    with pytest.warns(InputWarning, match="Varying, deviations"):
        Varying(1, deviations=Deviations(20), deviation_effect="add_to_log")


E = 1e-4
PRIORS = {
    "normal": lambda v: ((v - 0.5) / 0.2) ** 2 / 2,
    "lognormal": lambda v: ((np.log(v) - 0.5) / 0.2) ** 2 / 2,
    "symmetric beta": lambda v: 0.2 * (np.log(3 / 4) - np.log(v + 1 + E) - np.log(1 - (v + 1 - E) / 3)),
    "beta": lambda v: (1 - 55.25 / 2) * np.log((v + 1 + E) * (2 - v + E) / (1.5 + E) ** 2),
}


@pytest.mark.parametrize(("kind", "of_log"), [*((kind, False) for kind in PRIORS), ("beta", True), ("normal", True)])
def test_the_priors_of_stock_synthesis(kind, of_log):
    layout, prior = Layout({}), ss3.Prior(kind, mean=0.5, sd=0.2, lower=-1, upper=2, of_log=of_log, weight=3)
    assert_close(prior._score(layout, layout.constant(0.8)).start[0], 3 * PRIORS[kind](np.log(0.8) if of_log else 0.8))
