"""What a fleet or a survey selects: its curve for each sex, and the availability of young ages."""

from collections.abc import Hashable
from typing import Any, NamedTuple, Protocol

import numpy as np

from popdyn._engine import Integers, Slot, Term
from popdyn._layout import _checks
from popdyn._layout._checks import InputError
from popdyn._layout._immutable import Immutable, features_of
from popdyn._layout._layout import Layout
from popdyn._layout._parameter import scalars_by_label
from popdyn.population._at_age import by_sex, for_each_sex
from popdyn.population._python_stage import PythonStage
from popdyn.population.selectivity import _LEVEL_UP_TO_ONE, _Bins, _SelectivityForm


class Curve(NamedTuple):
    values: Slot  # one row, or one for each year
    is_by_length: bool


class Selection(Immutable):
    def __init__(self, selectivity: Any, availability: Any, owner: str, place: str) -> None:
        self._role = f"{owner}.selectivity"
        self._availability_role = f"{owner}.availability"
        self._forms = by_sex(selectivity, f"{place}, selectivity", _checked_form)
        self.available = {} if availability is None else scalars_by_label(availability, f"{place}, availability", "age")

    @property
    def is_by_length(self) -> bool:
        return any(getattr(form, "by", None) == "length" for form in self._forms.values())

    def _features(self) -> dict[str, bool]:
        of_forms = {
            name: True for form in self._forms.values() if form for name, used in features_of(form).items() if used
        }
        return of_forms | {"availability": bool(self.available)}

    def likeness_at_age(self, sex: str | None) -> Hashable:
        """Equal for two that select the ages of this sex alike in every year, leaving out selection by length."""
        form = self._forms.get(None, self._forms.get(sex))
        if getattr(form, "by", None) == "length":
            form = None
        is_by_year = form is not None and features_of(form).get("selectivity by year")
        return self if is_by_year else (form, *self.available.items())

    def curves(self, layout: Layout, bins: _Bins, sexes: tuple[str | None, ...]) -> list[Curve]:
        def lay_out(form: _SelectivityForm | PythonStage | None, role: str) -> Curve:
            if form is None:
                return Curve(layout.constant(np.ones((1, bins.ages.size))), False)
            if isinstance(form, PythonStage):
                return Curve(layout.reshape(form._lay_out(layout, bins.ages.size, positive=True), (1, -1)), False)
            return Curve(form._lay_out(layout, bins, role), form.by == "length")

        key = self, sexes, bins.years.tobytes() if "selectivity by year" in self._features() else None
        if key not in layout.shared:
            layout.shared[key] = for_each_sex(self._forms, sexes, self._role, lay_out)
        return list(layout.shared[key])

    def availability(self, layout: Layout, ages: Integers) -> Slot:
        """By age: 1 unless it was given."""
        role, named = self._availability_role, np.array(list(self.available), dtype=int)
        if (unknown := np.setdiff1d(named, ages)).size:
            raise InputError(f"{role}: age {_checks.spans(unknown)} is outside the stock's ages, {_checks.spans(ages)}")
        terms = [
            Term(layout.scalar(value, f"{role}[{age}]", _LEVEL_UP_TO_ONE), age - ages[0], 0)
            for age, value in self.available.items()
        ]
        return layout.affine((1, ages.size), terms, offset=~np.isin(ages, named))


class _Selecting(Protocol):
    _selection: Selection


def selection_of(part: _Selecting) -> Selection:
    return part._selection


def _checked_form(form: Any, place: str) -> _SelectivityForm | PythonStage | None:
    if not isinstance(form, _SelectivityForm | PythonStage | None):
        raise InputError(f"{place}: expected one of popdyn.selectivity or a PythonStage, got {_checks.describe(form)}")
    return form
