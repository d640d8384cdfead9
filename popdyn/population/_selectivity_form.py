"""What all forms of selectivity share: where a curve is wanted, and how its values are laid out."""

import math
from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from popdyn import _kernels
from popdyn._engine import Array, Integers, Slot, Term
from popdyn._layout import _checks
from popdyn._layout._checks import InputError
from popdyn._layout._domain import Domain
from popdyn._layout._layout import Layout, Shape
from popdyn._layout._parameter import Parameter
from popdyn._layout._part import Part, parts_in
from popdyn.population._deviations import Deviations, optional_deviations
from popdyn.population._rows import Yearly, once
from popdyn.population._varying import (
    Value,
    Varying,
    base_of,
    first_alike,
    kept_within,
    lay_out_change,
    lay_out_value,
    model_years,
)
from popdyn.population.ss3 import conventions_of

SMALLEST = 1e-6
LEVEL = Domain(SMALLEST, 1e6, limits=(0, math.inf), transform="log", may_be_fixed_at_zero=True)
LEVEL_UP_TO_ONE = replace(LEVEL, default_upper=1.0)
LOGIT = Domain(-1000.0, 1000.0, typical=1.0)


@dataclass(frozen=True)
class _Bins:
    """Where a curve is wanted."""

    ages: Integers
    oldest_fitted: int
    lengths: Array | None  # the classes' midpoints
    years: Integers
    fished_years: Integers  # a random walk steps between these
    edges: Array | None = None  # the classes' lower edges
    sex: str | None = None

    def along(self, by: str, role: str) -> Array:
        x = self.ages.astype(float) if by == "age" else self.lengths
        if x is None:
            raise InputError(f"{role}: selectivity by length needs the stock's lengths and growth")
        return x


class Form(Part, ABC):
    """A curve by age or length."""

    _SHOWN_IN = "selectivity"
    _IS_BY_SEX = False  # whether it reads the sex of its bins
    by = "age"
    """What it is a function of: "age" or "length"."""

    @abstractmethod
    def _lay_out(self, layout: Layout, bins: _Bins, role: str) -> Slot:
        """By age or length: one row, or one for each year."""

    def _has_own_years(self) -> bool:
        """Whether it changes in some other way than by a Varying."""
        return False

    def _features(self) -> dict[str, bool]:
        parts = [*parts_in(self), self]
        forms, varies = [part for part in parts if isinstance(part, Form)], any(isinstance(p, Varying) for p in parts)
        return {
            "selectivity by length": any(form.by == "length" for form in forms),
            "selectivity by year": varies or any(form._has_own_years() for form in forms),
        }


class _SelectivityForm(Form, ABC):
    def _factors(self, role: str) -> "list[tuple[_SelectivityForm, str]]":
        """The curves of which it is the product, each by age or by length; and their roles."""
        return [(self, role)]


def is_by_sex(form: Form) -> bool:
    return any(isinstance(part, Form) and part._IS_BY_SEX for part in [form, *parts_in(form)])


def lay_out_yearly(layout: Layout, form: Form, bins: _Bins, role: str) -> Yearly:
    """Each distinct row is computed once, for all the fleets and surveys that have this form."""
    parts, key = [form, *parts_in(form)], (form, bins.along(form.by, role).tobytes(), bins.oldest_fitted, bins.sex)
    if any(isinstance(part, Form) and part._has_own_years() for part in parts):
        when = bins.years.tobytes(), bins.fished_years.tobytes()
        return Yearly.of(once(layout, (key, when), lambda: form._lay_out(layout, bins, role)), bins.years.size)
    every_year = np.union1d(model_years(layout, bins.years), bins.years)
    alike = first_alike([part for part in parts if isinstance(part, Varying)], every_year)
    wanted = alike[np.searchsorted(every_year, bins.years)]

    def lay_out() -> tuple[Integers, Slot]:
        years = np.unique(wanted)
        return years, form._lay_out(layout, replace(bins, years=years, fished_years=years), role)

    years, table = once(layout, key, lay_out)
    if not np.isin(wanted, years).all():
        years, table = once(layout, (key, np.unique(wanted).tobytes()), lay_out)
    return Yearly(table, np.searchsorted(years, wanted) * (table.shape[0] > 1))


def weighted_sum(layout: Layout, values: Sequence[Slot], weights: Array, offset: Array | float = 0.0) -> Slot:
    """A curve that is linear in its values. `weights` has a column for each; a value has one cell, or one a year."""
    cells = np.arange(max(own.size for own in values) * len(weights)).reshape(-1, len(weights))
    terms = [
        Term(own, cells[:, column != 0], np.arange(own.size)[:, None], column[column != 0])
        for own, column in zip(values, weights.T, strict=True)
    ]
    return layout.affine(cells.shape, terms, offset)


def row_by_row(layout: Layout, a: Slot, b: Slot) -> Slot:
    """The product of two tables, either of which may have one row for all the years."""
    each = np.arange(max(a.shape[0], b.shape[0]))
    return layout.row_products(a, each, b, each)


