"""The two-stock minke model as plain arrays, with everything that does not depend on x worked out.

Names that end in `_at` are places in x. Years count from zero, and arrays by age start at age 1 unless they say
otherwise: calves are neither caught nor counted. A herd is one sex of one stock, numbered 2 x stock + sex.
catch_data.py describes the catches and their samples.
"""

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from cases.minke_scaa.catch_data import catch_data
from cases.positions import Positions
from minke_scenario import SEXES
from popdyn import AbundanceIndex, CatchAtAge


def peer_data(model: CatchAtAge) -> dict[str, ArrayLike]:
    at, precision = Positions(model.objective().names), np.zeros(len(model.objective().names))
    for name, (sd, _) in model._layout.deviations.items():
        precision[at(name)] = sd.start[0] ** -2
    return {"deviation_precision": precision, **_biology(model, at), **_surveys(model, at), **catch_data(model, at)}


def _biology(model: CatchAtAge, at: Positions) -> dict[str, ArrayLike]:
    first, names = model.stocks[0], [stock.name for stock in model.stocks]
    growth = [f"{name}.growth.{sex}" for name in names for sex in SEXES]
    mortality_knots, capacity_knots = list(first.mortality.knots), list(first.capacity.multiples)
    return {
        "mortality_at": at("M_young", "M_adult", "M_adult", "M_old"),
        "mortality_weights": _interpolation(first.ages, mortality_knots),  # from age 0
        "maturity": model._layout.shared["dynamics", first.name].biology.maturity.start.ravel()[1:],
        "resilience_at": at("resilience")[0],
        "capacity_at": [at(f"{name}.K", f"{name}.K_multiple") for name in names],
        "capacity_weights": _interpolation(model.years, capacity_knots),  # the first knot's multiple is 1
        "recruitment_at": [at(f"{name}.recruitment_deviations") for name in names],
        "recruitment_bias": first.recruitment.deviations.sd**2 / 2,
        "growth_at": [at(*(f"{herd}.{part}" for part in ("l_inf", "k", "t0", "sd"))) for herd in growth],
        "growth_walk_at": [at(f"{herd}.walk") for herd in growth],  # its last step is in the last year
        "research_at": [at(f"{name}.JARPA.midpoint", f"{name}.JARPA.width") for name in names],
    }


def _interpolation(points: range, knots: list[int]) -> np.ndarray:
    return np.transpose([np.interp(points, knots, unit) for unit in np.eye(len(knots))])


def _surveys(model: CatchAtAge, at: Positions) -> dict[str, ArrayLike]:
    """A survey sees the west or the east. `share_at` is for the east's size, its deviation, and the west's."""
    indices, names = (
        [index for index in model.data if isinstance(index, AbundanceIndex)],
        [s.name for s in model.stocks],
    )
    surveys = pd.concat(i.observations.assign(stock=i.stock, is_research="JARPA" in i.name) for i in indices)
    areas = {stock.name: stock.areas.areas for stock in model.stocks}

    def share_at(stock: str, year: int) -> np.ndarray:
        west, east = areas[stock]
        return at(f"{stock}.area_size.{east}", *(f"{stock}.share_deviations.{area}[{year}]" for area in (east, west)))

    return {
        "q_at": at(*(f"{name} JARPA.q" for name in names)),
        "share_at": list(map(share_at, surveys["stock"], surveys["year"])),
        "survey_stock": surveys["stock"].map(names.index),
        "survey_year": surveys["year"] - model.years[0],
        "survey_is_research": surveys["is_research"].astype(int),
        "survey_side": np.where(surveys["area"].str.endswith("W"), 1.0, -1.0),
        "survey_log_estimate": np.log(surveys["estimate"]),
        "survey_cv": surveys["cv"],
    }
