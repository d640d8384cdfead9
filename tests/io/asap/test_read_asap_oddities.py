"""Made-up files with what ASAP accepts although it is odd, against a twin of ASAP's objective."""

import re
import warnings

import numpy as np
import pytest
from asap_writer import asap_text
from made_up_asap import BASE, BY_YEAR, RATES, RELEASES, YEARS, curve, made_up
from numpy.testing import assert_allclose
from twins import asap

import popdyn
from popdyn import InputError, InputWarning
from popdyn.io import read_asap

pytestmark = pytest.mark.filterwarnings("error::popdyn.InputWarning")

CLOSURE = RELEASES | {"release_proportion": np.where(np.isin(YEARS, [2004, 2005])[:, None], 1, np.full(5, 0.3))}
NO_FIRST_CATCH, NO_MIDDLE_CATCH = (RATES * (year != YEARS) for year in (2001, 2005))


def edited(fields, name, cells, value):
    table = np.array(fields[name], dtype=float)
    table[cells] = value
    return fields | {name: table}


def exact(**changes):
    return made_up(**changes)[0]


def with_curve(fields, name, row, guess):
    return edited(fields, name, (..., row, slice(None)), guess)


@pytest.fixture
def read(write):
    def read(fields, warning=None):
        """Exactly one warning matches, or else there is none."""
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            model = read_asap(write(fields if isinstance(fields, str) else asap_text(fields)))
        messages = [str(each.message) for each in caught if each.category is InputWarning]
        assert sum(bool(re.search(f"data.txt: .*{warning or ''}", text)) for text in messages) == bool(warning), (
            messages
        )
        return model

    return read


def values(fit, name):
    return fit.estimate(name).estimate.to_numpy()


def asap_objective(fields, fit):
    names = fit.parameters.estimate
    rows = fields["index_selectivity"]
    survey = np.array([names.get(f"survey.selectivity[{age}]", rows[age - 1, 0]) for age in range(1, 6)])
    first, q = fit.numbers.iloc[0].to_numpy(), values(fit, "survey.q")[0]
    fleet = values(fit, "trawl.selectivity")
    return asap.objective(fields, values(fit, "trawl.rate"), fleet, survey, first, fit.recruitment.to_numpy(), q)


AS_IN_ASAP = {
    "nothing odd": (exact(), None),
    "month 0": (exact(index_month=0), r"month 0 is outside the year.*exp\(\+0.0833 Z\)"),
    "month 15": (exact(index_month=15), "month 15 is outside the year"),
    "rows newest first": (exact() | {"index_data": exact()["index_data"][::-1]}, "go by their year column"),
    "a year twice": (edited(exact(), "index_data", (4, slice(0, 3, 2)), [2004, 0.5]), "2004: it has more than one row"),
    "a year with a fraction": (edited(exact(), "index_data", (4, 0), 2005.5), "year 2005: the year is not whole"),
    "year 0 in a row without a value": (edited(exact(), "index_data", (4, slice(2)), 0), None),
    "all of an index's ages missing": (edited(exact(), "index_data", (4, slice(3, -1)), -999), None),
    "all of a catch's ages missing": (edited(exact(), "catch", (4, slice(5)), -1), "2005: no age is above zero"),
    "units that do not exist": (exact() | {"index_units": 0}, "the units are 0.*taken as numbers"),
    "CVs of zero": (edited(edited(exact(), "index_data", (2, 2), 0), "catch_cv", 3, 0), None),
    "a closure with discards": (exact(**CLOSURE), None),
    "discards alone": (exact(**RELEASES | {"release_proportion": BY_YEAR * np.ones(5)}), None),
    "no landings although some are kept": (edited(exact(**RELEASES), "catch", 4, 0), "2005: the catch is 0, but"),
    "discards by their ages in a year without landings": (
        edited(exact(**RELEASES | {"discard_lambda": 0}), "catch", 4, 0),
        None,
    ),
    "discards that cannot die": (exact(**RELEASES) | {"release_mortality": 0}, "there are discards, but no released"),
    "a lambda for discards that are all zero": (exact(discard_lambda=2), None),
    "landings at an age that is all released": (
        edited(exact(**RELEASES), "release_proportion", (3, 0), 1),
        "ages, year 2004, age 1: fish were seen",
    ),
    "a fleet's age fixed at zero": (
        with_curve(exact(block_options=[1]), "block_selectivity", 0, [0, -1, 0, 0]),
        "fleet 'trawl', ages, year 2001-2010, age 1: fish were seen",
    ),
    "an index's age fixed at zero": (
        with_curve(exact(), "index_selectivity", 4, [0, -1, 0, 0]),
        "index 'survey', ages, year 2001-2010, age 5: fish were seen",
    ),
    "a fixed knife edge": (
        with_curve(exact(), "block_selectivity", slice(5, 7), [[1.5, -1, 0, 0], [0.01, -1, 0, 0]]),
        "age 1: fish were seen",
    ),
    "fixed first F": (exact(first_f_phase=-1, first_f_lambda=1), None),
    "one F for all years": (exact(rates=RATES * 0 + 0.4, f_deviation_phase=-1), None),
    "one fixed F": (exact(first_f_phase=-1, f_deviation_phase=-1, f_deviation_lambda=1), None),
    "a year without catch": (exact(rates=NO_MIDDLE_CATCH), "year 2005: there is no catch, so F is 0"),
    "a penalty on a first F without catch": (exact(rates=NO_FIRST_CATCH, first_f_lambda=1), "2001: the catch is 0"),
    "a penalty on steps without catch": (exact(rates=NO_MIDDLE_CATCH, f_deviation_lambda=1), "2005: the catch is 0"),
    "a maximum F of zero": (exact(maximum_f=0), None),
}


