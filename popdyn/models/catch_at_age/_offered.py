"""What a CatchAtAge model adds for its yearly series: F at age, and each fleet's landings in weight."""

from collections.abc import Sequence
from functools import partial

import numpy as np

from popdyn._engine import Term
from popdyn._layout._layout import Layout, Quantity
from popdyn.models._history import yearly_fishing
from popdyn.models._yearly import F_AT_AGE, is_weighed
from popdyn.models.catch_at_age._dynamics import Dynamics
from popdyn.models.catch_at_age._fishing import Projection
from popdyn.models.catch_at_age._history import history_of
from popdyn.population._at_age import measure_of
from popdyn.population._fleet import Fleet
from popdyn.population._stock import ages_of, sexes_of


def offer_fishing(layout: Layout, dynamics: Dynamics, projection: Projection, fleets: Sequence[Fleet]) -> None:
    """A stated mean F is of the F that advice uses, which in areas is not quite the stock's "fishing_mortality"."""
    if dynamics.stock.f_ages is not None or not dynamics.is_continuous:
        layout.offer(dynamics.prefix + F_AT_AGE, partial(_f_at_age, dynamics, projection))
    for fleet in fleets:
        if _has_weights(dynamics, fleet):
            layout.offer(f"{fleet.name}.catch_biomass", partial(_catch_biomass, dynamics, projection, fleet))


def _f_at_age(dynamics: Dynamics, projection: Projection, layout: Layout) -> Quantity:
    stock, grounds = dynamics.stock, history_of(layout, dynamics, projection, [], in_biomass=False).grounds
    fishing, years = yearly_fishing(layout, grounds), dynamics.fished_years
    cells = np.arange(fishing.size).reshape(fishing.shape)[: years.size]
    return Quantity(layout.take(fishing, cells), {"year": years, "sex": sexes_of(stock), "age": ages_of(stock)})


def _has_weights(dynamics: Dynamics, fleet: Fleet) -> bool:
    weights, fishing = measure_of(fleet).weights, dynamics.fishing.get(fleet)
    if fishing is None or weights is None:
        return fleet.units == "biomass" or weights is not None or is_weighed(dynamics.stock)
    years, ages = dynamics.years[fishing.years], ages_of(dynamics.stock)
    return not any(np.isnan(weights.of_sex(sex).where_given(years, ages)).any() for sex in fishing.sexes)


def _catch_biomass(dynamics: Dynamics, projection: Projection, fleet: Fleet, layout: Layout) -> Quantity:
    years, terms = np.array(fleet.years), []
    if fishing := dynamics.fishing.get(fleet):
        ones, rates = layout.constant(np.ones((1, len(dynamics.stock.ages)))), layout.find(f"_{fleet.name}.rates").slot
        for sex, fates in zip(fishing.sexes, projection.fates[fleet], strict=True):
            exposed = projection.outputs["exposed"], dynamics.exposed_rows(fishing, sex)
            per_rate = layout.triple_dots(exposed, fates.weighed(layout, measure_of(fleet)), (ones, 0))
            rows = dynamics.years[fishing.years] - years[0]
            terms.append(Term(layout.product(per_rate, rates), rows, np.arange(rows.size)))
    return Quantity(layout.affine(years.size, terms), {"year": years})
