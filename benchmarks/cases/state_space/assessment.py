"""popdyn's model of a simulated stock, and the benchmark case that is made from it."""

from collections.abc import Mapping
from functools import partial
from pathlib import Path

from cases.state_space import sharing
from cases.state_space.peer_data import first_states, peer_data
from cases.state_space.simulator import Design, SimulatedStock, Survey, simulate
from harness.case import Case
from popdyn import CatchNumbers, Fleet, Parameter, StateSpace, Stock, SurveyAtAge, errors, recruitment, states

_SEED = 1


def described_stock(simulated: SimulatedStock, **options: object) -> Stock:
    return Stock(
        "simulated",
        ages=simulated.numbers.columns,
        mortality=simulated.design.mortality,
        weight=simulated.weight,
        maturity=simulated.maturity,
        f_ages=sharing.mean_f_ages(simulated.design),
        **options,
    )


def assessment(simulated: SimulatedStock) -> StateSpace:
    """With rough starting values: 0.5 for every sd and correlation, and 0.05 for every catchability."""
    design = simulated.design
    walk = states.RandomWalk(
        age_groups=[*range(1, design.walks), range(design.walks, design.ages + 1)],
        sd=_parameters(sharing.step_sd(design), 0.5),
        correlation=Parameter(0.5, name="step_correlation"),
    )
    fleet = Fleet("fleet", catch=simulated.catch)
    catch = CatchNumbers(fleet, errors=errors.Independent(sd=_parameters(sharing.catch_sd(design), 0.5)))
    return StateSpace(
        described_stock(simulated, recruitment=recruitment.RandomWalk(Parameter(0.5, name="recruitment_sd"))),
        fleet,
        [catch, *(_survey(simulated, survey) for survey in design.surveys)],
        fishing=walk,
        survival=states.Survival(sd=Parameter(0.5, name="survival_sd")),
    )


def _parameters(names: Mapping[range, str], start: float) -> dict[range, Parameter]:
    return {ages: Parameter(start, name=name) for ages, name in names.items()}


def _survey(simulated: SimulatedStock, survey: Survey) -> SurveyAtAge:
    sd = _parameters(sharing.survey_sd(survey), 0.5)
    form = errors.Independent(sd=sd)
    if survey.correlation:
        form = errors.Autoregressive(sd=sd, correlation=Parameter(0.5, name=sharing.correlation(survey)[survey.ages]))
    q = _parameters(sharing.q(survey), 0.05)
    return SurveyAtAge(survey.name, simulated.surveys[survey.name], time=survey.timing, q=q, errors=form)


def case_of(design: Design, folder: Path) -> Case:
    simulated = partial(simulate, design, _SEED)
    return Case(
        folder=folder,
        shares_template_with=Path(__file__).parent,
        data="assumed biology; simulated catches and surveys at age",
        model=lambda: assessment(simulated()),
        peer_data=lambda model: peer_data(simulated(), model.objective().names),
        first_states=lambda: first_states(simulated()),
        reported=("ssb", "mean_f", "recruitment"),
        framework="CppAD",
        fit_rounds=15,
    )
