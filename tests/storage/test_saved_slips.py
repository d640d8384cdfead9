"""A saved fit keeps the slips that its stored arguments would not show, and what was said to be intended."""

import pytest
from slip_cases import ABUNDANCE, index, model, recorded

import popdyn
from popdyn._layout._immutable import slips_of

pytestmark = pytest.mark.filterwarnings("ignore::popdyn.FitWarning", "ignore::popdyn.InputWarning")


def saved_and_loaded(fit, folder):
    with recorded() as caught:
        fit.save(folder / "cod.popdyn")
        loaded = popdyn.load(folder / "cod.popdyn")
    assert caught == []
    return loaded


def test_a_pair_of_ages_is_still_a_slip(tmp_path):
    fit = model(survey=index(ages=(2, 5), q="closed_form")).fit()
    assert any("means ages 2 and 5 alone" in text for text in saved_and_loaded(fit, tmp_path).warnings)


def test_a_part_and_a_model_are_still_intended(tmp_path):
    far_too_large = index(1000 * ABUNDANCE)
    with popdyn.as_intended():
        vague, whole = index(cv=20), model(survey=far_too_large)
    for made in (model(survey=vague), whole):
        assert slips_of(saved_and_loaded(made.fit(), tmp_path).model) == ()
