"""A stock's biology in a layout: mortality, maturity, and the length and weight of its animals."""

from dataclasses import dataclass, replace
from functools import cache

import numpy as np

from popdyn import _kernels
from popdyn._engine import Array, Integers, Slot, Term, rows_of
from popdyn._layout._checks import InputError
from popdyn._layout._domain import PROPORTION
from popdyn._layout._immutable import place_of
from popdyn._layout._layout import Layout
from popdyn.models._rerun import forced
from popdyn.models.catch_at_age._reproduction import FemaleLengths, goes_by_length, mean_at_age, reproduction
from popdyn.models.catch_at_age._selected import at_age
from popdyn.population._at_age import KnownAtAge, for_each_sex
from popdyn.population._cohort_lengths import LengthAtAge, lengths_by_sex
from popdyn.population._length_curves import LengthCurve
from popdyn.population._rows import Yearly, by_year, take_rows
from popdyn.population._selection import Curve, Fate
from popdyn.population._selectivity_form import _Bins
from popdyn.population._stock import Stock, ages_of, sexes_of, traits_of
from popdyn.population.growth import MassAtLength, VonBertalanffy, _Curve


@dataclass(frozen=True)
class Body:
    """One sex's size at age, at the start of the year.

    Its tables have a row for each year, or just one. Years are counted from the first.
    """

    length: Slot | None
    weight: Slot
    probabilities: Slot | None  # of each length class at each age, in blocks of rows
    block_years: Integers  # the years that have a block, unless one serves all. The first serves earlier years too
    length_sd: Slot | None = None
    class_weights: Slot | None = None  # one row, if weight follows from length
    weighs_by_class: bool = False  # whether `weight` is the mean of those, so that selection by length changes it
    output: Slot | None = None  # of a mature female, if it is not her weight
    later: "Body | None" = None  # in the middle of the year, if it grows within the year

    @property
    def fecundity(self) -> Slot:
        return self.output or self.weight

    @property
    def middle(self) -> "Body":
        return self.later or self

    def at(self, time: float) -> "Body":
        """Size changes in one step, half way through the year."""
        return self.middle if time >= 0.5 else self

    def blocks(self, years: Integers) -> Integers:
        return np.searchsorted(self.block_years, years) * (self.block_years.size > 1)

    def selected(self, layout: Layout, curve: Curve, availability: Slot, years: Integers) -> Slot:
        """Selectivity at age in each of these years, or in one row that serves them all."""
        return by_year(layout, self.meeting(layout, curve, availability, years, "caught"))

    def meeting(
        self, layout: Layout, curve: Curve, availability: Slot, years: Integers, fate: Fate, *, weighed: bool = False
    ) -> Yearly:
        """The share of each age that meets this fate at a rate of 1; or its weight, by length class."""
        weights = self.class_weights if weighed else None
        is_steady = self.block_years.size == 1
        due = None if is_steady or curve.by_age.table.shape[0] > 1 else years
        return at_age(layout, curve, availability, self.probabilities, self.blocks(years), fate, weights, due)


