"""Stock Synthesis can say one thing in several ways. Each pair must give one objective, and not the unchanged one."""

import math

import numpy as np
import pytest
from made_up_ss3 import FIELDS, SEXED_DOME, by_length, fixed, long, objective, par_text, ramp, short, weight_text, write

from popdyn.io import read_ss3

pytestmark = pytest.mark.filterwarnings("ignore::popdyn.InputWarning")

Q = {"bounds": (-3, 3), "prior": (0, 0.3, 6)}
ALL_TIMED = {"more_indices": "2006 1007 -1 1 1\n2007 1007 -1 1 1"}  # rows that are not fitted still fix the time
WALK = [-1000.0, 0.0, 0.5, 0.5, -0.2, 0.0, 0.0]
DOME = fixed(35.0, -1.0, 4.0, 5.0, -999.0, -1.0)
AGES, EDGES = np.arange(7), np.arange(10, 70, 5)


def blocked(form, value, **others):
    lines = long(33.0, 2, (15, 60)) + long(10.0, blocks=(1, form))
    return {"trawl_selectivity": lines, "changes": short(value)} | others


def blocked_q(form, value):
    return {"q": long(-0.2, 1, **Q, blocks=(1, form)) + short(value)}


def by_age(pattern, *values):
    return {"survey_age_pattern": pattern, "survey_selectivity": fixed(*values)}


def sampled(row, **others):
    return {"more_lengths": f"{row} 3 8 9 4 2 7 8 1"} | others


def spread(pattern, young, old, **others):
    female, male = long(20.0) + long(55.0, 2, (40, 70)) + fixed(0.3, young, old), fixed(20.0, 50.0, 0.3, young, old)
    return {"spread": pattern, "female_growth": female, "male_growth": male} | others


def listed(values):
    return " ".join(map(str, values))


