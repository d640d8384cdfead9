"""A fitted stock in the terms that advice needs, which are the same for all three models."""

from dataclasses import dataclass

import numpy as np

from popdyn import _kernels
from popdyn._engine import Array, Integers, Slot, Term, rows_of
from popdyn._layout._checks import InputError
from popdyn._layout._layout import Layout
from popdyn.models._model import Model
from popdyn.models.adapt_vpa._adapt_vpa import AdaptVPA
from popdyn.models.adapt_vpa._misread_ages import at_true_ages
from popdyn.models.adapt_vpa._plus_ages import at_every_age
from popdyn.models.adapt_vpa._rules import CATCH_TIMES
from popdyn.models.catch_at_age._areas import WHOLE
from popdyn.models.catch_at_age._catch_at_age import CatchAtAge
from popdyn.models.catch_at_age._dynamics import Dynamics
from popdyn.models.catch_at_age._fishing import Projection
from popdyn.models.length_vpa._length_vpa import LengthVPA
from popdyn.models.vpa import Survivors
from popdyn.population._at_age import KnownAtAge
from popdyn.population._fleet import Fleet
from popdyn.population._stock import Stock

_ALMOST_ALL = 1 - 1e-12


@dataclass(frozen=True)
class Ground:
    """The fishing of a whole stock; or that in one area, which has the usual `share` of each sex and age."""

    fishing: Slot  # F by year, season, sex and age
    landed: dict[Fleet, Slot]  # the part of that F which each fleet lands
    share: Slot | None = None


@dataclass(frozen=True)
class History:
    """Tables by year and age may have one row for all the years, and lists are by sex."""

    grounds: list[Ground]
    natural: list[Slot]
    weight: list[Slot]
    maturity: Slot | None
    next_numbers: Slot  # by sex and age, at the start of the year after the last
    last_catch: Slot
    catch_time: float | None  # the share of a season's M that comes before its pulse; None if fishing is continuous
    has_plus_group: bool
    knows_next_recruits: bool = False
    dynamics: Dynamics | None = None  # with the stock-recruit curve


def history_of(model: Model, stock: Stock, layout: Layout, in_biomass: bool, place: str) -> History:
    if isinstance(model, CatchAtAge):
        dynamics, projection = layout.shared["dynamics", stock.name], layout.shared["projection", stock.name]
        return _of_catch_at_age(layout, dynamics, projection, in_biomass)
    if isinstance(model, LengthVPA):
        return _of_length_vpa(model, layout, in_biomass)
    assert isinstance(model, AdaptVPA)
    if model.block_size > 1:
        raise InputError(f"{place}: it goes year by year, so it does not support an AdaptVPA with block_size")
    return _of_adapt_vpa(model, layout, in_biomass)


def _pulse_mortality(layout: Layout, share_taken: Slot) -> Slot:
    return layout.scaled(layout.log(layout.scaled(share_taken, -_ALMOST_ALL, 1.0)), -1.0)


def _inverse(layout: Layout, slot: Slot) -> Slot:
    return layout.apply(_kernels.Reciprocal, {"x": slot}, slot.shape)


