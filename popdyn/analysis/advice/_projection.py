"""Projections under given catches, given F or a harvest rule."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any, Literal, TypeAlias

import pandas as pd

from popdyn._layout import _checks
from popdyn.analysis._caveats import marked
from popdyn.analysis.advice._controls import Level, plan_for
from popdyn.analysis.advice._fishery import FleetOptions
from popdyn.analysis.advice._outlook import (
    Outcome,
    Outlook,
    Sampling,
    named_on_flat,
    regimes_of,
    total_of,
    year_count,
)
from popdyn.analysis.advice._projected import _Projected, sheet_of
from popdyn.analysis.advice._regime import AVERAGE_YEARS, Basis
from popdyn.models._fit import Fit

Schedule: TypeAlias = "Level | Mapping[int, Level] | pd.Series[Any]"
Levels: TypeAlias = "Schedule | Mapping[str, Schedule]"


class Projection(_Projected):
    """What `project` returns. The `table` has medians and intervals by year, and `draws` has every draw."""

    def __init__(self, outlook: Outlook, outcomes: dict[str, Outcome], is_by_stock: bool) -> None:
        self._found = {stock: own.series for stock, own in outcomes.items()}
        sheets = [
            sheet_of(outlook, stock, {"years": own.table}, {"": own.table}, own.cautions + named_on_flat(own.on_flat))
            for stock, own in outcomes.items()
        ]
        self._years = pd.Index(outlook.years, name="year")
        super().__init__("Projection", outlook, sheets, total_of(list(outcomes.values())) if is_by_stock else None)

    def draws(self, measure: str) -> pd.DataFrame:
        """By draw and year, or for a list of stocks by draw, stock and year.

        The measure is "ssb" ("abundance" without maturity), "catch", "f", "recruitment" or "unmet_catch"; or
        "landings", "discards" or "held_catch" where the table has them.
        """
        known = list(dict.fromkeys(name for series in self._found.values() for name in series))
        _checks.choice(measure, "draws, measure", known)
        by_stock = {
            stock: pd.DataFrame(series[measure], columns=self._years).rename_axis("draw")
            for stock, series in self._found.items()
            if measure in series
        }
        table = pd.concat(by_stock, axis=1, names=["stock"])
        return marked(table if self._is_by_stock else table.droplevel("stock", axis=1), self._warnings)


def project(
    fit: Fit[Any],
    *,
    catch: "Levels | None" = None,
    f: "Levels | None" = None,
    years: int = 10,
    limit: float | Mapping[str, float] | None = None,
    draws: int = 1000,
    seed: int = 0,
    posterior: Any = None,
    stock: str | Sequence[str] | None = None,
    average_years: int | tuple[int, int] = AVERAGE_YEARS,
    f_ages: Iterable[int] | None = None,
    recruitment_years: tuple[int, int] | None = None,
    autocorrelation: float | Literal["estimated"] = 0.0,
    units: Literal["numbers", "biomass"] | None = None,
    discards: bool = False,
    held_fleets: Iterable[str] | Mapping[str, float] | None = None,
    fleet_shares: Mapping[str, float] | None = None,
    scaling: Literal["f", "harvest_rate"] = "f",
    like_sam: bool = False,
) -> Projection:
    """Carry the stock on from the model's last year, with uncertainty in the parameters and in recruitment.

    If only surveys reach the model's last year, the projection starts in that year. A StateSpace model adds the
    uncertainty of its states, and process noise.

    Args:
        catch, f: A number; one of `popdyn.harvest`; a harvest rule, which is a function from the year's state to a
            number; or a dict of those by year. Either may fill the years that the other's dict leaves out. If neither
            does, such a year is as the year before. The state has `year`, `ssb`, `biomass`, `abundance`, `numbers`,
            `last_catch` and `last_f`.
        years: How many to project.
        limit: The spawning biomass below which the stock is at risk.
        draws: At 0, the one projection at the estimates, with no deviations or with the mean of those resampled.
        posterior: The result of `fit.sample()`, whose draws then take the place of the fit's covariance.
        stock: Its name, if the model has several; or a list of names, to project those with the same draws. Then
            `catch`, `f` and `limit` may be dicts by stock. A `catch` that is not is the total of them all.
        recruitment_years: The first and last of those from which recruits, or a curve's deviations, are resampled.
        autocorrelation: Of the recruitment deviations from one year to the next: a number, or "estimated" from those
            of the fit. They then go on from the last fitted one.
        average_years, f_ages, units, discards, held_fleets, fleet_shares, scaling: As for `reference_points`. A catch
            or an F includes that of the held fleets.
        like_sam: For a StateSpace model, forecast as SAM does: start in the model's last year, with that year's pattern
            of F; by default average 5 years and resample the last 10 recruitments; and meet a catch or F in the median.
    """
    place, fleets = "project", FleetOptions(held_fleets, fleet_shares, scaling)
    basis = Basis(None, average_years, f_ages, recruitment_years, units, like_sam, discards, fleets, autocorrelation)
    regimes = regimes_of(fit, basis, stock, place)
    outlook = Outlook(regimes, year_count(years, 1, place), limit, Sampling(draws, seed, posterior), place)
    outcomes = outlook.outcomes(plan_for(list(regimes), outlook.years, catch, f, place))
    return Projection(outlook, outcomes, isinstance(stock, list | tuple))
