"""The flatfish model as plain arrays, with everything that does not depend on x worked out.

Names that end in `_at` are places in x. Years are counted from zero. Nothing sees or catches age 0, so the peers carry
ages 1 to 40 alone.

A `pair` is a distinct selectivity and retention of one fleet. A `curve` is by length: one of the selectivities, or
after those what a pair keeps, or after those what it discards. A `sight` is the numbers at age that data see: the mean
numbers in one of `mean_years`, or after those the mid-year numbers in one of `survey_years`.

With a constant c added to K proportions, a sample scores N ln T - sum n ln(x + c T) and a constant, where T is the sum
of the predictions x. So every cell has a count. Counts have a column for each sample.
"""

from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy.special import expit, ndtr

from cases.length_scaa import simulated_stock as stock
from cases.length_scaa.simulated_stock import ADDED, EDGES, FLEETS, SEXES, SURVEYS, YEARS
from cases.positions import Positions
from popdyn import CatchAtAge


def peer_data(model: CatchAtAge) -> dict[str, ArrayLike]:
    objective = model.objective()
    at, curves = Positions(objective.names), _Curves()
    return {
        "is_logged": ~np.isclose(objective.parameters(objective.start + 0.01), objective.start + 0.01),
        "added_sd_at": at("added_sd")[0],
        "catches": np.column_stack([fleet.catch for fleet in model.fleets]),
        **_biology(at),
        **curves.arrays(at),
        **_observations({source.name: source for source in model.data}, curves),
    }


def _biology(at: Positions) -> dict[str, ArrayLike]:
    midpoints, plus_weights = EDGES + 1, np.exp(-stock.PLUS_GROUP * np.arange(2 * stock.AGES[-1] + 1))
    (mature_at, slope), (eggs, power) = stock.MATURITY, stock.FECUNDITY
    ramp = np.interp(np.arange(stock.FIRST_COHORT, YEARS[-1] + 1), stock.RAMP_YEARS, [0, 1, 1, 0])
    return {
        "mortality_at": at("female_M", "male_M"),
        "log_mortality_prior": stock.LOG_MORTALITY_PRIOR,
        "growth_at": [at("young", *(f"{sex}_{name}" for name in ("old", "k", "sd_young", "sd_old"))) for sex in SEXES],
        "reference_ages": stock.REFERENCE_AGES,
        "plus_weights": plus_weights / plus_weights.sum(),
        "edges": EDGES[1:],
        "midpoints": midpoints,
        "weight": np.column_stack([a * midpoints**b for a, b in stock.MASS.values()]),
        "output": expit(slope * (midpoints - mature_at)) * eggs * midpoints**power,
        "first_mature": stock.FIRST_MATURE_AGE - 1,
        "unfished_at": at("R0")[0],
        "steepness": stock.STEEPNESS,
        "deviation_at": at("early_deviations", "deviations", "late_deviations"),
        "bias": stock.RAMP_HEIGHT * ramp * stock.RECRUITMENT_SD**2 / 2,
        "deviation_precision": stock.RECRUITMENT_SD**-2,
    }


def _rows_in_use(blocks: dict[str, tuple[int, ...]], gears: tuple[str, ...]) -> tuple[list[Any], np.ndarray]:
    """The (gear, block) of each row; and by year and gear, its row."""
    rows = [(gear, block) for gear in gears for block in range(len(blocks[gear]) + 1)]
    by_gear = [rows.index((gear, 0)) + np.searchsorted(blocks[gear], YEARS, "right") for gear in gears]
    return rows, np.column_stack(by_gear)


class _Curves:
    """`selected`, `pair`, `kept` and `discarded` are by year and gear."""

    def __init__(self) -> None:
        self._selectivities, self.selected = _rows_in_use(stock.SELECTIVITY_BLOCKS, FLEETS + SURVEYS)
        self._retentions, retained = _rows_in_use(stock.RETENTION_BLOCKS, FLEETS)
        both = np.column_stack([self.selected[:, : len(FLEETS)].ravel(), retained.ravel()])
        self._pairs, pair = np.unique(both, axis=0, return_inverse=True)
        self.pair = pair.reshape(retained.shape)
        self.kept = len(self._selectivities) + self.pair
        self.discarded = self.kept + len(self._pairs)

    def arrays(self, at: Positions) -> dict[str, ArrayLike]:
        return {
            "selectivity_at": [
                at(f"{gear}_peak_{block}", f"{gear}_rise_{block}", f"{gear}_male_peak", f"{gear}_male_rise")
                for gear, block in self._selectivities
            ],
            "plateau": expit(stock.PLATEAU_LOGIT),
            "log_fall": stock.LOG_FALL,
            "retention_at": [
                at(*(f"{fleet}_kept_{name}_{block}" for name in ("50", "scale", "logit")))
                for fleet, block in self._retentions
            ],
            "pair_selectivity": self._pairs[:, 0],
            "pair_retention": self._pairs[:, 1],
            "year_pair": self.pair,
        }


