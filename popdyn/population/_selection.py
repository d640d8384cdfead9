"""What a fleet or a survey selects: its curves for each sex, the availability of young ages, and what it keeps."""

from collections.abc import Hashable
from dataclasses import dataclass, replace
from functools import partial, reduce
from typing import Any, Literal, NamedTuple, Protocol

import numpy as np

from popdyn._engine import Integers, Slot, Term
from popdyn._layout import _checks
from popdyn._layout._checks import InputError
from popdyn._layout._immutable import Immutable, features_of
from popdyn._layout._layout import Layout
from popdyn._layout._parameter import scalars_by_label
from popdyn.population._at_age import by_sex
from popdyn.population._python_stage import PythonStage
from popdyn.population._retention import DiscardMortality, Retention, checked_retention, lay_out_retention
from popdyn.population._rows import Yearly, by_year, complement, made_before, once, times
from popdyn.population._selectivity_form import LEVEL_UP_TO_ONE, _Bins, _SelectivityForm, is_by_sex, lay_out_yearly

Fate = Literal["caught", "kept", "discarded", "dead", "dead discards"]


@dataclass(frozen=True)
class Curve:
    """What one sex meets in each of some years. Selectivity is the product of the curves by age and by length."""

    values: Slot  # the curve by length if there is one, and else that by age: one row, or one for each year
    by_age: Yearly
    by_length: Yearly | None = None
    retained: Yearly | None = None  # by length; None if all are
    mortality: Yearly | None = None  # of discards, by length; None if all die

    @property
    def is_by_length(self) -> bool:
        return self.by_length is not None

    def at_length(self, layout: Layout, fate: Fate = "caught") -> Yearly | None:
        """Selectivity by length, times the share of those caught that meet this fate; None if that is 1 throughout."""
        if self.retained is None and fate in ("discarded", "dead discards"):
            raise InputError("a fleet without retention has no discards by length")
        if self.retained is None or fate == "caught" or (fate == "dead" and self.mortality is None):
            return self.by_length
        share = self.retained if fate == "kept" else complement(layout, self.retained)
        if self.mortality is not None and fate == "dead discards":
            share = times(layout, share, self.mortality)
        elif self.mortality is not None and fate == "dead":
            share = complement(layout, times(layout, share, complement(layout, self.mortality)))
        return share if self.by_length is None else times(layout, self.by_length, share)


class Wanted(NamedTuple):
    selection: "Selection"
    sexes: tuple[str | None, ...]
    years: tuple[int, ...]


def selections_laid_out(layout: Layout) -> list[tuple[Wanted, list[Curve]]]:
    """Those with the most sexes, and then the most years, come first."""
    wanted = [key for key in layout.shared if isinstance(key, Wanted)]
    wanted.sort(key=lambda own: (-len(own.sexes), -len(own.years)))
    return [(own, curves) for own in wanted if (curves := made_before(layout, own))]


class Selection(Immutable):
    def __init__(self, selectivity: Any, availability: Any, owner: str, place: str, retention: Any = None) -> None:
        self.owner = owner
        self._forms = by_sex(selectivity, f"{place}, selectivity", _checked_form)
        self.available = {} if availability is None else scalars_by_label(availability, f"{place}, availability", "age")
        self.retention = checked_retention(retention, place)

    @property
    def is_by_length(self) -> bool:
        return self.retention is not None or "selectivity by length" in self._features()

    @property
    def has_a_form(self) -> bool:
        return any(self._forms.values())

    def _features(self) -> dict[str, bool]:
        of_forms = {
            name: True for form in self._forms.values() if form for name, used in features_of(form).items() if used
        }
        return {"retention": self.retention is not None} | of_forms | {"availability": bool(self.available)}

    def likeness_at_age(self, sex: str | None) -> Hashable:
        """Equal for two that select the ages of this sex alike in every year, leaving out selection by length."""
        form = self._forms.get(None, self._forms.get(sex))
        if getattr(form, "by", None) == "length":
            form = None
        is_by_year = form is not None and features_of(form).get("selectivity by year")
        return self if is_by_year else (form, *self.available.items())

    def curves(self, layout: Layout, bins: _Bins, sexes: tuple[str | None, ...]) -> list[Curve]:
        if None not in self._forms and sexes == (None,):
            raise InputError(f"{self.owner}.selectivity: it is given by sex, but the stock has sexes=1")
        wanted = Wanted(self, sexes, tuple(bins.years.tolist()))
        return list(once(layout, wanted, lambda: [self._curve(layout, replace(bins, sex=sex)) for sex in sexes]))

    def _curve(self, layout: Layout, bins: _Bins) -> Curve:
        """What is common to the sexes is laid out once."""
        own = None if None in self._forms else bins.sex
        form, role = self._forms[own], f"{self.owner}.selectivity" + (f".{own}" if own else "")
        factors: dict[str, list[Yearly]] = {"age": [], "length": []}
        if isinstance(form, _SelectivityForm):
            for factor, name in form._factors(role):
                where = bins if is_by_sex(factor) else replace(bins, sex=own)
                factors[factor.by].append(lay_out_yearly(layout, factor, where, name))
        if not factors["age"]:
            stage, count = form if isinstance(form, PythonStage) else None, bins.ages.size
            if (key := (stage, "selectivity", count, own)) not in layout.shared:
                values = stage._lay_out(layout, count, positive=True) if stage else layout.constant(np.ones(count))
                layout.shared[key] = layout.reshape(values, (1, -1))
            factors["age"].append(Yearly.of(layout.shared[key], bins.years.size))
        by_age = reduce(partial(times, layout), factors["age"])
        by_length = reduce(partial(times, layout), factors["length"]) if factors["length"] else None
        kept = self.retention and lay_out_retention(layout, self.retention, bins, f"{self.owner}.retention")
        return Curve(by_year(layout, by_length or by_age), by_age, by_length, *(kept or ()))

    def availability(self, layout: Layout, ages: Integers) -> Slot:
        """By age: 1 unless it was given."""
        role, named = f"{self.owner}.availability", np.array(list(self.available), dtype=int)
        if (unknown := np.setdiff1d(named, ages)).size:
            raise InputError(f"{role}: age {_checks.spans(unknown)} is outside the stock's ages, {_checks.spans(ages)}")
        terms = [
            Term(layout.scalar(value, f"{role}[{age}]", LEVEL_UP_TO_ONE), age - ages[0], 0)
            for age, value in self.available.items()
        ]
        return layout.affine((1, ages.size), terms, offset=~np.isin(ages, named))


class _Selecting(Protocol):
    _selection: Selection


def selection_of(part: _Selecting) -> Selection:
    return part._selection


def _checked_form(form: Any, place: str) -> _SelectivityForm | PythonStage | None:
    if isinstance(form, Retention | DiscardMortality):
        raise InputError(f"{place}: a {type(form).__name__} belongs in Fleet(retention=Retention(...))")
    if not isinstance(form, _SelectivityForm | PythonStage | None):
        raise InputError(f"{place}: expected one of popdyn.selectivity or a PythonStage, got {_checks.describe(form)}")
    return form
