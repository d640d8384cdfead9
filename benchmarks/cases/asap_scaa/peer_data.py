"""The groundfish model as plain arrays, with everything that does not depend on x worked out.

Names that end in `_at` are places in x. Tables are by year and age, both counted from zero.

A catch is F s N m, where m = (1 - exp(-Z)) / Z, and the survey sees s N. So the samples score sums of n ln s, n ln m
and n ln N. Below the plus group, ln N is that at the cohort's entry less the Z since, so no cell needs a logarithm.
The survey's selectivity needs no scaling, which cancels in its ages and in q.
"""

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import xlogy

from cases.asap_scaa.simulated_stock import MATURITY, MORTALITY, RECRUITMENT_SD, STEEPNESS, WEIGHT, equilibrium
from cases.positions import Positions
from popdyn import AgeComposition, CatchAtAge


def peer_data(model: CatchAtAge) -> dict[str, ArrayLike]:
    at, start = Positions(model.objective().names), model.simulate(noise=False).truth
    catch, survey = start.residuals("fleet catch"), start.residuals("survey")
    fleet_counts, survey_counts = (
        source.aged.to_numpy() for source in model.data if isinstance(source, AgeComposition)
    )
    counts, later_counts = fleet_counts + survey_counts, _later_counts(fleet_counts + survey_counts)
    from_entry = counts[:, :-1] + later_counts[:, :-1]
    saturated = sum(xlogy(n, n / n.sum(axis=1, keepdims=True)).sum() for n in (fleet_counts, survey_counts))
    fecundity = WEIGHT * MATURITY
    return {
        "mortality": MORTALITY,
        "weight": WEIGHT,
        # Recruits are S / (inverse_slope + crowding S / R0), from spawners S.
        "fecundity": fecundity,
        "inverse_slope": equilibrium(1, MORTALITY) @ fecundity * (1 - STEEPNESS) / (4 * STEEPNESS),
        "crowding": (5 * STEEPNESS - 1) / (4 * STEEPNESS),
        "deviation_precision": RECRUITMENT_SD**-2,
        "unfished_at": at("R0")[0],
        "first_numbers_at": at("first_numbers"),
        "deviation_at": [] if model.random_effects else at("deviations"),
        "deviation_sd_at": at("recruitment_sd") if model.random_effects else [],
        "rate_at": at("fleet.rate"),
        "fleet_at": at("fleet_50", "fleet_width"),
        "survey_at": at("survey_50", "survey_width"),
        "log_catch": np.log(catch["observed"]),
        "catch_precision": catch["sd"] ** -2,
        "log_index": np.log(survey["observed"]),
        "index_precision": survey["sd"] ** -2,
        "fleet_counts": fleet_counts,
        "survey_counts": survey_counts,
        "later_counts": later_counts,
        "recruit_counts": from_entry[:, 0],
        "first_counts": from_entry[0, 1:],
        "plus_counts": counts[:, -1],
        "constant": saturated,
    }


def _later_counts(counts: np.ndarray) -> np.ndarray:
    """How many of each cell's cohort are aged in later years, below the plus group."""
    later = np.zeros(counts.shape)
    for year in reversed(range(len(counts) - 1)):
        later[year, :-2] = counts[year + 1, 1:-1] + later[year + 1, 1:-1]
    return later
