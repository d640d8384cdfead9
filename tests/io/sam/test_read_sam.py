"""read_sam on a small simulated stock: where it finds the files, what it makes of them, and what it refuses."""

import re
import warnings

import numpy as np
import pandas as pd
import pytest
from made_up_sam import simulated_stock

from popdyn import InputError, InputWarning, Parameter, StateSpace
from popdyn.io import read_lowestoft, read_sam

NO_KEYS = "-1 -1 -1 -1 -1\n"


@pytest.fixture
def folder(tmp_path):
    """Ages 1-5. Fleets 2 and 3 have ages 1-4 and 2-5, and fleet 4 is a biomass index."""
    return simulated_stock().write(tmp_path / "cod")


def configured(folder, text):
    (folder / "model.cfg").write_text(text)
    return read_sam(folder)


def edit(path, line, column, word):
    lines = path.read_text().splitlines()
    words = lines[line - 1].split()
    words[column] = word
    lines[line - 1] = " ".join(words)
    path.write_text("\n".join(lines))


def at_start(model):
    objective = model.objective()
    return objective.value(objective.start), len(objective.names)


def test_without_a_configuration_it_is_the_default_model_of_the_lowestoft_data(folder):
    data = read_lowestoft(folder)
    by_hand, read = StateSpace(data.stock(), data.fleet(), data.surveys()).fit(), read_sam(folder).fit()
    assert read.converged
    assert read.objective == pytest.approx(by_hand.objective, abs=1e-6)
    assert len(read.parameters) == len(by_hand.parameters) == 7 + 2 + 2 + 4  # q, F, numbers and the fleets' sds
    pd.testing.assert_frame_equal(read.estimate("mean_f"), by_hand.estimate("mean_f"), rtol=1e-3)
    assert read.model.years == range(2001, 2022)
    assert read.model.note == "Data as in the SAM files of cod, with SAM's default settings."


def test_it_finds_the_files_in_each_usual_place(tmp_path):
    stock = simulated_stock()
    stock.config, stock.weights, stock.held = {"corFlag": 0}, {(2, 2005, 1): 9.0}, {("logSdLogN", 1): -2.0}
    plain = stock.write(tmp_path / "plain")
    expected = at_start(read_sam(plain))
    assert expected[1] == 13
    stock.write(tmp_path / "two", prefix="COD_")
    assert at_start(read_sam(tmp_path / "two")) == expected
    simulated_stock(1).write(tmp_path / "two", prefix="HAD_")
    assert at_start(model := read_sam(tmp_path / "two" / "COD_cn.dat")) == expected
    assert model.stock.name == "COD"
    with pytest.raises(InputError, match="several stocks or fleets"):
        read_sam(tmp_path / "two")
    web = stock.write(tmp_path / "web" / "data").parent
    (web / "conf").mkdir()
    (web / "data" / "model.cfg").rename(web / "conf" / "model.cfg")
    assert at_start(read_sam(web)) == at_start(read_sam(web / "data")) == expected
    (plain / "model.cfg").rename(plain / "run2.cfg")
    assert at_start(read_sam(plain, "run2.cfg")) == at_start(read_sam(str(plain), plain / "run2.cfg")) == expected
    with pytest.warns(InputWarning, match="no model.cfg, so SAM's defaults are used; for run2.cfg, give config="):
        assert at_start(read_sam(plain))[1] == 14


def test_old_and_new_entries_at_their_defaults_change_nothing(folder):
    expected = at_start(read_sam(folder))
    text = (
        '# Saved long ago\r\n$maxAgePlusGroup\r\n 1\r\n$obsCorStruct | Possible values are: "ID" "AR" "US"\r\n'
        ' "ID" "ID"\t"ID" "ID" \r\n$keyScaledYears\r\n  \r\n$keyParScaledYA\r\n$keyVarLogN\n0 1 1\n1 1 7\n'
        f"$keyVarLogP\n\n$keyLogFmu\n{NO_KEYS * 4}$keyMatureMean\nNA NA\n$hockeyStickCurve\n20\n$fracMixN\n0\n"
        "$seasonTimes\n0 1\n$isFishingSeason\n1\n$seasonFirstYear\n-Inf\n$logNMeanAssumption\n0 0\n$notYetInvented\n0\n"
    )
    with warnings.catch_warnings(action="error"):
        assert at_start(configured(folder, text)) == expected


def test_a_misspelt_entry_is_ignored_as_in_sam_but_not_in_silence(folder):
    with pytest.warns(InputWarning, match="line 1: corflag is not an entry .* is it meant to be corFlag"):
        assert configured(folder, "$corflag\n0\n").fishing.between_ages == "ar1"


def test_equal_keys_are_one_parameter_and_idle_keys_are_none(folder):
    text = "$keyVarObs\n0 0 0 0 0\n4 4 4 4 9\n9 4 4 4 4\n0 8 8 8 8\n"
    text += f"$keyLogFpar\n7 7 7 7 7\n0 1 1 -1 -1\n{NO_KEYS}2 3 3 3 3"
    catch, spring, autumn, index = configured(folder, text).data
    assert spring.errors.sd[1] is autumn.errors.sd[5]
    assert index.errors.sd is catch.errors.sd[1]
    assert spring.q[2] is spring.q[3]
    assert [spring.q[4], *autumn.q.values()] == [1] * 5
    assert at_start(read_sam(folder))[1] == 3 + 2 + 2 + 2


