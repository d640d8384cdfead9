"""Fleet: a series of catches with one selectivity."""

from collections.abc import Iterable

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from popdyn._engine import Integers, Slot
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
        selectivity: One of `popdyn.selectivity`, or a PythonStage that returns a value for each of the stock's
            ages. By default all ages are equally selected.
        years, ages: The labels of `catch`, if it is an array.
    """

    def __init__(
        self,
        name: str,
        *,
        catch: pd.DataFrame | ArrayLike,
        selectivity: _SelectivityForm | PythonStage | None = None,
        years: Iterable[int] | None = None,
        ages: Iterable[int] | None = None,
    ) -> None:
        self.name = _checks.name(name, "Fleet")
        self._place = f"Fleet {name!r}"
        place = f"{self._place}, catch"
        self._catch = _tables.year_table(catch, place, years=years, columns=ages)
        _checks.consecutive(self._catch.years, place, "year")
        self._catch.refuse(self._catch.values < 0, place, "the catch {value:g} is negative")
        self._catch.refuse(np.isnan(self._catch.values), place, "the catch is missing; write 0 if there was none")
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
