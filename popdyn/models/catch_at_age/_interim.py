"""The fishing of a CatchAtAge model's interim year, which repeats the F of the year before."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from popdyn import _kernels
from popdyn._engine import Integers, Slot, Term, rows_of
from popdyn._layout._layout import Layout
from popdyn.models._extending import Edits
from popdyn.models._history import inverse, pulse_mortality
from popdyn.models.catch_at_age._continuous import Effort
from popdyn.models.catch_at_age._dynamics import Dynamics
from popdyn.models.catch_at_age._fishing import Projection
from popdyn.observations._abundance_index import AbundanceIndex
from popdyn.observations._age_composition import AgeComposition
from popdyn.observations._composition import Composition, counts_of
from popdyn.observations._source import DataSource
from popdyn.observations._survey_at_age import SurveyAtAge, observed_cells
from popdyn.population._stock import Stock


def without_unseen_recruits(stock: Stock, surveys: Sequence[DataSource], interim: int) -> Edits:
    """A deviation without a penalty is left out of the interim year, unless a survey tells its recruits apart."""
    deviations = getattr(stock.recruitment, "deviations", None)
    if deviations is None or deviations.weight != 0 or (deviations.last_year or interim) < interim:
        return {}
    is_seen = any(_shows_recruits(source, stock.ages[0], interim) for source in surveys)
    return {} if is_seen else {deviations: {"last_year": interim - 1}}


def _shows_recruits(source: DataSource, age: int, year: int) -> bool:
    if isinstance(source, AbundanceIndex):
        return source.of in ("recruits", "recruitment deviations") or list(source.ages or ()) == [age]
    if isinstance(source, SurveyAtAge):
        years, ages, _ = observed_cells(source)
        return bool(((years == year) & (ages == age)).any())
    if isinstance(source, AgeComposition):
        return bool(counts_of(source).columns[0] <= age)
    return isinstance(source, Composition)


def with_repeated_efforts(layout: Layout, dynamics: Dynamics, efforts: Sequence[Effort]) -> Iterator[Effort]:
    """Where F is known before the projection, each fleet that fished in the last year does so again."""
    rows_in_a_year = dynamics.seasons * dynamics.stock.sexes
    for effort in efforts:
        yield effort
        if dynamics.has_interim and effort.rows[-1] // rows_in_a_year == dynamics.years.size - 2:
            rate, dead = layout.take(effort.rates, effort.rates.size - 1), (effort.dead[0], rows_of(*effort.dead)[-1:])
            yield Effort(effort.area, rate, dead, effort.rows[-1:] + rows_in_a_year)


def with_repeated_f(layout: Layout, dynamics: Dynamics, projection: Projection) -> Projection:
    """Where F comes out of the projection, that leaves the interim year unfished, and this amends its rows.

    Nothing else need change, since such a stock spawns before any fishing.
    """
    if not dynamics.has_interim:
        return projection
    outputs, cells = dict(projection.outputs), _cells(dynamics, -1)
    fishing = last_f(layout, dynamics, projection)
    own = np.arange(fishing.size).reshape(cells.shape)
    later, earlier = np.tril_indices(dynamics.seasons, -1)
    left = layout.exp(layout.affine(cells.shape, [Term(fishing, own[later], own[earlier], -1.0)]))

    def put(table: Slot, values: Slot) -> Slot:
        others = np.delete(np.arange(table.size), cells.ravel())
        return layout.affine(table.shape, [Term(table, others, others), Term(values, cells, own)])

    def thinned(table: Slot) -> Slot:
        return put(table, layout.product(layout.take(table, cells), left)) if dynamics.seasons > 1 else table

    outputs["numbers"] = thinned(outputs["numbers"])
    if not dynamics.has_times:
        return replace(projection, outputs=outputs)
    total = layout.sum([layout.take(projection.mortality[0], cells), fishing])
    mortality = put(projection.mortality[0], total)
    if projection.pulses is not None:
        outputs["exposed"] = thinned(outputs["exposed"])
        return replace(projection, outputs=outputs, mortality=(mortality,), pulses=put(projection.pulses, fishing))
    mean_alive = layout.apply(_kernels.MeanSurvival, {"x": total}, total.shape)
    outputs["exposed"] = put(outputs["exposed"], layout.product(layout.take(outputs["numbers"], cells), mean_alive))
    return replace(projection, outputs=outputs | {"total_mortality": mortality}, mortality=(mortality,))


def last_f(layout: Layout, dynamics: Dynamics, projection: Projection) -> Slot:
    """The whole stock's in the year before the interim year, by season, sex and age."""
    outputs, cells, ages = projection.outputs, _cells(dynamics, -2), len(dynamics.stock.ages)
    if projection.pulses is not None:
        return layout.take(projection.pulses, cells)
    own, row = np.arange(cells.size).reshape(cells.shape), dynamics.years.size - 2
    if dynamics.is_continuous:
        natural = [
            Term(table, own[:, sex], (row * ages + np.arange(ages)) % table.size, -1 / dynamics.seasons)
            for sex, table in enumerate(dynamics.biology.mortality.at_capacity)
        ]
        return layout.affine(cells.shape, [Term(outputs["total_mortality"], own, cells), *natural])
    deaths = []
    for fleet, fishing in dynamics.fishing.items():
        for sex, fates in zip(fishing.sexes, projection.fates[fleet], strict=True) if fishing.years[-1] == row else ():
            dead, exposed = fates.dead(layout), dynamics.exposed_rows(fishing, sex)[-1]
            per_rate = layout.row_products(outputs["exposed"], exposed, dead[0], rows_of(*dead)[-1])
            taken = layout.product(per_rate, layout.take(outputs["rates"], fishing.rates.stop - 1))
            deaths.append(Term(taken, own[fleet.season - 1, sex], np.arange(ages)))
    per_animal = inverse(layout, layout.take(outputs["numbers"], cells))
    return pulse_mortality(layout, layout.product(layout.affine(cells.shape, deaths), per_animal))


def _cells(dynamics: Dynamics, year: int) -> Integers:
    """One year's cells in a table by step and sex, in the shape of season, sex and age."""
    shape = (dynamics.seasons, dynamics.stock.sexes, len(dynamics.stock.ages))
    return np.asarray((dynamics.years.size + year) * np.prod(shape) + np.arange(np.prod(shape)).reshape(shape))
