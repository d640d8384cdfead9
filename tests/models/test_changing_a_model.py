"""A changed model is the model that would have been written with that change."""

import re

import numpy as np
import pandas as pd
import pytest
import state_space_stock
from asap_writer import asap_text
from made_up_asap import RELEASES, made_up
from saved_samples import SAMPLES
from slip_cases import ABUNDANCE, CATCH, PROPORTIONS, TOTALS, WEIGHTS, index, model, stock, trawl
from small_vpa import small_model

import popdyn
from popdyn import (
    AgeComposition,
    CatchAtAge,
    Deviations,
    Fleet,
    InputError,
    InputWarning,
    Parameter,
    TotalCatch,
    recruitment,
    selectivity,
)
from popdyn.io import read_adapt, read_asap

pytestmark = pytest.mark.filterwarnings("ignore::popdyn.FitWarning")


def assert_same(one, other):
    ours, theirs = one.objective(), other.objective()
    assert (ours.names, ours.bounds) == (theirs.names, theirs.bounds)
    np.testing.assert_allclose(np.hstack(ours(ours.start)), np.hstack(theirs(theirs.start)), rtol=1e-10, atol=1e-9)


def curve(midpoint=2.0):
    return selectivity.Logistic(Parameter(midpoint), Parameter(1.5))


def linked(fleet, *others):
    """The survey has the fleet's selectivity, and both are sampled."""
    survey = index(selectivity=fleet, q="closed_form")
    ages = [AgeComposition(fleet, sample_size=50), AgeComposition(survey, PROPORTIONS, sample_size=20)]
    return CatchAtAge(stock(), fleets=[fleet, *others], data=[TotalCatch(fleet, cv=0.1), survey, *ages])


def test_whatever_referred_to_a_fleet_refers_to_its_copy():
    first, fleet = linked(trawl(selectivity=curve())), trawl(CATCH**1.01, selectivity=curve(3.0))
    changed = first.replace(fleet)
    assert changed.source("survey ages").survey is changed.source("survey")
    assert changed.source("survey").selectivity is changed.source("trawl ages").fleet is changed.fleet("trawl") is fleet
    assert_same(changed, linked(fleet))
    assert_same(first.replace(fleets=[fleet]), changed)
    assert_same(first, linked(trawl(selectivity=curve())))


def test_a_source_that_comes_with_its_new_fleet_is_relinked_too():
    first, fleet = linked(trawl()), trawl(selectivity=curve())
    changed = first.replace(first.source("trawl ages").replace(weight=0.5), fleet)
    assert (changed.source("trawl ages").weight, changed.source("trawl ages").fleet) == (0.5, fleet)


def test_a_new_part_is_added_and_can_be_left_out_again():
    line = Fleet("line", catch=TOTALS / 10)
    first = linked(trawl())
    more = first.replace(line, AgeComposition(line, PROPORTIONS, sample_size=10))
    assert [source.name for source in more.data][-2:] == ["line ages", "line catch"]
    assert more.without("line").differences(first).empty
    assert [source.name for source in first.without("survey").data] == ["trawl catch", "trawl ages", "survey ages"]


def test_a_named_parameter_is_swapped_wherever_it_is_used():
    width = Parameter(1.0, name="width")
    first = model(fleet=trawl(selectivity=selectivity.Logistic(2, width)), survey=index(power=width))
    changed = first.replace(wider := width.replace(start=1.2))
    assert changed.fleet("trawl").selectivity.width is changed.source("survey").power is wider
    assert changed.replace(Parameter(900.0, name="K")).stock.capacity.level.start == 900


@pytest.mark.parametrize("find", [lambda made: made.fleet("trawl"), lambda made: made.source("survey")])
def test_a_part_that_is_only_renamed_is_added_with_a_warning(find):
    made = linked(trawl())
    with pytest.warns(InputWarning, match="'other' is added beside .* differs only in name, so it now counts twice"):
        doubled = made.replace(find(made).replace(name="other"))
    assert "other" in [part.name for part in (*doubled.fleets, *doubled.data)]


