"""read_ss3 on a small made-up model: what it gives, and what it refuses."""

import math
import re

import pytest
from made_up_ss3 import FIELDS, fixed, long, par_text, short, write

import popdyn
from popdyn import InputError, InputWarning
from popdyn.io import read_ss3, ss3_components

pytestmark = pytest.mark.filterwarnings("ignore::popdyn.FitWarning")


def at_start(folder, start="control", **changes):
    model = read_ss3(write(folder, **changes), start)
    objective = model.objective()
    return model.fix(objective.parameters(objective.start).to_dict()).fit()


def test_it_fits_and_saves_with_readable_names(tmp_path):
    fit = read_ss3(write(tmp_path / "plaice")).fit()
    assert fit.converged
    assert fit.model.stock.name == "plaice"
    names = {"unfished_recruits", "steepness", "mortality.female", "growth.female.old", "Côte.q"}
    assert names | {"Trawl.selectivity.midpoint", "early_recruitment_deviations[1998]"} <= set(fit.parameters.index)
    parts = ss3_components(fit)
    assert parts.drop("TOTAL_LogL").sum() == pytest.approx(fit.objective)
    assert len(parts) == 14
    fit.save(tmp_path / "fit.popdyn")
    assert popdyn.load(tmp_path / "fit.popdyn").model.fit().objective == pytest.approx(fit.objective)
    assert fit.model.fix(steepness=0.4).peel(1).fit().converged


def test_terms_that_can_be_worked_by_hand(tmp_path):
    deviations = "2 2001 2006 2\n1 0 3 0 3 2000 2002 2006 2010 0.8 0 -5 5 2\n2003 0.4\n2007 -0.2"
    fit = at_start(tmp_path, deviations=deviations, fixed_priors=1, maturity=long(35.0, prior=(33, 4, 6)) + long(-0.3))
    parts, shares = ss3_components(fit), 0.8 * (0.5 + 5 + 0.75 + 0.5)
    assert parts["Recruitment"] == pytest.approx(0.4**2 / 0.5 + shares * math.log(0.5))
    assert parts["Forecast_Recruitment"] == pytest.approx(3 * 0.2**2 / 0.5)
    assert parts["Parm_priors"] == pytest.approx(((0.2 / 0.3) ** 2 + ((math.log(0.3) + 1) / 0.4) ** 2 + 0.5**2) / 2)
    assert parts["Parm_softbounds"] == pytest.approx(0.001 * math.log(45 / 4 / 18.0001 / (1 - 17.9999 / 45)))
    assert fit.recruitment[2001] == pytest.approx(math.exp(6.8 - 0.4 * 0.125), rel=1e-4)


def test_the_full_correction_counts_the_years_of_the_forecast(tmp_path):
    fit = at_start(tmp_path, deviations="2 2001 2006 2\n1 0 3 0 1 1 2 3 4 -1 0 -5 5 0")
    assert ss3_components(fit)["Recruitment"] == pytest.approx(10 * math.log(0.5))


def test_a_parameter_that_nothing_uses_ends_where_its_terms_are_least(tmp_path):
    lines = long(33.0, 2, (15, 60)) + long(10.0, blocks=(1, 2))
    changes = short(12.0, 3, (0, 40), (20, 2, 6))
    parts = ss3_components(at_start(tmp_path, design="1980 1990", trawl_selectivity=lines, changes=changes))
    gain = parts - ss3_components(at_start(tmp_path))
    assert gain["Parm_priors"] == pytest.approx(0, abs=1e-9)
    assert gain["Parm_softbounds"] == pytest.approx(0.001 * math.log(10 / 20.0001 / (1 - 19.9999 / 40)))


def test_the_par_file_gives_fixed_values_too_and_any_letter_case_serves(tmp_path):
    par = par_text(SR_parm=[7.0, 0.9, 0.5, 0, 0], recdev1=[0.3, 0, 0, 0, 0, -0.3])
    for path in write(tmp_path, {"ss3.par": par}).iterdir():
        path.rename(path.with_name(path.name.upper()))
    stock = read_ss3(tmp_path / "STARTER.SS", start="par").stock
    assert stock.recruitment.steepness.start == 0.9
    assert stock.recruitment.deviations.start.to_dict() == {2001: 0.3, 2006: -0.3}
    assert read_ss3(tmp_path).stock.recruitment.steepness.start == 0.7


