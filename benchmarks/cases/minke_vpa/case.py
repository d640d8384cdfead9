"""The minke whale ADAPT-VPA for Areas IV and V together: the base case of examples/minke_adapt_vpa.py.

x is M, ln(selectivity of the young) by fleet, ln(survivors) by cohort from the oldest, then the logits, between
their bounds, of the mean area share and of each surveyed year's. The peers count years and ages from zero.
"""

from pathlib import Path

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy.special import xlogy

from harness.case import Case
from minke_adapt_vpa import AREAS, minke_model
from popdyn import AbundanceIndex, AdaptVPA, AgeComposition, Parameter, shares


def peer_data(model: AdaptVPA) -> dict[str, ArrayLike]:
    catch = pd.concat([fleet.catch for fleet in model.fleets])
    return {"catch_at_age": catch.to_numpy(), **_age_samples(model), **_surveys(model)}


def _age_samples(model: AdaptVPA) -> dict[str, ArrayLike]:
    """One row of weighted counts for each fleet and year, zero at the ages that are not fitted."""
    youngest = model.stock.ages[0]
    ages = range(youngest, model.oldest_fitted_age + 1)
    sources = [source for source in model.data if isinstance(source, AgeComposition)]
    fit = model.fit()
    tables = []
    for source in sources:
        cells = fit.residuals(source.name).set_index(["year", "age"])
        tables.append((source.weight * cells["sample_size"] * cells["observed"]).unstack("age"))
    samples = pd.concat(tables, keys=range(len(tables)), names=["fleet"]).reindex(columns=ages).fillna(0.0)
    counts = samples.to_numpy()
    return {
        "fitted_ages": len(ages),
        "sample_year": samples.index.get_level_values("year") - model.years[0],
        "sample_fleet": samples.index.get_level_values("fleet"),
        "sample_counts": counts,
        "sample_offset": xlogy(counts, counts / counts.sum(axis=1, keepdims=True)).sum(),
        "first_age": [table.columns[0] - youngest for table in tables],
        "full_age": [source.fleet.selectivity.full_age - youngest for source in sources],
    }


def _surveys(model: AdaptVPA) -> dict[str, ArrayLike]:
    surveys = pd.concat([source.observations for source in model.data if isinstance(source, AbundanceIndex)])
    years, share_of_survey = np.unique(surveys["year"], return_inverse=True)
    bounds = model.fit().parameters.loc[["mean_share", *(f"share[{year}]" for year in years)]]
    return {
        "share_year": years - model.years[0],
        "share_lower": bounds["lower"],
        "share_width": bounds["upper"] - bounds["lower"],
        "share_cv": 0.0 if model.random_effects else model.stock.areas.cv,
        "survey_share": share_of_survey,
        "survey_area": [model.stock.areas.areas.index(area) for area in surveys["area"]],
        "survey_log_estimate": np.log(surveys["estimate"]),
        "survey_cv": surveys["cv"],
    }


def random_shares_model() -> AdaptVPA:
    return minke_model(area_shares=shares.Beta(AREAS, cv=Parameter(0.2))).with_random_effects("share")


CASE = Case(
    folder=Path(__file__).parent,
    data="real catches and surveys; assumed single ages and sample sizes",
    model=minke_model,
    random_model=random_shares_model,
    peer_data=peer_data,
    compile_tape=True,
)
