"""How well the estimates of a simulation study match the truth."""

import numpy as np
import pandas as pd

from popdyn._layout import _checks
from popdyn._layout._checks import InputError

_CASE = ["scenario", "model"]
_CELL = ["quantity", "year", "label"]
_ROUNDING = 1e-13  # a series at equilibrium has a trend, and a ratio less 1, below this


def _excludes(rows: pd.DataFrame, value: "pd.Series[float] | float") -> "tuple[pd.Series[bool], pd.Series[bool]]":
    """Whether each interval lies above the value, and whether below it, by more than rounding error."""
    margin = _ROUNDING * (1 + np.abs(np.asarray(value, dtype=float)))
    return rows["low"] > value + margin, rows["high"] < value - margin


def summary(estimates: pd.DataFrame, fits: pd.DataFrame) -> pd.DataFrame:
    rows = estimates[estimates["converged"]]
    truth, error = rows["truth"], rows["estimate"] - rows["truth"]
    relative = error / truth.where(truth.abs() > _ROUNDING)
    above, below = _excludes(rows, truth)
    covered = (rows["low"].notna() & ~above & ~below).astype(float).where(truth.notna())
    rows = rows.assign(error=error, squared=error**2, relative=relative, absolute=relative.abs(), covered=covered)
    found = rows.groupby(_CASE + _CELL, sort=False, dropna=False).agg(
        truth=("truth", "mean"),
        mean=("estimate", "mean"),
        bias=("error", "mean"),
        sd=("estimate", "std"),
        relative_error=("relative", "mean"),
        absolute_relative_error=("absolute", "median"),
        rmse=("squared", "mean"),
        coverage=("covered", "mean"),
    )
    found.insert(4, "cv", found["sd"] / found["mean"].abs().where(found["mean"] != 0))
    return _for_every_case(found.assign(rmse=np.sqrt(found["rmse"])), estimates, fits)


def power(estimates: pd.DataFrame, fits: pd.DataFrame, null: float) -> pd.DataFrame:
    rows = estimates[estimates["converged"]]
    above, below = _excludes(rows, null)
    wrong = (above & (rows["truth"] < null)) | (below & (rows["truth"] > null))
    groups = rows.assign(power=above | below, wrong_sign=wrong).groupby(_CASE + _CELL, sort=False, dropna=False)
    found = groups[["truth", "estimate", "power", "wrong_sign"]].mean().rename(columns={"estimate": "mean"})
    return _for_every_case(found, estimates, fits)


def _for_every_case(found: pd.DataFrame, estimates: pd.DataFrame, fits: pd.DataFrame) -> pd.DataFrame:
    """A model that never converged keeps its rows, with nothing in them but its convergence rate."""
    counts = fits.groupby(_CASE, sort=False)["converged"].agg(fits="size", convergence_rate="mean").reset_index()
    cells = counts.merge(estimates[_CASE + _CELL].drop_duplicates(), how="left")
    return cells.merge(found.reset_index(), how="left")[[*_CASE, *_CELL, "fits", "convergence_rate", *found.columns]]


def change(estimates: pd.DataFrame, series: str, year: int, base_year: int) -> pd.DataFrame:
    years = estimates["year"].dropna().unique()
    for wanted in (year, base_year):
        if wanted not in years:
            known = f"it has {_checks.spans(years)}" if len(years) else "no fit has it by year"
            raise InputError(f"change: {series!r} has no year {wanted}; {known}")
    keys = ["scenario", "replicate", "model", "converged", "label"]
    later, base = (estimates[estimates["year"].isin([wanted])] for wanted in (year, base_year))
    both = later.merge(base, on=keys, suffixes=("", "_base"))
    estimated, true = (both[name] / both[f"{name}_base"] - 1 for name in ("estimate", "truth"))
    # A series at equilibrium changes by rounding error alone.
    ratio = estimated / true.where(true.abs() > 1e-9)
    return both[keys].assign(true_change=true, estimated_change=estimated, ratio=ratio)


def warned(fits: pd.DataFrame) -> "pd.Series[str]":
    """The warnings of the converged fits that have any."""
    return fits.loc[fits["converged"] & (fits["warnings"] != ""), "warnings"]


def warnings(fits: pd.DataFrame) -> list[str]:
    if (texts := warned(fits)).empty:
        return []
    count = f"{len(texts)} of the {fits['converged'].sum()} converged fits"
    return [f"{count} have a warning, and are in the summaries; see study.fits(). The first: {texts.iloc[0]}"]