def test_all_that_is_lacking_is_named_at_once(tmp_path):
    changes = {"seasons": "2 6 6", "areas": 2, "movement": 0, "tags": 1, "retrospective": -2, "mortality_type": "2 4"}
    changes |= {"curve": 2, "f_method": "2 4 0.1 1 0", "survey_age_pattern": "16 0 0 0", "index_kind": "34 5"}
    changes |= {"q": long(-0.2, link=201) + short(0.1), "ballpark": "0.2 2003", "spawning": 4}
    with pytest.raises(InputError) as caught:
        read_ss3(write(tmp_path, **changes))
    wanted = ["2 seasons", "2 areas", "tags", "retrospective", "Lorenzen", "Ricker", "F method 2", "pattern 16 by age"]
    wanted += ["depletion", "Student's t", "environmental link", "ballpark", "spawning in month 4"]
    assert [feature for feature in wanted if feature not in str(caught.value)] == []
    assert len(re.findall(r"\n- .*, line \d+\)", str(caught.value))) == len(wanted)
    assert "There may be more" not in str(caught.value)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"version": "999"}, "version 3.24"),
        ({"benchmarks": "1 5"}, "maximum economic yield"),
        ({"more_indices": "2003 -7 2 800 0.2"}, "super-period"),
        ({"maturity": long(35, blocks=(1, 2)) + long(-1), "other_biology": fixed(1, 0.5) + short(30)}, "time in matur"),
        ({"recruitment_sd": long(0.5) + long(0, blocks=(1, 1)) + long(0) + short(0, 2)}, "the regime of recruitment"),
        ({"f_method": "4 4\n1 0.1 2\n-9999 0 0\n5"}, "F method 4 with a parameter for each F"),
        ({"discards": "2 -2\n2004 7 1 0.1 0.3"}, r"(?s)not support.*lognormal discards without catch"),
        ({"q": long(0.0, deviations=(3, 2003, 2005, 2)) + short(0.1) + short(0)}, "link 3, ending before the model"),
        ({"written": "1 1 0 1 1", "q": long(0.0, blocks=(1, 2))}, "lines that Stock Synthesis generates, in q"),
        ({"recruitment_sd": fixed(0.5, 0.0, 0.3)}, "autocorrelation of recruitment"),
        ({"steepness": long(0.7, prior=(1, 1, 5))}, "prior type 5, the gamma"),
        ({"survey_age_pattern": "45 0 0 2"}, r"(?s)pattern 45 by age.*There may be more"),
        ({"survey_age_pattern": "20 0 0 0", "survey_selectivity": fixed(2, 0, 1, 1, -1002, 0)}, "below -1000"),
        ({"female_m": "0.1 0.5 0.3 0 1 0\n"}, r"made_up.ctl, line \d+: expected"),
        ({"more_indices": "2003 7 3 800 0.2"}, "line 18: expected a fleet from 1 to 2"),
        ({"more_indices": "2003 7 1 800 0.2"}, "line 18: Trawl has an index, but no line"),
        ({"more_lengths": "2003 7 1 2 2 30 1 2 3 4 0 0 0 0"}, "line 35: .* no fish in the columns of its sex"),
        ({"more_lengths": "2003 7 1 5 2 30 1 2 3 4 0 0 0 0"}, "line 35: expected a sex from 0 to 3, got 5"),
        ({"more_ages": "2005 7 1 0 2 2 -1 -1 9 1 5 9 3 0 0 0 0"}, "no ageing definition 2"),
        ({"range": "32 32"}, "32 does not name one of the population's length bins"),
        ({"recruits": long(6.0, 1, (12, 4))}, r"line \d+: .*unfished_recruits.* is not below the upper bound"),
        ({"survey_length_pattern": "15 0 0 2"}, "can mirror only an earlier fleet"),
        ({"length_classes": "2 1e-6 10 65"}, "expected from 2 to 2,000 length bins"),
        ({"weight_file": 1, "trawl_pattern": "0 0 0 0", "trawl_selectivity": "", "retention": ""}, "no wtatage.ss"),
    ],
)
def test_refusals(tmp_path, changes, message):
    with pytest.raises(InputError, match=message):
        read_ss3(write(tmp_path, **changes))


