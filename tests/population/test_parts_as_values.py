"""Every public part and model can be read, copied with a change, shown and compared."""

import inspect
import pydoc
import warnings
from functools import cache

import numpy as np
import pandas as pd
import pytest
import random_length_vpa
import random_state_space
import random_vpa
import sampled_stock
import saved_samples
import selective_stock
import sized_stock
from every_part import catalogue
from random_areas import AreaCase
from random_catch_at_age import RandomCase
from random_continuous_fishing import RandomFishing
from random_stepwise_vpa import RandomStepwise
from slip_cases import ABUNDANCE, CATCH, PROPORTIONS, index, model, stock, trawl
from small_fishery import small_vpa
from small_vpa import SURVEYS, small_model

import popdyn
from popdyn import (
    AbundanceIndex,
    AgeComposition,
    Deviations,
    Fleet,
    InputError,
    InputWarning,
    LengthIndex,
    Parameter,
    Stock,
    derived,
    penalties,
    priors,
    selectivity,
    shares,
    transitions,
    vpa,
)
from popdyn._layout._immutable import slips_of
from popdyn._layout._part import Part, arguments_of, parts_in
from popdyn.storage._classes import public_parts

pytestmark = pytest.mark.filterwarnings("error::popdyn.InputWarning")
PUBLIC = public_parts()


@cache
def examples(name):
    with warnings.catch_warnings(action="ignore"):
        found = [part for part in catalogue() if type(part) is PUBLIC[name]]
    assert found, "add it to tests/support/every_part.py"
    return found


@pytest.mark.parametrize("name", PUBLIC)
def test_every_argument_can_be_read_and_given_back(name):
    for part in examples(name):
        read = {argument: getattr(part, argument) for argument in inspect.signature(type(part)).parameters}
        with warnings.catch_warnings(action="ignore"):
            for argument, value in read.items():
                copy = part.replace(**{argument: value})
                assert copy is not part
                assert copy.differences(part).empty, argument
            sampled = {"fleet": part.survey} if getattr(part, "survey", None) else {}
            assert type(part)(**read | sampled).differences(part).empty


@pytest.mark.parametrize("name", PUBLIC)
def test_nothing_that_is_read_can_change_the_part(name):
    def spoil(value):
        if isinstance(value, dict | list | tuple):
            for item in value.values() if isinstance(value, dict) else value:
                spoil(item)
        try:
            if isinstance(value, dict | list):
                value.clear()
            elif isinstance(value, pd.Series | pd.DataFrame | np.ndarray):
                (value if isinstance(value, np.ndarray) else value.iloc)[0] = 77
        except (TypeError, ValueError):
            pass

    for part in examples(name):
        with warnings.catch_warnings(action="ignore"):
            before = type(part)(**arguments_of(part))
        for argument in inspect.signature(type(part)).parameters:
            spoil(getattr(part, argument))
            with pytest.raises(AttributeError, match="cannot be changed"):
                setattr(part, argument, None)
        assert part.differences(before).empty


def remade_throughout(value, copies):
    if isinstance(value, dict):
        return {key: remade_throughout(own, copies) for key, own in value.items()}
    if isinstance(value, list | tuple):
        return type(value)(remade_throughout(own, copies) for own in value)
    if isinstance(value, Part) and value not in copies:
        copies[value] = value.replace(**remade_throughout(arguments_of(value), copies))
    return copies[value] if isinstance(value, Part) else value


def rarer_forms():
    surveys = pd.concat([SURVEYS.assign(area=area) for area in "ab"])
    mortality, areas = (
        Parameter(0.3, prior=priors.Beta(2, 5)),
        {"areas": shares.Constant(["a", "b"]), "units": popdyn.Units(numbers="fish")},
    )
    yield small_model(surveys=surveys, mortality=mortality, stock=areas)
    yield from (sized_stock.design(), sized_stock.with_the_other_forms())
    yield from (sampled_stock.design(), sampled_stock.with_a_gear())
    yield selective_stock.design()
    sized = sized_stock.design("mid-year")
    started = sized.replace(sized.fleets[0].replace(initial_rate=Parameter(0.05)), conventions=popdyn.ss3.Conventions())
    yield started.replace(popdyn.EquilibriumCatch(started.fleets[0], 100, cv=0.1))
    yield model().replace(penalties.Constant(2.0))
    yield small_vpa(terminal=vpa.RecentF(3), oldest_age=vpa.MeanF([3]), data=[])
    yield saved_samples.length_vpa().replace(transitions=transitions.MonteCarlo(0.2, individuals=200))


