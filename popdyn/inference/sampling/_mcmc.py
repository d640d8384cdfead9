"""The posterior, through nutpie's NUTS sampler."""

import time
from collections.abc import Callable, Iterable, Mapping
from importlib import import_module
from typing import Any

import numpy as np

from popdyn._engine import Array, Workspace
from popdyn._layout import _checks
from popdyn._layout._checks import InputError
from popdyn._layout._derived import Derived, resolve
from popdyn._layout._layout import Layout, Quantity
from popdyn.inference._blas import single_threaded_blas
from popdyn.inference._density import joint_density
from popdyn.inference._hessian import thread_count
from popdyn.inference.sampling._draws import posterior_points, signature
from popdyn.inference.sampling._unbounded import Unbounded
from popdyn.inference.search._minimum import Minimum, listing

_HIGHEST_R_HAT, _LEAST_EFFECTIVE_SIZE = 1.01, 400
_MOST_DRAWS, _MOST_CHAINS, _MOST_VALUES = 10_000_000, 1000, 2_000_000_000
_WORTH_THREADS = 2e-4  # seconds for a gradient; below it, chains would mostly wait for the GIL


def _extra(name: str) -> Any:
    try:
        return import_module(name)
    except ImportError as error:
        raise ImportError(f"sampling needs nutpie and ArviZ: python -m pip install nutpie arviz ({error})") from error


def sample(
    fitted: Layout,
    minimum: Minimum,
    draws: int,
    tune: int,
    chains: int,
    seed: int,
    target_accept: float,
    quantities: Iterable[str] | Mapping[str, str | Derived] | None,
    progress: bool,
) -> Any:
    options: dict[str, Any] = {
        "draws": _checks.whole_number(draws, "sample, draws", at_least=4, at_most=_MOST_DRAWS),
        "tune": _checks.whole_number(tune, "sample, tune", at_least=10, at_most=_MOST_DRAWS),
        "chains": _checks.whole_number(chains, "sample, chains", at_least=1, at_most=_MOST_CHAINS),
        "seed": _checks.whole_number(seed, "sample, seed", at_least=0),
    }
    if not 0 < _checks.number(target_accept, "sample, target_accept") < 1:
        raise InputError(f"sample: target_accept must be between 0 and 1, got {target_accept:g}")
    size = minimum.trial.point.size
    if size == 0 or not np.isfinite(minimum.trial.value):
        raise InputError("sample: " + ("the fit has no finite objective" if size else "every parameter is fixed"))
    layout, recorded = _recorded(fitted, quantities)
    if (values := options["draws"] * options["chains"] * sum(x.slot.size for x in recorded.values())) > _MOST_VALUES:
        raise InputError(f"sample: draws x chains x recorded values is {values:,}, and the limit is {_MOST_VALUES:,}")
    space = Unbounded(joint_density(layout, layout.parameters.uses), minimum)
    coords, dims = _dimensions(recorded)
    model = _extra("nutpie.compiled_pyfunc").from_pyfunc(
        size,
        lambda: space.log_density,
        lambda first_seed, second_seed, chain: _recorder(layout, recorded, space, [first_seed, second_seed, chain]),
        [np.dtype(float)] * len(recorded),
        [tuple(len(coords[dim]) for dim in dims[name]) for name in recorded],
        list(recorded),
        coords={dim: own if isinstance(own[0], str) else np.array(own) for dim, own in coords.items()},
        dims=dims,
        make_initial_point_fn=lambda own_seed: np.random.default_rng(own_seed).uniform(-1, 1, size),
    )
    options |= {"target_accept": target_accept, "progress_bar": _checks.flag(progress, "sample, progress")}
    with single_threaded_blas():
        trace = _extra("nutpie").sample(model, cores=_cores(space, size), save_warmup=False, **options)
    trace.posterior.attrs.update(signature(fitted, minimum.trial.point))
    return trace


def _cores(space: Unbounded, size: int) -> int:
    seconds = []
    for _ in range(3):
        began = time.perf_counter()
        space.log_density(np.zeros(size))
        seconds.append(time.perf_counter() - began)
    return thread_count() if min(seconds) > _WORTH_THREADS else 1


