"""The table of catch options, as on an advice sheet, and the assumptions that come before it."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Any, Literal, TypeAlias

import numpy as np
import pandas as pd

from popdyn._layout._checks import InputError
from popdyn.analysis.advice._assumptions import CAUGHT, assumptions_of
from popdyn.analysis.advice._controls import Control, Level, Plan, named_options, plan_for
from popdyn.analysis.advice._fishery import FleetOptions
from popdyn.analysis.advice._options import TargetRisk, TargetSSB
from popdyn.analysis.advice._outlook import (
    Outcome,
    Outlook,
    Sampling,
    named_on_flat,
    regimes_of,
    total_of,
    year_count,
)
from popdyn.analysis.advice._projected import Sheet, _Projected, sheet_of
from popdyn.analysis.advice._projection import Levels
from popdyn.analysis.advice._regime import AVERAGE_YEARS, Basis
from popdyn.analysis.advice._rules import FortyTenRule, IcesRule
from popdyn.analysis.advice._targets import run_to_targets
from popdyn.models._fit import Fit

Options: TypeAlias = "Mapping[str, Levels] | pd.Series[Any] | Iterable[Level] | Level"


class CatchOptions(_Projected):
    """What `catch_options` returns. The `table` has a row for each option; see also "assumptions" and "years"."""

    def __init__(self, outlook: Outlook, interim: Plan, plans: Mapping[str, Plan], is_by_stock: bool) -> None:
        """The `interim` plan has one year or none, and each option's plan has the years after it."""
        found = {name: outlook.outcomes(_after(interim, plan)) for name, plan in plans.items()}
        # For the assumptions the year of advice is unfished, since any fishing before spawning depends on the option.
        closed = _after(interim, {stock: [Control(False, 0.0, "")] for stock in interim})
        sheets = [
            _sheet(
                outlook,
                stock,
                {name: outcomes[stock] for name, outcomes in found.items()},
                assumptions_of(outlook.futures[stock], closed[stock], start),
                len(interim[stock]),
            )._replace(lines=_lines(plan[stock][0].level for plan in plans.values()))
            for stock, start in run_to_targets(outlook.futures, closed, outlook.limits).items()
        ]
        total = None
        if is_by_stock:
            total = pd.concat({name: total_of(list(own.values())) for name, own in found.items()}, names=["option"])
        super().__init__("Catch options", outlook, sheets, total, _reading(outlook, sheets[0]))


def _after(interim: Plan, plan: Plan) -> Plan:
    """The advice is one figure, set without knowing which draw is true. So a ready-made rule gives one in its year."""
    found = {}
    for stock, (first, *later) in plan.items():
        if isinstance(first.level, IcesRule | FortyTenRule):
            first = replace(first, is_decided_now=True)
        found[stock] = [*interim[stock], first, *later]
    return found


def _sheet(outlook: Outlook, stock: str, outcomes: dict[str, Outcome], assumptions: pd.DataFrame, lead: int) -> Sheet:
    """`lead` is 1 if there is an interim year."""
    last_catch = float(assumptions["value"].xs("catch").iloc[0])
    rows = {name: _row(own, lead, last_catch, outlook.limits[stock]) for name, own in outcomes.items()}
    paths = {name: own.table for name, own in outcomes.items()}
    tables = {
        "options": pd.DataFrame.from_dict(rows, orient="index").rename_axis("option"),
        "assumptions": assumptions,
        "years": pd.concat(paths, names=["option"]),
    }
    cautions = [f"{name}: {text}" for name, own in outcomes.items() for text in own.cautions]
    cautions += named_on_flat(pd.concat([own.on_flat for own in outcomes.values()]).groupby(level=0).any())
    return sheet_of(outlook, stock, tables, paths, cautions)._replace(advice_year=int(outlook.years[lead]))


