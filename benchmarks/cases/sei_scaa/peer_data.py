"""The sei whale model as plain arrays, with everything that does not depend on x worked out.

Names that end in `_at` are places in x. Years count from zero, and arrays by age start at age 1: calves are neither
caught nor counted. A take is a fleet's catch in one year. No two fleets work in the same year, and no rate can pass
0.1, so the cap on exploitation never acts.
"""

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy.special import gammaln

from cases.positions import Positions
from popdyn import AbundanceIndex, AgeComposition, CatchAtAge, TotalCatch


def peer_data(model: CatchAtAge) -> dict[str, ArrayLike]:
    at, truth = Positions(model.objective().names), model.simulate(noise=False).truth
    catches, samples, indices = (
        [source for source in model.data if isinstance(source, kind)]
        for kind in (TotalCatch, AgeComposition, AbundanceIndex)
    )
    takes, surveys = (
        pd.concat([truth.residuals(source.name).assign(source=place) for place, source in enumerate(sources)])
        for sources in (catches, indices)
    )
    aged = pd.concat([source.aged for source in samples])
    counts, errors = aged.to_numpy(), pd.concat([takes, surveys])
    constant = gammaln(counts + 1).sum() - gammaln(counts.sum(axis=1) + 1).sum()
    constant += np.log(errors["sd"] * np.sqrt(2 * np.pi)).sum() + np.log(surveys["observed"]).sum()
    return {
        **_biology(model),
        "capacity_at": at("K")[0],
        "siler_at": at("siler_1", "siler_2", "siler_3", "siler_5"),
        "commercial_at": at("commercial_50", "commercial_rise", "commercial_plateau", "commercial_fall"),
        "research_at": at("research_50", "research_rise"),
        "rate_at": at("commercial.rate", "research.rate"),
        "take_year": takes["year"] - model.years[0],
        "take_fleet": takes["source"],
        "take_counts": aged.reindex(takes["year"], fill_value=0.0).to_numpy(),
        "bias_at": at("existing_bias", "future_bias")[surveys["source"]],
        "survey_year": surveys["year"] - model.years[0],
        # The catches, then the surveys, with the bias correction.
        "log_observed": np.log(errors["observed"]) + errors["sd"] ** 2 / 2,
        "precision": 1 / errors["sd"] ** 2,
        "constant": constant,
    }


def _biology(model: CatchAtAge) -> dict[str, ArrayLike]:
    stock, ages = model.stock, np.array(model.stock.ages[1:])
    dynamics = model._layout.shared["dynamics", stock.name]
    growth, mass = stock.growth, stock.weight
    weight = mass.a * (-growth.l_inf * np.expm1(-growth.k * (ages - growth.t0))) ** mass.b
    resilience, steepness = dynamics.equilibrium.shape.start
    return {
        "years": len(model.years),
        "weight": weight,
        "fecundity": weight * dynamics.biology.maturity.start.ravel()[1:],
        "senescent": stock.mortality.senescent,
        "resilience": resilience,
        "steepness": steepness,
    }