def test_slips_in_the_call(tmp_path):
    with pytest.raises(InputError, match=r"there is no starter\.ss"):
        read_ss3(tmp_path)
    with pytest.raises(InputError, match="give the model's folder"):
        read_ss3(write(tmp_path) / "made_up.ctl")
    with pytest.raises(InputError, match="read_ss3, start"):
        read_ss3(tmp_path, "ss.par")
    with pytest.raises(InputError, match=r"no ss3\.par or ss\.par"):
        read_ss3(tmp_path, "par")
    with pytest.raises(InputError, match="5 values of recdev, but the control file needs 6"):
        read_ss3(write(tmp_path, {"ss.par": par_text(recdev1=[0] * 5)}), "par")
    with pytest.raises(InputError, match="expected a fit"):
        ss3_components(read_ss3(tmp_path))


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"plus_group": 0, "release": "x"}, "no file gives the version"),
        ({"version": "0 0.0001 3.30"}, "tolerance"),
        ({"last_phase": 0}, "nothing is estimated"),
        ({"release": 11}, "version 3.30.11"),
        ({"recruits": long(13.0, 1, (4, 12))}, r"line \d+: unfished_recruits starts outside its bounds"),
        ({"discards": "2 -1\n2004 7 1 0.1 0.3"}, "discards in 2004 but no catch"),
        ({"from_par": 1, "others": {"ss.par": par_text(SR_parm=[7, 0.9, 0.5, 0, 0])}}, "fixes steepness at 0.9"),
    ],
)
def test_warnings(tmp_path, changes, message):
    with pytest.warns(InputWarning, match=message):
        read_ss3(write(tmp_path, **changes))


def test_a_floating_q_with_a_prior_or_the_bias_flag(tmp_path):
    plain = at_start(tmp_path, q_settings="1 0 0 0 1", q=long(0.0))
    log_q = math.log(plain.estimate("Côte.q")["estimate"].iloc[0])
    assert at_start(tmp_path, q=long(log_q)).objective == pytest.approx(plain.objective, abs=1e-6)
    shift = 2 / sum(sd**-2 for sd in (0.2, 0.25, 0.2, 0.3))
    flagged = at_start(tmp_path, q_settings="1 0 0 1 1", q=long(0.0))
    assert flagged.objective == pytest.approx(at_start(tmp_path, q=long(log_q + shift)).objective, abs=1e-6)
    with_prior = at_start(tmp_path, q_settings="1 0 0 0 1", q=FIELDS["q"])
    assert with_prior.objective == pytest.approx(plain.objective + (log_q / 0.3) ** 2 / 2)


@pytest.mark.parametrize(
    ("units", "ages", "weighting"), [("1", None, None), ("4 2 3", range(2, 4), "numbers"), ("5 1 4", range(1, 5), None)]
)
def test_the_ages_of_mean_f_come_from_the_starter(tmp_path, units, ages, weighting):
    stock = read_ss3(write(tmp_path, f_units=units)).stock
    assert (stock.f_ages, stock.f_weighting) == (ages, weighting)


@pytest.mark.parametrize(
    ("given", "ages", "said"), [("2 6", range(2, 5), "taken as 2 to 4"), ("3 1", None, "no range")]
)
def test_odd_ages_of_mean_f_are_announced(tmp_path, given, ages, said):
    with pytest.warns(InputWarning, match=said):
        assert read_ss3(write(tmp_path, f_units=f"5 {given}")).stock.f_ages == ages


@pytest.mark.parametrize(("peak", "is_warned"), [((22.49, 22.51), True), ((30, 31), False)])
def test_a_double_normal_whose_peak_meets_its_first_length_is_warned_of(tmp_path, peak, is_warned):
    lines = long(peak[1], 2, peak) + fixed(0.0, 4.0, 5.0, -5.0, -999.0)
    fit = read_ss3(write(tmp_path, trawl_pattern="24 1 0 0", trawl_selectivity=lines)).fit()
    assert any("false minimum" in warning for warning in fit.warnings) == is_warned
