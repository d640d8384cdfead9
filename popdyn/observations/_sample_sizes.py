"""Notes a composition whose rows, for want of a `sample_size`, are taken as numbers sampled but cannot be."""

import numpy as np

from popdyn._layout import _checks
from popdyn._layout._tables import Table
from popdyn.population._unit_slips import middle

# Each is far above the effective size of any real sample.
_LARGEST_SAMPLE, _LARGEST_CATCH_AS_SAMPLE = 100_000, 10_000
_LEAST_DISPERSION = 1e-3


def note_odd_sizes(counts: Table, place: str, *, weight: float, has_dispersion: bool, is_catch: bool = False) -> None:
    sizes, is_key = counts.values.sum(axis=1), counts.lengths is not None
    is_fractional = (np.abs(counts.values - np.rint(counts.values)) > 1e-6).any(axis=1)
    mostly_fractional = is_fractional.mean() > (0.2 if is_key else 0.8)  # many lengths have one age
    remedy = "Give the numbers aged at each length" if is_key else "Give sample_size=, the effective number sampled"
    sums_to_one = is_fractional & (np.abs(sizes - 1) < 0.005)
    is_rounded = sizes.size >= 5 and np.ptp(sizes) > 0.5  # whole percentages do not all sum to 100
    effective = middle(sizes) * weight * (_LEAST_DISPERSION if has_dispersion else 1)
    # Proportions with a large weight are another way to state the sample size.
    if weight <= 1 and mostly_fractional and sizes.max() < 1.1:
        cause = "the rows look like proportions, so each counts as a sample of one animal"
    elif weight <= 1 and not is_key and sums_to_one.any() and sizes.max() >= 10:
        years = _checks.spans(counts.years[sums_to_one])
        cause = f"the values for {years} look like proportions, which count as a sample of one animal"
    elif (
        (mostly_fractional or is_rounded) and (np.abs(sizes - 100) < 2.5).all() and np.ptp(counts.values, axis=0).any()
    ):
        cause = "the rows look like percentages, so each counts as a sample of 100 animals"
    elif effective > (_LARGEST_CATCH_AS_SAMPLE if is_catch else _LARGEST_SAMPLE):
        what = "the whole catch" if is_catch else "the sum of each row"
        cause = f"{what}, about {middle(sizes):,.0f} animals, is taken as the sample size, which swamps all other data"
    else:
        return
    _checks.note(f"{place}: {cause}. {remedy}.")
