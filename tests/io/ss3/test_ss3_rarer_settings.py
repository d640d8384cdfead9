"""Settings that none of the stored assessments has, each against its equation."""

import math

import numpy as np
import pytest
from made_up_ss3 import SEXED_DOME, by_length, fixed, long, objective, par_text, ramp, short, weight_text, write

from popdyn.io import read_ss3, ss3_components

pytestmark = pytest.mark.filterwarnings("ignore::popdyn.InputWarning", "ignore::popdyn.FitWarning")

NO_DISCARDS = {"discards": "2 -1"}


def at_start(folder, start="control", **changes):
    model = read_ss3(write(folder, **changes), start)
    found = model.objective()
    return model.fix(found.parameters(found.start).to_dict()).fit()


def aged(lengths, **others):
    return {"more_ages": f"2005 7 1 3 2 1 {lengths} 30 1 5 9 3 2 4 7 1"} | others


def test_the_two_double_normals_differ(tmp_path):
    one, other = (objective(tmp_path, **by_length(f"{pattern} 0 3 0", SEXED_DOME)) for pattern in (2, 24))
    assert abs(one - other) > 0.01


def test_an_open_range_of_numbered_data_bins_ends_at_the_first_and_last_of_them(tmp_path):
    numbered = {"range_method": 2, "range": "2 2"}
    assert objective(tmp_path, **aged("-1 -1", **numbered)) == objective(tmp_path, **aged("1 4", **numbered))


@pytest.mark.parametrize(
    ("changes", "shares"),
    [
        (ramp("2000 2004 2002 2007", 1), [0.25, 0.5, 0.75, 1, 0.4, 0.2, 0, 0]),
        (ramp("2003 2001 2002 2008", 1.2), [0, 0, 0, 0.8, 0.6, 0.4, 0.2, 0]),
        (ramp("1990 1991 2020 2021", 0.5, phase=-2, listed="2\n2002 0\n2005 0"), [0, 0.5, 0, 0, 0.5, 0, 0, 0]),
    ],
)
def test_the_bias_correction_of_each_year(tmp_path, changes, shares):
    fit = at_start(tmp_path, **changes)
    factors = fit.recruitment / fit.estimate("expected_recruitment")["estimate"]
    np.testing.assert_allclose(np.log(factors), -np.array(shares) * 0.5**2 / 2, atol=1e-12)
    assert ss3_components(fit)["Recruitment"] == pytest.approx(sum(shares) * math.log(0.5))


def test_discards_that_nothing_predicts_are_a_constant(tmp_path):
    without_catch = at_start(tmp_path, discards="2 -1\n2004 7 1 0.1 0.3")
    assert ss3_components(without_catch)["Discard"] == pytest.approx((1.1 / 0.3) ** 2 / 2 + math.log(0.3))
    without_retention = at_start(tmp_path, trawl_pattern="1 0 0 0", retention="", discards="2 4\n2005 7 1 0.1 0.5")
    assert ss3_components(without_retention)["Discard"] == pytest.approx(2.5 * math.log(2) + math.log(0.05))


def test_discards_with_students_t(tmp_path):
    normal, t = (ss3_components(at_start(tmp_path, discards=f"2 {law}\n2005 7 1 0.02 0.5"))["Discard"] for law in "05")
    square = 2 * (normal - math.log(0.01))
    assert square > 0.1
    assert t == pytest.approx(3 * math.log1p(square / 5) + math.log(0.01))


def test_a_walk_in_q_and_a_second_index_in_a_year(tmp_path):
    lines = long(-0.2, deviations=(23, 2003, 2004, 3)) + short(0.5) + short(0.0)
    files = {"ss.par": par_text(Q_parm=[-0.2, 0.5, 0], parm_dev=[0.2, 0.6])}
    twice = {"more_indices": "2006 1 2 800 0.2"}
    walked = at_start(tmp_path, "par", others=files, q=lines, **twice)
    blocked = objective(tmp_path, design="2004 2008", q=long(-0.2, blocks=(1, 1)) + short(0.4), **twice)
    assert walked.objective == pytest.approx(blocked + (0.2**2 + 0.6**2) / 2)
    assert {"Côte", "Côte 2"} <= set(walked.components.index)


def test_with_a_weight_file_selection_by_length_shapes_samples_but_not_deaths(tmp_path):
    def fit_with(pattern, lines):
        files = {"wtatage.ss": weight_text([(-2001, -1, sex, -2, 1.0) for sex in (1, 2)])}
        changes = {"trawl_pattern": pattern, "trawl_selectivity": lines, "retention": "", **NO_DISCARDS}
        data = write(tmp_path, files, weight_file=1, **changes) / "made_up.dat"
        data.write_text(data.read_text(encoding="utf-8").replace("2005 7 1 1 2", "2005 7 -1 1 2"), encoding="utf-8")
        model = read_ss3(tmp_path)
        return model.fix(model.objective().parameters(model.objective().start).to_dict()).fit()

    plain, flat, rising = fit_with("0 0 0 0", ""), *(fit_with("1 0 0 0", fixed(x, 10.0)) for x in (-999.0, 33.0))
    np.testing.assert_allclose(rising.ssb, plain.ssb, rtol=1e-12)
    assert flat.objective == pytest.approx(plain.objective, abs=1e-8)
    assert abs(ss3_components(rising)["Length_comp"] - ss3_components(plain)["Length_comp"]) > 1


def test_the_plus_group_of_a_richards_curve_grows_on_by_von_bertalanffys(tmp_path):
    def lengths(code):
        curve = fixed(20.0, 60.0, 0.3, 0.5, 0.12, 0.1)
        fit = at_start(tmp_path, growth_type=2, growth_ages="1 999", female_growth=curve, male_growth=curve, **code)
        return fit.estimate("length")["estimate"].iloc[-1]

    plain, beyond = lengths({"plus_group": -998}), np.arange(13)
    expected = np.average(60 - (60 - plain) * np.exp(-0.3 * beyond), weights=np.exp(-0.1 * beyond))
    assert lengths({"plus_group": 0.1}) == pytest.approx(expected)


def test_soft_bounds_are_between_the_files_own_bounds_even_below_zero(tmp_path):
    def soft_bounds(**changes):
        return ss3_components(at_start(tmp_path, **changes))["Parm_softbounds"]

    dome = fixed(35.0, -1.0, 4.0, 5.0, -999.0, -1.0, 0.0, 0.0, 0.0, 0.0)
    retention = long(28.0) + long(3.0, 2, (-9, 15)) + fixed(10.0, 0.0)
    found = soft_bounds(retention=retention, **by_length("24 0 3 0", dome + long(1.0, 2, (-11, 13))))
    assert found == pytest.approx(soft_bounds() + 2 * 0.001 * math.log(6 / 12.0001 / (1 - 11.9999 / 24)), abs=1e-10)
