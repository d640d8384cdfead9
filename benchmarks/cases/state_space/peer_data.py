"""The state-space model as plain arrays, straight from the simulated stock.

Years and ages are counted from zero. Source 0 is the catch, and the surveys follow. `spans` has each source's first and
last year, and its youngest and oldest age. Names that end in `_at` are places in x, by source and age where they are
tables, and -1 where there is no such parameter. In x, catchabilities and sds are logarithms.
`search_scale` is for nlminb: the best of those tried, which halves its steps.
"""

from collections.abc import Mapping, Sequence

import numpy as np
from numpy.typing import ArrayLike

from cases.positions import Positions
from cases.state_space import sharing
from cases.state_space.simulator import SimulatedStock


def peer_data(stock: SimulatedStock, names: Sequence[str]) -> dict[str, ArrayLike]:
    design, years, ages, at = stock.design, stock.numbers.index, stock.numbers.columns, Positions(names)
    tables = [stock.catch, *stock.surveys.values()]

    def by_age(groups: Mapping[range, str]) -> np.ndarray:
        places = np.full(ages.size, -1)
        for group, name in groups.items():
            places[ages.get_indexer(group)] = at(name)[0]
        return places

    state_count = years.size * (ages.size + design.walks)
    return {
        "search_scale": [np.sqrt(state_count) / (1 if "correlation" in name else 2.7) for name in names],
        "mortality": np.full(ages.size, design.mortality),
        "fecundity": stock.weight * stock.maturity,
        "f_state": np.minimum(np.arange(ages.size), design.walks - 1),
        "mean_f_ages": ages.get_indexer(sharing.mean_f_ages(design)),
        "spans": [[*years.get_indexer(t.index[[0, -1]]), *ages.get_indexer(t.columns[[0, -1]])] for t in tables],
        "timing": [0, *(survey.timing for survey in design.surveys)],
        "log_observed": [np.log(table).reindex(index=years, columns=ages, fill_value=0) for table in tables],
        "step_sd_at": by_age(sharing.step_sd(design))[: design.walks],
        "step_correlation_at": at("step_correlation")[0],
        "process_sd_at": at("recruitment_sd", *["survival_sd"] * (ages.size - 1)),
        "q_at": [by_age({}), *(by_age(sharing.q(survey)) for survey in design.surveys)],
        "sd_at": [by_age(sharing.catch_sd(design)), *(by_age(sharing.survey_sd(survey)) for survey in design.surveys)],
        "correlation_at": [by_age({}), *(by_age(sharing.correlation(survey)) for survey in design.surveys)],
    }


def first_states(stock: SimulatedStock) -> np.ndarray:
    """Where TMB's first inner solve starts: F = 0.3, and the numbers that would then give the catch."""
    f = 0.3
    z = f + stock.design.mortality
    numbers = stock.catch.reindex(stock.numbers.index).ffill() * z / (f * -np.expm1(-z))
    return np.log(np.hstack([numbers, np.full((len(numbers), stock.design.walks), f)])).ravel()
