"""Rough Hessians that reuse earlier columns. The data are simulated."""

import numpy as np
import pytest
from diagnosed import continuous

from popdyn.inference._hessian import hessian
from popdyn.inference._surface import Surface
from popdyn.inference.search._recent import NEARBY, note_stall, remembering, rough_hessian
from popdyn.models._fit import solution_of


@pytest.fixture(scope="module")
def fit():
    return continuous().fit()


@pytest.fixture
def columns(monkeypatch):
    """The coordinates whose columns have been worked out."""
    found, slopes = [], Surface.slopes

    def counted(surface, point, chosen, *rest):
        found.extend(chosen.tolist())
        return slopes(surface, point, chosen, *rest)

    monkeypatch.setattr(Surface, "slopes", counted)
    return found


def test_a_later_phase_works_out_only_its_new_columns(fit, columns):
    surface, point = fit.model.objective()._surface, solution_of(fit).point
    every = np.arange(point.size)
    with remembering():
        rough_hessian(surface, point, every[::2])
        found = rough_hessian(surface, point, every, NEARBY)
    assert sorted(columns) == every.tolist()
    expected = hessian(surface, point)
    scale = np.sqrt(expected.diagonal())
    assert np.abs((found - expected) / np.outer(scale, scale)).max() < 1e-4


@pytest.mark.parametrize(
    ("move", "within", "is_renewed"), [(0, NEARBY, []), (0.02, 0.01, [3]), (0.02, None, "all"), (3, NEARBY, "all")]
)
def test_columns_are_renewed_after_a_move(fit, columns, move, within, is_renewed):
    surface, point = fit.model.objective()._surface, solution_of(fit).point
    every = np.arange(point.size)
    with remembering():
        rough_hessian(surface, point, every)
        columns.clear()
        rough_hessian(surface, point + move * (every == 3), every, *[within] * bool(within))
    assert sorted(columns) == (every.tolist() if is_renewed == "all" else is_renewed)


def test_after_a_stall_on_reused_columns_only_those_from_the_same_place_serve(fit, columns):
    surface, point = fit.model.objective()._surface, solution_of(fit).point
    every, counts = np.arange(point.size), []
    with remembering():
        for move in (0, 1e-3, 2e-3, 2e-3):
            columns.clear()
            rough_hessian(surface, point + move, every, NEARBY)
            note_stall()
            counts.append(len(columns))
    assert counts == [point.size, 0, point.size, 0]


def test_standard_errors_come_from_a_whole_hessian_at_the_estimates_and_fits_are_repeatable(fit):
    minimum = solution_of(fit).minimum
    matrix = hessian(fit.model.objective()._surface, minimum.trial.point)
    np.testing.assert_allclose(minimum.errors, np.sqrt(np.linalg.inv(matrix).diagonal()), rtol=1e-9)
    assert fit.model.fit().parameters.equals(fit.parameters)
