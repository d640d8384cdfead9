"""Ageing error in a VPA, where it is in the catch at age as well as in the samples.

The catch is corrected once, from its readings alone, and is then taken as exact. The samples stay as they were read,
and the model's predictions are misread to match them.
"""

from collections.abc import Callable, Mapping, Sequence
from functools import partial

import numpy as np
import pandas as pd

from popdyn._engine import Array, Integers, Rows, Slot
from popdyn._layout import _checks
from popdyn._layout._checks import InputError
from popdyn._layout._immutable import place_of
from popdyn._layout._layout import Layout
from popdyn._layout._part import remade
from popdyn.models.adapt_vpa._stepwise_cautions import always
from popdyn.models.adapt_vpa._stepwise_cells import Catches
from popdyn.observations._age_composition import AgeComposition
from popdyn.observations._ageing_error import AgeingError, Readings
from popdyn.observations._composition_terms import lay_out_cells
from popdyn.observations._samples import Cells, Samples
from popdyn.observations._source import DataSource
from popdyn.population._catches import catch_over
from popdyn.population._fleet import Fleet, catch_of

_LEAST_GAIN, _MOST_STEPS, _EXACT = 0.01, 5000, 1e-15
_NO_CHANCE = 1e-12
_LEAST_KEPT = 0.1
_NO_CATCH = 1e-3  # as a share of the year's smallest reading
_MOST_UNEXPLAINED, _MOST_UNFITTED = 0.2, 0.01  # shares of a catch, and of a sample


def misread_samples(fleet: Fleet, data: Sequence[DataSource]) -> AgeComposition | None:
    """The first of the fleet's compositions, if they have an ageing error. Its catch is taken to have it too."""
    own = [s for s in data if isinstance(s, AgeComposition) and s.fleet is not None and s.fleet.name == fleet.name]
    misread = next((source for source in own if source.ageing_error is not None), None)
    if misread is not None and (others := [s for s in own if s.ageing_error is not misread.ageing_error]):
        raise InputError(
            f"{place_of(fleet)}: a VPA corrects the catch for the ageing_error of its samples, but {misread.name!r} "
            f"and {others[0].name!r} do not have the same one. Give both the same AgeingError, which may change by year"
        )
    return misread


def reading_chances(error: AgeingError, ages: Integers, years: Integers, fixed: Mapping[str, float]) -> Array:
    """By year, age read and true age. `fixed` has the values of any Parameters."""
    return error._lay_out(Layout(fixed), ages, years).start.reshape(years.size, ages.size, ages.size)


def at_true_ages(fleets: Sequence[Fleet], data: Sequence[DataSource], ages: Integers, layout: Layout) -> list[Fleet]:
    """The fleets, with each misread catch corrected. `layout` takes the cautions."""
    samples = [misread_samples(fleet, data) for fleet in fleets]
    return [_corrected(fleet, own, ages, layout) if own else fleet for fleet, own in zip(fleets, samples, strict=True)]


def _corrected(fleet: Fleet, samples: AgeComposition, ages: Integers, layout: Layout) -> Fleet:
    assert isinstance(samples.ageing_error, AgeingError)
    read, years, place = catch_over(fleet, ages, "age", blanks=True), catch_of(fleet).years, f"{place_of(fleet)}, catch"
    cause = "AdaptVPA does not support ageing_error together with a plus age that changes"
    catch_of(fleet).refuse(np.isnan(read), place, cause)
    if samples.ageing_error._lay_out(Layout({}), ages, years[:1]).active:
        raise InputError(
            f"{place_of(samples)}: AdaptVPA corrects the catch before it fits, so it cannot estimate ageing_error. "
            "Give numbers in place of its Parameters, or use CatchAtAge"
        )
    chances = reading_chances(samples.ageing_error, ages, years, {})
    cause = (
        f"under the ageing_error of {samples.name!r}, none of the stock's ages is read as that; check its bias and sd"
    )
    catch_of(fleet).refuse((read > 0) & (chances.max(axis=2) < _NO_CHANCE), place, cause)
    true = np.array([_true_catch(*own) for own in zip(read, chances, strict=True)])
    # Readings that pile up at the top of what the error allows come from animals older than the stock's last age.
    excess = np.cumsum((read - np.einsum("yra,ya->yr", chances, true))[:, ::-1], axis=1)
    if (is_odd := np.abs(excess).max(axis=1) > _MOST_UNEXPLAINED * read.sum(axis=1)).any():
        message = (
            f"{place}, year {_checks.spans(years[is_odd])}: no true ages would give these readings under the "
            f"ageing_error of {samples.name!r}. Check its bias and sd, and that the stock's ages run far enough."
        )
        layout.cautions.append(partial(always, message))
    return remade(fleet, catch=pd.DataFrame(true, years, ages))


