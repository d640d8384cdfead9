"""Fleets and surveys, with their catches and indices."""

import math
from typing import Any

import numpy as np
import pandas as pd

from popdyn._layout._checks import warn
from popdyn._layout._parameter import Scalar
from popdyn.io.ss3._assessment import Assessment
from popdyn.io.ss3._control import HYBRID
from popdyn.io.ss3._data import EQUILIBRIUM
from popdyn.io.ss3._discards import discards_of
from popdyn.io.ss3._lines import Line
from popdyn.io.ss3._parameters import Parameters
from popdyn.io.ss3._samples import Samples, without_repeats
from popdyn.io.ss3._selectivity import Selectivities
from popdyn.io.ss3._timing import Timing, year_of
from popdyn.observations._abundance_index import AbundanceIndex
from popdyn.observations._equilibrium_catch import EquilibriumCatch
from popdyn.observations._sampled import SurveyGear
from popdyn.observations._source import DataSource
from popdyn.observations._total_catch import TotalCatch
from popdyn.population._at_age import SEXES
from popdyn.population._fleet import Fleet

_SPECIAL_INDICES = {2: "fishing", 30: "spawners", 31: "recruitment deviations", 33: "recruits"}
_USUAL_CATCH_SD, _LEAST_INDEX_SD = 0.01, 1e-9


class FleetReader:
    """`fleet` is None for a survey. `sources` has all of its data, and `idle_discards` the term of those discards
    that nothing predicts.
    """

    def __init__(
        self, files: Assessment, number: int, parameters: Parameters, curves: Selectivities, timing: Timing
    ) -> None:
        self.files, self.number, self.parameters, self.timing = files, number, parameters, timing
        self.data, self.control, self.weights = files.data, files.control, files.control.weights
        self.entry, self.form = self.data.fleets[number], curves.of(number)
        self.constant: Any = "sd" if self.weights.has_log_sd else "none"
        self.sources: list[DataSource] = []
        # With wtatage.ss, selectivity by length shapes what is observed, but not what dies.
        fishing = curves.forms[number, "age"] if files.weight_file else self.form
        self.fleet = self._fleet(fishing, curves) if self.entry.has_catch else None
        self.sampled = self.fleet if fishing is self.form else None
        indices = self._indices()
        discards, self.idle_discards = discards_of(files, number, self.fleet)
        self.sources += [*indices, *discards]
        index = next(iter(indices), None)
        is_survey = index is not None and self.data.index_kinds[number].units not in _SPECIAL_INDICES
        who: Fleet | AbundanceIndex | SurveyGear | None = self.sampled or (index if is_survey else None)
        if who is None:
            who = SurveyGear(self.entry.name + " samples" * bool(index or self.fleet), selectivity=self.form)
        self.sources += Samples(files, number, who, parameters, timing).all()

    def _weight_at_age(self) -> Any:
        if (file := self.files.weight_file) is None:
            return None
        tables = [file.table(self.number, sex + 1) for sex in range(self.data.sexes)]
        return tables[0] if tables[0].equals(tables[-1]) else dict(zip(SEXES, tables, strict=True))

    def _fleet(self, form: Any, curves: Selectivities) -> Fleet:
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
            selectivity=form,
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
            cv = float(rows[-1][4]) if rows[-1][4] > 0 else _USUAL_CATCH_SD
            self.sources.append(EquilibriumCatch(fleet, observed, cv=cv, weight=weight))
        return fleet

    def _indices(self) -> list[AbundanceIndex]:
        """A second observation in a year goes to a further index, with the same q."""
        if not (fitted := self.data.fitted(self.data.indices, self.number)):
            return []
        if (given := self.control.catchability.get(self.number)) is None:
            problem = f"{self.entry.name} has an index, but no line in the control file's settings of q"
            raise self.data.stream.error(problem, fitted[0].line)
        options = self._what_is_indexed()
        if given.power is not None:
            options["power"] = self.parameters.scalar(given.power, shift=1.0)
        if given.floats:
            options |= {"q": "closed_form", "bias_correction": given.is_bias_corrected}
            options["q_prior"] = self.parameters.prior(given.log_q, is_log=True)
        else:
            source = given if given.mirrored is None else self.control.catchability[given.mirrored]
            options["q"] = self.parameters.value(source.log_q, is_log=True)
        added = self.weights.adjustment("index", self.number)
        more, options["added_sd"] = self._added_sd(given.added_sd, min(row.values[4] for row in fitted) + added)
        least = -math.inf if options["added_sd"] is None else _LEAST_INDEX_SD
        sets = without_repeats(fitted, shared=lambda row: {"is mean": self.timing.of(row) == "mean"})
        found = []
        for suffix, rows in [("", fitted)] if given.floats else sets:
            values = np.array([row.values for row in rows])
            sds = np.maximum(values[:, 4] + added + more, least)
            timed = {} if options.get("of") in _SPECIAL_INDICES.values() else {"time": self.timing.of_all(rows)}
            index = AbundanceIndex(
                self.entry.name + " index" * bool(self.fleet) + suffix,
                pd.DataFrame({"year": values[:, 0].astype(int), "estimate": values[:, 3], "cv": sds}),
                weight=self.weights.of("index", self.number),
                constant=self.constant,
                **{name: value for name, value in (options | timed).items() if value is not None},
            )
            found.append(index)
        return found

    def _what_is_indexed(self) -> dict[str, Any]:
        units = self.data.index_kinds[self.number].units
        if units in _SPECIAL_INDICES:
            return {"of": _SPECIAL_INDICES[units], "selectivity": self.fleet if units == 2 else None}
        options = {"of": "landed", "selectivity": self.sampled} if self.sampled else {"selectivity": self.form}
        return options | ({"units": "biomass", "weight_at_age": self._weight_at_age()} if units == 1 else {})

    def _added_sd(self, line: Line | None, least_sd: float) -> tuple[float, Scalar | None]:
        """Its fixed part, and its estimated one, which cannot be negative."""
        if line is None or not self.parameters.is_estimated(line.phase):
            return 0.0 if line is None else line.value, None
        floor = max(line.lower, -least_sd) if line.value < 0 else 0.0
        if floor:
            warn(f"{line.place}: the extra sd of {self.entry.name} is below 0, so it is estimated plus {-floor:g}")
        elif line.lower < 0:
            warn(f"{line.place}: the extra sd of {self.entry.name} is kept from going below 0")
        return floor, self.parameters.scalar(line, shift=-floor, within=(0, math.inf))
