"""Varying: a value that changes in blocks of years, or from year to year."""

from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import Any, Literal, TypeAlias

import numpy as np

from popdyn import _kernels
from popdyn._engine import Array, Integers, Slot, Term
from popdyn._layout import _checks, _tables
from popdyn._layout._checks import InputError
from popdyn._layout._domain import Domain
from popdyn._layout._layout import Layout
from popdyn._layout._parameter import Parameter, Scalar, scalar, start_of
from popdyn._layout._part import Part
from popdyn.population._deviations import Deviations, optional_deviations
from popdyn.population.ss3 import conventions_of

_CHANGES = ("add", "add_to_log", "scale_log")
_WALKS = {"walk": "add", "walk_in_log": "add_to_log"}
_LOG_CHANGE = Domain(-15.0, 15.0, typical=0.3, is_doubtful_at=(True, True))


class Varying(Part):
    """A value that changes with the year. In a CatchAtAge model it can stand for any number or Parameter of
    selectivity, retention, mortality, maturity, fecundity, and growth by `ReferenceLengths` or `Cessation`; and for the
    k of `VonBertalanffy`, the level of a capacity and the q of an AbundanceIndex.

    Args:
        base: The value before the first block, and in any other year without one.
        blocks: A number or Parameter for each period, by its first year. It holds until the next year that is named,
            and None returns to the base: `{1991: Parameter(30.0), 2003: None}`.
        block_effect: A block's value can "replace" the base, "add" to it, or "add_to_log", which multiplies the base
            by exp(value). For a base above 0, "scale_log" multiplies its logarithm by exp(value).
        deviations: A change for each year, which comes after the blocks.
        deviation_effect: "add", "add_to_log" or "scale_log". With "walk" they are the steps of a random walk, which
            stays where its last step leaves it, and with "walk_in_log" those of one in the logarithm.
    """

    _WHERE_ALLOWED = (
        ". Only the values of selectivity, retention, mortality, maturity, fecundity, ReferenceLengths and Cessation, "
        "the k of VonBertalanffy, the level of a capacity and the q of an AbundanceIndex can be Varying"
    )

    def __init__(
        self,
        base: Scalar,
        *,
        blocks: Mapping[int, Scalar | None] | None = None,
        block_effect: Literal["replace", "add", "add_to_log", "scale_log"] = "replace",
        deviations: Deviations | None = None,
        deviation_effect: Literal["add", "add_to_log", "scale_log", "walk", "walk_in_log"] = "add",
    ) -> None:
        self.base = scalar(base, "Varying, base")
        self.blocks = None if blocks is None else _checked_blocks(blocks)
        self.block_effect = _checks.choice(block_effect, "Varying, block_effect", ["replace", *_CHANGES])
        self.deviations = optional_deviations(deviations, "Varying, deviations")
        self.deviation_effect = _checks.choice(deviation_effect, "Varying, deviation_effect", [*_CHANGES, *_WALKS])
        if blocks is None and deviations is None:
            raise InputError("Varying: give blocks, deviations or both")
        if deviations is not None and deviations.bias_correction and deviation_effect != "add_to_log":
            raise InputError("Varying: a bias correction needs deviation_effect='add_to_log'")


Value: TypeAlias = float | Parameter | Varying


def _checked_blocks(blocks: Any) -> dict[int, Scalar | None]:
    place = "Varying, blocks"
    if not _tables.is_labelled(blocks) or not len(blocks) or any(isinstance(k, tuple | range) for k in dict(blocks)):
        raise InputError(
            f"{place}: expected a dict of values by first year, such as {{1991: Parameter(30.0), 2003: None}}, "
            f"got {_checks.describe(blocks)}"
        )
    given = dict(zip(_checks.labels(list(blocks.keys()), place, "year").tolist(), dict(blocks).values(), strict=True))
    return {
        year: None if given[year] is None else scalar(given[year], f"{place}, year {year}") for year in sorted(given)
    }


def value(given: Any, place: str) -> Value:
    return given if isinstance(given, Varying) else scalar(given, place)


def optional_value(given: Any, place: str) -> Value | None:
    return None if given is None else value(given, place)


def values_by_age(given: Any, place: str) -> dict[int, Value]:
    """A dict or Series, keyed by age or by a range of ages; sorted."""
    if not _tables.is_labelled(given):
        raise InputError(f"{place}: expected a dict or Series by age, got {_checks.describe(given)}")
    pairs = [
        (age, own)
        for key, own in given.items()
        for age in (_checks.labels(key, place, "age") if isinstance(key, range) else [key])
    ]
    ages = _checks.labels([age for age, _ in pairs], place, "age").tolist()
    found = {age: value(own, f"{place}, age {age}") for age, (_, own) in zip(ages, pairs, strict=True)}
    return dict(sorted(found.items()))


def base_of(given: Value) -> Scalar:
    return given.base if isinstance(given, Varying) else given


def first_value(given: Value) -> float:
    """The start of its base."""
    return start_of(base_of(given))


def model_years(layout: Layout, years: Integers) -> Integers:
    """Blocks and deviations have these years wherever they are used, so that a fleet and a survey can share them."""
    return layout.quantities["years"].slot.start.astype(int) if "years" in layout.quantities else np.unique(years)


def _block_of(varying: Varying, years: Integers) -> Integers:
    """For each year, the place of its block, counted from 1; or 0 for the base."""
    blocks = varying.blocks or {}
    has_value = np.array([False, *(own is not None for own in blocks.values())])
    places = np.searchsorted(list(blocks), years, side="right")
    return np.where(has_value[places], places, 0)