def _true_catch(read: Array, chances: Array) -> Array:
    """EM steps towards the likeliest true ages, from an even spread. Each keeps the total, and none goes negative.

    Where readings blur many ages, the likeliest are spikes that fit the sampling noise. So the steps end when one
    removes under a hundredth of the deviance that is left.
    """
    if not read.any():
        return read
    is_read = read > 1e-100 * read.sum()
    observed, of_read, of_unread = read[is_read] / read.sum(), chances[is_read], chances[~is_read].sum(axis=0)
    shares, last = np.full(read.size, 1 / read.size), np.inf
    for _ in range(_MOST_STEPS):
        ratios = of_read @ shares / observed
        deviance = observed @ (ratios - 1 - np.log(ratios)) + of_unread @ shares  # keeps its digits near 0
        if not _EXACT < deviance < (1 - _LEAST_GAIN) * last:
            break
        shares, last = shares * (1 / ratios @ of_read), deviance
    shares[shares < _NO_CATCH * observed.min()] = 0
    return np.asarray(shares / shares.sum() * read.sum())


def lay_out_misread(
    layout: Layout, source: AgeComposition, samples: Samples, ages: Integers, exposed: Rows, selectivity: Slot
) -> None:
    """The expected readings within a range are sum(chance of such a reading x selectivity x numbers) over true ages."""
    years, every = samples.counts.years, samples.cells(samples.is_group)
    assert isinstance(source.ageing_error, AgeingError)
    readings = Readings(layout, source.ageing_error, ages, [(years[every.sample], every.low, every.high)])

    def predict(cells: Cells) -> Slot:
        read = readings.table, readings.rows(years[cells.sample], cells.low, cells.high)
        return layout.triple_dots(exposed, (selectivity, 0 * years), read, cells.sample)

    lay_out_cells(source, layout, samples, predict)


def caution_if_hollowed(layout: Layout, read: Catches, true: Catches) -> None:
    """For a VPA whose rules for F size whole cohorts from the catch at the last two ages."""
    rows, columns = np.nonzero(true.values[:, -2:] < _LEAST_KEPT * read.values[:, -2:])
    if rows.size:
        message = (
            f"AdaptVPA, year {_checks.spans(np.unique(read.years[rows]))}: the correction for ageing_error leaves "
            f"under a tenth of the catch read at age {_checks.spans(np.unique(read.ages[-2:][columns]))}. A rule for F "
            "sizes a cohort from that catch, so it may be far too small. Pool the oldest ages in a younger plus group."
        )
        layout.cautions.append(partial(always, message))


def if_emptied(years: Integers, survivors: Slot, lowest: float, value_of: Callable[[Slot], Array]) -> str | None:
    """`survivors` are those of the cohorts that recruited in these years."""
    if (is_empty := value_of(survivors) <= 1.01 * lowest).sum() < 2:
        return None
    return (
        f"The cohorts of {_checks.spans(years[is_empty])} end without survivors. With ageing_error, the samples may "
        "not tell a cohort from its neighbours, and recruitment then zigzags. Do not use single cohorts or their "
        "trend, or add a Penalty that smooths recruitment."
    )


def caution_if_unfitted(
    layout: Layout, source: AgeComposition, samples: Samples, ages: Integers, unfitted_catch: Array, catch: Array
) -> None:
    """Cohorts that count as zero can still be read at a fitted age. The catches are at true ages, for each sample."""
    assert isinstance(source.ageing_error, AgeingError)
    years = samples.counts.years
    chances = reading_chances(source.ageing_error, ages, years, {})
    within = chances[:, samples.lowest : samples.highest + 1].sum(axis=1)
    shares = (within * unfitted_catch).sum(axis=1) / ((within * catch).sum(axis=1) + 1e-100)
    if (is_short := shares > _MOST_UNFITTED).any():
        message = (
            f"{place_of(source)}, year {_checks.spans(years[is_short])}: up to {shares.max():.0%} of the fitted "
            "readings come from cohorts that were older than oldest_fitted_age in the first year. They count as zero, "
            "so the cohorts after them are too large. Raise oldest_fitted_age, and keep the readings young with "
            "fitted_ages=."
        )
        layout.cautions.append(partial(always, message))
