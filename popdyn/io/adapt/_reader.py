"""read_adapt: an input file of NOAA's VPA/ADAPT 3, as an AdaptVPA."""

from typing import Any, Literal

import numpy as np
import pandas as pd

from popdyn._engine import Array
from popdyn._layout import _checks
from popdyn._layout._checks import InputError
from popdyn._layout._parameter import Parameter
from popdyn.io._f_ages import FAges, is_from_file, stated_ages
from popdyn.io.adapt._fields import AdaptFile
from popdyn.io.adapt._file import parse_adapt
from popdyn.models import vpa
from popdyn.models.adapt_vpa._adapt_vpa import AdaptVPA
from popdyn.observations._abundance_index import AbundanceIndex
from popdyn.population._fleet import Fleet
from popdyn.population._stock import Stock
from popdyn.storage._paths import PathLike, as_path

# The program has no public source, so OPTIONS is known only from runs whose printed methods go with their switches.
# Switches are counted from 1. No such run shows what the three in _ALWAYS do at another value.
_ALWAYS = {1: 1, 3: 0, 8: 1}
_FORWARD_PLUS_GROUP, _PARTIAL_RECRUITMENT_AT_OLDEST, _AVERAGE_F = 2, 6, 9
_TIMES: dict[str, float | Literal["mean"]] = {"1-JAN": 0.0, "JAN-1": 0.0, "MEAN": "mean"}
_UNITS: dict[str, Literal["numbers", "biomass"]] = {"NUMBER": "numbers", "NUMBERS": "numbers", "WEIGHT": "biomass"}


def read_adapt(path: PathLike, *, encoding: str | None = None, f_ages: FAges = None) -> AdaptVPA:
    """The model that a VPA/ADAPT 3 input file describes, ready to fit, in the file's units.

    ADAPT minimises the sum of squared log residuals. Here all indices share one estimated CV, `index_cv`,
    which has the same minimum and scales the standard errors. An option that is not supported is refused by name.

    Args:
        encoding: The code page, if names are in neither Unicode nor Windows-1252.
        f_ages: "file" takes the ages of mean F from AGES-SUMMARY, so that F is on the scale that ADAPT reports. Or
            give ages. With either, catches and total biomass take the file's weights for them. Without, they take
            those of SSB, and advice goes by the most heavily fished age.
    """
    from_file = is_from_file(f_ages, "read_adapt")
    file, name = parse_adapt(path, encoding=encoding), as_path(path).name
    try:
        return _model(file, name, _reported_ages(file, name) if from_file else f_ages, is_weighed=f_ages is not None)
    except InputError as error:
        raise InputError(f"{as_path(path)}: {error}") from None


def _reported_ages(file: AdaptFile, place: str) -> range | None:
    if file.reported_f_ages is None:
        _checks.warn(f"{place}: it has no AGES-SUMMARY, so mean F is over all ages; to choose, give f_ages=range(...)")
        return None
    return stated_ages(file.reported_f_ages, range(file.first_age, file.first_age + file.n_ages), "AGES-SUMMARY")


def _model(file: AdaptFile, name: str, f_ages: Any, *, is_weighed: bool) -> AdaptVPA:
    switches, ages = _checked_switches(file), range(file.first_age, file.first_age + file.n_ages)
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
        f_ages=f_ages,
        start_weight=_table(file, file.january_weights) if is_weighed else None,
    )
    lower, upper = (None, None) if file.survivors_bounds is None else file.survivors_bounds
    survivors = {
        age: Parameter(start if lower is None else np.clip(start, lower, upper), lower=lower, upper=upper)
        for age, start in zip(file.estimated_ages.tolist(), file.survivors_start, strict=True)
    }
    # The oldest true age takes its partial recruitment in the last year, or else the rule of the other years.
    with_shares = ages[:-1] if switches[_PARTIAL_RECRUITMENT_AT_OLDEST] else ages[:-2]
    shares = dict(zip(with_shares, file.partial_recruitment, strict=False))
    ratio: Any = 1.0 if file.plus_group_ratio is None else pd.Series(file.plus_group_ratio, _years(file, file.catch))
    catch_weights = _table(file, file.catch_weights) if is_weighed else None
    return AdaptVPA(
        stock,
        fleets=[Fleet("catch", catch=_table(file, file.catch), weight_at_age=catch_weights)],
        data=_indices(file, name),
        catch_equation="baranov",
        terminal=vpa.Survivors(survivors, partial_recruitment=shares),
        oldest_age=_oldest_age(file, name, is_average=bool(switches[_AVERAGE_F])),
        plus_group="forward" if switches[_FORWARD_PLUS_GROUP] else "backward",
        plus_group_ratio=ratio,
        recruitment_years=_recruitment_years(file, name),
        note=f"Data and assumptions as in the VPA/ADAPT file {name}.",
    )


