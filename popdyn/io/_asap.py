"""read_asap: an ASAP3 input file, as a CatchAtAge model."""

import math
from typing import Any, Literal

import numpy as np
import pandas as pd

from popdyn._engine import Array
from popdyn.io._asap_fields import AsapFile
from popdyn.io._asap_file import parse_asap
from popdyn.io._asap_parameters import parameter, selectivity_form, sigma
from popdyn.io._text import PathLike, as_path
from popdyn.models._catch_at_age import CatchAtAge
from popdyn.observations import penalties
from popdyn.observations._abundance_index import AbundanceIndex
from popdyn.observations._age_composition import AgeComposition
from popdyn.observations._source import DataSource
from popdyn.observations._total_catch import TotalCatch, TotalDiscards
from popdyn.population import capacity, recruitment, selectivity
from popdyn.population._checks import InputError
from popdyn.population._deviations import Deviations
from popdyn.population._fleet import Fleet
from popdyn.population._parameter import Parameter
from popdyn.population._stock import Stock

_FLOOR = 1e-5  # that ASAP adds to every total
_UNITS: dict[int, Literal["numbers", "biomass"]] = {1: "biomass", 2: "numbers"}


def read_asap(path: PathLike, *, encoding: str | None = None) -> CatchAtAge:
    """The model that an ASAP3 .dat file describes, ready to fit, in the file's units. Its ages count from 1.

    An option that changes the fit and is not supported is refused by name. Projections and MCMC are not read.
    """
    file = parse_asap(path, encoding=encoding)
    try:
        return _Reader(file, as_path(path).name).model()
    except InputError as error:
        raise InputError(f"{as_path(path)}: {error}") from None