def _of_catch_at_age(layout: Layout, dynamics: Dynamics, projection: Projection, in_biomass: bool) -> History:
    stock, outputs, areas = dynamics.stock, projection.outputs, dynamics.areas
    shape = (dynamics.years.size, dynamics.seasons, stock.sexes, len(stock.ages))
    cells = np.arange(np.prod(shape)).reshape(shape)
    last_catch = []
    dying: dict[Fleet, list[Term]] = {fleet: [] for fleet in dynamics.fishing}
    landed: dict[Fleet, list[Term]] = {fleet: [] for fleet in dynamics.fishing}
    for fleet, fishing in dynamics.fishing.items():
        each, rates = np.arange(fishing.years.size), layout.find(f"_{fleet.name}.rates").slot
        for sex, selected in zip(fishing.sexes, projection.selected[fleet], strict=True):
            own = cells[fishing.years, fleet.season - 1, sex]
            by_year = layout.take(selected, rows_of(selected, each)[:, None] * shape[-1] + np.arange(shape[-1]))
            asked = layout.product(by_year, layout.take(rates, np.indices(own.shape)[0]))
            local = np.arange(own.size).reshape(own.shape)
            dying[fleet].append(Term(asked, own, local, fishing.landed + fishing.discarded))
            landed[fleet].append(Term(asked, own, local, fishing.landed))
            if in_biomass:
                of_stock = projection.bodies[sex].weight, fishing.years
                weight = fleet._measure.weighed(layout, dynamics.years[fishing.years], stock._ages, of_stock)
                asked = layout.row_products(asked, each, *weight)
            if fishing.years[-1] == shape[0] - 1:
                exposed = layout.row_products(
                    outputs["exposed"], dynamics.exposed_rows(fishing, sex)[-1], asked, each[-1]
                )
                last_catch.append(Term(exposed, 0, local[0], fishing.landed[-1]))

    def ground(place: int) -> Ground:
        fleets = [fleet for fleet in dynamics.fishing if dynamics.place_of(fleet) in (WHOLE, place)]
        total = layout.affine(shape, [term for fleet in fleets for term in dying[fleet]])
        counted = {fleet: layout.affine(shape, landed[fleet]) for fleet in fleets}
        if not dynamics.is_continuous:
            supplied = _supplied(layout, dynamics, projection, place, cells)
            asked, total = total, _pulse_mortality(layout, layout.product(total, supplied))
            inverse = _inverse(layout, asked)
            counted = {fleet: layout.product(layout.product(own, inverse), total) for fleet, own in counted.items()}
        return Ground(total, counted, areas.usual(layout, place) if areas else None)

    return History(
        grounds=[ground(place) for place in (areas.places if areas else [WHOLE])],
        natural=dynamics.biology.mortality.at_capacity,
        weight=[body.weight for body in projection.bodies],
        maturity=dynamics.biology.maturity,
        next_numbers=layout.take(outputs["numbers"], cells.size + cells[0, 0]),
        last_catch=layout.affine(1, last_catch),
        catch_time=None if dynamics.is_continuous else 0.0,
        has_plus_group=True,
        dynamics=dynamics,
    )


def _supplied(layout: Layout, dynamics: Dynamics, projection: Projection, place: int, cells: Integers) -> Slot:
    """The part of what the pulses ask for in this place that the catch rule lets them take."""
    outputs, areas = projection.outputs, dynamics.areas
    fished = cells.reshape(-1, cells[0, 0].size)[dynamics.fished_steps].ravel()
    exposed = layout.affine(
        cells.shape, [Term(outputs["exposed"], fished, place * fished.size + np.arange(fished.size))]
    )
    present = layout.take(outputs["numbers"], cells)
    if areas is not None:
        year, _, sex = np.indices(cells.shape[:-1])
        present = layout.product(present, areas.at(layout, areas.rows(place, year, sex)))
    return layout.product(exposed, _inverse(layout, present))


def _known(given: object, years: Integers, ages: Integers) -> Array:
    assert isinstance(given, KnownAtAge)
    return given.over(years, ages)


def _of_vpa(
    model: Model,
    layout: Layout,
    fishing: Slot,
    shares: dict[Fleet, Array],
    next_numbers: Slot,
    last_catch: Slot,
    catch_time: float | None,
    *,
    has_plus_group: bool = False,
    knows_next_recruits: bool = False,
) -> History:
    stock, years = model.stock, np.array(model.years)
    landed = {fleet: layout.product(fishing, layout.constant(share)) for fleet, share in shares.items()}
    return History(
        grounds=[Ground(fishing, landed)],
        natural=[layout.find("mortality").slot],
        weight=[layout.constant(_known(stock._weight[None], years, stock._ages))],
        maturity=None if stock._maturity is None else layout.constant(_known(stock._maturity, years, stock._ages)),
        next_numbers=layout.reshape(next_numbers, (1, -1)),
        last_catch=last_catch,
        catch_time=catch_time,
        has_plus_group=has_plus_group,
        knows_next_recruits=knows_next_recruits,
    )


def _shares(model: Model, catches: list[Array], shape: tuple[int, ...]) -> dict[Fleet, Array]:
    """Each fleet's share of the catch, by year, season, sex and age."""
    total = np.sum(catches, axis=0)
    return {
        fleet: np.divide(catch, total, out=np.zeros(shape), where=total > 0)
        for fleet, catch in zip(model.fleets, catches, strict=True)
    }


def _last_weights(model: Model, shares: dict[Fleet, Array], in_biomass: bool) -> Array | float:
    """What one animal adds to the last year's catch: each fleet's own weight, or the stock's, by its share."""
    if not in_biomass:
        return 1.0
    stock, last_year = model.stock, np.array(model.years[-1:])
    return sum(
        share[-1] * _known(fleet._measure.weights or stock._weight[None], last_year, stock._ages)
        for fleet, share in shares.items()
        if share[-1].any()
    )