def _checked_switches(file: AdaptFile) -> dict[int, int]:
    refusals = [f"the section {name} is not supported, and may change the fit" for name in file.unknown]
    switches = dict(enumerate(file.options.tolist(), start=1))
    for number, value in _ALWAYS.items():
        if switches[number] != value:
            refusals.append(f"OPTIONS: switch {number} is {switches[number]}; only {value} is supported")
    for number in (_FORWARD_PLUS_GROUP, _PARTIAL_RECRUITMENT_AT_OLDEST, _AVERAGE_F):
        if switches[number] not in (0, 1):
            refusals.append(f"OPTIONS: switch {number} is {switches[number]}; only 0 and 1 are supported")
    if refusals:
        raise InputError("\n".join(refusals))
    return switches


def _oldest_age(file: AdaptFile, place: str, *, is_average: bool) -> vpa.MeanF | vpa.Heincke:
    """In Heincke's rule the last age of AGES-F appears only among the survivors, so its F plays no part."""
    oldest, (first, last) = file.first_age + file.n_ages - 2, file.oldest_f_ages
    if not file.first_age <= first < oldest:
        raise InputError(f"AGES-F: it starts at age {first}, but must start from {file.first_age} to {oldest - 1}")
    named = range(first, last + is_average)
    used = range(first, np.clip(named.stop, first + 1, oldest))
    if used != named:
        cause = "reaches the age whose F it is to give" if named else "is one age, and Heincke's rule needs two"
        _checks.warn(f"{place}: AGES-F {cause}, so F at age {oldest} follows from that at age {_checks.spans(used)}")
    return vpa.MeanF(used) if is_average else vpa.Heincke(used)


def _recruitment_years(file: AdaptFile, place: str) -> tuple[int, int] | None:
    """ADAPT moves the range back for a peel, which can leave it with none of the peel's years."""
    if file.recruitment_years is None:
        return None
    (first, last), years = file.recruitment_years, _years(file, file.catch)
    if max(first, years[0]) <= min(last, years[-1]):
        return first, last
    _checks.warn(
        f"{place}: YEAR_RANGE {first}-{last} has none of the years of the catch, so mean recruitment is that of "
        f"{_checks.spans(years)}"
    )
    return None


def _years(file: AdaptFile, values: Array) -> range:
    return range(file.first_year, file.first_year + len(values))


def _table(file: AdaptFile, values: Array) -> pd.DataFrame:
    return pd.DataFrame(values, _years(file, values), range(file.first_age, file.first_age + file.n_ages))


def _indices(file: AdaptFile, place: str) -> list[AbundanceIndex]:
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
        if not (values > 0).any():
            _checks.warn(f"{place}: SURVEY INDEX {name} has no value above zero, so it is left out")
            continue
        if timing == "MEAN" and values.get(interim := file.first_year + file.n_years, 0) > 0:
            _checks.warn(
                f"{place}: SURVEY INDEX {name} is a mean over {interim}, which has no catch. It is fitted with the F "
                "of the year before; no stored run shows what ADAPT does with it"
            )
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
    if file.used_indices.size and not found:
        raise InputError("CHECKED INDEX: none of its indices has a value above zero")
    return found
