"""The heading of any quantity, in words and with its unit."""

from collections.abc import Iterable
from typing import Any, TypeAlias

from popdyn._layout import _checks
from popdyn.models._answers import answers_of
from popdyn.models._fit import Fit
from popdyn.models._model import Model
from popdyn.population._stock import Stock

Source: TypeAlias = Fit[Any] | Model | Stock

# The words, and the argument of Units that applies. A "catch" is in its fleet's units, or else in the caller's.
_QUANTITIES: dict[str, tuple[str, str | None]] = {
    "abundance": ("Total abundance", "numbers"),
    "abundance_1plus": ("Abundance at ages 1 and over", "numbers"),
    "area_abundance": ("Abundance by area", "numbers"),
    "area_shares": ("Share in each area", None),
    "biomass": ("Total biomass", "biomass"),
    "catch": ("Catch", "catch"),
    "catch_at_age": ("Catch at age", "numbers"),
    "catch_biomass": ("Catch", "biomass"),
    "discards": ("Discards", "catch"),
    "discards_at_age": ("Discards at age", "numbers"),
    "expected_recruitment": ("Expected recruitment", "numbers"),
    "f": ("F", None),
    "fishing_mortality": ("Fishing mortality", None),
    "harvest_rate": ("Harvest rate", None),
    "landings": ("Landings", "catch"),
    "length": ("Length", "length"),
    "length_sd": ("Standard deviation of length", "length"),
    "mid_year_length": ("Length at mid-year", "length"),
    "mid_year_weight": ("Weight at mid-year", "weight"),
    "mortality": ("Natural mortality", None),
    "numbers": ("Numbers", "numbers"),
    "recruitment": ("Recruitment", "numbers"),
    "ssb": ("Spawning biomass", "spawning"),
    "ssb_depletion": ("Spawning biomass over unfished", None),
    "ssb_per_recruit": ("Spawning biomass per recruit", "spawning per recruit"),
    "total_mortality": ("Total mortality", None),
    "unfished_ssb": ("Unfished spawning biomass", "spawning"),
    "weight": ("Weight", "weight"),
    "yield": ("Yield", "catch"),
    "yield_per_recruit": ("Yield per recruit", "catch per recruit"),
}


def label_of(name: str, *sources: Source, catch: str | None = None, with_unit: bool = True) -> str:
    """Such as "Spawning biomass (tonnes)", or for "cod.mean_f" "cod: Mean F (ages 2-4)". Other names stay as they are.

    Args:
        sources: All that are shown together. Give fits or models where possible, since a Stock knows no fleet, nor
            the ages that a StateSpace chooses for itself.
        catch: "numbers" or "biomass": how a catch or yield is counted, unless its name says whose it is.
    """
    owner, _, own = name.rpartition(".")
    stocks = _stocks(owner, sources)
    if own == "mean_f":
        words = _mean_f_words(owner, sources)
    elif own not in _QUANTITIES:
        return name
    else:
        words = _QUANTITIES[own][0]
        if any(stock.fecundity is not None for stock in stocks):
            words = words.replace("pawning biomass", "pawning output")
        if with_unit and (unit := unit_of(name, *sources, catch=catch)):
            words = f"{words} ({unit})"
    return f"{owner}: {words}" if owner else words


def unit_of(name: str, *sources: Source, catch: str | None = None) -> str | None:
    """None if the quantity has none, or the stocks state none. "numbers" and "biomass" are quantities too."""
    owner, _, own = name.rpartition(".")
    kind = _QUANTITIES.get(own, ("", None))[1]
    if kind is None:
        return None
    if kind.startswith("catch"):
        fleets = [fleet for model in _models(sources) for fleet in model.fleets if fleet.name == owner]
        kind = kind.replace("catch", fleets[0].units if fleets else catch or "numbers")
    found = set(filter(None, (_unit(kind, stock) for stock in _stocks(owner, sources))))
    return "units differ" if len(found) > 1 else next(iter(found), None)


def _unit(kind: str, stock: Stock) -> str | None:
    if (units := stock.units) is None:
        return None
    if kind == "spawning":
        return units.spawning or (units.biomass if stock.fecundity is None else None)
    is_biomass = stock.fecundity is None and units.spawning is None
    if kind == "biomass per recruit" or (kind == "spawning per recruit" and is_biomass):
        return units.weight
    return getattr(units, kind, None)


def _mean_f_words(owner: str, sources: Iterable[Source]) -> str:
    found = set()
    for source in sources:
        models = _models([source])
        for stock in _stocks(owner, [source]):
            ages = stock.f_ages or (answers_of(models[0]).f_ages if models and len(models[0].stocks) == 1 else None)
            found.add(mean_f_basis(ages, stock.f_weighting))
    return "Mean F" + (" (definitions differ)" if len(found) > 1 else "".join(f" ({basis})" for basis in found))


def mean_f_basis(ages: Iterable[int] | None, weighting: str | None) -> str:
    """Such as "ages 2-4, weighted by numbers"."""
    listed = list(() if ages is None else ages)
    span = f"age{'s' * (len(listed) > 1)} {_checks.spans(listed)}" if listed else "all ages"
    return f"{span}, weighted by {weighting}" if weighting else span


def _models(sources: Iterable[Source]) -> list[Model]:
    return [own.model if isinstance(own, Fit) else own for own in sources if not isinstance(own, Stock)]


def _stocks(owner: str, sources: Iterable[Source]) -> list[Stock]:
    """Those of this name, or of the fleet of this name; or else all."""
    models = _models(sources)
    stocks = [*(own for own in sources if isinstance(own, Stock)), *(own for model in models for own in model.stocks)]
    names = {owner, *(fleet.stock for model in models for fleet in model.fleets if fleet.name == owner)}
    return [stock for stock in stocks if stock.name in names] or stocks
