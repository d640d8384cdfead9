"""CPUE standardisation, after Kurota and Takahashi, "Update of length-based VPA in 2004"."""

from collections.abc import Hashable, Iterable, Sequence
from typing import Any

import numpy as np
import pandas as pd

from popdyn._engine import Array
from popdyn._layout import _checks
from popdyn._layout._checks import InputError
from popdyn.analysis.cpue import _records
from popdyn.analysis.cpue._linear_model import fit_linear_model
from popdyn.analysis.cpue._records import PLACE, amounts, column_names, refuse
from popdyn.analysis.cpue._result import StandardisedCPUE


def standardise_cpue(
    records: pd.DataFrame,
    *,
    catch: Hashable | Sequence[Hashable] = "catch",
    effort: str = "effort",
    year: str = "year",
    season: Sequence[str] = ("quarter", "month"),
    square: Sequence[str] = ("area", "latitude", "longitude"),
    factors: Sequence[str] = ("year", "quarter", "month", "area", "latitude"),
    interactions: Sequence[Sequence[str]] = (("year", "area"), ("quarter", "area"), ("year", "quarter")),
    added_fraction: float = 0.1,
    area_weights: "pd.Series[float] | None" = None,
    bias_correction: bool = True,
) -> StandardisedCPUE:
    """Fit log(CPUE + added_fraction x mean CPUE) = factors + interactions, and predict each year, season and square.

    `catch` names one column of `records`, or a list with one for each group. `season` and `square` name the columns
    that identify those; each factor is the year or one of them. `area_weights` is indexed by columns of `square`.
    A prediction that is not estimable is filled from the least-squares solution with the smallest interactions.

    `bias_correction` adds half of the residual variance to each predicted logarithm, which makes it a mean.
    """
    if not isinstance(records, pd.DataFrame):
        raise InputError(f"{PLACE}: expected a DataFrame of records, got {_checks.describe(records)}")
    groups, season, square = (
        column_names(catch, "catch"),
        column_names(season, "season"),
        column_names(square, "square"),
    )
    column_names([*groups, effort, year, *season, *square], "catch, effort, year, season and square")
    if not groups:
        raise InputError(f"{PLACE}, catch: name at least one column")
    factors, interactions = _terms(factors, interactions, year, [*season, *square])
    added_fraction = _checks.number(added_fraction, f"{PLACE}, added_fraction", at_least=0)
    bias_correction = _checks.flag(bias_correction, f"{PLACE}, bias_correction")

    cpue = _nominal_cpue(records, groups, effort, zeros_allowed=added_fraction > 0)
    labels = _records.cell_labels(records, year, [*season, *square])
    rows = np.flatnonzero(~np.isnan(cpue[:, 0]))
    cells = _records.all_cells(labels.iloc[rows], year, season, square)
    weights = _records.cell_weights(cells, square, area_weights)
    cell_index = pd.MultiIndex.from_frame(cells)
    cell_of_record = cell_index.get_indexer(pd.MultiIndex.from_frame(labels.iloc[rows])).astype(np.int64)
    # One order of summation, so that the order of the records does not change even the rounding.
    order = np.lexsort((*cpue[rows].T, cell_of_record))
    rows, cell_of_record = rows[order], cell_of_record[order]

    mean_cpue = cpue[rows].mean(axis=0)
    added = added_fraction * mean_cpue
    observed = np.log(cpue[rows] + added)
    fit = fit_linear_model(cells, cell_of_record, observed, factors, interactions)
    residuals = np.full(cpue.shape, np.nan)
    residuals[rows] = observed - fit.predicted[cell_of_record]
    unexplained, total = (residuals[rows] ** 2).sum(axis=0), rows.size * observed.var(axis=0)
    if rows.size == fit.rank and bias_correction:
        raise InputError(
            f"{PLACE}: the model has as many parameters as records ({fit.rank}), which leaves no residual variance "
            "for the bias correction; use fewer terms, or bias_correction=False"
        )
    variance = unexplained / (rows.size - fit.rank or np.nan)
    # The mean of a lognormal is exp(mu + sigma^2 / 2).
    predictions = np.exp(fit.predicted + (variance / 2 if bias_correction else 0)) - added

    summary = {
        "records": rows.size,
        "parameters": fit.rank,
        "mean_cpue": mean_cpue,
        "added": added,
        "sigma": np.sqrt(variance),
        "r_squared": 1 - unexplained / np.where(np.ptp(observed, axis=0) > 0, total, np.nan),
        "negative_cells": (predictions < 0).sum(axis=0),
    }
    flags = {"fished": np.bincount(cell_of_record, minlength=len(cells)) > 0, "filled": fit.filled}
    return StandardisedCPUE(
        years=pd.RangeIndex(labels[year].min(), labels[year].max() + 1, name="year"),
        cells=pd.DataFrame({"weight": weights * cells[year].nunique() / weights.sum()} | flags, index=cell_index),
        predictions=pd.DataFrame(predictions, index=cell_index, columns=groups),
        residuals=pd.DataFrame(residuals, index=records.index.copy(), columns=groups),
        summary=pd.DataFrame(summary, index=pd.Index(groups, name="group")),
        is_single=isinstance(catch, str) or not isinstance(catch, Iterable),
    )


def _terms(factors: Any, interactions: Any, year: str, others: list[str]) -> tuple[list[str], list[list[str]]]:
    names = column_names(factors, "factors")
    if year not in names:
        raise InputError(f"{PLACE}, factors: the year, {year!r}, must be one of them")
    for name in names:
        if name != year and name not in others:
            raise InputError(f"{PLACE}, factors: {name!r} is not the year, nor a column of season= or square=")
    if isinstance(interactions, str) or not isinstance(interactions, Iterable):
        raise InputError(f"{PLACE}, interactions: expected a list such as [('year', 'area')], or [] for none")
    terms: list[list[str]] = []
    for given in interactions:
        term = column_names(given, "interactions")
        if len(term) < 2 or not set(term) <= set(names):
            raise InputError(f"{PLACE}, interactions: each is two or more of the factors {names}, got {given!r}")
        if set(term) in map(set, terms):
            raise InputError(f"{PLACE}, interactions: {given!r} is named more than once")
        terms.append(term)
    return names, terms


def _nominal_cpue(records: pd.DataFrame, groups: list[Hashable], effort: str, *, zeros_allowed: bool) -> Array:
    """Records x groups. NaN where there was no effort."""
    efforts = amounts(records, effort)
    if not efforts.any():
        raise InputError(f"{PLACE}: there are no records with effort")
    cpue = np.full((len(records), len(groups)), np.nan)
    for position, group in enumerate(groups):
        catches = amounts(records, group)
        refuse(records, (catches > 0) & (efforts == 0), group, "a catch of {value} with no effort")
        if not catches.any():
            raise InputError(f"{PLACE}, column {_checks.describe(group)}: every catch is 0, so there is no index")
        if not zeros_allowed:
            refuse(records, (catches == 0) & (efforts > 0), group, "a catch of 0 has no log when added_fraction is 0")
        np.divide(catches, efforts, out=cpue[:, position], where=efforts > 0)
    return cpue
