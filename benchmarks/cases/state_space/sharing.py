"""Which ages share each parameter, and what it is called, for popdyn and for TMB alike."""

from cases.state_space.simulator import Design, Survey


def step_sd(design: Design) -> dict[range, str]:
    return _youngest_apart("step_sd", range(1, design.ages + 1), 1)


def catch_sd(design: Design) -> dict[range, str]:
    return _youngest_apart("catch_sd", range(1, design.ages + 1), 2)


def survey_sd(survey: Survey) -> dict[range, str]:
    return _youngest_apart(f"{survey.name}_sd", survey.ages, 1)


def q(survey: Survey) -> dict[range, str]:
    return _youngest_apart(f"{survey.name}_q", survey.ages, len(survey.ages) - 2)


def correlation(survey: Survey) -> dict[range, str]:
    return {survey.ages: f"{survey.name}_correlation"} if survey.correlation else {}


def mean_f_ages(design: Design) -> range:
    return range(design.ages // 3, 2 * design.ages // 3 + 1)


def _youngest_apart(name: str, ages: range, count: int) -> dict[range, str]:
    groups = [*(ages[i : i + 1] for i in range(count)), ages[count:]]
    return {group: f"{name}_{group[0]}" for group in groups}
