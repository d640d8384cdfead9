"""A stock as a first screen shows it: its four series, and the reference points and catch options that go with them."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from popdyn._layout._checks import InputError
from popdyn.analysis import _flat
from popdyn.analysis._result import Result
from popdyn.analysis.advice._catch_options import CatchOptions
from popdyn.analysis.advice._projected import Sheet, sheets_of
from popdyn.analysis.advice._reference_points import ReferencePoints, Standing, reference_points, standing_of
from popdyn.analysis.diagnostics._tracked import HarvestRate
from popdyn.models._answers import answers_of
from popdyn.models._fit import Fit, solution_of
from popdyn.models._labels import label_of
from popdyn.population._stock import Stock
from popdyn.report._fit_tables import catch_unit, has, without_interim


class Series(NamedTuple):
    label: str
    table: pd.DataFrame  # by year: estimate, low and high


def is_uncertain(series: Series) -> bool:
    return bool((series.table["high"] > 1.001 * series.table["low"]).any())


class Overview(NamedTuple):
    stock: Stock
    catch: Series
    by_fleet: pd.DataFrame  # the parts of the catch
    is_catch_estimated: bool
    recruitment: Series
    f: Series
    size: Series
    points: Standing | None
    options: Sheet | None

    @property
    def points_are_shown(self) -> bool:
        return self.points is not None and self.points.status is not None

    def levels(self, of: str) -> dict[str, float]:
        """The reference lines of "f" or of "size", by name. The target comes first."""
        found = {}
        if (points := self.points) and points.at_target:
            name, column = (points.target, "f") if of == "f" else (f"at {points.target}", points.size)
            found[name] = points.at_target[column]
        if (options := self.options) and (of == "size" or options.f_label == self.f.label):
            limit = {} if options.limit is None else {"limit": ("size", options.limit)}
            for name, (kind, level) in {**options.lines, **limit}.items():
                if (kind == "f") == (of == "f") and not np.isclose(level, list(found.values()), 1e-3, 0).any():
                    found[name] = level
        return found


def points_in(result: Result) -> list[Standing]:
    return [standing_of(result)] if isinstance(result, ReferencePoints) else []


def options_in(result: Result) -> list[Sheet]:
    """One for each of its stocks."""
    return sheets_of(result) if isinstance(result, CatchOptions) else []


def is_same(fit: Fit[Any], other: Fit[Any]) -> bool:
    """Or a copy of it, as one that was saved and loaded is."""
    if fit is other:
        return True
    return np.array_equal(solution_of(fit).point, solution_of(other).point) and fit.model.differences(other.model).empty


def default_points(fit: Fit[Any], results: Sequence[Result]) -> tuple[list[Result], dict[str, str]]:
    """Reference points for each stock that has none among the results; and by stock, why there can be none."""
    given = {own.stock for result in results for own in points_in(result) if is_same(fit, own.fit)}
    found: list[Result] = []
    reasons = {}
    for stock in (stock for stock in fit.model.stocks if stock.name not in given):
        if not fit.converged and not _flat.is_flat(fit):
            reasons[stock.name] = "the fit did not converge."
            continue
        try:
            found.append(reference_points(fit, stock=stock.name))
        except InputError as error:
            reasons[stock.name] = str(error).removeprefix("reference_points: ").rstrip(".") + "."
    return found, reasons


def overview_of(fit: Fit[Any], stock: Stock, results: Sequence[Result], defaults: Sequence[Result]) -> Overview:
    """With the first reference points and catch options, among the results, that are of this fit and stock.

    The points of an advice rule are the agreed ones, so they take the place of the `defaults`.
    """

    def first(found: list[Any]) -> Any:
        return next((own for own in found if own.stock == stock.name and is_same(fit, own.fit)), None)

    points = first([own for result in results for own in points_in(result)])
    options = first([own for result in results for own in options_in(result)])
    if points is None and (default := first([own for result in defaults for own in points_in(result)])):
        points = default._replace(at_target={}, status=None) if options and options.lines else default
    prefix = f"{stock.name}." if len(fit.model.stocks) > 1 else ""

    def series(name: str) -> Series:
        return Series(label_of(prefix + name, fit).removeprefix(f"{prefix[:-1]}: "), fit.estimate(prefix + name))

    if points:
        f = Series(points.f_label, points.f)
    else:
        f = series("mean_f") if has(fit, f"{prefix}mean_f") else Series("Harvest rate", fit.estimate(HarvestRate()))
    advised = options or points
    return Overview(
        stock,
        *_catch(fit, stock, prefix, wants_weight=advised is None or advised.units == "biomass"),
        series("recruitment"),
        f._replace(table=without_interim(fit, f.table)),
        series("ssb" if has(fit, f"{prefix}ssb") else "abundance"),
        points,
        options,
    )


def _catch(fit: Fit[Any], stock: Stock, prefix: str, *, wants_weight: bool) -> tuple[Series, pd.DataFrame, bool]:
    """As it was reported, unless it has to be weighed or is partly unknown."""
    answers, fleets = answers_of(fit.model), [fleet for fleet in fit.model.fleets if fleet.stock in (None, stock.name)]
    reported, units = {fleet.name: answers.total_catch(fleet) for fleet in fleets}, {fleet.units for fleet in fleets}
    is_whole = not any(without_interim(fit, own.to_frame()).isna().any(axis=None) for own in reported.values())
    is_usable = (units == {"biomass"} and is_whole) or (units == {"numbers"} and not wants_weight)
    if not is_usable and has(fit, f"{prefix}catch_biomass"):
        parts = {name: solution_of(fit).series(f"{name}.catch_biomass") for name in reported}
        total = Series(f"Catch in {catch_unit(stock, 'biomass')}", fit.estimate(f"{prefix}catch_biomass"))
        by_fleet, is_estimated = pd.DataFrame(parts).fillna(0), not answers.takes_catch_as_exact or is_uncertain(total)
    else:
        measure = "biomass" if "biomass" in units else "numbers"
        own = {fleet.name: reported[fleet.name] for fleet in fleets if fleet.units == measure}
        years = pd.Index(sorted({year for series in own.values() for year in series.index}), name="year", dtype=int)
        by_fleet = pd.DataFrame({name: series.reindex(years, fill_value=0) for name, series in own.items()}, years)
        table = pd.DataFrame(dict.fromkeys(["estimate", "low", "high"], by_fleet.sum(axis=1, skipna=False)))
        label = f"Catch in {catch_unit(stock, measure)}" + ", of the fleets that weigh it" * (len(units) > 1)
        total, is_estimated = Series(label, table), False
    return total._replace(table=without_interim(fit, total.table)), without_interim(fit, by_fleet), is_estimated