class Biology:
    def __init__(self, layout: Layout, stock: Stock, years: Integers, prefix: str) -> None:
        self.stock, self.years, self.prefix = stock, years, prefix
        ages, sexes = ages_of(stock), sexes_of(stock)
        rates = traits_of(stock).mortality._lay_out(layout, sexes, ages, years, f"{prefix}M")
        self.mortality = rates._replace(at_capacity=[forced(layout, "mortality", own) for own in rates.at_capacity])

        def growth(form: object, role: str) -> _Curve | None:
            if form is not None and not isinstance(form, VonBertalanffy):
                raise InputError(f"{place_of(stock)}: CatchAtAge does not support {type(form).__name__} growth")
            return None if form is None else form._lay_out(layout, ages, years, role)

        def weight(form: KnownAtAge | MassAtLength, role: str) -> Slot | list[Slot]:
            return (
                form._lay_out(layout, role)
                if isinstance(form, MassAtLength)
                else layout.constant(form.over(years, ages))
            )

        self.midpoints: Array | None = None
        forms, edges = traits_of(stock).growth, stock.lengths
        if edges is not None and edges.size > 1 and all(forms.values()):
            self.midpoints = edges + np.diff(edges, append=2 * edges[-1] - edges[-2]) / 2
        self._growth: list[_Curve | None] = [None] * len(sexes)
        self._lengths: list[tuple[LengthAtAge, ...]] = []  # where growth goes on through the year
        if not any(isinstance(form, LengthCurve) for form in forms.values()):
            self._growth = for_each_sex(forms, sexes, f"{prefix}growth", growth)
        elif edges is None or edges.size < 2:
            raise InputError(f"{place_of(stock)}: its growth needs at least two length classes; give lengths=")
        else:
            lengths = lengths_by_sex(layout, forms, ages, years, edges[0], f"{prefix}growth")
            self._lengths = for_each_sex(lengths, sexes, f"{prefix}growth", lambda own, _: own)
        self._weight = for_each_sex(traits_of(stock).weight, sexes, f"{prefix}weight", weight)
        self._output: Slot | None = None
        self._halved = self._bodies_by_half_year(layout)
        females = self._female_lengths(layout) if goes_by_length(stock) else None
        self.maturity, self._output = reproduction(layout, stock, self.bins(years, years), females, prefix)
        self.female_share = layout.constant(1)
        if stock.sexes == 2:
            self.female_share = layout.scalar(stock.female_share, f"{prefix}female_share", PROPORTION)

    def _female_lengths(self, layout: Layout) -> FemaleLengths:
        place = f"{place_of(self.stock)}: maturity or fecundity by size"
        if self.midpoints is None:
            raise InputError(f"{place} needs the stock's lengths and growth")
        if self._growth_changes:
            raise InputError(f"{place} is not supported with VonBertalanffy growth that changes from year to year")
        body = (self._halved or self.steady_bodies(layout, 0, layout.constant(1), with_lengths=True))[0]
        assert body.probabilities is not None
        return FemaleLengths(body.probabilities, _blocks(body.block_years), body.class_weights)

    @property
    def _growth_changes(self) -> bool:
        return self.growth_has_feedback or any(curve and curve.rates.size > 1 for curve in self._growth)

    @property
    def growth_has_feedback(self) -> bool:
        return any(curve and (curve.strength.active or curve.strength.start[0] != 0) for curve in self._growth)

    def bins(self, years: Integers, fished_years: Integers) -> _Bins:
        return _Bins(ages_of(self.stock), self.stock.ages[-1], self.midpoints, years, fished_years, self.stock.lengths)

    def bodies(self, layout: Layout, density: Slot, length_years: Integers) -> list[Body]:
        """For each sex, year by year. Growth answers to the `density` of the year before."""
        if not self._growth_changes:
            return self._bodies(
                layout, np.arange(1), layout.constant(1), length_years[:1] * 0, lag=0, weight_years=None
            )
        return self._bodies(layout, np.arange(self.years.size), density, length_years, lag=1, weight_years=None)

    def steady_bodies(self, layout: Layout, year: int, density: Slot, *, with_lengths: bool = False) -> list[Body]:
        """For each sex, in one row. Von Bertalanffy growth is as if that year's k, and this density, had always held.
        Other growth has the lengths that its cohorts had in that year.
        """
        return self._bodies(layout, np.array([year]), density, np.arange(int(with_lengths)), lag=0, weight_years=year)

    def _bodies(
        self, layout: Layout, years: Integers, density: Slot, length_years: Integers, lag: int, weight_years: int | None
    ) -> list[Body]:
        def in_year(table: Slot) -> Slot:
            return table if weight_years is None or table.shape[0] == 1 else row(layout, table, weight_years)

        def finished(body: Body) -> Body:
            output, later = self._output and in_year(self._output), body.later and finished(body.later)
            if self._halved and weight_years is not None and body.block_years.size > 1:
                body = _in_one_year(layout, body, weight_years)
            return replace(body, weight=in_year(body.weight), output=output, later=later)

        bodies = self._halved or self._grown_bodies(layout, years, density, length_years, lag)
        return [finished(bodies[0])] * len(bodies) if bodies[0] is bodies[-1] else list(map(finished, bodies))

    def _bodies_by_half_year(self, layout: Layout) -> list[Body]:
        @cache  # sexes that grow alike may still differ in weight
        def spread(lengths: LengthAtAge) -> tuple[Integers, Slot]:
            years = np.arange(lengths.last_steady, lengths.mean.shape[0])
            sd = take_rows(layout, lengths.sd, years)
            return years, _probabilities(layout, lengths.mean, sd, layout.constant(0), self._edges(), years)

        def at(lengths: LengthAtAge, weight: Slot | list[Slot], class_weights: Slot | None) -> Body:
            (mean, sd, _), (years, chances) = lengths, spread(lengths)
            at_age = weight if class_weights is None else mean_at_age(layout, class_weights, chances, _blocks(years))
            assert isinstance(at_age, Slot)
            return Body(mean, at_age, chances, years, sd, class_weights, weighs_by_class=class_weights is not None)

        found: list[Body] = []
        for sex, (lengths, weight) in enumerate(zip(self._lengths, self._weight, strict=False)):
            if sex and lengths is self._lengths[0] and weight is self._weight[0]:
                return found * 2
            class_weights = self._class_weights(layout, weight)
            start, middle = (at(half, weight, class_weights) for half in lengths)
            found.append(replace(start, later=middle))
        return found

    def _class_weights(self, layout: Layout, weight: Slot | list[Slot]) -> Slot | None:
        if isinstance(weight, Slot) or self.midpoints is None:
            return None
        log_lengths = np.log(np.maximum(self.midpoints, 1e-30))
        powers = layout.affine((1, log_lengths.size), [Term.of_matrix(log_lengths[:, None], weight[1])])
        return layout.product(layout.exp(powers), weight[0])

    def _grown_bodies(
        self, layout: Layout, years: Integers, density: Slot, length_years: Integers, lag: int
    ) -> list[Body]:
        """Under von Bertalanffy growth, or none."""
        ages = ages_of(self.stock)
        found: list[Body] = []
        shape, rows = (years.size, ages.size), np.arange(years.size)
        for sex, (curve, weight) in enumerate(zip(self._growth, self._weight, strict=True)):
            if sex and curve is self._growth[0] and weight is self._weight[0]:
                return found * 2
            length = probabilities = None
            if curve is not None:
                reads = {"l_inf": curve.l_inf, "t0": curve.t0, "strength": curve.strength, "density": density}
                reads["rates"] = layout.take(curve.rates, rows_of(curve.rates, years))
                length = layout.apply(
                    _kernels.MeanLength, reads, shape, row_years=rows, first_age=float(ages[0]), lag=lag
                )
                if length_years.size:
                    sd = layout.repeat(curve.sd, (1, ages.size))
                    probabilities = _probabilities(layout, length, sd, curve.cv, self._edges(), length_years)
            class_weights = self._class_weights(layout, weight)
            if not isinstance(weight, Slot):
                if curve is None or length is None:
                    raise InputError(f"{place_of(self.stock)}: MassAtLength needs its growth")
                reads = {"length": length, "coefficients": layout.concatenate([*weight, curve.sd, curve.cv])}
                weight = layout.apply(_kernels.MeanMass, reads, shape, row_years=rows)
            found.append(Body(length, weight, probabilities, length_years, class_weights=class_weights))
        return found

    def _edges(self) -> Array:
        assert self.stock.lengths is not None
        return self.stock.lengths[1:]


