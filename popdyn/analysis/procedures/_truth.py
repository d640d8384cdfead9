"""An operating model made ready for a run: checked, small enough to send to a worker, and able to draw replicates."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from popdyn._engine import Array
from popdyn._layout import _checks
from popdyn._layout._checks import InputError
from popdyn._layout._immutable import place_of
from popdyn._layout._part import arguments_of
from popdyn.analysis._caveats import caveats
from popdyn.analysis.advice._controls import figure
from popdyn.analysis.advice._scales import FAR, sizes_in
from popdyn.analysis.procedures._operating import OperatingModel, has_noise, model_of, units_of
from popdyn.analysis.procedures._schedules import described, schedules_of, shifted
from popdyn.analysis.procedures._weighing import with_future_catch_weights
from popdyn.inference.sampling._draws import normal_points, posterior_points
from popdyn.inference.sampling._mcmc import cautions as sampling_cautions
from popdyn.inference.search._minimum import Minimum
from popdyn.inference.search._scale import with_implied
from popdyn.models._answers import answers_of
from popdyn.models._course import Course, Draw, Outlook
from popdyn.models._editing import bare
from popdyn.models._fit import Fit, solution_of
from popdyn.models._matched_rates import with_catches_met
from popdyn.models._model import Model
from popdyn.models._processes import stream

_USUAL_DEPLETION_LIMIT = 0.2
_MOST_DRAWS = 50


@dataclass(frozen=True, eq=False)
class Truth:
    """Replicates draw from the `posterior`, or else from about the `minimum`. With neither, they are at the `point`."""

    model: Model
    outlook: Outlook
    delays: dict[str, int]
    point: Array
    minimum: Minimum | None
    posterior: Array | None
    draws_states: bool
    limit: float | None
    depletion_limit: float


class World:
    """A truth laid out, on one worker."""

    def __init__(self, truth: Truth) -> None:
        answers = answers_of(bare(truth.model))
        self.truth, self.model, self._layout = truth, answers.model, answers.layout
        self.course: Course = answers.course(truth.outlook)
        self._errors = sum(slot.size for slot in self._layout.closed_form_errors)
        self.at_estimates = self.course.start(Draw(truth.point, np.zeros(self._errors), None), 0)
        if self.at_estimates is None:
            raise InputError("at its parameters, no stock fits its data")
        self.course.begin(self.at_estimates)
        now = self.course.stock.present(0)
        self.last_catch, self.first_size = now.last_catch, now.size

    def start(self, seed: int) -> Any:
        """A draw at which the model has no stock is drawn again."""
        truth, random = self.truth, stream(seed, "parameters")
        for _ in range(_MOST_DRAWS):
            point, centre = truth.point, None
            if truth.posterior is not None:
                point = truth.posterior[random.integers(len(truth.posterior))]
            elif truth.minimum is not None:
                point, centre = normal_points(self._layout.parameters, truth.minimum, 1, random)[0], truth.point
            errors = random.normal(size=self._errors) * truth.draws_states
            if (start := self.course.start(Draw(point, errors, centre), seed)) is not None:
                return start
        raise InputError(f"the operating model has no stock at any of {_MOST_DRAWS} draws of its parameters")


def truth_of(operating: OperatingModel, count: int) -> Truth:
    """For this many future years."""
    given, model = operating.model, model_of(operating.model)
    if len(model.stocks) > 1:
        raise InputError(f"it has {len(model.stocks)} stocks, and a closed loop manages one")
    answers = answers_of(model)
    years = answers.last_fished_year + 1 + np.arange(count)
    if years[-1] <= model.years[-1]:
        raise InputError(f"its surveys already run to {model.years[-1]}, so ask for more years")
    for shift in (own for own in operating.shifts if not years[0] <= own.year <= years[-1]):
        raise InputError(f"a Shift in {shift.year} is outside the years to come, {_checks.spans(years)}")
    if operating.average_years > len(model.years):
        raise InputError(f"average_years is {operating.average_years}, but the model has {len(model.years)} years")
    if (span := operating.recruitment_years) and not model.years[0] <= span[0] < span[1] <= model.years[-1]:
        raise InputError(f"recruitment_years must be two or more of the model's years, {_checks.spans(model.years)}")
    schedules, delays = schedules_of(operating, years)
    outlook = Outlook(
        years,
        units_of(operating) == "biomass",
        operating.average_years,
        mortality=shifted(((own, own.mortality) for own in operating.shifts), years),
        capacity=shifted(((own, own.capacity) for own in operating.shifts), years),
        schedules=schedules,
        recruitment_years=span,
        recruitment_sd=operating.recruitment_sd,
        autocorrelation=operating.autocorrelation,
        has_process_noise=has_noise(operating, "process"),
        has_observation_noise=has_noise(operating, "observations"),
    )
    is_drawn, minimum, posterior = has_noise(operating, "parameters"), None, None
    if isinstance(given, Fit):
        point, model = solution_of(given).point, with_future_catch_weights(model, given, outlook)
    else:  # as in `simulate`
        point = with_catches_met(
            answers.layout, with_implied(answers.layout, answers.layout.parameters.start.copy()), ()
        )
    if operating.posterior is not None:
        if not is_drawn:
            raise InputError("it has a posterior, but its noise leaves out 'parameters'")
        posterior = posterior_points(answers.layout, operating.posterior, "posterior")
    elif is_drawn and isinstance(given, Fit):
        minimum = solution_of(given).minimum
        if minimum.inverse_root is None:
            raise InputError("the fit has no covariance to draw from; noise=['process', 'observations'] needs none")
    limits = operating.limit, operating.depletion_limit or _USUAL_DEPLETION_LIMIT
    return Truth(bare(model), outlook, delays, point, minimum, posterior, is_drawn, *limits)


def identity_of(operating: OperatingModel, truth: Truth) -> list[Any]:
    """What must be the same for a run to be continued."""
    settings = {name: own for name, own in arguments_of(operating).items() if name not in ("model", "posterior")}
    return [operating.model, truth.posterior, settings]


def description_of(operating: OperatingModel, world: World) -> str:
    truth, outlook = world.truth, world.truth.outlook
    source = "its estimates" if isinstance(operating.model, Fit) else "its starting values"
    if truth.posterior is not None or truth.minimum is not None:
        source = "draws from " + ("the fit's covariance" if truth.posterior is None else "a posterior")
    recruits = world.course.recruitment
    if not outlook.has_process_noise:
        recruits += ", with no noise"
    elif outlook.recruitment_sd is not None:
        recruits += f", with an sd of {outlook.recruitment_sd:g}"
    if outlook.has_process_noise and outlook.autocorrelation:
        recruits += f", autocorrelated by {outlook.autocorrelation:g}"
    limit = figure(truth.limit) if truth.limit else f"{truth.depletion_limit:g} of the unfished spawning biomass"
    observed = described(dict(outlook.schedules), truth.model.data)
    sentences = [
        f"{type(truth.model).__name__} of {truth.model.stock.name}, at {source}",
        recruits,
        f"Observed{' without error' * (not outlook.has_observation_noise)}: {observed}",
        *(f"Sampling of {name}: {own}" for name, own in (operating.sampling or {}).items() if own),
        *map(str, operating.shifts),
        f"The limit is {limit}",
    ]
    return " ".join(" ".join(f"{own}.".split()) for own in sentences)


def cautions_of_rule(rule: object, world: World) -> list[str]:
    return [
        f"The {what} is {figure(size)}, but the spawning biomass starts at {figure(world.first_size)}. Check the units."
        for what, size in sizes_in(rule).items()
        if size and not size / FAR < world.first_size < size * FAR
    ]


def cautions_of(operating: OperatingModel, world: World) -> list[str]:
    truth, found = world.truth, caveats(operating.model) if isinstance(operating.model, Fit) else []
    if truth.limit is not None and not truth.limit / FAR < world.first_size < truth.limit * FAR:
        found.append(
            f"Its limit is {figure(truth.limit)}, but its spawning biomass starts at {figure(world.first_size)}. "
            "Check the units; a share of the unfished stock is a depletion_limit."
        )
    if operating.posterior is not None:
        found += sampling_cautions(answers_of(model_of(operating.model)).layout, operating.posterior, "posterior")
    if truth.model.stock.maturity is None:
        found.append("The stock has no maturity, so its total numbers stand in for spawning biomass.")
    return [f"{place_of(operating)}: {text}" for text in found]