def test_an_sd_that_known_variances_replace_is_not_estimated(tmp_path):
    stock = simulated_stock()
    stock.config = {"fixVarToWeight": 1}
    stock.weights = {(4, year, -1): 0.04 for year in stock.fleets[3].index}
    fit = read_sam(stock.write(tmp_path)).fit()
    assert fit.converged
    assert len(fit.parameters) == 14


def test_ages_that_are_never_caught_have_no_f_by_default(tmp_path):
    stock = simulated_stock()
    stock.fleets[0][1] = 0.0
    stock.biology["cw"][1] = np.nan
    fit = read_sam(stock.write(tmp_path)).fit()
    assert fit.converged
    assert fit.model.fishing.age_groups == (2, 3, range(4, 6))
    assert (fit.estimate("fishing_mortality")["estimate"].unstack()[1] == 0).all()


def test_the_default_ages_of_mean_f_hold_the_middle_half_of_the_scores(tmp_path):
    stock = simulated_stock()
    stock.fleets[0].loc[:] = 100.0
    stock.biology["cw"].loc[:] = [1.0, 1.0, 1.0, 5.0, 2.0]
    assert read_sam(stock.write(tmp_path / "all")).stock.f_ages == range(3, 5)
    stock.fleets[0] = stock.fleets[0].loc[:, 2:]  # the scores now give age 4, which SAM takes for 3
    with pytest.warns(InputWarning, match="counts the catch's columns from age 1 though they start at 2"):
        assert read_sam(stock.write(tmp_path / "older")).stock.f_ages == range(3, 4)


def test_gaps_that_sam_passes_over_are_filled_with_a_warning(tmp_path):
    stock = simulated_stock()
    stock.biology["mo"] = stock.biology["mo"].loc[:2020]
    stock.biology["cw"].loc[2003, 2] = np.nan
    with pytest.warns(InputWarning) as caught:
        model = read_sam(stock.write(tmp_path))
    assert "mo.dat: it ends in 2020, whose values are taken for 2021 too" in str(caught[0].message)
    assert "cw.dat, line 8, year 2003, age 2: the weight is missing" in str(caught[1].message)
    assert model.fleets[0].weight_at_age.loc[2003, 2] == pytest.approx(stock.biology["cw"][2].mean())


@pytest.mark.parametrize(
    "text",
    [
        '"","fleet","year","age","weight"\n"1",2,2005,1,2.5\n"2",2,2006,1,NA\n',
        "Weights\n\nYear;Fleet;Age;Weight\n2005;2;1;2,5\n;;;\n",
        "fleet year  age weight\r\n 2 2005   1 2.5e0\r\n",
    ],
)
def test_weights_as_r_and_spreadsheets_write_them(folder, text):
    (folder / "weights.csv").write_text(text)
    assert read_sam(folder).data[1].errors.weights.stack().dropna().to_dict() == {(2005, 1): 2.5}


def test_a_held_parameter_is_fixed_on_its_natural_scale(folder):
    (folder / "held.csv").write_text("name,index,value\nlogSdLogN,1,-5\n")
    sd = read_sam(folder).survival.sd[2]
    assert isinstance(sd, Parameter)
    assert (sd.fixed, sd.start) == (True, pytest.approx(np.exp(-5)))