def _reading(outlook: Outlook, sheet: Sheet) -> str:
    regime, advice = outlook.regimes[sheet.stock], sheet.advice_year
    text = (
        f"Catch and F are for {advice}, and {regime.size_in_words} and its risk for {advice + 1}. Each change is "
        "relative to the figure a year before. The risk in any year, and the chance of a catch that cannot be taken, "
        f"cover the years to {outlook.years[-1]}. Recent F is the mean over the years that give the pattern of F."
    )
    if "catch_change" not in sheet.tables["options"]:
        text += f" There is no catch in {advice - 1} to measure a change from."
    if regime.history.is_last_year_open and advice == outlook.years[0]:
        text += (
            f" The model has no catch for {advice}: to take it as the interim year, and advise on the next, give "
            "interim_f or interim_catch."
        )
    return text


def _row(outcome: Outcome, lead: int, last_catch: float, limit: float | None) -> dict[str, float]:
    series, on_flat, size = outcome.series, outcome.on_flat, str(outcome.on_flat.columns[0])
    now, later = outcome.table.iloc[lead], outcome.table.iloc[lead + 1]
    row = {name: now[name] for name in (*CAUGHT, "f") if name in series}
    row |= {name: later[name] for name in (size, f"{size}_low", f"{size}_high")}
    ratios = series[size][:, lead + 1] / np.maximum(series[size][:, lead], 1e-100)
    row["change"] = np.median(ratios) - 1 if now[size] > 1e-100 else np.nan
    if last_catch:
        row["catch_change"] = round(now["catch"] / last_catch - 1, 10) + 0.0
    if limit is not None:
        ever = (series[size][:, lead + 1 :] < limit).any(axis=1).mean()
        row |= {"risk": later["risk"], "risk_ever": np.nan if on_flat[size].iloc[lead + 1 :].any() else ever}
    row["unmet_risk"] = np.nan if on_flat["f"].any() else (series["unmet_catch"] > 0).any(axis=1).mean()
    return row


def _lines(levels: Iterable[Level]) -> dict[str, tuple[str, float]]:
    """For plots: the reference points of the first ICES rule."""
    for rule in levels:
        if isinstance(rule, IcesRule):
            limit = {} if rule.limit is None else {"Blim": ("ssb", rule.limit)}
            return {"F of the rule": ("f", rule.f), "Btrigger": ("ssb", rule.trigger)} | limit
    return {}


def catch_options(
    fit: Fit[Any],
    *,
    catch: "Options" = (),
    f: "Options" = (),
    interim_catch: "Level | Mapping[str, Level] | None" = None,
    interim_f: "Level | Mapping[str, Level] | None" = None,
    years: int = 5,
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
) -> CatchOptions:
    """A row for each option: its catch and F in the year of advice, the stock a year later, and the risks.

    Args:
        catch, f: Lists of numbers and of the options in `popdyn.harvest`, or dicts by name of whatever `project` takes.
            By default, 0 to 1.5 times recent F.
        interim_catch, interim_f: Either one, for the first year whose catch the model lacks. The year of advice is then
            the next. `interim_f=harvest.RecentF()` is the status quo.
        years: How long each option is kept up. The other arguments are those of `project`.
    """
    place, fleets = "catch_options", FleetOptions(held_fleets, fleet_shares, scaling)
    basis = Basis(None, average_years, f_ages, recruitment_years, units, like_sam, discards, fleets, autocorrelation)
    regimes, lead = regimes_of(fit, basis, stock, place), int(interim_catch is not None or interim_f is not None)
    outlook = Outlook(regimes, lead + year_count(years, 2, place), limit, Sampling(draws, seed, posterior), place)
    stocks, interim = list(regimes), {name: list[Control]() for name in regimes}
    if lead:
        if interim_catch is not None and interim_f is not None and len(stocks) == 1:
            raise InputError(f"{place}: give interim_catch or interim_f, not both")
        interim = plan_for(stocks, outlook.years[:1], interim_catch, interim_f, f"{place}, interim year")
        if any(isinstance(own[0].level, TargetSSB | TargetRisk) for own in interim.values()):
            raise InputError(f"{place}, interim year: it takes a catch or an F that all options share, not a target")
    plans = {
        name: plan_for(stocks, outlook.years[lead:], *levels, f"{place}, {name}")
        for name, levels in named_options(catch, f, place).items()
    }
    return CatchOptions(outlook, interim, plans, isinstance(stock, list | tuple))