def _recorded(layout: Layout, quantities: Any) -> tuple[Layout, dict[str, Quantity]]:
    if quantities is None:
        quantities = [name for name in ("abundance", "recruitment", "ssb") if name in layout.quantities]
    if isinstance(quantities, str) or not isinstance(quantities, Iterable):
        raise InputError(f"sample, quantities: expected a list or a dict, got {_checks.describe(quantities)}")
    found = {name: layout.parameter_quantity(name) for name, use in layout.parameters.uses.items() if use.free.any()}
    for name in quantities:
        quantity = quantities[name] if isinstance(quantities, Mapping) else name
        if _checks.name(name, "sample, quantities") not in found:
            layout, found[name] = resolve(layout, quantity)
        elif quantity != name:
            raise InputError(f"sample, quantities: {name!r} is the name of a parameter")
    return layout, found


def _dimensions(recorded: Mapping[str, Quantity]) -> tuple[dict[str, list[Any]], dict[str, tuple[str, ...]]]:
    """An axis is shared by those that have the same labels on it. Others get their own, such as `ssb_year`."""
    coords: dict[str, list[Any]] = {}
    dims: dict[str, tuple[str, ...]] = dict.fromkeys(recorded, ())
    for name, quantity in recorded.items():
        for axis, given in quantity.axes.items():
            labels = np.asarray(given).tolist()
            is_shared = axis != "label" and axis not in recorded and coords.get(axis, labels) == labels
            dims[name] += (axis if is_shared else f"{name}_{axis}",)
            coords[dims[name][-1]] = labels
    return coords, dims


def _recorder(
    layout: Layout, recorded: Mapping[str, Quantity], space: Unbounded, seeds: list[int]
) -> Callable[[Array], dict[str, Array]]:
    """A q in closed form is integrated out, so each draw takes one from its conditional distribution."""
    coordinates, random = layout.parameters.coordinates(layout.closed_form_errors), np.random.default_rng(seeds)
    workspace = Workspace(layout, coordinates, [quantity.slot for quantity in recorded.values()])
    shapes = {name: tuple(map(len, quantity.axes.values())) for name, quantity in recorded.items()}

    def record(z: Array) -> dict[str, Array]:
        workspace.program.value(np.append(space.point(z), random.normal(size=coordinates.cells.size - z.size)))
        return {name: workspace.read(quantity.slot).reshape(shapes[name]) for name, quantity in recorded.items()}

    return record


def mixing(layout: Layout, trace: Any, place: str) -> tuple[Array, Array, Array]:
    """For each free parameter: its draws by chain on the minimiser's scale, R-hat, and bulk effective sample size."""
    arviz, points = _extra("arviz"), posterior_points(layout, trace, place)
    by_chain = points.T.reshape(points.shape[1], trace.posterior.sizes["chain"], -1)
    with np.errstate(all="ignore"):  # a chain that never moved has neither
        r_hat = [arviz.rhat(own) if len(own) > 1 else np.nan for own in by_chain]
        return by_chain, np.array(r_hat, dtype=float), np.array([arviz.ess(own) for own in by_chain], dtype=float)


def cautions(layout: Layout, trace: Any, place: str) -> list[str]:
    _, r_hat, effective = mixing(layout, trace, place)
    names, found = np.array(layout.parameters.names), []
    if diverging := int(trace.sample_stats["diverging"].sum()):
        found.append(
            f"{diverging} of {trace.sample_stats['diverging'].size} draws diverged, so the sample may miss part of "
            "the posterior; raise target_accept, or give priors to the spreads and to weakly determined parameters."
        )
    if trace.posterior.sizes["chain"] == 1:
        found.append("One chain gives no R-hat, so nothing shows that it has converged.")
    elif (poor := ~(r_hat < _HIGHEST_R_HAT)).any():
        found.append(
            f"The chains disagree: R-hat reaches {r_hat.max():.3f}, and is above 1.01 for {listing(list(names[poor]))}."
        )
    if (few := ~(effective > _LEAST_EFFECTIVE_SIZE)).any():
        found.append(f"The effective sample size is under {_LEAST_EFFECTIVE_SIZE} for {listing(list(names[few]))}.")
    return found
