"""The CVs of a series, from a column of CVs, standard errors or variances."""

import numpy as np

from popdyn._engine import Array
from popdyn._layout import _checks
from popdyn._layout._checks import InputError
from popdyn.io.tables._cell_values import Cell
from popdyn.io.tables._series import Column
from popdyn.io.tables._sheet import Row, Sheet, StoredShare

_LARGEST_CV = 2.0  # beyond this, a typical CV or standard error of logarithms is not credible
_LARGEST_USUAL_CV = 0.75  # beyond this, 'std' may well be another series, a standardised one
_SMALLEST_CV = 0.01


def without_per_cent_signs(column: Column) -> list[Cell]:
    return [
        Cell(Row(cell.row.number, [*cell.row.cells[: cell.column], cell.text[:-1].strip()]), cell.column)
        if cell.text.endswith("%")
        else cell
        for cell in column.cells
    ]


def cvs(sheet: Sheet, column: Column, numbers: Array, estimates: Array) -> Array:
    """As models take them: fractions, which are also the standard deviations of the logarithms."""
    place = f"{sheet.place(*column.heading)}: {column.name!r}"
    if column.kind in ("se", "variance") and not (column.is_per_cent or _has_signs(column)):
        with np.errstate(invalid="ignore"):
            return _relative(np.sqrt(numbers) if column.kind == "variance" else numbers, estimates, place)
    if column.kind == "variance":
        raise InputError(f"{place} is a variance in per cent; give CVs or standard errors")
    in_per_cent = np.array(
        [
            not isinstance(cell.text, StoredShare) and (column.is_per_cent or cell.text.endswith("%"))
            for cell in column.cells
        ]
    )
    if _typical(numbers[in_per_cent]) < 1:
        _checks.warn(f"{place} is read as per cent, which makes most CVs less than 0.01; if it is not, take out the %")
    if (typical := _typical(numbers[~in_per_cent])) > _LARGEST_CV:
        _checks.warn(
            f"{place} is read as it stands, with CVs of about {typical:g}; if it is in per cent, head it CV (%)"
        )
    return np.where(in_per_cent, numbers / 100, numbers)


def _relative(errors: Array, estimates: Array, place: str) -> Array:
    """Some programs, Stock Synthesis among them, mean by a standard error that of the logarithm."""
    with np.errstate(over="ignore"):
        found = errors / np.where(estimates > 0, estimates, np.nan)
    remedy = "if it is on the log scale, head the standard errors log_se"
    if _typical(errors) < _LARGEST_CV and _typical(found) < _SMALLEST_CV:
        raise InputError(f"{place} is too small for the units of the estimates; {remedy}, or else give CVs")
    if _typical(errors) < _LARGEST_CV or _typical(found) > _LARGEST_USUAL_CV:
        _checks.warn(
            f"{place} is taken to be in the estimates' units, for CVs of about {_typical(found):.2g}; {remedy}"
        )
    return found


def _has_signs(column: Column) -> bool:
    return any(isinstance(cell.text, StoredShare) or cell.text.endswith("%") for cell in column.cells)


def _typical(values: Array) -> float:
    known = values[values > 0]
    return float(np.median(known)) if known.size else np.nan
