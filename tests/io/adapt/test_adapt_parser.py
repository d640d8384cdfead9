"""The VPA/ADAPT parser."""

import json

import pytest
from numpy.testing import assert_equal

from popdyn import InputError
from popdyn.io.adapt._file import parse_adapt


@pytest.mark.parametrize("name", ["B_adapt_ccgom_yellowtail/CCGOMYT_VPA.dat", "B_adapt_iceland_herring/RUN1NWWG.DAT"])
def test_real_files_agree_with_their_stored_runs(reference, name):
    path = reference / "peers" / name
    file, expected = parse_adapt(path), json.loads((path.parent / "expected.json").read_text())
    assert [file.first_year, file.first_year + file.n_years - 1] == expected["years"]
    assert [file.first_age, file.first_age + file.n_ages - 1] == expected["ages"]
    assert file.oldest_f_ages == tuple(int(expected["options"][key]) for key in ("foldstartage", "foldendage"))
    assert "avgf{}_{}".format(*file.reported_f_ages) in expected
    assert (file.index_values[:, file.used_indices - 1] > 0).sum() == expected["n_residuals"]
    assert file.estimated_ages.size == len(expected["estimated_N_cv"])
    assert (file.index_factors is not None) == (expected["options"]["surveywtfac"] == "Yes")
    assert_equal(file.plus_group_ratio, [1] * file.n_years)
    assert file.unknown == {}


def test_a_made_up_file(write, adapt_text):
    file = parse_adapt(write(adapt_text.encode("utf-16")))
    assert (file.title, file.seed, file.recruitment_years) == ("2003 run, Côte", 77, (2001, 2002))
    assert (file.m_before_spawning, file.f_before_spawning) == (0.5, 0.25)
    assert_equal(file.survivors_start, [1000, 2000])
    assert_equal(file.catch, [[10, 20, 30, 40], [11, 21, 31, 41]])
    assert_equal(file.january_weights, [[1.2] * 4] * 3)
    assert_equal([file.spawning_weights, file.natural_mortality], [[[1.3] * 4] * 2, [[0.2] * 4] * 2])
    assert file.index_names == ("Spring trawl", "Acoustic")
    assert (file.index_timing, file.index_units) == (("1-JAN", "MEAN"), ("NUMBER", "WEIGHT"))
    assert_equal(file.index_ages, [[2, 2], [2, 4]])
    assert_equal(file.index_values, [[5, 50], [6, 0], [7, 70]])
    assert file.index_factors is None


def test_unknown_sections_are_kept(write, adapt_text):
    file = parse_adapt(write(adapt_text.replace("MATURITY", "Catch  multiplier\n1 2\n3\nMATURITY")))
    assert file.unknown == {"CATCH MULTIPLIER": ("1 2", "3")}


def test_a_blank_title(write, adapt_text):
    assert parse_adapt(write(adapt_text.replace("2003 run, Côte", ""))).title == ""


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("VPA/ADAPT V 3.0", "ASAP", "line 1: expected a first line"),
        ("31 41", "31", "line 22: expected value 8 of 8 for CATCH AT AGE, got 'WEIGHT AT AGE'"),
        ("31 41", "31 41 51", "line 21: expected a keyword after the 8 values of CATCH AT AGE, got '51'"),
        ("1.1*8", "1.1*999999999", "line 23: expected a keyword after the 8 values"),
        ("2 4 2 1", "2000000 4 2 1", "line 6: 2,000,000 years is more than the limit"),
        ("BIOMASS", "SSB", "line 26: expected a keyword that has not appeared before"),
        ("MATURITY", "MATURE", "expected a section MATURITY"),
        ("2:4", "", "line 35: expected 2 ages"),
        ("2-3", "3-2", "line 16: expected .* rising range"),
        ("INDEX\n2", "INDEX\n3", "from 1 to 2 for CHECKED INDEX"),
    ],
)
def test_refusals(write, adapt_text, old, new, message):
    with pytest.raises(InputError, match=f"data.txt.*{message}"):
        parse_adapt(write(adapt_text.replace(old, new)))
