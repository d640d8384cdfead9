"""The stock-recruit curve of a CatchAtAge model, with the natural mortality that depends on density."""

from collections.abc import Callable

import numpy as np

from popdyn import _kernels
from popdyn._engine import Array, Graph, Slot
from popdyn._layout._checks import InputError
from popdyn._layout._immutable import place_of
from popdyn._layout._layout import Layout
from popdyn.inference.sampling._draws import Draws
from popdyn.models._curve import Births, Curve, PerRecruit, Recent, with_year_to_spare
from popdyn.models._history import inverse
from popdyn.models.catch_at_age._dynamics import Dynamics
from popdyn.models.catch_at_age._equilibrium import balanced
from popdyn.models.catch_at_age._new_deviations import NewDeviations
from popdyn.population.ss3 import SPAWNER_PADDING, conventions_of


class CapacityCurve(Curve):
    description = "Recruitment follows the stock-recruit curve, at the last year's capacity."

    def __init__(self, dynamics: Dynamics) -> None:
        self._dynamics = dynamics
        self.has_relief = any(own.active or own.start.any() for own in dynamics.biology.mortality.relief)
        if dynamics.biology.growth_has_feedback:
            self.cautions = ("Growth depends on density in the fit, but is held at its recent mean here.",)

    def balanced(self, recent: Recent, per_recruit: Callable[[Slot | None], PerRecruit]) -> Slot:
        layout, dynamics, at_capacity = recent.layout, self._dynamics, per_recruit(None)
        density_weight, relief, log_capacity = _density_dependence(dynamics, recent)

        def at(log_density: Slot) -> Slot:
            stock = at_capacity
            if relief.active or relief.start.any():
                crowding = layout.exp(layout.product(log_density, dynamics.biology.mortality.exponent))
                stock = per_recruit(layout.product(relief, layout.scaled(crowding, -1.0, 1.0)))
            density = layout.total([layout.product(density_weight, stock.numbers)])
            residual, recruits = dynamics.equilibrium.replacement(
                layout, stock.size, density, log_density, log_capacity
            )
            return layout.concatenate([residual, stock.times(layout, recruits)])

        return layout.take(balanced(layout, at), [1, 2, 3])

    def births(self, recent: Recent, draws: Draws, years: int, random: np.random.Generator | None) -> Births:
        return _CapacityBirths(self._dynamics, recent, draws, years, random)

    def expected_recruits(self, layout: Layout, spawners: Array) -> Slot | None:
        dynamics, equilibrium = self._dynamics, self._dynamics.equilibrium
        if not equilibrium.by_spawners:
            return None
        given = layout.constant(spawners + SPAWNER_PADDING * conventions_of(layout).padded_spawners)
        log_capacity = layout.take(dynamics.log_trend, dynamics.years.size - 1)
        x = layout.product(given, layout.exp(layout.sum([log_capacity, equilibrium.log_spawners], [-1.0, -1.0])))
        reads = {"x": x, "shape": equilibrium.shape}
        response = layout.apply(_kernels.RecruitResponse, reads, spawners.size, form=equilibrium.form)
        return layout.product(layout.product(given, response), inverse(layout, equilibrium.unfished.spawners))


def _density_dependence(dynamics: Dynamics, recent: Recent) -> tuple[Slot, Slot, Slot]:
    """By sex and age, what an animal adds to the density and how far its M can fall; and ln of the last capacity."""
    layout, capacity, weight = recent.layout, dynamics.stock.capacity, recent.mean(recent.weight)
    assert capacity is not None
    counted = layout.constant(np.broadcast_to(recent.ages >= 1, weight.shape))
    return (
        counted if capacity.units == "numbers" else layout.product(weight, counted),
        recent.mean(dynamics.biology.mortality.relief),
        layout.take(dynamics.log_trend, recent.years.size - 1),
    )


class _CapacityBirths(Births):
    """As in the AgeProjection kernel. It keeps each year's spawners and density, for the recruits of later years."""

    def __init__(
        self, dynamics: Dynamics, recent: Recent, draws: Draws, years: int, random: np.random.Generator | None
    ) -> None:
        layout, equilibrium, stock = recent.layout, dynamics.equilibrium, dynamics.stock
        self._equilibrium, self._lag, self._past = equilibrium, stock.ages[0], recent.spawners.size
        x = layout.find(dynamics.prefix + ("ssb_depletion" if equilibrium.by_spawners else "depletion")).slot
        self._spawners, self._x = (
            np.pad(past[:, : self._past], ((0, 0), (0, years + 1))) for past in draws.states([recent.spawners, x])
        )
        density_weight, relief, last_capacity = _density_dependence(dynamics, recent)
        slots = [last_capacity, equilibrium.log_spawners, equilibrium.log_density]
        log_capacity, log_spawners, log_density = draws.values(slots)
        slots = [equilibrium.shape, equilibrium.unfished.spawners, density_weight, relief]
        self._shape, unfished, self._density_weight, self._relief = draws.values(slots)
        (self._exponent,) = draws.values([dynamics.biology.mortality.exponent])

        self._padding = SPAWNER_PADDING * conventions_of(layout).padded_spawners
        assert stock.capacity is not None
        of_recruits = NewDeviations(stock.recruitment.deviations, dynamics.log_factors, recent, draws, years, random)
        about_trend = layout.sum([dynamics.log_capacity, dynamics.log_trend], [1.0, -1.0])
        of_capacity = NewDeviations(stock.capacity.deviations, about_trend, recent, draws, years, random)
        kinds = " and ".join(own.kind for own in (of_recruits, of_capacity) if own.kind)
        if recent.recruitment_rows is not None and not kinds:
            raise InputError(f"{place_of(stock)}: recruitment_years needs recruitment with deviations")
        self.description = f"Recruits follow the stock-recruit curve, with {kinds or 'no deviations'}."
        log_factors = of_recruits.log_factors
        if recent.persistence.is_wanted:
            log_factors, words, self.replaces_unseen = of_recruits.autocorrelated(place_of(stock))
            self.description += words
        self._multiplier = np.exp(with_year_to_spare(log_factors)) / unfished
        log_capacity = log_capacity + with_year_to_spare(of_capacity.log_factors)
        self._spawner_scale, self._density_scale = (np.exp(-log_capacity - of) for of in (log_spawners, log_density))

    def _density(self, year: int, numbers: Array) -> Array:
        return (numbers * self._density_weight).sum(axis=(1, 2)) * self._density_scale[:, year]

    def relief(self, year: int, numbers: Array) -> Array | float:
        """How far M is below its value at capacity."""
        room = 1 - np.clip(self._density(year, numbers), 1e-30, 1e6)[:, None] ** self._exponent
        return self._relief * room[:, :, None]

    def recruits(self, year: int, numbers: Array, spawners: Array) -> Array:
        now = self._past + year
        self._spawners[:, now] = spawners
        by_spawners = self._equilibrium.by_spawners
        self._x[:, now] = spawners * self._spawner_scale[:, year] if by_spawners else self._density(year, numbers)
        born, graph = max(now - self._lag, 0), Graph()
        x = self._x[:, born] + self._padding * self._spawner_scale[:, year] * by_spawners
        reads = {"x": graph.constant(x), "shape": graph.constant(self._shape)}
        response = graph.apply(_kernels.RecruitResponse, reads, len(spawners), form=self._equilibrium.form).start
        return (self._spawners[:, born] + self._padding) * self._multiplier[:, year] * response
