"""A stock under a constant F, per recruit and in total, as stages: so every figure has a standard error."""

import math
from collections.abc import Callable

import numpy as np

from popdyn import _kernels
from popdyn._engine import Slot, Term, solve
from popdyn.analysis.advice._conditions import weighted
from popdyn.analysis.advice._regime import HIGHEST_F, Regime
from popdyn.models._curve import PerRecruit
from popdyn.models._history import inverse, overall_fishing

LOWEST_F, _F_STEPS = 1e-5, 40


class SteadyState:
    def __init__(self, regime: Regime) -> None:
        self._regime, self._layout = regime, regime.layout
        self.unfished = self.per_recruit(self._layout.constant(0))
        self._over_unfished = inverse(self._layout, self.unfished.size)
        size = regime.size
        self.measures = ["f", "yield_per_recruit", f"{size}_per_recruit", "spr", "yield", size, "recruitment"]

    def per_recruit(self, f: Slot, natural: Slot | None = None) -> PerRecruit:
        """In season k of K the catch is F landed N exp(-earlier F - (k + time) M / K) (1 - exp(-x)) / x, where x is the
        season's F at age, and its M too if fishing is continuous. With areas, that is summed over their shares of N.
        """
        usual, layout, history = self._regime.usual, self._layout, self._regime.history
        natural, by_area = natural or usual.natural, [layout.product(own.fishing, f) for own in usual.patterns]
        areas, fishing = list(zip(usual.patterns, by_area, strict=True)), by_area[0]
        if len(areas) > 1:
            fishing = overall_fishing(layout, [weighted(layout, own, area.share) for area, own in areas], by_area)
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
        for area, own in areas:
            during = own
            if history.catch_time is None:
                during = layout.affine(
                    cells.shape, [Term(own, cells, cells), Term(natural, cells, yearly, 1 / seasons)]
                )
            present = layout.product(alive, layout.apply(_kernels.MeanSurvival, {"x": during}, cells.shape))
            landed.append(weighted(layout, layout.product(present, area.landed), area.share))
            until_spawning = exp_of(
                natural.shape,
                Term(own, yearly, cells, -usual.f_before_spawning),
                Term(natural, cells[0], cells[0], -usual.m_before_spawning),
            )
            spawning.append(weighted(layout, until_spawning, area.share))
        catch = layout.product(layout.sum(landed), layout.take(numbers, yearly))
        size = layout.product(layout.product(layout.sum(spawning), usual.fecundity), numbers)
        return PerRecruit(layout.total([catch]), layout.total([size]), numbers)

    def _totals(self, f: Slot, at_capacity: PerRecruit) -> Slot:
        """Yield, size and recruits: where the stock-recruit curve just replaces the stock, or at mean recruitment."""
        regime, layout = self._regime, self._layout

        def with_relief(relief: Slot | None) -> PerRecruit:
            if relief is None:
                return at_capacity
            return self.per_recruit(f, layout.sum([regime.usual.natural, relief], [1.0, -1.0]))

        if regime.curve is None:
            totals = at_capacity.times(layout, regime.mean_recruits())
        else:
            totals = regime.curve.balanced(regime.recent, with_relief)
        return layout.product(totals, layout.concatenate([f, layout.constant([1, 1])]))

    def at(self, f: Slot) -> Slot:
        """The `measures`."""
        layout, stock = self._layout, self.per_recruit(f)
        spr = layout.product(stock.size, self._over_unfished)
        return layout.concatenate([f, layout.product(stock.catch_per_f, f), stock.size, spr, self._totals(f, stock)])

    def _f_where(self, criterion: Callable[[Slot], Slot], *, maximise: bool) -> Slot:
        layout = self._layout

        def at(log_f: Slot) -> Slot:
            f = layout.exp(log_f)
            return layout.concatenate([criterion(f), f])

        found = solve(layout, at, math.log(LOWEST_F), math.log(HIGHEST_F), steps=_F_STEPS, maximise=maximise)
        return layout.take(found, 1)

    def f_at_slope(self, share: float) -> Slot:
        """Where yield per recruit has this share of its slope at zero: the maximum of Y(F) - share Y'(0) F."""
        layout = self._layout

        def gain(f: Slot) -> Slot:
            per_f = layout.sum([self.per_recruit(f).catch_per_f, self.unfished.catch_per_f], [1.0, -share])
            return layout.product(per_f, f)

        return self._f_where(gain, maximise=True)

    def f_at_spr(self, target: float) -> Slot:
        """0 if no F brings it so low."""
        layout = self._layout

        def excess(f: Slot) -> Slot:
            return layout.scaled(layout.product(self.per_recruit(f).size, self._over_unfished), -1.0, target)

        return self._f_where(excess, maximise=False)

    def f_at_msy(self) -> Slot:
        return self._f_where(lambda f: self._layout.take(self._totals(f, self.per_recruit(f)), 0), maximise=True)
