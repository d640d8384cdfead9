"""The Stock that the control file describes."""

import math
from typing import Any

import numpy as np
import pandas as pd

from popdyn._layout._checks import warn
from popdyn.io.ss3._assessment import Assessment
from popdyn.io.ss3._control_biology import LINEAR_PLUS_GROUP, PLAIN_PLUS_GROUP, Biology
from popdyn.io.ss3._data import Data
from popdyn.io.ss3._parameters import Parameters
from popdyn.io.ss3._recruitment import curve_of
from popdyn.io.ss3._weights import SPAWNING, START
from popdyn.population import capacity, fecundity, growth, maturity, mortality
from popdyn.population._at_age import SEXES
from popdyn.population._stock import Stock
from popdyn.population._varying import Value

_POSITIVE = (0.0, math.inf)
_LEAST_EDGE = 0.001


def stock_of(files: Assessment, parameters: Parameters, name: str, *, needs_lengths: bool) -> Stock:
    data, biology = files.data, files.control.biology
    traits: dict[str, Any] = {}
    if needs_lengths or files.weight_file is None:
        traits |= {"lengths": edges_of(data), "growth": _by_sex(_growth(files, parameters))}
    if files.weight_file is None:
        weights = [
            growth.MassAtLength(
                parameters.scalar(lines["a"], within=_POSITIVE), parameters.scalar(lines["b"], within=(1, math.inf))
            )
            for lines in biology.sexes
        ]
        traits |= {"weight": _by_sex(weights), "maturity": _maturity(data, biology, parameters)}
        traits["fecundity"] = _fecundity(biology, parameters)
    else:
        traits |= {"weight": _by_sex([files.weight_file.table(START, sex + 1) for sex in range(data.sexes)])}
        traits |= {"maturity": 1.0, "fecundity": files.weight_file.table(SPAWNING)}
    if data.sexes == 2:
        traits["female_share"] = parameters.scalar(biology.shared["female_share"], within=(0, 1))
    recruits = parameters.scalar(files.control.recruitment.log_recruits, is_log=True, is_kept=True)
    return Stock(
        name,
        ages=data.ages,
        sexes=data.sexes,
        mortality=_by_sex(_mortality(data, biology, parameters)),
        capacity=capacity.Constant(recruits, units="recruits"),
        recruitment=curve_of(files, parameters),
        **traits,
        **_mean_f(files),
    )


def _mean_f(files: Assessment) -> dict[str, Any]:
    """SS3's other measures of F have no ages. It moves an end that is negative, or too near the plus group."""
    if (given := files.starter.f_ages) is None:
        return {}
    oldest, place = files.data.ages[-1] - 2, f"{files.folder}: the starter's ages of F, {given[0]} to {given[1]},"
    first, last = (age if 0 <= age <= oldest else oldest for age in given)
    if not 0 <= first <= last:
        warn(f"{place} are no range, so mean F is over all ages")
        return {}
    if (first, last) != given:
        warn(f"{place} are taken as {first} to {last}, as in SS3")
    return {"f_ages": range(first, last + 1), "f_weighting": "numbers" if files.starter.is_f_weighted else None}


def edges_of(data: Data) -> list[float]:
    return [edge or _LEAST_EDGE for edge in data.edges.tolist()]


def _by_sex(values: list[Any]) -> Any:
    return values[0] if len(values) == 1 else dict(zip(SEXES, values, strict=True))


def _own(biology: Biology, parameters: Parameters, sex: int, name: str) -> Value:
    """A male's value that is fixed at 0 is the female's. So is a mortality or a spread that is fixed below 0."""
    line = biology.sexes[sex][name]
    is_blank = line.value == 0 or (line.value < 0 and name.startswith(("mortality", "spread")))
    if sex and is_blank and line.phase < 0:
        line = biology.sexes[0][name]
    within = (-math.inf, math.inf) if name in ("young", "shape") else _POSITIVE
    return parameters.value(line, is_kept=name == "mortality", within=within)


def _mortality(data: Data, biology: Biology, parameters: Parameters) -> list[Any]:
    if biology.mortality_at_age is not None:
        return [pd.Series(rates, data.ages) for rates in biology.mortality_at_age]
    if data.sexes == 2 and biology.has_offsets:
        offset = mortality.Offset(parameters.value(biology.sexes[1]["mortality"]))
        return [_own(biology, parameters, 0, "mortality"), offset]
    return [_own(biology, parameters, sex, "mortality") for sex in range(data.sexes)]


def _growth(files: Assessment, parameters: Parameters) -> list[Any]:
    biology = files.control.biology
    names = [name for name in biology.sexes[0] if name not in ("mortality", "a", "b")]
    forms: list[Any] = []
    for sex, lines in enumerate(biology.sexes):
        if sex and biology.has_offsets:
            forms.append(growth.Offsets(**{name: parameters.scalar(lines[name]) for name in names}))
        else:
            forms.append(_growth_form(files, {name: _own(biology, parameters, sex, name) for name in names}))
    return forms


def _growth_form(files: Assessment, values: dict[str, Any]) -> Any:
    biology = files.control.biology
    values["spread"] = growth.Spread(
        values.pop("spread_young"),
        values.pop("spread_old"),
        measure="cv" if biology.spread < 2 else "sd",
        along="age" if biology.spread % 2 else "length",
        added=biology.added_sd,
    )
    values["plus_group"] = 0.2 if biology.plus_group == LINEAR_PLUS_GROUP else biology.plus_group
    if biology.plus_group == PLAIN_PLUS_GROUP or (biology.plus_group == 0 and (files.release or 0) >= 25):
        values["plus_group"] = None
    if biology.growth == 8:
        return growth.Cessation(**values)
    young, old = biology.reference_ages
    return growth.ReferenceLengths(**values, ages=(young, None if old > files.data.ages[-1] else old))


def _maturity(data: Data, biology: Biology, parameters: Parameters) -> Any:
    first = max(biology.first_mature_age, 0)
    if biology.maturity == 3:
        return pd.Series(biology.maturity_table, data.ages).where(np.array(data.ages) >= first, 0.0)
    if biology.maturity == 6:
        return maturity.ByLength(pd.Series(biology.maturity_table, edges_of(data)), first_age=first)
    line = biology.shared["maturity.slope"]  # SS3's is negative for a curve that rises
    line.value, line.prior_mean, line.lower, line.upper = -line.value, -line.prior_mean, -line.upper, -line.lower
    midpoint, slope = parameters.scalar(biology.shared["maturity.midpoint"]), parameters.scalar(line, within=_POSITIVE)
    return maturity.Ogive(midpoint, slope, by="length" if biology.maturity == 1 else "age", first_age=first)


def _fecundity(biology: Biology, parameters: Parameters) -> Any:
    within = _POSITIVE if biology.fecundity in (2, 3) else (-math.inf, math.inf)
    a, b = (parameters.scalar(biology.shared[f"fecundity.{name}"], within=within) for name in "ab")
    if biology.fecundity == 1:
        return None if (a, b) == (1, 0) else fecundity.Linear(a, b, of="weight", per_weight=True)
    form = fecundity.Power if biology.fecundity < 4 else fecundity.Linear
    return form(a, b, of="weight" if biology.fecundity % 2 else "length")
