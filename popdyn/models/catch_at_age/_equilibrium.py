"""A stock in equilibrium: per recruit, unexploited, and under a constant harvest."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from popdyn import _kernels
from popdyn._engine import Slot, solve
from popdyn._layout._layout import Layout
from popdyn.models.catch_at_age._biology import Biology, Body, row
from popdyn.population._stock import ages_of, traits_of
from popdyn.population.recruitment import _StockRecruit
from popdyn.population.ss3 import conventions_of

# The equilibrium density is looked for downwards from the first, so that a depensatory curve gives its stable one.
_HIGHEST_DENSITY, _LOWEST_DENSITY, _DENSITY_STEPS = 8.0, 1e-6, 80


class PerRecruit(NamedTuple):
    numbers: list[Slot]  # for each sex, by age
    spawners: Slot
    density: Slot  # ages 1 and over, in the units of the capacity


@dataclass(frozen=True)
class Harvest:
    """What a constant rate acts on. From each sex's steady Body, `fates` gives what a unit of it kills and lands."""

    fates: Callable[[Layout, list[Body]], list[tuple[Slot, Slot]]]
    by_length: bool
    time: float  # of the year, at which it starts
    span: float | None  # the share of the year for which it lasts, if it is continuous; the rate is then F
    shares: list[Slot] | None = None  # of each sex, by age, in the one area that is fished


