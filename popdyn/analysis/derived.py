"""Quantities for `fit.estimate`, beyond those that a model always reports."""

import numpy as np

from popdyn import _kernels
from popdyn._engine import Array, Integers, Slot, Term
from popdyn._layout import _checks
from popdyn._layout._checks import InputError
from popdyn._layout._derived import Derived, quantity_in
from popdyn._layout._layout import Layout, Quantity
from popdyn._layout._part import Part
from popdyn.analysis.advice._yield import MSY, YieldCurve

__all__ = ["MSY", "AdjustedAbundance", "Ratio", "SpawningBiomass", "Trend", "YieldCurve"]


def _series(layout: Layout, name: str | Derived, place: str) -> tuple[Slot, Integers]:
    quantity = quantity_in(layout, name)
    if list(quantity.axes) != ["year"]:
        raise InputError(f"{place}: {name!r} is not a series by year")
    return quantity.slot, np.asarray(quantity.axes["year"])


def _regression(years: Integers, span: tuple[int, int], place: str) -> tuple[Integers, Array]:
    """The cells within the span, and the weights that give the least-squares slope from them."""
    cells = np.flatnonzero((span[0] <= years) & (years <= span[1]))
    step = years[1] - years[0] if years.size > 1 else 1
    if cells.size < 2 or span[0] <= years[0] - step or span[1] >= years[-1] + step:
        raise InputError(
            f"{place}: years {span[0]}-{span[1]} must hold two or more of {years[0]}-{years[-1]}, and no others"
        )
    centred = years[cells] - years[cells].mean()
    return cells, centred / (centred @ centred)


class Ratio(Part):
    """A series in one year over its value in another: `Ratio("recruitment", 1983, 1968)`."""

    def __init__(self, series: str | Derived, year: int, base_year: int) -> None:
        self.series = series if isinstance(series, Derived) else _checks.name(series, "Ratio, series")
        self.year = _checks.whole_number(year, "Ratio, year")
        self.base_year = _checks.whole_number(base_year, "Ratio, base_year")

    def _derive(self, layout: Layout) -> Quantity:
        slot, years = _series(layout, self.series, "Ratio")
        for year in (self.year, self.base_year):
            if year not in years:
                raise InputError(f"Ratio: {self.series!r} has no year {year}; it has {_checks.spans(years)}")
        logs = layout.log(layout.take(slot, np.searchsorted(years, [self.year, self.base_year])))
        return Quantity(layout.exp(layout.affine(1, [Term(logs, 0, [0, 1], [1.0, -1.0])])), {})


class Trend(Part):
    """A series' rate of increase per year, from `first_year` to `last_year`.

    It is the slope of the series' logarithm, by least squares.
    """

    def __init__(self, series: str | Derived, first_year: int, last_year: int) -> None:
        self.series = series if isinstance(series, Derived) else _checks.name(series, "Trend, series")
        self.first_year, self.last_year = _checks.label_pair((first_year, last_year), "Trend", "year")

    def _derive(self, layout: Layout) -> Quantity:
        slot, years = _series(layout, self.series, "Trend")
        cells, weights = _regression(years, (self.first_year, self.last_year), f"Trend of {self.series!r}")
        logs = layout.log(layout.take(slot, cells))
        return Quantity(layout.affine(1, [Term.of_matrix(weights, logs)]), {}, "identity")


class SpawningBiomass(Part):
    """The weight of all animals from `age_at_maturity` up, in place of the stock's own maturity."""

    def __init__(self, *, age_at_maturity: int) -> None:
        self.age_at_maturity = _checks.whole_number(age_at_maturity, "SpawningBiomass, age_at_maturity")

    def _derive(self, layout: Layout) -> Quantity:
        if "_spawning_biomass" not in layout.quantities:
            raise InputError("SpawningBiomass applies to a VPA; in a CatchAtAge model maturity is part of the fit")
        biomass = layout.find("_spawning_biomass")
        years, ages = biomass.axes["year"], np.asarray(biomass.axes["age"])
        if self.age_at_maturity > ages[-1]:
            raise InputError(
                f"SpawningBiomass: age_at_maturity {self.age_at_maturity} is past the last age, {ages[-1]}"
            )
        weights = (ages[None] >= self.age_at_maturity) * 1.0
        return Quantity(
            layout.apply(_kernels.RowSums, {"table": biomass.slot}, len(years), weights=weights), {"year": years}
        )


class AdjustedAbundance(Part):
    """An AdaptVPA's total abundance from `first_year` on, with the cohorts that are too old to be fitted filled in.

    Their recruitment follows the log-linear trend of recruitment over `trend_years` back to `first_year` (or to the
    earliest fitted cohort, if that is earlier), and is constant before. They lose their known catches, down to zero.
    """

    def __init__(self, *, first_year: int, trend_years: tuple[int, int]) -> None:
        self.first_year = _checks.label(first_year, "AdjustedAbundance, first_year", "year")
        self.trend_years = _checks.label_pair(trend_years, "AdjustedAbundance, trend_years", "year")

    def _derive(self, layout: Layout) -> Quantity:
        if "_step_mortality" not in layout.quantities:
            raise InputError("AdjustedAbundance applies only to an AdaptVPA that gives each cohort its own survivors")
        recruitment, years = _series(layout, "recruitment", "AdjustedAbundance")
        cells, slope = _regression(years, self.trend_years, "AdjustedAbundance, trend_years")
        if self.first_year > years[-1]:
            raise InputError(f"AdjustedAbundance: first_year {self.first_year} is after the last year, {years[-1]}")
        catch, step = layout.find("catch").slot.start, years[1] - years[0]
        # A lifetime of constant recruitment before the first year gives the equilibrium age structure.
        lead_in = catch.shape[1] - 1
        earlier = years[0] - step * np.arange(max(years[0] - self.first_year, 0) // step + lead_in, 0, -1)
        all_years = np.concatenate([earlier, years])
        along_trend = np.maximum(earlier, all_years[lead_in]) - years[cells].mean()
        logs = layout.log(layout.take(recruitment, cells))
        extrapolated = layout.affine(
            earlier.size, [Term.of_matrix(1 / cells.size + np.outer(along_trend, slope), logs)]
        )
        reads = {
            "recruits": layout.concatenate([layout.exp(extrapolated), recruitment]),
            "mortality": layout.find("_step_mortality").slot,
        }
        catch = np.pad(catch, ((all_years.size - len(catch), 0), (0, 0)))
        numbers = layout.add_stage(_kernels.ForwardProjection, reads, {"numbers": catch.shape}, catch=catch)["numbers"]
        totals = layout.apply(_kernels.RowSums, {"table": numbers}, all_years.size, weights=np.ones((1, lead_in + 1)))
        shown = np.flatnonzero(all_years >= self.first_year)
        return Quantity(layout.take(totals, shown), {"year": all_years[shown]})