@pytest.mark.parametrize("constants", [0, 1])
@pytest.mark.parametrize("case", AS_IN_ASAP)
def test_the_objective_is_asaps(read, case, constants):
    fields, warning = AS_IN_ASAP[case]
    fields = fields | {"use_likelihood_constants": constants}
    fit = read(fields, warning).fit(max_iterations=5)
    assert fit.objective == pytest.approx(asap_objective(fields, fit), rel=1e-9)


@pytest.mark.parametrize(
    "case",
    ["month 0", "month 15", "a closure with discards", "one F for all years", "a year without catch"],
)
def test_exact_data_give_back_the_rates(read, case, tmp_path):
    fields, warning = AS_IN_ASAP[case]
    fit = read(fields, warning).fit()
    assert fit.converged, fit.message
    rates = {"one F for all years": 0.4, "a year without catch": NO_MIDDLE_CATCH}.get(case, RATES)
    assert_allclose(values(fit, "trawl.rate"), rates, rtol=1e-3)
    fit.save(tmp_path / "fit.popdyn")
    loaded = popdyn.load(tmp_path / "fit.popdyn")
    assert loaded.model.fit().objective == pytest.approx(fit.objective)
    assert_allclose(values(fit.model.peel(6).fit(), "trawl.rate"), np.broadcast_to(rates, 10)[:4], rtol=0.01)


def test_negative_phases_fix_f(read):
    first = values(read(exact(first_f_phase=-1)).fit(), "trawl.rate")
    assert first[0] == pytest.approx(0.3)
    assert np.ptp(first) > 0.1
    assert_allclose(values(read(exact(first_f_phase=-1, f_deviation_phase=-1)).fit(), "trawl.rate"), 0.3)


def test_phases_are_passed_on(read):
    phases = {"unfished_phase": 2, "steepness_phase": 6, "first_numbers_phase": 3, "recruitment_deviation_phase": 4}
    model = read(exact(block_selectivity=[curve(phase=5)], q_deviation_phase=7, **phases))
    found = {name: use.phase for name, use in model._layout.parameters.uses.items()}
    names = ["K", "first_numbers", "recruitment_deviations", "trawl.selectivity.width", "steepness", "survey.q_walk"]
    assert [found[name] for name in names] == [2, 3, 4, 5, 6, 7]


def test_phase_zero_is_estimated(read):
    model = read(exact(steepness_phase=0), "steepness: the phase is 0, so it is estimated")
    assert "steepness" in model.objective().names