SAME = {
    "block forms 0 and 2": (blocked(0, math.log(1.5)), blocked(2, 15.0)),
    "block forms 1 and 2": (blocked(1, 5.0), blocked(2, 15.0)),
    "a block to the last year": (blocked(2, 15.0, design="2005 -1"), blocked(2, 15.0, design="2005 2008")),
    "a block to the forecast's end": (blocked(2, 15.0, design="2005 -2"), blocked(2, 15.0, design="2005 2008")),
    "a block over all years": (
        blocked(2, 15.0, design="1990 2020"),
        {"trawl_selectivity": long(33.0, 2, (15, 60)) + long(15.0)},
    ),
    "q's block forms 0 and 2": (blocked_q(0, math.log(3)), blocked_q(2, -0.6)),
    "q's block forms 1 and 2": (blocked_q(1, -0.4), blocked_q(2, -0.6)),
    "repeated catches": (
        {"first_catches": "2001 1 1 30 0.01\n2001 1 1 70 0.01"},
        {"first_catches": "2001 1 1 100 0.01"},
    ),
    "range methods 1 and 3": ({"range_method": 1, "range": "3 6"}, {"range": "20 35"}),
    "range methods 2 and 3": (
        {"range_method": 2, "range": "1 3", "length_classes": "1"},
        {"range": "20 40", "length_classes": "1"},
    ),
    "an open range": ({"range": "30 -1"}, {"range": "30 65"}),
    "a month past 1000": (
        {"length_row": "2005 1007 1 3 2 40", "discards": "2 -1\n2005 1007 1 0.1 0.03"} | ALL_TIMED,
        {"timing": 1},
    ),
    "the first row fixes the time": (sampled("2002 11 2 3 0 30"), sampled("2002 7 2 3 0 30")),
    "a fleet's month is idle": (sampled("2003 2 1 3 2 30"), sampled("2003 9 1 3 2 30")),
    "a repeated sample": (
        {"more_lengths": "2005 7 1 3 2 40 2 9 14 5 3 11 9 1"},
        {"length_row": "2005 7 1 3 2 80"},
    ),
    "the least sample size": (
        {"length_controls": "-1 0.001 0 0 0 0 20", "adjustments": "4 1 0.1"},
        {"length_row": "2005 7 1 3 2 20"},
    ),
    "an adjustment and a lambda": ({"adjustments": "5 2 0.5"}, {"lambdas": "5 2 1 0.5 1"}),
    "the last lambda in reach": ({"lambdas": "4 1 1 3 1\n4 1 2 0.5 1\n4 1 5 7 1"}, {"lambdas": "4 1 1 0.5 1"}),
    "an added sd": ({"adjustments": "1 2 0.1"}, {"q_settings": "1 0 1 0 0", "q": FIELDS["q"] + long(0.1)}),
    "a negative added sd": ({"adjustments": "1 2 -0.1"}, {"q_settings": "1 0 1 0 0", "q": FIELDS["q"] + long(-0.1)}),
    "compositions without weight": ({"lambdas": "4 1 1 0 1\n5 2 1 0 1"}, {"lambdas": "4 1 1 1e-12 1\n5 2 1 1e-12 1"}),
    "a knife edge": (by_age("12 0 0 0", 1.5, 1e-5), by_age("11 0 0 0", 2.0, 6.0)),
    "a limb that never falls": (
        by_age("20 0 0 0", 3.0, 0.0, 1.0, 99.0, -999.0, -999.0),
        by_age("20 0 0 0", 3.0, 0.0, 1.0, 25.0, -999.0, -999.0),
    ),
    "a spline with free ends": (
        by_age("27 0 0 3", 0.0, 1e30, 1e30, 1.0, 3.0, 5.0, 0.0, 1.0, 2.0),
        by_age("27 0 0 3", 0.0, 0.5, 0.5, 1.0, 3.0, 5.0, 0.0, 1.0, 2.0),
    ),
    "bounds that allow impossible values": (
        {"weight": long(2e-5, 3, (-3, 3)) + long(3.0, 3, (-3, 4)), "maturity": long(35.0) + long(-0.3, 3, (-3, 3))},
        {"weight": fixed(2e-5, 3.0)},
    ),
    "discard errors 0 and -1": ({"discards": "2 0\n2005 7 1 0.2 0.25"}, {"discards": "2 -1\n2005 7 1 0.2 0.05"}),
    "male offsets": (
        {"offset_method": 2, "male_m": fixed(math.log(2)), "male_growth": fixed(0.0, math.log(0.8), 0.0, 0.0, 0.0)},
        {"male_m": fixed(0.6), "male_growth": fixed(20.0, 44.0, 0.3, 0.12, 0.1)},
    ),
    "males as females": (
        {"male_m": fixed(0.0), "male_growth": fixed(*[0.0] * 5)},
        {"male_m": fixed(0.3), "male_growth": fixed(20.0, 55.0, 0.3, 0.12, 0.1)},
    ),
    "mortality by age": (
        {"mortality_type": f"3\n{'0.2 ' * 7}\n{'0.4 ' * 7}", "female_m": "", "male_m": ""},
        {"female_m": fixed(0.2), "male_m": fixed(0.4)},
    ),
    "Richards with a shape of 1": (
        {
            "growth_type": 2,
            "female_growth": fixed(20.0, 60.0, 0.3, 1.0, 0.12, 0.1),
            "male_growth": fixed(20.0, 50.0, 0.3, 1.0, 0.12, 0.1),
        },
        {"female_growth": fixed(20.0, 60.0, 0.3, 0.12, 0.1)},
    ),
    "a second age beyond the last": ({"growth_ages": "1 7"}, {"growth_ages": "1 999"}),
    "plus-group code 0, before 3.30.25": ({"plus_group": 0}, {"plus_group": 1e-12}),
    "plus-group code 0, from 3.30.25": ({"plus_group": 0, "release": 25}, {"plus_group": 50}),
    "an added sd of length": (spread(2, 2.0, 4.0, added_sd=1), spread(2, 3.0, 5.0)),
    "a constant sd along age": (spread(3, 4.0, 4.0), spread(2, 4.0, 4.0)),
    "a constant cv along age": (spread(1, 0.15, 0.15), spread(0, 0.15, 0.15)),
    "maturity by age": (
        {"maturity_option": f"3 {listed(1 / (1 + np.exp(-2.0 * (AGES - 3))))}"},
        {"maturity_option": 2, "maturity": fixed(3.0, -2.0)},
    ),
    "maturity by length": (
        {"maturity_option": f"6 {listed(1 / (1 + np.exp(-0.5 * (EDGES + 2.5 - 45))))}"},
        {"maturity": fixed(45.0, -0.5)},
    ),
    "an estimated slope of maturity": (
        {"maturity": long(45.0) + long(-0.5, 3, (-2, 0))},
        {"maturity": fixed(45.0, -0.5)},
    ),
    "fecundity 2 and 3": (
        {"fecundity_option": 2, "fecundity": fixed(1e-12, 6.0)},
        {"fecundity_option": 3, "fecundity": fixed(0.01, 2.0)},
    ),
    "fecundity 1 and 3": ({"fecundity": fixed(0.0, 0.01)}, {"fecundity_option": 3, "fecundity": fixed(0.01, 2.0)}),
    "fecundity 4 and 2": (
        {"fecundity_option": 4, "fecundity": fixed(0.0, 1e-4)},
        {"fecundity_option": 2, "fecundity": fixed(1e-4, 1.0)},
    ),
    "fecundity 5 and 1": ({"fecundity_option": 5, "fecundity": fixed(0.0, 0.01)}, {"fecundity": fixed(0.01, 0.0)}),
    "ages 10 and 11": (by_age("10 0 0 0"), by_age("11 0 0 0", 1.0, 99.0)),
    "a walk's repeated step": (by_age("17 0 0 0", *WALK[:3], -999.0, *WALK[4:]), by_age("17 0 0 0", *WALK)),
    "a short walk": (by_age("17 0 0 4", *WALK[:5]), by_age("17 0 0 0", *WALK)),
    "a walk that ends": (by_age("17 0 0 -4", -1000.0, 0.0, 0.0, 0.0, 0.0), by_age("11 0 0 0", 1.0, 4.0)),
    "a mirror": (by_length("15 0 0 1", ""), by_length("1 0 0 0", fixed(33.0, 10.0))),
    "a mirror of all bins": (by_length("5 0 0 1", fixed(-1.0, -1.0)), by_length("15 0 0 1", "")),
    "a mirror of some bins": (by_length("5 0 0 1", fixed(4.0, -1.0)), by_length("5 0 0 1", fixed(4.0, 12.0))),
    "sex options 3 and 4": (
        by_length("24 0 3 0", DOME + fixed(4.0, 0.5, 0.0, 0.0, 1.0)),
        by_length("24 0 4 0", fixed(39.0, -1.0, 4.5, 5.0, -999.0, -1.0, -4.0, -0.5, 0.0, 0.0, 1.0)),
    ),
    "doglegs on either sex": (
        by_age("0 0 1 0", 3.0, -0.5, -0.5, -0.5),
        by_age("0 0 2 0", 3.0, 0.5, 0.5, 0.5),
    ),
    "a level spline": (by_age("27 0 0 3", 0.0, 0.0, 0.0, 1.0, 3.0, 5.0, 2.0, 2.0, 2.0), by_age("0 0 0 0")),
    "discards that all die": (
        {"trawl_pattern": "1 2 0 0", "retention": fixed(35.0, 3.0, 10.0, 0.0, 5.0, 0.0, 1.0, 0.0)},
        {"retention": fixed(35.0, 3.0, 10.0, 0.0)},
    ),
    "no deviations": (
        {"deviations": "0 2001 2006 2 0"},
        {"deviations": "1 2001 2006 -2\n1 0 -3 -1 1 1 2 3 4 1 0 -5 5 0"},
    ),
    "no advanced options": (
        {"deviations": "2 2001 2006 2 0"},
        {"deviations": "2 2001 2006 2\n1 0 -3 0 1 1001 1995 2006 2009 1 0 -5 5 0"},
    ),
    "an early start before any cohort": (
        {"deviations": "2 2001 2006 2\n1 1900 3 0 1 1990 2002 2006 2009 0.8 0 -5 5 0"},
        {"deviations": "2 2001 2006 2\n1 -6 3 0 1 1990 2002 2006 2009 0.8 0 -5 5 0"},
    ),
    "no forecast": (
        {"forecast": -1},
        {"deviations": "1 2001 2006 2\n1 -3 3 -1 1 1998 2002 2006 2009 0.8 0 -5 5 0"},
    ),
    "F method 4, all hybrid": ({"f_method": "4 0.1\n1 0.05 99\n-9999 1 1\n3"}, {"f_method": "3 0.1 3"}),
    "plus-group code -998": ({"plus_group": -998}, {"plus_group": 0, "release": 25}),
    "prior type 4": (
        {"female_m": long(0.3, 2, (0.1, 1), (-0.92, 0.4, 4))},
        {"female_m": long(0.3, 2, (0.1, 1), (-1.0, 0.4, 3))},
    ),
    "a male's negative M and spread": (
        {"male_m": fixed(-1.0), "male_growth": fixed(20.0, 50.0, 0.3, -1.0, -1.0)},
        {"male_m": fixed(0.3)},
    ),
    "a block of M over all years": (
        {"design": "1990 2020", "male_m": long(0.1, blocks=(1, 1)), "other_biology": fixed(1, 0.5) + short(0.3)},
        {"male_m": fixed(0.4)},
    ),
    "pattern 24 before 3.30.19": (by_length("24 0 3 0", SEXED_DOME, release=18), by_length("2 0 3 0", SEXED_DOME)),
    "pattern 2 before 3.30.19": (by_length("2 0 3 0", SEXED_DOME, release=18), by_length("24 0 3 0", SEXED_DOME)),
    "a falling knife edge": (by_age("12 0 0 0", 4.5, -1e-3), by_age("11 0 0 0", 0.0, 4.0)),
    "a far midpoint": (by_age("12 0 0 0", -100.0, 1.0), by_age("0 0 0 0")),
    "a first age": (by_age("212 0 0 0", -100.0, 1.0), by_age("11 0 0 0", 2.0, 6.0)),
    "a range of lengths": (by_length("11 0 0 0", fixed(3.0, 12.0)), by_length("1 0 0 0", fixed(20.0, 0.01))),
    "a mirror by length has no dogleg": (by_length("15 0 1 1", fixed(30.0, 0.0, -1.0, 0.0)), by_length("15 0 0 1", "")),
    "every bin pooled over the sexes": (
        {"length_controls": "-1 0.001 4 0 0 0 1", "length_row": "2005 7 -1 3 2 40"}
        | {"more_lengths": "2003 7 1 3 2 30 1 2 3 4 4 4 4 4"},
        {"length_row": "2005 7 -1 3 2 40", "more_lengths": "2003 7 1 0 2 30 5 6 7 8 0 0 0 0"},
    ),
    "no ramp": (ramp("1 2 3 4", -2), ramp("1990 1991 2020 2021", 1)),
    "no correction": (ramp("1990 1991 2020 2021", -3), ramp("1990 1991 2020 2021", 0)),
    "a negative extra sd": (
        {"q_settings": "1 0 1 0 0", "q": FIELDS["q"] + long(-0.05, 2, (-0.1, 1))},
        {"adjustments": "1 2 -0.05"},
    ),
}
IDLE = {
    "a list of reports": {"report": "3 100 -5 7 -999"},
    "years of the report": {"report_years": "2 2003 2004"},
    "ages of F": {"f_units": "4 2 5"},
    "a seed and a flag": {"version": "0 0 1234 1 3.3"},
    "a third target": {"benchmarks": "3 2 0.4 0.4 0.2"},
    "one forecast year": {"forecast": "0"},
    "listed length classes": {"length_classes": f"3 12 {listed(EDGES)}"},
    "mean ages written out": {"age_means": listed(AGES + 0.5)},
    "a negative fleet": sampled("2003 7 -1 3 2 30"),
    "a negative year": sampled("-2003 7 1 3 2 30"),
    "a later year": {"more_indices": "2009 7 2 5000 0.1"},
    "a power of 1": {"q_settings": "3 0 0 0 0", "q": FIELDS["q"] + long(0.0)},
    "a bias flag without a float": {"q_settings": "1 0 0 1 0"},
    "a ballpark without weight": {"ballpark": "0.2 2003", "lambdas": "17 1 1 0 1"},
    "phases that are never reached": {"last_phase": 2},
    "a converted month of spawning": {"spawning": 1.00001},
    "a regime's block that is fixed at 0": {"recruitment_sd": long(0.5) + long(0, blocks=(1, 1)) + long(0) + short(0)},
    "a symmetric beta of no strength": {"female_growth": long(20.0, 2, (9, 30), (0, 0, 1)) + fixed(55, 0.3, 0.12, 0.1)},
    "lines that are generated only if marked": {"written": "2 2 2 2 2"},
}


