"""A stock under a constant F, per recruit and in total, as stages: so every figure has a standard error.

The fleets that vary fish at a level. It is their F unless some are held, harvest rates are scaled or F is weighted.
"""

import math
from collections.abc import Callable

import numpy as np

from popdyn import _kernels
from popdyn._engine import Slot, Term, solve
from popdyn.analysis.advice._fishery import weighted
from popdyn.analysis.advice._regime import HIGHEST_F, HIGHEST_RATE, Regime
from popdyn.models._curve import PerRecruit
from popdyn.models._history import inverse, overall_fishing, pulse_mortality

LOWEST_F, _F_STEPS = 1e-5, 40


class SteadyState:
    def __init__(self, regime: Regime) -> None:
        self._regime, self._layout = regime, regime.layout
        self._over_unfished = inverse(self._layout, self.per_recruit(self._layout.constant(0), with_held=False).size)
        size, self.highest = regime.size, HIGHEST_F
        if regime.fishery.scales_rates:  # the level at which the first age has no more to give
            tables = [regime.value_of(own.fishing) for own in (*regime.usual.patterns, *regime.usual.held)]
            areas = len(regime.usual.patterns)
            room = HIGHEST_RATE - np.array(tables[areas:] or 0.0)
            self.highest = float(np.clip((room / (np.array(tables[:areas]) + 1e-300)).min(), 2 * LOWEST_F, HIGHEST_F))
        self.measures = ["f", "yield_per_recruit", f"{size}_per_recruit", "spr", "yield", size, "recruitment"]
        self.measures += ["held_yield"] * bool(regime.usual.held)

    def _fishing(self, level: Slot, with_held: bool) -> list[tuple[Slot, Slot | None]]:
        """Each area's F. Where harvest rates are scaled, it comes with the part of them that the stock can supply."""
        layout, usual = self._layout, self._regime.usual
        by_area = [layout.product(own.fishing, level) for own in usual.patterns]
        if with_held and usual.held:
            by_area = [layout.sum([own, held.fishing]) for own, held in zip(by_area, usual.held, strict=True)]
        if not self._regime.fishery.scales_rates:
            return [(own, None) for own in by_area]
        found: list[tuple[Slot, Slot | None]] = []
        for rates in by_area:
            each, ones = np.arange(rates.size), np.tile([0.0, 1.0], (rates.size, 1))
            pairs = layout.affine(ones.shape, [Term(rates, 2 * each, each, 1 / HIGHEST_RATE)], ones)
            excess = layout.reshape(layout.apply(_kernels.RowMaxima, {"table": pairs}, rates.size), rates.shape)
            supplied = inverse(layout, excess)
            found.append((pulse_mortality(layout, layout.product(rates, supplied)), supplied))
        return found

    def per_recruit(
        self, level: Slot, natural: Slot | None = None, *, with_held: bool = True, of_held: bool = False
    ) -> PerRecruit:
        """In season k of K the catch is F landed N exp(-earlier F - (k + time) M / K) (1 - exp(-x)) / x, where x is the
        season's F at age, and its M too if fishing is continuous. With areas, that is summed over their shares of N.

        The catch is that of the fleets that vary, for each unit of their level; or else the whole of that `of_held`.
        """
        usual, layout, history = self._regime.usual, self._layout, self._regime.history
        natural, by_area = natural or usual.natural, self._fishing(level, with_held)
        areas, fishing = list(zip(usual.held if of_held else usual.patterns, by_area, strict=True)), by_area[0][0]
        if len(areas) > 1:
            shared = [weighted(layout, own, area.share) for area, (own, _) in areas]
            fishing = overall_fishing(layout, shared, [own for own, _ in by_area])
        cells = np.arange(fishing.size).reshape(fishing.shape)
        seasons, _, ages = cells.shape
        yearly = np.broadcast_to(cells[0], cells.shape)

        def exp_of(shape: tuple[int, ...], *terms: Term) -> Slot:
            return layout.exp(layout.affine(shape, terms))

        survival = exp_of(natural.shape, Term(fishing, yearly, cells, -1.0), Term(natural, cells[0], cells[0], -1.0))
        stays = np.ones(natural.shape)
        stays[:, -1] = history.has_plus_group
        survival = layout.product(survival, layout.constant(stays))
        by_sex = [layout.apply(_kernels.PerRecruit, {"survival": layout.take(survival, own)}, ages) for own in cells[0]]
        numbers = layout.product(layout.concatenate(by_sex), layout.take(self._regime.sex_shares, cells[0] // ages))

        later, earlier = np.tril_indices(seasons, -1)
        elapsed = (np.arange(seasons)[:, None, None] + (history.catch_time or 0.0)) / seasons
        alive = exp_of(
            cells.shape, Term(fishing, cells[later], cells[earlier], -1.0), Term(natural, cells, yearly, -elapsed)
        )
        landed, spawning = [], []
        for area, (own, supplied) in areas:
            during = own
            if history.catch_time is None:
                during = layout.affine(
                    cells.shape, [Term(own, cells, cells), Term(natural, cells, yearly, 1 / seasons)]
                )
            present = layout.product(alive, supplied or layout.apply(_kernels.MeanSurvival, {"x": during}, cells.shape))
            landed.append(weighted(layout, layout.product(present, area.counted["catch"]), area.share))
            until_spawning = exp_of(
                natural.shape,
                Term(own, yearly, cells, -usual.f_before_spawning),
                Term(natural, cells[0], cells[0], -usual.m_before_spawning),
            )
            spawning.append(weighted(layout, until_spawning, area.share))
        catch = layout.product(layout.sum(landed), layout.take(numbers, yearly))
        size = layout.product(layout.product(layout.sum(spawning), usual.fecundity), numbers)
        return PerRecruit(layout.total([catch]), layout.total([size]), numbers)

    def _totals(self, level: Slot, at_capacity: PerRecruit, *, with_held: bool = True, of_held: bool = False) -> Slot:
        """Yield, size and recruits: where the stock-recruit curve just replaces the stock, or at mean recruitment."""
        regime, layout = self._regime, self._layout

        def with_relief(relief: Slot | None) -> PerRecruit:
            if relief is None:
                return at_capacity
            return self.per_recruit(level, self._natural(relief), with_held=with_held, of_held=of_held)

        if regime.curve is None:
            totals = at_capacity.times(layout, regime.mean_recruits())
        else:
            totals = regime.curve.balanced(regime.recent, with_relief)
        return totals if of_held else layout.product(totals, layout.concatenate([level, layout.constant([1, 1])]))

    def at(self, level: Slot, *, with_held: bool = True) -> Slot:
        """The `measures`."""
        layout, stock = self._layout, self.per_recruit(level, with_held=with_held)
        spr, each = layout.product(stock.size, self._over_unfished), layout.product(stock.catch_per_f, level)
        found = [self.f_at(level, with_held), each, stock.size, spr, self._totals(level, stock, with_held=with_held)]
        if self._regime.usual.held:
            held = self._totals(level, self.per_recruit(level, of_held=True), of_held=True)
            found.append(layout.scaled(layout.take(held, 0), float(with_held)))
        return layout.concatenate(found)

    def f_at(self, level: Slot, with_held: bool = True) -> Slot:
        """That of all fleets. Any weights are the numbers or the biomass that this F would leave."""
        layout, regime = self._layout, self._regime
        if regime.level_is_f:
            return level
        areas = zip(regime.usual.patterns, self._fishing(level, with_held), strict=True)
        fishing = layout.sum([weighted(layout, own, area.share) for area, (own, _) in areas])
        if regime.scale.weighting is None:
            return regime.scale.unweighted(fishing)
        stock = self.per_recruit(level, with_held=with_held)
        f = regime.scale.of_stock(fishing, layout.product(stock.numbers, regime.usual.f_weight))
        if regime.curve is None or not regime.curve.has_relief:
            return f

        def with_change(relief: Slot | None) -> PerRecruit:
            """In place of the catch: how far the weights move F, where M is that of the stock's own density."""
            own = self.per_recruit(level, self._natural(relief), with_held=with_held)
            weighted_f = regime.scale.of_stock(fishing, layout.product(own.numbers, regime.usual.f_weight))
            return own._replace(catch_per_f=layout.sum([weighted_f, f], [1.0, -1.0]))

        totals = regime.curve.balanced(regime.recent, with_change)
        return layout.sum([f, layout.product(layout.take(totals, 0), inverse(layout, layout.take(totals, 2)))])

    def _natural(self, relief: Slot | None) -> Slot:
        usual = self._regime.usual.natural
        return usual if relief is None else self._layout.sum([usual, relief], [1.0, -1.0])

    def level_for(self, f: Slot) -> Slot:
        """0 if the held fleets alone exceed this F, or if no level reaches it."""
        layout = self._layout
        if self._regime.level_is_f:
            return f

        def excess(level: Slot) -> Slot:
            return layout.concatenate([layout.sum([self.f_at(level), f], [1.0, -1.0]), level])

        return layout.take(solve(layout, excess, 0.0, HIGHEST_F, steps=_F_STEPS), 1)

    def _level_where(self, criterion: Callable[[Slot], Slot], *, maximise: bool) -> Slot:
        layout = self._layout

        def at(log_level: Slot) -> Slot:
            level = layout.exp(log_level)
            return layout.concatenate([criterion(level), level])

        found = solve(layout, at, math.log(LOWEST_F), math.log(self.highest), steps=_F_STEPS, maximise=maximise)
        return layout.take(found, 1)

    def level_at_slope(self, share: float) -> Slot:
        """Where yield per recruit has this share of its slope at zero: the maximum of Y(F) - share Y'(0) F."""
        layout = self._layout
        at_zero = self.per_recruit(layout.constant(0)).catch_per_f

        def gain(level: Slot) -> Slot:
            return layout.product(layout.sum([self.per_recruit(level).catch_per_f, at_zero], [1.0, -share]), level)

        return self._level_where(gain, maximise=True)

    def level_at_spr(self, target: float) -> Slot:
        """0 if none brings it so low."""
        layout = self._layout

        def excess(level: Slot) -> Slot:
            return layout.scaled(layout.product(self.per_recruit(level).size, self._over_unfished), -1.0, target)

        return self._level_where(excess, maximise=False)

    def level_at_msy(self) -> Slot:
        return self._level_where(
            lambda own: self._layout.take(self._totals(own, self.per_recruit(own)), 0), maximise=True
        )