class _Reader:
    def __init__(self, file: AsapFile, name: str) -> None:
        self._file, self._name = file, name
        self._years, self._ages = range(file.first_year, file.first_year + file.n_years), range(1, file.n_ages + 1)
        self._constant: Literal["full", "sd"] = "full" if file.use_likelihood_constants == 1 else "sd"
        names = [*file.fleet_names, *file.index_names]
        if not names or len(set(names)) < len(names) or not all(name.strip() for name in names):
            names = [f"fleet {i + 1}" for i in range(file.n_fleets)] + [f"index {i + 1}" for i in range(file.n_indices)]
        self._fleet_names, self._index_names = names[: file.n_fleets], names[file.n_fleets :]
        self._blocks: dict[int, Any] = {}

    def model(self) -> CatchAtAge:
        file = self._file
        for phase, what in ((file.first_f_phase, "F in the first year"), (file.f_deviation_phase, "the steps in F")):
            if phase <= 0:
                raise InputError(f"a negative phase for {what} is not supported: each year's F is estimated")
        if file.ignore_guesses:
            raise InputError(
                "the flag to ignore the initial guesses is not supported: ASAP then also ignores the values of fixed "
                "parameters. Set it to 0"
            )
        fleets = [self._fleet(i) for i in range(file.n_fleets)]
        data = [source for i, fleet in enumerate(fleets) for source in self._of_fleet(i, fleet)]
        data += [source for i in np.flatnonzero(file.use_index == 1).tolist() for source in self._of_index(i, fleets)]
        note = f"Data and assumptions as in the ASAP file {self._name}."
        return CatchAtAge(
            self._stock(),
            fleets=fleets,
            data=[*data, *self._of_stock()],
            fishing="continuous",
            reference_year=self._years[-1],
            note=note,
        )

    def _table(self, values: Array) -> pd.DataFrame:
        return pd.DataFrame(values, self._years, self._ages)

    def _by_year(self, values: Array) -> "pd.Series[float]":
        return pd.Series(values, self._years)

    def _weights(self, pointer: int, ages: range | None = None) -> pd.DataFrame:
        """Zero outside `ages`, which leaves those out of a total."""
        return self._table(self._file.weights[pointer - 1] * np.isin(self._ages, ages or self._ages))

    def _stock(self) -> Stock:
        file = self._file
        deviations = Deviations(
            self._by_year(sigma(file.recruitment_cv)),
            phase=max(file.recruitment_deviation_phase, 1),
            sum_to_zero=True,
            weight=file.recruitment_lambda,
            constant="normal" if self._constant == "full" else "sd",
        )
        steepness = parameter(
            file.steepness_start,
            file.steepness_phase,
            file.steepness_lambda,
            file.steepness_cv,
            lower=0.2001,
            upper=1.0,
        )
        level = parameter(file.unfished_start, file.unfished_phase, file.unfished_lambda, file.unfished_cv)
        first = pd.Series(file.first_numbers_start, self._ages).iloc[1:]
        if file.first_numbers_phase > 0 and (first <= 0).any():
            raise InputError(f"numbers in the first year, age {first.index[first <= 0][0]}: the start must be above 0")
        return Stock(
            self._name,
            ages=self._ages,
            mortality=self._table(file.natural_mortality),
            maturity=self._table(file.maturity),
            weight=1.0 if file.fecundity_option == 1 else self._weights(file.ssb_weight_pointer),
            spawning_time=file.spawning_fraction,
            first_numbers=first
            if file.first_numbers_phase <= 0
            else Parameter(
                first, lower=first * math.exp(-15), upper=first * math.exp(15), phase=file.first_numbers_phase
            ),
            capacity=capacity.Constant(level, units="recruits" if file.unfished_option == 1 else "ssb"),
            recruitment=recruitment.BevertonHolt(
                steepness, deviations=deviations if file.recruitment_deviation_phase > 0 else None
            ),
        )

    def _of_stock(self) -> list[DataSource]:
        file, found = self._file, list[DataSource]()
        if file.first_numbers_phase > 0 and file.first_numbers_lambda:
            centre = None if file.first_numbers_option == 1 else pd.Series(file.first_numbers_start, self._ages)
            sd = float(sigma(file.first_numbers_cv))
            found.append(penalties.FirstNumbers(sd=sd, centre=centre, weight=file.first_numbers_lambda))
        if self._constant == "full" and file.recruitment_deviation_phase > 0 and file.recruitment_lambda:
            found.append(penalties.LogRecruitment(weight=file.recruitment_lambda))
        return found

    def _fleet_ages(self, i: int) -> range:
        file = self._file
        return self._span(file.fleet_first_age[i], file.fleet_last_age[i], f"fleet {self._fleet_names[i]!r}")

    def _span(self, first: int, last: int, place: str) -> range:
        if not 1 <= first <= last <= self._ages[-1]:
            raise InputError(f"{place}: the ages are {first} to {last}; expected a range within 1 to {self._ages[-1]}")
        return range(first, last + 1)

    def _fleet(self, i: int) -> Fleet:
        file, forms = self._file, {}
        blocks = file.selectivity_blocks[i]
        for row in np.flatnonzero(np.diff(blocks, prepend=0)):
            block = blocks[row]
            if block not in self._blocks:
                rows, place = file.block_selectivity[block - 1], f"selectivity block {block}"
                self._blocks[block] = selectivity_form(file.block_options[block - 1], rows, place)
            forms[self._years[row]] = self._blocks[block]
        release = file.release_proportion[i]
        return Fleet(
            self._fleet_names[i],
            catch=self._by_year(file.catch[i, :, -1]),
            units="biomass",
            weight_at_age=self._weights(file.fleet_weight_pointers[i, 0], self._fleet_ages(i)),
            selectivity=selectivity.Blocks(forms) if len(forms) > 1 else forms[self._years[0]],
            release=self._table(release) if release.any() else None,
            release_mortality=file.release_mortality[i],
        )

    def _of_fleet(self, i: int, fleet: Fleet) -> list[DataSource]:
        file, ages = self._file, self._fleet_ages(i)
        totals: dict[str, Any] = {"constant": self._constant, "floor": _FLOOR}
        cv = self._by_year(sigma(file.catch_cv[:, i]))
        found: list[DataSource] = [TotalCatch(fleet, cv=cv, weight=file.catch_lambda[i], **totals)]
        is_fished = file.catch[i, :, -1] > 0
        found += self._ages_of(fleet, file.catch[i, :, :-1], file.catch_sample_size[:, i] * is_fished, ages)
        if fleet._release is not None and fleet.release_mortality > 0:
            discards = file.discards[i]
            if file.discard_lambda[i]:
                totals |= {"cv": self._by_year(sigma(file.discard_cv[:, i])), "weight": file.discard_lambda[i]}
                weights = self._weights(file.fleet_weight_pointers[i, 1], ages)
                found.append(TotalDiscards(fleet, self._by_year(discards[:, -1]), weight_at_age=weights, **totals))
            sizes, is_possible = file.discard_sample_size[:, i] * (discards[:, -1] > 0), file.release_proportion[i] > 0
            found += self._ages_of(fleet, discards[:, :-1], sizes, ages, is_possible, discards=True)
        if not is_fished.any():
            return found
        if (file.first_f_lambda[i] and not is_fished[0]) or (file.f_deviation_lambda[i] and not is_fished.all()):
            raise InputError(f"{fleet._place}: a penalty on its F is not supported in years without catch")
        if file.first_f_lambda[i]:
            sd, centre = float(sigma(file.first_f_cv[i])), file.first_f_start[i]
            found.append(penalties.FirstRate(fleet, centre=centre, sd=sd, weight=file.first_f_lambda[i]))
        if file.f_deviation_lambda[i]:
            sd = float(sigma(file.f_deviation_cv[i]))
            found.append(penalties.RateSteps(fleet, sd=sd, weight=file.f_deviation_lambda[i]))
        return [*found, penalties.RateCeiling(fleet, limit=file.maximum_f)]

    def _ages_of(
        self, sampled: Fleet | AbundanceIndex, aged: Array, sizes: Array, ages: range, kept: Any = True, **options: Any
    ) -> list[DataSource]:
        """ASAP scales the fitted ages of a row to its sample size, and then skips the cells that are not `kept`."""
        aged = np.where(np.isin(self._ages, ages), aged, 0)
        sums = aged.sum(axis=1)
        is_sampled = (sizes > 0) & (sums > 0)
        counts = aged * kept * np.divide(sizes, sums, out=np.zeros(sums.size), where=is_sampled)[:, None]
        if not counts.any() or len(ages) < 2:
            return []
        constant: Literal["full", "none"] = "full" if self._constant == "full" else "none"
        return [AgeComposition(sampled, self._table(counts), fitted_ages=ages, constant=constant, **options)]

    def _of_index(self, i: int, fleets: list[Fleet]) -> list[DataSource]:
        file, name = self._file, self._index_names[i]
        rows, month, link = file.index_data[i], file.index_month[i], file.index_fleet_link[i]
        for what, code in (("units", file.index_units[i]), ("units of its ages", file.index_composition_units[i])):
            if code not in _UNITS:
                raise InputError(f"index {name!r}: the {what} are {code}; expected 1 (biomass) or 2 (numbers)")
        if month != -1 and not 1 <= month <= 13:
            raise InputError(f"index {name!r}: the month is {month:g}; expected 1 to 13, or -1 for the year's mean")
        if link > len(fleets):
            raise InputError(f"index {name!r}: it takes the selectivity of fleet {link}, but the last is {len(fleets)}")
        is_observed = rows[:, 1] > 0
        ages = self._span(file.index_first_age[i], file.index_last_age[i], f"index {name!r}")
        steps, walk_sd = file.q_deviation_phase > 0, float(sigma(file.q_deviation_cv[i]))
        is_free = file.first_q_phase > 0 and not file.first_q_lambda[i] and file.index_lambda[i] > 0
        index = AbundanceIndex(
            name,
            self._by_year(rows[:, 1])[is_observed],
            cv=self._by_year(sigma(rows[:, 2])),
            ages=ages,
            time="mean" if month == -1 else (month - 1) / 12,
            selectivity=fleets[link - 1]
            if link > 0
            else selectivity_form(file.index_options[i], file.index_selectivity[i], f"selectivity of index {name!r}"),
            units=_UNITS[file.index_units[i]],
            weight_at_age=self._weights(file.index_weight_pointers[i]),
            q="closed_form"
            if is_free or not (file.index_lambda[i] or file.first_q_lambda[i])
            else parameter(file.first_q_start[i], file.first_q_phase, file.first_q_lambda[i], file.first_q_cv[i]),
            q_walk=Deviations(walk_sd, phase=file.q_deviation_phase, weight=file.q_deviation_lambda[i])
            if steps
            else None,
            weight=file.index_lambda[i],
            constant=self._constant,
        )
        sizes = rows[:, -1] * is_observed * (file.use_index_composition[i] == 1)
        return [index, *self._ages_of(index, rows[:, 3:-1], sizes, ages, units=_UNITS[file.index_composition_units[i]])]
