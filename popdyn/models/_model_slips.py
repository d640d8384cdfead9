"""The slips that show when a model's parts are set against each other, or against its fit."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from popdyn._engine import Array, Slot
from popdyn._layout._immutable import is_intended, place_of, slips_of
from popdyn._layout._layout import Layout
from popdyn._layout._parameter import start_of
from popdyn.observations._abundance_index import AbundanceIndex, counts_animals, surveys_of
from popdyn.observations._index_terms import IndexComparison, implied_abundance
from popdyn.observations._length_composition import AgeLengthKey, LengthComposition
from popdyn.observations._source import DataSource
from popdyn.observations._source_slips import GIVE_Q, is_scaled_to_one
from popdyn.observations._surveys import WHOLE_STOCK
from popdyn.observations._total_catch import TotalDiscards
from popdyn.population._at_age import KnownAtAge, Measure, measure_of
from popdyn.population._fleet import Fleet, catch_of
from popdyn.population._length_at_age import curves_by_sex
from popdyn.population._length_curves import LengthCurve
from popdyn.population._stock import Stock, ages_of, traits_of
from popdyn.population._unit_slips import factor, known_values, middle
from popdyn.population._varying import first_value
from popdyn.population.growth import MassAtLength, VonBertalanffy

if TYPE_CHECKING:
    from popdyn.models._model import Model

NO_SPREAD = "length at age has no spread, so all animals of an age are in one length class. Give the growth an sd or cv"
_SAME_UNITS = "Check that both are in the same units, and that units= says whether each is numbers or biomass"
_WEIGHT_RATIO = 100.0
_FAR_ABOVE = 1000.0  # a stock of this many times its largest catch is as good as unfished
_CONVERSION_ERROR = 3.0  # of turning numbers into biomass, or back, with the weight of a middle age


def slips_between_parts(model: "Model") -> Iterator[str]:
    for stock in model.stocks:
        every: list[Fleet | DataSource] = [*model.fleets, *model.data]
        parts = [part for part in every if model._stock_of(part) is stock]
        fleets = [part for part in parts if isinstance(part, Fleet)]
        for part in parts:
            if isinstance(part, Fleet | AbundanceIndex | TotalDiscards) and not is_intended(part):
                yield from _of_weights(part, stock)
                if isinstance(part, AbundanceIndex) and _is_absolute(part):
                    yield from _of_absolute_index(part, stock, fleets, model.years)
            elif isinstance(part, LengthComposition | AgeLengthKey) and lacks_spread(stock) and not is_intended(part):
                yield f"{place_of(part)}: {NO_SPREAD}."
        if not is_intended(stock):
            yield from _of_known_size(stock, fleets, model.years)


def lacks_spread(stock: Stock) -> bool:
    forms = [form for form in traits_of(stock).growth.values() if isinstance(form, VonBertalanffy)]
    spreads = [form.spread for form in traits_of(stock).growth.values() if isinstance(form, LengthCurve)]
    return any(known_values(form.sd) == known_values(form.cv) == [0] for form in forms) or any(
        known_values(spread.young) == known_values(spread.old) == [spread.added] == [0] for spread in spreads
    )


def _is_absolute(index: AbundanceIndex) -> bool:
    """And still to be checked. Estimates that are all alike stand in for those that a simulation will make."""
    estimates = surveys_of(index).estimates
    is_design = estimates.size > 1 and estimates.min() == estimates.max()
    is_weighted = index.weight > 0 and not is_intended(index) and counts_animals(index)
    return bool(known_values(index.q)) and is_weighted and not is_design and not is_scaled_to_one(index)


def _weights_by_age(weight: Any, stock: Stock) -> Array | None:
    """The means over years, at the stock's ages, with 0 where there is none. None if all animals count as 1."""
    if isinstance(weight, MassAtLength):
        form = next(iter(traits_of(stock).growth.values()))
        if isinstance(form, LengthCurve) and stock.lengths is not None:
            layout = Layout({})
            layout.in_this_year = lambda given, *_: layout.constant(first_value(given))
            lengths = curves_by_sex(layout, {None: form}, ages_of(stock), stock.lengths[0], "growth")[None]
            return np.asarray(start_of(weight.a) * lengths.mean.start[0] ** start_of(weight.b))
        if not isinstance(form, VonBertalanffy):
            return None
        given = (weight.a, weight.b, form.l_inf, form.k, form.t0)
        a, b, l_inf, k, t0 = (first_value(value) for value in given)
        return a * (-l_inf * np.expm1(-k * np.maximum(ages_of(stock) - t0, 0))) ** b
    if not isinstance(weight, KnownAtAge) or weight.number == 1:
        return None
    if weight.number is not None:
        return np.full(ages_of(stock).size, weight.number)
    table = weight.table
    is_known = table.values > 0
    means = np.where(is_known, table.values, 0).sum(axis=0) / np.maximum(is_known.sum(axis=0), 1)
    return np.interp(ages_of(stock), table.columns, means, left=0, right=0)


