"""The Laplace approximation, which integrates over random effects: a dense one, and a sparse one for states in time."""

from popdyn.inference.laplace._one_step import one_step_residuals
from popdyn.inference.laplace._prediction import Amounts, Prediction, predict
from popdyn.inference.laplace._states import Integral, StateDensity, whitening_of
from popdyn.inference.laplace._tables import Cells, Table

__all__ = [
    "Amounts",
    "Cells",
    "Integral",
    "Prediction",
    "StateDensity",
    "Table",
    "one_step_residuals",
    "predict",
    "whitening_of",
]