REFUSED = {
    "has no name that says where it goes": lambda made: made.replace(curve()),
    "a list is not a part of a model; give each": lambda made: made.replace([made.stock, made.stock]),
    "it was given Stock 'cod' twice": lambda made: made.replace(made.stock, made.stock),
    "the model has no Parameter 'M'": lambda made: made.replace(Parameter(0.2, name="M")),
    r"write model.replace\(model.stock.replace\(mortality": lambda made: made.replace(mortality=0.3),
    "no argument 'season'; did you mean 'seasons'": lambda made: made.replace(season=2),
    "not among the model's fleets": lambda made: made.replace(AgeComposition(trawl(), sample_size=5)),
    "has one stock, 'cod'": lambda made: small_model().replace(made.stock.replace(name="ling")),
    "no fleet 'trawls'; did you mean 'trawl'": lambda made: made.fleet("trawls"),
    "no data source 'trawl'": lambda made: made.source("trawl"),
    "'trawl catch' is a catch": lambda made: made.without("trawl catch"),
    "'survey' has the selectivity of Fleet 'trawl'": lambda made: made.without("trawl"),
    "both a fleet and a data source": lambda made: made.replace(index().replace(name="trawl")).without("trawl"),
    "already runs to 2011": lambda made: made.extend({"survey": {2011: 1.0}}),
    "year 2012: expected 5 values": lambda made: made.extend({"trawl": {2012: [1, 2]}}),
    "give the catch under its fleet's name": lambda made: made.extend({"trawl catch": {2012: 1.0}}),
    "Fleet 'line' has no catch for 2012": lambda made: made.replace(Fleet("line", catch=TOTALS)).extend(
        {"trawl": {2012: CATCH.loc[2011]}}
    ),
    "its CVs differ by year": lambda made: model(survey=index(cv=TOTALS / 1e4)).extend({"survey": {2012: 1.0}}),
    "has none of the parameters": lambda made: made.fit(start=small_model().fit()),
}


@pytest.mark.parametrize("message", REFUSED)
def test_slips_are_refused(message):
    with pytest.raises(InputError, match=message):
        REFUSED[message](linked(trawl()))


def test_fixed_values_and_random_effects_follow_their_parameters_under_new_names():
    steps, early = Deviations(0.2), curve()
    surveys = [index(q="closed_form", q_walk=steps).replace(name=name) for name in ("spring", "autumn")]
    first = CatchAtAge(stock(), fleets=[trawl(selectivity=early)], data=surveys)
    first = first.fix({"trawl.selectivity.width": 2.0}).with_random_effects("spring.q_walk")
    blocks = selectivity.Blocks({2000: curve(), 2006: early})
    changed = first.replace(first.fleet("trawl").replace(selectivity=blocks)).without("spring")
    widths = [name for name in changed.objective().names if name.endswith("width")]
    assert (widths, changed.random_effects) == (["trawl.selectivity[2000].width"], ("autumn.q_walk",))


def test_a_fixed_value_goes_with_its_parameter_and_none_frees_one():
    held = small_model().fix(M=0.25)
    known = held.replace(held.stock.replace(mortality=0.25))
    assert "M" in known.replace(held.stock).objective().names
    with pytest.warns(InputWarning, match="'M' is a new Parameter, but it stays"):
        changed = held.replace(Parameter(0.4, name="M"))
    assert_same(changed, held)
    assert_same(changed.fix(M=None), small_model(mortality=Parameter(0.4, name="M")))
    with pytest.raises(InputError, match="fixed=True"):
        small_model(mortality=Parameter(0.2, name="M", fixed=True)).fix(M=None)


def test_a_fit_starts_from_what_it_shares_with_an_earlier_one():
    first = model(fleet=trawl(selectivity=(early := curve())))
    fit = first.fit()
    blocks = first.fleet("trawl").replace(selectivity=selectivity.Blocks({2000: early, 2006: curve(2.5)}))
    changed = first.replace(blocks, Parameter(900.0, upper=950, name="K"))
    start = changed.fit(start=fit, max_iterations=0).parameters["estimate"]
    found = start[["trawl.selectivity[2000].midpoint", "trawl.selectivity[2006].midpoint", "K"]]
    assert fit.parameters.loc["K", "estimate"] > 950
    assert found.tolist() == pytest.approx([fit.parameters.loc["trawl.selectivity.midpoint", "estimate"], 2.5, 950])


def test_a_source_that_ended_early_loses_its_own_last_years_if_asked():
    made = model(survey=index(ABUNDANCE.loc[:2008]))
    assert [made.peel(2, by_source=own).source("survey").years[-1] for own in (False, True)] == [2008, 2006]


def test_a_year_of_data_repeats_only_the_assumptions_that_lack_it():
    def until(year, weights):
        known = pd.Series(0.3, range(2000, year + 1))
        fleet, form = trawl(CATCH.loc[:year]), recruitment.BevertonHolt(0.9, deviations=Deviations(known))
        data = [index(ABUNDANCE.loc[:year], cv=0.2), AgeComposition(fleet, sample_size=100 * known)]
        return CatchAtAge(stock(weight=weights, recruitment=form), fleets=[fleet], data=data, reference_year=year)

    weights = WEIGHTS.mul(np.linspace(1, 2, len(WEIGHTS)), axis=0)
    longer = until(2010, weights).extend({"trawl": {2011: CATCH.loc[2011].tolist()}, "survey": ABUNDANCE.loc[2011:]})
    assert longer.differences(until(2011, weights)).index.tolist() == ["note"]
    assert longer.note == "Assumed: the sd of deviations, sample_size in 2011 as in 2010."


