"""Nothing that describes a model can be changed, since the change would be ignored."""

import copy
import pickle

import pandas as pd
import pytest
from saved_samples import SAMPLES
from slip_cases import model, stock, trawl

from popdyn import Deviations, Fleet, Stock, derived, growth, selectivity
from popdyn._layout._immutable import Immutable, held_by

pytestmark = pytest.mark.filterwarnings("ignore::popdyn.FitWarning")


def everything_in(part):
    return [part, *(own for held in held_by(part) for own in everything_in(held))]


@pytest.mark.parametrize("kind", SAMPLES)
def test_no_part_takes_an_attribute_old_or_new(kind):
    made = SAMPLES[kind]()
    copies = [made, made.peel(1), copy.deepcopy(made), pickle.loads(pickle.dumps(made.stocks[0]))]
    parts = [derived.Ratio("ssb", 2001, 2002), *(part for own in copies for part in everything_in(own))]
    assert len(parts) > 100
    for part in parts:
        before = dict(vars(part))
        for name in ("mortality", "cv", "_anything", *before):
            with pytest.raises(AttributeError, match="cannot be changed"):
                setattr(part, name, 0.4)
        assert vars(part).keys() == before.keys()


def test_nor_does_the_model_of_a_fit():
    with pytest.raises(AttributeError, match="a Stock cannot be changed; make a new one with another mortality"):
        model().fit().model.stock.mortality = 0.4


def test_what_closes_a_part_is_not_among_its_attributes():
    assert not set(Immutable.__slots__) & set(vars(pickle.loads(pickle.dumps(stock()))))


def test_a_subclass_sets_its_own_attributes_while_it_is_made():
    class Labelled(Stock):
        def __init__(self, label):
            super().__init__("cod", ages=range(5), mortality=0.2)
            self.label = label

    made = Labelled("base run")
    assert made.label == "base run"
    with pytest.raises(AttributeError):
        made.author = "someone"


def test_public_dicts_are_read_only_and_their_copies_are_not():
    curve, form = growth.VonBertalanffy(80, 0.2), selectivity.Logistic(3, 1)
    for held in (
        Deviations({2000: 0.3, 2001: 0.4}).sd,
        stock(sexes=2, growth={"female": curve, "male": curve}).growth,
        trawl(selectivity={"female": form, "male": form}).selectivity,
    ):
        key = next(iter(held))
        for own in (held, pickle.loads(pickle.dumps(held))):
            with pytest.raises(TypeError, match="cannot be changed"):
                own[key] = None
        assert (held.copy() | {key: None})[key] is None


def test_a_part_does_not_follow_the_table_that_it_was_made_from():
    catch = pd.Series(100.0, range(2000, 2005))
    fleet = Fleet("trawl", catch=catch)
    handed_out = fleet.catch
    catch.iloc[0] = handed_out.iloc[1] = 0.0
    assert (fleet.catch == 100).all()
