"""SizeAtAge: the mean length or weight of the animals that were read as each age."""

from typing import Literal, Self

import numpy as np
import pandas as pd

from popdyn._engine import Array
from popdyn._layout import _checks, _tables
from popdyn._layout._checks import InputError
from popdyn._layout._part import Arguments, argument
from popdyn.observations._ageing_table import Ageing, checked_ageing
from popdyn.observations._bins import Bins, optional_bins
from popdyn.observations._measurements import Measured, drawn_sizes
from popdyn.observations._sampled import Fate, Sampler, Time


class SizeAtAge(Measured):
    """Mean sizes by year and age as read. Each is normal about the mean that the model predicts after selection and
    ageing error. Its standard error is the predicted spread of those sizes, over the root of the number measured.

    Args:
        fleet: The Fleet that was sampled, or the AbundanceIndex or SurveyGear.
        observed: The means, by year and age. A missing one is no observation.
        sample_size: The number of animals in each mean: one number, or a table like `observed`.
        of: "length" or "weight".
        bins: `Bins()` makes the columns the lower edges of open-ended bins of ages.
        ageing_error, sex, discards, time: As for an `AgeComposition`.
        weight: Multiplies its term in the objective.
        constant: Each squared residual is joined by ln sd ("sd"), or by that and ln sqrt(2 pi) ("normal").
            "none" favours a wide spread of size, so it suits only a spread that is fixed.
        name: Its name in results. By default it ends in " length at age" or " weight at age".
    """

    observed: pd.DataFrame = argument()
    sample_size: float | pd.DataFrame = argument()

    def __init__(
        self,
        fleet: Sampler,
        observed: pd.DataFrame,
        *,
        sample_size: float | pd.DataFrame,
        of: Literal["length", "weight"] = "length",
        bins: Bins | None = None,
        ageing_error: Ageing = None,
        sex: Literal["female", "male"] | None = None,
        discards: Fate = False,
        time: "Time | None" = None,
        weight: float = 1.0,
        constant: Literal["none", "sd", "normal"] = "sd",
        name: str | None = None,
    ) -> None:
        self.of = _checks.choice(of, "SizeAtAge, of", ["length", "weight"])
        super().__init__(fleet, name, f"{of} at age", sex=sex, discards=discards, time=time)
        self._keep_weight(weight, _checks.choice(constant, f"{self._place}, constant", ["none", "sd", "normal"]))
        table = _tables.year_table(observed, self._place)
        table = self._observed = table.rows(np.isfinite(table.values).sum(axis=1) > 0)
        if table.years.size == 0:
            raise InputError(f"{self._place}: every mean is missing")
        table.refuse(table.values <= 0, self._place, "{value:g} is not positive; write NaN if there is no mean")
        place = f"{self._place}, sample_size"
        is_table = isinstance(sample_size, pd.DataFrame)
        self._sample_size = (_tables.year_table if is_table else _checks.number)(sample_size, place)
        table.refuse(~np.isnan(table.values) & ~(sizes_of(self) > 0), place, "there is a mean, but no animal")
        self.bins = optional_bins(bins, self._place)
        if bins is not None and not bins.differences(Bins()).empty:
            raise InputError(f"{self._place}: means cannot be pooled or added to, so give Bins() with no arguments")
        self.ageing_error = checked_ageing(ageing_error, table.years, self._place)

    def _simulated(self, table: pd.DataFrame, random: np.random.Generator | None) -> Arguments:
        means = self._observed.values.copy()
        means[~np.isnan(means)] = drawn_sizes(table, random)
        return {"observed": self._observed._replace(values=means).frame()}

    def _observations_of(self, other: Self) -> Arguments:
        return {"observed": other.observed, "sample_size": other.sample_size}


def sizes_of(source: SizeAtAge) -> Array:
    """The number of animals in each cell of its table."""
    table, given = source._observed, source._sample_size
    if isinstance(given, _tables.Table):
        return given.covering(table.years, table.columns, f"{source._place}, sample_size")
    return np.full(table.values.shape, given)