@pytest.fixture(scope="module")
def unchanged(tmp_path_factory):
    return objective(tmp_path_factory.mktemp("unchanged"))


@pytest.mark.parametrize("name", SAME)
def test_two_ways_to_say_one_thing(tmp_path, unchanged, name):
    one, other = (objective(tmp_path, **changes) for changes in SAME[name])
    assert one == pytest.approx(other, abs=1e-7)
    assert abs(one - unchanged) > 1e-4


@pytest.mark.parametrize("name", IDLE)
def test_what_has_no_effect(tmp_path, unchanged, name):
    assert objective(tmp_path, **IDLE[name]) == pytest.approx(unchanged, abs=1e-9)


@pytest.mark.parametrize(("link", "block"), [(1, 10 * math.exp(0.5 * 0.8)), (2, 10 + 0.5 * 0.8)])
def test_deviations_of_a_parameter_are_in_units_of_their_sd(tmp_path, link, block):
    lines = long(33.0, 2, (15, 60)) + long(10.0, deviations=(link, 2005, 2006, 3))
    par = par_text(selparm=[33, 10, 28, 3, 10, 0, 1.5, 2, 0.5, 0], parm_dev=[0.8, 0.8])
    found = objective(tmp_path, "par", others={"ss.par": par}, trawl_selectivity=lines, changes=short(0.5) + short(0.0))
    assert found == pytest.approx(objective(tmp_path, **blocked(2, block)) + 0.8**2)


