"""The chance of growing from one length class to another in a season, for `LengthVPA(transitions=...)`."""

from abc import ABC, abstractmethod
from collections.abc import Iterable
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from popdyn._engine import Array, Integers
from popdyn._layout import _checks, _tables
from popdyn._layout._checks import InputError
from popdyn._layout._immutable import place_of
from popdyn._layout._limits import MOST_AGES, MOST_INDIVIDUALS, MOST_SEASONS
from popdyn._layout._parameter import Parameter, Scalar, scalar
from popdyn._layout._part import Part, argument
from popdyn.population import _growth_walk
from popdyn.population._stock import Stock
from popdyn.population.growth import _GrowthForm

__all__ = ["Exact", "Given", "MonteCarlo", "calibrate_sigma"]

# Exact transitions leave out moves that fewer than this share of an unfished cohort make.
_NEGLIGIBLE = 1e-7
_ROW_SUM_TOLERANCE = 1e-6


class _Moves(NamedTuple):
    """One cohort's growth: in season `step` of its life, class `source` gave rise to class `target`.

    Step 0 is recruitment, from source 0. `unfished[step]` is the length distribution that results.
    """

    step: Integers
    source: Integers
    target: Integers
    probability: Array
    unfished: Array

    @classmethod
    def of(cls, matrices: Array) -> "_Moves":
        """Keeps the rows that fish can reach."""
        unfished = np.eye(len(matrices) + 1, matrices.shape[1])
        for step, matrix in enumerate(matrices):
            unfished[step + 1] = unfished[step] @ matrix
        steps, sources, targets = np.nonzero(matrices * (unfished[:-1, :, None] > 0))
        return cls(steps, sources, targets, matrices[steps, sources, targets], unfished[1:])


class _Transitions(Part, ABC):
    @abstractmethod
    def _moves(self, stock: Stock, edges: Array, cohort: int, seasons: int) -> _Moves: ...


class _FromGrowth(_Transitions):
    def __init__(self, sigma: Scalar) -> None:
        place = f"{type(self).__name__} transitions, sigma"
        self.sigma = scalar(sigma, place) if isinstance(sigma, Parameter) else _checks.number(sigma, place, at_least=0)

    def _growth_of(self, stock: Stock) -> _GrowthForm:
        if not isinstance(stock.growth, _GrowthForm):
            raise InputError(f"{place_of(stock)}: {type(self).__name__} transitions need its growth; give growth=")
        return stock.growth

    def _is_estimated(self, stock: Stock) -> bool:
        """Whether Parameters, fixed or not, decide the moves."""
        return isinstance(self.sigma, Parameter) or self._growth_of(stock)._has_parameters

    def _moves(self, stock: Stock, edges: Array, cohort: int, seasons: int) -> _Moves:
        means = self._growth_of(stock)._mean_lengths(cohort, _step_ages(stock, seasons))
        simulation = (self.individuals, self.seed) if isinstance(self, MonteCarlo) else None
        return _walk(tuple(means), tuple(edges), self.sigma, simulation)


def _step_ages(stock: Stock, seasons: int) -> Array:
    """At the start of each season of a cohort's life."""
    return stock.ages[0] + np.arange(len(stock.ages) * seasons) / seasons


@lru_cache(maxsize=256)  # most cohorts grow alike, and a model is laid out again for every peel
def _walk(
    means: tuple[float, ...], edges: tuple[float, ...], sigma: float, simulation: tuple[int, int] | None
) -> _Moves:
    if simulation is not None:
        joint = _growth_walk.simulated_joint(np.array(means), np.array(edges), sigma, *simulation)
    else:
        joint = _growth_walk.exact_joint(np.array(means), np.array(edges), sigma)
        # Each class keeps its likeliest move, so that no fish is left without one.
        joint[(joint < _NEGLIGIBLE) & (joint < joint.max(axis=2, keepdims=True))] = 0
    totals = joint.sum(axis=2, keepdims=True)
    return _Moves.of(np.where(totals > 0, joint / np.where(totals > 0, totals, 1), np.eye(len(edges))))


class Exact(_FromGrowth):
    """Each season a fish grows by the stock's mean increment times (1 + e), with e normal with sd `sigma`.

    To estimate growth, give a Parameter for `sigma`, or for any of a `growth.VonBertalanffy`'s l_inf, k and t0.
    """


class MonteCarlo(_FromGrowth):
    """The growth of `Exact`, with the transitions counted from a number of simulated `individuals`.

    `sigma` is as for `Exact`, but cannot be estimated. The same `seed` gives the same transitions.
    """

    def __init__(self, sigma: float, *, individuals: int = 5000, seed: int = 0) -> None:
        if isinstance(sigma, Parameter):
            raise InputError("MonteCarlo transitions, sigma: counts have no gradient; to estimate it, use Exact")
        super().__init__(sigma)
        place = "MonteCarlo transitions"
        self.individuals = _checks.whole_number(
            individuals, f"{place}, individuals", at_least=1, at_most=MOST_INDIVIDUALS
        )
        self.seed = _checks.whole_number(seed, "MonteCarlo transitions, seed", at_least=0)


