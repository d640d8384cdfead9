"""One stock of a CatchAtAge model, projected through its fleets' catches."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from popdyn import _kernels
from popdyn._engine import Integers, Slot, Term, close_loop, rows_of
from popdyn.models._biology import Biology, Body
from popdyn.models._equilibrium import Equilibrium
from popdyn.population._checks import InputError
from popdyn.population._domain import Domain
from popdyn.population._fleet import Fleet
from popdyn.population._layout import Layout
from popdyn.population._parameter import Parameter
from popdyn.population._selection import Curve
from popdyn.population._stock import Stock
from popdyn.population.recruitment import _StockRecruit

_LOWEST_RATE = 1e-12
_HIGHEST_RATE = 1.0


@dataclass(frozen=True)
class Fishing:
    """A fleet in its years with a catch, which are counted from the model's first. Lists are by the sexes it takes."""

    fleet: Fleet
    years: Integers
    sexes: list[int]
    curves: list[Curve]
    availability: Slot
    rates: slice  # its place among the stock's


@dataclass(frozen=True)
class Projection:
    """The outputs of the AgeProjection kernel, and the sizes and selectivities that went with them."""

    outputs: dict[str, Slot]
    bodies: list[Body]
    selected: dict[Fleet, list[Slot]]


class Dynamics:
    def __init__(
        self, layout: Layout, stock: Stock, fleets: Sequence[Fleet], years: Integers, seasons: int, prefix: str
    ) -> None:
        if not isinstance(stock.recruitment, _StockRecruit) or stock.capacity is None:
            raise InputError(
                f"{stock._place}: a CatchAtAge model needs its capacity, and a stock-recruit curve as its recruitment"
            )
        self.stock, self.years, self.seasons, self.prefix = stock, years, seasons, prefix
        self._log_trend, self.log_capacity = stock.capacity._lay_out(layout, years, f"{prefix}K")
        self.biology = Biology(layout, stock, years, prefix)
        self.equilibrium = Equilibrium(layout, self.biology, stock.recruitment, stock.capacity.units, seasons, year=0)
        if not self.equilibrium.unfished.spawners.start[0] > 0:
            raise InputError(f"{stock._place}: no animal aged 1 or over spawns; check its maturity and weight")
        deviations = stock.recruitment.deviations
        role = f"{prefix}recruitment_deviations"
        self._log_factors = (
            layout.constant(np.zeros(years.size))
            if deviations is None
            else deviations._log_factors(layout, years, role)
        )
        self.fishing: dict[Fleet, Fishing] = {}
        count = 0
        for fleet in fleets:
            fished = fleet._fished()[0]
            if fished.size:
                sexes = self.sexes_of(fleet.sex, fleet._place)
                curves = fleet._selection.curves(
                    layout, self.biology.bins(fished, fished), tuple(stock._sexes[sex] for sex in sexes)
                )
                availability = fleet._selection.availability(layout, stock._ages)
                self.fishing[fleet] = Fishing(
                    fleet, fished - years[0], sexes, curves, availability, slice(count, count + fished.size)
                )
                count += fished.size
        self._fished_steps = np.unique(
            np.concatenate([years[:0], *(self.steps(f.years, f.fleet.season) for f in self.fishing.values())])
        )

    def sexes_of(self, sex: str | None, place: str) -> list[int]:
        if sex is not None and self.stock.sexes == 1:
            raise InputError(f"{place}: it is for one sex, but {self.stock._place} has sexes=1")
        return [position for position, name in enumerate(self.stock._sexes) if sex in (None, name)]

    def steps(self, years: Integers, season: int) -> Integers:
        return years * self.seasons + season - 1

    def exposed_rows(self, fishing: Fishing, sex: int) -> Integers:
        return (
            np.searchsorted(self._fished_steps, self.steps(fishing.years, fishing.fleet.season)) * self.stock.sexes
            + sex
        )

    def project(self, layout: Layout, length_years: Integers, *, solved: bool) -> Projection:
        """The data need lengths in `length_years`. Estimated rates start at those that give the catch."""
        by_length = [fishing.years for fishing in self.fishing.values() if fishing.fleet._selection.is_by_length]
        length_years = np.unique(np.concatenate([length_years, *by_length]))
        catches = np.concatenate([np.zeros(0), *(fleet._fished()[1] for fleet in self.fishing)])
        exact = self._project(layout, layout.constant(catches), length_years, solved=True)
        if solved or not self.fishing:
            return exact
        rates = []
        for fleet, fishing in self.fishing.items():
            name, highest = f"{fleet.name}.rate", fleet.max_rate or _HIGHEST_RATE
            start = np.clip(exact.outputs["rates"].start[fishing.rates], _LOWEST_RATE, highest)
            parameter = Parameter(dict(zip(self.years[fishing.years].tolist(), start, strict=True)))
            rates.append(
                layout.parameter(
                    parameter, name, Domain(_LOWEST_RATE, highest, (0, math.inf), "log", may_be_fixed_at_zero=True)
                )
            )
            layout.implied[name] = layout.take(exact.outputs["rates"], np.arange(catches.size)[fishing.rates])
        return self._project(layout, layout.concatenate(rates), length_years, solved=False)

    def _project(self, layout: Layout, wanted: Slot, length_years: Integers, *, solved: bool) -> Projection:
        biology, count, sexes, ages = self.biology, self.years.size, self.stock.sexes, len(self.stock.ages)
        density = Slot(np.ones(count), active=biology.growth_has_feedback)
        bodies = biology.bodies(layout, density, length_years)
        selected, takes = {}, [np.zeros((0, 6), dtype=int)]
        tables: list[Slot] = []
        for fleet, fishing in self.fishing.items():
            selected[fleet] = [
                bodies[sex].selected(layout, curve, fishing.availability, fishing.years)
                for sex, curve in zip(fishing.sexes, fishing.curves, strict=True)
            ]
            for sex, table in zip(fishing.sexes, selected[fleet], strict=True):
                each = np.arange(fishing.years.size)
                columns = (
                    self.steps(fishing.years, fleet.season),
                    fishing.rates.start + each,
                    sex,
                    len(tables),
                    rows_of(table, each),
                    0,
                )
                takes.append(np.column_stack(np.broadcast_arrays(*columns)))
                tables.append(table)
        all_takes = np.concatenate(takes)
        reads: dict[str, Slot | list[Slot]] = {
            **self._reads(layout),
            "spawning_weight": bodies[0].weight,
            "density_weights": self.equilibrium.density_weights(layout, bodies),
            "selectivities": tables,
            "weights": [layout.constant(np.ones((1, ages)))] * len(tables),
            "wanted": wanted,
        }
        writes: dict[str, Slot | int | tuple[int, int]] = {"numbers": ((count * self.seasons + 1) * sexes, ages)}
        writes |= {"spawners": count, "recruits": count, "density": density if density.active else count}
        writes |= {"rates": wanted.size, "caught": wanted.size, "exposed": (self._fished_steps.size * sexes, ages)}
        outputs = layout.add_stage(
            _kernels.AgeProjection,
            reads,
            writes,
            row_years=np.arange(count),
            takes=all_takes[np.lexsort(all_takes[:, 1::-1].T)],
            solved=solved,
            seasons=self.seasons,
            lag=self.stock.ages[0],
            form=self.equilibrium.form,
            by_spawners=self.equilibrium.by_spawners,
        )
        if density.active:
            close_loop(layout, density)
        return Projection(outputs, bodies, selected)

    def _reads(self, layout: Layout) -> dict[str, Slot | list[Slot]]:
        """The stock starts in unexploited equilibrium, at the first year's capacity without its deviation."""
        equilibrium, mortality, ages = self.equilibrium, self.biology.mortality, len(self.stock.ages)
        first, each = layout.take(self._log_trend, 0), np.arange(self.years.size)
        recruits = layout.exp(layout.sum([first, equilibrium.log_recruits]))
        initial = layout.product(layout.concatenate(equilibrium.unfished.numbers), recruits)
        parent_years = each - self.stock.ages[0]
        of_parents = layout.take(layout.concatenate([first, self.log_capacity]), np.maximum(parent_years + 1, 0))

        def by_sex(tables: list[Slot], factor: float) -> Slot:
            """Their rows in turn, scaled."""
            cells = np.arange(max(table.size for table in tables) * len(tables)).reshape(-1, len(tables), ages)
            terms = [
                Term(table, cells[:, sex], np.arange(table.size).reshape(-1, ages), factor)
                for sex, table in enumerate(tables)
            ]
            return layout.affine((cells.size // ages, ages), terms)

        return {
            "initial": layout.reshape(initial, (-1, ages)),
            "survival": layout.exp(by_sex(mortality.at_capacity, -1 / self.seasons)),
            "relief": by_sex(mortality.relief, 1 / self.seasons),
            "exponent": mortality.exponent,
            "maturity": self.biology.maturity,
            "multiplier": layout.exp(
                layout.sum([self._log_factors, layout.log(equilibrium.unfished.spawners)], [1, -1])
            ),
            "spawner_scale": layout.exp(layout.sum([of_parents, equilibrium.log_spawners], [-1, -1])),
            "density_scale": layout.exp(layout.sum([self.log_capacity, equilibrium.log_density], [-1, -1])),
            "earlier": layout.concatenate(
                [layout.exp(layout.sum([first, equilibrium.log_spawners])), layout.constant(1)]
            ),
            "shape": equilibrium.shape,
        }

    def unfished_spawners(self, layout: Layout) -> Slot:
        return layout.exp(layout.sum([self.log_capacity, self.equilibrium.log_spawners]))
