"""The ready-made rules, against values worked by hand."""

import numpy as np
import pytest
from popdyn.harvest import FortyTenRule, IcesRule

from popdyn import InputError
from popdyn.analysis.advice._rules import StockState


def at(ssb):
    return StockState(2020, ssb, 2 * ssb, 10.0, np.ones(3), 5.0, 0.2)


def test_the_ices_rule_falls_in_a_line_to_the_origin():
    assert [IcesRule(0.3, 200)(at(ssb)) for ssb in (0, 50, 200, 900)] == pytest.approx([0, 0.075, 0.3, 0.3])
    assert [IcesRule(0.3, 200, 100)(at(ssb)) for ssb in (99, 100)] == pytest.approx([0, 0.15])


def test_the_forty_ten_rule_makes_f_times_ssb_a_line():
    sizes = np.array([0, 100, 200, 250, 400, 800])
    f = np.array([FortyTenRule(0.2, 1000)(at(ssb)) for ssb in sizes])
    assert f * sizes == pytest.approx([0, 0, 80 / 3, 40, 80, 160])
    assert FortyTenRule(0.2, 1000, upper=0.25, lower=0.05)(at(150)) * 150 == pytest.approx(25)


def test_slips_are_refused():
    with pytest.raises(InputError, match="the limit, 200, is above the trigger, 100"):
        IcesRule(0.3, 100, 200)
    with pytest.raises(InputError, match="shares of the unfished SSB"):
        FortyTenRule(0.3, 1000, upper=40, lower=10)