SAME_AS = {
    "-1 among an index's ages": ("index_data", (6, 5), -1, 0, "2007: a negative number at age is taken as none"),
    "-1 among a catch's ages": ("catch", (6, 4), -1, 0, "2007: a negative number at age is taken as none"),
    "a negative sample size": ("index_data", (6, -1), -999, 0, "2007: the sample size is negative"),
    "a negative sample size of a catch": ("catch_sample_size", 6, -1, 0, "2007: the sample size is negative"),
    "an age that outweighs the rest": ("index_data", (6, slice(3, 8)), [1, 2, -999, 3, 4], 0, "2007: .* outweigh"),
    "a year outside the model's": ("index_data", (6, slice(2)), [2070, 5], 0, "year 2070: outside the model's years"),
    "no years": ("index_data", (slice(None), 0), 0, YEARS, "none of its years is within 2001-2010"),
    "weights that nothing uses": ("weights", slice(2, 4), -999, 1, None),
    "a start above its bound": ("index_selectivity", (1, 0), 1.5, 1, "age 2: the guess 1.5 is outside its bounds"),
    "a start of zero": ("index_selectivity", (1, 0), 0, 0.5, "age 2: the guess 0 is outside its bounds"),
}


@pytest.mark.parametrize("case", SAME_AS)
def test_odd_values_stand_for_plain_ones(read, case):
    name, cells, odd, plain, warning = SAME_AS[case]
    found = read(edited(exact(), name, cells, odd), warning).objective()
    expected = read(edited(exact(), name, cells, plain)).objective()
    assert found.value(found.start) == pytest.approx(expected.value(expected.start), rel=1e-12)


def test_a_negative_catch_is_unknown_and_is_estimated(read):
    fields = edited(exact(), "catch", (4, -1), -999)
    fit = read(fields, "year 2005: the total catch is negative, so it is taken as unknown").fit()
    assert fit.converged
    assert values(fit, "trawl.catch")[4] == pytest.approx(exact()["catch"][4, -1], rel=1e-3)


def test_ignored_guesses_are_the_middles_of_the_bounds(read):
    fields = exact() | {"ignore_guesses": 1, "first_q_phase": -1, "unfished_start": 0}
    model = read(fields, "flag to ignore the initial guesses")
    start = model.fit(max_iterations=0)
    assert values(start, "survey.q")[0] == pytest.approx(np.exp(-12.5))
    assert start.parameters.estimate["trawl.selectivity.midpoint"] == 2.5
    seen = start.residuals("survey").abundance.iloc[0]
    z = values(start, "total_mortality")[:5]
    assert seen == pytest.approx(0.5 * start.numbers.iloc[0] @ np.exp(-z / 4))


def test_a_fleet_and_an_index_without_data(read):
    fields = edited(exact(rates=0 * RATES), "index_data", (slice(None), 1), -999)
    model = read(fields, "in use but has no value above 0")
    assert model.fit(max_iterations=0).objective == pytest.approx(10 * np.log(asap.sd_of(0.05)))


def test_selectivity_outside_an_indexs_ages_is_held(read):
    fields, ssb = made_up(index_first_age=2)
    fit = read(fields, "age 1: it is estimated, but outside the ages in use").fit()
    assert fit.converged
    assert_allclose(fit.ssb, ssb, rtol=1e-4)


def test_penalties_on_curves_that_nothing_uses_are_at_their_least(read):
    plain = exact(index_fleet_link=1)
    unused = {"n_blocks": 2, "block_options": [2, 2], "block_selectivity": [curve(), curve(penalty=2, at=5)]}
    unused |= {"index_selectivity": curve(penalty=3, at=0)}
    gap = read(plain | unused).fit().objective - read(plain).fit().objective
    assert gap == pytest.approx(5 * np.log(asap.sd_of(0.3)))


def test_maturity_may_hold_fecundity(read):
    fields, ssb = made_up(fecundity_option=1, maturity=BASE["maturity"] * 40)
    assert_allclose(read(fields).fit().ssb, ssb, rtol=1e-4)


def test_surplus_values_are_skipped_only_after_the_settings_of_the_fit(read):
    surplus = exact() | {"projections": [[2011, -1, 5, 0.25, 1]]}
    assert read(surplus, "5 values too many").fit().objective == pytest.approx(read(exact()).fit().objective)
    with pytest.raises(InputError, match=r"test value -23456 .* too many above it"):
        read(
            exact() | {"first_numbers_start": [1000, 700, 400, 300, 350, 200], "first_q_start": 1, "steepness_start": 1}
        )
