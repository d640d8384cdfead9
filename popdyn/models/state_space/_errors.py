"""The sd of each observation of one source, and their correlation within a year."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from popdyn._engine import Array, Integers, Slot, Term
from popdyn._layout import _checks
from popdyn._layout._checks import InputError
from popdyn._layout._domain import Domain
from popdyn._layout._layout import Layout
from popdyn._layout._tables import TOTAL, Table
from popdyn.models.state_space._spreads import SD, chained_correlations, free_correlations, lay_out_sd
from popdyn.observations.errors import Autoregressive, ErrorForm, Unstructured
from popdyn.population._age_groups import check_ages, lay_out_by_ages, lay_out_by_cells

FACTOR = Domain(1e-4, 1e4, (0, math.inf), "log", is_doubtful_at=(True, True))
_COEFFICIENT = Domain(1e-12, 1e12, (0, math.inf), "log", is_doubtful_at=(True, True))
_VARIANCE_POWER = Domain(1, 6, (1, math.inf), typical=0.1, is_doubtful_at=(True, True))


@dataclass(frozen=True, eq=False)
class Errors:
    """Where `is_linked`, the variance of a logarithm with mean mu is ln(1 + exp(log_sd + link mu))."""

    log_sd: Slot  # by year and age
    correlation: Slot | None
    heavy_tails: float
    link: Slot | None  # by age
    is_linked: NDArray[np.bool_]

    def sd(self, value_of: Callable[[Slot], Array], log_predicted: Array) -> Array:
        log_sd = value_of(self.log_sd)
        if self.link is None:
            return np.asarray(np.exp(log_sd))
        linked = np.sqrt(np.logaddexp(0, log_sd + value_of(self.link) * log_predicted))
        return np.where(self.is_linked, linked, np.exp(log_sd))


def lay_out_errors(layout: Layout, form: ErrorForm, name: str, whole: Table, used: Table) -> Errors:
    """`used` is the part of the source's `whole` table that the model predicts."""
    years, ages, shape = used.years, used.columns, used.values.shape
    columns, cells = np.arange(ages.size), np.arange(used.values.size).reshape(shape)
    variances = _known(form.variances, used, f"{name}, variances")
    weights = _known(form.weights, used, f"{name}, weights")
    is_known = ~np.isnan(variances)
    is_plain = ~is_known & np.isnan(weights)
    offset = np.log(np.where(is_known, variances, 1 / np.where(is_plain | is_known, 1, weights))) / 2

    terms = []
    if form.sd_factors is not None:
        factors = lay_out_factors(layout, form.sd_factors, whole, used, f"{name}.sd_factor")
        terms.append(Term(layout.log(factors), cells, cells, 1.0 * is_plain))
        is_plain = is_plain & _unnamed(form.sd_factors, years, ages)
    link, is_linked = None, np.zeros(shape, dtype=bool)
    if form.variance_power is not None:
        given = at_ages(form.variance_power, whole.columns, ages, f"{name}.variance_power")
        power = lay_out_by_ages(layout, given, ages, f"{name}.variance_power", _VARIANCE_POWER, otherwise=2.0)
        link = layout.scaled(power, 1.0, -2.0)
        is_linked = is_plain & np.isin(ages, list(given) if isinstance(given, dict) else ages)
    if not (is_known | np.isnan(used.values)).all():
        meaning = f"the model follows {name} exactly" + ("" if used.heading == TOTAL else " at {ages}")
        given, domain = at_ages(form.sd, whole.columns, ages, f"{name}.sd"), SD if link is None else _COEFFICIENT
        start = 0.3 * math.exp(-np.median(offset[~is_known]))
        sd = lay_out_sd(layout, given, ages, f"{name}.sd", min(max(start, 0.01), 10), meaning, domain)
        terms.append(Term(layout.log(sd), cells, columns, 1.0 * ~is_known))

    correlation = None
    if isinstance(form, Autoregressive) and ages.size > 1:
        given = at_ages(form.correlation, whole.columns[:-1], ages[:-1], f"{name}.correlation")
        correlation = chained_correlations(layout, given, ages, f"{name}.correlation")
    elif isinstance(form, Unstructured) and ages.size > 1:
        correlation = free_correlations(layout, ages, f"{name}.cholesky")
    return Errors(layout.affine(shape, terms, offset), correlation, form.heavy_tails, link, is_linked)


def at_ages(given: Any, allowed: Integers, used: Integers, role: str) -> Any:
    """A dict may name any age of the source, also one that the model does not use."""
    if not isinstance(given, Mapping):
        return given
    check_ages(given, allowed, role)
    return {age: given[age] for age in used.tolist() if age in given}


def lay_out_factors(layout: Layout, given: Mapping[int, Any], whole: Table, used: Table, role: str) -> Slot:
    if outside := set(given).difference(range(whole.years[0], whole.years[-1] + 1)):
        own = _checks.spans(whole.years)
        raise InputError(f"{role}: year {_checks.spans(outside)} is outside those of the data, {own}")
    kept = {
        year: at_ages(given[year], whole.columns, used.columns, role) for year in used.years.tolist() if year in given
    }
    return lay_out_by_cells(layout, kept, used.years, used.columns, role, FACTOR)


def _unnamed(given: Mapping[int, Any], years: Integers, ages: Integers) -> NDArray[np.bool_]:
    rows = (given.get(year, {}) for year in years.tolist())
    return np.array([[isinstance(row, Mapping) and age not in row for age in ages.tolist()] for row in rows])


def _known(given: "pd.DataFrame | pd.Series[Any] | None", used: Table, place: str) -> Array:
    """NaN in the cells that have none. A Series by year serves every age."""
    if given is None:
        return np.full(used.values.shape, np.nan)
    if not np.isin(given.index, used.years).any():
        raise InputError(
            f"{place}: its rows, {_checks.spans(given.index)}, are none of the years, {_checks.spans(used.years)}"
        )
    if isinstance(given, pd.Series):
        return np.broadcast_to(given.reindex(used.years).to_numpy()[:, None], used.values.shape)
    if used.heading == TOTAL:
        raise InputError(f"{place}: the index has no ages, so give a Series by year")
    if not np.isin(given.columns, used.columns).any():
        raise InputError(
            f"{place}: its columns, {_checks.spans(given.columns)}, are none of the ages, {_checks.spans(used.columns)}"
        )
    return given.reindex(index=used.years, columns=used.columns).to_numpy()
