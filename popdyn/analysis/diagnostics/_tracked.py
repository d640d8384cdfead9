"""The quantities that the diagnostics follow from fit to fit."""

from collections.abc import Iterable, Mapping
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from popdyn import _kernels
from popdyn._engine import Term
from popdyn._layout import _checks
from popdyn._layout._checks import InputError
from popdyn._layout._derived import Derived, resolve
from popdyn._layout._immutable import Immutable
from popdyn._layout._layout import Layout, Quantity
from popdyn.analysis import _flat
from popdyn.models._answers import answers_of
from popdyn.models._fit import Fit, solution_of
from popdyn.models._model import Model, list_of

Wanted: TypeAlias = Iterable[str] | Mapping[str, str | Derived] | None
Tracked: TypeAlias = dict[str, str | Derived]


class HarvestRate(Immutable):
    """The number caught in the year, over the number at its start."""

    def _derive(self, layout: Layout) -> Quantity:
        abundance = layout.find("abundance")
        years = abundance.axes["year"]
        catches = [found for name, found in layout.quantities.items() if _is_catch_at_age(name)]
        terms = [Term(catch.slot, _year_rows(catch, years), np.arange(catch.slot.size)) for catch in catches]
        inverse = layout.apply(_kernels.Reciprocal, {"x": abundance.slot}, len(years))
        return Quantity(layout.product(layout.affine(len(years), terms), inverse), {"year": years})


def _is_catch_at_age(name: str) -> bool:
    return name == "catch" or name.endswith(".catch_at_age")


def _year_rows(quantity: Quantity, years: Any) -> Any:
    return np.searchsorted(years, quantity.index().get_level_values("year"))


def _usual(model: Model) -> Tracked:
    known = answers_of(model).layout.quantities
    prefixes = ["", *(f"{stock.name}." for stock in model.stocks if len(model.stocks) > 1)]
    stated = [f"{stock.name}." * (len(model.stocks) > 1) for stock in model.stocks if stock.f_ages is not None]
    found: Tracked = {}
    for prefix in prefixes:
        found |= {name: name for own in ("ssb", "recruitment", "abundance") if (name := prefix + own) in known}
        if prefix in stated or f"{prefix}fishing_mortality" in known:
            found[f"{prefix}mean_f"] = f"{prefix}mean_f"
    if not any(name.endswith("mean_f") for name in found) and any(map(_is_catch_at_age, known)):
        found["harvest_rate"] = HarvestRate()
    return found


def chosen(given: Wanted, fits: Iterable[Fit[Any]], place: str) -> Tracked:
    """By the names to show. The default is the usual ones that all the fits have."""
    if given is None:
        first, *others = (_usual(fit.model) for fit in fits)
        return {name: quantity for name, quantity in first.items() if all(name in other for other in others)}
    if not isinstance(given, Mapping):
        given = {name: name for name in list_of([given] if isinstance(given, str) else given, str, place)}
    if not given:
        raise InputError(f"{place}: there are none")
    # The names of the usual fishing measures stand for them, as in the results.
    usual = {name: quantity for fit in fits for name, quantity in _usual(fit.model).items()}
    return {_checks.name(name, place): usual.get(q, q) if isinstance(q, str) else q for name, q in given.items()}


def by_year(given: Wanted, fits: Iterable[Fit[Any]], place: str, *, or_single: bool) -> Tracked:
    """As `chosen`, for series by year that every fit has."""
    fits, place = list(fits), f"{place}, quantities"
    found = chosen(given, fits, place)
    for name, quantity in found.items():
        for fit in fits:
            try:
                axes = list(resolve(solution_of(fit).layout, quantity)[1].axes)
            except InputError as error:
                raise InputError(f"{place}: {error}") from None
            if axes != ["year"] and (axes or not or_single):
                raise InputError(f"{place}: {name!r} is not a series by year" + " or a single value" * or_single)
    return found


def estimated(fit: Fit[Any], quantities: Tracked) -> dict[str, pd.DataFrame]:
    return {name: fit.estimate(quantity) for name, quantity in quantities.items()}


def year_label(model: Model, year: int | None = None) -> int:
    """The year, by default the last that is assessed, as results label it: a block of years goes by its last."""
    labels = np.asarray(answers_of(model).layout.find("years").axes["year"])
    return int(labels[np.searchsorted(labels, answers_of(model).last_assessed_year if year is None else year)])


def value_in(table: pd.DataFrame, year: int, column: str = "estimate") -> float:
    """From `Fit.estimate`, for a series or a single value. NaN if the series lacks the year."""
    return float(table[column].iloc[0] if table.index.name is None else table[column].get(year, np.nan))


def determined_in(fit: Fit[Any] | None, table: pd.DataFrame, year: int) -> float:
    """As `value_in`, for a table of this fit; but NaN if the value depends on a flat direction."""
    is_arbitrary = fit and _flat.is_flat(fit) and len(table) and np.isnan(value_in(table, year, "standard_error"))
    return np.nan if is_arbitrary else value_in(table, year)


def peel_step(model: Model, peels: int, place: str, further: int = 0) -> int:
    """The years in one peel: a whole block, where a model groups them. Checks that the model has enough."""
    step = answers_of(model).years_in_a_step
    years = (_checks.whole_number(peels, f"{place}, peels", at_least=1) + further) * step
    if years >= (assessed := answers_of(model).last_assessed_year - model.years[0] + 1):
        raise InputError(f"{place}: cannot remove {years} years from a model of {assessed}")
    return step


def stacked(tables: Mapping[Any, Mapping[str, pd.DataFrame]], name: str) -> pd.DataFrame:
    """Several fits' `estimated` series, as one table by quantity, fit and year."""
    quantities = [quantity for quantity, table in next(iter(tables.values())).items() if table.index.name]
    parts = {(quantity, key): own[quantity] for quantity in quantities for key, own in tables.items()}
    return pd.concat(parts, names=["quantity", name]) if parts else pd.DataFrame()
