"""Fleets and surveys, with their catches, indices and discards."""

import math
from typing import Any

import numpy as np
import pandas as pd

from popdyn._layout._checks import warn
from popdyn.io.ss3._assessment import Assessment
from popdyn.io.ss3._control import HYBRID
from popdyn.io.ss3._data import EQUILIBRIUM
from popdyn.io.ss3._parameters import Parameters
from popdyn.io.ss3._samples import Samples, without_repeats
from popdyn.io.ss3._selectivity import Selectivities
from popdyn.io.ss3._timing import Timing, year_of
from popdyn.observations._abundance_index import AbundanceIndex
from popdyn.observations._equilibrium_catch import EquilibriumCatch
from popdyn.observations._measurements import Discards
from popdyn.observations._sampled import SurveyGear
from popdyn.observations._source import DataSource
from popdyn.observations._total_catch import TotalCatch
from popdyn.population._at_age import SEXES
from popdyn.population._fleet import Fleet

_SPECIAL_INDICES = {2: "fishing", 30: "spawners", 31: "recruitment deviations", 33: "recruits"}
_USUAL_CATCH_SD, _LEAST_DISCARD_SD = 0.01, 0.001


class FleetReader:
    """`fleet` is None for a survey. `sources` has all of its data."""

    def __init__(
        self, files: Assessment, number: int, parameters: Parameters, curves: Selectivities, timing: Timing
    ) -> None:
        self.files, self.number, self.parameters, self.timing = files, number, parameters, timing
        self.data, self.control, self.weights = files.data, files.control, files.control.weights
        self.entry, self.form = self.data.fleets[number], curves.of(number)
        self.constant: Any = "sd" if self.weights.has_log_sd else "none"
        self.sources: list[DataSource] = []
        self.fleet = self._fleet(curves) if self.entry.has_catch else None
        index = self._index()
        if self.fleet is not None:
            self._discards(self.fleet)
        is_survey = index is not None and self.data.index_kinds[number].units not in _SPECIAL_INDICES
        who: Fleet | AbundanceIndex | SurveyGear | None = self.fleet or (index if is_survey else None)
        if who is None:
            who = SurveyGear(self.entry.name + " samples" * bool(index), selectivity=self.form)
        self.sources += Samples(files, number, who, parameters, timing).all()

    def _weight_at_age(self) -> Any:
        if (file := self.files.weight_file) is None:
            return None
        tables = [file.table(self.number, sex + 1) for sex in range(self.data.sexes)]
        return tables[0] if tables[0].equals(tables[-1]) else dict(zip(SEXES, tables, strict=True))

    def _fleet(self, curves: Selectivities) -> Fleet:
        years = self.data.years
        catch, sds = np.zeros(len(years)), np.full(len(years), _USUAL_CATCH_SD)
        for row in self.data.fitted(self.data.catches, self.number):
            catch[year_of(row) - years[0]] += row.values[3]
            sds[year_of(row) - years[0]] = row.values[4] if row.values[4] > 0 else _USUAL_CATCH_SD
        initial = self.control.initial_rates.get(self.number)
        is_hybrid = self.control.f_method == HYBRID
        fleet = Fleet(
            self.entry.name,
            catch=pd.Series(catch, years),
            units="numbers" if self.entry.is_in_numbers else "biomass",
            selectivity=self.form,
            retention=curves.retention(self.number),
            weight_at_age=self._weight_at_age(),
            max_rate=self.control.max_rate if is_hybrid else None,
            initial_rate=None if initial is None else self.parameters.scalar(initial, within=(0, math.inf)),
        )
        if is_hybrid:
            cv = float(sds[0]) if (sds == sds[0]).all() else pd.Series(sds, years)
            self.sources.append(TotalCatch(fleet, cv=cv, weight=self.weights.of("catch", self.number)))
        if initial is not None and (weight := self.weights.of("equilibrium catch", self.number)):
            rows = [row.values for row in self.data.catches if tuple(row.values[[0, 2]]) == (EQUILIBRIUM, self.number)]
            observed = self.data.equilibrium_catch(self.number)
            self.sources.append(EquilibriumCatch(fleet, observed, cv=float(rows[-1][4]), weight=weight))
        return fleet

    def _index(self) -> AbundanceIndex | None:
        if not (rows := self.data.fitted(self.data.indices, self.number)):
            return None
        if (given := self.control.catchability.get(self.number)) is None:
            problem = f"{self.entry.name} has an index, but no line in the control file's settings of q"
            raise self.data.stream.error(problem, rows[0].line)
        units, values = self.data.index_kinds[self.number].units, np.array([row.values for row in rows])
        options: dict[str, Any] = {}
        if units in _SPECIAL_INDICES:
            options = {"of": _SPECIAL_INDICES[units], "selectivity": self.fleet if units == 2 else None}
        else:
            options = {"of": "landed", "selectivity": self.fleet} if self.fleet else {"selectivity": self.form}
            options["time"] = self.timing.of_all(rows)
            if units == 1:
                options |= {"units": "biomass", "weight_at_age": self._weight_at_age()}
        sds = values[:, 4] + self.weights.adjustment("index", self.number)
        if (line := given.added_sd) is not None:
            if not self.parameters.is_estimated(line.phase):
                sds += line.value
            else:
                if line.lower < 0:
                    warn(f"{line.place}: the extra sd of {self.entry.name} is kept from going below 0")
                options["added_sd"] = self.parameters.scalar(line, within=(0, math.inf))
        if given.power is not None:
            options["power"] = self.parameters.scalar(given.power, shift=1.0)
        if given.floats:
            options["bias_correction"] = given.is_bias_corrected
            options["q_prior"] = self.parameters.prior(given.log_q, is_log=True)
        index = AbundanceIndex(
            self.entry.name + " index" * bool(self.fleet),
            pd.DataFrame({"year": values[:, 0].astype(int), "estimate": values[:, 3], "cv": sds}),
            q="closed_form" if given.floats else self.parameters.value(given.log_q, is_log=True),
            weight=self.weights.of("index", self.number),
            constant=self.constant,
            **options,
        )
        self.sources.append(index)
        return index

    def _discards(self, fleet: Fleet) -> None:
        if not (fitted := self.data.fitted(self.data.discards, self.number)):
            return
        if (kind := self.data.discard_kinds.get(self.number)) is None:
            raise self.data.stream.error(f"{fleet.name} is not listed among the fleets with discards", fitted[0].line)
        for suffix, rows in without_repeats(fitted):
            values, years = np.array([row.values for row in rows]), [year_of(row) for row in rows]
            sds = values[:, 4] * (values[:, 3] if kind.error == 0 else 1) + self.weights.adjustment(
                "discards", self.number
            )
            self.sources.append(
                Discards(
                    fleet,
                    pd.Series(values[:, 3], years),
                    sd=pd.Series(np.maximum(sds, _LEAST_DISCARD_SD), years),
                    fraction=kind.units == 2,
                    units="numbers" if kind.units == 3 else None,
                    distribution="lognormal" if kind.error == -2 else "normal",
                    weight=self.weights.of("discards", self.number),
                    constant=self.constant,
                    name=f"{fleet.name} discards{suffix}",
                )
            )