def test_weight_rows_fill_later_years_and_fleets_and_older_ages(tmp_path):
    def weighed(rows, oldest=6):
        changes = {"weight_file": 1, "trawl_pattern": "0 0 0 0", "trawl_selectivity": "", "retention": ""}
        folder = write(tmp_path, {"wtatage.ss": weight_text(rows, oldest)}, **changes)
        text = (folder / "made_up.dat").read_text(encoding="utf-8")
        text = text.replace("2005 7 1 0.1", "2005 7 -1 0.1").replace("2005 7 1 1 2", "2005 7 -1 1 2")
        (folder / "made_up.dat").write_text(text, encoding="utf-8")
        found = read_ss3(folder).objective()
        return found.value(found.start)

    def each(years, factor):
        return [(year, 1, sex, fleet, factor) for year in years for sex in (1, 2) for fleet in range(-2, 3)]

    whole = weighed(each(range(2001, 2005), 1.0) + each(range(2005, 2009), 1.3))
    filled = [(year, -1, sex, -2, factor) for year, factor in ((-2001, 1.0), (-2005, 1.3)) for sex in (1, 2)]
    assert weighed(filled) == pytest.approx(whole)
    assert weighed(each(range(2001, 2005), 1.0) + each([2005], 1.3), oldest=5) == pytest.approx(whole)
    assert abs(weighed(each([-2001], 1.0)) - whole) > 0.01


