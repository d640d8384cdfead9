"""The quick search and the quick standard errors of a model with states, against the general ones."""

import numpy as np
import pytest
from state_space_stock import simulated

from popdyn import Fleet, StateSpace, SurveyAtAge
from popdyn._layout._layout import Quantity
from popdyn.inference import _uncertainty
from popdyn.inference.laplace import _at_point, _integrated_search
from popdyn.models._fit import solution_of
from popdyn.models.state_space import _structure


@pytest.fixture(scope="module")
def fit():
    return simulated(fleets=("trawl", "line")).model.fit()


def test_one_hessian_gives_what_the_general_search_does(fit, monkeypatch):
    general = fit.model.fit(method="bfgs")
    monkeypatch.setattr(_integrated_search, "minimise", lambda *_: pytest.fail("the quick search gave up"))
    quick = fit.model.fit()
    assert quick.converged
    assert quick.objective == pytest.approx(general.objective, abs=1e-8)
    np.testing.assert_allclose(quick.parameters["standard_error"], general.parameters["standard_error"], rtol=1e-3)


@pytest.mark.parametrize("name", ["ssb", "mean_f", "recruitment", "numbers", "fishing_mortality", "catch_biomass"])
def test_errors_from_the_band_are_those_from_a_pass_for_each_cell(fit, name):
    solution = solution_of(fit)
    given = solution.layout, solution.layout.find(name), solution.minimum
    np.testing.assert_allclose(_uncertainty._year_by_year(*given), _uncertainty._cell_by_cell(*given), rtol=2e-6)


def test_a_quantity_that_spans_years_takes_a_pass_for_each_cell(fit):
    solution = solution_of(fit)
    layout, ssb = solution.layout.extended(), solution.layout.find("ssb")
    years = np.arange(ssb.slot.size)
    for other_years in (years * 0, np.maximum(years - 1, 0), years[::-1]):
        change = Quantity(layout.sum([ssb.slot, layout.take(ssb.slot, other_years)], [1.0, -0.5]), ssb.axes)
        assert _uncertainty._year_by_year(layout, change, solution.minimum) is None


@pytest.mark.parametrize(
    ("fault", "message"), [({"has_mode": False}, "states have no mode"), ({"objective": lambda: 0.0}, "than one mode")]
)
def test_a_fit_is_not_converged_unless_its_results_have_its_mode(fit, monkeypatch, fault, message):
    find = _at_point.StatesAtPoint.__init__

    def find_wrongly(self, *arguments):
        find(self, *arguments)
        vars(self).update(fault)

    monkeypatch.setattr(_at_point.StatesAtPoint, "__init__", find_wrongly)
    failed = simulated().model.fit()
    assert not failed.converged
    assert message in str(failed)


@pytest.mark.filterwarnings("ignore:StateSpace. nothing shows")
def test_a_state_with_no_mode_is_named(monkeypatch):
    """The first plus group is unseen, and the second is so small that it is best explained by none."""
    monkeypatch.setattr(_structure, "unseen_at_first", lambda *_: None)  # which refuses this model when it is made
    model = simulated().model
    catch, survey = model.fleet("trawl").catch, model.source("survey")
    catch.iloc[0, -1], catch.iloc[1, -1] = np.nan, catch.iloc[1, -1] / 100
    late_survey = SurveyAtAge("survey", survey.observations.iloc[5:], time=0.3)
    failed = StateSpace(model.stock, Fleet("trawl", catch=catch), [late_survey]).fit()
    assert not failed.converged
    assert "the states have no mode, as the data do not determine log_numbers[2000,5]" in failed.message
    assert failed.estimate("ssb").isna().all(axis=None)
