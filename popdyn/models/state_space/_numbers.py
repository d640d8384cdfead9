"""The density of log numbers: recruitment, and survival."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from popdyn._engine import Array, Integers, Slot
from popdyn._layout import _checks
from popdyn._layout._checks import InputError
from popdyn._layout._domain import Domain
from popdyn._layout._parameter import Parameter, Scalar
from popdyn.inference.laplace import Cells, Prediction, StateDensity
from popdyn.models.state_space._amounts import Sums
from popdyn.models.state_space._guess import Guess
from popdyn.models.state_space._spreads import lay_out_sd
from popdyn.population._age_groups import check_ages
from popdyn.population._mean_recruitment import AlphaBeta, Constant, HockeyStick, MeanRecruitment, RickerAlphaBeta
from popdyn.population.recruitment import RandomWalk
from popdyn.population.states import Survival

_COEFFICIENT = Domain(1e-30, 1e30, (0, math.inf), "log", is_doubtful_at=(True, True))
_NO_CROWDING = 1e-3  # the share of recruits per spawner that is lost at the largest stock
_CORNER = 2e-3  # in log spawners; the kernel rounds the corner over half of this


@dataclass(frozen=True, eq=False)
class Recruits:
    """Mean log recruitment is last year's for a "walk", `offset` for a "level", and else offset + curve(ln S).

    The curves are the kernel's: s - b e^s, s - ln(1 + b e^s) and min(s, b), with b the `coefficient`.
    """

    curve: str
    offset: Slot  # by year for a level
    coefficient: Slot
    sd: Slot
    expected: Prediction | None = None  # that mean in every year, unless it is a walk

    def mean(self, offset: float, coefficient: float, spawners: float) -> float:
        """On a curve."""
        if self.curve == "hockey_stick":
            return offset + min(math.log(spawners), coefficient)
        crowding = coefficient * spawners
        return offset + math.log(spawners) - (crowding if self.curve == "ricker" else math.log1p(crowding))


@dataclass(frozen=True, eq=False)
class OnTheCorner:
    """The caution for a hockey stick whose corner holds a year's spawners. The objective has no slope there."""

    spawners: Slot
    years: Integers
    log_breakpoint: Slot

    def __call__(self, value_of: Callable[[Slot], Array]) -> str | None:
        is_on = np.abs(np.log(value_of(self.spawners)[: self.years.size]) - value_of(self.log_breakpoint)) < _CORNER
        if not is_on.any():
            return None
        return (
            f"The hockey stick's breakpoint is at the spawning biomass of {_checks.spans(self.years[is_on])}. A search "
            "cannot settle on that corner, and standard errors there are unreliable. Fix the breakpoint at another "
            "value, or take the smooth recruitment.BevertonHoltAlphaBeta."
        )


@dataclass(frozen=True, eq=False)
class NoCrowding:
    """The caution for a curve in alpha and beta that has become a straight line."""

    spawners: Slot
    beta: Slot

    def __call__(self, value_of: Callable[[Slot], Array]) -> str | None:
        if not value_of(self.beta)[0] * value_of(self.spawners).max() < _NO_CROWDING:
            return None
        return (
            "The stock-recruit curve is a straight line: the data show no density dependence. The stock then has no "
            "equilibrium, so MSY, the unfished stock and long projections from this curve have no meaning."
        )


def heavy_tails_by_age(survival: Survival, ages: Integers) -> Array:
    if not isinstance(survival.heavy_tails, dict):
        return np.full(ages.size, survival.heavy_tails)
    check_ages(survival.heavy_tails, ages, "states.Survival, heavy_tails")
    return np.array([survival.heavy_tails.get(age, 0.0) for age in ages.tolist()])


def add_survival(sums: Sums, density: StateDensity, form: Survival) -> Slot:
    """Returns the sd at each age after the first."""
    grid, layout = sums.grid, sums.layout
    if isinstance(form.sd, dict) and grid.ages[0] in form.sd:
        raise InputError(
            f"states.Survival, sd: age {grid.ages[0]} is the recruits', whose sd is the sigma of the stock's "
            "recruitment, as in Stock(recruitment=recruitment.RandomWalk(Parameter(0.7)))"
        )
    meaning = "the numbers at {ages} are exactly last year's survivors, with no process error"
    sd = lay_out_sd(layout, form.sd, grid.ages[1:], "survival.sd", 0.2, meaning)
    rows, sources = np.arange(grid.years.size - 1), np.arange(grid.ages.size - 1)[:, None]
    blocks = [(sources, sources[:, 0] + 1)]
    if grid.has_plus_group:
        blocks = [(sources[:-1], sources[:-1, 0] + 1), (sources[-1:] + np.arange(2), sources[-1] + 1)]
    errors = [
        Prediction((rows.size, to.size), linear=[(grid.numbers[1:, to], -1)], sums=[sums.alive(rows, columns, 1.0)])
        for columns, to in blocks
        if to.size
    ]
    density.add("survival", errors, log_sd=layout.log(sd), heavy_share=heavy_tails_by_age(form, grid.ages)[1:])
    return sd