@pytest.mark.filterwarnings("ignore::popdyn.InputWarning")
def test_copies_of_every_class_give_the_same_objective_and_gradient():
    models = [
        *(random_vpa.build(random_vpa.random_case(seed)) for seed in (0, 2)),
        *(RandomStepwise(seed).model for seed in range(2)),
        *(RandomCase(seed).model for seed in range(4)),
        *(RandomFishing(seed).model for seed in range(3)),
        *(random_state_space.model_of(random_state_space.case(seed))[0] for seed in range(5)),
        *(make() for make in saved_samples.SAMPLES.values()),
        random_length_vpa.build(random_length_vpa.random_case(0)),
        AreaCase(0).model,
        *rarer_forms(),
    ]
    copied = set()
    for made in models:
        copies = {}
        copy = remade_throughout(made, copies)
        assert not {*parts_in(made)} & {*parts_in(copy)}
        ours, theirs = made.objective(), copy.objective()
        assert (ours.names, ours.bounds) == (theirs.names, theirs.bounds)
        np.testing.assert_array_equal(np.hstack(ours(ours.start)), np.hstack(theirs(theirs.start)))
        copied |= set(map(type, copies))
    assert [
        name
        for name, kind in PUBLIC.items()
        if kind not in copied and not name.startswith(("derived.", "harvest.", "procedures."))
    ] == []


def test_a_derived_quantity_can_be_changed_too():
    fit, ratio = small_model().fit(), derived.Ratio("abundance", 2010, 2001)
    forward, back = (fit.estimate(own)["estimate"].item() for own in (ratio, ratio.replace(year=2001, base_year=2010)))
    assert forward * back == pytest.approx(1) != forward


def test_a_copy_is_checked_and_a_wrong_name_is_refused():
    with pytest.raises(InputError, match="Stock 'cod', maturity: 50 must be from 0 to 1"):
        stock().replace(maturity=50)
    with pytest.raises(InputError, match="no argument 'mortalty'; did you mean 'mortality'"):
        stock().replace(mortalty=0.3)


COUNTS, LONGER = PROPORTIONS * 70, pd.concat([ABUNDANCE, pd.Series({2012: 900.0})])
CVS, GROUPS = ABUNDANCE / ABUNDANCE.max() / 2, {1: (0, 30), 2: (30, 60)}
CV = Parameter(0.3)
AS_IF_WRITTEN = {
    "another cv": (lambda **own: index(**own), {"cv": CVS}, {"cv": 0.3}),
    "a cv by year": (lambda **own: index(**own), {}, {"cv": CVS}),
    "an estimated cv": (lambda **own: index(**own), {}, {"cv": CV}),
    "estimates that keep their cv": (lambda **own: AbundanceIndex("a", cv=CV, **own), {}, {"observations": LONGER}),
    "estimates that keep their cvs": (lambda **own: AbundanceIndex("a", cv=CVS, **own), {}, {"observations": CVS}),
    "no area": (lambda **own: index(**own), {"area": "north"}, {"area": None}),
    "an estimated sd": (lambda **own: Deviations(**own), {"sd": 0.3}, {"sd": CV}),
    "the same sample size": (lambda **own: AgeComposition(trawl(), sample_size=9, **own), {}, {"aged": CATCH**2}),
    "no sample size": (lambda **own: AgeComposition(trawl(), COUNTS, **own), {"sample_size": 9}, {"sample_size": None}),
    "a fleet's new catch": (lambda **own: AgeComposition(sample_size=9, **own), {}, {"fleet": trawl(CATCH**1.1)}),
    "cells that come back": (
        lambda **own: LengthIndex("a", CATCH[[1, 2]], groups=GROUPS, weights="mean", **own),
        {"drop": {1: [2003]}},
        {"drop": None},
    ),
}


@pytest.mark.parametrize("case", AS_IF_WRITTEN)
def test_a_change_gives_what_the_same_call_would(case):
    make, first, changes = AS_IF_WRITTEN[case]
    usual = {"observations": ABUNDANCE, "fleet": trawl()}
    part = make(**first or {name: usual[name] for name in changes if name in usual})
    assert part.replace(**changes).differences(make(**changes)).empty
    assert not part.replace(**changes).differences(part).empty


def test_a_catch_at_length_is_replaced_under_either_name():
    fleet = Fleet("a", catch_at_length=CATCH)
    for name in ("catch", "catch_at_length"):
        assert fleet.replace(**{name: 2 * fleet.catch}).catch_at_length.equals(2 * fleet.catch)


def test_a_copy_warns_only_of_new_slips_and_keeps_those_that_still_apply():
    with pytest.warns(InputWarning):
        odd = index(cv=20, ages=(1, 4))
    assert slips_of(odd.replace(weight=2)) == slips_of(odd)
    assert [len(slips_of(odd.replace(**own))) for own in ({"cv": 0.2}, {"ages": [1, 4]})] == [1, 1]
    with pytest.warns(InputWarning, match="look like proportions"):
        AgeComposition(trawl(), COUNTS).replace(aged=PROPORTIONS)


