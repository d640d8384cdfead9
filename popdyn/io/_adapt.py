"""read_adapt: an input file of NOAA's VPA/ADAPT 3, as an AdaptVPA."""

from typing import Any, Literal

import numpy as np
import pandas as pd

from popdyn._engine import Array
from popdyn.io._adapt_fields import AdaptFile
from popdyn.io._adapt_file import parse_adapt
from popdyn.io._text import PathLike, as_path
from popdyn.models import vpa
from popdyn.models._adapt_vpa import AdaptVPA
from popdyn.observations._abundance_index import AbundanceIndex
from popdyn.population._checks import InputError
from popdyn.population._fleet import Fleet
from popdyn.population._parameter import Parameter
from popdyn.population._stock import Stock

# The program has no public source, so OPTIONS is known only from runs whose printed methods go with their switches.
_ALWAYS = {0: 1, 2: 0, 7: 1}
_METHOD_SWITCHES = (1, 5, 8)
_HEINCKE_BACKWARD, _AVERAGE_FORWARD = (0, 1, 0), (1, 0, 1)
_TIMES: dict[str, float | Literal["mean"]] = {"1-JAN": 0.0, "MEAN": "mean"}
_UNITS: dict[str, Literal["numbers", "biomass"]] = {"NUMBER": "numbers", "NUMBERS": "numbers", "WEIGHT": "biomass"}


def read_adapt(path: PathLike, *, encoding: str | None = None) -> AdaptVPA:
    """The model that a VPA/ADAPT 3 input file describes, ready to fit, in the file's units.

    ADAPT minimises the sum of squared log residuals. Here all indices share one estimated CV, `index_cv`,
    which has the same minimum and scales the standard errors. An option that is not supported is refused by name.
    """
    file, name = parse_adapt(path, encoding=encoding), as_path(path).name
    try:
        return _model(file, name)
    except InputError as error:
        raise InputError(f"{as_path(path)}: {error}") from None


def _model(file: AdaptFile, name: str) -> AdaptVPA:
    is_heincke = _checked_method(file) == _HEINCKE_BACKWARD
    ages = range(file.first_age, file.first_age + file.n_ages)
    oldest, (first, last) = ages[-2], file.oldest_f_ages
    if not ages[0] <= first < oldest:
        raise InputError(f"AGES-F: it starts at age {first}, but must start from {ages[0]} to {oldest - 1}")
    for section, what, labels in (
        ("AGE ESTIMATE", "age", file.estimated_ages),
        ("CHECKED INDEX", "index", file.used_indices),
    ):
        if (is_repeated := np.bincount(labels) > 1).any():
            raise InputError(f"{section}: {what} {is_repeated.argmax()} is given twice")
    stock = Stock(
        file.title.strip() or name,
        ages=ages,
        mortality=_table(file, file.natural_mortality),
        maturity=_table(file, file.maturity),
        weight=_table(file, file.spawning_weights),
        spawning_time=file.m_before_spawning,
        f_before_spawning=file.f_before_spawning,
    )
    lower, upper = (None, None) if file.survivors_bounds is None else file.survivors_bounds
    survivors = {
        age: Parameter(start if lower is None else np.clip(start, lower, upper), lower=lower, upper=upper)
        for age, start in zip(file.estimated_ages.tolist(), file.survivors_start, strict=True)
    }
    # With Heincke's rule, the oldest true age takes its partial recruitment in the last year.
    shares = dict(zip(range(ages[0], oldest + is_heincke), file.partial_recruitment, strict=False))
    rule_ages = range(first, min(last + 1, oldest))
    ratio: Any = 1.0 if file.plus_group_ratio is None else pd.Series(file.plus_group_ratio, _years(file, file.catch))
    return AdaptVPA(
        stock,
        fleets=[Fleet("catch", catch=_table(file, file.catch))],
        data=_indices(file),
        catch_equation="baranov",
        terminal=vpa.Survivors(survivors, partial_recruitment=shares),
        oldest_age=vpa.Heincke(rule_ages) if is_heincke else vpa.MeanF(rule_ages),
        plus_group="backward" if is_heincke else "forward",
        plus_group_ratio=ratio,
        recruitment_years=file.recruitment_years,
        note=f"Data and assumptions as in the VPA/ADAPT file {name}.",
    )


def _checked_method(file: AdaptFile) -> tuple[int, ...]:
    if file.unknown:
        raise InputError(f"the section {next(iter(file.unknown))} is not supported, and may change the fit")
    for position, value in _ALWAYS.items():
        if file.options[position] != value:
            raise InputError(f"OPTIONS: switch {position + 1} is {file.options[position]}; only {value} is supported")
    method = tuple(file.options[list(_METHOD_SWITCHES)].tolist())
    if method not in (_HEINCKE_BACKWARD, _AVERAGE_FORWARD):
        raise InputError(
            f"OPTIONS: switches 2, 6 and 9 (oldest age, its last year, plus group) are {method}. Only "
            f"{_HEINCKE_BACKWARD} (Heincke, backward) and {_AVERAGE_FORWARD} (average, forward) are supported; "
            "AdaptVPA itself takes any mix"
        )
    return method


def _years(file: AdaptFile, values: Array) -> range:
    return range(file.first_year, file.first_year + len(values))


def _table(file: AdaptFile, values: Array) -> pd.DataFrame:
    return pd.DataFrame(values, _years(file, values), range(file.first_age, file.first_age + file.n_ages))


def _indices(file: AdaptFile) -> list[AbundanceIndex]:
    cv, factors, found = Parameter(0.5, name="index_cv"), file.index_factors, []
    for number in file.used_indices.tolist():
        (first, last), timing, units = (
            file.index_ages[number - 1],
            file.index_timing[number - 1],
            file.index_units[number - 1],
        )
        name = f"{number} {file.index_names[number - 1]} age {first}" + (f"-{last}" if last > first else "")
        for what, value, known in (("timing", timing, _TIMES), ("unit", units, _UNITS)):
            if value not in known:
                raise InputError(f"SURVEY INDEX {name}: the {what} {value} is not supported, only {', '.join(known)}")
        values = pd.Series(file.index_values[:, number - 1], _years(file, file.index_values))
        weights = _table(file, file.catch_weights if timing == "MEAN" else file.january_weights)
        found.append(
            AbundanceIndex(
                name,
                values[values > 0],
                cv=cv,
                ages=range(first, last + 1),
                time=_TIMES[timing],
                units=_UNITS[units],
                weight_at_age=weights if _UNITS[units] == "biomass" else None,
                q="closed_form",
                residual_factors=None if factors is None else pd.Series(factors[:, number - 1], values.index),
            )
        )
    return found
