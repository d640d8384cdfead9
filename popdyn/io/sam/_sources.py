"""The settings for how the catch and each survey are observed."""

from collections.abc import Iterable, Mapping
from typing import Any

import pandas as pd

from popdyn._layout._checks import InputError
from popdyn._layout._parameter import Scalar
from popdyn.io import _text
from popdyn.io.sam import _defaults
from popdyn.io.sam._config import Config, Keys
from popdyn.io.sam._data import SamData, SamFleet
from popdyn.io.sam._parameters import Parameters
from popdyn.observations import errors
from popdyn.observations._aggregate_index import AggregateIndex, Total
from popdyn.observations._catch_numbers import CatchNumbers
from popdyn.observations._source import DataSource
from popdyn.observations._survey_at_age import SurveyAtAge
from popdyn.population._fleet import Fleet

_TOTALS: dict[int, Total] = {0: "ssb", 1: "catch", 2: "exploitable_biomass", 5: "biomass", 6: "abundance", 10: "mean_f"}

Cells = Mapping[tuple[int, int], int]  # keys by year and age


class Sources:
    def __init__(
        self, config: Config, data: SamData, weights: Mapping[int, pd.DataFrame], parameters: Parameters
    ) -> None:
        self._config, self._weights, self._parameters = config, weights, parameters
        catch, *surveys = data.fleets
        fished = {age for group in config.f_states() for age in group}
        catch = catch._replace(observed=catch.observed[[age for age in catch.ages if age in fished]])
        if catch.observed.isna().to_numpy().all():
            raise config.entry("keyLogFsta").error(f"no age that has a key has a catch in {catch.path.name}")
        self._fleets = [catch, *surveys]
        self._q = config.keys("keyLogFpar", _defaults.catchabilities(data.fleets, config.ages))
        self._sd = config.keys("keyVarObs", _defaults.one_for_each_fleet(data.fleets, config.ages))
        self._power, self._link = config.keys("keyQpow"), config.keys("predVarObsLink")
        self._heavy_tails = config.shares("fracMixObs", len(data.fleets), "fleet")
        self._structures = config.by_fleet("obsCorStruct", config.entry("obsCorStruct").words, "ID")
        flags = config.flags("fixVarToWeight")
        self._has_variances = config.by_fleet(
            "fixVarToWeight", flags * len(data.fleets) if flags[1:] == [] else flags, False
        )

    def all(self, fleet: Fleet) -> list[DataSource]:
        catch, *surveys = self._fleets
        scaling = self._by_cell("logScale", catch, self._config.scaling_keys(), catch.observed)
        sources: list[DataSource] = [CatchNumbers(fleet, errors=self._errors(catch), scaling=scaling)]
        return sources + [self._index(survey) if survey.is_biomass else self._survey(survey) for survey in surveys]

    def _survey(self, survey: SamFleet) -> SurveyAtAge:
        """As in SAM, an age without a key has a q of 1."""
        q = self._by_age("logFpar", self._q, survey, self._fleets[1:])
        return SurveyAtAge(
            survey.name,
            survey.observed,
            time=_time(survey),
            q={age: q.get(age, 1.0) for age in survey.ages},
            power=self._by_age("logQpow", self._power, survey, self._fleets[1:]) or 1.0,
            plus_group=self._config.plus_groups()[survey.number - 1],
            errors=self._errors(survey),
        )

    def _index(self, index: SamFleet) -> AggregateIndex:
        entry = self._config.entry("keyBiomassTreat")
        code = self._config.by_fleet("keyBiomassTreat", entry.wholes().tolist(), 0)[index.number - 1]
        if code not in _TOTALS:
            raise entry.error(f"popdyn does not have code {code}, only {', '.join(map(str, _TOTALS))}", at=str(index))
        total, (age,) = _TOTALS[code], index.ages
        power = self._by_age("logQpow", self._power, index, self._fleets[1:]).get(age, 1.0)
        return AggregateIndex(
            index.name,
            index.observed[age],
            of=total,
            time=_time(index) if total in ("biomass", "abundance") else 0.0,
            q=self._by_age("logFpar", self._q, index, self._fleets[1:]).get(age, 1.0),
            power=power if total in ("ssb", "exploitable_biomass") else 1.0,
            errors=self._errors(index),
        )

    def _errors(self, fleet: SamFleet) -> errors.ErrorForm:
        row, weights, seen = fleet.number - 1, self._weights.get(fleet.number), self._with_sd(fleet)
        sd = self._by_age("logSdLogObs", self._sd, fleet, map(self._with_sd, self._fleets))
        for age in fleet.ages:
            if age not in sd and seen.observed[age].notna().any():
                raise self._sd.error(fleet, age, "this age is observed, so it needs a key")
        unweighted = self._unweighted(fleet).observed
        options: dict[str, Any] = {
            "sd": {age: sd.get(age, 1.0) for age in fleet.ages},
            "variances" if self._has_variances[row] else "weights": weights,
            "sd_factors": self._by_cell("logXtraSd", fleet, self._config.extra_sd_keys(fleet), unweighted),
            "variance_power": self._by_age("predVarObs", self._link, fleet, map(self._unweighted, self._fleets))
            or None,
        }
        if fleet.is_biomass:
            options = {name: _without_ages(name, value) for name, value in options.items()}
        options["heavy_tails"] = self._heavy_tails[row]
        if (structure := self._structures[row]) not in ("ID", "AR", "US"):
            cause = f'expected "ID", "AR" or "US", got {_text.quoted(structure)}'
            raise self._config.entry("obsCorStruct").error(cause, at=str(fleet))
        if structure == "ID" or len(fleet.ages) == 1:
            return errors.Independent(**options)
        if structure == "AR":
            return errors.Autoregressive(correlation=self._correlations(fleet), **options)
        self._hold_unstructured(fleet)
        return errors.Unstructured(**options)

    def _correlations(self, fleet: SamFleet) -> dict[int, Scalar]:
        keys = self._config.keys("keyCorObs", ages=self._config.ages[:-1])
        own = keys.of(fleet, fleet.ages[:-1])
        for age in (age for age in fleet.ages[:-1] if age not in own):
            raise keys.error(fleet, age, 'the fleet\'s obsCorStruct is "AR", so this age and the next need a key')
        return {age: self._parameters.get("transfIRARdist", key) for age, key in own.items()}

    def _hold_unstructured(self, fleet: SamFleet) -> None:
        """The fleets take their values from one vector in turn, row by row."""
        earlier = [other for other in self._fleets[: fleet.number - 1] if self._structures[other.number - 1] == "US"]
        start = sum(len(other.ages) * (len(other.ages) - 1) // 2 for other in earlier)
        source = fleet.name if fleet.number > 1 else f"{fleet.name}.catch"
        pairs = [(age, younger) for age in fleet.ages for younger in fleet.ages if younger < age]
        for index, (age, younger) in enumerate(pairs, start):
            self._parameters.hold_by_name("sigmaObsParUS", index, f"{source}.cholesky[{age},{younger}]")

    def _unweighted(self, fleet: SamFleet) -> SamFleet:
        """With only the observations that have no weight."""
        weights = self._weights.get(fleet.number)
        return fleet if weights is None else fleet._replace(observed=fleet.observed.where(weights.isna()))

    def _with_sd(self, fleet: SamFleet) -> SamFleet:
        """With only the observations whose variance is not known."""
        return self._unweighted(fleet) if self._has_variances[fleet.number - 1] else fleet

    def _by_age(self, vector: str, keys: Keys, fleet: SamFleet, informing: Iterable[SamFleet]) -> dict[int, Scalar]:
        """For the ages that have a key. `informing` has the observations that such keys bear on."""
        informed = {
            key
            for other in informing
            for key in keys.of(other, other.observed.dropna(axis=1, how="all").columns.to_numpy()).values()
        }
        own = keys.of(fleet, fleet.ages)
        return {age: self._parameters.get(vector, key, is_informed=key in informed) for age, key in own.items()}

    def _by_cell(
        self, vector: str, fleet: SamFleet, keys: Cells, observed: pd.DataFrame
    ) -> dict[int, dict[int, Scalar]] | None:
        """Keys outside the fleet's years and ages are idle."""
        own = {(year, age): key for (year, age), key in keys.items() if year in observed.index and age in fleet.ages}
        informed = {key for cell, key in own.items() if pd.notna(observed.loc[cell])}
        found: dict[int, dict[int, Scalar]] = {}
        for (year, age), key in own.items():
            found.setdefault(year, {})[age] = self._parameters.get(vector, key, is_informed=key in informed)
        return found or None


def _time(survey: SamFleet) -> float:
    if not 0 <= survey.time <= 1:
        raise InputError(f"{survey.path}, {survey}: its start and end must be given as fractions of the year")
    return survey.time


def _without_ages(option: str, value: Any) -> Any:
    """An option of a biomass index's errors, whose one age is -1."""
    if value is None:
        return None
    return {year: by_age[-1] for year, by_age in value.items()} if option == "sd_factors" else value[-1]
