"""The stock-recruit curve and its deviations."""

import math
from typing import Any

import numpy as np
import pandas as pd

from popdyn._layout._checks import warn
from popdyn.io.ss3._assessment import Assessment
from popdyn.io.ss3._control_biology import FULL_CORRECTION, FULL_UNTIL_FORECAST, Recruitment
from popdyn.io.ss3._parameters import Parameters
from popdyn.population import recruitment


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
    if not starts.between(*given.bounds).all():
        warn(f"{files.starter.control_file}: a recruitment deviation starts outside its bounds, and is moved to them")
        starts = starts.clip(*given.bounds)

    def period(prefix: str, years: range, phase: int, *, is_last: bool = False) -> dict[str, Any] | None:
        """None if it has no effect. One whose phase is never reached is held, but still has the bias correction."""
        values = starts.loc[list(years)]
        if not years or (phase < 0 and not values.any() and given.listed.isdisjoint(years)):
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
        bias_correction=_bias_correction(given, late_years),
        start=starts[starts != 0] if starts.any() else None,
        bounds=given.bounds,
        weight=weights.of("recruitment"),
        constant="sd" if weights.has_log_sd else "none",
    )


def _bias_correction(given: Recruitment, late_years: range) -> recruitment.BiasRamp | bool | dict[int, float]:
    """By year where no BiasRamp will do. A group with a negative phase has none, but in the years that are listed."""
    height, is_full = max(given.most_correction, 0.0), given.most_correction in (FULL_CORRECTION, FULL_UNTIL_FORECAST)
    groups = (given.early, given.early_phase), (given.main, given.phase), (late_years, given.late_phase)
    listed = [year for years, phase in groups if phase < 0 for year in years if year in given.listed]
    if is_full and not listed:
        return True
    start, full, last_full, end = given.ramp
    if not listed and max(start, full) <= last_full and height <= 1:
        return recruitment.BiasRamp(np.maximum.accumulate(given.ramp).tolist(), height)

    def share(year: int) -> float:
        if start < year <= full:
            return (year - start) / (full - start)
        if year <= start or year > max(last_full, end):
            return 0.0
        return 1.0 if year <= last_full else (end - year) / (end - last_full)

    corrected = sorted([*listed, *(year for years, phase in groups if phase >= 0 for year in years)])
    return {year: 1.0 if is_full else height * share(year) for year in corrected}