def _stock_weights(stock: Stock) -> Array | None:
    return _weights_by_age(next(iter(traits_of(stock).weight.values())), stock)


def _typical_weight(measure: Measure | None, stock: Stock) -> float:
    own = None if measure is None else measure.weights
    weights = _stock_weights(stock) if own is None else _weights_by_age(own, stock)
    return middle(weights[weights > 0]) if weights is not None and weights.any() else 1.0


def _of_weights(part: Fleet | AbundanceIndex | TotalDiscards, stock: Stock) -> Iterator[str]:
    own, in_biomass = measure_of(part).weights, measure_of(part).units == "biomass"
    if isinstance(part, TotalDiscards) and own is measure_of(part.fleet).weights:
        return
    if own is None:
        if in_biomass and all(getattr(weight, "number", None) == 1 for weight in traits_of(stock).weight.values()):
            yield (
                f"{place_of(part)}: it is in biomass, but there are no weights, so it is taken as numbers. "
                "Give the Stock its weight=, or give weight_at_age=."
            )
        return
    if not (in_biomass or isinstance(part, Fleet)):  # a fleet's weights also give the yield in advice
        return
    mine, of_stock = _weights_by_age(own, stock), _stock_weights(stock)
    if mine is None or of_stock is None or not (both := (mine > 0) & (of_stock > 0)).any():
        return
    if not 1 / _WEIGHT_RATIO < (ratio := middle(mine[both] / of_stock[both])) < _WEIGHT_RATIO:
        yield (
            f"{place_of(part)}, weight_at_age: the weights are {factor(ratio)} the stock's. "
            "Give both in the same units, such as kg."
        )


def _yearly_catches(
    stock: Stock, fleets: list[Fleet], years: range, units: str, measure: Measure | None, ages: list[int] | None = None
) -> tuple[Array, float]:
    """The totals above zero, in these units; and the factor by which changing units may have put them out."""
    totals, error = np.zeros(len(years)), 1.0
    for fleet in fleets:
        columns = slice(None) if ages is None else np.isin(catch_of(fleet).columns, ages)
        catch = np.fmax(catch_of(fleet).values[:, columns], 0).sum(axis=1)
        if fleet.units != units:
            catch *= (
                _typical_weight(measure, stock) if units == "biomass" else 1 / _typical_weight(measure_of(fleet), stock)
            )
            error = _CONVERSION_ERROR
        totals[catch_of(fleet).years - years[0]] += catch
    return totals[totals > 0], error


