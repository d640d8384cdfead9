"""Stock: the population and its biology."""

from collections.abc import Iterable, Mapping
from typing import Any, Literal, TypeAlias

import numpy as np
import pandas as pd

from popdyn._engine import Array, Integers
from popdyn._layout import _checks
from popdyn._layout._checks import InputError
from popdyn._layout._immutable import Immutable, features_of
from popdyn._layout._parameter import Labelled, Parameter, Scalar, scalar
from popdyn._layout._part import Part, argument, remade
from popdyn.population._at_age import SEXES, AtAge, KnownAtAge, by_sex, known_until
from popdyn.population._by_year import varying_in
from popdyn.population._first_numbers import FirstNumbers
from popdyn.population._length_curves import LengthCurve, Offsets
from popdyn.population._python_stage import PythonStage
from popdyn.population._recruitment_form import _RecruitmentForm
from popdyn.population._spawning import SpawningTime
from popdyn.population._units import Units
from popdyn.population._varying import Value
from popdyn.population.capacity import Constant
from popdyn.population.capacity import _checked as checked_capacity
from popdyn.population.capacity import _until as capacity_until
from popdyn.population.fecundity import _FecundityForm
from popdyn.population.growth import MassAtLength, _GrowthForm
from popdyn.population.maturity import _MaturityForm
from popdyn.population.mortality import _Independent, _Mortality, _MortalityForm
from popdyn.population.selectivity import Logistic
from popdyn.population.shares import ByAge, _Shares

Mortality: TypeAlias = "Value | Mapping[Any, Any] | pd.Series[Any] | pd.DataFrame | _MortalityForm | PythonStage"
Growth: TypeAlias = _GrowthForm | LengthCurve | Offsets
Maturity: TypeAlias = "AtAge | Logistic | _MaturityForm | None"


class Traits(Immutable):
    """A stock's arguments of these names, checked. Growth and weight are keyed by sex, or by None if both are alike."""

    def __init__(
        self,
        mortality: Any,
        growth: Any,
        weight: Any,
        breeding: tuple[Any, Any],
        spawning: tuple[Any, Any],
        first: Any,
        place: str,
    ) -> None:
        is_whole = isinstance(mortality, _Mortality)
        self.mortality: _Mortality = mortality if is_whole else _Independent(mortality, f"{place}, mortality")
        self.growth = by_sex(growth, f"{place}, growth", lambda form, at: _one_of(form, Growth, at, "growth"))
        _check_pairing(self.growth, f"{place}, growth")
        maturity, fecundity = breeding
        self.fecundity: KnownAtAge | _FecundityForm | None = (
            fecundity if isinstance(fecundity, _FecundityForm | None) else KnownAtAge(fecundity, f"{place}, fecundity")
        )
        is_table = not isinstance(maturity, Logistic | _MaturityForm | None)
        self.maturity: KnownAtAge | Logistic | _MaturityForm | None = (
            KnownAtAge(maturity, f"{place}, maturity", 1) if is_table else maturity
        )
        if isinstance(maturity, Logistic) and any(features_of(maturity).values()):
            raise InputError(
                f"{place}: a maturity ogive is by age, and has no walk; for one by length, see maturity.Ogive"
            )
        self.weight = by_sex(
            weight, f"{place}, weight", lambda w, at: w if isinstance(w, MassAtLength) else KnownAtAge(w, at)
        )
        self.spawning = SpawningTime(*spawning, place)
        self.first_numbers = None if first is None else FirstNumbers(first, f"{place}, first_numbers")


