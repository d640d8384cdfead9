"""The minke catches and their samples, by block: a herd in a year with a catch.

The commercial blocks come first, each with four fleets that select by length. The research blocks follow, each with
two fleets that select alike, by age. Both sets are in order of herd and year. Samples that have the same prediction
are added together: the keys of all the fleets in a block, and the lengths of its research fleets. Rates stay near
0.01, so the cap on exploitation never acts.
"""

from collections import defaultdict
from collections.abc import Callable

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy.special import ndtr, xlogy

from cases.positions import Positions
from minke_scenario import LAST_COMMERCIAL_YEAR, LENGTHS, SEXES
from popdyn import AgeLengthKey, CatchAtAge, Fleet, LengthComposition, TotalCatch

Block = tuple[int, int]  # herd and year


def catch_data(model: CatchAtAge, at: Positions) -> dict[str, ArrayLike]:
    herds = [(stock.name, sex) for stock in model.stocks for sex in SEXES]
    herd_of = {fleet.name: herds.index((fleet.stock, fleet.sex)) for fleet in model.fleets}
    fleets: dict[Block, list[Fleet]] = defaultdict(list)
    for fleet in model.fleets:
        for year in fleet.catch.index[fleet.catch > 0]:
            fleets[herd_of[fleet.name], year].append(fleet)
    commercial = sorted(block for block in fleets if block[1] <= LAST_COMMERCIAL_YEAR)
    research = sorted(fleets.keys() - commercial)
    blocks = commercial + research
    measured = {s.fleet.name: s.measured for s in model.data if isinstance(s, LengthComposition)}
    keys = [source for source in model.data if isinstance(source, AgeLengthKey)]
    (catch_cv,) = {source._cv.given for source in model.data if isinstance(source, TotalCatch)}

    def table(chosen: list[Block], cell: Callable[[Fleet, int], ArrayLike]) -> np.ndarray:
        return np.array([[cell(fleet, year) for fleet in fleets[herd, year]] for herd, year in chosen])

    def step_at(fleet: Fleet, year: int) -> int:
        """The midpoint of selectivity is the sum of these over a herd's blocks so far."""
        is_first = year == fleet.catch.index[fleet.catch > 0][0]
        return at(f"{fleet.name}.selectivity." + ("midpoint" if is_first else f"walk[{year}]"))[0]

    data = {
        "block_herd": [herd for herd, _ in blocks],
        "block_year": [year - model.years[0] for _, year in blocks],
        "length_edges": LENGTHS[1:],
        "length_midpoints": np.add(LENGTHS, 0.5),
        "catch_cv": catch_cv,
        "step_at": table(commercial, step_at),
        "width_at": table(commercial, lambda fleet, _: at(f"{fleet.name}.selectivity.width")[0]),
        # By block, fleet and class, the last of which is a plus group.
        "commercial_lengths": table(commercial, lambda fleet, year: measured[fleet.name].loc[year]),
        "research_lengths": table(research, lambda fleet, year: measured[fleet.name].loc[year]).sum(axis=1),
        "constant": sum(map(_saturated, [*measured.values(), *(key.aged for key in keys)])),
    }
    for kind, chosen in (("commercial", commercial), ("research", research)):
        data[f"{kind}_rate_at"] = table(chosen, lambda fleet, year: at(f"{fleet.name}.rate[{year}]")[0])
        data[f"{kind}_log_catch"] = np.log(table(chosen, lambda fleet, year: fleet.catch[year]))
    return data | _keys(keys, herd_of, blocks)


def _keys(keys: list[AgeLengthKey], herd_of: dict[str, int], blocks: list[Block]) -> dict[str, ArrayLike]:
    """A row of counts by read age for each block and length class that has any, in order of block."""
    counts = pd.concat([key.aged for key in keys], keys=[herd_of[key.fleet.name] for key in keys])
    herd, year, length = (counts.index.get_level_values(level) for level in range(3))
    block = pd.MultiIndex.from_tuples(blocks).get_indexer(pd.MultiIndex.from_arrays([herd, year]))
    counts = counts.groupby([block, np.searchsorted(LENGTHS, length)]).sum()
    return {
        "key_block": counts.index.get_level_values(0),
        "key_class": counts.index.get_level_values(1),
        "key_counts": counts.to_numpy(),
        "reading": _reading(counts.columns.to_numpy(), keys[0].ageing_error.cv),
    }


def _reading(ages: np.ndarray, cv: float) -> np.ndarray:
    """The chance of each read age (columns) at each true age. Each row sums to 1, and age 1 includes readings of 0."""
    below = ndtr((np.append(-0.5, ages + 0.5) - ages[:, None]) / (cv * ages[:, None] + 1e-9))
    chances = np.diff(below) / (below[:, -1:] - below[:, :1])
    return np.where(chances > 1e-20, chances, 0.0)


def _saturated(table: pd.DataFrame) -> float:
    counts = table.to_numpy()
    return xlogy(counts, counts / counts.sum(axis=1, keepdims=True)).sum()