def test_what_was_intended_stays_so_until_there_is_a_new_slip():
    with popdyn.as_intended():
        odd = index(cv=20)
    assert slips_of(odd.replace(weight=2)) == ()
    with pytest.warns(InputWarning, match="additional_cv"):
        odd.replace(additional_cv=30)


class Doubled(AbundanceIndex):
    """Keeps none of its own arguments."""

    def __init__(self, series, **options):
        super().__init__("survey", 2 * series, cv=0.2, **options)
        self.author = "us"


class Cod(Stock):
    def __init__(self, rate, label="base"):
        super().__init__("cod", ages=range(5), mortality=rate)
        self.rate, self.label = rate, label


class InPerCent(Stock):
    def __init__(self, mortality):
        super().__init__("cod", ages=range(5), mortality=mortality / 100)


def test_a_users_subclass_is_peeled_simulated_and_changed():
    made = model(survey=Doubled(ABUNDANCE / 2))
    for copy, plain in ((made.peel(2), model().peel(2)), (made.simulate(seed=1).model, model().simulate(seed=1).model)):
        assert (type(copy.source("survey")), copy.source("survey").author) == (Doubled, "us")
        assert copy.source("survey").observations.equals(plain.source("survey").observations)
    assert Doubled(ABUNDANCE).replace(cv=0.3).observations["estimate"].tolist() == (2 * ABUNDANCE).tolist()
    with pytest.raises(InputError, match="must keep each of its arguments"):
        Doubled(ABUNDANCE).replace(series=ABUNDANCE)


def test_a_subclass_is_copied_by_its_own_constructor_only_where_that_is_faithful():
    changed = Cod(0.2, "ours").replace(rate=0.3).replace(maturity=1.0)
    assert (changed.mortality, changed.label, changed.maturity) == (0.3, "ours", 1.0)
    assert (InPerCent(20).replace().mortality, InPerCent(20).replace(mortality=0.3).mortality) == (0.2, 0.3)


def test_a_part_reads_like_its_call():
    curve = selectivity.Logistic(Parameter(2.0, lower=1, name="a50"), 1.5, scaled=True)
    assert repr(curve) == "selectivity.Logistic(Parameter(2, lower=1, name='a50'), 1.5, scaled=True)"
    assert repr(trawl()) == "Fleet('trawl', catch=<DataFrame: years 2000-2011, ages 1-5>)"
    assert repr(penalties.RateSteps(trawl(), sd=0.5)) == "penalties.RateSteps(<Fleet 'trawl'>, sd=0.5)"
    assert str(model().fix(K=900)).endswith(").fix({'K': 900.0})")


def test_a_call_without_tables_runs_and_shares_what_the_part_shares():
    shared = Parameter(0.5)
    by_age = selectivity.ByAge({1: Parameter(0.5), range(2, 5): shared, 5: 1.0})
    part = selectivity.Blocks({2000: by_age, 2005: selectivity.Dome(3, shared, Parameter(0.5))})
    assert "range(2, 5): (p1 := Parameter(0.5))" in repr(part)
    assert eval(repr(part), {name: getattr(popdyn, name) for name in popdyn.__all__}).differences(part).empty


@pytest.mark.parametrize("name", ["Stock", "AbundanceIndex", "CatchAtAge", "selectivity.Blocks"])
def test_help_shows_plain_signatures(name):
    text = pydoc.render_doc(PUBLIC[name], renderer=pydoc.plaintext)
    calls = [line for line in text.splitlines() if "__init__(self" in line or " replace(self" in line]
    assert len(calls) == 2
    assert not any(":" in line for line in calls)


def test_differences_go_down_to_the_cell():
    catch = CATCH.copy()
    catch.loc[2003, 2] = 5.0
    other = model(stock(mortality=Parameter(0.2), level=Parameter(1500.0, upper=1e4)), trawl(catch)).without("survey")
    assert other.fix(K=900).differences(model()).to_records().tolist() == [
        ("Stock 'cod'.mortality", "Parameter(0.2)", "0.2"),
        ("Stock 'cod'.capacity.level.upper", "10000", "None"),
        ("Fleet 'trawl'.catch[2003, 2]", "5", f"{CATCH.loc[2003, 2]:.6g}"),
        ("AbundanceIndex 'survey'", "(none)", "<AbundanceIndex 'survey'>"),
        ("fixed['K']", "900", "(none)"),
    ]


def test_parts_that_are_alike_differ_in_nothing_but_stay_two():
    one, other = Parameter(0.5), Parameter(0.5)
    assert (one.differences(other).empty, one == other, len({one, other})) == (True, False, 2)
    table = selectivity.Dome(3, one, one).differences(selectivity.Dome(3, one, other))
    assert table.to_records().tolist() == [("right", "shared with left", "its own")]