class Stock(Part):
    """A population. With two sexes, `mortality`, `growth` and `weight` may each be a dict by "female" and "male".

    Args:
        name: Its name in results.
        ages: Consecutive ages. Animals recruit at the first.
        mortality: Natural mortality per year: a number or Parameter for all ages, a Series or dict of them by age,
            a table by year and age, one of `popdyn.mortality`, or a PythonStage that returns a value for each age.
        sexes: 1 or 2.
        areas: One of `popdyn.shares`, if surveys or fleets find the stock in several areas.
        lengths: The lower edges of its length classes. The first and last classes take all shorter and longer animals.
        growth: One of `popdyn.growth`.
        recruitment: One of `popdyn.recruitment`.
        capacity: Carrying capacity, in numbers aged 1 and over, or one of `popdyn.capacity`.
        maturity: The proportion that spawns (of the females, with two sexes): a Series by age, a table by year and
            age, one of `popdyn.maturity`, or `selectivity.Logistic` as an ogive. Needed for `fit.ssb`.
        fecundity: For a CatchAtAge model, what one mature female adds to `fit.ssb`: a Series by age, a table by year
            and age, or one of `popdyn.fecundity`. By default, her weight.
        female_share: With two sexes, the share of the recruits that is female.
        weight: The weight of one animal: a Series, a table, or `growth.MassAtLength`. At the default of 1, biomass
            is in numbers.
        spawning_time: The share of the year's natural mortality that comes before spawning; by age or year if need be.
        f_before_spawning: The same for fishing mortality. By default, `spawning_time`.
        first_numbers: For a CatchAtAge model that does not start unexploited, the first year's numbers at every age
            but the first: a Series by age, a Parameter by age, or "estimated".
        f_ages: The consecutive ages of its "mean_f", such as range(2, 5) for ages 2-4. Advice is then on that scale.
            Without them the mean is over all ages, and advice is by the most heavily fished; a StateSpace chooses some.
        f_weighting: "numbers" or "biomass" weights each of the `f_ages` by that at the start of the year.
        start_weight: The weights for its total "biomass" and for `f_weighting`, where `weight` is that at spawning or
            at another time: a Series by age, or a table by year and age.
        units: A `Units`, to label its results.
    """

    mortality: "Mortality | _Mortality" = argument("_traits.mortality")
    lengths: Array | None = argument()
    maturity: Maturity = argument("_traits.maturity")
    fecundity: "AtAge | _FecundityForm | None" = argument("_traits.fecundity")
    weight: "AtAge | MassAtLength | Mapping[str, AtAge | MassAtLength]" = argument("_traits.weight")
    start_weight: "AtAge | None" = argument()
    spawning_time: "AtAge" = argument("_traits.spawning.natural")
    f_before_spawning: "AtAge | None" = argument("_traits.spawning.fishing")
    first_numbers: "pd.Series[float] | Parameter | Literal['estimated'] | None" = argument("_traits.first_numbers")

    def __init__(
        self,
        name: str,
        *,
        ages: Iterable[int],
        mortality: "Mortality | _Mortality",
        sexes: int = 1,
        areas: _Shares | None = None,
        lengths: Iterable[float] | None = None,
        growth: Growth | Mapping[str, Growth] | None = None,
        recruitment: _RecruitmentForm | None = None,
        capacity: Value | Constant | None = None,
        maturity: Maturity = None,
        fecundity: "AtAge | _FecundityForm | None" = None,
        female_share: Scalar = 0.5,
        weight: "AtAge | MassAtLength | Mapping[str, AtAge | MassAtLength]" = 1.0,
        spawning_time: "AtAge" = 0.0,
        f_before_spawning: "AtAge | None" = None,
        first_numbers: "Labelled | Parameter | Literal['estimated'] | None" = None,
        f_ages: Iterable[int] | None = None,
        f_weighting: Literal["numbers", "biomass"] | None = None,
        start_weight: "AtAge | None" = None,
        units: Units | None = None,
    ) -> None:
        self.name = _checks.name(name, "Stock")
        place = self._place = f"Stock {name!r}"
        self._ages = _checks.consecutive(ages, f"{place}, ages", "age")
        if self._ages[0] < 0 or self._ages.size < 2:
            raise InputError(f"{place}: it needs at least two ages, none negative; got {_checks.spans(self._ages)}")
        self.sexes = _checks.whole_number(sexes, f"{place}, sexes")
        if self.sexes not in (1, 2):
            raise InputError(f"{place}: sexes must be 1 or 2, got {sexes}")
        self.female_share = scalar(female_share, f"{place}, female_share")
        if self.sexes == 1 and self.female_share != 0.5:
            raise InputError(f"{place}: female_share needs sexes=2")
        traits = self._traits = Traits(
            mortality, growth, weight, (maturity, fecundity), (spawning_time, f_before_spawning), first_numbers, place
        )
        self.areas = _one_of(areas, _Shares, f"{place}, areas", "shares")
        self.recruitment = _one_of(recruitment, _RecruitmentForm, f"{place}, recruitment", "recruitment")
        self.growth = traits.growth.get(None, dict(traits.growth))
        self.capacity = None if capacity is None else checked_capacity(capacity, f"{place}, capacity")
        self._lengths = None if lengths is None else np.sort(_checks.real_labels(lengths, place, "length"))
        if self._lengths is not None and (whole := _checks.pair_as_range(lengths)) and isinstance(lengths, tuple):
            _checks.note(
                f"{place}, lengths: {_checks.describe(lengths)} means two length classes alone. For all between them, "
                f"write {whole[:-1]}, width); for just those two, write a list."
            )
        self.f_ages = None if f_ages is None else self._own_ages(f_ages, f"{place}, f_ages")
        self.f_weighting = None
        if f_weighting is not None:
            self.f_weighting = _checks.choice(f_weighting, f"{place}, f_weighting", ["numbers", "biomass"])
            if f_ages is None:
                raise InputError(f"{place}: f_weighting needs f_ages, the ages over which the mean is taken")
        self._start_weight = None if start_weight is None else KnownAtAge(start_weight, f"{place}, start_weight")
        if not isinstance(units, Units | None):
            example = "popdyn.Units(numbers='thousands', weight='kg', biomass='tonnes')"
            raise InputError(f"{place}, units: expected something like {example}, got {_checks.describe(units)}")
        self.units = units

    def _own_ages(self, ages: Iterable[int], place: str) -> range:
        found = _checks.consecutive(ages, place, "age")
        if (outside := np.setdiff1d(found, self._ages)).size:
            raise InputError(f"{place}, age {_checks.spans(outside)}: outside its ages, {_checks.spans(self._ages)}")
        return range(found[0], found[-1] + 1)

    @property
    def ages(self) -> range:
        return range(self._ages[0], self._ages[-1] + 1)

    def _features(self) -> dict[str, bool]:
        of_recruitment = {} if self.recruitment is None else features_of(self.recruitment)
        return features_of(self._traits.mortality) | {
            "two sexes": self.sexes == 2 or None not in self._traits.weight or None not in self._traits.growth,
            "shares.ByAge": isinstance(self.areas, ByAge),
            "areas": self.areas is not None,
            "recruitment": self.recruitment is not None,
            "capacity": self.capacity is not None,
            "a maturity ogive": isinstance(self._traits.maturity, Logistic | _MaturityForm),
            "fecundity": self._traits.fecundity is not None,
            "growth within the year": any(isinstance(form, LengthCurve) for form in self._traits.growth.values()),
            "MassAtLength": any(isinstance(weight, MassAtLength) for weight in self._traits.weight.values()),
            "spawning_time": self._traits.spawning.is_delayed,
            "Varying biology": bool(varying_in(self._traits, self.capacity)),
            "first_numbers": self._traits.first_numbers is not None,
            **of_recruitment,
        }