def _of_adapt_vpa(model: AdaptVPA, layout: Layout, in_biomass: bool) -> History:
    rules, numbers, ages = model._rules, layout.find("numbers").slot, len(model.stock.ages)
    shape, last = (len(model.years), 1, 1, ages), numbers.size - ages + np.arange(ages)
    if "fishing_mortality" in layout.quantities:
        fishing, next_numbers = layout.find("fishing_mortality").slot, layout.take(numbers, last)
    else:
        fishing = _pulse_mortality(layout, layout.find("fishing_proportion").slot)
        total = layout.sum([layout.take(fishing, last), layout.find("mortality").slot], [-1, -1])
        survivors = layout.product(layout.take(numbers, last), layout.exp(total))
        next_numbers = layout.affine(ages, [Term(survivors, np.arange(1, ages), np.arange(ages - 1))])
    catches = [np.zeros(shape) for _ in model.fleets]
    fleets = at_true_ages(model.fleets, model.data, model.stock._ages, Layout({}))  # the fit has the cautions already
    for fleet, catch in zip(fleets, catches, strict=True):
        catch[fleet._catch.years - model.years[0], 0, 0] = at_every_age(fleet, fleets, np.array(model.years))
        catch[catch.any(axis=(1, 2, 3))] += 1e-300  # a rule may give F to an age without a catch
    shares = _shares(model, catches, shape)
    weights = _last_weights(model, shares, in_biomass)
    return _of_vpa(
        model,
        layout,
        layout.reshape(fishing, shape),
        shares,
        next_numbers,
        layout.affine(1, [Term(layout.find("catch").slot, 0, (shape[0] - 1) * ages + np.arange(ages), weights)]),
        None if rules.catch_equation == "baranov" else CATCH_TIMES[rules.catch_equation],
        has_plus_group=rules.plus_group is not None,
        knows_next_recruits=isinstance(rules.terminal, Survivors) and model.stock.ages[0] in rules.terminal._values,
    )


def _of_length_vpa(model: LengthVPA, layout: Layout, in_biomass: bool) -> History:
    """F at age is what each cohort loses beyond M. In its very last season, that of the cohort a year younger.

    A plus group has no last season: its survivors are next year's fish beyond the last age.
    """
    numbers, ages, seasons = layout.find("_numbers_by_step").slot, len(model.stock.ages), model.seasons
    shape = (len(model.years), seasons, 1, ages)
    catches = [model._catch_by_step(fleet)[:-1].sum(axis=1).reshape(*shape[:3], 1) for fleet in model.fleets]
    year, season, _, age = np.indices(shape)
    ends_year = season == seasons - 1
    age = age if model.plus_group else np.minimum(age, ages - 1 - ends_year)
    before, cells = (year * seasons + season) * ages + age, np.arange(age.size).reshape(shape)
    logs, is_fished = layout.log(layout.scaled(numbers, 1.0, 1e-100)), np.sum(catches, axis=0) > 0
    survivors = [Term(logs, cells, before + ages + ends_year, -1.0 * is_fished)]
    if model.plus_group:
        apart = layout.log(layout.scaled(layout.shared["numbers with the older apart"], 1.0, 1e-100))
        survivors = [
            Term(logs, cells, before + ages, -1.0 * (is_fished & ~ends_year)),
            Term(apart, cells, (year * seasons + season + 1) * (ages + 1) + age + 1, -1.0 * (is_fished & ends_year)),
        ]
    terms = [
        Term(logs, cells, before, 1.0 * is_fished),
        *survivors,
        Term(layout.find("mortality").slot, cells, age, -1.0 * is_fished / seasons),
    ]
    next_numbers = layout.take(numbers, numbers.size - ages + np.arange(ages))
    shares = _shares(model, catches, shape)
    fishing = layout.affine(shape, terms)
    taken = layout.scaled(layout.exp(layout.scaled(layout.take(fishing, cells[-1]), -1.0)), -1.0, 1.0)
    caught = layout.product(taken, layout.take(numbers, cells[-1]))
    last_catch = layout.affine(1, [Term(caught, 0, cells[0], _last_weights(model, shares, in_biomass))])
    return _of_vpa(model, layout, fishing, shares, next_numbers, last_catch, 0.0, has_plus_group=model.plus_group)
