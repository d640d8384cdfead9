"""Stock: the population and its biology."""

from collections.abc import Iterable, Mapping
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from popdyn import _kernels
from popdyn._engine import Array, Integers, Slot
from popdyn.population import _checks, _tables
from popdyn.population._checks import InputError
from popdyn.population._immutable import Immutable
from popdyn.population._layout import Layout
from popdyn.population._parameter import Labelled, Parameter, Scalar, scalar, scalars_by_label
from popdyn.population._python_stage import PythonStage
from popdyn.population.growth import _GrowthForm
from popdyn.population.mortality import _MortalityForm, _rate_domain
from popdyn.population.recruitment import _RecruitmentForm
from popdyn.population.shares import _Shares

Mortality: TypeAlias = "Scalar | Mapping[int, Scalar] | pd.Series[Any] | _MortalityForm | PythonStage"
AtAge: TypeAlias = "float | Labelled | pd.DataFrame"


class Stock(Immutable):
    """A population.

    Args:
        name: Its name in results.
        ages: Consecutive ages. Animals recruit at the first, and none outlives the last.
        mortality: Natural mortality per year: a number or Parameter for all ages, a Series or dict of them by age,
            one of `popdyn.mortality`, or a PythonStage that returns a value for each age.
        areas: One of `popdyn.shares`, if surveys see the stock in two areas.
        lengths: The lower edges of its length classes. The first and last classes take all shorter and longer animals.
        growth: One of `popdyn.growth`.
        recruitment: One of `popdyn.recruitment`.
        maturity: The proportion that spawns: a Series by age, or a table by year and age. Needed for `fit.ssb`.
        weight: The weight of one animal, given like `maturity`. At the default of 1, `fit.ssb` is in numbers.
    """

    def __init__(
        self,
        name: str,
        *,
        ages: Iterable[int],
        mortality: Mortality,
        areas: _Shares | None = None,
        lengths: Iterable[float] | None = None,
        growth: _GrowthForm | None = None,
        recruitment: _RecruitmentForm | None = None,
        maturity: "AtAge | None" = None,
        weight: AtAge = 1.0,
    ) -> None:
        self.name = _checks.name(name, "Stock")
        self._place = f"Stock {name!r}"
        self._ages = _checks.consecutive(ages, f"{self._place}, ages", "age")
        if self._ages[0] < 0 or self._ages.size < 2:
            raise InputError(
                f"{self._place}: it needs at least two ages, none negative; got {_checks.spans(self._ages)}"
            )
        self._mortality = self._checked_mortality(mortality)
        for form, kind, argument, module in (
            (areas, _Shares, "areas", "shares"),
            (growth, _GrowthForm, "growth", "growth"),
            (recruitment, _RecruitmentForm, "recruitment", "recruitment"),
        ):
            if form is not None and not isinstance(form, kind):
                raise InputError(
                    f"{self._place}: {argument} must be one of popdyn.{module}, got {_checks.describe(form)}"
                )
        self.areas, self.growth, self.recruitment = areas, growth, recruitment
        self._lengths = None if lengths is None else np.sort(_checks.real_labels(lengths, self._place, "length"))
        self._maturity = None if maturity is None else self._checked_at_age(maturity, "maturity", 1.0)
        self._weight = self._checked_at_age(weight, "weight", np.inf)

    @property
    def ages(self) -> range:
        return range(self._ages[0], self._ages[-1] + 1)

    def __repr__(self) -> str:
        return f"<Stock {self.name!r}, ages {_checks.spans(self._ages)}>"

    def _features(self) -> dict[str, bool]:
        return {"areas": self.areas is not None, "recruitment": self.recruitment is not None}

    def _checked_mortality(self, mortality: Any) -> "Scalar | dict[int, Scalar] | _MortalityForm | PythonStage":
        place = f"{self._place}, mortality"
        if isinstance(mortality, _MortalityForm | PythonStage | Parameter):
            return mortality
        if not _tables.is_labelled(mortality):
            return scalar(mortality, place)
        by_age = scalars_by_label(mortality, place, "age")
        if (missing := np.setdiff1d(self._ages, list(by_age))).size:
            raise InputError(f"{place}: no value for age {_checks.spans(missing)}")
        return {age: by_age[age] for age in self.ages}

    def _checked_at_age(self, given: Any, what: str, largest: float) -> _tables.Table | Array:
        place, rule = f"{self._place}, {what}", f"must be from 0 to {largest:g}"
        if isinstance(given, pd.DataFrame):
            table = _tables.year_table(given, place)
            table.refuse(~((table.values >= 0) & (table.values <= largest)), place, "{value:g} " + rule)
            return table
        values = _tables.values_for(self._ages, given, place, "age")
        if (wrong := np.flatnonzero((values < 0) | (values > largest))).size:
            raise InputError(f"{place}, age {self._ages[wrong[0]]}: {values[wrong[0]]:g} {rule}")
        return values

    def _lay_out_mortality(self, layout: Layout) -> Slot:
        mortality, ages, domain = self._mortality, self._ages, _rate_domain(self._ages)
        if isinstance(mortality, _MortalityForm):
            slot = mortality._lay_out(layout, ages, "M")
        elif isinstance(mortality, PythonStage):
            slot = mortality._lay_out(layout, ages.size, positive=True)
        elif isinstance(mortality, Parameter):
            slot = layout.by_label(mortality, ages, "M", domain, "age")
        elif isinstance(mortality, dict):
            slot = layout.scalars(mortality, "M", domain)
        else:
            slot = layout.repeat(layout.scalar(mortality, f"{self._place}, mortality", domain), ages.size)
        return layout.add_quantity("mortality", slot, {"age": ages})

    def _lay_out_totals(
        self, layout: Layout, numbers: Slot, years: Integers, ages: Integers, last_year_of_data: int
    ) -> None:
        """Names the numbers at these years and ages, and their totals."""

        def at_age(given: _tables.Table | Array, what: str) -> Array:
            if isinstance(given, _tables.Table):
                return given.covering(np.minimum(years, last_year_of_data), ages, f"{self._place}, {what}")
            return np.broadcast_to(given[ages - self._ages[0]], numbers.shape)

        def total(name: str, weights: Array) -> None:
            slot = layout.apply(_kernels.RowSums, {"table": numbers}, years.size, weights=weights)
            layout.add_quantity(name, slot, {"year": years})

        layout.add_quantity("numbers", numbers, {"year": years, "age": ages})
        weight = at_age(self._weight, "weight")
        layout.add_quantity("_weight", layout.constant(weight), {"year": years, "age": ages})
        if self._maturity is not None:
            total("ssb", weight * at_age(self._maturity, "maturity"))
        total("abundance", np.ones((1, ages.size)))