def _blocks(block_years: Integers) -> Integers:
    """For each year up to the last of these; or just one, if it serves all."""
    return np.searchsorted(block_years, np.arange(block_years[-1] + 1 if block_years.size > 1 else 1))


def _in_one_year(layout: Layout, body: Body, year: int) -> Body:
    assert body.probabilities is not None and body.length is not None and body.length_sd is not None
    cells = np.arange(body.probabilities.size).reshape(body.block_years.size, -1, body.length.shape[1])
    return replace(
        body,
        length=row(layout, body.length, year),
        length_sd=row(layout, body.length_sd, year),
        probabilities=layout.take(body.probabilities, cells[body.blocks(np.array([year]))[0]]),
        block_years=np.zeros(1, dtype=int),
    )


def _probabilities(layout: Layout, length: Slot, sd: Slot, cv: Slot, edges: Array, years: Integers) -> Slot:
    reads = {"mean": length, "sd": sd, "cv": cv}
    shape = (years.size * (edges.size + 1), length.shape[1])
    return layout.apply(_kernels.ClassProbabilities, reads, shape, row_years=years, mean_rows=years, edges=edges)


def row(layout: Layout, table: Slot, year: int) -> Slot:
    """One year of a table by age that may have only one row; as a table of one row."""
    ages = table.shape[-1]
    return layout.take(table, [np.arange(ages) + (year * ages if table.size > ages else 0)])
