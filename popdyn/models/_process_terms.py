"""What sets the scale of the objective's terms for Deviations and for yearly area shares."""

from collections.abc import Iterator
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np

from popdyn._layout._layout import Layout
from popdyn._layout._parameter import Parameter
from popdyn.population._cohort_deviations import BiasRamp
from popdyn.population._deviations import Deviations
from popdyn.population.shares import Beta, _VaryingShares

if TYPE_CHECKING:
    from popdyn.models._model import Model

Settings: TypeAlias = dict[str | tuple[str, int], Any]  # a setting that may vary has a key for each year


def of_deviations(model: "Model", layout: Layout) -> Iterator[tuple[str, Settings]]:
    laid_out: list[tuple[Any, ...]] = [
        (key[0], key[0]._terms(key[1])[0], *shared[1:])
        for key, shared in layout.shared.items()
        if isinstance(key, tuple) and isinstance(key[0], Deviations) and shared[1].size > key[0]._terms(key[1])[1]
    ]
    for name, (deviations, weight, years, sd) in zip(layout.deviations, laid_out, strict=True):
        found: Settings = {"weight": weight, "constant": deviations.constant}
        ramp: Any = deviations.bias_correction
        if isinstance(ramp, BiasRamp) and deviations.constant != "none":
            found |= yearly_settings("bias ramp", years, ramp._shares(years))
        elif isinstance(ramp, dict) and deviations.constant != "none":
            found |= yearly_settings("bias ramp", years, [ramp.get(year, 0.0) for year in years.tolist()])
        # A whole density that is integrated over leaves a likelihood of the data alone.
        if deviations.constant != "normal" or name not in model.random_effects:
            if not isinstance(deviations.sd, Parameter):
                found |= yearly_settings("sd", years, sd.start)
            if deviations.constant != "none":
                found["years"] = years
        yield name, found


def of_shares(model: "Model") -> Iterator[tuple[str, Settings]]:
    for stock in model.stocks:
        shares, prefix = stock.areas, f"{stock.name}." if len(model.stocks) > 1 else ""
        if isinstance(shares, _VaryingShares) and f"{prefix}share" not in model.random_effects:
            found: Settings = {"form": type(shares)}
            if not isinstance(spread := shares._spread, Parameter):
                found["spread"] = spread, isinstance(shares, Beta) and shares.cv is None
            yield f"{prefix}area shares", found


def yearly_settings(name: str, years: Any, values: Any) -> Settings:
    return {(name, int(year)): value for year, value in zip(years, np.broadcast_to(values, len(years)), strict=True)}
