"""Advice from a VPA whose fleets' catches are corrected for ageing error, on simulated data."""

from types import SimpleNamespace

import numpy as np
import pandas as pd
from small_vpa import AGES, CATCH, SURVEYS, TRUE_M, TRUE_YOUNG
from twins.misread_ages import chances

from popdyn import AbundanceIndex, AdaptVPA, AgeComposition, AgeingError, Fleet, Stock, analysis, selectivity


def points(readers):
    """One fleet takes mostly young fish, and the other lands heavier ones."""
    ages, fleets, data = np.array(AGES), [], [AbundanceIndex("survey", SURVEYS)]
    read = np.eye(ages.size) if readers is None else chances(readers, ages, 2000)
    for name, share, weight in (("inshore", 1 - ages / 9, 1.0), ("offshore", ages / 9, 3.0)):
        curve = selectivity.ByAge(dict(zip(AGES, share * np.where(ages < 3, TRUE_YOUNG, 1), strict=True)))
        catch = pd.DataFrame((CATCH * share).to_numpy() @ read.T, CATCH.index, AGES)
        fleets.append(Fleet(name, catch=catch, selectivity=curve, weight_at_age=weight))
        data.append(AgeComposition(fleets[-1], sample_size=200, ageing_error=readers and AgeingError(**vars(readers))))
    stock = Stock("cod", ages=AGES, mortality=TRUE_M, weight=2.0, maturity=1.0)
    return analysis.reference_points(AdaptVPA(stock, fleets=fleets, data=data).fit()).table


def test_fleets_share_f_by_their_catches_at_true_ages():
    readers = SimpleNamespace(bias={2000: 1.0}, sd=0.5, cv=0.0, tails="pooled")
    pd.testing.assert_frame_equal(points(readers), points(None), rtol=1e-4)
