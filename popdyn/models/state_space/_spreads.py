"""Standard deviations and correlations, and the warning for an sd that goes to zero."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from popdyn._engine import Array, Integers, Slot, Term
from popdyn._layout import _checks
from popdyn._layout._domain import Domain
from popdyn._layout._layout import Layout
from popdyn._layout._parameter import Parameter
from popdyn.population._age_groups import ByAges, lay_out_by_ages

_LEAST_FIXED_SD = 1e-6
# The best correlation is often at an end of its range. Untransformed, a search gets there in a few steps.
_ALL_BUT_ONE = 0.9999
CORRELATION = Domain(-_ALL_BUT_ONE, _ALL_BUT_ONE, (-1, 1), typical=0.3)
_POSITIVE_CORRELATION = Domain(1e-6, _ALL_BUT_ONE, (0, 1), typical=0.3)
_CHOLESKY = Domain(-10, 10, typical=1.0, is_doubtful_at=(True, True))
_AS_GOOD_AS_ZERO = 2e-3


class _SdDomain(Domain):
    def admits(self, fixed_value: float) -> bool:
        return _LEAST_FIXED_SD <= fixed_value <= self.upper


# Rounding error in the gradient grows as 1 / sd^2, and below this floor it spoils the standard errors. What the
# objective could still gain there shrinks as sd^2. `Vanished` speaks for an estimate on it.
SD = _SdDomain(1e-3, 100, (0, math.inf), "log", is_spread=True, is_doubtful_at=(False, True))


@dataclass(frozen=True)
class Vanished:
    """The caution for estimated standard deviations that have gone to zero."""

    name: str
    by_age: Slot  # shared with the other ages' cautions, so that it is worked out once
    places: tuple[int, ...]
    meaning: str

    def __call__(self, value_of: Callable[[Slot], Array]) -> str | None:
        if not (value_of(self.by_age).ravel()[list(self.places)] < _AS_GOOD_AS_ZERO).any():
            return None
        return (
            f"{self.name} has gone to zero, so {self.meaning}. The other estimates stand, but their standard errors "
            "take that as known. Share this sd with other ages, fix it, or give it a prior."
        )


def lay_out_sd(
    layout: Layout, given: ByAges | None, ages: Integers, role: str, start: float, meaning: str, domain: Domain = SD
) -> Slot:
    """By age. `meaning` says what it would mean for the sd to be zero, and may use {ages}."""
    given = Parameter(start) if given is None else given
    sd = lay_out_by_ages(layout, given, ages, role, domain)
    by_age = given if isinstance(given, dict) else dict.fromkeys(ages.tolist(), given)
    for parameter in dict.fromkeys(by_age.values()):
        if isinstance(parameter, Parameter) and (use := layout.use_of(parameter)).slot.active and domain is SD:
            own = _checks.spans(age for age, value in by_age.items() if value is parameter)
            words = f"age {own}" if use.slot.size == 1 else "some ages"
            places = tuple(i for i, age in enumerate(ages.tolist()) if by_age[age] is parameter)
            layout.cautions.append(Vanished(use.name, sd, places, meaning.replace("{ages}", words)))
    return sd


def powers_of(layout: Layout, correlation: Slot, exponents: Integers) -> Slot:
    """By repeated products, since a correlation may be negative."""
    powers = layout.concatenate([layout.constant(1), correlation])
    while powers.size <= exponents.max():
        wanted = np.arange(2 * powers.size - 1)
        powers = layout.product(layout.take(powers, wanted // 2), layout.take(powers, wanted - wanted // 2))
    return layout.take(powers, exponents)


def chained_correlations(layout: Layout, given: ByAges | None, ages: Integers, role: str) -> Slot:
    """The matrix in which each correlation is the product of those of the neighbouring pairs between its two ages."""
    pairs = lay_out_by_ages(layout, Parameter(0.5) if given is None else given, ages[:-1], role, _POSITIVE_CORRELATION)
    row, column, pair = np.ogrid[: ages.size, : ages.size, : ages.size - 1]
    is_between = (np.minimum(row, column) <= pair) & (pair < np.maximum(row, column))
    term = Term.of_matrix(is_between.reshape(ages.size**2, -1), layout.log(pairs))
    return layout.exp(layout.affine((ages.size, ages.size), [term]))


def free_correlations(layout: Layout, ages: Integers, role: str) -> Slot:
    """L L' scaled to a unit diagonal, with a parameter for each cell of L below its diagonal of ones."""
    size, (rows, columns) = ages.size, np.tril_indices(ages.size, -1)
    names = (f"{role}[{ages[row]},{ages[column]}]" for row, column in zip(rows, columns, strict=True))
    free = layout.concatenate([layout.scalar(Parameter(0.0), name, _CHOLESKY) for name in names])
    factor = layout.affine((size, size), [Term(free, rows * size + columns, np.arange(rows.size))], np.eye(size))
    first, second = np.divmod(np.arange(size**2), size)
    products = layout.triple_dots((factor, first), (factor, second), (layout.constant(np.ones((1, size))), 0))
    log_diagonal = layout.log(layout.take(products, np.arange(size) * (size + 1)))
    scales = layout.affine(size**2, [Term(log_diagonal, np.arange(size**2), [first, second], -0.5)])
    return layout.reshape(layout.product(products, layout.exp(scales)), (size, size))


def common_correlation(count: int) -> Domain:
    """That `count` variables can all have with each other."""
    return replace(CORRELATION, lower=-_ALL_BUT_ONE / max(count - 1, 1))