def traits_of(stock: Stock) -> Traits:
    return stock._traits


def weight_at_start(stock: Stock) -> Any:
    """Its `start_weight`, or else its `weight`, as checked. With two sexes, that of the females."""
    return stock._start_weight or next(iter(stock._traits.weight.values()))


def ages_of(stock: Stock) -> Integers:
    return np.arange(stock.ages.start, stock.ages.stop)


def sexes_of(stock: Stock) -> tuple[str | None, ...]:
    return SEXES if stock.sexes == 2 else (None,)


def stock_until(stock: Stock, last_year: int) -> Stock:
    """Without later weights, maturity, fecundity and knots of capacity."""
    known = {
        name: known_until(getattr(stock, name), last_year)
        for name in ("weight", "start_weight", "maturity", "fecundity")
    }
    return remade(stock, capacity=stock.capacity and capacity_until(stock.capacity, last_year), **known)


def _check_pairing(growth: dict[str | None, Any], place: str) -> None:
    first, *others = growth.values()
    if isinstance(first, Offsets):
        raise InputError(f"{place}: Offsets are for the males, as in {{'female': curve, 'male': Offsets(...)}}")
    if any(isinstance(other, LengthCurve | Offsets) != isinstance(first, LengthCurve) for other in others):
        raise InputError(f"{place}: ReferenceLengths, Cessation and Offsets go only with each other")


def _one_of(form: Any, kind: Any, place: str, module: str) -> Any:
    if form is not None and not isinstance(form, kind):
        raise InputError(f"{place}: expected one of popdyn.{module}, got {_checks.describe(form)}")
    return form
