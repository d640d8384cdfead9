"""The animals that a fleet or a survey sees when it takes a sample, by sex, age and length."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np

from popdyn._engine import Array, Integers, Rows, Slot, rows_of
from popdyn._layout import _checks, _tables
from popdyn._layout._checks import InputError
from popdyn._layout._immutable import place_of
from popdyn._layout._layout import Layout
from popdyn.models.catch_at_age._biology import Body
from popdyn.models.catch_at_age._dynamics import Dynamics
from popdyn.models.catch_at_age._fishing import Fishing, Projection
from popdyn.observations._abundance_index import AbundanceIndex, lender_of, surveys_of
from popdyn.observations._composition import Composition, counts_of
from popdyn.observations._index_terms import columns_seen
from popdyn.observations._length_composition import LengthComposition
from popdyn.observations._measurements import Measured, observed_of
from popdyn.observations._sampled import Sampled, Sampler, sampler_of
from popdyn.observations._source import DataSource
from popdyn.observations._surveys import WHOLE_STOCK
from popdyn.population._at_age import KnownAtAge, measure_of
from popdyn.population._catches import fished_totals
from popdyn.population._fleet import Fleet, release_of
from popdyn.population._rows import once
from popdyn.population._selection import Curve, selection_of
from popdyn.population._stock import ages_of, sexes_of
from popdyn.population.ss3 import conventions_of

Fate = Literal["caught", "kept", "discarded"]
Seeing = Sampled | AbundanceIndex


@dataclass(frozen=True)
class Sight:
    """One sex. In sample i, the number seen at age a and length l is by_age[i, a] P[i, l, a] by_length[i, l].

    P is block `blocks[i]` of the body's probabilities. Each of the Rows has a row for every sample.
    """

    sex: int
    by_age: tuple[Slot, Integers]
    factors: tuple[Rows, Rows]  # of by_age: the numbers, and their selection by age
    by_length: tuple[Slot, Integers] | None
    is_measured: bool  # whether samples of lengths need most of its numbers at length anyway
    classes: int
    probabilities: Slot | None
    blocks: Integers
    weight: Rows  # the stock's, at age
    body: Body

    def mean_at_age(self, layout: Layout, sizes: Slot | None = None) -> Rows:
        """The sum over lengths of P x by_length x `sizes`, once for each distinct curve and block."""
        if self.by_length is None and sizes is None:
            return layout.constant(np.ones((1, self.by_age[0].shape[1]))), 0 * self.blocks
        assert self.probabilities is not None
        curve, rows = self.by_length or (sizes, 0 * self.blocks)
        assert curve is not None
        pairs, of_sample = np.unique(np.column_stack([rows, self.blocks]), axis=0, return_inverse=True)
        factors, probabilities = None if self.by_length is None else sizes, self.probabilities

        def over_lengths() -> Slot:
            by_class = factors or layout.constant(np.ones((1, curve.shape[1])))
            return layout.table_product((curve, pairs[:, 0]), (by_class, 0), (probabilities, pairs[:, 1]))

        key = "mean at age", curve, factors, probabilities, pairs.tobytes()
        return once(layout, key, over_lengths), of_sample.ravel()

    def at_length(self, layout: Layout) -> Slot:
        """For each sample, the numbers in each class before selection by length. A plan shares them between sources."""
        assert self.probabilities is not None
        return layout.table_product(*self.factors, (self.probabilities, self.blocks), width=self.classes)

    def summed(self, layout: Layout, sizes: Slot | None = None) -> Slot:
        """For each sample, the number seen, or the sum of their `sizes` by length class."""
        if not self.is_measured or self.by_length is None:
            return self.total(layout, self.mean_at_age(layout, sizes))
        each, sizes = np.arange(self.blocks.size), sizes or layout.constant(np.ones((1, self.classes)))
        return layout.triple_dots((self.at_length(layout), each), self.by_length, (sizes, 0), each)

    def total(self, layout: Layout, at_age: Rows) -> Slot:
        """For each sample, the sum over ages of by_age x `at_age`."""
        ones = layout.constant(np.ones((1, self.by_age[0].shape[1])))
        return layout.triple_dots(self.by_age, at_age, (ones, 0), np.arange(self.blocks.size))


def years_of(source: Seeing) -> Integers:
    """For each of its samples or observations."""
    if isinstance(source, AbundanceIndex):
        return surveys_of(source).years
    assert isinstance(source, Composition | Measured)
    return (counts_of(source) if isinstance(source, Composition) else observed_of(source)).years


def seer_of(source: Seeing) -> Sampler:
    return source if isinstance(source, AbundanceIndex) else sampler_of(source)


class Sights:
    def __init__(
        self,
        layout: Layout,
        dynamics: Dynamics,
        projection: Projection,
        data: Sequence[DataSource],
        rates: Callable[[Fishing], Slot],
    ) -> None:
        self.rates = rates
        # A start at which the stock collapses predicts nothing, and that is no fault of the data.
        self.has_animals = projection.outputs["exposed"].start[: dynamics.exposed_block].min(initial=1.0) > 1e-200
        self.layout, self.dynamics, self._projection = layout, dynamics, projection
        self._sources = [source for source in data if isinstance(source, Seeing)]
        self._curves: dict[Sampler, tuple[Integers, dict[int, Curve]]] = {}

    def of(self, source: Seeing, fate: Fate | None = None) -> list[Sight]:
        """For each sex that it sees. Without a `fate`, that of the animals which the source describes."""
        dynamics, seer, place = self.dynamics, seer_of(source), place_of(source)
        years, of_sample = np.unique(years_of(source), return_inverse=True)
        if (outside := np.setdiff1d(years, dynamics.years)).size:
            known = _checks.spans(dynamics.years)
            raise InputError(f"{place}, year {_checks.spans(outside)}: outside the model's years, {known}")
        if isinstance(source, AbundanceIndex):  # which can see several areas in a year
            years, of_sample = years_of(source), np.arange(of_sample.size)
        time, fate = self._time_of(source, years), fate or _fate_of(source)
        curve_years, curves = self._curves_of(source)
        sexes = [sex for sex in dynamics.sexes_of(getattr(source, "sex", None), place) if sex in curves]
        if not sexes:
            raise InputError(f"{place}: fleet {seer.name!r} takes no {getattr(source, 'sex', '')}s")
        layout, rows, found = self.layout, np.searchsorted(curve_years, years), []
        shares, is_measured = self._shares_at_age(seer, years, fate), self._is_measured(source)
        classes = 0 if dynamics.stock.lengths is None else dynamics.stock.lengths.size
        for sex in sexes:
            curve = curves[sex]
            at_age, at_length = curve.by_age, curve.at_length(layout, fate if curve.retained else "caught")
            selected = at_age[0], rows_of(at_age[0], at_age[1][rows])
            if shares.active or (shares.start != 1).any():
                selected = layout.row_products(*selected, shares, np.arange(years.size)), np.arange(years.size)
            numbers = self._numbers(source, years, time, sex)
            seen = layout.row_products(*numbers, *selected), of_sample
            factors = (numbers[0], rows_of(*numbers)[of_sample]), (selected[0], rows_of(*selected)[of_sample])
            by_length = at_length and (at_length[0], rows_of(at_length[0], at_length[1][rows][of_sample]))
            within = 0.5 * dynamics.has_times if time is None or isinstance(time, str) else time
            is_late = np.broadcast_to((seer.season - 1 + within) / dynamics.seasons >= 0.5, years.shape)
            sizes = self._sizes(self._projection.bodies[sex], years_of(source) - dynamics.years[0], is_late[of_sample])
            found.append(Sight(sex, seen, factors, by_length, is_measured, classes, *sizes))
        return found

    def totals(self, source: Seeing, units: str, fate: Fate | None = None) -> Slot:
        """For each observation, in "numbers" or "biomass"."""
        layout, seen = self.layout, self.of(source, fate)
        by_sex = [sight.summed(layout) if units == "numbers" else self.biomass(source, sight) for sight in seen]
        return layout.sum(by_sex, None, 1e-100)

    def biomass(self, source: Seeing, sight: Sight) -> Slot:
        """For each observation."""
        if _weighs_classes(source, sight):
            return sight.summed(self.layout, sight.body.class_weights)
        return sight.total(self.layout, self.weighed(source, sight))

    def weighed(self, source: Seeing, sight: Sight) -> Rows:
        """As `Sight.mean_at_age`, of weight."""
        layout, years = self.layout, years_of(source)
        if _weighs_classes(source, sight):
            return sight.mean_at_age(layout, sight.body.class_weights)
        weight, each = sight.weight, np.arange(years.size)
        if weights := _own_weights(source):
            weight = layout.constant(weights.of_sex(sight.sex).over(years, ages_of(self.dynamics.stock))), each
        return weight if sight.by_length is None else (layout.row_products(*sight.mean_at_age(layout), *weight), each)

    def _is_measured(self, source: Seeing) -> bool:
        """Whether its fleet or survey has samples of lengths in most of its years."""
        lengths = [own for own in self._sources if isinstance(own, LengthComposition)]
        years = [year for own in lengths if seer_of(own) is seer_of(source) for year in years_of(own).tolist()]
        return bool(np.isin(years_of(source), years).mean() > 0.5)

    def _time_of(self, source: Seeing, years: Integers) -> Array | str | None:
        """The share of each year that has passed; "mean"; or None if it sees what is exposed to its fleet's catch."""
        seer, place = seer_of(source), place_of(source)
        time: Any = getattr(seer, "time", None) if source.time is None else source.time
        if time is None:
            assert isinstance(seer, Fleet)
            if (unfished := np.setdiff1d(years, self._fished(seer))).size:
                raise InputError(
                    f"{place}, year {_checks.spans(unfished)}: fleet {seer.name!r} caught nothing to sample"
                )
            return None
        time = time if isinstance(time, str) else _tables.values_for(years, time, f"{place}, time", "year")
        if not self.dynamics.has_times and (isinstance(time, str) or time.any()):
            raise InputError(f"{place}: a time within the year is not supported with fishing='pulse'")
        if not isinstance(time, str) and self.dynamics.seasons > 1 and time.any():
            raise InputError(f"{place}: in a model with seasons, give its survey a season and not a time")
        return time

    def _fished(self, fleet: Fleet) -> Integers:
        fishing = self.dynamics.fishing.get(fleet)
        return fished_totals(fleet)[0] if fishing is None else self.dynamics.years[fishing.years]

    def _curves_of(self, source: Seeing) -> tuple[Integers, dict[int, Curve]]:
        """The years that they cover, and a curve for each sex that it takes. All its sources share them."""
        if (seer := seer_of(source)) not in self._curves:
            dynamics, fleet = self.dynamics, seer if isinstance(seer, Fleet) else lender_of(seer)
            years = np.unique(
                np.concatenate([years_of(own) for own in (source, *self._sources) if seer_of(own) is seer])
            )
            years = np.intersect1d(years, dynamics.years)
            used = years if fleet is None else self._fished(fleet)
            used = np.unique(years_of(seer)) if fleet is None and isinstance(seer, AbundanceIndex) else used
            years, used = np.union1d(years, np.intersect1d(used, dynamics.years)), used if used.size else years
            sexes = dynamics.sexes_of(getattr(seer, "sex", None), place_of(seer))
            names = tuple(sexes_of(dynamics.stock)[sex] for sex in sexes)
            curves = selection_of(seer).curves(self.layout, dynamics.biology.bins(years, used), names)
            self._curves[seer] = years, dict(zip(sexes, curves, strict=True))
        return self._curves[seer]

    def _shares_at_age(self, seer: Sampler, years: Integers, fate: Fate) -> Slot:
        """Availability, the ages that an index counts, and a fleet's release: in one row, or one for each year."""
        layout, ages = self.layout, ages_of(self.dynamics.stock)
        shares, fleet = np.ones((1, ages.size)), seer if isinstance(seer, Fleet) else lender_of(seer)
        if isinstance(seer, AbundanceIndex):
            shares = shares * np.isin(np.arange(ages.size), columns_seen(seer, ages))
        if fate != "caught" and fleet is not None and (release := release_of(fleet)):
            lands_nothing = np.isin(years, np.setdiff1d(self._fished(fleet), fished_totals(fleet)[0]))
            released = np.where(lands_nothing[:, None], 1.0, release.over(years, ages))
            shares = shares * (released if fate == "discarded" else 1 - released)
        available = selection_of(seer).availability(layout, ages)
        return layout.row_products(layout.constant(shares), np.arange(len(shares)), available, 0)

    def _numbers(self, source: Seeing, years: Integers, time: Array | str | None, sex: int) -> Rows:
        layout, dynamics, seer, outputs = self.layout, self.dynamics, seer_of(source), self._projection.outputs
        years, each = years - dynamics.years[0], np.arange(years.size)
        if time is None:
            assert isinstance(seer, Fleet)
            fishing = dynamics.fishing[seer]
            return outputs["exposed"], dynamics.exposed_rows(fishing, sex)[np.searchsorted(fishing.years, years)]
        rows, places = dynamics.steps(years, seer.season) * dynamics.stock.sexes + sex, self._places(source, years.size)
        if isinstance(time, str):
            return outputs["exposed"], places * dynamics.exposed_block + rows
        if not time.any():
            if dynamics.areas is None:
                return outputs["numbers"], rows
            shares = dynamics.areas.shares, dynamics.areas.rows(places, years, sex)
            return layout.row_products(outputs["numbers"], rows, *shares), each
        if dynamics.areas is None:
            mortality, until = self._projection.mortality[0], time

            def survivors() -> Slot:
                return layout.row_products(outputs["numbers"], rows, self._survival(mortality, rows, until), each)

            return once(layout, ("survivors", mortality, rows.tobytes(), until.tobytes()), survivors), each
        times = np.zeros(self._projection.mortality[0].shape[0])
        times[rows] = time
        by_area = [self._survival(z, np.arange(times.size), times) for z in self._projection.mortality]
        by_place = dynamics.areas.numbers_by_place(layout, outputs["numbers"], by_area)
        return by_place, places * dynamics.exposed_block + rows

    def _survival(self, mortality: Slot, rows: Integers, times: Array) -> Slot:
        """As `Projection.survival_until`, in these rows alone and each to its own time."""
        layout, pulses, each = self.layout, self._projection.pulses, np.arange(rows.size)
        terms = [(mortality, -times)]
        if pulses is not None and not conventions_of(layout).spread_pulses:
            terms.append((pulses, times - (times > 0.5)))
        across = np.ones(mortality.shape[1])
        logs = [layout.row_products(rate, rows, layout.constant(np.outer(own, across)), each) for rate, own in terms]
        return layout.exp(layout.sum(logs))

    def _places(self, source: Seeing, count: int) -> Integers:
        areas, seer = self.dynamics.areas, seer_of(source)
        if areas is None or not isinstance(seer, AbundanceIndex):
            return np.full(count, self.dynamics.place_of(seer) if isinstance(seer, Fleet) else 0)
        surveys = surveys_of(seer)
        unknown = ~np.isin(surveys.areas, [WHOLE_STOCK, *areas.names])
        surveys.refuse(unknown, place_of(seer), f"the stock's areas are {' and '.join(areas.names)}")
        places = np.array([areas.place(area) for area in surveys.areas])
        if source is not seer and np.ptp(places):
            raise InputError(
                f"{place_of(source)}: {place_of(seer)} covers several areas, whose animals may differ; make an index "
                "for each area, and give each its own samples"
            )
        return places if source is seer else np.full(count, places[0])

    def _sizes(self, body: Body, years: Integers, is_late: Any) -> tuple[Slot | None, Integers, Rows, Body]:
        """Those of the start of the year or of its middle, for each sample."""
        if body.middle is body or is_late.all() or not is_late.any():
            own = body.middle if is_late.all() else body
            return own.probabilities, own.blocks(years), (own.weight, years), own

        def stacked(start: Slot, middle: Slot) -> Slot:
            return self.layout.reshape(self.layout.concatenate([start, middle]), (-1, start.shape[1]))

        assert body.probabilities is not None and body.middle.probabilities is not None
        weight = stacked(body.weight, body.middle.weight), rows_of(body.weight, years) + is_late * body.weight.shape[0]
        blocks = body.blocks(years) + is_late * body.block_years.size
        return stacked(body.probabilities, body.middle.probabilities), blocks, weight, body


def _fate_of(source: Seeing) -> Fate:
    seer, discards = seer_of(source), getattr(source, "discards", False)
    if discards:
        return "caught" if discards == "included" else "discarded"
    return "kept" if isinstance(seer, Fleet) or getattr(seer, "of", None) == "landed" else "caught"


def _own_weights(source: Seeing) -> KnownAtAge | None:
    """A fleet's or a survey's own weights at age, which come before the stock's."""
    seer = seer_of(source)
    owners = [seer, lender_of(seer) if isinstance(seer, AbundanceIndex) and seer.of == "landed" else None]
    known = [measure_of(owner).weights for owner in owners if isinstance(owner, Fleet | AbundanceIndex)]
    return next(filter(None, known), None)


def _weighs_classes(source: Seeing, sight: Sight) -> bool:
    """A mean weight does if it can. Totals follow the stock's catches, which may use the mean weight at each age."""
    if _own_weights(source) or not sight.by_length or not sight.body.class_weights:
        return False
    return sight.body.weighs_by_class or getattr(source, "of", None) == "weight"