class Equilibrium:
    """`unfished` has the biology of the reference year; it fixes the recruits per spawner at capacity."""

    def __init__(self, layout: Layout, biology: Biology, curve: _StockRecruit, units: str, year: int) -> None:
        self.biology, self._units = biology, units
        self.shape = layout.concatenate(curve._shape(layout, biology.prefix))
        self.form, self.by_spawners = curve._FORM, curve.density == "spawners"
        self._is_counted = ages_of(biology.stock)[None] >= 1
        self.newborns_spawn = conventions_of(layout).spawning_newborns and biology.stock.ages[0] == 0
        self.sex_shares = [biology.female_share, layout.scaled(biology.female_share, -1.0, 1.0)][: biology.stock.sexes]
        self.unfished = self.per_recruit(layout, year)
        # ln of (spawners, density) at capacity, less ln K.
        in_units = {"ssb": self.unfished.spawners, "recruits": layout.constant(1)}.get(units, self.unfished.density)
        self.log_recruits = layout.sum([layout.log(in_units)], [-1.0])
        self.log_spawners = layout.sum([layout.log(self.unfished.spawners), self.log_recruits])
        self.log_density = layout.sum([layout.log(self.unfished.density), self.log_recruits])

    def density_weights(self, layout: Layout, bodies: list[Body]) -> list[Slot]:
        return [
            layout.constant(np.ones(self._is_counted.shape)) if self._units == "numbers" else body.weight
            for body in bodies
        ]

    def per_recruit(
        self,
        layout: Layout,
        year: int,
        bodies: list[Body] | None = None,
        survival: list[Slot] | None = None,
        shares: list[Slot] | None = None,
        unfished: list[Slot] | None = None,
    ) -> PerRecruit:
        """By default, without fishing and at capacity. With `shares`, the other animals survive as `unfished`."""
        biology = self.biology
        bodies = bodies or biology.steady_bodies(layout, year, layout.constant(1))
        survival = survival or [
            layout.exp(layout.sum([row(layout, m, year)], [-1.0])) for m in biology.mortality.at_capacity
        ]

        def overall(of_survival: Callable[[Slot], Slot], sex: int) -> Slot:
            if shares is None or unfished is None:
                return of_survival(survival[sex])
            rest = layout.product(of_survival(unfished[sex]), layout.scaled(shares[sex], -1.0, 1.0))
            return layout.sum([layout.product(of_survival(survival[sex]), shares[sex]), rest])

        def until_spawning(whole_year: Slot) -> Slot:
            natural, total = row(layout, biology.mortality.at_capacity[0], year), layout.log(whole_year)
            return traits_of(biology.stock).spawning.survival(
                layout, biology.years[[year]], ages_of(biology.stock), natural, layout.scaled(total, -1.0)
            )

        yearly = [overall(lambda own: own, sex) for sex in range(len(bodies))]
        numbers = [
            layout.product(layout.apply(_kernels.PerRecruit, {"survival": own}, own.shape), share)
            for own, share in zip(yearly, self.sex_shares, strict=True)
        ]
        counted = [layout.product(own, layout.constant(self._is_counted)) for own in numbers]
        spawning = numbers[0] if self.newborns_spawn else counted[0]
        if traits_of(biology.stock).spawning.is_delayed:
            spawning = layout.product(spawning, overall(until_spawning, 0))
        spawners = layout.triple_dots((spawning, 0), (biology.maturity, year), (bodies[0].fecundity, 0))
        density = layout.total(
            [layout.product(*pair) for pair in zip(counted, self.density_weights(layout, bodies), strict=True)]
        )
        return PerRecruit(numbers, spawners, density)

    def harvested(self, layout: Layout, harvest: Harvest, rate: Slot, year: int, log_capacity: Slot) -> Slot:
        """A zero, and then the MEASURES at the density where recruitment just replaces the stock."""

        def at(log_density: Slot) -> Slot:
            return self._at_density(layout, harvest, rate, year, log_capacity, log_density)

        return balanced(layout, at)

    def replacement(
        self, layout: Layout, spawners: Slot, density: Slot, log_density: Slot, log_capacity: Slot
    ) -> tuple[Slot, Slot]:
        """From the spawners and density per recruit: ln of the recruits that each recruit leaves, and the recruits."""
        log_recruits = layout.sum([log_density, log_capacity, self.log_density, layout.log(density)], [1, 1, 1, -1])
        log_spawners = layout.log(layout.sum([spawners], None, 1e-100))
        log_x = layout.sum([log_recruits, log_spawners, log_capacity, self.log_spawners], [1, 1, -1, -1])
        reads = {"x": layout.exp(log_x if self.by_spawners else log_density), "shape": self.shape}
        response = layout.apply(_kernels.RecruitResponse, reads, 1, form=self.form)
        residual = layout.sum([log_spawners, layout.log(self.unfished.spawners), layout.log(response)], [1, -1, 1])
        return residual, layout.exp(log_recruits)

    def _at_density(
        self, layout: Layout, harvest: Harvest, rate: Slot, year: int, log_capacity: Slot, log_density: Slot
    ) -> Slot:
        mortality, density = self.biology.mortality, layout.exp(log_density)
        bodies = self.biology.steady_bodies(layout, year, density, with_lengths=harvest.by_length)
        room = layout.sum([layout.exp(layout.product(log_density, mortality.exponent))], [-1.0], 1.0)
        rates = [
            layout.sum([row(layout, own, year), layout.product(row(layout, relief, 0), room)], [1.0, -1.0])
            for own, relief in zip(mortality.at_capacity, mortality.relief, strict=True)
        ]
        per_rate = harvest.fates(layout, bodies)
        fates = [_fate(layout, harvest, rate, own, *taken) for own, taken in zip(rates, per_rate, strict=True)]
        unfished = None
        if harvest.shares is not None:
            unfished = [layout.exp(layout.scaled(own, -1.0)) for own in rates]
            fates = [(own, layout.product(exposed, p)) for (own, exposed), p in zip(fates, harvest.shares, strict=True)]
        stock = self.per_recruit(layout, year, bodies, [survival for survival, _ in fates], harvest.shares, unfished)
        residual, recruits = self.replacement(layout, stock.spawners, stock.density, log_density, log_capacity)

        exploited = [layout.product(own, landed) for own, (_, landed) in zip(stock.numbers, fates, strict=True)]
        counted = layout.total(
            [layout.product(numbers, layout.constant(self._is_counted)) for numbers in stock.numbers]
        )
        per_recruit = [
            layout.product(layout.total(exploited), rate),
            layout.total(exploited),
            counted,
            stock.spawners,
            layout.constant(1),
        ]
        return layout.concatenate([residual, layout.product(layout.concatenate(per_recruit), recruits), density])


def balanced(layout: Layout, at_log_density: Callable[[Slot], Slot]) -> Slot:
    """The function's result where its first cell is zero; all zeros for a stock that collapses."""
    return solve(layout, at_log_density, math.log(_HIGHEST_DENSITY), math.log(_LOWEST_DENSITY), steps=_DENSITY_STEPS)


def _fate(layout: Layout, harvest: Harvest, rate: Slot, natural: Slot, dead: Slot, landed: Slot) -> tuple[Slot, Slot]:
    """For an animal at the start of the year: its chance of surviving, and what it adds to the catch per unit rate."""
    fishing, present = layout.product(dead, rate), layout.exp(layout.scaled(natural, -harvest.time))
    if harvest.span is None:
        survival = layout.product(layout.exp(layout.scaled(natural, -1.0)), layout.scaled(fishing, -1.0, 1.0))
    else:
        survival = layout.exp(layout.sum([natural, fishing], [-1.0, -1.0]))
        during = layout.sum([natural, fishing], [harvest.span, 1.0])
        present = layout.product(present, layout.apply(_kernels.MeanSurvival, {"x": during}, during.shape))
    return survival, layout.product(present, landed)
