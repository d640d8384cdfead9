"""Fleet: a series of catches with one selectivity."""

from collections.abc import Iterable, Mapping
from typing import Any, Literal, TypeAlias

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from popdyn._engine import Array, Integers
from popdyn._layout import _checks, _tables
from popdyn._layout._checks import InputError
from popdyn._layout._immutable import features_of
from popdyn._layout._parameter import Scalar, scalar
from popdyn._layout._part import Arguments, Part, argument
from popdyn._layout._tables import TOTAL, Table
from popdyn.population._at_age import SEXES, AtAge, KnownAtAge, Measure
from popdyn.population._python_stage import PythonStage
from popdyn.population._retention import Retention
from popdyn.population._selection import Selection
from popdyn.population._selectivity_form import _SelectivityForm

Selectivity: TypeAlias = _SelectivityForm | PythonStage | Mapping[str, _SelectivityForm | PythonStage | None]


class Fleet(Part):
    """A fishery over consecutive years.

    Args:
        name: Its name in results.
        catch: Numbers caught, by year (rows) and age (columns). A year without catch is a row of zeros. A CatchAtAge
            model uses only each year's total, so it also takes a Series by year. It estimates a total that is NaN.
        catch_at_length: In place of `catch`: numbers by year and length class, which goes by its lower edge.
        selectivity: One of `popdyn.selectivity`, a PythonStage that returns a value for each of the stock's ages, or
            a dict of those by sex. By default all animals are equally selected.
        availability: A factor on the selectivity of the ages named: `{0: 0.0, 1: Parameter(0.5)}`.
        season: The catch is taken at the start of this season, counted from 1.
        sex: The one sex in this catch. By default both are taken, at the same rate.
        stock: The name of the stock that it fishes, if the model has several.
        area: For a CatchAtAge model: the one of its stock's areas in which it fishes. Its rate then applies to the
            animals that are there. By default it fishes in all, at the same rate.
        max_rate: The upper bound on its estimated rates, and on an F that is solved from its catch.
        constant_rate: For a CatchAtAge model: one rate, a number or a Parameter, in place of one for each year.
        initial_rate: For a CatchAtAge model: its F before the first year, a number or a Parameter. The stock starts
            in equilibrium under the initial rates of its fleets.
        fished_years: For a CatchAtAge model: years in which it has a rate even if its catch is 0.
        units: Of `catch`: "numbers", or for a CatchAtAge model "biomass".
        weight_at_age: Of the animals that it lands: by age, or by year and age; or a dict of those by sex. By default,
            the stock's.
        release: The share of what it catches that is put back, by age or by year and age. `catch` is the rest.
        release_mortality: The share of those put back that die. They are its discards.
        retention: For a CatchAtAge model, in place of `release`: a `selectivity.Retention`, which says what share of
            each length it keeps, and what share of the rest dies. `catch` is what it keeps.
        landed_share: Where `catch` includes the discards: the share of its numbers that is landed, by age or by year
            and age. It has no part in the fit; advice gives landings and discards apart.
        landed_weight: With `landed_share`: the weights of those landed, if not the `weight_at_age` of the whole catch.
        directed: False marks a fleet that takes the stock as bycatch. Advice then reminds you of its `held_fleets`.
        years, ages, lengths: The labels of the catch, if it is an array.
    """

    _IS_REFERRED_TO = True
    fished_years: list[int] | None = argument()
    weight_at_age: "AtAge | None" = argument("_measure.weights")
    release: "AtAge | None" = argument()
    landed_share: "AtAge | None" = argument()
    landed_weight: "AtAge | None" = argument()

    def __init__(
        self,
        name: str,
        *,
        catch: "pd.DataFrame | pd.Series[Any] | ArrayLike | None" = None,
        catch_at_length: pd.DataFrame | ArrayLike | None = None,
        selectivity: Selectivity | None = None,
        availability: Mapping[int, Scalar] | None = None,
        season: int = 1,
        sex: Literal["female", "male"] | None = None,
        stock: str | None = None,
        area: str | None = None,
        max_rate: float | None = None,
        constant_rate: Scalar | None = None,
        initial_rate: Scalar | None = None,
        fished_years: Iterable[int] | None = None,
        units: Literal["numbers", "biomass"] = "numbers",
        weight_at_age: "AtAge | None" = None,
        release: "AtAge | None" = None,
        release_mortality: float = 1.0,
        retention: Retention | None = None,
        landed_share: "AtAge | None" = None,
        landed_weight: "AtAge | None" = None,
        directed: bool = True,
        years: Iterable[int] | None = None,
        ages: Iterable[int] | None = None,
        lengths: Iterable[float] | None = None,
    ) -> None:
        self.name = _checks.name(name, "Fleet")
        self._place = f"Fleet {name!r}"
        place = f"{self._place}, catch"
        if isinstance(catch_at_length, pd.DataFrame) and isinstance(catch, pd.DataFrame):
            catch = None if catch.equals(catch_at_length) else catch  # a Fleet shows its lengths under both names
        if (catch is None) == (catch_at_length is None) or (lengths if catch_at_length is None else ages) is not None:
            raise InputError(f"{self._place}: give either catch (with ages) or catch_at_length (with lengths)")
        if isinstance(catch, pd.DataFrame) and list(catch.columns) == ["estimate", "cv"]:
            catch = catch["estimate"]  # a series from read_table; its CVs are for TotalCatch
        if catch is None:
            self._catch = _tables.year_table(catch_at_length, place, years=years, columns=lengths, heading="length")
        elif _tables.is_labelled(catch) or (years is not None and ages is None and _tables.as_cells(catch).ndim == 1):
            self._catch = _tables.yearly_totals(catch, place, years)
        else:
            self._catch = _tables.year_table(catch, place, years=years, columns=ages)
        _checks.consecutive(self._catch.years, place, "year")
        self._catch.refuse(self._catch.values < 0, place, "the catch {value:g} is negative")
        self._selection = Selection(selectivity, availability, self.name, self._place, retention)
        self.retention = retention
        self.selectivity = dict(selectivity) if isinstance(selectivity, Mapping) else selectivity
        self.season = _checks.whole_number(season, f"{self._place}, season", at_least=1)
        self.sex = None if sex is None else _checks.choice(sex, f"{self._place}, sex", SEXES)
        self.stock = None if stock is None else _checks.name(stock, f"{self._place}, stock")
        self.area = None if area is None else _checks.name(area, f"{self._place}, area")
        self.max_rate = None if max_rate is None else _checks.number(max_rate, f"{self._place}, max_rate", above=0)
        self.constant_rate = None if constant_rate is None else scalar(constant_rate, f"{self._place}, constant_rate")
        self.initial_rate = None if initial_rate is None else scalar(initial_rate, f"{self._place}, initial_rate")
        self._fished_years = None if fished_years is None else self._own_years(fished_years, "fished_years")
        self._measure = Measure(units, weight_at_age, self._place)
        self.units = self._measure.units
        self._release = None if release is None else KnownAtAge(release, f"{self._place}, release", 1)
        self.release_mortality = _checks.number(release_mortality, f"{self._place}, release_mortality", at_least=0)
        if self.release_mortality > 1:
            raise InputError(f"{self._place}: release_mortality is a share, so {release_mortality:g} is not possible")
        if retention is not None and (release is not None or self.release_mortality != 1):
            raise InputError(f"{self._place}: with retention, give Retention(mortality=...), and no release")
        if release is not None and self._selection.is_by_length:
            raise InputError(f"{self._place}: release is not supported with selectivity by length")
        self.directed = _checks.flag(directed, f"{self._place}, directed")
        self._landed_share, self._landed_weight = (
            None if given is None else KnownAtAge(given, f"{self._place}, {label}", most)
            for label, given, most in (("landed_share", landed_share, 1), ("landed_weight", landed_weight, np.inf))
        )
        if landed_weight is not None and landed_share is None:
            raise InputError(f"{self._place}: landed_weight needs landed_share; without it, give weight_at_age")

    def _own_years(self, years: Iterable[int], argument: str) -> Integers:
        place = f"{self._place}, {argument}"
        found = np.sort(_checks.labels(years, place, "year"))
        if (outside := np.setdiff1d(found, self._catch.years)).size:
            known = _checks.spans(self._catch.years)
            raise InputError(f"{place}, year {_checks.spans(outside)}: outside the years of its catch, {known}")
        return found

    @property
    def catch(self) -> "pd.DataFrame | pd.Series[float]":
        frame = self._catch.frame()
        return frame.iloc[:, 0].rename("catch") if self._catch.heading == TOTAL else frame

    @property
    def catch_at_length(self) -> pd.DataFrame | None:
        return self._catch.frame() if self._catch.heading == "length" else None

    @property
    def availability(self) -> dict[int, Scalar] | None:
        return dict(self._selection.available) or None

    @property
    def years(self) -> range:
        return range(self._catch.years[0], self._catch.years[-1] + 1)

    @property
    def ages(self) -> list[int] | None:
        return self._catch.columns.tolist() if self._catch.heading == "age" else None

    @property
    def lengths(self) -> Array | None:
        return self._catch.columns.copy() if self._catch.heading == "length" else None

    def _arguments(self, changes: Arguments) -> Arguments:
        labels: Arguments = dict.fromkeys(["years", "ages", "lengths"])
        if "catch_at_length" in changes:
            return labels | ({} if changes["catch_at_length"] is None else {"catch": None}) | changes
        if self._catch.heading != "length":
            return labels | changes
        return (
            labels | changes | {"catch": None} | ({"catch_at_length": changes["catch"]} if "catch" in changes else {})
        )

    def _features(self) -> dict[str, bool]:
        return features_of(self._selection) | {
            "catch_at_length": self._catch.heading == "length",
            "season": self.season != 1,
            "sex": self.sex is not None,
            "a fleet's area": self.area is not None,
            "max_rate": self.max_rate is not None,
            "constant_rate": self.constant_rate is not None,
            "initial_rate": self.initial_rate is not None,
            "fished_years": self._fished_years is not None,
            "a catch in biomass": self.units == "biomass",
            "weight_at_age by sex": self._measure.is_by_sex,
            "release": self._release is not None,
        }

    def _until(self, last_year: int) -> Arguments | None:
        if self.years[0] > last_year:  # one with an initial rate still shapes the first year's stock
            return None if self.initial_rate is None else {"catch": pd.Series({last_year: 0.0}), "fished_years": None}
        if self.years[-1] <= last_year:
            return {}
        fished = [year for year in self.fished_years or () if year <= last_year]
        return {"catch": self._catch.until(last_year).as_given(), "fished_years": fished or None}


def catch_of(fleet: Fleet) -> Table:
    return fleet._catch


def release_of(fleet: Fleet) -> KnownAtAge | None:
    return fleet._release
