"""A stock's biology in a layout: mortality, maturity, and the length and weight of its animals."""

from dataclasses import dataclass

import numpy as np

from popdyn import _kernels
from popdyn._engine import Array, Integers, Slot, rows_of
from popdyn._layout._checks import InputError
from popdyn._layout._immutable import place_of
from popdyn._layout._layout import Layout
from popdyn.population._at_age import KnownAtAge, for_each_sex
from popdyn.population._selection import Curve
from popdyn.population._stock import Stock, ages_of, sexes_of, traits_of
from popdyn.population.growth import MassAtLength, VonBertalanffy, _Curve
from popdyn.population.selectivity import _Bins


@dataclass(frozen=True)
class Body:
    """One sex's size at age. Its tables have a row for each year, or just one. Years are counted from the first."""

    length: Slot | None
    weight: Slot
    probabilities: Slot | None  # of each length class at each age, in blocks of rows
    block_years: Integers  # the years that have a block, unless one serves all

    def blocks(self, years: Integers) -> Integers:
        return np.searchsorted(self.block_years, years) * (self.block_years.size > 1)

    def selected(self, layout: Layout, curve: Curve, availability: Slot, years: Integers) -> Slot:
        """Selectivity at age in each of these years, or in one row that serves them all."""
        if not curve.is_by_length:
            if not availability.active and (availability.start == 1).all():
                return curve.values
            return layout.row_products(curve.values, np.arange(curve.values.shape[0]), availability, 0)
        assert self.probabilities is not None
        if curve.values.shape[0] == 1 and self.block_years.size == 1:
            years = self.block_years
        reads = {"selectivity": curve.values, "probabilities": self.probabilities, "availability": availability}
        shape = (years.size, availability.size)
        return layout.apply(_kernels.SelectedByLength, reads, shape, row_years=years, blocks=self.blocks(years))


class Biology:
    def __init__(self, layout: Layout, stock: Stock, years: Integers, prefix: str) -> None:
        self.stock, self.years, self.prefix = stock, years, prefix
        ages, sexes = ages_of(stock), sexes_of(stock)
        self.mortality = traits_of(stock).mortality._lay_out(layout, sexes, ages, years, f"{prefix}M")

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

        self._growth = for_each_sex(traits_of(stock).growth, sexes, f"{prefix}growth", growth)
        self._weight = for_each_sex(traits_of(stock).weight, sexes, f"{prefix}weight", weight)
        if (maturity := traits_of(stock).maturity) is None:
            raise InputError(f"{place_of(stock)}: a CatchAtAge model needs its maturity")
        if isinstance(maturity, KnownAtAge):
            self.maturity = layout.constant(maturity.over(years, ages))
        else:
            ogive = maturity._lay_out(layout, self.bins(years, years), f"{prefix}maturity")
            self.maturity = layout.sum([ogive], None, 1e-30)  # so that some spawn, wherever the ogive lies

    @property
    def growth_has_feedback(self) -> bool:
        return any(curve and (curve.strength.active or curve.strength.start[0] != 0) for curve in self._growth)

    def bins(self, years: Integers, fished_years: Integers) -> _Bins:
        edges, midpoints = self.stock.lengths, None
        if edges is not None and edges.size > 1 and all(self._growth):
            midpoints = edges + np.diff(edges, append=2 * edges[-1] - edges[-2]) / 2
        return _Bins(ages_of(self.stock), self.stock.ages[-1], midpoints, years, fished_years)

    def bodies(self, layout: Layout, density: Slot, length_years: Integers) -> list[Body]:
        """For each sex, year by year. Growth answers to the `density` of the year before."""
        changes = self.growth_has_feedback or any(curve and curve.rates.size > 1 for curve in self._growth)
        if not changes:
            return self._bodies(
                layout, np.arange(1), layout.constant(1), length_years[:1] * 0, lag=0, weight_years=None
            )
        return self._bodies(layout, np.arange(self.years.size), density, length_years, lag=1, weight_years=None)

    def steady_bodies(self, layout: Layout, year: int, density: Slot, *, with_lengths: bool = False) -> list[Body]:
        """For each sex, in one row: had that year's growth, and this density, always held."""
        return self._bodies(layout, np.array([year]), density, np.arange(int(with_lengths)), lag=0, weight_years=year)

    def _bodies(
        self, layout: Layout, years: Integers, density: Slot, length_years: Integers, lag: int, weight_years: int | None
    ) -> list[Body]:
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
                    probabilities = _probabilities(layout, curve, length, self._edges(), length_years)
            if isinstance(weight, Slot):
                weight = weight if weight_years is None else row(layout, weight, weight_years)
            elif curve is None or length is None:
                raise InputError(f"{place_of(self.stock)}: MassAtLength needs its growth")
            else:
                reads = {"length": length, "coefficients": layout.concatenate([*weight, curve.sd, curve.cv])}
                weight = layout.apply(_kernels.MeanMass, reads, shape, row_years=rows)
            found.append(Body(length, weight, probabilities, length_years))
        return found

    def _edges(self) -> Array:
        assert self.stock.lengths is not None
        return self.stock.lengths[1:]


def _probabilities(layout: Layout, curve: _Curve, length: Slot, edges: Array, years: Integers) -> Slot:
    reads = {"mean": length, "sd": layout.repeat(curve.sd, (1, length.shape[1])), "cv": curve.cv}
    shape = (years.size * (edges.size + 1), length.shape[1])
    return layout.apply(_kernels.ClassProbabilities, reads, shape, row_years=years, mean_rows=years, edges=edges)


def row(layout: Layout, table: Slot, year: int) -> Slot:
    """One year of a table by age that may have only one row; as a table of one row."""
    ages = table.shape[-1]
    return layout.take(table, [np.arange(ages) + (year * ages if table.size > ages else 0)])
