"""How large a model would be, found before it is laid out."""

from collections.abc import Sequence
from typing import Any

from popdyn._layout import _checks, _limits
from popdyn._layout._checks import InputError
from popdyn.observations._source import DataSource
from popdyn.population._stock import Stock
from popdyn.population.transitions import MonteCarlo

_TABLES = 20  # about as many are kept for each stock and fleet, with the places of their cells


def cell_count(
    stocks: Sequence[Stock], fleets: int, data: Sequence[DataSource], years: int, seasons: int, transitions: Any
) -> int:
    """Roughly, the numbers that the model works with. `transitions` is None but for a LengthVPA."""
    total = 0
    for stock in stocks:
        ages, lengths = len(stock.ages), 0 if stock.lengths is None else stock.lengths.size
        if transitions is None:
            misread = any(getattr(source, "ageing_error", None) for source in data)
            total += years * ages * (_TABLES * (seasons + fleets) + lengths + ages * misread)
        else:
            individuals = transitions.individuals if isinstance(transitions, MonteCarlo) else 0
            per_cohort = max(max(ages, lengths) * (1 + fleets), lengths**2)
            total += ages * seasons * max((years + ages) * per_cohort, individuals)
    return total


def check_size(
    place: str,
    stocks: Sequence[Stock],
    fleets: int,
    data: Sequence[DataSource],
    years: range,
    seasons: int,
    transitions: Any,
) -> None:
    _checks.whole_number(len(years), f"{place}, the years from {years[0]} to {years[-1]}", at_most=_limits.MOST_YEARS)
    _checks.whole_number(seasons, f"{place}, seasons", at_most=_limits.MOST_SEASONS)
    parts = len(stocks) + fleets + len(data)
    _checks.whole_number(parts, f"{place}, stocks, fleets and data sources", at_most=_limits.MOST_PARTS)
    if (cells := cell_count(stocks, fleets, data, len(years), seasons, transitions)) > _limits.MOST_CELLS:
        lengths = max(0 if stock.lengths is None else stock.lengths.size for stock in stocks)
        sizes = {"years": len(years), "seasons": seasons, "ages": len(stocks[0].ages), "length classes": lengths}
        sizes["fleets"] = fleets
        if isinstance(transitions, MonteCarlo):
            sizes["individuals"] = transitions.individuals
        listed = ", ".join(f"{count} {what}" for what, count in sizes.items() if count > 1)
        raise InputError(
            f"{place}: it is too large. With {listed} it needs {cells:,} cells, and the limit is {_limits.MOST_CELLS:,}"
        )
