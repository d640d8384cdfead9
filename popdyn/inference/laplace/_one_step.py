"""One-step-ahead residuals: each observation against its prediction from those before it.

The method is the Gaussian one, off the mode, of Thygesen and others, "Validation of ecological state space models using
the Laplace approximation". It finds the normal density that has the predictive density's height and slope.
"""

import copy
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from popdyn import _kernels
from popdyn import _scipy as scipy
from popdyn._engine import Array, Binding, Integers, Slot
from popdyn.inference import _progress
from popdyn.inference.laplace._prediction import Prediction
from popdyn.inference.laplace._states import LaidDensity, Part, StateDensity
from popdyn.inference.laplace._tables import split

WIDE_SD = 10.0  # of normal priors about 0, without which the first observations would have no prediction


class _Cell(NamedTuple):
    """An observation, or the prior of a missing one, and where the kernel has it. Cells sort into order of time."""

    year: float
    source: int
    column: int
    row: int
    part: int
    deviation: int
    place: int


def one_step_residuals(
    density: StateDensity,
    value_of: Callable[[Slot], Array],
    names: Sequence[str],
    years: Mapping[str, ArrayLike],
    first_states: Sequence[Integers] | None = None,
) -> dict[str, Array]:
    """For each of the named densities, in the shape of what it observed. `years` has the year of each of its rows.

    Observations are taken by year, then in the order of `names`, then by column. A residual is NaN where the cell is
    missing, or where the observations so far leave the states with no mode. `first_states` are those
    with no density of their own, in groups that each lie within a year; by default, the first year's.
    """
    density, own_count = _with_priors(density, value_of, names, first_states), len(density.parts)
    _, constants = density.kernel_constants()
    laid = constants["densities"] = [_switchable(each) for each in constants["densities"]]
    cells = sorted(_cells(density.parts, list(names), years))
    for cell in cells:
        _count(laid[cell.part], cell, 0.0)
    values = density.tables.values(value_of)
    tables, errors, states, scores = (
        Binding(x, np.zeros(x.size), True)
        for x in (values, *map(np.zeros, (density.size, density.size, len(laid) + 1)))
    )
    stage = _kernels.StateSpaceLaplace(tables=tables, errors=errors, states=states, scores=scores, **constants)
    stage.run_forward()
    found = {part.name: np.full(part.errors.observed.shape, np.nan) for part in density.parts if part.name in names}
    for cell in cells:
        before = scores.value.sum()
        _count(laid[cell.part], cell, 1.0)
        stage.run_forward()
        _progress.advance()
        if cell.part < own_count and np.isfinite([before, scores.value.sum()]).all():
            tables.adjoint[:], states.adjoint[:], scores.adjoint[:] = 0.0, 0.0, 1.0
            stage.run_reverse()
            slope = tables.adjoint[laid[cell.part].deviations[cell.deviation].observed + cell.place]
            found[names[cell.source]][cell.row, cell.column] = _residual(scores.value.sum() - before, slope)
    return found


def _residual(score: float, slope: float) -> float:
    """A normal density has score = r^2 / 2 + ln(sd sqrt(2 pi)) and slope = r / sd, so r^2 + ln r^2 is known."""
    if slope == 0.0:
        return 0.0
    return float(
        np.sign(slope) * np.sqrt(scipy.special.wrightomega(2 * (score + np.log(abs(slope))) - np.log(2 * np.pi)).real)
    )


def _with_priors(
    given: StateDensity,
    value_of: Callable[[Slot], Array],
    names: Sequence[str],
    first_states: Sequence[Integers] | None,
) -> StateDensity:
    """On the first states, and on each missing cell: its prediction, less its deviation if that is a state."""
    density = copy.copy(given)
    density.tables, density.parts = given.tables.copy(), list(given.parts)
    for states in first_states or [np.arange(given.start[0].size)]:
        density.add("", [Prediction((1, states.size), linear=[(states[None], 1.0)])], log_sd=np.log(WIDE_SD))
    for name in names:
        parts = [part for part in given.parts if part.name == name]
        errors = parts[0].errors
        if not np.isnan(errors.observed).any():
            continue
        slot, log_sd = split(errors.log_sd)
        sd = np.broadcast_to(np.exp(log_sd if slot is None else value_of(slot).ravel()[log_sd]), errors.observed.shape)
        stand_ins = np.full(sd.shape, -1)
        for part in parts:
            np.maximum.at(stand_ins, (part.cells.rows, part.cells.columns), part.stand_ins)
        ends = np.cumsum([prediction.shape[1] for prediction in errors.predictions])[:-1]
        own_errors = zip(np.hsplit(stand_ins, ends), np.hsplit(-sd, ends), strict=True)
        predictions = [
            replace(prediction, linear=[*prediction.linear, error])
            for prediction, error in zip(errors.predictions, own_errors, strict=True)
        ]
        log_spread = np.log(np.hypot(WIDE_SD, sd * (stand_ins < 0)))
        density.add(name, predictions, np.where(np.isnan(errors.observed), 0.0, np.nan), log_spread)
    return density


def _cells(parts: Sequence[Part], names: list[str], years: Mapping[str, ArrayLike]) -> list[_Cell]:
    found = []
    for i, part in enumerate(parts):
        if part.name not in names:
            continue
        source, when = names.index(part.name), np.asarray(years[part.name])
        for deviation, place in np.argwhere((part.laid.counted > 0) & (part.stand_ins < 0)).tolist():
            row, column = int(part.cells.rows[deviation, place]), int(part.cells.columns[deviation, place])
            found.append(_Cell(when[row], source, column, row, i, deviation, place))
    return found


def _switchable(laid: LaidDensity) -> LaidDensity:
    """With flags of its own, which the kernel reads afresh in each call."""
    deviations = [each._replace(present=each.present.copy(), counted=each.counted.copy()) for each in laid.deviations]
    return laid._replace(deviations=deviations, counted=laid.counted.copy())


def _count(laid: LaidDensity, cell: _Cell, weight: float) -> None:
    deviation = laid.deviations[cell.deviation]
    laid.counted[cell.deviation, cell.place] = deviation.present[cell.place] = deviation.counted[cell.place] = weight
