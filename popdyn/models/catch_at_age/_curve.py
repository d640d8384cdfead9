"""The stock-recruit curve of a CatchAtAge model, with the natural mortality that depends on density."""

from collections.abc import Callable

import numpy as np

from popdyn import _kernels
from popdyn._engine import Array, Graph, Slot
from popdyn._layout import _checks
from popdyn._layout._checks import InputError
from popdyn._layout._immutable import place_of
from popdyn.inference.sampling._draws import Draws
from popdyn.models._curve import Births, Curve, PerRecruit, Recent, resampled
from popdyn.models.catch_at_age._dynamics import Dynamics
from popdyn.models.catch_at_age._equilibrium import balanced
from popdyn.population._deviations import Deviations
from popdyn.population.ss3 import SPAWNER_PADDING, conventions_of


class CapacityCurve(Curve):
    description = "Recruitment follows the stock-recruit curve, at the last year's capacity."

    def __init__(self, dynamics: Dynamics) -> None:
        self._dynamics = dynamics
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
        self._equilibrium, self._lag, self._past = equilibrium, stock.ages[0], recent.years.size
        x = layout.find(dynamics.prefix + ("ssb_depletion" if equilibrium.by_spawners else "depletion")).slot
        self._spawners, self._x = (np.pad(past, ((0, 0), (0, years))) for past in draws.states([recent.spawners, x]))
        density_weight, relief, last_capacity = _density_dependence(dynamics, recent)
        slots = [last_capacity, equilibrium.log_spawners, equilibrium.log_density]
        log_capacity, log_spawners, log_density = draws.values(slots)
        slots = [equilibrium.shape, equilibrium.unfished.spawners, density_weight, relief]
        self._shape, unfished, self._density_weight, self._relief = draws.values(slots)
        (self._exponent,) = draws.values([dynamics.biology.mortality.exponent])

        self._padding = SPAWNER_PADDING * conventions_of(layout).padded_spawners
        kinds: list[str] = []

        def log_factors(deviations: Deviations | None, past: Slot) -> Array:
            if deviations is None:
                return np.zeros((len(unfished), years))
            _, own_years, sd = layout.shared[deviations, ""]
            own_years = own_years[own_years >= recent.years[0]]
            if recent.recruitment_rows is not None:
                kinds.append(f"deviations like those of {_checks.spans(recent.years[recent.recruitment_rows])}")
                return resampled(draws.values([past])[0][:, recent.recruitment_rows], years, random)
            if deviations.weight == 0 and own_years.size:  # free deviations have no sd
                kinds.append(f"deviations like those of {_checks.spans(own_years)}")
                return resampled(draws.values([past])[0][:, own_years - recent.years[0]], years, random)
            if random is None or own_years.size == 0:
                return np.zeros((len(unfished), years))
            spread = np.median(draws.values([sd])[0], axis=1, keepdims=True) / np.sqrt(deviations.weight)
            kinds.append(f"new deviations of sd {np.median(spread):.3g}")
            return (
                spread * random.normal(size=(len(unfished), years)) - bool(deviations.bias_correction) * spread**2 / 2
            )

        assert stock.capacity is not None
        self._multiplier = np.exp(log_factors(stock.recruitment.deviations, dynamics.log_factors)) / unfished
        about_trend = layout.sum([dynamics.log_capacity, dynamics.log_trend], [1.0, -1.0])
        log_capacity = log_capacity + log_factors(stock.capacity.deviations, about_trend)
        self._spawner_scale, self._density_scale = (np.exp(-log_capacity - of) for of in (log_spawners, log_density))
        if recent.recruitment_rows is not None and not kinds:
            raise InputError(f"{place_of(stock)}: recruitment_years needs recruitment with deviations")
        self.description = f"Recruits follow the stock-recruit curve, with {' and '.join(kinds) or 'no deviations'}."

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
