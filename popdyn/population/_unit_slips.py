"""Tests for numbers in the wrong units: per cent for a fraction, or a thousand times too large or too small."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from popdyn._engine import Array, Integers
from popdyn._layout import _checks
from popdyn._layout._immutable import is_intended
from popdyn._layout._parameter import Parameter, cells_of
from popdyn._layout._tables import Table
from popdyn.population._at_age import KnownAtAge
from popdyn.population._deviations import Deviations
from popdyn.population._spread import Spread
from popdyn.population._varying import Varying

# As the sd of a logarithm, 5 allows a factor of 20,000 either way.
_ABSURD_LOG_SD, _SWITCHED_OFF = 5.0, 100.0
# A factor of 1,000 may come with a real change of 4 the other way.
_JUMP = 250.0
_ORDINARY_CHANGE = 5.0


def known_values(given: Any) -> list[float]:
    """Of a number, a Parameter, or a dict of them. The start of an estimated Parameter does not set the answer."""
    if isinstance(given, Spread):
        given = given.given
    if isinstance(given, Varying):
        given = given.base
    if isinstance(given, dict):
        return [value for own in given.values() for value in known_values(own)]
    if isinstance(given, Parameter):
        return cells_of(given).start.tolist() if given.fixed else []
    return [given] if isinstance(given, float) else []


def middle(values: Array) -> float:
    """The median, or the upper of two. NumPy's takes ten times as long."""
    return float(np.sort(values, axis=None)[values.size // 2])


def factor(ratio: float) -> str:
    """As in 'it is <factor> the catch'."""
    rounded = f"{float(f'{max(ratio, 1 / ratio):.2g}'):,.10g}"
    return f"{rounded} times" if ratio > 1 else f"1/{rounded} of"


def in_per_cent(place: str, value: float) -> str:
    return f"{place}: {value:g} looks like a value in per cent. Give it as a fraction, such as {value / 100:g}."


def if_per_cent(given: Any, place: str, suspect_from: float = _ABSURD_LOG_SD) -> Iterator[str]:
    if (largest := max(known_values(given), default=0.0)) >= suspect_from:
        yield in_per_cent(place, largest)


def if_penalty_sd_in_per_cent(given: Any, place: str) -> Iterator[str]:
    """For the sd of a logarithm. A penalty is often switched off with a huge one."""
    suspects = [value for value in known_values(given) if value < _SWITCHED_OFF]
    return if_per_cent(max(suspects, default=0.0), place)


def if_deviations_in_per_cent(deviations: Deviations | None, place: str) -> Iterator[str]:
    """For Deviations of a logarithm."""
    if deviations is not None and deviations.weight and not is_intended(deviations):
        yield from if_penalty_sd_in_per_cent(deviations.sd, f"{place}, sd")


def if_cvs_in_per_cent(years: Integers | None, cvs: Array, place: str, usually_below: float = 2.0) -> Iterator[str]:
    """A few years may have a large CV on purpose, to give them little weight."""
    if cvs.size == 0 or cvs.max() < usually_below:
        return
    if (typical := middle(cvs)) >= usually_below:
        yield in_per_cent(place, typical)
    elif years is not None and (odd := (cvs >= _ABSURD_LOG_SD) & (cvs < _SWITCHED_OFF)).any():
        yield in_per_cent(f"{place}, year {_checks.spans(years[odd])}", cvs[odd].max())


def if_series_jumps(years: Integers, values: Array, place: str) -> Iterator[str]:
    """A series that is steady but for a step of about a thousand, or one up and one down.

    A fishery may begin with a year or two of next to nothing, and a closure is no step.
    """
    known = values > 0
    if np.count_nonzero(known) < 4 or values[known].max() < _JUMP * (least := values[known].min()):
        return
    others = values[values > least]
    if np.count_nonzero(values == least) > 1 and np.unique(others).size > max(others.size / 2, 2):
        known &= values > least  # a token value that stands in for years without a catch
    years, values = years[known], values[known]
    steps = np.diff(np.log(values))
    is_jump = (np.abs(steps) >= math.log(_JUMP)) & (np.abs(steps) <= math.log(4e6))  # no unit is further off
    is_jump[:2] &= (steps[:2] < 0) | (values[0] > values[1] * _JUMP)
    is_wild = ~is_jump & (np.abs(steps) > math.log(_ORDINARY_CHANGE))
    if not is_jump.any() or is_wild.mean() > 0.15:
        return
    # With the jumps taken out in thousands, the years on either side of each must be alike.
    thousands = np.rint(steps / math.log(1000)) * is_jump
    mended = np.log(values) - math.log(1000) * np.append(0, np.cumsum(thousands))
    for at in np.flatnonzero(is_jump):
        if np.ptp(mended[max(at - 1, 0) : at + 3]) <= 2 * math.log(_ORDINARY_CHANGE):
            yield (
                f"{place}: the value for {years[at + 1]} is {factor(math.exp(steps[at]))} that for {years[at]}. "
                "Check that all years are in the same units."
            )
            return


def if_catch_jumps(catch: Table, place: str) -> Iterator[str]:
    """In the yearly totals, in one age or length throughout, or in one cell."""
    values = np.where(catch.values > 0, catch.values, 0.0)
    found = _if_column_stands_out(catch, values, place) or _if_cell_stands_out(catch, values, place)
    yield from [found] if found else if_series_jumps(catch.years, values.sum(axis=1), place)


def _if_column_stands_out(catch: Table, values: Array, place: str) -> str | None:
    """A hump is never that sharp. The first and last columns can be nearly empty."""
    if values.shape[1] < 3:
        return None
    totals = values.sum(axis=0)
    column = int(totals.argmax())
    others = np.delete(totals, column)
    if np.count_nonzero(others) >= 3 and totals[column] >= 100 * others.max():
        if np.count_nonzero(values[:, column] > 10 * np.delete(values, column, axis=1).max(axis=1)) < len(values) / 2:
            return None
        ratio = totals[column] / others.max()
    else:
        beside = np.minimum(totals[:-2], totals[2:])
        is_gap = (totals[1:-1] > 0) & (100 * totals[1:-1] <= beside) & (beside > totals.sum() / 100)
        if not is_gap.any():
            return None
        column = int(is_gap.argmax()) + 1
        ratio = totals[column] / beside[column - 1]
    what = catch.heading
    return (
        f"{place}: {what} {catch.columns[column]:g} has at {'least' if ratio > 1 else 'most'} {factor(ratio)} the "
        f"catch of the {what}s beside it. Check that all {what}s are in the same units."
    )


def _if_cell_stands_out(catch: Table, values: Array, place: str) -> str | None:
    """The largest cell, against the eight around it, which include its own cohort."""
    if min(values.shape) < 3:
        return None
    row, column = divmod(int(values.argmax()), values.shape[1])
    around = np.sort(values[max(row - 1, 0) : row + 2, max(column - 1, 0) : column + 2], axis=None)[:-1]
    if around[-3] == 0 or values[row, column] < 100 * around[-1]:
        return None
    return (
        f"{place}, year {catch.years[row]}, {catch.heading} {catch.columns[column]:g}: {values[row, column]:g} is at "
        f"least {factor(values[row, column] / around[-1])} the values around it. Check its units."
    )


def if_weights_jump(weights: Any, place: str) -> Iterator[str]:
    """Larvae weigh next to nothing, so the two youngest ages may be as light as they like."""
    if not isinstance(weights, KnownAtAge) or weights.number is not None:
        return
    table = weights.table
    values = np.where(table.values > 0, table.values, np.nan)
    by_year, by_age = values[1:] / values[:-1], values[:, 1:] / values[:, :-1]
    is_jump = (by_year >= _JUMP) | (by_year <= 1 / _JUMP)
    whole_years = is_jump.any(axis=1) & (2 * is_jump.sum(axis=1) > (by_year > 0).sum(axis=1))
    wrong_ages = (by_age <= 1 / _JUMP) | (by_age >= _JUMP)
    wrong_ages[:, :2] = by_age[:, :2] <= 1 / 30  # the young grow fast, which hides much of a fall
    if whole_years.any():
        row = int(whole_years.argmax())
        yield (
            f"{place}: the weights for {table.years[row + 1]} are {factor(middle(by_year[row, is_jump[row]]))} those "
            f"for {table.years[row]}. Check that all years are in the same units."
        )
    elif wrong_ages.any():
        row, column = np.argwhere(wrong_ages)[0]
        year = f", year {table.years[row]}" if weights.is_by_year else ""
        yield (
            f"{place}{year}: the weight at age {table.columns[column + 1]} is {factor(by_age[row, column])} that at "
            f"age {table.columns[column]}. Check that all ages are in the same units."
        )