def logistic(layout: Layout, x: Array, midpoints: Slot, widths: Slot) -> Slot:
    if midpoints.size < widths.size:
        midpoints = layout.repeat(midpoints, widths.size)
    return layout.apply(_kernels.LogisticCurve, {"midpoint": midpoints, "width": widths}, (midpoints.size, x.size), x=x)


@dataclass(frozen=True)
class Placed:
    """A form as it is being laid out. `offsets` are added to the values that they name, and each has its own role."""

    form: Form
    layout: Layout
    bins: _Bins
    role: str
    offsets: Mapping[str, tuple[Value, str]] = field(default_factory=dict)

    @property
    def x(self) -> Array:
        return self.bins.along(self.form.by, self.role)

    @property
    def span(self) -> float:
        return float(self.x[-1] - self.x[0] + 1)

    def along(self, share: float) -> float:
        return float(self.x[0] + share * (self.x[-1] - self.x[0]))

    def value(self, name: str, domain: Domain) -> Slot:
        """One cell, or one for each year."""
        layout, years = self.layout, self.bins.years
        own = lay_out_value(layout, getattr(self.form, name), years, f"{self.role}.{name}", domain)
        if name not in self.offsets:
            return own
        offset, role = self.offsets[name]
        moved = layout.sum([own, lay_out_change(layout, offset, years, role, domain)])
        return kept_within(layout, moved, years, role, domain)

    def position(self, name: str) -> Slot:
        reach = self.span * (100 if conventions_of(self.layout).wide_ranges else 1)
        return self.value(name, Domain(self.x[0] - reach, self.x[-1] + reach, typical=self.span / 20))

    def width(self, name: str, power: int = 1, *, is_negative: bool = False) -> Slot:
        least, most = self.span / (1e9 if conventions_of(self.layout).wide_ranges else 1000), 100 * self.span
        if is_negative:
            return self.value(name, Domain(-most, -least, (-math.inf, 0)))
        return self.value(name, Domain(least**power, most**power, (0, math.inf), "log"))

    def walked(self, position: Slot, walk: Deviations | None) -> Slot:
        if walk is None:
            return position
        layout, bins = self.layout, self.bins
        start = position if position.size == 1 else layout.constant(0)
        path = walk._walk(layout, start, bins.years, bins.fished_years[1:], f"{self.role}.walk", self.span)
        return path if position.size == 1 else layout.sum([position, path])

    def add_shapes(
        self,
        gentle: Mapping[str, float],
        widths: Sequence[str] = (),
        mirrored: tuple[str, str] | None = None,
        on_logs: Mapping[str, float] | None = None,
    ) -> None:
        """Tells the search of the curve's shape, and of that in each block which replaces some of its values."""
        layout, given = self.layout, {name: getattr(self.form, name) for name in gentle}
        by_block: dict[int | None, dict[str, object]] = {None: {name: base_of(own) for name, own in given.items()}}
        for name, own in given.items():
            if isinstance(own, Varying) and own.block_effect == "replace":
                for year, of_block in (own.blocks or {}).items():
                    by_block.setdefault(year, {})[name] = of_block
        for values in by_block.values():
            slots = {
                name: layout.use_of(own).slot
                for name, own in values.items()
                if isinstance(own, Parameter) and layout.has(own)
            }
            pair = (slots[mirrored[0]], slots[mirrored[1]]) if mirrored and set(mirrored) <= set(slots) else None
            own_widths = [slots[name] for name in widths if name in slots]
            logs = {slots[name]: loose for name, loose in (on_logs or {}).items() if name in slots}
            layout.add_shape(Shape({slots[name]: gentle[name] for name in slots}, own_widths, self.span, pair, logs))


class _Curve(_SelectivityForm, ABC):
    """A smooth curve in age or length, whose position may follow a random walk over a fleet's years of catch."""

    def __init__(self, by: str, walk: Deviations | None, scaled: bool = False) -> None:
        self._place = f"{type(self).__name__} selectivity"
        self.by = _checks.choice(by, f"{self._place}, by", ["age", "length"])
        self.walk = optional_deviations(walk, f"{self._place}, walk")
        self.scaled = _checks.flag(scaled, f"{self._place}, scaled")

    def _has_own_years(self) -> bool:
        return self.walk is not None

    def _lay_out(self, layout: Layout, bins: _Bins, role: str) -> Slot:
        return self._at_height(Placed(self, layout, bins, role), layout.constant(1))

    def _at_height(self, at: Placed, height: Slot) -> Slot:
        layout, curve = at.layout, self._curve(at)
        if self._is_scaled():
            curve = layout.apply(_kernels.ScaledToMaximum, {"table": curve}, curve.shape)
        if height.size == 1:
            return layout.product(curve, height)
        return row_by_row(layout, curve, weighted_sum(layout, [height], np.ones((at.x.size, 1))))

    def _is_scaled(self) -> bool:
        return self.scaled

    @abstractmethod
    def _curve(self, at: Placed) -> Slot: ...
