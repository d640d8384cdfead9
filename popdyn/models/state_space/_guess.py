"""A rough cohort analysis, from which the search for the states and the default parameters start."""

from dataclasses import dataclass

import numpy as np

from popdyn._engine import Array
from popdyn.models.state_space._grid import NONE, Fishery, Grid

_LAST_F = 0.3  # of the cohorts' last year or age
_LEAST_F, _MOST_F = 1e-4, 2.0


@dataclass(frozen=True, eq=False)
class Guess:
    states: Array  # by year
    numbers: Array  # by year and age, like the next
    fishing: Array


def first_guess(grid: Grid, mortality: Array) -> Guess:
    """Pope's approximation, back from a moderate F. Gaps in the catch are filled from the years beside them."""
    by_fleet = np.stack([_filled(grid, own) for own in grid.fisheries], axis=2)
    catch = by_fleet.sum(axis=2)
    total = _LAST_F + mortality
    # An age with little catch is lightly fished, so its numbers follow from the next age's and not from its catch.
    numbers = np.maximum(catch, 1e-6 * catch.max()) * total / (_LAST_F * -np.expm1(-total))
    survival, taken = np.exp(mortality), catch * np.exp(mortality / 2)
    last = -2 if grid.has_plus_group and grid.ages.size > 2 else -1
    for _ in range(2):
        for row in range(grid.years.size - 2, -1, -1):
            numbers[row, :last] = (
                numbers[row + 1, 1:][: grid.ages.size + last] * survival[row, :last] + taken[row, :last]
            )
        # The last year's young, from the mean ratio of each age to its catch, or else from their own mean.
        earlier = np.log(numbers[-6:-1, :last]).mean(axis=0) if grid.years.size > 1 else np.log(numbers[-1, :last])
        numbers[-1, :last] = np.maximum(np.exp(earlier), 1.5 * taken[-1, :last])
    fishing = np.clip(-np.log1p(-np.minimum(taken / numbers, 0.9)), _LEAST_F, _MOST_F)
    states = np.zeros(grid.years.size * grid.per_year)
    states[grid.numbers] = np.log(numbers)
    is_fished = grid.fishing != NONE
    log_f = np.log((fishing / np.maximum(catch, 1e-300))[..., None] * by_fleet, where=is_fished, out=by_fleet * 0)
    for number, own in enumerate(grid.fisheries):
        for states_of_group, group in zip(own.states.T, own.groups, strict=True):
            rows = np.flatnonzero(is_fished[:, group[0] - grid.ages[0], number])
            found = log_f[rows[:, None], np.array(group) - grid.ages[0], number].mean(axis=1)
            states[states_of_group[own.rows]] = np.interp(own.rows, rows, found)
    return Guess(states.reshape(grid.years.size, -1), numbers, fishing * is_fished.any(axis=2))


def _filled(grid: Grid, fishery: Fishery) -> Array:
    """The fleet's catch in every year and age that it fishes."""
    catch, filled = fishery.catch, np.zeros(grid.numbers.shape)
    for age, values in zip(catch.columns, catch.values.T, strict=True):
        if (is_seen := values > 0).any():
            filled[:, age - grid.ages[0]] = np.exp(np.interp(grid.years, catch.years[is_seen], np.log(values[is_seen])))
    for group in fishery.groups:
        own = filled[:, np.array(group) - grid.ages[0]]
        filled[:, np.array(group) - grid.ages[0]] = np.where(own > 0, own, own.max(axis=1, keepdims=True))
    return np.asarray(filled * (grid.fishing[..., grid.fisheries.index(fishery)] != NONE))
