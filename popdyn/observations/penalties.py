"""Penalties on the rates and the first year of a CatchAtAge model, in the forms that ASAP has. They go in `data`.

For a penalty on a parameter, see `priors.LogPenalty`; for one on yearly deviations, `Deviations`.
"""

import math

import numpy as np

from popdyn import _kernels
from popdyn._engine import Slot, Term
from popdyn._layout import _checks, _tables
from popdyn._layout._checks import InputError
from popdyn._layout._layout import Layout
from popdyn._layout._parameter import Labelled
from popdyn._layout._part import Arguments, argument
from popdyn.observations._penalty import PenaltyTerm
from popdyn.population._catches import fished_totals
from popdyn.population._fleet import Fleet

__all__ = ["Constant", "FirstNumbers", "FirstRate", "LogRecruitment", "RateCeiling", "RateSteps"]


class _Weighted(PenaltyTerm):
    def __init__(self, name: str, weight: float) -> None:
        super().__init__(name)
        self.weight = _checks.number(weight, f"{self._place}, weight", at_least=0)

    def _features(self) -> dict[str, bool]:
        return {"popdyn.penalties": True}

    def _squares(self, layout: Layout, x: Slot, centre: Slot, sd: float) -> Slot:
        """weight x (ln sd + sum((x - centre)^2) / (2 sd^2))"""
        squares = layout.normal_score(x, centre, layout.constant(sd), normalised=False)
        return layout.scaled(squares, self.weight, self.weight * math.log(sd))


class Constant(PenaltyTerm):
    """A number added to the objective, so that it agrees with another program's. It moves no estimate."""

    def __init__(self, value: float, *, name: str = "constant") -> None:
        super().__init__(name)
        self.value = _checks.number(value, f"{self._place}, value")

    def _lay_out(self, layout: Layout) -> None:
        layout.add_component(self.name, layout.constant(self.value))


class _OnRates(_Weighted):
    def __init__(self, fleet: Fleet, suffix: str, weight: float) -> None:
        if not isinstance(fleet, Fleet):
            raise InputError(
                f"{type(self).__name__}: the first argument must be a Fleet, got {_checks.describe(fleet)}"
            )
        super().__init__(f"{fleet.name} {suffix}", weight)
        self.fleet = fleet

    def _until(self, last_year: int) -> Arguments | None:
        return {} if (fished_totals(self.fleet)[0] <= last_year).any() else None

    def _rates(self, layout: Layout) -> Slot:
        """In the years in which the fleet fishes."""
        if f"_{self.fleet.name}.rates" not in layout.quantities:
            raise InputError(f"{self._place}: the fleet has no catch")
        return layout.find(f"_{self.fleet.name}.rates").slot

    def _log_rates(self, layout: Layout) -> Slot:
        rates = self._rates(layout)
        if not rates.start.all():
            year = layout.find(f"_{self.fleet.name}.rates").index()[rates.start == 0][0]
            raise InputError(f"{self._place}, year {year}: the rate is fixed at 0, which has no logarithm")
        return layout.log(rates)


class FirstRate(_OnRates):
    """weight x (ln sd + (ln rate - ln centre)^2 / (2 sd^2)), for the fleet's first year with a catch."""

    def __init__(self, fleet: Fleet, *, centre: float, sd: float, weight: float = 1.0) -> None:
        super().__init__(fleet, "first rate", weight)
        self.centre = _checks.number(centre, f"{self._place}, centre", above=0)
        self.sd = _checks.number(sd, f"{self._place}, sd", above=0)

    def _lay_out(self, layout: Layout) -> None:
        first, centre = layout.take(self._log_rates(layout), 0), layout.constant(math.log(self.centre))
        layout.add_component(self.name, self._squares(layout, first, centre, self.sd))


class RateSteps(_OnRates):
    """weight x (ln sd + sum(step^2) / (2 sd^2)), over the steps in ln rate between the fleet's years with a catch."""

    def __init__(self, fleet: Fleet, *, sd: float, weight: float = 1.0) -> None:
        super().__init__(fleet, "rate steps", weight)
        self.sd = _checks.number(sd, f"{self._place}, sd", above=0)

    def _lay_out(self, layout: Layout) -> None:
        logs = self._log_rates(layout)
        before = layout.take(logs, np.maximum(np.arange(logs.size) - 1, 0))
        layout.add_component(self.name, self._squares(layout, logs, before, self.sd))