def _of_absolute_index(index: AbundanceIndex, stock: Stock, fleets: list[Fleet], years: range) -> Iterator[str]:
    implied = implied_abundance(index)
    catches, error = _yearly_catches(stock, fleets, years, index.units, measure_of(index))
    if implied is None or catches.size == 0:
        return
    is_part, of_its_ages = index.selectivity is not None or (surveys_of(index).areas != WHOLE_STOCK).any(), catches
    if index.ages is not None and error == 1 and all(catch_of(fleet).heading == "age" for fleet in fleets):
        of_its_ages = _yearly_catches(stock, fleets, years, index.units, measure_of(index), index.ages)[0]
    else:
        is_part |= index.ages is not None
    # Estimates of a depleted stock can be below the catches that depleted it, so the lower quartile is the test.
    low_catch = np.sort(of_its_ages)[of_its_ages.size // 4] if of_its_ages.size else 0.0
    start = f"{place_of(index)}: with q={known_values(index.q)[0]:g} it is taken as an absolute index, but it is"
    remedy = f"{GIVE_Q}. If not, {_SAME_UNITS.lower()}."
    if implied.max() * error * (30 if is_part else 2) < low_catch:
        yield f"{start} at most {factor(implied.max() / low_catch)} the usual yearly catch. {remedy}"
    elif (ratio := middle(implied) / catches.max()) > _FAR_ABOVE:
        yield f"{start} {factor(ratio)} the largest yearly catch. {remedy}"


def _of_known_size(stock: Stock, fleets: list[Fleet], years: range) -> Iterator[str]:
    """A long-lived stock holds many years of recruits, and a catch can include animals that have never spawned."""
    known = []  # what is fixed, its total, its units, and how many times that a usual catch could be
    if stock.capacity and not is_intended(stock.capacity):
        level, kind = sum(known_values(stock.capacity.level)), stock.capacity.units
        units = "biomass" if kind in ("biomass", "ssb") else "numbers"
        known.append(
            (f"capacity is fixed at {level:g} ({kind})", level, units, 10 if kind in ("recruits", "ssb") else 2)
        )
    if first_numbers := traits_of(stock).first_numbers:
        total = sum(known_values(first_numbers.given))
        known.append((f"first_numbers are fixed at {total:g} in all", total, "numbers", 30))
    for what, size, units, most in (own for own in known if own[1] > 0):
        catches, error = _yearly_catches(stock, fleets, years, units, None)
        if catches.size and (ratio := size / middle(catches)) < 1 / (error * most):
            yield f"{place_of(stock)}: its {what}, which is {factor(ratio)} the usual yearly catch. {_SAME_UNITS}."
        elif catches.size and (ratio := size / catches.max()) > _FAR_ABOVE:
            yield f"{place_of(stock)}: its {what}, which is {factor(ratio)} the largest yearly catch. {_SAME_UNITS}."


def add_cautions(model: "Model", layout: Layout) -> None:
    """So that `fit.warnings` has the slips of the model and of all its parts."""
    slips = slips_of(model)
    layout.cautions += [_Stated(slip) for slip in slips]
    for index in model.data:
        if isinstance(index, AbundanceIndex) and not is_intended(model) and _is_absolute(index):
            comparison = layout.comparisons[index.name]
            assert isinstance(comparison, IndexComparison)
            if not any(slip.startswith(place_of(index)) for slip in slips) and _is_near_the_catch(index, model):
                layout.cautions.append(_Unmatched(place_of(index), comparison))


def _is_near_the_catch(index: AbundanceIndex, model: "Model") -> bool:
    """A stock cannot be made small enough to match such an index, if it is too low. Others are not worth the time."""
    largest = sum(np.fmax(catch_of(fleet).values, 0).sum(axis=1).max() for fleet in model.fleets)
    is_comparable = all(fleet.units == index.units for fleet in model.fleets)
    return not is_comparable or bool(middle(surveys_of(index).estimates) < 5 * largest * known_values(index.q)[0])


@dataclass(frozen=True)
class _Stated:
    slip: str

    def __call__(self, value_of: Callable[[Slot], Array]) -> str:
        return self.slip


@dataclass(frozen=True)
class _Unmatched:
    """An absolute index that the fit stays well to one side of. An estimated q would centre its residuals."""

    place: str
    comparison: IndexComparison

    def __call__(self, value_of: Callable[[Slot], Array]) -> str | None:
        logs = np.log(self.comparison.surveys.estimates) - value_of(self.comparison.log_predicted)
        if logs.size < 4 or abs(logs.mean()) < max(np.log(2), 5 * logs.std(ddof=1) / np.sqrt(logs.size)):
            return None
        return (
            f"{self.place}: its q is fixed, and its estimates are on average {factor(np.exp(logs.mean()))} what the "
            f"fit predicts. {GIVE_Q}. If not, check its units against those of the catch."
        )