def add_recruitment(
    sums: Sums, density: StateDensity, form: MeanRecruitment | RandomWalk | None, heavy_tails: float, guess: Guess
) -> Recruits:
    grid, layout = sums.grid, sums.layout
    sigma = None if form is None else form.sigma
    if isinstance(form, RandomWalk) and (
        not isinstance(sigma, float | Parameter) or any(x is not None for x in (form.lower, form.upper, form.start))
    ):
        raise InputError("RandomWalk recruitment: StateSpace takes one sigma for all years, and no bounds or start")
    meaning = "recruitment has no random variation"
    sd = lay_out_sd(layout, sigma, grid.ages[:1], "recruitment_sigma", 0.6, meaning)
    recruits, zero, rows = grid.numbers[:, :1], layout.constant(0), np.arange(grid.years.size)
    if isinstance(form, Constant):
        found = Recruits("level", _log_levels(sums, form, guess), zero, sd)
    elif isinstance(form, AlphaBeta | HockeyStick):
        found = _curve(sums, form, guess, sd)
    else:
        found = Recruits("walk", zero, zero, sd)

    def mean(rows: Integers, *linear: tuple[Integers, float]) -> Prediction:
        shape = rows.size, 1
        if found.curve == "walk":
            return Prediction(shape, linear=[(recruits[rows - 1], 1), *linear])
        if found.curve == "level":
            return Prediction(shape, offset=Cells(found.offset, rows[:, None]), linear=linear)
        # Cohorts that were born before the first year take its spawners.
        born, place = np.maximum(rows - grid.ages[0], 0), f"{type(form).__name__} recruitment"
        spawners = sums.spawners(born, place, curve=found.curve, coefficient=found.coefficient)
        return Prediction(shape, offset=found.offset, linear=linear, sums=[spawners])

    density.add("recruitment", [mean(rows[1:], (recruits[1:], -1))], log_sd=layout.log(sd), heavy_share=heavy_tails)
    return found if found.curve == "walk" else replace(found, expected=mean(rows))


def _log_levels(sums: Sums, form: Constant, guess: Guess) -> Slot:
    years = sums.grid.years
    if outside := [year for year in form.breaks if not years[1] < year <= years[-1]]:
        raise InputError(
            f"Constant recruitment, breaks: {_checks.spans(outside)} leaves a period with no recruitment to estimate; "
            f"a break must be from {years[1] + 1} to {years[-1]}"
        )
    periods, levels = np.searchsorted(form.breaks, years, side="right"), []
    for period, first in enumerate([years[0], *form.breaks]):
        given = form.level[period] if isinstance(form.level, tuple) else form.level
        start = np.exp(np.log(guess.numbers[periods == period, 0]).mean())
        levels.append(_coefficient(sums, given, start, f"level[{first}]" if form.breaks else "level"))
    return sums.layout.take(sums.layout.log(sums.layout.concatenate(levels)), periods)


def _curve(sums: Sums, form: AlphaBeta | HockeyStick, guess: Guess, sd: Slot) -> Recruits:
    """By default it starts through the middle of the first guess, with moderate density dependence there."""
    layout, weights = sums.layout, sums.biology.spawning_weight
    spawners = float(np.median((guess.numbers * (1.0 if weights is None else weights)).sum(axis=1))) or 1.0
    recruits = float(np.median(guess.numbers[:, 0]))
    if isinstance(form, HockeyStick):
        plateau = layout.log(_coefficient(sums, form.plateau, recruits, "plateau"))
        bend = layout.log(_coefficient(sums, form.breakpoint, spawners, "breakpoint"))
        return Recruits("hockey_stick", layout.sum([plateau, bend], [1.0, -1.0]), bend, sd)
    is_ricker = isinstance(form, RickerAlphaBeta)
    alpha = _coefficient(sums, form.alpha, (math.e if is_ricker else 2) * recruits / spawners, "alpha")
    beta = _coefficient(sums, form.beta, 1 / spawners, "beta")
    return Recruits("ricker" if is_ricker else "beverton_holt", layout.log(alpha), beta, sd)


def _coefficient(sums: Sums, given: Scalar | None, start: float, name: str) -> Slot:
    return sums.layout.scalar(Parameter(start) if given is None else given, f"recruitment.{name}", _COEFFICIENT)