@pytest.mark.parametrize(
    ("name", "values", "message"),
    [
        *[(f"{what}Model", "1", "asks for a process model") for what in ("stockWeight", "catchWeight", "mature")],
        ("mortalityModel", "2", "asks for a process model"),
        ("logNMeanAssumption", "0 1", "bias correction"),
        ("initState", "1", "first year's states"),
        ("recruitmentAutocorrelation", "1", "autocorrelated"),
        ("keyLogFmu", "-1 0", "reverts"),
        ("keyVarLogP", "0 1", "components"),
        ("seasonTimes", "0 0.5 1", "seasons"),
        ("obsLikelihoodFlag", '"LN" "ALN" "LN" "LN"', "other than the lognormal"),
        ("stockRecruitmentModelCode", "63", "does not have code 63"),
        ("corFlag", "4", "does not have code 4"),
        ("corFlag", "2 2", "expected one number"),
        ("keyBiomassTreat", "-1 -1 -1 3", "fleet 4 (Survey 3): popdyn does not have code 3"),
        ("keyBiomassTreat", "-1 -1 2", "expected 4 values, one for each fleet, got 3"),
        ("keyLogFsta", "0 1 2 3 3\n4 5 6 7 7", "several catch fleets"),
        ("keyLogFsta", "0 1 3 4 4", "no age has key 2"),
        ("keyLogFsta", NO_KEYS, "nothing is fished"),
        ("keyLogFsta", "0 1 2 3", "fleet 1 (fishery), age 5: there is no key"),
        ("keyLogFsta", "0 1 2.5 3 3", "age 3: expected a whole number"),
        ("keyVarF", "0 -1 0 0 0", "age 2: this age is fished"),
        ("keyVarObs", "0 0 0 0 0\n1 1 1 1 1", "it has 2 rows, but the data have 4 fleets"),
        ("keyVarObs", "0 0 0 0 0\n" * 2 + NO_KEYS * 2, "fleet 3 (Survey 2), age 2: this age is observed"),
        ("keyVarLogN", "0 1 1 NA 1", "age 4: every age needs a key"),
        ("obsCorStruct", '"ID" "AR1" "ID" "ID"', 'fleet 2 (Survey 1): expected "ID", "AR" or "US"'),
        ("keyCorObs", "NA NA NA NA\n0 0 NA -1\n" + "NA NA NA NA\n" * 2 + '$obsCorStruct\n"ID" "AR" "ID" "ID"', "age 3"),
        ("minAge", "2", "fleet 1 (fishery) has age 1 in cn.dat"),
        ("maxAge", "four", "expected a number, got 'four'"),
        ("fbarRange", "2 6", "within 1-5"),
        ("maxAgePlusGroup", "2", "expected 0 or 1"),
        ("fracMixObs", "0 10 0 0", "shares from 0 to 1"),
        ("keyScaledYears", "2005\n$noScaledYears\n2", "noScaledYears is 2"),
        ("keyXtraSd", "5 2005 1 0", "there is no fleet 5"),
    ],
)
def test_settings_are_refused_by_name(folder, name, values, message):
    with pytest.raises(InputError, match=rf"model.cfg, line \d, {name}\b.*{re.escape(message)}"):
        configured(folder, f"# Remark\n${name}\n{values}\n")


@pytest.mark.parametrize(
    ("name", "text", "message"),
    [
        ("model.cfg", "# Min age\n 1\n", "line 2: expected an entry of SAM's configuration"),
        ("model.cfg", "$corFlag\n1\n$corFlag\n2\n", "line 3: corFlag is given twice"),
        ("model.cfg", "$corFlag 1\n", "line 1, corFlag: SAM ignores values beside the name"),
        ("tag.dat", "ReleaseY RecaptureY\n", "no likelihood for tags"),
        ("weights.csv", "fleet,year,w\n", "line 1: expected the headings fleet,year,age,weight"),
        ("weights.csv", "fleet,year,age,weight\n0,2005,1,2\n", "line 2: there is no fleet 0"),
        ("weights.csv", "fleet,year,age,weight\n2,2005,5,2\n", "year 2005, age 5: the fleet has years 2003-2021"),
        ("weights.csv", "fleet,year,age,weight\n2,2005,1,0\n", "year 2005, age 1: the weight 0 is not above zero"),
        ("weights.csv", "fleet,year,age,weight\n2,2005,1,2,5\n", "line 2: expected 4 values"),
        ("weights.csv", "fleet,year,age,weight\n2,2005,1,2\n2,2005,1,3\n", "line 3, fleet 2 (Survey 1), year 2005"),
        ("held.csv", "name,index,value\nlogSdLogN,2,-5\n", "logSdLogN[2]: this configuration has no such parameter"),
        ("held.csv", "name,index,value\nlogN,0,5\n", "line 2, logN[0]: the parameters that can be held are"),
        ("held.csv", "name,index,value\nlogFpar,0,5000\n", "5000 is too large"),
    ],
)
def test_bad_files_are_named(folder, name, text, message):
    (folder / name).write_text(text)
    with pytest.raises(InputError, match=f"{name}.*{re.escape(message)}"):
        read_sam(folder)


@pytest.mark.parametrize(
    ("name", "line", "word", "message"),
    [
        ("mo.dat", 8, "45", "line 8, year 2003, age 2: 45 is above 1"),
        ("nm.dat", 8, "NA", "line 8, year 2003, age 2: the value is missing"),
        ("sw.dat", 8, "-1", "line 8, year 2003, age 2: -1 is negative"),
        ("cn.dat", 8, "1O", "line 8: expected 5 numbers for 2003, got '1O' at age 2"),
        (
            "survey.dat",
            7,
            "?",
            "line 7: expected 5 numbers for 2003 of Survey 1 (effort, then each age), got '?' at age 1",
        ),
        ("pf.dat", 4, "4", "there are no values for age 5"),
    ],
)
def test_bad_values_are_placed(folder, name, line, word, message):
    edit(folder / name, line, 1, word)
    with pytest.raises(InputError, match=f"{name}.*{re.escape(message)}"):
        read_sam(folder)


def test_absent_files_are_named(folder):
    with pytest.raises(InputError, match=r"other\.cfg: there is no such file"):
        read_sam(folder, "other.cfg")
    with pytest.raises(InputError, match="there is no such folder"):
        read_sam(folder / "cod")
    (folder / "nm.dat").unlink()
    with pytest.raises(InputError, match=r"there is no nm\.dat"):
        read_sam(folder)