class Given(_Transitions):
    """Your own matrices.

    Args:
        matrices: An array [age, season, from, to] over the stock's ages and length classes, or [cohort, age, season,
            from, to]. Each row sums to 1. A row that no fish reaches may be all zero.
        recruit_lengths: The share of recruits in each length class. By default all are in the first.
        cohorts: The consecutive years of recruitment along the first of five axes. Cohorts before the first or after
            the last grow like the nearest.
    """

    recruit_lengths: Array = argument("_recruits")
    cohorts: list[int] | None = argument()

    def __init__(
        self, matrices: ArrayLike, *, recruit_lengths: ArrayLike | None = None, cohorts: Iterable[int] | None = None
    ) -> None:
        place = "Given transitions"
        given = _tables.numeric(_tables.as_cells(matrices), lambda *cell: f"{place}, cell {list(map(int, cell))}")
        if given.ndim != (4 if cohorts is None else 5) or given.shape[-1] != given.shape[-2] or given.size == 0:
            raise InputError(
                f"{place}: expected [age, season, from, to], or [cohort, age, season, from, to] with cohorts=; "
                f"got shape {given.shape}"
            )
        labels = None if cohorts is None else _checks.axis_labels(cohorts, place, "cohort")
        if labels is not None and labels.size != len(given):
            raise InputError(
                f"{place}: there are {labels.size} cohorts, but matrices for {len(given)}{_tables.range_hint(cohorts)}"
            )
        self._cohorts = None if labels is None else _checks.consecutive(labels, place, "cohort")
        self._matrices = given[None] if labels is None else given[np.argsort(labels)]
        shares = np.eye(1, given.shape[-1])[0] if recruit_lengths is None else _tables.as_cells(recruit_lengths)
        self._recruits = _tables.numeric(shares, lambda *_: f"{place}, recruit_lengths")
        is_distribution = (self._recruits >= 0).all() and abs(self._recruits.sum() - 1) <= _ROW_SUM_TOLERANCE
        if self._recruits.shape != given.shape[-1:] or not is_distribution:
            raise InputError(f"{place}, recruit_lengths: expected {given.shape[-1]} shares that sum to 1")

    @property
    def matrices(self) -> Array:
        return np.array(self._matrices[0] if self._cohorts is None else self._matrices)

    def _moves(self, stock: Stock, edges: Array, cohort: int, seasons: int) -> _Moves:
        wanted = (len(stock.ages), seasons, edges.size, edges.size)
        if self._matrices.shape[1:] != wanted:
            raise InputError(f"Given transitions: the model needs shape {wanted}, not {self._matrices.shape[1:]}")
        row = 0 if self._cohorts is None else np.clip(cohort - self._cohorts[0], 0, self._cohorts.size - 1)
        matrices = self._matrices[row].reshape(-1, edges.size, edges.size)
        recruitment = np.outer(np.eye(1, edges.size), self._recruits)
        moves = _Moves.of(np.nan_to_num(np.concatenate([[recruitment], matrices[:-1]])))
        sums, may_be_empty = matrices.sum(axis=2), moves.unfished == 0
        may_be_empty[-1] = True  # no fish outlives the last season of the last age
        is_right = (np.abs(sums - 1) <= _ROW_SUM_TOLERANCE) | (may_be_empty & (sums == 0))
        if (wrong := ~(is_right & (matrices >= 0).all(axis=2))).any():
            step, source = np.argwhere(wrong)[0]
            of_cohort = "" if self._cohorts is None else f"cohort {self._cohorts[row]}, "
            is_valid = (matrices[step, source] >= 0).all()
            cause = f"sums to {sums[step, source]:.7g}, not 1" if is_valid else "has a negative or missing value"
            column_sums = matrices.sum(axis=1)
            if is_valid and ((np.abs(column_sums - 1) <= _ROW_SUM_TOLERANCE) | (column_sums == 0)).all():
                cause += "; the columns do, so the matrices seem to be transposed: swap the last two axes"
            elif abs(sums[step, source] - 100) < 1:
                cause += "; if it is in per cent, divide by 100"
            raise InputError(
                f"Given transitions, {of_cohort}age {stock.ages[step // seasons]}, season {step % seasons + 1}, "
                f"from length {edges[source]:g}: the row {cause}"
            )
        return moves


def calibrate_sigma(
    growth: _GrowthForm, sd_at_age: "pd.Series[Any]", *, seasons: int, cohort: int | None = None, first_age: int = 0
) -> float:
    """The `sigma` whose spread of length best matches `sd_at_age`, by least squares.

    Args:
        growth: One of `popdyn.growth`.
        sd_at_age: The observed standard deviation of length at the start of each age. Missing values are skipped.
        seasons: Growth steps in a year.
        cohort: The cohort whose mean growth to use. By default, the last.
        first_age: The stock's first age.
    """
    place = "calibrate_sigma"
    if not isinstance(growth, _GrowthForm) or not isinstance(sd_at_age, pd.Series | dict):
        raise InputError(f"{place}: expected one of popdyn.growth, and a Series of standard deviations by age")
    seasons = _checks.whole_number(seasons, f"{place}, seasons", at_least=1, at_most=MOST_SEASONS)
    ages, observed = _tables.labelled_series(sd_at_age, f"{place}, sd_at_age", "age")
    if (wrong := (observed < 0) | (ages < first_age)).any():
        raise InputError(f"{place}, age {ages[wrong][0]}: the sd is negative, or the age is before {first_age}")
    _checks.whole_number(ages[-1] - first_age + 1, f"{place}, the number of ages", at_most=MOST_AGES)
    means = growth._mean_lengths(cohort, first_age + np.arange((ages[-1] - first_age) * seasons + 1) / seasons)
    known = ~np.isnan(observed)
    per_sigma = _growth_walk.spread_per_sigma(means)[(ages[known] - first_age) * seasons]
    if not per_sigma.any():
        raise InputError(f"{place}: there is no growth by any age with a standard deviation")
    return float(per_sigma @ observed[known] / (per_sigma @ per_sigma))
