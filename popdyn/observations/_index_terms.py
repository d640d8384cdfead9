"""What an AbundanceIndex sees of a model, and its term in the objective."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import pandas as pd

from popdyn import _kernels
from popdyn._engine import Array, Integers, Slot, Term
from popdyn._layout import _checks
from popdyn._layout._checks import InputError
from popdyn._layout._domain import CATCHABILITY, NOT_NEGATIVE, SPREAD, Domain
from popdyn._layout._immutable import place_of
from popdyn._layout._layout import Layout
from popdyn._layout._parameter import Parameter, start_of
from popdyn._layout._prior import prior_score
from popdyn.observations._abundance_index import AbundanceIndex, counts_animals, factors_of, surveys_of
from popdyn.observations._lognormal import error_of
from popdyn.observations._surveys import Surveys
from popdyn.population._varying import base_of, lay_out_value
from popdyn.population.ss3 import conventions_of

PADDING = 1e-6  # of Conventions(padded_predictions=True)


def check_index_years(index: AbundanceIndex, years: range) -> None:
    outside = ~np.isin(surveys_of(index).years, years)
    surveys_of(index).refuse(
        outside, place_of(index), f"the survey is outside the model's years, {_checks.spans(years)}"
    )


def columns_seen(index: AbundanceIndex, stock_ages: Integers) -> Integers:
    """The places, among the stock's ages, of those that it counts."""
    ages = stock_ages if index.ages is None else np.array(index.ages)
    if (outside := np.setdiff1d(ages, stock_ages)).size:
        raise InputError(
            f"{place_of(index)}, age {_checks.spans(outside)}: outside the stock's ages, {_checks.spans(stock_ages)}"
        )
    return ages - stock_ages[0]


def implied_abundance(index: AbundanceIndex) -> Array | None:
    """What each observation says of abundance at the starting q, unless q is wholly unknown."""
    if isinstance(index.q, str) or index.power != 1 or not counts_animals(index):
        return None
    q = start_of(base_of(index.q))
    return surveys_of(index).estimates / (index.bias * q) if q > 0 else None


def lay_out_index(index: AbundanceIndex, layout: Layout, abundance: Slot, model_years: Integers) -> None:
    """`abundance` is what each observation sees; `model_years` are the years that the model places them in."""
    surveys, each = surveys_of(index), np.arange(abundance.size)
    log_observed = np.log(surveys.estimates)
    sd = _lay_out_sd(index, layout)
    power = layout.scalar(index.power, f"{index.name}.power", Domain(-10, 10, typical=0.3))
    log_abundance = layout.product(layout.log(abundance), power)
    if conventions_of(layout).padded_predictions and not isinstance(index.q, str):
        log_abundance = layout.log(layout.scaled(layout.exp(log_abundance), 1.0, PADDING))
    if index.q_walk is not None:
        steps, role = np.unique(surveys.years)[1:], f"{index.name}.q_walk"
        walk = index.q_walk._walk(layout, layout.constant(0), surveys.years, steps, role, limit=15.0)
        log_abundance = layout.sum([log_abundance, walk])
    uncorrected, log_abundance = log_abundance, error_of(index).mean(layout, log_abundance, sd)
    if isinstance(index.q, str):
        error = layout.product(layout.closed_form_error(1), layout.constant((index.weight or 1) ** -0.5))
        log_q = layout.add_stage(
            _kernels.ClosedFormLogQ,
            {"log_abundance": log_abundance, "sd": sd, "error": error},
            {"log_q": 1},
            log_observed=log_observed - np.log(index.bias),
            series=np.zeros_like(each),
        )["log_q"]
        q = layout.exp(log_q)
        if conventions_of(layout).bias_in_q_alone:
            log_abundance = uncorrected
        if index.q_prior is not None:
            layout.add_component(f"prior on {index.name}.q", prior_score(index.q_prior, layout, q))
        if any(isinstance(spread, Parameter) for spread in (index.cv, index.additional_cv, index.added_sd)):
            # The integral over ln q is its value at the best, over the root of the sum of 1 / sd^2.
            precision = layout.total([layout.exp(layout.scaled(layout.log(sd), -2.0))])
            layout.normalisers.append((None, layout.scaled(layout.log(precision), 0.5)))
    else:
        q = lay_out_value(layout, index.q, surveys.years, f"{index.name}.q", CATCHABILITY, of_selection=False)
        log_q = layout.log(q)
    log_predicted = layout.affine(
        each.size, [Term(log_abundance, each, each), Term(log_q, each, each * (q.size > 1))], offset=np.log(index.bias)
    )
    sd = layout.product(sd, layout.constant(1 / factors_of(index)))
    score = error_of(index).score(layout, log_observed, log_predicted, sd)
    if q.size == 1:
        layout.add_quantity(f"{index.name}.q", q, {})
    else:
        years, firsts = np.unique(surveys.years, return_index=True)
        layout.add_quantity(f"{index.name}.q", layout.take(q, firsts), {"year": years})
    layout.add_component(index.name, score, IndexComparison(surveys, model_years, abundance, log_predicted, sd))


def _lay_out_sd(index: AbundanceIndex, layout: Layout) -> Slot:
    cvs = surveys_of(index).cvs
    if isinstance(cv := index.cv, Parameter):
        return layout.repeat(layout.scalar(cv, f"{index.name}.cv", SPREAD), cvs.size)
    if index.added_sd != 0:
        return layout.sum([layout.constant(cvs), layout.scalar(index.added_sd, f"{index.name}.added_sd", NOT_NEGATIVE)])
    additional_cv = layout.scalar(index.additional_cv, f"{index.name}.additional_cv", NOT_NEGATIVE)
    return layout.apply(_kernels.AddInQuadrature, {"extra": additional_cv}, cvs.size, base=cvs)


@dataclass(frozen=True)
class IndexComparison:
    surveys: Surveys
    model_years: Integers
    abundance: Slot
    log_predicted: Slot
    sd: Slot
    kind = "index"

    def table(self, value_of: Callable[[Slot], Array]) -> pd.DataFrame:
        log_predicted, sd = value_of(self.log_predicted), value_of(self.sd)
        table = self.surveys.frame().rename(columns={"estimate": "observed"})
        return table.assign(
            model_year=self.model_years,
            predicted=np.exp(log_predicted),
            abundance=value_of(self.abundance),
            sd=sd,
            residual=(np.log(self.surveys.estimates) - log_predicted) / sd,
        )
