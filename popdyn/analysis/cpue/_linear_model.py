"""Least squares on factors, with a design of any rank and several responses."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy import sparse

from popdyn._engine import Array, Integers
from popdyn._layout._checks import InputError
from popdyn.analysis.cpue._records import PLACE, describe_cell

_MOST_COEFFICIENTS = 4000
_ZERO_EIGENVALUE = 1e-11  # of X'X with a unit diagonal; one record linking two blocks of n gives about 1 / n
_ZERO_PROJECTION = 1e-6
_ROWS_AT_ONCE = 4096


class LinearFit(NamedTuple):
    predicted: Array  # cells x responses
    filled: NDArray[np.bool_]  # the cells whose prediction is not estimable
    rank: int


def fit_linear_model(
    cells: pd.DataFrame,
    cell_of_record: Integers,
    responses: Array,
    factors: Sequence[str],
    interactions: Sequence[Sequence[str]],
) -> LinearFit:
    """Predict every cell from the least-squares solution whose interactions have the smallest sum of squares."""
    main_effects = _indicators(cells, [[factor] for factor in factors])
    design = sparse.hstack([main_effects, _indicators(cells, interactions)], format="csr")
    if design.shape[1] > _MOST_COEFFICIENTS:
        raise InputError(
            f"{PLACE}: the model has {design.shape[1]:,} coefficients, and the limit is {_MOST_COEFFICIENTS:,}; "
            "use fewer interactions or coarser factors"
        )
    coefficients, null_space = _least_squares(sparse.csr_array(design[cell_of_record]), responses)

    # Every b + N t fits as well as b. With I the interactions' rows, t = -pinv(N_I) b_I minimises |b_I + N_I t|.
    first_interaction = main_effects.shape[1]
    left, singular, right = np.linalg.svd(null_space[first_interaction:], full_matrices=False)
    kept = singular > _ZERO_PROJECTION
    settled = null_space @ right[kept].T
    coefficients -= (settled / singular[kept]) @ (left[:, kept].T @ coefficients[first_interaction:])

    # What remains of the null space moves main effects alone, and no rule about interactions can settle it.
    unlinked = _varies_along(sparse.csr_array(design), null_space - settled @ right[kept])
    if unlinked.any():
        raise InputError(
            f"{PLACE}, {describe_cell(cells, np.argmax(unlinked))}: even the main effects cannot predict this cell, "
            "because the records confound its factors (as when a year is fished only in an area that no other year "
            "is); merge levels, drop a factor or leave those records out"
        )
    filled = _varies_along(sparse.csr_array(design), null_space)
    return LinearFit(design @ coefficients, filled, design.shape[1] - null_space.shape[1])


def _indicators(cells: pd.DataFrame, terms: Sequence[Sequence[str]]) -> sparse.csr_array:
    """A column for every level of every term. With no reference level, the names of levels cannot matter."""
    rows = np.arange(len(cells))
    blocks = [sparse.csr_array((len(cells), 0))]
    for term in terms:
        levels = cells.groupby(list(term), sort=False).ngroup().to_numpy()
        blocks.append(sparse.csr_array((np.ones(len(cells)), (rows, levels))))
    return sparse.csr_array(sparse.hstack(blocks, format="csr"))


def _least_squares(design: sparse.csr_array, responses: Array) -> tuple[Array, Array]:
    """One solution of X'X b = X'y for each response, and an orthonormal basis of the null space of X."""
    cross_products = (design.T @ design).toarray()
    scale = 1 / np.sqrt(np.maximum(cross_products.diagonal(), 1))[:, None]
    eigenvalues, eigenvectors = np.linalg.eigh(scale * cross_products * scale.T)
    directions, kept = scale * eigenvectors, eigenvalues > _ZERO_EIGENVALUE
    coefficients = (directions[:, kept] / eigenvalues[kept]) @ (directions[:, kept].T @ (design.T @ responses))
    return coefficients, np.linalg.qr(directions[:, ~kept]).Q


def _varies_along(design: sparse.csr_array, directions: Array) -> NDArray[np.bool_]:
    """Whether each row's prediction changes as the coefficients move in any of these directions."""
    blocks = (design[start : start + _ROWS_AT_ONCE] for start in range(0, design.shape[0], _ROWS_AT_ONCE))
    return np.concatenate([np.linalg.norm(block @ directions, axis=1) > _ZERO_PROJECTION for block in blocks])
