"""Variances and weights, set by refitting until the residuals are as large as the model says they should be.

Each function returns the last fit; its `model` holds the tuned values. If tuning fails, that fit is not converged.
Only its warnings are raised. `progress` shows a count of the fits, in a terminal or a notebook.
"""

from collections.abc import Callable, Iterable
from typing import Any, TypeVar

import numpy as np
import pandas as pd

from popdyn._layout import _checks
from popdyn._layout._checks import InputError
from popdyn._layout._immutable import place_of
from popdyn._layout._parameter import Parameter
from popdyn.analysis._progress import Fitter, counted_fits
from popdyn.analysis._refits import announced
from popdyn.models._editing import edited
from popdyn.models._fit import Fit, solution_of
from popdyn.models._model import Model
from popdyn.observations._abundance_index import AbundanceIndex
from popdyn.observations._age_composition import AgeComposition
from popdyn.observations._composition import Composition
from popdyn.observations._survey_at_age import SurveyAtAge
from popdyn.observations._survey_terms import errors_with_additional_cv
from popdyn.population.shares import Beta, _VaryingShares

ModelType = TypeVar("ModelType", bound=Model)

_WEIGHT_TOLERANCE = 1e-5
_MOST_REWEIGHTINGS = 50
_LARGEST_WEIGHT = 1e6
_SDSR_TOLERANCE = 1e-4
_CV_LADDER = (0.0, 0.1, 0.2, 0.4, 0.8, 1.6, 3.2)
_SPREAD_LADDER = (0.01, 0.1, 0.2, 0.3, 0.45, 0.7, 1.0, 2.0)
_FIRST_RUNG = 0.1


def tune_overdispersion(
    model: ModelType, *, sources: Iterable[str] | None = None, progress: bool = True
) -> Fit[ModelType]:
    """Set the weight of each age composition (or of the named `sources`) to its overdispersion factor, at most 1.

    The factor is 1 / mean over years of [n sum((observed - predicted)^2) / sum(predicted (1 - predicted))].
    """
    names = [source.name for source in _chosen(model, AgeComposition, sources, "tune_overdispersion")]
    with counted_fits("tune_overdispersion", progress) as fitted:
        last = settle_weights(
            fitted(model),
            lambda fit: {name: 1 / max(variance_ratio(fit.residuals(name)), 1.0) for name in names},
            lambda changed, _: fitted(changed),
            stopped="tuning the overdispersion stopped at this fit",
            unsettled="the overdispersion factors were still changing",
        )
    return announced(last)


def tune_additional_cv(
    model: ModelType, *, sources: Iterable[str] | None = None, progress: bool = True
) -> Fit[ModelType]:
    """Give all abundance indices (or the named `sources`) the one additional CV that makes their SDSR 1.

    It is 0 if their SDSR is at most 1 without it. A SurveyAtAge takes it into the `variances` of its errors.
    """
    indices = _chosen(model, (AbundanceIndex, SurveyAtAge), sources, "tune_additional_cv")
    if estimated := [index for index in indices if isinstance(getattr(index, "cv", None), Parameter)]:
        raise InputError(f"{place_of(estimated[0])}: its cv is estimated, so it has no additional CV to tune")
    if added := [index for index in indices if getattr(index, "added_sd", 0) != 0]:
        raise InputError(f"{place_of(added[0])}: it has an added_sd, so it has no additional CV to tune")
    names = [index.name for index in indices]

    def with_cv(cv: float) -> ModelType:
        changes: dict[str, dict[str, Any]] = {
            index.name: {"errors": errors_with_additional_cv(index, cv)}
            if isinstance(index, SurveyAtAge)
            else {"additional_cv": cv}
            for index in indices
        }
        return _with_sources(model, changes)

    with counted_fits("tune_additional_cv", progress) as fitted:
        return announced(_tune_to_unit_sdsr(with_cv, fitted, names, _CV_LADDER, "additional CV"))


def tune_shares(model: ModelType, *, progress: bool = True) -> Fit[ModelType]:
    """Set the spread of the yearly area shares (the beta CV, or the logit-normal sd) to make the indices' SDSR 1.

    It is 0.01 if their SDSR is at most 1 even then.
    """
    shares = model.stock.areas
    if not isinstance(shares, _VaryingShares):
        raise InputError("tune_shares: the stock's areas must be shares.Beta or shares.LogitNormal")
    names = [source.name for source in _chosen(model, AbundanceIndex, None, "tune_shares")]

    def with_spread(spread: float) -> ModelType:
        return edited(model, {shares: {"cv": spread, "alpha": None} if isinstance(shares, Beta) else {"sd": spread}})

    with counted_fits("tune_shares", progress) as fitted:
        return announced(_tune_to_unit_sdsr(with_spread, fitted, names, _SPREAD_LADDER, "spread of the shares"))