def _observations(sources: dict[str, Any], curves: _Curves) -> dict[str, ArrayLike]:
    gears = FLEETS + SURVEYS
    tables = {
        "index": {gear: sources[gear].observations.set_index("year")["estimate"] for gear in SURVEYS},
        "discard": {gear: sources[f"{gear} discards"].observed for gear in FLEETS},
        "weighed": {gear: sources[f"{gear} discard weight"].observed for gear in FLEETS},
        "sexed": {gear: pd.concat(sources[f"{gear} lengths"].measured, axis=1) for gear in gears},
        "unsexed": {gear: sources[f"{gear} discard lengths"].measured for gear in FLEETS},
        "aged": {gear: pd.concat(sources[f"{gear} ages"].aged, axis=1) for gear in FLEETS},
        "key": {"annual": pd.concat([sources[f"{sex} key"].aged for sex in SEXES], keys=[0, 1]).swaplevel(0, 1)},
    }
    # In order of year, and so of ageing table.
    stacked = {kind: pd.concat(own).sort_index(level=1) for kind, own in tables.items()}
    gear = {kind: pd.Index(gears).get_indexer(own.index.get_level_values(0)) for kind, own in stacked.items()}
    year = {kind: own.index.get_level_values(1).to_numpy() - YEARS[0] for kind, own in stacked.items()}
    moments = {kind: year[kind] + YEARS.size * (gear[kind] >= len(FLEETS)) for kind in stacked}
    sights = np.unique(np.concatenate(list(moments.values())))
    place = {kind: (year[kind], gear[kind]) for kind in stacked}
    counts = {kind: _padded(stacked[kind].to_numpy().T) for kind in ("sexed", "unsexed", "aged", "key")}
    changes = np.array([YEARS[0], *stock.AGEING_BLOCKS, YEARS[-1] + 1]) - YEARS[0]
    return {
        "mean_years": sights[sights < YEARS.size],
        "survey_years": sights[sights >= YEARS.size] - YEARS.size,
        **{f"{kind}_sight": np.searchsorted(sights, moments[kind]) for kind in stacked},
        "index_survey": gear["index"] - len(FLEETS),
        "index_curve": curves.selected[place["index"]],
        "log_index": np.log(stacked["index"]),
        "index_cv": np.full(len(stacked["index"]), stock.INDEX_CV),
        **{f"{kind}_pair": curves.pair[place[kind]] for kind in ("discard", "weighed", "aged")},
        **{f"{kind}_observed": stacked[kind] for kind in ("discard", "weighed")},
        "discard_sd": np.full(len(stacked["discard"]), stock.DISCARD_SD),
        "weighed_sd": np.full(len(stacked["weighed"]), stock.WEIGHT_SD),
        "freedom": stock.FREEDOM,
        "added": ADDED,
        "first_pooled": np.searchsorted(EDGES, stock.LENGTH_BINS[1]),
        "sexed_curve": np.hstack([curves.kept, curves.selected[:, len(FLEETS) :]])[place["sexed"]],
        "unsexed_curve": curves.discarded[place["unsexed"]],
        "reading": [_reading(cv) for cv in stock.AGEING_CVS],
        **{f"{kind}_ends": np.searchsorted(year[kind], changes) for kind in ("aged", "key")},
        "key_sex": stacked["key"].index.get_level_values(2),
        "key_class": np.searchsorted(EDGES, stacked["key"].index.get_level_values(3)),
        **{f"{kind}_counts": counts[kind] for kind in ("sexed", "unsexed", "aged")},
        "key_counts": np.vstack([counts["key"], -counts["key"].sum(axis=0)]),  # the last row goes with T
        "constant": sum((n * np.log(n / n.sum(axis=0) * (1 + ADDED * len(n)))).sum() for n in counts.values()),
    }


def _padded(counts: np.ndarray) -> np.ndarray:
    return (counts + ADDED * counts.sum(axis=0)) / (1 + ADDED * len(counts))


def _reading(cv: float) -> np.ndarray:
    """By bin and true age."""
    exact = stock.AGES[1:] + 0.5
    return np.diff(ndtr((stock.AGE_BINS[1:, None] - exact) / (cv * exact)), axis=0, prepend=0, append=1)
