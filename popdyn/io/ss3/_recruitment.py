"""The stock-recruit curve and its deviations."""

import math
from typing import Any

import numpy as np
import pandas as pd

from popdyn.io.ss3._assessment import Assessment
from popdyn.io.ss3._parameters import Parameters
from popdyn.population import recruitment

FULL_CORRECTION = -1  # in place of the ramp's height


def curve_of(files: Assessment, parameters: Parameters) -> recruitment.BevertonHolt:
    steepness = parameters.scalar(files.control.recruitment.steepness, is_kept=True, within=(0.2, 1.0))
    return recruitment.BevertonHolt(steepness, deviations=_deviations(files, parameters))


def forecast_constant(files: Assessment) -> float:
    """With the full correction, each year of the forecast adds ln sd to the objective."""
    given, weights = files.control.recruitment, files.control.weights
    if not (given.kind and given.most_correction == FULL_CORRECTION and given.late_phase >= 0 and weights.has_log_sd):
        return 0.0
    return (
        weights.of("recruitment") * sum(year > files.data.years[-1] for year in given.late) * math.log(given.sd.value)
    )


def _deviations(files: Assessment, parameters: Parameters) -> recruitment.CohortDeviations | None:
    given, weights = files.control.recruitment, files.control.weights
    if not given.kind:
        return None
    phases = [line.phase for lines in files.control.groups.values() for line in lines] + [
        given.phase,
        given.early_phase,
    ]
    after_all = max(filter(parameters.is_estimated, phases), default=0) + 1
    late_years = range(given.late.start, min(given.late.stop, files.data.years.stop))
    starts = pd.Series({year: given.starts.get(year, 0.0) for year in (*given.early, *given.main, *late_years)})

    def period(prefix: str, years: range, phase: int, *, is_last: bool = False) -> dict[str, Any] | None:
        """None if it has no effect. One whose phase is never reached is held, but still has the bias correction."""
        values = starts.loc[list(years)]
        if not years or (phase < 0 and not values.any()):
            return None
        if phase >= 0 and not parameters.is_estimated(1 if is_last else phase):
            has_sum = not prefix and given.kind == 1
            parameters.held[f"{prefix}recruitment_deviations"] = values.iloc[:-1] if has_sum else values
        return {"phase": None if phase < 0 else max(phase, 1)}

    early, main = period("early_", given.early, given.early_phase), period("", given.main, given.phase)
    late = period("late_", late_years, given.late_phase or after_all, is_last=not given.late_phase)
    if not (early or main or late):
        return None
    return recruitment.CohortDeviations(
        parameters.scalar(given.sd, is_kept=True, within=(0.0, math.inf)),
        first_year=given.main[0],
        last_year=given.main[-1],
        sum_to_zero=given.kind == 1 and given.phase >= 0,
        phase=main["phase"] if main else None,
        early=None if early is None else recruitment.Early(given.early[0], **early),
        late=None if late is None else recruitment.Late(weight=given.late_weight, **late),
        bias_correction=given.most_correction == FULL_CORRECTION or _ramp(given.ramp, given.most_correction),
        start=starts[starts != 0] if starts.any() else None,
        bounds=given.bounds,
        weight=weights.of("recruitment"),
        constant="sd" if weights.has_log_sd else "none",
    )


def _ramp(years: tuple[float, ...], height: float) -> recruitment.BiasRamp:
    """A limb that ends before it starts is a step."""
    first, second, third, fourth = np.maximum.accumulate(years).tolist() if years[1] <= years[2] else years
    return recruitment.BiasRamp((first, second, third, fourth), height)