def first_alike(values: Sequence[Varying], years: Integers) -> Integers:
    """For each year, the first of them in which all these values are the same as they are then."""
    if not values:
        return np.repeat(years[:1], years.size)
    marks = []
    for own in values:
        marks.append(_block_of(own, years))
        if own.deviations is not None:
            first, last = own.deviations.first_year or years.min(), own.deviations.last_year or years.max()
            has_mark = (first <= years) & ((years <= last) | (own.deviation_effect in _WALKS))
            marks.append(np.where(has_mark, np.minimum(years, last), years.min() - 1))
    _, firsts, rows = np.unique(np.column_stack(marks), axis=0, return_index=True, return_inverse=True)
    return years[firsts[rows.ravel()]]


def lay_out_value(
    layout: Layout, given: Value, years: Integers, role: str, domain: Domain, *, of_selection: bool = True
) -> Slot:
    """One cell; or for a Varying, one for each of `years`. Only the values of selection can have soft bounds."""
    if not isinstance(given, Varying):
        return layout.scalar(given, role, domain)
    if "scale_log" in (given.block_effect, given.deviation_effect) and (
        domain.lower <= 0 or given.block_effect == "add"
    ):
        raise InputError(f"{role}: 'scale_log' is only for a value that is always above 0")
    every_year = model_years(layout, years)
    has_soft_bounds = of_selection and conventions_of(layout).soft_bounds
    found = _with_blocks(layout, given, years, every_year, role, domain, has_soft_bounds=has_soft_bounds)
    if given.deviations is not None and (effect := _WALKS.get(given.deviation_effect)):
        limit = (_changes_of(domain) if effect == "add" else _LOG_CHANGE).upper
        path = given.deviations._walk(layout, layout.constant(0), years, every_year, f"{role}.deviations", limit)
        if effect != "add":
            path = layout.apply(_kernels.Clipped, {"x": path}, path.shape, lower=-300.0, upper=300.0)
        found = _changed(layout, found, path, effect)
    elif given.deviations is not None:
        name, within = f"{role}.deviations", np.flatnonzero(np.isin(years, every_year))
        if given.deviation_effect == "add":
            changes, own_years, _ = given.deviations._lay_out(layout, every_year, name, _changes_of(domain).upper)
            within = np.flatnonzero(np.isin(years, own_years))
        else:
            changes, own_years = given.deviations._log_factors(layout, every_year, name), every_year
        changes = layout.affine(years.size, [Term(changes, within, np.searchsorted(own_years, years[within]))])
        found = _changed(layout, found, changes, given.deviation_effect)
    is_within = given.deviations is None and given.block_effect == "replace"
    return found if is_within else kept_within(layout, found, years, role, domain)


def _with_blocks(
    layout: Layout,
    varying: Varying,
    years: Integers,
    every_year: Integers,
    role: str,
    domain: Domain,
    *,
    has_soft_bounds: bool,
) -> Slot:
    """A value that none of the years has is left out, unless the objective has a term of its own for it."""
    effect, places, in_model = varying.block_effect, _block_of(varying, years), _block_of(varying, every_year)
    own_domain = {"replace": domain, "add": _changes_of(domain)}.get(effect, _LOG_CHANGE)

    def is_scored(own: Scalar) -> bool:
        return isinstance(own, Parameter) and (own.prior is not None or has_soft_bounds)

    has_base = effect != "replace" or 0 in places or is_scored(varying.base)
    base = layout.scalar(varying.base, role, domain) if has_base else layout.constant(0)
    terms = [
        Term(layout.scalar(own, f"{role}[{year}]", own_domain), np.flatnonzero(places == place), 0)
        for place, (year, own) in enumerate((varying.blocks or {}).items(), start=1)
        if own is not None and (place in places or (place in in_model and is_scored(own)))
    ]
    if effect == "replace":
        return layout.affine(years.size, [Term(base, np.flatnonzero(places == 0), 0), *terms])
    return _changed(layout, layout.repeat(base, years.size), layout.affine(years.size, terms), effect)


def _changed(layout: Layout, values: Slot, changes: Slot, effect: str) -> Slot:
    if effect == "scale_log":
        logs = layout.product(layout.log(values), layout.exp(changes))
        return layout.exp(layout.apply(_kernels.Clipped, {"x": logs}, logs.shape, lower=-300.0, upper=300.0))
    return layout.sum([values, changes]) if effect == "add" else layout.product(values, layout.exp(changes))


def _changes_of(domain: Domain) -> Domain:
    width = domain.upper - domain.lower
    return Domain(-width, width, typical=domain.typical)


def lay_out_change(layout: Layout, given: Value, years: Integers, role: str, domain: Domain) -> Slot:
    """What is added to a value that has this `domain`."""
    return lay_out_value(layout, given, years, role, _changes_of(domain))


def kept_within(layout: Layout, values: Slot, years: Integers, role: str, domain: Domain) -> Slot:
    """Bounds on a base and its changes cannot keep their sum possible. A fit that ends outside is told so."""
    lower = 0.0 if domain.may_be_fixed_at_zero else domain.lower
    fault = partial(_if_outside, values, years, role, lower, domain.upper)
    if not values.active and (message := fault(lambda slot: slot.start)):
        raise InputError(message.partition(". The model")[0])
    if values.active:
        layout.cautions.append(fault)
    return layout.apply(_kernels.Clipped, {"x": values}, values.shape, lower=lower, upper=domain.upper)


def _if_outside(
    values: Slot, years: Integers, role: str, lower: float, upper: float, value_of: Callable[[Slot], Array]
) -> str | None:
    found = value_of(values)
    if not (outside := np.flatnonzero((found < lower) | (found > upper))).size:
        return None
    place = role + f", year {years[outside[0]]}" * (found.size > 1)
    return (
        f"{place}: its changes take it to {found[outside[0]]:g}, but it must be from {lower:g} to {upper:g}. "
        "The model used the nearest possible value."
    )
