"""Fleet: a series of catches with one selectivity."""

from collections.abc import Iterable

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from popdyn._engine import Array, Integers, Slot
from popdyn.population import _checks, _tables
from popdyn.population._checks import InputError
from popdyn.population._immutable import Immutable
from popdyn.population._layout import Layout
from popdyn.population._python_stage import PythonStage
from popdyn.population.selectivity import _SelectivityForm


class Fleet(Immutable):
    """A fishery over consecutive years. A change of selectivity between periods is two fleets.

    Args:
        name: Its name in results.
        catch: Numbers caught, by year (rows) and age (columns). A year without catch is a row of zeros.
        catch_at_length: In place of `catch`: numbers by year and length class, which goes by its lower edge.
        selectivity: One of `popdyn.selectivity`, or a PythonStage that returns a value for each of the stock's
            ages. By default all ages are equally selected.
        season: The catch is taken at the start of this season, counted from 1.
        years, ages, lengths: The labels of the catch, if it is an array.
    """

    def __init__(
        self,
        name: str,
        *,
        catch: pd.DataFrame | ArrayLike | None = None,
        catch_at_length: pd.DataFrame | ArrayLike | None = None,
        selectivity: _SelectivityForm | PythonStage | None = None,
        season: int = 1,
        years: Iterable[int] | None = None,
        ages: Iterable[int] | None = None,
        lengths: Iterable[float] | None = None,
    ) -> None:
        self.name = _checks.name(name, "Fleet")
        self._place = f"Fleet {name!r}"
        place = f"{self._place}, catch"
        if (catch is None) == (catch_at_length is None) or (lengths if catch_at_length is None else ages) is not None:
            raise InputError(f"{self._place}: give either catch (with ages) or catch_at_length (with lengths)")
        if catch_at_length is None:
            self._catch = _tables.year_table(catch, place, years=years, columns=ages)
        else:
            self._catch = _tables.year_table(catch_at_length, place, years=years, columns=lengths, heading="length")
        _checks.consecutive(self._catch.years, place, "year")
        self._catch.refuse(self._catch.values < 0, place, "the catch {value:g} is negative")
        self._catch.refuse(np.isnan(self._catch.values), place, "the catch is missing; write 0 if there was none")
        self.season = _checks.whole_number(season, f"{self._place}, season", at_least=1)
        if not isinstance(selectivity, _SelectivityForm | PythonStage | None):
            raise InputError(
                f"{self._place}: selectivity must be one of popdyn.selectivity or a PythonStage, "
                f"got {_checks.describe(selectivity)}"
            )
        self.selectivity = selectivity

    @property
    def catch(self) -> pd.DataFrame:
        return self._catch.frame()

    def __repr__(self) -> str:
        return f"<Fleet {self.name!r}, {_checks.spans(self._catch.years)}>"

    def _features(self) -> dict[str, bool]:
        return {"catch_at_length": self._catch.heading == "length", "season": self.season != 1}

    def _catch_over(self, columns: Integers | Array, heading: str) -> Array:
        """The catch, which must have exactly these ages or lengths."""
        if self._catch.heading != heading:
            raise InputError(f"{self._place}: this model needs the catch by {heading}")
        for wrong, cause in (
            (np.setdiff1d(self._catch.columns, columns), "has a column for {} {}, outside"),
            (np.setdiff1d(columns, self._catch.columns), "has no column for {} {}, one of"),
        ):
            if wrong.size:
                cause = cause.format(heading, _checks.spans(wrong))
                raise InputError(f"{self._place}: the catch {cause} the stock's {heading}s, {_checks.spans(columns)}")
        return self._catch.values

    def _until(self, last_year: int) -> "Fleet | None":
        return self._replace(_catch=self._catch.until(last_year)) if self._catch.years[0] <= last_year else None

    def _lay_out_selectivity(self, layout: Layout, ages: Integers, oldest_fitted: int) -> Slot:
        role = f"{self.name}.selectivity"
        if self.selectivity is None:
            slot = layout.constant(np.ones(ages.size))
        elif isinstance(self.selectivity, PythonStage):
            slot = self.selectivity._lay_out(layout, ages.size, positive=True)
        else:
            slot = self.selectivity._lay_out(layout, ages, oldest_fitted, role)
        return layout.add_quantity(role, slot, {"age": ages})
