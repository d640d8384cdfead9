"""The slips that show in one data source."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from popdyn._layout import _checks
from popdyn._layout._immutable import own_slips, place_of
from popdyn._layout._parameter import Parameter
from popdyn._layout._slips import slips_in
from popdyn._layout._transposed import is_transposed, transposed
from popdyn.observations import penalties
from popdyn.observations._abundance_index import AbundanceIndex, surveys_of
from popdyn.observations._ageing_error import AgeingError
from popdyn.observations._composition import Composition, counts_of
from popdyn.observations._length_index import LengthIndex
from popdyn.observations._measurements import Discards, MeanSize, observed_of
from popdyn.observations._survey_at_age import SurveyAtAge
from popdyn.observations._surveys import WHOLE_STOCK
from popdyn.observations._total_catch import TotalDiscards, Totals
from popdyn.population._at_age import measure_of
from popdyn.population._fleet import catch_of
from popdyn.population._unit_slips import (
    factor,
    if_cvs_in_per_cent,
    if_deviations_in_per_cent,
    if_penalty_sd_in_per_cent,
    if_per_cent,
    if_series_jumps,
    if_weights_jump,
    known_values,
    middle,
)

_OR_NORMAL = "For an sd in the units of the discards, give distribution='normal'"
GIVE_Q = 'If it is a relative index, give q="closed_form" or a Parameter'


def is_scaled_to_one(index: AbundanceIndex) -> bool:
    """An absolute index whose arithmetic or geometric mean is 1. One that never varies is a simulation's design."""
    estimates = surveys_of(index).estimates
    if (
        index.q != 1
        or index.of == "recruitment deviations"
        or estimates.size < 4
        or not estimates.min() < 1 < estimates.max()
    ):
        return False
    return bool(abs(estimates.mean() - 1) < 0.005 or abs(np.log(estimates).mean()) < 0.005)


@slips_in.register
def _of_index(index: AbundanceIndex) -> Iterator[str]:
    surveys, place = surveys_of(index), place_of(index)
    estimated_cv = cv if isinstance(cv := index.cv, Parameter) else None
    if estimated_cv is None:
        yield from if_cvs_in_per_cent(surveys.years, surveys.cvs, f"{place}, cv")
    yield from if_per_cent(estimated_cv, f"{place}, cv", 2)
    yield from if_per_cent(index.additional_cv, f"{place}, additional_cv", 2)
    yield from if_per_cent(index.added_sd, f"{place}, added_sd", 2)
    yield from if_deviations_in_per_cent(index.q_walk, f"{place}, q_walk")
    if known_values(index.q):  # an estimated q takes up any bias
        yield from if_per_cent(index.bias, f"{place}, bias", 10)
    if is_scaled_to_one(index):
        yield f"{place}: it is scaled to a mean of 1, but with q=1 it is taken as the stock's absolute size. {GIVE_Q}."
    for area in dict.fromkeys(surveys.areas.tolist()):
        own = surveys.areas == area
        where = place if area == WHOLE_STOCK else f"{place}, area {area}"
        yield from if_series_jumps(surveys.years[own], surveys.estimates[own], where)
    yield from if_weights_jump(measure_of(index).weights, f"{place}, weight_at_age")


@slips_in.register
def _of_survey_at_age(survey: SurveyAtAge) -> Iterator[str]:
    totals = survey.observations.dropna(axis=1, how="all").dropna().sum(axis=1)
    yield from if_series_jumps(totals.index.to_numpy(), totals.to_numpy(), place_of(survey))


@slips_in.register
def _of_length_index(index: LengthIndex) -> Iterator[str]:
    table = index._table
    for group, values in zip(table.columns, table.values.T, strict=True):
        yield from if_series_jumps(table.years, values, f"{place_of(index)}, group {group}")


@slips_in.register
def _of_totals(totals: Totals) -> Iterator[str]:
    given, place = totals._cv.given, place_of(totals)
    years = np.array(list(given)) if isinstance(given, dict) else None
    cvs = np.nan_to_num(list(given.values()) if isinstance(given, dict) else known_values(given))
    if totals.weight:
        # Catches are usually given a CV of a few per cent, and discards a far larger one.
        usually_below = 2.0 if isinstance(totals, TotalDiscards) else 1.0
        yield from if_cvs_in_per_cent(years, cvs, f"{place}, cv", usually_below)
    if isinstance(totals, TotalDiscards):
        yield from _of_discards(totals)


def _of_discards(discards: TotalDiscards) -> Iterator[str]:
    observed, fleet, place = discards._observed, discards.fleet, place_of(discards)
    yield from if_series_jumps(observed.years, observed.values[:, 0], place)
    if measure_of(discards).weights is not measure_of(fleet).weights:
        yield from if_weights_jump(measure_of(discards).weights, f"{place}, weight_at_age")
    landed, dead = catch_of(fleet).values.sum(axis=1), observed.values
    if measure_of(discards).units == fleet.units and (landed > 0).any() and (dead > 0).any():
        ratio = middle(dead[dead > 0]) / middle(landed[landed > 0])
        if ratio >= 50:
            yield f"{place}: they are {factor(ratio)} the fleet's catch. Check that both are in the same units."


@slips_in.register
def _of_all_discards(source: Discards) -> Iterator[str]:
    table, place = observed_of(source), place_of(source)
    if (below := table.years[table.values[:, 0] < 0]).size:
        yield f"{place}, year {_checks.spans(below)}: the observation is below zero."
    if source.fraction and (above := table.years[table.values[:, 0] > 1]).size:
        yield f"{place}, year {_checks.spans(above)}: the fraction is above 1. If it is in per cent, divide by 100."
    if source.distribution == "lognormal" and source.weight:
        sds = np.asarray(pd.Series(source.sd, table.years), dtype=float)
        if middle(sds) > 2:
            yield f"{place}: its sd is about {middle(sds):g}, but is that of the logarithm, like a CV. {_OR_NORMAL}."


@slips_in.register
def _of_mean_size(source: MeanSize) -> Iterator[str]:
    table = observed_of(source)
    yield from if_series_jumps(table.years, table.values[:, 0], place_of(source))


@slips_in.register
def _of_composition(source: Composition) -> Iterator[str]:
    counts = counts_of(source)
    if is_transposed(counts.years, counts.columns) and (source.fleet is None or not own_slips(source.fleet)):
        yield f"{transposed(place_of(source))}."


@slips_in.register
def _of_ageing_error(error: AgeingError) -> Iterator[str]:
    yield from if_per_cent(error.cv, "AgeingError, cv", 1)
    yield from if_per_cent(error.bias, "AgeingError, bias", 10)


@slips_in.register
def _of_penalty(penalty: penalties._Weighted) -> Iterator[str]:
    return if_penalty_sd_in_per_cent(
        getattr(penalty, "sd", None) if penalty.weight else None, f"{place_of(penalty)}, sd"
    )
