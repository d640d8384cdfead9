"""The Laplace stage and its predictions, in every instruction set, against their dense twin."""

from functools import cache
from importlib import import_module

import numpy as np
import pytest
from state_models import SmallStock, workspace_of
from twins import assert_close
from twins.states import DenseDensity, Jet

from popdyn import _kernels
from popdyn._engine import Graph, Slot
from popdyn.inference.laplace import predict

FORMS = {
    "plain": {"years": 10},
    "ricker with a lag": {"curve": "ricker", "lag": 2, "years": 5, "correlated": True},
    "beverton-holt with no lag": {"curve": "beverton_holt", "lag": 0, "indices": True},
    "hockey stick": {"curve": "hockey_stick", "years": 8, "separable": True},
    "two fleets": {"fleets": 2, "indices": True, "ages": 4},
    "heavy tails and a link": {"heavy": True, "linked": True, "correlated": True},
    "missing": {"missing": True},
    "missing and correlated": {"missing": True, "correlated": True},
    "missing, heavy and linked": {"missing": True, "heavy": True, "linked": True},
    "all at once": dict.fromkeys(["missing", "heavy", "linked", "correlated", "indices", "separable"], True),
}
STEP = 1e-30


@pytest.fixture(params=_kernels.available_instruction_sets())
def build(request, monkeypatch):
    monkeypatch.setattr(_kernels, "_compiled", import_module(f"popdyn._kernels.{request.param}"))


def laid_out(stock):
    """The target is the whole objective, each score, the volume and the states. The errors are last in the point."""
    density = stock.sparse()
    graph, errors = density.graph, Slot(np.zeros(density.size), active=True)
    found = density.integrate(errors)
    terms = [*found.scores.values(), found.volume]
    target = graph.concatenate([graph.total(terms), *terms, found.states])
    workspace = workspace_of(graph, [*stock.roots, errors], target)
    return workspace, target, density.size


def twin_outputs(stock, point, mode, errors):
    twin = stock.dense(point)
    mode = twin.newton_step(mode)[0]  # which gives a complex step its exact imaginary part
    scores, volume, root = twin.integrate(mode)
    states = mode + np.linalg.solve(root.T, np.pad(errors, (0, mode.size - errors.size)))
    terms = [*scores.values(), volume]
    return np.array([sum(terms), *terms, *states[: stock.truth.size]]), root


@cache
def expectation(form):
    """Errors are not zero unless cells are missing: the twin then has other states, and so another factor."""
    stock, random = SmallStock(1, **FORMS[form]), np.random.default_rng(0)
    size, has_errors = stock.truth.size, not FORMS[form].get("missing")
    _, target, _ = laid_out(stock)
    mode = stock.dense(stock.point).mode(target.start[-size:])
    errors = random.normal(size=size) * has_errors
    outputs, root = twin_outputs(stock, stock.point, mode, errors)
    directions = random.normal(size=(2, stock.point.size + size))
    directions[:, -size:] *= has_errors
    moved = np.append(stock.point, errors) + 1j * STEP * directions
    slopes = [twin_outputs(stock, x[:-size], mode, x[-size:])[0].imag / STEP for x in moved]
    return stock, errors, outputs, directions, np.transpose(slopes), np.linalg.inv(root @ root.T)[:size, :size]


@pytest.mark.parametrize("form", FORMS)
def test_values_and_adjoints_match_the_twin(build, form):
    stock, errors, outputs, directions, slopes, covariance = expectation(form)
    workspace, target, size = laid_out(stock)
    point = np.append(stock.point, np.pad(errors, (0, size - errors.size)))
    workspace.program.value(point + 0.003)  # the search starts from the last mode, and keeps nothing else
    jacobian = workspace.program.jacobian(point, np.arange(target.size))
    # Where the kernel leaves a missing cell out, its constant and its sd cancel between a score and the volume.
    compared = np.r_[0, target.size - errors.size : target.size] if FORMS[form].get("missing") else slice(None)
    assert_close(workspace.read(target)[compared], outputs[compared], 1e-9, floor=1e3)  # the mode is found to 1e-10
    assert_close((jacobian[:, : directions.shape[1]] @ directions.T)[compared], slopes[compared], 1e-9)
    by_errors = jacobian[-errors.size :, -size:]
    assert_close(by_errors @ by_errors.T, covariance, 1e-9)


@pytest.mark.parametrize("form", ["two fleets", "ricker with a lag", "beverton-holt with no lag", "hockey stick"])
def test_predictions_at_any_states(build, form):
    stock = SmallStock(2, **FORMS[form])
    graph, states = Graph(), Slot(stock.truth, active=True)
    blocks = [block for _, arguments, _ in stock.calls for block in arguments[1]]
    target = graph.concatenate([predict(graph, states, block) for block in blocks])
    workspace, point = workspace_of(graph, [*stock.roots, states], target), np.append(stock.point, stock.truth)
    jacobian = workspace.program.jacobian(point, np.arange(target.size))
    direction = np.random.default_rng(0).normal(size=point.size)
    moved = point + 1j * STEP * direction
    twin, u = DenseDensity(stock.dense(moved).values, 0), [Jet(x) for x in moved[-states.size :]]
    expected = np.array([twin.predicted(block, u, cell).value for block in blocks for cell in np.ndindex(block.shape)])
    assert_close(workspace.read(target), expected.real, 1e-12)
    assert_close(jacobian @ direction, expected.imag / STEP, 1e-11)
