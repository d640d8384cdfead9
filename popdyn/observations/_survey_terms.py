"""The likelihood of a SurveyAtAge in a model without process error, where it is a lognormal index for each age."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd

from popdyn import _kernels
from popdyn._engine import Array, Integers, Slot, Term
from popdyn._layout import _checks
from popdyn._layout._checks import InputError
from popdyn._layout._domain import CATCHABILITY, SPREAD, Domain
from popdyn._layout._immutable import place_of
from popdyn._layout._layout import Layout
from popdyn._layout._parameter import Parameter
from popdyn.observations._abundance_index import AbundanceIndex
from popdyn.observations._survey_at_age import SurveyAtAge, observed_cells
from popdyn.observations.errors import Independent, Known
from popdyn.population._age_groups import ByAges, lay_out_by_ages

_POWER = Domain(-10, 10, typical=0.3)
_START_OF_SD = 0.5


def indices_by_age(survey: SurveyAtAge, stock_ages: Integers, years: range) -> list[AbundanceIndex]:
    """One for each observed age. They tell a model what the survey sees and when, and are not scored."""
    place, table = place_of(survey), survey.observations
    if (outside := np.setdiff1d(table.columns, stock_ages)).size:
        raise InputError(
            f"{place}, age {_checks.spans(outside)}: outside the stock's ages, {_checks.spans(stock_ages)}"
        )
    if (outside := np.setdiff1d(observed_cells(survey)[0], years)).size:
        raise InputError(
            f"{place}, year {_checks.spans(outside)}: outside the model's years, {_checks.spans(years)}. A survey "
            "may run one year past the last catch. Leave other rows out, or use a "
            "StateSpace model, whose years follow its surveys"
        )
    found = []
    for age in table.columns.to_numpy()[table.notna().any()]:
        ages = stock_ages[stock_ages >= age] if survey.plus_group and age == table.columns[-1] else [age]
        ones = pd.Series(1.0, table[age].dropna().index)
        index = AbundanceIndex(survey.name, ones, cv=0.1, ages=ages, time=survey.time, q="closed_form")
        found.append(index._replace(_place=f"{place}, age {age}"))
    return found


def lay_out_survey(layout: Layout, survey: SurveyAtAge, seen_by_age: list[Slot]) -> None:
    """`seen_by_age` has what each of `indices_by_age` sees."""
    years, ages, observed = observed_cells(survey)
    each, log_observed = np.arange(years.size), np.log(observed)
    numbers = layout.take(layout.concatenate(seen_by_age), np.argsort(np.lexsort((years, ages))))
    sd = _lay_out_sd(layout, survey, years, ages)
    log_numbers = layout.product(layout.log(numbers), _by_cell(layout, survey, survey.power, ages, "power", _POWER))
    if survey.q is None or isinstance(survey.q, str):
        oldest = survey.observations.columns.to_numpy()[-1] - (survey.q is None)
        log_q = _best_log_q(layout, log_observed, log_numbers, sd, np.minimum(ages, oldest))
    else:
        log_q = layout.log(_by_cell(layout, survey, survey.q, ages, "q", CATCHABILITY))
    log_predicted = layout.affine(each.size, [Term(log_numbers, each, each), Term(log_q, each, each)])
    score = layout.normal_score(layout.constant(log_observed), log_predicted, sd, normalised=True)
    distinct, first = np.unique(ages, return_index=True)
    layout.add_quantity(f"{survey.name}.q", layout.exp(layout.take(log_q, first)), {"age": distinct})
    layout.add_component(survey.name, score, _SurveyComparison(years, ages, observed, numbers, log_predicted, sd))


def errors_with_additional_cv(survey: SurveyAtAge, cv: float) -> Independent:
    """Its known variances, each larger by cv^2."""
    layout, (years, ages, _) = Layout({}), observed_cells(survey)
    sd = _lay_out_sd(layout, survey, years, ages)
    if sd.active:
        raise InputError(f"{place_of(survey)}: its sd is estimated, so it has no additional CV to tune")
    variances = pd.Series(sd.start**2 + cv**2, pd.MultiIndex.from_arrays([years, ages])).unstack()
    return Independent(variances=variances)


def _by_cell(layout: Layout, survey: SurveyAtAge, given: ByAges, ages: Integers, role: str, domain: Domain) -> Slot:
    """For observations of these ages. A Parameter that only other ages have is left out, since it would be flat."""
    every = survey.observations.columns.to_numpy()
    if isinstance(given, Mapping):
        used = [given.get(age) for age in np.unique(ages).tolist()]
        given = {age: value if value in used else 1.0 for age, value in given.items()}
    otherwise = 1.0 if domain is _POWER else None
    by_age = lay_out_by_ages(layout, given, every, f"{survey.name}.{role}", domain, otherwise)
    return layout.take(by_age, ages - every[0])


def _lay_out_sd(layout: Layout, survey: SurveyAtAge, years: Integers, ages: Integers) -> Slot:
    errors = survey.errors or Independent()
    variances, weights = (_known_at(table, years, ages) for table in (errors.variances, errors.weights))
    known = np.sqrt(np.nan_to_num(variances))
    rest = np.flatnonzero(np.isnan(variances))
    if not rest.size:
        return layout.constant(known)
    given = Parameter(_START_OF_SD) if errors.sd is None else errors.sd
    sd = _by_cell(layout, survey, given, ages[rest], "sd", SPREAD)
    factors = np.nan_to_num(weights[rest], nan=1.0) ** -0.5
    return layout.affine(years.size, [Term(sd, rest, np.arange(rest.size), factors)], known)


def _known_at(table: "Known | None", years: Integers, ages: Integers) -> Array:
    """The weight or variance of each observation, or NaN."""
    if table is None:
        return np.full(years.size, np.nan)
    if isinstance(table, pd.Series):
        return table.reindex(years).to_numpy(float)
    return table.stack().reindex(pd.MultiIndex.from_arrays([years, ages])).to_numpy(float)


def _best_log_q(layout: Layout, log_observed: Array, log_numbers: Slot, sd: Slot, groups: Integers) -> Slot:
    """For each observation: the weighted mean of its group's log ratios."""
    distinct, series = np.unique(groups, return_inverse=True)
    reads = {"log_abundance": log_numbers, "sd": sd, "error": layout.closed_form_error(distinct.size)}
    log_q = layout.add_stage(
        _kernels.ClosedFormLogQ, reads, {"log_q": distinct.size}, log_observed=log_observed, series=series
    )["log_q"]
    if sd.active:
        # The integral over each ln q is its value at the best, over the root of the sum of 1 / sd^2.
        precisions = layout.exp(layout.scaled(layout.log(sd), -2.0))
        log_sums = layout.log(layout.affine(distinct.size, [Term(precisions, series, np.arange(series.size))]))
        layout.normalisers += [(None, layout.scaled(layout.take(log_sums, [k]), 0.5)) for k in range(distinct.size)]
    return layout.take(log_q, series)


@dataclass(frozen=True)
class _SurveyComparison:
    years: Integers
    ages: Integers
    observed: Array
    numbers: Slot
    log_predicted: Slot
    sd: Slot
    kind = "index"

    def table(self, value_of: Callable[[Slot], Array]) -> pd.DataFrame:
        log_predicted, sd = value_of(self.log_predicted), value_of(self.sd)
        columns = {"year": self.years, "age": self.ages, "observed": self.observed, "predicted": np.exp(log_predicted)}
        residuals = (np.log(self.observed) - log_predicted) / sd
        return pd.DataFrame(columns | {"abundance": value_of(self.numbers), "sd": sd, "residual": residuals})
