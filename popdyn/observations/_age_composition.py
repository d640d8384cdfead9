"""AgeComposition: the ages in a fleet's catch, or in a survey."""

from collections.abc import Iterable
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from popdyn._layout import _checks, _tables
from popdyn._layout._checks import InputError
from popdyn._layout._immutable import place_of
from popdyn._layout._parameter import Scalar
from popdyn._layout._part import Arguments, argument
from popdyn._layout._tables import Table
from popdyn.observations._ageing_table import Ageing, ageing_features, checked_ageing
from popdyn.observations._bins import Bins
from popdyn.observations._composition import ByYear, Composition, Constant, Counts, as_kept
from popdyn.observations._sampled import Fate, Sampler, Time
from popdyn.population._fleet import catch_of


class AgeComposition(Composition):
    """The ages in a catch or a survey. Each year adds -weight x sum(n ln predicted) over the fitted ages, where n is
    the number aged, and a constant.

    Args:
        fleet: The Fleet that was sampled, or the AbundanceIndex or SurveyGear.
        aged: Numbers aged by year and age, or proportions with `sample_size`. By default, the fleet's catch.
            A year that is absent, all zero or all missing has no sample. A dict of two tables, "female" and "male",
            is one composition of both sexes, which also fits their ratio.
        sample_size: The number aged each year, over all the ages in `aged`: one number or a Series by year.
            By default, the sum of the row.
        fitted_ages: Consecutive ages to fit; the others are left out. By default, all up to the oldest fitted age.
        minus_group, plus_group: Younger and older ages are pooled with these: one age, or a Series by year.
        bins: A `Bins` makes the columns the lower edges of open-ended bins, and can pool each sample's tails.
        ageing_error: An AgeingError, an AgeingTable, or a dict of AgeingTables by year. It is applied to the
            predictions, before pooling.
        discards: True for a sample of the fleet's discards, and not of what it landed; "included" for one of both.
        time: When it was taken, as for an `AbundanceIndex`. By default, with the catch or at the survey's time. With
            a time, a fleet can be sampled in a year in which it has no catch.
        units: "biomass" if `aged` is in proportions by weight, with the `weight_at_age` of the fleet or index.
        sex: The one sex that was sampled, if the fleet takes both.
        weight: The overdispersion factor that multiplies the likelihood; below 1 for overdispersed samples.
        dispersion: Makes the likelihood Dirichlet-multinomial, with concentration `dispersion` x n. The effective
            sample size is then (1 + dispersion n) / (1 + dispersion).
        dispersion_form: With "saturating", the concentration is `dispersion` itself. The effective sample size is then
            n (1 + dispersion) / (n + dispersion), which levels off in large samples.
        constant: "saturated" makes a perfect multinomial fit score zero, "full" gives the whole density, and "none"
            adds nothing. It moves the objective and no estimate.
        name: Its name in results. By default the fleet's name and " ages".
        years, ages: The labels of `aged`, if it is an array.
    """

    _LABELS = ("years", "ages")
    sample_size: ByYear = argument(by="year")
    fitted_ages: list[int] | None = argument("_fitted_bins")
    years: list[int] = argument("_counts.years")
    ages: list[int] = argument("_counts.columns")

    def __init__(
        self,
        fleet: Sampler,
        aged: "Counts | ArrayLike | None" = None,
        *,
        sample_size: ByYear = None,
        fitted_ages: Iterable[int] | None = None,
        minus_group: ByYear = None,
        plus_group: ByYear = None,
        bins: Bins | None = None,
        ageing_error: Ageing = None,
        discards: Fate = False,
        time: "Time | None" = None,
        units: Literal["numbers", "biomass"] = "numbers",
        sex: Literal["female", "male"] | None = None,
        weight: float = 1.0,
        dispersion: Scalar | None = None,
        dispersion_form: Literal["linear", "saturating"] = "linear",
        constant: Constant = "saturated",
        name: str | None = None,
        years: Iterable[int] | None = None,
        ages: Iterable[int] | None = None,
    ) -> None:
        super().__init__(
            fleet,
            name,
            "ages",
            sex=sex,
            discards=discards,
            time=time,
            bins=bins,
            minus_group=minus_group,
            plus_group=plus_group,
            weight=weight,
            dispersion=dispersion,
            dispersion_form=dispersion_form,
            constant=constant,
        )
        if aged is None and (years is not None or ages is not None):
            raise InputError(f"{self._place}: years= and ages= label an array; to choose ages, use fitted_ages=")
        self.units = _checks.choice(units, f"{self._place}, units", ["numbers", "biomass"])
        self._sample_size, self._is_the_catch = as_kept(sample_size), aged is None

        def read(given: Any, place: str) -> Table:
            if given is None and aged is None:
                return self._catch_as_sample()
            return self._without_pooled_blanks(_tables.year_table(given, place, years=years, columns=ages))

        self._keep(aged, read, sample_size)
        if sample_size is None:
            self._note_odd_sizes(is_catch=aged is None)
        self._fitted_bins = (
            None if fitted_ages is None else _checks.consecutive(fitted_ages, f"{self._place}, fitted_ages", "age")
        )
        if bins is not None and not (fitted_ages is None and self._plus_group is None):
            raise InputError(
                f"{self._place}: with bins, every bin is fitted; leave out fitted_ages, and fill any blanks"
            )
        self.ageing_error = checked_ageing(ageing_error, self._counts.years, self._place)

    def _catch_as_sample(self) -> Table:
        if self.fleet is None or self.discards or self.fleet.units != self.units:
            raise InputError(f"{self._place}: give the numbers aged")
        if catch_of(self.fleet).heading != "age":
            raise InputError(f"{self._place}: the fleet's catch is not by age, so give the numbers aged")
        table = self._without_pooled_blanks(catch_of(self.fleet))
        is_partly_known = np.isnan(table.values) & (table.values > 0).any(axis=1, keepdims=True)
        cause = "the catch is missing, so that year cannot serve as an age sample; give the numbers aged"
        table.refuse(is_partly_known, f"{place_of(self.fleet)}, catch", cause)
        return table

    def _without_pooled_blanks(self, table: Table) -> Table:
        """Blanks above a year's `plus_group` are no counts. Without that, the fleet's own blanks show the plus age."""
        is_blank, plus_group = np.isnan(table.values), self._plus_group
        is_sampled = np.nansum(table.values, axis=1) > 0
        is_pooled = np.logical_and.accumulate(is_blank[:, ::-1], axis=1)[:, ::-1] & is_sampled[:, None]
        if not is_pooled.any():
            return table
        years, last_ages = table.years[is_sampled], table.columns[-1 - is_pooled.sum(axis=1)][is_sampled]
        if plus_group is not None:
            plus_ages = _tables.values_for(years, plus_group, f"{self._place}, plus_group", "year")
            is_pooled[is_sampled] &= (plus_ages <= last_ages)[:, None]
            return table._replace(values=np.where(is_pooled, 0.0, table.values))
        if self.fleet is None or catch_of(self.fleet).heading != "age":
            return table
        of_fleet = (
            catch_of(self.fleet).frame().isna().reindex(index=table.years, columns=table.columns, fill_value=False)
        )
        if (is_pooled & ~of_fleet.to_numpy()).any():
            return table
        self._plus_group = dict(zip(years.tolist(), last_ages.tolist(), strict=True))
        _checks.warn(
            f"{self._place}: the blanks at the oldest ages in {_checks.spans(table.years[is_pooled.any(axis=1)])} are "
            "read as a younger plus group, like those in the fleet's catch. To confirm that, give plus_group= by year"
        )
        return table._replace(values=np.where(is_pooled, 0.0, table.values))

    @property
    def aged(self) -> Any:
        """The numbers aged, in the years with a sample."""
        return self._sampled()

    def _arguments(self, changes: Arguments) -> Arguments:
        """A fleet's catch that serves as its sample goes on doing so."""
        follows = self._is_the_catch and not changes.keys() & self._LABELS
        return super()._arguments(({"aged": None} if follows else {}) | changes)

    def _features(self) -> dict[str, bool]:
        return super()._features() | {
            **ageing_features(self.ageing_error),
            "a survey's ages": self.survey is not None,
            "ages in biomass": self.units == "biomass",
        }

    def _ungrouped(self, simulated: Table) -> Table:
        """Where a model groups years and ages, a group's count goes to its first sampled year, spread evenly."""
        width = simulated.columns[1] - simulated.columns[0]
        ages = simulated.columns[0] - (width - 1) // 2 + np.arange(width * simulated.columns.size)
        years = self._counts.years[np.searchsorted(self._counts.years, simulated.years - width, side="right")]
        return Table(years, ages, np.repeat(simulated.values / width, width, axis=1))