class _FitFailed(Exception):
    def __init__(self, fit: Fit[Any]) -> None:
        self.fit = fit


def _tune_to_unit_sdsr(
    model_with: Callable[[float], ModelType], fitted: Fitter, names: list[str], ladder: tuple[float, ...], what: str
) -> Fit[ModelType]:
    """Moves along the ladder until SDSR crosses 1, then finds the root between the last two rungs."""
    from scipy.optimize import brentq  # slow to import

    fits: dict[float, Fit[ModelType]] = {}

    def excess(value: float) -> float:
        if value not in fits:
            fits[value] = fitted(model_with(value))
        if not solution_of(fits[value]).minimum.is_settled:
            raise _FitFailed(_failed(fits[value], f"tuning stopped at this fit, with the {what} at {value:.4g}"))
        residuals = np.concatenate([fits[value].residuals(name)["residual"] for name in names])
        return float(np.sqrt(np.mean(residuals**2)) - 1)

    try:
        rung = ladder.index(_FIRST_RUNG)
        direction = 1 if excess(ladder[rung]) > 0 else -1
        while 0 <= rung + direction < len(ladder):
            here, there = ladder[rung], ladder[rung + direction]
            try:
                has_crossed = excess(here) * excess(there) <= 0
            except InputError as impossible:
                return _failed(fits[here], f"SDSR is not 1, and the {what} can go no further ({impossible})")
            if has_crossed:
                root = brentq(excess, here, there, xtol=1e-7)
                if abs(excess(root)) < _SDSR_TOLERANCE:
                    return fits[root]
                return _failed(fits[root], f"SDSR jumps past 1 as the {what} passes {root:.4g}")
            rung += direction
        last = ladder[rung]
        if direction < 0:
            return fits[last]
        return _failed(fits[last], f"SDSR is still {excess(last) + 1:.3g} with the {what} at {last:g}")
    except _FitFailed as failure:
        return failure.fit


def settle_weights(
    fit: Fit[ModelType],
    weights_from: Callable[[Fit[ModelType]], dict[str, float]],
    refit: Callable[[ModelType, Fit[ModelType]], Fit[ModelType]],
    *,
    stopped: str,
    unsettled: str,
) -> Fit[ModelType]:
    """Refits until the compositions have the weights that their fit calls for. `refit` also gets the fit before."""
    for count in range(1, _MOST_REWEIGHTINGS + 1):
        if not solution_of(fit).minimum.is_settled:
            return _failed(fit, stopped)
        weights, current = weights_from(fit), composition_weights(fit.model)
        if all(abs(weight / current[name] - 1) < _WEIGHT_TOLERANCE for name, weight in weights.items()):
            return fit
        if exact := [name for name, weight in weights.items() if not weight < _LARGEST_WEIGHT]:
            return _failed(fit, f"the weight of {exact[0]!r} grows without limit, as its residuals have no spread")
        if count < _MOST_REWEIGHTINGS:
            fit = refit(_with_sources(fit.model, {name: {"weight": weight} for name, weight in weights.items()}), fit)
    return _failed(fit, f"{unsettled} after {_MOST_REWEIGHTINGS} fits")


def composition_weights(model: Model) -> dict[str, float]:
    return {source.name: source.weight for source in model.data if isinstance(source, Composition)}


def variance_ratio(residuals: pd.DataFrame) -> float:
    """A composition's squared errors over those of a multinomial sample of its full size: the mean over years."""
    predicted = residuals["predicted"]
    squares = residuals["sample_size"] * (residuals["observed"] - predicted) ** 2
    ratios = squares.groupby(residuals["year"]).sum() / (predicted * (1 - predicted)).groupby(residuals["year"]).sum()
    return float(ratios.mean())


def _chosen(model: Model, kind: type | tuple[type, ...], names: Iterable[str] | None, place: str) -> list[Any]:
    available = {source.name: source for source in model.data if isinstance(source, kind)}
    wanted = list(available) if names is None else [names] if isinstance(names, str) else list(names)
    if not wanted or not available:
        raise InputError(f"{place}: there is no {(kind[0] if isinstance(kind, tuple) else kind).__name__} to tune")
    return [available[_checks.choice(name, f"{place}, sources", list(available))] for name in wanted]


def _with_sources(model: ModelType, changes: dict[str, dict[str, Any]]) -> ModelType:
    return edited(model, {model.source(name): own for name, own in changes.items()})


def _failed(fit: Fit[ModelType], cause: str) -> Fit[ModelType]:
    best, *others = solution_of(fit).found
    return Fit(fit.model, [best._replace(minimum=best.minimum.with_fault(cause)), *others])
