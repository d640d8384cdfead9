"""The ages in an ASAP file's catches, discards and indices, as numbers sampled."""

import math
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import gammaln

from popdyn._engine import Array, Integers
from popdyn._layout import _checks
from popdyn.io.asap._parameters import LEAST_PROPORTION
from popdyn.io.asap._reading import Marks, Reading
from popdyn.observations._abundance_index import AbundanceIndex
from popdyn.observations._age_composition import AgeComposition
from popdyn.population._fleet import Fleet


def numbers_sampled(
    reading: Reading, place: str, years: Integers, aged: Array, sizes: Array, ages: range, *, is_catch: bool
) -> Array:
    """Each row's fitted ages, scaled to its sample size; by the model's years. Rows of the same year are added."""

    def note(rows: Marks, oddity: str) -> None:
        if rows.any():
            reading.oddities.append(f"{place}, year {_checks.spans(years[rows])}: {oddity}")

    aged = np.where(np.isin(reading.ages, ages), aged, 0)
    has_fish, has_negative, is_sized = (aged > 0).any(axis=1), (aged < 0).any(axis=1), sizes > 0
    note(has_fish & (sizes < 0), "the sample size is negative, so the ages are left out. ASAP would reward a misfit")
    if is_catch:  # ASAP divides a catch's ages by their sum, whatever its sign
        is_flipped = has_negative & ~has_fish & is_sized
        note(is_flipped, "no age is above zero, yet ASAP fits their shares of the sum. A sample size of 0 stops that")
        aged = np.where(is_flipped[:, None], -aged, aged)
    is_sampled = is_sized & (aged.sum(axis=1) > 0)
    is_mixed = has_fish & has_negative & is_sized
    note(is_mixed & is_sampled, "a negative number at age is taken as none seen. ASAP would count it as negative")
    note(is_mixed & ~is_sampled, "negative numbers at age outweigh the others, so the year has no sample")
    aged = np.maximum(aged, 0)
    counts = aged * np.divide(sizes, aged.sum(axis=1), out=np.zeros(sizes.size), where=is_sampled)[:, None]
    if reading.has_constants:  # ASAP's factorials are of whole numbers
        reading.constant += gammaln(np.floor(counts + 0.5) + 1).sum() - gammaln(np.floor(sizes[is_sized]) + 1).sum()
    by_year = np.zeros((reading.years.size, reading.ages.size))
    np.add.at(by_year, years - reading.years[0], counts)
    return by_year


def composition(
    reading: Reading,
    place: str,
    sampled: Fleet | AbundanceIndex,
    counts: Array,
    ages: range,
    is_possible: ArrayLike,
    **options: Any,
) -> list[AgeComposition]:
    """Fish in a cell where the model can have none add a constant to ASAP's objective, and move no estimate."""
    impossible = np.where(reading.present() & np.asarray(is_possible), 0, counts)
    if impossible.any():
        years, at_ages = reading.years[impossible.any(axis=1)], reading.ages[impossible.any(axis=0)]
        reading.oddities.append(
            f"{place}, year {_checks.spans(years)}, age {_checks.spans(at_ages)}: fish were seen where the file's "
            "fixed values allow none. As in ASAP, they only add a constant to the objective"
        )
        reading.constant -= impossible.sum() * math.log(LEAST_PROPORTION)
    counts = counts - impossible
    if not counts.any() or len(ages) < 2:
        return []
    constant: Literal["full", "none"] = "full" if reading.has_constants else "none"
    if reading.has_constants:  # which the composition has in its own form
        reading.constant -= gammaln(counts + 1).sum() - gammaln(counts.sum(axis=1) + 1).sum()
    return [AgeComposition(sampled, reading.table(counts), fitted_ages=ages, constant=constant, **options)]