def test_a_new_sample_that_would_swamp_the_old_is_warned_of():
    fleet = trawl(CATCH.loc[:2010])
    short = CatchAtAge(stock(), fleets=[fleet], data=[AgeComposition(fleet, 40 * PROPORTIONS.loc[:2010])])
    with pytest.warns(InputWarning, match="a new row sums to 900.*no earlier one is above 40"):
        short.extend({"trawl": CATCH.tail(1), "trawl ages": 900 * PROPORTIONS.tail(1)})


def test_survivors_that_were_fixed_are_freed_when_their_cohorts_go_on():
    whole = small_model()
    short = whole.peel(1).fix({"survivors[2005]": 50, "survivors[2010]": 500})
    with pytest.warns(InputWarning, match=r"^survivors\[2010\]: no longer fixed"):
        longer = short.extend({"trawl": whole.fleet("trawl").catch.tail(1)})
    assert {"survivors[2005]", "survivors[2010]"} & set(longer.objective().names) == {"survivors[2010]"}


def test_a_length_vpa_and_a_state_space_model_take_back_a_peeled_year():
    for whole in (SAMPLES["length_vpa"](), state_space_stock.simulated(years=8).model):
        short, rows = whole.peel(1), {fleet.name: fleet.catch.tail(1) for fleet in whole.fleets}
        for source in short.data:
            name = next((name for name in ("observations", "aged") if hasattr(source, name)), None)
            if name and len(table := getattr(whole.source(source.name), name)) > len(getattr(source, name)):
                rows[source] = table.tail(1)
        assert short.extend(rows).differences(whole).empty


def test_an_asap_model_takes_a_year_as_its_file_would(write):
    fields = made_up(**RELEASES)[0]
    whole = read_asap(write(asap_text(fields)))
    rows = {whole.fleets[0].name: whole.fleets[0].catch.tail(1)}
    for source in whole.data:
        for name in (name for name in ("observations", "observed", "aged") if hasattr(source, name)):
            rows[source.name] = getattr(source, name).tail(1)
    assert len(rows) == 6
    short = whole.peel(1)
    assert_same(short.replace(whole.stock).extend(rows), whole)


def test_a_loaded_model_takes_a_block(tmp_path):
    first = model(fleet=trawl(selectivity=curve())).fix(K=1400)
    first.fit().save(tmp_path / "fit.popdyn")
    loaded = popdyn.load(tmp_path / "fit.popdyn")
    assert loaded.model.differences(first).empty
    fleet = loaded.model.fleet("trawl")
    changed = loaded.model.replace(
        fleet.replace(selectivity=selectivity.Blocks({2000: fleet.selectivity, 2006: curve()}))
    )
    assert_same(changed, model(fleet=trawl(selectivity=selectivity.Blocks({2000: curve(), 2006: curve()}))).fix(K=1400))
    assert changed.fit(start=loaded).objective <= loaded.objective


@pytest.mark.filterwarnings("ignore::popdyn.InputWarning")
def test_a_real_asap_stock_with_another_m_is_its_file_edited_by_hand(reference, write):
    path = reference / "peers/A_asap_gom_cod/GOMCOD_ASAP.dat"
    before, table, after = re.split(r"(?s)(?<=# Natural Mortality)(.*?)(?=#)", path.read_text(), maxsplit=1)
    edited, original = read_asap(write(before + table.replace("0.2", "0.3") + after, path.name)), read_asap(path)
    changed = original.replace(original.stock.replace(mortality=0.3))
    assert_same(changed, edited)
    assert original.differences(edited).to_numpy().tolist() == [["0.2", "0.3"]]
    first = original.fit()
    ours, theirs = changed.fit(start=first), edited.fit()
    assert ours.converged
    np.testing.assert_allclose(ours.ssb, theirs.ssb, rtol=1e-6)
    assert ours.ssb.iloc[0] > 1.05 * first.ssb.iloc[0]


@pytest.mark.filterwarnings("ignore::popdyn.InputWarning")
def test_a_real_adapt_stock_takes_a_year(reference):
    folder = reference / "peers/B_adapt_ccgom_yellowtail"
    whole = read_adapt(next(path for path in sorted(folder.iterdir()) if path.suffix.lower() == ".dat"))
    last, index = whole.years[-1], whole.data[0]
    rows = {"catch": {last + 1: whole.fleet("catch").catch.loc[last]}, index.name: {index.years[-1] + 1: 0.5}}
    longer = whole.extend(rows)
    assert (longer.years[-1], longer.source(index.name).cv) == (last + 1, index.cv)
    assert f"in {last + 1} as in {last}" in longer.note
    assert longer.fit(start=whole.fit()).ssb.loc[: last - 10].tolist() == pytest.approx(
        whole.fit().ssb.loc[: last - 10].tolist(), rel=1e-3
    )


def test_two_kinds_of_model_differ_in_their_stocks_too():
    catch_at_age, vpa = SAMPLES["catch_at_age"](), SAMPLES["adapt_vpa"]()
    for this, other in ((catch_at_age, vpa), (vpa, catch_at_age)):
        assert this.differences(other).index.str.contains(r"^Stock .*\.mortality").any()
