"""The ASAP3 parser, on a made-up file and against an independent reader of real ones."""

import json

import pytest
from numpy.testing import assert_allclose, assert_equal

from popdyn import InputError
from popdyn.io.asap._file import parse_asap

CASES = ["C_asap_bluefish", "C_asap_summer_flounder", "C_asap_wham_north"]
CASES += ["A_asap_gom_cod", "A_asap_pollock", "A_asap_snema_yellowtail"]
PHASES = ["first_f", "f_deviation", "recruitment_deviation", "first_numbers", "first_q", "q_deviation", "unfished"]


def phases(file):
    return [getattr(file, f"{name}_phase") for name in [*PHASES, "steepness"]]


@pytest.mark.parametrize("case", CASES)
def test_real_files(reference, case):
    expected = json.loads((reference / "peers" / case / "expected.json").read_text())
    file = parse_asap(reference / "peers" / case / expected["file"])
    assert [list(file.fleet_names), list(file.index_names)] == [expected["fleet_names"], expected["index_names"]]
    found = {
        "first_year": file.first_year,
        "last_year": file.first_year + file.n_years - 1,
        "n_ages": file.n_ages,
        "n_fleets": file.n_fleets,
        "n_selectivity_blocks": file.n_blocks,
        "n_indices": file.n_indices,
        "use_index": file.use_index,
        "sum_catch_at_age_by_fleet": file.catch[..., :-1].sum(axis=(1, 2)),
        "sum_catch_weight_by_fleet": file.catch[..., -1].sum(axis=1),
        "sum_discard_weight_by_fleet": file.discards[..., -1].sum(axis=1),
        "n_positive_index_values": (file.index_data[..., 1] > 0).sum(axis=1),
        "index_month": file.index_month,
        "index_units": file.index_units,
        "M_first_year": file.natural_mortality[0],
        "fraction_year_before_spawning": file.spawning_fraction,
        "n_weight_matrices": len(file.weights),
        "fleet_selectivity_options": file.block_options,
        "index_selectivity_options": file.index_options,
        "index_selectivity_link": file.index_fleet_link,
        "use_likelihood_constants": file.use_likelihood_constants,
    }
    if "settings" in expected:
        expected |= expected["settings"]
        f_penalties = [file.first_f_lambda, file.first_f_cv, file.f_deviation_lambda, file.f_deviation_cv]
        curve_penalties = [file.steepness_lambda, file.steepness_cv, file.unfished_lambda, file.unfished_cv]
        found |= {
            "phases_F1_Fdev_Rdev_N1_q_qdev_SRscale_h": phases(file),
            "lambda_recruit": file.recruitment_lambda,
            "recruit_cv_range": [file.recruitment_cv.min(), file.recruitment_cv.max()],
            "lambda_cv_N1": [file.first_numbers_lambda, file.first_numbers_cv],
            "N1_flag": file.first_numbers_option,
            "lambda_F1_cv_lambda_Fdev_cv": f_penalties,
            "lambda_cv_h_lambda_cv_SRscale": curve_penalties,
            "steepness_start": file.steepness_start,
        }
    for key, value in found.items():
        assert_allclose(value, expected[key], rtol=1e-6, err_msg=key)


@pytest.mark.parametrize("scenario", ["C0", "C1", "C8"])
def test_simulated_trials(reference, scenario):
    file = parse_asap(reference / "peers" / f"A_li2021_{scenario}" / "asap3.DAT")
    assert_equal(file.natural_mortality, [[0.2] * 12] * 30)
    assert file.steepness_start == 0.75


def test_a_made_up_file(write, asap_text):
    file = parse_asap(write(asap_text.encode("cp1252")))
    assert file.comments == ("ASAP VERSION 3.0", "Made-up hake")
    assert (file.fleet_names, file.index_names) == (("Côte",), ("Spring survey",))
    assert_equal(file.weights[1], [[4, 5, 6], [4.1, 5.1, 6.1]])
    assert (file.fleet_weight_pointers.tolist(), file.ssb_weight_pointer) == ([[1, 2]], 2)
    assert_equal(file.index_data[0, 1], [2002, -999, 0, -999, -999, -999, 0])
    assert phases(file) == [1, 2, 3, 4, 5, -6, 7, -8]
    assert_equal([file.catch_cv, file.discard_sample_size], [[[0.01], [0.02]], [[5], [6]]])
    assert (file.recruitment_lambda, file.q_deviation_cv[0], file.unfished_cv) == (2.7, 3.1, 3.5)
    assert (file.unfished_start, file.maximum_f, file.mcmc_seed) == (5000, 4, 1234)
    assert_equal(file.projections[:, 0], [2003, 2004])
    assert not file.catch.flags.writeable


def test_names_that_cannot_be_matched_are_left_out(write, asap_text):
    file = parse_asap(write(asap_text.replace("#$Côte", "")))
    assert file.fleet_names == file.index_names == ()


@pytest.mark.parametrize(
    ("ending", "names"),
    [
        ("# Fleet Names\ntrawl\n# Survey Names\nspring 2 \n\x1a", ("trawl", "spring 2")),
        ("#$trawl\nspring", ("trawl", "spring")),
        ("#$trawl\n#$spring\nRun 12, by the working group", ("trawl", "spring")),
        ("1 2 3\nanything\nat all -23456", ()),
    ],
)
def test_what_follows_the_test_value_is_read_only_for_names(write, asap_text, ending, names):
    numbers = asap_text[: asap_text.index("-23456")].replace("#$", "# ")
    file = parse_asap(write(f"{numbers}-23456\n{ending}"))
    assert file.fleet_names + file.index_names == names
    assert file.mcmc_seed == 1234


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("-23456", "", "expected a number for the test value -23456, but the file ends"),
        ("-23456", "-2345", "line 30: expected the test value -23456 .* got '-2345'"),
        ("20 30", "20,5 30", "line 13: expected value 2 of 8 for the catch, got '20,5'"),
        ("2 2001 3", "2.5 2001 3", "line 3: expected a whole number from 1 for the number of years"),
        ("2 2001 3", "2 2001 3000000", "line 3: 3,000,000 ages is more than the limit"),
        ("1 2 1 1 2 1", "1 3 1 1 2 1", "line 8: expected a whole number from 1 to 2"),
    ],
)
def test_refusals(write, asap_text, old, new, message):
    with pytest.raises(InputError, match=f"data.txt.*{message}"):
        parse_asap(write(asap_text.replace(old, new)))


def test_sizes_that_are_too_large_together(write):
    with pytest.raises(InputError, match=r"weights at age: .* values is more than the limit"):
        parse_asap(write("100 2001 100 1 1 1 " + "0 " * 20_002 + "500"))
