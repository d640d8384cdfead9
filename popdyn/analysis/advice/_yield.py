"""Equilibrium yield: MSY and the yield curve, as quantities for `fit.estimate`."""

import math
from collections.abc import Iterable
from typing import Any, Literal

import numpy as np

from popdyn import _kernels
from popdyn._engine import Slot, Workspace, solve
from popdyn._layout import _checks
from popdyn._layout._checks import InputError
from popdyn._layout._immutable import Immutable
from popdyn._layout._layout import Layout, Quantity
from popdyn._layout._parameter import Parameter
from popdyn.analysis import _limits
from popdyn.analysis.advice._catch_weights import recent_weights
from popdyn.models.catch_at_age._biology import Body, row
from popdyn.models.catch_at_age._catch_at_age import CatchAtAge
from popdyn.models.catch_at_age._dynamics import Dynamics
from popdyn.models.catch_at_age._equilibrium import Equilibrium, Harvest
from popdyn.population._selection import Curve

_LOWEST_RATE, _HIGHEST_RATE, _HIGHEST_F, _RATE_STEPS = 1e-5, 0.9, 5.0, 30


class _Harvested(Immutable):
    def __init__(self, harvest: str, stock: str | None, units: str | None) -> None:
        self._place = type(self).__name__
        self.harvest = _checks.name(harvest, f"{self._place}, harvest")
        self.stock = None if stock is None else _checks.name(stock, f"{self._place}, stock")
        self.units = None if units is None else _checks.choice(units, f"{self._place}, units", ["numbers", "biomass"])

    def _prepare(self, layout: Layout) -> tuple[Dynamics, Harvest, float]:
        """The stock, what the harvest acts on, and the highest rate that the catch rule allows in full."""
        stocks = {key[1]: found for key, found in layout.shared.items() if key[0] == "dynamics"}
        if not stocks:
            raise InputError(f"{self._place} needs a stock-recruit curve, and so a CatchAtAge model")
        name = next(iter(stocks)) if self.stock is None and len(stocks) == 1 else self.stock
        dynamics: Dynamics = stocks[_checks.choice(name, f"{self._place}, stock", list(stocks))]
        fleets = {fleet.name: fishing for fleet, fishing in dynamics.fishing.items()}
        _checks.choice(self.harvest, f"{self._place}, harvest", ["1+", "mature", *fleets])
        fishing, ages, last = fleets.get(self.harvest), dynamics.stock._ages, dynamics.years.size - 1

        def selected(layout: Layout, bodies: list[Body]) -> list[Slot]:
            if fishing is None:
                older = layout.constant([ages >= 1])
                mature = layout.product(row(layout, dynamics.biology.maturity, last), older)
                return [older if self.harvest == "1+" else mature] * len(bodies)
            found = [layout.constant(np.zeros((1, ages.size)))] * len(bodies)
            for sex, curve in zip(fishing.sexes, fishing.curves, strict=True):
                latest = Curve(row(layout, curve.values, fishing.years.size - 1), curve.is_by_length)
                found[sex] = bodies[sex].selected(layout, latest, fishing.availability, np.zeros(1, dtype=int))
            return found

        assert dynamics.stock.capacity is not None
        in_biomass = self.units == "biomass" if self.units else dynamics.stock.capacity.units != "numbers"
        by_length = fishing is not None and fishing.fleet._selection.is_by_length
        time = 0.0 if fishing is None else (fishing.fleet.season - 1) / dynamics.seasons
        weight, landed, dying = None, np.ones(ages.size), np.ones(ages.size)
        if fishing is not None:
            own, latest_year = fishing.fleet._measure.weights, dynamics.years[fishing.years[-1:]]
            weight = None if own is None else recent_weights(own, ages, dynamics.years[-1:], latest_year)[0][None]
            landed, dying = fishing.landed[-1], fishing.landed[-1] + fishing.discarded[-1]
        shares = None
        if fishing is not None and dynamics.areas is not None and fishing.fleet.area is not None:
            usual = dynamics.areas.usual(layout, dynamics.place_of(fishing.fleet))
            shares = [row(layout, usual, sex) for sex in range(dynamics.stock.sexes)]
        harvest = Harvest(selected, by_length, time, in_biomass, dynamics.is_continuous, weight, landed, dying, shares)
        return dynamics, harvest, _HIGHEST_F if dynamics.is_continuous else _HIGHEST_RATE

    @staticmethod
    def _measures(layout: Layout, dynamics: Dynamics, harvest: Harvest, rate: Slot) -> dict[str, Slot]:
        last = dynamics.years.size - 1
        found = dynamics.equilibrium.harvested(layout, harvest, rate, last, layout.take(dynamics._log_trend, last))
        return {name: layout.take(found, position) for position, name in enumerate(Equilibrium.MEASURES)}


