"""An ASAP file's fleets, with their catches, discards, samples and penalties on F."""

import math
from typing import Any

import numpy as np

from popdyn._engine import Array
from popdyn._layout import _checks
from popdyn._layout._checks import InputError
from popdyn.io.asap._parameters import Curve, Guess, parameter
from popdyn.io.asap._reading import LOG_ROOT_2_PI, Marks, Reading, sigma
from popdyn.io.asap._samples import composition, numbers_sampled
from popdyn.observations import penalties
from popdyn.observations._source import DataSource
from popdyn.observations._total_catch import TotalCatch, TotalDiscards
from popdyn.population import selectivity
from popdyn.population._fleet import Fleet

_FLOOR = 1e-5  # that ASAP adds to every total
_UNGUESSED_F = math.exp(-6.5)  # the middle of ASAP's bounds
_NEGLIGIBLE_F = 1e-12


class FleetReader:
    """`blocks` has the selectivity of each block, by its number less one."""

    def __init__(self, reading: Reading, i: int, name: str, blocks: list[Curve]) -> None:
        file = self._file = reading.file
        self._reading, self._i, self._name, self._place = reading, i, name, f"fleet {name!r}"
        self._ages = reading.span(file.fleet_first_age[i], file.fleet_last_age[i], self._place)
        self._curves = [blocks[block - 1] for block in file.selectivity_blocks[i]]
        self.selects = np.array([curve.selects for curve in self._curves])  # by year and age
        self._release = file.release_proportion[i]
        self._can_discard = self._release.any() and file.release_mortality[i] > 0
        self._catch = self._totals(file.catch[i], "catch", is_used=True)
        is_fitted = self._can_discard and file.discard_lambda[i] > 0
        self._discards = self._totals(file.discards[i], "discards", is_used=is_fitted)
        self._is_first_free = reading.is_estimated(file.first_f_phase, "F in the first year")
        self._has_steps = reading.is_estimated(file.f_deviation_phase, "the steps in F")
        self._is_discarding = self._can_discard & (self._discards > 0) & self._release.any(axis=1)
        self._needs_f = (self._catch != 0) | self._is_tied() | (self._is_discarding & is_fitted)
        # Discards that are fitted only by their ages cannot keep F from 0, but they need some to be predicted.
        self.is_fished = self._needs_f | (self._is_discarding & (file.discard_sample_size[:, i] > 0))
        self._note_years_without_catch()
        self.fleet = self._fleet()

    def _note(self, years: Marks, oddity: str) -> None:
        if years.any():
            self._reading.oddities.append(f"{self._place}, year {_checks.spans(self._reading.years[years])}: {oddity}")

    def _totals(self, rows: Array, what: str, *, is_used: bool) -> Array:
        is_negative = rows[:, -1] < 0
        self._note(is_negative & is_used, f"the total {what} is negative, so it is taken as unknown. ASAP would fail")
        return np.where(is_negative, np.nan, rows[:, -1])

    def _is_tied(self) -> Marks:
        """The years whose F a catch of 0 does not settle, because of a fixed value, a penalty or a lambda of 0."""
        file, i = self._file, self._i
        is_tied = np.full(
            file.n_years, not (self._has_steps and file.catch_lambda[i]) or file.f_deviation_lambda[i] > 0
        )
        is_tied[0] |= not self._is_first_free or file.first_f_lambda[i] > 0
        return is_tied

    def _note_years_without_catch(self) -> None:
        is_zero, keeps_some = self._catch == 0, (self.selects & (self._release < 1)).any(axis=1)
        self._note(
            is_zero & self._needs_f & keeps_some & (self._file.catch_lambda[self._i] > 0),
            "the catch is 0, but the file gives the fleet an F and has it keep some fish. As in ASAP, the 0 is fitted "
            f"as {_FLOOR:g}, which can distort the whole fit",
        )
        self._note(
            is_zero & ~self.is_fished,
            "there is no catch, so F is 0. ASAP's bounds keep its F above 0, which can change its objective and fit",
        )

    def _weights(self, column: int, used: Marks) -> Array:
        cells = used[:, None] & np.isin(self._reading.ages, self._ages)
        return self._reading.weights(self._file.fleet_weight_pointers[self._i, column], self._place, cells)

    def _fleet(self) -> Fleet:
        reading, file, i = self._reading, self._file, self._i
        firsts = np.flatnonzero(np.diff(file.selectivity_blocks[i], prepend=0))
        forms = {reading.years[row]: self._curves[row].form for row in firsts}
        rate = None
        if not self._has_steps:
            guess, place = Guess(file.first_f_start[i], file.first_f_phase, 0, 0), f"{self._place}, F"
            rate = parameter(reading, guess, place, unguessed=_UNGUESSED_F, bounds=(math.exp(-15), math.exp(2)))
        mortality = file.release_mortality[i]  # which may be anything if nothing is released
        unlanded = reading.years[self.is_fished & (self._catch == 0)]
        # A year without fishing needs no weights, but keeps any that it has.
        is_weighed = self.is_fished | (file.weights[file.fleet_weight_pointers[i, 0] - 1] >= 0).all(axis=1)
        return Fleet(
            self._name,
            catch=reading.by_year(self._catch),
            units="biomass",
            directed=bool(file.directed_fleets[i] == 1),
            weight_at_age=reading.table(self._weights(0, is_weighed)),
            selectivity=selectivity.Blocks(forms) if len(forms) > 1 else self._curves[0].form,
            release=reading.table(self._release) if self._release.any() else None,
            release_mortality=mortality if self._release.any() else np.clip(mortality, 0, 1),
            constant_rate=rate,
            fished_years=unlanded if unlanded.size else None,
        )

    def fixed_rates(self) -> dict[str, float]:
        """By the names of their parameters."""
        fixed = dict.fromkeys(self._reading.years[self.is_fished & ~self._needs_f], _NEGLIGIBLE_F)
        if self._has_steps and not self._is_first_free:
            file = self._file
            fixed[self._reading.years[0]] = _UNGUESSED_F if file.ignore_guesses else file.first_f_start[self._i]
        return {f"{self._name}.rate[{year}]": rate for year, rate in fixed.items()}

    def data(self) -> list[DataSource]:
        return [*self._of_catch(), *self._of_discards(), *self._penalties()]

    def _options(
        self, observed: Array, cv: Array, weight: float, densities: Array, *, is_fitted: bool
    ) -> dict[str, Any]:
        """For a yearly total. ASAP has likelihood constants for the values `densities`, and fits even a total that the
        model has to predict as 0.
        """
        reading, sd, is_known = self._reading, sigma(cv), ~np.isnan(observed)
        logs = np.log(observed[is_known] + _FLOOR)
        if not is_fitted:
            residuals = (logs - math.log(_FLOOR)) / sd[is_known]
            reading.constant += weight * np.sum(np.log(sd[is_known]) + residuals**2 / 2)
        elif reading.has_constants:  # which the total has for every year
            reading.constant -= weight * np.sum(LOG_ROOT_2_PI + logs)
        for value in densities:
            reading.add_density_constant(weight, value)
        return {"cv": reading.by_year(sd), "weight": weight, "constant": reading.lognormal_constant, "floor": _FLOOR}

    def _counts(self, what: str, rows: Array, sizes: Array, is_sampled: Marks) -> Array:
        reading, aged = self._reading, rows[:, :-1] * is_sampled[:, None]
        return numbers_sampled(reading, f"{self._place}, {what}", reading.years, aged, sizes, self._ages, is_catch=True)

    def _of_catch(self) -> list[DataSource]:
        file, i, catch = self._file, self._i, self._catch
        cv, weight = file.catch_cv[:, i], file.catch_lambda[i]
        total = TotalCatch(
            self.fleet, **self._options(catch, cv, weight, catch[catch > 0], is_fitted=self.is_fished.any())
        )
        is_sampled = (catch > 0) | (np.isnan(catch) & (file.catch[i, :, :-1] > 0).any(axis=1))
        counts = self._counts("ages", file.catch[i], file.catch_sample_size[:, i], is_sampled)
        is_landed = self.selects & (self._release < 1)
        return [total, *composition(self._reading, f"{self._place}, ages", self.fleet, counts, self._ages, is_landed)]

    def _of_discards(self) -> list[DataSource]:
        reading, file, i, discards = self._reading, self._file, self._i, self._discards
        found: list[DataSource] = []
        if weight := file.discard_lambda[i]:
            is_fitted = self._can_discard and self.is_fished.any() and not np.isnan(discards).all()
            cause = (
                "there are discards, but no released fish die. As in ASAP, they only add a constant to the objective"
            )
            self._note((discards > 0) & ~self._is_discarding, cause)
            options = self._options(
                discards, file.discard_cv[:, i], weight, discards[discards > 0][-1:], is_fitted=is_fitted
            )
            if is_fitted:
                weights = reading.table(self._weights(1, self.is_fished & self._release.any(axis=1)))
                found.append(TotalDiscards(self.fleet, reading.by_year(discards), weight_at_age=weights, **options))
        # ASAP scales a row to its sample size, and then skips the ages that are not released.
        sizes = file.discard_sample_size[:, i]
        counts = self._counts("discard ages", file.discards[i], sizes, discards > 0) * (self._release > 0)
        place, is_dying = f"{self._place}, discard ages", self.selects & self._can_discard
        return [*found, *composition(reading, place, self.fleet, counts, self._ages, is_dying, discards=True)]

    def _penalties(self) -> list[DataSource]:
        reading, file, i, found = self._reading, self._file, self._i, list[DataSource]()
        if self._is_first_free and (weight := file.first_f_lambda[i]):
            if (centre := file.first_f_start[i]) <= 0:
                raise InputError(f"{self._place}: the penalty on its first F needs an initial guess above 0")
            found.append(
                penalties.FirstRate(self.fleet, centre=centre, sd=float(sigma(file.first_f_cv[i])), weight=weight)
            )
            reading.add_density_constant(weight, centre)
        if self._has_steps and (weight := file.f_deviation_lambda[i]):
            found.append(penalties.RateSteps(self.fleet, sd=float(sigma(file.f_deviation_cv[i])), weight=weight))
            reading.add_density_constant(weight)
        return [*found, penalties.RateCeiling(self.fleet, limit=file.maximum_f)] if self.is_fished.any() else found
