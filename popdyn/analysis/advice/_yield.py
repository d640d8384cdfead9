"""Equilibrium yield: MSY and the yield curve, as quantities for `fit.estimate`."""

import math
from collections.abc import Iterable
from typing import Any, Literal

import numpy as np

from popdyn import _kernels
from popdyn._engine import Slot, Workspace, solve
from popdyn._layout import _checks
from popdyn._layout._checks import InputError
from popdyn._layout._derived import quantity_in
from popdyn._layout._layout import Layout, Quantity
from popdyn._layout._parameter import Parameter
from popdyn._layout._part import Part
from popdyn.analysis import _limits
from popdyn.models._answers import answers_of
from popdyn.models._editing import edited
from popdyn.models._harvest import MEASURES, Harvested, harvestable
from popdyn.models._model import Model

_LOWEST_RATE, _RATE_STEPS = 1e-5, 30


class _Harvested(Part):
    def __init__(self, harvest: str, stock: str | None, units: str | None) -> None:
        self._place = type(self).__name__
        self.harvest = _checks.name(harvest, f"{self._place}, harvest")
        self.stock = None if stock is None else _checks.name(stock, f"{self._place}, stock")
        self.units = None if units is None else _checks.choice(units, f"{self._place}, units", ["numbers", "biomass"])

    def _harvested(self, layout: Layout) -> Harvested:
        if not (stocks := harvestable(layout)):
            raise InputError(
                f"{self._place} needs a stock-recruit curve with a capacity, and so a CatchAtAge model; "
                "analysis.reference_points and analysis.per_recruit serve every model"
            )
        name = next(iter(stocks)) if self.stock is None and len(stocks) == 1 else self.stock
        of_stock = stocks[_checks.choice(name, f"{self._place}, stock", list(stocks))]
        return of_stock(layout, self.harvest, self.units, self._place)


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
        at_rate, highest = self._harvested(layout)
        untouched = at_rate(layout.constant(0))["exploited"]
        inverse = layout.apply(_kernels.Reciprocal, {"x": untouched}, 1)

        def at(log_rate: Slot) -> Slot:
            rate = layout.exp(log_rate)
            found = at_rate(rate)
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
        self.rates = _checks.real_labels(
            _limits.few_enough(rates, _limits.POINTS, "YieldCurve, rates"), "YieldCurve", "rate"
        )

    def _derive(self, layout: Layout) -> Quantity:
        at_rate, highest = self._harvested(layout)
        if self.rates.max() > highest:
            raise InputError(f"YieldCurve: the rate {self.rates.max():g} is above the highest, {highest:g}")
        by_rate = [at_rate(layout.constant(rate)) for rate in self.rates]
        return Quantity(
            layout.concatenate([found[name] for found in by_rate for name in MEASURES]),
            {"rate": self.rates, "measure": MEASURES},
        )


def resilience_for_msyr(model: Model, msyr: float, *, harvest: str = "1+", stock: str | None = None) -> float:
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
    layout = answers_of(model).layout
    use, starts = layout.use_of(parameter), zip(layout.parameters.all_names, layout.parameters.all_start, strict=True)
    alone = edited(model, {parameter: {"fixed": False}}, _fixed={name: x for name, x in starts if name != use.name})
    layout = answers_of(alone).layout.extended()
    best = quantity_in(layout, MSY(harvest=harvest, stock=stock)).slot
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