class MSY(_Harvested):
    """The greatest equilibrium yield, with the last year's biology and capacity and no deviations.

    Its rows are `msy`; `msyr`, the harvest rate that gives it (F, under continuous fishing); `msyl`, the
    exploited stock then over that without harvest; and the `ssb`, `abundance_1plus` and `depletion` then.

    Args:
        harvest: "1+" or "mature" takes those animals alike. A fleet's name takes its season, the selectivity and
            release of its last year with a catch, and the latest weights that it has. If it has an area, the rate and
            the exploited stock are those of the animals there.
        stock: Its name, if the model has several.
        units: Of the yield and the exploited stock. By default numbers if the capacity is, and otherwise biomass.
    """

    def __init__(
        self, *, harvest: str = "1+", stock: str | None = None, units: Literal["numbers", "biomass"] | None = None
    ) -> None:
        super().__init__(harvest, stock, units)

    def _derive(self, layout: Layout) -> Quantity:
        dynamics, harvest, highest = self._prepare(layout)
        untouched = self._measures(layout, dynamics, harvest, layout.constant(0))["exploited"]
        inverse = layout.apply(_kernels.Reciprocal, {"x": untouched}, 1)

        def at(log_rate: Slot) -> Slot:
            rate = layout.exp(log_rate)
            found = self._measures(layout, dynamics, harvest, rate)
            level = layout.product(found["exploited"], inverse)
            return layout.concatenate(
                [found["yield"], rate, level, found["ssb"], found["abundance_1plus"], found["depletion"]]
            )

        best = solve(layout, at, math.log(_LOWEST_RATE), math.log(highest), steps=_RATE_STEPS, maximise=True)
        return Quantity(best, {"measure": ["msy", "msyr", "msyl", "ssb", "abundance_1plus", "depletion"]})


class YieldCurve(_Harvested):
    """The equilibrium at each harvest rate: `yield`, `exploited`, `abundance_1plus`, `ssb`, `recruitment`, `depletion`.

    A stock that cannot sustain a rate is shown as zero. The options are those of `MSY`.
    """

    def __init__(
        self,
        rates: Iterable[float],
        *,
        harvest: str = "1+",
        stock: str | None = None,
        units: Literal["numbers", "biomass"] | None = None,
    ) -> None:
        super().__init__(harvest, stock, units)
        self._rates = _checks.real_labels(
            _limits.few_enough(rates, _limits.POINTS, "YieldCurve, rates"), "YieldCurve", "rate"
        )

    def _derive(self, layout: Layout) -> Quantity:
        dynamics, harvest, highest = self._prepare(layout)
        if self._rates.max() > highest:
            raise InputError(f"YieldCurve: the rate {self._rates.max():g} is above the highest, {highest:g}")
        names = Equilibrium.MEASURES[1:]
        by_rate = [self._measures(layout, dynamics, harvest, layout.constant(rate)) for rate in self._rates]
        return Quantity(
            layout.concatenate([found[name] for found in by_rate for name in names]),
            {"rate": self._rates, "measure": names},
        )


def resilience_for_msyr(model: CatchAtAge, msyr: float, *, harvest: str = "1+", stock: str | None = None) -> float:
    """The resilience (or steepness) that gives this MSYR, with the model's other parameters at their starts.

    The stock-recruit curve must have it as a Parameter, which may be fixed; its bounds limit the search.
    """
    from scipy.optimize import brentq  # slow to import

    place, target = "resilience_for_msyr", _checks.number(msyr, "resilience_for_msyr, msyr", above=0)
    stocks = {found.name: found for found in model.stocks}
    curve: Any = (
        model.stock if stock is None else stocks[_checks.choice(stock, f"{place}, stock", list(stocks))]
    ).recruitment
    parameter = getattr(curve, "resilience", getattr(curve, "steepness", None))
    if not isinstance(parameter, Parameter):
        raise InputError(f"{place}: the stock-recruit curve needs its resilience or steepness as a Parameter")
    use, layout = model._layout.use_of(parameter), Layout(model._fixed, only_free=parameter)
    model._lay_out(layout)
    layout.finish()
    best = MSY(harvest=harvest, stock=stock)._derive(layout).slot
    workspace = Workspace(layout, layout.parameters.coordinates(), [best])

    def excess(value: float) -> float:
        workspace.program.value(layout.parameters.to_point(np.array([value])))
        return float(workspace.read(best)[1]) - target

    low, high = excess(use.lower[0]), excess(use.upper[0])
    if not low <= 0 <= high:
        raise InputError(
            f"{place}: within the bounds of {use.name}, MSYR runs from {low + target:.4g} to {high + target:.4g}"
        )
    return float(brentq(excess, use.lower[0], use.upper[0], xtol=1e-12, rtol=1e-12))
