"""The measures of a procedure's performance, and their Monte Carlo errors.

Each is a ratio of two means over the replicates, most of them with 1 below. Operating models are strata with fixed
weights, so the variance of a pooled mean is the sum of weight^2 x variance / replicates.
"""

import math
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from popdyn._engine import Array, Integers
from popdyn._layout import _checks
from popdyn._layout._checks import InputError

Periods: TypeAlias = Mapping[str, tuple[int, int]]
Series: TypeAlias = Mapping[str, Array]  # of one procedure in one operating model, each by replicate and year

POOLED = "all"
RISKS = ("risk", "risk_mean", "risk_ever")


class Estimate(NamedTuple):
    value: float
    error: float


def checked_periods(given: Any, years: Integers, place: str) -> dict[str, slice]:
    """As slices of the years. The first is all of them."""
    found = {POOLED: slice(0, years.size)}
    if given is None:
        usual = {"short": slice(0, 5), "medium": slice(5, 10), "long": slice(10, years.size)}
        return found | {name: own for name, own in usual.items() if max(own.start, 5) < years.size}
    if not isinstance(given, Mapping):
        raise InputError(f"{place}, periods: expected a dict of first and last years, got {_checks.describe(given)}")
    for name, span in given.items():
        own = f"{place}, period {_checks.name(name, f'{place}, periods')!r}"
        first, last = _checks.label_pair(span, own, "year")
        if name == POOLED:
            raise InputError(f"{own}: that name is kept for all the years")
        if not years[0] <= first <= last <= years[-1]:
            raise InputError(f"{own}: {first}-{last} is not within the years that are run, {_checks.spans(years)}")
        found[name] = slice(first - years[0], last - years[0] + 1)
    return found


def pooled_ratio(above: Sequence[Array], below: Sequence[Array], weights: Array) -> Estimate:
    """Lists are by operating model. NaN if there is nothing below; with one replicate, the error is NaN."""
    top, bottom = (float(weights @ [own.mean() for own in side]) for side in (above, below))
    if not bottom > 0:
        return Estimate(math.nan, math.nan)
    if min(own.size for own in above) < 2:
        return Estimate(top / bottom, math.nan)
    variances = [np.var(x - top / bottom * y, ddof=1) / x.size for x, y in zip(above, below, strict=True)]
    return Estimate(top / bottom, math.sqrt(weights**2 @ variances) / bottom)


def measures(runs: Sequence[Series], weights: Array, period: slice) -> dict[str, Estimate]:
    """`runs` and their `weights`, which sum to 1, are by operating model."""
    at_risk = [(own["ssb"] < own["limit"])[:, period] for own in runs]
    worst = int(np.argmax(weights @ np.array([own.mean(axis=0) for own in at_risk])))
    terms = [_terms(own, below, worst, period) for own, below in zip(runs, at_risk, strict=True)]
    found = {
        name: pooled_ratio([own[name][0] for own in terms], [own[name][1] for own in terms], weights)
        for name in terms[0]
    }
    mean_square, error = found["assessment_error"]
    root = math.sqrt(mean_square)
    return found | {"assessment_error": Estimate(root, error / (2 * root) if root else error)}


def _terms(series: Series, at_risk: Any, worst: int, period: slice) -> dict[str, tuple[Array, Array]]:
    """Each replicate's part of each measure, above and below."""
    catch, ssb, errors, failed = (series[name][:, period] for name in ("catch", "ssb", "ssb_error", "failed_fit"))
    depletion, ones = ssb / series["unfished_ssb"][:, period], np.ones(len(catch))
    changes = np.abs(series["catch"] - series["catch_before"])[:, period].sum(axis=1)
    is_fished, is_seen = catch.sum(axis=1) > 0, ~np.isnan(errors)
    logs = np.log(np.maximum(1 + errors, 1e-100))
    means = {
        "risk": at_risk[:, worst] * 1.0,
        "risk_mean": at_risk.mean(axis=1),
        "risk_ever": at_risk.any(axis=1) * 1.0,
        "mean_catch": catch.mean(axis=1),
        # The mean change, over the mean of the catches on either side of it. A stock that is never fished has none.
        "catch_variation": is_fished
        * changes
        / np.maximum((catch + series["catch_before"][:, period]).sum(axis=1) / 2, 1e-300),
        "mean_f": series["f"][:, period].mean(axis=1),
        "mean_ssb": ssb.mean(axis=1),
        "final_depletion": depletion[:, -1],
        "lowest_depletion": depletion.min(axis=1),
        "closures": (series["advice"][:, period] == 0).mean(axis=1),
        "unmet_catches": series["unmet"][:, period].mean(axis=1),
    }
    return {name: (own, ones) for name, own in means.items()} | {
        "assessment_bias": (np.nansum(logs, axis=1), is_seen.sum(axis=1)),
        "assessment_error": (np.nansum(logs**2, axis=1), is_seen.sum(axis=1)),
        # A procedure that fits nothing has no failures.
        "failed_fits": (np.nansum(failed, axis=1), (~np.isnan(failed)).sum(axis=1) if (failed >= 0).any() else ones),
    }


def pooled_quantiles(values: Sequence[Array], weights: Array, levels: Sequence[float]) -> Array:
    """By level and year, from tables by replicate and year."""
    each = np.concatenate([np.full(len(own), weight / len(own)) for own, weight in zip(values, weights, strict=True)])
    stacked = np.concatenate(values)
    order = np.argsort(stacked, axis=0)
    middles = np.cumsum(each[order], axis=0) - each[order] / 2
    by_year = zip(middles.T, np.take_along_axis(stacked, order, axis=0).T, strict=True)
    return np.array([np.interp(levels, shares, own) for shares, own in by_year]).T
