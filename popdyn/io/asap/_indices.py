"""An ASAP file's indices, with their samples."""

import math
from typing import Any, Literal

import numpy as np
import pandas as pd

from popdyn._engine import Array, Integers
from popdyn._layout import _checks
from popdyn._layout._checks import InputError
from popdyn.io._text import refusals_about
from popdyn.io.asap._fleets import FleetReader
from popdyn.io.asap._parameters import Guess, parameter, selectivity_curve
from popdyn.io.asap._reading import LOG_ROOT_2_PI, Reading, sigma
from popdyn.io.asap._samples import composition, numbers_sampled
from popdyn.observations._abundance_index import AbundanceIndex
from popdyn.observations._extrapolated_time import at_time
from popdyn.observations._source import DataSource
from popdyn.population._deviations import Deviations

_UNGUESSED_Q = math.exp(-12.5)  # the middle of ASAP's bounds


class IndexReader:
    def __init__(self, reading: Reading, i: int, name: str, fleets: list[FleetReader]) -> None:
        file = self._file = reading.file
        self._reading, self._i, self._name, self._place = reading, i, name, f"index {name!r}"
        self._ages = reading.span(file.index_first_age[i], file.index_last_age[i], self._place)
        self.link = file.index_fleet_link[i]
        if self.link > len(fleets):
            raise InputError(
                f"{self._place}: it takes the selectivity of fleet {self.link}, but the last is {len(fleets)}"
            )
        self._lender = fleets[self.link - 1] if self.link > 0 else None
        self.years, self._rows = self._observed(file.index_data[i])

    def _note(self, oddity: str, years: Array | Integers | None = None) -> None:
        if years is None or years.size:
            place = self._place if years is None else f"{self._place}, year {_checks.spans(years)}"
            self._reading.oddities.append(f"{place}: {oddity}")

    def _observed(self, rows: Array) -> tuple[Integers, Array]:
        """The rows with a value, each in the year that its first column names."""
        known, is_observed = self._reading.years, rows[:, 1] > 0
        rows, named = rows[is_observed], np.floor(rows[is_observed, 0])
        is_inside, span = np.isin(named, known), _checks.spans(known)
        if not is_observed.any():
            self._note("it is in use but has no value above 0, so it is left out")
        elif not is_inside.any():
            self._note(f"none of its years is within {span}, which ASAP cannot run. Its rows are taken as those years")
            return known[is_observed], rows
        self._note(f"outside the model's years, {span}, so it is left out. ASAP cannot run it", named[~is_inside])
        years, rows = named[is_inside].astype(np.int64), rows[is_inside]
        self._note("the year is not whole, and its fraction is dropped, as in ASAP", years[years != rows[:, 0]])
        distinct, counts = np.unique(years, return_counts=True)
        self._note("it has more than one row. As in ASAP, all are fitted", distinct[counts > 1])
        self._note(
            "its rows are not in these years' places, and go by their year column, as in ASAP",
            years[years != known[is_observed][is_inside]],
        )
        return years, rows

    def data(self) -> list[DataSource]:
        reading, file, i = self._reading, self._file, self._i
        if self.years.size == 0:
            return []
        if self._lender is None:
            place, rows = f"selectivity of {self._place}", file.index_selectivity[i]
            curve = selectivity_curve(reading, file.index_options[i], rows, place, self._ages)
            form, selects = curve.form, curve.selects
        else:
            form, selects = self._lender.fleet, self._lender.selects
            self._add_penalties_on_unused_curve()
        has_ages = file.use_index_composition[i] == 1
        units = self._units(file.index_units[i], "units")
        units_of_ages = self._units(file.index_composition_units[i], "units of its ages") if has_ages else "numbers"
        is_seen = np.isin(reading.years, self.years)[:, None] & np.isin(reading.ages, self._ages)
        pointer = file.index_weight_pointers[i]
        is_weighed = (is_seen & ("biomass" in (units, units_of_ages))) | (file.weights[pointer - 1] >= 0)
        weights = reading.weights(pointer, self._place, is_weighed)
        estimates, sd = self._by_year()
        index = self._timed(
            AbundanceIndex(
                self._name,
                estimates,
                cv=sd,
                ages=self._ages,
                time="mean",
                selectivity=form,
                units=units,
                weight_at_age=reading.table(weights),
                q=self._q(),
                q_walk=self._q_walk(),
                weight=file.index_lambda[i],
                constant=reading.lognormal_constant,
            )
        )
        if not has_ages:
            return [index]
        place, aged, sizes = f"{self._place}, ages", self._rows[:, 3:-1], self._rows[:, -1]
        counts = numbers_sampled(reading, place, self.years, aged, sizes, self._ages, is_catch=False)
        is_possible = selects & ((weights > 0) | (units_of_ages == "numbers"))
        return [index, *composition(reading, place, index, counts, self._ages, is_possible, units=units_of_ages)]

    def _add_penalties_on_unused_curve(self) -> None:
        """ASAP estimates an index's own curve even if it takes a fleet's, so those penalties reach their least."""
        file, aside = self._file, Reading(self._file)
        if file.index_options[self._i] in (1, 2, 3):
            place = f"selectivity of {self._place}"
            curve = selectivity_curve(aside, file.index_options[self._i], file.index_selectivity[self._i], place)
            self._reading.constant += aside.constant + curve.least_penalty

    def _units(self, code: int, what: str) -> Literal["numbers", "biomass"]:
        if code not in (1, 2):
            self._note(f"the {what} are {code}, not 1 (biomass) or 2 (numbers). As in ASAP, they are taken as numbers")
        return "biomass" if code == 1 else "numbers"

    def _timed(self, index: AbundanceIndex) -> AbundanceIndex:
        month = self._file.index_month[self._i]
        if month == -1:
            return index
        time = (month - 1) / 12
        if not 0 <= time <= 1:
            self._note(
                f"month {month:g} is outside the year, in which 1 is 1 January. As in ASAP, the index sees the "
                f"numbers on 1 January times exp({-time:+.3g} Z)"
            )
        with refusals_about(f"{self._place}, month {month:g}"):
            return at_time(index, time)

    def _by_year(self) -> "tuple[pd.Series[float], pd.Series[float]]":
        """The estimates and their sd. Rows of one year score as their weighted geometric mean does, plus a constant."""
        reading, values, sd = self._reading, self._rows[:, 1], sigma(self._rows[:, 2])
        years, first, group, counts = np.unique(self.years, return_index=True, return_inverse=True, return_counts=True)
        if counts.max() == 1:
            return pd.Series(values[first], years), pd.Series(sd[first], years)
        logs, precision = np.log(values), np.bincount(group, sd**-2)
        means, pooled_sd = np.bincount(group, logs / sd**2) / precision, precision**-0.5
        lost = np.sum(np.log(sd) + ((logs - means[group]) / sd) ** 2 / 2) - np.log(pooled_sd).sum()
        lost += reading.has_constants * (np.sum(LOG_ROOT_2_PI + logs) - np.sum(LOG_ROOT_2_PI + means))
        reading.constant += self._file.index_lambda[self._i] * lost
        return pd.Series(np.exp(means), years), pd.Series(pooled_sd, years)

    def _q(self) -> Any:
        file, i = self._file, self._i
        guess = Guess(file.first_q_start[i], file.first_q_phase, file.first_q_lambda[i], file.first_q_cv[i])
        is_estimated = self._reading.is_estimated(guess.phase, "catchability")
        if (is_estimated and not guess.weight) or not (file.index_lambda[i] or guess.weight):
            return "closed_form"
        return parameter(self._reading, guess, f"{self._place}, catchability", unguessed=_UNGUESSED_Q)

    def _q_walk(self) -> Deviations | None:
        reading, file, i = self._reading, self._file, self._i
        weight, sd = file.q_deviation_lambda[i], float(sigma(file.q_deviation_cv[i]))
        if not reading.is_estimated(file.q_deviation_phase, "the steps in catchability"):
            return None
        if (np.diff(self.years) <= 0).any():
            self._note("q steps from year to year here, but from row to row in ASAP, so the fits can differ")
        reading.constant += weight * math.log(sd)
        reading.add_density_constant(weight)
        is_idle = not (weight or file.index_lambda[i])
        return None if is_idle else Deviations(sd, phase=max(file.q_deviation_phase, 1), weight=weight)
