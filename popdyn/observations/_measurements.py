"""Discards and MeanSize: one measurement a year, with a known standard deviation."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Literal, Self

import numpy as np
import pandas as pd

from popdyn._engine import Array, Integers, Slot
from popdyn._layout import _checks, _tables
from popdyn._layout._checks import InputError
from popdyn._layout._layout import Layout
from popdyn._layout._parameter import Labelled
from popdyn._layout._part import Arguments, argument
from popdyn._layout._tables import Table
from popdyn.observations._sampled import Fate, Sampled, Sampler, Time
from popdyn.population._fleet import Fleet
from popdyn.population._spread import Spread

Constant = Literal["none", "sd", "normal"]


class Measured(Sampled):
    """Amounts or sizes that were measured with error. A subclass keeps them in `_observed`."""

    _OBSERVATIONS = ("observed",)
    _observed: Table

    def _keep_weight(self, weight: float, constant: str) -> None:
        self.weight = _checks.number(weight, f"{self._place}, weight", at_least=0)
        self.constant = _checks.choice(constant, f"{self._place}, constant", ["none", "sd", "normal"])

    def _features(self) -> dict[str, bool]:
        return {type(self).__name__: True} | super()._features()

    def _last_year(self) -> int:
        return int(self._observed.years[-1])

    def _until(self, last_year: int) -> Arguments | None:
        observed = self._observed.until(last_year)
        return {"observed": observed.as_given()} if observed.years.size else None


class _Yearly(Measured):
    observed: "pd.Series[float]" = argument()
    sd: "float | pd.Series[float]" = argument()

    def _keep(self, observed: Any, sd: Any) -> None:
        table = _tables.yearly_totals(observed, self._place)
        table = self._observed = table.rows(~np.isnan(table.values[:, 0]))
        if table.years.size == 0:
            raise InputError(f"{self._place}: every year is missing")
        place = f"{self._place}, sd"
        self._sd = Spread(sd if _tables.is_labelled(sd) else _checks.number(sd, place, above=0), place)
        self._sd.by_year(table.years)

    def _observations_of(self, other: Self) -> Arguments:
        return {"observed": other.observed, "sd": other.sd}


class Discards(_Yearly):
    """What a fleet caught and put back, dead or alive. `TotalDiscards` is for the dead alone.

    Args:
        fleet: A fleet with `retention` or `release`.
        observed: A Series by year. A year that is absent or missing has no observation.
        sd: A number or a Series by year: of the logarithm if the errors are lognormal, and else of the observation.
        fraction: The observations are shares of all that the fleet caught.
        units: "numbers" or "biomass". By default, the fleet's.
        distribution: "lognormal" or "normal". Normal errors can take an observation below zero.
        degrees_of_freedom: Makes those errors Student's t, with `sd` as their scale. With few, outliers pull less.
        weight: Multiplies its term in the objective.
        constant: What is added to each squared residual: "none", ln sd ("sd"), or that and ln sqrt(2 pi) ("normal").
        name: Its name in results. By default the fleet's name and " discards".
    """

    def __init__(
        self,
        fleet: Fleet,
        observed: Labelled,
        *,
        sd: "float | Labelled",
        fraction: bool = False,
        units: Literal["numbers", "biomass"] | None = None,
        distribution: Literal["lognormal", "normal"] = "lognormal",
        degrees_of_freedom: float | None = None,
        weight: float = 1.0,
        constant: Constant = "none",
        name: str | None = None,
    ) -> None:
        if not isinstance(fleet, Fleet):
            raise InputError(f"Discards: the first argument must be a Fleet, got {_checks.describe(fleet)}")
        super().__init__(fleet, name, "discards", sex=None, discards=False, time=None)
        if fleet.release is None and fleet.retention is None:
            raise InputError(f"{self._place}: only a Fleet with retention or release has discards")
        self.fraction = _checks.flag(fraction, f"{self._place}, fraction")
        self.units = units and _checks.choice(units, f"{self._place}, units", ["numbers", "biomass"])
        self.distribution = _checks.choice(distribution, f"{self._place}, distribution", ["lognormal", "normal"])
        freedom, place = degrees_of_freedom, f"{self._place}, degrees_of_freedom"
        self.degrees_of_freedom = None if freedom is None else _checks.number(freedom, place, above=0)
        self._keep_weight(weight, constant)
        self._keep(observed, sd)
        table = self._observed
        if distribution == "lognormal":
            cause = "{value:g} has no logarithm; write NaN, or give distribution='normal'"
            table.refuse(table.values <= 0, self._place, cause)

    def _simulated(self, table: pd.DataFrame, random: np.random.Generator | None) -> Arguments:
        predicted = table["predicted"].to_numpy()
        if random is None or self.degrees_of_freedom is None:
            errors = 0 * predicted if random is None else random.normal(0, table["sd"])
        else:
            errors = table["sd"].to_numpy() * random.standard_t(self.degrees_of_freedom, predicted.size)
        drawn = predicted * np.exp(errors) if self.distribution == "lognormal" else predicted + errors
        return {"observed": pd.Series(drawn, self._observed.years)}


class MeanSize(_Yearly):
    """The mean weight or length of the animals in a catch or a survey, with normal or Student's t errors.

    Args:
        fleet: The Fleet that was sampled, or the AbundanceIndex or SurveyGear.
        observed: A Series by year. A year that is absent or missing has no observation.
        sd: The standard error of the mean, in its own units: a number or a Series by year.
        of: "weight" or "length".
        degrees_of_freedom: Makes the errors Student's t, with `sd` as their scale. With few, outliers pull less.
        sex, discards, time: As for an `AgeComposition`.
        weight, constant: As for `Discards`. "normal" gives the whole density, of the t too.
        name: Its name in results. By default it ends in " mean weight" or " mean length".
    """

    def __init__(
        self,
        fleet: Sampler,
        observed: Labelled,
        *,
        sd: "float | Labelled",
        of: Literal["weight", "length"] = "weight",
        degrees_of_freedom: float | None = None,
        sex: Literal["female", "male"] | None = None,
        discards: Fate = False,
        time: "Time | None" = None,
        weight: float = 1.0,
        constant: Constant = "none",
        name: str | None = None,
    ) -> None:
        self.of = _checks.choice(of, "MeanSize, of", ["weight", "length"])
        super().__init__(fleet, name, f"mean {of}", sex=sex, discards=discards, time=time)
        freedom, place = degrees_of_freedom, f"{self._place}, degrees_of_freedom"
        self.degrees_of_freedom = None if freedom is None else _checks.number(freedom, place, above=0)
        self._keep_weight(weight, constant)
        self._keep(observed, sd)
        table = self._observed
        table.refuse(table.values <= 0, self._place, "{value:g} is not positive; write NaN if there is no mean")

    def _simulated(self, table: pd.DataFrame, random: np.random.Generator | None) -> Arguments:
        return {"observed": pd.Series(drawn_sizes(table, random, self.degrees_of_freedom), self._observed.years)}


def drawn_sizes(table: pd.DataFrame, random: np.random.Generator | None, freedom: float | None = None) -> Array:
    """A size that falls below zero is drawn again."""
    predicted, sd = np.maximum(table["predicted"].to_numpy(), 1e-100), table["sd"].to_numpy()
    sizes, again = predicted.copy(), np.arange(predicted.size)
    while random is not None and again.size:
        errors = random.standard_normal(again.size) if freedom is None else random.standard_t(freedom, again.size)
        sizes[again] = predicted[again] + sd[again] * errors
        again = again[sizes[again] <= 0]
    return sizes


def observed_of(source: Measured) -> Table:
    return source._observed


def lay_out_yearly(source: Discards | MeanSize, layout: Layout, predicted: Slot) -> None:
    years, observed = source._observed.years, source._observed.values[:, 0]
    compare(source, layout, {"year": years}, observed, predicted, layout.constant(source._sd.by_year(years)))


def compare(
    source: Measured, layout: Layout, labels: dict[str, Integers | Array], observed: Array, predicted: Slot, sd: Slot
) -> None:
    """Adds the source's term to the objective."""
    in_logs = getattr(source, "distribution", None) == "lognormal"
    x, mean = (
        layout.constant(np.log(observed) if in_logs else observed),
        layout.log(predicted) if in_logs else predicted,
    )
    has_sd, normal = source.constant != "none", math.log(2 * math.pi) / 2
    if (freedom := getattr(source, "degrees_of_freedom", None)) is None:
        score = layout.normal_score(x, mean, sd, normalised=has_sd)
        offset = -normal * observed.size * (source.constant == "sd")
    else:
        # (freedom + 1) / 2 ln(1 + z^2 / freedom)
        z = layout.product(layout.sum([x, mean], [1, -1]), layout.constant(1 / sd.start))
        logs = layout.total([layout.log(layout.scaled(layout.product(z, z), 1 / freedom, 1.0))])
        score = layout.scaled(logs, (freedom + 1) / 2)
        whole = math.lgamma(freedom / 2) - math.lgamma((freedom + 1) / 2) + math.log(freedom * math.pi) / 2
        offset = has_sd * np.log(sd.start).sum() + whole * observed.size * (source.constant == "normal")
    comparison = _Comparison(
        labels, observed, predicted, sd, in_logs, "discards" if isinstance(source, Discards) else "size"
    )
    if isinstance(source, MeanSize) or "age" in labels:
        layout.cautions.append(_InOtherUnits(source._place, observed, predicted))
    layout.add_component(source.name, layout.scaled(score, source.weight, source.weight * offset), comparison)


@dataclass(frozen=True)
class _InOtherUnits:
    place: str
    observed: Array
    predicted: Slot

    def __call__(self, value_of: Callable[[Slot], Array]) -> str | None:
        ratio = float(np.median(value_of(self.predicted) / self.observed))
        if 1 / 4 < ratio < 4:
            return None
        return f"{self.place}: the model predicts about {ratio:.2g} times these sizes. Are they in the stock's units?"


@dataclass(frozen=True)
class _Comparison:
    labels: dict[str, Integers | Array]
    observed: Array
    predicted: Slot
    sd: Slot
    in_logs: bool
    kind: str

    def table(self, value_of: Callable[[Slot], Array]) -> pd.DataFrame:
        predicted, sd = value_of(self.predicted), value_of(self.sd)
        errors = np.log(self.observed / predicted) if self.in_logs else self.observed - predicted
        columns = {"observed": self.observed, "predicted": predicted, "sd": sd, "residual": errors / sd}
        return pd.DataFrame(self.labels | columns)
