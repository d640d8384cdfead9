"""A fifth kind of model, known to nothing in the package. It gets all the analyses by meeting the contract alone."""

import numpy as np
import pandas as pd

from popdyn import AbundanceIndex, Deviations, Fleet, Parameter, Stock, TotalCatch, _kernels
from popdyn._engine import Term
from popdyn._layout._domain import CAPACITY, POSITIVE
from popdyn.models._answers import Answers
from popdyn.models._model import Model
from popdyn.models._plain_history import baranov_history
from popdyn.observations._index_terms import columns_seen, lay_out_index
from popdyn.population._known_biology import report_mortality, report_totals


class KnifeEdge(Model):
    """One fleet fishes all ages alike, with an F for each year. Each cohort's recruits vary about one mean."""

    _SUPPORTS = frozenset({"TotalCatch", "ages"})

    def __init__(self, stock, *, fleets, data, deviations, note=""):
        self.deviations = deviations
        super().__init__([stock], fleets, data, note)

    def _answers(self):
        return KnifeEdgeAnswers(self, self._layout)

    def _lay_out(self, layout):
        years, ages = np.array(self.years), np.array(self.stock.ages)
        layout.add_quantity("years", layout.constant(years), {"year": years}, "identity")
        by_cell, shape = {"year": years, "age": ages}, (years.size, ages.size)
        year, age = np.indices(shape)
        cells = year * ages.size + age
        f = layout.parameter(Parameter(dict.fromkeys(years.tolist(), 0.3)), "F", POSITIVE)
        fishing = layout.add_quantity("fishing_mortality", layout.take(f, year), by_cell)
        total = layout.sum([fishing, layout.take(report_mortality(self.stock, layout, years), age)])

        cohorts = np.arange(years[0] - ages.size + 1, years[-1] + 1)
        mean = layout.log(layout.parameter(Parameter(1000.0), "mean recruits", CAPACITY))
        log_recruits = layout.sum([self.deviations._log_factors(layout, cohorts, "deviations"), mean])
        terms = [Term(log_recruits, cells, year - age + ages.size - 1)]
        for back in range(1, ages.size):  # years before the first were fished like it
            earlier = cells[np.maximum(year - back, 0), np.maximum(age - back, 0)]
            terms.append(Term(total, cells, earlier, -1.0 * (age >= back)))
        numbers = layout.exp(layout.affine(shape, terms))
        layout.add_quantity("recruitment", layout.take(numbers, cells[:, 0]), {"year": years})
        report_totals(self.stock, layout, numbers, years, ages, years[-1])

        caught = layout.product(
            layout.product(numbers, fishing), layout.apply(_kernels.MeanSurvival, {"x": total}, shape)
        )
        for source in self.data:
            if isinstance(source, TotalCatch):
                source._lay_out(layout, years, layout.affine(years.size, [Term(caught, year, cells)]), is_exact=False)
            elif isinstance(source, AbundanceIndex):
                seen = source.observations["year"].to_numpy()
                counted = cells[seen - years[0]][:, columns_seen(source, ages)]
                rows = np.indices(counted.shape)[0]
                lay_out_index(source, layout, layout.affine(seen.size, [Term(numbers, rows, counted)]), seen)


class KnifeEdgeAnswers(Answers):
    def history(self, layout, stock, in_biomass, place):
        fishing = {self.model.fleets[0]: layout.find("fishing_mortality").slot}
        years = np.array(self.model.years)
        return baranov_history(layout, stock, years, fishing, in_biomass=in_biomass, has_plus_group=False)


def knife_edge():
    """With simulated data."""
    years, ages = range(2000, 2012), np.arange(1, 6)
    biology = {"weight": pd.Series(0.3 * ages, ages), "maturity": pd.Series(ages / 5, ages)}
    stock, fleet = Stock("toy", ages=ages, mortality=0.2, **biology), Fleet("net", catch=pd.Series(500.0, years))
    data = [TotalCatch(fleet)]
    for name, counted in (("young", [1]), ("old", [3, 4, 5])):
        data.append(AbundanceIndex(name, pd.Series(1000.0, years), cv=0.1, ages=counted))
    model = KnifeEdge(stock, fleets=[fleet], data=data, deviations=Deviations(0.4))
    return model.simulate(seed=1, deviations=True).model
