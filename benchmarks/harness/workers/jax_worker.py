"""Runs a case in JAX. Its arguments are the folder of inputs, the case's jax_model.py, and "tuned" or "plain"."""

import runpy
import sys
from collections.abc import Callable
from functools import cache
from pathlib import Path

import jax
import jax.numpy as jnp
import numpy as np
import scipy.linalg
import scipy.optimize

from harness.workers import large_search
from harness.workers.serving import seconds_per_call, serve

Traced = Callable[[jax.Array], jax.Array]
Compiled = Callable[[np.ndarray], np.ndarray]

_MOST_COLUMNS_AT_ONCE = 256


def in_one_kernel(function: Traced) -> Traced:
    """XLA compiles a small loop into one kernel, where it would otherwise dispatch each operation on its own.

    So run the function as a loop of one step, with a condition that the compiler cannot see through.
    """

    def step(state: tuple[jax.Array, ...]) -> tuple[jax.Array, ...]:
        # x changes within the loop, or the compiler would move all the work out of it.
        _, x, _ = state
        return x[0] == np.inf, -x, function(x)

    def looped(x: jax.Array) -> jax.Array:
        result = jnp.zeros(jax.eval_shape(function, x).shape)
        return jax.lax.while_loop(lambda state: state[0], step, (x[0] != np.inf, x, result))[2]

    return looped


def fastest(function: Traced, points: np.ndarray, is_tuned: bool) -> Compiled:
    """From NumPy to NumPy: the faster of two ways to compile it, or the plain one, for a quick first answer."""

    def compiled(variant: Traced) -> Compiled:
        jitted = jax.jit(variant)
        return lambda x: np.asarray(jitted(x))

    if not is_tuned:
        return compiled(function)
    variants = [compiled(function), compiled(in_one_kernel(function))]
    for variant in variants:
        variant(points[0])
    calls = max(1, int(0.02 / seconds_per_call(variants[0], points, 1)))
    seconds = [[seconds_per_call(variant, points, calls) for variant in variants] for _ in range(5)]
    return variants[np.median(seconds, axis=0).argmin()]


def compile_hessian(objective: Traced, points: np.ndarray, is_tuned: bool) -> Compiled:
    """A large one goes column by column, since all at once would hold a copy of every array for each column."""
    if points.shape[1] <= _MOST_COLUMNS_AT_ONCE:
        return fastest(jax.hessian(objective), points, is_tuned)
    by_column = jax.jit(lambda x: jax.lax.map(jax.linearize(jax.grad(objective), x)[1], jnp.eye(x.size)))
    return lambda x: np.asarray(by_column(x))


def small_search(
    evaluate: large_search.Evaluate, hessian: Compiled, start: np.ndarray, lower: np.ndarray, upper: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Scaled to unit curvature at the start, as popdyn does, L-BFGS-B takes far fewer steps."""
    scale = np.sqrt(np.maximum(np.abs(np.diag(hessian(start))), 1))

    def scaled(z: np.ndarray) -> tuple[float, np.ndarray]:
        value, gradient = evaluate(z / scale)
        return value, gradient / scale

    bounds = scipy.optimize.Bounds(lower * scale, upper * scale)
    options = {"ftol": 1e-14, "gtol": 1e-6, "maxiter": 10**5, "maxfun": 10**5}
    z = scipy.optimize.minimize(scaled, start * scale, jac=True, method="L-BFGS-B", bounds=bounds, options=options).x
    x = np.where(z <= bounds.lb, lower, np.where(z >= bounds.ub, upper, z / scale))
    return x, hessian(x)


def main(inputs: Path, source: str, is_tuned: bool) -> None:
    jax.config.update("jax_enable_x64", True)
    jax.config.update("jax_cpu_enable_async_dispatch", False)
    objective = runpy.run_path(source)["build"](dict(np.load(inputs / "data.npz")))
    problem = np.load(inputs / "problem.npz")
    points, lower, upper = problem["points"], problem["lower"], problem["upper"]
    # One result crosses to NumPy faster than two.
    value_then_gradient = fastest(lambda x: jnp.append(*jax.value_and_grad(objective)(x)), points, is_tuned)
    # Compiled by the fit that is checked, which is not timed.
    compiled_hessian = cache(lambda: compile_hessian(objective, points, is_tuned))

    def evaluate(x: np.ndarray) -> tuple[float, np.ndarray]:
        both = value_then_gradient(x)
        return both[0], both[1:]

    def solve() -> tuple[np.ndarray, np.ndarray]:
        search = small_search if points.shape[1] <= _MOST_COLUMNS_AT_ONCE else large_search.search
        x, hessian = search(evaluate, compiled_hessian(), points[0], lower, upper)
        free, errors = (lower < x) & (x < upper), np.full(x.size, np.nan)
        errors[free] = np.sqrt(np.diag(scipy.linalg.inv(hessian[np.ix_(free, free)])))
        return x, errors

    stages = {"gradient": evaluate, "fit": lambda _: solve()}
    serve(
        version=f"JAX {jax.__version__}",
        points=points,
        evaluate=evaluate,
        solve=solve,
        stages=stages,
        prepare=lambda: compiled_hessian()(points[0]),
    )


if __name__ == "__main__":
    main(Path(sys.argv[1]), sys.argv[2], sys.argv[3] == "tuned")