def test_without_ln_sd_the_objective_loses_just_those_terms(tmp_path):
    def gain(**changes):
        changes["deviations"] = "0 2001 2006 2 0"
        return objective(tmp_path, **changes) - objective(tmp_path, log_sd=0, **changes)

    assert gain(lambdas="7 2 1 0 1") == pytest.approx(np.log([0.2, 0.25, 0.2, 0.3, 0.03, 0.2 * 0.3]).sum())
    assert gain() - gain(adjustments="6 2 4") == pytest.approx(7 * math.log(2))  # seven sizes at age


def test_a_dirichlet_parameter_may_be_large(tmp_path):
    """As it grows, the likelihood tends to the multinomial."""

    def dispersed(log_theta):
        lines = FIELDS["survey_selectivity"] + long(log_theta, 2, (-5, 20))
        return objective(tmp_path, length_controls="-1 0.001 0 0 1 1 1", survey_selectivity=lines, soft_bounds=0)

    assert dispersed(18.0) == pytest.approx(dispersed(14.0), abs=1e-3)
    assert abs(dispersed(0.0) - dispersed(14.0)) > 0.1


def test_the_saturating_dirichlet_is_the_linear_one_with_theta_times_n(tmp_path):
    def dispersed(likelihood, theta):
        lines = FIELDS["survey_selectivity"] + long(math.log(theta), 2, (-5, 20))
        samples = {"length_controls": f"-1 0.001 0 0 {likelihood} 1 1", "length_row": "2005 7 1 3 2 20"}
        return objective(tmp_path, survey_selectivity=lines, soft_bounds=0, **samples)

    assert dispersed(2, 0.5 * 20) == pytest.approx(dispersed(1, 0.5), abs=1e-8)  # both samples are of 20
    assert abs(dispersed(2, 0.5) - dispersed(1, 0.5)) > 0.1
