"""The recruits of a projection: from the stock-recruit curve and its deviations, or like those of past years."""

import numpy as np

from popdyn import _kernels
from popdyn._engine import Array, Graph, Slot
from popdyn._layout import _checks
from popdyn._layout._checks import InputError
from popdyn.analysis.advice._regime import Regime
from popdyn.inference.sampling._draws import Draws
from popdyn.models.catch_at_age._dynamics import Dynamics
from popdyn.population._deviations import Deviations


def _resampled(past: Array, years: int, random: np.random.Generator | None) -> Array:
    """Each draw takes its own past values, with replacement; or their mean, if nothing is random."""
    if random is None:
        return np.repeat(past.mean(axis=1, keepdims=True), years, axis=1)
    return np.take_along_axis(past, random.integers(past.shape[1], size=(len(past), years)), axis=1)


class PastRecruits:
    def __init__(self, regime: Regime, draws: Draws, years: int, random: np.random.Generator | None) -> None:
        rows = regime.recruitment_rows
        assert rows is not None
        past, first_numbers = draws.states([regime.recruits_by_year, regime.history.next_numbers])
        self._recruits = np.exp(_resampled(np.log(past[:, rows]), years, random))
        if regime.history.knows_next_recruits:
            self._recruits[:, 0] = first_numbers[:, 0, 0]
        how = "the geometric mean of" if random is None else "drawn from those of"
        self.description = f"Recruits are {how} {_checks.spans(regime.years[rows])}."

    def relief(self, year: int, numbers: Array) -> Array | float:
        return 0.0

    def recruits(self, year: int, numbers: Array, spawners: Array) -> Array:
        return self._recruits[:, year]


class CurveRecruits:
    """As in the AgeProjection kernel. It keeps each year's spawners and density, for the recruits of later years."""

    def __init__(
        self, regime: Regime, dynamics: Dynamics, draws: Draws, years: int, random: np.random.Generator | None
    ) -> None:
        layout, equilibrium, stock = regime.layout, dynamics.equilibrium, dynamics.stock
        self._equilibrium, self._lag, self._past = equilibrium, stock.ages[0], regime.years.size
        x = layout.find(dynamics.prefix + ("ssb_depletion" if equilibrium.by_spawners else "depletion")).slot
        self._spawners, self._x = (
            np.pad(past, ((0, 0), (0, years))) for past in draws.states([regime.size_by_year, x])
        )
        slots = [regime.log_capacity, equilibrium.log_spawners, equilibrium.log_density]
        log_capacity, log_spawners, log_density = draws.values(slots)
        slots = [equilibrium.shape, equilibrium.unfished.spawners, regime.density_weight, regime.relief]
        self._shape, unfished, self._density_weight, self._relief = draws.values(slots)
        (self._exponent,) = draws.values([dynamics.biology.mortality.exponent])

        kinds: list[str] = []

        def log_factors(deviations: Deviations | None, past: Slot) -> Array:
            if deviations is None:
                return np.zeros((len(unfished), years))
            _, own_years, sd = layout.shared[deviations, ""]
            if regime.recruitment_rows is not None:
                kinds.append(f"deviations like those of {_checks.spans(regime.years[regime.recruitment_rows])}")
                return _resampled(draws.values([past])[0][:, regime.recruitment_rows], years, random)
            if deviations.weight == 0 and own_years.size:  # free deviations have no sd
                kinds.append(f"deviations like those of {_checks.spans(own_years)}")
                return _resampled(draws.values([past])[0][:, own_years - regime.years[0]], years, random)
            if random is None or own_years.size == 0:
                return np.zeros((len(unfished), years))
            spread = np.median(draws.values([sd])[0], axis=1, keepdims=True) / np.sqrt(deviations.weight)
            kinds.append(f"new deviations of sd {np.median(spread):.3g}")
            return spread * random.normal(size=(len(unfished), years)) - deviations.bias_correction * spread**2 / 2

        assert stock.capacity is not None
        self._multiplier = np.exp(log_factors(stock.recruitment.deviations, dynamics.log_factors)) / unfished
        about_trend = layout.sum([dynamics.log_capacity, dynamics._log_trend], [1.0, -1.0])
        log_capacity = log_capacity + log_factors(stock.capacity.deviations, about_trend)
        self._spawner_scale, self._density_scale = (np.exp(-log_capacity - of) for of in (log_spawners, log_density))
        if regime.recruitment_rows is not None and not kinds:
            raise InputError(f"{stock._place}: recruitment_years needs recruitment with deviations")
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
        reads = {"x": graph.constant(self._x[:, born]), "shape": graph.constant(self._shape)}
        response = graph.apply(_kernels.RecruitResponse, reads, len(spawners), form=self._equilibrium.form).start
        return self._spawners[:, born] * self._multiplier[:, year] * response
