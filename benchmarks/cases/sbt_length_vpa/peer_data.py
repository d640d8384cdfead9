"""The tuna model as plain arrays, with everything that does not depend on recruitment worked out.

x is ln(recruits) by cohort from the oldest; later cohorts equal the last. A step is a season of a year. Steps,
cohorts, ages and length classes count from zero.
"""

import numpy as np
from numpy.typing import ArrayLike

from popdyn import AgeComposition, LengthIndex, LengthVPA
from popdyn.models.length_vpa._shortfall import _MARGINS
from popdyn.population.recruitment import _in_force


def peer_data(model: LengthVPA, mortality: ArrayLike) -> dict[str, ArrayLike]:
    """`mortality` is per year, by age."""
    cpue, ages = model.data
    catch = sum(model._catch_by_step(fleet) for fleet in model.fleets)
    cohorts = np.arange(model.years[0] - len(model.stock.ages) + 1, model.years[-1] + 1)
    walk_sigma = _in_force(model.stock.recruitment.sigma, cohorts[: len(model.objective().names) - 1], np.nan)
    return {
        "seasons": model.seasons,
        "catch_at_length": catch[:-1],
        "margin": _MARGINS[model.shortfall],
        "walk_weight": 0.5 / walk_sigma**2,
        "cpue_floor": 1e-9 * catch.sum() / len(model.years),
        **_growth_and_survival(model, cohorts, mortality),
        **_cpue(model, cpue),
        **_age_samples(model, ages),
    }


def _growth_and_survival(model: LengthVPA, cohorts: np.ndarray, mortality: ArrayLike) -> dict[str, ArrayLike]:
    """A move takes a share of one class to another: the chance of surviving the season and growing so.

    The moves of a cohort that has lived k seasons run from first_move[growth_of_cohort, k] to the next.
    """
    survival = np.exp(-np.repeat(mortality, model.seasons) / model.seasons)
    to_age = np.append(1, np.cumprod(survival))[:: model.seasons]
    by_cohort = [model._moves(cohort) for cohort in cohorts]
    _, examples, growth_of_cohort = np.unique(
        [moves.unfished for moves in by_cohort], axis=0, return_index=True, return_inverse=True
    )
    distinct = [by_cohort[cohort] for cohort in examples]
    offsets = np.cumsum([0, *(moves.step.size for moves in distinct[:-1])])
    # popdyn's step 0 is recruitment, so its step k + 1 follows k seasons of life.
    first_move = np.array([np.searchsorted(moves.step, np.arange(1, survival.size + 2)) for moves in distinct])
    alive_at_first = by_cohort[: len(model.stock.ages)][::-1]
    return {
        "first_per_recruit": [
            to_age[age] * moves.unfished[age * model.seasons] for age, moves in enumerate(alive_at_first)
        ],
        "recruit_lengths": by_cohort[-1].unfished[0],
        "growth_of_cohort": growth_of_cohort.ravel(),
        "first_move": first_move + offsets[:, None],
        "move_source": np.concatenate([moves.source for moves in distinct]),
        "move_target": np.concatenate([moves.target for moves in distinct]),
        "move_share": np.concatenate([moves.probability * np.append(1, survival)[moves.step] for moves in distinct]),
    }


def _cpue(model: LengthVPA, index: LengthIndex) -> dict[str, ArrayLike]:
    observed = index.observations
    return {
        "cpue_step": model._steps(observed.index.to_numpy(), index.season),
        "cpue_classes": index._membership(model._edges).T,
        "cpue_is_fitted": observed.notna().to_numpy(float),
        "log_cpue": np.log(observed).fillna(0.0).to_numpy(),
        "cpue_weight": index.weights,
    }


def _age_samples(model: LengthVPA, ages: AgeComposition) -> dict[str, ArrayLike]:
    steps = model._steps(ages.aged.index.to_numpy(), ages.fleet.season)
    return {
        "sample_step": steps,
        "sample_catch": model._catch_by_step(ages.fleet)[steps],
        "sample_counts": ages.weight * ages.aged.to_numpy(),
    }