class RateCeiling(_OnRates):
    """weight x sum((rate x the largest selectivity - limit)^2), over the years in which that passes the limit."""

    def __init__(self, fleet: Fleet, *, limit: float, weight: float = 1000.0) -> None:
        super().__init__(fleet, "rate ceiling", weight)
        self.limit = _checks.number(limit, f"{self._place}, limit", at_least=0)

    def _lay_out(self, layout: Layout) -> None:
        rates = layout.product(self._rates(layout), layout.find(f"_{self.fleet.name}.largest_selectivity").slot)
        excess = layout.apply(_kernels.SquaredExcess, {"x": rates}, 1, limit=self.limit)
        layout.add_component(self.name, layout.scaled(excess, self.weight))


class _OnStock(_Weighted):
    def __init__(self, name: str, stock: str | None, weight: float) -> None:
        super().__init__(name if stock is None else f"{stock} {name}", weight)
        self.stock = None if stock is None else _checks.name(stock, f"{self._place}, stock")

    def _find(self, layout: Layout, name: str) -> Slot:
        of_stock = f"{self.stock}.{name}"
        return layout.find(of_stock if of_stock in layout.quantities else name).slot


class FirstNumbers(_OnStock):
    """weight x (ln sd + sum((ln N - ln centre)^2) / (2 sd^2) + sum(ln centre)), over all ages of the first year.

    ASAP's last term is no constant if the centre is the equilibrium: it pulls the stock down.

    Args:
        centre: A Series by age. By default, the equilibrium of the first year's expected recruits and total mortality.
        stock: Its name, if the model has several.
    """

    centre: "Labelled | None" = argument(by="age")

    def __init__(
        self, *, sd: float, centre: "Labelled | None" = None, weight: float = 1.0, stock: str | None = None
    ) -> None:
        super().__init__("first numbers", stock, weight)
        self.sd = _checks.number(sd, f"{self._place}, sd", above=0)
        place = f"{self._place}, centre"
        self._centre = None if centre is None else _tables.labelled_dict(centre, place, "age")
        if wrong := [age for age, value in (self._centre or {}).items() if not value > 0]:
            raise InputError(f"{place}, age {wrong[0]}: it must be above zero")

    def _features(self) -> dict[str, bool]:
        return super()._features() | {"a FirstNumbers penalty about the equilibrium": self._centre is None}

    def _lay_out(self, layout: Layout) -> None:
        ages = layout.find("ages").slot.start.astype(int)
        each = np.arange(ages.size)
        if self._centre is not None:
            centre = layout.constant(np.log(_tables.values_for(ages, self._centre, f"{self._place}, centre", "age")))
        else:
            total = self._find(layout, "total_mortality")
            if len(total.shape) > 2:
                raise InputError(f"{self._place}: with two sexes it needs a centre")
            survival = layout.exp(layout.affine(ages.size, [Term(total, each, each, -1.0)]))
            per_recruit = layout.apply(_kernels.PerRecruit, {"survival": survival}, ages.size)
            recruits = layout.take(self._find(layout, "expected_recruitment"), 0)
            centre = layout.log(layout.scaled(layout.product(per_recruit, recruits), 1.0, 1e-100))
        numbers = layout.log(layout.scaled(layout.take(self._find(layout, "numbers"), each), 1.0, 1e-100))
        terms = [Term(self._squares(layout, numbers, centre, self.sd), 0, 0), Term(centre, 0, each, self.weight)]
        layout.add_component(self.name, layout.affine(1, terms))


class LogRecruitment(_OnStock):
    """weight x sum(ln expected recruits). ASAP counts it among its likelihood constants, but it pulls recruits down."""

    def __init__(self, *, weight: float = 1.0, stock: str | None = None) -> None:
        super().__init__("log recruitment", stock, weight)

    def _lay_out(self, layout: Layout) -> None:
        logs = layout.log(layout.sum([self._find(layout, "expected_recruitment")], None, 1e-100))
        layout.add_component(self.name, layout.scaled(layout.total([logs]), self.weight))
